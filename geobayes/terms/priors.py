"""The priors of a predictor made of terms: which may be set, and the defaults of `map`."""

import math
from collections.abc import Mapping, Sequence

from geobayes.core.covariance.anisotropy import StretchPrior
from geobayes.core.covariance.kernels import Kernel
from geobayes.core.engine.observations import Observed
from geobayes.core.likelihood.families import Family
from geobayes.core.priors import (
    PENALISED,
    POSITIVE,
    SLOPE_SCALE,
    CoefficientPrior,
    Persistence,
    Prior,
    RootPrior,
    on_sd,
)
from geobayes.errors import GeoBayesError
from geobayes.formula.design import Design
from geobayes.formula.syntax import Parsed
from geobayes.geo.metrics.straight import Tangent
from geobayes.samplers.terms.parameters import Priors, VariancePrior
from geobayes.survey.survey import Survey
from geobayes.terms.base import Term
from geobayes.terms.dynamic import DynamicTerm
from geobayes.terms.groups import group_name
from geobayes.terms.noise import Nugget, SiteNoise

_REACH, _LOG_SD = 0.2, 1.5
"""The distance at which the correlation falls to 0.05 is lognormal, around this share of the data's diameter."""


def sd_names(formula: Parsed) -> list[str]:
    """Name the sds that a model with this formula may have."""
    terms = ["field", "site", *map(group_name, formula.groupings), *(call.text for call in formula.smooths)]
    return [f"sd:{name}" for name in terms]


def allowed_priors(formula: Parsed, families: Sequence[Family]) -> dict[str, Sequence[str]]:
    """Return the distributions that each parameter may take, under any of these families."""
    allowed: dict[str, Sequence[str]] = {"coefficients": ("normal", "t", "cauchy"), "range": PENALISED}
    allowed |= dict.fromkeys(["sd", *sd_names(formula)], PENALISED)
    for family in families:
        allowed |= {"dispersion": POSITIVE} if family.dispersed else {}
        if family.shape_name is not None:
            allowed[family.shape_name] = ("uniform",) if family.shape_prior.name == "uniform" else POSITIVE
    return allowed


def variance_prior(term: Term, given: Mapping[str, Prior], nugget: Nugget, spread: float = 1.0) -> VariancePrior:
    """Return a term's prior. By default its sd is exponential, which shrinks a needless term away."""
    if isinstance(term, SiteNoise) and isinstance(nugget, float):
        return nugget
    if isinstance(term, DynamicTerm) and not term.dynamics.stationary:
        spread /= math.sqrt(term.gap)  # a walk's sd is for one step, which may be far less than the times' gap
    prior = given.get(f"sd:{term.name}") or given.get("sd") or Prior("exponential", (1 / spread,))
    return on_sd(prior, noise=isinstance(term, SiteNoise))


def persistence_prior(terms: Sequence[Term], given: Mapping[str, Prior]) -> Prior | Persistence | None:
    """Return the persistence's prior, if the terms have one. The default does not depend on the time's unit."""
    for term in terms:
        if isinstance(term, DynamicTerm) and term.dynamics.persists:
            if (prior := given.get("persistence")) is not None and prior.numbers[1] > 1:
                raise GeoBayesError(f"The prior for persistence must lie within 0 to 1; got {prior}.")
            return prior or Persistence(term.gap)
    return None


def stretch_prior(survey: Survey, given: Mapping[str, Prior]) -> StretchPrior | None:
    """Return the prior on anisotropy, if the survey is measured for that."""
    if not isinstance(survey.metric, Tangent):
        return None
    mean, sd = (given["anisotropy"].numbers if "anisotropy" in given else ()) or (0.0, 1.0)
    if mean:
        raise GeoBayesError(f"The prior for anisotropy must be centred on none. Write anisotropy=normal:0,{sd:g}.")
    return StretchPrior(sd)


def default_priors(
    observed: Observed,
    design: Design,
    terms: Sequence[Term],
    nugget: Nugget,
    kernel: Kernel,
    diameter: float,
    given: Mapping[str, Prior],
) -> Priors:
    """Return the priors that were `given`, and defaults that depend on no unit for the rest."""
    family, to_user = observed.family, design.standardiser()
    centre, spread = family.scale(observed.y, observed.size, observed.offset)
    if "coefficients" in given:
        coefficients = CoefficientPrior.resolve(given["coefficients"], to_user, intercept=design.intercept)
        if coefficients.basis is not to_user:
            coefficients = coefficients.for_response(centre if design.intercept else 0.0, spread)
    else:
        coefficients = CoefficientPrior.orthogonal(
            design.matrix @ to_user, to_user, intercept=design.intercept, centre=centre, spread=spread
        )
    shape = None if family.shape_name is None else given.get(family.shape_name, family.shape_prior)
    if shape is not None and family.shape_prior.name == "uniform":
        low, high = family.shape_prior.numbers
        if shape.numbers[0] < low or shape.numbers[1] > high:
            raise GeoBayesError(f"The prior for {family.shape_name} must lie within {low:g} to {high:g}; got {shape}.")
    typical_range = kernel.range_reaching(_REACH * diameter)
    dispersion = given.get("dispersion") or on_sd(Prior("exponential", (1 / spread,)), noise=True)
    return Priors(
        coefficients=coefficients,
        range=given.get("range") or Prior("lognormal", (math.log(typical_range), _LOG_SD)),
        typical_range=typical_range,
        variances={term.key: variance_prior(term, given, nugget, spread) for term in terms},
        spread=spread,
        dispersion=dispersion if family.dispersed else None,
        typical=None if "dispersion" in given else float(observed.y.mean()),
        shape=shape,
        persistence=persistence_prior(terms, given),
    )


def describe_priors(
    priors: Priors, terms: Sequence[Term], family: Family, given: Mapping[str, Prior]
) -> dict[str, str]:
    """Say which priors were used, for the run's record."""
    default = f"normal, with sd {SLOPE_SCALE * priors.spread:.4g} in each orthogonal direction of the design"
    used = {"coefficients": str(given.get("coefficients") or default), "range": str(priors.range)}
    used |= describe_variances(priors, terms)
    if isinstance(priors.dispersion, RootPrior):
        scaled = family.dispersion_unit(2.0) != 1
        used["dispersion"] = f"{priors.dispersion.sd} on its root{', for a response with mean 1' * scaled}"
    elif priors.dispersion is not None:
        used["dispersion"] = str(priors.dispersion)
    return used | ({} if priors.shape is None else {str(family.shape_name): str(priors.shape)})


def describe_variances(priors: Priors, terms: Sequence[Term]) -> dict[str, str]:
    """Say which prior each term's sd had, and any persistence and anisotropy."""

    def words(prior: VariancePrior) -> str:
        if isinstance(prior, float):
            return f"fixed, at a variance {prior:g} times the field's"
        if isinstance(prior, Prior):
            return f"{prior} on its square"
        return str(prior.sd) if isinstance(prior, RootPrior) else "a share of the variance, flat Dirichlet"

    used = {f"sd:{term.name}": words(priors.variances[term.key]) for term in terms}
    others = {"persistence": priors.persistence, "anisotropy": priors.stretch}
    return used | {name: str(prior) for name, prior in others.items() if prior is not None}
