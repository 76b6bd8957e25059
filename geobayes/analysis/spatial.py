"""The spatial settings that all models share: the approximation and the range's prior, and warnings about them."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from geobayes.core.arrays import Floats
from geobayes.core.covariance.dynamic.dynamics import Dynamics
from geobayes.core.covariance.kernels import Kernel
from geobayes.core.covariance.structures import Exact, Structure
from geobayes.core.covariance.vecchia import Vecchia
from geobayes.core.priors import INTERCEPT_SCALE, SLOPE_SCALE, Prior
from geobayes.core.specs import split_spec
from geobayes.errors import GeoBayesError, notify
from geobayes.formula.syntax import Parsed
from geobayes.messages import tr
from geobayes.storage.contents import Contents
from geobayes.survey.responses import Response
from geobayes.survey.survey import Survey
from geobayes.terms.evidence import calls_for_noise

MAX_EXACT_SITES = 5000
_SIZES = {"knots": (100, 2000), "vecchia": (20, 200)}
"""For each approximation that has a size: its default and its limit."""


@dataclass(frozen=True)
class Approximation:
    """`auto`, `exact`, `vecchia:M` or `knots:Q`."""

    name: str
    size: int = 0

    @classmethod
    def parse(cls, text: str, allowed: Collection[str] = ("auto", "exact", "vecchia")) -> "Approximation":
        """Read an approximation, of the kinds that a model allows."""
        name, numbers = split_spec(text, allowed, "approximation for this model")
        if name not in _SIZES:
            if numbers:
                raise GeoBayesError(f"The approximation '{name}' takes no number: write '{name}', not '{text}'.")
            return cls(name)
        default, limit = _SIZES[name]
        size, *rest = numbers or (default,)
        if rest or size != int(size) or not 1 <= size <= limit:
            raise GeoBayesError(f"'{text}' needs one whole number from 1 to {limit}, as in {name}:{default}.")
        return cls(name, int(size))

    def __str__(self) -> str:
        return f"{self.name}:{self.size}" if self.size else self.name

    @classmethod
    def used(cls, contents: Contents) -> "Approximation":
        """Return the approximation with which a fit was made."""
        name, _, size = contents.record["approximation"].partition(":")
        return cls(name, int(size)) if name == "knots" else cls.parse(contents.record["approximation"])

    def resolve(self, sites: int, *, exact_up_to: int, columns: int = 1) -> "Approximation":
        """Settle `auto`, given up to how many sites exact is quicker, and refuse one that could not finish."""
        if self.name == "auto":
            return Approximation("exact") if sites <= exact_up_to else Approximation.parse("vecchia")
        if self.name == "exact" and sites * columns > MAX_EXACT_SITES:
            raise GeoBayesError(
                f"The exact model takes at most {MAX_EXACT_SITES // columns:,} sites, and there are {sites:,}. "
                "Use --approximation vecchia (approximation= in Python)."
            )
        return self

    def structure(self, kernel: Kernel, survey: Survey, nugget: float = 0.0) -> Structure:
        """Return the exact or Vecchia structure."""
        kernel, sites = survey.calibrated(kernel), survey.coordinates
        return Vecchia(kernel, sites, self.size, nugget) if self.name == "vecchia" else Exact(kernel, sites, nugget)


def default_range_prior(kernel: Kernel, survey: Survey) -> Prior:
    """Return the uniform prior up to the range at which the two farthest sites have correlation 0.05."""
    return Prior("uniform", (0.0, survey.calibrated(kernel).range_reaching(survey.extent)))


def describe_coefficient_prior(prior: Prior | None) -> str:
    """Say which prior the coefficients had, and on which scale, for the run's record."""
    if prior is not None and len(prior.numbers) >= 2:
        return str(prior)
    return tr(
        "{prior}, mean 0, scale {intercept:g} on the intercept and {slopes:g} on standardised slopes",
        prior=prior or "normal",
        intercept=INTERCEPT_SCALE,
        slopes=SLOPE_SCALE,
    )


def notify_if_bounded(name: str, prior: str, ranges: Floats) -> None:
    """Warn if the upper bound of a wide uniform prior holds a range back. `prior` is as the record has it."""
    if not prior.startswith("uniform:"):
        return
    low, high = Prior.parse(prior, ("uniform",), name).numbers
    if high > 5 * low and np.quantile(ranges, 0.975) > 0.88 * high:
        notify(
            tr(
                "The {parameter} is held back by its prior, which stops at {limit:,.6g}: the data allow more. To lift "
                "that limit, give --prior {parameter}=lognormal:{log_median},1.5 (priors= in Python), or use geobayes "
                "map.",
                parameter=name,
                limit=high,
                log_median=f"{math.log(np.median(ranges)):.3g}",
            )
        )


def notify_if_noisy(
    survey: Survey, formula: Parsed, responses: Sequence[Response], kernel: Kernel, dynamics: Dynamics | None = None
) -> None:
    """Warn of each response that calls for site noise, in a model that has none."""
    for column, response in enumerate(responses):
        if calls_for_noise(survey, formula, response.family, column, kernel, dynamics):
            notify(
                tr(
                    "'{response}' differs from site to site in a way that no map can follow, and this model has no "
                    "term for that. Its range is probably too short, and its map too spotty. Fit again with --nugget "
                    'estimate (nugget="estimate" in Python).',
                    response=response.expression,
                ),
                fault=tr(
                    "Neighbouring sites differ more than this model allows for, so its map is probably too spotty."
                ),
            )
