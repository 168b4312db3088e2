"""The decoder: on bytes as they are, and on sound frames around any content."""

import json
import struct
import warnings
import zlib
from pathlib import Path
from typing import Annotated, Any

import pydantic

import epochlet
from epochlet._engines.host import Host
from epochlet._profiling.synthetic_node import synthetic_node
from epochlet._stream import host_frames
from epochlet._stream.descriptor import FORMAT_VERSION, Descriptor
from epochlet._stream.framing import Deframer, Frame, pack, read_varint, varints
from epochlet_node import wire
from tools.fuzz import Target

_MOST_ROWS_PER_BYTE = 10
_UNIX_US = 1_900_000_000 * 10**6
# Profiles, seconds and settings. The ECG is long enough for a spectrum of its intervals.
_NODES: list[tuple[str, float, dict[str, Any]]] = [
    ("motor,tremor", 11, {}),
    ("ecg", 70, {"frame_s": 30}),
    ("ecg", 25, {"phases": [("rest", 0, 12), ("walk", 10, 24)]}),
    ("famos", 4, {"mass_kg": 70}),
    ("emg-bank", 1, {"window_s": 0.5}),
    ("coordination", 1, {"epoch_s": 0.25, "frame_s": 0.5}),
]


class Script(pydantic.BaseModel):
    """A frame is its kind, session, sequence number and values. Session n has descriptor n."""

    descriptors: list[Any] = pydantic.Field(min_length=1)
    frames: list[Annotated[list[Annotated[int, pydantic.Field(ge=0, lt=1 << 64)]], pydantic.Field(min_length=3)]]

    def stream(self) -> bytes:
        return b"".join(self._frame(kind % 256, session % 256, *rest) for kind, session, *rest in self.frames)

    def _frame(self, kind: int, session: int, sequence: int, *values: int) -> bytes:
        body = varints(*values)
        if kind == wire.DESCRIPTOR:
            text = json.dumps(self.descriptors[session % len(self.descriptors)]).encode()
            body += bytes([FORMAT_VERSION]) + zlib.compress(text, wbits=-15)
        elif kind == host_frames.CLOCK:
            body = struct.pack(f"<{len(values)}Q", *values)
        return pack(kind, bytes([session] * 4), sequence, body)


def _script(profile: str, seconds: float, settings: dict[str, Any]) -> Script:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        replay = synthetic_node(profile, seconds, None, settings)
        stream = b"".join(replay.stream(Host()))
    descriptor: Descriptor = replay.setup.descriptor
    frames = []
    for frame in Deframer().feed(stream):
        assert isinstance(frame, Frame)
        values, at = [], 0
        while at < (1 if frame.kind == wire.DESCRIPTOR else len(frame.body)):
            value, at = read_varint(frame.body, at)
            values.append(value)
        frames.append([frame.kind, 0, frame.sequence, *values])
    return Script(descriptors=[descriptor.model_dump(mode="json", exclude_defaults=True)], frames=frames)


def _with_second(script: Script, node: str, boot: int) -> Script:
    """The same again as another node or boot, with what a host adds to a recording."""
    frames = [[host_frames.START, 9, 0, _UNIX_US], *script.frames]
    frames += [[kind, 1, at, *([boot] if kind == wire.DESCRIPTOR else rest)] for kind, _, at, *rest in script.frames]
    frames += [[host_frames.CLOCK, n % 2, 0, n * 10**5, _UNIX_US + n * 10**5, 2000] for n in range(4)]
    frames += [[host_frames.MARKER, 9, 1, _UNIX_US + 10**5, 2, *b"rest"], [host_frames.STOP, 9, 2, _UNIX_US + 10**7]]
    return Script(descriptors=[script.descriptors[0], script.descriptors[0] | {"node": node}], frames=frames)


def _scripts() -> list[Script]:
    scripts = [_script(*node) for node in _NODES]
    return [*scripts[:-1], _with_second(scripts[0], "synthetic", 3), _with_second(scripts[-1], "other", 0)]


def _decode(data: bytes, folder: Path) -> None:
    # Writing is slow, so it is left to some of the inputs.
    tables = epochlet.decode(data, out=folder if zlib.crc32(data) % 4 == 0 else None)
    rows = sum(map(len, tables.values()))
    assert rows <= _MOST_ROWS_PER_BYTE * len(data), f"{rows} rows from {len(data)} bytes"


def _decode_script(data: bytes, folder: Path) -> None:
    try:
        script = Script.model_validate_json(data)
    except pydantic.ValidationError as error:
        raise epochlet.InputError("This is no script.") from error
    _decode(script.stream(), folder)


STREAM = Target(_decode, lambda: [script.stream() for script in _scripts()])
FRAMES = Target(_decode_script, lambda: [script.model_dump_json().encode() for script in _scripts()])
