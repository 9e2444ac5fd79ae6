from ocp.errors import *
from ocp.model.problem import Problem
from ocp.model.declarations import Free
from ocp.solving import solve, Collocation, MultipleShooting, Sweep
from ocp.solution.simulate import simulate
from ocp.checks.crosscheck import crosscheck
from ocp.checks.verify import verify
