"""The names that files give to columns, parameters and models, in the language in force."""

import re

import pandas as pd

from geobayes.messages import ENGLISH, Message, joined, language, tr
from geobayes.messages.languages import local_digits
from geobayes.report.quantities import response_name

_NAMED = ("family", "families", "kernel", "kernels", "link", "links", "process", "buffer", "parameter")


def _terms() -> list[Message]:
    return [
        *(tr("parameter"), tr("mean"), tr("sd"), tr("response"), tr("family"), tr("observations"), tr("model")),
        *(tr("log_score"), tr("quantity_rmse"), tr("coverage"), tr("pit_coverage"), tr("bias"), tr("bias_se")),
        *(
            tr("misplaced"),
            tr("bandwidth"),
            tr("gap"),
            tr("top_bias"),
            tr("difference"),
            tr("difference_se"),
            tr("chosen"),
        ),
        *(tr("spatial"), tr("baseline"), tr("carried"), tr("even"), tr("kernel"), tr("random"), tr("link")),
        *(tr("gaussian"), tr("binomial"), tr("negative-binomial"), tr("lognormal"), tr("student-t"), tr("identity")),
        *(tr("exponential"), tr("power"), tr("spherical"), tr("True"), tr("False")),
        *(
            tr("range"),
            tr("nugget"),
            tr("smoothness"),
            tr("persistence"),
            tr("dispersion"),
            tr("shape"),
            tr("link_shape"),
        ),
        *(tr("radius"), tr("mean_radius"), tr("effect"), tr("variance"), tr("covariance"), tr("anisotropy")),
        *(tr("presence"), tr("amount"), tr("cut"), tr("coefficients"), tr("spatial_share"), tr("radius_field_sd")),
        *(tr("sensitivity"), tr("specificity"), tr("attenuation"), tr("passed"), tr("bridge"), tr("count")),
        *(
            tr("hurdle-gamma"),
            tr("hurdle-lognormal"),
            tr("hurdle-negative-binomial"),
            tr("modified-box-cox"),
            tr("modified-gev"),
            tr("ordinal"),
        ),
    ]


def _parts() -> list[Message]:
    """Return the words that come after a colon in a parameter's name, where the rest are the user's own."""
    return [tr("Intercept"), tr("field"), tr("site"), tr("dynamic"), tr("area"), tr("ratio"), tr("bearing")]


def term(name: str) -> str:
    """Translate one of the project's own names. Any other stays."""
    return next((own for own in _terms() if own.id == name), name)


def parameter(name: str) -> str:
    """Translate a parameter's name, but for the user's columns in it."""
    first, *rest = name.split(":")
    if first in ("presence", "amount") and rest:
        return joined(":", [term(first), parameter(":".join(rest))])
    known = {own.id: own for own in _parts()}
    return joined(":", [term(first), *(known.get(own, own) for own in rest)])


def with_terms(text: str) -> str:
    """Translate the names of families, kernels and parameters in a message."""

    def translated(placeholder: str, value: str) -> str:
        return prior(value) if placeholder == "prior" else parameter(value) if placeholder in _NAMED else value

    return text.changed(translated) if isinstance(text, Message) and language() != ENGLISH else text


def prior(text: str) -> str:
    """Translate the name of a prior's distribution."""
    name, _, typed = text.partition(":")
    values = (
        typed if language() == ENGLISH else joined("; ", (local_digits(own, language()) for own in typed.split(",")))
    )
    known = {
        "exponential": tr("exponential:{values}", values=values),
        "uniform": tr("uniform:{values}", values=values),
        "halfnormal": tr("halfnormal:{values}", values=values),
        "halfcauchy": tr("halfcauchy:{values}", values=values),
        "normal": tr("normal:{values}", values=values),
        "lognormal": tr("lognormal:{values}", values=values),
    }
    return known.get(name, text) if re.fullmatch(r"[-+.,\de]+", typed) else text


def in_words(table: pd.DataFrame) -> pd.DataFrame:
    """Translate a table's heads, and its names of families and models."""
    named = {
        name: [term(str(own)) for own in table[name]]
        for name in ("family", "model", "link", "kernel", "passed", "chosen")
        if name in table
    }
    named |= {"response": list(map(response_name, table["response"]))} if "response" in table else {}
    return table.assign(**named).rename(columns=term)
