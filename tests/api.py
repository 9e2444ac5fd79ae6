"""The public API of whichever `ocp` is imported, as plain data.

`tests/data/api_0.1.json` is what `python tests/api.py` printed for the first release. Add a file for each release.
"""

import argparse
import dataclasses
import importlib
import inspect
import json
import pkgutil

import ocp
from ocp.cli.arguments import parser

# Users never import these, but they use their members.
RESULTS = (
    "Account AdjointCheck Arc Benchmark Bifurcation Comparison Condition CrossCheck Equilibrium OptimalitySystem "
    "ReproductionNumber Study Threshold Verification"
)


def arguments(function):
    listed = inspect.signature(function).parameters.values()
    return [f"{a.kind.name} {a.name}" + ("" if a.default is a.empty else f"={a.default!r}") for a in listed]


def members(name, kind):
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    for member in sorted({*dir(kind), *fields} - {*dir(Exception), *dir(tuple)}):
        if not member.startswith("_"):
            value = getattr(kind, member, None)
            yield f"{name}.{member}", arguments(value) if inspect.isfunction(value) else []


def names():
    for module in (ocp, ocp.epi, ocp.files, ocp.problems, ocp.report, ocp.studies):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            made_by_users = inspect.isclass(value) and not issubclass(value, Exception) and value is not ocp.Solution
            yield path, arguments(value) if inspect.isfunction(value) or made_by_users else []
            if inspect.isclass(value):
                yield from members(path, value)
    for package in (ocp, ocp.problems):
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            module = importlib.import_module(found.name) if "__main__" not in found.name else None
            for name in RESULTS.split():
                if getattr(getattr(module, name, None), "__module__", None) == found.name:
                    yield from members(name, getattr(module, name))


def flags():
    (commands,) = (action for action in parser()._actions if isinstance(action, argparse._SubParsersAction))
    for name, command in commands.choices.items():
        yield f"ocp {name}", [f"POSITIONAL {a.dest}" for a in command._actions if not a.option_strings]
        for action in command._actions:
            for flag in action.option_strings:
                takes = "NO_VALUE" if action.nargs == 0 else f"VALUE default={action.default!r}"
                yield f"ocp {name} {flag}", [takes, *(f"CHOICE {c}=" for c in action.choices or ())]


def api():
    return dict([*names(), *flags(), *((f"problem {name}", []) for name in ocp.problems.names())])


if __name__ == "__main__":
    print("{", ",\n".join(f"{json.dumps(name)}: {json.dumps(parts)}" for name, parts in api().items()), "}", sep="\n")
