import re
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geobayes as gb
from geobayes import datasets
from geobayes.datasets import sources
from geobayes.errors import GeoBayesError
from tests.tiers import slow

SOURCE = re.compile(r"^\| `(\S+)` \| (\S+) \| `([0-9a-f]{40})` \| `(\S+)` \|", re.MULTILINE)


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        content = self.server.files.get(self.path)
        self.send_response(404 if content is None else 200)
        self.end_headers()
        self.wfile.write(content or b"")

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(shared, tmp_path, monkeypatch):
    """A loopback mirror of the published files, each at its pinned address only, and an empty cache."""
    with HTTPServer(("127.0.0.1", 0), Handler) as mirror:
        mirror.requests = []
        mirror.files = {
            f"/{repository}/{commit}/{path}": (shared / "data" / file).read_bytes()
            for file, repository, commit, path in SOURCE.findall((shared / "data" / "README.md").read_text())
        }
        threading.Thread(target=mirror.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("GEOBAYES_DATA_URL", f"http://127.0.0.1:{mirror.server_port}/")
        monkeypatch.setenv("GEOBAYES_CACHE", str(tmp_path))
        monkeypatch.setenv("no_proxy", "*")
        yield mirror
        mirror.shutdown()


@pytest.mark.parametrize(
    ("name", "table", "epsg"),
    [
        ("benin", "benin/child_stunting.csv", 4326),
        ("cod", "fish_bc/pcod.csv", 4326),
        ("gambia", "gambia/gambia.csv", 32628),
        ("ghana", "ghana_oncho/surveys.csv", 4326),
        ("aral", "aral/chlorophyll.csv", 4326),
        ("loaloa", "loaloa/loaloa.csv", 4326),
        ("rhizoctonia", "rhizoctonia/rhizoctonia.csv", None),
        ("rongelap", "rongelap/rongelap.csv", None),
    ],
)
def test_downloads_equal_the_reference_tables(shared, server, name, table, epsg):
    points = datasets.load(name)
    expected = pd.read_csv(shared / "data" / table)
    pd.testing.assert_frame_equal(points.drop(columns="geometry"), expected, check_dtype=False, check_exact=True)
    assert (points.crs.to_epsg() if epsg else points.attrs["crs"]) == (epsg or "local")
    assert len(server.requests) == 1


def test_each_file_of_benin_is_downloaded_once_as_published(shared, server):
    published = list((shared / "data" / "benin").iterdir())
    for file in published * 2:
        assert datasets.path("benin", file.name).read_bytes() == file.read_bytes()
    assert len(server.requests) == len(published) == 7


def test_the_cod_grid_equals_the_reference_and_is_mended_without_a_second_download(shared, server):
    file = datasets.path("cod", "qcs_grid.csv")
    written = file.stat().st_mtime_ns
    assert datasets.path("cod", "qcs_grid.csv").stat().st_mtime_ns == written
    file.write_text("damaged")
    expected = pd.read_csv(shared / "data/fish_bc/qcs_grid.csv")
    pd.testing.assert_frame_equal(pd.read_csv(datasets.path("cod", "qcs_grid.csv")), expected, check_exact=True)
    assert len(server.requests) == 1


def test_the_cod_grid_is_a_template_and_a_covariate_with_no_crs_given(shared):
    file, trawls = datasets.path("cod", "qcs_grid.csv"), datasets.load("cod").iloc[::40]
    fit = gb.SpatialGLM("present ~ log(depth)").fit(trawls, chains=1, draws=20, warmup=20, seed=0, jobs=1)
    reference = shared / "data/fish_bc/pcod_depth.tif"
    ours, expected = (
        fit.predict_raster(gb.Grid.like(depth), covariates={"depth": depth}, jobs=1)["prevalence_mean"]
        for depth in (file, reference)
    )
    assert int(ours.count()) == 7314
    np.testing.assert_allclose(ours, expected, rtol=1e-4)  # the reference's depths are float32


def test_the_cache_is_used_until_it_is_damaged(server, tmp_path):
    assert len(datasets.load("loaloa")) == len(datasets.load("loaloa")) == 197
    assert len(server.requests) == 1
    (tmp_path / "datasets" / "loaloa.rdata").write_bytes(b"damaged")
    assert (len(datasets.load("loaloa")), len(server.requests)) == (197, 2)


@pytest.mark.parametrize(("content", "message"), [(b"<html>Sign in</html>", "checksum"), (None, "404")])
def test_a_wrong_reply_is_not_cached(server, tmp_path, content, message):
    server.files[f"/{sources.LOALOA.location}"] = content
    with pytest.raises(GeoBayesError, match=message):
        datasets.load("loaloa")
    assert not list(tmp_path.iterdir())


def test_with_the_server_down_only_cached_sets_load(server):
    datasets.load("loaloa")
    server.shutdown()
    server.server_close()
    assert len(datasets.load("loaloa")) == 197
    with pytest.raises(GeoBayesError, match="Cannot download.*GEOBAYES_DATA_URL"):
        datasets.load("gambia")


def test_a_missing_extra_is_named_before_any_download_and_only_for_r_files(server, monkeypatch):
    monkeypatch.setitem(sys.modules, "rdata", None)
    with pytest.raises(GeoBayesError, match="pip install rdata"):
        datasets.load("gambia")
    assert not server.requests
    assert (len(datasets.load("benin")), len(datasets.load("ghana"))) == (505, 1058)


@slow
def test_the_roads_and_the_sea_equal_the_reference_layers(shared, server):
    sensors = gpd.read_file(shared / "data/pems/pems.gpkg", layer="sensors")
    assert datasets.load("pems")["speed"].tolist() == pytest.approx(sensors["speed"].tolist())
    assert datasets.load("pems").geom_equals_exact(sensors.geometry, 1e-9).all()
    roads = gpd.read_file(shared / "data/pems/pems.gpkg", layer="roads").geometry
    assert gpd.read_file(datasets.path("pems", "roads.geojson")).geom_equals_exact(roads, 1e-9).all()
    sea = gpd.read_file(shared / "data/aral/sea.gpkg").geometry[0]
    assert gpd.read_file(datasets.path("aral", "sea.geojson")).geometry[0].equals(sea)
