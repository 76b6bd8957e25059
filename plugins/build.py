"""Build the QGIS plugin's zip, with a wheel and sample data inside: python plugins/build.py [FOLDER]."""

import argparse
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

PLUGIN = Path(__file__).resolve().parent / "geobayes_qgis"
CHECKOUT = PLUGIN.parents[1]
CONTACTS = {"email": "the author's address", "tracker": "the URL for bug reports", "repository": "the code's URL"}


def metadata(version: str, **contacts: str | None) -> str:
    """Return the text of `metadata.txt`. QGIS reads it with interpolation, so a % is doubled."""
    added = {"version": version, **contacts}
    lines = [f"{name}={value.strip().replace('%', '%%')}\n" for name, value in added.items() if value]
    return (PLUGIN / "metadata.txt").read_text(encoding="utf-8") + "".join(lines)


def build(folder: Path, **contacts: str | None) -> Path:
    """Write the zip into a folder and return its path. The plugin takes the wheel's version, and any `contacts`."""
    with tempfile.TemporaryDirectory() as scratch:
        pip = [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", scratch, str(CHECKOUT)]
        subprocess.run(pip, check=True)
        (wheel,) = Path(scratch).glob("*.whl")
        version = wheel.name.split("-")[1]
        folder.mkdir(parents=True, exist_ok=True)
        target = folder / f"{PLUGIN.name}-{version}.zip"
        with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
            for file in [*sorted(PLUGIN.glob("*.py")), PLUGIN / "icon.svg", CHECKOUT / "LICENSE", wheel]:
                archive.write(file, f"{PLUGIN.name}/{file.name}")
            for name in ("meuse/meuse.csv", "meuse/meuse_grid.tif", "meuse/meuse_area.gpkg"):  # for the tutorial
                archive.write(CHECKOUT / "data" / name, f"{PLUGIN.name}/{name}")
            archive.write(CHECKOUT / "data/README.md", f"{PLUGIN.name}/meuse/CREDITS.md")
            archive.writestr(f"{PLUGIN.name}/metadata.txt", metadata(version, **contacts))
    return target


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=CHECKOUT / "dist", help="default: dist")
    for name, meaning in CONTACTS.items():
        parser.add_argument(f"--{name}", help=f"{meaning}, which plugins.qgis.org requires")
    print(build(**vars(parser.parse_args())))
