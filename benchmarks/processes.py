"""Running a measurement in a process of its own, so that a crash or an overrun costs one row and no more."""

import contextlib
import json
import math
import os
import signal
import subprocess
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
SAMPLING = 0.1  # seconds between looks at the memory

Row = dict[str, Any]


class Runner:
    """Runs commands, each within its own limit and all within a `budget` of seconds."""

    def __init__(self, budget: float = math.inf) -> None:
        self._end = time.monotonic() + budget

    def run(self, command: Sequence[object], limit: float) -> Row:
        """What the command wrote as JSON to the file given as its last argument, or else why not, as `outcome`.

        `peak_mb` is the most memory seen in the process and its descendants together, or what it reports if more.
        """
        allowed = min(limit, self._end - time.monotonic())
        if allowed <= 0:
            return {"outcome": "out of budget"}
        with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+", errors="replace") as errors:
            destination = Path(folder) / "result.json"
            process = subprocess.Popen(
                [*map(str, command), str(destination)],
                cwd=ROOT,
                stdout=subprocess.DEVNULL,
                stderr=errors,
                env=os.environ | {"TMPDIR": folder},
                start_new_session=True,  # so that any solver that it spawns can be ended with it
            )
            code, peak = _watch(process, allowed)
            if code == 0 and destination.exists():
                result: Row = json.loads(destination.read_text())
                return result | {"peak_mb": max(peak, result.get("peak_mb", 0))}
            errors.seek(0)
            said = errors.read().strip().splitlines()
        if code is None or code == -signal.SIGALRM:
            return {"outcome": "out of budget" if code is None and allowed < limit else "time limit", "peak_mb": peak}
        return {"outcome": f"failed: {said[-1][:120] if said else f'exit code {code}'}", "peak_mb": peak}


def _watch(process: subprocess.Popen[bytes], limit: float) -> tuple[int | None, float]:
    """The exit code, which is None at the time limit, and the peak memory. Nothing is left running."""
    end, peak = time.monotonic() + limit, 0.0
    try:
        while process.poll() is None and time.monotonic() < end:
            peak = max(peak, sum(map(_resident_megabytes, _family(process.pid))))
            time.sleep(SAMPLING)
        return process.returncode, peak
    finally:
        for pid in _family(process.pid) if process.returncode is None else []:
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def _family(pid: int) -> list[int]:
    """A process and all its descendants, as Linux lists them."""
    children: list[str] = []
    with contextlib.suppress(OSError):
        for listing in Path(f"/proc/{pid}/task").glob("*/children"):
            children += listing.read_text().split()
    return [pid, *(member for child in children for member in _family(int(child)))]


def _resident_megabytes(pid: int) -> float:
    """Pages that two processes share are counted in both, so a sum of these errs on the high side."""
    try:
        return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 2**20
    except OSError:
        return 0.0
