"""What a user says of all their files at once: which codes mean missing, how text is encoded, and any CRS.

Each public call states them for its own length, and the readers look them up here when they open a file.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

from geobayes.errors import GeoBayesError

if TYPE_CHECKING:
    from geobayes.geo.inputs import CrsLike

Code: TypeAlias = str | float
Missing: TypeAlias = Code | Iterable[Code] | Mapping[str, Code | Iterable[Code]]
"""Codes that mean missing: everywhere or, as "NAME=CODE" or in a mapping, in one column or covariate."""


@dataclass(frozen=True)
class Conventions:
    """`missing` holds pairs of a name, or None for every name, and a code as text. `crs` is for inputs with none."""

    missing: tuple[tuple[str | None, str], ...] = ()
    encoding: str | None = None
    crs: "CrsLike | None" = None

    def codes(self, name: object) -> tuple[str, ...]:
        """Return the codes that mean missing in a column or a covariate, whose name may be in any letter case."""
        own = str(name).strip().casefold()
        return tuple(code for scope, code in self.missing if scope is None or scope.casefold() == own)


_stated: ContextVar[Conventions | None] = ContextVar("conventions", default=None)


def stated() -> Conventions:
    """Return the conventions in force."""
    return _stated.get() or Conventions()


@contextmanager
def stating(
    missing: Missing | None = None, encoding: str | None = None, crs: "CrsLike | None" = None
) -> Iterator[None]:
    """Add to the conventions for the length of the block. The CRS is replaced."""
    if encoding is not None:
        try:
            "".encode(encoding)
        except LookupError:
            raise GeoBayesError(
                f"Unknown --encoding '{encoding}'. Give a name such as utf-8, windows-1251, gbk or shift-jis."
            ) from None
    outer = stated()
    token = _stated.set(Conventions((*outer.missing, *_pairs(missing)), encoding or outer.encoding, crs))
    try:
        yield
    finally:
        _stated.reset(token)


def _pairs(missing: Missing | None) -> Iterator[tuple[str | None, str]]:
    if isinstance(missing, Mapping):
        yield from ((str(name).strip(), code) for name, codes in missing.items() for code in _texts(codes))
    elif missing is not None:
        for text in _texts(missing):
            name, _, code = text.rpartition("=")
            if not code.strip():
                raise GeoBayesError(f"--missing takes VALUE or NAME=VALUE; got '{text}'.")
            yield name.strip() or None, code.strip()


def _texts(codes: Code | Iterable[Code]) -> list[str]:
    return [
        str(code).strip() for code in (codes if isinstance(codes, Iterable) and not isinstance(codes, str) else [codes])
    ]
