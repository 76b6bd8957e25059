"""From a band's stored numbers to its values: NoData, stated codes and fill values out, scale and offset in."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from geobayes.errors import notify
from geobayes.geo.conventions import stated
from geobayes.geo.rasters.fills import HUGE, Fills, find_fills, spellings
from geobayes.geo.rasters.legends import Legend
from geobayes.geo.tables.columns import fold
from geobayes.messages import tr

_NO_GUESSING = "none"


class Packing(NamedTuple):
    """A value is the stored number times `scale`, plus `offset`."""

    scale: float = 1.0
    offset: float = 0.0

    def stored(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Give the numbers that are stored for these values."""
        return (values - self.offset) / self.scale


UNPACKED = Packing()

Bounds: TypeAlias = tuple[float, float]
UNBOUNDED = (-math.inf, math.inf)


@dataclass(frozen=True)
class Decoder:
    """The rule for all of a band's cells, settled when it is opened so that every window is read alike.

    Cells that hold one of `empty`, or a number outside `valid`, have no value. With `guessing`, nor have those that
    hold one of `unseen` or a huge number: these are told of when they are met, unless `huge_known`.
    """

    name: str
    origin: str
    packing: Packing
    empty: tuple[float, ...]
    unseen: tuple[float, ...]
    guessing: bool
    huge_known: bool
    valid: Bounds = UNBOUNDED

    def __call__(self, stored: np.ma.MaskedArray[Any, Any]) -> NDArray[np.float64]:
        """Give the values of a window, NaN where there are none."""
        values = np.ma.filled(stored.astype(np.float64), np.nan)
        invalid = (values < self.valid[0]) | (values > self.valid[1])
        values[invalid | np.isinf(values) | np.isin(values, self.empty)] = np.nan
        if self.guessing:
            huge, met = np.abs(values) >= HUGE, np.isin(values, self.unseen)
            for value in np.unique(values[met if self.huge_known else met | huge])[:3]:
                _notify_fill(self.name, self.origin, value)
            values[huge | met] = np.nan
        return values * self.packing.scale + self.packing.offset


def settle_decoder(
    name: str,
    origin: str,
    sample: NDArray[Any],
    packing: Packing = UNPACKED,
    declared: Iterable[float] = (),
    legends: Sequence[Legend] = (),
    valid: Bounds = UNBOUNDED,
) -> Decoder:
    """Settle how a band is read, from a sample of it, the NoData values that it declares and `--missing`."""
    texts, sample = stated().codes(name), sample[(sample >= valid[0]) & (sample <= valid[1])]
    words = {fold(text) for text in texts}
    codes = [number for text in texts if math.isfinite(number := _number(text))]
    empty = [number for value in declared for number in spellings(value, sample.dtype)]
    empty += [code for legend in legends for code, word in legend.items() if fold(word) in words - {_NO_GUESSING}]
    empty += _stored_codes(codes, sample[~np.isin(sample, empty)], packing)
    guessing = _NO_GUESSING not in words
    fills = find_fills(sample[~np.isin(sample, empty)]) if guessing else Fills()
    # A named class is real. A huge code is seldom written to its last digit, so it stands for every huge number.
    named, huge_stated = {code for legend in legends for code in legend}, any(abs(code) >= HUGE for code in codes)
    found = [value for value in fills.found if value not in named]
    for value in found:
        if abs(value) < HUGE or not huge_stated:
            _notify_fill(name, origin, value)
    for value in sorted(set(fills.doubted) - named):
        notify(
            tr(
                "Many cells of {raster} hold {code}, which may mark cells with no data. It is read as a real value. If "
                "it is not, give --missing {name}={code} (missing= in Python).",
                raster=origin,
                code=_spelt(value),
                name=name,
            )
        )
    huge_known = huge_stated or any(abs(value) >= HUGE for value in found)
    return Decoder(name, origin, packing, (*empty, *found), fills.expected, guessing, huge_known, valid)


def _stored_codes(codes: Sequence[float], sample: NDArray[Any], packing: Packing) -> list[float]:
    """Give the stored numbers that the user's codes stand for.

    In a packed band a code is a value, as a GIS shows it. It is a stored number too if it lies beyond all others.
    """
    literal = [number for code in codes for number in spellings(code, sample.dtype)]
    if packing == UNPACKED or not packing.scale:
        return literal
    rest = sample[~np.isin(sample, literal)]
    low, high = (rest.min(), rest.max()) if rest.size else (0, 0)
    packed = packing.stored(np.array(codes, dtype=float))
    packed = np.where(np.abs(packed - np.rint(packed)) < 0.01, np.rint(packed), packed)
    beyond = [number for number in literal if not float(low) < number < float(high)]
    return beyond + [number for code in packed for number in spellings(code, sample.dtype)]


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _spelt(value: float) -> str:
    return f"{value:.0f}" if value == round(value) and abs(value) < 1e10 else f"{value:.7g}"


def _notify_fill(name: str, origin: str, value: float) -> None:
    notify(
        tr(
            "Cells of {raster} that hold {code} are read as missing: it is a usual fill value, far from the other "
            "values, though not declared as NoData. To confirm this, give --missing {name}={code}; if the value is "
            "real, give --missing {name}=none (missing= in Python).",
            raster=origin,
            code=_spelt(value),
            name=name,
        )
    )
