import ast
import json
import re
from pathlib import Path

import numpy as np
import pytest

import geobayes as gb
from geobayes.messages.addressing import addressed, in_terminal
from tests import simulate
from tests.report.pages import Page
from tests.tiers import slow

SAVED = Path(__file__).parents[1] / "saved/format3"
ENGLISH = re.compile(
    r"(?<![-\w])(the|and|of|with|is|are|from|for|each|in|by|at|than|which|per|to|not)(?![-\w=])", re.IGNORECASE
)


def words_of(path, *unless):
    """Return a page's text, but for its style, its command and any other words that are not its own."""
    text = Page(re.sub(r"<(style|pre)>.*?</\1>", "", path.read_text("utf-8"), flags=re.DOTALL)).text
    for own in sorted(filter(None, unless), key=len, reverse=True):
        text = text.replace(own, "")
    return text


def english_in(text):
    return [text[max(0, own.start() - 40) : own.end() + 40] for own in ENGLISH.finditer(text)]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """A fit with warnings of many kinds, saved with no thought of French."""
    survey = simulate.survey()
    survey.loc[:8, "cases"] = np.nan
    folder = tmp_path_factory.mktemp("secret_folder")
    survey.to_file(folder / "survey.gpkg")
    fit = gb.SpatialGLM("cases ~ rain + cover", trials="tested").fit(
        folder / "survey.gpkg", seed=1, chains=2, draws=30, warmup=30
    )
    fit.save(folder / "fit.nc")
    return folder


@pytest.mark.parametrize(
    "verb", ["aggregate", *(pytest.param(own, marks=slow) for own in ("predict", "plan", "validate"))]
)
def test_a_saved_fit_has_a_french_page_with_no_english_and_no_folder(cli, saved, verb):
    simulate.districts().to_file(saved / "districts.gpkg")
    cells = ["--resolution", 2000, "--covariate", "rain=0", "--average-over", "cover", "--exceedance", 0.4]
    options = {
        "aggregate": [*cells, "--areas", saved / "districts.gpkg", "--group-by", "side"],
        "plan": [*cells, "--sites", 3],
        "validate": ["--folds", 2, "--sampler", "laplace"],
    }
    code, _, error = cli(verb, saved / "fit.nc", *options.get(verb, cells), "--language", "fr", "--out", saved / verb)
    assert code == 0, error
    html, text = (saved / verb / "report.html").read_text("utf-8"), words_of(saved / verb / "report.html")
    assert english_in(text) == []
    assert '<html lang="fr">' in html
    assert not re.search(r"\d\.\d+ ?%", text)
    assert f"geobayes {verb} " in html
    assert str(saved.parent) not in html
    warnings = json.loads((saved / verb / "run.json").read_text("utf-8"))["warnings"]
    assert any("has not converged" in own for own in warnings)


@slow
@pytest.mark.parametrize("name", sorted(own.name for own in SAVED.iterdir()))
def test_every_kind_of_fit_is_french_but_for_what_was_saved_as_bare_english(name, tmp_path):
    fit = gb.load(SAVED / name)
    fit.export(tmp_path, language="fr")
    record = fit.record
    bare = [*record["warnings"], *record.get("faults", ()), *record["priors"].values(), *record["rows"]["reasons"]]
    bare += [record["approximation"], *(own["words"] for own in record.get("checks", ())), *record.get("doubts", ())]
    with in_terminal():
        assert english_in(words_of(tmp_path / "report.html", *map(addressed, bare))) == []


def test_the_pages_hold_no_sentence_outside_the_catalogues():
    bare = []
    for path in (Path(gb.__file__).parent / "report").rglob("*.py"):
        tree = ast.parse(path.read_text("utf-8"))
        wrappers = [
            own
            for own in ast.walk(tree)
            if isinstance(own, ast.Raise)
            or (isinstance(own, ast.Call) and getattr(own.func, "id", "") in ("tr", "trn"))
        ]
        exempt = {id(part) for own in wrappers for part in ast.walk(own)}
        exempt |= {id(own.value) for own in ast.walk(tree) if isinstance(own, ast.Expr)}
        texts = [own.value for own in ast.walk(tree) if isinstance(own, ast.Constant) and id(own) not in exempt]
        if path.name not in ("narrative.py", "markup.py"):  # the terminal's text, and HTML
            bare += [own for own in texts if isinstance(own, str) and re.match(r" ?[A-Z][a-z]+ [a-z]+", own)]
    assert bare == []
