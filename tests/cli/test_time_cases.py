"""Simulated files whose times go wrong, with the value that each was simulated from. Every mend is followed."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geobayes as gb
from tests.advice import CASES, holds
from tests.geo.raster_helpers import opened
from tests.tiers import slow

MONTHLY = ["--family", "gaussian", "--time", "date", "--time-step", "month"]
CALENDARS = [f"netcdf_calendars/{name}.nc" for name in ("noleap", "d360", "months", "iri", "cds_date")]


@slow
@pytest.mark.parametrize("file", [*CALENDARS, "netcdf_end_stamp/end.nc", "netcdf_end_stamp/start.nc"])
def test_each_month_gets_its_own_rain(run, file):
    fit = run((CASES / file).with_name("survey.csv"), "y ~ rain", *MONTHLY, "--covariate", f"rain={CASES / file}")
    assert holds(fit.summary.loc["coef:rain"], 2, within=0.03)


@slow
@pytest.mark.parametrize("decoded", [True, False])
@pytest.mark.parametrize("file", [CALENDARS[0], "netcdf_end_stamp/end.nc"])
def test_so_it_does_from_an_array(file, decoded, tmp_path):
    model = gb.SpatialGLM("y ~ rain", family="gaussian", time="date", time_step="month")
    xr.load_dataset(CASES / file, decode_times=False).to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    with xr.open_dataset(tmp_path / "a.nc", decode_times=decoded) as dataset:
        survey = (CASES / file).with_name("survey.csv")
        fit = model.fit(survey, covariates={"rain": dataset["rain"]}, sampler="laplace", seed=1)
    assert holds(fit.summary().loc["coef:rain"], 2, within=0.03)


def test_an_array_that_has_lost_its_bounds_asks_for_the_file():
    rain = xr.load_dataset(CASES / "netcdf_end_stamp/end.nc")["rain"] * 1
    assert "give the original file" in opened(rain, timed=True)[1][0]


@slow
def test_an_axis_that_is_not_understood_is_refused_until_it_has_units(run, tmp_path):
    with xr.open_dataset(CASES / CALENDARS[0], decode_times=False) as dataset:
        dataset = dataset.load()
    options = [*MONTHLY, "--covariate", f"rain={tmp_path / 'rain.nc'}"]
    days = dataset["time"].to_numpy() - dataset["time"].to_numpy()[0] + 14
    dataset.assign_coords(time=("time", 2020 + days / 365, {"units": "days"})).to_netcdf(tmp_path / "rain.nc")
    refused = run("netcdf_calendars/survey.csv", "y ~ rain", *options)
    assert refused.code == 2
    units = refused.mend(r"days since [\d-]+")
    dataset.assign_coords(time=("time", days, {"units": units})).to_netcdf(tmp_path / "rain.nc")
    assert holds(refused.again("y ~ rain", *options).summary.loc["coef:rain"], 2, within=0.03)


@pytest.mark.parametrize("file", ["s.csv", "s.geojson"])
def test_times_count_as_their_own_clocks_showed_them(run, file):
    fit = run(f"time_zones/{file}", "y ~ 1", "--time", "when", "--time-step", "month", "--dynamics", "independent")
    assert fit.record["times"] == ["2023-02", "2023-03"]


def test_dates_that_a_spreadsheet_half_converted_are_refused(run):
    refused = run("excel_half_dates/half.xlsx", "level ~ years(date)")
    assert refused.code == 2
    refused.mend("swapped the day and month.*Give the original file")
    original = run("excel_half_dates/original.csv", "level ~ years(date)")
    assert holds(original.summary.loc["coef:years(date)"], 8, within=0.06)


def test_day_numbers_are_read_aloud(run):
    fit = run("excel_half_dates/serial.csv", "level ~ years(date)")
    fit.mend("day numbers")
    assert holds(fit.summary.loc["coef:years(date)"], 8, within=0.06)


def test_an_interval_counts_at_its_middle(run):
    """The simulated slope is 8. With these 120 rows' noise, least squares on the true dates gives less too."""
    table = pd.read_csv(CASES / "gbif_dates/occurrence.csv", sep="\t")
    first = pd.to_datetime(table["eventDate"].str[:10], format="ISO8601") + pd.to_timedelta(
        table["eventDate"].str.contains("/") * 1.5, "D"
    )
    slope = np.polyfit(first.dt.dayofyear / 365, table["level"], 1)[0]
    fit = run("gbif_dates/occurrence.csv", "level ~ years(eventDate)")
    fit.mend("Each counts at its middle")
    assert holds(fit.summary.loc["coef:years(eventDate)"], slope, within=0.04)
    assert slope == pytest.approx(8, rel=0.06)


@slow
def test_periods_are_dates(run):
    fit = run("dhis2_period/monthly.csv", "cases ~ periodid", "--exposure", "pop", "--time", "periodid")
    assert holds(fit.summary.loc["coef:periodid"], 0.10, within=0.35)
    assert fit.record["times"][5:7] == [202212, 202301]
    assert fit.aggregate("--at-time", "202213") is None
    assert list(fit.aggregate("--at-time", fit.mend(r"(?<=Write it like )\d+"))["time"]) == [202207]


@slow
def test_periods_taken_for_numbers_are_mended_by_years(run):
    doubted = run("dhis2_period/monthly.csv", "cases ~ periodid", "--exposure", "pop")
    term = doubted.mend(r"years\(periodid\)")
    mended = doubted.again(f"cases ~ {term}", "--exposure", "pop", "--time", "periodid")
    assert holds(mended.summary.loc[f"coef:{term}"], 1.2, within=0.35)


@slow
@pytest.mark.parametrize("column", ["season", "fy"])
def test_seasons_are_times_in_order(run, column):
    fit = run("season_labels/survey.csv", f"y ~ C({column})", "--family", "gaussian", "--time", column)
    areas = fit.aggregate("--at-time", "all")
    assert list(areas["time"]) == ["2018-19", "2019-20", "2020-21", "2021-22"]
    assert list(areas["y_mean"]) == pytest.approx([10, 20, 10, 20], abs=0.5)


@slow
def test_dates_need_a_step_and_seasons_none(run):
    dated = run("time_zones/s.csv", "y ~ 1", "--time", "when").mend("--time-step year, quarter, month")
    assert run("time_zones/s.csv", "y ~ 1", "--time", "when", "--time-step", dated.split()[-1]).record["times"] == [
        "2023-02",
        "2023-03",
    ]
    refused = run("season_labels/survey.csv", "y ~ 1", "--time", "season", "--time-step", "month")
    refused.mend("Leave out --time-step")
    assert len(refused.again("y ~ 1", "--time", "season").record["times"]) == 4


def test_dates_in_a_doubtful_order_are_mended_by_stating_it(run, tmp_path):
    table = pd.read_csv(CASES / "excel_half_dates/original.csv")
    table[table["date"].str.extract(r"(\d+)")[0].astype(int) <= 12].to_csv(tmp_path / "early.csv", index=False)
    term = run(tmp_path / "early.csv", "level ~ years(date)").mend(r"years\(date, [^)]*dmy[^)]*\)")
    assert holds(run(tmp_path / "early.csv", f"level ~ {term}").summary.iloc[1], 8, within=0.1)


@slow
def test_years_with_quarters_as_plain_numbers_are_mended_by_their_letter(run, tmp_path):
    table = pd.read_csv(CASES / "dhis2_period/monthly.csv")
    table["quarter"] = table["periodid"] // 100 * 10 + (table["periodid"] % 100 + 2) // 3
    table.to_csv(tmp_path / "a.csv", index=False)
    run(tmp_path / "a.csv", "cases ~ 1", "--time", "quarter").mend("write them like 2023Q1")
    table["quarter"] = [re.sub(r"(\d)$", r"Q\1", str(code)) for code in table["quarter"]]
    table.to_csv(tmp_path / "a.csv", index=False)
    times = run(tmp_path / "a.csv", "cases ~ 1", "--time", "quarter").record["times"]
    assert times == ["2022Q3", "2022Q4", "2023Q1", "2023Q2"]


def test_a_date_is_a_constant_for_years(run):
    fit = run("excel_half_dates/original.csv", "level ~ years(date)")
    first, second = (
        fit.aggregate("--covariate", f"date={day}")["level_mean"][0] for day in ("2023-01-01", "2023-07-02")
    )
    assert second - first == pytest.approx(4, rel=0.06)
