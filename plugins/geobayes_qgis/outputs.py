"""Kinds of result. Each declares itself to Processing, finds itself among a run's files, and opens with its style."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Sequence

from qgis.core import (
    QgsProcessingContext,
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
        sources = [f"{file}|layername={self.pattern}" for file in files if file.name == "results.gpkg"]
        return [source for source in sources if QgsVectorLayer(source, "", "ogr").isValid()]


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


def show(outputs: Sequence[Output], files: Sequence[Path], wanted: set[str], context: QgsProcessingContext) -> None:
    """Have Processing add the `wanted` sources to the project, the first output on top.

    They are opened here because Processing would open a bare path without its default style.
    """
    for height, output in enumerate(reversed(outputs)):
        for source, title in output.shown(files):
            if source not in wanted:
                continue
            # Layers are stacked by id, which begins with their first name; from QGIS 3.32, by the sort key.
            layer = output.opener(source, f"{MARK}{height:02}")
            layer.setName(title)
            details = QgsProcessingContext.LayerDetails(title, context.project(), output.name)
            details.forceName, details.layerSortKey = True, height
            context.temporaryLayerStore().addMapLayer(layer)
            context.addLayerToLoadOnCompletion(layer.id(), details)
