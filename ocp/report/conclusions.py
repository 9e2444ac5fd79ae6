"""What each kind of result comes to, in a sentence or two."""

from functools import singledispatch
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ocp.checks.crosscheck import TRUSTED, CrossCheck
from ocp.checks.verify import Verification
from ocp.errors import ProblemError
from ocp.model.declarations import Free
from ocp.model.problem import Problem, statement_of
from ocp.report.digits import COST, ROUGH, counted, resolving, rounded
from ocp.report.outcomes import correlations, outcomes, solved_cases, sound_cases
from ocp.solution.solution import Solution
from ocp.studies.benchmarking import Benchmark
from ocp.studies.comparison import NOTHING, TIED, Comparison
from ocp.studies.fits.result import Fit
from ocp.studies.results import Study

if TYPE_CHECKING:
    from ocp.epi.reproduction import ReproductionNumber

MOST_NAMED = 3  # in one sentence; the table has the rest
MOST_OUTCOMES = 2  # of a study, a sentence for each
SIGNIFICANT = 0.05  # the p value below which an input is said to drive a result
ENOUGH_CASES = 20  # with fewer, the middle 90% says no more than the range, and a rank correlation little


class Conclusion(NamedTuple):
    """A leading word, what follows it, and a tone: "good", "bad", "unsure", or None for the word's own."""

    word: str
    text: str
    tone: str | None = None


def conclusion(item: Any) -> str:
    """The sentences with which the report of `item`, a problem or a result, opens."""
    return concluded(item).text


@singledispatch
def concluded(item: Any) -> Conclusion:
    """The conclusion of a problem or a result."""
    raise ProblemError(f"A report cannot show {item!r}.")


def _listed(names: list[str]) -> str:
    more = len(names) - MOST_NAMED
    return "; ".join(names[:MOST_NAMED]) + (f"; and {more} more" if more > 0 else "")


def _best(sign: int) -> str:
    return "lowest" if sign > 0 else "highest"


@concluded.register
def _problem(p: Problem) -> Conclusion:
    s = statement_of(p)
    end = "a final time that is free" if isinstance(s.end, Free) else f"{s.end:g}"
    span = f"from t = {s.t0:g} to {end}" + (f" ({s.time_unit})" if s.time_unit else "")
    count = sum(u.in_use for u in s.controls.values())
    used = counted(count, "control") if count else "no control"
    goal = f", and seeks the {_best(s.objective.sign)} objective" if s.objective else ""
    origins = p.inputs()["origin"]
    stated = f"The origin of {(origins != 'not stated').sum()} of its {counted(len(origins), 'input')} is stated."
    return Conclusion(
        "problem", f"{p.name} has {counted(len(s.states), 'state')} and {used} {span}{goal}. {stated}", "plain"
    )


@concluded.register
def _solution(solution: Solution) -> Conclusion:
    name, cost, error = solution.name, rounded(solution.cost, COST), rounded(solution.error, 1)
    if solution.status == "simulated":
        outcome = f"costs {cost}" if solution.cost else "was simulated"  # with no objective the cost is 0
        said = f"Under the given controls {name} {outcome}" if solution.controls else f"The model {name} {outcome}"
        return Conclusion("simulated", f"{said}. Nothing was optimised.", "plain")
    if solution.status == "optimal":
        said = (
            f"The {_best(solution._details.facts['sign'])} cost found for {name} is {cost}, with an estimated "
            f"relative error of {error}. It is a local optimum by one method ({solution.method})."
        )
    else:
        why = str(solution.stats.get("limited_by") or "").rstrip(".")
        said = (
            f"The solve of {name} by {solution.method} stopped at a cost of {cost}, with an estimated relative error "
            f"of {error}. That is not a confirmed optimum{f': {why}' if why else ''}."
        )
    return Conclusion(solution.status, said)


@concluded.register
def _crosscheck(check: CrossCheck) -> Conclusion:
    if check.best is None:
        return Conclusion(check.verdict, f"Neither method solved {check.name}.", "bad")
    sure = {
        "agree": "Two independent methods reach it, with the same controls; it is a local optimum.",
        "verified": "Only one method reached it, but its answer meets Pontryagin's conditions for a local optimum.",
        "disagree": "The two methods give different answers, so it is not confirmed.",
    }.get(check.verdict, "It could not be confirmed.")
    best, cost = _best(check.best._details.facts["sign"]), rounded(check.best.cost, COST)
    return Conclusion(check.verdict, f"The {best} cost found for {check.name} is {cost}. {sure}")


@concluded.register
def _verification(check: Verification) -> Conclusion:
    count, costs = len(check.conditions), f"costs {rounded(check.cost, COST)} and " if np.isfinite(check.cost) else ""
    if check.ok:
        said = f"The control {costs}meets every condition for a local optimum that was tested ({count})."
        return Conclusion("passes", said)
    first = check.failures[0]
    return Conclusion(
        "fails",
        f"The control {costs}fails {len(check.failures)} of {counted(count, 'condition')} for an optimum. "
        f"The first: {first.subject} is {rounded(first.size, ROUGH)}, against a limit of {rounded(first.limit, 1)}.",
    )


@concluded.register
def _comparison(comparison: Comparison) -> Conclusion:
    rows = comparison.table.to_dict("index")
    solved = [label for label in comparison.strategies if label in comparison.solutions]
    if not solved:
        return Conclusion("failed", f"No strategy of {comparison.name} was solved.")
    # Doing nothing has a note if it breaks a constraint, and is then no candidate.
    candidates = [NOTHING] * (NOTHING in comparison.solutions and not rows[NOTHING]["note"]) + solved
    sign = comparison.solutions[solved[0]]._details.facts["sign"]
    least = min(sign * rows[label]["cost"] for label in candidates)
    tied = [label for label in candidates if sign * rows[label]["cost"] <= least + TIED * abs(least)]
    best = min(tied, key=lambda label: len(comparison.strategies.get(label, ())))

    def named(label: Any) -> str:
        title = comparison.title(label)
        return title.replace(": ", " (", 1) + ")" if title.startswith(f"strategy {label}: ") else title

    said = f"For {comparison.name}, {named(best)} has the {_best(sign)} objective, {rounded(rows[best]['cost'], COST)}"
    if len(tied) > 1:
        said += f" (tied with {_listed([named(label) for label in tied if label != best])})"
    if best != NOTHING and NOTHING in comparison.solutions:
        said += f", against {rounded(rows[NOTHING]['cost'], COST)} for doing nothing"
    averting = [label for label in solved if rows[label]["averted"] > 0 and rows[label]["acer"] >= 0]
    if len(averting) > 1:
        cheapest = min(averting, key=lambda label: rows[label]["acer"])
        said += (
            f"; {'it also' if cheapest == best else named(cheapest)} costs least for each unit of burden averted, "
            f"{rounded(rows[cheapest]['acer'], 3)}"
        )
    verdicts = [rows[label]["verdict"] for label in comparison.strategies]
    doubted = [named(label) for label in comparison.strategies if rows[label]["verdict"] not in TRUSTED]
    if doubted:
        sure = f"The ranking may be wrong, since the cross-check did not confirm {_listed(doubted)}."
    elif comparison.timed_out:
        sure = "The ranking may be wrong, since the time limit cut a solve short."
    elif "verified" in verdicts:
        sure = (
            f"Each is a local optimum: two independent methods agree on {verdicts.count('agree')}, and "
            f"Pontryagin's conditions confirm the other {verdicts.count('verified')}."
        )
    else:
        sure = "Two independent methods agree on every strategy's local optimum."
    return Conclusion("conclusion", f"{said}. {sure}", "unsure" if doubted or comparison.timed_out else "good")


@concluded.register
def _study(study: Study) -> Conclusion:
    solved, doubted = solved_cases(study), int((~sound_cases(study)).sum())
    simulated = study.task == "simulate"
    if solved.empty:
        done = "could be simulated" if simulated else "was solved to the tolerance"
        return Conclusion("failed", f"No case of {study.name} {done}, of {len(study.table)}.")
    said = f"Over {counted(len(solved), 'simulated case' if simulated else 'solved case')} of {study.name}"
    said += " with the controls off, " if simulated and study._controls else ", "
    if study.task == "compare":
        wins = solved["best"].value_counts()
        said += f"strategy {wins.index[0]} has the best objective of those compared in {wins.iloc[0]}, and "
    first, *others = (_spread(study, *outcome) for outcome in list(outcomes(study).items())[:MOST_OUTCOMES])
    said += " ".join([f"the {first}", *(f"The {other}" for other in others)])
    if doubted:
        return Conclusion("attention", f"{said} Cases that failed or carry a remark: {doubted} of {len(study.table)}.")
    return Conclusion("conclusion", said, "good")


def _spread(study: Study, column: str, values: Any) -> str:
    """The median and the range of one result, and the input that it follows most closely."""
    many = len(values) >= ENOUGH_CASES
    low, middle, high = map(rounded, values.quantile([0.05, 0.5, 0.95] if many else [0, 0.5, 1]))
    what = "optimal cost" if column == "cost" and study.task != "simulate" else column
    said = f"median {what} is {middle} ({'90% of cases' if many else 'all'} from {low} to {high})"
    table = correlations(study, column) if many else None
    if table is not None and len(found := table["prcc"][table["p_value"] < SIGNIFICANT]):
        name = found.abs().idxmax()
        way = "rises" if found[name] > 0 else "falls"
        said += f"; it {way} most steadily with {name} (partial rank correlation {found[name]:.2f})"
    return f"{said}."


@concluded.register(float)  # naming its own class would load ocp.epi, for half a second, with every table
def _reproduction_number(number: "ReproductionNumber") -> Conclusion:
    if not hasattr(number, "elasticities"):
        raise ProblemError(f"A report cannot show {number!r}.")
    system, value = number._generations.system, float(number)
    # As many digits as tell it from 1, which is all that the conclusion hangs on.
    shown = rounded(value, resolving(value, abs(value - 1)))
    if shown == "1":
        meaning = "That is the threshold between a small outbreak growing and dying out."
    elif value > 1:
        meaning = "That is above 1, so a small outbreak grows."
    else:
        meaning = "That is below 1, so a small outbreak dies out."
    what = "reproduction number under the given controls" if system.given else "basic reproduction number"
    if len(number.infected) < number._generations.count:  # one block of several
        what += f", of {', '.join(number.infected)} alone,"
    said = f"For {number._generations.asked.p.name} the {what} is {shown}. {meaning}"
    return Conclusion("conclusion", said, "plain")


@concluded.register
def _fit(fit: Fit) -> Conclusion:
    estimates = [f"{name} = {_estimate(row)}" for name, row in fit.table.iterrows() if name not in fit.undetermined]
    said = [f"For {fit.name} the data give {_listed(estimates)}."] if estimates else []
    if fit.undetermined:
        said.append(f"The data do not determine {', '.join(fit.undetermined)}.")
    if fit.status != "optimal":
        said.append("The fit is not confirmed.")
    elif not fit.undetermined:
        said.append("It is a confirmed local best fit.")
    return Conclusion("attention" if fit.status == "optimal" and fit.undetermined else fit.status, " ".join(said))


def _estimate(row: Any) -> str:
    value, low, high = (rounded(row[key], resolving(row["value"], row["error"])) for key in ("value", "low", "high"))
    return f"{value} ({row['note'] or f'95% interval {low} to {high}'})"


@concluded.register
def _benchmark(benchmark: Benchmark) -> Conclusion:
    table = benchmark.table
    good = table[table["status"] == "optimal"]
    if good.empty:
        return Conclusion("failed", "No run met its tolerance.")
    seconds = good["build_seconds"] + good["solve_seconds"]
    winners = good.loc[seconds.groupby([good["problem"], good["tol"]]).idxmin(), "method"].value_counts()
    trials = counted(
        len(table.groupby(["problem", "tol"])), "pair of problem and tolerance", "pairs of problem and tolerance"
    )
    leaders = list(winners.index[winners == winners.iloc[0]])
    who = f"{leaders[0]} is" if len(leaders) == 1 else f"{' and '.join(leaders)} are each"
    said = f"By the time to build and solve, {who} the fastest on {winners.iloc[0]} of {trials}. "
    said += f"{len(good)} of {counted(len(table), 'run')} ended optimal"
    if good["cost_error"].notna().any():
        said += f", with a true relative error of the cost of at most {rounded(good['cost_error'].max(), ROUGH)}"
    return Conclusion("conclusion", f"{said}.", "good" if len(good) == len(table) else "unsure")
