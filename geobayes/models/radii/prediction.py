"""From draws of the radius to draws of the exposure, its effect and the outcome."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self, cast

import geopandas as gpd
import numpy as np
from scipy import special

from geobayes.analysis.method import DistancesLike
from geobayes.core.arrays import Floats, Integers
from geobayes.core.likelihood.families import Family
from geobayes.core.likelihood.links import Link, Sloped
from geobayes.errors import GeoBayesError
from geobayes.formula.design import Design
from geobayes.geo.space import align
from geobayes.models.radii.sources import ExposedRows, SourcedSurvey, supplied_pairs
from geobayes.prediction.effects import Nodes
from geobayes.prediction.statistics import tabulate
from geobayes.prediction.surface import Outcome, Surface
from geobayes.samplers.radii.exposure import Buffers
from geobayes.survey.survey import Rows


@dataclass(frozen=True)
class RadiusLink(Link):
    """radius = low + (high - low) Phi(z)."""

    low: float
    high: float

    def mean(self, z: Floats) -> Floats:
        return self.low + (self.high - self.low) * special.ndtr(z)

    def log_mean(self, z: Floats) -> Sloped:
        radius = self.mean(z)
        return np.log(radius), (self.high - self.low) * np.exp(-z * z / 2) / (np.sqrt(2 * np.pi) * radius)

    def from_canonical(self, value: Floats) -> Floats:
        return special.ndtri((np.exp(value) - self.low) / (self.high - self.low))


@dataclass(frozen=True)
class RadiusSurface(Surface):
    """The radius as a surface, with the draws (terms, draws) of the outcome model that hangs on it."""

    family: Family
    covariates: Design
    modifiers: Design
    coefficients: Floats
    effects: Floats

    def without_field(self) -> Self:
        return self  # the field is in the radius, and the response has none

    def afresh(self, sites: Integers, rng: np.random.Generator) -> Self:
        return self

    def nodes(self, rows: Rows) -> list[list[Nodes]]:
        return [[]]

    def exposures(self, rows: ExposedRows) -> Iterator[tuple[Integers, Floats]]:
        """Yield positions of rows, and their exposures (rows, draws)."""
        for batch, radii in self.draws(rows):
            yield batch, rows.buffers.of(rows.slot[batch], radii[:, 0])

    def consequences(self, rows: ExposedRows) -> Iterator[tuple[Integers, Floats, Floats, Floats]]:
        """Yield positions of rows and, each (rows, draws), their exposure, its effect, and the linear predictor."""
        (matrix, offset), (modifiers, _) = self.covariates.build(rows.frame), self.modifiers.build(rows.frame)
        for batch, exposure in self.exposures(rows):
            effect = exposure * (modifiers[batch] @ self.effects)
            yield batch, exposure, effect, offset[batch, None] + matrix[batch] @ self.coefficients + effect

    def outcomes(self, rows: Rows) -> Iterator[tuple[Integers, list[list[Outcome]]]]:
        for batch, _, _, linear in self.consequences(cast(ExposedRows, rows)):
            yield batch, [[Outcome(self.family, linear)]]


def site_columns(surface: RadiusSurface, survey: SourcedSurvey) -> dict[str, Floats]:
    """Return each site's mean exposure, and its mean effect on the scale of the link."""
    means = np.empty((2, len(survey.site)))
    for batch, exposure, effect, _ in surface.consequences(survey.rows(slice(None))):
        means[:, batch] = exposure.mean(axis=1), effect.mean(axis=1)
    exposure, effect = (np.bincount(survey.site, values) / np.bincount(survey.site) for values in means)
    return {"exposure_mean": exposure, "effect_mean": effect}


def exposed_rows(
    rows: Rows, survey: SourcedSurvey, layer: gpd.GeoDataFrame, distances: DistancesLike | None, limit: float
) -> ExposedRows:
    """Give new points their distances to the sources."""
    if distances is not None:
        slot, cost = supplied_pairs(distances, len(layer), limit)
    elif survey.sources.points is None:
        raise GeoBayesError("This fit was made from your own distances. Give those of these points too (distances=).")
    else:
        located = np.flatnonzero(np.isfinite(rows.coordinates[:, 0]))
        places = align(layer.geometry, survey.crs, what="points").reset_index(drop=True).iloc[located]
        slot, cost = survey.sources.pairs(places, limit)
        slot = located[slot]
    buffers = Buffers.from_pairs(survey.buffers.kind, len(layer), slot, cost)
    return ExposedRows(rows.frame, rows.coordinates, None, buffers, np.arange(len(layer)))


def consequence_table(surface: RadiusSurface, rows: ExposedRows, *, whole: bool) -> tuple[Floats, list[str]]:
    """Describe the exposure at new points and, if `whole`, its effect and the response."""
    if not whole:
        return tabulate(((batch, values[:, None]) for batch, values in surface.exposures(rows)), len(rows.slot), 1), [
            "exposure"
        ]
    batches = (
        (batch, np.stack([exposure, effect, surface.family.link.mean(linear)], axis=1))
        for batch, exposure, effect, linear in surface.consequences(rows)
    )
    return tabulate(batches, len(rows.slot), 3), ["exposure", "effect", "response"]
