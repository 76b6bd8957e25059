"""The engine's Markov chain: Metropolis within Gibbs on theta and the whitened latent vector.

An iteration has these steps:

1. Hamiltonian Monte Carlo moves `white` given theta.
2. Metropolis-Hastings moves theta given `white`, once or twice. The latent vector follows through the transport map.
   Each proposal is a random walk, an independence proposal or the conditional proposal.
3. In warm-up only, the proposals adapt, and so do the pseudo-data unless the chain was prepared.

Step 2 is a partially non-centred update (Papaspiliopoulos, Roberts and Sköld, 2007), as in Christensen, Roberts and
Sköld (2006). The choice among its proposals is this project's own: it favours those with a large expected squared jump
distance, the criterion of Pasarica and Gelman (2010).
"""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from geobayes.core import linalg
from geobayes.core.arrays import Floats
from geobayes.core.engine.chain.conditional_proposal import ConditionalProposal
from geobayes.core.engine.chain.independence import Independence, Offers
from geobayes.core.engine.transport.interpolated import Interpolant
from geobayes.core.engine.transport.maps import Point, TransportMap
from geobayes.core.engine.transport.mode_search import SMALL, Pilot
from geobayes.core.engine.transport.pseudo_data import PseudoData
from geobayes.core.engine.transport.walker import Walker
from geobayes.core.mcmc import metropolis
from geobayes.core.mcmc.chains import Cached, Sampler
from geobayes.core.mcmc.hamiltonian import Hamiltonian
from geobayes.core.mcmc.metropolis import AdaptiveProposal

_UPDATES = (0.03, 0.07, 0.12, 0.2, 0.3, 0.45, 0.65, 0.9)
"""The shares of warm-up at which the pseudo-data are replaced by their running mean."""

_TRANSIENT = 0.4
"""Before this share of warm-up the chain may be far from stationary, so its past is forgotten quickly."""

_RANDOM_WALK, _INDEPENDENCE, _CONDITIONAL = range(3)
_MOSTLY_INDEPENDENT = np.array([0.05, 0.95, 0.0])
"""The chance of each at the posterior's centre, where `white` hardly holds theta."""

_CAREFUL, _SHORTER = 0.05, 2.5
"""How often at the centre a Hamiltonian move takes shorter steps, and by how much. In a tail the usual may fail."""


@dataclass
class EngineState(Cached):
    """`squared_jumps` has the mean for each of theta's three proposals, and decides how often each is tried.

    `centre` is the recent mean of theta, and `anchor` the theta to which the pseudo-data belong.
    """

    position: Floats
    white: Floats
    pseudo_data: PseudoData
    running: PseudoData
    proposal: AdaptiveProposal
    hamiltonian: Hamiltonian
    squared_jumps: Floats
    centre: Floats
    anchor: Floats
    recent: list[Floats]
    conditional: ConditionalProposal | None = None
    updates: int = 0
    offers: Offers = field(default_factory=Offers)
    reported: dict[str, Any] = field(default_factory=dict, metadata={"cache": True})
    point: Point | None = field(default=None, metadata={"cache": True})
    transport: TransportMap | None = field(default=None, metadata={"cache": True})


@dataclass(frozen=True)
class Preparation:
    """What warm-up would otherwise have to learn, beside a good pilot; and any `interpolant` of the transport maps.

    There is a `conditional` proposal only if the whitened coordinates hold theta too tightly for the other to serve.
    """

    independence: Independence
    conditional: ConditionalProposal | None
    step: float
    interpolant: Interpolant | None


def _remoteness(state: EngineState, position: Floats) -> float:
    """Return a number that is near 0 in the bulk of theta's posterior, and passes 1 far out in a tail."""
    score = linalg.forward(state.proposal.factor, position - state.proposal.mean)
    return min(float(score @ score) / (2 * len(score) + 8), 1.5) ** 2


def _move_white(state: EngineState, transport: TransportMap, rng: np.random.Generator, *, tune: bool) -> Point:
    """Make a Hamiltonian move, and return where it ends."""
    start = last = state.point or transport.at(state.white)

    def target(white: Floats) -> tuple[Floats, Floats]:
        nonlocal last
        last = transport.at(white[0])
        return last.target

    careful = not tune and rng.random() < _CAREFUL + _remoteness(state, state.position)
    hamiltonian = Hamiltonian(state.hamiltonian.step / _SHORTER) if careful else state.hamiltonian
    white = hamiltonian.move(state.white[None], start.target, target, rng, tune=tune)[0][0]
    moved, state.white = not np.array_equal(white, state.white), white
    return last if moved else start


class Engine(Sampler[EngineState]):
    """Holding the whitened coordinates fixed while theta moves is nearly the same as integrating the field out.

    The Metropolis ratio uses the true likelihood, so the chain is exact however poor the pseudo-data.

    A `far_from_normal` field is large, and its pilot comes from an approximation that is in doubt. Its maps are costly,
    and `white` holds theta tightly. So theta makes one move to the far side of its conditional, in place of two.
    """

    chains, least_block = 2, 40

    def __init__(self, pilot: Pilot, preparation: Preparation | None = None, *, far_from_normal: bool = False) -> None:
        self.pilot, self.model, self._layout = pilot, pilot.model, pilot.layout
        self._preparation, self._interpolant = preparation, preparation.interpolant if preparation else None
        self._far_from_normal, self._loose = far_from_normal, preparation is not None and not preparation.conditional
        self._moves, self._overrelaxation = 1 if self._loose or far_from_normal else 2, 0.85 if far_from_normal else 0.3
        size, small = len(pilot.centre), max(self.model.field_sizes, default=0) < SMALL
        if preparation is None:
            self.warmup = (200 if small else 100) + (40 if far_from_normal else 80) * size
        else:
            self.warmup = 30 if self._loose else 40 + 10 * size
        self.draws = 1000 if small and preparation is None else 500
        self._tolerance = 1e-2 if preparation and self.model.size < SMALL else 1.0

    def start(self, rng: np.random.Generator) -> EngineState:
        centre, covariance, pseudo_data = self.pilot.centre, self.pilot.covariance, self.pilot.pseudo_data
        proposal = AdaptiveProposal(centre, covariance, linalg.cholesky(covariance), seen=15 * len(centre))
        step = proposal.factor @ rng.standard_normal(len(centre))
        position = centre + step / max(1.0, 2 * np.abs(step).max())
        position[0] = np.clip(position[0], *self.model.first_bounds)
        white = TransportMap(self._layout, self.model.theta(position), pseudo_data).likely_white(rng)
        state = EngineState(
            position, white, pseudo_data, pseudo_data, proposal, Hamiltonian(0.4), np.ones(3), centre, centre, []
        )
        if (prepared := self._preparation) is not None:
            state.hamiltonian, proposal.seen = Hamiltonian(prepared.step, tuned=20), 2000
            state.conditional = prepared.conditional and replace(prepared.conditional)
        return state

    def _transport(self, state: EngineState, position: Floats) -> TransportMap:
        theta, gaussian = self.model.theta(position), self._interpolant(position) if self._interpolant else None
        near, pseudo_data = state.transport, state.pseudo_data
        return TransportMap(self._layout, theta, pseudo_data, near, tolerance=self._tolerance, gaussian=gaussian)

    def step(self, state: EngineState, rng: np.random.Generator, warmed: float | None) -> None:
        if state.transport is None:
            state.transport, state.point = self._transport(state, state.position), None
        point = _move_white(state, state.transport, rng, tune=warmed is not None)
        for _ in range(self._moves):
            point = self._move_hyperparameters(state, point, rng, warmed)
        state.point = point
        state.reported = self.model.report(state.transport.theta, self.model.coefficients(point.latent), rng)
        if warmed is not None:
            self._adapt(state, point.latent, state.transport, rng, warmed)

    def _chances(self, state: EngineState, position: Floats, warmed: float | None) -> Floats:
        """Return the chance of trying each proposal. Far out in a tail, only the random walk finds the way back."""
        if self._loose:
            weights = _MOSTLY_INDEPENDENT.copy()
        else:
            squares = state.squared_jumps**2
            weights = squares + (0.08 if warmed is None else 0.2) * squares.sum() + 1e-100
        weights[_RANDOM_WALK] += weights.sum() * _remoteness(state, position)
        return weights / weights.sum()

    def _move_hyperparameters(
        self, state: EngineState, current: Point, rng: np.random.Generator, warmed: float | None
    ) -> Point:
        """Propose theta with the whitened coordinates held, and return where the chain then is."""
        proposal, chances = state.proposal, self._chances(state, state.position, warmed)
        kind = min(int(chances.cumsum().searchsorted(rng.random())), _CONDITIONAL)
        try:
            if kind == _CONDITIONAL and state.conditional is not None:
                position, log_ratio = state.conditional.propose(
                    partial(self._transport, state), state.position, state.white, self._overrelaxation, rng
                )
            elif kind == _INDEPENDENCE and self._preparation is not None:
                position, log_ratio = state.offers.propose(self._preparation.independence, state.position, rng)
            elif kind == _INDEPENDENCE:
                position, log_ratio = proposal.independence(state.position, rng)
            else:
                shape = proposal.factor if state.conditional is None else state.conditional.factor
                # Steps vary in size, since a funnel has no one scale.
                position, log_ratio = proposal.random_walk(state.position, rng, shape * rng.lognormal(0, 0.6))
            low, high = self.model.first_bounds
            transport = (
                self._transport(state, position)
                if metropolis.in_bounds(position) and low <= position[0] <= high
                else None
            )
        except np.linalg.LinAlgError:  # only at positions too extreme to matter
            return current
        point = transport.at(state.white) if transport else current
        log_ratio += point.density - current.density if transport else -np.inf
        log_ratio += math.log(self._chances(state, position, warmed)[kind] / chances[kind])
        if warmed is not None:
            jump = linalg.forward(proposal.factor, position - state.position)
            state.squared_jumps[kind] += 0.03 * (
                metropolis.probability(log_ratio) * (jump @ jump) - state.squared_jumps[kind]
            )
            if kind == _RANDOM_WALK:
                proposal.tune(log_ratio)
        if not metropolis.accept(log_ratio, rng):
            return current
        state.position, state.transport = position, transport
        return point

    def _adapt(
        self, state: EngineState, latent: Floats, transport: TransportMap, rng: np.random.Generator, warmed: float
    ) -> None:
        state.proposal.learn(state.position)
        if self._preparation is not None:
            return
        count, old = state.hamiltonian.tuned, np.asarray(state.running.log_scales)
        share = (8 if warmed < _TRANSIENT else 3) / (count + 20)
        if transport.resembles(state.running):
            here = PseudoData.at(self.model, latent, state.running.families)
            state.running = state.running.averaged_with(here, share)
            state.running.log_scales = old + share * (transport.log_scales - old)
        state.centre = state.centre + share * (state.position - state.centre)
        if count % 3 == 0:
            state.recent = [*state.recent[-4:], state.white]
        if state.updates < len(_UPDATES) and warmed >= _UPDATES[state.updates]:
            self._update_approximations(state, rng, warmed)
        if warmed == 1:
            state.recent, state.running = [], state.pseudo_data

    def _update_approximations(self, state: EngineState, rng: np.random.Generator, warmed: float) -> None:
        """Replace the pseudo-data and the conditional proposal by what warm-up has seen since."""
        proposal, map_at = state.proposal, partial(self._transport, state)
        for position in (state.anchor, state.centre):
            theta = self.model.theta(position)
            transport = TransportMap(self._layout, theta, state.running, tolerance=1e-4)
            state.running = transport.recentred(state.running)
        state.updates, state.pseudo_data, state.anchor = state.updates + 1, state.running, state.centre
        whites, floor = state.recent or [state.white], 0.3 if warmed < _TRANSIENT else 0.8
        if self._far_from_normal:  # the chain's own belong to other thetas, and would misjudge the curvature here
            whites = Walker(state.white, state.hamiltonian, rng).walk(map_at(state.centre), 12, tune=False)[2:]
        state.conditional = ConditionalProposal.fit(
            map_at, state.centre, proposal.factor, whites, self.model.first_bounds, floor
        )
        state.transport = None
        if warmed < _TRANSIENT:  # a chain that mixes slowly sees too little of some directions
            proposal.mean, proposal.covariance = state.centre, state.conditional.marginal_covariance()

    def parameters(self, state: EngineState) -> dict[str, Any]:
        return state.reported

    def latent(self, state: EngineState) -> dict[str, Floats]:
        assert state.point is not None
        return self.model.kept(state.point.latent)
