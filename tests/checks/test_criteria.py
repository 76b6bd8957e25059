import numpy as np
import pytest

import geobayes as gb
from geobayes.checks.criteria import pointwise_criteria
from geobayes.models.fit import analysis_of


def test_rows_of_a_short_fit_are_judged_by_its_own_pareto_threshold(survey):
    fit = gb.BridgeLogistic("cases ~ rain", trials="tested").fit(survey, seed=1, chains=2, draws=50, warmup=50)
    analysis = analysis_of(fit)
    shape = pointwise_criteria(analysis.all_draws(), analysis.survey)["pareto_k"]
    unreliable = np.sum(shape > 0.5)  # 1 - 1 / log10(100 draws)
    assert unreliable > np.sum(shape > 0.7)
    assert fit.criteria()[["unreliable_rows", "pareto_threshold"]].tolist() == pytest.approx([unreliable, 0.5])
    assert f"{unreliable} rows each weigh heavily on the fit (Pareto k above 0.5)" in " ".join(str(fit).split())
