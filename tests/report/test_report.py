import base64
import json
import re
import subprocess
import sys
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

import geobayes as gb
from geobayes.models.fit import analysis_of
from geobayes.report.folder import maps_beside
from geobayes.report.narrative import figure
from geobayes.report.page import report_page
from tests import simulate

SHORT = {"seed": 1, "chains": 2, "draws": 25, "warmup": 25, "jobs": 1}


class Page(HTMLParser):
    """What a browser would find: the tags, the addresses, and the words."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.addresses += [value for name, value in attrs if name in ("href", "src")]
        if tag == "img":
            self.feed_picture(dict(attrs)["src"])

    def feed_picture(self, source):
        picture = ElementTree.fromstring(base64.b64decode(source.removeprefix("data:image/svg+xml;base64,")))
        self.tags |= {element.tag.rpartition("}")[2] for element in picture.iter()}
        self.text += " ".join(element.text for element in picture.findall(".//{*}text")) + " "

    def handle_data(self, data):
        self.text += data + " "


def page_of(fit, *notices):
    analysis = analysis_of(fit)
    return report_page(analysis.findings, analysis.evidence(), notices, [], None)


@pytest.mark.parametrize(
    ("name", "said", "unsaid"),
    [
        ("prevalence", ["site-specific odds ratio", "population-averaged odds ratio"], ["rate ratio"]),
        ("rates", ["no fixed ratio", "50.2%", "log Bayes factor", "matern kernel"], ["rate ratio", "odds ratio"]),
        ("joint", ["level:cases", "high together", "no fixed ratio", "own unit"], ["odds ratio"]),
        ("radii", ["radius averages 11,868 (10,060 to 14,611) metres", "each further source"], ["odds ratio"]),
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
    ratios = (f"{np.exp(medians[f'{kind}:cover[T.town]']):.3f}" for kind in ("coef", "marginal"))
    assert re.search(r"town] {} \(.*?\) {} \(.*?\) higher".format(*ratios), text)
    assert f"falls to 5% at {figure(medians['range'] * np.log(20))} (" in text


def test_a_log_link_gives_rate_ratios():
    model = gb.FlexibleLink("count ~ rain", family="poisson", exposure="hours", link="log", nugget=0, range=3000)
    fit = model.fit(simulate.survey(sites=12), **SHORT)
    text = Page(page_of(fit)).text
    assert f"rate ratio direction rain {np.exp(fit.summary().loc['coef:rain', 'q50']):#.4g}" in text
    with pytest.raises(gb.GeoBayesError, match="no profiles"):
        fit.plot_bayes_factors()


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
    assert "White dots" in first
    assert "White dots" in second
    assert "PIT: <script>" in Page(second).text
    assert len(fit.plot_calibration(validation).axes) == 2


def test_no_report_needs_no_matplotlib_and_a_report_shows_no_other_fits_map(saved_fits, tmp_path):
    fit = gb.load(saved_fits / "rates")
    fit.export(tmp_path, grid=gb.Grid.covering(fit.sites(), 4000), covariates={"rain": 0}, jobs=1)
    assert maps_beside(tmp_path / "fit.nc", fit.record, ["rate"]) == [tmp_path / "rate.tif"]
    code = (
        "import sys, geobayes as gb; fit = gb.load(sys.argv[1]); print(fit);"
        "fit.export(sys.argv[1], overwrite=True, report=False); sys.exit('matplotlib' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code, tmp_path], check=True, capture_output=True, text=True)
    assert "report.html' is from an earlier run" in done.stderr
    assert maps_beside(tmp_path, fit.record, ["rate"]) == []
    fit.export(tmp_path, overwrite=True)
    assert "White dots" not in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_command_line_can_leave_out_the_report(cli, tmp_path):
    simulate.survey(sites=12).to_file(tmp_path / "survey.gpkg")
    short = ("--draws", 25, "--warmup", 25, "--jobs", 1, "--no-report")
    model = ("--formula", "cases ~ 1", "--trials", "tested")
    assert cli("prevalence", tmp_path / "survey.gpkg", *model, *short, "--out", tmp_path / "fit")[0] == 0
    assert cli("validate", tmp_path / "fit", "--folds", 2, *short, "--out", tmp_path / "check")[0] == 0
    written = {path.name for path in tmp_path.glob("*/*")}
    assert written == {"fit.nc", "summary.csv", "results.gpkg", "run.json", "validation.csv"}
