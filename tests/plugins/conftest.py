"""Real QGIS, with the plugin unpacked from its built zip into a new profile."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from dataclasses import dataclass
from pathlib import Path

import pytest

from geobayes import __version__
from plugins.build import build

# Debian's QGIS, unless GEOBAYES_QGIS names a conda environment that has another.
CONDA = os.environ.get("GEOBAYES_QGIS")
INSIDE = [shutil.which("micromamba"), "run", "--prefix", CONDA, "env", "PROJ_NETWORK=OFF"] if CONDA else []
PREFIX = Path(CONDA or "/usr")
PROCESS = PREFIX / "bin" / ("qgis_process" if CONDA else "qgis_process.bin")
ANSWERS_VERSION = f'#!/bin/sh\n[ "$1" = --version ] && exec echo geobayes {__version__}\n'


@dataclass
class Qgis:
    root: Path
    plugin: Path
    engine = Path(os.environ.get("GEOBAYES_ENGINE") or Path(sys.executable).with_name("geobayes"))

    @property
    def profile(self):
        return self.root / "profiles/default"

    def start(self, command, env):
        (self.root / "tmp").mkdir(exist_ok=True)
        environment = {
            **os.environ,
            "PATH": "/usr/bin:/bin",  # QGIS takes its Python from here, and must not find the tests' own
            "QT_QPA_PLATFORM": "offscreen",
            "QGIS_CUSTOM_CONFIG_PATH": str(self.root),
            "TMPDIR": str(self.root / "tmp"),
            "GEOBAYES_ENGINE": str(self.engine),
            **(env or {}),
        }
        command = [*INSIDE, *command]
        return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=1800, check=False)

    def process(self, *words, env=None, **parameters):
        pairs = [
            f"--{name}={item}"
            for name, value in parameters.items()
            for item in (value if isinstance(value, list) else [value])
        ]
        return self.start([PROCESS, *words, *pairs], env)

    def run(self, algorithm, **parameters):
        """Run an algorithm that must succeed, and return its outputs and log."""
        return self.results("run", f"geobayes:{algorithm}", **parameters)

    def results(self, *words, **parameters):
        """Do the same for a command line."""
        done = self.process(*words[:2], "--json", *words[2:], **parameters)
        assert done.returncode == 0, done.stdout + done.stderr
        return json.loads(done.stdout)

    def refusal(self, algorithm, **parameters):
        """Run an algorithm that must fail, and return what it said."""
        done = self.process("run", f"geobayes:{algorithm}", **parameters)
        assert done.returncode != 0
        assert "Traceback" not in done.stdout + done.stderr
        return done.stderr

    def scenario(self, name, *arguments, env=None):
        """Run a function of scenarios.py in QGIS's own Python, and return its result."""
        script = Path(__file__).with_name("scenarios.py")
        done = self.start([PREFIX / "bin/python3", script, self.plugin.parent, name, *arguments], env)
        assert done.returncode == 0, done.stdout + done.stderr
        return json.loads(done.stdout.splitlines()[-1])


@pytest.fixture(scope="session")
def plugin_zip(tmp_path_factory):
    if not PROCESS.exists():
        reason = "needs Debian's QGIS: apt-get install qgis python3-qgis qgis-providers"
        (pytest.fail if os.environ.get("GEOBAYES_REQUIRE_ALL") else pytest.skip)(reason)
    return build(tmp_path_factory.mktemp("zip"))


@pytest.fixture
def echoing(tmp_path):
    """The environment for an engine that prints its arguments and fails."""
    mock = tmp_path / "mock"
    mock.write_text(f'{ANSWERS_VERSION}printf "%s\\n" "$@"; exit 1')
    mock.chmod(0o755)
    return {"GEOBAYES_ENGINE": str(mock)}


@pytest.fixture
def qgis(plugin_zip, tmp_path):
    plugins = tmp_path / "qgis/profiles/default/python/plugins"
    with zipfile.ZipFile(plugin_zip) as archive:
        archive.extractall(plugins)
    qgis = Qgis(tmp_path / "qgis", plugins / "geobayes_qgis")
    (qgis.profile / "QGIS").mkdir()
    (qgis.profile / "QGIS/QGIS3.ini").write_text("[PythonPlugins]\ngeobayes_qgis=true\n")
    return qgis
