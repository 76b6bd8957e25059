"""How geobayes speaks to its user: errors to mend, and notices that a fit keeps."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class GeoBayesError(Exception):
    """A fault that the user can mend. The message names the cause and the mend."""


class GeoBayesWarning(UserWarning):
    """Something that geobayes assumed, dropped or doubts. The run goes on."""


_collectors: ContextVar[tuple[list[str], ...]] = ContextVar("collectors", default=())
_silenced: ContextVar[bool] = ContextVar("silenced", default=False)


def notify(message: str) -> None:
    """Issue a `GeoBayesWarning`, once per collection, and add it to every open collection."""
    collectors = _collectors.get()
    repeated = any(message in notices for notices in collectors)
    for notices in collectors:
        if message not in notices:
            notices.append(message)
    if not repeated and not _silenced.get():
        warnings.warn(message, GeoBayesWarning, stacklevel=3)


@contextmanager
def collecting(*, silent: bool = False) -> Iterator[list[str]]:
    """Collect the notices given inside the block. With `silent`, nothing outside the block hears them."""
    notices: list[str] = []
    outer = () if silent else _collectors.get()
    collectors, silenced = _collectors.set((*outer, notices)), _silenced.set(silent or _silenced.get())
    try:
        yield notices
    finally:
        _collectors.reset(collectors)
        _silenced.reset(silenced)
