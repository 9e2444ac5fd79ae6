"""MkDocs hooks: the README as the home page, a reference from the docstrings, and mathematics that needs no script."""

import html
import importlib
import re
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
FOLDERS = {"Gallery": "gallery", "The five papers": "papers"}
MODULES = ("ocp", "ocp.epi", "ocp.studies", "ocp.files", "ocp.report", "ocp.problems")
# Users meet these as results, and never import them.
RESULTS = (
    "ocp.checks.crosscheck.CrossCheck",
    "ocp.checks.pontryagin.Verification",
    "ocp.checks.optimality.OptimalitySystem",
    "ocp.checks.adjoint.AdjointCheck",
    "ocp.studies.comparison.Comparison",
    "ocp.studies.results.Study",
    "ocp.studies.fits.result.Fit",
    "ocp.studies.benchmarking.Benchmark",
    "ocp.epi.reproduction.ReproductionNumber",
    "ocp.epi.steady_states.Equilibrium",
    "ocp.epi.bifurcations.Bifurcation",
    "problems.accounts.account.Account",
)
ACCENTED = '<mover accent="true">'  # otherwise the dot of a rate is set too small to see
HIDDEN = ("adapt", "transcribe", "sturdier", "of")  # methods that only the package itself calls


def public_names() -> dict[str, list[str]]:
    """The dotted paths of the functions and classes in the reference, by the title of their page."""
    names = {}
    for name in MODULES:
        module = importlib.import_module(name)
        source = "problems" if name == "ocp.problems" else name
        names[name] = [f"{source}.{one}" for one in module.__all__ if callable(getattr(module, one))]
    return names | {"Results": list(RESULTS)}


def _entry(title: str, path: str) -> str:
    name = path.rpartition(".")[2]
    heading = name if path in RESULTS else f"{title}.{name}"
    options = {
        "heading": heading,
        "toc_label": heading,
        "inherited_members": name in ("Page", "Collocation", "MultipleShooting"),
        "merge_init_into_class": path not in RESULTS,
        "filters": ["!^_", f"!^({'|'.join(HIDDEN)})$"],
    }
    return "\n".join([f"::: {path}", "    options:", *(f"      {key}: {value}" for key, value in options.items())])


def reference_pages() -> dict[str, str]:
    """The text of each page of the reference, by its path."""
    return {
        f"api/{title.lower()}.md": "\n\n".join([f"# {title}", *(_entry(title, path) for path in paths)])
        for title, paths in public_names().items()
    }


def on_config(config: Any) -> None:
    """List the pages of the folders, in the order in which each one's index names them, and those of the reference."""
    sections = {title: pages for section in config.nav for title, pages in section.items()}
    for title, folder in FOLDERS.items():
        index = (ROOT / "docs" / folder / "README.md").read_text(encoding="utf-8")
        pages = dict.fromkeys(["README.md", *re.findall(r"\]\((\w+\.md)", index)])
        sections[title][:] = [f"{folder}/{page}" for page in pages]
    sections["Reference"][1:] = reference_pages()


def on_files(files: Any, config: Any) -> Any:
    """Add the pages that are made."""
    from mkdocs.structure.files import File  # the tests read this module without the site's tools

    home = (ROOT / "README.md").read_text(encoding="utf-8").replace("](docs/", "](").replace('src="docs/', 'src="')
    made = {"index.md": home.replace("](LICENSE)", "](licence.txt)"), "licence.txt": (ROOT / "LICENSE").read_text()}
    for path, text in (made | reference_pages()).items():
        files.append(File.generated(config, path, content=text))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    """A block that stands for a file is titled with its name."""
    return re.sub(r"^```(\w+) (\S+)$", r'```\1 title="\2"', markdown, flags=re.M).replace("```csv", "```text")


def on_page_content(content: str, **_: Any) -> str:
    """Typeset the mathematics as MathML."""
    from latex2mathml.converter import convert

    def typeset(found: re.Match[str]) -> str:
        source = html.unescape(found[2])
        if found[1] == "span":
            return str(convert(source))
        # A browser never breaks a formula, so each part that is set off by a space is a formula of its own.
        parts = re.split(r"\\q?quad\b", re.sub(r"\\(min|max)_", r"\\\1\\limits_", source))
        formulas = "".join(convert(part, display="block") for part in parts)
        return f'<div class="formulas">{formulas.replace("<mover>", ACCENTED)}</div>'

    return re.sub(r'<(div|span) class="arithmatex">\\[\[(](.*?)\\[\])]</\1>', typeset, content, flags=re.S)
