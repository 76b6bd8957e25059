"""OpenStreetMap data as XML or JSON, as the website, JOSM and Overpass write them.

osmium reads XML too, but passes over JOSM's mark of deletion and Overpass's report of a failure.
"""

import bz2
import gzip
import json
import zlib
from array import array
from collections.abc import Hashable, Iterable, Mapping
from itertools import zip_longest
from pathlib import Path
from typing import Any
from xml.parsers import expat

import numpy as np

from geobayes.errors import GeoBayesError, notify
from geobayes.geo.roads.ways import Ways
from geobayes.messages import tr

Element = Mapping[str, Any]


def scan_xml(path: Path, ways: Ways) -> None:
    """Gather the roads of an XML file, which may be compressed."""
    elements = _Elements(ways)
    parser = expat.ParserCreate()
    way: Element = {}
    stops: list[Element] = []
    tags: list[tuple[str, object]] = []
    remark: list[str] = []

    def root(name: str, _: Element) -> None:
        if name != "osm":
            raise ValueError(f"it starts with <{name}>, not <osm>")
        parser.StartElementHandler = start

    def start(name: str, attributes: Element) -> None:
        nonlocal way, stops, tags
        if name == "node":
            elements.add_node(attributes)
        elif name == "way":
            way, stops, tags = attributes, [], []
            parser.StartElementHandler, parser.EndElementHandler = start_in_way, end
        elif name == "remark":
            parser.CharacterDataHandler, parser.EndElementHandler = remark.append, end

    def start_in_way(name: str, attributes: Element) -> None:
        if name == "nd":
            stops.append(attributes)
        elif name == "tag":
            tags.append((attributes["k"], attributes["v"]))

    def end(name: str) -> None:
        if name == "way":
            elements.add_way(way, stops, tags)
        if name in ("way", "remark"):
            parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, None, None

    def entity(*_: object) -> None:
        raise ValueError("it declares XML entities")

    parser.StartElementHandler, parser.EntityDeclHandler = root, entity
    opener: Any = {".bz2": bz2.open, ".gz": gzip.open}.get(path.suffix.lower(), open)
    try:
        with opener(path, "rb") as file:
            parser.ParseFile(file)
    except (expat.ExpatError, zlib.error, OverflowError) as error:
        raise ValueError(error) from error
    except LookupError as error:
        raise ValueError(f"line {parser.CurrentLineNumber} lacks {error}") from error
    _check_remark("".join(remark), path)
    elements.place_nodes()


def scan_json(path: Path, ways: Ways) -> None:
    """Gather the roads of a reply to a query with ``[out:json]``."""
    reply, elements = json.loads(path.read_bytes()), _Elements(ways)
    try:
        _check_remark(reply.get("remark", ""), path)
        for element in reply["elements"]:
            if element["type"] == "node":
                elements.add_node(element)
            elif element["type"] == "way":
                pairs = zip_longest(element.get("nodes", ()), element.get("geometry", ()))
                stops = ({"ref": node, **(place or {})} for node, place in pairs)
                elements.add_way(element, stops, element.get("tags", {}).items())
    except (AttributeError, KeyError, TypeError, OverflowError) as error:
        raise ValueError(f"its elements are not nodes and ways: {error}") from error
    elements.place_nodes()


def _check_remark(remark: str, path: Path) -> None:
    remark = " ".join(remark.split())
    if "error" in remark.lower():
        raise GeoBayesError(
            f"{path} is not complete: the server stopped early ({remark}). Download it again, with a smaller area or "
            "a longer [timeout:], or use an .osm.pbf extract."
        )
    if remark:
        notify(tr("{path} carries a remark from its server: {remark}", path=path.name, remark=remark))


class _Elements:
    """Nodes and ways in any order. Every node is held, compactly, until the ways say which are needed."""

    def __init__(self, ways: Ways) -> None:
        self._ways, self._ids, self._places = ways, array("q"), array("d")

    def add_node(self, node: Element) -> None:
        if "lon" in node and not _deleted(node):
            self._ids.append(int(node["id"]))
            self._places.extend((float(node["lon"]), float(node["lat"])))

    def add_way(self, way: Element, stops: Iterable[Element], tags: Iterable[tuple[str, object]]) -> None:
        """Add a way. After ``out geom`` its stops hold their own places, and may have no ids."""
        if _deleted(way) or not (rates := self._ways.rates(tags)):
            return
        nodes: list[Hashable] = []
        for stop in stops:
            place = (float(stop["lon"]), float(stop["lat"])) if "lon" in stop else None
            nodes.append(place if stop.get("ref") is None else int(stop["ref"]))
            if place:
                self._ways.locations[nodes[-1]] = place
        self._ways.found.append((nodes, rates))

    def place_nodes(self) -> None:
        ids, places = np.asarray(self._ids), np.asarray(self._places).reshape(-1, 2)
        needed = np.isin(ids, np.array([node for node in self._ways.unplaced() if isinstance(node, int)], np.int64))
        self._ways.locations.update(zip(ids[needed].tolist(), map(tuple, places[needed].tolist()), strict=True))


def _deleted(element: Element) -> bool:
    return element.get("action") == "delete" or element.get("visible") in ("false", False)
