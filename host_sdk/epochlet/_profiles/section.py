"""The base of every group of settings."""

from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationInfo, field_validator


def _split(value: object) -> object:
    return [part.strip() for part in value.split(",") if part.strip()] if isinstance(value, str) else value


CommaList = BeforeValidator(_split)
"""Lets a list be given as `a,b,c`, as on a command line."""

FROM_STREAM = {"origin": "stream"}
"""The context in which a stream's settings are checked. They must not make the host open a file."""


def _words(annotation: Any) -> dict[str, str]:
    """The fixed choices of a field, by their lower-case spelling."""
    if get_origin(annotation) is Literal:
        return {word.lower(): word for word in get_args(annotation) if isinstance(word, str)}
    return {key: word for part in get_args(annotation) for key, word in _words(part).items()}


class Section(BaseModel):
    """Unknown keys are refused, and fixed choices may be written in any letter case."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

    @field_validator("*", mode="before")
    @classmethod
    def _any_case(cls, value: Any, info: ValidationInfo) -> Any:
        words = _words(cls.model_fields[info.field_name or ""].annotation)
        if not words:
            return value
        if isinstance(value, list | tuple):
            return [words.get(item.lower(), item) if isinstance(item, str) else item for item in value]
        if isinstance(value, str):
            return ",".join(words.get(part.strip().lower(), part) for part in value.split(","))
        return value
