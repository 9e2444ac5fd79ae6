"""`Page`: a report on problems and results."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ocp.model.problem import Problem, model_of, problem_of, statement_of
from ocp.report.conclusions import concluded
from ocp.report.html import Document

if TYPE_CHECKING:
    from ocp.checks.listing import Section


class Page(Document):
    """A report: `Page("Title").add(result).add(problem).save("report.html")`. What adds to it returns the page.

    Args:
        title: The heading at the top.
        figures: Whether results are added with their figures.
    """

    def add(self, item: Any, *, figures: bool = True) -> "Page":
        """Add the conclusion of a problem or a result, and its details.

        Args:
            item: A problem, or a solution, cross-check, verification, comparison, study, fit, benchmark,
                reproduction number or optimality system.
            figures: Whether to draw its figures.
        """
        if isinstance(item, Problem):
            return self._model(item)
        if hasattr(item, "control_law"):  # asking for its class would load SymPy for every report
            for section in item.sections:
                self.heading(section.title)._equations(section)
            return self
        from ocp.report.sections import describe

        part = Document(self.title, self.figures and figures)
        describe(item, part.verdict(*concluded(item)))
        self._blocks += part._blocks
        return self

    def _model(self, p: Problem) -> "Page":
        from ocp.checks.gathering import gathered
        from ocp.checks.optimality import model_section
        from ocp.checks.symbolic import Symbolic

        if not self._blocks:
            self.verdict(*concluded(p))
        self.heading(f"The model {p.name}")
        if statement_of(p).note:
            self.text(str(statement_of(p).note))
        stated = problem_of(statement_of(p).copy())
        if aimless := statement_of(p).objective is None:  # a model that is only fitted or simulated needs none
            stated.minimize(0)
        system = Symbolic(statement_of(stated), model_of(stated))
        model = model_section(system)
        if aimless:
            model = replace(model, remarks=model.remarks[1:])
        for section in gathered(system, [model])[0]:
            self._equations(section)
        if p.time_unit:
            self.text(f"Time is in {p.time_unit}.")
        return self.heading(f"The inputs of {p.name}, and their origin").table(p.inputs(), most=2000)

    def _equations(self, section: "Section") -> "Page":
        from ocp.report.mathematics import text_of
        from ocp.report.mathml import typeset

        return self._with("equations", typeset(section))._with("code", text_of([section]).partition("\n")[2])


def fragment(result: Any) -> str:
    """A result's text and tables, for a notebook."""
    return Page("", figures=False).add(result).html(whole=False)
