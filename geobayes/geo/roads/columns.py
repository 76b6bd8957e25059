"""The tags in a layer's columns, as Geofabrik, GDAL, QGIS, OSMnx and people lay them out."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geobayes.errors import GeoBayesError, notify
from geobayes.geo.roads.losses import notify_lost_tags, notify_unclassed
from geobayes.geo.roads.merged import ATTRIBUTES, restore
from geobayes.geo.roads.profiles import DIRECTIONS, HIGHWAYS, TAGS, Profile
from geobayes.geo.roads.tags import MERGED, tag_text, unpack_tags
from geobayes.geo.tables.columns import fold, name_cells, name_rows
from geobayes.messages import tr

LEVEL_TAGS = ("bridge", "tunnel", "layer")
_READ = (*TAGS, *LEVEL_TAGS)
# GDAL writes ":" as "_", and a Shapefile keeps ten letters of a name.
_SPELLINGS = {name[:size]: key for key in _READ for name in (key, key.replace(":", "_")) for size in (10, None)}
_PACKED = ("other_tags", "all_tags", "tags")
_TEXT_LIMITS = (254, 255)  # of a Shapefile's cell, and the usual one in a geodatabase
_GRADED_TRACKS = {f"track_grade{grade}": "track" for grade in range(1, 6)}
_GEOFABRIK_CLASSES = {**_GRADED_TRACKS, "unknown": "road"}
_MAIN = ("motorway", "trunk", "primary", "secondary", "tertiary")
_GEOFABRIK_CODES = {
    str(code): name
    for first, names in {
        5111: _MAIN,
        5121: ("unclassified", "residential", "living_street", "pedestrian", "busway"),
        5131: [f"{name}_link" for name in _MAIN],
        5141: ("service", "track", *_GRADED_TRACKS),
        5151: ("bridleway", "cycleway", "footway", "path", "steps"),
        5199: ("unknown",),
    }.items()
    for code, name in enumerate(names, first)
}


@dataclass(frozen=True)
class LayerTags:
    """Each row's tags as text, and whether a row needs a ``highway`` class to be a road."""

    table: pd.DataFrame
    classed: bool


def read_tags(frame: pd.DataFrame, profile: Profile, label: str) -> LayerTags:
    """Find a layer's tags, and say what it lacks."""
    cells = {fold(name): values for name, values in frame.items()}
    tags = pd.DataFrame(
        {_SPELLINGS[name]: _texts(values) for name, values in cells.items() if name in _SPELLINGS},
        index=range(len(frame)),
        dtype=object,
    )
    source, classes = _classes(cells, len(frame))
    tags["highway"] = classes
    if "oneway" in tags:
        tags["oneway"] = _directions(tags["oneway"], source in ("fclass", "code"), profile, label)
    packed, cut = _unpack(cells)
    for key in _READ if packed else ():
        found = pd.Series([tag_text(each[key]) if key in each else "" for each in packed or ()], dtype=object)
        tags[key] = tags[key].where(tags[key] != "", found) if key in tags else found
    known = _all_in(tags["highway"], HIGHWAYS)
    from_osmnx = "osmid" in cells and "highway" in cells
    if from_osmnx:
        extras = {key: _texts(cells[name]) for key in ATTRIBUTES for name in (key[:10], key) if name in cells}
        tags = pd.DataFrame(map(restore, tags.assign(**extras).to_dict("records")), dtype=object).fillna("")
    if not known.any() and not (source == "highway" and packed):
        notify_unclassed(profile, label)
        return LayerTags(tags, classed=False)

    ids = next((cells[name] for name in ("osm_id", "osmid") if name in cells), None)
    # A full copy of the map has rivers, fences and building sites too; only lines that were added to it are in doubt.
    expected = _texts(ids) != "" if ids is not None and (packed or from_osmnx) else known
    if (stray := ~known & ~expected).any():
        notify(
            tr(
                "Column '{column}' of {layer} names no kind of road in {cells}. Those lines were left out; give them a "
                "kind, such as 'road', to use them.",
                column=source,
                layer=label,
                cells=name_cells(tags["highway"], stray),
            )
        )
    if packed:
        _notify_packed(cut & known, "z_order" in cells, profile, label)
    elif ids is not None or source != "highway":
        notify_lost_tags(set(tags.columns), profile, label)
    return LayerTags(tags, classed=True)


def _texts(values: pd.Series) -> pd.Series:
    try:
        which, distinct = pd.factorize(values, use_na_sentinel=False)
    except (TypeError, NotImplementedError):  # lists
        which, distinct = np.arange(len(values)), values
    return pd.Series(np.array([tag_text(value) for value in distinct], dtype=object)[which], dtype=object)


def _all_in(texts: pd.Series, allowed: frozenset[str]) -> NDArray[np.bool_]:
    return texts.isin([text for text in texts.unique() if allowed.issuperset(text.split(MERGED))]).to_numpy(bool)


def _classes(cells: dict[str, pd.Series], count: int) -> tuple[str, pd.Series]:
    """Find the column of OpenStreetMap's classes, and give its name and the classes."""
    texts = {name: _texts(cells[name]) for name in ("highway", "fclass", "type", "code") if name in cells}
    for name, text in texts.items():
        classes = text.replace(_GEOFABRIK_CODES) if name == "code" else text
        classes = classes.replace(_GRADED_TRACKS if name == "type" else _GEOFABRIK_CLASSES)
        known = _all_in(classes, HIGHWAYS) & (text != "unknown").to_numpy()
        # Other maps use these names for classes of their own, of which a few may be spelled like OpenStreetMap's.
        only = name != "type" and (known | text.isin(["", "unknown"]).to_numpy()).all()
        if known.any() and (name == "highway" or "osm_id" in cells or only):
            return name, classes
    return "highway", texts.get("highway", pd.Series([""] * count, dtype=object))


def _directions(oneway: pd.Series, geofabrik: bool, profile: Profile, label: str) -> pd.Series:
    if geofabrik or (oneway == "b").any():  # both, from and to
        oneway = oneway.replace({"f": "ft", "t": "tf"})
    unknown = ~_all_in(oneway, frozenset({"", *DIRECTIONS}))
    if unknown.any() and profile.mode != "walk":
        raise GeoBayesError(
            f"Column 'oneway' of {label} is not understood in {name_cells(oneway, unknown)}. Use yes (along the "
            "line), -1 (against it) or no."
        )
    return oneway


def _unpack(cells: dict[str, pd.Series]) -> tuple[list[dict[str, object]] | None, NDArray[np.bool_]]:
    """Give each row's tags from the column that holds many, if there is one, and the rows where it was cut short."""
    for name in _PACKED:
        if name in cells:
            rows, whole, any_tags = [], [], False
            for tags, complete in map(unpack_tags, cells[name]):
                rows.append({key: value for key, value in tags.items() if key in _READ})
                whole.append(complete)
                any_tags |= bool(tags)
            if any_tags or name != "tags":
                return rows, ~np.array(whole) | _at_limit(cells[name])
    return None, np.zeros(0, bool)


def _at_limit(cells: pd.Series) -> NDArray[np.bool_]:
    """Find text that fills its cell, in letters or in bytes: it may have been cut just after a tag."""
    texts = [cell if isinstance(cell, str) else "" for cell in cells]
    sizes = np.array([(len(text), len(text.encode(errors="replace"))) for text in texts])
    longest = sizes.max(axis=0)
    return ((sizes == longest) & np.isin(longest, _TEXT_LIMITS)).any(axis=1)


def _notify_packed(cut: NDArray[np.bool_], from_gdal: bool, profile: Profile, label: str) -> None:
    if cut.any():
        notify(
            tr(
                "The tags of {count:,} of the roads in {layer} are cut short, as a Shapefile cuts text at 254 "
                "characters: {rows}. One-way, access and speed tags after the cut are lost. Export the layer from the "
                "OpenStreetMap file again as a GeoPackage, or give that file itself.",
                count=cut.sum(),
                layer=label,
                rows=name_rows(cut),
            )
        )
    if from_gdal and profile.mode == "walk":
        notify(
            tr(
                "GDAL and QGIS put squares and platforms that are drawn as areas in another layer than {layer}, so "
                "walks cannot follow their edges. For exact routes, give the OpenStreetMap file itself (.osm.pbf or "
                ".osm).",
                layer=label,
            )
        )
