"""Holding a journey's figures against the truth.

A figure may be off by some number of its own posterior sds. A vague answer would pass that, so the sds have a cap too.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from tests.journeys.plan import JOURNEYS
from tests.journeys.travel import OTHER_SIDE
from tests.journeys.world import SITES

FALSE_ALARM = 0.01
"""A bound on the chance that a sound geobayes is too far off in any journey."""

CELL_CAP, DISTRICT_CAP = 1 / 2, 1 / 3
"""The median sd may be this share of the true map's spread."""

PREVIEW_DRAWS, TRUE_DRAWS = 400, 2000


@dataclass(frozen=True)
class Comparison:
    """Some figures' `errors` and `sds`, on one scale."""

    name: str
    errors: np.ndarray
    sds: np.ndarray
    cap: float = np.inf

    @property
    def worst(self):
        return np.max(np.abs(self.errors) / self.sds)

    def faults(self, tolerance):
        if not self.worst <= tolerance:
            yield f"{self.name}: off by {self.worst:.1f} sds, where {tolerance:.1f} are allowed"
        if not np.median(self.sds) <= self.cap:
            yield f"{self.name}: too vague, with a median sd of {np.median(self.sds):.3g} over {self.cap:.3g}"


def compared(name, figures, truth, scale, cap):
    """Compare on a `scale` on which the posterior is nearly normal, so that its interval gives its sd."""
    known = np.isfinite(truth)
    assert np.array_equal(np.isfinite(figures["mean"]), known), f"{name}: the wrong places are empty"
    mean, low, high = (scale(figures[column].to_numpy()[known]) for column in ("mean", "q025", "q975"))
    return Comparison(name, mean - scale(truth[known]), (high - low) / (2 * special.ndtri(0.975)), cap)


def comparisons(trip, world):
    """Return all the comparisons of a trip's figures with a world's truth."""
    found = list(_levels(trip, world))
    found += _changes(trip, world) if world.question.change else []
    found += _points(trip, world) if world.question.new_observation else []
    return found


def tolerance_for(found):
    """Return Bonferroni's bound in sds. The tails are Student's, as each sd rests on variances from a few sites."""
    figures = sum(np.size(own.errors) for own in found)
    return stats.t.isf(FALSE_ALARM / (2 * figures * len(JOURNEYS)), SITES)


def faults(trip, world):
    found = comparisons(trip, world)
    return [fault for own in found for fault in own.faults(tolerance_for(found))]


def _quantity(world, side=None):
    if side:
        return f"share_{side}_{world.limit:g}"
    if world.family.size_option == "--trials":
        return "prevalence"
    return "rate" if world.family.whole else "value"


def _levels(trip, world):
    sides = {"areas": world.side, "other_side": OTHER_SIDE[world.side]} if world.question.share else {"areas": None}
    scale = special.ndtri if world.question.share else world.family.scale
    people = world.in_districts(world.people)
    for number, time in enumerate(world.time.bins):
        for out, side in sides.items():
            name, cells, path = _quantity(world, side), world.map(number, side), f"{out}/areas"
            label, spread = "_".join(filter(None, [name, time])), np.nanstd(scale(cells))
            if out == "areas":
                yield compared(f"cells of {label}", trip.cells(label), cells, scale, CELL_CAP * spread)
                yield _beside_the_map(label, trip.districts(path, name, time), trip.cells(label), world)
            means, cap = world.district_means(cells), DISTRICT_CAP * spread
            yield compared(f"districts' {label}", trip.districts(path, name, time), means, scale, cap)
            if world.question.people:
                each = trip.districts(path, f"{name}_total", time).div(people, axis=0)
                yield compared(f"districts' totals of {label}", each, means, scale, cap)


def _beside_the_map(label, districts, cells, world):
    """A district's mean is the weighted mean of the map's cells, but for the Monte Carlo error of each."""
    mean, sd = (world.district_means(cells[column].to_numpy()) for column in ("mean", "sd"))
    sds = np.hypot(sd, districts["sd"]) / np.sqrt(PREVIEW_DRAWS)
    return Comparison(f"districts beside the map of {label}", districts["mean"] - mean, sds)


def _changes(trip, world):
    """The sds of a change are capped by its own typical size."""
    name, cells = _quantity(world), [world.map(number) for number in (0, len(world.time.bins) - 1)]
    before, after = (world.district_means(own) for own in cells)
    kinds = {
        "difference": (after - before, np.positive),
        "total_difference": ((after - before) * world.in_districts(world.people), np.positive),
    }
    if world.family.scale is not np.positive:
        kinds["ratio"] = after / before, np.log
    change = cells[1] - cells[0]
    cap = CELL_CAP * np.nanmedian(np.abs(change))
    yield compared("cells of the change", trip.cells(f"{name}_change"), change, np.positive, cap)
    for kind, (truth, scale) in kinds.items():
        figures, cap = trip.districts("areas/change", f"{name}_{kind}"), DISTRICT_CAP * np.median(np.abs(scale(truth)))
        yield compared(f"districts' {kind}", figures, truth, scale, cap)


def _points(trip, world):
    """Compare the mean at each point, and then the centre, the sd and the quantiles of new observations."""
    name, scale, truth = _quantity(world), world.family.scale, world.mean(world.points)
    means, new = (trip.table(f"{out}/predictions.csv", name) for out in ("means", "observations"))
    yield (of_means := compared("points' means", means, truth, scale, CELL_CAP * np.std(scale(truth))))

    chance = new["sd"] / np.sqrt(PREVIEW_DRAWS) * of_means.sds / means["sd"]
    yield Comparison("new observations' means", scale(new["mean"]) - scale(truth), np.hypot(of_means.sds, chance))

    draws, rows = world.new_observations(TRUE_DRAWS), len(world.survey)
    ratios = np.log(new["sd"] / np.hypot(draws.std(axis=1), means["sd"]))
    yield _overall("new observations' sds", ratios, (np.median(stats.kurtosis(draws, axis=1)) + 2) / (4 * rows))
    for column, level in {"q025": 0.025, "q50": 0.5, "q975": 0.975}.items():
        quantile = new[column].to_numpy()[:, None]
        # Any share between these two will do, as many observations can equal the quantile.
        below, reached = (draws < quantile - 1e-5).mean(axis=1), (draws <= quantile + 1e-5).mean(axis=1)
        yield _overall(
            f"new observations' {column}", np.clip(level, below, reached) - level, level * (1 - level) / rows
        )


def _overall(name, errors, shared):
    """Compare the mean error over the points. They have `shared` variance, as a survey only tells so much."""
    return Comparison(name, np.mean(errors), np.sqrt(np.var(errors) / len(errors) + shared))
