"""The public Python names, with their members and arguments."""

import dataclasses
import inspect
import json

import geobayes as gb

NOT_CONSTRUCTED = ("Fit", "RoadNetwork")
"""These come from `fit`, `load`, `read` and the like. Their constructors take private objects."""

KINDS = {
    inspect.Parameter.POSITIONAL_ONLY: "positional only",
    inspect.Parameter.POSITIONAL_OR_KEYWORD: "positional or keyword",
    inspect.Parameter.KEYWORD_ONLY: "keyword only",
}


def arguments(function, *, unbound=False):
    fields = dataclasses.fields(function) if dataclasses.is_dataclass(function) else ()
    made = {field.name: field.default_factory() for field in fields if field.default_factory is not dataclasses.MISSING}
    found = {}
    for position, parameter in enumerate(list(inspect.signature(function).parameters.values())[unbound:]):
        if parameter.kind not in KINDS:
            continue
        traits = {"kind": KINDS[parameter.kind], "required": parameter.default is parameter.empty}
        if parameter.kind != parameter.KEYWORD_ONLY:
            traits["position"] = position
        if not traits["required"]:
            traits["default"] = json.loads(json.dumps(made.get(parameter.name, parameter.default), default=repr))
        found[parameter.name] = traits
    return found


def _radii_inputs():
    """Return the inputs that `BufferRadii.fit` accepts, which its signature may hide behind `**`."""
    model, found = gb.BufferRadii("y ~ 1", family="gaussian", max_radius=1), {}
    for name in ("sources", "roads", "distances"):
        try:
            model.fit("absent.gpkg", **{name: None})
        except TypeError:
            continue
        except gb.GeoBayesError:  # it got as far as looking at the data
            found[name] = {"kind": "keyword only", "required": False, "default": None}
    return found


def _class(name, cls):
    """Fields and properties are both attributes, as a caller cannot tell them apart."""
    declared = {field for base in cls.__mro__ for field in inspect.get_annotations(base)}
    members, calls = {}, {} if name in NOT_CONSTRUCTED else {f"{name}()": arguments(cls)}
    for member in sorted(word for word in {*dir(cls), *declared} if not word.startswith("_")):
        value = getattr(cls, member, None)
        if inspect.isfunction(value) or inspect.ismethod(value):
            unbound = inspect.isfunction(inspect.getattr_static(cls, member))
            members[member] = {"is": "method" if unbound else "class method"}
            calls[f"{name}.{member}()"] = arguments(value, unbound=unbound)
        else:
            members[member] = {"is": "attribute"}
    return {name: members, **calls}


def _module(module, prefix):
    names, found = {}, {}
    for name in module.__all__:
        value, path = getattr(module, name), f"{prefix}{name}"
        if inspect.ismodule(value):
            names[name] = {"is": "module"}
            found |= _module(value, f"{path}.")
        elif inspect.isclass(value) and issubclass(value, BaseException):
            names[name] = {"is": "class"}
            found[f"{path} is caught as"] = {
                base.__name__: {} for base in value.__mro__[:-1] if base.__module__ == "builtins"
            }
        elif inspect.isclass(value):
            names[name] = {"is": "class"}
            if hasattr(value, "fit"):  # dataclasses.replace is the documented way to vary a model
                names[name]["dataclass"] = dataclasses.is_dataclass(value)
            found |= _class(path, value)
        elif callable(value):
            names[name] = {"is": "function"}
            found[f"{path}()"] = arguments(value)
        else:
            names[name] = {"is": type(value).__name__}
    return {f"{prefix}__all__": names, **found}


def describe():
    found = _module(gb, "")
    if "BufferRadii.fit()" in found:
        found["BufferRadii.fit()"] = _radii_inputs() | found["BufferRadii.fit()"]
    return found | {"datasets.names() gives": {name: {} for name in gb.datasets.names()}}
