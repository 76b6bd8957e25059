"""`geobayes demo`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from geobayes.cli.options import Compute, NoReport, Overwrite, Voice, option
from geobayes.cli.session import speaking


def demo(
    voice: Voice,
    compute: Compute,
    out: Annotated[Path, option("Output", "DIR", "The folder for the results. Default: geobayes-demo.")] = Path(
        "geobayes-demo"
    ),
    overwrite: Overwrite = False,
    no_report: NoReport = False,
    only: Annotated[str | None, option("Output", "PART", "Run one part alone, such as map.")] = None,
) -> None:
    """Fit each model to real sample data, offline, and say which files to open."""
    with speaking(voice) as speaker:
        from geobayes.cli.demo_runs import written
        from geobayes.cli.showcase import PARTS
        from geobayes.core.specs import choose
        from geobayes.geo.atomic import replacing
        from geobayes.outputs.folder import REPORT, Folder
        from geobayes.parallel.executor import Resources
        from geobayes.report.markup import document, link

        names = list(PARTS) if only is None else [choose(only, PARTS, "part of the demo")]
        speaker.hold(out)
        for name in names:
            Folder.claim(out / name, ["fit.nc", "summary.csv", "results.gpkg", "run.json"], overwrite=overwrite)
        index = out / "index.html"
        if len(names) > 1 and not no_report:
            Folder.claim(out, [index.name], overwrite=overwrite)
        files, links = list[Path](), list[str]()
        parts = written(names, out, Resources(**asdict(compute)), overwrite=overwrite, report=not no_report)
        for name, (printout, notices, paths) in zip(names, parts, strict=True):
            speaker.text(f"== {name}: {PARTS[name].__doc__}")
            for notice in notices:
                speaker.warning(notice)
            speaker.text(printout)
            files += paths
            if not no_report:
                speaker.text(f"You can open {out / name / REPORT} now.")
                links.append(link(f"{name}/{REPORT}", f"{name}: {PARTS[name].__doc__}"))
        if len(links) > 1:
            with replacing(index) as draft:
                draft.write_text(document("The geobayes demo", "demo", links), encoding="utf-8")
            files.append(index)
        speaker.done(
            [file for file in files if file.suffix in (".tif", ".gpkg", ".html")],
            "Open these, the maps and layers in QGIS or any other GIS (band 1 of a map is the estimate):",
        )
