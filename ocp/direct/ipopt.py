"""How IPOPT is called."""

import math
from typing import Any

from ocp.direct.process import SETTLED
from ocp.direct.program import Answer, Program
from ocp.direct.stages import Stage
from ocp.interrupts import interruptible, quiet

CONVERGED = ("Solve_Succeeded", "Solved_To_Acceptable_Level", "Feasible_Point_Found", SETTLED)
INFEASIBLE = ("Infeasible_Problem_Detected", "Restoration_Failed", "Not_Enough_Degrees_Of_Freedom")
AMD, METIS, QAMD = 0, 5, 6  # MUMPS's orderings


def run_ipopt(
    program: Program,
    stage: Stage,
    *,
    tol: float,
    max_iterations: int,
    path_rows: bool,
    long_rows: bool,
    seconds: float,
    verbose: bool,
    stoppable: bool,
) -> Answer:
    """Solve a scaled program to the optimality tolerance `tol`."""
    ipopt: dict[str, Any] = {
        "tol": tol,
        "constr_viol_tol": max(tol, 1e-10),
        "acceptable_tol": 100 * tol,
        "acceptable_constr_viol_tol": 100 * tol,
        "max_iter": min(max_iterations, stage.iterations or max_iterations),
        "max_wall_time": min(max(seconds, 1e-3), 1e9),
        "mu_strategy": "adaptive",
        "mu_min": 1e-15,
        "nlp_scaling_method": "none",
        "diverging_iterates_tol": 1e13,
        # With populations of 1e8, a control 1e-8 past its bound moves the cost in the sixth digit.
        "bound_relax_factor": 0.0,
        # Scaling each matrix anew keeps pivots in place when multipliers grow. Unscaled, they are put off until they
        # join the rows of the chosen constants, and the factors fill in. The scaling by matching can take minutes.
        "mumps_permuting_scaling": 0,
        "mumps_scaling": 8,
        # Only nested dissection sees that the rows of long sums part the groups. It saves seven eighths of the work.
        "mumps_pivot_order": METIS if long_rows else QAMD,
        "mumps_mem_percent": 100,
        "min_refinement_steps": 0,
        "print_level": 5 if verbose else 0,
        "sb": "yes",
        "option_file_name": "",
    }
    if stage.warm:
        # On a new mesh a path constraint holds at other nodes, and from hard against it every step would be short.
        roomy = path_rows and not stage.local
        ipopt |= {f"warm_start_{name}": 1e-6 if roomy else 1e-9 for name in ("bound_push", "bound_frac")}
        pushes = ("slack_bound_push", "slack_bound_frac", "mult_bound_push")
        ipopt |= {f"warm_start_{name}": 1e-4 if roomy else 1e-9 for name in pushes}
        ipopt |= {"warm_start_init_point": "yes", "mu_init": 1e-6, "mu_max": 1e-4}
        # The barrier weighs every node alike, so it must be tiny not to bend the control on short intervals.
        # That matters most where a path constraint must also hold between the nodes.
        ipopt |= {"compl_inf_tol": tol * 1e-4, "acceptable_compl_inf_tol": tol * 1e-2}
        ipopt["acceptable_iter"] = 8 if path_rows else 2
        if stage.local:
            ipopt |= {"mu_strategy": "monotone", "mu_init": tol * 1e-4}
    else:
        ipopt["acceptable_iter"] = 6
        if stage.local:
            ipopt["bound_mult_init_method"] = "mu-based"
        if stage.push is not None:
            ipopt |= {"bound_push": stage.push, "bound_frac": 10 * stage.push}
    if stage.barrier is not None:
        ipopt |= {"mu_strategy": "monotone", "mu_init": stage.barrier}
    if stage.other_algebra:
        ipopt |= {"mumps_pivot_order": AMD, "mumps_scaling": 7, "mumps_pivtol": 1e-4, "min_refinement_steps": 1}
    options = {
        "ipopt": ipopt,
        "print_time": False,
        "show_eval_warnings": verbose,
        "calc_lam_p": False,
        "no_nlp_grad": True,
    }
    with interruptible() if verbose else quiet():
        answer = program.solve(options, stage.warm, seconds if stoppable else math.inf, stage.patience)
    if answer.status == "NonIpopt_Exception_Thrown":  # how CasADi reports Ctrl-C
        raise KeyboardInterrupt
    return answer
