"""`flash` says that a node runs only when it has seen that. The board is real MicroPython, and the radio a model."""

import re
import shutil
import socket
from contextlib import ExitStack

import pandas as pd
import pytest
from bleak.exc import BleakBluetoothNotAvailableError, BleakBluetoothNotAvailableReason

from benchmarks.virtual_radio import bleak_backend
from benchmarks.virtual_radio.air import Air
from epochlet._acquisition.listener import Listener
from epochlet._acquisition.recorder import Recorder
from epochlet._board.credentials import FOLDER_VARIABLE, Credentials
from epochlet._board.flashing import flash
from epochlet._board.links.wifi import WifiSettings
from tests.firmware.wlan_model import network_module
from tests.host_sdk.pty_board import PtyBoard

QUICK = {"window_s": 0.32, "hop_s": 0.1, "frame_s": 0.2}
WIFI = {"link.kind": "wifi", "wifi.ssid": "ward 7", "wifi.password": "correct horse", "wifi.host": "127.0.0.1"}
UART = {"link.kind": "uart", "link.tx": 0, "link.rx": 1}

NO_ROUTE = """
AF_INET = SOCK_STREAM = 0
def getaddrinfo(*arguments):
    return [(None,)]
def socket(*arguments):
    raise OSError(113)
"""

# A fault in the main loop, which the self-test does not run. It comes after the node has sent its first frames.
LATE_FAULT = """
import utime
from utime import *
calls = 0
def ticks_us():
    global calls
    calls += 1
    if calls == 30:
        raise RuntimeError("the fault")
    return utime.ticks_us()
"""


@pytest.fixture(scope="module")
def flashed(tmp_path_factory):
    """The files of a flashed board, so that each test has only a few to copy."""
    board = PtyBoard(tmp_path_factory.mktemp("board"))
    flash(board.port, "tremor", "synthetic", settings=QUICK)
    board.close()
    (board.flash / "main.py").unlink()
    return board.flash


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def board(flashed, tmp_path, monkeypatch, stack):
    monkeypatch.setenv(FOLDER_VARIABLE, str(tmp_path / "credentials"))
    monkeypatch.setattr("epochlet._board.console._PATIENCE_S", 15)
    shutil.copytree(flashed, tmp_path / "flash")
    (tmp_path / "flash" / "network.py").write_text(network_module())
    board = PtyBoard(tmp_path)
    stack.callback(board.close)
    return board


@pytest.fixture
def port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@pytest.fixture
def run_flash(board, cli):
    def run(settings):
        changes = [word for key, value in (QUICK | settings).items() for word in ("--set", f"{key}={value}")]
        status, out, err = cli("flash", "--port", board.port, "--profile", "tremor", "--sensor", "synthetic", *changes)
        return status, out, " ".join(err.split())

    return run


def pose_as(board, machine, version):
    """Change what the board says of itself."""
    facts = f"{version}, \\1, 'esp32', '{machine}'".encode()
    board.to_host = lambda data: re.sub(rb"\(1, \d+, \d+\), (\d+), 'linux', '[^']*'", facts, data)


def test_a_wifi_node_runs_once_it_has_completed_a_handshake(run_flash, board, port):
    (board.flash / "network.py").write_text(network_module("PicoWWithWpa3", wpa3=True))
    status, out, err = run_flash(WIFI | {"wifi.port": port})
    assert status == 0 and "is running" in out and "Warning" not in err and "Joining the network" in err


@pytest.mark.parametrize(
    ("change", "files", "exit_status", "cause"),
    [
        ({"wifi.password": "wrong horse"}, {}, 2, "'ward 7' refused the password"),
        ({"wifi.ssid": "ward 8"}, {}, 0, "'ward 8' was not found"),
        ({}, {"network.py": network_module(wpa3=True)}, 2, "is in range, .* WPA3 only"),
        ({}, {"socket.py": NO_ROUTE}, 0, "127.0.0.1 is unreachable.* 113"),
    ],
    ids=["wrong password", "no such network", "WPA3 only", "host unreachable"],
)
@pytest.mark.slow
def test_the_cause_of_a_dead_link_is_named(run_flash, board, port, change, files, exit_status, cause):
    for name, text in files.items():
        (board.flash / name).write_text(text)
    status, out, err = run_flash(WIFI | {"wifi.port": port} | change)
    assert "is running" not in out
    assert status == exit_status and re.search(cause, err), err
    assert board.is_running(), "it logs meanwhile"


@pytest.mark.parametrize("refused", ["host", "node"])
def test_a_refused_certificate_is_named(run_flash, tmp_path, stack, refused):
    """The recording computer has another study's credentials, or a copy of these from before this flash."""
    theirs = Credentials(tmp_path / "theirs")
    theirs.enrol("earlier")
    if refused == "node":
        shutil.copytree(theirs.folder, tmp_path / "credentials")
    listener = Listener("127.0.0.1:0", theirs)
    stack.enter_context(Recorder(tmp_path / "stream.epl", [listener]))
    status, out, err = run_flash(WIFI | {"wifi.port": listener.address[1]})
    assert "is running" not in out
    cause = "node refused the certificate of the host" if refused == "host" else "refuses a node's certificate"
    assert status == 2 and cause in err, err


@pytest.mark.slow
def test_the_last_link_error_reaches_the_status_table(run_flash, cli, tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # and nothing listens
        port = closed.getsockname()[1]
        status, out, err = run_flash(WIFI | {"wifi.port": port})
    assert status == 0 and "has not reached its host" in out and "refused the connection" in err
    status, _, err = cli("record", "--listen", "--bind", f"127.0.0.1:{port}", "--duration", 4, "-o", tmp_path / "out")
    assert status == 0, err
    rows = pd.read_csv(tmp_path / "out" / "status.csv")[["link_error", "link_code"]].dropna()
    assert set(rows["link_error"]) == {"connection refused"} and (rows["link_code"] > 0).all()


@pytest.mark.parametrize("link", ["usb", "uart", "wifi"])
def test_a_crash_at_the_start_is_shown_with_its_traceback(run_flash, board, port, link):
    (board.flash / "time.py").write_text(LATE_FAULT)
    status, out, err = run_flash({"usb": {}, "uart": UART, "wifi": WIFI | {"wifi.port": port}}[link])
    assert "is running" not in out
    last_line = "ImportError: .*UART" if link == "uart" else "RuntimeError: the fault"  # this board has no UART
    assert status == 2 and re.search(f'Traceback .* File "epochlet_node/startup.py", line .* {last_line}', err), err


@pytest.mark.parametrize(("version", "refused"), [((1, 26, 0), True), ((1, 26, 1), False)])
def test_an_esp32_s3_is_refused_the_micropython_that_hangs(run_flash, board, version, refused):
    pose_as(board, "Generic ESP32S3 module with ESP32S3", version)
    status, _, err = run_flash({})
    assert (status, "Install 1.26.1" in err, "main.py" in board.files()) == (2 * refused, refused, not refused)


@pytest.mark.parametrize(
    ("regions", "fits"),
    [([(30_000, 18_000), (9_000, 5_000)], True), ([(30_000, 28_000)], False), ([(60_000, 16_000)] * 2, False)],
    ids=["enough", "too little", "in pieces"],
)
def test_an_esp32_needs_room_for_tls_in_the_heap_of_esp_idf(run_flash, board, port, monkeypatch, regions, fits):
    """Python's own heap has 16 MB here."""
    monkeypatch.setattr(WifiSettings, "check", lambda *_: None)  # a real ESP32 could not have its host on loopback
    pose_as(board, "Generic ESP32 module with ESP32", (1, 25, 0))
    heaps = [(100_000, free, largest, 0) for free, largest in regions]
    (board.flash / "esp32.py").write_text(f"HEAP_DATA = 4\nidf_heap_info = {{4: {heaps}}}.get")
    status, _, err = run_flash(WIFI | {"wifi.port": port})
    assert (status, "ESP-IDF's heap" in err, "main.py" in board.files()) == (0 if fits else 2, not fits, fits), err


@pytest.fixture
def air(stack):
    air = stack.enter_context(Air())
    stack.enter_context(bleak_backend.virtual_adapter(air.host_port))
    return air


def test_a_bluetooth_node_runs_once_it_has_completed_a_handshake_and_keeps_its_log(run_flash, board, air):
    radio = air.equip(board.flash, board.flash, "btstack")
    status, out, err = run_flash({"link.kind": "ble"})
    assert status == 0 and "is running" in out and "Warning" not in err, err
    assert radio.connections == 1 and any(name.endswith("00.epl") for name in board.files())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "exit_status", "cause"),
    [
        ("no adapter", 0, "is advertising, but its link could not be tried. This computer has no Bluetooth LE adapter"),
        ("out of range", 0, "radio is on, but this computer could not connect to it. Its advertising was not heard"),
        ("dead radio", 2, "Bluetooth radio did not start (error 110)"),
    ],
)
def test_a_bluetooth_link_that_was_not_seen_to_work_is_not_called_running(
    run_flash, board, air, monkeypatch, fault, exit_status, cause
):
    async def no_adapter(scanner):
        raise BleakBluetoothNotAvailableError("", BleakBluetoothNotAvailableReason.NO_BLUETOOTH)

    air.equip(board.flash, board.flash, "nimble", broken=fault == "dead radio")
    if fault == "no adapter":
        monkeypatch.setattr(bleak_backend._Scanner, "start", no_adapter)
    monkeypatch.setattr(bleak_backend._Scanner, "is_allowed_uuid", lambda *_: False)
    status, out, err = run_flash({"link.kind": "ble"})
    assert status == exit_status and cause in err and "is running" not in out, err
    assert board.is_running(), "it logs meanwhile"
