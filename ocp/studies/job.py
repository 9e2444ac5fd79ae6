"""What a worker does with one case of a study. Results are plain data that JSON can hold.

A result is "lasting" unless a crash or a time limit had a hand in it. A store keeps only those.
"""

import pickle
import threading
import warnings
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ocp.checks.crosscheck import Examination
from ocp.errors import Deadline, OutOfTime, ProblemError, SolveError
from ocp.files.export import with_index
from ocp.model.model import Model
from ocp.model.problem import Problem, model_of
from ocp.progress import progress_line
from ocp.solution.simulate import simulate
from ocp.solution.solution import Solution
from ocp.solving import Method, solve_model
from ocp.studies.comparison import compare
from ocp.studies.measures import measured
from ocp.studies.nominal import Nominal

SAMPLES = 101
Result = dict[str, Any]

# CasADi's expression graphs are shared between a problem's copies, so threads take turns.
_TURN = threading.Lock()


@dataclass(frozen=True, eq=False)
class Job:
    """The problem and the settings. `accounting` maps arguments of `compare` to outputs of the problem.

    `measures` are the columns of totals and peaks. If `warm`, solves start from the problem's own answer.
    """

    problem: Problem
    task: str
    method: Method
    tol: float
    time_limit: float | None
    strategies: dict[Any, tuple[str, ...]]
    accounting: dict[str, str]
    grid: int | None
    measures: tuple[str, ...] = ()
    warm: bool = False

    @cached_property
    def _nominal(self) -> Nominal:
        return Nominal(self.problem, self.method, self.tol, self.time_limit)

    def run(self, values: dict[str, Any]) -> Result:
        """One case. A failure of any kind is a result too."""
        try:
            with _TURN, warnings.catch_warnings(), progress_line("A case", show=False):
                warnings.simplefilter("ignore")
                return getattr(self, f"_{self.task}")(self.problem.with_values(**values))  # type: ignore[no-any-return]
        except (ProblemError, SolveError) as error:
            return failed(str(error), lasting=not isinstance(error, OutOfTime))
        except Exception as error:
            return failed(f"{type(error).__name__}: {error}", lasting=False)

    def _simulate(self, p: Problem) -> Result:
        return self._described(model_of(p, needs_objective=False, rates=False), simulate(p)) | {"lasting": True}

    def _solve(self, p: Problem) -> Result:
        model = model_of(p)
        solution = self._nominal.solve(model) if self.warm else None
        solution = solution or solve_model(model, self.method, self.tol, None, Deadline(self.time_limit))
        return self._described(model, solution) | {"lasting": not solution.stats.get("timed_out")}

    def _crosscheck(self, p: Problem) -> Result:
        model = model_of(p)
        check = Examination(model, self.method, "indirect", self.tol, self.time_limit).run()
        result = self._described(model, check.best) if check.best else failed(check.explanation)
        result["row"] |= {
            "verdict": check.verdict,
            "cost_gap": check.cost_gap,
            "control_gap": check.control_gap,
        }
        result["row"]["reason"] = "" if check.verdict in ("agree", "verified") else check.explanation
        return result | {"lasting": not check.timed_out}

    def _compare(self, p: Problem) -> Result:
        options: dict[str, Any] = {
            "grid": self.grid,
            "direct": self.method,
            "tol": self.tol,
            "time_limit": self.time_limit,
        }
        options.update(self.accounting)
        comparison = compare(p, self.strategies, **options, progress=False)
        table = comparison.table.drop(columns="controls").rename(index=str)
        solved = {label: s for label, s in comparison.solutions.items() if label in self.strategies}
        sign = model_of(p).eq.sign
        best = min(solved, key=lambda label: sign * solved[label].cost, default=None)
        notes = " ".join(f"{label}: {note}" for label, note in table["note"].items() if note)
        result = (
            failed(notes) if best is None else self._described(model_of(p.only(*self.strategies[best])), solved[best])
        )
        result["row"] |= {"best": "" if best is None else str(best), "reason": notes}
        return result | {"strategies": with_index(table).to_dict("records"), "lasting": not comparison.timed_out}

    def _described(self, model: Model, solution: Solution) -> Result:
        result = _described(solution)
        result["row"] |= measured(model, solution, self.measures)
        return result


def failed(reason: str, lasting: bool = True) -> Result:
    """The result of a case without an answer."""
    row = {"cost": np.nan, "status": "failed", "error": np.nan, "reason": reason}
    return {"row": row, "curves": {}, "lasting": lasting}


def _described(solution: Solution) -> Result:
    time = solution._details.time
    times = np.linspace(solution.t[0], solution.tf, time.choose(SAMPLES, min(SAMPLES, len(solution.t))))
    values = solution.at(times)
    row = {"cost": solution.cost, "status": solution.status, "error": solution.error}
    row |= {"reason": solution.stats.get("limited_by", ""), "tf": solution.tf}
    states = (*solution.states, *solution.algebraics)
    row |= {f"final {name}": float(values[name][-1]) for name in states}
    row |= {f"optimal {name}": value for name, value in solution.variables.items()}
    curves = {name: values[name] for name in (*states, *solution.controls)}
    return {
        "row": row,
        "curves": curves | {"t": times if time.divisible else np.floor(times + 1e-9)},
    }


@lru_cache(maxsize=4)
def _unpacked(packed: bytes) -> Job:
    return pickle.loads(packed)  # type: ignore[no-any-return]


def run_case(packed: bytes, values: dict[str, Any]) -> Result:
    """Run one case of a pickled `Job`. A worker unpacks and compiles each job once."""
    with _TURN:
        job = _unpacked(packed)
    return job.run(values)
