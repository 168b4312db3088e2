"""A power cut loses at most the frame being written."""

import errno
import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from benchmarks.body_network import install
from epochlet._board.commands import encode_command
from epochlet._engines.unix import micropython_command
from epochlet._stream.framing import Deframer, Frame, pack, varints
from epochlet_node.commands import ACK, PING
from tests.conftest import ROOT
from tests.host_sdk.acquisition.world import File, firmware

FRAMES = [pack(2, b"node", number, bytes(range(number, number + 110))) for number in range(11)]
LAST = pack(2, b"next", 99, b"")


def numbers_in(held):
    deframer = Deframer()
    return [frame.sequence for frame in deframer.feed(held) + deframer.close() if isinstance(frame, Frame)]


def contents(folder):
    return b"".join(path.read_bytes() for path in sorted(folder.glob("*.epl")))


def append(log, frame):
    log.append(bytearray(frame), len(frame))


def test_a_cut_at_every_byte_programmed_on_littlefs(unix_port):
    # Five frames fill a segment and cross a block; the eleventh makes the log drop its first segment.
    arguments = [ROOT / "tests" / "firmware" / "power_cuts.py", "650", "2", *(frame.hex() for frame in [*FRAMES, LAST])]
    paths = f"{ROOT}:{ROOT / 'firmware'}"
    printed = subprocess.run(
        [*micropython_command(), *arguments], env=os.environ | {"MICROPYPATH": paths}, capture_output=True, text=True
    )
    assert printed.returncode == 0, printed.stdout + printed.stderr
    cuts = 0
    for number, count, returned, held in map(str.split, printed.stdout.splitlines()):
        number, cuts = int(number), cuts + int(count)
        earlier = list(range(5 if number == 10 and 0 not in numbers_in(bytes.fromhex(held)) else 0, number))
        allowed = [[*earlier, number, 99]] + ([] if int(returned) else [[*earlier, 99]])
        assert numbers_in(bytes.fromhex(held)) in allowed
    print(cuts, "cuts")
    assert cuts > sum(map(len, FRAMES))


@pytest.mark.parametrize("filler", [b"", b"\0", b"\xff"])
def test_a_file_torn_at_every_byte(tmp_path, filler):
    """As FAT may leave it: the file's size may or may not include what never reached the card."""
    for written in range(len(FRAMES[2])):
        torn = FRAMES[2][:written] + filler * (len(FRAMES[2]) - written)
        (tmp_path / "00000004.epl").write_bytes(FRAMES[0] + FRAMES[1] + torn)
        log = firmware("log").Log(str(tmp_path), 4096, 4)
        append(log, LAST)
        log.close()
        assert numbers_in(contents(tmp_path)) in ([0, 1, 99], [0, 1, 2, 99])


def test_when_something_else_fills_the_medium_the_oldest_segment_makes_room(tmp_path, monkeypatch):
    def write(file):
        if len(contents(tmp_path)) > 800:
            raise OSError(errno.ENOSPC)

    monkeypatch.setattr(File, "before_write", staticmethod(write))
    (tmp_path / "notes.txt").write_text("not the log's")
    log = firmware("log").Log(str(tmp_path), 400, 100)
    for frame in FRAMES:
        append(log, frame)
    assert (numbers_in(contents(tmp_path)), log.dropped) == ([6, 7, 8, 9, 10], 6)
    assert (tmp_path / "notes.txt").exists()


def test_an_ack_for_what_was_never_written_frees_nothing(tmp_path):
    log = firmware("log").Log(str(tmp_path), 400, 100)
    for frame in FRAMES:
        append(log, frame)
    log.release(log.last + 1, 0)
    log.release(log.last, log.size + 1)
    log.empty()
    assert numbers_in(contents(tmp_path)) == list(range(11))


def test_a_full_card_is_opened_within_a_boards_heap(tmp_path, unix_port):
    install(tmp_path / "wrist", 1, tmp_path)
    (tmp_path / "card").mkdir()
    for number in range(7, 7 + 4096):
        (tmp_path / "card" / f"{number:08}.epl").touch()
    script = "from epochlet_node.log import Log; log = Log('../../card', 65408, 4096); print(log.first, log.last)"
    command = [*micropython_command(), "-X", "heapsize=100K", "-c", script]
    done = subprocess.run(command, cwd=tmp_path / "wrist" / "epochlet", capture_output=True, text=True)
    assert done.stdout.split() == ["7", "4102"], done.stdout + done.stderr


def mounted_on(monkeypatch, **machine):
    """The file system's mounts, on a board whose `machine` has these things."""
    mounts = {}

    def umount(path):
        if not mounts.pop(path, None):
            raise OSError(errno.EINVAL)

    monkeypatch.setitem(sys.modules, "machine", SimpleNamespace(Pin=int, **machine))
    monkeypatch.setitem(sys.modules, "vfs", SimpleNamespace(mount=lambda c, at: mounts.update({at: c}), umount=umount))
    monkeypatch.setattr(firmware("storage"), "_cards", [])
    return mounts


def test_an_esp32_claims_its_bus_once_and_wakes_a_card_that_was_put_back(monkeypatch):
    calls = []

    def card(**pins):
        calls.append("claim")
        return SimpleNamespace(ioctl=lambda operation, _: calls.append({2: "forget"}[operation]))

    mounts = mounted_on(monkeypatch, SDCard=card)
    for _ in range(2):
        firmware("storage")._mount_card([18, 23, 19, 5])
    assert calls == ["claim", "forget", "forget"] and list(mounts) == ["/sd"]


@pytest.mark.parametrize(("pins", "bus"), [([18, 19, 16, 17], 0), ([10, 11, 12, 13], 1), ([10, 19, 16, 17], "soft")])
def test_an_rp2_reads_its_card_through_hardware_where_the_pins_allow(monkeypatch, pins, bus):
    def spi(number, *, sck, mosi, miso):
        if [pin & 11 for pin in (sck, mosi, miso)] != [8 * number + role for role in (2, 3, 0)]:
            raise ValueError("bad pin")
        return [number]

    mounts = mounted_on(monkeypatch, SPI=spi, SoftSPI=lambda **pins: ["soft"])
    monkeypatch.setitem(sys.modules, "sdcard", SimpleNamespace(SDCard=lambda spi, select, baud: [*spi, select]))
    monkeypatch.setattr(firmware("storage"), "sys", SimpleNamespace(platform="rp2"))
    firmware("storage")._mount_card(pins)
    assert mounts == {"/sd": [bus, pins[3]]}


def test_logging_and_forwarding_allocate_nothing_within_a_segment(tmp_path, unix_port):
    install(tmp_path / "wrist", 1, tmp_path, profiles="motor,coordination", **{"log.raw": True})
    commands = [encode_command(PING, b"\5") + encode_command(ACK, varints(n, n, 0, 100 * n)) for n in range(1, 13)]
    script = f"""
import sys, json, micropython
sys.path.insert(0, "epochlet")
from epochlet_node import link, startup
class Sink(link.Link):
    def __init__(self, node_config):
        self.sent = 0
    def send(self, frame, length):
        self.sent += length
        return True
    def receive(self, buffer):
        return 0
load = startup.load
startup.load = lambda part: Sink if part["class"] == "Wifi" else load(part)
now = [0]
main_loop = startup.build(json.load(open("epochlet.json")), lambda: now[0], 1)
def run(commands):
    micropython.heap_lock()
    for command in commands:
        now[0] += 1_000_000
        main_loop.commands.feed(command, len(command))
        main_loop.step()
    micropython.heap_unlock()
run({commands!r})
print(main_loop.link.sent, main_loop.tx_queue.log.offset)
"""
    done = subprocess.run(
        [*micropython_command(), "-c", script], cwd=tmp_path / "wrist", capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    sent, confirmed = map(int, done.stdout.split())
    assert sent > 5000 and confirmed == 1200
