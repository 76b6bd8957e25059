"""The references name everything that is public, and links lead somewhere."""

import dataclasses
import inspect
import re
from pathlib import Path

import pytest
import typer

import geobayes as gb
from geobayes.cli.main import app

ROOT = Path(__file__).parents[1]
FOLDERS = ("benchmarks", "data", "docs", "geobayes", "plugins", "tests", "tutorials")
PAGES = sorted([*ROOT.glob("*.md"), *(page for folder in FOLDERS for page in (ROOT / folder).rglob("*.md"))])
COMMAND = typer.main.get_command(app)


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def code_words(text):
    return set(re.findall(r"[\w-]+", " ".join(re.findall(r"`([^`]+)`", text))))


def members(item):
    """The public names in a module or a class, but for the arguments that a class is made with."""
    if inspect.ismodule(item):
        return set(item.__all__)
    if not inspect.isclass(item) or issubclass(item, Exception):
        return set()
    fields = {field.name for field in dataclasses.fields(item)} if dataclasses.is_dataclass(item) else set()
    given = fields if "Parameters\n" in inspect.getdoc(item) else set()
    return {name for name in {*dir(item), *fields} - given if not name.startswith("_")}


def flags(command):
    return {
        flag for option in command.params for flag in [*option.opts, *option.secondary_opts] if flag.startswith("--")
    }


def links(page):
    targets = re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page)))
    return [target for target in targets if not re.match(r"\w+:", target)]


def anchors(page):
    headings = re.findall(r"^#+ (.+)", prose(page), flags=re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("name", gb.__all__)
def test_the_python_reference_has_every_public_name(name):
    """Their arguments are in their docstrings, as `test_docstrings` checks."""
    assert {name, *members(getattr(gb, name))} - code_words(prose(ROOT / "docs/python.md")) == set()


def test_the_site_shows_the_docstring_of_every_public_name():
    shown = re.findall(r"^::: geobayes\.(\w+)$", prose(ROOT / "docs/api.md"), flags=re.MULTILINE)
    assert sorted([*shown, "__version__"]) == sorted(gb.__all__)


@pytest.mark.parametrize("verb", COMMAND.commands)
def test_each_option_is_under_its_verb_or_shared(verb):
    page = prose(ROOT / "docs/command-line.md")
    (row,) = re.findall(rf"^\| \[?`{verb}\b.*", page, flags=re.MULTILINE)
    assert flags(COMMAND.commands[verb]) - code_words(row + page.partition("\n## Shared options")[2]) == set()


def test_the_command_line_reference_has_exactly_the_real_options():
    named = {word for word in code_words(prose(ROOT / "docs/command-line.md")) if word.startswith("--")}
    assert named == {"--help"}.union(*map(flags, [COMMAND, *COMMAND.commands.values()]))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_relative_links_resolve(page):
    broken = []
    for link in links(page):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and target.suffix == ".md" and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def test_the_readme_lists_every_page():
    pages = {page.relative_to(ROOT).as_posix() for page in PAGES if page.parent.name in ("docs", "tutorials")}
    assert pages - set(links(ROOT / "README.md")) == set()
