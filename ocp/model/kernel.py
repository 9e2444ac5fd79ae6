"""Calling CasADi functions on NumPy arrays, many points at a time."""

import contextlib
import math
from collections.abc import Sequence
from functools import cached_property, lru_cache

import casadi as ca
import numpy as np

from ocp.interrupts import check_interrupt, quiet
from ocp.model.declarations import Array

BATCH = 50_000  # numbers in and out of one call: CasADi takes longer to set up a larger map than to run it


def run(function: ca.Function, *inputs: Array, may_fail: bool = False) -> list[Array]:
    """The nonzeros of each output, flat. With `may_fail`, what a failure left undone is NaN."""
    arrays = [np.ascontiguousarray(a, dtype=float).ravel() for a in inputs]
    for k, array in enumerate(arrays):
        assert array.size == function.nnz_in(k), f"input {k} of {function.name()} has the wrong size"
    outputs = [np.full(function.nnz_out(k), np.nan) for k in range(function.n_out())]
    _run_into(function, arrays, outputs, may_fail)
    return outputs


def _run_into(function: ca.Function, inputs: list[Array], outputs: list[Array], may_fail: bool) -> None:
    buffer, evaluate = function.buffer()
    for k, array in enumerate(inputs):
        if array.size:
            buffer.set_arg(k, memoryview(array))  # type: ignore[arg-type]
    for k, array in enumerate(outputs):
        buffer.set_res(k, memoryview(array))  # type: ignore[arg-type]
    if may_fail:
        with contextlib.suppress(RuntimeError), quiet():
            evaluate()
    else:
        evaluate()
    check_interrupt()


class Repeated:
    """`run` with `may_fail` for very many small calls, which share their arrays. The caller keeps CasADi `quiet`."""

    def __init__(self, function: ca.Function) -> None:
        self._function, (self._buffer, self._evaluate) = function, function.buffer()
        self._inputs = [np.zeros(function.nnz_in(k)) for k in range(function.n_in())]
        self._outputs = [np.zeros(function.nnz_out(k)) for k in range(function.n_out())]
        for place, arrays in ((self._buffer.set_arg, self._inputs), (self._buffer.set_res, self._outputs)):
            for k, array in enumerate(arrays):
                place(k, memoryview(array))  # type: ignore[arg-type]

    def __call__(self, *inputs: Array) -> list[Array]:
        """The outputs, which the next call overwrites."""
        for array, given in zip(self._inputs, inputs, strict=True):
            array[:] = given.ravel()
        for array in self._outputs:
            array.fill(np.nan)
        with contextlib.suppress(RuntimeError):
            self._evaluate()
        check_interrupt()
        return self._outputs


class Kernel:
    """A function of one point, differentiated once and then mapped over any number of points."""

    def __init__(self, inputs: Sequence[ca.SX], outputs: Sequence[ca.SX]) -> None:
        self.function = ca.Function("kernel", list(inputs), list(outputs), {"cse": True})
        self._mapped = lru_cache(maxsize=4)(self.function.map)
        self._sizes = [symbol.numel() for symbol in inputs]
        self._nonzeros = [self.function.nnz_out(k) for k in range(len(outputs))]
        self._batch = BATCH // max(sum(self._sizes) + sum(self._nonzeros), 1)

    @cached_property
    def patterns(self) -> list[tuple[Array, Array]]:
        """The row and the column of each nonzero of each output."""
        triplets = (self.function.sparsity_out(k).get_triplet() for k in range(self.function.n_out()))
        return [(np.array(rows, dtype=int), np.array(cols, dtype=int)) for rows, cols in triplets]

    def __call__(self, *inputs: Array, may_fail: bool = False) -> list[Array]:
        """Evaluate. The last axis of an input is its vector; the others broadcast and are kept."""
        leads = {np.shape(a)[:-1] for a in inputs} - {()}
        lead = np.broadcast_shapes(*leads) if len(leads) != 1 else leads.pop()
        count, flat = math.prod(lead), []
        batch = max(min(count, self._batch), 1)
        for size, given in zip(self._sizes, inputs, strict=True):
            shape = (batch,) if np.ndim(given) < 2 else lead  # what all points share is copied only for one batch
            flat.append(np.empty(math.prod(shape) * size))
            if size:  # most problems leave several arguments empty
                flat[-1].reshape(*shape, size)[...] = given
        outputs = [np.full(count * size, np.nan) for size in self._nonzeros]
        if count == batch:
            _run_into(self._mapped(count), flat, outputs, may_fail)
        for first in range(0, count, batch) if count > batch else ():
            first = min(first, count - batch)
            arguments = [a if a.size == batch * n else a[first * n :] for a, n in zip(flat, self._sizes, strict=True)]
            results = [a[first * n :] for a, n in zip(outputs, self._nonzeros, strict=True)]
            _run_into(self._mapped(batch), arguments, results, may_fail)
        return [output.reshape(*lead, size) for output, size in zip(outputs, self._nonzeros, strict=True)]

    def matrix(self, k: int, nonzeros: Array) -> Array:
        """The nonzeros of output `k` as dense matrices."""
        dense = np.zeros((*nonzeros.shape[:-1], *self.function.size_out(k)))
        dense[..., self.patterns[k][0], self.patterns[k][1]] = nonzeros
        return dense
