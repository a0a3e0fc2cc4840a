"""Arithmetic in text that begins with "=": on a study's parameters, or on the columns of its rows.

The text is parsed into a tree of a few closed kinds of node, and never run as Python.
"""

import ast
import math
import numbers
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, reduce
from typing import Any, NamedTuple

from analysis.wording import choices_for

MOST_CHARACTERS = 500
MOST_DEPTH = 50

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in ("sqrt", "exp", "log10", "sin", "cos")},
    "min": min,
    "max": max,
    "round": round,
}
_OF_SEVERAL = ("min", "max")
RESERVED_NAMES = ("pi", *_FUNCTIONS)

_OPERATORS = {ast.Add: "add", ast.Sub: "subtract", ast.Mult: "multiply", ast.Div: "divide", ast.Pow: "power"}
# A power is taken in floating point, so that its size is bounded by that of a float and costs no time.
_ON_NUMBERS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": math.pow,
    "negative": operator.neg,
    **_FUNCTIONS,
}
_NAME = r"[^\W\d]\w*(?:\.[^\W\d]\w*)*"
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{_NAME})"
    r"|(?P<sign>\*\*|[-+*/()\[\],])|(?P<other>\S)"
)
_ALLOWED = f"An expression has numbers, names, + - * / **, pi and the functions {', '.join(_FUNCTIONS)}."


class ExpressionError(ValueError):
    """Its message continues a sentence that begins with the key and its text."""


class Reference(NamedTuple):
    """A name, or one entry of the list of that name."""

    name: str
    entry: int | None = None


class _Operation(NamedTuple):
    name: str
    operands: tuple["_Node", ...]


_Node = Fraction | float | Reference | _Operation


@dataclass(frozen=True)
class Expression:
    references: tuple[Reference, ...]
    _root: _Node

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(reference.name for reference in self.references))

    def number(self, values: Mapping[str, Any]) -> int | float:
        """The value that one would write out: sums and products are exact on the decimals.

        >>> parse("= 1 - w").number({"w": 0.7}), parse("= 0.55 * 100").number({})
        (0.3, 55)
        """
        try:
            result = float(_evaluate(self._root, lambda leaf: _number(leaf, values), _apply_to_numbers))
        except ZeroDivisionError:
            raise ExpressionError("divides by zero.") from None
        except OverflowError:
            raise ExpressionError("is too large: no number or power may pass 1e308.") from None
        return int(result) if result.is_integer() and abs(result) < 2**53 else result

    def columns(self, column: Callable[[Reference], Any]) -> Any:
        """The value for each row, from each reference's array. It is NaN where a row has no finite value."""
        import numpy as np

        def apply(name: str, operands: list[Any]) -> Any:
            if name in _OF_SEVERAL:
                return reduce(np.minimum if name == "min" else np.maximum, operands)
            return getattr(np, name)(*operands)

        with np.errstate(all="ignore"):
            result = _evaluate(
                self._root, lambda leaf: column(leaf) if isinstance(leaf, Reference) else float(leaf), apply
            )
        return np.where(np.isfinite(result), result, np.nan)


def is_expression(value: object) -> bool:
    return isinstance(value, str) and value.lstrip().startswith("=")


def is_name(text: str) -> bool:
    """Whether an expression could refer to something of this name."""
    return re.fullmatch(_NAME, text) is not None and text not in RESERVED_NAMES


@lru_cache(maxsize=1024)
def parse(text: str) -> Expression:
    if len(text) > MOST_CHARACTERS:
        raise ExpressionError(f"is too long: an expression may have {MOST_CHARACTERS} characters.")
    # Python's parser sees only signs and stand-ins, so none of its literals or keywords has a meaning here.
    leaves: dict[str, Any] = {}
    words: list[str] = []
    for token in _TOKEN.finditer(text.strip().removeprefix("=").replace("−", "-")):
        if token["other"]:
            advice = "Write ** for a power." if token[0] == "^" else _ALLOWED
            raise ExpressionError(f"cannot hold {token[0]!r}. {advice}")
        words.append(token["sign"] or f"_{len(words)}")
        if token["number"] and not math.isfinite(float(token[0])):
            raise ExpressionError("is too large: no number or power may pass 1e308.")
        if not token["sign"]:
            leaves[words[-1]] = token["name"] or _exact(float(token[0]))
    try:
        tree = ast.parse(" ".join(words), mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        raise ExpressionError(
            "is not complete arithmetic. Check its brackets, and write * for every product."
        ) from None
    references: list[Reference] = []
    root = _convert(tree, leaves, references, depth=0)
    return Expression(tuple(dict.fromkeys(references)), root)


def _convert(tree: ast.expr, leaves: Mapping[str, Any], references: list[Reference], depth: int) -> _Node:
    if depth > MOST_DEPTH:
        raise ExpressionError(f"is too deep: operations may nest {MOST_DEPTH} times.")

    def inner(*trees: ast.expr) -> tuple[_Node, ...]:
        return tuple(_convert(each, leaves, references, depth + 1) for each in trees)

    def refer(name: str, entry: int | None = None) -> Reference:
        if name in _FUNCTIONS:
            raise ExpressionError(f"uses the function {name} as a number. Write {name}(...).")
        references.append(Reference(name, entry))
        return references[-1]

    match tree:
        case ast.Name(word):
            leaf = leaves[word]
            return math.pi if leaf == "pi" else refer(leaf) if isinstance(leaf, str) else leaf
        case ast.UnaryOp(ast.UAdd(), operand):
            return inner(operand)[0]
        case ast.UnaryOp(ast.USub(), operand):
            return _Operation("negative", inner(operand))
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            return _Operation(_OPERATORS[type(sign)], inner(left, right))
        case ast.Call(ast.Name(word), arguments, []) if isinstance(name := leaves[word], str):
            if name not in _FUNCTIONS:
                raise ExpressionError(f"calls {name}, which is not known. {choices_for(name, _FUNCTIONS)}")
            if not arguments or (len(arguments) > 1) != (name in _OF_SEVERAL):
                wanted = "two numbers or more" if name in _OF_SEVERAL else "one number"
                raise ExpressionError(f"has to give {name} {wanted}.")
            return _Operation(name, inner(*arguments))
        case ast.Subscript(ast.Name(word), index) if isinstance(name := leaves[word], str):
            entry = leaves[index.id] if isinstance(index, ast.Name) else None
            if not isinstance(entry, Fraction) or entry.denominator != 1:
                raise ExpressionError(f"needs a whole number from 0 in the brackets, as in {name}[0].")
            return refer(name, int(entry))
    raise ExpressionError(f"is not plain arithmetic. {_ALLOWED}")


def _evaluate(node: _Node, leaf: Callable[[Any], Any], apply: Callable[[str, list[Any]], Any]) -> Any:
    if isinstance(node, _Operation):
        return apply(node.name, [_evaluate(operand, leaf, apply) for operand in node.operands])
    return leaf(node)


def _exact(value: float) -> Fraction | float:
    return Fraction(repr(value)) if math.isfinite(value) else value


def _number(leaf: Fraction | float | Reference, values: Mapping[str, Any]) -> Fraction | float:
    if not isinstance(leaf, Reference):
        return leaf
    if leaf.name not in values:
        raise ExpressionError(f"uses {leaf.name}, which is not known. {choices_for(leaf.name, values)}")
    if leaf.entry is not None:
        raise ExpressionError(f"takes an entry of {leaf.name}, which only a metric of [plot] may do.")
    value = values[leaf.name]
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ExpressionError(f"uses {leaf.name}, which is not a number.")
    return _exact(float(value))


def _apply_to_numbers(name: str, operands: list[Any]) -> Any:
    if name == "power" and operands[0] == 0 and operands[1] < 0:
        raise ZeroDivisionError
    try:
        result = _ON_NUMBERS[name](*operands)
    except ValueError:
        result = math.nan
    if math.isnan(result):
        listed = ", ".join(f"{float(operand):g}" for operand in operands)
        raise ExpressionError(f"has no real value: it takes {name}({listed}).")
    if math.isinf(result) and all(map(math.isfinite, operands)):
        raise OverflowError
    # round gives an int, and two of those would divide inexactly.
    return Fraction(result) if isinstance(result, int) else result
