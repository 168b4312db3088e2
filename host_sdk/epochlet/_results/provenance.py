"""What a result was made with: each node's settings, and the recordings that were replayed."""

import hashlib
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import astuple
from pathlib import Path
from typing import Any

import pydantic

from epochlet._profiles import PROFILES, profile_class
from epochlet._profiles.section import FROM_STREAM, Section
from epochlet._readers import Need, Recording, open_recording
from epochlet._readers.model import Kind
from epochlet._results.decoding import read_stream
from epochlet._results.folder import STREAM, read_manifest
from epochlet._settings.loading import load_settings
from epochlet._stream.descriptor import Descriptor
from epochlet._stream.framing import Deframer, Frame, Unreadable, read_varints
from epochlet.errors import InputError
from epochlet_node import wire


class NodeSetup(pydantic.BaseModel):
    """An entry of `nodes` in result.json."""

    node: str
    rate_hz: float = pydantic.Field(gt=0, le=1e6)
    units: dict[str, str]  # by the kind of signal
    settings: dict[str, Any]

    @classmethod
    def of(cls, descriptor: Descriptor) -> "NodeSetup":
        units = {source.kind: source.unit for source in descriptor.inputs}
        return cls(node=descriptor.node, rate_hz=descriptor.rate_hz, units=units, settings=descriptor.settings)

    def section(self, profile: str) -> Section | None:
        """None if the node did not run this profile, or its settings make no sense."""
        if isinstance(sent := self.settings.get(profile), dict):
            with suppress(pydantic.ValidationError):
                return profile_class(profile).Settings.model_validate(sent, context=FROM_STREAM)
        return None


class _StoredRecording(pydantic.BaseModel):
    """An entry of `recordings` in result.json."""

    path: str  # from the result's folder
    sha256: str
    needs: list[tuple[Kind, int | None, bool]] = pydantic.Field(min_length=1)
    rate_hz: float | None
    units: str | None
    channels: list[int | str] | None


def node_setups(folder: Path) -> list[NodeSetup]:
    """From result.json, or else from the stream. A node that was flashed again has several."""
    with suppress(pydantic.ValidationError):
        return pydantic.TypeAdapter(list[NodeSetup]).validate_python(read_manifest(folder).get("nodes"))
    return _sent(read_stream(folder)) if (folder / STREAM).is_file() else []


def decoded_setups(stream: Iterable[bytes], changes: Mapping[str, Any] | None) -> list[dict[str, Any]]:
    """`nodes` for a stream that is decoded with these changes to the host's settings."""
    setups = _sent(stream)
    for setup in setups if changes else ():
        names = [name for name in PROFILES if isinstance(setup.settings.get(name), dict)]
        for key, value in (changes or {}).items():
            with suppress(InputError):  # another node's setting; a wrong one is refused by the decoding itself
                changed = load_settings(names, None, {key: value})
                for name in names:
                    setup.settings[name] |= changed.sections[name].model_dump(mode="json", exclude_unset=True)
    return [setup.model_dump() for setup in setups]


def stored_recording(
    path: Path | None, folder: Path, needs: Iterable[Need], options: Mapping[str, Any]
) -> dict[str, Any] | None:
    """What `reopened` needs to read a recording again. None for an array or a pipe."""
    if path is None or (digest := _digest(path)) is None:
        return None
    try:
        place = Path(os.path.relpath(path.parent.resolve() / path.name, os.path.realpath(folder)))
    except ValueError:  # on another drive
        place = path.absolute()
    rate_hz, channels = options.get("rate_hz"), options.get("channels")
    if channels is not None:
        listed = [channels] if isinstance(channels, str) else channels
        channels = [each if isinstance(each, str) else int(each) for each in listed]
    return {
        "path": place.as_posix(),
        "sha256": digest,
        "needs": [astuple(need) for need in needs],
        "rate_hz": None if rate_hz is None else float(rate_hz),
        "units": options.get("units"),
        "channels": channels,
    }


def reopened(folder: Path, node: str) -> Recording | None:
    """The recording that a node replayed, as it was read then. None if the result names none.

    Raises InputError if it is gone or has changed. A copy in the result's folder, or beside it, is found too.
    """
    listed = read_manifest(folder).get("recordings")
    try:
        stored = _StoredRecording.model_validate(listed.get(node) if isinstance(listed, dict) else None)
    except pydantic.ValidationError:
        return None
    name = Path(stored.path).name
    for path in (folder / stored.path, folder / name, folder.resolve().parent / name):
        if _digest(path) == stored.sha256:
            needs = [Need(*need) for need in stored.needs]
            return open_recording(path, needs, rate_hz=stored.rate_hz, units=stored.units, channels=stored.channels)
    raise InputError(f"{name} has been moved or changed since it was replayed. Put a copy in the result's folder.")


def _sent(stream: Iterable[bytes]) -> list[NodeSetup]:
    deframer = Deframer()
    packed: dict[bytes, None] = {}
    for chunk in stream:
        for frame in deframer.feed(chunk):
            if isinstance(frame, Frame) and frame.kind == wire.DESCRIPTOR:
                with suppress(Unreadable):
                    packed[read_varints(frame.body, 1)[1]] = None
    setups = []
    for each in packed:
        with suppress(InputError):  # a later format, of which the decoder tells
            if (descriptor := Descriptor.unpack(each)) and (setup := NodeSetup.of(descriptor)) not in setups:
                setups.append(setup)
    return setups


def _digest(path: Path) -> str | None:
    """WFDB keeps a record in several files, and its header has a checksum of the samples."""
    for file in (path, Path(f"{path}.hea")):
        with suppress(OSError, ValueError):
            if file.is_file():
                with file.open("rb") as content:
                    return hashlib.file_digest(content, "sha256").hexdigest()
    return None
