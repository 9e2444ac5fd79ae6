"""Newton's linear equations, whose pattern is worked out once for each grid.

(W + diag(shift)) dz + J' dy = a
J dz - diag(give) dy = b
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from ocp.model.declarations import Array

START, WHOLE = -1, -2  # the stages of the initial state, and of what has to do with the whole horizon
STATE, COSTATE, CONTROL, ROW, CONSTANT = range(5)  # the order of elimination within a stage
SOLVED = 1e-10  # the relative residual at which a solution needs no more refinement
MANY_STATES = 24  # with fewer, Riccati's recursion is quick however the states are linked
CONTROL_WIDTH = 1 / 3  # what a control adds to the width of an elimination by parts, being felt only later
REFINEMENTS = 3  # without pivoting, the factors can lose half their digits

Solver = Callable[[Array, Array], tuple[Array, Array]]


@dataclass(frozen=True, eq=False)
class Entries:
    """A sparse matrix as rows, columns and values. Entries in one place add up."""

    rows: Array
    columns: Array
    values: Array
    shape: tuple[int, int]

    def times(self, vector: Array) -> Array:
        """The product with a vector."""
        return np.bincount(self.rows, self.values * vector[self.columns], self.shape[0])

    def transpose_times(self, vector: Array) -> Array:
        """The product of the transpose with a vector."""
        return np.bincount(self.columns, self.values * vector[self.rows], self.shape[1])


@dataclass(frozen=True, eq=False)
class Layout:
    """What the order of elimination needs to know.

    `stage` is the first interval that each unknown, and then each row, has to do with. Only `free` unknowns move.
    Each of the `states` is given by one of the `equations`, and each `delayed` value by one of the `ties`.
    A `yielding` row has give.
    """

    stage: Array
    free: Array
    states: Array
    equations: Array
    yielding: Array
    delayed: Array = field(default_factory=lambda: np.zeros(0, dtype=int))
    ties: Array = field(default_factory=lambda: np.zeros(0, dtype=int))


class LinearSystem:
    """The equations, eliminated backward in time without pivoting, which is Riccati's recursion.

    In each interval the states and costates go first, and then the controls and the other rows. The signs of those
    last pivots tell whether the cost curves upward along the constraints.
    """

    def __init__(self, W: Entries, J: Entries, layout: Layout) -> None:
        m, n = J.shape
        self.unknowns = n
        # A row that holds one unknown, as a bound does, is folded into that unknown's diagonal.
        folded = layout.yielding & (np.bincount(J.rows, minlength=m) == 1)
        self.singles = np.flatnonzero(folded[J.rows])
        kind, partner = np.repeat([CONTROL, ROW], [n, m]), np.arange(n + m)
        kind[:n][layout.stage[:n] == WHOLE] = CONSTANT
        states, equations = np.append(layout.states, layout.delayed), np.append(layout.equations, layout.ties)
        kind[states], kind[n + equations] = STATE, COSTATE
        # A state's pivot is in its equation's row, and a costate's in its state's.
        partner[states], partner[n + equations] = n + equations, states
        kept = np.flatnonzero(np.append(layout.free, ~folded))
        # Taking each state at all of an interval's nodes together keeps the equations' own sparsity.
        component = np.full(n + m, -1)
        component[layout.states] = component[n + layout.equations] = np.arange(layout.states.shape[1])
        self.column_order = kept[np.lexsort((component[kept], kind[kept], -layout.stage[kept]))]
        self.column_order = _by_parts(W, J, layout, kind, self.column_order)
        self.row_order = partner[self.column_order]
        self.telling = kind[self.column_order] > COSTATE
        self.negatives = np.count_nonzero(kind[kept] == ROW)

        size, position = len(kept), np.full(n + m, -1)
        position[self.column_order] = np.arange(size)
        rows = position[partner[np.concatenate([W.rows, n + J.rows, J.columns, np.arange(n + m)])]]
        columns = position[np.concatenate([W.columns, J.columns, n + J.rows, np.arange(n + m)])]
        self.used = np.flatnonzero((rows >= 0) & (columns >= 0))
        keys, self.slot = np.unique(columns[self.used] * size + rows[self.used], return_inverse=True)
        self.indices = (keys % size).astype(np.int32)
        self.starts = np.searchsorted(keys, np.arange(size + 1) * size).astype(np.int32)

    def factorised(self, W: Entries, J: Entries, shift: Array, give: Array, convex: bool = False) -> Solver | None:
        """A function from (a, b) to (dz, dy); None unless the cost is known to be `convex`, or proves so."""
        n, size = self.unknowns, len(self.column_order)
        row, column, slope = J.rows[self.singles], J.columns[self.singles], J.values[self.singles]
        diagonal = shift + np.bincount(column, slope**2 / give[row], n)
        values = np.bincount(self.slot, np.concatenate([W.values, J.values, J.values, diagonal, -give])[self.used])
        if not np.isfinite(values).all():
            return None
        matrix = sparse.csc_matrix((values, self.indices, self.starts), (size, size))
        try:
            # Wider panels only slow a narrow band.
            lu = splu(matrix, permc_spec="NATURAL", diag_pivot_thresh=0.0, panel_size=4, relax=1)
        except RuntimeError:
            return None
        if not convex and np.count_nonzero(lu.U.diagonal()[self.telling] < 0) != self.negatives:
            return None

        def solve(a: Array, b: Array) -> tuple[Array, Array]:
            right = np.append(a + np.bincount(column, slope * b[row] / give[row], n), b)[self.row_order]
            found, left = np.zeros(len(a) + len(b)), right
            for _ in range(REFINEMENTS):
                found[self.column_order] += lu.solve(left)
                left = right - matrix @ found[self.column_order]
                if np.abs(left).max() < SOLVED * np.abs(right).max():
                    break
            dz, dy = found[:n], found[n:]
            dy[row] = (slope * dz[column] - b[row]) / give[row]
            return dz, dy

        return solve


def _by_parts(W: Entries, J: Entries, layout: Layout, kind: Array, order: Array) -> Array:
    """Another order, if the states fall into many parts that only the controls link, as those of scenarios do.

    Riccati's recursion would fill in all the states with each other. Instead each part is eliminated over the whole
    horizon, with its inequalities, which leaves a dense system in the controls.
    """
    n, states = J.shape[1], layout.states.shape[1]
    if states < MANY_STATES:
        return order
    local = np.append(np.zeros(n, dtype=bool), layout.yielding) & (layout.stage != WHOLE)
    inner = np.isin(np.arange(len(kind)), order) & ((kind <= COSTATE) | local)
    ends = np.append(W.rows, n + J.rows), np.append(W.columns, J.columns)
    linked = inner[ends[0]] & inner[ends[1]]
    graph = sparse.coo_matrix((np.ones(linked.sum()), (ends[0][linked], ends[1][linked])), (len(kind),) * 2)
    part = connected_components(graph, directed=False)[1]
    own, shared = order[inner[order]], order[~inner[order]]
    largest = np.bincount(part[layout.states[-1]]).max()
    # These are about the widths of the two eliminations.
    if 3 * largest + np.count_nonzero(kind[shared] == CONTROL) * CONTROL_WIDTH > states:
        return order
    # A row goes before the states of its stage.
    return np.append(own[np.lexsort((~local[own], -layout.stage[own], part[own]))], shared)
