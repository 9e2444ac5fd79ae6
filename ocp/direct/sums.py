"""The long sums of a large model, such as the rows of a contact matrix times the infectious, as unknowns.

A sum that is multiplied by a state links that state with all of its terms, in the Jacobian and in the Hessian. As an
unknown with an equation of its own it leaves one long row, and the program's matrix fills in far less.
"""

from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from ocp.model.arguments import Points
from ocp.model.declarations import Array
from ocp.model.equations import Equations
from ocp.model.kernel import Kernel
from ocp.model.model import Model
from ocp.model.symbols import column, depends, nodes, rebuilt
from ocp.numerics.scales import Scales

LONG = 12  # states in a sum: a shorter one fills in too little to be worth an unknown
PRODUCTS = (ca.OP_MUL, ca.OP_DIV, ca.OP_SQ)  # under a root or a logarithm, an unknown could leave the domain
NUDGE = 0.03  # of the states' sizes: the move that shows the size of a sum whose terms cancel


@dataclass(frozen=True, eq=False)
class Sums:
    """`equations` maps the arguments and the `symbols` to f, Q, g and what each symbol stands for.

    `values` maps the arguments, λ, μ and ν to the sums and to the slope of H in each.
    """

    symbols: ca.SX
    equations: ca.Function
    values: Kernel

    def guess(
        self, model: Model, at: Points, duals: tuple[Array, Array, Array], scales: Scales
    ) -> tuple[Array, Array, Array]:
        """The sums at some points, the slopes of H in them, and their sizes."""
        values, slopes = (np.nan_to_num(a, posinf=0, neginf=0) for a in model.evaluate(self.values, at, *duals))
        nudge = NUDGE * scales.x * np.random.default_rng(0).uniform(0.5, 1.5, len(scales.x))
        moved = model.evaluate(self.values, replace(at, x=at.x + nudge), *duals)[0]
        size = np.fmax(np.abs(values), np.abs(moved - values) / NUDGE).max(axis=(0, 1))
        return values, slopes, np.where(np.isfinite(size) & (size > 0), size, 1.0)


def long_sums(eq: Equations) -> Sums | None:
    """The sums of many states that are multiplied by something unknown, if there are any."""
    return eq.cached("long sums", lambda: _long_sums(eq)) if eq.nx >= 2 * LONG else None


def _long_sums(eq: Equations) -> Sums | None:
    whole = ca.vertcat(eq.f, eq.Q, eq.g)
    found = _factors(whole, eq)
    if not 0 < len(found) <= eq.nx:
        return None
    symbols, nudges = ca.SX.sym("sum", len(found)), ca.SX.sym("nudge", len(found))
    meanings: list[ca.SX] = [ca.SX(0)] * len(found)

    def as_symbol(node: ca.SX, operands: list[ca.SX]) -> ca.SX | None:
        k = found.get(node.element_hash())
        if k is None:
            return None
        meanings[k] = ca.SX.binary(node.op(), *operands)
        return symbols[k]

    f, Q, g = ca.vertsplit(rebuilt(whole, as_symbol), np.cumsum([0, eq.nx, eq.nq, eq.ng]).tolist())
    sums = column(meanings)
    equations = ca.Function("with_sums", [*eq.point, symbols], [f, Q, g, sums])
    values = [sums, ca.dot(eq.nu_symbols, Q) + ca.dot(eq.lam, f) + ca.dot(eq.mu, g)]
    while depends(ca.vertcat(*values), symbols):  # one sum may hold another
        values = ca.substitute(values, [symbols], [sums + nudges])
    outputs = ca.substitute([values[0], eq.gradient(values[1], nudges)], [nudges], [0 * nudges])
    return Sums(symbols, equations, Kernel([*eq.point, *eq.duals], outputs))


def _factors(expression: ca.SX, eq: Equations) -> dict[int, int]:
    """The hashes of the long sums that reach a product with something unknown, each with its number."""
    chosen = {symbol.element_hash() for symbol in ca.vertcat(eq.x, eq.inputs, eq.v).nonzeros()}
    # By node: the states in it as bits, and the long sum that it is a multiple of.
    states = {symbol.element_hash(): 1 << k for k, symbol in enumerate(eq.x.nonzeros())}
    multiple_of, found = dict[int, int](), dict[int, int]()
    for node in nodes(expression):
        operands = [] if node.is_leaf() else [node.dep(k).element_hash() for k in range(node.n_dep())]
        unknown = [operand for operand in operands if operand in chosen]
        if not unknown:
            continue
        key, operation = node.element_hash(), node.op()
        chosen.add(key)
        linear = len(unknown) == 1 and (
            operation in (ca.OP_MUL, ca.OP_NEG, ca.OP_TWICE) or (operation == ca.OP_DIV and unknown == operands[:1])
        )
        if operation in PRODUCTS and not linear:
            for operand in (operand for operand in unknown if operand in multiple_of):
                found.setdefault(multiple_of[operand], len(found))
        states[key] = 0
        for operand in unknown:
            states[key] |= 0 if multiple_of.get(operand) in found else states.get(operand, 0)
        if operation in (ca.OP_ADD, ca.OP_SUB) and states[key].bit_count() >= LONG:
            multiple_of[key] = key
        elif linear and unknown[0] in multiple_of:
            multiple_of[key] = multiple_of[unknown[0]]
    return found
