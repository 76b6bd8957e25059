"""The `NAME:NUMBER,NUMBER` notation in which users give kernels, links, priors and approximations."""

import difflib
import math
from collections.abc import Collection

from geobayes.errors import GeoBayesError


def choose(value: object, choices: Collection[str], what: str) -> str:
    """Return the choice that `value` names, in any case, or raise an error that lists the choices."""
    name = str(value).strip().lower().replace("_", "-")
    if name in choices:
        return name
    near = difflib.get_close_matches(name, list(choices), n=1)
    hint = f" Did you mean '{near[0]}'?" if near else ""
    raise GeoBayesError(f"Unknown {what} '{value}'. Choose from: {', '.join(choices)}.{hint}")


def to_number(value: object, what: str) -> float:
    """Return `value` as a finite number."""
    try:
        number = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise GeoBayesError(f"{what} must be a number, with a point for decimals; got '{value}'.")
    return number


def split_spec(text: str, choices: Collection[str], what: str) -> tuple[str, tuple[float, ...]]:
    """Split `NAME` or `NAME:A,B` into a known name and its numbers."""
    name, colon, rest = str(text).partition(":")
    name = choose(name, choices, what)
    parts = rest.split(",") if colon else []
    return name, tuple(to_number(part, f"Each value after the colon in the {what} '{text}'") for part in parts)


class Percentage(float):
    """A share that the user wrote with a percent sign."""


class Multiple(float):
    """So many times the overall figure, which the user wrote with an x."""


def read_threshold(value: object) -> float:
    """Read an exceedance threshold: a number, a percentage such as "30%", or a multiple such as "2x"."""
    if isinstance(value, Percentage | Multiple):
        return value
    if isinstance(value, str) and value.strip().endswith(("x", "X", "\N{MULTIPLICATION SIGN}")):
        return Multiple(to_number(value.strip()[:-1], "The multiple in an exceedance threshold"))
    if isinstance(value, str) and value.strip().endswith("%"):
        return Percentage(f"{to_number(value.strip()[:-1], 'An exceedance threshold') / 100:.15g}")
    return to_number(value, "An exceedance threshold")
