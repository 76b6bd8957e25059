"""Whether data call for site noise that a model lacks.

Without a term for it, the field takes that noise up and its range collapses. So the response is fitted with and without
the term, by Laplace's approximation, and the two marginal likelihoods are compared at their modes.
"""

from dataclasses import replace

import numpy as np

from geobayes.core.covariance.dynamic.dynamics import Dynamics
from geobayes.core.covariance.kernels import Kernel
from geobayes.core.covariance.structures import Exact
from geobayes.core.covariance.vecchia import Vecchia
from geobayes.core.engine.transport.mode_search import highest_mode
from geobayes.core.likelihood.families import Family
from geobayes.errors import GeoBayesError
from geobayes.formula.syntax import Parsed
from geobayes.survey.survey import Survey
from geobayes.terms.noise import tells_noise
from geobayes.terms.regression import TermsRegression

_FEWEST_SITES, _MOST_EXACT, _MOST_SITES = 40, 200, 1000
_CONVINCING = 2.0
"""A gain in log likelihood that data with no site noise would give about once in fifty surveys."""


def calls_for_noise(
    survey: Survey, formula: Parsed, family: Family, column: int, kernel: Kernel, dynamics: Dynamics | None
) -> bool:
    """Say whether one response fits clearly better with site noise. A large survey is judged by a compact part."""
    seen = np.isfinite(survey.y[:, column])
    sites = np.bincount(survey.site, seen) > 0
    if sites.sum() < _FEWEST_SITES or not tells_noise(family, survey.site, survey.size[:, column], seen):
        return False
    gaps = np.linalg.norm(survey.coordinates - np.median(survey.coordinates[sites], axis=0), axis=1)
    sites &= gaps <= np.sort(gaps[sites])[:_MOST_SITES][-1]
    part = survey if sites.all() else survey.subset(sites)
    part = replace(part, values=replace(part.values, powers=None))  # weighted models' heights cannot be compared
    places, kernel = part.coordinates, survey.calibrated(kernel)
    structure = Exact(kernel, places) if len(places) <= _MOST_EXACT and not dynamics else Vecchia(kernel, places, 20)
    heights = []
    try:
        for nugget in (0.0, "estimate"):
            regression = TermsRegression(
                part, part.design(formula), family, structure, nugget, column, dynamics=dynamics
            )
            heights.append(_log_likelihood(regression))
    except (GeoBayesError, np.linalg.LinAlgError):  # the part may have a constant covariate, say
        return False
    return bool(heights[1] - heights[0] > _CONVINCING)


def _log_likelihood(regression: TermsRegression) -> float:
    model = regression.model(regression.predictors[0], {})[0]
    search = highest_mode(model)
    return search.log_marginal(search.position) - model.theta(search.position).log_hyperprior
