"""A request for the next sites of a survey: reading and checking it, and choosing them."""

import math
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import geopandas as gpd
import numpy as np

from geobayes.analysis.answer import Answer
from geobayes.core.arrays import Floats
from geobayes.core.greedy import Candidates
from geobayes.core.specs import to_number
from geobayes.errors import GeoBayesError, assume, notify
from geobayes.geo.rasters.grid import Grid, cells, covering_in, tiles
from geobayes.geo.rasters.overlay import ground_areas
from geobayes.geo.space import LOCAL, align, convert_xy, embed, embed_xy, map_crs, metres_per_unit
from geobayes.geo.tables.columns import name_rows
from geobayes.geo.vectors.seams import outlines
from geobayes.messages import tr
from geobayes.parallel.pools import one_thread
from geobayes.prediction import points
from geobayes.prediction.maps import MapPlan, plan_maps
from geobayes.prediction.overview import spread_cells
from geobayes.prediction.people import peopled_cells
from geobayes.prediction.planning import Plan, Targets, visits
from geobayes.prediction.question import Question
from geobayes.prediction.statistics import attach
from geobayes.progress import report
from geobayes.survey.survey import Rows, Survey

MOST_SITES, MOST_CANDIDATES = 1000, 50_000
_CELLS, _DEFAULT_SIDE, _RANDOM_PLANS = 4000, 150, 3
_FEWEST_DRAWS, _MOST_DRAWS, _DRAWS_A_SITE, _MOST_VALUES = 2000, 6000, 20, 120_000_000


def _whole(value: object, flag: str, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not 1 <= int(value) <= most:
        raise GeoBayesError(f"{flag} must be a whole number from 1 to {most:,}; got {value}.")
    return int(value)


@dataclass(frozen=True)
class Planning:
    """How many `sites` to choose, among which `candidates` or else the cells of a `grid`, and how far apart."""

    sites: int
    grid: Grid | None
    candidates: gpd.GeoDataFrame | None
    min_distance: float | None
    trials: int | None

    def __post_init__(self) -> None:
        _whole(self.sites, "--sites", MOST_SITES)
        if self.trials is not None:
            _whole(self.trials, "--trials", 1_000_000)
        if to_number(self.min_distance or 0, "--min-distance") < 0:
            raise GeoBayesError(f"--min-distance must be in metres, from 0; got {self.min_distance}.")
        if self.candidates is not None and len(self.candidates) > MOST_CANDIDATES:
            raise GeoBayesError(
                f"There are {len(self.candidates):,} candidates, and a plan takes {MOST_CANDIDATES:,}. Give a random "
                "sample of them."
            )

    def choose(self, answer: Answer) -> Plan:
        """Choose the sites that tell most about the answer's map."""
        question, survey = answer.question, answer.question.survey
        _check(question)
        answer.check_path(maps := plan_maps(question, self.grid or default_grid(survey)))
        (x, y, weight), cut = _standing_for(question, maps[0]), maps[0]
        rows = offered = cut.rows_at(x, y)
        if self.candidates is None:
            layer = gpd.GeoDataFrame(geometry=gpd.points_from_xy(*convert_xy(x, y, cut.grid.crs, survey.crs)))
            layer, ground = layer.set_crs(survey.crs) if survey.crs else layer, embed_xy(x, y, cut.grid.crs)
        else:
            layer = self.candidates
            offered = points.new_rows(layer, question, question.formulas[:1], cut.moment)
            ground, located = np.zeros((len(layer), survey.ground.shape[1])), np.isfinite(offered.coordinates[:, 0])
            ground[located] = embed(align(layer.geometry[located], survey.crs, what="candidates"))
        room = _MOST_VALUES // (len(x) * len(question.quantities) + len(layer) * survey.y.shape[1])
        count, trials = (
            min(int(np.clip(_DRAWS_A_SITE * self.sites, _FEWEST_DRAWS, _MOST_DRAWS)), room),
            self._trials(question),
        )
        report("Drawing the surface", 0, 1)
        with one_thread():
            places = np.vstack([rows.coordinates, offered.coordinates])
            joint = answer.with_draws(count).jointly(places, np.array([cut.moment.step] if cut.moment else []))
            targets = Targets.of(joint, rows, weight, question.thresholds)
            draws, noise = visits(joint, _with_usual_effort(offered, question), *_visit(question, trials))
            if (unusable := np.isnan(noise).any(axis=0)).any() and self.candidates is not None:
                notify(
                    tr(
                        "{count:,} candidates lack a location or a covariate value: {rows}.",
                        count=unusable.sum(),
                        rows=name_rows(unusable),
                    )
                )
            offer, rng = Candidates(draws, noise, ground, float(self.min_distance or 0)), np.random.default_rng(0)
            chosen, left = offer.best(targets.draws, targets.weights, self.sites)
            self._doubt(len(chosen), usable := int((~unusable).sum()))
            random = [targets.gains(offer.at_random(targets.draws, len(chosen), rng)) for _ in range(_RANDOM_PLANS)]
        order: Any = np.arange(1, len(chosen) + 1)
        layer = attach(layer.iloc[chosen], {"order": order, "gain": targets.gains(left)})
        layer = layer.reset_index(drop=True) if self.candidates is None else layer
        layer.attrs = {"crs": LOCAL} if layer.crs is None else {}
        threshold = next(iter(question.thresholds), None)
        return Plan(answer.signed(layer), np.mean(random, axis=0), usable, trials, threshold, targets.now)

    def _trials(self, question: Question) -> int:
        """Return the number examined or measured at a new site: by default, as at a usual one of the survey."""
        survey = question.survey
        each = np.nan_to_num(survey.size[:, 0]) if _of_trials(question)[0] else np.ones(len(survey.site))
        return self.trials or max(round(np.median(np.bincount(survey.pairs.of_row, each))), 1)

    def _doubt(self, found: int, usable: int) -> None:
        if not found:
            raise GeoBayesError("No candidate has a location and every covariate. Check their columns and their CRS.")
        if found < self.sites:
            counts = {"count": found, "asked": self.sites}
            if found < usable:
                words = tr(
                    "The plan has {count:,} of the {asked:,} sites that were asked for, as no more of the "
                    "{candidates:,} candidates are that far apart. Lower --min-distance.",
                    candidates=usable,
                    **counts,
                )
            else:
                words = tr(
                    "The plan has {count:,} of the {asked:,} sites that were asked for, as there are no more "
                    "candidates. Give more, or a finer --resolution.",
                    **counts,
                )
            notify(words, fault=tr("The plan has {count:,} of the {asked:,} sites that were asked for.", **counts))


def _check(question: Question) -> None:
    survey = question.survey
    if survey.knows_its_ground or not question.responses:
        raise GeoBayesError(
            "A plan adds sites to a map of a response that was surveyed at points. Fit one with geobayes map, "
            "prevalence, rates or joint."
        )
    if len(question.needed) > 1:
        raise GeoBayesError("A plan is for the map at one time. Give one --at-time, and no --change.")
    if len(question.thresholds) > 1 or (question.thresholds and len(question.quantities) > 1):
        mend = "--share-above or --share-below for one share" if survey.y.shape[1] == 1 else "a fit of one response"
        raise GeoBayesError(
            "A plan is for one threshold of one quantity. Give one --exceedance"
            + f", and use {mend}" * (len(question.quantities) > 1)
            + "."
        )


def default_grid(survey: Survey, mask: gpd.GeoSeries | None = None) -> Grid:
    """Return cells over a mask, or else over all that a fit can map, or else a box around its sites."""
    sites, area = survey.places.geometry, survey.domain if mask is None else mask
    if area is None:
        assume(
            tr("The plan is for a box around the survey's sites. For your own region, give --mask (grid= in Python).")
        )
    crs = map_crs(sites, area := sites if area is None else area)
    west, south, east, north = align(outlines(area), crs, what="map area").total_bounds
    side = max(east - west, north - south) * metres_per_unit(crs) / _DEFAULT_SIDE
    return covering_in(area, float(f"{side:.2g}"), crs)


def _standing_for(question: Question, cut: MapPlan) -> Floats:
    """Return the x, y and weight (3, cells) of some cells that stand for a map's people, or else its ground."""
    grid, most = cut.grid, _CELLS // math.isqrt(question.survey.y.shape[1])
    if (people := question.people_at(cut.moment)) is not None:
        if not (table := peopled_cells(grid, people, most)).shape[1]:
            raise GeoBayesError(f"The population raster {people.describe()} has nobody on the map. Check its CRS.")
        return table
    share = sum(cells(grid, tile)[0].sum() for tile in tiles(grid)) / (grid.width * grid.height)
    x, y = (own.astype(float) for own in spread_cells(grid, math.ceil(most / share / 1.5)))
    return np.array([x, y, ground_areas(x, y, grid.transform, grid.crs)])


def _with_usual_effort(rows: Rows, question: Question) -> Rows:
    """Give new sites the survey's usual value of an offset's variable, where the map has a constant for it."""
    frame, names = question.survey.frame, question.constants.keys() & set(question.formulas[0].offset_variables)
    usual = {name: frame[name].sort_values().iloc[len(frame) // 2] for name in names}
    return replace(rows, frame=rows.frame.assign(**usual))


def _of_trials(question: Question) -> list[bool]:
    """Say for each response whether its sizes are trials."""
    return [own.counts_cases for own in question.responses[: question.survey.y.shape[1]]]


def _visit(question: Question, trials: int) -> tuple[Floats, int, float]:
    """Return the size of each response's observations at a new site, their number, and any known error of each."""
    values = question.survey.values
    sizes = np.nanmedian(np.where(np.isfinite(values.y), values.size, np.nan), axis=0)
    error = 0.0 if values.errors is None else float(np.median(values.errors))
    return np.where(_of_trials(question), 1.0, sizes), trials, error
