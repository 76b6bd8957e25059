"""The families, from SciPy's distributions. `z` is the linear predictor, and `size` the trials or the exposure."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special, stats


@dataclass(frozen=True)
class Family:
    """`law(z, size)` is the distribution of one row. A `hurdle` has a second predictor, for being above zero."""

    law: Callable
    level: float
    scale: Callable = np.log
    """The scale on which the posterior of a mean is nearly normal."""
    size_option: str | None = None
    sizes: tuple[int, ...] = (1,)
    whole: bool = False
    hurdle: bool = False


class Tweedie:
    """A Poisson number of gamma amounts, with the variance `dispersion` times the mean to the `power`."""

    def __init__(self, mean, dispersion=0.6, power=1.4):
        self.events = mean ** (2 - power) / (dispersion * (2 - power))
        self.shape, self.scale = (2 - power) / (power - 1), dispersion * (power - 1) * mean ** (power - 1)

    def mean(self):
        return self.events * self.shape * self.scale

    def sf(self, limit):
        counts = range(1, int(stats.poisson.isf(1e-7, self.events.max())))
        return sum(
            stats.poisson.pmf(n, self.events) * special.gammaincc(n * self.shape, limit / self.scale) for n in counts
        )

    def rvs(self, random_state):
        return random_state.gamma(random_state.poisson(self.events) * self.shape, self.scale)


class AboveZero:
    """A distribution of counts, given that the count is not zero."""

    def __init__(self, counts):
        self.counts, self.chance = counts, counts.sf(0)

    def mean(self):
        return self.counts.mean() / self.chance

    def sf(self, limit):
        return self.counts.sf(limit) / self.chance

    def rvs(self, random_state):
        values = self.counts.rvs(random_state=random_state)
        while (values == 0).any():
            values = np.where(values == 0, self.counts.rvs(random_state=random_state), values)
        return values


def negative_binomial(z, size, dispersion=0.2):
    return stats.nbinom(1 / dispersion, 1 / (1 + dispersion * size * np.exp(z)))


GAMMA = Family(lambda z, size: stats.gamma(4, scale=np.exp(z) / 4), 2.0)
LOGNORMAL = Family(lambda z, size: stats.lognorm(0.7, scale=np.exp(z)), 2.0)

FAMILIES = {
    "beta": Family(lambda z, size: stats.beta(8 * special.expit(z), 8 * special.expit(-z)), -0.3, special.logit),
    "binomial": Family(
        lambda z, size: stats.binom(size, special.expit(z)), -0.7, special.logit, "--trials", (10, 20, 30), whole=True
    ),
    "poisson": Family(lambda z, size: stats.poisson(size * np.exp(z)), 0.7, np.log, "--exposure", (1, 2, 4), True),
    "negative-binomial": Family(negative_binomial, 1.3, np.log, "--exposure", (1, 2, 4), whole=True),
    "tweedie": Family(lambda z, size: Tweedie(np.exp(z)), 0.7),
    "lognormal": LOGNORMAL,
    "gamma": GAMMA,
    "gaussian": Family(lambda z, size: stats.norm(z, 0.6), -1.0, np.positive),
    "student-t": Family(lambda z, size: stats.t(5, z, 0.5), -1.0, np.positive),
    "hurdle-gamma": replace(GAMMA, hurdle=True),
    "hurdle-lognormal": replace(LOGNORMAL, hurdle=True),
    "hurdle-negative-binomial": Family(
        lambda z, size: AboveZero(negative_binomial(z, size)), 1.8, whole=True, hurdle=True
    ),
}
