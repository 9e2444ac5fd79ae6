"""Which results of a study a report speaks of, and over which cases."""

import pandas as pd

from ocp.errors import ProblemError
from ocp.studies.results import SOUND, Study


def solved_cases(study: Study) -> pd.DataFrame:
    """The rows of the cases that were solved to the tolerance, or simulated."""
    return study.table[study.table["status"].isin(SOUND)]


def sound_cases(study: Study) -> pd.Series:
    """Which cases were solved with nothing to remark."""
    return study.table["status"].isin(SOUND) & (study.table["reason"] == "")


def has_cost(study: Study) -> bool:
    """Whether the cost says anything. A model with no objective costs 0 in every simulation."""
    return study.task != "simulate" or bool(solved_cases(study)["cost"].any())


def outcomes(study: Study) -> dict[str, pd.Series]:
    """The values of the cost and of each measure, by column. Without any of those, the final states."""
    solved = solved_cases(study)
    finals = [name for name in solved if name.startswith("final ") and name not in study.inputs]
    names = (["cost"] if has_cost(study) else []) + list(study.measures) or finals
    # The reproduction number needs no solve, so a failed case has one too.
    values = {name: (study.table if name == "R0" else solved)[name].dropna() for name in names}
    return {name: column for name, column in values.items() if len(column)}


def correlations(study: Study, column: str) -> pd.DataFrame | None:
    """The `prcc` of a column, or None if the cases are too few or it is the same in all."""
    try:
        found = study.prcc(column)
    except ProblemError:
        return None
    return found if found["prcc"].notna().any() else None
