"""How geobayes speaks to its user: errors to mend, and notices that a fit keeps."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class GeoBayesError(Exception):
    """A fault that the user can mend. The message names the cause and the mend."""


class GeoBayesWarning(UserWarning):
    """Something that geobayes assumed, dropped or doubts. The run goes on."""


_collectors: ContextVar[tuple[list[str], ...]] = ContextVar("collectors", default=())
_silenced: ContextVar[bool] = ContextVar("silenced", default=False)


class Notice(str):
    """A warning's text. It may be merely `assumed`; or it may have a `fault` to tell the report's readers."""

    assumed, fault = False, ""


def assume(message: str) -> None:
    """Say what was assumed or chosen, where there is no sign that anything is wrong."""
    notice = Notice(message)
    notice.assumed = True
    _issue(notice)


def notify(message: str, *, fault: str = "") -> None:
    """Warn. If the result is undermined, `fault` says how, in words for someone who does not run geobayes."""
    if fault:
        message = Notice(message)
        message.fault = fault
    _issue(message)


def faults(notices: Iterable[str]) -> list[str]:
    """Return the faults among some notices."""
    return list(dict.fromkeys(own.fault for own in notices if isinstance(own, Notice) and own.fault))


def is_assumed(notice: object) -> bool:
    """Say whether a notice, or the warning that carries it, is merely of something assumed."""
    text = notice.args[0] if isinstance(notice, GeoBayesWarning) else notice
    return isinstance(text, Notice) and text.assumed


def _issue(message: str) -> None:
    """Issue a `GeoBayesWarning`, once per collection, and add it to every open collection."""
    collectors = _collectors.get()
    repeated = any(message in notices for notices in collectors)
    for notices in collectors:
        if message not in notices:
            notices.append(message)
    if not repeated and not _silenced.get():
        warnings.warn(GeoBayesWarning(message), stacklevel=4)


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
