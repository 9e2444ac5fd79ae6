"""A problem as its differential equations alone."""

from dataclasses import replace

import casadi as ca

from ocp.checks.algebra import BRANCHING
from ocp.errors import ProblemError
from ocp.model.model import Model
from ocp.model.printing import written
from ocp.model.problem import Problem, model_of, problem_of, statement_of
from ocp.model.statement import Statement
from ocp.model.symbols import column, depends, nodes


def dynamics_of(p: Problem) -> Model:
    """The model without auxiliary states. What only the objective and the constraints hold is left out."""
    s = statement_of(p).copy()
    for jump in s.jumps[:1]:
        raise ProblemError(
            f"ocp.epi takes no jumps, but {jump.state!r} jumps at t = {written(jump.time)} in {s.name!r}. Equilibria "
            "and reproduction numbers belong to the equations between the jumps: state the model without them, or "
            "with repeated pulses as a steady rate."
        )
    if s.algebraics:
        model_of(p, needs_objective=False, rates=False)  # which refuses equations that do not determine them
        s.dynamics = {name: without_algebraics(s, f) for name, f in s.dynamics.items()}
    elif not (s.readings or s.peaks or any(c.during for c in s.constraints)):
        return model_of(p, needs_objective=False, rates=False)
    bare = replace(s, objective=None, constraints=[], outputs={}, algebraics={}, readings={}, peaks={})
    return model_of(problem_of(bare), needs_objective=False, rates=False)


def without_algebraics(s: Statement, expression: ca.SX) -> ca.SX:
    """An expression with each algebraic state replaced by its formula, which needs equations linear in them."""
    z = s.symbols("algebraic state")
    if not depends(expression, z):
        return expression
    equations = [c for c in s.constraints if c.kind == "algebraic"]
    for c in equations:
        # A step has no slope, so derivatives alone would call it linear.
        steps = (node for node in nodes(c.residual) if node.op() in BRANCHING and not node.is_call())
        conditions = column(node.dep(0) if node.is_op(ca.OP_IF_ELSE_ZERO) else node for node in steps)
        if not ca.is_linear(c.residual, z) or depends(conditions, z):
            raise ProblemError(
                f"ocp.epi takes algebraic states only if their equations are linear in them, and {str(c.name)!r} is "
                "not. Solve it for the root that you mean, and put that formula into the dynamics."
            )
    residuals = column(c.residual for c in equations)
    formulas = ca.solve(ca.jacobian(residuals, z), -ca.substitute(residuals, z, ca.SX.zeros(z.numel())))
    return ca.substitute(expression, z, ca.densify(formulas))
