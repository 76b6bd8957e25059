"""What the source hands to notices can be translated."""

import ast
from pathlib import Path

import geobayes
from geobayes.geo.wording import noun
from geobayes.messages.message import fields

CALLS = [
    (f"{path}:{node.lineno}", getattr(node.func, "id", ""), node)
    for path in sorted(Path(geobayes.__file__).parent.rglob("*.py"))
    for node in ast.walk(ast.parse(path.read_text("utf-8")))
    if isinstance(node, ast.Call)
]


def is_bare(node):
    """Say whether an expression may be text that is no message."""
    match node:
        case ast.Constant() | ast.JoinedStr() | ast.BinOp(op=ast.Add() | ast.Mod()):
            return True
        case ast.Call(func=ast.Attribute(attr="format" | "join") | ast.Name(id="str")):
            return True
        case ast.BinOp(left=text):
            return is_bare(text)
        case ast.IfExp(body=one, orelse=other):
            return is_bare(one) or is_bare(other)
    return False


def test_no_notice_is_a_literal_or_an_f_string():
    notices = [(place, call) for place, name, call in CALLS if name in ("notify", "assume")]
    given = [(place, own) for place, call in notices for own in [*call.args, *(key.value for key in call.keywords)]]
    assert len(notices) > 200
    assert [place for place, own in given if is_bare(own)] == []


def test_each_placeholder_has_a_value():
    for place, name, call in CALLS:
        if name in ("tr", "trn") and None not in (given := {key.arg for key in call.keywords}):
            wanted = {field for text in call.args for _, field, _, _ in fields(ast.literal_eval(text)) if field}
            assert wanted <= given, place


def test_each_kind_of_input_has_a_name_to_translate():
    kinds = [key.value for _, _, call in CALLS for key in call.keywords if key.arg == "what"]
    kinds += [call.args[-1] for _, name, call in CALLS if name in ("describe", "_polygon_mask")]
    assert [own.value for own in kinds if isinstance(own, ast.Constant) and noun(own.value).id != own.value] == []
