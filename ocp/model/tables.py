"""Reading a `casadi.interpolant`, whose grid CasADi shows only in its serialisation."""

from functools import cached_property, lru_cache
from itertools import pairwise

import casadi as ca
import numpy as np

from ocp.model.declarations import Array
from ocp.model.symbols import operations, rebuilt

GRID, OFFSETS = b"Interpolant::gridVJ", b"Interpolant::offsetVJ"  # then the length, and each number after a tag
BETWEEN = 8  # points in each cell of a spline, at which its swings are read
FAR = 1e4  # of its width: how far a lookup goes on beyond its data, since CasADi's splines are zero off their grid
STRAIGHT = 1e-12  # of the slopes on its two sides: a smaller change is rounding, and no corner
THIRDS = np.linspace(0, 1, 4)
TO_BERNSTEIN = np.linalg.inv([[(1 - s) ** 3, 3 * s * (1 - s) ** 2, 3 * s**2 * (1 - s), s**3] for s in THIRDS])
Range = tuple[Array, Array]


def padded(grid: Array, linear: bool) -> Array:
    """A lookup's grid with the points on which it goes on. They also tell a lookup from any other table."""
    far = FAR * (grid[-1] - grid[0])
    below, above = ([far] if linear else [step, far / 2, far] for step in np.diff(grid)[[0, -1]])
    return np.concatenate([grid[0] - np.array(below[::-1]), grid, grid[-1] + np.array(above)])


class Table:
    """A table of one or two arguments. `grids` has all its points, and `data` those that the user gave."""

    def __init__(self, function: ca.Function, grids: list[Array]) -> None:
        self.function, self.grids, self.data = function, grids, grids
        self.linear, self.is_lookup = "Linear" in function.class_name(), False
        for linear, added in ((True, 1), (False, 3)):
            inner = [grid[added:-added] for grid in grids]
            if all(len(a) > 1 and np.array_equal(padded(a, linear), b) for a, b in zip(inner, grids, strict=True)):
                self.linear, self.is_lookup, self.data = linear, True, inner

    @classmethod
    def of(cls, call: ca.SX) -> "Table | None":
        """The table that a node calls, or None if it calls anything else."""
        function = call.which_function()
        if "Interpolant" not in function.class_name() or function.n_in() != 1 or function.nnz_in() > 2:
            return None
        return _read(_Same(function))

    def at(self, *arguments: Array) -> Array:
        """The values at some points, with the table's outputs on the last axis."""
        points = np.array(np.broadcast_arrays(*arguments), dtype=float)
        found = self.function(points.reshape(len(points), -1)).full().T if points.size else points
        return np.reshape(found, (*points.shape[1:], self.function.nnz_out()))

    def bounds(self, *arguments: Range) -> Range:
        """The least and the largest value over ranges of the arguments."""
        if self.function.nnz_out() == 1 and len(arguments) == 1:
            return self._along_a_line(np.array(np.broadcast_arrays(*arguments[0])))
        if self.function.nnz_out() == 1 and (self.linear or self.is_lookup):
            return self._over_a_box(np.array(np.broadcast_arrays(*arguments[0], *arguments[1])))
        return np.array(-np.inf), np.array(np.inf)

    @cached_property
    def _turns(self) -> tuple[Array, Array]:
        """Points between which a table of one argument is monotonic, and its values there."""
        points = grid = self.grids[0]
        if not self.linear:
            a, b, c = np.diff(TO_BERNSTEIN @ self.at(np.linspace(grid[:-1], grid[1:], 4))[..., 0], axis=0)
            with np.errstate(all="ignore"):
                # The zeros of the slope a(1 - s)² + 2bs(1 - s) + cs², in a form that a parabola survives.
                q = a - b + np.copysign(np.sqrt(b**2 - a * c), a - b)
                zeros = np.clip(np.nan_to_num([a / q, q / (a - 2 * b + c)]), 0, 1)
            points = np.union1d(np.linspace(grid[:-1], grid[1:], BETWEEN + 1), grid[:-1] + zeros * np.diff(grid))
        return points, self.at(points)[:, 0]

    def _along_a_line(self, ends: Array) -> Range:
        points, values = self._turns
        at_ends = self.at(np.clip(ends, -1e300, 1e300))[..., 0]
        first, last = np.searchsorted(points, ends).reshape(2, -1)
        least, most = at_ends.min(axis=0).ravel(), at_ends.max(axis=0).ravel()
        for k in np.flatnonzero(first < last):
            inner = values[first[k] : last[k]]
            least[k], most[k] = min(least[k], inner.min()), max(most[k], inner.max())
        return least.reshape(ends.shape[1:]), most.reshape(ends.shape[1:])

    @cached_property
    def _hulls(self) -> Range:
        """Bounds on each cell of a table of two arguments: a polynomial lies between its Bernstein coefficients."""
        x, y = (np.linspace(grid[:-1], grid[1:], 4, axis=1) for grid in self.grids)
        coefficients = TO_BERNSTEIN @ self.at(x[:, None, :, None], y[None, :, None, :])[..., 0] @ TO_BERNSTEIN.T
        return coefficients.min(axis=(2, 3)), coefficients.max(axis=(2, 3))

    def _over_a_box(self, ends: Array) -> Range:
        boxes = ends.reshape(2, 2, -1)
        least, most = np.full(boxes.shape[2], -np.inf), np.full(boxes.shape[2], np.inf)
        point = (boxes[:, 0] == boxes[:, 1]).all(axis=0)
        least[point] = most[point] = self.at(*boxes[:, 0, point])[:, 0]
        sides = list(zip(self.grids, boxes, strict=True))
        inside = np.all([(grid[0] <= low) & (high < grid[-1]) for grid, (low, high) in sides], axis=0)
        first = [np.searchsorted(grid, low, side="right") - 1 for grid, (low, _) in sides]
        last = [np.searchsorted(grid, high) for grid, (_, high) in sides]
        for k in np.flatnonzero(inside & ~point):
            cells = tuple(slice(a[k], max(b[k], a[k] + 1)) for a, b in zip(first, last, strict=True))
            least[k], most[k] = self._hulls[0][cells].min(), self._hulls[1][cells].max()
        return least.reshape(ends.shape[1:]), most.reshape(ends.shape[1:])

    def ramps(self, arguments: list[ca.SX]) -> list[ca.SX]:
        """Each output of a linear table, as a line and a ramp for each corner; in two dimensions, their products."""
        weights = self.at(*np.meshgrid(*self.data, indexing="ij"))
        for axis, grid in enumerate(self.data):
            weights = np.apply_along_axis(_ramp_weights, axis, weights, grid)
        bases = [
            ca.vertcat(1, x - grid[0], *(ca.fmax(x - knot, 0) for knot in grid[1:-1]))
            for x, grid in zip(arguments, self.data, strict=True)
        ]
        across = bases[1] if len(bases) == 2 else 1
        return [ca.dot(bases[0], ca.DM(output) @ across) for output in np.moveaxis(weights, -1, 0)]


def _ramp_weights(values: Array, grid: Array) -> Array:
    """The first value, the first slope, and the change of slope at each inner point."""
    slopes = np.diff(values) / np.diff(grid)
    changes = [0.0 if abs(b - a) <= STRAIGHT * (abs(a) + abs(b)) else b - a for a, b in pairwise(slopes)]
    return np.array([values[0], slopes[0], *changes])


class _Same:
    """A function as the key of a cache. CasADi makes a new Python object each time that it hands one out."""

    def __init__(self, function: ca.Function) -> None:
        self.function = function

    def __hash__(self) -> int:
        return hash(self.function)

    def __eq__(self, other: object) -> bool:
        return hash(self) == hash(other)


@lru_cache(maxsize=64)
def _read(key: _Same) -> Table | None:
    letters = np.frombuffer(key.function.serialize({"debug": True}).encode(), dtype=np.uint8) - ord("a")
    stream = (letters[::2] + 16 * letters[1::2]).astype(np.uint8).tobytes()

    def listed(mark: bytes, kind: str) -> Array:
        rest = stream.partition(mark)[2]
        return np.frombuffer(rest, [("tag", "S1"), ("x", kind)], int.from_bytes(rest[:8], "little"), 8)["x"]

    if GRID not in stream or OFFSETS not in stream:
        return None
    return Table(key.function, np.split(listed(GRID, "<f8"), listed(OFFSETS, "<i8")[1:-1]))


def with_ramps(expression: ca.SX) -> ca.SX:
    """`expression` with each call to a linear table written out in ramps, `fmax(argument - knot, 0)`.

    All that holds no such call stays the very same node.
    """

    def in_ramps(node: ca.SX, operands: list[ca.SX]) -> list[ca.SX] | None:
        table = Table.of(node) if node.is_call() else None
        return table.ramps(operands) if table and table.linear else None

    return rebuilt(expression, in_ramps) if ca.OP_CALL in operations(expression) else expression
