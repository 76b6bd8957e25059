"""Local worker processes that hold one shared object and run tasks on it, each with one BLAS thread."""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  (its BLAS must be loaded before the thread limit is set)
from threadpoolctl import ThreadpoolController

from geobayes.errors import GeoBayesError

Function = Callable[[Any, Any], Any]

_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_NEVER_RESTARTED = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}
"""loky takes a worker that grows by 300 MB for a leak, and starts another, which would lack the shared object."""

_FILES_PER_WORKER, _OTHER_FILES = 10, 64
_shared: Any = None
_kept: ContextVar[list[Any] | None] = ContextVar("kept", default=None)


@cache
def _thread_pools() -> Any:
    return ThreadpoolController()


def one_thread() -> Any:
    """Return a context in which BLAS uses one thread: faster on our matrices, and the same bits everywhere."""
    return _thread_pools().limit(limits=1)


def available_cores() -> int:
    """Return the cores that this process may use."""
    import loky

    return int(loky.cpu_count())


def most_workers() -> int:
    """Return the number of workers whose pipes fit the limit on open files, which is 256 on macOS."""
    if sys.platform == "win32":
        return sys.maxsize
    import resource

    limit, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    return sys.maxsize if limit == resource.RLIM_INFINITY else (limit - _OTHER_FILES) // _FILES_PER_WORKER


@contextmanager
def keeping_workers() -> Iterator[None]:
    """Let the block's stages pass their workers on to each other: one takes over a second to start."""
    if _kept.get() is not None:
        yield
        return
    workers: list[Any] = []
    token = _kept.set(workers)
    try:
        yield
    finally:
        _kept.reset(token)
        _end(workers)


def workers_are_waiting() -> bool:
    """Say whether an earlier stage has left its workers."""
    return bool(_kept.get())


def _end(workers: list[Any]) -> None:
    while workers:
        workers.pop().shutdown(wait=True, kill_workers=True)


def _start_worker(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent handles Ctrl-C, and ends its workers
    one_thread()
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _exit_with(parent: int) -> None:
    """End this worker once its parent has gone, as a parent that is killed cannot."""
    process = multiprocessing.parent_process()
    if process is not None and process.sentinel is not None:
        process.join()  # Windows: an orphan keeps its parent's id, but loky gives it a handle to wait on
    else:
        while os.getppid() == parent:
            time.sleep(0.5)
    os._exit(1)


def _run_locally(function: Function, task: Any, shared: bytes | None) -> Any:
    global _shared
    if shared is not None:
        _shared = None  # frees the last stage's first
        _shared = pickle.loads(shared)
    return function(_shared, task)


class LocalPool:
    """Fresh processes that never import the user's script, so it needs no `__main__` guard.

    Each has its own queue, so that the shared object can go with its first task.
    """

    def __init__(self, shared: Any, workers: int) -> None:
        import loky
        from loky.backend.reduction import dumps

        kept = _kept.get() or []
        start = {"initializer": _start_worker, "initargs": (os.getpid(),), "env": _ONE_THREAD | _NEVER_RESTARTED}
        self.workers = workers
        self._queues = [kept.pop() if kept else loky.ProcessPoolExecutor(1, **start) for _ in range(workers)]
        self._unsent = dict.fromkeys(range(workers), bytes(dumps(shared)))
        self._running: dict[Any, int] = {}

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        from loky import BrokenProcessPool

        try:
            yield
        except BrokenProcessPool as error:
            raise GeoBayesError(
                "A worker process died, most often for lack of memory. Run again with --jobs 1 (jobs=1 in Python)."
            ) from error

    def submit(self, function: Function, task: Any) -> Any:
        """Give a task to the worker that has the fewest, and return its future."""
        loads = [worker for future, worker in self._running.items() if not future.done()]
        worker = min(range(self.workers), key=lambda worker: (loads.count(worker), worker not in self._unsent))
        with self._explaining():
            future = self._queues[worker].submit(_run_locally, function, task, self._unsent.pop(worker, None))
        self._running[future] = worker
        return future

    def result(self, future: Any) -> Any:
        """Wait for a task."""
        with self._explaining():
            result = future.result()
        del self._running[future]
        return result

    def close(self) -> None:
        """End the workers or, if they are idle and wanted, leave them for the next stage."""
        kept = _kept.get()
        if kept is None or self._running:
            _end(self._queues)
        else:
            kept.extend(self._queues)
