"""Each public function, class and method of the reference has a docstring that names every argument and field."""

import dataclasses
import importlib
import inspect
import re

import pytest

from docs.hooks import HIDDEN, public_names


def resolved(path):
    module, _, name = path.rpartition(".")
    return getattr(importlib.import_module(module), name)


def arguments(function):
    return [name for name in inspect.signature(function).parameters if name not in ("self", "cls")]


def fields(kind):
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind)]
    if hasattr(kind, "_fields"):
        return list(kind._fields)
    return arguments(kind.__init__) if inspect.isfunction(kind.__init__) else []


def unexplained(names, *documented):
    """The public `names` that no docstring has in backticks or as an entry of a list such as `Args:`."""
    text = "\n".join(inspect.getdoc(one) or "" for one in documented)
    named = re.findall(r"`\**(\w+)[`=(]|^ +\**(\w+): ", text, re.M)
    return [name for name in names if not name.startswith("_") and not any(name in pair for pair in named)]


def gaps(thing):
    """What the docstrings of a function, or of a class and its methods, leave out."""
    if not inspect.isclass(thing):
        return unexplained(arguments(thing), thing) if thing.__doc__ else ["a docstring"]
    found = unexplained(fields(thing), thing, thing.__init__)
    for name, member in inspect.getmembers(thing, inspect.isroutine):
        ours = (getattr(member, "__module__", None) or "").startswith(("ocp", "problems", __name__))
        if ours and not name.startswith("_") and name not in HIDDEN and not hasattr(member, "attrname"):
            found += [f"{name}: {gap}" for gap in gaps(member)]
    return found


@pytest.mark.parametrize("path", [path for paths in public_names().values() for path in paths])
def test_every_argument_is_explained(path):
    assert gaps(resolved(path)) == []


def test_a_word_in_passing_is_no_explanation():
    @dataclasses.dataclass
    class Sample:
        """Its `size`, and a weight."""

        size: int
        weight: float

        def scaled(self, factor, times):
            """Some times larger.

            Args:
                factor: How much.
            """

        def bare(self):
            pass

    assert gaps(Sample) == ["weight", "bare: a docstring", "scaled: times"]
