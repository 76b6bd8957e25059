"""Running the demo's parts, and writing their folders."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from geobayes import progress
from geobayes.cli.showcase import PARTS
from geobayes.errors import GeoBayesWarning, collecting
from geobayes.messages.addressing import in_terminal
from geobayes.parallel.executor import Executor, Resources

Written = tuple[str, list[GeoBayesWarning], list[Path]]
"""A part's printout, its warnings and its files."""


def written(names: Sequence[str], out: Path, resources: Resources, **writing: bool) -> Iterator[Written]:
    """Run parts, each into its folder. On one computer they run side by side, as much of each is serial."""
    together = resources.scheduler is None and len(names) > 1
    where = {"jobs": 1, "progress": False} if together else vars(resources)
    with Executor((out, where, writing), resources if together else Resources(1), heavy=True) as executor:
        progress.report("Running the demo", 0, len(names))
        for done, part in enumerate(executor.map(_write, names), start=1):
            yield part
            progress.report("Running the demo", done, len(names))


def _write(shared: tuple[Path, dict[str, Any], dict[str, Any]], name: str) -> Written:
    out, where, writing = shared
    with in_terminal(), collecting(silent=True) as notices:
        fit, mapping = PARTS[name](**where)
        files = fit.export(out / name, **writing, **where, **mapping)
        return str(fit), list(map(GeoBayesWarning, notices)), files
