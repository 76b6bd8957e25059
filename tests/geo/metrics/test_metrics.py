import pickle

import geopandas as gpd
import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist, pdist

import geobayes as gb
from geobayes.core.covariance.kernels import Exponential, Ruler
from geobayes.geo.metrics.along import AlongRoads
from geobayes.geo.metrics.straight import Tangent
from geobayes.geo.metrics.within import WithinPolygons
from geobayes.geo.roads.network import graph_of
from geobayes.geo.space import embed
from tests import ways
from tests.tiers import slow

SCALE = 0.9996  # of UTM on its central meridian


def place(metric, points):
    return metric.place(points.x.to_numpy(), points.y.to_numpy(), points.crs)


def lengths(metric, first, second=None):
    """Return distances as a fit reports them."""
    drawn = cdist(place(metric, first), place(metric, first if second is None else second))
    return Exponential(ruler=Ruler(*map(tuple, metric.ruler))).true(drawn)


def along(lines, sites, **options):
    return AlongRoads.of(graph_of(gb.RoadNetwork.read(lines, **options)), sites)


@pytest.mark.parametrize("crs", [ways.CRS, 4326, 3857])
def test_one_road_is_a_line_however_it_bends(crs):
    sites = ways.in_horseshoe(40, on_road=True).geometry
    x, y = (sites.get_coordinates() - ways.ORIGIN).to_numpy().T
    run = np.sign(y) * (x + 20) / SCALE
    metric = along(ways.hairpin().segmentize(100).to_crs(crs), sites.to_crs(crs))
    np.testing.assert_allclose(lengths(metric, sites), abs(run[:, None] - run), atol=0.5)


def test_travel_time_is_in_minutes_and_one_way_streets_tie_both_ways():
    sites = ways.points([(1000, -20), (4000, -20), (4000, 20)]).geometry
    roads = gpd.GeoDataFrame({"highway": ["primary"], "maxspeed": "60", "oneway": "yes"}, geometry=ways.hairpin())
    metric = along(roads, sites, mode="drive", cost="time")
    assert metric.in_minutes
    np.testing.assert_allclose(lengths(metric, sites)[1], np.array([3, 0, 8.04]) / SCALE, atol=0.005)


def test_points_beside_a_road_stay_apart_and_far_ones_have_no_place():
    metric = along(ways.hairpin(), ways.in_horseshoe(20, on_road=True).geometry)
    others = ways.points([(5000, 20), (5000, 120), (5000, 1100)]).geometry
    assert lengths(metric, others[:2])[0, 1] == pytest.approx(100, rel=1e-3)
    assert np.isnan(place(metric, others)[2]).all()


def test_real_streets_keep_their_lengths_as_closely_as_is_recorded():
    roads = gb.RoadNetwork.read(gb.datasets.path("snow", "snow_libpysal.gpkg"), layer="streets")
    sites = roads.edges().query("usable").geometry.centroid.iloc[::2]
    metric, paths = AlongRoads.of(graph_of(roads), sites), roads.distances(sites, sites)
    joined = np.isfinite(paths) & (paths > 0.01)
    errors = np.log(lengths(metric, sites)[joined] / paths[joined])
    assert abs(np.median(errors)) < 0.05
    assert errors.std() < metric.embedding.distortion < 0.3


def test_parts_with_no_path_between_them_are_independent():
    lines = ways.placed(shapely.linestrings([[(0, y), (10_000, y)] for y in (-20, 20, 5000)]))
    sites = ways.in_horseshoe(30, on_road=True).geometry
    with pytest.warns(gb.GeoBayesWarning, match="in 2 parts with no path"):
        metric = along(lines, sites)
    north, correlation = (sites.y > ways.ORIGIN[1]).to_numpy(), Exponential()(lengths(metric, sites), 100_000)
    assert correlation[north][:, ~north].max() < 1e-6 < 0.9 < correlation[north][:, north].min()
    assert lengths(metric, ways.points([(0, 5000)]).geometry, sites).min() > 1e6
    with pytest.raises(gb.GeoBayesError, match="No two sites are joined along the roads"):
        along(lines, ways.points([(0, -20), (0, 20)]).geometry)


@pytest.fixture(scope="module")
def shoe():
    return WithinPolygons.of(ways.horseshoe(gap=0.5), ways.in_horseshoe(60).geometry)


def test_no_path_crosses_a_wall_far_thinner_than_a_cell(shoe):
    x = np.random.default_rng(0).uniform(3000, 10_000, 300)
    north, south = (ways.points(np.column_stack([x, np.full(300, y)])).geometry for y in (0.3, -0.3))
    np.testing.assert_allclose(lengths(shoe, north, south).diagonal(), 2 * (x - 1000), rtol=0.15)
    np.testing.assert_array_equal(place(pickle.loads(pickle.dumps(shoe)), north), place(shoe, north))


def test_points_just_outside_are_placed_and_far_ones_are_not(shoe):
    outside = ways.points([(5000, 1000), (5000, 1050), (5000, 1200)]).geometry
    assert lengths(shoe, outside[:2])[0, 1] < 60
    assert np.isnan(place(shoe, outside)[2]).all()


@slow
def test_a_channel_narrower_than_a_cell_stays_open_and_an_island_is_gone_round():
    ponds = shapely.box(0, 0, 3000, 3000) | shapely.box(5000, 0, 8000, 3000) | shapely.box(0, 1500, 8000, 1501)
    sites = ways.points([(2900, 1500), (5100, 1500), (1400, 1500), (1600, 1500)]).geometry
    metric = WithinPolygons.of(ways.placed([ponds - shapely.box(1450, 500, 1550, 2500)]), sites)
    assert not metric.parts(place(metric, sites)).any()
    np.testing.assert_allclose(lengths(metric, sites)[[0, 2], [1, 3]], [2200, 2100], rtol=0.3)


@slow
def test_a_convex_sea_across_the_antimeridian_has_straight_lines():
    sea = gpd.GeoSeries([shapely.box(179.5, -17.5, 180, -16.5), shapely.box(-180, -17.5, -179.5, -16.5)], crs=4326)
    x, y = np.random.default_rng(0).uniform(-0.5, 0.5, (2, 80))
    sites = gpd.GeoSeries.from_xy((x + 360) % 360 - 180, y - 17, crs=4326)
    found = lengths(WithinPolygons.of(sea, sites), sites)[np.triu_indices(80, 1)]
    assert np.quantile(abs(found / pdist(embed(sites)) - 1), 0.99) < 0.1


@pytest.mark.parametrize("centre", [(10, 50), (-179.99, -70), (100, 0)])
def test_a_tangent_plane_points_east_and_north(centre):
    points = gpd.GeoSeries.from_xy(centre[0] + np.array([0, 1e-4, 0]), centre[1] + np.array([0, 0, 1e-4]), crs=4326)
    placed = place(Tangent(tuple(embed(points)[0])), points)
    np.testing.assert_allclose(placed[1:] / np.linalg.norm(placed[1:], axis=1)[:, None], np.eye(3)[:2], atol=1e-5)
