"""Settings: defaults, then a TOML file, then KEY=VALUE pairs, checked with the valid choices in each error."""

import difflib
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, TypeVar

import pydantic
from pydantic import Field

from epochlet._profiles import BUILT_IN, CLASSIFIER, PRESETS, PROFILES, profile_class
from epochlet._profiles.extension.discovery import installed, package_of, unusable
from epochlet._profiles.section import CommaList, Section
from epochlet._readers.text import read_text
from epochlet._stream.descriptor import LONGEST_GAP_S
from epochlet.errors import InputError, warn

_S = TypeVar("_S", bound=Section)
_TOP = ""


class General(Section):
    """The keys at the top of a settings file."""

    node: Annotated[str, Field(min_length=1, max_length=100)] | None = None
    site: str = Field("", max_length=100)
    profiles: Annotated[tuple[str, ...], CommaList] = ()
    rate_hz: Annotated[int, Field(ge=1, le=4000)] | None = None
    range_g: Annotated[float, Field(ge=0.5, le=400)] | None = None
    frame_s: float = Field(5, ge=0.2, le=60)
    descriptor_s: float = Field(120, ge=1, le=3600)
    long_gap_s: float = Field(10, ge=0, le=LONGEST_GAP_S)


@dataclass(frozen=True)
class Settings:
    general: General
    sections: Mapping[str, Section]  # by name; there is one for each profile in use

    def section(self, name: str, kind: type[_S]) -> _S:
        section = self.sections[name]
        assert isinstance(section, kind)
        return section

    def changed(self, name: str, changes: Mapping[str, Any]) -> "Settings":
        """With other values in one section. They are not checked."""
        return Settings(self.general, {**self.sections, name: self.sections[name].model_copy(update=changes)})


def board_sections() -> Mapping[str, type[Section]]:
    """The sections that only a board uses. They are loaded on demand, since most commands need none."""
    sections: Mapping[str, type[Section]] = import_module("epochlet._board.sections").SECTIONS
    return sections


def section_class(name: str) -> type[Section]:
    if name == _TOP:
        return General
    return board_sections()[name] if name not in BUILT_IN and name in board_sections() else profile_class(name).Settings


def load_settings(
    profile: str | Sequence[str] | None = None,
    config: str | PathLike[str] | None = None,
    changes: Mapping[str, Any] | None = None,
    *,
    board: bool = False,
) -> Settings:
    """`changes` has keys such as `tremor.threshold_g`; the section may be left out where that is clear.

    With `board`, the board's sections are there too.
    """
    values: dict[str, dict[str, Any]] = {_TOP: {}} if config is None else read_config(config)
    origins = {(name, key): f"{config}" for name, keys in values.items() for key in keys}
    changes = {key.strip().lower(): value for key, value in (changes or {}).items()}
    named = profile or changes.pop("profiles", None) or values[_TOP].get("profiles")
    profiles, preset = _expand(named)
    in_use = (*profiles, *board_sections()) if board else profiles
    for key, value in changes.items():
        name, field = locate(key, in_use)
        values.setdefault(name, {})[field] = value
        origins[name, field] = f"--set {key}"
    values[_TOP] = preset | values[_TOP] | {"profiles": profiles}

    sections = {}
    for name in dict.fromkeys([_TOP, *in_use, *values]):
        try:
            sections[name] = section_class(name).model_validate(values.get(name, {}))
        except pydantic.ValidationError as error:
            raise _explain(error, name, origins) from None
    general = sections.pop(_TOP)
    assert isinstance(general, General)
    return Settings(general, sections)


def parse_pairs(pairs: Iterable[str]) -> dict[str, str]:
    changes = {}
    for pair in pairs:
        key, equals, value = pair.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {pair} is not of the form KEY=VALUE, e.g. --set tremor.threshold_g=0.05.")
        changes[key.strip()] = value.strip()
    return changes


def read_config(path: str | PathLike[str]) -> dict[str, dict[str, Any]]:
    """The file's sections, with the keys at its top under the empty name."""
    text = read_text(Path(path))
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise InputError(
            f"{path} nests its brackets too deeply to be settings. Check that it is the right file."
        ) from None
    except ValueError as error:  # not only TOMLDecodeError: Python refuses an integer of thousands of digits
        raise InputError(
            f'{path} is not valid TOML: {error}. Write each setting as key = value, with text in "straight '
            'quotes" and a decimal point in numbers.'
        ) from None
    values: dict[str, dict[str, Any]] = {_TOP: {}}
    for key, value in _lowered(document, path).items():
        if key in ("sensor", "link") and isinstance(value, str):
            values[key] = {"kind": value}
        elif not isinstance(value, dict):
            values[_TOP][key] = value
        elif key in BUILT_IN or key in board_sections() or key in installed():
            values[key] = _lowered(value, path)
        else:
            raise InputError(
                f"{path} has an unknown section [{key}]. {_choices(key, [*PROFILES, *installed(), *board_sections()])}"
            )
    return values


def locate(key: str, sections: Sequence[str]) -> tuple[str, str]:
    """The section and the field that a key given with --set means."""
    known = {name: section_class(name).model_fields for name in (_TOP, *sections)}
    section, dot, field = key.rpartition(".")
    homes = [name for name, fields in known.items() if field in fields and (not dot or name == section)]
    if _TOP in homes or len(homes) == 1:
        return homes[0], field
    if homes:
        raise InputError(f"--set {key} is ambiguous. Say {' or '.join(f'{name}.{key}' for name in homes)}.")
    keys = [f"{name}.{field}".lstrip(".") for name, fields in known.items() for field in fields]
    raise InputError(f"--set {key}: there is no such setting for {', '.join(sections)}. {_choices(key, keys)}")


def _lowered(table: Mapping[str, Any], path: str | PathLike[str]) -> dict[str, Any]:
    lowered: dict[str, Any] = {}
    for key, value in table.items():
        if key.lower() in lowered:
            raise InputError(f"{path} sets {key} twice, in different letter case. Remove one.")
        lowered[key.lower()] = value
    return lowered


def _expand(named: object) -> tuple[tuple[str, ...], dict[str, Any]]:
    """The profiles meant, and the general settings that presets among them bring."""
    choices = list(dict.fromkeys([*PROFILES, *PRESETS, *installed()]))
    names = named.split(",") if isinstance(named, str) else named if isinstance(named, list | tuple) else []
    profiles: list[str] = []
    general: dict[str, Any] = {}
    for name in filter(None, (str(name).strip().lower() for name in names)):
        if name not in choices and name != CLASSIFIER:
            raise InputError(f"There is no profile called {name!r}. {_choices(name, choices)}")
        if name in installed():
            _check_name(name)
        general |= PRESETS.get(name, {})
        profiles += general.pop("profiles", [name])
    if not set(profiles) - {CLASSIFIER}:
        raise InputError(f"Say what to compute with --profile. Choose from: {', '.join(choices)}.")
    general.setdefault("frame_s", min(profile_class(name).frame_s_default for name in profiles))
    return tuple(dict.fromkeys(profiles)), general


def _check_name(name: str) -> None:
    """Of an installed extension. It may take the place of neither a built-in profile nor a setting."""
    entry = installed()[name][0]
    if name in BUILT_IN or name in PRESETS:
        warn(f"The package {package_of(entry)} offers a profile called {name}, as Epochlet does. Epochlet's is used.")
    elif name in ("board", *General.model_fields, *board_sections()):
        raise unusable(entry, "a setting has that name")


def _choices(wrong: str, choices: Iterable[str]) -> str:
    choices = list(choices)
    spellings = {choice.rpartition(".")[2]: choice for choice in choices} | {choice: choice for choice in choices}
    close = difflib.get_close_matches(wrong, spellings, n=1)
    return (f"Did you mean {spellings[close[0]]}? " if close else "") + f"Choose from: {', '.join(choices)}."


def _explain(error: pydantic.ValidationError, name: str, origins: Mapping[tuple[str, str], str]) -> InputError:
    first = error.errors()[0]
    reason = first["msg"].removeprefix("Value error, ").rstrip(".")
    if not first["loc"]:
        return InputError(f"The {name or 'general'} settings disagree: {reason}.")
    key = str(first["loc"][0])
    place = f"{origins.get((name, key), 'The settings')}: {f'{name}.{key}'.lstrip('.')}"
    if first["type"] == "extra_forbidden":
        return InputError(f"{place} is not a setting. {_choices(key, section_class(name).model_fields)}")
    return InputError(f"{place} cannot be {first['input']!r}. {reason[:1].upper()}{reason[1:]}.")
