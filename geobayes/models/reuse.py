"""What a fit's folder remembers of its map, so that later verbs need not be told again.

It is kept in `run.json`, never in `fit.nc`. A file is used again only if it is unchanged.
"""

import glob
import hashlib
import json
import os
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from numbers import Real
from pathlib import Path
from typing import Any

import geopandas as gpd

from geobayes.errors import GeoBayesError, assume, notify
from geobayes.geo.conventions import stated, stating
from geobayes.geo.rasters.changing import MARK, Changing, Moment
from geobayes.geo.rasters.choosing import file_and_band
from geobayes.geo.rasters.covariates import Covariate
from geobayes.geo.space import parse_crs
from geobayes.geo.vectors.geopackage import table_names
from geobayes.geo.vectors.layers import read_layer
from geobayes.models.answer import Answer
from geobayes.models.asking import open_for, open_people
from geobayes.report.findings import Presentation
from geobayes.report.folder import Folder
from geobayes.report.inventory import RECORD, fit_id
from geobayes.report.quantities import listing
from geobayes.storage.surveys import crs_to_text
from geobayes.survey.survey import Survey
from geobayes.survey.variables import lookup

_LARGEST_HASHED, _SIDECARS = 2**26, (".prj", ".dbf", ".tif.aux.xml")


def _digest(path: Path) -> str | None:
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.stat().st_size <= _LARGEST_HASHED else None


def _files(text: str) -> list[Path]:
    """Return the files behind FILE or FILE:BAND, which may hold the mark for a time."""
    located = file_and_band(text)
    found = [] if located is None else glob.glob(glob.escape(located[0]).replace(MARK, "*"))  # noqa: PTH207
    beside = [Path(file).with_suffix(suffix) for file in found for suffix in _SIDECARS]
    return sorted(path for path in {*map(Path, found), *beside} if path.is_file())


def _stamp(path: Path) -> list[Any]:
    return [path.stat().st_size, path.stat().st_mtime_ns, _digest(path)]


def _matches(path: Path, stamp: Sequence[Any]) -> bool:
    """Say whether a file has its stamp's size, and its time or else its contents."""
    size, time, digest = stamp
    if not path.is_file() or path.stat().st_size != size:
        return False
    return path.stat().st_mtime_ns == time or (digest is not None and _digest(path) == digest)


def _noted(spec: object) -> dict[str, Any] | None:
    """Describe a value or a file, with the size, time and digest of each file behind it. An array gives None."""
    if isinstance(spec, tuple | list) and len(spec) == 2:
        spec = f"{spec[0]}:{spec[1]}"
    if not isinstance(spec, str | os.PathLike | Real):
        return None
    text = str(spec)
    if (located := file_and_band(text)) is not None:
        text = os.path.abspath(os.path.expanduser(located[0])) + text[len(located[0]) :]  # noqa: PTH100, PTH111
    return {"given": text, "files": {str(path): _stamp(path) for path in _files(text)}}


def _unchanged(noted: Mapping[str, Any]) -> bool:
    paths = _files(noted["given"])
    if set(map(str, paths)) != set(noted["files"]) or (file_and_band(noted["given"]) and not paths):
        return False
    return all(_matches(path, noted["files"][str(path)]) for path in paths)


def remembered(
    folder: Folder, answer: Answer, options: Mapping[str, Any], presentation: Presentation
) -> dict[str, Any]:
    """Return what `run.json` keeps for later verbs. `options` are those with which the question was asked."""
    noted = {name: _noted(spec) for name, spec in (options["covariates"] or {}).items()}
    maps, asked, crs = (
        [path for path in folder.written if path.suffix == ".tif"],
        answer.record["question"],
        options["crs"],
    )
    return {
        "map": [maps[0].name, *_stamp(maps[0])] if maps else None,
        "covariates": {name: own for name, own in noted.items() if own is not None},
        "question": {name: asked[name] for name in ("of", "limit", "average_over", "quantities")},
        "population": _noted(options["population"]),
        "population_per": options["population_per"],
        "crs": None if crs is None else crs_to_text(parse_crs(crs)),
        "missing": [code if name is None else f"{name}={code}" for name, code in stated().missing],
        "labels": list(presentation.labels),
        "scales": folder.scales,
    }


@dataclass(frozen=True)
class Memory:
    """A fit's `folder`, and what its record remembers."""

    folder: Path
    notes: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def beside(cls, saved: Path, record: Mapping[str, Any]) -> "Memory":
        """Read the `run.json` beside a saved fit, if there is one and it is that fit's."""
        folder = saved if saved.is_dir() else saved.parent
        with suppress(OSError, ValueError, LookupError, TypeError):
            run = json.loads((folder / RECORD).read_text(encoding="utf-8"))
            if run["fit_id"] == fit_id(record):
                return cls(folder, dict(run["reuse"]))
        return cls(folder)

    @property
    def map(self) -> Path | None:
        """The fit's map, if it is as it was written."""
        if not self.notes.get("map"):
            return None
        name, *stamp = self.notes["map"]
        path = (self.folder / Path(name).name).absolute()
        return path if _matches(path, stamp) else None

    def covariates(self, survey: Survey, needed: Sequence[str], present: Collection[str]) -> dict[str, Covariate]:
        """Open the fit's covariates for the `needed` variables that are not `present`, and say so."""
        known, specs = self.notes.get("covariates", {}), {}
        for name in needed:
            if not lookup(present, name) and (key := lookup(known, name)):
                if _unchanged(known[key]):
                    specs[name] = known[key]["given"]
                else:
                    notify(f"The fit's covariate {name}={known[key]['given']} has changed or gone, so it is not used.")
        if specs:
            assume(f"As in the fit, the covariates are {listing([f'{name}={spec}' for name, spec in specs.items()])}.")
        with stating(self.notes.get("missing")):
            return {name: self._stated(own) for name, own in open_for(survey, specs, self.notes.get("crs")).items()}

    def population(self, survey: Survey, per: str | None) -> tuple[Covariate, str | None] | None:
        """Open the fit's population raster, if it had one, and give what that counts people in."""
        if not (noted := self.notes.get("population")):
            return None
        if not _unchanged(noted):
            notify(f"The fit's population, {noted['given']}, has changed or gone, so it is not used.")
            return None
        with stating(self.notes.get("missing")):
            opened = open_people(survey, noted["given"], self.notes.get("crs"))
        return self._stated(opened), per or self.notes.get("population_per")

    def _stated(self, covariate: Covariate) -> Covariate:
        """Keep the fit's codes for missing values for a covariate that is opened later."""
        if not isinstance(covariate, Changing):
            return covariate

        def at(moment: Moment) -> Covariate:
            with stating(self.notes.get("missing")):
                return covariate.at(moment)

        return replace(covariate, at=at)

    def boundaries(self) -> gpd.GeoDataFrame | None:
        """Return the boundaries that the fit wrote beside its results, or None."""
        with suppress(GeoBayesError):
            if self.notes and "boundaries" in table_names(self.folder / "results.gpkg"):
                return read_layer(self.folder / "results.gpkg", layer="boundaries", crs="local", what="boundaries")
        return None
