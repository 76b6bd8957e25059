"""A search for the posterior mode before the chains start, so that warm-up is short and starts need no luck.

Two steps alternate. Newton's method finds the latent vector's mode given theta, and puts the pseudo-data there. Then
theta maximises a Laplace approximation of its marginal posterior (Tierney and Kadane, 1986): the joint density over the
Gaussian approximation's density, both at the latter's mean. The curvature at the end gives the first proposal
covariance.

Rue, Martino and Chopin (2009, section 3.1) start from the same approximation. They find the latent mode for every
theta; here the pseudo-data stay fixed during each maximisation, which is cheaper.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from geobayes.core.arrays import Floats
from geobayes.core.engine.algebra.tailoring import Layout
from geobayes.core.engine.transport.maps import LinearMap, TransportMap
from geobayes.core.engine.transport.pseudo_data import PseudoData
from geobayes.core.latent.model import LatentModel, Theta
from geobayes.core.search import derivatives, maximise
from geobayes.progress import report

SMALL = 1500
"""Problems with fewer values than this have the least normal posteriors, and cost least."""

_ROUNDS, _LINEARISATIONS = 8, 3
_DECISIVE = 2.0
"""The lead in log density that a rival mode needs. With less, it is more likely the end of a plateau."""


@dataclass(frozen=True)
class Pilot:
    """A problem, and what is known of its posterior: theta's `centre` and `covariance`, and pseudo-data from there."""

    layout: Layout
    centre: Floats
    covariance: Floats
    pseudo_data: PseudoData

    @property
    def model(self) -> LatentModel:
        """The problem."""
        return self.layout.model

    def map_at(self, position: Floats, gaussian: LinearMap | None = None) -> TransportMap:
        """Return an accurate transport map, or else one with this Gaussian part."""
        theta = self.model.theta(position)
        return TransportMap(self.layout, theta, self.pseudo_data, tolerance=1e-2, gaussian=gaussian)


class ModeSearch:
    """Alternates between the latent vector's mode and the maximum over theta of the Laplace approximation."""

    def __init__(self, model: LatentModel, position: Floats) -> None:
        self._model, self.position, self._scale = model, position, np.full(len(position), 0.2)
        self._last: TransportMap | None = None
        start, guess = model.theta(position), np.concatenate([response.guess() for response in model.responses])
        weights = model.likelihood(start.families).information(guess)
        self.pseudo_data = PseudoData(np.zeros(model.size), weights * (guess - model.offsets), weights, start.families)
        self.layout = Layout.suited_to(model, start, weights)

    def _transport(self, theta: Theta, tolerance: float) -> TransportMap:
        self._last = TransportMap(self.layout, theta, self.pseudo_data, self._last, tolerance=tolerance)
        return self._last

    def log_marginal(self, position: Floats) -> float:
        """Return the Laplace approximation to the log posterior density of theta, up to a constant."""
        try:
            transport = self._transport(self._model.theta(position), 1e-5)
        except np.linalg.LinAlgError:
            return -np.inf
        log_marginal = transport.evaluate(transport.mean)[0]
        return log_marginal if np.isfinite(log_marginal) else -np.inf

    def _newton(self) -> None:
        """Move the pseudo-data to the latent vector's mode at the current position."""
        theta = self._model.theta(self.position)
        for _ in range(30):
            transport, old = self._transport(theta, 1e-3), self.pseudo_data.latent
            start = transport.evaluate(old)[0]
            trials = (old + share * (transport.mean - old) for share in 0.5 ** np.arange(20))
            latent = next((trial for trial in trials if transport.evaluate(trial)[0] >= start), old)
            self.pseudo_data = PseudoData.at(self._model, latent, theta.families)
            self.pseudo_data.regression, self.pseudo_data.cavities = transport.precision.regression, transport.cavities
            if transport.evaluate(latent)[0] < start + 0.05:
                break
        self.pseudo_data.regression = None
        self.pseudo_data.regression = self._transport(theta, 1.0).precision.regression

    def find_mode(self, *, hold_last: bool = False) -> float:
        """Leave `position` and `pseudo_data` at the mode, and return its height. The last coordinate may be held."""
        for iteration in range(_ROUNDS):
            report("Finding the posterior", iteration, _ROUNDS)
            self._newton()
            old = self.position
            box = np.array([old - 1.2, old + 1.2])
            for axis, limits in self._model.limits.items():
                box[:, axis] = np.clip(box[:, axis], *limits)
            if hold_last:
                box[:, -1] = old[-1]
            self.position = maximise(self.log_marginal, old, box, self._scale, tolerance=0.1, iterations=15, trials=5)
            improvement = self.log_marginal(self.position) - self.log_marginal(old)
            if improvement < 0.3:
                break
            if iteration == 0:
                maximum = self.log_marginal(self.position)
                curvatures = [
                    2 * maximum - self.log_marginal(self.position + step) - self.log_marginal(self.position - step)
                    for step in 0.05 * np.eye(len(old))
                ]
                self._scale = 0.05 / np.sqrt(np.clip(curvatures, 0.01, 100))
        self._newton()
        return self.log_marginal(self.position)

    def settle(self) -> None:
        """Suit the model and its layout to the mode that has been found, and find the mode again."""
        for turn in range(_LINEARISATIONS):
            model, latent = self._model.around(self.pseudo_data.latent)
            if model is self._model and (turn or not self.layout.follows_theta):
                break
            if model is not self._model:
                self.pseudo_data = PseudoData.at(model, latent, self.pseudo_data.families)
            self._model, self._last = model, None
            self.layout = Layout.suited_to(model, model.theta(self.position), self.pseudo_data.weights)
            self.find_mode()

    def covariance(self) -> Floats:
        """Return the covariance that the curvature at the mode implies."""
        wide_bounds = np.array([self.position - 9, self.position + 9])
        values, vectors = np.linalg.eigh(
            np.nan_to_num(derivatives(self.log_marginal, self.position, wide_bounds, self._scale / 2)[1])
        )
        self.pseudo_data.log_scales = self._transport(self._model.theta(self.position), 1.0).log_scales
        return (vectors / np.maximum(np.abs(values), 0.4)) @ vectors.T


def highest_mode(model: LatentModel) -> ModeSearch:
    """Search from a model's guess and near any rival mode, and return the search that ends higher."""
    with np.errstate(all="ignore"):
        best = ModeSearch(model, model.guess())
        height = best.find_mode()
        if (rival := model.rival(best.position)) is not None:
            with suppress(np.linalg.LinAlgError):  # a rival that is too extreme to factorise is none
                second = ModeSearch(model, rival)
                if second.find_mode(hold_last=True) > height + _DECISIVE:
                    second.find_mode()
                    best = second
        best.settle()
    return best


def find_pilot(model: LatentModel) -> Pilot:
    """Return the Laplace approximation at its highest mode."""
    search = highest_mode(model)
    with np.errstate(all="ignore"):
        covariance = search.covariance()
    return Pilot(search.layout, search.position, covariance, search.pseudo_data)
