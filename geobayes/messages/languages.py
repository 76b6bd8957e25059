"""The languages that there are, the one in force, and how each writes numbers, lists and dates."""

import datetime
import gettext
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path

ENGLISH, CATALOGUES = "en", Path(__file__).with_name("catalogues")

_language: ContextVar[str] = ContextVar("language", default=ENGLISH)


def languages() -> list[str]:
    """List the codes of English and of each catalogue."""
    return [ENGLISH, *sorted(path.stem for path in CATALOGUES.glob("*.po"))]


def language() -> str:
    """Return the language in force."""
    return _language.get()


@contextmanager
def in_language(code: str) -> Iterator[None]:
    """Write the messages of the block in a language."""
    before = _language.set(code)
    try:
        yield
    finally:
        _language.reset(before)


@cache
def catalogue(code: str) -> gettext.NullTranslations:
    """Return a language's sentences. One that it lacks stays in English."""
    if code == ENGLISH:
        return gettext.NullTranslations()
    from babel.messages import mofile, pofile

    with (CATALOGUES / f"{code}.po").open("rb") as file:
        mofile.write_mo(compiled := io.BytesIO(), pofile.read_po(file))
    return gettext.GNUTranslations(io.BytesIO(compiled.getvalue()))


@cache
def _signs(code: str) -> dict[int, str]:
    from babel import Locale, numbers

    gap = Locale.parse(code).percent_formats[None].suffix[0].removesuffix("%")
    return str.maketrans({",": numbers.get_group_symbol(code), ".": numbers.get_decimal_symbol(code), "%": f"{gap}%"})


def local_digits(text: str, code: str) -> str:
    """Give a number, as Python formats it, a language's own signs."""
    return text if code == ENGLISH else text.translate(_signs(code))


def local_list(items: Sequence[str], code: str, *, either: bool = False) -> str:
    """Join words with "and", or `either` with "or"."""
    from babel.lists import format_list

    return format_list(items, "or" if either else "standard", code)


def local_date(name: str, code: str) -> str:
    """Write the name of a time. A day or a month gets the language's words, and a number its signs."""
    if code == ENGLISH:
        return name
    from babel import dates

    with suppress(ValueError):
        if re.fullmatch(r"\d{4}-\d\d-\d\d", name):
            return dates.format_date(datetime.date.fromisoformat(name), "medium", code)
        if re.fullmatch(r"\d{4}-\d\d", name):
            return dates.format_skeleton("yMMM", datetime.date.fromisoformat(f"{name}-01"), locale=code)
    return local_digits(name, code) if re.fullmatch(r"-?\d+\.\d+", name) else name
