"""Both ends of the link: a logging node that hears any commands, and a host that gets any packets and answers."""

import copy
import io
import json
import os
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Annotated, Any

import pydantic

from epochlet import InputError
from epochlet._acquisition.protocol import LinkProtocol
from epochlet._board.assembling import assemble
from epochlet._board.commands import encode_command
from epochlet._board.installation import BoardFacts
from epochlet._engines.in_process import Firmware
from epochlet._settings.loading import load_settings
from epochlet._stream.framing import Deframer, Frame, pack, varints
from epochlet_node import commands, link, wire
from epochlet_node.config import NodeConfig
from tools.fuzz import Target

_MOST_STEPS = 40
_STEP_US = 200_000
_Values = Annotated[list[Annotated[int, pydantic.Field(ge=0)]], pydantic.Field(min_length=1)]
_STEPS = pydantic.TypeAdapter(list[_Values | str])


def _steps(data: bytes) -> list[list[int] | str]:
    try:
        return _STEPS.validate_json(data)[:_MOST_STEPS]
    except pydantic.ValidationError as error:
        raise InputError("This is no script.") from error


class _File(io.FileIO):
    def write(self, data: Any, length: int | None = None) -> int:
        """As MicroPython's, which takes a length."""
        return super().write(data[:length])


class _Loopback(link.Link):
    def __init__(self) -> None:
        self.inward, self.outward = bytearray(), bytearray()

    def send(self, frame: bytearray, length: int) -> bool:
        self.outward += frame[:length]
        return True

    def receive(self, buffer: bytearray) -> int:
        count = min(len(buffer), len(self.inward))
        buffer[:count] = self.inward[:count]
        del self.inward[:count]
        return count


@cache
def _board() -> tuple[Firmware, NodeConfig]:
    """The kernels stay Python, in which a write beyond a buffer raises."""
    firmware = Firmware(lambda kernel: kernel)
    log = firmware.module("epochlet_node.log")
    log.open = _File
    log.os = SimpleNamespace(**vars(os), ilistdir=lambda folder: [(path.name,) for path in Path(folder).iterdir()])
    firmware.module("epochlet_node.main_loop").gc = SimpleNamespace(collect=lambda: None)
    changes = {"sensor.kind": "synthetic", "log.kind": "flash", "features": "range", "frame_s": 0.2, "rate_hz": 40}
    facts = BoardFacts(
        "rp2", "Raspberry Pi Pico with RP2040", (1, 25, 0), "armv6m", 125_000_000, "00", 1 << 20, 1 << 17
    )
    return firmware, assemble(load_settings("motor", None, changes, board=True), facts).node_config


def _command(data: bytes, folder: Path) -> None:
    """A step is a command's kind and values, or text to send."""
    steps, (firmware, node_config), loopback, now_us = _steps(data), _board(), _Loopback(), 0
    node_config = copy.deepcopy(node_config)
    node_config["board"]["log"] |= {"folder": str(folder), "segment_kb": 1, "size_kb": 3, "spare_kb": 0}
    tx_queue = firmware.module("epochlet_node.forwarding").Forwarder(node_config["board"]["log"], loopback)
    sensor = firmware.module("epochlet_node.sensors.synthetic").Synthetic(node_config["board"]["sensor"])
    main_loop = firmware.module("epochlet_node.main_loop").MainLoop(node_config, sensor, tx_queue, lambda: now_us)
    try:
        for step in steps:
            if isinstance(step, str):
                loopback.inward += step.encode()
            else:
                loopback.inward += encode_command(step[0] % 256, varints(*step[1:])[: commands.PAYLOAD_BYTES])
            now_us += _STEP_US
            main_loop.step()
            while loopback.inward:
                main_loop.step()
            assert tx_queue.backlog_bytes() >= 0
    finally:
        main_loop.close()
    assert all(isinstance(frame, Frame) for frame in Deframer().feed(bytes(loopback.outward))), "a frame is unreadable"


def _command_seeds() -> list[bytes]:
    talk = [
        [commands.HELLO],
        [commands.PING, 1],
        [commands.SEND_RAW, 5],
        [commands.PACE, 300],
        [commands.FLUSH],
        "junk#0\r",
    ]
    acks = [
        [commands.ACK, 2, 2, 0, 100],
        [commands.ACK, 2, 5, 0, 100],
        [commands.ACK, 8, 8, 1, 0],
        [commands.EMPTY_LOG],
    ]
    typed = encode_command(commands.PING, varints(300)).decode()
    return [json.dumps(steps).encode() for steps in (talk, [*talk, *acks, typed, [commands.PING, 2]])]


def _answer(data: bytes, folder: Path) -> None:
    """A step is a frame's kind, sequence number and values; or text, for a packet that holds it in a frame."""
    sent: list[bytes] = []
    protocol = LinkProtocol(lambda kind, *values: sent.append(encode_command(kind, varints(*values))))
    for number, step in enumerate(_steps(data)):
        if isinstance(step, str):
            body = varints(number == 0, 0, 100 * number) + pack(wire.DATA, b"node", number, step.encode())
            frame = Frame(wire.PACKET, b"node", number, body)
        else:
            frame = Frame(step[0], b"node", sum(step[1:2]) % (1 << 56), varints(*step[2:]))
        protocol.tick(1.9e9 + number)
        for _, stored in protocol.take(frame, 1.9e9 + number + 0.01):
            assert all(isinstance(found, Frame) for found in Deframer().feed(stored)), "a frame is unreadable"
        protocol.confirm(stored=True)


def _answer_seeds() -> list[bytes]:
    pongs = [[wire.PONG, token, 100 * token, 500_000, 100, 0, 0] for token in (1, 2)]
    packets = ["rows", "more", [wire.PACKET, 2, 0, 0, 200, 0, 5, 2], [wire.PONG, 1, 400, 0, 100, 3, 2000]]
    return [json.dumps(steps).encode() for steps in (pongs, packets)]


COMMANDS = Target(_command, _command_seeds)
PROTOCOL = Target(_answer, _answer_seeds)
