import zipfile

import geopandas as gpd
import pandas as pd
import pyogrio
import pytest
import shapely

from geobayes.errors import GeoBayesError
from geobayes.geo.vectors.layers import read_layer

AREAS = gpd.GeoDataFrame({"name": ["a"]}, geometry=[shapely.box(4e5, 14e5, 5e5, 15e5)], crs=32628)


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "parquet", "csv", "zip"])
def test_every_format_gives_the_same_flat_layer(tmp_path, suffix):
    path, solid = tmp_path / f"areas.{suffix}", AREAS.set_geometry(AREAS.force_3d(7))
    if suffix == "zip":
        solid.to_file(tmp_path / "inner.shp")
        with zipfile.ZipFile(path, "w") as archive:
            for part in tmp_path.glob("inner.*"):
                archive.write(part, f"folder/{part.name}")
    else:
        {"parquet": solid.to_parquet, "csv": solid.to_csv}.get(suffix, solid.to_file)(path)
    layer = read_layer(path, crs=32628 if suffix == "csv" else 3857)
    assert layer.crs == AREAS.crs
    assert layer.geom_equals(AREAS).all()
    assert not layer.has_z.any()


def test_layers_are_chosen_by_name_unless_only_one_has_geometry(tmp_path):
    path = tmp_path / "many.gpkg"
    AREAS.to_file(path, layer="districts")
    pyogrio.write_dataframe(pd.DataFrame({"a": [1]}), path, layer="notes")
    assert read_layer(path)["name"][0] == "a"
    AREAS.assign(name="b").to_file(path, layer="regions")
    assert read_layer(path, layer="Regions")["name"][0] == "b"
    with pytest.raises(GeoBayesError, match="districts, regions"):
        read_layer(path)


@pytest.mark.parametrize("crs", [None, 'LOCAL_CS["Undefined Cartesian SRS",UNIT["metre",1]]'])
def test_local_data_are_marked_and_the_callers_frame_is_untouched(crs):
    frame = AREAS.set_crs(crs, allow_override=True).set_axis([9])
    frame.attrs["owner"] = "me"
    with pytest.raises(GeoBayesError, match="mask.*--crs"):
        read_layer(frame, what="mask")
    local = read_layer(read_layer(frame, crs="local"))
    assert (local.crs, local.attrs, list(local.index)) == (None, {"owner": "me", "crs": "local"}, [9])
    assert read_layer(frame, crs=32628).crs == AREAS.crs
    assert (frame.crs, frame.attrs) == (crs, {"owner": "me"})


def test_projected_geojson_that_states_no_system_takes_the_given_one(tmp_path):
    path = tmp_path / "areas.geojson"
    path.write_text(shapely.to_geojson(AREAS.geometry[0]))
    assert read_layer(path, crs=32628).crs == AREAS.crs


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "zip", "geojson", "parquet", "xlsx", "csv", "docx"])
def test_damaged_files_are_named(tmp_path, suffix):
    path = tmp_path / f"broken.{suffix}"
    path.write_text("nonsense")
    with pytest.raises(GeoBayesError, match=path.name):
        read_layer(path)


def test_only_existing_local_files_are_read(tmp_path):
    with pytest.raises(GeoBayesError, match="does not exist"):
        read_layer(tmp_path / "absent.gpkg")
    with pytest.raises(GeoBayesError, match="not a local file"):
        read_layer((tmp_path / "absent.gpkg").as_uri())


def test_shapefiles_of_one_name_in_a_zip_are_chosen_by_folder(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "rounds.zip", "w") as archive:
        for year in ("2019", "2023"):
            AREAS.assign(name=year).to_file(tmp_path / "sites.shp")
            for part in tmp_path.glob("sites.*"):
                archive.write(part, f"{year}/{part.name}")
    for layer in (None, "sites"):
        with pytest.raises(GeoBayesError, match="2019/sites.shp, 2023/sites.shp.*--layer"):
            read_layer(path, layer=layer)
    for layer in ("2019/sites.shp", "2019/Sites", "2023\\sites"):
        assert read_layer(path, layer=layer)["name"][0] == layer[:4]


@pytest.mark.parametrize("links", [True, False])
@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.geojson", "a!b;c.shp", "a.shp.zip"])
def test_marks_in_a_path(tmp_path, monkeypatch, name, links):
    def refuse(*_):
        raise OSError("not allowed")

    (plain := tmp_path / "plain").mkdir()
    stem, _, ending = name.partition(".")
    AREAS.to_file(plain / f"a.{ending}")
    for part in list(plain.iterdir()):
        part.rename(plain / (stem + part.name[1:]))
    folder = plain.rename(tmp_path / "final!")
    if not links:
        monkeypatch.setattr("pathlib.Path.symlink_to", refuse)
    layer = read_layer(folder / name)
    assert (layer.crs, layer["name"][0], layer.geom_equals(AREAS).all()) == (AREAS.crs, "a", True)
