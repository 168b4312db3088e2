"""A message that names flags, reworded to name one function's keywords.

Messages are written once, for the command line: "e.g. --rate 100" becomes "e.g. `rate_hz=100`". A whole command, such
as `epochlet flash --config FILE`, stays as it is, and so does a flag for which the function has no keyword.
"""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any, get_args, get_origin

_RENAMED = {"-o": "out", "-p": "profile", "--set": "settings", "--bind": "listen", "--pair": "pairs"}
_UNITS = ("", "_hz", "_s", "_m_s", "_mhz", "_percent", "_points", "_per_s")
_PROSE = ("again", "alone", "first", "instead", "out", "to", "too")  # words after a flag that are no value of it

_WORDS = re.compile(
    r"""
    `(?P<quoted>-[^`]*)`
    | `[^`]*` | \bepochlet\ [a-z](?:(?![.,;]\s).)*
    | (?<![^\s(]) (?P<flag>--[a-z][a-z0-9-]*|-[op]\b)
      (?:\ (?P<value>'[^']*'|"[^"]*"|[^\s(-]\S*?|-\d\S*?)(?=(?P<end>[.,;:)]*)(?:\s|$)))?
    """,
    re.VERBOSE,
)
_NUMBER = re.compile(r"-?(?:0|[1-9]\d*)(?:\.\d+)?(?:e[-+]?\d+)?")


def with_keywords(message: str, hints: Mapping[str, Any]) -> str:
    """`hints` has the annotation of each of the function's keywords."""

    def reword(found: re.Match[str]) -> str:
        if quoted := found["quoted"]:
            reworded = with_keywords(f"{quoted}.", hints).removesuffix(".")
            return found[0] if reworded == quoted else reworded
        flag, value = found["flag"], found["value"]
        stem = flag and _RENAMED.get(flag, flag[2:].replace("-", "_"))
        keyword = next((stem + unit for unit in _UNITS if flag and stem + unit in hints), None)
        if keyword is None:
            return found[0]
        rest, hint = found[0][len(flag) :], hints[keyword]
        if hint is bool:
            return f"`{keyword}=True`{rest}"
        ends = bool(found["end"]) and found["end"] != ":"
        is_prose = value and re.fullmatch("[a-z]+", value) and (value in _PROSE or not (ends or flag == "--set"))
        if not value or is_prose:
            return f"`{keyword}`{rest}"
        if flag == "--set":
            key, equals, setting = value.partition("=")
            return f'`{keyword}={{"{key}": {_literal(setting)}}}`' if equals else f'`{keyword}["{key}"]`'
        if flag == "--pair":
            return f"`{keyword}=[{_list(value)}]`"
        return f"`{keyword}={_list(value) if _takes_only_lists(hint) else _literal(value)}`"

    return _WORDS.sub(reword, message)


def _takes_only_lists(hint: Any) -> bool:
    options = [hint] if get_origin(hint) is Sequence else get_args(hint)
    return str not in options and any(get_origin(option) is Sequence for option in options)


def _list(text: str) -> str:
    return f"[{', '.join(map(_literal, text.split(',')))}]"


def _literal(text: str) -> str:
    """A word in capitals, such as FILE, stands for a value."""
    if _NUMBER.fullmatch(text) or re.fullmatch("[A-Z_]{3,}", text):
        return text
    return {"true": "True", "false": "False"}.get(text) or json.dumps(text.strip("'\""), ensure_ascii=False)
