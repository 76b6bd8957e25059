"""A fit's answer to one question, held against the data as it is worked out."""

import dataclasses
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, TypeVar

import geopandas as gpd
import numpy as np
import xarray as xr

from geobayes.analysis.analysis import Analysis
from geobayes.analysis.method import DistancesLike
from geobayes.checks.giving_back import GivingBack
from geobayes.checks.plausible import areas_beside_data, stable_means, within_bounds
from geobayes.checks.verdicts import GIVES_BACK, STABLE, Check
from geobayes.core.arrays import Floats
from geobayes.core.likelihood.families import Support
from geobayes.errors import notify
from geobayes.geo.rasters.changing import Moment
from geobayes.messages import Message, tr
from geobayes.parallel.pools import one_thread
from geobayes.prediction import labelled, overview, points, statistics
from geobayes.prediction.areas import AreaDraws
from geobayes.prediction.classes import with_likeliest
from geobayes.prediction.maps import MapPlan
from geobayes.prediction.question import Question
from geobayes.prediction.readings import NewObservation
from geobayes.prediction.roads import RoadPlan
from geobayes.prediction.surface import Surface
from geobayes.progress import timed
from geobayes.report.findings import Findings
from geobayes.report.quantities import Quantity
from geobayes.report.question import Scope, as_data, in_words
from geobayes.report.slopes import slopes_of
from geobayes.report.sources import what_was_read
from geobayes.survey.variables import lookup

_DRAWS_FOR_TOTALS = 100

Result = TypeVar("Result", gpd.GeoDataFrame, xr.Dataset)


class Answer:
    """`checks` grow as figures are judged. A failure is told at once, as a fault.

    `plans` are the maps that it is of, and `scope` says what else the figures so far have been for. Those of
    a fit's `own_areas` are kept once they are drawn.
    """

    def __init__(self, analysis: Analysis, question: Question) -> None:
        question = dataclasses.replace(question, reading=analysis.as_fitted(question.reading))
        self.analysis, self.question, self.surface = analysis, question, question.put_to(analysis.predictor)
        self.plans: Sequence[MapPlan] = ()
        self.scope, self.seconds = Scope(), dict[str, float]()
        self.own_areas: AreaDraws | None = None
        self.checks = {(check.name, check.quantity): check for check in analysis.checks}
        new = isinstance(question.reading, NewObservation)
        if question.single_site and not (self._is_of_a_limit or new or self.surface.has_site_noise):
            notify(
                tr(
                    "This fit has no site noise, so a single site has the map's own interval. For what a new "
                    "measurement would give, use --new-observation (new_observation=True in Python)."
                )
            )

    @property
    def _is_of_a_limit(self) -> bool:
        """Whether it is a share beyond a limit, which the fit's own checks and sites are not of."""
        return list(self.question.quantities) != list(self.analysis.method.quantities)

    @property
    def shown(self) -> list[MapPlan]:
        """The plans at the times that were asked for, without any that only a change needs."""
        return [plan for plan in self.plans if plan.moment in self.question.moments]

    def with_draws(self, count: int) -> Surface:
        """Return the same surface with fewer draws."""
        analysis = self.analysis
        return self.question.put_to(analysis.method.surface(analysis.contents, analysis.survey, count))

    def signed(self, result: Result) -> Result:
        """Return a layer or a dataset with the question in its `attrs`."""
        sentence = str(self.sentence) if isinstance(result, xr.Dataset) else self.sentence  # NetCDF takes plain text
        result.attrs = {**result.attrs, "question": sentence}
        if self.question.survey.window is not None:
            result.attrs["overall_intensity"] = self.question.level
        return result

    def at_points(self, layer: gpd.GeoDataFrame, distances: DistancesLike | None) -> gpd.GeoDataFrame:
        """Return some points with their figures."""
        moments, method = self._moments_of(layer), self.analysis.method
        with one_thread():
            parts = [method.point_columns(self.surface, self.question, layer, distances, own) for own in moments]
        points.notify_unpredicted(np.sum([next(iter(part.values())) for part in parts], axis=0))
        columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        self.check_layer(result := statistics.attach(*statistics.at_times(layer, moments, columns)), tr("points"))
        return self.signed(with_likeliest(result, self.question.reading))

    def draws_at(self, layer: gpd.GeoDataFrame) -> xr.Dataset:
        """Return joint draws at some points."""
        moments, question = self._moments_of(layer), self.question
        rows = [points.new_rows(layer, question, question.formulas[:1], moment) for moment in moments]
        with one_thread():
            found = labelled.point_draws(self.surface, rows, layer.index, moments)
        points.notify_unpredicted(found[question.quantities[0]].to_numpy()[0].reshape(len(layer), -1).sum(axis=1))
        return self.signed(found)

    def _moments_of(self, layer: gpd.GeoDataFrame) -> Sequence[Moment | None]:
        moments = points.point_moments(layer, self.question)
        self.scope = dataclasses.replace(self.scope, timed=self.scope.timed or moments[0] is not None)
        return moments

    def on_roads(self, plan: RoadPlan | None = None) -> gpd.GeoDataFrame:
        """Return the pieces of road with their figures."""
        with one_thread():
            layer = (plan or RoadPlan.checked(self.question)).predict(self.surface)
        self.scope = dataclasses.replace(self.scope, timed=True)
        self.check_layer(layer, tr("pieces of road"))
        return self.signed(with_likeliest(layer, self.question.reading))

    def _keep(self, checks: Iterable[Check | None]) -> None:
        """Keep each check in place of any that it repeats, unless that one has failed already."""
        for check in filter(None, checks):
            if self.checks.get(key := (check.name, check.quantity), check).passed or key not in self.checks:
                self.checks[key] = check.tell()

    def check_path(self, plans: Sequence[MapPlan], *, weighted: bool = True) -> None:
        """Check that the maps, or the cells of areas, give back the survey. With none, check any share by the model."""
        self.plans, self.scope = plans, Scope.of(self.question, plans, weighted=weighted) if plans else self.scope
        analysis, question = self.analysis, self.question
        if not question.responses or question.survey.knows_its_ground or not (plans or self._is_of_a_limit):
            return
        with timed(self.seconds, "checking"), one_thread():
            giving = GivingBack(self.with_draws(_DRAWS_FOR_TOTALS), question, analysis.filled, analysis.method.mend)
            found = giving.of_maps(plans) if plans else []
            self._keep(found or (giving.of_model() if self._is_of_a_limit else ()))

    def check_figures(self, table: Floats, places: Message) -> None:
        """Check that some figures (places, quantities, statistics) are possible, and that their means are stable."""
        question, survey = self.question, self.question.survey
        for j, (name, response) in enumerate(zip(question.quantities, question.responses, strict=False)):
            column = min(j, survey.y.shape[1] - 1)  # every class's share is of the one response
            own, seen = table[np.isfinite(table[:, j, 0]), j], np.isfinite(survey.y[:, column])
            y = survey.y[seen, column]
            if not len(own) or name != self.analysis.method.quantities[j]:
                continue
            self._keep([None if survey.window else within_bounds(name, response, y, own[:, 0], places)])
            logged = response.family.support is not Support.REAL and not response.family.support.ceiling
            if logged and not isinstance(question.reading, NewObservation):
                level = y.sum() / survey.size[seen, column].sum()
                self._keep([stable_means(name, own, level, self.surface.count, places)])

    def check_layer(self, layer: gpd.GeoDataFrame, places: Message) -> None:
        """Check the figures of a layer of results."""
        columns = [[f"{name}_{own}" for own in statistics.statistic_names()] for name in self.question.quantities]
        self.check_figures(np.stack([layer[own].to_numpy(float) for own in columns], axis=1), places)

    def check_areas(self, areas: AreaDraws) -> None:
        """Check the figures of areas, and set them beside the areas' own data."""
        question = self.question
        for turn in range(len(areas.moments)):
            self.check_figures(statistics.describe(areas.means[:, turn].copy()), tr("areas"))
        offsets = [name for call in question.formulas[0].offsets for name in call.variables]
        as_surveyed = not any(own.constant and not lookup(offsets, name) for name, own in question.covariates.items())
        if (
            as_surveyed
            and not question.survey.knows_its_ground
            and all(own.passed for own in self.checks.values() if own.name == GIVES_BACK)
        ):
            self._keep(areas_beside_data(areas, j) for j in range(len(areas.names)))

    def scales(self) -> overview.Scales:
        """Glance at any maps, check what they show, and return the ends of their colours."""
        with one_thread():
            table = overview.glance(self.surface, self.shown, self.question.people_at(self.question.moments[-1]))
        self.check_figures(table, tr("map's cells"))
        return overview.scales(self.centres, self.sites, table)

    @property
    def centres(self) -> dict[str, str]:
        """The statistic that is shown of each quantity: its median, where its means are unstable."""
        unstable = {check.quantity for check in self.checks.values() if check.name == STABLE and not check.passed}
        return {name: "q50" if name in unstable else "mean" for name in self.question.quantities}

    @cached_property
    def sites(self) -> gpd.GeoDataFrame:
        """The `sites` layer, with any share that is asked for."""
        sites, question = self.analysis.sites, self.question
        if not self._is_of_a_limit:
            return sites
        table = points.describe_sites(dataclasses.replace(self.surface, single=False), question.survey)
        columns = statistics.as_columns(table, question.quantities)
        return sites.assign(**{name: values for name, values in columns.items() if name not in sites})

    @property
    def sentence(self) -> str:
        """What the figures are of."""
        return in_words(self.question, self.scope)

    @cached_property
    def sources(self) -> list[str]:
        """A line for each input."""
        return what_was_read(self.question, self.analysis.method.responses, self.plans)

    @property
    def described(self) -> list[Quantity]:
        """The quantities, with plain labels."""
        return dataclasses.replace(self.analysis.findings, question=self.question, centres=self.centres).described()

    @property
    def findings(self) -> Findings:
        """What a report says."""
        return dataclasses.replace(
            self.analysis.findings,
            question=self.question,
            sentence=self.sentence,
            centres=self.centres,
            checks=list(self.checks.values()),
            sources=self.sources,
        )

    @property
    def record(self) -> dict[str, Any]:
        """What `run.json` says of it."""
        slopes = [slope.as_data() for slope in slopes_of(self.analysis.findings)]
        return {
            "question": as_data(self.question, self.scope),
            "checks": [dataclasses.asdict(check) for check in self.checks.values()],
            "inputs": self.sources,
        } | ({"slopes": slopes} if slopes else {})

    def __str__(self) -> str:
        passed = [check.words for check in self.checks.values() if check.passed]
        failed = [check.words for check in self.checks.values() if not check.passed]
        parts: dict[str, Sequence[str]] = {
            "Read": self.sources,
            "Checks that passed": passed,
            "Checks that FAILED": failed,
        }
        lists = ["\n  ".join([f"{title}:", *lines]) for title, lines in parts.items() if lines]
        return "\n\n".join([*lists, f"The figures are of this: {self.sentence}"])
