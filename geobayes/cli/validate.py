"""`geobayes validate`."""

from typing import Annotated

from geobayes.cli.options import Compute, MapOptions, Output, Reporting, SavedFit, Voice, option
from geobayes.cli.session import speaking


def validate(
    saved: SavedFit,
    output: Output,
    reporting: Reporting,
    voice: Voice,
    compute: Compute,
    folds: Annotated[int, option("Validation", "K", "The number of folds. Default: 5.")] = 5,
    blocks: Annotated[
        str,
        option("Validation", "KIND", "spatial (default), random or time; merge for areas; thinning for events."),
    ] = "spatial",
    seed: Annotated[int, option("Sampling", "N", "Decides the folds and the draws. Default: 0.")] = 0,
    draws: Annotated[int, option("Sampling", "N", "Draws per chain, and more until converged. Default: 500.")] = 500,
    warmup: Annotated[int | None, option("Sampling", "N", "Tuning iterations per chain.")] = None,
    sampler: Annotated[
        str, option("Sampling", "auto|exact|laplace", "laplace is quick. Default: as the fit.")
    ] = "auto",
) -> None:
    """Test a saved fit's model on sites that it has not seen, beside the same model with no map."""
    with speaking(voice) as speaker:
        from geobayes.analysis.answer import Answer
        from geobayes.analysis.asking import ask
        from geobayes.cli.fitting import looks_after, plain
        from geobayes.models.fit import analysis_of
        from geobayes.models.loading import load
        from geobayes.outputs import fits as outputs
        from geobayes.outputs.folder import REPORT, Folder, maps_beside
        from geobayes.outputs.presenting import dress
        from geobayes.outputs.reuse import Memory
        from geobayes.progress import timed
        from geobayes.survey.moments import moments_of

        speaker.hold(output.out)
        fit = load(saved)
        analysis = analysis_of(fit)
        files = ["validation.csv", "results.gpkg", *[REPORT] * reporting.wanted, "run.json"]
        folder = Folder.claim(output.out, files, overwrite=output.overwrite)
        answer = Answer(analysis, ask(analysis.method, analysis.survey))
        looks = looks_after(folder, answer, Memory.beside(saved, fit.record), reporting, MapOptions())
        with timed(folder.seconds, "validating"):
            result = fit.validate(
                folds=folds, blocks=blocks, seed=seed, draws=draws, warmup=warmup, sampler=sampler, **plain(compute)
            )
        folder.write_table("validation.csv", result.scores)
        outputs.write_layers(folder, answer, {"validation": result.sites})
        if reporting.wanted:
            moments = moments_of(analysis.survey, "all" if analysis.survey.timeline else None)
            maps = maps_beside(saved, fit.record, analysis.method.quantities, moments)
            dress(folder, looks, answer.question.quantities, looks.scales)
            outputs.write_report(folder, answer, looks, speaker.notices, validation=result, maps=maps)
        settings = {"folds": result.folds, "blocks": result.blocks, "seed": seed, "draws": draws, "sampler": sampler}
        outputs.write_record(folder, answer, speaker.notices, fit=str(saved), validation=settings)
        speaker.text(str(result))
        speaker.done(folder.written)
