"""The priors of a predictor made of terms: those that the user gave, and defaults that depend on no unit."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from geobayes.core.arrays import Floats
from geobayes.core.likelihood.families import Family
from geobayes.core.priors import SLOPE_SCALE, CoefficientPrior, Parameter, Persistence, Prior, on_sd
from geobayes.errors import GeoBayesError
from geobayes.formula.design import Design
from geobayes.messages import Message, tr

Default = TypeVar("Default")


@dataclass(frozen=True)
class Priors:
    """`range` is the default for a range, and `spread` the scale of the linear predictor.

    `used` grows as priors are taken, with each in words for the run's record.
    """

    given: Mapping[str, Prior]
    range: Prior
    typical_range: float
    spread: float = 1.0
    used: dict[str, str] = field(default_factory=dict)

    def take(self, name: str, default: Default) -> Prior | Default:
        """Return the prior that was given for a parameter, or else a default."""
        prior = self.given.get(name, default)
        words = prior.in_words() if isinstance(prior, Persistence) else prior
        self.used[name] = words if isinstance(words, Message) else str(words)
        return prior

    def variance(self, term: str, *, steps: float = 1.0, noise: bool = False) -> Parameter:
        """Return the variance of a term, or of one of its `steps`. The default shrinks a needless term away."""
        prior = self.take(f"sd:{term}", self.given.get("sd") or Prior("exponential", (steps**0.5 / self.spread,)))
        return Parameter(on_sd(prior, noise=noise), 0.3 * self.spread**2)

    def range_of(self, name: str) -> Parameter:
        """Return a range."""
        prior = self.take(name, self.given.get("range", self.range))
        return Parameter(prior, prior.value(prior.free(self.typical_range)))

    def of_coefficients(self, design: Design, centre: float) -> CoefficientPrior:
        """Return the coefficients' prior, for a predictor with this mean."""
        to_user, intercept = design.standardiser(), design.intercept
        default = tr(
            "normal, with sd {sd:.4g} in each orthogonal direction of the design", sd=SLOPE_SCALE * self.spread
        )
        if not isinstance(given := self.take("coefficients", default), Prior):
            matrix = design.matrix @ to_user
            return CoefficientPrior.orthogonal(matrix, to_user, intercept=intercept, centre=centre, spread=self.spread)
        prior = CoefficientPrior.resolve(given, to_user, intercept=intercept)
        return prior if prior.basis is to_user else prior.for_response(centre * intercept, self.spread)

    def of_family(self, family: Family, y: Floats) -> dict[str, Parameter]:
        """Return a family's parameters. One whose default is uniform cannot leave that interval."""
        found, starts = {}, family.starts(y)
        for name, default in family.priors.items():
            prior = self.take(name, default or Prior("exponential", (1 / self.spread,)))
            found[name] = Parameter(prior, float(starts[name]) if default else 0.3 * self.spread**2)
            if default is None and name not in self.given:
                self.used[name] = (
                    tr("{prior} on its root", prior=prior)
                    if family.dispersion_unit(2.0) == 1
                    else tr("{prior} on its root, for a response with mean 1", prior=prior)
                )
                found[name] = found[name]._replace(scale=on_sd(prior, noise=True))
            elif default and default.name == "uniform":
                low, high = default.numbers
                if prior.numbers[0] < low or prior.numbers[1] > high:
                    raise GeoBayesError(f"The prior for {name} must lie within {low:g} to {high:g}; got {prior}.")
        return found
