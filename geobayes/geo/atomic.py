"""Output files that appear whole or not at all."""

from __future__ import annotations

import errno
import os
import secrets
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from geobayes.errors import GeoBayesError
from geobayes.messages import Message, joined, tr

if TYPE_CHECKING:
    import pandas as pd

TOO_MANY_FILES = tr(
    "No more files can be open at once. Raise the limit, as with 'ulimit -n 4096', or use fewer --jobs."
)

_SPARE_FILES = 4
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_failure(path: str | os.PathLike[str], reason: object) -> GeoBayesError:
    """Make the error for a file that could not be written."""
    mend = tr(
        "Check that the disk has room, that you may write to the folder, and that no other program has the file open."
    )
    return GeoBayesError(tr("Cannot write {path}: {cause}", path=path, cause=_explained(reason, mend)))


def closed_folder(path: str | os.PathLike[str], error: OSError) -> GeoBayesError:
    """Make the error for a folder in which no file can be made."""
    mend = "Choose another folder with --out."
    return GeoBayesError(f"Cannot write into '{path}': {_explained(error.strerror or error, mend)}")


def _explained(reason: object, mend: str) -> Message:
    """Give a reason and its usual mend, unless the cause is too many open files, which SQLite does not say."""
    try:
        with ExitStack() as stack:
            for _ in range(_SPARE_FILES):
                stack.callback(os.close, os.open(os.devnull, os.O_RDONLY))
    except OSError as error:
        mend = TOO_MANY_FILES if error.errno in (errno.EMFILE, errno.ENFILE) else mend
    mend = TOO_MANY_FILES if "too many open files" in str(reason).lower() else mend
    return joined(" ", [f"{str(reason).rstrip('.')}.", mend])


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a temporary path to write to, which becomes `path` only if the block ends without an exception.

    The temporary file is hidden, has the suffix of `path`, lies in its folder (made if need be) and does not
    exist yet. An `OSError` becomes a `GeoBayesError`.
    """
    target = Path(path)
    temporary = target.parent / f".{target.stem[:40]}.{secrets.token_hex(6)}{target.suffix}"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        # Find a closed folder now, and in the system's words, not after the work and in a library's.
        try_writing(target.parent)
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        temporary.replace(target)
    except OSError as error:
        raise write_failure(target, error.strerror or error) from error
    finally:
        discard(temporary)


def try_writing(folder: Path) -> None:
    """Raise an `OSError` if no file can be made in a folder. `tempfile` would try for hours on Windows."""
    trial = folder / f".trial.{secrets.token_hex(6)}"
    trial.touch(exist_ok=False)
    trial.unlink()


@contextmanager
def drafting(parent: Path) -> Iterator[Path]:
    """Give a new hidden folder in `parent`, and remove it afterwards.

    It has its parent's permissions. On Windows, a file moved out of one of `tempfile`'s stays closed to other users.
    """
    folder = parent / f".draft-{secrets.token_hex(6)}"
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def discard(*paths: Path) -> None:
    """Remove files if they are there and can be removed."""
    for path in paths:
        with suppress(OSError):
            path.unlink()


def refuse_existing(paths: Iterable[str | os.PathLike[str]], overwrite: bool) -> None:
    """Raise an error that names every path that exists or, if `overwrite` is set, one that cannot be replaced."""
    present = [str(path) for path in paths if os.path.lexists(path)]
    if present and not overwrite:
        raise GeoBayesError(
            f"{', '.join(present)} already exist{'s' if len(present) == 1 else ''}. "
            "Write somewhere else, or pass --overwrite (overwrite=True in Python)."
        )
    for path in present:
        try:
            _try_replacing(Path(path))
        except OSError as error:
            mend = (
                "It may be read-only, or open in another program. Close it there (in QGIS, remove its layers), or "
                "write somewhere else with --out."
            )
            raise GeoBayesError(f"Cannot replace {path}: {_explained(error.strerror or error, mend)}") from error


def _try_replacing(path: Path) -> None:
    """Raise the `OSError` that replacing a file would, and change nothing."""
    path.replace(path)  # Windows refuses this while another program has the file open
    try:
        path.open("rb+").close()
    except FileNotFoundError:
        pass  # a link to nothing
    except OSError as error:
        if sys.platform == "win32" or error.errno != errno.EACCES:  # elsewhere a read-only file can be replaced
            raise


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a table as UTF-8 CSV without its index.

    Text that a spreadsheet would run as a formula gets a leading apostrophe. Numbers are left alone.
    """
    import pandas as pd

    table = pd.DataFrame(frame).set_axis(range(frame.shape[1]), axis="columns")
    header = [inert(name) for name in frame.columns]
    has_return = any("\r" in str(name) for name in header)
    for position in table.columns:
        if table[position].dtype.kind in "OSU":
            values = [inert(value) for value in table[position]]
            has_return = has_return or any(isinstance(value, str) and "\r" in value for value in values)
            table[position] = pd.Series(values, index=table.index, dtype=object)
    # Some versions of Python quote a carriage return only if it is part of the line ending.
    ending = "\r\n" if has_return else "\n"
    with replacing(path) as temporary:
        table.to_csv(temporary, index=False, header=list(map(str, header)), encoding="utf-8", lineterminator=ending)


def inert(value: object) -> object:
    """Keep a spreadsheet from running text as a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value
