"""A message is its English, and remembers what it was made from."""

import copy
import gettext
import pickle

import numpy as np
import pytest

from geobayes import messages
from geobayes.errors import GeoBayesError, assume, collecting, faults, is_assumed, notify
from geobayes.formula.levels import listed
from geobayes.geo.atomic import write_failure
from geobayes.geo.tables.columns import name_rows
from geobayes.geo.wording import length
from geobayes.messages import NOTHING, Message, clauses, joined, listing, sentences, text_of, tr, trn, verbatim


def test_it_keeps_its_sentence_and_plain_values():
    message = tr("{count:,} of {name!r}, {share:.0%}", count=np.int64(1200), name=np.str_("a"), share=np.float32(0.5))
    assert message == "1,200 of 'a', 50%"
    assert message.id == "{count:,} of {name!r}, {share:.0%}"
    assert [type(value) for value in message.values.values()] == [int, str, float]


def test_a_value_is_never_read_as_a_sentence():
    assert tr("In {name}", name="{name.__class__}") == "In {name.__class__}"
    assert verbatim("{x} 100%") == "{x} 100%"


@pytest.mark.parametrize(
    ("message", "english"),
    [
        (trn("{count} row", "{count} rows", count=1), "1 row"),
        (trn("{count} row", "{count} rows", count=0), "0 rows"),
        (listing("abc"), "a, b and c"),
        (joined(" or ", "abc"), "a or b or c"),
        (clauses(["a, b", "c", "d"]), "a, b; and c; and d"),
        (sentences(tr("A."), NOTHING, None, tr("B.") * False, tr("C.") * True), "A. C."),
        (name_rows([]), "no rows"),
        (name_rows([4]), "row 5"),
        (name_rows(range(1203)), "rows 1, 2, 3 and 1200 more"),
        (listed([name_rows(0), "it's"]), "'row 1', \"it's\""),
        (length(999.7, "metres"), "1,000 m"),
        (length(1234, "metres", 2), "1.2 km"),
        (length(7.25, "minutes"), "7.25 minutes"),
    ],
)
def test_the_english(message, english):
    assert isinstance(message, Message)
    assert message == english


def test_the_messages_within_one_are_translated_with_it(monkeypatch):
    class French(gettext.NullTranslations):
        def gettext(self, message):
            return {"See {rows}.": "Voir {rows}.", "{count} more": "{count} autres"}.get(message, message)

        def ngettext(self, one, several, count):
            return "lignes {numbers}"

    message = tr("See {rows}.", rows=name_rows(range(5)))
    monkeypatch.setattr(messages.message, "catalogue", lambda code: French())
    assert message.into("fr") == "Voir lignes 1, 2, 3 et 2 autres."


@pytest.mark.parametrize("again", [copy.deepcopy, lambda own: pickle.loads(pickle.dumps(own))])
def test_a_notice_can_be_copied_or_sent_to_another_process(again):
    with collecting(silent=True) as notices:
        notify(tr("See {rows}.", rows=name_rows([0, 1])), fault=tr("Wrong."))
        assume(tr("Assumed."))
    warning, note = again(notices)
    assert (warning, warning.id, warning.values["rows"].plural) == (
        "See rows 1 and 2.",
        "See {rows}.",
        "rows {numbers}",
    )
    assert (faults([warning, note]), is_assumed(warning), is_assumed(note)) == (["Wrong."], False, True)


def test_an_error_gives_its_message_to_a_notice():
    assert text_of(write_failure("a.csv", "No space.")).id == "Cannot write {path}: {cause}"
    assert text_of(GeoBayesError("Plain.")) == "Plain."
    assert text_of(OSError(2, "Gone")) == "[Errno 2] Gone"


def test_a_truth_value_is_formatted_as_python_does():
    assert Message("{a:g} {a}", {"a": True}) == "1 True"
