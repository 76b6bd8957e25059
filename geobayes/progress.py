"""Progress of long steps: code reports it here, and whoever started the work decides how it is shown."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, int, int], None]
"""Called with the stage's name, the units done and the units in all."""

COMPILING = "Compiling for this computer, on the first run only"

LEFT = "Time left:"
"""How a stage starts that is only there to be read."""

_LINE_SECONDS = 20.0

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def report(stage: str, done: int, total: int) -> None:
    """Tell the current listener, if any, how far a stage has come."""
    listener = _listener.get()
    if listener is not None:
        listener(stage, done, total)


class Countdown:
    """Tells of the time that is left, as a stage of its own, while that is over a minute or two."""

    def __init__(self, hint: str) -> None:
        self._hint, self._first, self._due = hint, tuple[float, int]((0.0, -1)), 0.0

    def tick(self, done: int, total: int) -> None:
        """Take note of the progress. The pace is measured from the first call, which may follow compilation."""
        now, (began, before) = time.monotonic(), self._first
        if before < 0:
            self._first, self._due = (now, done), now + _LINE_SECONDS
        elif now >= self._due and done > before and (left := (now - began) / (done - before) * (total - done)) > 90:
            self._due = now + max(60.0, left / 4)
            report(
                f"{LEFT} about {round(left / 60)} minutes, or more if it has not converged by then{self._hint}",
                done,
                total,
            )
            self._hint = ""


@contextmanager
def showing(progress: bool | Listener) -> Iterator[None]:
    """Send progress to a listener, to nobody (False), or to the current listener or else a bar (True)."""
    if progress is True:
        if _listener.get() is not None:
            yield
        else:
            with _bar() as listener, showing(listener):
                yield
        return
    token = _listener.set(progress or (lambda stage, done, total: None))
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def _bar() -> Iterator[Listener]:
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    if not (console.is_terminal or console.is_jupyter):
        said, due = False, time.monotonic() + _LINE_SECONDS

        def announce(stage: str, done: int, total: int) -> None:
            """Give a log a plain line now and then, and explain the one long pause."""
            nonlocal said, due
            if (stage == COMPILING and not said) or stage.startswith(LEFT):
                said = said or stage == COMPILING
                console.print(f"{stage}.", highlight=False)
            elif stage != COMPILING and time.monotonic() >= due:
                due = time.monotonic() + _LINE_SECONDS
                console.print(f"{stage}: {done / max(total, 1):.0%}", highlight=False)

        yield announce
        return
    with Progress(console=console, transient=True, refresh_per_second=4) as bar:
        task = bar.add_task("Starting", total=None)

        def show(stage: str, done: int, total: int) -> None:
            if stage.startswith(LEFT):
                console.print(f"{stage}.", highlight=False)
            else:
                bar.update(task, description=stage, completed=done, total=total)

        yield show


@contextmanager
def timed(seconds: dict[str, float], stage: str) -> Iterator[None]:
    """Add the block's wall-clock time to `seconds[stage]`."""
    start = time.perf_counter()
    yield
    seconds[stage] = round(seconds.get(stage, 0.0) + time.perf_counter() - start, 3)
