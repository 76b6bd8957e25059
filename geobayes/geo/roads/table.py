"""A CSV of routes, written as they are found."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from geobayes.errors import GeoBayesError, notify
from geobayes.geo.atomic import inert, replacing
from geobayes.geo.roads.graph import Floats
from geobayes.geo.roads.network import RoadNetwork, graph_of
from geobayes.geo.roads.routing import cost_matrix
from geobayes.geo.roads.snapping import snap
from geobayes.geo.tables.columns import find_column, name_cells
from geobayes.messages import tr
from geobayes.progress import report

_HEADER = ("origin", "destination", "cost", "entry", "network", "exit")
_PANEL_PAIRS = 2**24  # held at once
_BATCH_PAIRS = 2**17  # written at once
_DECIMALS = 6


def row_ids(frame: gpd.GeoDataFrame, column: str | None, flag: str) -> pa.Array:
    """Give the ids in a column, or else the row numbers from 0."""
    if column is None:
        return pa.array(np.arange(len(frame)))
    values = frame[find_column(frame.columns, column, role=f"{flag} column")]
    faulty = (values.isna() | values.astype(str).duplicated()).to_numpy()
    if faulty.any():
        raise GeoBayesError(
            f"The {flag} column {column!r} is empty or repeated in {name_cells(values, faulty)}. Name a column that "
            f"tells every row apart, or leave out {flag} to use row numbers."
        )
    return pa.array(values if pd.api.types.is_numeric_dtype(values) else [inert(str(value)) for value in values])


def write_routes(
    network: RoadNetwork,
    origins: gpd.GeoSeries,
    destinations: gpd.GeoSeries,
    ids: tuple[pa.Array, pa.Array],
    cutoff: float | None,
    path: Path,
) -> None:
    """Write a row for each pair, by origin and then destination; with a cutoff, only for the pairs within it."""
    graph = graph_of(network)
    starts, stops = snap(graph, origins, "origins"), snap(graph, destinations, "destinations")
    step, unrouted = max(1, _PANEL_PAIRS // len(stops)), 0
    with replacing(path) as temporary, temporary.open("wb") as file:
        file.write(f"{','.join(_HEADER)}\n".encode())
        for first in range(0, len(starts), step):
            report("Finding routes", first, len(starts))
            costs = cost_matrix(
                graph, starts[first : first + step], stops, np.inf if cutoff is None else cutoff
            ).ravel()
            for offset in range(0, len(costs), _BATCH_PAIRS):
                routed = np.isfinite(costs[offset : offset + _BATCH_PAIRS])
                unrouted += int((~routed).sum())
                pair = offset + (np.arange(len(routed)) if cutoff is None else np.flatnonzero(routed))
                origin, destination = first + pair // len(stops), pair % len(stops)
                numbers = _cost_columns(costs[pair], starts.leg[origin], stops.leg[destination])
                batch = pa.table([ids[0].take(origin), ids[1].take(destination), *numbers], names=_HEADER)
                csv.write_csv(batch, file, csv.WriteOptions(include_header=False))
        report("Finding routes", len(starts), len(starts))
    if unrouted and cutoff is None:
        notify(
            tr(
                "There is no route for {count:,} of the {total:,} pairs, so their cost is empty. Look for gaps and "
                "one-way streets in the roads.",
                count=unrouted,
                total=len(starts) * len(stops),
            )
        )


def _cost_columns(cost: Floats, entry: Floats, leaving: Floats) -> list[pa.Array]:
    columns = cost, entry, np.maximum(cost - entry - leaving, 0), leaving
    return [pa.array(column.round(_DECIMALS), mask=np.isinf(column)) for column in columns]
