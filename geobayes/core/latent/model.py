"""A latent Gaussian model: likelihoods, blocks of normal values, and the hyperparameters theta.

That is the division of Rue, Martino and Chopin (2009). Each predictor row is z = offset + matrix coefficients + the
blocks' loadings, and each of q responses has its own coefficients and its own column of every block. The `latent`
vector is flat: each block (count, q), and then the coefficients (terms, q). All but those are its `random` part.
An array "by row" has each response's predictor rows in turn.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, Self

import numpy as np

from geobayes.core import linalg
from geobayes.core.arrays import Floats
from geobayes.core.latent.blocks import Block, Named
from geobayes.core.latent.likelihood import Likelihood, Likelihoods
from geobayes.core.latent.loadings import Loadings, add_design_transposed, design_times
from geobayes.core.latent.rescaling import Rescaling
from geobayes.core.priors import CoefficientPrior

Unfolded = tuple[Floats, Floats, Callable[[Floats, Floats], Floats]]
"""The true latent vector, z by row, and the chain rule from a density's gradients in z and in that vector."""


@dataclass(frozen=True)
class Theta:
    """The `values` that blocks read, each block's covariance (q, q) between responses, and each family's parameters.

    The coefficients, flat, have a normal prior with this `mean` and `precision`, or else the `heavy_tailed` prior that
    it approximates, on as many of them as that has. `log_prior` is theta's density on its free scales, with any part of
    the coefficients' normalising constant that depends on theta.
    """

    values: Named
    covariances: Mapping[str, Floats]
    families: list[dict[str, float]]
    mean: Floats
    precision: Floats
    log_prior: float
    heavy_tailed: CoefficientPrior | None = None

    @property
    def log_hyperprior(self) -> float:
        """Theta's own log density, without the coefficients' normalising constant."""
        return self.log_prior - linalg.half_log_determinant(linalg.cholesky(self.precision))

    def is_like(self, other: "Theta") -> bool:
        """Say whether one field can serve both. With much less dispersion, the data would be impossible under it."""
        pairs = zip(self.families, other.families, strict=True)
        return all(abs(np.log(a["dispersion"] / b["dispersion"])) < 0.4 for a, b in pairs if a.get("dispersion"))


@dataclass(frozen=True)
class LatentModel(ABC):
    """`matrix` (rows, terms) has the standardised covariates. Moves act on a `position`: theta on free scales."""

    responses: Sequence[Likelihood]
    matrix: Floats
    offset: Floats
    blocks: Mapping[str, Block]

    @abstractmethod
    def guess(self) -> Floats:
        """Return a position from which to search for the mode."""

    @abstractmethod
    def theta(self, position: Floats) -> Theta:
        """Return the values at a position."""

    @abstractmethod
    def report(self, theta: Theta, coefficients: Floats, rng: np.random.Generator) -> dict[str, Any]:
        """Name one draw's parameters on the user's scale, given its standardised coefficients (terms, q)."""

    def rival(self, mode: Floats) -> Floats | None:
        """Return the mode with its last coordinate moved to where the posterior may have another, if it may."""
        return None

    def arms(self, mode: Floats) -> list[Floats]:
        """Return places far from the mode, along which a thin arm of the posterior may run."""
        return []

    @property
    def first_bounds(self) -> tuple[float, float]:
        """The support of the first coordinate. The rest are unbounded. `theta` must work a little past it."""
        return -np.inf, np.inf

    @property
    def limits(self) -> dict[int, tuple[float, float]]:
        """How far a search may take some coordinates, by their numbers."""
        return {0: self.first_bounds}

    def suited_to(self, theta: Theta) -> Self:
        """Return the model with the patterns that suit a theta: itself, if none depends on that."""
        blocks = {key: block.suited_to(theta.values) for key, block in self.blocks.items()}
        return self if all(blocks[key] is own for key, own in self.blocks.items()) else replace(self, blocks=blocks)

    def around(self, latent: Floats) -> tuple[Self, Floats]:
        """Return the model linearised at a latent vector, and that vector as it has it: both as they are, if linear."""
        return self, latent

    @cached_property
    def parts(self) -> dict[str, Block]:
        """The blocks that have nodes, in the latent vector's order: the dense ones first."""
        return dict(sorted((item for item in self.blocks.items() if item[1].count), key=lambda item: not item[1].dense))

    @cached_property
    def firsts(self) -> list[int]:
        """The first node of each of those, and then the number of nodes."""
        return list(accumulate((block.count for block in self.parts.values()), initial=0))

    @cached_property
    def design(self) -> Loadings:
        """A, for compiled loops."""
        parts, rows, none = self.parts.values(), np.concatenate([r.rows for r in self.responses]), self.matrix.T[:0]
        columns = np.hstack([self.matrix, *(own.columns for own in self.blocks.values() if own.columns is not None)])
        nodes = np.vstack([none, *(own.nodes + first for own, first in zip(parts, self.firsts, strict=False))])
        weights = np.vstack(
            [none, *(np.ones(own.nodes.shape) if own.weights is None else own.weights for own in parts)]
        )
        arrays = columns.T.take(rows, 1).astype(float), nodes.take(rows, 1).astype(np.uint32), weights.take(rows, 1)
        return Loadings(*arrays, np.cumsum([0, *(len(r.rows) for r in self.responses)]))

    @cached_property
    def zero_sums(self) -> Floats:
        """The sums (sums, latent) that are held at zero. Only a model of one response has any."""
        sets = [
            first + nodes
            for own, first in zip(self.parts.values(), self.firsts, strict=False)
            for nodes in own.zero_sums
        ]
        return np.array([np.bincount(nodes, minlength=self.size) for nodes in sets], float)

    @cached_property
    def spans(self) -> list[slice]:
        """Each response's place in an array by row."""
        return [slice(start, stop) for start, stop in pairwise(self.design.edges.tolist())]

    @cached_property
    def offsets(self) -> Floats:
        """The offsets by row."""
        return np.concatenate([self.offset[response.rows] for response in self.responses])

    @cached_property
    def rescaling(self) -> Rescaling:
        """The change of variables that suits its yes/no responses."""
        return Rescaling(self.responses, next(iter(self.parts.values()), None), self.design, self.offsets)

    @property
    def field_sizes(self) -> list[int]:
        """The number of values in each correlated block."""
        return [own.count * len(self.responses) for own in self.parts.values() if own.dense or own.pattern is not None]

    @cached_property
    def random_size(self) -> int:
        """The length of the latent vector without the coefficients."""
        return self.firsts[-1] * len(self.responses)

    @property
    def size(self) -> int:
        """The length of the latent vector."""
        return self.random_size + len(self.design.columns) * len(self.responses)

    def likelihood(self, families: list[dict[str, float]]) -> Likelihoods:
        """Return the responses' likelihoods, given their families' parameters."""
        return Likelihoods([own.at(values) for own, values in zip(self.responses, families, strict=True)], self.spans)

    def constant(self, theta: Theta, likelihood: Likelihoods) -> float:
        """Return the part of the log likelihood that involves theta alone."""
        return sum(response.constant() for response, _ in likelihood.parts)

    def predictors(self, latent: Floats) -> Floats:
        """Return the linear predictors by row."""
        return design_times(self.design, latent) + self.offsets

    def unfolded(self, latent: Floats) -> Unfolded:
        """Return what the engine's latent vector stands for."""

        def chain_rule(on_z: Floats, gradient: Floats) -> Floats:
            add_design_transposed(self.design, on_z, gradient)
            return gradient

        return latent, self.predictors(latent), chain_rule

    def coefficients(self, latent: Floats) -> Floats:
        """Return the matrix's coefficients, (terms, q)."""
        return latent[self.random_size :].reshape(-1, len(self.responses))[: self.matrix.shape[1]]

    def kept(self, latent: Floats) -> dict[str, Floats]:
        """Return each block's values, which a fit keeps for prediction. One response has no axis of its own."""
        widths = {key: own.columns.shape[1] for key, own in self.blocks.items() if own.columns is not None}
        ends = self.firsts[1:] + list(accumulate([self.firsts[-1] + self.matrix.shape[1], *widths.values()]))
        stacked = latent.reshape(-1, q) if (q := len(self.responses)) > 1 else latent
        found = dict(zip([*self.parts, "", *widths], np.split(stacked, ends), strict=False))
        return {key: found[key] for key in self.blocks}
