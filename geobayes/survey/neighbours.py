"""Which areas are neighbours: by their borders, or by the user's own pairs."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from geobayes.core.arrays import Integers
from geobayes.core.covariance.graphs import Adjacency
from geobayes.errors import GeoBayesError, assume, notify
from geobayes.formula.levels import label, listed
from geobayes.geo.inputs import LayerLike
from geobayes.geo.tables.columns import find_column
from geobayes.geo.tables.reading import local_file
from geobayes.geo.vectors.contiguity import contiguous
from geobayes.geo.vectors.layers import describe, open_source
from geobayes.geo.vectors.seams import Shapes
from geobayes.messages import sentences, tr
from geobayes.survey.joining import matched

MOST_AREAS = 20_000


def adjacency(
    shapes: Shapes, table: pd.DataFrame, given: LayerLike | None, key: str | None, names: list[str]
) -> Adjacency:
    """Find the neighbours of projected polygons, or read those that are `given`, and say how they hang together."""
    if len(shapes) > MOST_AREAS:
        raise GeoBayesError(f"--field neighbours takes {MOST_AREAS:,} areas at most. Use --field distance.")
    pairs, near = contiguous(shapes) if given is None else (_read(given, table, key), 0)
    graph = Adjacency(len(shapes), pairs)
    if not pairs.size:
        raise GeoBayesError("No two areas are neighbours. Give your own pairs with --neighbours, or --field distance.")
    parts, islands = len(np.unique(graph.part[graph.sizes > 1])), [names[k] for k in np.flatnonzero(graph.sizes == 1)]
    counted = (
        tr(
            "There are {count:,} pairs of neighbours, {near:,} of them across a small gap between their borders.",
            count=pairs.shape[1],
            near=near,
        )
        if near
        else tr("There are {count:,} pairs of neighbours.", count=pairs.shape[1])
    )
    groups = tr("They form {count:,} groups that do not touch, each with the same mean level.", count=parts)
    assume(sentences(counted, groups * (parts > 1)))
    if islands:
        notify(
            tr(
                "{count:,} areas have no neighbour, so they are pulled toward the overall level alone: {areas}. To "
                "link them, give your own pairs with --neighbours (neighbours= in Python).",
                count=len(islands),
                areas=listed(islands),
            ),
            fault=tr("Most areas have no neighbour, so they are hardly smoothed.") * (2 * len(islands) > len(shapes)),
        )
    return graph


def _read(given: LayerLike, table: pd.DataFrame, key: str | None) -> Integers:
    name = describe(given, "neighbours")
    if isinstance(given, str | os.PathLike) and Path(given).suffix.lower() == ".gal":
        ends, named = _from_gal(local_file(given), name)
        key = key or (named if named in table else None)
    else:
        ends = open_source(given, layer=None, label=name)
        if ends.shape[1] < 2:
            raise GeoBayesError(f"In {name}, each row must hold the keys of two areas, in its first two columns.")
        ends = ends.iloc[:, :2] if ends.shape[1] == 2 else _two_of(ends, name)
    wanted = pd.Series(ends.to_numpy(object).T.ravel()).map(lambda own: str(label(own)), na_action="ignore")
    columns = list(table) if key is None else [find_column(table.columns, key, role="--key column")]
    keys = {own: table[own].astype(object).map(lambda own: str(label(own)), na_action="ignore") for own in columns}
    found = {own: matched(wanted, known, repr(own)) for own, known in keys.items() if key or known.is_unique}
    whole = {own: places for own, places in found.items() if (places >= 0).all()}
    if not whole:
        best = max(found, key=lambda own: (found[own] >= 0).sum(), default=None)
        strays = wanted if best is None else wanted[found[best] < 0]
        raise GeoBayesError(
            f"In {name}, {listed(list(strays.fillna('').unique()))} is no area's {best or 'key'}. Correct it, or name "
            "the layer's column with --key (key= in Python)."
        )
    if len({places.tobytes() for places in whole.values()}) > 1:
        raise GeoBayesError(
            f"The keys in {name} could be {listed(list(whole))}. Say which with --key (key= in Python)."
        )
    assume(tr("The keys in {table} are the areas' '{column}'.", table=name, column=next(iter(whole))))
    pairs = np.sort(next(iter(whole.values())).reshape(2, -1), axis=0)
    return np.unique(pairs[:, pairs[0] != pairs[1]], axis=1)


def _two_of(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """Take the two columns of an adjacency list that also has weights, as libpysal writes it."""
    if table.shape[1] > 3 or str(table.columns[2]).casefold() != "weight":
        raise GeoBayesError(f"In {name}, keep just two columns, with the keys of a pair of neighbours in each row.")
    return table.loc[table.iloc[:, 2] != 0].iloc[:, :2]


def _from_gal(path: Path, name: str) -> tuple[pd.DataFrame, str]:
    """Read GeoDa's format: a heading, and then each area's key, its number of neighbours, and their keys."""
    heading, _, body = path.read_text(encoding="utf-8-sig", errors="replace").strip().partition("\n")

    def pairs(words: Iterator[str]) -> Iterator[tuple[str, str]]:
        for own in words:
            yield from [(own, next(words)) for _ in range(int(next(words)))]

    try:
        return pd.DataFrame(list(pairs(iter(body.split()))), columns=["a", "b"]), heading.split()[-1]
    except (ValueError, RuntimeError, IndexError):
        raise GeoBayesError(f"{name.capitalize()} is no GAL file. Save it again, or give a CSV of pairs.") from None
