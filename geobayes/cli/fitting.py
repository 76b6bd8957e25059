"""The steps that the verbs share. This imports the numerical libraries, so verbs import it late."""

import dataclasses
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import geopandas as gpd
import shapely

from geobayes.cli.grids import make_grid, wants_map
from geobayes.cli.options import Fitting, MapOptions, Reporting, Source, pairs
from geobayes.cli.session import Speaker
from geobayes.errors import GeoBayesError, notify
from geobayes.geo.atomic import discard
from geobayes.geo.inputs import Covariates, CrsLike
from geobayes.geo.rasters.changing import Moment
from geobayes.geo.rasters.opening import open_covariates
from geobayes.geo.vectors.layers import read_layer
from geobayes.geo.vectors.points import read_points
from geobayes.models.analysis import Analysis, plan_maps, plan_roads
from geobayes.models.base import Model, method_of, settled
from geobayes.models.fit import Fit
from geobayes.models.method import Method
from geobayes.models.outputs import fit_files, memory_of, present, write_fit, write_report
from geobayes.models.reuse import Memory
from geobayes.models.running import make_sampling, resumable, run
from geobayes.parallel.executor import Resources
from geobayes.parallel.pools import keeping_workers
from geobayes.prediction import overview
from geobayes.prediction.maps import MapPlan
from geobayes.progress import timed
from geobayes.report.findings import Presentation
from geobayes.report.folder import Folder
from geobayes.survey.moments import moments_of
from geobayes.survey.responses import read_responses
from geobayes.survey.survey import Survey
from geobayes.survey.variables import lookup, variables_of


def read_source(path: Path, source: Source, crs: CrsLike | None = None) -> gpd.GeoDataFrame:
    """Read the points that the input options describe. `crs` stands in for an absent --crs."""
    return read_points(path, layer=source.layer, x=source.x, y=source.y, crs=source.crs or crs)


def plans_for(
    method: Method, survey: Survey, mapping: MapOptions, covariates: Covariates, crs: CrsLike | None
) -> list[MapPlan]:
    """Check the maps that the options describe."""
    grid = make_grid(mapping, survey, survey.crs_for_others(crs))
    return plan_maps(method, survey, grid, covariates, mapping.exceedance, crs, moments_of(survey, mapping.at_time))


def looks_for(
    method: Method, survey: Survey, reporting: Reporting, mapping: MapOptions, crs: CrsLike | None
) -> Presentation:
    """Check the report's options. Its boundaries are by default the mask."""
    file, layer = (reporting.boundaries, reporting.boundaries_layer) if reporting.boundaries else (None, None)
    looks = present(method, survey, reporting.title, reporting.label, file, crs, layer)
    if file is None and mapping.mask is not None:
        mask = read_layer(mapping.mask, layer=mapping.mask_layer, crs=survey.crs_for_others(crs), what="mask")
        polygons = mask[shapely.get_dimensions(mask.geometry.to_numpy()) == 2]
        return dataclasses.replace(looks, boundaries=polygons if len(polygons) else None)
    return looks


def looks_after(
    analysis: Analysis, memory: Memory, reporting: Reporting, mapping: MapOptions, crs: CrsLike | None
) -> Presentation:
    """Return a later verb's looks. What it is not told is as in the fit's own report."""
    looks = looks_for(analysis.method, analysis.survey, reporting, mapping, crs)
    scales = {name: (float(low), float(high)) for name, (low, high) in memory.notes.get("scales", {}).items()}
    return Presentation(
        looks.title,
        looks.labels or memory.notes.get("labels", ()),
        memory.boundaries() if looks.boundaries is None else looks.boundaries,
        scales or overview.scales(analysis.predictor, analysis.sites, ()),
    )


def covariates_after(
    analysis: Analysis, memory: Memory, mapping: MapOptions, columns: Iterable[str] = ()
) -> dict[str, Any]:
    """Return the covariates that are given, and the fit's own for variables that are not `columns` either."""
    given, needed = pairs(mapping.covariate, "--covariate"), variables_of(analysis.method.formulas, groups=True)
    return {**memory.covariates(analysis.survey, needed, [*given, *columns]), **given}


def plain(options: Any) -> dict[str, Any]:
    """Return a group of options as JSON values, for the run's record."""
    return {
        name: str(value) if isinstance(value, Path) else value for name, value in dataclasses.asdict(options).items()
    }


def _claim(method: Method, options: Fitting, moments: Sequence[Moment | None]) -> tuple[Folder, Path]:
    """Claim the output folder, and name the checkpoint in it. A resumed run may replace what it wrote before."""
    checkpoint, overwrite = options.output.out / "checkpoint.npz", options.output.overwrite
    interrupted = os.path.lexists(checkpoint)
    if interrupted and not (options.resume or overwrite):
        raise GeoBayesError(
            f"'{options.output.out}' holds an interrupted fit. Add --resume to go on, or --overwrite to start again."
        )
    if options.resume and not interrupted:
        notify("There is no checkpoint to resume from, so the fit starts from the beginning.")
    files = fit_files(method, moments, report=options.reporting.wanted)
    return Folder.claim(options.output.out, files, overwrite=overwrite or interrupted), checkpoint


def _read_holdout(
    method: Method, survey: Survey, path: Path, options: Fitting
) -> tuple[gpd.GeoDataFrame, dict[str, str]]:
    """Return held-out points and the covariates that they need, having checked that they can be scored."""
    points = read_source(path, dataclasses.replace(options.source, layer=None))
    given = pairs(options.mapping.covariate, "--covariate")
    needed = {name: spec for name, spec in given.items() if not lookup(points.columns, name)}
    read_responses(points, method.responses)
    method.new_rows(survey, points, open_covariates(needed, crs=survey.crs_for_others(options.source.crs)))
    return points, needed


def fit_and_write(
    model: Model, data: Path, options: Fitting, speaker: Speaker, *, holdout: Path | None = None, **inputs: Any
) -> None:
    """Check every input, then fit, write the results and say what they are. `inputs` are the model's own."""
    mapping, chains, resources = options.mapping, options.sampling, Resources(**plain(options.compute))
    mapped, seconds = wants_map(mapping), dict[str, float]()
    drawn = mapped or (inputs.get("roads") is not None and "sources" not in inputs)
    if mapping.exceedance and not drawn:
        raise GeoBayesError("--exceedance adds a band to a map. Ask for one with --resolution METRES or --like RASTER.")
    if mapping.at_time and not drawn:
        raise GeoBayesError("--at-time says when to map. Ask for a map with --resolution METRES or --like RASTER.")
    sampling = make_sampling(chains.seed, chains.chains, chains.draws, chains.warmup, resources)
    speaker.hold(options.output.out)
    with timed(seconds, "reading"):
        points = read_source(data, options.source)
        model = settled(model, points)  # the family may decide the names of the files
    method = method_of(model)
    _claim(method, options, [None] * (mapped and method.timing is None))  # at once; the data may then name more maps
    with timed(seconds, "reading"):
        covariates = pairs(mapping.covariate, "--covariate")
        survey = method.take_in(points, covariates, options.source.crs, **inputs)
        plans = plans_for(method, survey, mapping, covariates, options.source.crs) if mapped else []
        roads = plan_roads(method, survey, covariates, mapping.exceedance, options.source.crs, mapping.at_time)
        looks = looks_for(method, survey, options.reporting, mapping, options.source.crs)
        held = None if holdout is None else _read_holdout(method, survey, holdout, options)
    folder, checkpoint = _claim(method, options, [plan.moment for plan in plans])
    folder.seconds |= seconds
    if not options.resume:
        discard(checkpoint)
    sampling, journal = resumable(
        method, survey, sampling, chains.sampler, checkpoint, seed_given=chains.seed is not None
    )
    with keeping_workers():
        analysis = run(method, survey, sampling, chains.sampler, speaker.notices)
        pieces = write_fit(folder, analysis, plans, roads, looks, resources)
    fit = Fit(model, analysis)
    speaker.text(str(fit))
    notes = {"input": {"data": str(data), **plain(options.source)}, "map": plain(mapping)}
    if held is not None:
        scores = fit.score(held[0], covariates=held[1], crs=options.source.crs)
        notes["holdout"] = scores.to_dict()
        speaker.text(f"Held-out log scores (higher is better)\n{scores.to_string(float_format='{:.1f}'.format)}")
    if options.reporting.wanted:
        write_report(folder, analysis, looks, speaker.notices, plans, roads=pieces)
    notes["reuse"] = memory_of(folder, covariates, options.source.crs, looks)
    folder.write_record(fit.record, speaker.notices, **notes)
    journal.remove()
    speaker.done(folder.written)
