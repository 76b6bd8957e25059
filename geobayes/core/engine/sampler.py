"""The engine's Markov chain: theta moves with the latent vector carried along, then the latent vector moves."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from geobayes.core import linalg
from geobayes.core.arrays import Floats
from geobayes.core.covariance.structures import Structure
from geobayes.core.engine.frame import Frame, Parameters, StandIn
from geobayes.core.engine.guide import Guide
from geobayes.core.engine.observations import Observations
from geobayes.core.engine.pilot import Pilot
from geobayes.core.mcmc import metropolis
from geobayes.core.mcmc.chains import Cached, Sampler
from geobayes.core.mcmc.hamiltonian import Hamiltonian
from geobayes.core.mcmc.metropolis import Proposal

_REFRESHES = (0.03, 0.07, 0.12, 0.2, 0.3, 0.45, 0.65, 0.9)
"""The shares of warm-up at which the stand-in is replaced by the running mean."""

_SETTLED = 0.4
"""Before this share of warm-up the chain may still be travelling, so its past is forgotten quickly."""

_WALK, _LEAP, _GUIDED = range(3)
MOVES = 2


@dataclass
class State(Cached):
    """`jumps` are the mean squared jumps of theta's three kinds of move, which decide how often each is tried."""

    position: Floats
    white: Floats
    stand_in: StandIn
    running: StandIn
    proposal: Proposal
    hamiltonian: Hamiltonian
    jumps: Floats
    centre: Floats
    recent: list[Floats]
    guide: Guide | None = None
    refreshes: int = 0
    reported: dict[str, Any] = field(default_factory=dict, metadata={"cache": True})
    field_: Floats | None = field(default=None, metadata={"cache": True})
    frame: Frame | None = field(default=None, metadata={"cache": True})


class Engine(Sampler[State]):
    """Holding the whitened coordinates fixed while theta moves is nearly the same as integrating the field out.

    The Metropolis ratio uses the true likelihood, so the chain is exact however poor the stand-in.
    """

    chains, least_block = 2, 40

    def __init__(self, data: Observations, structure: Structure, parameters: Parameters) -> None:
        self.data, self.structure, self.model = data, structure, parameters
        with np.errstate(all="ignore"):
            pilot = Pilot(data, structure, parameters)
            self._covariance = pilot.run()
        small = data.size < 1500  # these have the least normal posteriors, and the cheapest iterations
        self.warmup, self.draws = (200 if small else 100) + 80 * len(pilot.position), 1000 if small else 500
        self._mode, self._stand_in, self._warp = pilot.position, pilot.stand_in, pilot.warp

    def start(self, rng: np.random.Generator) -> State:
        proposal = Proposal(self._mode, self._covariance, linalg.cholesky(self._covariance), seen=15 * len(self._mode))
        step = proposal.factor @ rng.standard_normal(len(self._mode))
        position = self._mode + step / max(1.0, 2 * np.abs(step).max())
        position[0] = np.clip(position[0], *self.model.first_bounds)
        white = rng.standard_normal(self.data.size)
        state = State(
            position, white, self._stand_in, self._stand_in, proposal, Hamiltonian(0.4), np.ones(3), self._mode, []
        )
        frame = state.frame = self._frame(state, position)
        top = frame.evaluate(frame.mean)[0]
        while not frame.density(white) > top - len(white) and white @ white > 1e-6:
            white *= 0.7  # a normal draw can lie where the likelihood is far from normal
        return state

    def _frame(self, state: State, position: Floats) -> Frame:
        setting, old = self.model.setting(position), state.frame
        whitener = (
            old.whitener if old and old.setting.range == setting.range else self.structure.whitener(setting.range)
        )
        return Frame(self.data, self._warp, setting, whitener, state.stand_in)

    def step(self, state: State, rng: np.random.Generator, warmed: float | None) -> None:
        frame = state.frame = state.frame or self._frame(state, state.position)
        white = state.white[None]
        white, density = state.hamiltonian.move(white, frame.target(white), frame.target, rng, tune=warmed is not None)
        state.white, current = white[0], float(density[0])
        for _ in range(MOVES):
            current = self._carry(state, current, rng, warmed)
        latent = state.frame.latent(state.white)
        state.field_, coefficients = self.data.split(latent)
        state.reported = self.model.report(state.frame.setting, coefficients, rng)
        if warmed is not None:
            self._learn(state, latent, state.frame.log_scales, warmed)

    def _carry(self, state: State, current: float, rng: np.random.Generator, warmed: float | None) -> float:
        """Propose theta with the whitened coordinates held, and return the log density afterwards."""
        proposal = state.proposal
        merit = state.jumps**2 + (0.08 if warmed is None else 0.2) * (state.jumps @ state.jumps)
        kind = int(merit.cumsum().searchsorted(rng.random() * merit.sum()))
        try:
            if kind == _GUIDED and state.guide is not None:
                position, log_ratio = state.guide.propose(partial(self._frame, state), state.position, state.white, rng)
            elif kind == _LEAP:
                position, log_ratio = proposal.leap(state.position, rng)
            else:
                position, log_ratio = proposal.walk(
                    state.position, rng, None if state.guide is None else state.guide.factor
                )
            low, high = self.model.first_bounds
            frame = (
                self._frame(state, position) if metropolis.in_bounds(position) and low <= position[0] <= high else None
            )
        except np.linalg.LinAlgError:  # only at positions too extreme to matter
            return current
        density = -np.inf if frame is None else frame.density(state.white)
        log_ratio += density - current
        if warmed is not None:
            jump = linalg.forward(proposal.factor, position - state.position)
            state.jumps[kind] += 0.03 * (metropolis.probability(log_ratio) * (jump @ jump) - state.jumps[kind])
            if kind == _WALK:
                proposal.tune(log_ratio)
        if not metropolis.accept(log_ratio, rng):
            return current
        state.position, state.frame = position, frame
        return density

    def _learn(self, state: State, latent: Floats, log_scales: Floats, warmed: float) -> None:
        state.proposal.learn(state.position)
        count, old = state.hamiltonian.tuned, np.asarray(state.running.log_scales)
        share = (8 if warmed < _SETTLED else 3) / (count + 20)
        state.running = state.running.blend(StandIn.at(self.data, latent, state.running.dispersions), share)
        state.running.log_scales = old + share * (log_scales - old)
        state.centre = state.centre + share * (state.position - state.centre)
        if count % 3 == 0:
            state.recent = [*state.recent[-4:], state.white]
        if state.refreshes < len(_REFRESHES) and warmed >= _REFRESHES[state.refreshes]:
            self._refresh(state, warmed)
        if warmed == 1:
            state.recent, state.running = [], state.stand_in

    def _refresh(self, state: State, warmed: float) -> None:
        """Replace the stand-in and the guide by what warm-up has seen since."""
        proposal, framer = state.proposal, partial(self._frame, state)
        state.refreshes, state.stand_in = state.refreshes + 1, state.running
        state.stand_in.border = framer(state.centre).system.border
        whites, floor = state.recent or [state.white], 0.3 if warmed < _SETTLED else 0.8
        state.guide = Guide.survey(framer, state.centre, proposal.factor, whites, self.model.first_bounds, floor)
        state.frame = None
        if warmed < _SETTLED:  # a chain that mixes slowly sees too little of some directions
            proposal.mean, proposal.covariance = state.centre, state.guide.widened()

    def parameters(self, state: State) -> dict[str, Any]:
        return state.reported

    def latent(self, state: State) -> dict[str, Floats]:
        field_ = np.asarray(state.field_)
        return {"field": field_[:, 0] if self.model.single else field_}
