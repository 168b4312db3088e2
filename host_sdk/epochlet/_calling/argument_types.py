"""How well a value fits an annotation, and what to say if it does not."""

import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date, tzinfo
from enum import IntEnum
from itertools import islice
from numbers import Integral, Number, Real
from os import PathLike
from types import NoneType, UnionType
from typing import Any, BinaryIO, Literal, Union, get_args, get_origin

_MOST_ITEMS = 100  # that are looked at: a list of samples may have millions

_NOUNS = {
    "NoneType": "None",
    "bool": "True or False",
    "int": "a whole number",
    "float": "a number",
    "str": "a string",
    "bytes": "bytes",
    "bytearray": "bytes",
    "memoryview": "bytes",
    "PathLike": "a path",
    "Path": "a path",
    "BinaryIO": "a binary file",
    "Callable": "a function",
    "ndarray": "an array",
    "DataFrame": "a data frame",
}


class Fit(IntEnum):
    WRONG = 0
    NEAR = 1
    RIGHT = 2


def fit(value: object, hint: Any) -> Fit:
    kind, arguments = _parts(hint)
    if kind in (Union, UnionType):
        if isinstance(value, Number) and len({*arguments} - {NoneType}) > 1:
            # Beside a path or a list, a string is no label, so a number cannot stand for it.
            arguments = tuple(option for option in arguments if option is not str)
        return max(fit(value, option) for option in arguments)
    if kind is Literal:
        return max(fit(value, type(option)) for option in arguments)
    if kind is Any or not isinstance(kind, type):
        return Fit.RIGHT
    if kind in (Mapping, dict):
        if not isinstance(value, Mapping):
            return Fit.WRONG
        keys, values = arguments or (Any, Any)
        return min(_fit_items(value, keys), _fit_items(value.values(), values))
    if kind in (Sequence, Iterable, list) and isinstance(value, list | tuple | range):
        return _fit_items(value, arguments[0] if arguments else Any)
    if _is_one(value, kind):
        return Fit.RIGHT
    return Fit.NEAR if _may_serve_as(value, kind) else Fit.WRONG


def complaint(function: str, keyword: str, value: object, hint: Any) -> str:
    plain = value is None or isinstance(value, str | bytes | Number | list | tuple | dict | set)
    given = reprlib.repr(value) if plain else f"of the type {type(value).__name__}"
    return f"In {function}(), `{keyword}` cannot be {given}. Give {_describe(hint)}."


def _parts(hint: Any) -> tuple[Any, tuple[Any, ...]]:
    """The class and its arguments. An alias made by a `type` statement, as NumPy 2.5 makes NDArray, is followed."""
    kind = get_origin(hint) or hint
    return _parts(kind.__value__) if hasattr(kind, "__value__") else (kind, get_args(hint))


def _fit_items(items: Iterable[object], hint: Any) -> Fit:
    return min((fit(item, hint) for item in islice(items, _MOST_ITEMS)), default=Fit.RIGHT)


def _is_one(value: object, kind: type) -> bool:
    if kind in (int, float):
        return isinstance(value, Integral if kind is int else Real) and not isinstance(value, bool)
    if kind is BinaryIO:
        return hasattr(value, "read")
    return isinstance(value, kind) and not (kind in (Sequence, Iterable) and isinstance(value, str | bytes))


def _may_serve_as(value: object, kind: type) -> bool:
    scalar = isinstance(value, Number) or getattr(value, "shape", None) == ()
    if kind in (int, float):
        return scalar
    if kind is bool:
        return scalar or value is None
    if kind is str:  # a label may be a number, and a time a datetime
        return scalar or isinstance(value, PathLike | date | tzinfo)
    if kind in (Sequence, Iterable, list):
        return isinstance(value, Iterable) and not isinstance(value, bytes | Mapping) and not hasattr(value, "read")
    if kind.__name__ == "ndarray":
        return hasattr(value, "__array__") or (isinstance(value, Sequence) and not isinstance(value, str | bytes))
    return kind is Callable and value is None  # type: ignore[comparison-overlap]


def _describe(hint: Any) -> str:
    kind, arguments = _parts(hint)
    if kind in (Union, UnionType):
        is_path = any(get_origin(option) is PathLike for option in arguments)
        options = [option for option in arguments if option is not NoneType and not (is_path and option is str)]
        *others, last = dict.fromkeys(map(_describe, options))
        return f"{', '.join(others)} or {last}" if others else last
    if kind is Literal:
        return " or ".join(map(repr, arguments))
    if kind in (Sequence, Iterable, list):
        return f"a list (each item {_describe(arguments[0])})" if arguments else "a list"
    if kind in (Mapping, dict):
        each = "" if not arguments or arguments[1] is Any else f" (each value {_describe(arguments[1])})"
        return f"a dict by name{each}"
    return _NOUNS.get(kind.__name__, f"a {kind.__name__}")
