"""How a model of rates is estimated and sampled, and how it predicts."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

import geopandas as gpd
import numpy as np
import pandas as pd

from geobayes.analysis.method import Method
from geobayes.analysis.spatial import Approximation
from geobayes.core.covariance.kernels import Kernel
from geobayes.core.covariance.kriging import Field
from geobayes.core.covariance.vecchia import Vecchia
from geobayes.core.likelihood.families import Family, Support
from geobayes.core.likelihood.links import Link, Scaled
from geobayes.core.mcmc.chains import Sampling
from geobayes.core.priors import INTERCEPT_SCALE, CoefficientPrior, Prior
from geobayes.core.registry import read_shaped
from geobayes.errors import GeoBayesError, assume, notify
from geobayes.messages import tr
from geobayes.models.rates import ensemble
from geobayes.prediction.fields import Kriged
from geobayes.prediction.surface import Member, Surface
from geobayes.report.findings import Findings
from geobayes.samplers.rates.problem import Candidate, Data, family_at, kernel_at
from geobayes.storage.contents import Contents
from geobayes.storage.draws import Selection
from geobayes.survey.survey import Survey

_OVERALL_RATE = 10.0
"""The overall rate in the sampler's unit. Most rates are then above 1, where the modified link is Box-Cox itself."""


ShapedLink = tuple[type[Link], float | None]
"""A link and its shape, which is None if it has none or is to be estimated."""


def read_link(text: str, family: type[Family]) -> ShapedLink:
    """Read `NAME` or `NAME:SHAPE`."""
    return read_shaped(text, family.links(shaped=True), "link", f" for the {family.name} family")


@dataclass(frozen=True, kw_only=True)
class RatesMethod(Method):
    """Each of the `links` is tried with each of the `kernels`. A setting that is None is estimated."""

    family: type[Family]
    links: Sequence[ShapedLink]
    kernels: Sequence[Kernel]
    nugget: float | None
    range: float | None
    dispersion: float | None
    transformation: str

    @property
    def tables(self) -> list[str]:
        return ["summary", "models"]

    @property
    def every_kernel(self) -> Sequence[Kernel]:
        return self.kernels

    def __post_init__(self) -> None:
        if self.dispersion is not None and not self.family.priors:
            raise GeoBayesError(f"The {self.family.name} family has no dispersion. Leave out --dispersion.")
        for link, _ in self.links:
            if self.transformation == "link" and not link.one_to_one:
                raise GeoBayesError(f"The {link.name} link is not one to one. Use --transformation working, or auto.")

    def data(self, survey: Survey) -> tuple[Data, float]:
        """Return the sampler's data, and the unit in which it sees the rate.

        Power links depend on that unit, so under default priors it is fixed by the data.
        """
        design, priors = survey.design(self.formulas[0]), self.priors
        y, size, to_user, unit = survey.y[:, 0], survey.size[:, 0], design.standardiser(), 1.0
        if self.family.support is not Support.CASES and design.intercept and not priors:
            unit = float(y.sum() / (size * np.exp(design.offset)).sum()) / _OVERALL_RATE
        if design.has_offset and any(link.name not in ("log", "logit") for link, _ in self.links):
            notify(
                tr("An offset is added on the link's own scale. For time, area or population at risk, use --exposure.")
            )
        prior = CoefficientPrior.resolve(
            priors.get("coefficients"), to_user, intercept=design.intercept, slope_scale=INTERCEPT_SCALE
        )
        degrees, scale = (
            priors["variance"].numbers if "variance" in priors else (1.0, self._variance_scale(survey, unit))
        )
        rows = (y, size * unit, design.matrix @ to_user, design.offset, survey.site)
        return Data(self.family, *rows, survey.coordinates, prior, degrees, scale, survey.extent), unit

    def _variance_scale(self, survey: Survey, unit: float) -> float:
        """Return the default prior's scale: 1, or the variance of the sites' observed rates on the link scale if less.

        This prior all but rules out variances far below its scale, and rates that vary by 10% have one of 0.01.
        """
        y, size = (np.bincount(survey.site, values[:, 0]).astype(float) for values in (survey.y, survey.size))
        shapes = [(link, link.starting_shape if shape is None else shape) for link, shape in self.links]
        spreads = [self.family(link.shaped(shape)).guess(y, size * unit).var() for link, shape in shapes]
        return float(np.clip(min(spreads), 1e-4, 1.0))

    def sample(self, survey: Survey, sampling: Sampling, sampler: str) -> Contents:
        approximation = self.approximation.resolve(len(survey.places), exact_up_to=500)
        data, unit = self.data(survey)
        terms = survey.design(self.formulas[0]).terms
        structure, members = approximation.structure(self.kernel, survey), []
        sparse = structure if isinstance(structure, Vecchia) else None
        if sparse is not None:
            notify(
                tr(
                    "With {approximation}, the link and kernel parameters and any Bayes factors come from the Laplace "
                    "approximation, without importance sampling. --approximation exact adds that step.",
                    approximation=approximation,
                )
            )
        for index, (link, kernel) in enumerate(product(self.links, self.kernels)):
            candidate = Candidate(data, *link, survey.calibrated(kernel), self.nugget, self.dispersion, self.range)
            members.append(ensemble.fit_candidate(candidate, index, terms, self.transformation, sampling, sparse))
        models = ensemble.weigh(members, sampled=sparse is None)
        for member in members:
            if _is_log(member.candidate.link, member.candidate.link_shape):  # the unit is then part of the intercept
                member.groups["posterior"]["coef"][:, :, 0] += math.log(unit)
        normal = self.priors.get("coefficients") or tr("normal:0,10 on standardised covariates")
        priors = {
            "coefficients": tr("{prior}, times the field's sd", prior=normal),
            "variance": str(Prior("invchi2", (data.degrees, data.scale))),
        }
        record = {"priors": priors, "approximation": str(approximation), "sampler": "hamiltonian", "rate_unit": unit}
        return Contents(record) | ensemble.assemble(members, models)

    def surface(self, contents: Contents, survey: Survey, count: int | None) -> Surface:
        models, groups = contents.tables["models"], contents.groups
        weights = models["weight"].to_numpy()
        count = count or groups["latent"].sizes["chain"] * groups["latent"].sizes["draw"]
        members = []
        for index, share in enumerate(ensemble.share_out(weights, count)):
            if not share:
                continue
            row = models.iloc[index]
            point, (link, shape) = _estimates(row), read_link(row["link"], self.family)
            family = family_at(self.family, link, point)
            if contents.record["rate_unit"] != 1 and not _is_log(link, shape):
                family = dataclasses.replace(family, link=Scaled(family.link, contents.record["rate_unit"]))
            posterior, latent = ensemble.group_names(index, int(weights.argmax()))
            draws = Selection(groups[posterior], groups[latent], share)
            structure = Approximation.used(contents).structure(
                kernel_at(Kernel.parse(row["kernel"]), point), survey, point["nugget"]
            )
            spatial = Field(
                structure, draws["field"][:, None], np.full(share, point["range"]), draws["variance"][:, None, None]
            )
            members.append(Member([family], draws["coef"][:, None], [Kriged(spatial)], draws.origins))
        return Surface(self.quantities, survey.design(self.formulas[0]), members)

    def surface_of_posterior(self, contents: Contents, survey: Survey, count: int) -> Surface:
        models = contents.tables["models"]
        heaviest = np.arange(len(models)) == models["weight"].argmax()
        if len(models) > 1:
            link, kernel = models.loc[heaviest, ["link", "kernel"]].iloc[0]
            assume(
                tr(
                    "These are the draws of the ensemble's heaviest model alone: the {link} link and {kernel} kernel.",
                    link=link,
                    kernel=kernel,
                )
            )
        return self.surface(contents | Contents(tables={"models": models.assign(weight=1.0 * heaviest)}), survey, count)

    def findings(self, contents: Contents, survey: Survey, sites: Callable[[], gpd.GeoDataFrame]) -> Findings:
        heaviest = contents.tables["models"].iloc[contents.tables["models"]["weight"].argmax()]
        link, shape = read_link(heaviest["link"], self.family)
        return dataclasses.replace(
            super().findings(contents, survey, sites),
            links=["log" if _is_log(link, shape) else link.name],
            kernel=survey.calibrated(kernel_at(Kernel.parse(heaviest["kernel"]), _estimates(heaviest))),
        )


def _estimates(row: pd.Series) -> dict[str, float]:
    """Return the values in a row of `models.csv`."""
    return {name: float(row[name]) for name in ensemble.ESTIMATES if name in row and not np.isnan(row[name])}


def _is_log(link: type[Link], shape: float | None) -> bool:
    return link.name == "log" or (link.name in ("box-cox", "modified-box-cox") and shape == 0)
