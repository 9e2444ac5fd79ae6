"""`Page`: a report on problems and results."""

from typing import Any

from ocp.model.problem import Problem, model_of, problem_of, statement_of
from ocp.report.html import Document


class Page(Document):
    """A report: `Page("Title").add(result).add(problem).save("report.html")`. Each method returns the page."""

    def add(self, item: Any) -> "Page":
        """Add the sections of a Problem, Solution, CrossCheck, Verification, Comparison, Study, Fit or Benchmark."""
        if isinstance(item, Problem):
            return self._model(item)
        from ocp.report.sections import describe

        describe(item, self)
        return self

    def _model(self, p: Problem) -> "Page":
        from ocp.checks.gathering import gathered
        from ocp.checks.listing import Section
        from ocp.checks.optimality import model_section
        from ocp.checks.symbolic import Symbolic
        from ocp.report.mathematics import text_of

        self.heading(f"The model {p.name}")
        if statement_of(p).note:
            self.text(str(statement_of(p).note))
        stated = problem_of(statement_of(p).copy())
        if aimless := statement_of(p).objective is None:  # a model that is only fitted or simulated needs none
            stated.minimize(0)
        system = Symbolic(statement_of(stated), model_of(stated))
        section = model_section(system)
        if aimless:
            section = Section(section.title, section.lines, section.remarks[1:])
        equations = text_of(gathered(system, [section])[0]).partition("\n")[2]
        return (
            self._with("code", equations)
            .heading(f"The inputs of {p.name}, and their origin")
            .table(p.inputs(), most=2000)
        )


def fragment(result: Any) -> str:
    """A result's text and tables, for a notebook."""
    return Page("", figures=False).add(result).html(whole=False)
