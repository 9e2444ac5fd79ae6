"""Equations in MathML, which a browser sets without a script."""

import html
import re
from typing import Any
from xml.etree.ElementTree import tostring

from markupsafe import Markup

from ocp.checks.listing import Remark, Section
from ocp.report.mathematics import ESCAPES, latex, rows_of

WIDTH = 30  # characters of the plain form that fit a phone. Browsers break lines only between pieces of MathML
TEXT = re.compile(r"\\(?:text|mathit)\{((?:\\[a-z]+\{\}|\\.|[^{}\\])*)\}")
UNESCAPED = {escaped: letter for letter, escaped in ESCAPES.items() if escaped != " "}
ESCAPED = re.compile("|".join(map(re.escape, UNESCAPED)))
STAND_IN = re.compile(r"text(\d+)")


def mathml(source: str) -> Markup:
    """LaTeX from `mathematics` as MathML. Users' text, which is all in \\text, never reaches the converter."""
    from latex2mathml.converter import convert_to_element

    texts: list[str] = []

    def set_aside(found: re.Match[str]) -> str:
        texts.append(ESCAPED.sub(lambda escaped: UNESCAPED[escaped[0]], found[1]).replace(" ", "\u00a0"))
        return rf"\text{{text{len(texts) - 1}}}"

    root = convert_to_element(TEXT.sub(set_aside, source))
    root.attrib = {"displaystyle": "true"}
    for element in root.iter():
        found = STAND_IN.fullmatch(element.text or "") if element.tag == "mtext" else None
        # The converter writes characters as entities, which would be escaped a second time.
        element.text = texts[int(found[1])] if found else html.unescape(element.text or "")
    return Markup(tostring(root, encoding="unicode", short_empty_elements=False))


def typeset(section: Section) -> dict[str, Any]:
    """A section for the page: each equation as its left side and the pieces of its right, and the remarks."""
    lines = []
    for line in section.lines:
        left, (first, *rest) = rows_of(line, in_latex=True, width=WIDTH)
        lines.append((mathml(f"{left} ="), [mathml(first), *(mathml("{}" + piece) for piece in rest)]))
    return {"lines": lines, "remarks": [_remark(remark) for remark in section.remarks]}


def typeset_formula(equation: str) -> dict[str, Any]:
    """One equation in LaTeX from `mathematics`, in the form that `typeset` gives."""
    left, _, right = equation.partition(" = ")
    return {"lines": [(mathml(f"{left} ="), [mathml(right)])], "remarks": []}


def _remark(remark: Remark) -> Markup:
    parts = (Markup("<code>{}</code>").format(a) if isinstance(a, str) else _in_words(a) for a in remark[1:])
    return Markup.escape(remark[0]).format(*parts)


def _in_words(expression: Any) -> Markup:
    """An expression within a sentence, which may break between its terms."""
    first, *rest = map(latex, expression.as_ordered_terms() if getattr(expression, "is_Add", False) else [expression])
    pieces = [first, *("{}" + (term if term.startswith("-") else f"+ {term}") for term in rest)]
    return Markup("<wbr>").join(map(mathml, pieces))
