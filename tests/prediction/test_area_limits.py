import numpy as np
import pytest
from affine import Affine

import geobayes as gb
from geobayes.prediction import area_limits, areas
from tests import simulate
from tests.geo.raster_helpers import write_raster

X, Y = simulate.ORIGIN


@pytest.fixture(scope="module")
def fit():
    return gb.SpatialGLM("level ~ 1", family="gaussian").fit(simulate.survey(), sampler="laplace", seed=1, draws=400)


@pytest.fixture
def uncut(monkeypatch):
    monkeypatch.setattr(areas, "overlay", lambda *_: pytest.fail("cut before the refusal"))


def people(tmp_path, values):
    side = 20_000 / len(values)
    return write_raster(tmp_path / "people.tif", values, crs=32628, transform=Affine(side, 0, X, 0, -side, Y + 20_000))


def test_too_many_cells_are_refused_before_any_is_cut(cli, fit, uncut, tmp_path):
    fit.save(tmp_path / "fit.nc")
    simulate.districts().to_file(tmp_path / "areas.gpkg")
    for ground in ("--areas", "--mask"):
        words = (ground, tmp_path / "areas.gpkg", "--resolution", 2, "--out", tmp_path / "out")
        code, _, error = cli("aggregate", tmp_path / "fit.nc", *words)
        assert code == 2
        assert "about 100,000,000 cells, and can have 50,000,000. Give a larger --resolution" in error
    assert not (tmp_path / "out").exists()


def test_only_cells_in_an_area_and_with_people_count(fit, tmp_path, monkeypatch):
    monkeypatch.setattr(area_limits, "MAX_CELLS", 1000)
    with pytest.raises(gb.GeoBayesError, match="about 1,600 cells"):
        fit.aggregate(simulate.districts(), resolution=500)
    assert fit.aggregate(simulate.districts().iloc[[0, 3]], resolution=500)["covered"].tolist() == [1, 1]
    half = people(tmp_path, np.repeat([10.0, 0], 800).reshape(40, 40))
    np.testing.assert_allclose(fit.aggregate(simulate.districts(), resolution=500, weights=half)["population"], 2000)


def test_weights_are_not_split_without_end(fit, uncut, tmp_path):
    with pytest.raises(gb.GeoBayesError, match="people.tif.* split into about 900,000,000 parts"):
        fit.aggregate(simulate.districts(), resolution=2, weights=people(tmp_path, np.ones((2, 2))))


def test_the_draws_of_all_areas_must_fit_in_memory(fit, uncut, monkeypatch):
    monkeypatch.setattr(area_limits, "MAX_DRAWS", 1599)
    with pytest.raises(gb.GeoBayesError, match="4 areas would take 1,600 draws.*fewer areas"):
        fit.aggregate(simulate.districts(), resolution=500)
