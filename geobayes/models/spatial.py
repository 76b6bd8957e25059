"""The spatial settings that all models share: the approximation, and the default prior on the range."""

from collections.abc import Collection
from dataclasses import dataclass

from geobayes.core.kernels import Kernel
from geobayes.core.priors import INTERCEPT_SCALE, SLOPE_SCALE, Prior
from geobayes.core.specs import split_spec
from geobayes.errors import GeoBayesError

MAX_EXACT_SITES = 5000
_SIZES = {"knots": (100, 2000)}
"""For each approximation that has a size: its default and its limit."""


@dataclass(frozen=True)
class Approximation:
    """`auto`, `exact` or `knots:Q`."""

    name: str
    size: int = 0

    @classmethod
    def parse(cls, text: str, allowed: Collection[str]) -> "Approximation":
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

    def resolve(self, sites: int) -> "Approximation":
        """Settle `auto`, and refuse an exact fit that could not finish."""
        chosen = Approximation("exact") if self.name == "auto" else self
        if chosen.name == "exact" and sites > MAX_EXACT_SITES:
            raise GeoBayesError(
                f"The exact model takes at most {MAX_EXACT_SITES:,} sites, and there are {sites:,}. "
                "Use --approximation knots:200 (approximation= in Python)."
            )
        return chosen


def default_range_prior(kernel: Kernel, diameter: float) -> Prior:
    """Return the uniform prior up to the range at which the two farthest sites have correlation 0.05."""
    return Prior("uniform", (0.0, kernel.range_reaching(diameter)))


def describe_coefficient_prior(prior: Prior | None) -> str:
    """Say which prior the coefficients had, and on which scale, for the run's record."""
    if prior is not None and len(prior.numbers) >= 2:
        return str(prior)
    scales = f"scale {INTERCEPT_SCALE:g} on the intercept and {SLOPE_SCALE:g} on standardised slopes"
    return f"{prior or 'normal'}, mean 0, {scales}"
