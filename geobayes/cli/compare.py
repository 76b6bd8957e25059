"""`geobayes compare`."""

from pathlib import Path
from typing import Annotated

import typer

from geobayes.cli.options import Overwrite, Voice, option
from geobayes.cli.session import speaking
from geobayes.errors import GeoBayesError


def compare(
    fits: Annotated[list[Path], typer.Argument(metavar="FIT FIT ...", help="Two or more fits of the same survey.")],
    voice: Voice,
    out: Annotated[
        Path | None, option("Output", "DIR", "Also write the table into this folder, as compare.csv.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Rank fits of the same survey by how well they predict each site from the others."""
    with speaking(voice) as speaker:
        from geobayes.geo.atomic import refuse_existing, write_csv
        from geobayes.models import comparison
        from geobayes.models.loading import load
        from geobayes.report.narrative import narrate_ranking

        if len(set(fits)) < 2:
            raise GeoBayesError("Give two or more fits to compare: geobayes compare FIT FIT.")
        files = [] if out is None else [out / "compare.csv"]
        for file in files:
            speaker.hold(file.parent, file.name)
        refuse_existing(files, overwrite)
        ranking = comparison.compare({str(path): load(path) for path in fits})
        for file in files:
            write_csv(ranking.reset_index(), file)
        speaker.text(narrate_ranking(ranking))
        speaker.done(files, "Wrote:" * bool(files))
