"""What a fit's folder remembers of its map, so that later verbs need not be told again.

It is kept in `run.json`, never in `fit.nc`. A file is used again only if it is unchanged.
"""

import json
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import geopandas as gpd

from geobayes.analysis.answer import Answer
from geobayes.analysis.asking import open_for
from geobayes.analysis.people import open_people
from geobayes.errors import GeoBayesError, assume, notify
from geobayes.geo import stamps
from geobayes.geo.conventions import stated, stating
from geobayes.geo.rasters.changing import Changing, Moment
from geobayes.geo.rasters.covariates import Covariate
from geobayes.geo.space import crs_to_text, parse_crs
from geobayes.geo.vectors.geopackage import table_names
from geobayes.geo.vectors.layers import read_layer
from geobayes.messages import listing, tr
from geobayes.outputs.folder import Folder
from geobayes.outputs.inventory import RECORD, fit_id
from geobayes.outputs.presenting import as_asked
from geobayes.report.presentation import Presentation
from geobayes.survey.survey import Survey
from geobayes.survey.variables import lookup


def remembered(
    folder: Folder, answer: Answer, options: Mapping[str, Any], presentation: Presentation
) -> dict[str, Any]:
    """Return what `run.json` keeps for later verbs. `options` are those with which the question was asked."""
    noted = {name: stamps.noted(spec) for name, spec in (options["covariates"] or {}).items()}
    maps, asked, crs = (
        [path for path in folder.written if path.suffix == ".tif"],
        answer.record["question"],
        stated().crs,
    )
    return {
        "map": [maps[0].name, *stamps.stamp(maps[0])] if maps else None,
        "holes": answer.plans[0].holes if answer.plans else 0,
        "covariates": {name: own for name, own in noted.items() if own is not None},
        "question": {name: asked[name] for name in ("of", "limit", "average_over", "quantities")},
        "population": stamps.noted(options["population"]),
        "population_per": options["population_per"],
        "crs": None if crs is None else crs_to_text(parse_crs(crs)),
        "missing": [code if name is None else f"{name}={code}" for name, code in stated().missing],
        "labels": list(presentation.wording.labels),
        "looks": as_asked(presentation),
        "commands": list(presentation.commands),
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
        return path if stamps.matches(path, stamp) else None

    def covariates(self, survey: Survey, needed: Sequence[str], present: Collection[str]) -> dict[str, Covariate]:
        """Open the fit's covariates for the `needed` variables that are not `present`, and say so."""
        known, specs = self.notes.get("covariates", {}), {}
        for name in needed:
            if not lookup(present, name) and (key := lookup(known, name)):
                if stamps.unchanged(known[key]):
                    specs[name] = known[key]["given"]
                else:
                    notify(
                        tr(
                            "The fit's covariate {name}={source} has changed or gone, so it is not used.",
                            name=name,
                            source=known[key]["given"],
                        )
                    )
        if specs:
            assume(
                tr(
                    "As in the fit, the covariates are {covariates}.",
                    covariates=listing([f"{name}={spec}" for name, spec in specs.items()]),
                )
            )
        with stating(self.notes.get("missing"), crs=self.notes.get("crs")):
            return {name: self._stated(own) for name, own in open_for(survey, specs).items()}

    def population(self, survey: Survey, per: str | None) -> tuple[Covariate, str | None] | None:
        """Open the fit's population raster, if it had one, and give what that counts people in."""
        if not (noted := self.notes.get("population")):
            return None
        if not stamps.unchanged(noted):
            notify(tr("The fit's population, {source}, has changed or gone, so it is not used.", source=noted["given"]))
            return None
        with stating(self.notes.get("missing"), crs=self.notes.get("crs")):
            opened = open_people(noted["given"], survey.crs_for_others, timed=survey.timeline is not None)
        return self._stated(opened), per or self.notes.get("population_per")

    def _stated(self, covariate: Covariate) -> Covariate:
        """Keep the fit's codes for missing values for a covariate that is opened later."""
        if not isinstance(covariate, Changing):
            return covariate

        def at(moment: Moment) -> Covariate:
            with stating(self.notes.get("missing"), crs=self.notes.get("crs")):
                return covariate.at(moment)

        return replace(covariate, at=at)

    def boundaries(self) -> gpd.GeoDataFrame | None:
        """Return the boundaries that the fit wrote beside its results, or None."""
        with suppress(GeoBayesError):
            if self.notes and "boundaries" in table_names(self.folder / "results.gpkg"):
                return read_layer(self.folder / "results.gpkg", layer="boundaries", crs="local", what="boundaries")
        return None
