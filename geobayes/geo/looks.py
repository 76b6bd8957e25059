"""The colours of maps and the language of their legends, which reports and QGIS styles share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np
from numpy.typing import NDArray

from geobayes.errors import GeoBayesError
from geobayes.messages import ENGLISH, languages

Limits = tuple[float, float]

ALARM = ("#ffffcc", "#ffeda0", "#fed976", "#feb24c", "#fd8d3c", "#fc4e2a", "#e31a1c", "#bd0026", "#800026")
"""ColorBrewer's YlOrRd, from harmless to bad. It grows darker, so it reads alike with colour blindness and in grey."""

DOUBT = ("#fcfbfd", "#bcbddc", "#807dba", "#3f007d")
"""For uncertainty, from little to much. It shares no colour with an estimate."""

SHIFT = ("#2166ac", "#92c5de", "#f7f7f7", "#f4a582", "#b2182b")
"""For a change, from better to worse."""

CLASSES, LIKELY = ("#4393c3", "#e8e8e8", "#d6604d"), 0.9
"""For likely on the good side of a threshold, unclear, and likely on the bad; and the probability that is likely."""

LOG_RATIO, _FEWEST_COLOURS = 10, 32
_SKEWED, _WIDEST_RATIO = 0.3, 1000
"""Values are skewed if their median is within this part of their span; and the most that a log scale covers."""


def is_logarithmic(limits: Limits) -> bool:
    """Say whether a scale goes by ratios. Its two ends alone decide, so that they always give the same colours."""
    return 0 < LOG_RATIO * limits[0] <= limits[1] * (1 + 1e-9)


def steps(limits: Limits, count: int) -> NDArray[np.float64]:
    """Return values whose colours are evenly spaced, from one end of a scale to the other."""
    return np.geomspace(*limits, count) if is_logarithmic(limits) else np.linspace(*limits, count)


def scale_for(ends: NDArray[np.float64], values: NDArray[np.floating]) -> Limits | None:
    """Return round numbers that hold some `ends`, if those differ. Only skewed `values` get a log scale."""
    if not np.ptp(ends) > 1e-6 * np.abs(ends).max():
        return None
    grain = 10.0 ** math.floor(math.log10(np.ptp(ends) / 5))
    low, high = math.floor(ends.min() / grain) * grain, math.ceil(ends.max() / grain) * grain
    if ends.min() > 0 and np.nanmedian(values) < ends.min() + _SKEWED * np.ptp(ends) and high >= 5 * ends.min():
        least = float(np.clip(ends.min(), high / _WIDEST_RATIO, high / LOG_RATIO))
        low = math.floor(least / (power := 10.0 ** math.floor(math.log10(least)))) * power
    elif is_logarithmic((low, high)):
        low = 0.0
    return float(f"{low:.12g}"), float(f"{high:.12g}")


def _stops(palette: str) -> tuple[str, ...]:
    from matplotlib import colormaps, colors

    ramps = {name.casefold(): name for name in colormaps if colormaps[name].N >= _FEWEST_COLOURS}
    if (name := palette if palette in ramps.values() else ramps.get(palette.casefold())) is None:
        near = [ramps[own] for own in get_close_matches(palette.casefold(), ramps, 1)]
        raise GeoBayesError(
            f"'{palette}' is no ramp of colours. Give --palette a name that QGIS and matplotlib share, such as "
            f"{', '.join(dict.fromkeys([*near, 'viridis', 'Blues', 'Greens']))}."
        )
    return tuple(map(colors.to_hex, colormaps[name](np.linspace(0, 1, len(ALARM)))))


@dataclass(frozen=True)
class Look:
    """A `palette` of matplotlib's or else ours, which is turned round if `low_is_bad`, and a `language`."""

    palette: str | None = None
    low_is_bad: bool = False
    language: str = ENGLISH

    def __post_init__(self) -> None:
        if self.language not in languages():
            raise GeoBayesError(f"--language must be one of {', '.join(languages())}; got {self.language!r}.")
        if self.palette is not None:
            _stops(str(self.palette))

    def _turned(self, colours: Sequence[str]) -> Sequence[str]:
        return colours[::-1] if self.low_is_bad else colours

    @property
    def ramp(self) -> Sequence[str]:
        """Evenly spaced colours, from low to high."""
        return self._turned(ALARM if self.palette is None else _stops(self.palette))

    @property
    def shift(self) -> Sequence[str]:
        """The colours of a change, from a fall to a rise."""
        return self._turned(SHIFT)

    @property
    def classes(self) -> Sequence[str]:
        """The colours of likely below, unclear and likely above."""
        return self._turned(CLASSES)

    def ordered(self, count: int) -> list[str]:
        """Return a colour of the ramp for each of some ordered classes."""
        stops = np.array([list(bytes.fromhex(own[1:])) for own in self.ramp])
        places = np.linspace(0, len(stops) - 1, count) if count != 1 else [len(stops) // 2]
        channels = [np.interp(places, np.arange(len(stops)), own).round().astype(int) for own in stops.T]
        return [f"#{bytes(own).hex()}" for own in np.transpose(channels).tolist()]


PLAIN = Look()
