"""How the general model is sampled, and how it predicts."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np

from geobayes.analysis.method import Method
from geobayes.analysis.spatial import Approximation, notify_if_noisy
from geobayes.core.likelihood.families import Support
from geobayes.core.likelihood.hurdles import Hurdle
from geobayes.core.likelihood.imperfect import Tested
from geobayes.core.likelihood.ordered import Ordinal
from geobayes.core.mcmc.chains import Sampling
from geobayes.errors import GeoBayesError, assume, notify
from geobayes.geo.inputs import Covariates
from geobayes.geo.tables.columns import name_rows
from geobayes.geo.vectors.layers import attributes
from geobayes.messages import Message, sentences, tr
from geobayes.models.map.choice import at_the_ceiling, choose_family, has_log_offset, suitable_families
from geobayes.models.map.lookalikes import say_percentages
from geobayes.prediction.classes import Classes
from geobayes.prediction.surface import Surface
from geobayes.report.findings import Findings
from geobayes.storage.contents import Contents
from geobayes.survey.accuracy import doubt_accuracy
from geobayes.survey.classes import CLASSES, order_of
from geobayes.survey.intake import drop_rows
from geobayes.survey.survey import Survey
from geobayes.terms.noise import Nugget, copies
from geobayes.terms.regression import AMOUNT, PRESENCE, TermsRegression, parts_with_noise

BEST = "best"

_FEW_COPIES = 0.05
"""Up to this share of the rows, copies are taken for slips. More suggest that a table was joined to the wrong one."""


@dataclass(frozen=True, kw_only=True)
class MapMethod(Method):
    """If the `wanted` family is None or `BEST`, its response's is a placeholder that `settle` replaces."""

    nugget: Nugget
    wanted: str | None

    samplers = ("auto", "laplace")

    def __post_init__(self) -> None:
        if self.nugget not in ("auto", "estimate") and any(name.endswith("sd:site") for name in self.priors):
            raise GeoBayesError("--nugget fixes the site noise, so it takes no prior. Use --nugget estimate.")

    def settle(self, points: gpd.GeoDataFrame) -> dict[str, Any]:
        if self.wanted not in (None, BEST):
            return {}
        family, reason = choose_family(
            attributes(points), self.responses[0], self.formulas[0], best=self.wanted == BEST
        )
        if self.wanted is None or family in ("binomial", "ordinal") or reason == at_the_ceiling(self.response_names[0]):
            assume(
                tr(
                    "The family is {family}, because {reason}. To choose another, give --family (family= in Python).",
                    family=family,
                    reason=reason,
                )
            )
        return {"family": family}

    def rivals(self, settled: Method, survey: Survey) -> list[str]:
        return suitable_families(settled.responses[0], self.formulas[0], survey.values) if self.wanted == BEST else []

    def suited_to(self, survey: Survey) -> "MapMethod":
        response, y = self.responses[0], survey.y[np.isfinite(survey.y)]
        if classes := tuple(survey.notes.get(CLASSES, ())):
            response = dataclasses.replace(response, family=Ordinal.of(len(classes)), classes=classes)
            return dataclasses.replace(self, responses=[response], quantities=list(Classes(response).responses))
        return dataclasses.replace(self, responses=[dataclasses.replace(response, family=response.family.suited_to(y))])

    @property
    def mend(self) -> Message:
        response = self.responses[0]
        if response.family.support in (Support.CASES, Support.CLASSES):
            return tr(
                "The model may lack a covariate or site noise: try s(x) for curved effects, and --nugget estimate."
            )
        cause = tr("The family probably does not suit the data.")
        if response.family.name in ("tweedie", "negative-binomial", "poisson"):
            cause = tr(
                "Where one field must explain both the zeros and the amounts, its upper tail inflates every mean."
            )
        return sentences(cause, tr("Try --family best (family='best' in Python), if you have not."))

    def _regression(self, survey: Survey, approximation: Approximation) -> TermsRegression:
        structure = approximation.structure(self.kernel, survey.fine)
        return TermsRegression(
            survey,
            survey.design(self.formulas[0]),
            self.responses[0].family,
            structure,
            self.nugget,
            dynamics=self.dynamics,
        )

    def take_in(self, points: gpd.GeoDataFrame, covariates: Covariates | None, **inputs: Any) -> Survey:
        response = self.responses[0]
        if response.family.support is Support.CLASSES:
            classes = order_of(response.as_classes(attributes(points)), self.formulas[0].classes)
            own = dataclasses.replace(self, responses=[dataclasses.replace(response, classes=classes)])
            survey = Method.take_in(own, points, covariates, **inputs)
            return dataclasses.replace(survey, notes=survey.notes | {CLASSES: list(classes)})
        survey = super().take_in(points, covariates, **inputs)
        if isinstance(response.family, Tested):
            doubt_accuracy(response.family, survey.values)
        if response.family.name == "beta":
            say_percentages(response.expression, survey.y)
        if response.family.support is Support.REAL and has_log_offset(self.formulas[0]):
            notify(
                tr(
                    "The {family} family adds an offset to '{response}' itself, so a log there does not make it a "
                    "rate. For a count or an amount per unit, leave out the offset and --family, and give --exposure.",
                    family=response.family.name,
                    response=response.expression,
                ),
                fault=tr(
                    "The population or effort was added to the response instead of dividing it, so this is no rate."
                ),
            )
        repeats = copies(self.suited_to(survey).responses[0].family, survey.pairs.of_row, survey.values)
        if "dispersion" in self.priors or not repeats.any():
            return survey
        if repeats.mean() > _FEW_COPIES:
            raise GeoBayesError(
                f"Wherever a site has several rows, '{response.expression}' is exactly the same in them, so they look "
                f"like copies: {name_rows(survey.frame.index[repeats])}. Remove the copies. If they are real, say how "
                "precise a measurement is with a prior, such as --prior dispersion=lognormal:LOGMEAN,1."
            )
        return drop_rows(survey, repeats, tr("the very measurement of an earlier row at their site"))

    def sample(self, survey: Survey, sampling: Sampling, sampler: str) -> Contents:
        approximation = self.approximation.resolve(len(survey.fine.places), exact_up_to=100)
        if self.timing is not None:
            approximation = self.timing.approximation(self.approximation, survey.fine)
        contents = self._regression(survey, approximation).sample(self.priors, sampling)
        return contents | Contents({"approximation": str(approximation)})

    def review(self, contents: Contents, survey: Survey) -> None:
        super().review(contents, survey)
        if self.nugget == 0 and not isinstance(self.responses[0].family, Hurdle):
            notify_if_noisy(survey, self.formulas[0], self.responses, self.kernel, self.dynamics)

    def surface(self, contents: Contents, survey: Survey, count: int | None) -> Surface:
        regression = self._regression(survey, Approximation.used(contents))
        regression = dataclasses.replace(regression, noisy=parts_with_noise(contents.groups))
        surface = regression.surface(self.quantities[0], contents.groups, count)
        return dataclasses.replace(surface, names=self.quantities, reading=self.reading)

    def findings(self, contents: Contents, survey: Survey, sites: Callable[[], gpd.GeoDataFrame]) -> Findings:
        findings = super().findings(contents, survey, sites)
        if isinstance(self.responses[0].family, Hurdle):
            return dataclasses.replace(findings, prefixes=(PRESENCE, AMOUNT), links=("logit", "log"))
        return dataclasses.replace(findings, prints_odds_ratios=findings.links[0] == "logit")
