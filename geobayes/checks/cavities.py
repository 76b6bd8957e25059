"""What all the other sites say of each row's linear predictor z, from a fit's own draws and with no refit.

A site's z is its own part, such as its noise and its field's departure from what the neighbours expect, plus a part
that it shares. Given the other sites, the own part has just its prior. The shared part's posterior is taken to be
normal, and the site's likelihood is divided out of it: that leaves the cavity of expectation propagation (Vehtari,
Mononen, Tolvanen, Sivula and Winther, 2016). Ranges, variances and dispersions stay at their estimates.

Only means and variances of the draws are used, so their number does not favour a fit. Over time the unit that is left
out is one visit to a site, and in a joint model it is one response at a site.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse, special

from geobayes.core.arrays import Floats, Integers
from geobayes.core.likelihood.families import Family
from geobayes.core.likelihood.values import Values
from geobayes.prediction.effects import Nodes
from geobayes.prediction.surface import Outcome, Surface
from geobayes.survey.survey import Rows

_GRID = np.linspace(-7, 7, 29)
_TINY, _MOST_LEVERAGE = 1e-12, 0.9


@dataclass(frozen=True)
class Cavity:
    """Each row's z is normal, with this `mean` and `variance`, and its y from the `family`.

    `leverage` is the share of what is known of the shared part that came from the row's own site.
    """

    family: Family
    mean: Floats
    variance: Floats
    leverage: Floats

    def __getitem__(self, rows: Integers) -> "Cavity":
        return Cavity(self.family, self.mean[rows], self.variance[rows], self.leverage[rows])

    def expectation(self, size: Floats) -> Floats:
        """Return the mean of each row's y."""
        weights, sd = special.softmax(-0.5 * (wide := 1.5 * _GRID) ** 2), np.sqrt(self.variance)
        return self.family.expectation(size[:, None], self.mean[:, None] + sd[:, None] * wide) @ weights

    def log_density(self, values: Values) -> Floats:
        """Return the log density of each y, by quadrature about the mode of its z."""
        family, mean, variance = self.family, self.mean[:, None], self.variance[:, None]
        mode, pair = mean, np.sqrt(variance) * np.array([-1e-3, 1e-3])
        for _ in range(40):
            slopes = values.kernel(family, mode + pair)[1]
            precision = np.maximum(-np.diff(slopes) / np.diff(pair), 0) + 1 / variance
            step = (slopes.mean(axis=1, keepdims=True) - (mode - mean) / variance) / precision
            mode = mode + step / np.maximum(1, np.abs(step) / np.sqrt(variance))
            if (np.abs(step) * np.sqrt(precision) < 0.1).all():
                break
        nodes = mode + _GRID / np.sqrt(precision)
        logs = values.kernel(family, nodes)[0] - 0.5 * (nodes - mean) ** 2 / variance
        rest = values.constant(family) - 0.5 * np.log(2 * np.pi * variance * precision)
        return special.logsumexp(logs, axis=1) + rest[:, 0] + np.log(_GRID[1] - _GRID[0])

    def outcome(self, count: int, rng: np.random.Generator) -> Outcome:
        """Return the same distribution as draws."""
        scores = rng.standard_normal((len(self.mean), count))
        return Outcome(self.family, self.mean[:, None] + np.sqrt(self.variance)[:, None] * scores)


def cavities(surface: Surface, rows: Rows, values: Values, unit: Integers) -> list[Cavity]:
    """Return each response's cavity at the survey's rows, whose `unit`s are left out in turn."""
    batches = list(surface.outcomes(rows))
    order, members = np.argsort(np.concatenate([batch for batch, _ in batches])), batches[0][1][0]
    heaviest = max(range(len(members)), key=lambda k: members[k].linear.shape[1])
    # An ensemble's members may differ in their links, and so in what z means.
    kept = [
        heaviest,
        *(k for k, own in enumerate(members) if k != heaviest and own.family.link == members[heaviest].family.link),
    ]
    fine, of_fine = rows, unit
    if rows.spread is not None:
        fine, pools = rows.spread(rows)
        of_fine = unit[np.unique(pools.of_row, return_index=True)[1]][pools.owner]
    nodes = surface.nodes(fine)
    owns = [own for alike in zip(*(nodes[k] for k in kept), strict=True) if (own := _own_part(alike, of_fine))]
    found = []
    for j, first in enumerate(batches[0][1]):
        z = np.vstack([np.hstack([responses[j][k].linear for k in kept]) for _, responses in batches])[order]
        family, drawn = first[heaviest].family, [first[k].family.parameters for k in kept]
        family = family.at({name: float(np.hstack([own[name] for own in drawn]).mean()) for name in drawn[0]})
        local = sum((departures[:, j] for departures, _ in owns), np.zeros((unit.max() + 1, 1)))
        prior = sum((variances[..., j] for _, variances in owns), np.zeros((2, unit.max() + 1)))
        with np.errstate(all="ignore"):
            found.append(_cavity(family, values.of(j), unit, z, local, prior))
    return found


def _own_part(alike: Sequence[Nodes], unit: Integers) -> tuple[Floats, Floats] | None:
    """Return one term's departures (units, q, draws), and their prior variances (2, units, q).

    The first variance is that of the fit, which sampling weights may widen, and the second that of a new unit.
    A unit has a node if all its rows have that one, and no other rows do. The rest have zeros.
    """
    first, values = alike[0], np.concatenate([own.values for own in alike], axis=2)
    units, nodes = np.unique(np.array([unit, first.of_row]), axis=1)
    alone = (np.bincount(units)[units] == 1) & (np.bincount(nodes)[nodes] == 1)
    if not alone.any():
        return None
    node = np.full(unit.max() + 1, -1)
    node[units[alone]] = nodes[alone]
    if first.precision is None:
        variances = np.tile(np.asarray(first.variance), (len(values), 1))
    else:
        times, diagonal = first.precision()
        values = times(values.reshape(len(values), -1).astype(float)).reshape(values.shape) / diagonal[:, None, None]
        # The draws' own departures give the field's variance, whichever range it went with.
        inverse = np.linalg.inv(np.einsum("nas,nbs,n->ab", values, values, diagonal) / values[:, 0].size)
        values = np.einsum("ab,nbs->nas", inverse / inverse.diagonal()[:, None], values)
        variances = 1 / np.outer(diagonal, inverse.diagonal())
    weight = (node >= 0) * (1.0 if first.weight is None else np.bincount(unit, first.weight) / np.bincount(unit))
    variances = np.array([variances if first.widths is None else variances * first.widths[:, None] ** 2, variances])
    return values[node] * weight[:, None, None].astype(values.dtype), variances[:, node] * weight[:, None] ** 2


def _cavity(family: Family, values: Values, unit: Integers, z: Floats, own: Floats, prior: Floats) -> Cavity:
    """`z` is (rows, draws). `own` (units, draws) is each unit's own part of it, which has these `prior` variances."""
    seen, centre = np.isfinite(values.y[:, 0]), z.mean(axis=1)
    values = replace(
        values,
        y=np.where(seen[:, None], values.y, values.y[seen][0]),
        size=np.where(seen[:, None], values.size, values.size[seen][0]),
    )
    powers = seen[:, None] * (1.0 if values.powers is None else values.powers)
    information = np.where(seen, powers[:, 0] * values[:, 0].noisy(family).information(values.size[:, 0], centre), 0)
    total = sparse.csr_array((np.ones(len(unit)), (unit, np.arange(len(unit)))))
    weight = np.maximum(information, _TINY * (information.max() or 1))
    average = sparse.csr_array(total * (weight / (total @ weight)[unit]))
    whole, own_mean = average @ (z - centre[:, None]), own.mean(axis=1)
    shared = (whole - own).var(axis=1) + _TINY * whole.var(axis=1).mean()
    shifts = np.sqrt(whole.var(axis=1) + _TINY * shared)[:, None] * _GRID
    logs = powers * values.kernel(family, centre[:, None] + shifts[unit])[0]
    shift, spread, leverage = _divided_out(total @ np.where(seen[:, None], logs, 0), shifts, shared, own_mean, prior[0])

    # What differs among a unit's rows, such as the effect of their ages, is corrected to first order.
    within = z - centre[:, None] - whole[unit]
    slopes = np.where(seen[:, None], powers * values.kernel(family, centre[:, None])[1], 0)
    variance = within.var(axis=1)
    inner = np.minimum(information * variance, _MOST_LEVERAGE)
    pull = (within * (total @ (slopes * within))[unit]).mean(axis=1) / (1 - inner)
    mean, variance = centre + (shift - own_mean)[unit] - pull, (spread + prior[1])[unit] + variance / (1 - inner)
    return Cavity(family, mean, variance, np.maximum(leverage[unit], inner))


def _divided_out(
    logs: Floats, shifts: Floats, shared: Floats, own_mean: Floats, prior: Floats
) -> tuple[Floats, Floats, Floats]:
    """Find the normal cavity of the shared part that the likelihood turns into its posterior, of variance `shared`.

    `logs` is each unit's log likelihood at `shifts` of its z from the posterior mean. Return the cavity's mean, from
    that of the posterior; its variance; and the leverage.
    """
    shift, spread, leverage = np.zeros(len(logs)), shared, np.zeros(len(logs))
    for _ in range(6):
        middle, variance = shift - own_mean, spread + prior
        weights = special.softmax(logs - 0.5 * (shifts - middle[:, None]) ** 2 / variance[:, None], axis=1)
        mean = (weights * shifts).sum(axis=1)
        tilted = np.maximum((weights * (shifts - mean[:, None]) ** 2).sum(axis=1), shifts[:, -1] ** 2 / 1000)
        precision = np.maximum(1 / tilted - 1 / variance, 0)
        slope = (mean - middle) / variance + precision * (mean + own_mean)
        leverage = np.minimum(shared * precision / (1 + precision * prior), _MOST_LEVERAGE)
        spread = shared / (1 - leverage)
        shift = -spread * slope / (1 + precision * prior)
    return shift, spread, leverage
