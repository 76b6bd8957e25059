"""The comparison tells breaks from additions, on real signatures and real Typer commands."""

import json
from typing import Annotated

import pytest
import typer

from tests.released import snapshot
from tests.released.comparison import breaks
from tests.released.interfaces import command_line, python


def function_breaks(changed):
    released = python.arguments(lambda data, folds=5, *, family, seed=0: None)
    return breaks({"f": released}, {"f": python.arguments(changed)})


def item_breaks(released, current):
    return breaks({"owner": released}, {"owner": current})


def options(verb):
    app = typer.Typer(add_completion=False)
    app.command()(verb)
    return command_line.parameters(typer.main.get_command(app))


@pytest.mark.parametrize(
    ("changed", "fault"),
    [
        (lambda data, folds=5, *, family: None, "seed is gone"),
        (lambda data, folds=5, *, family, **rest: None, "seed is gone"),
        (lambda points, folds=5, *, family, seed=0: None, "data is gone"),
        (lambda data, folds=10, *, family, seed=0: None, "folds had default 5, and now has 10"),
        (lambda data, folds=5, *, family, seed=False: None, "seed had default 0, and now has False"),
        (lambda data, folds=5, *, family, seed: None, "seed had required False, and now has True"),
        (lambda folds=5, data=None, *, family, seed=0: None, "data had position 0, and now has 1"),
        (lambda data, crs=None, folds=5, *, family, seed=0: None, "folds had position 1, and now has 2"),
        (lambda data, *, folds=5, family, seed=0: None, "folds had position 1, and now has none"),
        (lambda data, /, folds=5, *, family, seed=0: None, "and now has 'positional only'"),
        (lambda data, folds=5, *, family, link, seed=0: None, "link is new and required"),
    ],
)
def test_a_signature_that_old_calls_do_not_fit_is_a_break(changed, fault):
    assert fault in "\n".join(function_breaks(changed))


@pytest.mark.parametrize(
    "changed",
    [
        lambda data, folds=5, *, seed=0, family: None,
        lambda data, folds=5, crs=None, *, family, seed=0: None,
        lambda data, folds=5, *, link=None, family, seed=0: None,
        lambda data=None, folds=5, *, family="poisson", seed=0: None,
        lambda data, folds=5, seed=0, *, family: None,
    ],
)
def test_a_signature_that_old_calls_fit_passes(changed):
    assert function_breaks(changed) == []


def test_options_may_be_added_unless_they_are_required():
    def released(data: str, folds: int = 5): ...
    def wider(points: str, seed: int = 0, k: Annotated[int, typer.Option("--folds", "-k")] = 5): ...
    def stricter(data: str, out: Annotated[str, typer.Option()], folds: int = 5): ...
    def retyped(data: str, folds: float = 5): ...

    assert item_breaks(options(released), options(wider)) == []
    assert item_breaks(options(released), options(stricter)) == ["owner: --out is new and required"]
    assert item_breaks(options(released), options(retyped)) == ["owner: --folds had type 'int', and now has 'float'"]


@pytest.mark.parametrize(
    ("choices", "kept"),
    [(["walk", "bike", "bus"], True), (["bike", "walk"], False), (["bus", "walk", "bike"], False), (["walk"], False)],
)
def test_choices_may_only_be_appended(choices, kept):
    assert (item_breaks({"MODE": {"choices": ["walk", "bike"]}}, {"MODE": {"choices": choices}}) == []) is kept


def test_a_band_may_only_be_appended_and_a_column_may_go_anywhere():
    bands = {"mean": {"band": 1}, "sd": {"band": 2}}
    assert item_breaks(bands, bands | {"mode": {"band": 3}}) == []
    assert item_breaks(bands, bands | {"mode": {"band": 2}, "sd": {"band": 3}}) == [
        "owner: sd had band 2, and now has 3"
    ]
    assert item_breaks({"mean": {}, "sd": {}}, {"mean": {}, "mode": {}, "sd": {}}) == []


def test_an_owner_may_come_but_not_go():
    assert breaks({"old": {}}, {"old": {}, "new": {"data": {"required": True}}}) == []
    assert breaks({"old": {}}, {"new": {}}) == ["old: is gone"]


def test_a_snapshot_is_json_with_an_item_a_line():
    sections = {"python": {"f()": {"data": {"required": True, "position": 0}}, "g()": {}}}
    text = snapshot.as_text(sections)
    assert json.loads(text) == sections
    assert '      "data": {"required": true, "position": 0}' in text.splitlines()
