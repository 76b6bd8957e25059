"""Everything public says what it takes, and has an example that runs."""

import doctest
import inspect
import re
from typing import Any

import pytest

import geobayes as gb


def public_objects():
    """Yield each public class, function and method once, with its name."""
    tops = [(name, getattr(gb, name)) for name in gb.__all__]
    tops += [(f"datasets.{name}", getattr(gb.datasets, name)) for name in gb.datasets.__all__]
    for name, item in tops:
        if callable(item) and not (inspect.isclass(item) and issubclass(item, Exception)):
            yield name, item
            members = inspect.getmembers(item, inspect.isroutine) if inspect.isclass(item) else ()
            yield from ((f"{name}.{key}", member) for key, member in members if not key.startswith("_"))


PUBLIC = {name: item for item, name in {item: name for name, item in public_objects()}.items()}
MADE_BY_GEOBAYES = ("Fit", "Grid", "RoadNetwork", "Validation")


def run(item, name, variables):
    examples = doctest.DocTestParser().get_doctest(inspect.getdoc(item), dict(variables), name, None, None)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(examples, clear_globs=False)
    assert examples.examples
    assert not failed, f"{failed} of {tried} lines failed"
    return examples.globs


@pytest.fixture(scope="module")
def fits():
    """The names that the example of `Fit` makes, and that the examples of its methods use."""
    return run(gb.Fit, "Fit", {})


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, fits, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run(PUBLIC[name], name, fits)


@pytest.mark.parametrize("name", [name for name in PUBLIC if name not in MADE_BY_GEOBAYES])
def test_each_parameter_is_typed_and_described(name):
    item = PUBLIC[name]
    described = set(re.findall(r"\w+", inspect.getdoc(item).partition("Parameters\n")[2].partition("Examples\n")[0]))
    parameters = [value for key, value in inspect.signature(item).parameters.items() if key != "self"]
    assert {parameter.name for parameter in parameters} <= described
    vague = (inspect.Parameter.empty, Any, object, "Any", "object")
    assert [parameter.name for parameter in parameters if parameter.annotation in vague] == []
