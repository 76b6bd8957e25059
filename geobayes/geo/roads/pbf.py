"""OpenStreetMap's binary files, through osmium."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from geobayes.errors import GeoBayesError
from geobayes.geo.roads.ways import Ways

if TYPE_CHECKING:
    from osmium.io import File, FileBuffer

_PIECE_BYTES = 4 << 20
_LARGEST_HEADER, _LARGEST_BLOCK = 64 << 10, 32 << 20  # the format's own limits
_SIZE_FIELD = 3


def scan_pbf(path: Path, ways: Ways) -> None:
    """Gather a file's roads."""
    import osmium
    from osmium.filter import EntityFilter, KeyFilter
    from osmium.osm import NODE, WAY

    index = osmium.index.create_map("flex_mem")
    locate = osmium.NodeLocationsForWays(index)
    locate.ignore_errors()
    for piece in _pieces(path):
        reader = osmium.FileProcessor(piece, NODE | WAY)
        if reader.header.has_multiple_object_versions:
            raise GeoBayesError(
                f"{path} is a history file, with every past version of each road. Give a plain extract."
            )
        for way in reader.with_filter(locate).with_filter(EntityFilter(WAY)).with_filter(KeyFilter("highway")):
            assert isinstance(way, osmium.osm.Way)
            if rates := ways.rates((tag.k, tag.v) for tag in way.tags):
                ways.found.append(([node.ref for node in way.nodes], rates))
                ways.locations.update({node.ref: (node.lon, node.lat) for node in way.nodes if node.location.valid()})
    missing = ways.unplaced()
    # The index misses an editor's negative ids, and nodes that follow their ways.
    if missing and (not ways.locations or any(isinstance(node, int) and node < 0 for node in missing)):
        for piece in _pieces(path):
            for node in osmium.FileProcessor(piece, NODE):
                if isinstance(node, osmium.osm.Node) and node.id in missing and node.location.valid():
                    ways.locations[node.id] = node.lon, node.lat


def _pieces(path: Path) -> Iterator["File | FileBuffer"]:
    """Give osmium the file's name if that is plain ASCII, and otherwise its contents.

    osmium passes a name as UTF-8 to the C library's ``open``, which on Windows reads it in the local code page. It
    copies a buffer whole, so the contents go a few blocks at a time, each lot behind the file's first block.
    """
    from osmium.io import File, FileBuffer

    name = str(path.resolve())
    if name.isascii():
        yield File(name, "pbf")
        return
    with path.open("rb") as file:
        first = _block(file)
        piece = bytearray(first)
        while block := _block(file):
            piece += block
            if len(piece) >= _PIECE_BYTES:
                yield FileBuffer(piece, "pbf")
                piece = bytearray(first)
        yield FileBuffer(piece, "pbf")


def _block(file: BinaryIO) -> bytes:
    """Read the next block: the length of its header, the header, and as much data as the header states."""
    if not (prefix := file.read(4)):
        return b""
    header = _exactly(file, int.from_bytes(prefix, "big"), _LARGEST_HEADER)
    fields, size = iter(header), 0
    while key := _varint(fields):  # a protocol buffer, of whole numbers and of bytes that follow their count
        value = _varint(fields)
        if key >> 3 == _SIZE_FIELD:
            size = value
        elif key & 7:
            for _ in zip(range(value), fields, strict=False):
                pass
    return prefix + header + _exactly(file, size, _LARGEST_BLOCK)


def _exactly(file: BinaryIO, count: int, most: int) -> bytes:
    if not 0 < count <= most or len(data := file.read(count)) < count:
        raise ValueError("a block is damaged or cut short")
    return data


def _varint(data: Iterator[int]) -> int:
    value = 0
    for place, byte in enumerate(data):
        value |= (byte & 127) << 7 * place
        if byte < 128:
            break
    return value
