"""Redraw the pictures of the README and the tutorials: `python docs/redraw.py [FOLDER]`. The results stay in FOLDER.

The picture of QGIS needs Debian's QGIS and `xvfb-run`, and is left as it is without them.
"""

import contextlib
import io
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

import geobayes as gb

DOCS = Path(__file__).resolve().parent
ENGINE = Path(sys.executable).with_name("geobayes")
FIGURES = {
    "zinc": "demo/map/figures/zinc.png",
    "areas": "deaths/figures/rate_by_area_raw_and_smoothed.png",
    "events": "lightning/figures/intensity.png",
    "plan": "next/figures/plan.png",
    "time": "demo/time/figures/prevalence.png",
    "rates": "demo/rates/figures/rate.png",
    "joint": "demo/joint/figures/om.png",
    "radii": "demo/radii/figures/exposure.png",
    "slopes": "trends/figures/slope_year.png",
    "roads": "traffic/figures/speed.png",
    "aral": "aral/figures/chl.png",
    "benin": "benin/figures/prevalence.png",
    "benin_exceedance": "benin/figures/prevalence_exceeds_0.35.png",
    "benin_communes": "communes/figures/prevalence_by_area.png",
    "benin_ranking": "communes/figures/prevalence_by_department_ranking.png",
}


def run_tutorial(name):
    """Run a tutorial's blocks here."""
    variables = {}
    for kind, code in re.findall(
        r"```(python|sh)\n(.*?)```", (DOCS.parent / "tutorials" / name).read_text(), re.DOTALL
    ):
        if kind == "python":
            exec(code, variables)
        else:
            subprocess.run([ENGINE, *shlex.split(code.replace("\\\n", ""))[1:], "--quiet", "--overwrite"], check=True)


def keep(name, picture):
    """Save a picture at a size for the screen."""
    with Image.open(picture) as image:
        image.thumbnail((1000, 800), Image.Resampling.LANCZOS)
        image.convert("RGB").save(DOCS / f"images/{name}.png", optimize=True)


def redraw():
    """Make every result here, and keep its picture."""
    subprocess.run([ENGINE, "demo", "--out", "demo", "--quiet", "--overwrite"], check=True)
    run_tutorial("benin.md")
    run_tutorial("areas.md")
    run_tutorial("events.md")
    shutil.copytree(DOCS.parent / "data/simulated_dhs", ".", dirs_exist_ok=True)
    run_tutorial("survey.md")
    run_tutorial("paths.md")
    run_tutorial("slopes.md")
    for name, figure in FIGURES.items():
        keep(name, figure)
    fit, river, buffer = gb.load("demo/prevalence"), gb.datasets.path("meuse", "meuse_grid.tif"), io.BytesIO()
    fit.plot_map(fit.predict_raster(gb.Grid.like(river), covariates={"dist": river})).savefig(buffer, dpi=200)
    keep("map", buffer)
    if shutil.which("xvfb-run") and shutil.which("qgis_process.bin"):
        environment = {**os.environ, "GEOBAYES_ENGINE": str(ENGINE), "PATH": "/usr/bin:/bin"}
        shutil.unpack_archive(runpy.run_path(DOCS.parent / "plugins/build.py")["build"](Path.cwd()), "plugin")
        script = ["/usr/bin/python3", DOCS / "redraw_qgis.py", Path("plugin").resolve()]
        subprocess.run(["xvfb-run", "-a", "-s", "-screen 0 1700x1300x24", *script], env=environment, check=True)
        keep("qgis", "qgis.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(sys.argv[1] if sys.argv[1:] else scratch):
        redraw()
