import shutil

import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio.shutil
import rioxarray
import xarray as xr

import geobayes as gb
from geobayes.errors import GeoBayesError, collecting
from geobayes.formula.syntax import parse
from geobayes.geo.conventions import stating
from geobayes.survey.variables import gather, match_covariates
from tests.geo.raster_helpers import CASES, opened

FOLDER = CASES / "labelled_raster"
COVER, CODES = FOLDER / "cover.tif", {"forest": 1, "crop": 2, "town": 3}


@pytest.fixture(scope="module")
def sites():
    return gb.read_points(FOLDER / "labelled.csv")


@pytest.fixture
def bare(tmp_path):
    (tmp_path / "a!b").mkdir()
    return shutil.copyfile(COVER, tmp_path / "a!b/cover.tif")


def predicted(spec, sites, fitted, formula="~ cover"):
    covariates, frame = {"cover": opened(spec, "cover")[0]}, pd.DataFrame({"cover": fitted})
    matched = match_covariates([parse(formula, response=False)], covariates, frame)
    return matched["cover"].sample(sites.lon, sites.lat, sites.crs).tolist()


def test_names_match_the_words_of_the_table(sites, tmp_path):
    rasterio.shutil.copy(COVER, tmp_path / "cover.dat", driver="ENVI")
    with rioxarray.open_rasterio(COVER) as array:
        flags = xr.DataArray(array.load()).assign_attrs(flag_values=[1, 2, 3], flag_meanings="forest crop town")
        for spec in (COVER, tmp_path / "cover.dat", array, flags):
            assert predicted(spec, sites, sites.cover) == sites.cover.tolist()
    assert predicted(COVER, sites, sites.cover.str.title()) == sites.cover.str.title().tolist()


@pytest.mark.parametrize("formula", ["~ cover", "~ C(cover)"])
def test_a_table_of_codes_gets_codes(sites, formula):
    codes = sites.cover.map(CODES).astype(float)
    assert predicted(COVER, sites, codes, formula) == codes.tolist()


def test_an_attribute_table_gives_the_column_that_matches(sites, bare):
    fields = [("Value", 0, 0), ("Colour", 2, 0), ("Class", 2, 2)]
    xml = "".join(
        f'<FieldDefn index="{i}"><Name>{name}</Name><Type>{kind}</Type><Usage>{use}</Usage></FieldDefn>'
        for i, (name, kind, use) in enumerate(fields)
    )
    xml += "".join(
        f'<Row index="{code - 1}"><F>{code}</F><F>red</F><F>{word}</F></Row>' for word, code in CODES.items()
    )
    bare.with_suffix(".tif.aux.xml").write_text(
        f'<PAMDataset><PAMRasterBand band="1"><GDALRasterAttributeTable>{xml}</GDALRasterAttributeTable>'
        "</PAMRasterBand></PAMDataset>"
    )
    assert predicted(bare, sites, sites.cover) == sites.cover.tolist()


def test_an_arcgis_table_gives_names_in_its_code_page(sites, bare, tmp_path):
    words = {"town": "город", "forest": "лес", "crop": "поле"}
    table = pd.DataFrame({"VALUE": [3, 1, 2], "COUNT": 530, "CLASS": list(words.values())})
    pyogrio.write_dataframe(table, tmp_path / "table.dbf", driver="ESRI Shapefile", encoding="CP1251")
    for suffix in ("dbf", "cpg"):
        shutil.copyfile(tmp_path / f"table.{suffix}", f"{bare}.vat.{suffix}")
    assert predicted(bare, sites, sites.cover.map(words)) == sites.cover.map(words).tolist()
    bare.with_suffix(".tif.vat.dbf").write_text("damaged")
    assert "category names are not used" in opened(bare)[1][0]


def test_faults_speak_of_cells_and_not_of_rows(sites, bare):
    faults = [
        (COVER, ["forest", "crop"], "~ cover", r"'town' in cells of .*cover.tif.*x = 38.36795.*cover=town"),
        (bare, [1.0, 2.0], "~ C(cover)", "'3' in cells of"),
        (bare, ["forest", "crop"], "~ cover", "hold numbers with no names"),
        (COVER, ["bois", "ville"], "~ cover", "are named 'forest', 'crop', 'town'"),
        ("swamp", ["forest", "crop"], "~ cover", "'swamp', which the fit never saw"),
        ("swamp", [1.0, 2.0], "~ cover", "is a number in the fit"),
    ]
    for spec, fitted, formula, message in faults:
        with pytest.raises(GeoBayesError, match=message) as caught:
            predicted(spec, sites, fitted, formula)
        assert " row" not in str(caught.value)


def test_a_category_can_be_left_out_by_name(sites):
    with stating(missing="cover=town"):
        assert predicted(COVER, sites, ["forest", "crop"]) == [None if c == "town" else c for c in sites.cover]


@pytest.mark.parametrize(
    ("formula", "first", "warned"),
    [("~ cover", 1, True), ("~ C(cover)", 1, False), ('~ C(cover, ref="town")', "forest", False)],
)
def test_a_fit_takes_codes_from_the_raster_unless_its_formula_quotes_a_name(sites, formula, first, warned):
    formulas = [parse(formula, response=False)]
    with collecting() as notices:
        matched = match_covariates(formulas, {"cover": opened(COVER)[0]})
        frame = gather(sites.drop(columns="cover"), formulas, matched)
    assert (frame.cover[0], ["C(cover)" in notice for notice in notices]) == (first, [True] * warned)


def test_a_map_and_points_take_the_names(sites):
    fit = gb.BridgeLogistic("pos ~ cover", trials="n").fit(sites, seed=1, chains=1, draws=20, warmup=20)
    by_raster = fit.predict(sites.drop(columns="cover"), covariates={"cover": COVER})
    np.testing.assert_array_equal(by_raster.prevalence_mean, fit.predict(sites).prevalence_mean)
    assert fit.predict_raster(gb.Grid.like(COVER), covariates={"cover": COVER}).prevalence_mean.count() == 1600
