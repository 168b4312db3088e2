"""`flash` tries the log's medium on the board, here MicroPython's unix port."""

import pytest

from epochlet import InputError
from epochlet._board.flashing import flash
from tests.host_sdk.pty_board import PtyBoard

CARD = {"log.kind": "sd", "log.sd_pins": "18,19,16,17"}

# A driver whose card holds a file system in RAM. The unix port stands in for the bus.
DRIVER = """\
import machine, vfs
BLOCKS = 128
class SDCard:
    data = None
    def __init__(self, bus, select, baud):
        if FAULT == "absent":
            raise OSError("no SD card")
        self.worn = False
        if SDCard.data is None:
            SDCard.data = bytearray(512 * BLOCKS)
            if FAULT != "unformatted":
                vfs.VfsFat.mkfs(self)
        self.worn = FAULT == "worn"
    def readblocks(self, block, buffer):
        buffer[:] = self.data[512 * block : 512 * block + len(buffer)]
    def writeblocks(self, block, buffer):
        if not (self.worn and len(set(buffer)) > 150):  # it loses the contents of files, and says nothing
            self.data[512 * block : 512 * block + len(buffer)] = buffer
    def ioctl(self, operation, argument):
        return {4: BLOCKS, 5: 512}.get(operation, 0)
machine.SoftSPI = lambda **pins: None
"""


@pytest.fixture
def board(tmp_path, monkeypatch):
    monkeypatch.setattr("epochlet._board.console._PATIENCE_S", 10)
    board = PtyBoard(tmp_path)
    yield board
    board.close()


def flash_with(board, settings):
    return flash(board.port, "temperature", "synthetic", settings=settings)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (None, "no driver for an SD card.*mip install sdcard"),
        ("absent", r"SD card \(OSError: no SD card\).*SCK on 18, MOSI on 19"),
        ("unformatted", "SD card .*ENODEV.*FAT32"),
        ("worn", "reads back differently"),
    ],
)
def test_a_card_that_does_not_work_is_refused(board, fault, message):
    if fault:
        (board.flash / "sdcard.py").write_text(f"FAULT = {fault!r}\n{DRIVER}")
    with pytest.raises(InputError, match=message):
        flash_with(board, CARD)
    assert "main.py" not in board.files()


def test_a_card_that_works_is_accepted(board):
    (board.flash / "sdcard.py").write_text(f"FAULT = None\n{DRIVER}")
    flash_with(board, CARD)
    assert board.is_running()


def test_a_flash_log_is_tried_too_and_what_it_holds_is_kept(board):
    folder = board.flash / "epochlet.log"
    folder.write_text("a file in the folder's place")
    with pytest.raises(InputError, match="cannot keep a log in its flash"):
        flash_with(board, {"log.kind": "flash"})
    folder.unlink()
    folder.mkdir()
    (folder / "00000007.epl").write_bytes(b"\0earlier\0")
    flash_with(board, {"log.kind": "flash"})
    assert [path.name for path in folder.iterdir()] == ["00000007.epl"]
    assert (folder / "00000007.epl").read_bytes().startswith(b"\0earlier\0")


@pytest.mark.slow
def test_a_node_that_sleeps_is_flashed_pulled_and_flashed_again(board, cli, tmp_path):
    flash_with(board, {"power.sleep": True, "frame_s": 1})
    status, _, said = cli("pull", "--port", board.port, "-o", tmp_path / "out")
    assert status == 0, said
    assert (tmp_path / "out" / "temperature.csv").read_text().count("\n") > 1
    flash_with(board, {"power.sleep": True, "log.flush_s": 30})
    assert board.is_running()
