"""Overlays and masks across the seams of rasters and projections. All inputs are simulated."""

import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import shapely
from affine import Affine
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pyproj import CRS, Geod
from shapely.affinity import translate

from geobayes.errors import GeoBayesError, GeoBayesWarning
from geobayes.geo.rasters.grid import Grid, cells, tiles
from geobayes.geo.rasters.opening import open_covariates
from geobayes.geo.rasters.overlay import overlay
from geobayes.geo.space import check_overlap, map_crs
from geobayes.geo.vectors.discs import discs
from geobayes.geo.vectors.seams import check_leaps, outlines
from tests.geo.raster_helpers import write_raster
from tests.tiers import slow

CASE = Path(__file__).parents[2] / "cases/antimeridian"
PEOPLE = np.random.default_rng(0).uniform(0, 100, (4, 8))  # In cells of a degree, from 4 west and 2 north.
ISLAND = shapely.Polygon(
    [(-3.2, -1.5), (0.5, -1.1), (3, -1.7), (3, 1.2), (-1, 1.8)], [[(-0.6, -0.4), (1.3, -0.3), (0.2, 0.7)]]
)
FIJI = shapely.box(179, -18, 181, -16)


def opened(path):
    return open_covariates({"weights": path})["weights"]


def mapped(grid):
    return sum(cells(grid, tile)[0].sum() for tile in tiles(grid))


def true_area(shape):
    return Geod(ellps="WGS84").geometry_area_perimeter(shapely.orient_polygons(shape.segmentize(0.01)))[0]


def drawn(shape, form, west=-180):
    """Write a shape in degrees as people's files have it, on a map that starts at `west`."""
    if form == "whole":
        return gpd.GeoSeries([shape], crs=4326)
    if form == "leaping":
        wrapped = shapely.transform(shape, lambda xy: np.column_stack([(xy[:, 0] - west) % 360 + west, xy[:, 1]]))
        return gpd.GeoSeries([wrapped], crs=4326)
    parts = shapely.get_parts(
        [translate(shape, shift) & shapely.box(west, -90, west + 360, 90) for shift in (-360, 0, 360)]
    )
    return gpd.GeoSeries([shapely.MultiPolygon([part for part in parts if part.area])], crs=4326)


@slow
@settings(max_examples=15)
@given(
    turned=st.sampled_from([0, 177, 180, -177, -179, 1, -3]) | st.integers(-180, 180),
    form=st.sampled_from(["whole", "leaping", "split"]),
    west=st.sampled_from([-180, 0]),
    crs=st.sampled_from([4326, 4326, 3857, 3832, 8857]),
    people_from=st.sampled_from([-180, 0, None]),
    grid_from=st.sampled_from([-180, 0, None]),
)
@example(turned=180, form="leaping", west=-180, crs=8857, people_from=-180, grid_from=None)
@example(turned=180, form="leaping", west=-180, crs=3857, people_from=None, grid_from=-180)
@example(turned=180, form="split", west=-180, crs="ESRI:54009", people_from=-180, grid_from=0)
@example(turned=0, form="split", west=0, crs=4326, people_from=0, grid_from=-180)
def test_turning_the_globe_changes_no_total(tmp_path_factory, turned, form, west, crs, people_from, grid_from):
    folder = tmp_path_factory.mktemp("turned")

    def raster(name, start):
        values = PEOPLE
        if start is not None:
            values = np.roll(np.pad(PEOPLE, [(0, 0), (0, 352)]), turned - 4 - start, axis=1)
        transform = Affine(1, 0, turned - 4 if start is None else start, 0, -1, 2)
        return write_raster(folder / name, values, crs="EPSG:4326", transform=transform)

    x, y = np.meshgrid(np.arange(-4, 4), np.arange(1, -3, -1))
    people = PEOPLE * shapely.area(shapely.box(x, y, x + 1, y + 1) & ISLAND)
    shape = translate(ISLAND, turned)
    if crs != 4326:  # Only short edges are the same lines in every projection.
        shape = shape.segmentize(0.02)
    polygon = drawn(shape, form, west)
    polygon = (polygon.segmentize(0.02) if form == "split" and crs != 4326 else polygon).to_crs(crs)
    template = raster("grid.tif", grid_from)
    pieces, whole = overlay(polygon, Grid.like(template), opened(raster("people.tif", people_from)))
    assert whole == pytest.approx(people.sum(), rel=1e-5)
    column = np.floor((pieces.x - turned + 4) % 360).astype(int)
    np.testing.assert_allclose(np.bincount(column, pieces.weight, 8), people.sum(axis=0), atol=1e-3)
    pieces, whole = overlay(polygon, Grid.like(template), None)
    # A cell's area is taken at one point in it.
    assert (pieces.weight.sum(), whole) == pytest.approx((true_area(ISLAND),) * 2, rel=1e-4)
    assert mapped(Grid.like(template, mask=polygon)) == shapely.contains_xy(ISLAND, x + 0.5, y + 0.5).sum()


@pytest.mark.parametrize(
    ("ring", "people"),
    [
        ([(179, -18), (180, -18), (180, -16), (179, -16)], 2000),
        ([(179, -18), (-180, -18), (-180, -16), (179, -16)], 2000),
        ([(180, -18), (-179, -18), (-179, -16), (180, -16)], 2000),
        ([(179, -17), (180, -16), (-180, -16), (-179, -17), (-180, -18), (180, -18)], 2000),
        ([(-180, -90), (180, -90), (180, 90), (-180, 90)], 14_000),
        ([(0, -17), (360, -17), (360, -10), (0, -10)], 7000),
        ([(0, -17), (120, -17), (-120, -17)], 7000),  # round the South Pole
    ],
)
@pytest.mark.parametrize("name", ["pop_180.tif", "pop_178_181.tif"])
def test_polygons_that_end_on_the_seam_or_circle_the_globe(ring, people, name):
    grid = Grid(CRS(4326), Affine(1, 0, 178, 0, -1, -16), 3, 2)
    pieces, whole = overlay(gpd.GeoSeries([shapely.Polygon(ring)], crs=4326), grid, opened(CASE / name))
    assert (pieces.weight.sum(), whole) == pytest.approx((people, people))


@pytest.mark.parametrize("template", ["pop_180.tif", "pop_178_181.tif"])
def test_either_numbering_of_the_weights_gives_the_same_pieces(template):
    province, grid = gpd.read_file(CASE / "provinces.geojson").geometry.iloc[[1]], Grid.like(CASE / template)
    world, local = (overlay(province, grid, opened(CASE / name))[0] for name in ("pop_180.tif", "pop_178_181.tif"))
    np.testing.assert_allclose([world.x, world.y, world.weight], [local.x, local.y, np.full(400, 10)], rtol=1e-9)


@pytest.mark.parametrize("form", ["whole", "leaping", "split"])
@pytest.mark.parametrize(
    ("crs", "longitude", "half"),
    [("EPSG:3857", 180, 20_037_508.34), ("EPSG:3832", -30, 20_037_508.34), ("ESRI:54009", 180, 18_050_000)],
)
def test_a_projected_world_raster(tmp_path, form, crs, longitude, half):
    cell = half / 1000
    transform = Affine(cell, 0, -half, 0, -cell, -1_700_000)
    path = write_raster(tmp_path / "world.tif", np.ones((40, 2000), "uint8"), crs=crs, transform=transform)
    box = translate(FIJI, longitude - 180)
    sides = [shapely.box(longitude + side * 1e-8, -18, longitude + side, -16) for side in (-1, 1)]
    covered = gpd.GeoSeries(sides, crs=4326).segmentize(0.01).to_crs(crs).area.sum() / cell**2
    polygon = drawn(box, form)
    _, whole = overlay(polygon, Grid.covering(polygon, 20_000), opened(path))
    assert whole == pytest.approx(covered, rel=1e-5)
    assert overlay(polygon, Grid.like(path), None)[0].weight.sum() == pytest.approx(true_area(FIJI), rel=1e-3)


def test_a_raster_that_runs_past_the_edge_of_mercator(tmp_path):
    degree = 20_037_508.342789 / 180
    transform = Affine(degree, 0, 178 * degree, 0, -1e6, -1.5e6)
    path = write_raster(tmp_path / "a.tif", [[1.0, 2.0, 4.0]], crs="EPSG:3857", transform=transform)
    pieces, _ = overlay(drawn(FIJI, "split"), Grid.like(path), opened(path))
    assert pieces.weight[1] == pytest.approx(2 * pieces.weight[0])


def test_a_polar_cap_has_no_slit(tmp_path):
    transform = Affine(1e5, 0, -1.05e6, 0, -1e5, 1.05e6)  # A column of centres lies on the antimeridian.
    path = write_raster(tmp_path / "a.tif", np.ones((21, 21)), crs="EPSG:3031", transform=transform)
    assert mapped(Grid.like(path, mask=gpd.GeoSeries([shapely.box(-180, -90, 180, -70)], crs=4326))) == 21 * 21
    cap = gpd.GeoSeries([shapely.Point(1e5, 0).buffer(9e5)], crs=3031)
    pieces, _ = overlay(cap, Grid(CRS(4326), Affine(1, 0, 0, 0, -0.25, -70), 360, 80), None)
    assert pieces.weight.sum() == pytest.approx(overlay(cap, Grid.like(path), None)[1], rel=1e-3)


def test_a_repeated_column_counts_once(tmp_path):
    path = write_raster(
        tmp_path / "a.tif", np.ones((2, 361)), crs="EPSG:4326", transform=Affine(1, 0, -180.5, 0, -1, -16)
    )
    assert overlay(drawn(FIJI, "split"), Grid.like(path), opened(path))[1] == pytest.approx(4)
    assert mapped(Grid.like(path, mask=drawn(shapely.box(179.2, -18, 180.8, -16), "split"))) == 4


def test_a_break_inside_a_projection_is_refused():
    grid = Grid(CRS("+proj=igh +datum=WGS84"), Affine(1e5, 0, -2e7, 0, -1e5, 9e6), 400, 180)
    with pytest.raises(GeoBayesError, match="across a break"):
        overlay(gpd.GeoSeries([shapely.box(-45, 60, -35, 65)], crs=4326), grid, None)


@pytest.mark.parametrize("crs", [4326, 3857, 8857])
@pytest.mark.parametrize("form", ["leaping", "split"])
def test_a_covering_grid_stays_near_the_area(crs, form):
    box = shapely.box(179.5, 0, 180.5, 1)  # On the equator, Mercator is true to scale.
    grid = Grid.covering(drawn(shapely.segmentize(box, 0.1), form).to_crs(crs), 1000)
    assert max(grid.shape) < 115
    assert mapped(grid) == pytest.approx(true_area(box) / 1e6, rel=0.015)


def test_the_datas_own_projection_is_kept_unless_it_ends_in_the_area():
    sites = gpd.GeoSeries.from_xy([179.2, 179.8], [0.2, 0.8], crs=4326).to_crs(3857)
    assert map_crs(sites, drawn(shapely.box(179, 0, 179.9, 1), "whole")) == CRS(3857)
    assert map_crs(sites, drawn(shapely.box(179, 0, 181, 1), "split")) == CRS(32660)


def test_only_doubtful_leaps_and_real_gaps_raise_a_notice():
    sites = gpd.GeoSeries.from_xy([179.5, -179.5], [-17, -17], crs=4326)
    band = gpd.GeoSeries([shapely.box(-180, -18, 180, -16)], crs=4326)
    with warnings.catch_warnings(action="error"):
        for layer in (*(drawn(FIJI, form) for form in ("whole", "leaping", "split")), band):
            check_leaps(layer, what="areas")
            check_overlap(sites, outlines(layer), what="areas")
        check_overlap(sites.translate(180), outlines(band), what="areas")
    with pytest.warns(GeoBayesWarning, match="far apart"):
        check_overlap(sites.translate(180), outlines(drawn(FIJI, "leaping")), what="areas")
    with pytest.warns(GeoBayesWarning, match="row 1 .* short way"):
        Grid.covering(gpd.GeoSeries([shapely.box(-170, -60, 170, 70)], crs=4326), 200_000)


@pytest.mark.parametrize(
    ("crs", "longitude", "latitude"),
    [(4326, 179.99, -17), (3857, 179.99, -17), (8857, -179.99, -17), (4326, 20, 89.99)],
)
def test_discs_keep_their_area_across_a_seam(crs, longitude, latitude):
    point = gpd.GeoSeries.from_xy([longitude], [latitude], crs=4326).to_crs(crs)
    disc = discs(point, np.array([5000.0]))
    assert disc.is_valid.all()
    assert disc.contains(point).all()
    flat = disc.segmentize(0.1 if crs == 4326 else 1e4).to_crs(f"+proj=laea +lon_0={longitude} +lat_0={latitude}")
    assert flat.area[0] == pytest.approx(np.pi * 5000**2, rel=0.003)  # 72 sides hold 0.13% less than a circle


@pytest.mark.parametrize("name", ["benin/Benin_communes.gpkg", "aral/sea.gpkg", "gambia/gambia_border.gpkg"])
def test_reference_polygons_raise_no_notice(shared, name):
    with warnings.catch_warnings(action="error", category=GeoBayesWarning):
        assert mapped(Grid.covering(shared / "data" / name, 5000)) > 100
