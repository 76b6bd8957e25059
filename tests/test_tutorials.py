"""Run the Python in the README and the tutorials, and check what the pages say of the results.

Chains are cut short, so the bounds allow for the Monte Carlo error of a few dozen effective draws.
"""

import math
import re
import runpy
import shlex
import shutil
from pathlib import Path
from types import SimpleNamespace

import geopandas as gpd
import pandas as pd
import pytest
import rasterio

from geobayes.core.mcmc.chains import Sampling
from geobayes.parallel import executor
from geobayes.samplers.rates import estimation
from tests.report.pages import parts_of
from tests.tiers import slow

ROOT = Path(__file__).parents[1]
SHORT = {"chains": 2, "draws": 120, "warmup": 120, "resources": executor.Resources(jobs=1)}


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a page's blocks in an empty folder, with short chains in one process, and return its variables."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Sampling, "__post_init__", lambda sampling: vars(sampling).update(SHORT))
    monkeypatch.setattr(executor, "_PATIENCE", math.inf)
    monkeypatch.setattr(estimation, "_DRAWS", 300)
    monkeypatch.setattr(estimation, "_ROUNDS", 1)

    def run_page(name):
        code = "\n".join(re.findall(r"```python\n(.*?)```", (ROOT / name).read_text(encoding="utf-8"), re.DOTALL))
        variables = {}
        exec(compile(code, f"<{name}>", "exec"), variables)
        for picture in re.findall(r'savefig\("(.+?)"\)', code):
            assert Path(picture).read_bytes().startswith(b"\x89PNG")
        return SimpleNamespace(**variables)

    return run_page


def test_the_readme_maps_zinc_along_the_river(run):
    page = run("README.md")
    with rasterio.open("results/zinc.tif") as result, rasterio.open(page.raster) as covariates:
        zinc, distance = result.read(1, masked=True), covariates.read(1)
    assert zinc.count() == 3103
    assert zinc[distance < 0.02].mean() > 700
    assert zinc[distance > 0.5].mean() < 200
    assert "converged" in Path("results/report.html").read_text(encoding="utf-8")


@slow
@pytest.mark.usefixtures("run")
def test_the_gallery_draws_each_of_its_pictures(cli):
    page, figures = (ROOT / "docs/gallery.md").read_text(), runpy.run_path(ROOT / "docs/redraw.py")["FIGURES"]
    shutil.copytree(ROOT / "data", "data")
    entries = re.findall(r'```sh\n(.*?)```\s+<img src="images/(\w+)', page, re.DOTALL)
    assert len(entries) == page.count("\n## ")
    for command, picture in entries:
        assert not Path(figures[picture]).exists()
        code, _, said = cli(*shlex.split(command.replace("\\\n", ""))[1:])
        assert code == 0, said
        assert Path(figures[picture]).exists()


@slow
def test_prevalence(run):
    page = run("tutorials/prevalence.md")
    assert page.fit.summary().loc["coef:sqrt(dist)", "q50"] == pytest.approx(-13, abs=2)
    assert (page.polluted, page.clean) == pytest.approx((450, 1900), rel=0.2)
    assert page.shares["prevalence_mean"].to_dict() == pytest.approx({"south": 0.30, "north": 0.25}, abs=0.03)
    assert page.check.scores["auc"].tolist() == pytest.approx([0.92, 0.92], abs=0.03)
    pd.testing.assert_frame_equal(page.again.summary(), page.fit.summary())


@slow
@pytest.mark.usefixtures("downloaded")
def test_benin(run, cli):
    run("tutorials/benin.md")
    for command in re.findall(r"```sh\n(.*?)```", (ROOT / "tutorials/benin.md").read_text(), re.DOTALL):
        code, _, said = cli(*shlex.split(command.replace("\\\n", ""))[1:])
        assert code == 0, said
    assert "Note: As in the fit, the covariates are access=" in said
    national, communes = (parts_of(Path(folder, "report.html"))[0] for folder in ("benin", "communes"))
    assert "11,808 children" in national
    assert re.search(r"highest in A.* lowest in Littoral", national)
    headline = re.search(r"Stunting: (3[1-3])% among the map's [\d,]+ children", national)
    assert f"Stunting: {headline[1]}% in the population of the 77 areas" in communes
    assert all(words in communes for words in ("by department", "by commune", "Karimama", "is in none of them"))
    assert not re.search(r"--[a-z]|coef:|R-hat|Python|\bnan\b", national + communes)
    tables = [pd.read_csv(f"communes/{name}.csv")["prevalence_total_mean"] for name in ("areas", "areas_department")]
    assert tables[0].sum() == pytest.approx(tables[1].sum(), rel=1e-5)


@slow
@pytest.mark.usefixtures("downloaded")
def test_paths(run):
    page = run("tutorials/paths.md")
    assert page.errors == pytest.approx({"straight": 15, "by road": 9}, abs=0.7)
    assert "road_pieces" in gpd.list_layers("traffic/results.gpkg")["name"].tolist()
    west, east = page.by_water.predict(gpd.GeoSeries.from_xy([58.65, 59.0], [44.6, 44.6], crs=4326))["chl_mean"]
    assert east > 2 * west


@slow
@pytest.mark.usefixtures("run")
def test_survey(cli):
    shutil.copytree(ROOT / "data/simulated_dhs", ".", dirs_exist_ok=True)
    for block in re.findall(r"```sh\n(.*?)```", (ROOT / "tutorials/survey.md").read_text(), re.DOTALL):
        for command in block.replace("\\\n", "").splitlines():
            code, _, said = cli(*shlex.split(command)[1:])
            assert code == 0, said
    assert re.search(r"Malaria: 2[3-7]% among", parts_of(Path("malaria/report.html"))[0])
    found = pd.read_csv("districts/areas.csv").merge(pd.read_csv("truth.csv"))
    gaps = found[["prevalence_mean", "prevalence_direct"]].sub(found["prevalence"], axis=0)
    assert (gaps["prevalence_mean"].abs() < 3.5 * found["prevalence_sd"]).all()
    assert (gaps**2).mean().is_monotonic_increasing
    assert len(gpd.read_file("next/plan.gpx", layer="waypoints")) == 30
    assert pd.read_csv("worse/areas.csv")["share_below_mild_mean"].between(0.25, 0.5).all()


@slow
def test_areas(run):
    page = run("tutorials/areas.md")
    assert page.counties["rate_total_mean"].sum() == pytest.approx(667, rel=0.02)
    assert page.counties["rate_direct"].max() == pytest.approx(0.0096, abs=0.0001)
    assert page.counties["rate_mean"].max() < 0.007
    assert page.halves["rate_total_mean"].sum() == pytest.approx(667, rel=0.02)
    assert page.check.scores["misplaced"].tolist() == pytest.approx([0.14, 0.145], abs=0.008)


@slow
def test_time(run):
    page = run("tutorials/time.md")
    assert page.levels["prevalence_mean"].tolist() == pytest.approx([0.34, 0.39], abs=0.025)
    assert page.change["prevalence_fell"] < 0.1
    assert 0 < page.held < 1


@slow
def test_events(run):
    page = run("tutorials/events.md")
    assert page.halves["events"].sum() == page.fit.record["window"]["events"] > 0.98 * len(page.fires)
    assert page.halves["intensity_total_mean"].tolist() == pytest.approx(page.halves["events"].tolist(), rel=0.1)
    assert list(page.check.scores["model"]) == ["spatial", "kernel"]
    assert Path("lightning/intensity.tif").exists()


@slow
@pytest.mark.usefixtures("downloaded")
def test_slopes(run):
    page = run("tutorials/slopes.md")
    assert page.fit.summary().loc["coef:year", "q50"] == pytest.approx(-0.15, abs=0.015)
    assert "It varies over the map" in str(page.fit)
    assert (page.figures["slope_year_q975"] < 0).all()
    assert "not for the survey's own mix of year. For that, give --average-over year" in Path(
        "trends/run.json"
    ).read_text(encoding="utf-8")


@slow
def test_rates(run):
    page = run("tutorials/rates.md")
    assert page.fit.summary().loc["range", "mean"] == pytest.approx(16_000, abs=4000)
    assert page.ratios["rate_mean"].agg(["min", "max"]).tolist() == pytest.approx([0.75, 1.4], abs=0.06)
    assert (page.ratios["raw"] > 1).sum() == 104
    assert len(page.high) == pytest.approx(20, abs=6)
    assert page.effects["q50"].tolist() == pytest.approx([0.91, 0.95, 1.08, 1.03], abs=0.015)
    pd.testing.assert_frame_equal(page.again.summary(), page.census.summary())


@slow
def test_joint(run):
    page = run("tutorials/joint.md")
    correlation = page.fit.summary().loc["corr:zinc:om"]
    assert correlation["q50"] == pytest.approx(0.55, abs=0.1)
    assert correlation["q025"] > 0
    assert page.gaps["om_mean"].tolist() == pytest.approx([2, 3], abs=1)
    whole = page.whole.iloc[0]
    assert whole["zinc_mean"] == pytest.approx(400, abs=20)
    assert whole["zinc_q975"] < page.soil["zinc"].mean()


@slow
def test_radii(run):
    page = run("tutorials/radii.md")
    assert page.pieces["deaths"].sum() == page.addresses["deaths"].sum()
    assert page.fit.summary().loc["radius", "q50"] == pytest.approx(260, abs=5)
    assert page.fit.summary().loc["effect:Intercept", "q50"] == pytest.approx(3.15, abs=0.15)
    assert page.circle.summary().loc["radius", "q50"] == pytest.approx(240, abs=5)
    loser = page.ranking.loc["straight line"]
    assert 0 < -loser["difference"] < 2 * loser["difference_se"]
    assert len(gpd.read_file("cholera/results.gpkg", layer="buffers")) == len(page.pieces)
