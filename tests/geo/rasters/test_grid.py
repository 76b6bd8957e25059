import pickle

import geopandas as gpd
import numpy as np
import pytest
import shapely
from affine import Affine
from pyproj import CRS, Geod

from geobayes import datasets
from geobayes.errors import GeoBayesError
from geobayes.geo.rasters.grid import Grid, cells, covering_in, tiles
from tests.geo.raster_helpers import write_raster

RING = shapely.Point(500_123, 5_000_456).buffer(900) - shapely.Point(500_200, 5_000_400).buffer(300)


def area(*shapes, crs=32631):
    return gpd.GeoSeries(list(shapes), crs=crs)


def mapped(grid, size=256):
    image = np.zeros(grid.shape, dtype=int)
    for tile in tiles(grid, size):
        image[tile.slices] += cells(grid, tile)[0]
    return image


@pytest.mark.parametrize("size", [1, 7, 256])
def test_polygons_keep_the_cells_whose_centre_is_inside(size):
    grid = pickle.loads(pickle.dumps(Grid.covering(area(RING), 50)))
    assert (grid.crs, grid.bounds) == (CRS(32631), (499_200, 4_999_550, 501_050, 5_001_400))
    x, y = np.meshgrid(np.arange(499_225, 501_050, 50), np.arange(5_001_375, 4_999_550, -50))
    expected = shapely.within(shapely.points(x, y), RING)
    np.testing.assert_array_equal(mapped(grid, size), expected)
    centres = {centre for tile in tiles(grid, size) for centre in zip(*cells(grid, tile)[1:], strict=True)}
    assert centres == set(zip(x[expected], y[expected], strict=True))


@pytest.mark.parametrize("crs", [4326, 3857, 2263])
def test_resolution_is_in_metres_in_any_crs(crs):
    disc = area(shapely.Point(585_000, 4_510_000).buffer(2000), crs=32618)
    # Cells on the outline are about 6% of all, and their errors mostly cancel.
    assert mapped(Grid.covering(disc.to_crs(crs), 40)).sum() * 40**2 == pytest.approx(disc.area[0], rel=0.005)


@pytest.mark.parametrize(
    "shape",
    [
        shapely.MultiPolygon([shapely.box(179.5, -17, 180, -16), shapely.box(-180, -17, -179.5, -16)]),
        shapely.Polygon([(179.5, -17), (-179.5, -17), (-179.5, -16), (179.5, -16)]),
    ],
)
def test_an_area_across_the_antimeridian(shape):
    true, _ = Geod(ellps="WGS84").geometry_area_perimeter(shapely.box(0, -17, 1, -16))
    assert mapped(Grid.covering(area(shape, crs=4326), 1000)).sum() == pytest.approx(true / 1e6, rel=0.01)


def test_long_edges_bend_with_the_projection():
    grid = Grid.covering(area(shapely.box(0, 50, 30, 60), crs=4326), 20_000)
    _, x, y = cells(grid, next(tiles(grid)))
    latitude = gpd.points_from_xy(x, y, crs=grid.crs).to_crs(4326).y
    assert 49.999 < latitude.min() < latitude.max() < 60.001


def test_points_give_their_box_with_a_margin():
    grid = Grid.covering(area(shapely.Point(0, 0), None, shapely.Point(100, 50), crs=None), 1, crs="local")
    assert (grid.crs, grid.bounds, grid.shape) == (None, (-2, -2, 102, 52), (54, 104))
    assert mapped(grid).all()
    assert covering_in(area(shapely.Point(0, 0), crs=None), 10, None).shape == (2, 2)


def test_a_self_crossing_polygon_is_mended():
    bow = shapely.Polygon([(0, 0), (100, 100), (100, 0), (0, 100)])
    assert mapped(covering_in(area(bow, crs=None), 1, None)).sum() == pytest.approx(5000, abs=200)


def test_a_huge_grid_stays_small():
    grid = Grid.covering(area(RING), 0.15)
    assert grid.width * grid.height > 1e8
    assert len(pickle.dumps(grid)) < 10_000


@pytest.mark.parametrize(
    ("resolution", "message"),
    [(0.01, "not degrees"), (1e-310, "not degrees"), (1e5, "Lower --resolution")]
    + [(bad, "above 0") for bad in (0, -1, np.nan, np.inf, "10", None)],
)
def test_bad_resolutions_are_refused(resolution, message):
    with pytest.raises(GeoBayesError, match=message):
        Grid.covering(area(RING), resolution)


def test_bad_areas_are_refused():
    with pytest.raises(GeoBayesError, match="no geometry"):
        Grid.covering(area(None, shapely.Polygon()), 10)
    with pytest.raises(GeoBayesError, match="--crs"):
        covering_in(area(RING, crs=None), 10, CRS(32631))


def test_a_template_gives_its_cells_and_its_gaps():
    grid = Grid.like(datasets.path("meuse", "meuse_grid.tif"))
    assert (grid.crs.to_epsg(), grid.shape) == (28992, (104, 78))
    assert grid.transform == Affine(40, 0, 178_440, 0, -40, 333_760)
    assert mapped(grid, 50).sum() == 3103
    assert mapped(Grid.covering(datasets.path("meuse", "meuse_area.gpkg"), 40)).sum() == 3103


def test_a_rotated_template_with_no_crs(tmp_path):
    path = write_raster(
        tmp_path / "a.tif", np.int16([[1, -9]]), nodata=-9, crs=None, transform=Affine(3, 4, 0, 4, -3, 0)
    )
    grid = Grid.like(path)
    assert [part.tolist() for part in cells(grid, next(tiles(grid)))] == [[[True, False]], [3.5], [0.5]]
    assert (grid.crs, Grid.like(path, crs=32631).crs) == (None, CRS(32631))


def test_bad_templates_are_refused(tmp_path):
    with pytest.raises(GeoBayesError, match="NoData"):
        Grid.like(write_raster(tmp_path / "empty.tif", np.full((2, 2), np.nan)))
    with pytest.raises(GeoBayesError, match="does not exist"):
        Grid.like(tmp_path / "absent.tif")


@pytest.mark.parametrize("transform", [Affine(10, 0, 500_000, 0, -10, 5_000_000), Affine(6, 8, 500_000, 8, -6, 5e6)])
def test_a_mask_cuts_a_templates_grid(tmp_path, transform):
    values = np.where(np.random.default_rng(0).random((30, 40)) < 0.3, np.nan, 1)
    path = write_raster(tmp_path / "a.tif", values, transform=transform)
    disc = shapely.affinity.affine_transform(shapely.Point(25, 12).buffer(6.2), transform.to_shapely())
    area(disc).to_crs(4326).to_file(tmp_path / "masks.gpkg", layer="disc")
    area(RING).to_file(tmp_path / "masks.gpkg", layer="ring")
    grid = Grid.like(path, mask=tmp_path / "masks.gpkg", layer="disc")
    assert (grid.shape, grid.transform) == ((14, 14), transform * Affine.translation(18, 5))
    rows, columns = np.ogrid[:30, :40]
    expected = (np.hypot(columns - 24.5, rows - 11.5) < 6.2) & np.isfinite(values)
    np.testing.assert_array_equal(mapped(grid, 5), expected[5:19, 18:32])


def test_a_mask_makes_a_huge_template_usable(tmp_path, monkeypatch):
    monkeypatch.setattr("geobayes.geo.rasters.grid.MAX_CELLS", 50)
    path = write_raster(tmp_path / "a.tif", np.ones((10, 10)), crs=None, transform=Affine(2, 0, 0, 0, -2, 20))
    with pytest.raises(GeoBayesError, match="Give a --mask"):
        Grid.like(path)
    assert Grid.like(path, mask=area(shapely.box(4, 4, 30, 8), crs=None)).bounds == (4, 4, 20, 8)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mask": area(shapely.box(0, 0, 9, 9))}, "lies outside"),
        ({"mask": area(shapely.box(500_001, 4_999_998, 500_002, 4_999_999))}, "centre in the mask"),
        ({"mask": area(shapely.Point(500_005, 4_999_995))}, "no polygons"),
        ({"mask": area(RING, crs=None)}, "--crs"),
        ({"layer": "a"}, "Give mask="),
    ],
)
def test_bad_masks_are_refused(tmp_path, options, message):
    with pytest.raises(GeoBayesError, match=message):
        Grid.like(write_raster(tmp_path / "a.tif", np.ones((2, 2))), **options)
