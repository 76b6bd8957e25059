"""Kinds of result. Each declares itself to Processing, finds itself among a run's files, and opens with its style."""

from __future__ import annotations

import glob
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any, ClassVar, Sequence

from qgis.core import (
    QgsEditorWidgetSetup,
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
"""The property that marks the layers of a map's other bands, and their group."""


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
    with closing(sqlite3.connect(str(package))) as database:
        return [name for (name,) in database.execute("SELECT table_name FROM gpkg_contents")]


class Layers(Output):
    """The layers of results.gpkg that are named like the tables that match `pattern`."""

    definition = QgsProcessingOutputMultipleLayers

    def matches(self, files: Sequence[Path]) -> list[str]:
        return [f"{file.with_name('results.gpkg')}|layername={file.stem}" for file in files if file.match(self.pattern)]

    def value(self, files: Sequence[Path]) -> object:
        return self.matches(files)

    def shown(self, files: Sequence[Path]) -> list[tuple[str, str]]:
        return [(source, f"Areas by {source.rpartition('=areas_')[2]}") for source in self.matches(files)]


class Map(Output):
    """The first map. All are shown."""

    definition = QgsProcessingOutputRasterLayer
    opener = QgsRasterLayer

    def shown(self, files: Sequence[Path]) -> list[tuple[str, str]]:
        return [(source, Path(source).stem) for source in self.matches(files)]


class Maps(Output):
    """Every map."""

    definition = QgsProcessingOutputMultipleLayers

    def value(self, files: Sequence[Path]) -> object:
        return self.matches(files)


class Doubts(Maps):
    """The styles of the maps' other bands. Each opens as a layer of its own, in a group."""

    definition = QgsProcessingOutputFile
    opener = QgsRasterLayer

    def styles(self, files: Sequence[Path]) -> list[tuple[str, Path, str]]:
        """Return each layer's source, style and title."""
        found = []
        for source in self.matches(files):
            stem = Path(source).stem
            for style in sorted(Path(source).parent.glob(f"{glob.escape(stem)}.*.qml")):
                band = style.name[len(stem) + 1 : -len(".qml")]
                if band == "sd" or band.startswith("exceeds_"):
                    words = "uncertainty (sd)" if band == "sd" else f"above {band[len('exceeds_') :]}?"
                    found.append((source, style, f"{stem}: {words}"))
        return found

    def value(self, files: Sequence[Path]) -> object:
        return next((str(style) for _, style, _ in self.styles(files)), None)


class _Grouper(QgsProcessingLayerPostProcessorInterface):
    """Moves a layer, switched off, into the group of its run."""

    waiting: ClassVar[list[_Grouper]] = []  # Processing does not keep the Python side alive

    def __init__(self, run: str) -> None:
        super().__init__()
        self.run = run
        self.waiting.append(self)

    def postProcessLayer(self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: object) -> None:
        node = context.project().layerTreeRoot().findLayer(layer.id())
        if node is None:
            return
        parent = node.parent()
        group = next((own for own in parent.findGroups() if own.customProperty(STYLE) == self.run), None)
        if group is None:
            group = parent.insertGroup(parent.children().index(node), "Uncertainty and exceedance")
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
        for source, style, title in reversed(output.styles(files)) if isinstance(output, Doubts) else ():
            layer, details = load(output, source, title)
            layer.loadNamedStyle(str(style))
            layer.setCustomProperty(STYLE, str(style))
            details.setPostProcessor(_Grouper(str(style.parent)))


def _hide_row_numbers(layer: QgsMapLayer) -> None:
    if isinstance(layer, QgsVectorLayer) and layer.fields().indexOf("fid") == 0:
        layer.setEditorWidgetSetup(0, QgsEditorWidgetSetup("Hidden", {}))
        table = layer.attributeTableConfig()
        table.setColumnHidden(0, True)
        layer.setAttributeTableConfig(table)
