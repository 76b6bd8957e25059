"""One run's parameter values, and its layers as files that the engine can read."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsRasterFileWriter,
    QgsRasterLayer,
    QgsRasterPipe,
    QgsVectorFileWriter,
)

from . import nodata
from .child import stop_if_cancelled


@dataclass(frozen=True)
class Job:
    """What Processing gives a running algorithm, and a folder that is removed afterwards."""

    algorithm: QgsProcessingAlgorithm
    parameters: dict[str, Any]
    context: QgsProcessingContext
    feedback: QgsProcessingFeedback
    scratch: Path

    def get(self, kind: str, name: str) -> Any:
        """Return a parameter's value by way of `parameterAs<kind>`."""
        return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, name, self.context)

    def fields(self, name: str) -> list[str]:
        """Return the fields chosen in a parameter."""
        kind = "Strings" if hasattr(self.algorithm, "parameterAsStrings") else "Fields"  # renamed in QGIS 3.32
        return [field for field in self.get(kind, name) if field]

    def _copy_path(self, name: str, suffix: str) -> Path:
        """Name a copy after its layer, since the engine's messages name the file."""
        folder = self.scratch / str(len(list(self.scratch.iterdir())))
        folder.mkdir()
        return folder / (re.sub(r"\W+", "_", name)[:60] + "_copy" + suffix)

    def vector_file(self, name: str) -> Path | None:
        """Copy a parameter's features as QGIS sees them: with selection, filter, edits, joins, encoding and CRS."""
        source = self.get("Source", name)
        if source is None:
            if self.parameters.get(name):
                raise QgsProcessingException(self.algorithm.invalidSourceError(self.parameters, name))
            return None
        path = self._copy_path(source.sourceName(), ".gpkg")
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName, options.layerName, options.fileEncoding = "GPKG", "features", "UTF-8"
        # With these names, fields called fid or geom stay ordinary columns, and rows keep their order.
        options.layerOptions = ["FID=geobayes_row", "GEOMETRY_NAME=geobayes_shape", "SPATIAL_INDEX=NO"]
        fields = source.fields()
        # A GeoPackage's row number is no part of the data, unless a parameter names it.
        named = any(
            re.search(r"\bfid\b", str(value)) for value in self.parameters.values() if isinstance(value, (str, list))
        )
        stray = -1 if named else fields.indexOf("fid")
        if stray >= 0 and fields.at(stray).isNumeric():
            fields.remove(stray)
        writer = QgsVectorFileWriter.create(
            str(path), fields, source.wkbType(), source.sourceCrs(), self.context.transformContext(), options
        )
        features = source.getFeatures()
        if getattr(self.parameters.get(name), "selectedFeaturesOnly", False):
            # A selection comes in an order that changes from run to run, which would change a seeded fit.
            features = sorted(features, key=lambda feature: feature.id())
        try:
            written = writer.hasError() == QgsVectorFileWriter.WriterError.NoError
            for feature in features:
                stop_if_cancelled(self.feedback)
                if len(feature.attributes()) > fields.count():
                    feature.deleteAttribute(stray)
                written = written and writer.addFeature(feature)
            if not written:
                raise QgsProcessingException(f"Cannot copy the layer '{source.sourceName()}': {writer.errorMessage()}")
        finally:
            del writer  # closes the file
        return path

    def raster_file(self, layer: QgsRasterLayer) -> Path:
        """Return a raster's own file, or a copy if it has none or QGIS has given it another CRS or no-data values."""
        source, readable = Path(layer.source()), layer.providerType() == "gdal"
        if nodata.is_customised(layer):
            cells = layer.source().partition("|")[0] if readable else str(self._raster_copy(layer))
            path = self._copy_path(layer.name(), ".tif")
            if not nodata.copy_as_shown(layer, cells, path, self.feedback):
                raise _unreadable(layer)
            return path
        if readable and layer.crs() == layer.dataProvider().crs() and source.is_file():
            return source.absolute()
        return self._raster_copy(layer)

    def _raster_copy(self, layer: QgsRasterLayer) -> Path:
        provider = layer.dataProvider()
        path, pipe = self._copy_path(layer.name(), ".tif"), QgsRasterPipe()
        if provider.xSize() and pipe.set(provider.clone()):
            grid = provider.xSize(), provider.ySize(), provider.extent(), layer.crs()
            if int(QgsRasterFileWriter(str(path)).writeRaster(pipe, *grid, self.context.transformContext())) == 0:
                return path
        raise _unreadable(layer)


def _unreadable(layer: QgsRasterLayer) -> QgsProcessingException:
    return QgsProcessingException(
        f"Cannot read the cells of '{layer.name()}'. Save it as a GeoTIFF (Export > Save As) and use that."
    )
