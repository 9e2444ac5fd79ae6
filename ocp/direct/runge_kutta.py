"""Explicit Runge-Kutta steps across one interval, differentiated by the chain rule in matrices.

Differentiating the steps as one expression would repeat the model for every stage and every unknown. Here it is
differentiated once, at one point, and the stages only multiply its Jacobians and Hessians. Vectors are rows, and a
matrix has a row for the change in each unknown, because CasADi is quickest at a dense matrix times a sparse one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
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
FILLED = 0.2  # the share of nonzeros in the Jacobian from which dense matrices are the quicker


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


AtStage = Callable[[Stage, ca.MX], ca.MX]
Pass = tuple[dict[Stage, ca.MX], list[ca.MX], ca.MX]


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
        slopes = ca.jacobian(found, y)
        self._model, self._forward, self._reverse, self._pull, self._bends = (
            ca.Function("stage", [y.T, s, clock.data, *more], [output], {"cse": True})
            for more, output in (
                ([], ca.densify(found.T)),
                ([], slopes.T),
                ([], slopes),
                ([weights.T], ca.densify(pull.T)),
                ([weights.T], bends),
            )
        )
        size = eq.nx + eq.inputs.numel() * len(nodes) + clock.unknowns.numel()
        self.z, self.data = ca.MX.sym("z", size), ca.MX.sym("data", eq.nx + clock.data.numel())
        self._data = self.data[eq.nx :]  # the scales of the states come first, for implicit steps
        self._spread = {stage: self._into_y(stage, clock.unknowns.numel()) for step in self.steps for stage in step}
        self._gather = {stage: self._into_outputs(stage) for stage in self._spread}
        self.y, self.states, self.outputs = self._onward(self.z.T, partial(self._at, self._model))
        self.weights = ca.MX.sym("weights", self.outputs.numel())
        stage_weights, self.costates, gradient = self._backward(self.weights.T, self._pulled)
        self.value = self._function("value", ca.densify(self.outputs.T))
        self._differentiate(stage_weights, gradient)

    def _differentiate(self, stage_weights: dict[Stage, ca.MX], gradient: ca.MX) -> None:
        """The Jacobian is the change in the pass onward, and the Hessian is that in the pass back."""

        def onward(stage: Stage, move: ca.MX) -> ca.MX:
            return _product(move, self._at(self._forward, stage, self.y[stage]))

        def back(stage: Stage, change: ca.MX) -> ca.MX:
            bent = _product(moves[stage], self._at(self._bends, stage, self.y[stage], stage_weights[stage]))
            return _product(change, self._at(self._reverse, stage, self.y[stage]), onto=bent)

        sloped = self.value.jac_sparsity(0, 0)
        curved = ca.Function("pull", [self.z, self.data, self.weights], [gradient.T]).jac_sparsity(0, 0)
        size, filled = self.z.numel(), sloped.density() >= 100 * FILLED
        seed, still = ca.DM.eye(size), ca.DM(size, self.outputs.numel())
        moves, _, jacobian = self._onward(ca.MX(ca.densify(seed) if filled else seed), onward)
        hessian = self._backward(ca.MX(ca.densify(still) if filled else still), back)[2]
        self.jacobian = self._function("jacobian", ca.project(jacobian.T, sloped))
        self.hessian = self._function("hessian", ca.project(hessian, ca.triu(curved)), self.weights)

    def _gradient(self, output: int) -> ca.Function:
        weights = ca.MX(ca.DM(np.eye(self.outputs.numel())[[output]]))
        return self._function("gradient", ca.densify(self._backward(weights, self._pulled)[2].T))

    def _pulled(self, stage: Stage, weights: ca.MX) -> ca.MX:
        return self._at(self._pull, stage, self.y[stage], weights)

    def _function(self, name: str, output: ca.MX, *more: ca.MX) -> ca.Function:
        function = ca.Function(name, [self.z, self.data, *more], [output])
        return function.expand() if self.z.numel() <= FEW else function

    def _at(self, function: ca.Function, stage: Stage, y: ca.MX, *more: ca.MX) -> ca.MX:
        return function(y, float(np.clip(stage.s, INSIDE, 1 - INSIDE)), self._data, *more)

    def _into_y(self, stage: Stage, constants: int) -> ca.MX:
        """The matrix from the unknowns other than the states to a stage's inputs and constants."""
        blend = ca.sparsify(ca.DM(polynomials.resampling(self.nodes, (stage.s,))))
        return ca.MX(ca.diagcat(ca.kron(blend, ca.DM.eye(self.eq.inputs.numel())), ca.DM.eye(constants)).T)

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
        return ca.MX(ca.diagcat(*(ca.kron(ca.sparsify(ca.DM(a)), ca.DM.eye(n)) for a, n in blocks if n)).T)

    def _onward(self, z: ca.MX, model: AtStage) -> Pass:
        """Each stage's y, the states after each step, and the outputs. It is linear but for the `model`."""
        nx, points, states, rest = self.eq.nx, {}, [], None
        x, others = _parted(z, nx)
        for step in self.steps:
            rates: list[ca.MX] = []
            for stage in step:
                points[stage] = ca.horzcat(_blend(x, stage.row, rates), _product(others, self._spread[stage]))
                f, more = _parted(model(stage, points[stage]), nx)
                rates.append(f)
                rest = _product(more, self._gather[stage], onto=rest)
            x = _blend(x, [stage.weight for stage in step], rates)
            states.append(x)
        return points, states, ca.horzcat(x, rest)

    def _backward(self, weights: ca.MX, pull: AtStage) -> Pass:
        """For a weighted sum of the outputs: the weights of each stage's values, and its slopes.

        Those are the slopes in the state before each step, and in the unknowns. It is linear but for the `pull`.
        """
        nx, found, costates, slopes = self.eq.nx, {}, list[ca.MX](), None
        lam, rest = _parted(weights, nx)
        for step in reversed(self.steps):
            pulls: list[ca.MX] = []
            for k, stage in reversed(list(enumerate(step))):
                on_rates = _blend(stage.weight * lam, [later.row[k] for later in step[k + 1 :]], pulls)
                found[stage] = ca.horzcat(on_rates, _product(rest, self._gather[stage].T))
                on_x, on_others = _parted(pull(stage, found[stage]), nx)
                pulls.insert(0, on_x)
                slopes = _product(on_others, self._spread[stage].T, onto=slopes)
            lam = sum(pulls, lam)
            costates.insert(0, lam)
        return found, costates, ca.horzcat(lam, slopes)


def _parted(matrix: ca.MX, columns: int) -> list[ca.MX]:
    return ca.horzsplit(matrix, [0, columns, matrix.size2()])  # type: ignore[no-any-return]


def _blend(start: ca.MX, shares: Any, parts: list[ca.MX]) -> ca.MX:
    return sum((share * part for share, part in zip(shares, parts, strict=True) if share), start)


def _product(a: ca.MX, b: ca.MX, onto: ca.MX | None = None) -> ca.MX:
    """a times b, added `onto` a matrix if one is given. It is dense if `a` is."""
    if a.is_dense():
        return ca.mac(a, b, ca.MX.zeros(a.size1(), b.size2()) if onto is None else ca.densify(onto))
    return ca.mtimes(a, b) if onto is None else onto + ca.mtimes(a, b)
