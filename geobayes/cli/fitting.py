"""The steps that the verbs share. This imports the numerical libraries, so verbs import it late."""

import dataclasses
import os
from pathlib import Path
from typing import Any

import geopandas as gpd

from geobayes.cli.options import Fitting, MapOptions, Source, pairs
from geobayes.cli.session import Speaker
from geobayes.errors import GeoBayesError, notify
from geobayes.geo.atomic import discard
from geobayes.geo.rasters.grid import Grid, covering_in
from geobayes.geo.rasters.opening import open_covariates
from geobayes.geo.space import LOCAL, align, map_crs
from geobayes.geo.vectors.layers import read_layer
from geobayes.geo.vectors.points import read_points
from geobayes.models.base import Model, make_sampling
from geobayes.parallel.executor import Resources
from geobayes.parallel.pools import keeping_workers
from geobayes.prediction.maps import MapPlan
from geobayes.prediction.statistics import read_thresholds
from geobayes.report.folder import Folder, fit_files, timed
from geobayes.survey.survey import Survey
from geobayes.survey.variables import lookup


def read_source(path: Path, source: Source, crs: str | None = None) -> gpd.GeoDataFrame:
    """Read the points that the input options describe. `crs` stands in for an absent --crs."""
    return read_points(path, layer=source.layer, x=source.x, y=source.y, crs=source.crs or crs)


def crs_for_others(source: Source, survey: Survey) -> str | None:
    """Return the CRS of further inputs that have none."""
    return source.crs or (LOCAL if survey.crs is None else None)


def wants_map(mapping: MapOptions) -> bool:
    """Say whether the options ask for a map, and refuse those that contradict each other."""
    if mapping.like is not None and (mapping.resolution is not None or mapping.mask is not None):
        raise GeoBayesError("--like sets the map's cells and extent. Leave out --resolution and --mask, or --like.")
    if mapping.mask is not None and mapping.resolution is None:
        raise GeoBayesError("--mask needs the size of the map's cells: add --resolution METRES.")
    return mapping.like is not None or mapping.resolution is not None


def make_grid(mapping: MapOptions, survey: Survey, crs: str | None) -> Grid:
    """Return the grid that the map options describe."""
    if mapping.like is not None:
        return Grid.like(mapping.like, crs=crs)
    area = survey.places.geometry
    if mapping.mask is not None:
        mask = read_layer(mapping.mask, layer=mapping.mask_layer, crs=crs, what="mask")
        area = align(mask, survey.crs, what="the mask").geometry
    return covering_in(area, mapping.resolution or 0.0, map_crs(survey.places.geometry))


def plan_map(model: Model, survey: Survey, mapping: MapOptions, crs: str | None) -> MapPlan:
    """Check the map that the options describe."""
    covariates = open_covariates(pairs(mapping.covariate, "--covariate"), crs=crs)
    design = survey.design(model._formulas[0])
    return MapPlan.checked(
        make_grid(mapping, survey, crs), covariates, read_thresholds(mapping.exceedance), survey, design
    )


def plain(options: Any) -> dict[str, Any]:
    """Return a group of options as JSON values, for the run's record."""
    return {
        name: str(value) if isinstance(value, Path) else value for name, value in dataclasses.asdict(options).items()
    }


def _claim(model: Model, options: Fitting, *, mapped: bool) -> tuple[Folder, Path]:
    """Claim the output folder, and name the checkpoint in it. A resumed run may replace what it wrote before."""
    checkpoint, overwrite = options.output.out / "checkpoint.npz", options.output.overwrite
    interrupted = os.path.lexists(checkpoint)
    if interrupted and not (options.resume or overwrite):
        raise GeoBayesError(
            f"'{options.output.out}' holds an interrupted fit. Add --resume to go on, or --overwrite to start again."
        )
    if options.resume and not interrupted:
        notify("There is no checkpoint to resume from, so the fit starts from the beginning.")
    return Folder.claim(
        options.output.out, fit_files(model, mapped=mapped), overwrite=overwrite or interrupted
    ), checkpoint


def _read_holdout(
    model: Model, survey: Survey, path: Path, options: Fitting
) -> tuple[gpd.GeoDataFrame, dict[str, str]]:
    """Return held-out points and the covariates that they need, having checked that they can be scored."""
    points = read_source(path, dataclasses.replace(options.source, layer=None))
    given = pairs(options.mapping.covariate, "--covariate")
    needed = {name: spec for name, spec in given.items() if not lookup(points.columns, name)}
    model._observed(points)
    model._rows(
        survey, points, model._formulas, open_covariates(needed, crs=crs_for_others(options.source, survey)), None
    )
    return points, needed


def fit_and_write(
    model: Model, data: Path, options: Fitting, speaker: Speaker, *, holdout: Path | None = None, **inputs: Any
) -> None:
    """Check every input, then fit, write the results and say what they are. `inputs` are the model's own."""
    mapping, chains, resources = options.mapping, options.sampling, Resources(**plain(options.compute))
    mapped = wants_map(mapping)
    if mapping.exceedance and not mapped:
        raise GeoBayesError("--exceedance adds a band to a map. Ask for one with --resolution METRES or --like RASTER.")
    sampling = make_sampling(
        chains.seed, chains=chains.chains, draws=chains.draws, warmup=chains.warmup, resources=resources
    )
    folder, checkpoint = _claim(model, options, mapped=mapped)
    with timed(folder.seconds, "reading"):
        points = read_source(data, options.source)
        survey = model._take_in(points, pairs(mapping.covariate, "--covariate"), options.source.crs, **inputs)
        plan = plan_map(model, survey, mapping, crs_for_others(options.source, survey)) if mapped else None
        held = None if holdout is None else _read_holdout(model, survey, holdout, options)
    if not options.resume:
        discard(checkpoint)
    sampling, journal = model._resumable(
        survey, sampling, chains.sampler, checkpoint, seed_given=chains.seed is not None
    )
    with keeping_workers():
        fit = model._fit(survey, sampling, chains.sampler, speaker.notices)
        folder.write_fit(fit, plan, resources)
    speaker.text(str(fit))
    notes = {"input": {"data": str(data), **plain(options.source)}, "map": plain(mapping)}
    if held is not None:
        scores = fit.score(held[0], covariates=held[1], crs=options.source.crs)
        notes["holdout"] = scores.to_dict()
        speaker.text(f"Held-out log scores (higher is better)\n{scores.to_string(float_format='{:.1f}'.format)}")
    folder.write_report(fit, speaker.notices)
    folder.write_record(fit.record, speaker.notices, **notes)
    journal.remove()
    speaker.done(folder.written)
