import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pandas as pd
import pytest

from geobayes import datasets
from geobayes.errors import GeoBayesError


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        content = self.server.files.get(self.path.rpartition("/")[2])
        self.send_response(404 if content is None else 200)
        self.end_headers()
        self.wfile.write(content or b"")

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(shared, tmp_path, monkeypatch):
    """A loopback mirror of the published files, and an empty cache."""
    with HTTPServer(("127.0.0.1", 0), Handler) as mirror:
        mirror.requests = []
        mirror.files = {file.name: file.read_bytes() for file in shared.glob("data/*/upstream/*.[rR][dD]a*")}
        threading.Thread(target=mirror.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("GEOBAYES_DATA_URL", f"http://127.0.0.1:{mirror.server_port}/")
        monkeypatch.setenv("GEOBAYES_CACHE", str(tmp_path))
        monkeypatch.setenv("no_proxy", "*")
        yield mirror
        mirror.shutdown()


@pytest.mark.parametrize(
    ("name", "epsg"), [("gambia", 32628), ("rongelap", None), ("rhizoctonia", None), ("loaloa", 4326)]
)
def test_downloads_equal_the_reference_tables(shared, server, name, epsg):
    points = datasets.load(name)
    expected = pd.read_csv(shared / "data" / name / f"{name}.csv")
    pd.testing.assert_frame_equal(points.drop(columns="geometry"), expected, check_dtype=False, check_exact=True)
    assert (points.crs.to_epsg() if epsg else points.attrs["crs"]) == (epsg or "local")
    _, owner, repository, commit, path = server.requests[0].split("/", 4)
    assert f"| {owner}/{repository} | `{commit}` | `{path}` |" in (shared / "data" / "README.md").read_text()


def test_the_cache_is_used_until_it_is_damaged(server, tmp_path):
    assert len(datasets.load("loaloa")) == len(datasets.load("loaloa")) == 197
    assert len(server.requests) == 1
    (tmp_path / "datasets" / "loaloa.rdata").write_bytes(b"damaged")
    assert (len(datasets.load("loaloa")), len(server.requests)) == (197, 2)


@pytest.mark.parametrize(("content", "message"), [(b"<html>Sign in</html>", "checksum"), (None, "404")])
def test_a_wrong_reply_is_not_cached(server, tmp_path, content, message):
    server.files["loaloa.rdata"] = content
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


def test_a_missing_extra_is_named_before_any_download(server, monkeypatch):
    monkeypatch.setitem(sys.modules, "rdata", None)
    with pytest.raises(GeoBayesError, match="pip install rdata"):
        datasets.load("gambia")
    assert not server.requests
