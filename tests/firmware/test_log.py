"""A power cut loses at most the frame being written."""

import errno
import os
import subprocess

import pytest

from epochlet.engines.unix import micropython_command
from epochlet.stream.framing import Deframer, Frame, pack
from tests.conftest import ROOT
from tests.host_sdk.network.world import File, firmware

FRAMES = [pack(2, b"node", number, bytes(range(number, number + 110))) for number in range(11)]
LAST = pack(2, b"next", 99, b"")


def numbers_in(held):
    deframer = Deframer()
    return [frame.sequence for frame in deframer.feed(held) + deframer.close() if isinstance(frame, Frame)]


def contents(folder):
    return b"".join(path.read_bytes() for path in sorted(folder.glob("*.epl")))


def append(log, frame):
    log.append(bytearray(frame), len(frame))


def test_a_cut_at_every_byte_programmed_on_littlefs():
    pytest.importorskip("micropython_unix")
    # Five frames fill a piece and cross a block; the eleventh makes the log drop its first piece.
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


def test_when_something_else_fills_the_medium_the_oldest_piece_makes_room(tmp_path, monkeypatch):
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


def test_a_receipt_for_what_was_never_written_frees_nothing(tmp_path):
    log = firmware("log").Log(str(tmp_path), 400, 100)
    for frame in FRAMES:
        append(log, frame)
    log.release(log.last + 1, 0)
    log.release(log.last, log.size + 1)
    log.empty()
    assert numbers_in(contents(tmp_path)) == list(range(11))
