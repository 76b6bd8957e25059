"""One run at a time in an output folder.

The lock is the system's, on a hidden file, so it ends with its process however that ends. Where the file system has no
locks, the file holds the run's process number instead, and a later run on that computer sees whether it still lives.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from itertools import takewhile
from pathlib import Path

import filelock

from geobayes.errors import GeoBayesError
from geobayes.geo.atomic import closed_folder, discard

_PATIENCE_SECONDS = 0.3  # for a run that is just ending
_held: ContextVar[frozenset[str]] = ContextVar("held", default=frozenset())


@contextmanager
def holding(folder: str | os.PathLike[str], file: str = "") -> Iterator[None]:
    """Keep other runs out of a folder, or off one `file` in it, and raise an error if one is there already.

    The block may ask again for what it holds. The folder is made if need be, and goes again if it stays empty.
    """
    folder = Path(folder)
    stem = os.path.realpath(folder / (f".{file[:40]}.geobayes" if file else ".geobayes"))
    if stem in _held.get():
        yield
        return
    with ExitStack() as stack:
        try:
            stack.enter_context(_made(folder))
            try:
                stack.enter_context(_system_lock(Path(f"{stem}.lock"), folder / file))
            except OSError:
                stack.enter_context(_marker(Path(f"{stem}.pid"), folder / file))
        except OSError as error:
            raise closed_folder(folder, error) from None
        stack.callback(_held.reset, _held.set(_held.get() | {stem}))
        yield


@contextmanager
def _made(folder: Path) -> Iterator[None]:
    new = list(takewhile(lambda place: not os.path.lexists(place), (folder, *folder.parents)))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    finally:
        for place in new:
            with suppress(OSError):
                place.rmdir()


@contextmanager
def _system_lock(path: Path, out: Path) -> Iterator[None]:
    """Hold the system's lock, or raise an `OSError`. Any user may take over the file that a killed run has left."""
    lock = filelock.FileLock(path, _PATIENCE_SECONDS, mode=0o666, fallback_to_soft=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise GeoBayesError(_taken(out)) from None
    except PermissionError:
        raise
    except OSError:
        discard(path)  # nobody can lock it here
        raise
    try:
        with suppress(OSError):
            os.utime(path)  # by this the QGIS plugin tells its own run's lock from another's
        yield
    finally:
        # The file goes while it is still held, or a run could lock it in between. On Windows, filelock removes it.
        if sys.platform != "win32":
            discard(path)
        lock.release()


@contextmanager
def _marker(path: Path, out: Path) -> Iterator[None]:
    lock = filelock.SoftFileLock(path, _PATIENCE_SECONDS)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise GeoBayesError(
            f"{_taken(out)} If that run was on another computer and is over, delete '{path}'."
        ) from None
    try:
        yield
    finally:
        lock.release()


def _taken(out: Path) -> str:
    return f"Another run of geobayes is writing to '{out}'. Wait for it to end, or write somewhere else with --out."
