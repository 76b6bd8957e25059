"""What terms add to a linear predictor, at any rows."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from geobayes.core.arrays import Floats, Integers
from geobayes.core.covariance.structures import Precision
from geobayes.survey.survey import Rows

Part = Callable[[Integers], tuple[Floats | None, Floats | None]]
"""From positions of rows to what is added there, and the variance of what is unknown; each to (rows, q, draws)."""

_SHUFFLES = 64


def weighted(part: Part, weights: Floats) -> Part:
    """Multiply what a part adds by each row's weight."""

    def times(batch: Integers) -> tuple[Floats | None, Floats | None]:
        (known, unknown), own = part(batch), weights[batch, None, None].astype(np.float32)
        return None if known is None else known * own, None if unknown is None else unknown * own**2

    return times


@dataclass(frozen=True)
class Nodes:
    """A term's latent `values` (nodes, q, draws), and the node `of_row` for each of the survey's rows.

    Independent nodes have a `variance` (q,). Those of a field have a function that gives their prior `precision`.
    A row may take its node with a `weight`. Sampling weights multiply each node's sd by one of the `widths`.
    """

    values: Floats
    of_row: Integers
    variance: Floats | None = None
    precision: Callable[[], Precision] | None = None
    weight: Floats | None = None
    widths: Floats | None = None


class Effect(ABC):
    """Posterior draws of one term."""

    @property
    def reads_frame(self) -> bool:
        """Whether it depends on a row's variables, and not just on its place and time."""
        return True

    def nodes(self, rows: Rows) -> Nodes | None:
        """Return its latent values at the survey's rows, if each row has one."""
        return None

    def averaged(self) -> "Effect":
        """Return the effect as a map has it, where no site has noise of its own."""
        return self

    @abstractmethod
    def at(self, rows: Rows, *, single: bool) -> Part:
        """Prepare for some rows. If each is a `single` site, what is unknown is drawn and has no variance left."""

    def trend(self) -> "Effect | None":
        """Return the effect, unless it belongs with the field among what the covariates leave unexplained."""
        return self

    def jointly(self, places: Floats, times: Floats, seed: Sequence[int]) -> "Effect":
        """Return the effect with draws that are right jointly, over these places and times."""
        return self

    def afresh(self, sites: Integers, rng: np.random.Generator) -> "Effect":
        """Return the effect as it would be in a new survey of these sites."""
        return self


@dataclass(frozen=True)
class Curve(Effect):
    """A `basis` (rows, columns) of a frame, times `coefficients` (columns, draws)."""

    basis: Callable[[pd.DataFrame], Floats]
    coefficients: Floats

    def at(self, rows: Rows, *, single: bool) -> Part:
        basis = self.basis(rows.frame)
        return lambda batch: ((basis[batch] @ self.coefficients)[:, None], None)


@dataclass(frozen=True)
class Levels(Effect):
    """Independent effects: `values` (levels, q, draws) for the known levels, and `variance` (q, draws) for new ones.

    `find` gives each row's level, with numbers beyond the known ones for new levels. `seed` keeps the draws for new
    levels apart from those of other terms. A `local` effect belongs to sites, and a slope has a `weight` by row.
    In the fit, the known levels had their sd multiplied by any `widths`.
    """

    values: Floats
    variance: Floats
    find: Callable[[Rows, bool], Integers]
    seed: int
    local: bool = False
    forgotten: bool = False
    weight: Callable[[pd.DataFrame], Floats] | None = None
    widths: Floats | None = None

    @cached_property
    def _scores(self) -> Floats:
        """Evenly spread normal scores in several orders. A new level takes one of those, turned by some places."""
        count = self.values.shape[2]
        scores = special.ndtri((np.arange(count) + 0.5) / count).astype(np.float32)
        return np.random.default_rng([self.seed, 0]).permuted(np.tile(scores, (_SHUFFLES, 1)), axis=1)

    def at(self, rows: Rows, *, single: bool) -> Part:
        (levels, q, count), variance = self.values.shape, self.variance.astype(np.float32)
        codes = self.find(rows, single) + levels * self.forgotten
        picks = np.random.default_rng([self.seed, 1]).integers(
            2**31, size=(codes.max(initial=0) + 1 if single else 0, q)
        )

        def part(batch: Integers) -> tuple[Floats | None, Floats | None]:
            new = codes[batch] >= levels
            if new.all() and not single:
                return None, variance
            known = self.values[np.where(new, 0, codes[batch])]
            if single:
                turn, order = np.divmod(picks[codes[batch][new], :, None], _SHUFFLES)
                known[new] = np.sqrt(variance) * self._scores[order, (turn + np.arange(count)) % count]
                return known, None
            known[new] = 0
            return known, new[:, None, None] * variance if new.any() else None

        return part if self.weight is None else weighted(part, self.weight(rows.frame))

    @property
    def reads_frame(self) -> bool:
        return not self.local

    def nodes(self, rows: Rows) -> Nodes:
        weight = None if self.weight is None else self.weight(rows.frame)
        return Nodes(self.values, self.find(rows, False), self.variance.mean(axis=1), None, weight, self.widths)

    def averaged(self) -> Effect:
        return replace(self, forgotten=True) if self.local else self

    def trend(self) -> Effect | None:
        return None if self.local else self

    def afresh(self, sites: Integers, rng: np.random.Generator) -> Effect:
        return self.averaged()
