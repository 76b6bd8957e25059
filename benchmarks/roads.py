"""A 5,000 x 500 matrix on a simulated street grid of 200,000 edges, against NetworkX."""

import sys
import tempfile
import time
from pathlib import Path

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import shapely

import geobayes as gb
from benchmarks.harness import measure
from geobayes.geo.roads.reach import streets_within

SIDE, SPACING, ORIGINS, DESTINATIONS, TIMED_SEARCHES = 317, 100.0, 5000, 500, 15
CRS = 32631


def simulate(rng):
    """Make a jittered grid, with a tenth of its streets one-way, and points on its inner junctions."""
    number = np.arange(SIDE**2).reshape(SIDE, SIDE)
    xy = np.indices((SIDE, SIDE)).reshape(2, -1).T * SPACING + rng.uniform(-30, 30, (SIDE**2, 2)) + (484e3, 5e6)
    ends = np.vstack([np.column_stack([grid[:-1].ravel(), grid[1:].ravel()]) for grid in (number, number.T)])
    streets = gpd.GeoDataFrame({"oneway": rng.random(len(ends)) < 0.1}, geometry=shapely.linestrings(xy[ends]), crs=CRS)
    return xy, ends, streets, rng.choice(number[1:-1, 1:-1].ravel(), ORIGINS + DESTINATIONS, replace=False)


def timed(function, *arguments, **options):
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def networkx_columns(ends, streets, origins, destinations):
    """Search backwards from each destination, as geobayes does. Building the graph is not timed."""
    graph = nx.DiGraph()
    lengths = streets.length / 0.9996  # UTM's scale on its central meridian
    for (tail, head), length, oneway in zip(ends.tolist(), lengths, streets["oneway"], strict=True):
        graph.add_edge(head, tail, weight=length)
        if not oneway:
            graph.add_edge(tail, head, weight=length)
    searches = (nx.single_source_dijkstra_path_length(graph, node) for node in destinations.tolist())
    return timed(lambda: np.array([[found.get(node, np.inf) for node in origins.tolist()] for found in searches]).T)


def main():
    xy, ends, streets, nodes = simulate(np.random.default_rng(1))
    points = gpd.GeoSeries(shapely.points(xy[nodes]), crs=CRS)
    origins, destinations = points[:ORIGINS], points[ORIGINS:]
    print(f"Simulated network of {len(streets):,} edges; {ORIGINS:,} x {DESTINATIONS} pairs")
    with tempfile.TemporaryDirectory() as scratch:
        files = [Path(scratch, f"{name}.gpkg") for name in ("origins", "destinations", "roads")]
        for layer, file in zip((origins, destinations, streets), files, strict=True):
            layer.to_file(file)
        out = Path(scratch, "routes.csv")
        options = ("--roads", files[2], "--mode", "drive", "--out", out, "--quiet")
        run = measure(sys.executable, "-m", "geobayes", "distances", *files[:2], *options)
        written = pd.read_csv(out, usecols=["cost"])["cost"].to_numpy().reshape(ORIGINS, DESTINATIONS)
    print(f"geobayes distances, whole command: {run}")

    network = gb.RoadNetwork.read(streets, mode="drive")
    matrix, ours = timed(network.distances, origins, destinations)
    columns, theirs = networkx_columns(ends, streets, nodes[:ORIGINS], nodes[ORIGINS:][:TIMED_SEARCHES])
    theirs *= DESTINATIONS / TIMED_SEARCHES
    print(f"RoadNetwork.distances, snapping included: {ours:.1f} CPU s")
    print(f"NetworkX: {theirs:.0f} CPU s, scaled from {TIMED_SEARCHES} of its {DESTINATIONS} searches")
    print(f"Speed-up: {theirs / ours:.1f} times; {theirs / run.cpu:.1f} for the whole command")
    difference = max(np.abs(each[:, :TIMED_SEARCHES] - columns).max() for each in (matrix, written))
    print(f"Largest difference from NetworkX: {difference:.3f} m")
    _, seconds = timed(streets_within, network, origins[:2000], np.full(2000, 500.0))
    print(f"Streets within 500 m of 2,000 points: {seconds:.1f} CPU s")


if __name__ == "__main__":
    main()
