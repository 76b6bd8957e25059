"""Simulated events with dates."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.studies.event_cases import scattered
from tests.models.events.test_ground import fitted, said
from tests.tiers import slow

YEARLY = {"time": "date", "time_step": "year", "cell": 8000}


def dated(world, means, last_day=365):
    """Events from 2020 on, with so many to a km² in each year."""
    years = [scattered(world, mean * np.exp(0.5 * world.field)) for mean in means]
    days = [world.rng.integers(0, last_day if own is years[-1] else 365, len(own)) for own in years]
    starts = [np.datetime64(f"{2020 + k}-01-01") for k in range(len(means))]
    return pd.concat(own.assign(date=start + day) for own, start, day in zip(years, starts, days, strict=True))


@slow
def test_each_year_gives_back_its_count_and_a_trend_is_carried_on(world):
    events = dated(world, [4, 2, 1])
    fit, counts = fitted(world, events, "~ years(date)", YEARLY), events["date"].dt.year.value_counts().sort_index()
    found = fit.aggregate(times=["all", 2023])
    assert not fit.record["faults"]
    np.testing.assert_allclose(found["events"], [*counts, np.nan])
    np.testing.assert_allclose(found["intensity_total_q50"][:3], counts, rtol=0.06)
    assert found["intensity_total_q50"].iloc[3] == pytest.approx(counts.iloc[2] / 2, rel=0.15)


@slow
def test_a_year_with_no_event_is_data_unless_the_years_are_numbered(world):
    events = dated(world, [0.02, 0, 0.02])
    fit = fitted(world, events, settings=YEARLY)
    assert "There is no event in '2021'" in said(fit)
    assert fit.aggregate(times="all")["events"].tolist()[1] == 0
    numbered = fitted(world, events.assign(year=events["date"].dt.year), settings={"time": "year", "cell": 8000})
    assert numbered.record["times"] == [2020, 2022]


@slow
def test_records_that_stop_in_the_last_year_are_a_fault(world):
    fit = fitted(world, dated(world, [1, 1, 0.25], last_day=90), settings=YEARLY)
    assert "stop partway through 2022: about 75% of it" in " ".join(fit.record["faults"])


@slow
def test_a_raster_that_changes_acts_in_its_own_year_and_forecasts_are_scored(world):
    rain = [world.x, -world.x, world.x[::-1]]
    paths = [world.raster(f"rain_{2020 + k}", own) for k, own in enumerate(rain)]
    events = pd.concat(scattered(world, np.exp(0.7 * own)).assign(year=2020 + k) for k, own in enumerate(rain))
    covariates = {"rain": str(paths[0]).replace("2020", "{time}")}
    fit = fitted(world, events, "~ rain", {"time": "year", "cell": 8000}, covariates=covariates)
    assert fit.summary().loc["coef:rain", "mean"] == pytest.approx(0.7, abs=0.07)
    cells = fit.predict_raster(times="all")["intensity_mean"].to_numpy().reshape(3, -1)
    assert np.abs(np.log(cells) - 0.7 * np.array(rain)).mean() < 0.1
    scores = fit.validate(blocks="time", folds=1).scores.set_index("model")["log_score"]
    assert scores["spatial"] > scores["kernel"] + 0.1
