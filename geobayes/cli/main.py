"""The `geobayes` command."""

from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from geobayes._version import __version__
from geobayes.cli.aggregate import aggregate
from geobayes.cli.areas import areas
from geobayes.cli.command import remember
from geobayes.cli.compare import compare
from geobayes.cli.demo import demo
from geobayes.cli.distances import distances
from geobayes.cli.events import events
from geobayes.cli.joint import joint
from geobayes.cli.map import map_
from geobayes.cli.options import either, with_groups
from geobayes.cli.plan import plan
from geobayes.cli.predict import predict
from geobayes.cli.prevalence import prevalence
from geobayes.cli.radii import radii
from geobayes.cli.rates import rates
from geobayes.cli.validate import validate


class _Verb(TyperCommand):
    """A verb that, given an option which it lacks, says which verbs have it."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        remember(str(self.name), args)
        try:
            return super().parse_args(ctx, args)
        except Exception as error:  # Typer's own class for an unknown option is not public
            flag, verbs = (
                getattr(error, "option_name", None),
                getattr(ctx.parent and ctx.parent.command, "commands", {}),
            )
            others = [name for name, own in verbs.items() if any(flag in option.opts for option in own.params)]
            if others and self.name not in others:
                ctx.fail(f"No such option: {flag}. It is an option of geobayes {either(others)}.")
            raise


app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
_MODELS = (map_, areas, events, prevalence, rates, joint, radii)
for verb in (demo, *_MODELS, distances, predict, aggregate, plan, validate, compare):
    app.command(verb.__name__.rstrip("_"), cls=_Verb)(with_groups(verb))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"geobayes {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    """Bayesian maps from survey points, with honest uncertainty. Start with: geobayes demo."""
