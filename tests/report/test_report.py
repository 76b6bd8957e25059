import json
import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest

import geobayes as gb
from geobayes.analysis.answer import Answer
from geobayes.analysis.asking import ask
from geobayes.models.fit import analysis_of
from geobayes.outputs.fits import write_report
from geobayes.outputs.folder import Folder, maps_beside
from geobayes.report.presentation import Presentation
from geobayes.report.quantities import figure, length
from tests import simulate
from tests.report.pages import Page
from tests.tiers import slow

SHORT = {"seed": 1, "chains": 2, "draws": 25, "warmup": 25, "jobs": 1}


def page_of(fit, *notices):
    analysis = analysis_of(fit)
    answer = Answer(analysis, ask(analysis.method, analysis.survey))
    with TemporaryDirectory() as folder:
        write_report(Folder.claim(folder, ["report.html"], overwrite=False), answer, Presentation(), notices)
        return Path(folder, "report.html").read_text(encoding="utf-8")


@slow
@pytest.mark.parametrize(
    ("name", "said", "unsaid"),
    [
        ("prevalence", ["site-specific odds ratio", "population-averaged odds ratio"], ["rate ratio"]),
        ("rates", ["no fixed ratio", "50.2%", "log Bayes factor", "kernel (matern)"], ["rate ratio", "odds ratio"]),
        ("joint", ["level and cases", "high together", "no fixed ratio", "own unit"], ["odds ratio"]),
        ("radii", ["radius averages 11.9 km (10.1 km to 14.6 km)", "each further source"], ["odds ratio"]),
    ],
)
def test_each_model_is_explained_in_its_own_terms(saved_fits, name, said, unsaid):
    fit = gb.load(saved_fits / name)
    html = page_of(fit, "A notice.")
    page = Page(html)
    for words in [*said, "has not converged", "A notice.", "24 of 24 rows", "Variogram"]:
        assert words in page.text
    assert not [words for words in unsaid if words in page.text]
    assert not re.search(r"\b(nan|inf)\b", page.text)
    assert not re.search(r"https?:", html)
    assert "has not converged" in Page(fit._repr_html_()).text


def test_ratios_and_the_reach_are_right(saved_fits):
    fit = gb.load(saved_fits / "prevalence")
    medians, text = fit.summary()["q50"], Page(fit._repr_html_()).text
    ratios = (figure(np.exp(medians[f"{kind}:cover[T.town]"])) for kind in ("coef", "marginal"))
    assert re.search(r"town against crop {} \(.*?\) {} \(.*?\) higher".format(*ratios), text)
    assert f"once they are {length(medians['range'] * np.log(20), 'metres', 2)} (" in text


@slow
def test_a_log_link_gives_rate_ratios():
    model = gb.FlexibleLink("count ~ rain", family="poisson", exposure="hours", link="log", nugget=0, range=3000)
    fit = model.fit(simulate.survey(sites=12), **SHORT)
    text = Page(page_of(fit)).text
    step, ratio = re.search(r"rate ratio direction rain: each further (\S+) (\S+)", text).groups()
    assert ratio == figure(np.exp(float(step) * fit.summary().loc["coef:rain", "q50"]))
    with pytest.raises(gb.GeoBayesError, match="no profiles"):
        fit.plot_bayes_factors()


@slow
def test_names_stay_text_through_export_and_validation(cli, tmp_path):
    data = simulate.survey(sites=12).rename(columns={"level": "<script>", "rain": '"><script>x'})
    fit = gb.MixedType({"<script>": "gaussian"}, '~ `"><script>x`').fit(data, **SHORT)
    fit.export(tmp_path, grid=gb.Grid.covering(data, 2000), covariates={'"><script>x': 0}, jobs=1)
    assert "report.html" in json.loads((tmp_path / "run.json").read_text())["files"]
    options = ["--folds", 2, "--draws", 25, "--warmup", 25, "--jobs", 1]
    assert cli("validate", tmp_path, "--out", tmp_path / "check", *options)[0] == 0
    first, second = ((tmp_path / name).read_text(encoding="utf-8") for name in ("report.html", "check/report.html"))
    validation = fit.validate(folds=2, draws=25, warmup=25, jobs=1)
    for html in (first, second, fit._repr_html_(), validation._repr_html_()):
        page = Page(html)
        assert "script" not in page.tags
        assert "<script>" in page.text
        assert all(address.startswith("data:") for address in page.addresses)
    assert "Dots are the surveyed sites" in first
    assert "Dots are the surveyed sites" in second
    assert "PIT: <script>" in Page(second).text
    assert len(fit.plot_calibration(validation).axes) == 2


@slow
def test_no_report_needs_no_matplotlib_and_a_report_shows_no_other_fits_map(saved_fits, tmp_path):
    fit = gb.load(saved_fits / "rates")
    fit.export(tmp_path, grid=gb.Grid.covering(fit.sites(), 4000), covariates={"rain": 0}, jobs=1)
    assert maps_beside(tmp_path / "fit.nc", fit.record, ["rate"], [None]) == {"rate": [("", tmp_path / "rate.tif")]}
    code = (
        "import sys, geobayes as gb; fit = gb.load(sys.argv[1]); print(fit);"
        "fit.export(sys.argv[1], overwrite=True, report=False); sys.exit('matplotlib' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code, tmp_path], check=True, capture_output=True, text=True)
    assert "report.html' is from an earlier run" in done.stderr
    assert maps_beside(tmp_path, fit.record | {"seed": 2}, ["rate"], [None]) == {}
    fit.export(tmp_path, overwrite=True)
    assert "Dots are the surveyed sites" not in (tmp_path / "report.html").read_text(encoding="utf-8")


@slow
def test_the_command_line_can_leave_out_the_report(cli, tmp_path):
    simulate.survey(sites=12).to_file(tmp_path / "survey.gpkg")
    short = ("--draws", 25, "--warmup", 25, "--jobs", 1, "--no-report")
    model = ("--formula", "cases ~ 1", "--trials", "tested")
    assert cli("prevalence", tmp_path / "survey.gpkg", *model, *short, "--out", tmp_path / "fit")[0] == 0
    assert cli("validate", tmp_path / "fit", "--folds", 2, *short, "--out", tmp_path / "check")[0] == 0
    written = {path.name for path in tmp_path.glob("*/*")}
    assert written == {"fit.nc", "summary.csv", "results.gpkg", "run.json", "validation.csv"}
