"""The command `fit`."""

from argparse import Namespace
from typing import Any

import ocp
from ocp.cli.arguments import Exit
from ocp.cli.inputs import assignments, check_start, controls_of, problem_of, table_options, value_of
from ocp.cli.terminal import print_json, save_outputs
from ocp.errors import ProblemError
from ocp.files.export import with_index
from ocp.model.vectors import words
from ocp.studies.fits.fitting import fit_table


def run_fit(options: Namespace) -> Exit:
    """Estimate values from a table of observations."""
    p = problem_of(options)
    data = ocp.files.read_observations(options.data, p, **table_options(options))
    check_start(options, options.data, data.attrs.get("start"))
    weights = assignments([word for text in options.weights for word in words(text, ",")], "--weights")
    result = fit_table(
        p,
        data,
        _estimate(options.estimate),
        controls=options.controls and controls_of(options, p),
        loss=options.loss,
        increments=words(options.increments or "", ","),
        weights={name: value_of(text, f"--weights {name}") for name, text in weights.items()},
        **{key: getattr(options, key) for key in ("starts", "seed", "time_limit")},
    )
    if options.json:
        facts = {key: getattr(result, key) for key in ("status", "objective", "values", "errors", "notes")}
        print_json({"problem": p.name} | facts | {"table": with_index(result.table).to_dict("records")})
    else:
        print(result.latex() if options.latex else result)
    save_outputs(options, result.plot, result.table, result, result.problem)
    return Exit.SUCCESS if result.status == "optimal" and not result.undetermined else Exit.UNSURE


def _estimate(texts: list[str]) -> dict[str, Any]:
    """NAME or NAME=LOW:HIGH, in which either bound may be left out."""
    found: dict[str, Any] = {}
    for word in (word for text in texts for word in words(text, ",")):
        name, equals, limits = (part.strip() for part in word.partition("="))
        if equals and limits.count(":") != 1:
            raise ProblemError(f"--estimate takes NAME or NAME=LOW:HIGH, got {word!r}. To set a guess, use --set.")
        sides = [value_of(side, f"--estimate {name}") if side.strip() else None for side in limits.split(":")]
        found[name] = tuple(sides) if equals else None
    return found
