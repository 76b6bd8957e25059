"""The data that a fit was made from."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import CRS

from geobayes.core.arrays import Booleans, Floats, Integers
from geobayes.core.covariance.kernels import Kernel, Ruler, diameter
from geobayes.core.likelihood.pooling import Pools
from geobayes.core.likelihood.values import Values
from geobayes.formula.design import Design
from geobayes.formula.syntax import Parsed
from geobayes.geo.conventions import stated
from geobayes.geo.inputs import CrsLike
from geobayes.geo.longitudes import wrapped
from geobayes.geo.metrics.straight import Metric
from geobayes.geo.space import LOCAL, convert_xy, embed
from geobayes.messages import Message, tr
from geobayes.survey.patches import distinct_rows
from geobayes.survey.tiling import Tiling
from geobayes.survey.timeline import Timeline
from geobayes.survey.window import Ground, Window


@dataclass(frozen=True)
class Mix:
    """Values of some variables, a `frame` row for each variant, over which a figure is averaged with `weights`."""

    frame: pd.DataFrame
    weights: Floats

    def crossed(self, other: "Mix") -> "Mix":
        """Return every variant of one with every variant of the other."""
        first, second = np.divmod(np.arange(len(self.weights) * len(other.weights)), len(other.weights))
        frames = [own.frame.iloc[rows].reset_index(drop=True) for own, rows in ((self, first), (other, second))]
        return Mix(pd.concat(frames, axis=1), self.weights[first] * other.weights[second])

    def spread(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return some rows once for each variant in turn, with that variant's values."""
        variant, row = np.divmod(np.arange(len(self.weights) * len(frame)), len(frame))
        values = {str(name): own.iloc[variant].array for name, own in self.frame.items()}
        return frame.iloc[row].reset_index(drop=True).assign(**values)


@dataclass(frozen=True)
class Rows:
    """Rows to predict: formula variables, and where they are. Rows of the survey itself also know their site.

    If the fit has a time, `time` has each row's step. A `mix` takes the place of its variables in the `frame`. `size`
    (rows, responses) has the trials or exposure of a new observation, where those are known.

    Under a fit of areas each row has its `area`, or -1. One that is of a whole area can be `spread` over its patches.
    `own_mix` says that a row stands for all kinds of people there, as its area's rows have them.
    """

    frame: pd.DataFrame
    coordinates: Floats
    site: Integers | None
    time: Floats | None = field(default=None, kw_only=True)
    mix: Mix | None = field(default=None, kw_only=True)
    size: Floats | None = field(default=None, kw_only=True)
    area: Integers | None = field(default=None, kw_only=True)
    spread: Callable[["Rows"], tuple["Rows", Pools]] | None = field(default=None, kw_only=True)
    own_mix: bool = field(default=False, kw_only=True)

    def part(self, which: Integers) -> "Rows":
        """Return some of them."""
        arrays = {name: getattr(self, name) for name in ("coordinates", "site", "time", "size", "area")}
        picked = {name: own[which] for name, own in arrays.items() if own is not None}
        return replace(self, frame=self.frame.iloc[which], **picked)

    def places(self) -> Integers:
        """Number the rows' distinct locations."""
        return np.unique(np.nan_to_num(self.coordinates), axis=0, return_inverse=True)[1].ravel()


@dataclass(frozen=True)
class Pairs:
    """The distinct pairs of `site` and `time`, in order of site and then of time, and each row's pair."""

    site: Integers
    time: Floats
    of_row: Integers

    def find(self, site: Integers, time: Floats) -> Integers:
        """Return the numbers of pairs that are among these."""
        return np.searchsorted(self.site + 1j * self.time, site + 1j * time)


@dataclass(frozen=True)
class Survey:
    """The rows that were used, and their distinct locations.

    `frame` holds the formulas' variables, indexed by position in the user's input. `places` has a row per site, with
    the input columns that do not vary within sites. `notes` is what the run's record says of the input.
    If it has a `timeline`, `time` has each row's step on that, and `instant` its own time as a number or a decimal
    year. The `metric` says how distance is measured.

    If the rows are of polygons, it has their `tiling`. Each site is then a point inside one of them, its `area`. If
    they count events, it has their `window`, and the sites are the middles of its cells.

    Under a sampling design each row has its `stratum`. If rows of areas were estimated from respondents, `direct`
    (rows, 2) has each one's estimate and standard error as they came out.
    """

    frame: pd.DataFrame
    values: Values
    site: Integers
    places: gpd.GeoDataFrame
    notes: dict[str, Any] = field(default_factory=dict)
    timeline: Timeline | None = field(default=None, kw_only=True)
    time: Floats | None = field(default=None, kw_only=True)
    instant: Floats | None = field(default=None, kw_only=True)
    metric: Metric = field(default_factory=Metric, kw_only=True)
    tiling: Tiling | None = field(default=None, kw_only=True)
    area: Integers | None = field(default=None, kw_only=True)
    window: Window | None = field(default=None, kw_only=True)
    stratum: Integers | None = field(default=None, kw_only=True)
    direct: Floats | None = field(default=None, kw_only=True)
    _designs: dict[str, Design] = field(default_factory=dict, init=False, repr=False)

    @property
    def y(self) -> Floats:
        """The responses, (rows, responses)."""
        return self.values.y

    @property
    def size(self) -> Floats:
        """Their trials or exposures."""
        return self.values.size

    @property
    def weights(self) -> Floats:
        """Their sampling weights (rows, 1), which are ones if it has none."""
        return np.ones((len(self.site), 1)) if self.values.weights is None else self.values.weights

    def widths(self, level: Integers) -> Floats | None:
        """Return one over the root of each level's mean power, or None if the rows have none."""
        powers = self.values.powers
        return None if powers is None else np.sqrt(np.bincount(level) / np.bincount(level, powers[:, 0]))

    @property
    def crs(self) -> CRS | None:
        """The input's CRS; None for local coordinates."""
        return self.places.crs

    @property
    def crs_for_others(self) -> CrsLike | None:
        """The CRS of further inputs that have none: the one stated or, beside local coordinates, local too."""
        return LOCAL if stated().crs is None and self.crs is None else stated().crs

    @cached_property
    def ground(self) -> Floats:
        """The sites in the space of straight lines."""
        return embed(self.places.geometry)

    @cached_property
    def coordinates(self) -> Floats:
        """The sites in the space in which kernels measure distance."""
        x, y = self.places.get_coordinates().to_numpy().T
        return self.metric.place(x, y, self.crs)

    @cached_property
    def extent(self) -> float:
        """The greatest distance between the coordinates of two sites that a path joins."""
        part = self.metric.parts(self.coordinates)
        return max(diameter(self.coordinates[part == own]) for own in np.unique(part))

    def calibrated(self, kernel: Kernel) -> Kernel:
        """Return a kernel whose range is in the metric's true lengths."""
        logs = self.metric.ruler
        return kernel if logs is None else replace(kernel, ruler=Ruler(*map(tuple, logs.tolist())))

    @cached_property
    def first_rows(self) -> Integers:
        """Each site's first row."""
        return np.unique(self.site, return_index=True)[1]

    @cached_property
    def pairs(self) -> Pairs:
        """The pairs of site and time that were surveyed. With no time, they are the sites."""
        pairs, of_row = np.unique(self.site + 1j * (0 if self.time is None else self.time), return_inverse=True)
        return Pairs(pairs.real.astype(int), pairs.imag.copy(), of_row)

    @property
    def design_frame(self) -> pd.DataFrame:
        """The rows of a design's own matrix."""
        return self.frame if self.tiling is None else self.fine.frame

    def design(self, formula: Parsed) -> Design:
        """Return a formula's design, with its constants learnt from these rows."""
        if self.tiling is not None:
            return self.fine.design(formula)
        if formula.text not in self._designs:
            self._designs[formula.text] = Design(formula, self.frame)
        return self._designs[formula.text]

    def rows(self, which: Integers | slice) -> Rows:
        """Return some of the survey's own rows."""
        time = None if self.time is None else self.time[which]
        site, spread = self.site[which], None if self.tiling is None else self.spread
        area = None if self.area is None else self.area[site]
        return Rows(self.frame.iloc[which], self.coordinates[site], site, time=time, area=area, spread=spread)

    @property
    def noun(self) -> Message:
        """What its sites are called."""
        return tr("areas") if self.tiling else tr("cells") if self.window else tr("sites")

    @property
    def knows_its_ground(self) -> bool:
        """Whether it has its variables at every place that it maps, and weights for those places."""
        return self.tiling is not None or self.window is not None

    @property
    def has_rows_as_read(self) -> bool:
        """Whether its rows are the input's own, and not counts of events or estimates from respondents."""
        return self.window is None and self.direct is None

    @property
    def level(self) -> float:
        """The first response's overall mean, per trial or unit of exposure."""
        if self.window is not None:
            return float(np.divide(*np.sum(self.window.recorded(len(self.site)), axis=1)))
        seen = np.isfinite(self.y[:, 0])
        return float(self.weights[seen, 0] @ self.y[seen, 0] / (self.weights[seen, 0] @ self.size[seen, 0]))

    @property
    def dots(self) -> gpd.GeoSeries | None:
        """The points at which something was observed, unless that was of areas."""
        if self.window is not None:
            return gpd.GeoSeries.from_xy(self.window.events.x, self.window.events.y, crs=self.crs)
        return None if self.tiling else self.places.geometry

    @property
    def shapes(self) -> gpd.GeoDataFrame:
        """The places, as polygons if they are areas."""
        if self.tiling is None:
            return self.places
        return self.places.set_geometry(self.tiling.layer.geometry.array[np.asarray(self.area)])

    @property
    def domain(self) -> gpd.GeoSeries | None:
        """The polygons outside which nothing is mapped, if there are any."""
        if self.window is not None and isinstance(self.window.parts, Ground):
            return self.window.parts.outline
        return self.metric.domain if self.tiling is None else self.tiling.layer.geometry

    @cached_property
    def patch_coordinates(self) -> Floats:
        """The patches of its areas, as kernels see them."""
        assert self.tiling is not None
        cut = self.tiling.patches
        return self.metric.place(wrapped(cut.x, cut.grid.crs), cut.y, cut.grid.crs)

    @cached_property
    def _points(self) -> Integers:
        """The patches that are support points of the surveyed areas."""
        assert self.tiling is not None
        cut = self.tiling.patches
        return np.unique(cut.point[np.isin(cut.area, np.asarray(self.area))])

    def spread(self, rows: Rows, *, whole: bool = False) -> tuple[Rows, Pools]:
        """Return the predictor rows behind rows that are of areas. Rows that are alike share a pool of those.

        They are at the support points, or with `whole` each at its own patch.
        """
        assert self.tiling is not None and rows.area is not None  # noqa: PT018
        cut = self.tiling.patches
        own = rows.frame.drop(columns=cut.values.columns)
        timed = [] if rows.time is None else [np.unique(rows.time, return_inverse=True)[1]]
        firsts, of_row = distinct_rows([rows.area, *timed, *(pd.factorize(values)[0] for _, values in own.items())])
        members, shares = (used := np.flatnonzero(cut.shares), cut.shares[used]) if whole else cut.distinct
        starts, ends = (cut.area[members].searchsorted(rows.area[firsts], side) for side in ("left", "right"))
        owner = np.repeat(np.arange(len(firsts)), ends - starts)
        picks = np.arange(len(owner)) + (ends - (ends - starts).cumsum())[owner]
        patch, time = members[picks], None if rows.time is None else rows.time[firsts][owner]
        frame = pd.concat([own.iloc[firsts[owner]].reset_index(drop=True), cut.values_at(patch, time)], axis=1)
        site = None if whole or rows.site is None else self._points.searchsorted(cut.point[patch])
        coordinates = self.patch_coordinates[patch if whole else cut.point[patch]]
        fine = Rows(frame[list(rows.frame)], coordinates, site, time=time, area=cut.area[patch])
        return fine, Pools(owner, shares[picks], of_row)

    @cached_property
    def _spread(self) -> tuple["Survey", Pools]:
        assert self.tiling is not None
        (rows, pools), cut, points = self.spread(self.rows(slice(None))), self.tiling.patches, self._points
        x, y = convert_xy(cut.x[points], cut.y[points], cut.grid.crs, self.crs)
        places, none = gpd.GeoDataFrame(geometry=gpd.points_from_xy(x, y), crs=self.crs), np.empty((len(rows.frame), 0))
        rest = {"timeline": self.timeline, "time": rows.time, "metric": self.metric, "area": cut.area[points]}
        return Survey(rows.frame, Values(none, none), np.asarray(rows.site), places, **rest), pools  # type: ignore[arg-type]

    @property
    def fine(self) -> "Survey":
        """The predictor rows, at the sites of the field. For points, that is the survey itself."""
        return self if self.tiling is None else self._spread[0]

    @property
    def pools(self) -> Pools | None:
        """How those make up its own rows, if these are of areas."""
        return None if self.tiling is None else self._spread[1]

    def subset(self, sites: Booleans) -> Self:
        """Return the survey of some sites alone."""
        return self._kept(sites, sites[self.site])

    def with_rows(self, rows: Booleans) -> Self:
        """Return the survey of some rows alone."""
        return self._kept(np.bincount(self.site, rows) > 0, rows)

    def _kept(self, sites: Booleans, rows: Booleans) -> Self:
        site, places = (sites.cumsum() - 1)[self.site[rows]], self.places[sites].reset_index(drop=True)
        by_row = {name: getattr(self, name) for name in ("frame", "values", "time", "instant", "stratum", "direct")}
        kept = {name: own[rows] for name, own in by_row.items() if own is not None}
        return replace(self, site=site, places=places, area=None if self.area is None else self.area[sites], **kept)
