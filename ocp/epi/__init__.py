"""The analysis of compartment models, derived from a problem's own equations."""

from ocp.epi.bifurcations import bifurcation
from ocp.epi.plane import plot_frontier
from ocp.epi.reproduction import reproduction_number
from ocp.epi.steady_states import equilibria
from ocp.studies.frontier import cost_effectiveness

__all__ = ["bifurcation", "cost_effectiveness", "equilibria", "plot_frontier", "reproduction_number"]
