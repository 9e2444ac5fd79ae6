"""Rewrite each paper's page, but for the text between its two markers, and redraw its figures."""

import io
from pathlib import Path

import pandas as pd
from ocp.problems.unprinted import records
from PIL import Image

import ocp

FOLDER = Path(__file__).parent / "papers"
ABOVE, BELOW = "<!-- Above here: make figures -->", "<!-- Below here: make figures -->"
COLOURS = 64  # enough for line plots, at a third of the size


def cell(value: float | str) -> str:
    """A table's cell."""
    return value.replace("|", r"\|") if isinstance(value, str) else "" if value != value else f"{value:.7g}"


def markdown(table: pd.DataFrame) -> str:
    """A table, without its index."""
    rows = [table.columns.str.capitalize(), ["---"] * table.shape[1], *table.itertuples(index=False)]
    return "\n".join(f"| {' | '.join(map(cell, row))} |" for row in rows)


def smaller(png: bytes) -> bytes:
    """The same picture with a palette."""
    packed = io.BytesIO()
    Image.open(io.BytesIO(png)).convert("RGB").quantize(COLOURS, Image.Quantize.MAXCOVERAGE).save(
        packed, "png", optimize=True
    )
    return packed.getvalue()


def refitted(names: list[str]) -> pd.DataFrame:
    """The stored inputs of some problems."""
    listed = [", ".join(f"{key} = {value:g}" for key, value in records()[name]["values"].items()) for name in names]
    return pd.DataFrame({"problem": names, "values": listed})


for paper in ocp.problems.papers():
    account, page = ocp.problems.reproduce(paper), FOLDER / f"{paper}.md"
    blocks = [f"# {paper}", account.citation, "\n".join(f"- {finding}" for finding in account.findings)]
    for name, (caption, image) in account.overviews.items():
        ocp.files.write_atomically(FOLDER / f"{paper}_{name}.png", smaller(image))
        blocks.append(f"![{caption}]({paper}_{name}.png)")
    written = page.read_text("utf-8").partition(ABOVE)[2].partition(BELOW)[0]
    blocks += [ABOVE + written + BELOW, "## Refitted values", markdown(refitted([p.name for p in account.problems]))]
    for title, claims in account.grouped_claims.items():
        status = claims["status"].replace("differs", "**differs**")
        short = {key: claims[key].map("{:.2g}".format).replace("nan", "") for key in ("difference", "tolerance")}
        blocks += [f"## {title}", markdown(claims.assign(**short, status=status))]
    page.write_text("\n\n".join(blocks) + "\n", "utf-8")
