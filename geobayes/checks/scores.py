"""Scores of predictive distributions against observations."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from geobayes.checks.verdicts import bias_of, mean_of, weighted
from geobayes.core.arrays import Floats, Integers
from geobayes.core.likelihood.values import Values
from geobayes.core.mcmc import diagnostics
from geobayes.prediction.surface import Outcome

Outcomes = Iterator[tuple[Integers, list[list[Outcome]]]]


def crps(draws: Floats, y: Floats) -> Floats:
    """Return the continuous ranked probability score of sorted draws (rows, draws), without small-sample bias."""
    count = draws.shape[1]
    return np.abs(draws - y[:, None]).mean(axis=1) - draws @ (2 * np.arange(count) - count + 1) / (count * (count - 1))


def auc(cases: Floats, trials: Floats, chance: Floats) -> float:
    """Return the probability that a case is given a higher chance than a non-case, with ties counted as half."""
    level = np.unique(chance, return_inverse=True)[1]
    yes, no = np.bincount(level, cases), np.bincount(level, trials - cases)
    return float(yes @ (no.cumsum() - no / 2) / (yes.sum() * no.sum())) if yes.any() and no.any() else np.nan


def expectation(outcomes: Sequence[Outcome], values: Values) -> Floats:
    """Return each row's predictive mean."""
    return np.hstack([o.family.expectation(values.size, o.linear) for o in outcomes]).mean(axis=1)


def log_likelihood(outcomes: Sequence[Outcome], values: Values) -> Floats:
    """Return log p(y | draw), (rows, draws)."""
    return np.hstack([values.log_density(o.family, o.linear) for o in outcomes])


def observed_parts(batches: Outcomes, values: Values) -> Iterator[tuple[int, Integers, list[Outcome], Values]]:
    """Yield a response's number, the rows of a batch at which it is observed, and their outcomes and values."""
    for batch, responses in batches:
        for j, outcomes in enumerate(responses):
            if (seen := np.isfinite(values.y[batch, j])).any():
                yield j, batch[seen], [outcome[seen] for outcome in outcomes], values.of(j)[batch[seen]]


def replicate(outcomes: Sequence[Outcome], values: Values, rng: np.random.Generator) -> Floats:
    """Draw new observations, (rows, draws). In a censored row, one beyond the limit is seen as the limit."""
    return values.as_recorded(np.hstack([values.noisy(o.family).draw(values.size, o.linear, rng) for o in outcomes]))


def score_rows(batches: Outcomes, values: Values, rng: np.random.Generator) -> pd.DataFrame:
    """Return a row for each observation. `pit` is its place in the predictive distribution, randomised over ties."""
    parts = []
    for j, rows, outcomes, own in observed_parts(batches, values):
        draws, observed = np.sort(replicate(outcomes, own, rng), axis=1), own.y[:, 0]
        below, up_to = (draws < observed[:, None]).sum(axis=1), (draws <= observed[:, None]).sum(axis=1)
        lower, upper = np.quantile(draws, [0.025, 0.975], axis=1, method="inverted_cdf")
        columns = {
            "row": rows,
            "response": j,
            "observed": observed,
            "size": own.size[:, 0],
            "predicted": expectation(outcomes, own),
            "q025": lower,
            "q975": upper,
            "log_score": diagnostics.log_mean_exp(log_likelihood(outcomes, own)),
            "crps": crps(draws, observed),
            "pit": (below + rng.random(len(rows)) * (up_to - below + 1)) / (draws.shape[1] + 1),
        }
        parts.append(pd.DataFrame(columns | ({} if own.weights is None else {"weight": own.weights[:, 0]})))
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()


def overall(rows: pd.DataFrame, *, binary: bool, censored: bool = False) -> dict[str, float]:
    """Reduce one response's rows to means. If some are `censored` they have no observed mean, and so no bias."""
    gaps, sums = rows["observed"] - rows["predicted"], weighted(rows)
    chance = np.round(rows["predicted"] / rows["size"], 12).to_numpy()
    return {
        "observations": len(rows),
        "log_score": mean_of(rows, rows["log_score"]),
        "crps": mean_of(rows, rows["crps"]),
        "rmse": mean_of(rows, gaps**2) ** 0.5,
        "quantity_rmse": mean_of(rows, (gaps / rows["size"]) ** 2) ** 0.5,
        "coverage": mean_of(rows, rows["observed"].between(rows["q025"], rows["q975"])),
        "pit_coverage": mean_of(rows, rows["pit"].between(0.025, 0.975)),
        "auc": auc(sums["observed"].to_numpy(), sums["size"].to_numpy(), chance) if binary else np.nan,
        **dict(zip(("bias", "bias_se"), (np.nan, np.nan) if censored else bias_of(rows), strict=True)),
    }
