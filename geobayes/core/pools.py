"""Local worker processes that hold one shared object and run tasks on it, each with one BLAS thread."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  (its BLAS must be loaded before the thread limit is set)
from threadpoolctl import ThreadpoolController

from geobayes.errors import GeoBayesError

Function = Callable[[Any, Any], Any]

_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_shared: Any = None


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


def _start_worker(shared: Any, parent: int) -> None:
    global _shared
    _shared = shared
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent handles Ctrl-C, and ends its workers
    one_thread()
    if os.name == "posix":
        threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _exit_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def _run_locally(function: Function, task: Any) -> Any:
    return function(_shared, task)


class LocalPool:
    """Fresh processes that never import the user's script, so it needs no `__main__` guard."""

    def __init__(self, shared: Any, workers: int) -> None:
        import loky

        self.workers = workers
        self._pool = loky.ProcessPoolExecutor(
            workers, initializer=_start_worker, initargs=(shared, os.getpid()), env=_ONE_THREAD
        )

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
        """Start a task, and return its future."""
        with self._explaining():
            return self._pool.submit(_run_locally, function, task)

    def result(self, future: Any) -> Any:
        """Wait for a task."""
        with self._explaining():
            return future.result()

    def close(self) -> None:
        """End the workers."""
        self._pool.shutdown(wait=True, kill_workers=True)
