"""Independent tasks, done here in order, with help from the spare cores once the work has proved long.

This process takes tasks from the front, and workers take them from the back. A worker hands back only clean results:
at an error or a warning it ends, and the task is done here, where both come out as if there had been no worker.

The workers are plain subprocesses, since a pool's resource tracker would outlive the call.
OCP_CORES in the environment is the most cores to use.
"""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from importlib.machinery import PathFinder
from pathlib import Path
from queue import SimpleQueue
from typing import IO, Any, Generic, NoReturn, TypeVar

from ocp.errors import ProblemError

T = TypeVar("T")

PATIENCE = 2.0  # seconds of work before help is called: a worker takes most of one to start
MOST_CORES = 8  # by default: each worker compiles and holds a model of its own
WAKE_SECONDS = 1  # on Windows, Ctrl-C cannot interrupt a wait that has no end
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
INSTALLED = {"site-packages", "dist-packages"}  # the folders that libraries are in
SCRIPT = "from ocp.cores import serve; serve()"

_alone: ContextVar[bool] = ContextVar("alone", default=False)


@contextlib.contextmanager
def alone() -> Iterator[None]:
    """Share out none of the work within, for the other cores are spoken for."""
    token = _alone.set(True)
    try:
        yield
    finally:
        _alone.reset(token)


@contextlib.contextmanager
def shared_out(tasks: Sequence[Callable[[], T]]) -> Iterator[Iterator[T]]:
    """The results of some tasks, in order. One that no worker has begun is done here, when its result is asked for.

    A task must not rely on its side effects, since a worker has only a copy of it. No worker outlives the block.
    """
    packed = _packed(tasks) if len(tasks) > 1 and _may_share() else None
    if packed is None:
        yield (task() for task in tasks)
        return
    crew = _Crew(tasks, packed)
    try:
        crew.caller.start()
        with alone():
            yield (crew.result(k) for k in range(len(tasks)))
    finally:
        crew.dismiss()


def _most_cores() -> int:
    given = os.environ.get("OCP_CORES", "").strip() or str(MOST_CORES)
    if not given.isdecimal() or int(given) < 1:
        raise ProblemError(f"OCP_CORES in the environment must be a whole number of at least 1, got {given!r}.")
    return int(given)


def _cores_here() -> int:
    from joblib import cpu_count  # slow to load, but it knows of affinity and of a container's quota

    return int(cpu_count())


def _may_share() -> bool:
    """Not in a thread or in some pool's worker, whose owner has shared out the cores already."""
    pools = sys.modules.get("multiprocessing")
    in_pool = pools is not None and pools.parent_process() is not None
    in_main = threading.current_thread() is threading.main_thread()
    has_python = bool(sys.executable) and not getattr(sys, "frozen", False)
    return in_main and not in_pool and not _alone.get() and has_python and _most_cores() > 1


def _packed(tasks: Sequence[Callable[[], Any]]) -> bytes | None:
    """It cannot be left until a worker is wanted: CasADi's expressions must not be read by two threads at once."""
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(list(tasks)))
    except Exception:  # each kind of object has its own way to refuse
        return None


class _Crew(Generic[T]):
    """The workers of one list of tasks, each with a thread here that talks to it."""

    def __init__(self, tasks: Sequence[Callable[[], T]], packed: bytes) -> None:
        self._tasks, self._packed, self._most = tasks, packed, _most_cores()
        self._changed = threading.Condition()  # guards all that follows
        self._free = range(len(tasks))
        self._away: set[int] = set()
        self._results: dict[int, bytes] = {}
        self._workers: list[_Worker] = []
        self._threads: list[threading.Thread] = []
        self.caller = threading.Timer(PATIENCE, self._call)
        self.caller.daemon = True

    def result(self, k: int) -> T:
        """The result of the task at the front."""
        with self._changed:
            if k in self._free:
                self._free = self._free[1:]
            while k in self._away:
                self._changed.wait(WAKE_SECONDS)
            found = self._results.pop(k, None)
        if found is not None:
            with contextlib.suppress(Exception):
                return pickle.loads(found)  # type: ignore[no-any-return]
        return self._tasks[k]()

    def dismiss(self) -> None:
        """End the workers, whatever they are doing."""
        self.caller.cancel()
        with self._changed:
            self._free = range(0)
            for worker in self._workers:
                worker.kill()
        for thread in (self.caller, *self._threads):
            if thread.is_alive():
                thread.join()
        for worker in self._workers:
            worker.close()

    def _call(self) -> None:
        with contextlib.suppress(Exception):  # where no process or thread can be started, the work is done here
            spare = min(self._most, _cores_here()) - 1 if self._free else 0
            with self._changed:
                for _ in range(min(spare, len(self._free))):
                    self._workers.append(_Worker())
                    self._threads.append(threading.Thread(target=self._employ, args=self._workers[-1:], daemon=True))
                    self._threads[-1].start()

    def _employ(self, worker: "_Worker") -> None:
        """A worker is given a task only when it has loaded them all, and can begin at once."""
        k = None
        try:
            with contextlib.suppress(Exception):  # it has ended, and whatever it held is done here
                worker.ask(self._packed)
                while (k := self._take_last()) is not None:
                    self._hand_in(k, worker.ask(k))
        finally:
            if k is not None:
                self._hand_in(k, None)
            worker.kill()

    def _take_last(self) -> int | None:
        with self._changed:
            if not self._free:
                return None
            k, self._free = self._free[-1], self._free[:-1]
            self._away.add(k)
            return k

    def _hand_in(self, k: int, result: bytes | None) -> None:
        with self._changed:
            if result is not None:
                self._results[k] = result
            self._away.discard(k)
            self._changed.notify()


class _Worker:
    """A process that runs `serve`.

    It leads a session of its own, so it hears no Ctrl-C, and ends together with any process that it has started.
    Its temporary files are in a folder that goes with it.
    """

    def __init__(self) -> None:
        with contextlib.ExitStack() as stack:
            folder = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
            settings = {"OCP_CORES": "1", "PYTHONPATH": os.pathsep.join(sys.path), "TMPDIR": folder}
            self.process = stack.enter_context(
                subprocess.Popen(
                    [sys.executable, "-P", "-c", SCRIPT, __file__],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | ONE_THREAD | settings,
                    start_new_session=True,
                )
            )
            self._held = stack.pop_all()

    def ask(self, request: bytes | int) -> bytes:
        """Send the tasks, or the number of one, and wait for the reply."""
        assert self.process.stdin is not None and self.process.stdout is not None
        _send(request, self.process.stdin)
        return bytes(pickle.load(self.process.stdout))

    def kill(self) -> None:
        """Until `close`, its id cannot pass to another process, so this is safe to repeat."""
        with contextlib.suppress(OSError):
            _kill(self.process.pid)

    def close(self) -> None:
        """Wait until it has gone, and clear up."""
        with contextlib.suppress(OSError):  # a request may be left unsent
            self._held.close()


def _send(message: bytes | int, pipe: IO[bytes]) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def _kill(leader: int) -> None:
    if sys.platform == "win32":
        os.kill(leader, signal.SIGTERM)
    else:
        os.killpg(leader, signal.SIGKILL)


def _give_up(*_: Any, **__: Any) -> NoReturn:
    try:
        _kill(os.getpid())
    finally:
        os._exit(1)


class _OnlyLibraries:
    """Ends a worker that would import a user's own module.

    That would run its statements again, and miss whatever the user has changed in it since it was loaded.
    """

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> None:
        spec = PathFinder.find_spec(name) if path is None and name not in sys.stdlib_module_names else None
        if spec is not None:
            place = Path(spec.origin or next(iter(spec.submodule_search_locations or ()), ""))
            if not INSTALLED & set(place.parts) and not place.is_relative_to(Path(os.__file__).parent):
                _give_up()


def serve() -> NoReturn:
    """A worker's life: load the tasks, and do those that are asked for, until anything goes wrong."""
    requests: SimpleQueue[Any] = SimpleQueue()
    incoming, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    for standard in (0, 1):
        os.dup2(nowhere, standard)

    def listen() -> None:
        """If the parent is killed, its pipe closes, even in the middle of a task."""
        try:
            while True:
                requests.put(pickle.load(incoming))
        finally:
            _give_up()

    threading.Thread(target=listen, daemon=True).start()
    try:
        import cloudpickle

        if os.path.samefile(__file__, sys.argv[1]):  # or else the path has led to another copy of the package
            sys.meta_path.insert(0, _OnlyLibraries())
            tasks = pickle.loads(requests.get())
            warnings.simplefilter("always")
            warnings.showwarning = _give_up
            _send(b"", replies)
            while True:
                _send(cloudpickle.dumps(tasks[requests.get()]()), replies)
    finally:
        _give_up()
