"""Tables of cases for `ocp.study`."""

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ocp.errors import MAX_CASES, ProblemError, finite, whole
from ocp.model import shapes, validation

if TYPE_CHECKING:
    import pandas as pd


def grid(axes: Mapping[str, Iterable[Any]] | None = None, /, **named: Iterable[Any]) -> "pd.DataFrame":
    """Every combination of the values listed for each name. The last name varies fastest.

    Args:
        axes: A mapping from names to their values.
        **named: The same by keyword, as in `beta=[0.2, 0.3]`.
    """
    import pandas as pd

    listed = {
        name: [
            _value(value, f"A value of {name!r}") for value in (values if isinstance(values, Iterable) else [values])
        ]
        for name, values in {**(axes or {}), **named}.items()
    }
    whole(math.prod(map(len, listed.values())) if listed else 0, "The number of cases", MAX_CASES)
    return pd.DataFrame(itertools.product(*listed.values()), columns=list(listed))


def _value(value: Any, what: str) -> Any:
    """A number, or the array for a whole vector or matrix."""
    found = shapes.entries(value, what)
    numbers = [finite(item, what) for item in found.items]
    return value if found.shape else numbers[0]


def latin_hypercube(
    cases: int, ranges: Mapping[str, Any] | None = None, /, seed: int = 0, **named: Any
) -> "pd.DataFrame":
    """Draw cases by Latin hypercube sampling.

    Args:
        cases: How many.
        ranges: A mapping from names to a (low, high) range or a frozen SciPy distribution.
        seed: The seed of the draw.
        **named: More ranges by keyword, as in `beta=(0.2, 0.6)`.
    """
    import pandas as pd
    from scipy.stats import qmc

    ranges, cases = {**(ranges or {}), **named}, whole(cases, "The number of cases", MAX_CASES)
    if not ranges:
        raise ProblemError("Name at least one quantity to vary, as in beta=(0.2, 0.6).")
    generator = np.random.default_rng(whole(seed, "seed", 2**53, least=0))
    columns = {}
    for (name, spread), share in zip(
        ranges.items(), qmc.LatinHypercube(len(ranges), seed=generator).random(cases).T, strict=True
    ):
        quantile = getattr(spread, "ppf", getattr(spread, "icdf", None))
        if quantile is not None:
            columns[name] = quantile(share)
            continue
        what = f"The range of {name!r}"
        low, high = (finite(end, what) for end in validation.pair(spread, what))
        validation.ordered(low, high, what)
        columns[name] = low + (high - low) * share
    return pd.DataFrame(columns)
