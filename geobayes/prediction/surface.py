"""The one predictor: posterior draws of a model's quantities, and of its responses, at any rows."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from geobayes.core.arrays import Booleans, Floats, Integers
from geobayes.core.likelihood.families import Family
from geobayes.core.likelihood.pooling import linked
from geobayes.core.likelihood.values import Values
from geobayes.formula.design import Design
from geobayes.prediction.effects import Effect, Nodes, Part
from geobayes.prediction.readings import Reader, Reading
from geobayes.survey.survey import Rows

PREDICTION_DRAWS = 1000
_BATCH_VALUES, _MIXED_ROWS, _POOLED_ROWS = 2**18, 2**16, 2000

Predicted = tuple[Floats, Floats | None]
"""A linear predictor (rows, q, draws), and the variance of any noise in it that is still to be averaged over."""


def _added(
    start: tuple[Floats | None, Floats | None], parts: Sequence[Part], batch: Integers
) -> tuple[Floats | None, Floats | None]:
    linear, variance = start
    for known, unknown in (part(batch) for part in parts):
        if known is not None:
            linear = known if linear is None else np.add(linear, known, out=linear)
        if unknown is not None:
            variance = unknown if variance is None else variance + unknown
    return linear, variance


@dataclass(frozen=True)
class Member:
    """Draws from one model: of its families' parameters, its `coefficients` (terms, q, draws) and its effects.

    A fit is one member; an ensemble has several, each with a share of the draws that matches its weight.
    An anisotropic fit has several too, whose fields are each on coordinates with a stretch of their own.
    `origins` has each draw's position in the posterior that it was taken from.
    """

    families: Sequence[Family]
    coefficients: Floats
    effects: Sequence[Effect]
    origins: Integers

    def at_places(self, rows: Rows, *, single: bool) -> Callable[[Integers], Predicted]:
        """Return a function from some of the rows to what their places and times add, whatever their variables."""
        parts = [effect.at(rows, single=single) for effect in self.effects if not effect.reads_frame]

        def place(batch: Integers) -> Predicted:
            linear, variance = _added((None, None), parts, batch)
            return np.zeros((len(batch), *self.coefficients.shape[1:])) if linear is None else linear, variance

        return place

    def with_variables(
        self, rows: Rows, matrix: Floats, offset: Floats, *, single: bool
    ) -> Callable[[Predicted, Integers], Predicted]:
        """Return a function that adds, to that, what some of these rows' variables do."""
        parts = [effect.at(rows, single=single) for effect in self.effects if effect.reads_frame]
        coefficients = self.coefficients.reshape(len(self.coefficients), -1)

        def add(placed: Predicted, batch: Integers) -> Predicted:
            linear = placed[0].copy()
            linear += (matrix[batch] @ coefficients).reshape(linear.shape)
            if offset[batch].any():
                linear += offset[batch, None, None]
            return linear, _added((linear, placed[1]), parts, batch)[1]

        return add


@dataclass(frozen=True)
class Outcome:
    """The predictive distribution of one response at some rows: a mixture over the draws (rows, draws) of z."""

    family: Family
    linear: Floats

    def __getitem__(self, rows: Booleans) -> "Outcome":
        return Outcome(
            self.family.picked(lambda own: np.asarray(own)[rows] if np.ndim(own) == 2 else own), self.linear[rows]
        )


@dataclass(frozen=True)
class Surface:
    """Posterior draws of link^-1(x'coefficients + offset + effects) for each named quantity.

    A cell or a district holds many sites, so their noise is averaged over, as are group effects of unknown level.
    Each row's draws are right on their own. Those of `jointly` are right together too. Another `reading` gives a share
    of observations, or a new one, in place of that mean.
    """

    names: Sequence[str]
    design: Design
    members: Sequence[Member]
    single: bool = dataclasses.field(default=False, kw_only=True)
    reading: Reading = dataclasses.field(default_factory=Reading, kw_only=True)

    @property
    def count(self) -> int:
        """The number of draws."""
        return sum(member.coefficients.shape[2] for member in self.members)

    @property
    def origins(self) -> Integers:
        """Each draw's position in its posterior."""
        return np.concatenate([member.origins for member in self.members])

    def as_sampled(self) -> Self:
        """Return the surface in which each draw is wholly that of its origin."""
        return self

    def _with(self, change: Callable[[Effect, tuple[int, int]], Effect | None]) -> Self:
        """Change or drop each effect. The function is also given the numbers of the member and of the effect."""
        members = [
            dataclasses.replace(m, effects=list(filter(None, (change(e, (i, k)) for k, e in enumerate(m.effects)))))
            for i, m in enumerate(self.members)
        ]
        return dataclasses.replace(self, members=members)

    def jointly(self, places: Floats, times: Floats, seed: int = 0) -> Self:
        """Return this surface with joint draws over places and, if it has any, times."""
        places = places[np.isfinite(places).all(axis=1)]
        return self._with(lambda effect, own: effect.jointly(places, times, [seed, *own])) if len(places) else self

    def over(self, every: Sequence[Rows]) -> Self:
        """Return this surface with joint draws over several sets of rows, which are at the same places."""
        times = np.concatenate([np.empty(0) if rows.time is None else rows.time for rows in every])
        return self.jointly(every[0].coordinates, times[np.isfinite(times)])

    @property
    def has_site_noise(self) -> bool:
        """Whether one site differs from the mean of those that could be at its place."""
        return any(effect.averaged() is not effect for member in self.members for effect in member.effects)

    def as_mapped(self) -> Self:
        """Return the surface that averages over site noise at the survey's own rows too."""
        return self._with(lambda effect, _: effect.averaged())

    def parts(self, values: Values) -> list[tuple["Surface", Values]]:
        """Return the independent models that make it up, each with the observations that it was fitted to."""
        return [(self, values)]

    def nodes(self, rows: Rows) -> list[list[Nodes]]:
        """Return each member's latent values behind the responses, at the survey's own rows."""
        return [list(filter(None, (effect.nodes(rows) for effect in member.effects))) for member in self.members]

    def without_field(self) -> Self:
        """Return the surface with no field and no site noise in the response's predictor."""
        return self._with(lambda effect, _: effect.trend())

    def afresh(self, sites: Integers, rng: np.random.Generator) -> Self:
        """Return the surface with the response's field and noise drawn anew, at these of the survey's sites."""
        return self._with(lambda effect, _: effect.afresh(sites, rng))

    def predictors(self, rows: Rows, *, single: bool) -> Iterator[tuple[Integers, Iterator[list[Predicted]]]]:
        """Yield positions of rows with no missing value, in batches that stay in cache.

        With each batch come each member's draws, for each variant of the rows' mix in turn.
        """
        if rows.spread is not None:
            yield from self._pooled(rows)
            return
        matrix, offset = self.design.build(rows.frame)
        time = np.zeros(len(offset)) if rows.time is None else rows.time
        usable = np.flatnonzero(np.isfinite(matrix.sum(axis=1) + offset + rows.coordinates.sum(axis=1) + time))
        if rows.site is None:  # joint draws are made one time after another
            usable = usable[np.argsort(time[usable], kind="stable")]
        if not len(usable):
            return
        variants = 1 if rows.mix is None else len(rows.mix.weights)
        size = max(16, _BATCH_VALUES // (self.count * len(self.names)))
        at_once = len(usable) if rows.mix is None else max(size, _MIXED_ROWS // variants)
        placers = [member.at_places(rows, single=single) for member in self.members]
        for chunk in np.split(usable, range(at_once, len(usable), at_once)):
            spread, position = rows, chunk
            if rows.mix is not None:
                spread = Rows(
                    rows.mix.spread(rows.frame.iloc[chunk]), np.tile(rows.coordinates[chunk], (variants, 1)), None
                )
                (matrix, offset), position = self.design.build(spread.frame), np.arange(len(chunk))
            adders = [member.with_variables(spread, matrix, offset, single=single) for member in self.members]
            for start in range(0, len(chunk), size):
                own = start + np.argsort(chunk[start : start + size])
                placed = [place(chunk[own]) for place in placers]
                yield chunk[own], _each(adders, placed, position[own] + len(chunk) * np.arange(variants)[:, None])

    def _pooled(self, rows: Rows) -> Iterator[tuple[Integers, Iterator[list[Predicted]]]]:
        """Do that for rows that are of whole areas. Those that were not fitted need joint draws within each."""
        assert rows.spread is not None
        joint = self if rows.site is not None else Surface.over(self, [rows.spread(rows)[0]])
        link, edges = self.members[0].families[0].link, np.cumsum([own.coefficients.shape[2] for own in self.members])
        order = np.argsort(np.asarray(rows.area), kind="stable")
        for batch in map(np.sort, np.split(order, range(_POOLED_ROWS, len(order), _POOLED_ROWS))):
            fine, pools = rows.spread(rows.part(batch))
            z = linked(link, joint.summed(fine, pools.matrix(pools.shares), link.mean))[pools.of_row, None]
            yield batch, iter([[(own, None) for own in np.split(z, edges[:-1], axis=2)]])

    def linear_batches(self, rows: Rows) -> Iterator[tuple[Integers, Floats]]:
        """Yield positions of rows, and the first response's predictor (rows, draws) at a single site."""
        for batch, (predicted,) in self.predictors(rows, single=True):
            yield batch, np.hstack([z[:, 0] for z, _ in predicted])

    def summed(self, rows: Rows, weights: sparse.csr_array, read: Callable[[Floats], Floats]) -> Floats:
        """Return sums (sums, draws) of what is read from that predictor, with `weights` (sums, rows)."""
        sums, columns = np.zeros((weights.shape[0], self.count)), weights.tocsc()
        for batch, z in self.linear_batches(rows):
            own = columns[:, batch].tocoo()
            present, position = np.unique(own.row, return_inverse=True)
            sums[present] += sparse.csr_array((own.data, (position, own.col)), (len(present), len(batch))) @ read(z)
        return sums

    def variants(self, rows: Rows) -> Iterator[tuple[Integers, Iterator[Floats]]]:
        """Yield positions of rows, and what is read (rows, q, draws) under each variant of their mix."""
        for batch, variants in self.predictors(rows, single=self.single):
            yield batch, self._read(variants, batch, None if rows.size is None else rows.size[batch])

    def _read(self, variants: Iterator[list[Predicted]], batch: Integers, size: Floats | None) -> Iterator[Floats]:
        read = self.reading.reader(batch, size)
        for predicted in variants:
            parts = [_read_off(read, member, *own) for member, own in zip(self.members, predicted, strict=True)]
            yield parts[0] if len(parts) == 1 else np.concatenate(parts, axis=2)

    def draws(self, rows: Rows) -> Iterator[tuple[Integers, Floats]]:
        """Yield positions of rows and their quantities (rows, q, draws). Rows with a missing value never come."""
        weights = np.ones(1) if rows.mix is None else rows.mix.weights
        for batch, variants in self.variants(rows):
            yield batch, self.reading.combined(variants, weights, batch)

    def outcomes(self, rows: Rows) -> Iterator[tuple[Integers, list[list[Outcome]]]]:
        """Yield positions of rows and, for each response, each member's predictive distribution at a single site."""
        for batch, (predicted,) in self.predictors(rows, single=True):
            members, responses = list(zip(self.members, predicted, strict=True)), range(len(self.members[0].families))
            yield batch, [[Outcome(m.families[j], z[:, j].astype(float)) for m, (z, _) in members] for j in responses]


def _read_off(read: Reader, member: Member, linear: Floats, variance: Floats | None) -> Floats:
    """Turn a member's predictors into its quantities, in place where they are as many."""
    for j, family in enumerate(member.families):
        if (found := read(j, family, linear[:, j], None if variance is None else variance[..., j, :])).ndim == 3:
            return found
        linear[:, j] = found
    return linear


def _each(
    adders: Sequence[Callable[[Predicted, Integers], Predicted]], placed: Sequence[Predicted], positions: Integers
) -> Iterator[list[Predicted]]:
    for own in positions:
        yield [add(start, own) for add, start in zip(adders, placed, strict=True)]
