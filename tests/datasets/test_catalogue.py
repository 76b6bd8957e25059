import pytest

from geobayes import datasets
from geobayes.errors import GeoBayesError


@pytest.mark.parametrize(
    ("name", "rows", "epsg"),
    [
        ("meuse", 155, 28992),
        ("fires", 8488, None),
        ("fulmar", 1324, 32631),
        ("tokyo", 262, None),
        ("simulated_dhs", 240, 4326),
        ("snow", 324, 27700),
        ("wildfire_clm", 3171, None),
    ],
)
def test_bundled_sets_are_points_with_their_crs(name, rows, epsg):
    points = datasets.load(name)
    assert name in datasets.names()
    assert (len(points), set(points.geom_type), points.crs and points.crs.to_epsg()) == (rows, {"Point"}, epsg)
    assert (points.attrs.get("crs") == "local") == (epsg is None)
    assert not points.attrs["notices"]


@pytest.mark.parametrize(
    ("name", "file", "message"),
    [
        ("muese", "a", "meuse"),
        ("meuse", "../README.md", "meuse_grid.tif"),
        ("gambia", "a", "download"),
        ("benin", "evi", "evi.tif"),
        ("cod", "qcs_grid.rda", "qcs_grid.csv"),
    ],
)
def test_wrong_names_list_the_right_ones(name, file, message):
    with pytest.raises(GeoBayesError, match=message):
        datasets.path(name, file)
