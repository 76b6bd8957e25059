import numpy as np
import pytest
import shapely

from geobayes.geo.vectors.clipping import clipped


def boxes(side):
    corners = np.indices((side, side)).reshape(2, -1).T
    return np.hstack([corners, corners + 1]) * 20 / side - 10


def coast(vertices):
    angle = np.linspace(0, 2 * np.pi, vertices, endpoint=False)
    ring = (7 + np.sin(9 * angle) + 0.3 * np.sin(131 * angle)) * np.exp(1j * angle)
    return shapely.Polygon(np.column_stack([ring.real, ring.imag]))


@pytest.mark.parametrize(
    "polygon",
    [
        coast(3000).difference(shapely.Point(1, 1).buffer(2.5, 100)),
        shapely.union_all([shapely.box(k, k, k + 1, k + 3) for k in range(-9, 7)]).segmentize(0.1),
        shapely.MultiPolygon([shapely.Point(k, -k).buffer(0.5, 50) for k in range(-9, 9, 3)]),
    ],
    ids=["a coast and a lake", "edges along the boxes", "islands"],
)
def test_parts_are_those_of_clipping_box_by_box(polygon):
    parts, plain = clipped(polygon, boxes(20)), shapely.intersection(polygon, shapely.box(*boxes(20).T))
    assert shapely.area(parts).sum() == pytest.approx(polygon.area, rel=1e-12)
    np.testing.assert_allclose(shapely.area(parts), shapely.area(plain), atol=1e-12)
    held = shapely.area(plain) > 1e-9
    assert shapely.distance(shapely.centroid(parts[held]), shapely.centroid(plain[held])).max() < 1e-9
    assert set(shapely.get_dimensions(parts)) == {2}


def test_a_vertex_is_passed_over_a_few_times_and_not_once_for_each_box(monkeypatch):
    passes, intersection = [], shapely.intersection

    def counting(polygon, frames):
        passes.append(shapely.get_num_coordinates(polygon) * len(frames))
        return intersection(polygon, frames)

    monkeypatch.setattr(shapely, "intersection", counting)
    clipped(coast(100_000), boxes(64))
    assert sum(passes) / 100_000 < 40  # four passes at each of four levels, then 16: box by box it is 4,096
