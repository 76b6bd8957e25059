"""The verbs, with their arguments and options."""

import inspect
import json
import types
import typing

import typer

from geobayes.cli.main import app


def _value_type(annotation):
    """Name the type that a word is converted to. Typer's own record of that differs between its versions."""
    origin, parts = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Annotated:
        return _value_type(parts[0])
    if origin in (list, typing.Union, types.UnionType):
        return " or ".join(_value_type(part) for part in parts if part is not types.NoneType)
    return annotation.__name__


def parameters(command):
    """Options go by each of their flags, and arguments by their place, since nobody types an argument's name."""
    declared = inspect.signature(command.callback, eval_str=True).parameters
    found, place = {}, 0
    for parameter in command.params:
        traits = {
            "type": _value_type(declared[parameter.name].annotation),
            "required": parameter.required,
            "repeatable": parameter.multiple,
            "values": 0 if getattr(parameter, "is_flag", False) else parameter.nargs,
        }
        if not parameter.required:
            traits["default"] = json.loads(json.dumps(parameter.default, default=str))
        if parameter.param_type_name == "argument":
            place += 1
            found[f"argument {place}"] = traits
        else:
            found |= dict.fromkeys([*parameter.opts, *parameter.secondary_opts], traits)
    return found


def describe():
    root = typer.main.get_command(app)
    verbs = {f"geobayes {verb}": parameters(command) for verb, command in root.commands.items()}
    return {"geobayes": parameters(root), **verbs}
