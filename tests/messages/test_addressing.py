import re

import pytest

from geobayes import GeoBayesError, GeoBayesWarning, SpatialGLM
from geobayes.messages.addressing import addressed, in_terminal
from geobayes.messages.updating import in_source
from tests.tiers import slow

pytestmark = pytest.mark.usefixtures("as_heard")


@pytest.mark.parametrize(
    ("written", "python"),
    [
        ("Give it with --crs (crs= in Python): a code.", "Give it with crs=: a code."),
        ("Give --crs 4326 (crs=4326 in Python) or leave it out.", "Give crs=4326 or leave it out."),
        ("Fit again without --sampler laplace.", "Fit again without sampler='laplace'."),
        ("--time-step and --dynamics need --time.", "time_step= and dynamics= need time=."),
        ("Ask with --resolution METRES or --like RASTER (grid= in Python).", "Ask with grid=."),
        ("Or give --average-over age in its place (average_over=).", "Or give average_over='age' in its place."),
        ("Pass --overwrite to go on.", "Pass overwrite=True to go on."),
        ("Give --covariate rain=FILE (covariates= in Python).", "Give covariates={'rain': FILE}."),
        ('Give --missing "age=-99" (missing= in Python).', "Give missing='age=-99'."),
        ("Use geobayes map (SpatialGLM in Python), which can.", "Use SpatialGLM, which can."),
        ("Compare geobayes validate --blocks thinning (fit.validate() in Python).", "Compare fit.validate()."),
        ("Name it with --roads-layer (layer= in Python).", "Name it with layer=."),
        ("The cell '--x' and a--b are data.", "The cell '--x' and a--b are data."),
    ],
)
def test_python_hears_arguments_and_a_terminal_flags(written, python):
    assert str(GeoBayesError(written)) == str(GeoBayesWarning(written)) == addressed(python) == python
    with in_terminal():
        heard = str(GeoBayesError(written))
    assert "Python" not in heard
    assert heard.count("--") == written.count("--")


def test_one_fault_is_told_in_each_users_words(cli, survey, tmp_path):
    table = survey.get_coordinates().assign(level=survey.level)
    table.to_csv(tmp_path / "a.csv")
    with pytest.raises(GeoBayesError, match="Give it with crs=: "):
        SpatialGLM("level ~ 1").fit(table)
    assert (
        "Give it with --crs: " in cli("map", tmp_path / "a.csv", "--formula", "level ~ 1", "--out", tmp_path / "b")[2]
    )


@slow
def test_no_notice_keeps_a_flag_in_python():
    assert [own for own in in_source() if re.search(r" --[a-z]|in Python\)", addressed(own))] == []
