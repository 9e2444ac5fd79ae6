"""A history that is a Python function, which can only be sampled."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from ocp.errors import ProblemError, finite
from ocp.model.declarations import Array

DEGREE, FOLLOWED = 7, 1e-8  # polynomials of this degree must follow it to this share of its size
SCAN = 2000  # points at which they are compared besides their own, lest they step over a pulse
SHARP, FINEST = 1e-4, 1e-13  # of its length: a piece so short holds a corner, and is halved down to this
MOST_PIECES = 5000  # a table of some hundred rows, joined by lines, takes as many


class History:
    """A function that is asked for from `start` to `end`. `what` names it in messages."""

    def __init__(self, function: Callable[[float], float], start: float, end: float, what: str) -> None:
        self.function, self.start, self.end, self.what = function, start, end, what

    def __call__(self, t: Array) -> Array:
        """The values at some times."""
        values = [self._at(time) for time in np.clip(t, self.start, self.end).ravel().tolist()]
        return np.array(values, dtype=float).reshape(np.shape(t))

    def _at(self, t: float) -> float:
        try:
            return finite(self.function(t), self.what)
        except (ValueError, ArithmeticError, LookupError) as error:
            raise ProblemError(
                f"{self.what} has no value at t = {t:g} ({str(error).removesuffix('.')}). It must give a number from "
                f"t = {self.start:g} to {self.end:g}. To use parameters, write it as an expression in p.t instead."
            ) from None

    @cached_property
    def corners(self) -> Array:
        """The times at which it jumps or has a kink."""
        edges = self._pieces(np.array([self.start, self.end]))
        width = np.pad(np.diff(edges), 1, constant_values=np.inf)
        least = (width[1:-1] < SHARP * (self.end - self.start)) & (width[1:-1] <= np.minimum(width[:-2], width[2:]))
        found = edges[1:][least]
        return np.asarray(found[np.diff(found, append=self.end) > SHARP * (self.end - self.start)])

    @cached_property
    def edges(self) -> Array:
        """Times between which it is all but a polynomial."""
        return self._pieces(np.unique([self.start, *self.corners, self.end]), SHARP)

    def _pieces(self, edges: Array, shortest: float = FINEST) -> Array:
        length, nodes = self.end - self.start, chebyshev.chebpts1(DEGREE + 1)
        if not length > 0:
            return edges
        times = self.start + length * (np.arange(SCAN) + 0.5) / SCAN
        scanned, found = self(times), list(edges)
        allowed, waiting = FOLLOWED * np.abs(scanned).max(), list(zip(edges, edges[1:], strict=False))
        own = np.array([-1 + 1e-6, -0.5, 0.01, 0.5, 1 - 1e-6])
        while waiting:
            left, right = waiting.pop()
            middle, half = (left + right) / 2, (right - left) / 2
            series = chebyshev.chebfit(nodes, self(middle + half * nodes), DEGREE)
            inside = slice(*np.searchsorted(times, [left, right]))
            places = np.append(own, (times[inside] - middle) / half)
            miss = np.abs(chebyshev.chebval(places, series) - np.append(self(middle + half * own), scanned[inside]))
            if miss.max() > allowed and half > max(shortest * length, 8 * np.spacing(abs(middle))):
                found.append(middle)
                waiting += [(left, middle), (middle, right)]
            if len(found) > MOST_PIECES:
                raise ProblemError(f"{self.what} is too rough to follow. Smooth it, or give it fewer corners.")
        return np.unique(found)
