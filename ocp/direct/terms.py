"""The small kernels that a program is built from, each differentiated once."""

from collections.abc import Callable
from functools import cache, cached_property

import casadi as ca
import numpy as np

from ocp.model.declarations import Array

SEARCHED = 30_000  # nodes: in a larger graph, finding repeated subexpressions takes longer than evaluating them


class Term:
    """A function of some unknowns `z` and some data, with its exact sparse derivatives."""

    def __init__(self, z: ca.SX, data: ca.SX, outputs: ca.SX) -> None:
        weights = ca.SX.sym("weights", outputs.numel())
        hessian = ca.triu(ca.hessian(ca.dot(weights, outputs), z)[0])
        self.value = _function("value", [z, data], ca.densify(outputs))
        self.jacobian = _function("jacobian", [z, data], ca.jacobian(outputs, z))
        self.hessian = _function("hessian", [z, data, weights], hessian)
        self._symbols, self._outputs = [z, data], outputs

    @cached_property
    def gradient(self) -> Callable[[int], ca.Function]:
        """From the number of an output to the function for its dense gradient, which is far cheaper than all rows."""
        return cache(self._gradient)

    def _gradient(self, output: int) -> ca.Function:
        return _function("gradient", self._symbols, ca.densify(ca.gradient(self._outputs[output], self._symbols[0])))

    @cached_property
    def jacobian_places(self) -> Array:
        """The row and the column of each nonzero of the Jacobian."""
        return np.array(self.jacobian.sparsity_out(0).get_triplet(), dtype=int)

    @cached_property
    def hessian_places(self) -> Array:
        """The same for the upper triangle of the Hessian."""
        return np.array(self.hessian.sparsity_out(0).get_triplet(), dtype=int)


def _function(name: str, inputs: list[ca.SX], output: ca.SX) -> ca.Function:
    plain = ca.Function(name, inputs, [output])
    return ca.Function(name, inputs, [output], {"cse": True}) if plain.n_nodes() < SEARCHED else plain
