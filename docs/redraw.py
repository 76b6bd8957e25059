"""Redraw the manual's pictures: `python docs/redraw.py [FOLDER]`. The results stay in FOLDER.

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
    "zinc": "results/zinc/figures/zinc.png",
    "malaria": "results/malaria/figures/prevalence.png",
    "districts": "results/districts/figures/prevalence_by_area.png",
    "next": "results/next/figures/plan.png",
    "areas": "results/deaths/figures/rate_by_area_raw_and_smoothed.png",
    "streets": "results/cholera/figures/intensity.png",
    "fulmars": "results/fulmars/figures/prevalence.png",
    "joint": "results/soil/figures/om.png",
    "radii": "results/radii/figures/exposure.png",
    "events": "lightning/figures/intensity.png",
    "plan": "next/figures/plan.png",
    "time": "demo/time/figures/prevalence.png",
    "rates": "demo/rates/figures/rate.png",
    "slopes": "trends/figures/slope_year.png",
    "roads": "traffic/figures/speed.png",
    "aral": "aral/figures/chl.png",
    "benin": "benin/figures/prevalence.png",
    "benin_exceedance": "benin/figures/prevalence_exceeds_0.35.png",
    "benin_communes": "communes/figures/prevalence_by_area.png",
    "benin_ranking": "communes/figures/prevalence_by_department_ranking.png",
}


def run_page(name):
    """Run a page's blocks here."""
    variables = {}
    for kind, code in re.findall(r"```(python|sh)\n(.*?)```", (DOCS.parent / name).read_text(), re.DOTALL):
        if kind == "python":
            exec(code, variables)
            continue
        for command in code.replace("\\\n", "").splitlines():
            subprocess.run([ENGINE, *shlex.split(command)[1:], "--quiet", "--overwrite"], check=True)


def keep(name, picture):
    """Save a picture at a size for the screen."""
    with Image.open(picture) as image:
        image.thumbnail((1000, 800), Image.Resampling.LANCZOS)
        image.convert("RGB").save(DOCS / f"images/{name}.png", optimize=True)


def redraw():
    """Make every result here, and keep its picture."""
    shutil.copytree(DOCS.parent / "data", "data", dirs_exist_ok=True)
    shutil.copytree(DOCS.parent / "data/simulated_dhs", ".", dirs_exist_ok=True)
    run_page("docs/gallery.md")
    for part in ("time", "rates", "prevalence"):
        subprocess.run([ENGINE, "demo", "--only", part, "--out", "demo", "--quiet", "--overwrite"], check=True)
    for name in ("benin", "events", "survey", "paths", "slopes"):
        run_page(f"tutorials/{name}.md")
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
