"""The one place where work is spread over processes."""

import math
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from numbers import Integral
from types import TracebackType
from typing import Any, Generic, Self, TypeVar

import scipy.linalg  # noqa: F401  (its BLAS must be loaded before the thread limit is set)
from threadpoolctl import threadpool_limits

from geobayes.errors import GeoBayesError

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")

_PATIENCE = 3.0
"""Seconds of work done in this process before starting workers, which take a second each, is worth it."""

_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_shared: Any = None


def one_thread() -> Any:
    """Return a context in which BLAS uses one thread: faster on our matrices, and the same bits everywhere."""
    return threadpool_limits(1)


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


def _run(function: Callable[[Any, Task], Result], task: Task) -> Result:
    return function(_shared, task)


@dataclass(frozen=True)
class Resources:
    """Where work runs: in `jobs` local processes, by default as many as pay."""

    jobs: int | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and not (isinstance(self.jobs, Integral) and self.jobs >= 1):
            raise GeoBayesError(f"--jobs (jobs= in Python) must be a whole number from 1; got {self.jobs}.")


class Executor(Generic[Shared]):
    """Run `function(shared, task)` for many tasks; `shared` goes to each worker once.

    With `jobs=None` work starts in this process and moves to one worker per core if it proves long,
    or at once if it is known to be `heavy`.
    Results never depend on where a task ran.
    """

    def __init__(self, shared: Shared, resources: Resources, *, heavy: bool = False) -> None:
        self._shared, self._jobs = shared, resources.jobs
        self._spent = math.inf if heavy else 0.0
        self._pool: Any = None
        self._workers = 0

    def __enter__(self) -> Self:
        self._limits = one_thread()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if self._pool is not None:
            self._pool.shutdown(wait=True, kill_workers=True)
        self._limits.restore_original_limits()

    def map(self, function: Callable[[Shared, Task], Result], tasks: Sequence[Task]) -> Iterator[Result]:
        """Yield the results in the order of the tasks, holding only a few at a time."""
        for done, task in enumerate(tasks):
            if self._pool is None and (self._jobs is not None or self._spent > _PATIENCE):
                self._start(len(tasks) - done)
            if self._pool is not None:
                yield from self._gather(function, tasks[done:])
                return
            start = time.perf_counter()
            result = function(self._shared, task)
            self._spent += time.perf_counter() - start
            yield result

    def _start(self, tasks: int) -> None:
        if self._jobs == 1 or tasks == 1:
            return
        import loky

        self._workers = min(self._jobs or loky.cpu_count(), tasks)
        if self._workers > 1:
            self._pool = loky.ProcessPoolExecutor(
                self._workers, initializer=_start_worker, initargs=(self._shared, os.getpid()), env=_ONE_THREAD
            )

    def _gather(self, function: Callable[[Shared, Task], Result], tasks: Sequence[Task]) -> Iterator[Result]:
        from loky import BrokenProcessPool

        pending: deque[Future[Result]] = deque()
        try:
            for task in tasks:
                pending.append(self._pool.submit(_run, function, task))
                if len(pending) > 2 * self._workers:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        except BrokenProcessPool as error:
            raise GeoBayesError(
                "A worker process died, most often for lack of memory. Run again with --jobs 1 (jobs=1 in Python)."
            ) from error
