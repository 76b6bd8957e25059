"""Validation of events: some are hidden, and the map of the rest is scored on them beside a kernel density.

A score is the log likelihood of the hidden events under a Poisson process with the predicted intensity, less that
under an even intensity. Hiding events at random, or thinning, leaves a process of the same shape (Cronie, Moradi and
Biscio, 2024).
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geobayes.checks.folds import THINNING, Folds
from geobayes.checks.kernel_density import BANDWIDTHS, EVEN_SHARES, Smoother
from geobayes.core.arrays import Booleans, Floats, Integers
from geobayes.core.likelihood.values import Values
from geobayes.errors import GeoBayesError
from geobayes.prediction.surface import Surface
from geobayes.survey.stacks import Stacks
from geobayes.survey.survey import Survey
from geobayes.survey.window import Window


@dataclass(frozen=True)
class Split:
    """One fold: each event's `hidden` count, and each row's share that is `seen` and that is `tested`."""

    survey: Survey
    hidden: Integers
    seen: Floats
    tested: Floats

    @property
    def window(self) -> Window:
        """The survey's."""
        assert self.survey.window is not None
        return self.survey.window

    @property
    def _seen_counts(self) -> Integers:
        return (self.window.events.count - self.hidden) * (self.seen[self.window.event_rows] > 0)

    def kept(self) -> Survey:
        """Return what the hidden events are predicted from."""
        chances = self._seen_counts * ~self.window.events.with_another
        y = np.bincount(self.window.event_rows, chances, len(self.seen)).astype(float)
        y *= self.survey.size[:, 0] * self.window.events.clump / self.window.recorded(len(y))[1]  # any dispersion
        values = Values(y[:, None], self.survey.size * self.seen[:, None])
        return replace(self.survey, values=values).with_rows(self.seen > 0)

    def only(self, rows: Booleans) -> "Split":
        """Return it with just these rows tested."""
        return replace(self, tested=self.tested * rows, hidden=self.hidden * rows[self.window.event_rows])

    def mapped(self, surface: Surface) -> Floats:
        """Return the mean intensity of a fit to the rest, at each row that is tested."""
        which, means = np.flatnonzero(self.tested), np.zeros(len(self.tested))
        rows = self.survey.rows(which)
        for batch, draws in surface.draws(rows if self.seen.all() else replace(rows, site=None)):
            means[which[batch]] = draws[:, 0].mean(axis=1)
        return means

    def levels(self) -> Floats:
        """Return the even intensity at each time: that of the events seen then, or else at the last time with any."""
        events, sizes = self.window.events, self.seen * self.window.recorded(len(self.seen))[1]
        sizes = sizes.reshape(-1, self.window.kinds).sum(axis=1)
        counts = np.bincount(events.turn, self._seen_counts, len(sizes)) + 0.5 / len(sizes)
        return pd.Series(counts / np.where(sizes > 0, sizes, np.nan)).ffill().to_numpy()

    def _by_part(self, shares: Floats) -> Floats:
        """Return the events that an even intensity gives each part, over these shares of the rows."""
        window = self.window
        return (self.levels() @ shares.reshape(-1, window.kinds))[window.kind] * window.size

    def scores(self, at_events: Floats, total: float) -> Floats:
        """Return each event's score, given the intensity there over the even one, and the predicted total."""
        excess = (total - self._by_part(self.tested).sum()) / max(self.hidden.sum(), 1)
        return self.hidden * (np.log(np.where(self.hidden > 0, at_events, 1)) - excess)

    def kernel(self, smoother: Smoother, bandwidth: float) -> Floats:
        """Return a kernel density over the even intensity, at each part."""
        counts = np.bincount(self.window.events.part, self._seen_counts, len(self.window.size)).astype(float)
        return smoother.ratio(counts, self._by_part(self.seen), bandwidth)

    def kernel_scores(self, density: Floats, even: float) -> tuple[Floats, float]:
        """Return the scores and the predicted total of a kernel density, mixed with a share of the `even` intensity."""
        ratio = even + (1 - even) * density
        total = float(ratio @ self._by_part(self.tested))
        return self.scores(ratio[self.window.events.part], total), total


def splits(survey: Survey, folds: Folds | int, rng: np.random.Generator) -> list[Split]:
    """Hide the rows of each of some folds, or else thin the events into so many."""
    assert survey.window is not None
    events, every = survey.window.events, np.ones(len(survey.site))
    if isinstance(folds, Folds):
        held = [folds.of_row == number for number in range(folds.count)]
        seen = [folds.of_row < k if folds.blocks == "time" else ~own for k, own in enumerate(held)]
        rows = survey.window.event_rows
        return [Split(survey, events.count * a[rows], every * b, every * a) for a, b in zip(held, seen, strict=True)]
    stack = Stacks.of(events, survey.crs).labels()  # whose events go together, or each would give the rest away
    if not isinstance(folds, int | np.integer) or not 2 <= folds <= min(stack.max() + 1, 100):
        raise GeoBayesError(f"For {THINNING}, --folds must be a whole number from 2 to 100 or the events; got {folds}.")
    fold = (rng.permutation(stack.max() + 1) % folds)[stack]
    hidden = [events.count * (fold == number) for number in range(folds)]
    return [Split(survey, own, every * (1 - 1 / folds), every / folds) for own in hidden]


def scored(folds: list[Split], means: list[Floats], *, thinned: bool) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a row for each model, and one for each hidden event under each, given the map's `means` in each fold."""
    window, size = folds[0].window, folds[0].window.recorded(len(folds[0].seen))[1]
    smoother, events = Smoother.of(window), window.events
    gains = [
        np.sum([[own.kernel_scores(density, even)[0].sum() for even in EVEN_SHARES] for own, density in pairs], axis=0)
        for pairs in (((own, own.kernel(smoother, width)) for own in folds) for width in smoother.step * BANDWIDTHS)
    ]
    best, share = np.unravel_index(np.argmax(gains), np.shape(gains))
    bandwidth, tables, totals = smoother.step * BANDWIDTHS[best], [], {"spatial": 0.0, "kernel": 0.0}
    for number, (own, mean) in enumerate(zip(folds, means, strict=True), 1):
        total = float(mean @ (size * own.tested))
        found = {
            "spatial": (own.scores(mean[window.event_rows] / own.levels()[events.turn], total), total),
            "kernel": own.kernel_scores(own.kernel(smoother, bandwidth), EVEN_SHARES[share]),
        }
        for model, (scores, predicted) in found.items():
            columns = {"row": events.row, "site": events.row if thinned else number, "fold": number, "model": model}
            tables.append(pd.DataFrame(columns).assign(observed=own.hidden, log_score=scores)[own.hidden > 0])
            totals[model] += predicted
    rows = pd.concat(tables).sort_values(["row", "fold"], kind="stable", ignore_index=True)
    sums = rows.groupby("model")[["observed", "log_score"]].sum().loc[list(totals)]
    table = {
        "observations": sums["observed"],
        "log_score": sums["log_score"] / sums["observed"],
        "bias": pd.Series(totals) / sums["observed"] - 1,
        "bandwidth": pd.Series({"kernel": bandwidth}),
    }
    return pd.DataFrame(table, sums.index).reset_index(), rows
