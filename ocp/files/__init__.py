"""Reading users' tables, and writing results safely."""

from ocp.files.export import write_atomically, write_csv
from ocp.files.observations import read_observations
from ocp.files.readers import read_cases, read_controls, read_parameters, read_series, read_signals

__all__ = [
    "read_cases",
    "read_controls",
    "read_observations",
    "read_parameters",
    "read_series",
    "read_signals",
    "write_atomically",
    "write_csv",
]
