import re

import pytest

from geobayes.messages import in_language, languages, number, tr, trn
from geobayes.messages.message import fields
from geobayes.messages.updating import in_source, read

OTHERS = languages()[1:]


def placeholders(text):
    return {name for _, name, _, _ in fields(text) if name is not None}


def flags(text):
    return set(re.findall(r"--[a-z][a-z-]*", text))


def test_the_promised_languages_are_there():
    assert {"fr", "es", "pt"} <= set(OTHERS)


@pytest.mark.parametrize("code", OTHERS)
def test_a_catalogue_has_the_sentences_of_the_source_and_no_others(code):
    have = {own.id[0] if own.pluralizable else own.id for own in read(code) if own.id}
    assert have == set(in_source()), "run python -m geobayes.messages.updating"


@pytest.mark.parametrize("code", OTHERS)
def test_each_translation_has_its_placeholders_and_flags(code):
    faulty = []
    for own in filter(lambda own: own.id, read(code)):
        english, forms = (own.id[-1], own.string) if own.pluralizable else (own.id, [own.string])
        for form in forms:
            missing = placeholders(english) - placeholders(form) - ({"count"} if own.pluralizable else set())
            if (
                not form
                or own.fuzzy
                or missing
                or placeholders(form) - placeholders(english)
                or flags(form) != flags(english)
            ):
                faulty.append((english, form))
    assert faulty == []


@pytest.mark.parametrize("code", OTHERS)
def test_no_long_sentence_is_left_in_english(code):
    copied = [
        own.id for own in read(code) if own.id == own.string and len(re.findall(r"(?<![{\w])[a-z]{3,}", own.id)) > 3
    ]
    assert copied == []


@pytest.mark.parametrize(
    ("code", "written"), [("en", "12,345.5"), ("fr", "12\u202f345,5"), ("es", "12.345,5"), ("pt", "12.345,5")]
)
def test_numbers_have_the_signs_of_their_language(code, written):
    with in_language(code):
        assert number(12345.5, ",.1f") == written


def test_a_plural_and_a_date_follow_the_language():
    with in_language("fr"):
        assert "77" in trn("over the area", "over the {count:,} areas", count=77)
        assert "1" not in trn("over the area", "over the {count:,} areas", count=1)
        assert "févr. 2019" in tr("Change from {start:date} to {end:date}", start="2019-02", end="2020-03")
