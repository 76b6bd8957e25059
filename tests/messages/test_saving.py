"""A record keeps its English in place, and the ids and values of its messages beside it."""

import json
from pathlib import Path

import pytest

import geobayes as gb
from geobayes.errors import collecting
from geobayes.geo.tables.columns import name_rows
from geobayes.messages import Message, in_language, message, tr
from geobayes.messages.languages import catalogue
from geobayes.messages.saving import kept, recalled
from geobayes.models.fit import analysis_of
from tests import simulate

WARNING = tr("Dropped {count:,}: {rows}.", count=1200, rows=name_rows([0, 1]))
RECORD = {"warnings": [WARNING, "plain"], "reasons": {tr("no time"): 2}, "seed": 1}
QUICK = {"seed": 1, "chains": 1, "draws": 10, "warmup": 0, "progress": False}


def test_a_record_is_plain_data_and_comes_back_through_json():
    saved = kept(RECORD)
    assert {name: saved[name] for name in RECORD} == RECORD
    assert {type(text) for text in [*saved["warnings"], *saved["reasons"], *saved["messages"]]} == {str}
    again = recalled(json.loads(json.dumps(saved)))
    assert again == RECORD
    assert (again["warnings"][0].id, again["warnings"][0].values) == (WARNING.id, WARNING.values)
    assert [type(text) for text in [*again["warnings"], *again["reasons"]]] == [Message, str, Message]


def test_a_later_record_has_the_earlier_messages_too():
    assert set(kept(kept(RECORD) | {"more": tr("Later.")})["messages"]) == {WARNING, "no time", "Later."}


def test_it_is_recalled_whatever_language_is_in_force(monkeypatch):
    saved = kept(RECORD)
    monkeypatch.setattr(message, "catalogue", lambda code: catalogue("en"))
    with in_language("fr"):
        assert recalled(saved)["warnings"][0].id == WARNING.id


@pytest.mark.parametrize(
    "saved",
    [
        None,
        "text",
        {},
        {"a 1": None},
        {"a 1": {"id": "a {n}"}},
        {"a 1": {"id": "a {n}", "values": {}}},
        {"a 1": {"id": "a {n", "values": {"n": 1}}},
        {"a 1": {"id": "b {n}", "values": {"n": 1}}},
        {"a 1": {"id": "a {n.real}", "values": {"n": 1}}},
        {"a 1": {"id": "a {n:999999999d}", "values": {"n": 1}}},
        {"a 1": {"id": 3, "values": {}}},
        {"a 1": {"id": "a 1", "values": {}, "plural": "a 1"}},
    ],
)
def test_text_with_a_faulty_id_stays_as_it_is(saved):
    record = {"warnings": ["a 1"], "messages": saved}
    assert [(text, type(text)) for text in recalled(record)["warnings"]] == [("a 1", str)]
    assert kept(record)["warnings"] == ["a 1"]


def test_a_fit_has_its_messages_when_fresh_and_when_reopened(tmp_path):
    survey = simulate.survey(sites=15)
    survey.loc[:9, "rain"] = None
    fit = gb.SpatialGLM("cases ~ rain", trials="tested").fit(survey, **QUICK)
    fit.export(tmp_path, report=False, progress=False)
    written = json.loads((tmp_path / "run.json").read_text(encoding="utf-8"))
    reopened = analysis_of(gb.load(tmp_path))
    assert {type(text) for text in fit.record["warnings"]} == {str}
    for record in (analysis_of(fit).findings.record, reopened.findings.record, recalled(written)):
        assert "Dropped {count:,} of {total:,} rows with {reason}: {rows}." in [own.id for own in record["warnings"]]
        assert [own.id for own in record["rows"]["reasons"]] == ["no value of '{name}'"]
        assert record["faults"][0].values["reason"].values == {"name": "rain"}
        assert record["priors"]["coefficients"].id.startswith("normal, with sd {")
        assert record["checks"][0]["words"].id != "{text}"
    assert reopened.checks == analysis_of(fit).checks
    assert "{text}" not in [check.words.id for check in reopened.checks]


def test_a_fit_that_was_saved_with_no_messages_has_plain_english():
    analysis = analysis_of(gb.load(Path(__file__).parents[1] / "saved/format3/map"))
    assert {type(text) for text in analysis.findings.record["warnings"]} == {str}
    analysis.contents.record["checks"] = [{"name": "a", "quantity": "b", "passed": False, "figure": 1, "words": "No."}]
    with pytest.warns(gb.GeoBayesWarning, match="No."):
        assert [own.words.into("en") for own in analysis.checks] == ["No."]


def test_the_notices_of_a_frame_that_has_been_through_a_file_are_given_again():
    survey = simulate.survey(sites=15)
    survey.attrs["notices"] = ["Something was assumed {here}."]
    with collecting(silent=True) as notices:
        gb.SpatialGLM("cases ~ 1", trials="tested").fit(survey, **QUICK)
    assert "Something was assumed {here}." in notices
