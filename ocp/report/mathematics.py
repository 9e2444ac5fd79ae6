"""Equations as text and as LaTeX, with Greek letters. Names stay names, whatever characters they hold."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from ocp.checks.listing import Line, Over, Section
from ocp.files.spelling import printable
from ocp.model.names import GREEK, spelled

TEXT_WIDTH = 80
LATEX_WIDTH = 55  # in characters of the plain form
COMMANDS = {word for word in GREEK if word.islower() and word != "omicron"}
COMMANDS |= {"Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Upsilon", "Phi", "Psi", "Omega"}
ESCAPES = {c: f"\\{c}" for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "\n": " ",
}
LEFT_SIDES = {  # as text, and as LaTeX
    "plain": ("{}", "{}"),
    "rate": ("d{}/dt", r"\frac{{d{}}}{{dt}}"),
    "current": ("{}(k)", "{}(k)"),
    "next": ("{}(k+1)", "{}(k+1)"),
    "initial": ("{}(t0)", "{}(t_0)"),
    "final": ("{}(tf)", "{}(t_f)"),
    "optimal": ("{}*", "{{{}}}^*"),
    "zero": ("for {}:  0", r"\text{{for }}{}:\quad 0"),
}


def escape(text: str) -> str:
    """Text that LaTeX sets as it is. A character that plain LaTeX lacks is spelled out or numbered."""
    return "".join(
        ESCAPES.get(c, c)
        if c.isascii() or "À" <= c <= "ÿ" and c not in "ÐÞðþ"
        else spelled(c)
        if spelled(c).isalnum() and spelled(c).isascii()
        else f"[U+{ord(c):04X}]"
        for c in unicodedata.normalize("NFC", text)
    )


def _parts(name: str) -> tuple[str, str]:
    """A name's head, and its subscript: beta_h, βh, u1 and Sh each have one."""
    found = re.fullmatch(r"([^\W_]+?)(?:_(.+)|(\d+))?|(?s:.*)", name)
    greek = re.fullmatch(r"([Α-ω])_?(\w+)", name)
    host = None if name in GREEK else re.fullmatch(r"([A-Z])([a-z])", name)
    if short := greek or host:
        return short[1], short[2]
    return (found[1], found[2] or found[3] or "") if found and found[1] else (name, "")


def _element(name: str) -> tuple[str, list[str]]:
    """The whole and the groups of a name such as C[0,1]. Any other name has no groups."""
    found = re.fullmatch(r"(\w+)\[(.+)\]", name)
    return (found[1], found[2].split(",")) if found else (name, [])


def greek_name(name: str) -> str:
    """beta_h as β_h."""
    head, _ = _parts(_element(name)[0])
    return GREEK[head] + name[len(head) :] if head in COMMANDS else name


def latex_name(name: str) -> str:
    """beta_h as a Greek letter with a subscript."""

    def word(text: str) -> str:
        if text == "ℋ":
            return r"\mathcal{H}"
        if spelled(text) in COMMANDS:
            return f"\\{spelled(text)}"
        if text.isascii() and text.isalnum():
            return text if len(text) == 1 or text.isdigit() else rf"\mathit{{{text}}}"
        return rf"\text{{{escape(text)}}}"

    if rate := re.fullmatch(r"d(.+)/dt", name):
        return rf"\frac{{d{latex_name(rate[1])}}}{{dt}}"
    whole, groups = _element({"tf": "t_f"}.get(name, name))
    head, subscript = _parts(whole)
    below = ",".join(word(part) for part in (subscript, *groups) if part)
    return f"{word(head)}_{{{below}}}" if below else word(head)


def _decimal(time: Any) -> Any:
    """A time that a sign can follow: 1/2- would read as a subtraction."""
    return sp.Float(time) if time.is_Rational and not time.is_Integer else time


class _Text(StrPrinter):
    def _print_Symbol(self, symbol: sp.Symbol) -> str:
        return greek_name(symbol.name)

    def _print_AppliedUndef(self, call: Any) -> str:
        return f"{greek_name(call.name)}({', '.join(map(self._print, call.args))})"

    def _print_Before(self, instant: Any, side: str = "-") -> str:
        time = _decimal(instant.args[0])
        return f"{self._print(time)}{side}" if time.is_Atom else f"({self._print(time)}){side}"

    def _print_After(self, instant: Any) -> str:
        return self._print_Before(instant, "+")

    def _print_Float(self, value: sp.Float) -> str:
        return f"{float(value):.12g}"

    def _print_Over(self, total: Any) -> str:
        body, index, *others = map(self._print, total.args)
        return f"Σ_{index}{'≠' * bool(others)}{','.join(others)}({body})"


class _Latex(LatexPrinter):
    def _print_Symbol(self, symbol: sp.Symbol, style: str = "plain") -> str:
        return latex_name(symbol.name)

    def _print_AppliedUndef(self, call: Any, exp: str | None = None) -> str:
        name = call.name.rstrip("'")
        text = f"{latex_name(name)}{call.name[len(name) :]}({', '.join(map(self._print, call.args))})"
        return f"{text}^{{{exp}}}" if exp else text

    def _print_Before(self, instant: Any, side: str = "-") -> str:
        time = _decimal(instant.args[0])
        return f"{{{self._print(time)}}}^{side}" if time.is_Atom else f"({self._print(time)})^{side}"

    def _print_After(self, instant: Any) -> str:
        return self._print_Before(instant, "+")

    def _print_Over(self, total: Any, exp: str | None = None) -> str:
        body, index, *others = map(self._print, total.args)
        if total.args[0].is_Add or total.args[0].could_extract_minus_sign():
            body = rf"\left({body}\right)"
        indices = rf"{index} \ne {','.join(others)}" if others else index
        text = rf"\sum_{{{indices}}} {body}"
        return rf"\left({text}\right)^{{{exp}}}" if exp else text

    def _needs_mul_brackets(self, factor: Any, first: bool = False, last: bool = False) -> bool:
        return (isinstance(factor, Over) and not last) or bool(super()._needs_mul_brackets(factor, first, last))


def plain(expression: Any) -> str:
    """An expression on one line, in letters that standard output can take."""
    return printable(_one_line(expression))


def _one_line(expression: Any) -> str:
    return str(_Text().doprint(expression)).replace("**", "^")


def latex(expression: Any) -> str:
    """An expression for mathematics mode."""
    return str(_Latex({"mul_symbol": r"\,"}).doprint(expression))


def _pieces(term: Any, width: int) -> list[Any]:
    """A term as it is, or multiplied out over its longest bracket if it would not fit a line."""
    sums = [factor for factor in sp.Mul.make_args(term) if factor.is_Add]
    if len(_one_line(term)) <= 1.5 * width or not sums:
        return [term]
    longest = max(sums, key=sp.count_ops)
    return [piece for part in longest.as_ordered_terms() for piece in _pieces(term / longest * part, width)]


def rows_of(line: Line, in_latex: bool, width: int | None = None) -> tuple[str, list[str]]:
    """The left side, and the right side broken into rows of about `width` characters."""
    show: Callable[[Any], str] = latex if in_latex else _one_line
    width = width or (LATEX_WIDTH if in_latex else TEXT_WIDTH - 20)
    left = LEFT_SIDES[line.form][in_latex].format(show(line.subject))
    if line.form == "optimal":
        law = show(line.terms[0])
        for word, limit in zip(("max", "min"), line.limits, strict=True):
            if limit is not None:
                law = rf"\{word}\left({show(limit)}, {law}\right)" if in_latex else f"{word}({show(limit)}, {law})"
        return left, [law]
    rows, used = [""], 0
    for piece in (piece for term in line.terms if term != 0 for piece in _pieces(term, width)):
        written, size = show(piece), len(_one_line(piece))
        if rows[0]:
            written = f" - {written[1:].lstrip()}" if written.startswith("-") else f" + {written}"
        if used and used + size > width:
            rows, used = [*rows, ""], 0
        rows[-1], used = rows[-1] + written, used + size
    if line.integrand != 0:
        integral = rf"\int \left({show(line.integrand)}\right) dt" if in_latex else f"∫({show(line.integrand)}) dt"
        rows = [*rows, f" + {integral}"] if rows[0] else [integral]
    return left, rows if rows[0] else ["0"]


def _remark(remark: tuple[Any, ...], words: Callable[[str], str], mathematics: Callable[[Any], str]) -> str:
    return str(remark[0].format(*(words(a) if isinstance(a, str) else mathematics(a) for a in remark[1:])))


def text_of(sections: Sequence[Section], for_printing: bool = False) -> str:
    """Plain text. If it is `for_printing`, letters that standard output cannot take are spelled out."""
    fitted: Callable[[str], str] = printable if for_printing else str
    blocks = []
    for section in sections:
        lines = [section.title]
        for left, rows in (rows_of(line, in_latex=False) for line in section.lines):
            lines += [f"  {left} = {rows[0]}", *(f"  {' ' * len(fitted(left))}  {row}" for row in rows[1:])]
        blocks.append("\n".join(lines + [f"  {_remark(remark, repr, _one_line)}" for remark in section.remarks]))
    return fitted("\n\n".join(blocks))


def _aligned(section: Section) -> str:
    rows = []
    for left, right in (rows_of(line, in_latex=True) for line in section.lines):
        rows += [f"{left} &= {right[0]}", *(rf"&\quad {{}}{row}" for row in right[1:])]
    return " \\\\\n".join(rows)


def latex_of(sections: Sequence[Section], document: bool) -> str:
    """LaTeX that needs only amsmath."""
    blocks = []
    for section in sections:
        blocks.append(rf"\paragraph{{{section.title}}}")
        if section.lines:
            blocks[-1] += f"\n\\begin{{align*}}\n{_aligned(section)}\n\\end{{align*}}"
        for remark in section.remarks:
            blocks[-1] += "\n" + _remark(remark, lambda text: rf"\texttt{{{escape(text)}}}", lambda e: f"${latex(e)}$")
    body = "\n\n".join(blocks)
    preamble = "\\documentclass{article}\n\\usepackage{amsmath}\n\\allowdisplaybreaks\n\\begin{document}\n"
    return f"{preamble}{body}\n\\end{{document}}\n" if document else body


def latex_equations(formulas: Mapping[str, Any], left: str) -> str:
    """Equations side by side, for mathematics mode. `left` is the pattern of each left side, around its name."""
    return r", \quad ".join(f"{left.format(latex_name(name))} = {latex(value)}" for name, value in formulas.items())


def notebook_of(sections: Sequence[Section]) -> str:
    """One display for MathJax, which knows no paragraphs."""
    rows = []
    for section in sections:
        rows.append(rf"&\textbf{{{section.title}}}")
        if section.lines:
            rows.append(_aligned(section))
        for remark in section.remarks:
            said = _remark(remark, lambda text: re.sub(r"[\\{}$]", " ", text), lambda e: f"}}{latex(e)}\\text{{")
            rows.append(rf"&\text{{{said}}}")
    return "$$\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}$$"
