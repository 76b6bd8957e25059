"""Joint maps of several responses of mixed types."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from itertools import combinations, combinations_with_replacement
from typing import Any, ClassVar

import numpy as np

from geobayes.checks.convergence import Selection, label
from geobayes.core.arrays import Floats
from geobayes.core.covariance.kernels import Kernel, diameter
from geobayes.core.covariance.kriging import Field
from geobayes.core.engine.observations import Observations, Observed
from geobayes.core.engine.sampler import Engine
from geobayes.core.likelihood.families import FAMILIES, Binomial, Family
from geobayes.core.likelihood.flexible_links import make_link
from geobayes.core.mcmc.chains import Sampler, Sampling, run_chains
from geobayes.core.priors import INTERCEPT_SCALE, POSITIVE, CoefficientPrior, Prior, RootPrior, parse_priors
from geobayes.core.specs import choose, to_number
from geobayes.errors import GeoBayesError
from geobayes.formula.syntax import Parsed, parse
from geobayes.geo.tables.columns import find_column
from geobayes.models.base import Model
from geobayes.models.spatial import Approximation, default_range_prior
from geobayes.prediction.surface import Member, Surface
from geobayes.samplers.mixed.parameters import JointParameters
from geobayes.samplers.mixed.published import SliceSampler
from geobayes.storage.contents import Contents
from geobayes.survey.intake import Response
from geobayes.survey.survey import Survey

MAX_RESPONSES = 10
_LINKS = {"gaussian": ("identity",), "binomial": ("logit", "probit", "cloglog")}
_PRIORS = {"coefficients": ("normal",), "covariance": ("invwishart",), "range": POSITIVE, "dispersion": POSITIVE}


@dataclass(frozen=True)
class MixedType(Model):
    """Several responses, each of its own family, that share a multivariate field (Mukherjee, Hazra and Vats).

    A response may be missing at any row: the others then help to predict it.

    Parameters
    ----------
    responses
        Maps each column, or expression such as "log(zinc)", to "FAMILY" or "FAMILY:LINK". The families are
        "gaussian", "binomial" (logit, probit or cloglog), "poisson", "negative-binomial" and "gamma".
    formula
        The covariates, such as "~ depth". Each response has its own coefficients.
    trials, exposure
        Map a response to the column of its trials, or of its time, area or population.
    dispersion
        Maps a response to its dispersion, where that is known. The others are estimated.
    variance
        Maps a response to a fixed variance of its field, as is usual for a binary one.
    separate
        Make the responses' fields independent.
    kernel, approximation, priors
        As in the other models.

    """

    responses: Mapping[str, str]
    formula: str = "~ 1"
    _: KW_ONLY
    trials: Mapping[str, str] = field(default_factory=dict)
    exposure: Mapping[str, str] = field(default_factory=dict)
    dispersion: Mapping[str, float] = field(default_factory=dict)
    variance: Mapping[str, float] = field(default_factory=dict)
    separate: bool = False
    kernel: str = "exponential"
    approximation: str = "auto"
    priors: Mapping[str, str] = field(default_factory=dict)

    _samplers: ClassVar[Sequence[str]] = ("auto", "published")

    def __post_init__(self) -> None:
        if not isinstance(self.responses, Mapping) or not 1 <= len(self.responses) <= MAX_RESPONSES:
            raise GeoBayesError(
                f"Give 1 to {MAX_RESPONSES} responses, each with its family: --response count:poisson "
                "({'count': 'poisson'} in Python)."
            )
        self._set(responses=self.responses, kernel=str(Kernel.parse(self.kernel)), priors=self.priors or {})
        for option in ("trials", "exposure", "dispersion", "variance"):
            given = (getattr(self, option) or {}).items()
            named = {find_column(self.responses, name, role=f"response in --{option}"): value for name, value in given}
            if option in ("dispersion", "variance"):
                named = {name: to_number(value, f"--{option}") for name, value in named.items()}
                if min(named.values(), default=1) <= 0:
                    raise GeoBayesError(f"Each value of --{option} must be above 0.")
            self._set(**{option: named})
        _ = self._formulas, self._responses, self._approximation
        for name, family in zip(self.responses, self._families, strict=True):
            if name in self.dispersion and not family.dispersed:
                raise GeoBayesError(
                    f"The {family.name} response '{name}' has no dispersion. Leave it out of --dispersion."
                )
        prior = self._priors.get("covariance")
        if prior is not None and prior.numbers[0] <= len(self.responses) - 1:
            raise GeoBayesError(
                f"With {len(self.responses)} responses, invwishart needs DF above {len(self.responses) - 1}."
            )

    @cached_property
    def _formulas(self) -> Sequence[Parsed]:
        return [parse(self.formula, response=False)]

    @property
    def _families(self) -> list[Family]:
        families: list[Family] = []
        for text in self.responses.values():
            name, _, link = str(text).partition(":")
            name = choose(name, FAMILIES, "family")
            links = _LINKS.get(name, ("log",))
            link = choose(link or links[0], links, f"link for the {name} family")
            families.append(Binomial(make_link(link)) if name == "binomial" else FAMILIES[name]())  # type: ignore[arg-type]
        return families

    @property
    def _responses(self) -> Sequence[Response]:
        named = zip(self.responses, self._families, strict=True)
        return [Response(name, family.name, self.trials.get(name), self.exposure.get(name)) for name, family in named]

    @property
    def _quantities(self) -> Sequence[str]:
        return list(self.responses)

    @property
    def _title(self) -> str:
        listed = ", ".join(f"{name} ({family})" for name, family in self.responses.items())
        return f"{'Separate' if self.separate else 'Joint'} responses, {self.kernel} kernel: {listed} {self.formula}"

    @property
    def _priors(self) -> dict[str, Prior]:
        return parse_priors(self.priors, _PRIORS)

    @property
    def _approximation(self) -> Approximation:
        return Approximation.parse(self.approximation)

    def _observations(self, survey: Survey, matrix: Floats) -> Observations:
        offset, responses = survey.design(self._formulas[0]).offset, []
        for family, y, size in zip(self._families, survey.y.T, survey.size.T, strict=True):
            seen = np.isfinite(y)
            responses.append(Observed(family, y[seen], size[seen], offset[seen], matrix[seen], survey.site[seen]))
        return Observations(responses, len(survey.places))

    def _parameters(self, survey: Survey, data: Observations) -> JointParameters:
        design, priors, kernel = survey.design(self._formulas[0]), self._priors, Kernel.parse(self.kernel)
        q, to_user, extent = len(self.responses), design.standardiser(), diameter(survey.coordinates)
        centres, spreads = np.transpose([r.family.scale(r.y, r.size, r.offset) for r in data.responses])
        prior = CoefficientPrior.resolve(
            priors.get("coefficients"), to_user, intercept=design.intercept, slope_scale=INTERCEPT_SCALE
        )
        precision, shift = prior.gaussian()
        mean = np.tile(np.linalg.solve(precision, shift)[:, None], q)
        if design.intercept and prior.basis is not to_user:
            mean[0] = centres
        degrees, scale = priors["covariance"].numbers if "covariance" in priors else (q + 1.0, None)
        dispersions = [
            self.dispersion.get(name) or priors.get("dispersion") or RootPrior(Prior("halfcauchy", (float(spread),)))
            if r.family.dispersed
            else 1.0
            for name, r, spread in zip(self.responses, data.responses, spreads, strict=True)
        ]
        range_prior = priors.get("range") or default_range_prior(kernel, extent)
        return JointParameters(
            mean=mean,
            row_precision=precision,
            to_user=to_user,
            degrees=degrees,
            scales=spreads**2 if scale is None else np.full(q, scale),
            separate=self.separate,
            variances=np.array([self.variance.get(name, np.nan) for name in self.responses]),
            skewed=np.array([r.family.name == "binomial" and r.size.max() == 1 for r in data.responses]),
            dispersions=dispersions,
            dispersed=[r.family.dispersed for r in data.responses],
            range_prior=range_prior,
            typical_range=range_prior.value(range_prior.free(kernel.range_reaching(extent / 4))),
            exponent=kernel.exponent,
        )

    def _sample(self, survey: Survey, sampling: Sampling, sampler: str) -> Contents:
        design, names, sites = survey.design(self._formulas[0]), list(self.responses), len(survey.places)
        approximation = self._approximation.resolve(sites, exact_up_to=200 // len(names), columns=len(names))
        structure = approximation.structure(Kernel.parse(self.kernel), survey.coordinates)
        matrix = design.matrix @ design.standardiser()
        data = self._observations(survey, matrix)
        model = self._parameters(survey, data)
        kernel: Sampler[Any]
        if sampler == "published":
            by_site = matrix[survey.first_rows]
            if self.variance or not np.array_equal(by_site[survey.site], matrix):
                raise GeoBayesError(
                    "The published sampler cannot fix a variance or take covariates that vary within a site. "
                    "Leave out --sampler."
                )
            kernel = SliceSampler(data, structure, model, by_site)
        else:
            kernel = Engine(data, structure, model)
        draws = run_chains(kernel, sampling)
        dimensions = {
            "coef": ["response", "term"],
            "cov": ["pair"],
            "corr": ["distinct_pair"],
            "dispersion": ["dispersed"],
        }
        dispersed = [name for name, has in zip(names, model.dispersed, strict=True) if has]
        labels = {
            "response": names,
            "term": design.terms,
            "pair": [f"{a}:{b}" for a, b in combinations_with_replacement(names, 2)],
            "distinct_pair": [f"{a}:{b}" for a, b in combinations(names, 2)],
            "dispersed": dispersed,
        }
        normal = self._priors.get("coefficients") or "normal:0,10 on standardised data"
        priors = {
            "coefficients": f"{normal}, times the fields' sds",
            "covariance": f"invwishart with {model.degrees:g} degrees of freedom and scales {model.scales.tolist()}",
            "range": str(model.range_prior),
        }
        for name, prior in zip(names, model.dispersions, strict=True):
            if not isinstance(prior, float):
                priors[f"dispersion:{name}"] = f"{prior.sd} on its root" if isinstance(prior, RootPrior) else str(prior)
        method = "published" if sampler == "published" else "engine"
        record = {"priors": priors, "approximation": str(approximation), "sampler": method, "warmup": draws.warmup}
        return Contents(record, label(draws, dimensions | {"field": ["site", "response"]}, labels))

    def _surface(self, contents: Contents, survey: Survey, count: int | None) -> Surface:
        draws, families = Selection(contents.groups["posterior"], contents.groups["latent"], count), self._families
        ranges, (rows, columns) = draws["range"], np.triu_indices(len(families))
        covariance = np.empty((len(ranges), len(families), len(families)))
        dispersion = np.ones((len(families), len(ranges)))
        covariance[:, rows, columns] = covariance[:, columns, rows] = draws["cov"].T
        if any(dispersed := [family.dispersed for family in families]):
            dispersion[dispersed] = draws["dispersion"]
        structure = Approximation.used(contents).structure(Kernel.parse(self.kernel), survey.coordinates)
        coefficients = np.ascontiguousarray(draws["coef"].transpose(1, 0, 2))
        member = Member(families, coefficients, Field(structure, draws["field"], ranges, covariance), dispersion)
        return Surface(self._quantities, survey.design(self._formulas[0]), [member])
