"""A population raster as people in each cell, whether it holds that or a density."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np
from numpy.typing import NDArray

from geobayes.errors import GeoBayesError, assume, notify
from geobayes.geo.rasters.band import WindowReader
from geobayes.geo.rasters.covariates import BandRaster
from geobayes.geo.rasters.grid import apply_transform
from geobayes.geo.rasters.overlay import ground_areas
from geobayes.geo.tables.columns import fold
from geobayes.geo.wording import noun
from geobayes.messages import tr

CELL = "cell"
PER = (CELL, "km2", "hectare")
"""What a user may say that the people are counted in."""

_OPTION = "--population-per cell, km2 or hectare (population_per= in Python)"
_SQUARE_METRES = {"km2": 1e6, "hectare": 1e4, "m2": 1.0, "square mile": 2_589_988.11, "acre": 4046.856}
_LENGTHS = {"km2": r"km|kilomet(?:er|re)s?", "m2": r"m|met(?:er|re)s?", "square mile": r"mi|miles?"}
_PER = r"(?:\bper |\bpar |\bpor |/ ?)"
_STATEMENTS = {
    CELL: rf"{_PER}(?:[\w-]+ ){{0,3}}(?:grid)?(?:cell|pixel)\b|^(?:ppp|counts?)$",
    **{
        name: rf"{_PER}(?:(?:sq\.?|square) ?(?:{word})\b|(?:{word})(?: ?(?:\^|\*\*)?2| sq\b| squared))"
        rf"|\b(?:{word})(?:\^|\*\*)?\(?[-\N{{MINUS SIGN}}]2"
        for name, word in _LENGTHS.items()
    },
    "hectare": rf"{_PER}(?:ha|hectares?)\b|\bha(?:\^|\*\*)?[-\N{{MINUS SIGN}}]1|^pph$",
    "acre": rf"{_PER}acres?\b",
}
_NO_COUNT = re.compile(r"thousand|million|\b1[, ]?000|\b10\^|\blog|%|percent")
_DENSE = re.compile(r"dens|dichte|(?<![a-z])(pd|pph)(?![a-z])|km2|sqkm")


@dataclass(frozen=True, eq=False)
class _Counted(BandRaster):
    """A density `per` so many square metres, times each cell's own area on the ground."""

    per: float

    @contextmanager
    def _opened(self) -> Iterator[WindowReader]:
        with self.band.opened() as read:

            def people(rows: slice, columns: slice) -> NDArray[np.float64]:
                values = read(rows, columns)
                row, column = np.nonzero(np.nan_to_num(values))
                x, y = apply_transform(self.transform, column + columns.start + 0.5, row + rows.start + 0.5)
                values[row, column] *= ground_areas(x, y, self.transform, self.crs) / self.per
                return values

            yield people


def as_people(raster: BandRaster, per: str | None) -> BandRaster:
    """Give the people in each cell. `per` is one of `PER`, where the user says what the raster holds."""
    name, unit, title = raster.describe(), fold(raster.unit), fold(raster.band.title)
    stated = _stated(unit) or (None if re.search(r"\b(counts?|numbers?|totals?)\b", title) else _stated(title))
    unknown = _NO_COUNT.search(unit) or (not stated and re.search(rf"{_PER}|densit", unit))
    if per is None and (unknown or (not unit and re.search(r"thousands|millions|\blog(?:\b|\d|arithm)", title))):
        raise GeoBayesError(
            f"The population raster {name} states that it holds {raster.unit or raster.band.title!r}, which is neither "
            "people nor a density that geobayes knows. Convert it to people or, if that is what it holds, say so with "
            f"{_OPTION}."
        )
    if per is not None and stated and stated != per:
        notify(
            tr(
                "The population raster {raster} states that it holds people per {stated_unit}, but was read per "
                "{given_unit}, as --population-per says.",
                raster=name,
                stated_unit=noun(stated),
                given_unit=noun(per),
            )
        )
    elif per is None and stated and stated != CELL:
        assume(
            tr(
                "The population raster {raster} states that it holds people per {unit}, so each cell was multiplied by "
                "its area.",
                raster=name,
                unit=noun(stated),
            )
        )
    elif not (per or stated) and _DENSE.search(f"{fold(PurePath(raster.describe()).name)} {title}"):
        notify(
            tr(
                "The population raster {raster} was read as people per cell, but its name suggests a density. Say "
                "which with --population-per cell, km2 or hectare (population_per= in Python).",
                raster=name,
            ),
            fault=tr("The population may be a density that was read as a count, so every total may be wrong."),
        )
    if (per := per or stated or CELL) == CELL:
        return raster
    if raster.crs is None:
        assume(tr("The coordinates are local, and are taken to be in metres for the density of the population."))
    return _Counted(**vars(raster), per=_SQUARE_METRES[per])


def _stated(text: str) -> str | None:
    return next((name for name, pattern in _STATEMENTS.items() if re.search(pattern, text)), None)
