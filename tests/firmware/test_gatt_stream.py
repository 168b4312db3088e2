"""Both ends of the GATT byte stream, the Heart Rate measurements, and the [ble] settings, with no stack between."""

import errno
import random
import sys
import time
from collections import deque
from dataclasses import replace
from importlib import import_module
from types import SimpleNamespace
from unittest import mock

import pytest

from epochlet import EpochletWarning, InputError
from epochlet._board.bluetooth.stream import PacketStream
from epochlet._board.credentials import FOLDER_VARIABLE
from epochlet_node.links.gatt_stream import WINDOW, GattStream
from epochlet_node.quality import BREAK, NOISY
from tests.firmware.bench_board import PICO, assembled

PICO_W = replace(PICO, machine="Raspberry Pi Pico W with RP2040")


@pytest.fixture(autouse=True)
def board(monkeypatch, tmp_path):
    ticks = iter(range(0, 1 << 30, 7))
    monkeypatch.setattr(time, "ticks_ms", lambda: next(ticks), raising=False)
    monkeypatch.setenv(FOLDER_VARIABLE, str(tmp_path))


def stream_with_queue():
    queue = deque()
    radio = SimpleNamespace(gatts_notify=lambda connection, handle, packet: queue.append(bytes(packet)))
    return GattStream(radio, 1, 2, certificate_bytes=400), queue


@pytest.mark.parametrize("mtu", [23, 24, 65, 185, 247, 517])
def test_bytes_cross_both_ways_however_the_ends_take_turns(mtu):
    chance, host, written = random.Random(mtu), PacketStream(), deque()
    node, notified = stream_with_queue()
    node.mtu, node.trusted = mtu, True
    up, down = chance.randbytes(300 * min(mtu, 247)), chance.randbytes(300 * min(mtu, 247))  # so that the counts wrap
    host.unsent += down
    sent, at_host, at_node = 0, bytearray(), bytearray()
    for _ in range(100_000):
        turn = chance.randrange(6)
        if turn == 0 and sent < len(up):
            sent += node.write(up[sent : sent + chance.randrange(1, 600)]) or 0
        elif turn == 1:
            buffer = bytearray(chance.randrange(1, 300))
            at_node += buffer[: node.readinto(buffer) or 0]
        elif turn == 2:
            node.acknowledge()
        elif turn == 3 and notified:
            at_host += host.take(notified.popleft())
        elif turn == 4 and (packet := host.next_packet(mtu - 3)):
            written.append(packet)
        elif turn == 5 and written:
            node.take(written.popleft())
        assert len(notified) <= WINDOW and not node.error
        assert all(len(packet) <= mtu - 3 for packet in (*notified, *written))
        if len(at_host) == len(up) and len(at_node) == len(down):
            break
    assert (at_host, at_node) == (up, down)


@pytest.mark.parametrize(
    ("packets", "error"),
    [
        ([b""], errno.EINVAL),
        ([b"\x01"], errno.EINVAL),
        ([b"\0a"] * (WINDOW + 1), errno.ENOBUFS),
        ([b"\0"] * 129, errno.EPERM),
        ([bytes(244)] * 4, errno.EPERM),
    ],
    ids=["empty", "acknowledges too much", "ignores the window", "chatters", "a long chain of certificates"],
)
def test_a_client_that_breaks_the_rules_ends_its_stream(packets, error):
    node, notified = stream_with_queue()
    for packet in packets:
        assert not node.error
        node.take(packet)
    assert node.write(b"secret") == -error and not notified


def test_heart_rate_has_only_intervals_between_valid_beats(monkeypatch):
    with mock.patch.dict(sys.modules, bluetooth=mock.Mock(), tls=mock.Mock()):
        module = import_module("epochlet_node.links.heart_rate")
    monkeypatch.setattr(module.Ble, "__init__", lambda link, _: vars(link).update(advertisement=b"", services=[]))
    monkeypatch.setattr(module.Ble, "poll", lambda link: None)
    link, sent, second = module.HeartRateBle({"extractor": 0}), [], 0
    link.handles, link.radio = [None, [9]], SimpleNamespace(gatts_write=lambda _, value, __: sent.append(value.hex()))
    ecg = SimpleNamespace(window=250)
    link.attach(SimpleNamespace(extractors=[ecg], time=lambda: 250 * second))
    beats = {1: [(100, BREAK)], 2: [(350, 0), (475, 0)], 3: [(600, NOISY), (800, 0)], 4: [(1000, BREAK)]}
    for second in range(8):
        for beat in beats.get(second, ()):
            ecg.on_beat(*beat)
        link.poll()
        link.poll()
    # 1024 and 512 in 1/1024 s, which make 80 a minute. That rate stands for four seconds.
    assert sent == ["0400", "0400", "165000040002", "0650", "0650", "0650", "0400", "0400"]


@pytest.mark.parametrize(
    ("platform", "machine", "cyw43"),
    [
        ("rp2", "Raspberry Pi Pico W with RP2040", True),
        ("rp2", "Raspberry Pi Pico 2 W with RP2350", True),
        ("esp32", "Generic ESP32 module with ESP32", False),
        ("esp32", "ESP32C3 module with ESP32C3", False),
        ("esp32", "Generic ESP32S3 module with ESP32S3", False),
        ("esp32", "Generic ESP32S2 module with ESP32S2", None),
        ("rp2", "Raspberry Pi Pico with RP2040", None),
    ],
)
def test_only_a_board_with_bluetooth_gets_the_link(platform, machine, cyw43):
    facts = replace(PICO, platform=platform, machine=machine)
    if cyw43 is None:
        with pytest.raises(InputError, match="no Bluetooth link"):
            assembled("motor", "synthetic", facts, link__kind="ble")
    else:
        board = assembled("motor", "synthetic", facts, link__kind="ble").node_config["board"]
        assert (board["link"]["class"], board["link"]["cyw43"], "log" in board) == ("Ble", cyw43, True)


def test_heart_rate_needs_an_ecg_and_a_radio_that_stays_on():
    settings = {"link__kind": "ble", "ble__heart_rate": True}
    with pytest.raises(InputError, match="Add the ecg profile"):
        assembled("motor", "synthetic", PICO_W, **settings)
    with pytest.raises(InputError, match=r"power\.sleep"):
        assembled("ecg", "synthetic", PICO_W, power__sleep=True, **settings)
    with pytest.warns(EpochletWarning, match="anyone in range"):
        config = assembled("motor,ecg", "synthetic", PICO_W, **settings).node_config
    assert config["extractors"][config["board"]["link"]["extractor"]]["module"] == "ecg"
