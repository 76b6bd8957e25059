"""The surface of a fit of areas within those areas, which adds up to their fitted figures.

The field is drawn at every patch, given the support points. Each area's patches then get one constant on the link's
scale, draw by draw, that makes their weighted mean the area's own. Any point has the field of the patch that it is in.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import pandas as pd
from pyproj import CRS
from scipy import sparse

from geobayes.core.arrays import Floats, Integers
from geobayes.core.likelihood.pooling import linked, steepness
from geobayes.errors import GeoBayesError, assume
from geobayes.formula.levels import listed
from geobayes.geo.longitudes import wrapped
from geobayes.geo.rasters.grid import middle_x
from geobayes.geo.space import convert_xy
from geobayes.messages import tr
from geobayes.prediction.effects import Effect, Part
from geobayes.prediction.surface import Predicted, Surface
from geobayes.progress import report
from geobayes.survey.survey import Rows, Survey

_PASSES, _CLOSE = 8, 1e-5


def nearest_pairs(survey: Survey, area: Integers, time: Floats | None) -> Integers:
    """Return the pair of site and time of each area that is nearest to a time, or -1 if the area has none."""
    assert survey.tiling is not None and survey.area is not None  # noqa: PT018
    pairs, site = survey.pairs, np.full(len(survey.tiling.layer) + 1, -1)
    site[survey.area] = np.arange(len(survey.area))
    site, time = site[area], np.zeros(len(area)) if time is None else np.nan_to_num(time)
    first, last = pairs.site.searchsorted(site), pairs.site.searchsorted(site, "right") - 1
    after = np.minimum(pairs.find(site, time), last)
    before = np.minimum(np.maximum(after - 1, first), last)
    return np.where(site < 0, -1, np.where(time - pairs.time[before] < pairs.time[after] - time, before, after))


def mixed_variables(survey: Survey) -> list[str]:
    """List the variables that differ among an area's rows at one time, such as the age group."""
    pair = survey.pairs.of_row
    firsts = np.unique(pair, return_index=True)[1][pair]
    codes = {str(name): pd.factorize(values)[0] for name, values in survey.frame.items()}
    return [name for name, own in codes.items() if (own != own[firsts]).any()]


def in_areas(survey: Survey, rows: Rows, x: Floats, y: Floats, crs: CRS | None, patch: Integers | None = None) -> Rows:
    """Put rows at points into their areas and patches, whose variables they take where they have none."""
    assert survey.tiling is not None
    cut = survey.tiling.patches
    if patch is None:
        x, y = convert_xy(x, y, crs, cut.grid.crs)
        x = wrapped(x, cut.grid.crs, middle_x(cut.grid.transform, cut.grid.shape))
        patch = cut.find(area := survey.tiling.area_at(x, y), x, y)
    else:
        area = cut.area[patch]
    pair = nearest_pairs(survey, area, rows.time)
    firsts = np.append(np.unique(survey.pairs.of_row, return_index=True)[1], -1)
    own = survey.frame.reset_index(drop=True).reindex(firsts[pair]).reset_index(drop=True)
    own = own.assign(**cut.values_at(patch, rows.time)).drop(columns=[name for name in rows.frame if name in own])
    mixed = mixed_variables(survey)
    if 0 < len(left := [name for name in mixed if name in own]) < len(mixed):
        raise GeoBayesError(
            f"An area's rows differ in {listed(mixed)}. Give {listed(left)} a value or --average-over too; or give "
            "none of them one, for each area's own mix."
        )
    if rows.time is not None and not np.isin(rows.time[np.isfinite(rows.time)], survey.pairs.time).all():
        _say_carried(survey, own.columns)
    coordinates = np.where((patch >= 0)[:, None], survey.patch_coordinates[patch], rows.coordinates)
    coordinates[area < 0] = np.nan
    frame = pd.concat([rows.frame.reset_index(drop=True), own], axis=1)
    return replace(rows, frame=frame, coordinates=coordinates, area=area, own_mix=bool(left))


def _say_carried(survey: Survey, names: Collection[str]) -> None:
    if changing := [name for name in names if (survey.frame[name].groupby(survey.site).nunique() > 1).any()]:
        assume(
            tr(
                "At a time with no data, {variables} is as it was at the nearest time that has some.",
                variables=listed(changing),
            )
        )


@dataclass(frozen=True)
class Anchors(Effect):
    """Each pair's `shifts` (2, pairs, draws): for people like its first row's, and for its own mix.

    At a time with no data, a pair has only the `mixes` (pairs, draws) by which that differs from its first row.
    """

    survey: Survey
    shifts: Floats
    mixes: Floats

    reads_frame = False

    def at(self, rows: Rows, *, single: bool) -> Part:
        pair = nearest_pairs(self.survey, np.asarray(rows.area), rows.time)
        exact = (pair >= 0) & (rows.time is None or self.survey.pairs.time[pair] == rows.time)
        carried = (pair >= 0) & ~exact & rows.own_mix

        def part(batch: Integers) -> tuple[Floats, None]:
            own = self.shifts[int(rows.own_mix), pair[batch]] * exact[batch, None]
            return (own + self.mixes[pair[batch]] * carried[batch, None])[:, None], None

        return part


@dataclass(frozen=True, kw_only=True)
class FineSurface(Surface):
    """A surface whose draws are always joint, over the patches of a `survey` and these `times`."""

    survey: Survey
    times: tuple[float, ...] = ()

    @classmethod
    def of(cls, surface: Surface, survey: Survey, times: Collection[float]) -> "FineSurface":
        """Refine a fit's surface."""
        return cls(surface.names, surface.design, surface.members, survey=survey, times=tuple(sorted(times)))

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_anchored": self._anchored}  # so that workers need not each find it

    @property
    def _plain(self) -> Surface:
        return Surface(self.names, self.design, self.members)

    def jointly(self, places: Floats, times: Floats, seed: int = 0) -> Any:
        wanted = {*self.times, *times[np.isfinite(times)].tolist()}
        return (self if len(wanted) == len(self.times) else self.of(self, self.survey, wanted))._anchored  # noqa: SLF001

    def predictors(self, rows: Rows, *, single: bool) -> Iterator[tuple[Integers, Iterator[list[Predicted]]]]:
        if rows.spread is not None:
            return self._plain.predictors(rows, single=single)
        times = np.unique(np.empty(0) if rows.time is None else rows.time)
        return self.jointly(rows.coordinates, times).predictors(rows, single=single)

    @cached_property
    def _anchored(self) -> Surface:
        survey, plain, link = self.survey, self._plain, self.members[0].families[0].link
        assert survey.tiling is not None
        report("Drawing the surface", 0, 1)
        joint = plain.jointly(survey.patch_coordinates, np.array(self.times))
        pair, firsts = survey.pairs.of_row, np.unique(survey.pairs.of_row, return_index=True)[1]
        targets = np.array(
            [plain.summed(survey.rows(firsts), sparse.eye_array(len(firsts)), np.positive)]
            * (2 if mixed_variables(survey) else 1)
        )
        if len(targets) > 1:
            weights = row_shares(survey)
            summing = sparse.csr_array((weights, (pair, np.arange(len(pair)))))
            targets[1] = linked(link, plain.summed(survey.rows(slice(None)), summing, link.mean))
        shifts = np.zeros(targets.shape, np.float32)
        for done, time in enumerate(self.times or (0.0,)):
            report("Drawing the surface", done, len(self.times) or 1)
            if len(own := np.flatnonzero(survey.pairs.time == time)):
                rows, pools = survey.spread(survey.rows(firsts[own]), whole=True)
                own = own[np.argsort(pools.of_row)]
                for shift, target in zip(shifts, targets, strict=True):
                    shift[own] = _shifts(joint, rows, pools.matrix(pools.shares), pools.owner, target[own])
        edges = accumulate((member.coefficients.shape[2] for member in joint.members), initial=0)
        mixes, shifts = (targets[-1] - targets[0]).astype(np.float32), shifts[[0, -1]]
        members = [
            replace(member, effects=[*member.effects, Anchors(survey, shifts[..., a:b], mixes[:, a:b])])
            for member, (a, b) in zip(joint.members, pairwise(edges), strict=True)
        ]
        return replace(joint, members=members)


def row_shares(survey: Survey) -> Floats:
    """Return each row's share of its area at its time, by its size."""
    weights = np.nan_to_num(survey.size[:, 0]) + 1e-300
    return weights / np.bincount(survey.pairs.of_row, weights)[survey.pairs.of_row]


def _shifts(joint: Surface, rows: Rows, summing: sparse.csr_array, owner: Integers, targets: Floats) -> Floats:
    """Find what to add to each pool's rows to meet its target. That takes one pass, but for the logit link."""
    link, shifts = joint.members[0].families[0].link, np.zeros(targets.shape)
    for _ in range(_PASSES):
        means, slopes = np.zeros((2, *targets.shape))
        for batch, z in joint.linear_batches(rows):
            present, position = np.unique(owner[batch], return_inverse=True)
            shares = sparse.csr_array((summing.data[batch], (position, np.arange(len(batch)))))
            own = link.mean(z + shifts[owner[batch]])
            means[present] += shares @ own
            if link.name == "logit":
                slopes[present] += shares @ steepness(link, own)
        gaps = targets - linked(link, means)
        if link.name != "logit":
            return gaps
        shifts += np.clip(gaps * steepness(link, means) / slopes, -3, 3)
        if np.abs(gaps).max() < _CLOSE**0.5:
            break
    return shifts
