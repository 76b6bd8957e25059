"""Ratios of marginal likelihoods from the pooled draws of several posteriors, each with as many draws.

Reverse logistic regression (Geyer, 1994) finds the normalising constants that best predict which posterior each draw
came from. The pooled draws are then a sample from a known mixture, and importance sampling from it reaches any nearby
xi. The mixture's components serve as control variates (Owen and Zhou, 2000). This is the generalised importance
sampling of Evangelou and Roy (2019, section 3.1). `log_densities` is (posteriors, draws), unnormalised.
"""

import numpy as np
from scipy import special
from scipy.sparse.csgraph import connected_components

from geobayes.core.arrays import Floats, Integers

_LEAST_OVERLAP = 10.0


def _memberships(log_densities: Floats, log_marginals: Floats) -> Floats:
    return special.softmax(log_densities - log_marginals[:, None], axis=0)


def reverse_logistic(log_densities: Floats, guess: Floats) -> tuple[Floats, Integers]:
    """Geyer's estimate of the log marginals, from each posterior's log density at all draws, (posteriors, draws).

    Also labels each posterior with its group. The samples of different groups are separable: they say nothing of
    the ratios between groups, which stay as in `guess`.
    """
    count = len(guess)
    each = log_densities.shape[1] / count
    log_densities = log_densities - log_densities.max(axis=0)

    def loss(values: Floats) -> float:
        return float(special.logsumexp(log_densities - values[:, None], axis=0).sum() + each * values.sum())

    estimate, current = guess - guess[0], loss(guess - guess[0])
    for _ in range(100):
        share = _memberships(log_densities, estimate)
        total = share.sum(axis=1)
        step = np.linalg.solve(np.diag(total + 1e-6) - share @ share.T, total - each)
        step = (step - step[0]) / max(1.0, np.ptp(step) / 5)
        while (trial := loss(estimate + step)) > current and np.abs(step).max() > 1e-9:
            step /= 2
        estimate, current = estimate + step, trial
        if np.abs(step).max() < 1e-7:
            break
    share = _memberships(log_densities, estimate)
    groups = connected_components(share @ share.T > _LEAST_OVERLAP, directed=False)[1]
    for group in np.unique(groups):
        first = np.argmax(groups == group)
        estimate[groups == group] += guess[first] - guess[0] - estimate[first]
    return estimate, groups


class Mixture:
    """Importance sampling from the skeleton's mixture, with control variates (the paper's equations 17 to 21)."""

    def __init__(self, log_densities: Floats, log_marginals: Floats) -> None:
        count = len(log_marginals)
        self._log_mixture = special.logsumexp(log_densities - log_marginals[:, None], axis=0) - np.log(count)
        ratios = count * _memberships(log_densities, log_marginals)
        # The estimate is the intercept of a regression on the control variates, so a fixed weighted sum.
        design = np.vstack([np.ones(ratios.shape[1]), ratios[1:] - ratios[0]]).T
        self._weights = np.linalg.pinv(design, rcond=1e-6)[0]

    def _ratios(self, log_density: Floats) -> tuple[Floats, float]:
        logs = log_density - self._log_mixture
        return np.exp(logs - logs.max()), float(logs.max())

    def log_bayes_factor(self, log_density: Floats) -> float:
        """Return the log marginal likelihood of the xi with this density, less that of the first skeleton point."""
        ratios, top = self._ratios(log_density)
        return top + float(np.log(max(ratios @ self._weights, 0.1 * ratios.mean())))

    def by_group(self, log_density: Floats, groups: int) -> Floats:
        """Return the estimate, then the plain estimates from each of `groups` interleaved sets of chains."""
        ratios, top = self._ratios(log_density)
        parts = top + np.log(ratios.reshape(-1, groups).mean(axis=0) + 1e-300)
        return np.concatenate([[self.log_bayes_factor(log_density)], parts])

    def effective_size(self, log_density: Floats) -> float:
        """Return the number of draws that the weights are worth."""
        ratios = self._ratios(log_density)[0]
        return float(ratios.sum() ** 2 / (ratios @ ratios))
