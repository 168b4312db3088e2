"""Whether a node with a log, Bluetooth and TLS fits a Pico W's heap.

    python -m benchmarks.pico_w_heap IMAGE [--profile motor,tremor] [--connections 10] [--withhold-kb 0]
                                     [--mtu 247] [--sync-s S]

IMAGE is MicroPython's RPI_PICO_W .uf2, which runs on the emulated RP2040: so the heap, its collector and Mbed TLS are
a Pico W's own. There is no radio chip. The stand-in for `bluetooth` takes BTstack's place, and more heap than it; its
packets go over a UART, at a 50 ms connection interval. The node has an LSM6DSOX, and the host comes once a minute;
with --sync-s the node sleeps, and decides that itself.
Exits with 1 if a connection fails or a sample is lost.
"""

import argparse
import json
import sys
import tempfile
import warnings
from collections import deque
from pathlib import Path
from typing import Any
from unittest import mock

import epochlet
from benchmarks.virtual_radio.board import bluetooth as radio
from epochlet._acquisition.recorder import Connection, Recorder
from epochlet._board.assembling import assemble
from epochlet._board.bluetooth.stream import SecureStream
from epochlet._board.copying import MAIN, MAIN_SOURCE
from epochlet._board.credentials import FOLDER_VARIABLE, Credentials
from epochlet._board.installation import FOLDER
from epochlet._board.linked_files import linked_files
from epochlet._board.sensor_settings import SensorSettings
from epochlet._engines.build import compile_source
from epochlet._profiling.currents import BOARDS
from epochlet._profiling.wearer import wear
from epochlet._profiling.wired_pico import WiredPico
from epochlet._settings.loading import load_settings

_INTERVAL_S, _PACKETS_PER_EVENT = 0.05, 6
_EVERY_S, _STAY_S, _PATIENCE_S = 60, 8, 120
_UART_FIFO_BYTES, _UART_SERVICE_NS = 16, 2e5


class Central:
    """The host's own stream and recorder, in the board's time."""

    def __init__(self, board: WiredPico, recorder: Recorder, mtu: int) -> None:
        self.advertising = False
        self.connection: Connection | None = None
        self._board = board
        self._recorder = recorder
        self._mtu = mtu
        self._stream: SecureStream | None = None
        self._notified: deque[bytes] = deque()

    def connect(self) -> None:
        self.advertising = False
        self._stream = SecureStream(Credentials().server_context())
        self._tell(radio.CONNECTED)
        self._tell(radio.MTU, b"%d" % self._mtu)

    @property
    def connected(self) -> bool:
        return self._stream is not None

    def disconnect(self) -> None:
        if self.connection:
            self.connection.close(torn=False)
        if self._stream:
            self._tell(radio.DISCONNECTED)
        self._stream = self.connection = None
        self._notified.clear()

    def run_event(self) -> None:
        """What each end has queued by the start of the event crosses in it."""
        board = self._board
        board.run_until(board.pico.seconds + _INTERVAL_S)
        while len(board.uart) >= 4 and len(board.uart) >= (end := 4 + board.uart[3]):
            kind, payload = board.uart[0], bytes(board.uart[4:end])
            del board.uart[:end]
            self.advertising |= kind == radio.ADVERTISE
            if kind == radio.NOTIFY and self._stream:
                self._notified.append(payload)
            elif kind == radio.DISCONNECT:
                self.disconnect()
            elif kind == radio.OFF:
                self.advertising = False
        if not (stream := self._stream):
            return
        for _ in range(_PACKETS_PER_EVENT):
            if packet := stream.packets.next_packet(self._mtu - 3):
                self._tell(radio.WRITTEN, packet)
        for _ in range(min(len(self._notified), _PACKETS_PER_EVENT)):
            self._tell(radio.SENT)
            plain = stream.take(self._notified.popleft())
            if stream.certificate and not self.connection:
                self.connection = self._recorder.connect("node", stream.send)
                self.connection.protocol.slotted = True
            if self.connection and plain:
                self.connection.receive(plain)
        if self.connection:
            self.connection.tick()

    def _tell(self, kind: int, payload: bytes = b"") -> None:
        pico = self._board.pico
        for at, byte in enumerate(bytes((kind, 1, 0, len(payload))) + payload):
            if not at % _UART_FIFO_BYTES:
                while not pico.chip.uart[0].rx_fifo.empty:
                    pico.step(_UART_SERVICE_NS)
            pico.chip.uart[0].feed_byte(byte)


def measure(
    image: Path, folder: Path, profile: str, connections: int, withhold_kb: int = 0, mtu: int = 247, sync_s: int = 0
) -> dict[str, Any]:
    """The credentials must be in a folder of their own."""
    changes = {"sensor.kind": "lsm6dsox", "link.kind": "ble"} | (
        {"power.sleep": True, "power.sync_s": sync_s} if sync_s else {}
    )
    settings = load_settings(profile, None, changes, board=True)
    assembly = assemble(settings, BOARDS["pico-w"].facts)
    files = linked_files(assembly, "armv6m")
    for path in Path(radio.__file__).parent.glob("*.py"):
        files[f"{FOLDER}/{path.stem}.mpy"] = compile_source(path.read_text(), path.name, "armv6m")
    files["radio.json"] = json.dumps({"stack": "btstack", "port": 0, "buffers": 8}).encode()
    files[MAIN] = b"withheld = bytearray(%d)\n" % (1024 * withhold_kb) + MAIN_SOURCE
    board = wear(image, assembly, settings.section("sensor", SensorSettings), files, usb_host=False)
    heaps, handshakes_s, stays_s = [], [], []
    with Recorder(folder / "stream.epl") as recorder:
        recorder.wall_clock = lambda: 1.9e9 + board.pico.seconds
        central = Central(board, recorder, mtu)
        for _ in range(connections):
            board.run_until(board.pico.seconds + (1 if sync_s else _EVERY_S - _STAY_S))
            central.run_event()
            deadline_s = board.pico.seconds + sync_s + _PATIENCE_S
            while not central.advertising and board.pico.seconds < deadline_s:
                central.run_event()
            central.connect()
            began_s = board.pico.seconds
            while central.connected and not (central.connection and central.connection.session):
                central.run_event()
                if board.pico.seconds > deadline_s:
                    central.disconnect()
            if not central.connected:
                break
            handshakes_s.append(board.pico.seconds - began_s)
            heaps.append(board.heap())
            while central.connected and board.pico.seconds < began_s + (_PATIENCE_S if sync_s else _STAY_S):
                central.run_event()
            stays_s.append(board.pico.seconds - began_s)
            central.disconnect()
    board.interrupt()
    board.check_for_crash()
    if not heaps:
        return {"connections": 0, "passed": False}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", epochlet.EpochletWarning)
        tables = epochlet.decode(folder / "stream.epl")
    faults = {*tables["status"]["error"].dropna(), *tables["status"]["link_error"].dropna(), *tables["gaps"]["cause"]}
    faults -= {"connection lost", "cut short"}  # the host's leaving
    return {
        "connections": len(heaps),
        "heap_bytes": heaps[0].used_bytes + heaps[0].free_bytes,
        "used_bytes_while_connected": max(heap.used_bytes for heap in heaps) - 1024 * withhold_kb,
        "longest_handshake_s": round(max(handshakes_s), 2),
        **({"transfers_s": [round(stay_s, 1) for stay_s in stays_s]} if sync_s else {}),
        "faults": sorted(faults),
        "passed": len(heaps) == connections and not faults,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("image", type=Path)
    parser.add_argument("--profile", default="motor,tremor")
    parser.add_argument("--connections", type=int, default=10)
    parser.add_argument("--withhold-kb", type=int, default=0, help="of the heap, to show that there is room to spare")
    parser.add_argument("--mtu", type=int, default=247)
    parser.add_argument("--sync-s", type=int, default=0)
    options = vars(parser.parse_args())
    with (
        tempfile.TemporaryDirectory(prefix="epochlet-") as root,
        mock.patch.dict("os.environ", {FOLDER_VARIABLE: root}),
    ):
        figures = measure(folder=Path(root), **options)
    print(json.dumps(figures))
    sys.exit(not figures["passed"])


if __name__ == "__main__":
    main()
