"""Joining a table to a layer by keys, whose leading zeros, letter case and accents do not matter."""

import difflib
import re
import unicodedata
from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd

from geobayes.core.arrays import Integers
from geobayes.errors import GeoBayesError, assume, collecting, notify
from geobayes.formula.levels import label, listed
from geobayes.geo.inputs import FilePath, LayerLike
from geobayes.geo.tables.codes import Blanker
from geobayes.geo.tables.columns import find_column, fold, name_columns
from geobayes.geo.vectors.layers import attributes, describe, open_source, with_geometry
from geobayes.messages import sentences, tr

Keys = str | Sequence[str]
"""Each is a column of both sides, or `TABLE=LAYER` where their names differ."""

Table = LayerLike | tuple[FilePath, str]
"""A table, or a file with the name of its sheet."""

_FEW = 0.02
"""More unmatched rows than this share undermine a result."""


def plain_key(value: object) -> str:
    """Spell a key as it is compared."""
    letters = unicodedata.normalize("NFKD", str(label(value)).casefold())
    words = re.findall(r"\d+|[^\W\d_]+", "".join(own for own in letters if not unicodedata.combining(own)))
    parts = [(word.lstrip("0") or "0") + "." if word.isdigit() else word for word in words]
    return (
        re.sub(r"^(\d+\.)0\.$", r"\1", "".join(parts)) if re.fullmatch(r"\d+\.0+", letters.strip()) else "".join(parts)
    )


def _spelt(frame: pd.DataFrame) -> pd.Series:
    parts = [values.astype(object).map(lambda own: str(label(own)), na_action="ignore") for _, values in frame.items()]
    return parts[0] if len(parts) == 1 else parts[0].str.cat(parts[1:], sep=" / ")


def matched(wanted: pd.Series, known: pd.Series, column: str) -> Integers:
    """Return the place among some `known` keys of each that is `wanted`, or -1. An exact match goes first."""
    known = known.reset_index(drop=True).dropna()
    if known.duplicated().any():
        raise GeoBayesError(
            f"Several rows of the layer have the same {column}: {listed(list(known[known.duplicated()].unique()))}. If "
            "they are parts of one place, dissolve them. If not, give a further --key, such as their province."
        )
    plain = known.map(plain_key)
    exact, loose = (
        dict(zip(known, known.index, strict=True)),
        {own: k for k, own in plain.drop_duplicates(keep=False).items()},
    )
    places = {own: exact.get(own, loose.get(plain_key(own), -1)) for own in wanted.dropna().unique()}
    return wanted.map(places).fillna(-1).to_numpy(int)


def key_columns(keys: Keys, table: pd.DataFrame, layer: pd.DataFrame) -> tuple[list[str], list[str]]:
    """Find the keys' columns in a table and in a layer."""
    pairs = [(key.partition("=")[0], key.rpartition("=")[2]) for key in ([keys] if isinstance(keys, str) else keys)]
    try:
        return (
            [find_column(table.columns, own.strip(), role="table's --key column") for own, _ in pairs],
            [find_column(layer.columns, own.strip(), role="layer's --key column") for _, own in pairs],
        )
    except GeoBayesError as error:
        raise GeoBayesError(f"{error} Where the two differ, write --key TABLE_COLUMN=LAYER_COLUMN.") from None


def joined(layer: gpd.GeoDataFrame, source: Table, keys: Keys | None) -> tuple[gpd.GeoDataFrame, Integers]:
    """Return a table's rows with their places' geometry and columns, and each row's place or -1."""
    source, sheet = source if isinstance(source, tuple) else (source, None)
    name, own, blanker = describe(source, "table"), attributes(layer), Blanker()
    with collecting() as notices:
        table = open_source(source, layer=sheet, label=name, blanker=blanker)
        marks, table = table.attrs, attributes(table) if isinstance(table, gpd.GeoDataFrame) else table
        table = table.reset_index(drop=True)
        if not keys:
            both = [column for column in table if fold(column) in set(map(fold, own))]
            raise GeoBayesError(
                "Say which column joins the table to the layer, with --key (key= in Python)."
                + f" Both have {name_columns(both)}." * bool(both)
            )
        left, right = key_columns(keys, table, own)
        wanted, known = _spelt(table[left]), _spelt(own[right])
        blanker.blank_all(table)
        blanker.notify(name)
        place = matched(wanted, known, " and ".join(map(repr, right)))
        _say_unmatched(wanted[place < 0], known.drop(np.unique(place[place >= 0])), len(table), name)
        taken = set(map(fold, table))
        if shadowed := [column for column in own if fold(column) in taken and column not in right]:
            assume(
                tr("Both the table and the layer have {columns}. The table's are used.", columns=name_columns(shadowed))
            )
    added = own[[column for column in own if fold(column) not in taken]].reindex(place).reset_index(drop=True)
    rows = with_geometry(pd.concat([table, added], axis=1), layer.geometry.array.take(place, allow_fill=True))
    rows.attrs = {**layer.attrs, **marks, "notices": [*layer.attrs.get("notices", ()), *notices]}
    return rows, place


def _say_unmatched(rows: pd.Series, places: pd.Series, count: int, name: str) -> None:
    strays, empty = list(rows.dropna().unique()), list(places.dropna())
    if len(rows) == count:
        raise GeoBayesError(
            f"No key of {name}, such as {listed(strays[:3])}, is among the layer's, such as {listed(empty[:3])}. Check "
            "that --key names columns of the same kind."
        )
    if len(rows):
        guesses = [(own, difflib.get_close_matches(own, empty, 1, 0.7)) for own in strays[:5] if not own.isdigit()]
        keys = listed(strays) or tr("they have no key")
        lost = tr(
            "{count:,} rows of {table} match nothing in the layer, and are left out: {keys}.",
            count=len(rows),
            table=name,
            keys=keys,
        )
        hints = [tr("Is {key!r} the layer's {nearest!r}?", key=own, nearest=near[0]) for own, near in guesses if near]
        notify(
            sentences(lost, *hints),
            fault=tr(
                "{count:,} of the table's {total:,} rows match no place, so the totals leave them out.",
                count=len(rows),
                total=count,
            )
            * (len(rows) > _FEW * count),
        )
    if len(places):
        notify(
            tr(
                "{count:,} places of the layer have no row in {table}: {keys}.",
                count=len(places),
                table=name,
                keys=listed(empty) or tr("they have no key"),
            )
        )
