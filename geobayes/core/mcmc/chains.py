"""Running chains: warm-up, then sampling until convergence, in blocks that may run anywhere.

A sampler adapts in warm-up only, so the draws that are kept come from a fixed Markov kernel. Unless the user sets their
number, the chains grow until every reported parameter has a bulk effective sample size of 400 and an R-hat below 1.01,
the thresholds of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021). Each chain has its own random generator.
Parameters are kept as (chains, draws, ...), and per-site arrays are thinned.
"""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from geobayes.core.arrays import Floats
from geobayes.core.mcmc import diagnostics
from geobayes.errors import GeoBayesError
from geobayes.parallel.executor import Executor, Resources
from geobayes.progress import Countdown, report

State = TypeVar("State")

LATENT_DRAWS = 4000
LATENT_BYTES = 256 * 2**20
"""Per-site draws are thinned to at most `LATENT_DRAWS` over all chains, and to this much memory."""

MAX_DRAWS = 20_000
"""Draws per chain at which sampling stops, converged or not."""

_LIMITS = {"chains": 1000, "draws": 1_000_000, "warmup": 1_000_000}
_MOST_KEPT = 10_000_000
"""The most that may be asked for, and the most draws over all chains: every draw of a parameter is held in memory."""

_BLOCK_SECONDS, _LONGEST_BLOCK = 0.7, 5.0
"""Between blocks, workers wait for the slowest and send their states. So theirs grow to a tenth of the run."""


class Cached:
    """A base for states with fields that are marked `metadata={"cache": True}`.

    Those are rebuilt, to the same bits, when next needed, so they are left out when a state is sent or saved.
    """

    def __getstate__(self) -> dict[str, Any]:
        state: Any = self
        return {item.name: None if item.metadata.get("cache") else getattr(self, item.name) for item in fields(state)}


class Sampler(ABC, Generic[State]):
    """A Markov kernel. It holds the data and never changes; all that changes is in the state."""

    chains = 4
    warmup = 500
    draws = 1000
    """Defaults: `draws` is the number per chain at which convergence is first checked."""

    least_block = 1
    """The fewest iterations worth running at a time, given that the state's caches are rebuilt for each block."""

    @abstractmethod
    def start(self, rng: np.random.Generator) -> State:
        """Return a state to start from, different for each chain."""

    @abstractmethod
    def step(self, state: State, rng: np.random.Generator, warmed: float | None) -> None:
        """Advance the state. `warmed` is the share of warm-up that is done, or None after it: nothing adapts then."""

    @abstractmethod
    def parameters(self, state: State) -> dict[str, Any]:
        """Return the reported parameters. They are kept at every draw, and must converge."""

    @abstractmethod
    def latent(self, state: State) -> dict[str, Floats]:
        """Return the per-site arrays, of which a thinned sample is kept."""


class Journal(Protocol):
    """Where runs are kept between blocks, so that they can be resumed."""

    def recall(self, stream: int) -> "Run | None": ...

    def keep(self, stream: int, run: "Run") -> None: ...


@dataclass(frozen=True)
class Sampling:
    """The user's sampling settings. None leaves a setting to the sampler.

    Chains that have not converged after their `draws` may go on to `patience` times as many. An `approximate`
    sample runs no chains. A `hint` goes with the time that a long run has left.
    """

    seed: int
    chains: int | None = None
    draws: int | None = None
    warmup: int | None = None
    resources: Resources = field(default_factory=Resources)
    journal: Journal | None = None
    patience: int = 1
    approximate: bool = False
    hint: str = ""
    seed_given: bool = True

    def __post_init__(self) -> None:
        for name, least in (("seed", 0), ("chains", 1), ("draws", 10), ("warmup", 0)):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, int | np.integer) and value >= least):
                raise GeoBayesError(f"--{name} ({name}= in Python) must be a whole number from {least}; got {value}.")
            if value is not None and value > _LIMITS.get(name, math.inf):
                raise GeoBayesError(
                    f"--{name} ({name}= in Python) can be at most {_LIMITS[name]:,}; got {value:,}. Lower it, or leave "
                    "it out for the default."
                )
        if self.chains and self.draws and int(self.chains) * int(self.draws) > _MOST_KEPT:
            raise GeoBayesError(
                f"{self.chains:,} chains of {self.draws:,} draws are more than the {_MOST_KEPT:,} that a fit can hold. "
                "Lower --chains or --draws, or leave them out to sample until the fit has converged."
            )


@dataclass(frozen=True)
class Draws:
    """Parameters (chains, draws, ...), and latent arrays at every `stride`-th of those draws.

    Those of an approximation have its `doubts`, in words.
    """

    parameters: dict[str, Floats]
    latent: dict[str, Floats]
    stride: int
    warmup: int
    doubts: tuple[str, ...] | None = None

    def record(self, sampler: str) -> dict[str, Any]:
        """Say how they were made, given the name of the exact sampler."""
        if self.doubts is None:
            return {"sampler": sampler, "warmup": self.warmup}
        return {"sampler": "laplace", "warmup": 0, "approximate": True, "doubts": list(self.doubts)}


@dataclass
class _Chain:
    rng: np.random.Generator
    state: Any = None


@dataclass
class Run:
    """All that is known of a run. `done` counts iterations per chain, warm-up included."""

    chains: list[_Chain]
    warmup: int
    target: int
    done: int = 0
    stride: int = 1
    parameters: list[dict[str, Floats]] = field(default_factory=list)
    latent: list[dict[str, Floats]] = field(default_factory=list)


def run_chains(sampler: Sampler[Any], sampling: Sampling, *, stream: int = 0) -> Draws:
    """Sample the number of draws asked for or, if none is, until every parameter has converged.

    The result depends on the seed and `stream` alone: not on the blocks, nor on where they ran.
    """
    count = sampling.chains or sampler.chains
    chains = [_Chain(np.random.default_rng([sampling.seed, stream, index])) for index in range(count)]
    warmup = sampler.warmup if sampling.warmup is None else sampling.warmup
    run = (sampling.journal and sampling.journal.recall(stream)) or Run(chains, warmup, sampling.draws or sampler.draws)
    most = sampling.draws * sampling.patience if sampling.draws else MAX_DRAWS
    most = min(most, _MOST_KEPT // count)
    countdown = Countdown(sampling.hint)
    with Executor(sampler, sampling.resources) as executor:
        while True:
            for _ in _advance(run, executor, sampler.least_block):
                if sampling.journal is not None:
                    sampling.journal.keep(stream, run)
                report("Warming up" if run.done <= run.warmup else "Sampling", run.done, run.warmup + run.target)
                countdown.tick(run.done, run.warmup + run.target)
            parameters = _join(run.parameters)
            growth = 1.0 if run.target >= most else _shortfall(parameters)
            if growth == 1.0:
                return Draws(parameters, _join(run.latent) if run.latent else {}, run.stride, warmup)
            run.target = min(math.ceil(run.target * growth), most)


def _advance(run: Run, executor: Executor[Sampler[Any]], least: int) -> Iterator[None]:
    """Bring every chain to the target, in blocks short enough for progress to show and Ctrl-C to act."""
    size, total = 1, run.warmup + run.target
    while run.done < total:
        _thin(run)
        size = min(size, total - run.done) if run.parameters else min(size, run.warmup + 1 - run.done)
        tasks = [(chain, run.done, size, run.warmup, run.stride) for chain in run.chains]
        chains, parameters, latent, seconds = zip(*executor.map(_run_block, tasks), strict=True)
        run.chains, run.done = list(chains), run.done + size
        for kept, blocks in ((run.parameters, parameters), (run.latent, latent)):
            if blocks[0]:
                kept.append({name: np.stack([block[name] for block in blocks]) for name in blocks[0]})
        yield
        executor.later = sum(seconds) / size * (total - run.done) if size > 1 else 0.0  # the first block compiles
        pace = max(*seconds, 1e-4) / size
        span = np.clip(pace * total / 10, _BLOCK_SECONDS, _LONGEST_BLOCK) if executor.spread else _BLOCK_SECONDS
        size = max(least, min(8 * size, int(span / pace)))


def _run_block(
    sampler: Sampler[Any], task: tuple[_Chain, int, int, int, int]
) -> tuple[_Chain, dict[str, Floats], dict[str, Floats], float]:
    chain, first, count, warmup, stride = task
    began = time.perf_counter()
    parameters, latent = [], []
    with np.errstate(all="ignore"):  # wild proposals overflow, and are rejected
        if chain.state is None:
            chain.state = sampler.start(chain.rng)
        for iteration in range(first, first + count):
            sampler.step(chain.state, chain.rng, (iteration + 1) / warmup if iteration < warmup else None)
            if iteration >= warmup:
                parameters.append(sampler.parameters(chain.state))
                if (iteration - warmup) % stride == 0:
                    latent.append({name: v.astype(np.float32) for name, v in sampler.latent(chain.state).items()})
    return chain, _stack(parameters), _stack(latent), time.perf_counter() - began


def _stack(draws: list[dict[str, Any]]) -> dict[str, Floats]:
    return {name: np.array([draw[name] for draw in draws]) for name in draws[0]} if draws else {}


def _join(blocks: list[dict[str, Floats]]) -> dict[str, Floats]:
    """Merge blocks in place, so that memory holds each draw once, and return the result."""
    blocks[:] = [{name: np.concatenate([block[name] for block in blocks], axis=1) for name in blocks[0]}]
    return blocks[0]


def _thin(run: Run) -> None:
    """Double the stride until the latent draws at the target will fit their budget."""
    if not run.latent:
        return
    per_draw = sum(values[:, 0].nbytes for values in run.latent[0].values())
    room = max(2, min(LATENT_DRAWS // len(run.chains), LATENT_BYTES // per_draw))
    while math.ceil(run.target / run.stride) > room:
        run.stride *= 2
        run.latent = [{name: values[:, ::2].copy() for name, values in _join(run.latent).items()}]


def _shortfall(parameters: dict[str, Floats]) -> float:
    """Return the factor by which to lengthen the chains: 1 if they have converged."""
    draws = np.concatenate([values.reshape(*values.shape[:2], -1) for values in parameters.values()], axis=2)
    ess = np.nanmin(diagnostics.ess_bulk(draws), initial=np.inf)
    if ess >= diagnostics.TARGET_ESS and np.nanmax(diagnostics.rhat(draws), initial=1.0) < diagnostics.TARGET_RHAT:
        return 1.0
    return float(np.clip(1.15 * diagnostics.TARGET_ESS / ess, 1.3, 3.0))
