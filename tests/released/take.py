"""Take the snapshot of a release: check out its commit and run `python -m tests.released.take`. It needs QGIS.

An existing snapshot is never regenerated or edited, and neither are the frozen `examples/`. They are what programs were
written against, so when a test here fails, mend the code. Each release adds its own snapshot, and all are checked.
"""

import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import geobayes as gb
from plugins.build import CHECKOUT, PLUGIN
from tests.plugins.conftest import Qgis
from tests.released import snapshot
from tests.released.interfaces import choices, command_line, outputs, plugin, python


def git(*words):
    return subprocess.run(["git", *words], cwd=CHECKOUT, capture_output=True, text=True, check=True).stdout.strip()


def main():
    path = snapshot.FOLDER / f"{git('rev-parse', '--short=7', 'HEAD')}.json"
    if path.exists():
        sys.exit(f"{path.name} exists, and a snapshot is never regenerated.")
    if not Path(gb.__file__).resolve().is_relative_to(CHECKOUT.resolve()):
        sys.exit("The geobayes that Python finds is not this checkout's.")
    if git("status", "--porcelain", "geobayes", "plugins"):
        sys.exit("geobayes/ or plugins/ differs from the commit that would name the snapshot.")
    warnings.simplefilter("ignore", gb.GeoBayesWarning)
    with tempfile.TemporaryDirectory() as scratch:
        sections = {
            "python": python.describe(),
            "command line": command_line.describe(),
            "qgis": plugin.describe(Qgis(Path(scratch), PLUGIN)),
            "choices": choices.describe(),
            **{f"outputs of {case}": outputs.describe(case, Path(scratch, case)) for case in outputs.CASES},
        }
    path.write_text(snapshot.as_text(sections) + "\n", encoding="utf-8")
    print(f"Wrote {path}")


if __name__ == "__main__":
    main()
