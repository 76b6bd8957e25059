"""From a survey and a model's settings to the sampler's problem: standardised designs and their priors."""

from collections.abc import Mapping

import numpy as np
from scipy.linalg import block_diag

from geobayes.core.arrays import Floats
from geobayes.core.likelihood.families import Family
from geobayes.core.likelihood.regression import Regression
from geobayes.core.priors import CoefficientPrior, Prior, RootPrior
from geobayes.errors import GeoBayesError
from geobayes.formula.design import Design
from geobayes.geo.tables.columns import name_rows
from geobayes.models.radii.sources import SourcedSurvey
from geobayes.samplers.radii.problem import RadiiProblem


def dispersion_prior(family: Family, priors: Mapping[str, Prior], spread: float) -> Prior | RootPrior | None:
    """Return the prior on a Gaussian's variance or a negative binomial's dispersion."""
    if not family.priors:
        return None
    given = priors.get("variance") or priors.get("dispersion")
    return given or RootPrior(priors.get("sigma") or Prior("halfcauchy", (spread,)))


def build_problem(
    survey: SourcedSurvey,
    family: Family,
    designs: tuple[Design, Design],
    priors: Mapping[str, Prior],
    low: float,
    high: float,
) -> RadiiProblem:
    """Assemble the problem from the designs of the outcome and of the effect."""
    covariates, modifiers = designs
    y, size = survey.y[:, 0], survey.size[:, 0]
    exposure_sd = float(
        np.std([survey.buffers.at(radius) for radius in low + (high - low) * (np.arange(50) + 0.5) / 50])
    )
    if exposure_sd < 1e-9:
        nobody = "No site has a source" if not survey.buffers.costs.size else "Every site has the same exposure"
        raise GeoBayesError(
            f"{nobody} within {high:g}, so no effect can be estimated. Check --min-radius and --max-radius (metres, "
            "or minutes under --cost time), and the sources' CRS."
        )
    centre, spread = family.scale(y, size, covariates.offset)
    to_user = covariates.standardiser(), modifiers.standardiser() / (2 * exposure_sd)
    blocks = []
    for name, basis, intercept in (("coefficients", to_user[0], covariates.intercept), ("effect", to_user[1], False)):
        prior = CoefficientPrior.resolve(priors.get(name), basis, intercept=intercept)
        if prior.basis is not basis:
            prior = prior.for_response(centre if intercept else 0.0, spread)
        blocks.append(prior.gaussian())
    precision, shift = block_diag(blocks[0][0], blocks[1][0]), np.concatenate([blocks[0][1], blocks[1][1]])
    return RadiiProblem(
        regression=Regression(family, y, size, covariates.offset, precision, shift),
        covariates=covariates.matrix @ to_user[0],
        modifiers=modifiers.matrix @ to_user[1],
        to_user=block_diag(*to_user),
        site=survey.site,
        buffers=survey.buffers,
        low=float(low),
        high=float(high),
        dispersion_prior=dispersion_prior(family, priors, spread),
    )


def trend_design(survey: SourcedSurvey, design: Design) -> tuple[Floats, Floats]:
    """Return the radius's covariates by site, with unit variance, and the matrix back to the user's scale."""
    matrix = design.matrix[survey.first_rows]
    if (differs := (matrix[survey.site] != design.matrix).any(axis=1)).any():
        raise GeoBayesError(
            "A site has one radius, so the variables of --radius-formula must be the same in all its rows; "
            f"they differ in {name_rows(survey.frame.index[differs])}. Average them by site."
        )
    to_user = np.diag([1.0, *(1 / matrix[:, 1:].std(axis=0, ddof=1))])
    to_user[0, 1:] = -matrix[:, 1:].mean(axis=0) * to_user.diagonal()[1:]
    return matrix @ to_user, to_user
