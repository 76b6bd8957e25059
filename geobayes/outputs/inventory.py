"""What earlier runs left in an output folder, and which fit each result shows."""

import hashlib
import json
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from geobayes.errors import GeoBayesError
from geobayes.geo.vectors.geopackage import table_names
from geobayes.messages import Message, tr, verbatim
from geobayes.report.markup import mark

FIT, LAYERS, RECORD = "fit.nc", "results.gpkg", "run.json"

# Results that are known by name, where no record lists them.
_FILES = (FIT, "summary.csv", "models.csv", "areas.csv", "validation.csv", "report.html")
_LAYERS = ("sites", "buffers", "road_pieces", "predictions", "areas", "validation", "zones", "plan")
_FIRST_BANDS = ("mean", "sd", "q025", "q50", "q975")
_REPORTED = {"areas": ("areas",), "predictions": ("predictions", "maps", "zones", "road_pieces"), "plan": ("plan",)}


@dataclass(frozen=True)
class Inventory:
    """A folder's `run.json`, and each result's fit, or None if that is unknown. A key is a file or a `layer_key`."""

    record: Mapping[str, Any] = field(default_factory=dict)
    origins: Mapping[str, str | None] = field(default_factory=dict)


def fit_id(record: Mapping[str, Any]) -> str:
    """Tell one fit from all others, by its settings, its seed and the milliseconds that it took."""
    marks = [record["settings"], record["seed"], *(record["seconds"][stage] for stage in ("sampling", "diagnostics"))]
    return hashlib.sha256(json.dumps(marks, sort_keys=True).encode()).hexdigest()[:12]


def layer_key(name: str) -> str:
    """Name a layer of the folder's GeoPackage in an inventory."""
    return f"{LAYERS}:{name}"


def describe(folder: Path, key: str) -> Message:
    """Name a result at the start of a sentence."""
    file, _, layer = key.partition(":")
    return (
        tr("Layer '{layer}' of '{path}'", layer=layer, path=folder / file) if layer else verbatim(f"'{folder / file}'")
    )


def is_report(path: Path, kind: str) -> bool:
    """Say whether a file is a report of this kind."""
    try:
        with path.open(encoding="utf-8", errors="replace") as page:
            return mark(kind) in page.read(1000)
    except OSError:
        return False


def kinds_of(folder: Path, key: str) -> set[str]:
    """Say what a result shows. Those of one kind look like one set, though each run has its own cells and units."""
    if key.endswith(".html"):
        return {shown for kind, all_ in _REPORTED.items() if is_report(folder / key, kind) for shown in all_}
    if key.endswith(".tif") or key == layer_key("zones"):
        return {"maps"}
    name = key.removeprefix(layer_key("")).removesuffix(".csv").removesuffix(".gpx")
    return {"areas" if name.partition("_")[0] in ("areas", "change") else name}


def take_inventory(folder: Path) -> Inventory:
    """List the results that are in a folder. A user's own files and tables are not among them."""
    record: dict[str, Any] = {}
    listed: dict[str, str | None] = {}
    latest = saved = _saved_fit(folder / FIT)
    with suppress(OSError, ValueError, LookupError, TypeError):
        run = json.loads((folder / RECORD).read_text(encoding="utf-8"))
        listed = dict(run["origins"]) if "origins" in run else {}
        latest, record = fit_id(run), run
    present = [name for name in _FILES if (folder / name).is_file()]
    present += [
        path.name
        for path in sorted([*folder.glob("*.csv"), *folder.glob("*.html"), *folder.glob("*.gpx")])
        if path.name in listed and path.name not in _FILES
    ]
    present += [path.name for path in sorted(folder.glob("[!.]*.tif")) if path.name in listed or _is_map(path)]
    with suppress(GeoBayesError):  # a run that writes layers has found it readable
        present += [
            layer_key(name) for name in table_names(folder / LAYERS) if name in _LAYERS or layer_key(name) in listed
        ]
    if saved is not None:
        listed[FIT] = saved
    return Inventory(record, {key: listed.get(key, latest) for key in present})


def _saved_fit(path: Path) -> str | None:
    import h5py

    try:
        with h5py.File(path, "r") as file:
            return fit_id(json.loads(file.attrs["record"]))
    except (OSError, ValueError, LookupError, TypeError):
        return None


def _is_map(path: Path) -> bool:
    import rasterio

    try:
        with warnings.catch_warnings(action="ignore"), rasterio.open(path) as raster:
            return raster.descriptions[: len(_FIRST_BANDS)] == _FIRST_BANDS
    except OSError:
        return False
