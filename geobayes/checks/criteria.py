"""How well a posterior predicts observations, without fitting again: WAIC, PSIS-LOO and held-out scores."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geobayes.checks.scores import expectation, log_likelihood, observed_parts
from geobayes.core.likelihood.values import Values
from geobayes.core.mcmc import diagnostics
from geobayes.errors import GeoBayesError
from geobayes.prediction.surface import Surface
from geobayes.survey.survey import Rows, Survey


def pointwise_criteria(surface: Surface, survey: Survey) -> pd.DataFrame:
    """Return each observation's log predictive density, WAIC penalty, and PSIS-LOO `log_score` with its Pareto k."""
    parts = []
    for j, rows, outcomes, own in observed_parts(surface.outcomes(survey.rows(slice(None))), survey.values):
        values = diagnostics.pointwise_criteria(log_likelihood(outcomes, own))
        parts.append(
            pd.DataFrame(values.T, columns=["fitted", "penalty", "log_score", "pareto_k"]).assign(
                response=j, row=rows, observed=own.y[:, 0]
            )
        )
    return pd.concat(parts, ignore_index=True)


def fitted_values(surface: Surface, survey: Survey, names: Sequence[str]) -> pd.DataFrame:
    """Return each observation with its fitted mean, in the columns that validation uses too."""
    parts = [
        pd.DataFrame(
            {
                "response": names[j],
                "row": rows,
                "site": survey.site[rows],
                "observed": own.y[:, 0],
                "size": own.size[:, 0],
                "predicted": expectation(outcomes, own),
            }
        )
        for j, rows, outcomes, own in observed_parts(surface.outcomes(survey.rows(slice(None))), survey.values)
    ]
    return pd.concat(parts, ignore_index=True)


def information_criteria(surface: Surface, survey: Survey) -> dict[str, float]:
    """Return WAIC and PSIS-LOO on the deviance scale, where lower is better. The unit left out is a row."""
    table = pointwise_criteria(surface, survey)
    fitted, penalty, left_out = (table.to_numpy()[:, :3] * survey.weights[table["row"]]).T
    shape = table["pareto_k"]
    root, threshold = np.sqrt(len(fitted)), diagnostics.pareto_threshold(surface.count)
    return {
        "waic": float(-2 * (fitted - penalty).sum()),
        "waic_se": float(2 * root * (fitted - penalty).std()),
        "p_waic": float(penalty.sum()),
        "looic": float(-2 * left_out.sum()),
        "looic_se": float(2 * root * left_out.std()),
        "p_loo": float((fitted - left_out).sum()),
        "unreliable_rows": int((shape > threshold).sum()),
        "pareto_threshold": threshold,
    }


def held_out_scores(surface: Surface, rows: Rows, values: Values, names: Sequence[str]) -> dict[str, float]:
    """Return log predictive densities of new observations: of all at once, summed by row, and summed by response."""
    together, by_row, by_response, count = np.zeros(surface.count), 0.0, np.zeros(len(names)), 0
    for batch, responses in surface.over([rows]).outcomes(rows):
        parts = np.zeros((len(names), len(batch), surface.count))
        for j, seen, outcomes, own in observed_parts(iter([(batch, responses)]), values):
            parts[j, batch.searchsorted(seen)] = log_likelihood(outcomes, own)
            count += len(seen)
        together += parts.sum(axis=(0, 1))
        by_row += float(diagnostics.log_mean_exp(parts.sum(axis=0)).sum())
        by_response += diagnostics.log_mean_exp(parts).sum(axis=1)
    if not count:
        raise GeoBayesError(
            "None of the held-out points has a location, its covariates and a response. Check its columns."
        )
    scores = {"observations": count, "joint": float(diagnostics.log_mean_exp(together)), "pointwise": by_row}
    return scores | {f"pointwise:{name}": float(score) for name, score in zip(names, by_response, strict=True)}
