"""Making a covariate speak as a fit's data did: in words or in codes, and only of levels that the fit saw."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from pyproj import CRS

from geobayes.errors import GeoBayesError, notify
from geobayes.formula.grammar import Node
from geobayes.formula.inputs import category_uses
from geobayes.formula.levels import label, labelled, listed, ordered
from geobayes.formula.syntax import Parsed
from geobayes.formula.years import years
from geobayes.geo.rasters.covariates import Constant, Covariate, Raster
from geobayes.geo.rasters.labelled import Labelled
from geobayes.geo.rasters.legends import Legend
from geobayes.geo.tables.columns import fold
from geobayes.geo.tables.numbers import TextCells
from geobayes.messages import tr


@dataclass(frozen=True, eq=False)
class KnownLevels(Covariate):
    """A raster that refuses, by its place on the map, a cell whose level the fit never saw."""

    name: str
    source: Covariate
    levels: Sequence[str]

    def describe(self) -> str:
        """Say where the values come from."""
        return self.source.describe()

    def sample(self, x: ArrayLike, y: ArrayLike, crs: CRS | None) -> NDArray[Any]:
        """Give the level at each point."""
        values = self.source.sample(x, y, crs)
        codes, labels = labelled(pd.Series(values.ravel()))
        if unseen := ordered(list(set(labels) - set(self.levels))):
            at = np.argmax(codes == labels.index(unseen[0]))
            raise GeoBayesError(
                f"{self.name} has {listed(unseen)} in cells of {self.describe()}, which the fit never saw, as at "
                f"x = {np.ravel(x)[at]:.8g}, y = {np.ravel(y)[at]:.8g}. Its levels are {listed(self.levels)}. "
                f'Reclassify those cells, or leave them empty with --missing "{self.name}={unseen[0]}" '
                "(missing= in Python)."
            )
        return values


def as_in_formulas(name: str, covariate: Covariate, formulas: Sequence[Parsed]) -> Covariate:
    """Give a raster's categories by name if the formulas quote one, as in C(cover, ref="forest"); else by code."""
    if not isinstance(covariate, Raster):
        return covariate
    parts = [part for part in _parts(formulas) if name in part.variables]
    quoted = [node.name for part in parts for node in part.walk() if node.kind == "string"]
    names = _best_legend(covariate.legends, _words(quoted))
    return covariate if names is None else Labelled(covariate, names)


def notify_codes_as_numbers(name: str, covariate: Covariate, formulas: Sequence[Parsed]) -> None:
    """Warn if a raster of named categories enters a formula as a plain quantity."""
    bare = any(part.kind == "column" and part.name == name for part in _parts(formulas))
    if bare and isinstance(covariate, Raster) and covariate.legends:
        notify(
            tr(
                "{raster} has named categories ({categories}), but its codes are used as a quantity. For an effect of "
                "each category, write C({name}) in the formula.",
                raster=covariate.describe(),
                categories=listed(list(covariate.legends[0].values())),
                name=name,
            )
        )


def as_in_data(name: str, covariate: Covariate, formulas: Sequence[Parsed], fitted: pd.Series) -> Covariate:
    """Fit a covariate to the values that its variable had in the fit."""
    parts, is_numeric = _parts(formulas), pd.api.types.is_numeric_dtype(fitted)
    dated = [node for part in parts for node in part.walk() if node.calls("years") and name in node.variables]
    if is_numeric and dated and isinstance(covariate, Constant):
        return Constant(float(years(dated[0], pd.Series([covariate.value], name=name))[0]))
    if is_numeric and not category_uses(parts)[name]:
        if isinstance(covariate, Labelled) or (isinstance(covariate, Constant) and _words([covariate.describe()])):
            raise GeoBayesError(
                f"'{name}' is a number in the fit, but its covariate ({covariate.describe()}) is text. "
                "Give a number, or a raster of numbers."
            )
        return covariate
    levels = ordered(labelled(fitted)[1])
    factors = [part.children[0] if part.calls("C") else part for part in parts if part.calls("C") or not is_numeric]
    is_factor = any(node.kind == "column" and node.name == name for node in factors)
    if isinstance(covariate, Constant):
        if is_factor and label(covariate.value) not in levels:
            raise GeoBayesError(
                f"{name} is given as {label(covariate.value)!r}, which the fit never saw. "
                f"Use one of its levels: {listed(levels)}."
            )
        return covariate
    covariate = _in_words(name, covariate, levels)
    return KnownLevels(name, covariate, levels) if is_factor else covariate


def _in_words(name: str, covariate: Covariate, levels: Sequence[str]) -> Covariate:
    """Give a raster's categories by name where the fit's levels are words."""
    raster, words = covariate.raster if isinstance(covariate, Labelled) else covariate, _words(levels)
    if not isinstance(raster, Raster) or not words:
        return covariate
    if (names := _best_legend(raster.legends, words)) is not None:
        return Labelled(raster, names)
    if len(words) < len(levels):
        return covariate
    held = f"are named {listed(list(raster.legends[0].values()))}" if raster.legends else "hold numbers with no names"
    raise GeoBayesError(
        f"The levels of '{name}' in the fit are {listed(levels)}, but the cells of {raster.describe()} {held}. "
        "Give the raster those names in an attribute table, or put its codes in the data's column and write "
        f"C({name}) in the formula."
    )


def _best_legend(legends: Sequence[Legend], words: Sequence[str]) -> Legend | None:
    """Give the legend that has most of these words, spelt as they are. None if no legend has any."""
    spelling = {_key(word): word for word in words}
    best = max(legends, key=lambda legend: len(spelling.keys() & map(_key, legend.values())), default={})
    if not spelling.keys() & map(_key, best.values()):
        return None
    return {code: word if word in words else spelling.get(_key(word), word) for code, word in best.items()}


def _key(word: str) -> str:
    return fold(word.replace("_", " "))  # NetCDF's names cannot hold spaces.


def _words(texts: Sequence[str]) -> list[str]:
    """Keep the texts that are not numbers."""
    numbers = TextCells(pd.Series(texts, dtype=object)).is_number
    return [text for text, is_number in zip(texts, numbers, strict=True) if not is_number]


def _parts(formulas: Sequence[Parsed]) -> list[Node]:
    return [part for formula in formulas for part in formula.parts + formula.offsets]
