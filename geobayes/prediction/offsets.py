"""Noticing an area or a population that is both in a formula's offset and in the weights of a total."""

import numpy as np

from geobayes.core.arrays import Floats
from geobayes.core.likelihood.families import Support
from geobayes.errors import GeoBayesError, notify
from geobayes.formula.design import Design
from geobayes.formula.expressions import Calculator
from geobayes.geo.rasters.covariates import Raster
from geobayes.geo.space import convert_xy
from geobayes.geo.wording import noun
from geobayes.messages import Message, sentences, tr
from geobayes.prediction.maps import MapPlan
from geobayes.prediction.surface import Surface
from geobayes.survey.survey import Survey

_AMOUNTS = (Support.COUNTS, Support.POSITIVE)
_POINTS = 2000  # From the sites, and from the areas.
_ALIKE = 0.05  # Between logarithms: the area of a cell may be rounded, or change with latitude.
_ROUNDING = 1e-4
_FOLLOWS = 0.35  # The share of the weights' spread that may be left once the offset is taken from them.
_FEWEST = 10  # With fewer distinct weights, an offset might follow them by chance.


class OffsetCheck:
    """Compares the offset with the weights by their values, so that names, files and units do not matter."""

    def __init__(self, surface: Surface, survey: Survey, plan: MapPlan, weights: Raster | None) -> None:
        self.surface, self.plan = surface, plan
        self.weights = weights if surface.design.has_offset else None
        self.training = Calculator(survey.frame)  # It learns the constants of any scale() in an offset.
        for call in surface.design.parsed.offsets:
            self.training.values(call.children[0])
        self.seen: list[Floats] = []
        x, y = survey.places.get_coordinates().to_numpy().T
        self.add(*convert_xy(x, y, survey.crs, plan.grid.crs))

    def add(self, x: Floats, y: Floats) -> None:
        """Note the weight and each offset at some of these points, which are in the grid's CRS."""
        if self.weights is None or not len(x):
            return
        some = np.unique(np.linspace(0, len(x) - 1, _POINTS).astype(int))
        calculator = Calculator(self.plan.rows_at(x[some], y[some]).frame, self.training.moments)
        offsets = [calculator.values(call.children[0]) for call in self.surface.design.parsed.offsets]
        table = np.array(np.broadcast_arrays(self.weights.sample(x[some], y[some], self.plan.grid.crs), *offsets))
        self.seen.append(table[:, np.isfinite(table).all(axis=0) & (table[0] > 0)])

    def judge(self) -> None:
        """Refuse totals that would count the weights twice, and warn of any other offset in a total of amounts."""
        if self.weights is None or not self.seen:
            return
        weight, *offsets = np.hstack(self.seen)
        whole, calls = np.sum(offsets, axis=0), self.surface.design.parsed.offsets
        if (np.abs(whole) < _ROUNDING).all() or (np.abs(weight - 1) < _ROUNDING).all():
            return
        for offset, own in [*zip(offsets, ([call] for call in calls), strict=True), (whole, list(calls))]:
            names = list(dict.fromkeys(name for call in own for name in call.variables))
            mapped = any(isinstance(self.plan.covariates.get(name), Raster) for name in names)
            as_logarithms = [offset, np.log(offset)] if (offset > 0).all() else [offset]
            if any(_same(values, np.log(weight), mapped=mapped) for values in as_logarithms):
                raise GeoBayesError(
                    f"The weights ({self.weights.describe()}) are also in the formula's "
                    f"{' + '.join(call.text for call in own)}, so the area or population would count twice in the "
                    f"totals. {_mend(names)}"
                )
        if any(family.support in _AMOUNTS for member in self.surface.members for family in member.families):
            words = tr(
                "The totals are the weights times predictions that include {offsets}. If that is the area or "
                "population that the weights hold, it would count twice.",
                offsets=" + ".join(call.text for call in calls),
            )
            notify(sentences(words, _mend([name for call in calls for name in call.variables])))


def doubt_offset(design: Design, plan: MapPlan, survey: Survey, unit: str) -> None:
    """Warn if a density that is to be totalled over the ground has an offset in it, which may be an area already."""
    x, y = convert_xy(
        survey.places.geometry.x.to_numpy(), survey.places.geometry.y.to_numpy(), survey.crs, plan.grid.crs
    )
    if design.has_offset and (np.abs(design.build(plan.rows_at(x, y).frame)[1]) > _ROUNDING).any():
        calls = design.parsed.offsets
        words = tr(
            "The totals take the predictions to be per {unit}, but they include {offsets}.",
            unit=noun(unit),
            offsets=" + ".join(call.text for call in calls),
        )
        notify(sentences(words, _mend([name for call in calls for name in call.variables])))


def _mend(names: list[str]) -> Message:
    name = names[0] if names else "area"
    return tr(
        "To predict for one unit of the weights, give the constant that makes the offset zero, such as --covariate "
        "{name}=1 for offset(log({name})) (covariates= in Python). Or fit counts with --exposure in place of the "
        "offset.",
        name=name,
    )


def _same(offset: Floats, weight: Floats, *, mapped: bool) -> bool:
    """Say whether two sets of logarithms measure the same thing. `mapped` says that the offset is from a raster."""
    difference = offset - weight
    if (np.abs(offset) < _ROUNDING).all():
        return False
    if np.quantile(np.abs(difference), 0.9) < _ALIKE:
        return True
    if weight.std() > _ROUNDING:
        return bool(difference.std() < (_FOLLOWS if len(np.unique(weight)) >= _FEWEST else 0.01) * weight.std())
    tens = difference / np.log(10)  # Cells of one size, in hectares on one side and square kilometres on the other.
    return mapped and bool((np.abs(tens - np.round(tens[0])) < _ROUNDING).all())
