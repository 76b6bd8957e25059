"""The `geobayes` command."""

from typing import Annotated

import typer

from geobayes._version import __version__
from geobayes.cli.aggregate import aggregate
from geobayes.cli.areas import areas
from geobayes.cli.compare import compare
from geobayes.cli.demo import demo
from geobayes.cli.distances import distances
from geobayes.cli.events import events
from geobayes.cli.joint import joint
from geobayes.cli.map import map_
from geobayes.cli.options import with_groups
from geobayes.cli.predict import predict
from geobayes.cli.prevalence import prevalence
from geobayes.cli.radii import radii
from geobayes.cli.rates import rates
from geobayes.cli.validate import validate

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
_MODELS = (map_, areas, events, prevalence, rates, joint, radii)
for verb in (demo, *_MODELS, distances, predict, aggregate, validate, compare):
    app.command(verb.__name__.rstrip("_"))(with_groups(verb))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"geobayes {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    """Bayesian maps from survey points, with honest uncertainty. Start with: geobayes demo."""
