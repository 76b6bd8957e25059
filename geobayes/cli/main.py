"""The `geobayes` command."""

import atexit
import gc
import io
import os
import signal
import sys
from typing import Annotated

import typer

from geobayes._version import __version__
from geobayes.cli.aggregate import aggregate
from geobayes.cli.demo import demo
from geobayes.cli.distances import distances
from geobayes.cli.joint import joint
from geobayes.cli.options import with_groups
from geobayes.cli.predict import predict
from geobayes.cli.prevalence import prevalence
from geobayes.cli.radii import radii
from geobayes.cli.rates import rates
from geobayes.cli.validate import validate

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for verb in (demo, prevalence, rates, joint, radii, distances, predict, aggregate, validate):
    app.command()(with_groups(verb))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"geobayes {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    """Bayesian maps from survey points, with honest uncertainty. Start with: geobayes demo."""


def main() -> None:
    """Run the command line."""
    # Work is spread over processes; BLAS threads would only compete with them, and spin while they start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # stop as cleanly as on Ctrl-C
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a column's name may not exist in the console's code page
    # Imports make a million objects and no garbage: collecting seldom, and not at exit, saves about a second.
    gc.set_threshold(200_000, 20, 100)
    atexit.register(gc.freeze)
    app(prog_name="geobayes")
