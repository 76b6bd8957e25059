from geobayes.geo.cache import cache_folder


def test_the_override_wins_over_the_users_cache(tmp_path, monkeypatch):
    monkeypatch.delenv("GEOBAYES_CACHE", raising=False)
    for variable in ("XDG_CACHE_HOME", "LOCALAPPDATA"):
        monkeypatch.setenv(variable, str(tmp_path))
    assert cache_folder() == tmp_path / "geobayes"
    monkeypatch.setenv("GEOBAYES_CACHE", str(tmp_path / "mine"))
    assert cache_folder() == tmp_path / "mine"
