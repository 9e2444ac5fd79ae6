"""`crosscheck`: solving a problem twice, and saying whether the answers agree."""

import math
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from ocp.checks.causes import cause_of
from ocp.checks.gaps import Gaps, gaps_between
from ocp.checks.verify import Verification, verify_model
from ocp.cores import shared_out
from ocp.errors import Deadline, ProblemError, SolveError
from ocp.files.spelling import printable
from ocp.indirect.failures import OutOfReach
from ocp.indirect.options import Sweep
from ocp.interrupts import interruptible
from ocp.model.model import Model
from ocp.model.problem import Problem, model_of
from ocp.numerics.scales import scales_of
from ocp.progress import progress_line
from ocp.referee.challenge import NOISE
from ocp.referee.descent import UNCHALLENGED, cheapest_rival
from ocp.referee.determinacy import listed
from ocp.solution.solution import Solution
from ocp.solving import Method, free_start_hint, method_of, solve_model, tolerance_of, warn_of_unused

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COST_SLACK = 10  # costs agree within this many times tol, and controls within as many times its root
VERIFY_SLACK, VERIFY_TOL = 100, 1e-4  # verify's tolerance, in tol and at least: costates are rougher than the cost
FINER = 30  # times tighter: costates at a junction can need a finer mesh than the cost did
MOST_RESTARTS = 2  # one for each method
MORE_STARTS = 20  # to suggest, where there are several optima
SEEDED, LEAST_EFFORT = 50, 2e5  # iterations, and effort at least: from the direct answer, more means it is lost again
TRUSTED = ("agree", "verified")
SHARED_FAULT = (
    "Either a better optimum lies close by (try solve(p, starts=20)), or the derivatives that both methods use "
    "miss something, such as a jump inside a table or a function that ocp cannot see into."
)


@dataclass(frozen=True, eq=False, repr=False)
class CrossCheck:
    """Two answers and a verdict, which speaks of local optimality only.

    Attributes:
        name: The problem's name.
        verdict: "agree", "verified", "disagree" or "inconclusive".
        explanation: The reason, in words.
        direct: The direct answer, or None.
        indirect: The indirect answer, or None.
        best: The answer to use.
        cost_gap: The relative spread of both methods' own and re-simulated costs. Without two answers, each gap is NaN.
        control_gap: The area between the two answers' controls, over the area under the larger; for the worst control.
        state_gap: The same for the states.
        costate_gap: The same for the costates.
        verification: The test of the direct answer, where one was needed.
        timed_out: Whether the time limit cut any solve short.
    """

    name: str
    verdict: str
    explanation: str
    direct: Solution | None
    indirect: Solution | None
    best: Solution | None
    cost_gap: float
    control_gap: float
    state_gap: float
    costate_gap: float
    verification: Verification | None = None
    timed_out: bool = False

    def plot(self, *names: str, costates: bool = False, ax: Any = None, axes: Any = None) -> "Figure":
        """The two answers, one over the other.

        Args:
            *names: The quantities to draw, a panel for each. By default the controls.
            costates: Whether to draw the costates of the states instead.
            ax: Another spelling of `axes`.
            axes: Matplotlib axes to draw in, one for each panel. By default those of a new figure.
        """
        from ocp.report.style import given_axes
        from ocp.report.trajectories import plot_crosscheck

        return plot_crosscheck(self, names, costates, given_axes(ax, axes))

    def __repr__(self) -> str:
        lines = [f"Cross-check of {self.name}"]
        for role, one in (("direct", self.direct), ("indirect", self.indirect)):
            said = "no answer" if one is None else f"cost {one.cost:.8g}  ({one.status}, error {one.error:.0e})"
            lines.append(f"  {role:9} {said}")
        if self.direct and self.indirect:
            gaps = {
                "cost": self.cost_gap,
                "controls": self.control_gap,
                "states": self.state_gap,
                "costates": self.costate_gap,
            }
            lines.append("  gaps      " + ", ".join(f"{name} {gap:.0e}" for name, gap in gaps.items()))
        for role, one in (("direct", self.direct), ("indirect", self.indirect)):
            if one and len(one.optima) > 1:
                lines.append(f"  optima    {', '.join(f'{cost:.8g}' for cost in one.optima)}  ({role})")
        return printable("\n".join([*lines, f"  verdict   {self.verdict}", textwrap.fill(self.explanation, 80)]))

    def _repr_html_(self) -> str:
        from ocp.report.page import fragment

        return fragment(self)


@interruptible()
def crosscheck(
    p: Problem,
    direct: Method = "collocation",
    indirect: Method = "indirect",
    *,
    tol: float = 1e-6,
    guess: Solution | Mapping[str, Any] | None = None,
    time_limit: float | None = None,
    starts: int = 1,
    seed: int = 0,
) -> CrossCheck:
    """Solve directly and indirectly, and compare. A failed solve makes the verdict "inconclusive".

    Args:
        p: The problem.
        direct: The direct method, by name or as options.
        indirect: The indirect method, by name or as a `Sweep`.
        tol: The relative accuracy of the cost and the constraints.
        guess: A mapping from names to guesses, for both methods; or a `Solution`, for the direct one alone, so that the
            other stays independent.
        time_limit: Seconds for each method, over all its starts. By default there is none.
        starts: How many starts each method tries. Their best answers are compared.
        seed: The seed of the random starts.
    """
    model = model_of(p)
    if isinstance(method_of(direct), Sweep) or not isinstance(method_of(indirect), Sweep):
        raise ProblemError(f"Expected a direct and an indirect method, got direct={direct!r}, indirect={indirect!r}.")
    warn_of_unused(model)
    return Examination(model, direct, indirect, tolerance_of(tol), time_limit, starts, seed, p).run(guess)


@dataclass(frozen=True, eq=False)
class Examination:
    """The steps of one cross-check. Given the `problem` that the model is of, a worker may take the indirect half."""

    model: Model
    direct: Method = "collocation"
    indirect: Method = "indirect"
    tol: float = 1e-6
    time_limit: float | None = None
    starts: int = 1
    seed: int = 0
    problem: Problem | None = None
    _cut_short: list[Method] = field(default_factory=list, init=False)

    def __reduce__(self) -> tuple[Any, ...]:
        """A model does not pickle, so it is made anew."""
        if self.problem is None:
            raise TypeError("An examination can be pickled only with its problem.")
        return Examination.of, (
            self.problem,
            self.direct,
            self.indirect,
            self.tol,
            self.time_limit,
            self.starts,
            self.seed,
        )

    @staticmethod
    def of(
        p: Problem,
        direct: Method,
        indirect: Method,
        tol: float,
        time_limit: float | None,
        starts: int = 1,
        seed: int = 0,
    ) -> "Examination":
        """The examination of a problem."""
        return Examination(model_of(p), direct, indirect, tol, time_limit, starts, seed, p)

    @progress_line("Cross-checking")
    def run(self, guess: Any = None) -> CrossCheck:
        """Solve both ways, and judge."""
        check, hint = self._judged(guess), free_start_hint(self.model)
        if hint and check.verdict not in TRUSTED:
            return replace(check, explanation=f"{hint} {check.explanation.replace(f'{hint} ', '')}")
        return check

    def _judged(self, guess: Any) -> CrossCheck:
        first, second = self._halves(guess)
        if isinstance(first, SolveError):
            found = second if isinstance(second, Solution) else None
            other = "The indirect answer stands alone." if found else "The indirect method gave no answer either."
            return self._result("inconclusive", f"The direct solve failed. {first} {other}", None, found, found)
        if isinstance(second, SolveError):
            return self._without_second_opinion(first, second)
        if self._is_no_opinion(second, first):
            stopped = SolveError(f"The indirect method stopped short: {second.stats['limited_by']}.")
            return self._without_second_opinion(first, stopped)
        return self._compared(first, second)

    def _halves(self, guess: Any) -> list[Solution | SolveError]:
        """What each method makes of the problem on its own."""
        halves = [(self.direct, guess), (self.indirect, None if isinstance(guess, Solution) else guess)]
        with shared_out([partial(self._half, *half) for half in halves]) as results:
            found = list(results)
        self._cut_short.extend(method for _, cut_short in found for method in cut_short)
        return [answer for answer, _ in found]

    def _half(self, method: Method, guess: Any) -> tuple[Solution | SolveError, list[Method]]:
        """An attempt that leaves this examination as it is, and so returns what the time limit cut short."""
        apart = replace(self)
        return apart._attempt(method, guess, starts=self.starts), apart._cut_short

    def _is_no_opinion(self, indirect: Solution, direct: Solution) -> bool:
        """Whether the indirect method stopped short, with nothing to show against the direct answer."""
        return bool(indirect.stats.get("unfinished")) and self._ranked(direct, indirect)[0] is direct

    def _attempt(
        self, method: Method, guess: Any, tol: float | None = None, starts: int = 1, allowance: float = math.inf
    ) -> Solution | SolveError:
        deadline = Deadline(self.time_limit)
        try:
            return solve_model(
                self.model, method, tol or self.tol, guess, deadline, starts, self.seed, allowance=allowance
            )
        except SolveError as error:
            return error
        finally:
            if deadline.remaining <= 0:
                self._cut_short.append(method)

    def _result(
        self,
        verdict: str,
        explanation: str,
        direct: Solution | None,
        indirect: Solution | None,
        best: Solution | None,
        gaps: Gaps | None = None,
        verification: Verification | None = None,
    ) -> CrossCheck:
        g, name = gaps or Gaps(), self.model.statement.name
        return CrossCheck(
            name,
            verdict,
            explanation,
            direct,
            indirect,
            best,
            g.cost,
            g.control,
            g.state,
            g.costate,
            verification,
            timed_out=bool(self._cut_short),
        )

    def _ranked(self, direct: Solution, indirect: Solution) -> tuple[Solution, Solution]:
        """Better and worse: by true cost if both are feasible and differ in it, else by how well each is known."""
        feasible = not self.model.constrained or direct.status == indirect.status == "optimal"
        cost = direct._details.trajectory.cost  # as a minimisation, and without any constant
        saving, size = cost - indirect._details.trajectory.cost, min(abs(cost), abs(direct.cost))
        if feasible and abs(saving) > self.tol * size and max(direct.error, indirect.error) < float("inf"):
            return (indirect, direct) if saving > 0 else (direct, indirect)
        if direct.status == indirect.status == "optimal":
            vague = [sum(end - start for _, start, end in one.undetermined) for one in (direct, indirect)]
            return (direct, indirect) if vague[0] <= 2 * vague[1] else (indirect, direct)
        return (direct, indirect) if direct.error <= max(indirect.error, self.tol) else (indirect, direct)

    def _compared(self, direct: Solution, indirect: Solution, follow_up: bool = True) -> CrossCheck:
        best, worse = self._ranked(direct, indirect)
        gaps = gaps_between(self.model, best, worse)
        if "optimal" not in (direct.status, indirect.status):
            fault = "can be called optimal" if best.stats.get("refused") else "reached the accuracy asked for"
            said = f"Neither answer {fault}. In the better one, {best.stats['limited_by']}."
            return self._result("inconclusive", said, direct, indirect, best, gaps)
        same_cost = gaps.cost <= COST_SLACK * self.tol
        if not same_cost or not gaps.control <= COST_SLACK * max(self.tol, 1e-6) ** 0.5:
            if not follow_up:
                return self._result("disagree", "The two still do not agree.", direct, indirect, best, gaps)
            return self._disagreement(direct, indirect, best, gaps, same_cost)
        for one in (one for one in (direct, indirect) if one.stats.get("refused")):
            said = f"The two methods reach the same answer, but it cannot be called optimal: {one.stats['limited_by']}."
            return self._result("inconclusive", said, direct, indirect, best, gaps)
        said = "The direct and the indirect method, each on its own, reached the same cost"
        if gaps.uncompared:
            said += f". The cost hardly depends on {listed(gaps.uncompared)}, which is undetermined and "
            said += "was not compared. Whatever was compared matches."
        else:
            said += " and the same controls."
        if not follow_up:  # only whether they meet is asked, and no verdict will rest on it
            return self._result("agree", said, direct, indirect, best, gaps)
        path = best._details.trajectory
        rival = cheapest_rival(self.model, path, scales_of(self.model, path), self.tol)
        if rival is not None and rival.saving > max(COST_SLACK * self.tol, 10 * NOISE):
            said = f"The two methods reach the same answer, but it is no optimum: {rival}. {SHARED_FAULT}"
            return self._result("inconclusive", said, direct, indirect, best, gaps)
        return self._result("agree", said if rival else f"{said} {UNCHALLENGED}", direct, indirect, best, gaps)

    def _disagreement(
        self, direct: Solution, indirect: Solution, best: Solution, gaps: Gaps, same_cost: bool
    ) -> CrossCheck:
        worse = indirect if best is direct else direct
        cause = cause_of(self.model, best, worse, gaps, same_cost, best is direct)
        said = cause.explanation
        if cause.is_of_the_start and best.status == "optimal":
            best, outcome = self._restarted(direct, indirect)
            starts = max(MORE_STARTS, 4 * self.starts)
            said += f" {outcome} There may be better optima still: try crosscheck(p, starts={starts})."
        return self._result("disagree", said, direct, indirect, best, gaps)

    def _restarted(self, direct: Solution, indirect: Solution) -> tuple[Solution, str]:
        """Start whichever method is behind from the other's answer: the best answer then, and what came of it.

        One of them has now seen the other's answer, so their meeting is no independent agreement.
        """
        pair, said = {"direct": direct, "indirect": indirect}, list[str]()
        best = self._ranked(direct, indirect)[0]
        for _ in range(MOST_RESTARTS):
            behind = "indirect" if best is pair["direct"] else "direct"
            again = self._attempt(getattr(self, behind), best)
            lead = f"Restarted from {'that' if said else 'the better'} answer, the {behind} method"
            if isinstance(again, SolveError):
                return best, " ".join([*said, f"{lead} gave none, so the two still do not agree."])
            pair[behind] = again
            compared = self._compared(pair["direct"], pair["indirect"], follow_up=False)
            if compared.verdict == "agree":
                return best, " ".join([*said, f"{lead} stays there, and the two then agree."])
            if compared.best is not again or again.status != "optimal" or compared.cost_gap <= COST_SLACK * self.tol:
                said.append(f"{lead} reaches {again.cost:.8g} ({again.status}).")
                break
            best = again
            said.append(f"{lead} goes on to {again.cost:.8g}, which is now .best.")
        return best, " ".join([*said, compared.explanation])

    def _without_second_opinion(self, direct: Solution, failure: SolveError) -> CrossCheck:
        reason, helped = str(failure).removesuffix(f" {OutOfReach.advice}"), None
        if not isinstance(failure, OutOfReach) and not direct.stats.get("refused"):
            allowance = max(SEEDED * direct._details.trajectory.x.values.size, LEAST_EFFORT)
            seeded = self._attempt(self.indirect, direct, allowance=allowance)
            if isinstance(seeded, Solution) and not self._is_no_opinion(seeded, direct):
                helped, compared = seeded, self._compared(direct, seeded)
                if compared.verdict == "disagree":
                    return compared
                reason = "The indirect method converged only when started from the direct answer."
            elif isinstance(seeded, OutOfReach):
                reason = str(seeded).removesuffix(f" {OutOfReach.advice}")
            elif method_of(self.indirect) != Sweep():
                return self._result("inconclusive", f"The indirect solve failed. {reason}", direct, None, direct)
        gaps = gaps_between(self.model, direct, helped) if helped else None
        if direct.status != "optimal":
            fault = "cannot be called optimal" if direct.stats.get("refused") else "missed tol"
            said = f"{reason} The direct answer {fault}: {direct.stats['limited_by']}."
            return self._result("inconclusive", said, direct, helped, direct, gaps)
        limit = max(VERIFY_SLACK * self.tol, VERIFY_TOL)
        check = verify_model(self.model, direct, limit)
        if not check.ok:
            finer = self._attempt(self.direct, direct, self.tol / FINER)
            if isinstance(finer, Solution) and finer.error <= self.tol:
                again = verify_model(self.model, finer, limit)
                if again.ok:
                    direct, check = finer, again
        if check.ok:
            said = f"{reason} The direct answer meets Pontryagin's conditions under independent integration."
            said = f"{said} {check.note}".strip()
        else:
            said = f"{reason} The direct answer fails Pontryagin's conditions ({check.failures[0]})."
        return self._result("verified" if check.ok else "inconclusive", said, direct, helped, direct, gaps, check)
