"""Empirical Bayes for one candidate model: the estimate of xi and its standard errors.

`estimate` follows Evangelou and Roy (2019, sections 3.1 and 3.2):

1. Maximise the Laplace approximation, and put skeleton points around its maximum.
2. Sample the posterior at each point, in two stages.
3. From the first stage, estimate the ratios of the points' marginal likelihoods by reverse logistic regression.
4. From the second, estimate the Bayes factor at any xi by importance sampling, and maximise it.

Standard errors come from the curvature there (their section A.1), here by finite differences on common draws. The rules
for moving the skeleton and for adding draws are this project's own. `compare` gives the Bayes factors between models of
their section 3.3.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from geobayes.core.arrays import Floats
from geobayes.core.search import derivatives, inside, maximise
from geobayes.messages import NOTHING, Message, tr
from geobayes.parallel.executor import Executor
from geobayes.progress import report
from geobayes.samplers.rates.chain import CHAINS, draw_batch
from geobayes.samplers.rates.importance import Mixture, reverse_logistic
from geobayes.samplers.rates.laplace import ConditionalPosterior, DensePrior, Mode
from geobayes.samplers.rates.problem import Candidate, Point
from geobayes.samplers.rates.reweighting import Reweighting, Sample
from geobayes.samplers.rates.surface import LaplaceSurface, skeleton

_DRAWS = 2400
"""Second-stage draws over all skeleton points, at first. The first stage has twice as many."""

_MOST_VALUES = 2e7
_PRECISION = 0.05
"""Draws are added until the estimate's Monte Carlo error is this share of its standard error."""

_LEAST_ESS, _ROUNDS = 200.0, 5


@dataclass
class Estimate:
    """xi's estimate. `errors` has the parameters that were estimated inside their bounds.

    `log_marginal` is Laplace's. `profiles` has rows (parameter, value, log Bayes factor, Laplace's, importance ESS).
    """

    position: Floats
    point: Point
    errors: dict[str, float]
    log_marginal: float
    laplace_point: Point
    profiles: list[tuple[str, float, float, float, float]]
    method: str = "laplace"
    skeleton: list[Point] = field(default_factory=list)
    monte_carlo_error: float = math.nan
    cautions: list[Message] = field(default_factory=list)


def draw_at(candidate: Candidate, task: tuple[Point, float, Floats, int, list[int]]) -> Floats:
    """Draw latent vectors (length, chains, ...) at a point, given the variance and latent vector of its mode."""
    point, variance, latent, length, seed = task
    with np.errstate(all="ignore"):
        at = ConditionalPosterior(candidate, point, DensePrior(candidate, point))
        return draw_batch(at, at.mode(variance, latent=latent), length, np.random.default_rng(seed))


@dataclass(frozen=True)
class BayesFactorSurface:
    """The importance-sampling estimate of the log Bayes factor, as a function of xi on its free scales."""

    reweighting: Reweighting
    sample: Sample
    mixture: Mixture

    def density(self, position: Floats) -> Floats:
        """Return each draw's log density."""
        return self.reweighting.log_density(self.reweighting.candidate.point(position), self.sample)

    def __call__(self, position: Floats) -> float:
        return self.mixture.log_bayes_factor(self.density(position))


def sample_skeleton(
    surface: LaplaceSurface,
    reweighting: Reweighting,
    positions: Floats,
    draws: int,
    executor: Executor[Candidate],
    seed: list[int],
) -> BayesFactorSurface | None:
    """Run both stages at the skeleton's positions. Returns None if the samples are separable."""
    points, length = [surface.candidate.point(x) for x in positions], math.ceil(draws / (CHAINS * len(positions)))
    modes: list[Mode] = [surface.mode(x)[1] for x in positions]
    tasks = [(points[i], mode.variance, mode.latent, 3 * length, [*seed, i]) for i, mode in enumerate(modes)]
    first: list[Sample] = []
    second: list[Sample] = []
    for point, latent in zip(points, executor.map(draw_at, tasks), strict=True):
        for stage, part in ((first, latent[: 2 * length]), (second, latent[2 * length :])):
            stage.append(reweighting.transform(point, part.reshape(-1, part.shape[-1])))
        report("Sampling at the skeleton points", len(first), len(points))
    pooled = Sample.join(first)
    densities = np.array([reweighting.log_density(point, pooled) for point in points])
    log_marginals, groups = reverse_logistic(densities, np.array([surface(x) for x in positions]))
    if groups.any():
        return None
    pooled = Sample.join(second)
    return BayesFactorSurface(
        reweighting, pooled, Mixture(np.array([reweighting.log_density(p, pooled) for p in points]), log_marginals)
    )


def _covariance(curvature: Floats) -> Floats | None:
    return np.linalg.inv(curvature) if (np.linalg.eigvalsh(curvature) > 0).all() else None


def _finish(
    surface: LaplaceSurface,
    laplace_maximum: Floats,
    position: Floats,
    widths: Floats,
    covariance: Floats | None,
    sampled: BayesFactorSurface | None,
) -> Estimate:
    """Assemble an estimate. Without a covariance, the standard errors come from the Laplace surface."""
    candidate, bounds = surface.candidate, surface.candidate.bounds
    free = inside(position, bounds)
    if covariance is None:
        covariance = _covariance(derivatives(surface, position, bounds, widths / 4)[1])
    spreads = np.full(free.sum(), np.nan) if covariance is None else np.sqrt(covariance.diagonal())
    errors = {}
    for i, spread in zip(np.flatnonzero(free).tolist(), spreads, strict=True):
        axis = candidate.axes[i]
        errors[axis.name] = float(spread * abs(axis.value(position[i] + 1e-5) - axis.value(position[i] - 1e-5)) / 2e-5)
    profiles, top = [], math.nan if sampled is None else sampled(position)
    for i, axis in enumerate(candidate.axes):
        for x in np.unique(
            np.clip(position[i] + widths[i] * np.array([-2.5, -1.5, -0.7, 0, 0.7, 1.5, 2.5]), *bounds[:, i])
        ):
            there, factor, size = np.where(np.arange(len(position)) == i, x, position), math.nan, math.nan
            if sampled is not None:
                density = sampled.density(there)
                factor, size = sampled.mixture.log_bayes_factor(density) - top, sampled.mixture.effective_size(density)
            profiles.append((axis.name, axis.value(x), factor, surface(there) - surface(position), size))
    return Estimate(
        position, candidate.point(position), errors, surface(position), candidate.point(laplace_maximum), profiles
    )


def estimate_by_laplace(surface: LaplaceSurface) -> Estimate:
    """Estimate xi from the Laplace surface alone."""
    laplace_maximum = surface.maximise()
    return _finish(surface, laplace_maximum, laplace_maximum, surface.widths(laplace_maximum), None, None)


def estimate(surface: LaplaceSurface, transformation: str, executor: Executor[Candidate], seed: list[int]) -> Estimate:
    """Estimate xi by importance sampling, or by Laplace's approximation, with a caution, where that cannot be done."""
    candidate, bounds = surface.candidate, surface.candidate.bounds
    if not candidate.axes:
        return estimate_by_laplace(surface)
    chosen = transformation
    if transformation == "auto":
        chosen = "working" if candidate.axes[0].name == "link_shape" else "none"
    reweighting = Reweighting(candidate, chosen)
    centre = laplace_maximum = surface.maximise()
    spread = widths = surface.widths(laplace_maximum)
    draws, most = _DRAWS, max(_DRAWS, min(6 * _DRAWS, int(_MOST_VALUES / 3 / len(candidate.data.sites))))
    caution = NOTHING
    for attempt in range(_ROUNDS):
        positions = skeleton(centre, spread, bounds)
        sampled = sample_skeleton(surface, reweighting, positions, draws, executor, [*seed, attempt])
        if sampled is None:
            caution = tr("the skeleton points' samples are separable under the transformation '{name}'", name=chosen)
            if transformation != "auto":
                caution = tr("{cause} (--transformation auto usually mends that)", cause=caution)
                break
            spread = spread / 2.5
            continue
        report("Maximising the Bayes factor", attempt, _ROUNDS)
        trust_region = np.clip([centre - 3 * spread, centre + 3 * spread], *bounds)
        position = maximise(sampled, centre, trust_region, widths, tolerance=0.02)
        beyond = (inside(position, bounds) & ~inside(position, trust_region)).any()
        if beyond or sampled.mixture.effective_size(sampled.density(position)) < _LEAST_ESS:
            caution, centre, draws = (
                tr("the estimate stayed outside the skeleton's reach"),
                position,
                min(2 * draws, most),
            )
            continue
        position, covariance, error = _newton_step(sampled, position, bounds, np.minimum(widths, 2 * spread) / 4)
        if error > _PRECISION and draws < most and attempt < _ROUNDS - 1:
            centre, draws = position, int(min(draws * np.clip(1.5 * (error / _PRECISION) ** 2, 2, 8), most))
            continue
        if covariance is not None and error > 0.5:
            caution = tr("its Monte Carlo error stayed too large")
            break
        result = _finish(surface, laplace_maximum, position, widths, covariance, sampled)
        result.method, result.monte_carlo_error = f"importance sampling, transformation {chosen}", error
        result.skeleton = [candidate.point(x) for x in positions]
        return result
    result = _finish(surface, laplace_maximum, laplace_maximum, widths, None, None)
    result.cautions.append(
        tr("importance sampling failed, as {cause}. The estimates are the Laplace approximation's.", cause=caution)
    )
    return result


def _newton_step(
    sampled: BayesFactorSurface, position: Floats, bounds: Floats, steps: Floats
) -> tuple[Floats, Floats | None, float]:
    """Return the estimate after a last Newton step, its covariance, and its largest Monte Carlo error in sds.

    All come from differences on common draws; the last from how the gradient varies between chains.
    """
    gradient, curvature = derivatives(
        lambda x: sampled.mixture.by_group(sampled.density(x), CHAINS), position, bounds, steps
    )
    covariance = _covariance(curvature[:, :, 0])
    if covariance is None:
        return position, None, 1.0
    shifts, nearer = covariance @ gradient, position.copy()
    nearer[inside(position, bounds)] += shifts[:, 0]
    if (inside(nearer, bounds) == inside(position, bounds)).all() and sampled(nearer) > sampled(position):
        position = nearer
    errors = shifts[:, 1:].std(axis=1, ddof=1) / np.sqrt(CHAINS * covariance.diagonal())
    return position, covariance, float(errors.max(initial=0))


def compare(candidates: list[Candidate], estimates: list[Estimate], latents: list[Floats]) -> tuple[Floats, bool]:
    """Return log Bayes factors against the first model, from each one's posterior draws on the scale of the mean.

    The flag says that some models' samples were separable, so that Laplace's approximation ties those together.
    """
    models = [(Reweighting(c, "working"), e.point) for c, e in zip(candidates, estimates, strict=True)]
    count = min(len(latent) for latent in latents)
    thinned = [latent[np.arange(count) * len(latent) // count] for latent in latents]
    pooled = Sample.join(
        [model.transform(point, latent) for (model, point), latent in zip(models, thinned, strict=True)]
    )
    densities = np.array([model.log_density(point, pooled, whole=True) for model, point in models])
    factors, groups = reverse_logistic(densities, np.array([e.log_marginal for e in estimates]))
    return factors, bool(groups.any())
