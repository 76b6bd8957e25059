from types import SimpleNamespace

from geobayes import progress


def said(monkeypatch, seconds_a_unit):
    clock, stages = SimpleNamespace(now=0.0), []
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: clock.now))
    countdown = progress.Countdown(". A hint")
    with progress.showing(lambda stage, done, total: stages.append(stage)):
        for done in range(1000):
            clock.now = 500 + done * seconds_a_unit
            countdown.tick(done, 1000)
    return stages


def test_a_long_run_tells_the_time_that_is_left_a_few_times_and_its_hint_once(monkeypatch):
    stages = said(monkeypatch, 1.2)
    assert stages[0].startswith("Time left: about 20 minutes")
    assert [stage.endswith(". A hint") for stage in stages] == [True] + [False] * (len(stages) - 1)
    assert 3 < len(stages) < 12


def test_a_short_run_does_not(monkeypatch):
    assert said(monkeypatch, 0.1) == []
