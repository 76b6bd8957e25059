"""Prevalence on the latent-field engine.

A bridge process is a scale mixture of Gaussian processes (Lee and Dunson, 2024, section 2.2). So the engine can treat
it as a Gaussian field whose variance (lambda) has the prior of `mixing`. The attenuation (phi) is drawn afterwards,
given each variance.

With several terms, the field, the site noise and the group effects share lambda, under a flat Dirichlet prior. Their
sum at any row is still normal with variance lambda, so it is bridge-distributed too. That division is this project's
own; the nearest published idea is that of Fuglstad and others (2020).
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geobayes.core.arrays import Floats
from geobayes.core.latent.additive import Additive
from geobayes.core.latent.model import Theta
from geobayes.core.priors import Parameter
from geobayes.samplers.prevalence.mixing import BridgePrior
from geobayes.samplers.prevalence.problem import PrevalenceProblem


class Share:
    """The log scale of a variance that is part of lambda, and so has no prior of its own."""

    value, free = staticmethod(math.exp), staticmethod(math.log)

    def log_density(self, free: float) -> float:
        """Return 0."""
        return 0.0


@dataclass(frozen=True)
class PrevalenceModel(Additive):
    """With no `bridge` it is a Gaussian process. The paper's `plain` model reports the variance alone, and no sd."""

    bridge: BridgePrior | None = None
    plain: bool = False

    def _shares(self, theta: Theta) -> list[float]:
        """Return the parts of lambda. Noise at a fixed ratio counts with the field."""
        shares = list[float]()
        for key, block in self.blocks.items():
            if not isinstance(block.variance, Parameter):
                shares[0] += theta.values[key]
            elif isinstance(block.variance.scale, Share) or not shares:
                shares.append(theta.values[key])
        return shares

    def theta(self, position: Floats) -> Theta:
        theta = super().theta(position)
        if self.bridge is None:
            return theta
        total = sum(shares := self._shares(theta))  # on log scales, a flat Dirichlet density is the shares' product
        log_prior = self.bridge.log_density(math.log(total)) + sum(math.log(share / total) for share in shares)
        return replace(theta, log_prior=theta.log_prior + log_prior)

    def report(self, theta: Theta, coefficients: Floats, rng: np.random.Generator) -> dict[str, Any]:
        rest = super().report(theta, coefficients, rng)
        named, variance = {"coef": rest["coef"]}, sum(self._shares(theta)) if self.bridge else theta.values["field"]
        if self.bridge is not None:
            attenuation = self.bridge.draw_attenuation(math.log(variance), rng)
            named |= {"marginal": attenuation * named["coef"], "attenuation": attenuation}
        return (
            named | {"variance": variance} | {name: own for name, own in rest.items() if name != "sd" or not self.plain}
        )


def suits_polya_gamma(problem: PrevalenceProblem) -> bool:
    """Say whether the Polya-Gamma sampler is the quicker: it slows with trials and sites, and on rare outcomes."""
    share = problem.cases.sum() / problem.trials.sum()
    return bool(0.1 < share < 0.9 and problem.trials.mean() <= 10 and problem.site.max() < 120)
