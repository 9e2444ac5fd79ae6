"""Rewrite each paper's figure and table of claims, below the marker on its page."""

from pathlib import Path

import ocp

FOLDER = Path(__file__).parent / "papers"
MARKER = "<!-- Below here: make figures -->"


def cell(value: float | str) -> str:
    """A table's cell."""
    return value.replace("|", r"\|") if isinstance(value, str) else "" if value != value else f"{value:.7g}"


for paper in ocp.problems.papers():
    account, lines = ocp.problems.reproduce(paper), ["## Control profiles", ""]
    for name, (caption, image) in account.figures.items():
        if name.startswith("controls"):
            ocp.files.write_atomically(FOLDER / f"{paper}_{name}.png", image)
            lines += [f"![{caption}]({paper}_{name}.png)", ""]
    claims = account.claims.assign(
        **{k: account.claims[k].map("{:.2g}".format).replace("nan", "") for k in ("difference", "tolerance")}
    )
    rows = [claims.columns.str.capitalize(), ["---"] * claims.shape[1], *claims.itertuples(index=False)]
    lines += ["## Claims", "", *(f"| {' | '.join(map(cell, row))} |" for row in rows)]
    page = FOLDER / f"{paper}.md"
    page.write_text("\n".join([page.read_text("utf-8").partition(MARKER)[0] + MARKER, "", *lines, ""]), "utf-8")
