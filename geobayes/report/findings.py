"""What a report says, as plain data."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import xarray as xr

from geobayes.checks.verdicts import Check
from geobayes.core.arrays import Floats
from geobayes.core.covariance.kernels import Kernel
from geobayes.formula.design import Design
from geobayes.messages import tr
from geobayes.prediction.classes import Classes
from geobayes.prediction.maps import MapPlan
from geobayes.prediction.overview import Overall
from geobayes.prediction.question import Question
from geobayes.prediction.readings import Beyond, Reading
from geobayes.report.presentation import Presentation
from geobayes.report.quantities import Quantity, subject
from geobayes.survey.responses import Response
from geobayes.survey.survey import Survey


@dataclass(frozen=True)
class Radii:
    """How radii were modelled. `kind` is "spatial", "shared" or "fixed"; `span` is that of the sites' estimates."""

    kind: str
    buffer: str
    unit: str
    span: tuple[float, float] | None
    sources: gpd.GeoSeries | None = None
    streets: Callable[[], gpd.GeoSeries] | None = None


@dataclass(frozen=True)
class Part:
    """One linear predictor. `coefficients` are its rows of the summary by term, less the linear parts of smooths.

    `draws` (draws, terms) are those of all its coefficients.
    """

    title: str
    prefix: str
    response: Response
    link: str
    coefficients: pd.DataFrame
    draws: Floats


@dataclass(frozen=True)
class Findings:
    """A fit's parameters and what they mean. All of it is quick to gather.

    `links` names each part's link, in the form in which its coefficients are to be read. `kernel` has the
    estimated shape, if that was estimated. A hurdle's parameters start with its two `prefixes`.

    Those of an answer have its `question`, in a `sentence` too; the statistic that is shown of each quantity; its
    `checks`; and a line for each of its `sources`.
    """

    title: str
    record: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]
    posterior: xr.Dataset
    latent: xr.Dataset
    survey: Survey
    responses: Sequence[Response]
    quantities: Sequence[str]
    links: Sequence[str]
    kernel: Kernel
    design: Design
    radii: Radii | None = None
    prints_odds_ratios: bool = False
    prefixes: Sequence[str] = ("",)
    question: Question | None = None
    sentence: str = ""
    centres: Mapping[str, str] = field(default_factory=dict)
    checks: Sequence[Check] = ()
    sources: Sequence[str] = ()
    usual: Reading = field(default_factory=Reading)
    """What is read off the model where there is no question."""

    @property
    def reading(self) -> Reading:
        """What is read off the model."""
        return self.usual if self.question is None else self.question.reading

    @property
    def summary(self) -> pd.DataFrame:
        """The summary table, indexed by parameter."""
        return self.tables["summary"].set_index("parameter")

    @property
    def distance_unit(self) -> str:
        """The unit of the field's distances."""
        return "minutes" if self.survey.metric.in_minutes else "map units" if self.survey.crs is None else "metres"

    @property
    def approximate(self) -> bool:
        """Whether the fit is the quick approximation."""
        return bool(self.record.get("approximate"))

    @property
    def has_one_radius(self) -> bool:
        """Whether all sites have the same radius, which would make a blank map."""
        return self.radii is not None and self.radii.kind != "spatial"

    def described(self, asked: Presentation | None = None) -> list[Quantity]:
        """Return the quantities, in the user's words and colours or else in plain ones."""
        asked = asked or Presentation()
        named = [*asked.wording.labels, *[None] * len(self.quantities)]
        if self.radii is not None:
            return [
                Quantity(
                    self.quantities[0], named[0] or tr("Reach of the sources"), unit=self.radii.unit, look=asked.look
                )
            ]
        names = self.quantities if self.question is None else self.question.quantities
        beyond = self.reading if isinstance(self.reading, Beyond) else None
        responses = self.responses if self.question is None else self.question.responses
        responses = list(self.reading.responses.values()) if isinstance(self.reading, Classes) else responses
        found = (
            Quantity.of(name, response, label, beyond, asked.wording).as_rate(
                response, self.survey, label, asked.wording
            )
            for name, response, label in zip(names, responses, named, strict=False)
        )
        return [replace(own, centre=self.centres.get(own.name, "mean"), look=asked.look) for own in found]

    def rows_under(self, prefix: str) -> pd.DataFrame:
        """Return the summary's rows whose names have this prefix, without it."""
        summary = self.summary
        return summary[summary.index.str.startswith(prefix)].rename(lambda name: name.removeprefix(prefix))

    @property
    def titles(self) -> dict[str, str]:
        """The name of each part of a hurdle, by its prefix. Any other model has one prefix, and needs no name."""
        return (
            {part.prefix: part.title if part.prefix else "" for part in self.parts()}
            if any(self.prefixes)
            else {"": ""}
        )

    def parts(self) -> list[Part]:
        """Return each response's predictor, or each of a hurdle's two."""
        terms, parts = list(self.posterior["term"].to_numpy()), []
        smooths = [term for term in terms if term.startswith("s(")]
        for number, ((prefix, (j, response)), link) in enumerate(
            zip(product(self.prefixes, enumerate(self.responses)), self.links, strict=True)
        ):
            # By position, as a name may itself hold a colon.
            rows = self.rows_under(f"{prefix}coef:").iloc[j * len(terms) : (j + 1) * len(terms)].set_axis(terms)
            name = subject(response)
            title = (
                (tr("{name} being above zero", name=name), tr("{name}, where above zero", name=name))[number]
                if prefix
                else name
            )
            draws = self.posterior[f"{prefix}coef"].to_numpy().reshape(-1, len(self.responses), len(terms))[:, j]
            parts.append(Part(title, prefix, response, link, rows.drop(smooths), draws))
        return parts


Maps = Mapping[str, Sequence[tuple[str, Path]]]
"""Each quantity's GeoTIFFs, with the names of their times."""


@dataclass(frozen=True)
class Mapped:
    """A run's `maps`, the `plans` that they came from if those are known, and its `further` rasters.

    Those are each quantity's change, by the name of that, and each slope.
    """

    maps: Maps
    plans: Sequence[MapPlan]
    overall: Overall
    further: Mapping[str, Path]


@dataclass(frozen=True)
class Evidence:
    """The slower results that the page shows: the `sites` layer, the variogram, each row's fitted value, and more.

    `places` has, for each response, where each observation fell in its prediction from the other sites.
    """

    sites: gpd.GeoDataFrame
    variogram: pd.DataFrame
    fitted: pd.DataFrame
    places: Sequence[Floats]
    mapped: Mapped
    roads: gpd.GeoDataFrame | None = None
