"""What the survey itself says of each area, with no model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import shapely
from scipy import sparse

from geobayes.core.arrays import Floats, Integers
from geobayes.geo.longitudes import middle_of, wrapped
from geobayes.geo.rasters.covariates import Constant
from geobayes.geo.vectors.seams import on_the_map, reprojected
from geobayes.prediction.question import Question
from geobayes.prediction.readings import Reading
from geobayes.survey.patches import distinct_rows
from geobayes.survey.variables import match_covariates
from geobayes.survey.weighting import linearised


@dataclass(frozen=True)
class Direct:
    """Each site's `sums` and `weights` (sites, moments, quantities), and the sites that are `inside` each area.

    Sites that are polygons are no sample of an area, and have the `variances` of their own sums. Where the sums are
    `of_events`, each area is its own site. Under a sampling design each site has its `stratum`.
    """

    sums: Floats
    weights: Floats
    inside: sparse.csr_array
    variances: Floats | None = None
    of_events: bool = False
    stratum: Integers | None = None

    @classmethod
    def of(cls, question: Question, y: Floats, shapes: gpd.GeoSeries) -> "Direct | None":
        """Sum the responses `y` at the question's moments, as it reads them, if they are in its unit."""
        if not question.responses or (effort := _effort(question)) is None:
            return None
        survey = question.survey
        values, weights = question.observed(y, effort[:, None])
        firsts, cluster = distinct_rows([survey.site, *([] if survey.stratum is None else [survey.stratum])])
        tables = np.zeros((2, len(firsts), len(question.needed), values.shape[1]))
        for k, moment in enumerate(question.needed):
            used = np.isfinite(values) & (True if moment is None else np.asarray(survey.time == moment.step)[:, None])
            used &= moment is None or moment.whole or not question.following  # an instant has no rows of its own
            for table, own in zip(tables, (values, weights), strict=True):
                np.add.at(table[:, k], cluster, np.where(used, own, 0))
        x, north = survey.places.get_coordinates().to_numpy()[survey.site[firsts]].T
        middle = middle_of(x, survey.crs)
        placed = reprojected(on_the_map(shapes.reset_index(drop=True)), survey.crs, middle, what="areas")
        area, site = shapely.STRtree(shapely.points(wrapped(x, survey.crs, middle), north)).query(placed, "intersects")
        inside = sparse.csr_array((np.ones(len(area)), (area, site)), shape=(len(shapes), len(x)))
        return cls(tables[0], tables[1], inside, stratum=None if survey.stratum is None else survey.stratum[firsts])

    def grouped(self, members: Sequence[Integers]) -> "Direct":
        """Return the same for groups of areas."""
        rows = [sparse.csr_array(self.inside[own].sum(axis=0)[None] > 0, dtype=float) for own in members]
        if (
            self.variances is not None and not self.of_events
        ):  # a group has no figure of its own unless all its areas have
            rows = [row * bool(self.inside[own].sum(axis=1).all()) for row, own in zip(rows, members, strict=True)]
        return replace(self, inside=sparse.csr_array(sparse.vstack(rows)))

    def totals(self) -> Floats:
        """Return the sums (areas, moments, q), which are NaN where nothing was observed."""
        sums, weights = (self.inside @ own.reshape(len(own), -1) for own in (self.sums, self.weights))
        return np.where(weights > 0, sums, np.nan).reshape(-1, *self.sums.shape[1:])

    def figures(self) -> Floats:
        """Return the estimate, its standard error with sites as the units, and the sites: (3, areas, moments, q)."""

        def summed(values: Floats) -> Floats:
            return (self.inside @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])

        centre = self.sums.sum(axis=0) / np.maximum(self.weights.sum(axis=0), 1e-300)  # so that squares keep digits
        y, w = self.sums - centre * self.weights, self.weights
        count, weight = summed((w > 0).astype(float)), summed(w)
        with np.errstate(invalid="ignore", divide="ignore"):
            mean = summed(y) / weight
            squares = np.maximum(summed(y * y) - 2 * mean * summed(y * w) + mean**2 * summed(w * w), 0)
            error = np.where(count > 1, np.sqrt(squares * count / (count - 1)) / weight, np.nan)
            error = error if self.variances is None else np.sqrt(summed(self.variances)) / weight
            error = error if self.stratum is None else np.where(count > 1, self._by_design(self.stratum), np.nan)
            return np.array([summed(self.sums) / weight, error, count])

    def _by_design(self, stratum: Integers) -> Floats:
        columns = zip(*(own.reshape(len(own), -1).T for own in (self.sums, self.weights)), strict=True)
        errors = [linearised(self.inside, y, w, stratum, np.bincount(stratum, w > 0)) for y, w in columns]
        return np.transpose(errors).reshape(-1, *self.sums.shape[1:])


def _effort(question: Question) -> Floats | None:
    """Return each row's effort under the formula's offsets, over that which is asked for; or None if it has none."""
    survey = question.survey
    design = survey.design(question.formulas[0])
    if not design.has_offset:
        return np.ones(len(survey.site))
    given = match_covariates(question.formulas[:1], question.covariates, survey.frame)
    asked = {name: given.get(name) for call in design.parsed.offsets for name in call.variables}
    constants = {name: own.value for name, own in asked.items() if isinstance(own, Constant)}
    logged = all(response.family.link.name == "log" for response in question.responses)
    if not logged or type(question.reading) is not Reading or len(constants) < len(asked):
        return None
    return np.exp(design.offset - design.build(survey.frame.assign(**constants))[1])
