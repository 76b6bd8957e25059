"""Roads from any layer of lines."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geobayes.errors import GeoBayesError, notify
from geobayes.geo.roads.columns import LEVEL_TAGS, LayerTags, read_tags
from geobayes.geo.roads.graph import Floats, Graph, Indices, convert, plane_for
from geobayes.geo.roads.joining import Linework, join
from geobayes.geo.roads.merged import notify_merged, strictest
from geobayes.geo.roads.profiles import Profile
from geobayes.geo.space import metres_per_unit
from geobayes.geo.tables.columns import name_rows
from geobayes.messages import tr

_STRANDED_SHARE = 0.02  # of the length outside the largest part, from which a layer is called broken


def read_lines(frame: gpd.GeoDataFrame, profile: Profile, tolerance: float, crossings: bool, label: str) -> Graph:
    """Make a graph of a layer's lines, joined at shared vertices, across small gaps and, if asked, at crossings."""
    lines, row = _single_lines(frame, label)
    tags = read_tags(frame, profile, label)
    rates = _rates(tags, profile, label)[row]
    allowed = np.isfinite(rates).any(axis=1)
    coordinates, line = shapely.get_coordinates(lines[allowed], return_index=True)
    rates, row = rates[allowed], row[allowed]
    vertex, places = pd.factorize(coordinates[:, 0] + 1j * coordinates[:, 1], use_na_sentinel=False)
    xy = np.column_stack([places.real, places.imag])
    steps = (line[1:] == line[:-1]) & (vertex[1:] != vertex[:-1])
    ends, line = np.column_stack([vertex[:-1], vertex[1:]])[steps], line[1:][steps]
    if not len(ends):
        return Graph.build(xy, ends, rates[line], frame.crs, profile)  # for its message

    plane = plane_for(xy, frame.crs)
    work = Linework(convert(xy, frame.crs, plane), ends, line, _levels(tags.table)[row[line]])
    joined = join(work, tolerance / metres_per_unit(plane), crossings)
    rates = rates[joined.line]
    rates[joined.closes_gap] = rates[joined.closes_gap].min(axis=1, keepdims=True)
    xy = np.concatenate([xy, convert(joined.added, plane, frame.crs)])
    graph = Graph.build(xy, joined.ends, rates, frame.crs, profile)
    _notify_parts(graph, label)
    return graph


def _single_lines(frame: gpd.GeoDataFrame, label: str) -> tuple[np.typing.NDArray[np.object_], Indices]:
    """Take multi-part shapes apart, and give the lines among them with their rows."""
    shapes, row = shapely.get_parts(frame.geometry.to_numpy(), return_index=True)
    shapes, member = shapely.get_parts(shapes, return_index=True)  # a collection may hold multi-part shapes
    row = row[member]
    is_line = shapely.get_dimensions(shapes) == 1
    if not is_line.any():
        raise GeoBayesError(
            f"There are no lines in {label}. Give a layer of street centre lines, and name it with --roads-layer "
            "(layer= in Python) if the file has several."
        )
    if not is_line.all():
        notify(
            tr(
                "Points and polygons in {layer} are not roads, and were left out: {rows}.",
                layer=label,
                rows=name_rows(np.unique(row[~is_line])),
            )
        )
    return shapes[is_line], row[is_line]


def _rates(tags: LayerTags, profile: Profile, label: str) -> Floats:
    """Give each row's cost per metre, along its line and against it."""
    kinds = tags.table.drop_duplicates().to_dict("records")
    kind = tags.table.groupby(list(tags.table.columns), sort=False).ngroup().to_numpy()
    rates, doubted = zip(*(strictest(each, profile, tags.classed) for each in kinds), strict=True)
    notify_merged(np.array(doubted)[kind].sum(), label)
    return np.array(rates)[kind]


def _levels(tags: pd.DataFrame) -> Indices:
    """Number the rows so that those on different levels, like a bridge and the road below it, differ."""
    marks = tags.reindex(columns=list(LEVEL_TAGS), fill_value="")
    raised = ~marks[["bridge", "tunnel"]].isin(["", "no", "false", "f", "n", "0"]).to_numpy()
    layer = pd.to_numeric(marks["layer"], errors="coerce").fillna(0).to_numpy()
    return pd.factorize(4 * layer + 2 * raised[:, 0] + raised[:, 1])[0]


def _notify_parts(graph: Graph, label: str) -> None:
    lengths = np.bincount(graph.part, graph.lengths)
    share = lengths.max() / lengths.sum()
    if share < 1 - _STRANDED_SHARE:
        notify(
            tr(
                "The lines of {layer} form {count:,} separate parts, the largest with {share:.0%} of the length. No "
                "route passes between parts, and points do not snap to small ones. If they should meet, raise "
                "--join-tolerance or give --join-crossings (join_tolerance= and join_crossings= in Python).",
                layer=label,
                count=len(lengths),
                share=share,
            )
        )
