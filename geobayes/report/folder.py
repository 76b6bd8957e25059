"""The output folder: which files a run writes, in which order, and that it harms none already there."""

import json
import math
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd

from geobayes.checks.validation import Validation
from geobayes.errors import GeoBayesError, notify
from geobayes.geo.atomic import refuse_existing, replacing, write_csv
from geobayes.geo.rasters.geotiff import write_rasters
from geobayes.geo.vectors.geopackage import write_layers
from geobayes.models.description import Description
from geobayes.parallel.executor import Resources
from geobayes.parallel.pools import one_thread
from geobayes.prediction.maps import MapPlan, predict_tiles, raster_names
from geobayes.report.page import report_page

if TYPE_CHECKING:
    from geobayes.models.fit import Fit


def map_files(model: Description) -> list[str]:
    """Name a model's rasters and their styles."""
    return [
        name for raster in raster_names(model._quantities) for name in (raster, f"{raster.removesuffix('.tif')}.qml")
    ]


def fit_files(model: Description, *, mapped: bool) -> list[str]:
    """Name the files that a fit of this model writes."""
    tables = [f"{name}.csv" for name in model._tables]
    return ["fit.nc", *tables, "results.gpkg", "report.html", "run.json", *(map_files(model) if mapped else ())]


def maps_beside(saved: Path, fit: "Fit") -> list[Path]:
    """Find the maps in a saved fit's folder, if the `run.json` there says that they were made from this fit."""
    folder, own = saved if saved.is_dir() else saved.parent, fit.record
    paths = [folder / name for name in raster_names(fit.model._quantities)]
    try:
        run = json.loads((folder / "run.json").read_text(encoding="utf-8"))
        same = run["seed"] == own["seed"] and run["seconds"]["sampling"] == own["seconds"]["sampling"]
        return paths if same and all(path.name in run["files"] and path.exists() for path in paths) else []
    except (OSError, ValueError, KeyError, TypeError):
        return []


@contextmanager
def timed(seconds: dict[str, float], stage: str) -> Iterator[None]:
    """Add the block's wall-clock time to `seconds[stage]`."""
    start = time.perf_counter()
    yield
    seconds[stage] = round(seconds.get(stage, 0.0) + time.perf_counter() - start, 3)


@dataclass
class Folder:
    """Writes results into a folder, and remembers what it wrote and how long that took."""

    path: Path
    written: list[Path] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)

    @classmethod
    def claim(cls, path: str | Path, names: Sequence[str], *, overwrite: bool) -> "Folder":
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

    def write_fit(self, fit: "Fit", plan: MapPlan | None, resources: Resources) -> None:
        """Write a fit's files. The fit itself goes first: all else can be made again from it."""
        with timed(self.seconds, "writing"):
            fit.save(self.file("fit.nc"), overwrite=True)
            for name in fit.model._tables:
                self.write_table(f"{name}.csv", fit._contents.tables[name])
            write_layers(self.file("results.gpkg"), {"sites": fit.sites(), **fit.model._layers(fit)}, _shown(fit))
        if plan is not None:
            self.write_map(fit, plan, resources)
            return
        for name in raster_names(fit.model._quantities):
            if (self.path / name).exists():
                notify(f"'{self.path / name}' is from an earlier run, and does not show this fit.")

    def write_table(self, name: str, table: pd.DataFrame) -> None:
        """Write a CSV file."""
        write_csv(table, self.file(name))

    def write_map(self, fit: "Fit", plan: MapPlan, resources: Resources) -> None:
        """Write one GeoTIFF for each quantity."""
        paths = [self.file(name) for name in raster_names(fit.model._quantities)]
        with timed(self.seconds, "mapping"):
            write_rasters(paths, plan.grid, plan.bands, predict_tiles(fit._predictor, plan, resources))

    def add_layers(self, fit: "Fit", layers: Mapping[str, gpd.GeoDataFrame]) -> None:
        """Write layers to `results.gpkg`, keeping any others that it has."""
        path = self.file("results.gpkg")
        with timed(self.seconds, "writing"):
            names = gpd.list_layers(path).dropna()["name"] if path.exists() else []
            write_layers(path, {name: gpd.read_file(path, layer=name) for name in names} | dict(layers), _shown(fit))

    def write_report(
        self, fit: "Fit", notices: Sequence[str], validation: Validation | None = None, maps: Sequence[Path] = ()
    ) -> None:
        """Write `report.html`, which shows `maps`, or else the maps that this run has written."""
        maps = maps or [path for path in self.written if path.suffix == ".tif"]
        with timed(self.seconds, "reporting"), one_thread():
            page = report_page(fit, notices, maps, validation)
            with replacing(self.file("report.html")) as temporary:
                temporary.write_text(page, encoding="utf-8", errors="replace")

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


def _shown(fit: "Fit") -> list[str]:
    """Name the columns by which layers are coloured, in order of preference."""
    quantities = [f"{name}_mean" for name in fit.model._quantities]
    return ["log_score", *(["effect_mean"] if fit.sites()[quantities[0]].std() < 1e-9 else []), *quantities]


def _strict(value: Any) -> Any:
    """Replace NaN and infinity, which JSON lacks, by null."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
