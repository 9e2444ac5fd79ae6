"""Explicit Runge-Kutta steps across one interval, differentiated by the chain rule in matrices.

Differentiating the steps as one expression would repeat the model for every stage and every unknown. Here it is
differentiated once, at one point, and the stages only multiply its Jacobians and Hessians.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from ocp.direct.terms import Term
from ocp.direct.transcription import Clock
from ocp.model.declarations import Array
from ocp.model.equations import Equations
from ocp.numerics import polynomials
from ocp.numerics.polynomials import Nodes

# The fifth-order formula of Dormand and Prince (1980): the stages' rows, then the weights.
DORMAND_PRINCE = (
    (),
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
INSIDE = 1e-10  # of the interval: how far from its ends a switch in time is surely on its own side
FEW = 10  # unknowns: with no more, scalar operations are quicker than those on such small matrices
FILLED = 0.3  # the share of nonzeros from which a dense product is the quicker


@dataclass(frozen=True, eq=False)
class Stage:
    """The model is evaluated at the fraction `s`, at the `step`'s first state plus `row` times the earlier rates.

    The rates count by `weight` in the step. A last stage, at its end, is only for the path constraints.
    """

    step: int
    s: float
    row: tuple[float, ...]
    weight: float
    last: bool = False


def stages_between(nodes: Nodes, with_last: bool) -> list[list[Stage]]:
    """The stages of one step from each node to the next."""
    steps = []
    for k, (left, right) in enumerate(zip((0.0, *nodes), nodes, strict=False)):
        rows = [tuple((right - left) * a for a in row) for row in DORMAND_PRINCE]
        stages = [Stage(k, left + sum(row), row, weight) for row, weight in zip(rows[:-1], rows[-1], strict=True)]
        steps.append(stages + [Stage(k, right, rows[-1], 0.0, last=True)] * with_last)
    return steps


class ExplicitTerm(Term):
    """(x, inputs at the nodes, constants) to (end state, integrals, g and any delayed states at the nodes).

    At a stage the model maps y = (x, inputs, constants) to (f, and the rest: Q, g and the delayed states).
    """

    def __init__(self, eq: Equations, nodes: Nodes, moving: bool) -> None:
        self.eq, self.nodes, self.steps = eq, nodes, stages_between(nodes, with_last=eq.ng > 0)
        clock, s = Clock.of(eq, moving), ca.SX.sym("s")
        f, q, g = clock.equations(eq, s, eq.x, eq.inputs)
        y, found = ca.vertcat(eq.x, eq.inputs, clock.unknowns), ca.vertcat(f, q, g, eq.x[eq.delays.states.tolist(), :])
        weights = ca.SX.sym("weights", found.numel())
        bends, pull = ca.hessian(ca.dot(weights, found), y)
        self._bent = sorted(set(bends.sparsity().row()))
        self._model, self._slopes, self._pull, self._bends = (
            ca.Function("stage", [y, s, clock.data, *more], [output], {"cse": True})
            for more, output in (
                ([], ca.densify(found)),
                ([], ca.jacobian(found, y)),
                ([weights], ca.densify(pull)),
                ([weights], bends[self._bent, self._bent]),
            )
        )
        size = eq.nx + eq.inputs.numel() * len(nodes) + clock.unknowns.numel()
        self.z, self.data = ca.MX.sym("z", size), ca.MX.sym("data", eq.nx + clock.data.numel())
        self._data = self.data[eq.nx :]  # the scales of the states come first, for implicit steps
        self._spread = {stage: self._into_y(stage, clock.unknowns.numel()) for step in self.steps for stage in step}
        self._gather = {stage: self._into_outputs(stage) for stage in self._spread}
        self.y, self.states, self.outputs = self._onward(self.z, lambda stage, y: self._at(self._model, stage, y))
        self.weights = ca.MX.sym("weights", self.outputs.numel())
        stage_weights, self.costates, _ = self._backward(self.weights)

        def linearised(stage: Stage, change: ca.MX) -> ca.MX:
            return ca.mtimes(self._at(self._slopes, stage, self.y[stage]), change)

        moves, _, jacobian = self._onward(ca.MX.eye(size), linearised)
        hessian = self._curvature(moves, stage_weights)
        self.value = self._function("value", ca.densify(self.outputs))
        self.jacobian = self._function("jacobian", jacobian)
        self.hessian = self._function("hessian", ca.triu(hessian), self.weights)

    def _gradient(self, output: int) -> ca.Function:
        weights = ca.MX(ca.DM(np.eye(self.outputs.numel())[output]))
        return self._function("gradient", ca.densify(self._backward(weights)[2]))

    def _function(self, name: str, output: ca.MX, *more: ca.MX) -> ca.Function:
        function = ca.Function(name, [self.z, self.data, *more], [output])
        return function.expand() if self.z.numel() <= FEW else function

    def _at(self, function: ca.Function, stage: Stage, y: ca.MX, *more: ca.MX) -> ca.MX:
        return function(y, float(np.clip(stage.s, INSIDE, 1 - INSIDE)), self._data, *more)

    def _into_y(self, stage: Stage, constants: int) -> ca.MX:
        """The matrix from the unknowns other than the states to a stage's inputs and constants."""
        blend = ca.sparsify(ca.DM(polynomials.resampling(self.nodes, (stage.s,))))
        return ca.MX(ca.diagcat(ca.kron(blend, ca.DM.eye(self.eq.inputs.numel())), ca.DM.eye(constants)))

    def _into_outputs(self, stage: Stage) -> ca.MX:
        """The matrix from a stage's values other than f to the outputs other than the end state."""
        eq, count = self.eq, len(self.nodes)
        # Later intervals read the states' projection on polynomials: values at the nodes would make the costates jump.
        shares = stage.weight * polynomials.resampling(self.nodes, (stage.s,)) / polynomials.weights(self.nodes)
        blocks: list[tuple[Array, int]] = [
            (np.array([[stage.weight]]), eq.nq),
            (stage.last * np.eye(count)[:, [stage.step]], eq.ng),
            (shares.T, len(eq.delays.states)),
        ]
        return ca.MX(ca.diagcat(*(ca.kron(ca.sparsify(ca.DM(a)), ca.DM.eye(n)) for a, n in blocks if n)))

    def _onward(
        self, z: ca.MX, model: Callable[[Stage, ca.MX], ca.MX]
    ) -> tuple[dict[Stage, ca.MX], list[ca.MX], ca.MX]:
        """Each stage's y, the states after each step, and the outputs. It is linear but for the `model`."""
        nx, points, states, rest = self.eq.nx, {}, [], []
        x, others = _parted(z, nx)
        for step in self.steps:
            rates: list[ca.MX] = []
            for stage in step:
                points[stage] = ca.vertcat(_blend(x, stage.row, rates), ca.mtimes(self._spread[stage], others))
                f, more = _parted(model(stage, points[stage]), nx)
                rates.append(f)
                rest.append(ca.mtimes(self._gather[stage], more))
            x = _blend(x, [stage.weight for stage in step], rates)
            states.append(x)
        return points, states, ca.vertcat(x, sum(rest[1:], rest[0]))

    def _backward(self, weights: ca.MX) -> tuple[dict[Stage, ca.MX], list[ca.MX], ca.MX]:
        """For a weighted sum of the outputs: the weights of each stage's values, and its slopes.

        Those are the slopes in the state before each step, and in the unknowns.
        """
        nx, found, costates, slopes = self.eq.nx, {}, list[ca.MX](), []
        lam, rest = _parted(weights, nx)
        for step in reversed(self.steps):
            pulls: list[ca.MX] = []
            for k, stage in reversed(list(enumerate(step))):
                on_rates = _blend(stage.weight * lam, [later.row[k] for later in step[k + 1 :]], pulls)
                found[stage] = ca.vertcat(on_rates, ca.mtimes(self._gather[stage].T, rest))
                on_x, on_others = _parted(self._at(self._pull, stage, self.y[stage], found[stage]), nx)
                pulls.insert(0, on_x)
                slopes.append(ca.mtimes(self._spread[stage].T, on_others))
            lam = sum(pulls, lam)
            costates.insert(0, lam)
        return found, costates, ca.vertcat(lam, sum(slopes[1:], slopes[0]))

    def _curvature(self, moves: dict[Stage, ca.MX], weights: dict[Stage, ca.MX]) -> ca.MX:
        """The sum over the stages of their Hessians, carried to the unknowns by the `moves` of their y."""
        if not self._bent:
            return ca.MX(self.z.numel(), self.z.numel())
        moves = {stage: move[self._bent, :].T for stage, move in moves.items()}
        bent = [ca.mtimes(move, self._at(self._bends, k, self.y[k], weights[k])) for k, move in moves.items()]
        return _product(ca.horzcat(*bent), ca.horzcat(*moves.values()).T)


def _parted(matrix: ca.MX, rows: int) -> list[ca.MX]:
    return ca.vertsplit(matrix, [0, rows, matrix.size1()])  # type: ignore[no-any-return]


def _blend(start: ca.MX, shares: Any, parts: list[ca.MX]) -> ca.MX:
    return sum((share * part for share, part in zip(shares, parts, strict=True) if share), start)


def _product(a: ca.MX, b: ca.MX) -> ca.MX:
    if min(a.nnz(), b.nnz()) < FILLED * a.numel():
        return ca.mtimes(a, b)
    try:
        return ca.mtimes(ca.densify(a), ca.densify(b), "classic")
    except NotImplementedError:  # CasADi can call on BLAS only from version 3.8
        return ca.mtimes(a, b)
