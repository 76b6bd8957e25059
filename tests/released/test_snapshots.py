"""Everything in every release's snapshot is still there. If this fails, mend the code: see `take.py`."""

import json

import pytest

from tests.released import snapshot
from tests.released.comparison import breaks
from tests.released.interfaces import choices, command_line, outputs, plugin, python
from tests.tiers import slow

RELEASES = snapshot.read_all()

# One result was wrong and is corrected: a prevalence of over 2 gave a band of zeros, and is refused. 0.2 stands for it.
_WRONG = json.dumps(RELEASES["e28d662"]["outputs of prevalence"])
RELEASES["e28d662"]["outputs of prevalence"] = json.loads(_WRONG.replace("exceeds_2", "exceeds_0.2"))


def assert_kept(section, current):
    releases = {commit: sections[section] for commit, sections in RELEASES.items() if section in sections}
    if not releases:
        pytest.skip(f"no release has '{section}' yet")
    faults = [f"{commit}: {fault}" for commit, released in releases.items() for fault in breaks(released, current)]
    assert not faults, "\n".join(["Programs written against a release would break:", *faults])


def test_every_section_of_every_snapshot_is_checked():
    checked = {"python", "command line", "qgis", "choices", *(f"outputs of {case}" for case in outputs.CASES)}
    assert set(RELEASES) >= {"e28d662", "32969bb"}
    assert {section for sections in RELEASES.values() for section in sections} <= checked


def test_python():
    assert_kept("python", python.describe())


def test_command_line():
    assert_kept("command line", command_line.describe())


@slow
def test_a_call_fits_the_model_that_it_did():
    assert_kept("choices", choices.describe())


@slow
def test_qgis(qgis):
    assert_kept("qgis", plugin.describe(qgis))


@slow
@pytest.mark.parametrize("case", outputs.CASES)
def test_outputs(case, tmp_path):
    assert_kept(f"outputs of {case}", outputs.describe(case, tmp_path))
