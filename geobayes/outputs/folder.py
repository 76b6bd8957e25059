"""The output folder: writing a run's files into it, without harm to those already there."""

import json
import math
import os
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count, product
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from geobayes.core.arrays import Floats
from geobayes.errors import GeoBayesError, faults, notify
from geobayes.geo.atomic import closed_folder, discard, refuse_existing, replacing, try_writing, write_csv
from geobayes.geo.inputs import FilePath
from geobayes.geo.looks import PLAIN, Look
from geobayes.geo.rasters.changing import Moment
from geobayes.geo.rasters.geotiff import write_rasters
from geobayes.geo.rasters.grid import Grid, Tile
from geobayes.geo.styles import Period, RasterStyle
from geobayes.geo.vectors.geopackage import table_names, write_layers
from geobayes.messages import text_of, tr
from geobayes.messages.saving import kept
from geobayes.outputs.inventory import (
    FIT,
    LAYERS,
    RECORD,
    Inventory,
    describe,
    fit_id,
    is_report,
    kinds_of,
    layer_key,
    take_inventory,
)
from geobayes.prediction.maps import raster_names
from geobayes.prediction.overview import Scales
from geobayes.progress import timed
from geobayes.report.findings import Maps
from geobayes.storage.contents import Contents
from geobayes.storage.netcdf import write_contents

REPORT = "report.html"
_OURS = b"Software\0geobayes"


def maps_in(folder: Path, files: Collection[str], quantities: Sequence[str], moments: Sequence[Moment | None]) -> Maps:
    """Sort the maps among a folder's `files` by quantity."""
    found: dict[str, list[tuple[str, Path]]] = {}
    for (moment, quantity), name in zip(product(moments, quantities), raster_names(quantities, moments), strict=True):
        if name in files and (folder / name).exists():
            found.setdefault(quantity, []).append(("" if moment is None else moment.name, folder / name))
    return found


def maps_beside(
    saved: Path, record: Mapping[str, Any], quantities: Sequence[str], moments: Sequence[Moment | None]
) -> Maps:
    """Find the maps in a saved fit's folder, if the `run.json` there says that they are from the fit with `record`."""
    folder, fit = saved if saved.is_dir() else saved.parent, fit_id(record)
    try:
        run = json.loads((folder / RECORD).read_text(encoding="utf-8"))
        origins = run.get("origins") or dict.fromkeys(run["files"], fit_id(run))
        return maps_in(folder, [name for name, origin in origins.items() if origin == fit], quantities, moments)
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}


def report_name(folder: Path, kind: str) -> str:
    """Name a later verb's report: `report.html`, unless that is or will be another's."""
    taken = os.path.isfile(folder / REPORT) and not is_report(folder / REPORT, kind)  # noqa: PTH113 - it never raises
    return f"report_{kind}.html" if taken or os.path.lexists(folder / FIT) else REPORT


@dataclass
class Folder:
    """Writes results into a folder, and remembers what it wrote and how long that took.

    `earlier` is what other runs left there. `obstacle` is why the run had to move to a folder of its own, if it did.
    """

    path: Path
    claimed: Sequence[str] = ()
    written: list[Path] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)
    earlier: Inventory = field(default_factory=Inventory)
    obstacle: GeoBayesError | None = None
    scales: Scales = field(default_factory=dict)
    look: Look = PLAIN
    _results: list[str] = field(default_factory=list)
    _fit: Mapping[str, Any] | None = None

    @classmethod
    def claim(cls, path: FilePath, names: Sequence[str], *, overwrite: bool) -> "Folder":
        """Check, before any long work, that these files can be written and would replace nothing unasked."""
        folder = cls(Path(path), names)
        try:
            folder._check(overwrite)
            try_writing(next(place for place in (folder.path, *folder.path.absolute().parents) if place.exists()))
        except OSError as error:
            raise closed_folder(path, error) from None
        return folder

    def write_contents(self, contents: Contents) -> None:
        """Write `fit.nc`."""
        self._fit = contents.record
        self._write([FIT], lambda path: write_contents(path, contents))

    def write_table(self, name: str, table: pd.DataFrame) -> None:
        """Write a CSV file."""
        self._write([name], lambda path: write_csv(table, path))

    def write_file(self, name: str, write: Callable[[Path], None]) -> None:
        """Write a file of any other kind."""
        self._write([name], write)

    def write_rasters(
        self,
        names: Sequence[str],
        grid: Grid,
        bands: Sequence[str],
        tiles: Iterable[tuple[Tile, Floats]],
        styles: Sequence[RasterStyle],
        periods: Sequence[Period | None] = (),
    ) -> None:
        """Write GeoTIFFs, whose tiles come together."""
        with timed(self.seconds, "mapping"):
            self._write(names, lambda *paths: write_rasters(paths, grid, bands, tiles, periods, styles))

    def add_layers(
        self,
        layers: Mapping[str, gpd.GeoDataFrame],
        shown: Sequence[str],
        periods: Mapping[str | float, Period],
        classes: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        """Write layers to `results.gpkg`, keeping all else. Each is coloured by the first of `shown` that it has."""
        scales = {f"{name}_{centre}": limits for name, limits in self.scales.items() for centre in ("mean", "q50")}
        with timed(self.seconds, "writing"):
            self._write(
                [LAYERS],
                lambda path: write_layers(path, layers, shown, periods, scales, classes, self.look),
                [*map(layer_key, layers)],
            )

    def write_report(self, name: str, html: str, pictures: Mapping[str, bytes]) -> None:
        """Write a report, and its figures into a folder named after it. They replace an earlier report's."""
        self._write([name], lambda path: _write_text(path, html))
        folder = self.path / name.replace("report", "figures").removesuffix(".html")
        try:
            ours = {path for path in folder.glob("*.png") if _OURS in path.read_bytes()[:200]}
            discard(*(path for path in ours if path.name not in pictures))
            for file, picture in pictures.items():
                if os.path.lexists(folder / file) and folder / file not in ours:
                    notify(
                        tr("'{path}' is not from geobayes, so it was kept in place of that figure.", path=folder / file)
                    )
                else:
                    with replacing(folder / file) as temporary:
                        temporary.write_bytes(picture)
        except (GeoBayesError, OSError) as error:
            notify(
                tr(
                    "The report is whole, but not all its figures could be written beside it. {cause}",
                    cause=text_of(error),
                )
            )
        self.written += [folder] * folder.is_dir()

    def write_record(self, record: Mapping[str, Any], notices: Sequence[str], **more: Any) -> None:
        """End the run with `run.json`: a fit's record, with this run's warnings, times and files.

        Warns of results that other runs left, if they are of another fit or could be taken for this run's. Raises an
        error if the run's own are not where they were asked for.
        """
        fit = fit_id(record)
        renewed = {kind for key in self._results if not key.endswith(".html") for kind in kinds_of(self.path, key)}
        left = [
            key
            for key, origin in self._left().items()
            if origin != fit or self._fit is not None or renewed & kinds_of(self.path, key)
        ]
        remarks = [
            tr("{result} is from an earlier run.", result=describe(self.path, key))
            if self.earlier.origins[key] == fit
            else tr("{result} is from an earlier run, and does not show this fit.", result=describe(self.path, key))
            for key in left
        ]
        for remark in remarks:
            notify(remark)
        self.written.append(self.path / RECORD)
        if self.earlier.record.get("fit_id") == fit and "reuse" in self.earlier.record:
            more = {"reuse": self.earlier.record["reuse"], **more}
        self._record({**record, **more, "seconds": record["seconds"] | self.seconds}, fit, [*notices, *remarks])
        if self.obstacle is not None:
            raise GeoBayesError(
                f"The results are complete, but are in '{self.path}': those in '{self.path.parent}' are of an "
                f"earlier run. {self.obstacle}"
            )

    def _check(self, overwrite: bool) -> None:
        refuse_existing([self.path / name for name in self.claimed], overwrite)
        if LAYERS in self.claimed:
            table_names(self.path / LAYERS)

    def _write(self, names: Sequence[str], write: Callable[..., None], results: Sequence[str] = ()) -> None:
        """Call `write` with the files' paths. `results` are the inventory's keys, if those are not the names."""
        if not self.written and self.obstacle is None:
            try:
                self._check(overwrite=True)  # a file may have been opened since the claim
            except GeoBayesError as error:
                self._step_aside(error)
            self.earlier = take_inventory(self.path)
        try:
            write(*(self.path / name for name in names))
        except GeoBayesError as error:
            if not self.written and self.obstacle is None and isinstance(error.__cause__, PermissionError):
                self._step_aside(error)
                return self._write(names, write, results)
            if self.written and self._left():
                raise GeoBayesError(f"{error} {self._unfinished()}") from error
            raise
        self.written += [self.path / name for name in names if self.path / name not in self.written]
        self._results += results or names
        if self.earlier.origins:  # should the run be killed here, the folder says what it holds
            with suppress(GeoBayesError):  # the last write of the record reports it
                fit = None if self._fit is None else fit_id(self._fit)
                self._record(self._fit or self.earlier.record, fit, [self._unfinished()])
        return None

    def _step_aside(self, obstacle: GeoBayesError) -> None:
        """Send the whole run to a new folder inside this one, so that it is neither lost nor mixed with the last."""
        self.path = next(path for number in count(2) if not (path := self.path / f"run-{number}").exists())
        self.obstacle, self.earlier = obstacle, Inventory()

    def _left(self) -> dict[str, str | None]:
        return {key: origin for key, origin in self.earlier.origins.items() if key not in self._results}

    def _unfinished(self) -> str:
        left = f" From an earlier run: {', '.join(self._left())}." if self._left() else ""
        return f"The run into '{self.path}' did not finish. It wrote {', '.join(self._results)}.{left}"

    def _record(self, record: Mapping[str, Any], fit: str | None, notices: Sequence[str]) -> None:
        whole = {
            **record,
            "warnings": list(dict.fromkeys([*record.get("warnings", ()), *notices])),
            "faults": list(dict.fromkeys([*record.get("faults", ()), *faults(notices)])),
            "files": [file.name for file in self.written],
            "fit_id": fit,
            "origins": self._left() | dict.fromkeys(self._results, fit),
        }
        _write_text(self.path / RECORD, json.dumps(_strict(kept(whole)), indent=2) + "\n")


def _write_text(path: Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="replace")


def _strict(value: Any) -> Any:
    """Replace NaN and infinity, which JSON lacks, by null."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
