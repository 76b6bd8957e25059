"""The engine's Markov chain: theta moves with the latent vector carried along, then the latent vector moves."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geobayes.core import linalg, metropolis
from geobayes.core.arrays import Floats
from geobayes.core.chains import Cached, Sampler
from geobayes.core.engine.frame import Frame, Parameters, StandIn
from geobayes.core.engine.observations import Observations
from geobayes.core.engine.pilot import Pilot
from geobayes.core.hamiltonian import Hamiltonian
from geobayes.core.metropolis import Proposal
from geobayes.core.structures import Structure

_REFRESHES = (0.05, 0.12, 0.25, 0.45, 0.7, 0.9)
"""The shares of warm-up at which the stand-in is replaced by the running mean."""

MOVES = 2


@dataclass
class State(Cached):
    """`jumps` are the mean squared jumps of theta's leaps and walks, which decide how often each is tried."""

    position: Floats
    white: Floats
    stand_in: StandIn
    running: StandIn
    proposal: Proposal
    hamiltonian: Hamiltonian
    jumps: Floats
    refreshes: int = 0
    reported: dict[str, Any] = field(default_factory=dict, metadata={"cache": True})
    field_: Floats | None = field(default=None, metadata={"cache": True})
    frame: Frame | None = field(default=None, metadata={"cache": True})


class Engine(Sampler[State]):
    """Holding the whitened coordinates fixed while theta moves is nearly the same as integrating the field out.

    The Metropolis ratio uses the true likelihood, so the chain is exact however poor the stand-in.
    """

    chains, warmup, draws = 2, 300, 500

    def __init__(self, data: Observations, structure: Structure, parameters: Parameters) -> None:
        self.data, self.structure, self.model = data, structure, parameters
        with np.errstate(all="ignore"):
            pilot = Pilot(data, structure, parameters)
            self._covariance = pilot.run()
        self._mode, self._stand_in = pilot.position, pilot.stand_in

    def start(self, rng: np.random.Generator) -> State:
        proposal = Proposal(self._mode, self._covariance, linalg.cholesky(self._covariance), seen=15 * len(self._mode))
        position = self._mode + proposal.factor @ rng.standard_normal(len(self._mode))
        white = rng.standard_normal(self.data.size)
        state = State(position, white, self._stand_in, self._stand_in, proposal, Hamiltonian(0.4), np.ones(2))
        frame = state.frame = self._frame(state, position)
        top = frame.evaluate(frame.mean)[0]
        while not frame.evaluate(frame.latent(white))[0] > top - len(white) and white @ white > 1e-6:
            white *= 0.7  # a normal draw can lie where the likelihood is far from normal
        return state

    def _frame(self, state: State, position: Floats) -> Frame:
        setting, old = self.model.setting(position), state.frame
        whitener = (
            old.whitener if old and old.setting.range == setting.range else self.structure.whitener(setting.range)
        )
        return Frame(self.data, setting, whitener, state.stand_in)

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
            self._learn(state, latent, warmed)

    def _carry(self, state: State, current: float, rng: np.random.Generator, warmed: float | None) -> float:
        """Propose theta with the whitened coordinates held, and return the log density afterwards."""
        proposal = state.proposal
        walking = rng.random() < (
            0.5 if warmed is not None else np.clip(state.jumps[1] ** 2 / (state.jumps @ state.jumps), 0.1, 0.9)
        )
        position, log_ratio = (proposal.walk if walking else proposal.leap)(state.position, rng)
        try:
            frame = self._frame(state, position) if metropolis.in_bounds(position) else None
        except np.linalg.LinAlgError:
            frame = None
        density = -np.inf if frame is None else frame.evaluate(frame.latent(state.white))[0]
        log_ratio += density - current
        if warmed is not None:
            jump = linalg.forward(proposal.factor, position - state.position)
            state.jumps[int(walking)] += 0.015 * (
                metropolis.probability(log_ratio) * (jump @ jump) - state.jumps[int(walking)]
            )
            if walking:
                proposal.tune(log_ratio)
        if not metropolis.accept(log_ratio, rng):
            return current
        state.position, state.frame = position, frame
        return density

    def _learn(self, state: State, latent: Floats, warmed: float) -> None:
        state.proposal.learn(state.position)
        here = StandIn.at(self.data, latent, state.running.dispersions)
        state.running = state.running.blend(here, 2 / (state.hamiltonian.tuned + 10))
        if state.refreshes < len(_REFRESHES) and warmed >= _REFRESHES[state.refreshes]:
            state.refreshes += 1
            state.stand_in = state.running
            state.stand_in.border = self._frame(state, state.proposal.mean).system.border
            state.frame = None

    def parameters(self, state: State) -> dict[str, Any]:
        return state.reported

    def latent(self, state: State) -> dict[str, Floats]:
        field_ = np.asarray(state.field_)
        return {"field": field_[:, 0] if self.model.single else field_}
