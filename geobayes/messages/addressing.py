"""One message for two users: it names flags in a terminal, and arguments in Python.

A message is written with flags. Where Python differs by more than spelling, it adds "(grid= in Python)".
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_in_terminal: ContextVar[bool] = ContextVar("in_terminal", default=False)

_ASIDE = re.compile(r" \(((?:[^()]|\(\))+(?= in Python\))|(?:\w+=(?: and | or )?)+)(?: in Python)?\)")
_VERB = re.compile(
    r"geobayes [a-z]+(?: and (?:prevalence|areas)\b)?(?: --blocks \w+)?(?!.*geobayes )|(?<=layer )road_pieces"
)
_ARGUMENTS = {
    "covariate": "covariates",
    "prior": "priors",
    "at-time": "times",
    "out": "folder",
    "response": "responses",
}
_SWITCHES = ("overwrite", "new-observation", "join-crossings", "anisotropy")
_OF_COLUMNS, _PROSE = ("average-over", "censored", "limit"), ("in", "and", "or", "to", "for")
_CHOICES = {
    "approximation": r"(vecchia|knots)(:\w+)?|exact|auto",
    "attenuation": "bayes|eb",
    "blocks": "spatial|random|time|thinning|merge",
    "cost": "length|time",
    "dynamics": "ar1|walk|independent",
    "exceedance": r"[\d.]+[%x]",
    "kernel": r"exponential|(matern|power)(:[\d.]+)?",
    "radius": "spatial|shared",
    "transformation": "auto|working",
    "family": r"best|auto|[a-z-]*(binomial|poisson|gaussian|gamma|lognormal)|student-t|tweedie|beta|ordinal",
    "field": "neighbours|distance|none",
    "mode": "walk|bike|drive",
    "nugget": "estimate|auto",
    "population-per": "cell|km2|hectare",
    "process": "bridge|gaussian",
    "sampler": "laplace|published|exact|auto",
    "time-step": "year|quarter|month|week|day",
}
_FLAG = re.compile(
    r"(?<![^\s(])--(?P<flag>[a-z][a-z-]*[a-z]|[xy])\b(?!')(?P<value> (?:\"[^\"]*\"|[^\s()]*[^\s(),.;:]))?"
)


@contextmanager
def in_terminal() -> Iterator[None]:
    """Speak to the user of a terminal in this block."""
    before = _in_terminal.set(True)
    try:
        yield
    finally:
        _in_terminal.reset(before)


def addressed(text: str) -> str:
    """Return a message for whoever is listening."""
    if _in_terminal.get():
        return _ASIDE.sub("", text)
    parts = _ASIDE.split(text)
    return "".join(_for_python(*pair) for pair in zip(parts[::2], [*parts[1::2], ""], strict=True))


def _for_python(text: str, aside: str) -> str:
    """Rewrite the text that an aside follows, and keep the aside only if that has not said it all."""
    if aside and "=" not in aside and _VERB.search(text):
        return _FLAG.sub(_argument, _VERB.sub(aside, text))
    if aside == "grid=":
        text = re.sub(r"--(resolution|like|mask)( [A-Z]+)?( or --(resolution|like)( [A-Z]+)?)?", "grid=", text)
    elif aside == "layer=":
        text = re.sub(r"--\w+-layer", "layer=", text)
    text = _FLAG.sub(_argument, text).replace("'cell', km2 or hectare", "'cell', 'km2' or 'hectare'")
    names = re.findall(r"\w+=", aside)
    return text if not aside or (names and all(name in text for name in names)) else f"{text} ({aside})"


def _argument(found: re.Match[str]) -> str:
    flag, after = found["flag"], found["value"] or ""
    name, value = _ARGUMENTS.get(flag, flag.replace("-", "_")), after.strip(' "')
    if flag in _SWITCHES:
        return f"{name}=True{after}"
    if re.fullmatch(r"[A-Z]{2,}(=[A-Z]+)?", value):
        return f"{name}="
    if re.fullmatch(r"-?\d[\d.]*(e[-+]?\d+)?", value):
        return f"{name}={value}"
    if flag in ("covariate", "prior", "response") and (pair := re.fullmatch(r"(.+?)[=:](.+)", value)):
        plain = re.fullmatch(r"[A-Z]+|-?[\d.]+", pair[2])
        return f"{name}={{{pair[1]!r}: {pair[2] if plain else repr(pair[2])}}}"
    named = (
        flag in _OF_COLUMNS
        and value
        and found.string[: found.start()].endswith(("ive ", "with "))
        and value not in _PROSE
    )
    if named or re.fullmatch(_CHOICES.get(flag, r"(?!)"), value) or (flag == "missing" and "=" in value):
        return f"{name}={value!r}"
    return f"{name}={after}"
