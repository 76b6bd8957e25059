"""The demo's parts can run side by side."""

import pandas as pd

from geobayes.cli.demo_runs import written
from geobayes.parallel.executor import Resources
from tests.tiers import slow


@slow
def test_parts_in_workers_say_and_write_what_they_do_here(tmp_path):
    names = ["map", "radii"]
    here, there = (list(written(names, tmp_path / str(jobs), Resources(jobs), report=False)) for jobs in (1, 2))
    for name, (_, notices, files), (printout, others, copies) in zip(names, here, there, strict=True):
        assert list(map(str, notices)) == list(map(str, others))
        assert [file.name for file in files] == [file.name for file in copies]
        assert "converged" in printout
        pd.testing.assert_frame_equal(*(pd.read_csv(tmp_path / jobs / name / "summary.csv") for jobs in "12"))
