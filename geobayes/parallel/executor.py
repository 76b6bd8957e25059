"""The one place where work is spread: over local processes, or over a Dask cluster."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from numbers import Integral
from types import TracebackType
from typing import TYPE_CHECKING, Any, Generic, Self, TypeAlias, TypeVar

from geobayes.errors import GeoBayesError
from geobayes.parallel.pools import LocalPool, available_cores, most_workers, one_thread, workers_are_waiting

if TYPE_CHECKING:
    from distributed import Client

    from geobayes.parallel.cluster import DaskPool

Scheduler: TypeAlias = "str | Client"
"""A Dask cluster: its scheduler's address, or a client."""

Shared = TypeVar("Shared")
Result = TypeVar("Result")

_PATIENCE, _WORTHWHILE = 1.0, 4.0
"""Workers take over a second each to start, so they are started after this many seconds here, if that many remain."""


@dataclass(frozen=True)
class Resources:
    """Where work runs: on a Dask `scheduler` (an address or a client), or else in `jobs` local processes."""

    jobs: int | None = None
    scheduler: "Scheduler | None" = None

    def __post_init__(self) -> None:
        if self.jobs is not None and not (isinstance(self.jobs, Integral) and self.jobs >= 1):
            raise GeoBayesError(f"--jobs (jobs= in Python) must be a whole number from 1; got {self.jobs}.")


class Executor(Generic[Shared]):
    """Run `function(shared, task)` for many tasks; `shared` goes to each worker once.

    Without `jobs` or a scheduler, work starts in this process and moves to one worker per core if it proves long,
    or at once if it is known to be `heavy`. Results never depend on where a task ran, and no task reads a file.
    """

    def __init__(self, shared: Shared, resources: Resources, *, heavy: bool = False) -> None:
        self._shared, self._resources = shared, resources
        self._eager, self._spent = heavy or resources.jobs is not None or workers_are_waiting(), 0.0
        self.later = 0.0
        """The caller's estimate of the seconds of work that will follow the current `map`."""
        self._pool: LocalPool | DaskPool | None = None

    def __enter__(self) -> Self:
        if self._resources.scheduler is not None:
            try:
                from geobayes.parallel.cluster import DaskPool
            except ImportError:
                raise GeoBayesError("--scheduler needs Dask. Install it: pip install distributed") from None
            self._pool = DaskPool(self._shared, self._resources.scheduler)
        self._limits = one_thread()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self._limits.restore_original_limits()
        if self._pool is not None:
            self._pool.close()

    @property
    def spread(self) -> bool:
        """Whether tasks now run in other processes."""
        return self._pool is not None

    def map(
        self,
        function: Callable[[Shared, Any], Result],
        items: Sequence[Any],
        prepare: Callable[[Any], Any] = lambda item: item,
    ) -> Iterator[Result]:
        """Yield the results in order, holding only a few at a time. `prepare` makes an item's task, here and late."""
        pending: deque[Any] = deque()
        latest = 0.0
        for done, item in enumerate(items):
            ahead = self.later + latest * (len(items) - done)
            if self._pool is None and (self._eager or (self._spent > _PATIENCE and ahead > _WORTHWHILE)):
                workers = min(self._resources.jobs or available_cores(), len(items) - done, most_workers())
                self._pool = LocalPool(self._shared, workers) if workers > 1 else None
            if self._pool is None:
                start = time.perf_counter()
                result = function(self._shared, prepare(item))
                latest = time.perf_counter() - start
                self._spent += latest
                yield result
                continue
            pending.append(self._pool.submit(function, prepare(item)))
            if len(pending) > 2 * self._pool.workers:
                yield self._pool.result(pending.popleft())
        while pending and self._pool is not None:
            yield self._pool.result(pending.popleft())
