import os
import tempfile
import types

from geobayes.core.compiled import compiled


def double(x):
    return 2 * x


def test_a_denied_cache_folder_is_soon_given_up_on_windows(monkeypatch):
    """There `tempfile` takes a denial for a clash of names, and tries `TMP_MAX` others."""
    tries = []

    def deny(*arguments):
        tries.append(arguments)
        assert len(tries) < 1000
        raise PermissionError

    monkeypatch.setattr(tempfile, "TMP_MAX", 2**31 - 1)
    monkeypatch.setattr(tempfile, "_os", types.SimpleNamespace(**vars(os) | {"name": "nt", "open": deny}))
    assert compiled(double)(21) == 42
    assert tries
    assert tempfile.TMP_MAX == 2**31 - 1
