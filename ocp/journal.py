"""The record of what a solve tried, and why it stopped."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from ocp.files.spelling import printable
from ocp.progress import make_way, report_step

Result = TypeVar("Result")


class Step(NamedTuple):
    """One thing that was done, and the work that it took."""

    text: str
    work: dict[str, float]


@dataclass(frozen=True)
class Journal:
    """Steps are only ever added. From `verbose` 1 each is printed, and from 2 the solvers' own logs are too."""

    verbose: int = 0
    steps: list[Step] = field(default_factory=list)

    def note(self, text: str, **work: float) -> None:
        """Add a step."""
        self.steps.append(Step(text, work))
        report_step(text)
        if self.verbose:
            make_way()
            print(printable(text), flush=True)

    @property
    def lines(self) -> list[str]:
        """The steps in words."""
        return [step.text for step in self.steps]

    def total(self, kind: str) -> float:
        """The work of one kind, over all the steps."""
        return sum(step.work.get(kind, 0) for step in self.steps)

    def first_that_works(
        self, attempts: Iterable[tuple[str, Callable[..., Result | None]]], setback: type[Exception], *arguments: Any
    ) -> Result:
        """Make named attempts in order. One that does not apply gives None, and one that fails raises `setback`."""
        failure: Exception | None = None
        for name, attempt in attempts:
            if failure is not None:
                self.note(f"next attempt: {name}")
            try:
                result = attempt(*arguments)
            except setback as error:
                failure = error
                continue
            if result is not None:
                return result
        assert failure is not None, "no attempt applied"
        raise failure
