"""The public model of rates."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from itertools import product
from typing import ClassVar

import numpy as np

from geobayes.checks.convergence import Selection
from geobayes.core.covariance.kernels import Kernel
from geobayes.core.covariance.kriging import Field
from geobayes.core.covariance.vecchia import Vecchia
from geobayes.core.likelihood.flexible_links import PROBABILITY_LINKS, RATE_LINKS, parse_link
from geobayes.core.likelihood.links import Scaled
from geobayes.core.mcmc.chains import Sampling
from geobayes.core.priors import INTERCEPT_SCALE, CoefficientPrior, Prior, parse_priors
from geobayes.core.specs import choose, to_number
from geobayes.errors import GeoBayesError, notify
from geobayes.formula.syntax import Parsed, parse
from geobayes.models.base import Model
from geobayes.models.rates import ensemble
from geobayes.models.spatial import Approximation
from geobayes.prediction.surface import Member, Surface
from geobayes.samplers.flexlink.problem import Candidate, Data, family_at, kernel_at, starting_shape
from geobayes.samplers.flexlink.reweighting import TRANSFORMATIONS
from geobayes.storage.contents import Contents
from geobayes.survey.intake import Response
from geobayes.survey.survey import Survey

_OVERALL_RATE = 10.0
"""The overall rate in the sampler's unit. Most rates are then above 1, where the modified link is Box-Cox itself."""


@dataclass(frozen=True)
class FlexibleLink(Model):
    """Rates, with the link and the kernel's parameters estimated by empirical Bayes (Evangelou and Roy).

    Several links or kernels make an ensemble of every combination, weighted by the evidence for each.

    Parameters
    ----------
    formula
        Such as "deaths ~ unemployment".
    family
        "poisson", "binomial" or "gamma".
    exposure, trials
        The column of time, area or expected cases; or, for a binomial response, of trials.
    link
        A name or a list of names, each with ":SHAPE" to fix its shape. The default is "modified-box-cox", or "robit"
        for a binomial response.
    kernel
        A name or a list of names. A bare "matern" or "power" has its shape estimated.
    nugget, range, dispersion
        "estimate", or a value to fix. The nugget is relative to the variance; the dispersion is the gamma family's.
    transformation
        How draws are reparameterised for importance sampling: "auto", "none", "link" or "working".
    approximation, priors
        As in the other models.

    """

    formula: str
    _: KW_ONLY
    family: str
    exposure: str | None = None
    trials: str | None = None
    link: str | Sequence[str] | None = None
    kernel: str | Sequence[str] = "exponential"
    nugget: str | float = "estimate"
    range: str | float = "estimate"
    dispersion: str | float = "estimate"
    transformation: str = "auto"
    approximation: str = "auto"
    priors: Mapping[str, str] = field(default_factory=dict)

    _tables: ClassVar[Sequence[str]] = ("summary", "models")

    def __post_init__(self) -> None:
        family = choose(self.family, ("poisson", "binomial", "gamma"), "family for rates")
        self._set(
            family=family,
            link=_several(self.link or ("robit" if family == "binomial" else "modified-box-cox")),
            kernel=tuple(dict.fromkeys(str(Kernel.parse(text)) for text in _several(self.kernel or "exponential"))),
            transformation=choose(self.transformation, TRANSFORMATIONS, "transformation"),
            priors=self.priors or {},
            **{name: _read_setting(getattr(self, name), name) for name in ("nugget", "range", "dispersion")},
        )
        _ = self._responses, self._links, self._priors, self._approximation
        if self.dispersion != "estimate" and family != "gamma":
            raise GeoBayesError(f"The {family} family has no dispersion. Leave out --dispersion.")
        if self.transformation == "link" and {name for name, _ in self._links} & {"box-cox", "gev"}:
            raise GeoBayesError("The box-cox and gev links are not one to one. Use --transformation working, or auto.")

    @cached_property
    def _formulas(self) -> Sequence[Parsed]:
        return [parse(self.formula, response=True)]

    @property
    def _responses(self) -> Sequence[Response]:
        return [Response(str(self._formulas[0].response), self.family, self.trials, self.exposure)]

    @property
    def _quantities(self) -> Sequence[str]:
        return ["rate"]

    @property
    def _title(self) -> str:
        links, kernels = " or ".join(self.link or ()), " or ".join(self.kernel)
        return f"Rates, {self.family} family, {links} link, {kernels} kernel: {self.formula}"

    @property
    def _links(self) -> list[tuple[str, float | None]]:
        allowed = PROBABILITY_LINKS if self.family == "binomial" else RATE_LINKS
        return list(dict.fromkeys(parse_link(text, allowed, self.family) for text in self.link or ()))

    @property
    def _priors(self) -> dict[str, Prior]:
        if "range" in self.priors:
            raise GeoBayesError(
                "In this model the range is estimated and has no prior. Fix it with --range VALUE, or leave it."
            )
        return parse_priors(self.priors, {"coefficients": ("normal",), "variance": ("invchi2",)})

    @property
    def _approximation(self) -> Approximation:
        return Approximation.parse(self.approximation)

    def _data(self, survey: Survey) -> tuple[Data, float]:
        """Return the sampler's data, and the unit in which it sees the rate.

        Power links depend on that unit, so under default priors it is fixed by the data.
        """
        design, priors = survey.design(self._formulas[0]), self._priors
        y, size, to_user, unit = survey.y[:, 0], survey.size[:, 0], design.standardiser(), 1.0
        if self.family != "binomial" and design.intercept and not priors:
            unit = float(y.sum() / (size * np.exp(design.offset)).sum()) / _OVERALL_RATE
        if design.has_offset and any(name not in ("log", "logit") for name, _ in self._links):
            notify("An offset is added on the link's own scale. For time, area or population at risk, use --exposure.")
        prior = CoefficientPrior.resolve(
            priors.get("coefficients"), to_user, intercept=design.intercept, slope_scale=INTERCEPT_SCALE
        )
        degrees, scale = (
            priors["variance"].numbers if "variance" in priors else (1.0, self._variance_scale(survey, unit))
        )
        rows = (y, size * unit, design.matrix @ to_user, design.offset, survey.site)
        return Data(self.family, *rows, survey.coordinates, prior, degrees, scale), unit

    def _variance_scale(self, survey: Survey, unit: float) -> float:
        """Return the default prior's scale: 1, or the variance of the sites' observed rates on the link scale if less.

        This prior all but rules out variances far below its scale, and rates that vary by 10% have one of 0.01.
        """
        y, size = (np.bincount(survey.site, values[:, 0]).astype(float) for values in (survey.y, survey.size))
        shapes = [(name, starting_shape(name) if shape is None else shape) for name, shape in self._links]
        spreads = [
            family_at(self.family, name, {"link_shape": shape}).guess(y, size * unit).var() for name, shape in shapes
        ]
        return float(np.clip(min(spreads), 1e-4, 1.0))

    def _sample(self, survey: Survey, sampling: Sampling, sampler: str) -> Contents:
        approximation = self._approximation.resolve(len(survey.places), exact_up_to=500)
        data, unit = self._data(survey)
        nugget, dispersion, range_ = (
            None if isinstance(v, str) else v for v in (self.nugget, self.dispersion, self.range)
        )
        terms = survey.design(self._formulas[0]).terms
        structure, members = approximation.structure(Kernel(), survey.coordinates), []
        sparse = structure if isinstance(structure, Vecchia) else None
        if sparse is not None:
            notify(
                f"With {approximation}, the link and kernel parameters and any Bayes factors come from "
                "the Laplace approximation, without importance sampling. --approximation exact adds that step."
            )
        for index, (link, kernel) in enumerate(product(self._links, self.kernel)):
            candidate = Candidate(data, *link, Kernel.parse(kernel), nugget, dispersion, range_)
            members.append(ensemble.fit_candidate(candidate, index, terms, self.transformation, sampling, sparse))
        models = ensemble.weigh(members, sampled=sparse is None)
        for member in members:
            if _is_log(
                member.candidate.link, member.candidate.link_shape
            ):  # the unit is then just part of the intercept
                member.groups["posterior"]["coef"][:, :, 0] += math.log(unit)
        normal = self._priors.get("coefficients") or "normal:0,10 on standardised covariates"
        priors = {
            "coefficients": f"{normal}, times the field's sd",
            "variance": str(Prior("invchi2", (data.degrees, data.scale))),
        }
        record = {"priors": priors, "approximation": str(approximation), "sampler": "hamiltonian", "rate_unit": unit}
        return Contents(record) | ensemble.assemble(members, models)

    def _surface(self, contents: Contents, survey: Survey, count: int | None) -> Surface:
        models, groups = contents.tables["models"], contents.groups
        weights = models["weight"].to_numpy()
        count = count or groups["latent"].sizes["chain"] * groups["latent"].sizes["draw"]
        members = []
        for index, share in enumerate(ensemble.share_out(weights, count)):
            if not share:
                continue
            row = models.iloc[index]
            point = {name: float(row[name]) for name in ensemble.ESTIMATES if name in row and not np.isnan(row[name])}
            link, shape = parse_link(row["link"], PROBABILITY_LINKS + RATE_LINKS, self.family)
            family = family_at(self.family, link, point)
            if contents.record["rate_unit"] != 1 and not _is_log(link, shape):
                family = dataclasses.replace(family, link=Scaled(family.link, contents.record["rate_unit"]))
            posterior, latent = ensemble.group_names(index, int(weights.argmax()))
            draws = Selection(groups[posterior], groups[latent], share)
            structure = Approximation.used(contents).structure(
                kernel_at(Kernel.parse(row["kernel"]).name, point), survey.coordinates, point["nugget"]
            )
            spatial = Field(
                structure, draws["field"][:, None], np.full(share, point["range"]), draws["variance"][:, None, None]
            )
            members.append(
                Member([family], draws["coef"][:, None], spatial, np.full((1, share), point.get("dispersion", 1.0)))
            )
        return Surface(self._quantities, survey.design(self._formulas[0]), members)


def _is_log(link: str, shape: float | None) -> bool:
    return link == "log" or (link in RATE_LINKS and shape == 0)


def _several(given: str | Sequence[str]) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given)


def _read_setting(value: str | float | None, name: str) -> str | float:
    if value is None or str(value).strip().lower() == "estimate":
        return "estimate"
    number = to_number(value, f"--{name}, unless it is 'estimate',")
    if number < 0 or (number == 0 and name != "nugget"):
        raise GeoBayesError(f"--{name} must be 'estimate' or a positive number; got {value}.")
    return number
