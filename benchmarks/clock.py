"""Timing one piece of work."""

import gc
import statistics
import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def timed(work: Callable[[], T], repeats: int, patience: float) -> tuple[float, T]:
    """The median wall-clock time of `work`, and its result. Repeats stop once they add up to `patience` seconds."""
    seconds: list[float] = []
    while True:
        gc.collect()
        began = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - began)
        if len(seconds) >= repeats or sum(seconds) >= patience:
            return statistics.median(seconds), result
