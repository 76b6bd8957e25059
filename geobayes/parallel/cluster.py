"""Workers on a Dask cluster. Importing this needs the extra `dask`."""

import pickle
import secrets
from functools import cached_property
from typing import Any

import distributed

from geobayes._version import __version__
from geobayes.errors import GeoBayesError
from geobayes.parallel.pools import Function, one_thread

CONNECT_SECONDS = 20.0


class _Shared(distributed.WorkerPlugin):
    """The shared object, as a plugin: the scheduler hands that to each worker once, late arrivals included.

    Scattered data would be dropped and fetched again as memory is balanced, and lost with its last holder.
    """

    def __init__(self, content: Any) -> None:
        self.version, self._bytes = __version__, pickle.dumps(content, pickle.HIGHEST_PROTOCOL)

    @cached_property
    def content(self) -> Any:
        return pickle.loads(self._bytes)


def _run(name: str, task: bytes) -> Any:
    """Run a task. It comes as bytes, so Dask does not look inside, and a second try starts from the same state."""
    shared: Any = distributed.get_worker().plugins[name]
    if shared.version != __version__:
        raise GeoBayesError(f"A Dask worker has geobayes {__version__}. Install {shared.version} on every worker.")
    one_thread()  # never lifted: other threads of this worker may be in the middle of a task
    function, argument = pickle.loads(task)
    return function(shared.content, argument)


class DaskPool:
    """A Dask cluster, by address or client. The scheduler runs again elsewhere whatever a lost worker was doing."""

    def __init__(self, shared: Any, scheduler: Any) -> None:
        self._own, self._name = not isinstance(scheduler, distributed.Client), f"geobayes-{secrets.token_hex(8)}"
        self._pending: set[Any] = set()
        try:
            self._client = (
                distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False) if self._own else scheduler
            )
        except (OSError, ValueError, TypeError) as error:
            raise GeoBayesError(
                f"No Dask scheduler answers at '{scheduler}' ({error}). Check the address, such as tcp://HOST:8786."
            ) from error
        try:
            self._client.wait_for_workers(1, timeout=CONNECT_SECONDS)
            self._client.register_plugin(_Shared(shared), name=self._name)
        except (TimeoutError, ImportError) as error:
            if self._own:
                self._client.close()
            raise GeoBayesError(
                f"The Dask cluster needs workers, with geobayes installed on them and on the scheduler ({error})."
            ) from error
        self.workers = max(1, sum(self._client.nthreads().values()))

    def submit(self, function: Function, task: Any) -> Any:
        """Start a task, and return its future."""
        future = self._client.submit(
            _run, self._name, pickle.dumps((function, task), pickle.HIGHEST_PROTOCOL), pure=False
        )
        self._pending.add(future)
        return future

    def result(self, future: Any) -> Any:
        """Wait for a task."""
        try:
            result = future.result()
        except distributed.KilledWorker as error:
            raise GeoBayesError("Dask workers keep dying, most often for lack of memory. Give them more.") from error
        self._pending.remove(future)
        return result

    def close(self) -> None:
        """Cancel what is left and free the workers' memory. A client that the user gave stays open."""
        self._client.cancel(list(self._pending))
        self._client.unregister_worker_plugin(self._name)
        if self._own:
            self._client.close()
