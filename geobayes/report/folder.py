"""The output folder: writing a run's files into it, without harm to those already there."""

import json
import math
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from geobayes.errors import GeoBayesError, notify
from geobayes.geo.atomic import refuse_existing, replacing, write_csv
from geobayes.geo.inputs import FilePath
from geobayes.geo.rasters.geotiff import write_rasters
from geobayes.geo.vectors.geopackage import write_layers
from geobayes.parallel.executor import Resources
from geobayes.prediction.maps import MapPlan, predict_tiles, raster_names
from geobayes.prediction.surface import Surface
from geobayes.progress import timed


def map_files(quantities: Sequence[str]) -> list[str]:
    """Name the quantities' rasters and their styles."""
    return [name for raster in raster_names(quantities) for name in (raster, f"{raster.removesuffix('.tif')}.qml")]


def maps_beside(saved: Path, record: Mapping[str, Any], quantities: Sequence[str]) -> list[Path]:
    """Find the maps in a saved fit's folder, if the `run.json` there says that they are from the fit with `record`."""
    folder = saved if saved.is_dir() else saved.parent
    paths = [folder / name for name in raster_names(quantities)]
    try:
        run = json.loads((folder / "run.json").read_text(encoding="utf-8"))
        same = run["seed"] == record["seed"] and run["seconds"]["sampling"] == record["seconds"]["sampling"]
        return paths if same and all(path.name in run["files"] and path.exists() for path in paths) else []
    except (OSError, ValueError, KeyError, TypeError):
        return []


@dataclass
class Folder:
    """Writes results into a folder, and remembers what it wrote and how long that took."""

    path: Path
    written: list[Path] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)

    @classmethod
    def claim(cls, path: FilePath, names: Sequence[str], *, overwrite: bool) -> "Folder":
        """Check, before any long work, that these files can be written and would replace nothing unasked."""
        path = Path(path)
        try:
            refuse_existing([path / name for name in names], overwrite)
            existing = next(folder for folder in (path, *path.absolute().parents) if folder.exists())
            tempfile.TemporaryFile(dir=existing).close()
        except OSError as error:
            raise GeoBayesError(
                f"Cannot write into '{path}': {error.strerror}. Choose another folder with --out."
            ) from None
        return cls(path)

    def file(self, name: str) -> Path:
        """Return the path of a file that is about to be written."""
        self.path.mkdir(parents=True, exist_ok=True)
        self.written.append(self.path / name)
        return self.path / name

    def note_stale(self, names: Sequence[str]) -> None:
        """Warn of those files that an earlier run left, and that this one does not replace."""
        for name in names:
            if (self.path / name).exists():
                notify(f"'{self.path / name}' is from an earlier run, and does not show this fit.")

    def write_table(self, name: str, table: pd.DataFrame) -> None:
        """Write a CSV file."""
        write_csv(table, self.file(name))

    def write_map(self, surface: Surface, plan: MapPlan, resources: Resources) -> None:
        """Write one GeoTIFF for each quantity."""
        paths = [self.file(name) for name in raster_names(surface.names)]
        with timed(self.seconds, "mapping"):
            write_rasters(paths, plan.grid, plan.bands, predict_tiles(surface, plan, resources))

    def add_layers(self, layers: Mapping[str, gpd.GeoDataFrame], shown: Sequence[str]) -> None:
        """Write layers to `results.gpkg`, keeping any others. Each is coloured by the first of `shown` that it has."""
        path = self.file("results.gpkg")
        with timed(self.seconds, "writing"):
            names = gpd.list_layers(path).dropna()["name"] if path.exists() else []
            write_layers(path, {name: gpd.read_file(path, layer=name) for name in names} | dict(layers), shown)

    def write_text(self, name: str, text: str) -> None:
        """Write a text file."""
        with replacing(self.file(name)) as temporary:
            temporary.write_text(text, encoding="utf-8", errors="replace")

    def write_record(self, record: Mapping[str, Any], notices: Sequence[str], **more: Any) -> None:
        """Write `run.json`: a fit's record, with this run's warnings, times and files."""
        path = self.file("run.json")
        whole = {
            **record,
            **more,
            "warnings": list(dict.fromkeys([*record["warnings"], *notices])),
            "seconds": record["seconds"] | self.seconds,
            "files": [file.name for file in self.written],
        }
        with replacing(path) as temporary:
            temporary.write_text(json.dumps(_strict(whole), indent=2) + "\n", encoding="utf-8")


def _strict(value: Any) -> Any:
    """Replace NaN and infinity, which JSON lacks, by null."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
