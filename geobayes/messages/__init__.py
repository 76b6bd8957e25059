"""Sentences that keep their id and their values, so that they can be put into any language."""

from geobayes.messages.languages import ENGLISH, in_language, language, languages
from geobayes.messages.message import (
    NOTHING,
    Message,
    capitalised,
    clauses,
    date,
    joined,
    listing,
    number,
    sentences,
    shown,
    text_of,
    tr,
    trn,
    verbatim,
)

__all__ = [
    "ENGLISH",
    "NOTHING",
    "Message",
    "capitalised",
    "clauses",
    "date",
    "in_language",
    "joined",
    "language",
    "languages",
    "listing",
    "number",
    "sentences",
    "shown",
    "text_of",
    "tr",
    "trn",
    "verbatim",
]
