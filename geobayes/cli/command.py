"""The command that repeats a run, fit to hand on: it names no folder and no address."""

import re
import shlex
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from typing import NamedTuple

_typed: ContextVar[Sequence[str]] = ContextVar("typed", default=())

_WORDS: tuple[str, ...] = (
    "--formula",
    "--radius-formula",
    "--response",
    "--title",
    "--label",
    "--source",
    "--dates",
    "--subjects",
)
_WORDS += ("--unit", "--missing", "--crs", "--trials", "--exposure", "--se", "--at-time", "--prior")
"""Their values may hold a slash, and are no paths."""

_SWITCHES, _SETTINGS = ("--overwrite", "--resume", "--quiet"), ("--jobs", "--scheduler", "--progress")
"""These change no result."""


def remember(verb: str, arguments: Sequence[str]) -> None:
    """Keep what was typed."""
    _typed.set([verb, *arguments])


class _Path(NamedTuple):
    """What stands before a path in its argument, its parts, and how many of the last ones it needs."""

    before: str
    parts: tuple[str, ...]
    needed: int

    @classmethod
    def of(cls, flag: str, value: str) -> "_Path":
        """Read a path, or NAME=PATH. Folders that differ by time are needed, and so is that of a saved fit."""
        name, path = re.fullmatch(r"([^=/\\]+=)?(.*)", value, re.DOTALL).groups("")  # type: ignore[union-attr]
        parts = re.split(r"[/\\]", (path.partition("?")[0] if "://" in path else path).rstrip("/\\"))
        changing = (len(parts) - turn for turn, part in enumerate(parts) if re.search(r"[{*]", part))
        return cls(flag + name, tuple(parts), next(changing, 1 + (parts[-1] == "fit.nc")))

    def ending(self, count: int) -> str:
        """Return the last parts, less any band."""
        return re.sub(r":[^:/]*$", "", "/".join(self.parts[-count:]))

    def bare(self, every: Sequence["_Path"]) -> str:
        """Keep only the folders that tell it from other files."""
        others, count = (
            {own for own in every if own.ending(len(own.parts)) != self.ending(len(self.parts))},
            self.needed,
        )
        while count < len(self.parts) and any(own.ending(count) == self.ending(count) for own in others):
            count += 1
        return self.before + "/".join(self.parts[-count:])


def _kept(arguments: Iterator[str]) -> Iterator[str | _Path]:
    for argument in arguments:
        flag, joined, value = argument.partition("=") if argument.startswith("--") else ("", "", argument)
        if flag in _SETTINGS or flag in _WORDS:
            value = value if joined else next(arguments, "")
            yield from [flag, value] * (flag in _WORDS)
        elif flag not in _SWITCHES:
            yield _Path.of(flag + joined, value) if value else argument


def commands(seed: int | None = None) -> list[str]:
    """Return this run's command, if one was typed, with any `seed` that it drew for itself."""
    kept = list(_kept(iter(_typed.get())))
    paths = [own for own in kept if isinstance(own, _Path)]
    words = [own.bare(paths) if isinstance(own, _Path) else own for own in kept]
    if seed is not None and not any(word.partition("=")[0] == "--seed" for word in words):
        words += ["--seed", str(seed)]
    return [shlex.join(["geobayes", *words])] if _typed.get() else []
