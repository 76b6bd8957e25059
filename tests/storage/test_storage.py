import h5py
import numpy as np
import pandas as pd
import pytest

import geobayes as gb
from geobayes.storage.contents import Contents
from geobayes.storage.netcdf import read_contents, write_contents


@pytest.fixture
def saved(small_fit, tmp_path):
    small_fit.save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


def test_a_loaded_fit_is_the_same_fit(small_fit, saved, survey):
    loaded, points = gb.load(saved), survey.set_geometry(survey.translate(50, 0)).iloc[:3]
    assert loaded.model == small_fit.model
    assert str(loaded) == str(small_fit)
    assert loaded.posterior.equals(small_fit.posterior)
    pd.testing.assert_frame_equal(loaded.sites(), small_fit.sites())
    pd.testing.assert_frame_equal(loaded.predict(points), small_fit.predict(points))


def test_tables_keep_their_names_values_and_types(tmp_path):
    table = pd.DataFrame(
        {
            "a/b é": [1.5, np.nan],
            "big": [2**60 + 1, 3],
            "flag": [True, False],
            "text": ["Ségou", None],
            "kind": pd.Categorical(["z", "a"], ["z", "a"]),
            "when": pd.to_datetime(["2020-01-02", None]),
            "maybe": pd.array([1, None], dtype="Int64"),
        }
    )
    write_contents(tmp_path / "t.nc", Contents(tables={"full": table, "bare": table[[]]}))
    tables = read_contents(tmp_path / "t.nc").tables
    pd.testing.assert_frame_equal(tables["full"], table)
    assert tables["bare"].shape == (2, 0)


def test_damage_is_noticed(saved):
    whole = saved.read_bytes()
    with h5py.File(saved) as file:
        inside = file["latent/field"].id.get_chunk_info(0).byte_offset + 10
    for broken in (b"", b"x,y\n1,2\n", whole[: len(whole) // 2], whole[:inside] + b"\xff" * 4 + whole[inside + 4 :]):
        saved.write_bytes(broken)
        with pytest.raises(gb.GeoBayesError, match="damaged"):
            gb.load(saved)


def test_a_newer_format_asks_for_an_upgrade(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["geobayes_format"] = 99
    with pytest.raises(gb.GeoBayesError, match="Upgrade"):
        gb.load(saved)


@pytest.mark.parametrize("kind", ["link", "storage", "virtual"])
def test_a_fit_cannot_point_at_other_files(saved, tmp_path, kind):
    other = str(tmp_path / "other.h5")
    with h5py.File(saved, "r+") as file:
        if kind == "link":
            file["posterior/extra"] = h5py.ExternalLink(other, "/x")
        elif kind == "storage":
            file.create_dataset("posterior/extra", (4,), "u1", external=[(other, 0, 4)])
        else:
            layout = h5py.VirtualLayout((4,), "u1")
            layout[:] = h5py.VirtualSource(other, "x", (4,))
            file.create_virtual_dataset("posterior/extra", layout)
    with pytest.raises(gb.GeoBayesError, match="outside itself"):
        gb.load(saved)


def test_a_fits_formula_cannot_run_code(saved, tmp_path):
    contents = read_contents(saved)
    contents.record["settings"]["formula"] = f"cases ~ I(open({str(tmp_path / 'ran')!r}, 'w'))"
    write_contents(saved, contents)
    with pytest.raises(gb.GeoBayesError):
        gb.load(saved)
    assert not (tmp_path / "ran").exists()


def test_draws_that_do_not_match_the_sites_are_refused(saved):
    contents = read_contents(saved)
    contents.groups["latent"] = contents.groups["latent"].isel(site=slice(3))
    write_contents(saved, contents)
    with pytest.raises(gb.GeoBayesError, match="do not match its sites"):
        gb.load(saved)
