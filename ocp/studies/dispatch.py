"""Handing cases to workers, and carrying on when a worker dies."""

import pickle
import sys
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from queue import Empty, SimpleQueue
from typing import Any

from ocp.cores import ONE_THREAD, WAKE_SECONDS, alone
from ocp.interrupts import shielded
from ocp.studies.job import Job, Result, failed, run_case

Case = tuple[str, dict[str, Any]]
FOREIGN_WINDOW = 512  # cases in flight on an executor of unknown size
IDLE_SECONDS = 20  # after which the workers of a killed study end by themselves


def dispatch(
    job: Job, cases: list[Case], executor: Executor | None, workers: int | None
) -> Iterator[tuple[str, Result]]:
    """Each case's key and result, as they finish."""
    from joblib import cpu_count

    waiting, packed = deque(cases), pickle.dumps(job)
    if executor is None and workers == 1:
        yield from ((key, _on_one_core(job.run, values)) for key, values in waiting)
        return
    if executor is not None:
        lost: list[Case] = []
        killed: list[Case] = []
        yield from _drain(executor, packed, waiting, FOREIGN_WINDOW, lost, killed)
        waiting.extendleft(lost)
        if waiting:
            warnings.warn(f"The executor broke down. {len(waiting)} cases go on in local processes.", stacklevel=3)
        if killed:
            warnings.warn(
                f"Workers died under {len(killed)} cases. Each is run again in a local process.", stacklevel=3
            )
        yield from _one_by_one(packed, killed)
    count = min(workers or cpu_count(), len(waiting))
    while waiting:
        suspects: list[Case] = []
        yield from _on_new_pool(packed, waiting, count, suspects)
        yield from _one_by_one(packed, suspects)


def _on_one_core(run: Callable[..., Result], *arguments: Any) -> Result:
    """A study shares out its cases, so a case shares out nothing."""
    with alone():
        return run(*arguments)


def _one_by_one(packed: bytes, suspects: list[Case]) -> Iterator[tuple[str, Result]]:
    """A dead worker takes every case in flight with it. Alone, a case can only have itself to blame."""
    waiting = deque(suspects)
    while waiting:
        guilty: list[Case] = []
        yield from _on_new_pool(packed, waiting, 1, guilty, window=1)
        yield from ((key, failed("The worker process died twice on this case.", lasting=False)) for key, _ in guilty)


def _on_new_pool(
    packed: bytes, waiting: deque[Case], count: int, lost: list[Case], window: int | None = None
) -> Iterator[tuple[str, Result]]:
    from joblib.externals.loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(max_workers=count, timeout=IDLE_SECONDS, env=ONE_THREAD)
    try:
        yield from _drain(pool, packed, waiting, window or 2 * count, lost, lost, abandon=_let_begin)
    finally:
        pool.shutdown(wait=True, kill_workers=True)


def _let_begin(future: Future[Result]) -> None:
    """A local pool fails to shut down in order if it finds a case that is cancelled, or not yet handed out."""
    end = time.monotonic() + WAKE_SECONDS
    while not (future.running() or future.done()) and time.monotonic() < end:
        time.sleep(1e-3)


def _drain(
    executor: Executor,
    packed: bytes,
    waiting: deque[Case],
    window: int,
    lost: list[Case],
    killed: list[Case],
    abandon: Callable[[Future[Result]], object] = lambda future: future.cancel(),
) -> Iterator[tuple[str, Result]]:
    """Run cases until none waits or the executor breaks.

    Those that it took down with it go to `lost`, and those whose worker died while it lived on to `killed`.
    If it ends early, each one in flight goes to `abandon`.
    """
    flying: dict[Future[Result], Case] = {}
    # concurrent.futures.wait never hears of a future that shutdown() cancels, but a callback does.
    ended: SimpleQueue[Future[Result]] = SimpleQueue()
    try:
        while flying or (waiting and not lost):
            if waiting and not lost and len(flying) < window:
                case = waiting.popleft()
                try:
                    with shielded():
                        future = executor.submit(_on_one_core, run_case, packed, case[1])
                        flying[future] = case
                except Exception:  # each kind of executor has its own way to say that it is closed
                    lost.append(case)
                else:
                    future.add_done_callback(ended.put)
                continue
            try:
                future = ended.get(timeout=WAKE_SECONDS)
            except Empty:
                continue
            case = flying.pop(future)
            try:
                result = future.result()
            except (BrokenExecutor, CancelledError):
                lost.append(case)
                continue
            except Exception as error:
                if _is_dead_worker(error):
                    killed.append(case)
                    continue
                result = failed(f"The worker failed: {type(error).__name__}: {error}", lasting=False)
            yield case[0], result
    finally:
        for future in flying:
            abandon(future)


def _is_dead_worker(error: Exception) -> bool:
    """Dask blames every task that a dying worker held, and gives up on them all together."""
    dask = sys.modules.get("distributed")  # optional, and loaded already if the error is its own
    return dask is not None and isinstance(error, dask.KilledWorker)
