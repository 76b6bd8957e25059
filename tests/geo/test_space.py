import geopandas as gpd
import numpy as np
import pytest
from pyproj import CRS, Geod, Transformer

from geobayes.errors import GeoBayesError, GeoBayesWarning, collecting
from geobayes.geo import space


def points(x, y, crs=4326):
    return gpd.GeoSeries.from_xy(x, y, crs=crs)


def cloud(longitude, latitude, size=0.1):
    x, y = np.random.default_rng(0).uniform(-size, size, (2, 30))
    return points((longitude + x + 180) % 360 - 180, latitude + y)


def test_parse_crs():
    assert space.parse_crs(" Local") is None
    assert space.parse_crs("32628") == space.parse_crs("epsg:32628") == CRS(32628)
    for wrong in ("utm", 99999, 4978):
        with pytest.raises(GeoBayesError, match="--crs"):
            space.parse_crs(wrong)


@pytest.mark.parametrize("crs", [4326, 32618, 2263, 3857])
def test_every_system_embeds_as_proj_does(crs):
    degrees = cloud(-74, 40.7)
    expected = Transformer.from_crs(4979, 4978, always_xy=True).transform(degrees.x, degrees.y, np.zeros(30))
    np.testing.assert_allclose(space.embed(degrees.to_crs(crs)), np.column_stack(expected), rtol=0, atol=1e-3)


def test_chords_cross_the_antimeridian():
    ends = space.embed(points([179.99, -179.99], [-17, -17]))
    assert np.linalg.norm(ends[0] - ends[1]) == pytest.approx(Geod(ellps="WGS84").inv(179.99, -17, -179.99, -17)[2])


@pytest.mark.parametrize(("x", "y", "crs"), [(10, 95, 4326), (1e9, 0, 32628), (5e5, 5e7, 32628)])
def test_impossible_coordinates(x, y, crs):
    assert np.isnan(space.embed_xy([x], [y], CRS(crs))).all()
    with pytest.raises(GeoBayesError, match="row 2,"):
        space.embed(points([1, x], [1, y], crs))


@pytest.mark.parametrize(
    ("place", "own", "chosen"),
    [((-74, 40.7), 2263, 2263), ((-74, 40.7), 3857, 32618), ((-74, 40.7), 4326, 32618), ((179.95, -17), 4326, 32760)],
)
def test_map_crs_is_true_to_scale(place, own, chosen):
    assert space.map_crs(cloud(*place).to_crs(own)).to_epsg() == chosen


@pytest.mark.parametrize("data", [cloud(180, 10, size=25), points([0, 90, 180, -90], [-86] * 4)])
def test_wide_and_polar_maps_are_centred_and_equal_area(data):
    crs = space.map_crs(data)
    assert "Equal Area" in crs.coordinate_operation.method_name
    west, south, east, north = data.to_crs(crs).total_bounds
    assert abs(west + east) < 0.1 * (east - west)
    assert abs(south + north) < 0.1 * (north - south)


def test_units():
    assert space.metres_per_unit(CRS(2263)) == pytest.approx(1200 / 3937)
    assert space.metres_per_unit(None) == 1


def test_align():
    real, local = cloud(-15, 13), points([1], [2], None)
    assert space.align(real, CRS(32628), what="mask").geom_equals(real.to_crs(32628)).all()
    assert space.align(local, None, what="mask").crs is None
    for layer, crs in ((real, None), (local, CRS(32628))):
        with pytest.raises(GeoBayesError, match="mask.*--crs"):
            space.align(layer, crs, what="mask")


def test_sites_are_numbered_by_first_appearance():
    site, first = space.find_sites(points([5, 0.0, 5, -0.0, 5], [1, 2, 1, 2, 1 + 1e-9], None))
    assert (site.tolist(), first.tolist()) == ([0, 1, 0, 1, 2], [0, 1, 4])


def test_a_stray_origin_is_named():
    data = cloud(11, 5, size=3)
    data[2] = None
    with collecting() as notices:
        space.check_spread(data)
        space.check_overlap(data, cloud(12, 6), what="roads")
    assert not notices
    data[7] = points([0], [0])[0]
    with pytest.warns(GeoBayesWarning, match="row 8"):
        space.check_spread(data)


def test_distant_layers():
    with pytest.warns(GeoBayesWarning, match="sources lie far apart.*swapped"):
        space.check_overlap(cloud(13, 52).to_crs(32633), cloud(52, 13).to_crs(32633), what="sources")
    with pytest.warns(GeoBayesWarning, match="coordinate system of each"):
        space.check_overlap(cloud(13, 52), cloud(20, 40), what="sources")
