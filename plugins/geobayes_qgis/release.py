"""Closing the project's layers of an earlier run while the engine replaces their files, which Windows would refuse."""

from __future__ import annotations

from contextlib import contextmanager
from pathlib import Path
from typing import Callable, Iterator

from qgis.core import QgsDataProvider, QgsMapLayer, QgsMapLayerStyle, QgsProcessingException, QgsProject
from qgis.PyQt.QtCore import QObject, Qt, QThread, pyqtSignal, pyqtSlot

from .outputs import MARK, STYLE


class _Errand(QObject):
    """Runs a function in the project's thread, the only one that may change its layers, and waits for it."""

    asked = pyqtSignal()

    def __init__(self, project: QgsProject, function: Callable[[], None]) -> None:
        super().__init__()
        self.function = function
        self.moveToThread(project.thread())

    def run(self) -> None:
        if QThread.currentThread() == self.thread():
            self.function()
        else:
            self.asked.connect(self._answer, Qt.ConnectionType.BlockingQueuedConnection)
            self.asked.emit()

    @pyqtSlot()  # type: ignore[untyped-decorator]
    def _answer(self) -> None:
        self.function()


def _file(source: str) -> Path:
    return Path(source.partition("|")[0])


def _identity(source: str) -> tuple[Path, str]:
    """Return a source's file and any layer in it, without the filter that may follow."""
    return _file(source).resolve(), source.partition("|subset=")[0].partition("|")[2]


def _holds(layer: QgsMapLayer, out: Path) -> bool:
    """Say whether a layer is one of the plugin's from the folder or file `out`, or any from its GeoPackage."""
    if layer.providerType() not in ("ogr", "gdal"):
        return False
    file = _file(layer.source()).resolve()
    return out in (file, file.parent) and (layer.id().startswith(MARK) or file.name == "results.gpkg")


def _point(layer: QgsMapLayer, source: str) -> None:
    layer.setDataSource(source, layer.name(), layer.providerType(), QgsDataProvider.ProviderOptions())


@contextmanager
def releasing(project: QgsProject | None, out: Path, renewed: set[str]) -> Iterator[None]:
    """Close the layers that hold files in `out`, and open them again in their places, however the block ends.

    The block adds to `renewed` the sources that it has written. Their layers take their new styles, and are taken
    out of `renewed`, which is left with those that the project lacks.
    """
    held = [layer for layer in project.mapLayers().values() if _holds(layer, out.resolve())] if project else []
    for layer in held:
        if layer.isEditable():
            raise QgsProcessingException(
                f"The layer '{layer.name()}' is being edited, and this run may replace its file. Stop editing it first."
            )
    if not held:
        yield
        return
    sources = {layer.id(): layer.source() for layer in held}
    styles = {name: QgsMapLayerStyle() for name in sources}

    def remaining() -> list[QgsMapLayer]:
        return [layer for layer in map(project.mapLayer, sources) if layer] if project else []

    def close() -> None:
        for layer in remaining():
            styles[layer.id()].readFromLayer(layer)
            _point(layer, str(out / "released"))

    def reopen() -> None:
        fresh = {_identity(source): source for source in renewed}
        for layer in remaining():
            source = sources[layer.id()]
            _point(layer, source)
            styles[layer.id()].writeToLayer(layer)
            match = fresh.get(_identity(source))
            if match and project and layer.customProperty(STYLE):
                project.removeMapLayer(layer.id())  # the new map brings its own, for its own thresholds
                continue
            if match and layer.id().startswith(MARK):
                layer.loadDefaultStyle()  # the old colours were fitted to the old values
                renewed.discard(match)
            layer.triggerRepaint()

    _Errand(project, close).run()
    try:
        yield
    finally:
        _Errand(project, reopen).run()
