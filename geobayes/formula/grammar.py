"""Read formula text into a small tree. The text is never handed to Python, so it cannot run anything."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from geobayes.errors import GeoBayesError

MAX_LENGTH = 2000
MAX_NESTING = 20
COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
_LOOSEST_FIRST = (("|",), ("&",), COMPARISONS, ("+", "-"), ("*", "/", "%"), (":",))
_SPELLINGS = {"and": "&", "or": "|", "&&": "&", "||": "|", "%%": "%"}
_TRUTHS = {"True": 1.0, "TRUE": 1.0, "False": 0.0, "FALSE": 0.0}
_NAME = r"[^\W\d][\w.\u0300-\u036f\u0900-\u0dff\u0e31-\u0e4e]*"  # The ranges hold combining marks, which \w omits.
_TOKEN = re.compile(
    rf"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<word>{_NAME})|(?P<quoted>`[^`]+`)
    |(?P<string>"[^"]*"|'[^']*')|(?P<symbol>\*\*|[=!<>]=|&&|\|\||%%|[-+*/%:^<>&|!~=,()\[\]])|(?P<stray>\S)""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class Node:
    """A piece of a formula, with `text` its tidy spelling.

    `name` is a column, a string's content, a function, an option or a unary operator. A "chain" joins its
    `children` from left to right with `operators` of equal precedence.
    """

    kind: Literal["column", "number", "string", "list", "call", "option", "group", "unary", "power", "chain"]
    text: str
    name: str = ""
    number: float = 0.0
    children: tuple["Node", ...] = ()
    operators: tuple[str, ...] = ()

    def walk(self) -> Iterator["Node"]:
        """Yield this node and all below it, in the order typed."""
        yield self
        for child in self.children:
            yield from child.walk()

    def calls(self, *functions: str) -> bool:
        """Say whether this node is a call of one of the functions."""
        return self.kind == "call" and self.name in functions

    @property
    def variables(self) -> tuple[str, ...]:
        """The column names used, each once."""
        return tuple(dict.fromkeys(node.name for node in self.walk() if node.kind == "column"))


def column(name: str) -> Node:
    """Make the node for a column, in backticks only if it needs them."""
    bare = re.fullmatch(_NAME, name) and name not in _TRUTHS
    return Node("column", name if bare else f"`{name}`", name)


def read(text: str) -> tuple[Node | None, Node]:
    """Read `left ~ right`, `~ right` or `right`, and return both sides."""
    if not isinstance(text, str):
        raise GeoBayesError(f'A formula must be text, such as "cases ~ age", not {type(text).__name__}.')
    if len(text) > MAX_LENGTH:
        raise GeoBayesError(f"The formula has {len(text):,} characters; the limit is {MAX_LENGTH:,}. Use fewer terms.")
    reader = _Reader(text)
    left = None
    reader.take("~")
    right = reader.chain()
    if reader.tokens[0][1] != "~" and reader.take("~"):
        left, right = right, reader.chain()
    if reader.tokens[reader.position][0] != "end":
        raise reader.fault("an operator such as +")
    return left, right


class _Reader:
    """A recursive-descent parser with R's precedence."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = [*((match.lastgroup, match.group()) for match in _TOKEN.finditer(text)), ("end", "")]
        self.position = 0
        self.depth = 0

    def take(self, *symbols: str) -> str:
        token = self.tokens[self.position][1]
        token = _SPELLINGS.get(token, token)
        if token not in symbols:
            return ""
        self.position += 1
        return token

    def fault(self, expected: str) -> GeoBayesError:
        token = self.tokens[self.position][1]
        found = repr(token) if token else "the end"
        advice = {
            "": "Complete it.",
            ".": "Name each column: a lone dot and attribute access are not allowed.",
            "[": "Subscripts are not allowed.",
            "=": "Compare with ==, and separate the response from the covariates with ~.",
            "~": "Use one ~ only.",
        }.get(token, "Put a column name that has spaces or symbols in backticks, like `net use`.")
        return GeoBayesError(f"Cannot read the formula {self.text!r}: expected {expected} but found {found}. {advice}")

    def chain(self, level: int = 0) -> Node:
        if level == len(_LOOSEST_FIRST):
            return self.signed()
        children, operators = [self.chain(level + 1)], []
        text = children[0].text
        while operator := self.take(*_LOOSEST_FIRST[level]):
            operators.append(operator)
            children.append(self.chain(level + 1))
            text += (":" if operator == ":" else f" {operator} ") + children[-1].text
        return Node("chain", text, children=tuple(children), operators=tuple(operators)) if operators else children[0]

    def signed(self) -> Node:
        if self.depth > MAX_NESTING:
            raise GeoBayesError(f"The formula is nested more than {MAX_NESTING} deep. Compute a column beforehand.")
        self.depth += 1
        if sign := self.take("-", "+", "!"):
            operand = self.chain(_LOOSEST_FIRST.index(COMPARISONS)) if sign == "!" else self.signed()
            node = Node("unary", sign + operand.text, sign, children=(operand,))
        else:
            node = self.atom()
            if operator := self.take("**", "^"):
                exponent = self.signed()
                node = Node("power", f"{node.text} {operator} {exponent.text}", children=(node, exponent))
        self.depth -= 1
        return node

    def atom(self) -> Node:
        if self.take("("):
            inner = self.chain()
            if not self.take(")"):
                raise self.fault("a closing bracket")
            return Node("group", f"({inner.text})", children=(inner,))
        if self.take("["):
            return self.items("", "]")
        kind, token = self.tokens[self.position]
        if kind not in ("number", "string", "quoted", "word"):
            raise self.fault("a column name or a number")
        self.position += 1
        if kind == "number" or token in _TRUTHS:
            return Node("number", token, number=float(_TRUTHS.get(token, token)))
        if kind == "string":
            return Node("string", token if "'" in token[1:-1] else f"'{token[1:-1]}'", token[1:-1])
        if kind == "word" and self.take("("):
            return self.items(token, ")")
        return column(token.strip("`"))

    def items(self, function: str, closer: str) -> Node:
        items: list[Node] = []
        while not self.take(closer):
            if items and not self.take(","):
                raise self.fault("a comma or a closing bracket")
            item = self.chain()
            if item.kind == "column" and self.take("="):
                value = self.chain()
                item = Node("option", f"{item.text}={value.text}", item.name, children=(value,))
            items.append(item)
        text = ", ".join(item.text for item in items)
        if function in ("", "c"):
            return Node("list", f"[{text}]", children=tuple(items))
        return Node("call", f"{function}({text})", re.sub(r"^(np|numpy)\.", "", function), children=tuple(items))
