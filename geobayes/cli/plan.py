"""`geobayes plan`."""

from pathlib import Path
from typing import Annotated

from geobayes.cli.options import MapOptions, Output, ReadingOptions, Reporting, SavedFit, Source, Voice, option
from geobayes.cli.session import speaking


def plan(
    saved: SavedFit,
    sites: Annotated[int, option("Plan", "N", "How many sites to choose.")],
    source: Source,
    mapping: MapOptions,
    output: Output,
    reporting: Reporting,
    reading: ReadingOptions,
    voice: Voice,
    candidates: Annotated[
        Path | None, option("Plan", "POINTS", "Choose among these, such as villages. Default: the map's cells.")
    ] = None,
    min_distance: Annotated[float | None, option("Plan", "METRES", "Keep the chosen sites this far apart.")] = None,
    trials: Annotated[
        int | None, option("Plan", "N", "How many are examined at each. Default: the survey's median.")
    ] = None,
) -> None:
    """Choose where to survey next from a saved fit: for precision or, with --exceedance, for a threshold."""
    with speaking(voice, reading, source.crs) as speaker:
        from geobayes.analysis.answer import Answer
        from geobayes.analysis.asking import ask
        from geobayes.analysis.planning import Planning
        from geobayes.cli import asking, fitting, grids
        from geobayes.models.fit import analysis_of
        from geobayes.models.loading import load
        from geobayes.outputs import plans
        from geobayes.outputs.fits import write_record
        from geobayes.outputs.folder import Folder, report_name
        from geobayes.outputs.reuse import Memory
        from geobayes.progress import timed
        from geobayes.report.planning import gain_in_words

        speaker.hold(output.out)
        fit = load(saved)
        analysis, memory = analysis_of(fit), Memory.beside(saved, fit.record)
        survey, report, mapping = analysis.survey, report_name(output.out, "plan"), grids.as_in_fit(mapping, memory)
        files = [*plans.plan_files(survey), *[report] * reporting.wanted, "run.json"]
        folder = Folder.claim(output.out, files, overwrite=output.overwrite)
        answer = Answer(analysis, ask(analysis.method, survey, **asking.as_in_fit(analysis, memory, mapping)))
        looks = fitting.looks_after(folder, answer, memory, reporting, mapping)
        grids.wants_map(mapping, has_cells=True)  # refuses options that contradict each other
        grid = grids.make_grid(mapping, survey)
        offered = None if candidates is None else fitting.read_source(candidates, source, survey)
        with timed(folder.seconds, "planning"):
            chosen = Planning(sites, grid, offered, min_distance, trials).choose(answer)
        plans.write_plan(folder, answer, chosen)
        if reporting.wanted:
            plans.report_plan(folder, report, answer, chosen, looks, speaker.notices)
        notes = {"fit": str(saved), "map": fitting.plain(mapping), "plan": plans.as_data(chosen)}
        write_record(folder, answer, speaker.notices, **notes)
        speaker.text(str(answer))
        speaker.text(gain_in_words(chosen, answer.described[0], people=answer.question.population is not None))
        speaker.done(folder.written)
