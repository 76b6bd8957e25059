"""Kinds of result. Each declares itself to Processing, finds itself among a run's files, and opens with its style."""

from __future__ import annotations

import glob
import json
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Sequence

from qgis.core import (
    QgsEditorWidgetSetup,
    QgsExpression,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingOutputFile,
    QgsProcessingOutputHtml,
    QgsProcessingOutputMultipleLayers,
    QgsProcessingOutputRasterLayer,
    QgsProcessingOutputVectorLayer,
    QgsRasterLayer,
    QgsVectorLayer,
)

MARK = "geobayes"
"""How the id of every layer that the plugin opens begins."""

STYLE = "geobayes/style"
"""The property that marks the layers that open switched off, and their group."""

_DOUBTS = "Uncertainty and exceedance"
_JOINT_DRAWS = "Change and simulations"
_SLOPES = "Slopes"


class Aside(NamedTuple):
    """A layer that would hide the map, so it opens switched off, in a `group`. It may have a `style` of its own."""

    source: str
    title: str
    group: str
    style: str = ""


@dataclass(frozen=True)
class Output:
    """The file that matches `pattern`. Its value is None if the run wrote none."""

    name: str
    label: str
    pattern: str
    definition: ClassVar[Any] = QgsProcessingOutputFile
    opener: ClassVar[Any] = QgsVectorLayer

    def matches(self, files: Sequence[Path]) -> list[str]:
        """Return the sources of this output."""
        return [str(file) for file in files if file.match(self.pattern)]

    def value(self, files: Sequence[Path]) -> object:
        """Return what Processing passes downstream."""
        return next(iter(self.matches(files)), None)

    def shown(self, files: Sequence[Path]) -> list[tuple[str, str]]:
        """Return the source and title of each layer to show."""
        return []

    def asides(self, files: Sequence[Path]) -> list[Aside]:
        """Return the layers to add switched off."""
        return []


class Page(Output):
    """A web page, for the results viewer."""

    definition = QgsProcessingOutputHtml


class Table(Output):
    """A table without geometry."""

    definition = QgsProcessingOutputVectorLayer

    def shown(self, files: Sequence[Path]) -> list[tuple[str, str]]:
        return [(source, self.label) for source in self.matches(files)]


class Layer(Table):
    """The layer of results.gpkg that `pattern` names."""

    def matches(self, files: Sequence[Path]) -> list[str]:
        packages = [file for file in files if file.name == "results.gpkg"]
        return [f"{file}|layername={self.pattern}" for file in packages if self.pattern in _tables(file)]


def _tables(package: Path) -> list[str]:
    """Name a GeoPackage's tables. To try a layer that it lacks would put an error in QGIS's log."""
    return [name for (name,) in _query(package, "SELECT table_name FROM gpkg_contents")]


def _query(package: Path, sql: str) -> list[Any]:
    with closing(sqlite3.connect(str(package))) as database:
        return database.execute(sql).fetchall()


class Zones(Layer):
    """The zones. Those of each quantity and threshold cover the whole map, so each gets a layer of its own."""

    def shown(self, files: Sequence[Path]) -> list[tuple[str, str]]:
        return []

    def asides(self, files: Sequence[Path]) -> list[Aside]:
        # The filter is part of the source: in QGIS 3.22, setSubsetString breaks the file's other open layers.
        sql = f"SELECT DISTINCT quantity, threshold FROM {self.pattern}"
        return [
            Aside(
                f"{source}|subset=quantity = {QgsExpression.quotedString(quantity)} AND threshold = {threshold!r}",
                f"{quantity}: zones for {threshold:.12g}",
                _DOUBTS,
            )
            for source in self.matches(files)
            for quantity, threshold in _query(Path(source.rpartition("|")[0]), sql)
        ]


class Layers(Output):
    """The layers of results.gpkg that are named like the tables that match `pattern`."""

    definition = QgsProcessingOutputMultipleLayers

    def matches(self, files: Sequence[Path]) -> list[str]:
        return [f"{file.with_name('results.gpkg')}|layername={file.stem}" for file in files if file.match(self.pattern)]

    def value(self, files: Sequence[Path]) -> object:
        return self.matches(files)

    def shown(self, files: Sequence[Path]) -> list[tuple[str, str]]:
        return [(source, f"Areas by {source.rpartition('=areas_')[2]}") for source in self.matches(files)]


def _kind(source: str, files: Sequence[Path]) -> str:
    """Tell a raster's kind by the record and its last band. Its name cannot, as a response may be forest_change."""
    from osgeo import gdal

    records = [json.loads(file.read_text(encoding="utf-8")) for file in files if file.name == "run.json"]
    if any(Path(source).stem == slope["name"] for record in records for slope in record.get("slopes", ())):
        return "slope"
    raster = gdal.Open(source)
    last = raster.GetRasterBand(raster.RasterCount).GetDescription()
    return "change" if last == "fell" else "simulations" if last.startswith("simulation_") else "map"


class _Raster(Output):
    """The rasters of one `kind`."""

    definition = QgsProcessingOutputRasterLayer
    opener = QgsRasterLayer
    kind: ClassVar[str] = "map"

    def matches(self, files: Sequence[Path]) -> list[str]:
        return [source for source in super().matches(files) if _kind(source, files) == self.kind]


class Map(_Raster):
    """The first map. All are shown."""

    def shown(self, files: Sequence[Path]) -> list[tuple[str, str]]:
        return [(source, Path(source).stem) for source in self.matches(files)]


class ChangeMap(_Raster):
    """The map of the change between two times, and its uncertainty."""

    kind = "change"

    def asides(self, files: Sequence[Path]) -> list[Aside]:
        return [
            Aside(source, f"{Path(source).stem.rpartition('_')[0]}: {words}", _JOINT_DRAWS, style)
            for source in self.matches(files)
            for words, style in (("change", ""), ("uncertainty of the change (sd)", f"{source[: -len('tif')]}sd.qml"))
        ]


class Maps(_Raster):
    """Every map."""

    definition = QgsProcessingOutputMultipleLayers

    def value(self, files: Sequence[Path]) -> object:
        return self.matches(files)


class Simulations(Maps):
    """Every raster of simulated maps. Each opens on its first band."""

    kind = "simulations"

    def asides(self, files: Sequence[Path]) -> list[Aside]:
        return [
            Aside(source, f"{Path(source).stem.rpartition('_')[0]}: simulations", _JOINT_DRAWS)
            for source in self.matches(files)
        ]


class Slopes(Maps):
    """Every raster of a slope that varies, with its sign and its uncertainty."""

    kind = "slope"

    def asides(self, files: Sequence[Path]) -> list[Aside]:
        styles = (("", ""), (": positive?", "exceeds_0.qml"), (": uncertainty (sd)", "sd.qml"))
        return [
            Aside(source, Path(source).stem + words, _SLOPES, style and source[: -len("tif")] + style)
            for source in self.matches(files)
            for words, style in styles
        ]


class Doubts(_Raster):
    """The styles of the maps' other bands. Each opens as a layer of its own, in a group."""

    definition = QgsProcessingOutputFile

    def asides(self, files: Sequence[Path]) -> list[Aside]:
        found = []
        for source in self.matches(files):
            stem = Path(source).stem
            for style in sorted(Path(source).parent.glob(f"{glob.escape(stem)}.*.qml")):
                band = style.name[len(stem) + 1 : -len(".qml")]
                if band == "sd" or band.startswith("exceeds_"):
                    words = "uncertainty (sd)" if band == "sd" else f"above {band[len('exceeds_') :]}?"
                    found.append(Aside(source, f"{stem}: {words}", _DOUBTS, str(style)))
        return found

    def value(self, files: Sequence[Path]) -> object:
        return next((aside.style for aside in self.asides(files)), None)


class _Grouper(QgsProcessingLayerPostProcessorInterface):
    """Moves a layer, switched off, into the group with that `heading` for the results folder `run`."""

    waiting: ClassVar[list[_Grouper]] = []  # Processing does not keep the Python side alive

    def __init__(self, run: str, heading: str) -> None:
        super().__init__()
        self.run, self.heading = run, heading
        self.waiting.append(self)

    def postProcessLayer(self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: object) -> None:
        node = context.project().layerTreeRoot().findLayer(layer.id())
        if node is None:
            return
        parent = node.parent()
        groups = (own for own in parent.findGroups() if own.customProperty(STYLE) == self.run)
        group = next((own for own in groups if own.name() == self.heading), None)
        if group is None:
            group = parent.insertGroup(parent.children().index(node), self.heading)
            group.setCustomProperty(STYLE, self.run)
        moved = node.clone()
        moved.setItemVisibilityChecked(False)
        moved.setExpanded(False)
        group.insertChildNode(0, moved)  # layers arrive from the lowest up
        parent.removeChildNode(node)


def show(outputs: Sequence[Output], files: Sequence[Path], wanted: set[str], context: QgsProcessingContext) -> None:
    """Have Processing add the `wanted` sources to the project, the first output and the first time on top.

    They are opened here because Processing would open a bare path without its default style.
    """
    heights = count()

    def load(output: Output, source: str, title: str) -> tuple[QgsMapLayer, Any]:
        # Layers are stacked by id, which begins with their first name; from QGIS 3.32, by the sort key.
        height = next(heights)
        layer = output.opener(source, f"{MARK}{height:06}")
        layer.loadDefaultStyle()  # opening a layer switches its style's time settings off
        layer.setName(title)
        details = QgsProcessingContext.LayerDetails(title, context.project(), output.name)
        details.forceName, details.layerSortKey = True, height
        context.temporaryLayerStore().addMapLayer(layer)
        context.addLayerToLoadOnCompletion(layer.id(), details)
        return layer, context.layerToLoadOnCompletionDetails(layer.id())

    for output in reversed(outputs):
        for source, title in reversed(output.shown(files)):
            if source in wanted:
                _hide_row_numbers(load(output, source, title)[0])
        for aside in reversed(output.asides(files)):
            layer, details = load(output, aside.source, aside.title)
            if aside.style:
                layer.loadNamedStyle(aside.style)
            _hide_row_numbers(layer)
            layer.setCustomProperty(STYLE, aside.style or aside.source)
            details.setPostProcessor(_Grouper(str(Path(aside.source.partition("|")[0]).parent), aside.group))


def _hide_row_numbers(layer: QgsMapLayer) -> None:
    if isinstance(layer, QgsVectorLayer) and layer.fields().indexOf("fid") == 0:
        layer.setEditorWidgetSetup(0, QgsEditorWidgetSetup("Hidden", {}))
        table = layer.attributeTableConfig()
        table.setColumnHidden(0, True)
        layer.setAttributeTableConfig(table)
