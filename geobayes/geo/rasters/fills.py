"""Finding the values that fill a raster's empty cells although it does not declare them as NoData."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

HUGE = 1e30
"""No measurement is this large. The limits of the float types are, and so is NetCDF's default fill."""

_LOW = (-99, -99.9, -99.99, -128, -999, -999.9, -999.99, -8888, -9998, -9999, -9999.9, -9999.99, -32767, -32768)
_HIGH = (127, 255, 999, 999.9, 9999, 9999.9, 32767, 65535)
_LONG = (99_999, 999_999, 9_999_999, 99_999_999, 999_999_999, 2**31 - 1, 2**31, 2**32 - 1, 2**63, 1e10, 1e15, 1e20)
_USUAL = (*_LOW, *_HIGH, *_LONG, *(-value for value in _LONG))

_REPEATED = 3  # cells
_NEIGHBOURS = 10  # distinct values
_CONTINUOUS = 20  # distinct values
_UNLIKELY = 9999  # From this size up, a usual fill value is seldom met by chance.


@dataclass(frozen=True)
class Fills:
    """What a sample shows.

    `found` are fill values that it holds, and `expected` those that would be if a cell outside it held them.
    `doubted` may be fill values or real ones.
    """

    found: tuple[float, ...] = ()
    expected: tuple[float, ...] = ()
    doubted: tuple[float, ...] = ()


def spellings(value: float, dtype: np.dtype[Any]) -> list[float]:
    """Give the numbers that a decimal may have become in cells of this type, by way of single precision or not."""
    if dtype.kind != "f":
        return [float(value)]
    with np.errstate(over="ignore"):
        return [float(value), float(np.float32(value))]


def find_fills(sample: NDArray[Any]) -> Fills:
    """Judge each usual fill value by how far it stands from the other values in a sample of a band."""
    distinct, counts = np.unique(sample, return_counts=True)
    distinct = distinct.astype(np.float64)
    usual = sorted({number for value in _USUAL for number in spellings(value, sample.dtype)})
    if sample.dtype != np.int8:
        usual.remove(127)
    huge = np.abs(distinct) >= HUGE
    plain = ~huge & ~np.isin(distinct, usual)
    others, their_counts = distinct[plain], counts[plain]
    held = dict(zip(distinct[~plain].tolist(), counts[~plain].tolist(), strict=True))
    found, expected, doubted = distinct[huge][:3].tolist(), [], []
    for value in usual:
        if value not in held:
            if value <= -_UNLIKELY and _stands_apart(value, 0, others):
                expected.append(value)
        elif _stands_apart(value, held[value], others):
            found.append(value)
        elif _is_heaped(value, held[value], others, their_counts):
            doubted.append(value)
    if _has_odd_floor(others, their_counts):
        doubted.append(float(others[0]))
    return Fills(tuple(found), tuple(expected), tuple(doubted))


def _stands_apart(value: float, count: int, others: NDArray[np.float64]) -> bool:
    """Say whether a value lies beyond all the others, across a gap that is wide beside their size and their steps."""
    if not others.any():  # Alone or beside zero, a positive value is a constant or a mask.
        return value < 0 or value > 2**16
    nearest = -others[:_NEIGHBOURS] if value < 0 else others[: -_NEIGHBOURS - 1 : -1]
    gap, size, step = abs(value) - nearest[0], max(nearest[0], 0), np.abs(np.diff(nearest)).max(initial=0)
    if value < 0 <= others[0]:
        return True
    if count >= _REPEATED:
        return bool(gap > max(size / 4, 3 * step))
    if value < 0:
        return bool(gap > max(3 * size, 10 * step))
    return bool(value >= _UNLIKELY and gap > 30 * max(size, step))  # One town may dwarf all other cells.


def _is_heaped(value: float, count: int, others: NDArray[np.float64], counts: NDArray[np.intp]) -> bool:
    """Say whether far more cells hold a value than hold those around it."""
    if len(others) < _CONTINUOUS or count < max(50, counts.sum() / 50):
        return False
    at = int(np.searchsorted(others, value))
    if abs(value) < 999 or (at in (0, len(others)) and abs(value) < _UNLIKELY):  # Real values are capped at these.
        return False
    return bool(count > 20 * counts[max(at - _NEIGHBOURS, 0) : at + _NEIGHBOURS].max())


def _has_odd_floor(others: NDArray[np.float64], counts: NDArray[np.intp]) -> bool:
    """Say whether the lowest value is a product's own code, such as -200: whole, common and far below the rest."""
    if len(others) < _CONTINUOUS or others[0] >= 0 or others[0] % 1 or counts[0] < max(_REPEATED, counts.sum() / 100):
        return False
    steps = np.diff(others[: _NEIGHBOURS + 1])
    return bool(steps[0] > max(10 * steps[1:].max(), -others[1] / 4))
