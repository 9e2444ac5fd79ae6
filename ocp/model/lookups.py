"""`Problem.lookup`: a table of data as an expression."""

import re
from typing import Any

import casadi as ca
import numpy as np

from ocp.errors import MAX_ELEMENTS, ProblemError, unknown_name, whole
from ocp.model import shapes
from ocp.model.declarations import Array
from ocp.model.names import spelled
from ocp.model.statement import Statement
from ocp.model.symbols import shaped
from ocp.model.tables import padded
from ocp.model.vectors import Labels

INTERPOLATIONS = ("cubic", "linear")
OUTSIDE = ("refuse", "hold")


def looked_up(s: Statement, name: str, argument: Any, grid: Any, values: Any, interpolation: str, outside: str) -> Any:
    """The table's value at its arguments, element by element if any is a vector."""
    s.claim(name, "table")
    what = f"The table {name!r}"
    if interpolation not in INTERPOLATIONS:
        raise unknown_name(interpolation, "interpolation", INTERPOLATIONS)
    if outside not in OUTSIDE:
        raise unknown_name(outside, "choice of outside", OUTSIDE)
    arguments = argument if isinstance(argument, tuple) else (argument,)
    grids, data = _data(len(arguments), grid, values, what)
    shape, points = _points(s, arguments, f"The argument of the table {name!r}")
    linear = interpolation == "linear"
    if outside == "hold" and linear and len(grids) == 1:
        table = held_line(_function_name(name), grids[0], data)
    else:
        table = _continued_table(_function_name(name), grids, data, linear)
        if outside == "hold":
            points = [ca.fmin(ca.fmax(x, [g[0] for g in grids]), [g[-1] for g in grids]) for x in points]
    return shaped(map(table, points), shape)


def held_line(name: str, grid: Array, data: Array) -> ca.Function:
    """A linear table whose end values go on. CasADi continues the end cells, so a flat one is added on each side."""
    below, above = 2 * grid[[0, -1]] - grid[[1, -2]]
    return ca.interpolant(name, "linear", [np.concatenate([[below], grid, [above]])], np.pad(data, 1, "edge"))


def _function_name(name: str) -> str:
    """The nearest name that CasADi allows a function."""
    plain = "_".join(re.findall("[A-Za-z0-9]+", spelled(name)))
    return plain if ca.Function.check_name(plain) else f"table_{plain}".rstrip("_")


def _data(count: int, grid: Any, values: Any, what: str) -> tuple[list[Array], Array]:
    """Increasing grids, and finite values with an axis for each."""
    if count not in (1, 2):
        raise ProblemError(f"{what} has {count} arguments, but a table takes one or two. Give a vector as a list.")
    nested = isinstance(grid, tuple | list) and any(map(np.iterable, grid))
    grids = [_numbers(axis, f"{what}: its grid") for axis in (grid if nested else [grid])]
    if len(grids) != count or any(axis.ndim != 1 or axis.size < 2 for axis in grids):
        raise ProblemError(
            f"{what} needs a grid of at least two points for each argument. "
            "In two dimensions, give tuples: lookup(name, (x, y), (x_grid, y_grid), values)."
        )
    data, wanted = _numbers(values, f"{what}: its values"), tuple(map(len, grids))
    if data.shape != wanted:
        rows = ", with a row for each point of the first grid" if count == 2 else ""
        raise ProblemError(f"{what} needs {shapes.described(wanted)}{rows}, got {shapes.described(data.shape)}.")
    _check_labels(shapes.entries(values, what).labels, grid if nested else [grid], grids, what)
    whole(data.size, f"{what}: its number of values", MAX_ELEMENTS)
    for k, axis in enumerate(grids):
        if (np.diff(axis) < 0).all():
            grids[k], data = axis[::-1], np.flip(data, k)
        elif (back := np.flatnonzero(np.diff(axis) <= 0)).size:
            raise ProblemError(f"{what}: a grid must be in order, but {axis[back[0] + 1]:g} follows {axis[back[0]]:g}.")
    return grids, data


def _check_labels(labels: tuple[Labels | None, ...], given: Any, grids: list[Array], what: str) -> None:
    """Values go by position, so labels that are the grid's points in another order are refused."""
    for own, axis, grid in zip(labels, given, grids, strict=True):
        if own is None or shapes.entries(axis, what).labels == (own,):  # two columns of one frame
            continue
        try:
            points = np.array(own, dtype=float)
        except ValueError:
            continue
        if np.array_equal(np.sort(points), np.sort(grid)) and not np.array_equal(points, grid):
            raise ProblemError(
                f"{what} has its values labelled {', '.join(own)}, which is its grid in another order. "
                "Put them in the grid's order, or give a plain array to go by position."
            )


def _numbers(given: Any, what: str) -> Array:
    found = shapes.entries(given, what)
    for place, item in enumerate(found.items):
        number = not isinstance(item, ca.SX) or item.is_constant()
        try:
            number = number and not isinstance(item, str) and np.isfinite(float(item))
        except (TypeError, ValueError):
            number = False
        if not number:
            raise ProblemError(f"{what} must be finite numbers, but entry {place + 1} is {item!r}.")
    return np.array([float(item) for item in found.items]).reshape(found.shape)


def _points(s: Statement, arguments: tuple[Any, ...], what: str) -> tuple[tuple[int, ...], list[ca.SX]]:
    """The shape of the result, and the column of arguments for each of its elements."""
    found = [shapes.entries(argument, what) for argument in arguments]
    longest = max(found, key=lambda one: len(one.items))
    if not longest.items or any(one.shape not in ((), longest.shape) for one in found):
        raise ProblemError(f"{what} has {' and '.join(shapes.described(one.shape) for one in found)}.")
    columns = [
        [s.expression(item, what) for item in one.items] * (len(longest.items) // len(one.items)) for one in found
    ]
    return longest.shape, [ca.vertcat(*point) for point in zip(*columns, strict=True)]


def _continued_table(name: str, grids: list[Array], data: Array, linear: bool) -> ca.Function:
    """A table that goes on smoothly beyond its data, so that an iterate which strays there can come back."""
    for axis, grid in enumerate(grids):
        data = np.moveaxis(_continued(grid, np.moveaxis(data, axis, 0), linear), 0, axis)
    wide, flat = [padded(grid, linear) for grid in grids], data.ravel(order="F")
    if linear and len(grids) == 1:
        return ca.interpolant(name, "linear", wide, flat)
    # CasADi's "linear" has no mixed second derivative, and its default solver for a spline is not accurate enough.
    options = {"degree": [1 if linear else 3] * len(grids), "linear_solver": "csparse"}
    return ca.interpolant(name, "bspline", wide, flat, options)


def _continued(grid: Array, data: Array, linear: bool) -> Array:
    """The values on the padded grid: a cubic's curvature fades over one cell, and then it is straight.

    A spline through them is the not-a-knot spline of the data, wherever there are data.
    """
    from scipy.interpolate import make_interp_spline

    spline = make_interp_spline(grid, data, k=1 if linear else min(3, len(grid) - 1))
    wide, sides = padded(grid, linear), []
    for end, cell, points in (
        (0, grid[0] - grid[1], wide[wide < grid[0]]),
        (-1, grid[-1] - grid[-2], wide[wide > grid[-1]]),
    ):
        slope, bend = spline(grid[end], 1), spline(grid[end], 2)
        sides.append([data[end] + slope * d + bend * cell * (d / 2 - cell / 6) for d in points - grid[end]])
    return np.concatenate([sides[0], data, sides[1]])
