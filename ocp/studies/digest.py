"""A digest of expression graphs that depends on what they compute, step by step, and on nothing else."""

import hashlib
from collections.abc import Sequence

import casadi as ca

from ocp.model.symbols import column, nodes

# By name, because CasADi renumbers its operations from one version to the next.
OPERATIONS = {getattr(ca, name): name for name in dir(ca) if name.startswith("OP_")}
MAX_ROUNDS = 8  # of merging; each needs a cancellation that only the round before uncovered


def hashed(*parts: object) -> str:
    """A short name for some plain data."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def digests(expressions: Sequence[ca.SX]) -> list[str]:
    """A digest of each scalar expression. Symbols count by their names.

    CasADi turns e - e into 0 and e * e into a square only where both are one object. Merging equal
    subexpressions first makes a repeated one the same as a shared one.
    """
    graph, found = column(expressions), None
    for _ in range(MAX_ROUNDS):
        graph = ca.cse(graph)
        before, found = found, _as_they_stand(graph)
        if found == before:
            break
    return found or []


def _as_they_stand(graph: ca.SX) -> list[str]:
    known: dict[int, str] = {}
    for node in nodes(graph):
        operands = [] if node.is_leaf() else [known[node.dep(k).element_hash()] for k in range(node.n_dep())]
        known[node.element_hash()] = _of_node(node, operands)
    return [known[graph.nz[k].element_hash()] for k in range(graph.nnz())]


def _of_node(node: ca.SX, operands: list[str]) -> str:
    if node.is_symbolic():
        return hashed("symbol", node.name())
    if node.is_constant():
        return hashed("constant", float(node) + 0.0)  # -0.0 is 0.0
    if node.is_output():
        return hashed("output", node.which_output(), operands)
    if node.is_call():
        return hashed("call", node.which_function().serialize(), operands)  # such as a table, with its data
    return hashed(OPERATIONS[node.op()], sorted(operands) if len(operands) == 2 and node.is_commutative() else operands)
