"""How a joint model is sampled, and how it predicts."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations, combinations_with_replacement

import numpy as np

from geobayes.core.arrays import Floats
from geobayes.core.covariance.kriging import Field
from geobayes.core.engine.mode_search import find_pilot
from geobayes.core.engine.observations import Observations, Observed
from geobayes.core.likelihood.families import Family, Support
from geobayes.core.mcmc.chains import Sampling, run_chains
from geobayes.core.priors import INTERCEPT_SCALE, CoefficientPrior, Prior, RootPrior, on_sd
from geobayes.errors import GeoBayesError, notify
from geobayes.models.method import Method
from geobayes.models.spatial import Approximation, default_range_prior, notify_if_noisy
from geobayes.prediction.surface import Member, Surface
from geobayes.samplers.drawing import draw
from geobayes.samplers.mixed.parameters import JointParameterisation
from geobayes.samplers.mixed.published import SliceSampler
from geobayes.storage.contents import Contents
from geobayes.storage.draws import Selection, label
from geobayes.survey.survey import Survey
from geobayes.terms.noise import Nugget, SiteNoise, tells_noise


@dataclass(frozen=True, kw_only=True)
class JointMethod(Method):
    """`dispersion` and `variance` hold the fixed values, by response."""

    dispersion: Mapping[str, float]
    variance: Mapping[str, float]
    separate: bool
    nugget: Nugget

    samplers = ("auto", "laplace", "published")

    def __post_init__(self) -> None:
        for name, family in zip(self.quantities, self.families, strict=True):
            if name in self.dispersion and not family.dispersed:
                raise GeoBayesError(
                    f"The {family.name} response '{name}' has no dispersion. Leave it out of --dispersion."
                )
        prior = self.priors.get("covariance")
        if prior is not None and prior.numbers[0] <= len(self.responses) - 1:
            raise GeoBayesError(
                f"With {len(self.responses)} responses, invwishart needs DF above {len(self.responses) - 1}."
            )

    @property
    def families(self) -> list[Family]:
        """Each response's family, with its link."""
        return [response.family for response in self.responses]

    def _noise(self, survey: Survey) -> list[float | RootPrior]:
        """Return each response's prior on its site noise, or its fixed ratio; or nothing, if none has any."""
        offset, noise = survey.design(self.formulas[0]).offset, list[float | RootPrior]()
        for name, family, y, size in zip(self.quantities, self.families, survey.y.T, survey.size.T, strict=True):
            seen = np.isfinite(y)
            if isinstance(self.nugget, float):
                noise.append(self.nugget)
            elif tells_noise(family, survey.site, size, seen):
                default = Prior("exponential", (1 / family.scale(y[seen], size[seen], offset[seen])[1],))
                prior = self.priors.get(f"sd:site:{name}") or self.priors.get("sd:site") or default
                noise.append(on_sd(prior, noise=True))
            else:
                noise.append(0.0)
                if self.nugget == "estimate":
                    notify(
                        f"'{name}' gets no site noise: with one observation at a site, that cannot be told from the "
                        f"{family.name} family's own variation."
                    )
        return noise if any(noise) else []

    def review(self, contents: Contents, survey: Survey) -> None:
        super().review(contents, survey)
        if self.nugget == 0:
            notify_if_noisy(survey, self.formulas[0], self.responses, self.kernel)

    def _observations(self, survey: Survey, matrix: Floats, *, noisy: bool) -> Observations:
        offset, responses = survey.design(self.formulas[0]).offset, []
        for family, y, size in zip(self.families, survey.y.T, survey.size.T, strict=True):
            seen = np.isfinite(y)
            site = survey.site[seen]
            responses.append(Observed(family, y[seen], size[seen], offset[seen], matrix[seen], site, [site] * noisy))
        return Observations(responses, len(survey.places), [len(survey.places)] * noisy)

    def _parameters(self, survey: Survey, data: Observations) -> JointParameterisation:
        design, priors, kernel = survey.design(self.formulas[0]), self.priors, survey.calibrated(self.kernel)
        q, to_user, extent = len(self.responses), design.standardiser(), survey.extent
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
            for name, r, spread in zip(self.quantities, data.responses, spreads, strict=True)
        ]
        range_prior = priors.get("range") or default_range_prior(kernel, survey)
        return JointParameterisation(
            mean=mean,
            row_precision=precision,
            to_user=to_user,
            degrees=degrees,
            scales=spreads**2 if scale is None else np.full(q, scale),
            separate=self.separate,
            variances=np.array([self.variance.get(name, np.nan) for name in self.quantities]),
            blurs=np.array([_blur(response) for response in data.responses]),
            dispersions=dispersions,
            dispersed=[r.family.dispersed for r in data.responses],
            range_prior=range_prior,
            typical_range=range_prior.value(range_prior.free(kernel.range_reaching(extent / 4))),
            exponent=kernel.exponent,
        )

    def sample(self, survey: Survey, sampling: Sampling, sampler: str) -> Contents:
        design, names, sites = survey.design(self.formulas[0]), list(self.quantities), len(survey.places)
        approximation = self.approximation.resolve(sites, exact_up_to=200 // len(names), columns=len(names))
        structure = approximation.structure(self.kernel, survey)
        matrix = design.matrix @ design.standardiser()
        noise = self._noise(survey)
        data = self._observations(survey, matrix, noisy=bool(noise))
        model = dataclasses.replace(self._parameters(survey, data), noise=noise)
        if sampler == "published":
            by_site = matrix[survey.first_rows]
            if self.variance or noise or not np.array_equal(by_site[survey.site], matrix):
                raise GeoBayesError(
                    "The published sampler cannot fix a variance, or take site noise or covariates that vary within "
                    "a site. Leave out --sampler."
                )
            draws = run_chains(SliceSampler(data, structure, model, by_site), sampling)
        else:
            draws = draw({"": find_pilot(data, structure, model)}, sampling)
        dimensions = {
            "coef": ["response", "term"],
            "cov": ["pair"],
            "corr": ["distinct_pair"],
            "dispersion": ["dispersed"],
            "sd": ["component"],
            "noise": ["site", "response"],
        }
        dispersed = [name for name, has in zip(names, model.dispersed, strict=True) if has]
        labels = {
            "response": names,
            "term": design.terms,
            "pair": [f"{a}:{b}" for a, b in combinations_with_replacement(names, 2)],
            "distinct_pair": [f"{a}:{b}" for a, b in combinations(names, 2)],
            "dispersed": dispersed,
            "component": [f"site:{name}" for name, given in zip(names, noise, strict=False) if given],
        }
        normal = self.priors.get("coefficients") or "normal:0,10 on standardised data"
        priors = {
            "coefficients": f"{normal}, times the fields' sds",
            "covariance": f"invwishart with {model.degrees:g} degrees of freedom and scales {model.scales.tolist()}",
            "range": str(model.range_prior),
        }
        for name, prior in zip(names, model.dispersions, strict=True):
            if not isinstance(prior, float):
                priors[f"dispersion:{name}"] = f"{prior.sd} on its root" if isinstance(prior, RootPrior) else str(prior)
        priors |= {f"sd:site:{n}": str(p.sd) for n, p in zip(names, noise, strict=False) if isinstance(p, RootPrior)}
        method = "published" if sampler == "published" else "engine"
        record = {"priors": priors, "approximation": str(approximation), **draws.record(method)}
        return Contents(record, label(draws, dimensions | {"field": ["site", "response"]}, labels))

    def surface(self, contents: Contents, survey: Survey, count: int | None) -> Surface:
        draws, families = Selection(contents.groups["posterior"], contents.groups["latent"], count), self.families
        ranges, (rows, columns) = draws["range"], np.triu_indices(len(families))
        covariance = np.empty((len(ranges), len(families), len(families)))
        dispersion = np.ones((len(families), len(ranges)))
        covariance[:, rows, columns] = covariance[:, columns, rows] = draws["cov"].T
        if any(dispersed := [family.dispersed for family in families]):
            dispersion[dispersed] = draws["dispersion"]
        structure = Approximation.used(contents).structure(self.kernel, survey)
        coefficients = np.ascontiguousarray(draws["coef"].transpose(1, 0, 2))
        member = Member(families, coefficients, Field(structure, draws["field"], ranges, covariance), dispersion)
        if "sd" in draws.posterior:
            variance = np.zeros_like(dispersion)
            variance[np.isin([f"site:{name}" for name in self.quantities], draws.posterior["component"])] = (
                draws["sd"] ** 2
            )
            member = SiteNoise(survey).add_to(member, draws, variance)
        return Surface(self.quantities, survey.design(self.formulas[0]), [member])


def _blur(response: Observed) -> float:
    """Return about the variance of the noise that a link stands for, if the response is yes or no."""
    if response.family.support is not Support.CASES or response.size.max() > 1:
        return 0.0
    return float(np.pi**2 / 3 / response.family.link.canonical(np.zeros(1))[1][0] ** 2)
