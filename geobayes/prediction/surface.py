"""The one predictor: posterior draws of a model's quantities, and of its responses, at any rows."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from geobayes.core.arrays import Booleans, Floats, Integers
from geobayes.core.covariance.anisotropy import Stretch, stretched
from geobayes.core.covariance.kriging import Field
from geobayes.core.covariance.simulation import draw_afresh, draw_jointly
from geobayes.core.likelihood.censored import censored
from geobayes.core.likelihood.families import Family
from geobayes.formula.design import Design
from geobayes.prediction.effects import Effect, Nodes, Part
from geobayes.prediction.readings import Reading
from geobayes.survey.survey import Rows, Values

PREDICTION_DRAWS = 1000
_BATCH_VALUES, _MIXED_ROWS = 2**18, 2**16

Predicted = tuple[Floats, Floats | None]
"""A linear predictor (rows, q, draws), and the variance of any noise in it that is still to be averaged over."""


def _added(start: Predicted, parts: Sequence[Part], batch: Integers) -> Predicted:
    linear, variance = start
    for known, unknown in (part(batch) for part in parts):
        if known is not None:
            linear += known
        if unknown is not None:
            variance = unknown if variance is None else variance + unknown
    return linear, variance


@dataclass(frozen=True)
class Member:
    """Draws from one model: `coefficients` (terms, q, draws), `dispersion` (q, draws) and a field of q columns.

    A fit is one member; an ensemble has several, each with a share of the draws that matches its weight.
    An anisotropic fit has several too, whose fields are each on coordinates with a `stretch` of their own.
    """

    families: Sequence[Family]
    coefficients: Floats
    field: Field | None
    dispersion: Floats | None = None
    effects: Sequence[Effect] = ()
    stretch: Stretch | None = None

    def _field_at(self, rows: Rows, batch: Integers) -> Floats:
        if self.field is None:
            return np.zeros((len(batch), *self.coefficients.shape[1:]))
        if rows.site is not None:
            return self.field.values[rows.site[batch]].astype(float)
        return self.field.at(stretched(rows.coordinates[batch], self.stretch))

    def jointly(self, places: Floats, times: Floats, seed: Sequence[int]) -> "Member":
        """Return the member with draws that are right jointly, over these places and times."""
        rng = np.random.default_rng(seed)
        field = None if self.field is None else draw_jointly(self.field, stretched(places, self.stretch), rng)
        effects = [effect.jointly(places, times, [*seed, 1 + k]) for k, effect in enumerate(self.effects)]
        return dataclasses.replace(self, field=field, effects=effects)

    def at_places(self, rows: Rows, *, single: bool) -> Callable[[Integers], Predicted]:
        """Return a function from some of the rows to what their places and times add, whatever their variables."""
        parts = [effect.at(rows, single=single) for effect in self.effects if not effect.reads_frame]
        return lambda batch: _added((self._field_at(rows, batch), None), parts, batch)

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
            return _added((linear, placed[1]), parts, batch)

        return add

    def nodes(self, rows: Rows) -> list[Nodes]:
        """Return the latent values behind the survey's own rows."""
        own = (
            [] if self.field is None else [Nodes(self.field.values, np.asarray(rows.site), None, self.field.precision)]
        )
        return own + list(filter(None, (effect.nodes(rows) for effect in self.effects)))

    def dispersion_of(self, column: int) -> Floats | float:
        """Return one response's dispersion."""
        return 1.0 if self.dispersion is None else self.dispersion[column]


@dataclass(frozen=True)
class Outcome:
    """The predictive distribution of one response at some rows: a mixture over the draws (rows, draws) of z."""

    family: Family
    linear: Floats
    dispersion: Floats | float = 1.0

    def observed(self, rows: Booleans, sides: Integers | None) -> "Outcome":
        """Return the outcome at some of its rows, whose values may be censored on these `sides`."""
        family, shape = self.family, np.asarray(self.family.shape)
        if shape.ndim == 2:
            family = dataclasses.replace(family, shape=shape[rows])
        return Outcome(censored(family, None if sides is None else sides[:, None]), self.linear[rows], self.dispersion)


@dataclass(frozen=True)
class Surface:
    """Posterior draws of link^-1(x'coefficients + offset + field + effects) for each named quantity.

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

    def jointly(self, places: Floats, times: Floats, seed: int = 0) -> Self:
        """Return this surface with joint draws over places and, if it has any, times."""
        places = places[np.isfinite(places).all(axis=1)]
        members = [member.jointly(places, times, [seed, k]) for k, member in enumerate(self.members)]
        return dataclasses.replace(self, members=members) if len(places) else self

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
        members = [dataclasses.replace(m, effects=[effect.averaged() for effect in m.effects]) for m in self.members]
        return dataclasses.replace(self, members=members)

    def parts(self, values: Values) -> list[tuple["Surface", Values]]:
        """Return the independent models that make it up, each with the observations that it was fitted to."""
        return [(self, values)]

    def nodes(self, rows: Rows) -> list[list[Nodes]]:
        """Return each member's latent values behind the responses, at the survey's own rows."""
        return [member.nodes(rows) for member in self.members]

    def without_field(self) -> Self:
        """Return the surface with no field and no site noise in the response's predictor."""
        members = [
            dataclasses.replace(m, field=None, effects=list(filter(None, (effect.trend() for effect in m.effects))))
            for m in self.members
        ]
        return dataclasses.replace(self, members=members)

    def afresh(self, sites: Integers, rng: np.random.Generator) -> Self:
        """Return the surface with the response's field and noise drawn anew, at these of the survey's sites."""
        members = [
            dataclasses.replace(
                m,
                field=None if m.field is None else draw_afresh(m.field, sites, rng),
                effects=[effect.afresh(rng) for effect in m.effects],
            )
            for m in self.members
        ]
        return dataclasses.replace(self, members=members)

    def _linear(self, rows: Rows, *, single: bool) -> Iterator[tuple[Integers, Iterator[list[Predicted]]]]:
        """Yield positions of rows with no missing value, in batches that stay in cache.

        With each batch come each member's draws, for each variant of the rows' mix in turn.
        """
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

    def variants(self, rows: Rows) -> Iterator[tuple[Integers, Iterator[Floats]]]:
        """Yield positions of rows, and what is read (rows, q, draws) under each variant of their mix."""
        for batch, variants in self._linear(rows, single=self.single):
            yield batch, self._read(variants, batch, None if rows.size is None else rows.size[batch])

    def _read(self, variants: Iterator[list[Predicted]], batch: Integers, size: Floats | None) -> Iterator[Floats]:
        read = self.reading.reader(batch, size)
        for predicted in variants:
            for member, (linear, variance) in zip(self.members, predicted, strict=True):
                for j, family in enumerate(member.families):
                    noise = None if variance is None else variance[..., j, :]
                    linear[:, j] = read(j, family, linear[:, j], member.dispersion_of(j), noise)
            yield predicted[0][0] if len(predicted) == 1 else np.concatenate([z for z, _ in predicted], axis=2)

    def draws(self, rows: Rows) -> Iterator[tuple[Integers, Floats]]:
        """Yield positions of rows and their quantities (rows, q, draws). Rows with a missing value never come."""
        weights = np.ones(1) if rows.mix is None else rows.mix.weights
        for batch, variants in self.variants(rows):
            yield batch, self.reading.combined(variants, weights, batch)

    def outcomes(self, rows: Rows) -> Iterator[tuple[Integers, list[list[Outcome]]]]:
        """Yield positions of rows and, for each response, each member's predictive distribution at a single site."""
        for batch, (predicted,) in self._linear(rows, single=True):
            members = list(zip(self.members, predicted, strict=True))
            yield (
                batch,
                [
                    [Outcome(m.families[j], z[:, j].astype(float), m.dispersion_of(j)) for m, (z, _) in members]
                    for j in range(len(self.names))
                ],
            )


def _each(
    adders: Sequence[Callable[[Predicted, Integers], Predicted]], placed: Sequence[Predicted], positions: Integers
) -> Iterator[list[Predicted]]:
    for own in positions:
        yield [add(start, own) for add, start in zip(adders, placed, strict=True)]


def log_likelihood(outcomes: Sequence[Outcome], y: Floats, size: Floats) -> Floats:
    """Return log p(y | draw), (rows, draws), for one response."""
    return np.hstack([o.family.log_density(y[:, None], size[:, None], o.linear, o.dispersion) for o in outcomes])
