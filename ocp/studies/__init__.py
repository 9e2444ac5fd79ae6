"""Many solves at once: strategies compared, parameter studies and benchmarks."""

from ocp.studies.designs import grid, latin_hypercube

__all__ = ["grid", "latin_hypercube"]
