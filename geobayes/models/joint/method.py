"""How a joint model is sampled, and how it predicts."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations, combinations_with_replacement

import numpy as np

from geobayes.analysis.method import Method
from geobayes.analysis.spatial import Approximation, default_range_prior, notify_if_noisy
from geobayes.core.covariance.kriging import Field
from geobayes.core.covariance.structures import Structure
from geobayes.core.engine.drawing import draw
from geobayes.core.engine.transport.mode_search import find_pilot
from geobayes.core.latent.likelihood import Likelihood
from geobayes.core.likelihood.families import Family, Support
from geobayes.core.mcmc.chains import Sampling, run_chains
from geobayes.core.priors import INTERCEPT_SCALE, CoefficientPrior, Prior, RootPrior, on_sd
from geobayes.errors import GeoBayesError, notify
from geobayes.messages import tr
from geobayes.prediction.effects import Effect
from geobayes.prediction.fields import Kriged
from geobayes.prediction.surface import Member, Surface
from geobayes.samplers.joint.latent import JointModel
from geobayes.samplers.joint.published import SliceSampler
from geobayes.storage.contents import Contents
from geobayes.storage.draws import Selection, label
from geobayes.survey.survey import Survey
from geobayes.terms.field import SpatialField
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
            if name in self.dispersion and not family.priors:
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
                        tr(
                            "'{name}' gets no site noise: with one observation at a site, that cannot be told from "
                            "the {family} family's own variation.",
                            name=name,
                            family=family.name,
                        )
                    )
        return noise if any(noise) else []

    def review(self, contents: Contents, survey: Survey) -> None:
        super().review(contents, survey)
        if self.nugget == 0:
            notify_if_noisy(survey, self.formulas[0], self.responses, self.kernel)

    def _model(self, survey: Survey, structure: Structure) -> JointModel:
        design, priors, kernel = survey.design(self.formulas[0]), self.priors, structure.kernel
        q, to_user, extent, noise = len(self.responses), design.standardiser(), survey.extent, self._noise(survey)
        responses = [Likelihood.of(family, survey.values.of(j)) for j, family in enumerate(self.families)]
        terms = [SpatialField(survey, structure), *[SiteNoise(survey)] * bool(noise)]
        centres, spreads = np.transpose(
            [r.family.scale(r.values.y, r.values.size, design.offset[r.rows]) for r in responses]
        )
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
            if r.family.priors
            else 1.0
            for name, r, spread in zip(self.quantities, responses, spreads, strict=True)
        ]
        range_prior = priors.get("range") or default_range_prior(kernel, survey)
        return JointModel(
            responses,
            design.matrix @ to_user,
            design.offset,
            {term.key: term.block() for term in terms},
            mean=mean,
            row_precision=precision,
            to_user=to_user,
            degrees=degrees,
            scales=spreads**2 if scale is None else np.full(q, scale),
            separate=self.separate,
            variances=np.array([self.variance.get(name, np.nan) for name in self.quantities]),
            blurs=np.array([_blur(response) for response in responses]),
            dispersions=dispersions,
            range_prior=range_prior,
            typical_range=range_prior.value(range_prior.free(kernel.range_reaching(extent / 4))),
            exponent=kernel.exponent,
            noise=noise,
        )

    def sample(self, survey: Survey, sampling: Sampling, sampler: str) -> Contents:
        design, names, sites = survey.design(self.formulas[0]), list(self.quantities), len(survey.places)
        approximation = self.approximation.resolve(sites, exact_up_to=200 // len(names), columns=len(names))
        structure = approximation.structure(self.kernel, survey)
        model = self._model(survey, structure)
        if sampler == "published":
            by_site = model.matrix[survey.first_rows]
            if self.variance or model.noise or not np.array_equal(by_site[survey.site], model.matrix):
                raise GeoBayesError(
                    "The published sampler cannot fix a variance, or take site noise or covariates that vary within "
                    "a site. Leave out --sampler."
                )
            draws = run_chains(SliceSampler(model, structure, by_site), sampling)
        else:
            draws = draw({"": find_pilot(model)}, sampling)
        dimensions = {
            "coef": ["response", "term"],
            "cov": ["pair"],
            "corr": ["distinct_pair"],
            "dispersion": ["dispersed"],
            "sd": ["component"],
            "noise": ["site", "response"],
        }
        dispersed = [name for name, family in zip(names, self.families, strict=True) if family.priors]
        labels = {
            "response": names,
            "term": design.terms,
            "pair": [f"{a}:{b}" for a, b in combinations_with_replacement(names, 2)],
            "distinct_pair": [f"{a}:{b}" for a, b in combinations(names, 2)],
            "dispersed": dispersed,
            "component": [f"site:{name}" for name, given in zip(names, model.noise, strict=False) if given],
        }
        normal = self.priors.get("coefficients") or tr("normal:0,10 on standardised data")
        priors = {
            "coefficients": tr("{prior}, times the fields' sds", prior=normal),
            "covariance": tr(
                "invwishart with {degrees:g} degrees of freedom and scales {scales}",
                degrees=model.degrees,
                scales=str(model.scales.tolist()),
            ),
            "range": str(model.range_prior),
        }
        for name, prior in zip(names, model.dispersions, strict=True):
            if not isinstance(prior, float):
                priors[f"dispersion:{name}"] = (
                    tr("{prior} on its root", prior=prior.sd) if isinstance(prior, RootPrior) else str(prior)
                )
        priors |= {
            f"sd:site:{n}": str(p.sd) for n, p in zip(names, model.noise, strict=False) if isinstance(p, RootPrior)
        }
        method = "published" if sampler == "published" else "engine"
        record = {"priors": priors, "approximation": str(approximation), **draws.record(method)}
        return Contents(record, label(draws, dimensions | {"field": ["site", "response"]}, labels))

    def surface(self, contents: Contents, survey: Survey, count: int | None) -> Surface:
        draws, families = Selection(contents.groups["posterior"], contents.groups["latent"], count), self.families
        ranges, (rows, columns) = draws["range"], np.triu_indices(len(families))
        covariance = np.empty((len(ranges), len(families), len(families)))
        covariance[:, rows, columns] = covariance[:, columns, rows] = draws["cov"].T
        for k, j in enumerate(np.flatnonzero([bool(family.priors) for family in families])):
            families[j] = families[j].at({"dispersion": draws["dispersion"][k]})
        structure = Approximation.used(contents).structure(self.kernel, survey)
        effects: list[Effect] = [Kriged(Field(structure, draws["field"], ranges, covariance))]
        if "sd" in draws:
            variance = np.zeros((len(families), len(ranges)))
            noisy = np.isin([f"site:{name}" for name in self.quantities], draws.posterior["component"])
            variance[noisy] = draws["sd"] ** 2
            effects.append(SiteNoise(survey).effect(draws, variance, 0))
        member = Member(families, np.ascontiguousarray(draws["coef"].transpose(1, 0, 2)), effects, draws.origins)
        return Surface(self.quantities, survey.design(self.formulas[0]), [member])


def _blur(response: Likelihood) -> float:
    """Return about the variance of the noise that a link stands for, if the response is yes or no."""
    if response.family.support is not Support.CASES or response.values.size.max() > 1:
        return 0.0
    return float(np.pi**2 / 3 / response.family.link.canonical(np.zeros(1))[1][0] ** 2)
