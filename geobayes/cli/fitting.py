"""The steps that the verbs share. This imports the numerical libraries, so verbs import it late."""

import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import geopandas as gpd
import shapely

from geobayes.analysis.answer import Answer
from geobayes.analysis.asking import ask
from geobayes.analysis.method import Method
from geobayes.analysis.running import make_sampling
from geobayes.cli.asking import as_given
from geobayes.cli.command import commands
from geobayes.cli.grids import make_grid, wants_map
from geobayes.cli.options import Fitting, MapOptions, Reporting, Source, pairs
from geobayes.cli.session import Speaker
from geobayes.errors import GeoBayesError, notify
from geobayes.geo.atomic import discard
from geobayes.geo.vectors.layers import read_layer
from geobayes.geo.vectors.points import read_points
from geobayes.messages import tr
from geobayes.models.base import Intake, Model, method_of
from geobayes.models.fit import analysis_of
from geobayes.outputs.fits import (
    FAMILIES,
    area_files,
    fit_files,
    needs_a_map,
    write_fit,
    write_record,
    write_report,
)
from geobayes.outputs.folder import Folder
from geobayes.outputs.presenting import Asked, present, read_boundaries
from geobayes.outputs.rasters import raster_files
from geobayes.outputs.reuse import Memory, remembered
from geobayes.parallel.executor import Resources
from geobayes.parallel.pools import keeping_workers
from geobayes.prediction.maps import MapPlan, own_grid, plan_maps
from geobayes.prediction.question import Question
from geobayes.prediction.roads import plan_roads
from geobayes.progress import timed
from geobayes.report.narrative import narrate
from geobayes.report.presentation import Presentation
from geobayes.survey.responses import read_responses
from geobayes.survey.survey import Survey
from geobayes.survey.variables import lookup


def read_source(path: Path, source: Source, survey: Survey | None = None) -> gpd.GeoDataFrame:
    """Read the points that the input options describe. Those beside a `survey` may follow its CRS."""
    return read_points(
        path, layer=source.layer, x=source.x, y=source.y, crs=source.crs if survey is None else survey.crs_for_others
    )


def plans_for(question: Question, mapping: MapOptions) -> list[MapPlan]:
    """Check the maps that the options describe."""
    return plan_maps(question, make_grid(mapping, question.survey))


def _asked(reporting: Reporting) -> Asked:
    given: dict[str, Any] = {own.name: getattr(reporting, own.name) for own in dataclasses.fields(Asked)}
    given |= {"label": reporting.label or None, "unit": pairs(reporting.unit, "--unit") or None}
    return Asked(**given)


def _boundaries(survey: Survey, reporting: Reporting, mapping: MapOptions) -> gpd.GeoDataFrame | None:
    """Read the report's boundaries, which are by default the mask."""
    if reporting.boundaries or mapping.mask is None:
        return read_boundaries(survey, reporting.boundaries, reporting.boundaries_layer)
    mask = read_layer(mapping.mask, layer=mapping.mask_layer, crs=survey.crs_for_others, what="mask")
    polygons = mask[shapely.get_dimensions(mask.geometry.to_numpy()) == 2]
    return polygons if len(polygons) else None


def looks_after(
    folder: Folder, answer: Answer, memory: Memory, reporting: Reporting, mapping: MapOptions
) -> Presentation:
    """Return a later verb's looks. What it is not told is as in the fit's own report, if that is of the same thing."""
    analysis, notes = answer.analysis, memory.notes
    same = notes.get("question", {}).get("quantities", list(analysis.method.quantities)) == list(
        answer.question.quantities
    )
    asked = _asked(reporting).after({"label": notes.get("labels")} | notes.get("looks", {}), same=same)
    boundaries = _boundaries(analysis.survey, reporting, mapping)
    looks = present(answer.question, reporting.title, asked, memory.boundaries() if boundaries is None else boundaries)
    scales = {name: (float(low), float(high)) for name, (low, high) in notes.get("scales", {}).items() if same}
    folder.look = looks.look
    return dataclasses.replace(
        looks, scales=scales or answer.scales(), commands=[*notes.get("commands", ()), *commands()]
    )


def plain(options: Any) -> dict[str, Any]:
    """Return a group of options as JSON values, for the run's record."""
    return {
        name: str(value) if isinstance(value, Path) else value for name, value in dataclasses.asdict(options).items()
    }


def _claim(method: Method, options: Fitting, more: Sequence[str] = ()) -> tuple[Folder, Path]:
    """Claim the output folder, and name the checkpoint in it. A resumed run may replace what it wrote before."""
    checkpoint, overwrite = options.output.out / "checkpoint.npz", options.output.overwrite
    interrupted = os.path.lexists(checkpoint)
    if interrupted and not (options.resume or overwrite):
        raise GeoBayesError(
            f"'{options.output.out}' holds an interrupted fit. Add --resume to go on, or --overwrite to start again."
        )
    if options.resume and not interrupted:
        notify(tr("There is no checkpoint to resume from, so the fit starts from the beginning."))
    files = [*fit_files(method, report=options.reporting.wanted), *more]
    return Folder.claim(options.output.out, files, overwrite=overwrite or interrupted), checkpoint


def _read_holdout(
    method: Method, survey: Survey, path: Path, options: Fitting
) -> tuple[gpd.GeoDataFrame, dict[str, str]]:
    """Return held-out points and the covariates that they need, having checked that they can be scored."""
    points = read_source(path, dataclasses.replace(options.source, layer=None))
    given = pairs(options.mapping.covariate, "--covariate")
    needed = {name: spec for name, spec in given.items() if not lookup(points.columns, name)}
    read_responses(points, method.responses)
    method.new_rows(ask(method, survey, covariates=needed), points)
    return points, needed


def fit_and_write(
    model: Model, data: Path, options: Fitting, speaker: Speaker, *, holdout: Path | None = None, **inputs: Any
) -> None:
    """Check every input, then fit, write the results and say what they are. `inputs` are the model's own."""
    mapping, chains, resources = options.mapping, options.sampling, Resources(**plain(options.compute))
    mapped, seconds = wants_map(mapping, has_cells=method_of(model).of_events), dict[str, float]()
    whole = method_of(model).of_areas or method_of(model).of_events
    drawn = mapped or (inputs.get("roads") is not None and "sources" not in inputs) or whole
    if mapping.exceedance and not drawn:
        raise GeoBayesError("--exceedance adds a band to a map. Ask for one with --resolution METRES or --like RASTER.")
    if mapping.at_time and not drawn:
        raise GeoBayesError("--at-time says when to map. Ask for a map with --resolution METRES or --like RASTER.")
    sampling = make_sampling(chains.seed, chains.chains, chains.draws, chains.warmup, resources)
    speaker.hold(options.output.out)
    _claim(method_of(model), options)  # at once; the data may then name more files
    with timed(seconds, "reading"):
        given: dict[str, Any] = as_given(mapping) | {"simulations": options.simulations}
        intake = Intake(model, data, vars(options.source), given["covariates"], **inputs)
        method, survey = intake.method, intake.survey
        if method.of_events:  # the fit holds these, as they were at its own times
            given |= {"population": None, "population_per": None} | (
                {} if mapping.at_time or mapping.change else {"covariates": {}}
            )
        question, mapped = ask(method, survey, **given), mapped or own_grid(survey) is not None
        plans, roads = plans_for(question, mapping) if mapped else [], plan_roads(question)
        if not mapped:
            needs_a_map(
                dataclasses.replace(question, population=None) if method.displacement else question, on_roads=drawn
            )
        looks = present(
            question,
            options.reporting.title,
            _asked(options.reporting),
            _boundaries(survey, options.reporting, mapping),
        )
        held = None if holdout is None else _read_holdout(method, survey, holdout, options)
    tried = [f"{FAMILIES}.csv"] * (len(intake.rivals) > 1)
    folder, checkpoint = _claim(method, options, tried + area_files(question) + raster_files(question) * mapped)
    folder.seconds |= seconds
    if not options.resume:
        discard(checkpoint)
    with keeping_workers():
        analysis = analysis_of(fit := intake.fit(sampling, chains.sampler, speaker.notices, checkpoint))
        if intake.rivals:
            question = dataclasses.replace(question, responses=analysis.method.responses)
        answer, looks = Answer(analysis, question), dataclasses.replace(looks, commands=commands(fit.record["seed"]))
        pieces = write_fit(folder, answer, plans, roads, looks, resources)
    speaker.text(narrate(answer.analysis.findings, checks=False))
    speaker.text(str(answer))
    notes = {"input": {"data": str(data), **plain(options.source)}, "map": plain(mapping)}
    if held is not None:
        scores = fit.score(held[0], covariates=held[1], crs=options.source.crs)
        notes["holdout"] = scores.to_dict()
        speaker.text(f"Held-out log scores (higher is better)\n{scores.to_string(float_format='{:.1f}'.format)}")
    if options.reporting.wanted:
        write_report(folder, answer, looks, speaker.notices, roads=pieces)
    write_record(folder, answer, speaker.notices, **notes, reuse=remembered(folder, answer, given, looks))
    discard(checkpoint)
    speaker.done(folder.written)
