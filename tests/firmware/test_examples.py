"""Each file in examples/ boots with its real drivers on the emulated Pico, in a heap as small as its board's.

The figures include the stand-ins for the radio, so they err on the safe side. `-s` shows them.
"""

import dataclasses
import json
from pathlib import Path

import pytest

from benchmarks.virtual_radio.board import bluetooth
from epochlet._board.assembling import FOLDER, assemble
from epochlet._board.credentials import FOLDER_VARIABLE
from epochlet._board.installation import TLS_BYTES
from epochlet._board.linked_files import linked_files
from epochlet._board.sensor_settings import SensorSettings
from epochlet._engines.build import compile_source
from epochlet._profiling.currents import BOARDS
from epochlet._profiling.wearer import wear
from epochlet._settings.loading import load_settings
from tests.firmware.bench_board import tables_of
from tests.firmware.wlan_model import network_module

RUN_S = 9
EXAMPLES = sorted((Path(__file__).parents[2] / "examples").glob("*.toml"))
PICO, PICO_W = BOARDS["pico"].facts, BOARDS["pico-w"].facts
NANO = dataclasses.replace(PICO, machine="Arduino Nano RP2040 Connect with RP2040")

PICO_W_HEAP_BYTES = (205_696,)  # under MicroPython 1.25, by benchmarks/pico_w_heap.py
# No figure was found for the Nano. This is what a Pico W had before MicroPython's commit c80e7c14e6.
SMALL_HEAP_BYTES = (166_016,)
# It starts with 56,000 bytes (ports/esp32/mpconfigport.h), doubles that, and then takes the rest (py/gc.c) of a region
# of 113,840 bytes (docs/library/esp32.rst). An ESP32-C3 has more in one piece, and is given the same.
ESP32_HEAP_BYTES = (56_000, 56_000, 51_000)

# The board that the settings are for, the regions of its heap (none for the emulated Pico's own), and, if a Pico must
# stand in for it, the pins to change.
WIRING = {
    "pico": (PICO, (), None),
    "pico-famos": (PICO, (), None),
    "pico-w": (PICO_W, PICO_W_HEAP_BYTES, None),
    "worn-pico-w": (PICO_W, PICO_W_HEAP_BYTES, None),
    "bluetooth-pico-w": (PICO_W, PICO_W_HEAP_BYTES, None),
    "nano-rp2040-connect": (NANO, SMALL_HEAP_BYTES, None),
    "esp32": (BOARDS["esp32"].facts, ESP32_HEAP_BYTES, {"sensor.sda": 4, "sensor.scl": 5}),
    "worn-esp32-c3": (BOARDS["esp32-c3"].facts, ESP32_HEAP_BYTES, {"power.battery_pin": 26, "sensor.i2c": 1}),
}

# As boot.py, it leaves regions of the given sizes, with walls of ballast between them.
SHRINK_HEAP = """
import gc
regions, ballast, kept_free = {}, [], []
gc.collect()
used = gc.mem_alloc()
wall = (gc.mem_free() + used - sum(regions)) // len(regions) if regions else 0
for size in regions:
    ballast.append(bytearray(wall))
    if len(ballast) < len(regions):
        kept_free.append(bytearray(size - used))
    used = 0
kept_free.clear()
"""

# A Pico's image has no network. These take from the heap what TLS would, greet the node, and swallow what it sends.
SOCKET = """
import io
AF_INET = SOCK_STREAM = 0
getaddrinfo = lambda *_: [(None,)]
class socket(io.IOBase):
    greeting = 1
    __init__ = setblocking = connect = read = close = lambda *_: None
    ioctl = lambda self, request, events: events & 4
    write = lambda self, data, start, length: length
    def readinto(self, buffer):
        count, self.greeting = self.greeting, None
        return count
"""
TLS = """
from socket import socket
PROTOCOL_TLS_CLIENT = CERT_REQUIRED = 0
class SSLContext:
    __init__ = load_verify_locations = load_cert_chain = lambda *_: None
    def wrap_socket(self, plain, **options):
        stream = socket()
        stream.buffers = [bytearray(size) for size in {}]
        return stream
"""


def stand_ins(link, platform):
    """On an ESP32, TLS takes its buffers from ESP-IDF's heap. That cannot be tried here, so `flash` checks it."""
    tls = TLS.format(TLS_BYTES if platform == "rp2" else ())
    network = network_module(ssid=link.get("ssid"), password=link.get("password"))
    network += "WLAN.deinit = lambda wlan: wlan.active(False)\n"
    sources = {"socket": SOCKET, "tls": tls, "network": network}
    if link["class"] == "Ble":  # benchmarks/pico_w_heap.py goes on to connect, with a Pico W's own TLS
        sources |= {path.stem: path.read_text() for path in Path(bluetooth.__file__).parent.glob("*.py")}
    files = {f"{FOLDER}/{name}.mpy": compile_source(text, name, "armv6m") for name, text in sources.items()}
    return files | {"radio.json": json.dumps({"stack": "btstack", "port": 0, "buffers": 8}).encode()}


def test_every_example_has_a_board():
    assert {path.stem for path in EXAMPLES} == set(WIRING)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::epochlet.EpochletWarning")
@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_boots_in_the_heap_of_its_board(pico_image, path, tmp_path, monkeypatch):
    monkeypatch.setenv(FOLDER_VARIABLE, str(tmp_path))
    facts, regions, pins = WIRING[path.stem]
    settings = load_settings(None, path, board=True)
    assembly = assemble(settings, facts)
    if pins:
        settings = load_settings(None, path, pins, board=True)
        assembly = assemble(settings, PICO_W)
    board_config = assembly.node_config["board"]
    link = board_config["link"]
    files = linked_files(assembly, "armv6m") | {"boot.py": SHRINK_HEAP.format(regions).encode()}
    files |= stand_ins(link, facts.platform) if assembly.link.needs.radio else {}
    board = wear(pico_image, assembly, settings.section("sensor", SensorSettings), files, usb_host=True)
    board.run_until(RUN_S)
    heap = board.heap()
    console = board.interrupt()
    board.check_for_crash()

    if link["class"] == "Wifi":
        assert b"epochlet: 1 0 0" in console, "it has not connected"
    elif link["class"] == "Ble":
        assert bluetooth.ADVERTISE in board.uart
    log = board_config.get("log")
    tables = tables_of(board.read(log["folder"]) if log else console if link["class"] == "Usb" else board.uart)
    print(f"\n{path.stem}: {heap.free_bytes} B free")
    assert len(tables["status"]) and tables["status"][["error", "link_error"]].isna().all(axis=None)
    assert tables["gaps"].empty and any(len(table) for name, table in tables.items() if name != "status")
