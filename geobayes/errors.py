"""How geobayes speaks to its user: errors to mend, and notices that a fit keeps."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from geobayes.messages import ENGLISH, NOTHING, Message, in_language
from geobayes.messages.addressing import addressed


class GeoBayesError(Exception):
    """A fault that the user can mend. The message names the cause and the mend."""

    def __str__(self) -> str:
        return addressed(super().__str__())


class GeoBayesWarning(UserWarning):
    """Something that geobayes assumed, dropped or doubts. The run goes on."""

    def __str__(self) -> str:
        return addressed(super().__str__())


_collectors: ContextVar[tuple[list[Message], ...]] = ContextVar("collectors", default=())
_silenced: ContextVar[bool] = ContextVar("silenced", default=False)


class Notice(Message):
    """A warning, in English. It may be merely `assumed`; or it may have a `fault` to tell the report's readers."""

    assumed, fault = False, NOTHING


def assume(message: Message) -> None:
    """Say what was assumed or chosen, where there is no sign that anything is wrong."""
    notice = _notice(message)
    notice.assumed = True
    _issue(notice)


def notify(message: Message, *, fault: Message = NOTHING) -> None:
    """Warn. If the result is undermined, `fault` says how, in words for someone who does not run geobayes."""
    notice = _notice(message)
    if fault:
        notice.fault = _notice(fault)
    _issue(notice)


def _notice(message: Message) -> Notice:
    with in_language(ENGLISH):
        notice = Notice(message.id, message.values, message.plural)
    vars(notice).update(vars(message))  # one that is given again is still of its kind
    return notice


def faults(notices: Iterable[str]) -> list[Message]:
    """Return the faults among some notices."""
    return list(dict.fromkeys(own.fault for own in notices if isinstance(own, Notice) and own.fault))


def is_assumed(notice: object) -> bool:
    """Say whether a notice, or the warning that carries it, is merely of something assumed."""
    text = notice.args[0] if isinstance(notice, GeoBayesWarning) else notice
    return isinstance(text, Notice) and text.assumed


def _issue(message: Message) -> None:
    """Issue a `GeoBayesWarning`, once per collection, and add it to every open collection."""
    collectors = _collectors.get()
    repeated = any(message in notices for notices in collectors)
    for notices in collectors:
        if message not in notices:
            notices.append(message)
    if not repeated and not _silenced.get():
        warnings.warn(GeoBayesWarning(message), stacklevel=4)


@contextmanager
def collecting(*, silent: bool = False) -> Iterator[list[Message]]:
    """Collect the notices given inside the block. With `silent`, nothing outside the block hears them."""
    notices: list[Message] = []
    outer = () if silent else _collectors.get()
    collectors, silenced = _collectors.set((*outer, notices)), _silenced.set(silent or _silenced.get())
    try:
        yield notices
    finally:
        _collectors.reset(collectors)
        _silenced.reset(silenced)
