"""The checklist's findings as Markdown that can be made public."""

import getpass
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias, get_origin

import pandas as pd

from epochlet._settings.loading import Settings

Verdict: TypeAlias = Literal["passed", "doubtful", "failed", "not checked"]

_HIDDEN = "(hidden)"
_PUBLIC_TEXT = ("kind", "profiles", "features")  # settings whose text is one of Epochlet's own words
_ADDRESS = r"\b\d{1,3}(?:\.\d{1,3}){3}\b|\b[0-9a-f]{2}(?::[0-9a-f]{2}){5}\b"


class Finding(NamedTuple):
    result: Verdict
    detail: str


@dataclass(frozen=True)
class Checklist:
    """`str` gives the report. `checks` has a row for each check: `check`, `result` and `detail`."""

    checks: pd.DataFrame
    _text: str

    @property
    def passed(self) -> bool:
        """Whether no check failed."""
        return not (self.checks["result"] == "failed").any()

    def __repr__(self) -> str:
        return self._text

    def _repr_markdown_(self) -> str:
        return self._text


def settings_shown(settings: Settings) -> str:
    """Those that were set. A setting of free text is hidden, so a new secret is hidden before anyone thinks of it."""
    return ", ".join(f"{key} = {_HIDDEN if private else value}" for key, value, private in _given(settings))


def private_words(settings: Settings) -> list[str]:
    """What a message might quote: the settings of free text, and the user's name and folder."""
    words = [value for _, value, private in _given(settings) if private]
    with suppress(OSError, KeyError, RuntimeError):
        words += [str(Path.home()), getpass.getuser()]
    return words


def write_report(
    about: dict[str, str], findings: dict[str, Finding], warnings: Iterable[str], private: Iterable[str]
) -> Checklist:
    words = sorted({form for word in private for form in (word, repr(word)[1:-1]) if len(form) > 1}, key=len)[::-1]
    pattern = re.compile("|".join([*(rf"(?<!\w){re.escape(word)}(?!\w)" for word in words), _ADDRESS]), re.IGNORECASE)

    def public(text: str) -> str:
        return " ".join("".join(c if c.isprintable() else " " for c in pattern.sub(_HIDDEN, text)).split())

    rows = [(name, result, public(detail)) for name, (result, detail) in findings.items()]
    lines = ["## Epochlet board checklist", "", *(f"- {name}: {_plain(public(text))}" for name, text in about.items())]
    lines += ["", "| check | result | detail |", "| --- | --- | --- |"]
    lines += [f"| {name} | {result} | {_plain(detail)} |" for name, result, detail in rows]
    if said := list(dict.fromkeys(map(public, warnings))):
        lines += ["", "Warnings:", "", *(f"- {_plain(text)}" for text in said)]
    return Checklist(pd.DataFrame(rows, columns=["check", "result", "detail"]), "\n".join(lines))


def _plain(text: str) -> str:
    """A board's own words must stay text in a table's cell."""
    return re.sub(r"[|<\[]", r"\\\g<0>", text)


def _given(settings: Settings) -> Iterator[tuple[str, str, bool]]:
    for name, section in {"": settings.general, **settings.sections}.items():
        for key, value in section.model_dump(mode="json", exclude_unset=True).items():
            items = value if isinstance(value, list) else [value]
            chosen = key in _PUBLIC_TEXT or get_origin(type(section).model_fields[key].annotation) is Literal
            private = not chosen and any(isinstance(item, str) for item in items)
            nested = any(isinstance(item, list | dict) for item in items)  # a model, or a person's gait
            personal = nested or key == "mass_kg"
            yield f"{name}.{key}".lstrip("."), "" if personal else ",".join(map(str, items)), private or personal
