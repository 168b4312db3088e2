"""The descriptor, by which a stream explains itself."""

import zlib
from functools import cache
from importlib.resources import files
from typing import Annotated, Any, Literal, Self

import pydantic
from pydantic import BaseModel, ConfigDict

from epochlet._stream.placing import PLACE_COLUMNS
from epochlet.errors import InputError
from epochlet_node.records import MAX_VALUES, RAW_SAMPLES

FORMAT_VERSION = 1
_LONGEST_TEXT = 1 << 16
LONGEST_GAP_S = 60
# The names that the decoder gives to tables and columns of its own.
_OWN_TABLES = ("gaps", "markers", "raw")
OWN_COLUMNS = ("node", "time_s", "channel", "quality", *PLACE_COLUMNS)

Name = Annotated[str, pydantic.Field(pattern=r"^[a-z][a-z0-9_]{0,39}$")]  # also a file's name, so kept plain
Scale = Annotated[float, pydantic.Field(ge=1e-100, le=1e100)]


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Field(_Part):
    """A column. Its value is the integer sent, times `scale`, plus `offset`; or else a label by index.

    An `interval` is not sent: it is the time since the table's previous row, in seconds.
    """

    name: Name
    unit: str = ""
    scale: Scale = 1.0
    offset: float = 0.0
    coding: Literal["unsigned", "signed", "interval"] = "unsigned"
    labels: tuple[str, ...] = ()


class Table(_Part):
    """With `channels`, each row is of one channel, and has its label in a `channel` column.

    In a `series`, a record holds a run of samples, each of which becomes a row. `inputs` are the node's
    channels whose gaps break its intervals; all of them if it is empty.
    """

    name: Name
    channels: tuple[str | Annotated[int, pydantic.Field(ge=0, lt=1 << 31)], ...] = ()
    fields: tuple[Field, ...] = pydantic.Field(max_length=MAX_VALUES - 1)
    series: bool = False
    inputs: tuple[int, ...] = ()


class Input(_Part):
    """A channel of the node. A count stands for count * scale + offset, in `unit`."""

    kind: str
    unit: str
    scale: Scale
    offset: float = 0.0
    rails: tuple[int, int] = (-32768, 32767)  # a count at or beyond these is clipped


class Descriptor(_Part):
    node: str
    rate_hz: Annotated[float, pydantic.Field(ge=0.001, le=1e6)]
    inputs: tuple[Input, ...]
    settings: dict[str, Any]
    tables: tuple[Table, ...] = pydantic.Field(max_length=RAW_SAMPLES)

    @pydantic.model_validator(mode="after")
    def _names_differ(self) -> Self:
        groups = [
            [*_OWN_TABLES, *(table.name for table in self.tables)],
            [*OWN_COLUMNS, *{f"{source.kind}_{source.unit}" for source in self.inputs}],
            *([*OWN_COLUMNS, *(field.name for field in table.fields)] for table in self.tables),
        ]
        if any(len(set(names)) < len(names) for names in groups):
            raise ValueError("a table or a column has the name of another")
        return self

    @property
    def long_gap_samples(self) -> int:
        """A longer gap than this ends a segment."""
        seconds = self.settings.get("long_gap_s")
        if not isinstance(seconds, int | float) or not 0 <= seconds <= LONGEST_GAP_S:
            seconds = 10
        return round(seconds * self.rate_hz)

    def pack(self) -> bytes:
        packer = zlib.compressobj(9, wbits=-15, zdict=_dictionary())
        text = self.model_dump_json(exclude_defaults=True).encode()
        return bytes([FORMAT_VERSION]) + packer.compress(text) + packer.flush()

    @classmethod
    def unpack(cls, packed: bytes) -> "Descriptor | None":
        """None if it makes no sense."""
        if packed[:1] > bytes([FORMAT_VERSION]):
            raise InputError(
                f"it is in format {packed[0]}, and this Epochlet reads up to {FORMAT_VERSION}. Upgrade Epochlet."
            )
        try:
            text = zlib.decompressobj(-15, zdict=_dictionary()).decompress(packed[1:], _LONGEST_TEXT)
            return cls.model_validate_json(text)
        except (zlib.error, pydantic.ValidationError):
            return None


@cache
def _dictionary() -> bytes:
    """Text that descriptors usually contain. It is part of format 1, so it must never change."""
    return b"".join(files("epochlet._stream").joinpath("dictionary.txt").read_bytes().splitlines())
