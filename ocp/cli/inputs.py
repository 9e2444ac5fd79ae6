"""Turning the command's words into problems and values."""

import contextlib
import re
import runpy
import sys
import traceback
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

import ocp
from ocp.errors import MAX_CASES, ProblemError, unknown_name, whole
from ocp.files.numbers import number
from ocp.model.problem import Problem, statement_of
from ocp.model.vectors import expand, words

NEXT_SETTING = r",(?![^\[\]]*\])(?=(?:[^,=\[]|\[[^\]]*\])+=)"  # a comma outside brackets, with NAME= after it
TRUTH_HINT = (
    " A symbol has no value yet, so `if`, max(), min() and 0 <= x <= 1 cannot work on it: use casadi.if_else, "
    "casadi.fmax and casadi.fmin, and state two limits as two constraints."
)


def problem_of(options: Namespace, name: str | None = None) -> Problem:
    """The problem named, with the options that change it applied."""
    name = name or options.problem
    is_file = name not in ocp.problems.names() and (name.endswith(".py") or Path(name).is_file())
    if is_file and options.inputs != "released":
        raise ProblemError(f"--inputs is for the bundled papers, and {name} is a file. Use --set or --params.")
    p: Problem = _from_file(Path(name)) if is_file else ocp.problems.load(name, inputs=options.inputs)
    if options.horizon is not None:
        p = _with_horizon(p, options.horizon)
    if options.params:
        p = p.with_values(**ocp.files.read_parameters(options.params, p, **table_options(options)))
    if options.signals:
        signals = ocp.files.read_signals(options.signals, p, **table_options(options))
        check_start(options, options.signals, signals.start)
        p = p.with_signals(**signals)
    p = p.with_values(**settings_of(options.set, "--set"))
    return p if options.only is None else p.only(*(n for n in words(options.only) if n in p.controls or n != "none"))


def _with_horizon(p: Problem, text: str) -> Problem:
    s, ends = statement_of(p), [value_of(word, "--horizon") for word in text.split(":")]
    if len(ends) > s.time.choose(2, 1):
        raise ProblemError(f"--horizon takes {s.time.choose('T or T0:T', 'a number of steps')}, got {text!r}.")
    return p.with_horizon((([s.t0] + ends)[-2], ends[-1]) if s.time.divisible else ends[0])


def settings_of(texts: list[str], option: str) -> dict[str, Any]:
    """NAME=VALUE, any number of times."""
    settings = [part for text in texts for part in re.split(NEXT_SETTING, text)]
    return {key: _setting(text, f"{option} {key}") for key, text in assignments(settings, option).items()}


def table_options(options: Namespace) -> dict[str, Any]:
    """The keywords that the command's flags give to every reader of tables."""
    return {
        "decimal": options.decimal,
        "start": options.start_date,
        "date_order": options.date_order,
        "columns": options.columns,
        "rename": assignments(options.rename, "--rename"),
        "where": assignments(options.where, "--where"),
    }


def check_start(options: Namespace, path: str, start: str | None) -> None:
    """The dated tables of one command must count their days from one date. The first is kept in `options`."""
    if start is None:
        return
    first, date = vars(options).setdefault("first_dated", (path, start))
    if start != date:
        raise ProblemError(
            f"{first} starts on {date}, but {path} on {start}. Give the date of the horizon's start with --start-date."
        )


def controls_of(options: Namespace, p: Problem, warn: bool = True) -> Any:
    """The controls in a table, or a saved solution. It can `warn` of those that the table lacks."""
    if options.controls.endswith(".npz"):
        return ocp.load(options.controls)
    controls = ocp.files.read_controls(options.controls, p, **table_options(options))
    check_start(options, options.controls, controls.start)
    for name in set(p.controls) - set(controls) if warn else ():
        print(f"warning: {options.controls} has no column for {name!r}, which is taken as off.", file=sys.stderr)
    how = (options.interpolation,) if options.interpolation else ()
    return {name: (*data, *how) if isinstance(data, tuple) else data for name, data in controls.items()}


def _from_file(path: Path) -> Problem:
    if not path.is_file():
        raise ProblemError(f"There is no file {path}.")
    sys.path.insert(0, str(path.resolve().parent))
    try:
        # What the file prints must not get into the command's own output, which may be JSON.
        with contextlib.redirect_stdout(sys.stderr):
            found = runpy.run_path(str(path), run_name="ocp_model").get("problem")
            found = found() if callable(found) else found
    except (Exception, SystemExit) as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        line = error.lineno if isinstance(error, SyntaxError) and not lines else lines[-1] if lines else None
        said = (
            str(error)
            if isinstance(error, ProblemError)
            else f"{type(error).__name__}: {str(error).strip().splitlines()[-1:][0] if str(error).strip() else ''}"
        )
        raise ProblemError(
            f"{path}{f', line {line}' if line else ''}: {said}{TRUTH_HINT * ('truth value' in str(error))}"
        ) from None
    if not isinstance(found, Problem):
        raise ProblemError(f"{path} must define `problem`, an ocp.Problem or a function that returns one.")
    return found


def _setting(text: str, what: str) -> Any:
    """A number, a vector such as [1,2], or a matrix such as [[1,2],[3,4]]."""
    if not (text.startswith("[") and text.endswith("]")):
        return value_of(text, what)
    return [_setting(word, what) for word in words(text[1:-1], ",")]


def assignments(texts: list[str], option: str) -> dict[str, str]:
    """NAME=TEXT pairs."""
    found = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals or not name:
            raise ProblemError(f"{option} takes NAME=VALUE, got {text!r}.")
        if name in found:
            raise ProblemError(f"{option} names {name!r} twice.")
        found[name] = value
    return found


def value_of(text: str, what: str) -> float:
    """A number as typed."""
    try:
        return number(text, None if "," in text else ".")
    except ValueError as error:
        raise ProblemError(f"{what} {error}.") from None


def accounting_of(options: Namespace) -> dict[str, Any]:
    """The keywords of `compare`."""
    given = {key: words(text) for key in ("burden", "control_cost", "recovered") if (text := getattr(options, key))}
    strategies = words(options.strategies, ",;") if options.strategies else None
    if (
        strategies is None
        and options.only is None
        and options.problem in ocp.problems.names()
        and getattr(options, "task", "compare") == "compare"
    ):
        strategies = ocp.problems.strategies(options.problem)
    return given | {"strategies": strategies, "grid": options.sum_over}


def cases_of(options: Namespace, p: Problem) -> Any:
    """The table of a study's values."""
    if bool(options.cases) + bool(options.grid) + bool(options.vary) != 1:
        raise ProblemError("Give one of --cases FILE, --grid NAME=1,2,3 and --vary NAME=LOW:HIGH.")
    if options.cases:
        return ocp.files.read_cases(options.cases, p, **table_options(options))
    if options.grid:
        return ocp.studies.grid({name: _axis(name, text) for name, text in assignments(options.grid, "--grid").items()})
    spreads = {name: _spread(p, name, text) for name, text in assignments(options.vary, "--vary").items()}
    return ocp.studies.latin_hypercube(options.samples, spreads, seed=options.seed)


def _axis(name: str, text: str) -> Any:
    values = [value_of(word, f"--grid {name}") for word in words(text, ",:")]
    if ":" not in text:
        return values
    if len(values) != 3:
        raise ProblemError(f"--grid {name} takes a list or LOW:HIGH:COUNT, got {text!r}.")
    return np.linspace(values[0], values[1], whole(values[2], f"The count of --grid {name}", MAX_CASES))


def _spread(p: Problem, name: str, text: str) -> Any:
    what, s = f"--vary {name}", statement_of(p)
    own = {s.settable[element] for element in expand(s.vectors, [name], "parameter or state", s.settable)}
    if call := re.fullmatch(r"(\w+)\((.*)\)", text):
        from scipy import stats

        families = {key: family for key, family in vars(stats).items() if isinstance(family, stats.rv_continuous)}
        if call[1] not in families:
            raise unknown_name(call[1], "SciPy distribution", families)
        with contextlib.suppress(TypeError):
            distribution = families[call[1]](*(value_of(word, what) for word in words(call[2], ",")))
            if np.isfinite(distribution.median()):
                return distribution
        raise ProblemError(f"{what}: these are not valid arguments of scipy.stats.{call[1]}.")
    if text.endswith("%") and ":" not in text and len(own) > 1:
        raise ProblemError(f"{what}: its elements differ, so a percentage has no one value. Vary them one by one.")
    if text.endswith("%") and ":" not in text and isinstance(present := own.pop(), float):
        return tuple(sorted(present * (1 + side * value_of(text.lstrip("±"), what)) for side in (-1, 1)))
    if text.count(":") != 1:
        listed = f" For the values {text}, use --grid {name}={text}." if "," in text else ""
        raise ProblemError(f"--vary takes a range to sample, as in {name}=1:2 or {name}=30%, got {text!r}.{listed}")
    return tuple(value_of(word, what) for word in text.split(":"))
