"""What `flash` finds out about a node's log: whether its medium works, and what writing to it will cost."""

from typing import TYPE_CHECKING

from mpremote.transport import TransportExecError

from epochlet.errors import InputError, warn
from epochlet_node.config import BoardConfig, LogConfig, NodeConfig, SourceConfig

if TYPE_CHECKING:
    from epochlet._board.console import Console

_ERASE_MS = 45  # typical of a 4 KB sector

# More than a littlefs block or a card's sector, so that the bytes come from the medium and not from a cache.
_CHECK = """\
import os, sys
sys.path.insert(0, {firmware!r})
from epochlet_node.storage import open_log
def check(log):
    path = log['folder'] + '/check.tmp'
    data = os.urandom(512)
    open_log(log).close()
    try:
        with open(path, 'wb') as file:
            for _ in range(9):
                file.write(data)
        open_log(log).close()
        with open(path, 'rb') as file:
            if not all(file.read(512) == data for _ in range(9)):
                raise OSError('what was written reads back differently')
    finally:
        try:
            os.remove(path)
        except OSError:
            pass
check({log!r})
"""

_HAS_DMA = """\
try:
    from rp2 import DMA
    from uctypes import addressof
    print(True)
except ImportError:
    print(False)
"""


def check_log(console: "Console", node_config: NodeConfig, firmware: str) -> None:
    """Mount the medium, write a file, mount it again and read the file. `firmware` is the folder of the modules."""
    board = node_config["board"]
    if "log" not in board:
        return
    log = board["log"]
    console.reset()
    try:
        console.run(_CHECK.format(firmware=firmware, log=log))
    except TransportExecError as error:
        raise InputError(_explain(console.url, log, error.error_output.strip().splitlines()[-1])) from None
    if "card_pins" not in log and any("dma" in source for source in _sources(board)) and not console.ask(_HAS_DMA):
        warn_of_gaps(node_config, board, log["flush_s"], in_ram=False)


def timer_samples_adc(board: BoardConfig) -> bool:
    return any(source["module"] == "sensors.analog" for source in _sources(board))


def warn_of_gaps(node_config: NodeConfig, board: BoardConfig, flush_s: int, *, in_ram: bool) -> None:
    """`in_ram` says whether frames stay in RAM while a host confirms them."""
    frame_s = max(flush_s, node_config["frame_samples"] / board["rate_hz"])
    when = "While a host is recording, frames stay in RAM and nothing is lost. At other times" if in_ram else "So"
    warn(
        f"This board reads its ADC from a timer, which stops during each write to flash. {when} the log costs a gap of "
        f"about {_ERASE_MS} ms in ECG, EMG and temperature every {frame_s:g} s or more often: beats are missed, the "
        "EMG windows around each gap are marked, and HRV may have no LF or HF. A longer log.flush_s makes fewer gaps. "
        "An RP2040 or RP2350 with the MicroPython from micropython.org has none."
    )


def _sources(board: BoardConfig) -> list[SourceConfig]:
    return list(board["sensor"].get("sources", ()))


def _explain(url: str, log: LogConfig, reason: str) -> str:
    if "card_pins" not in log:
        problem = f"cannot keep a log in its flash ({reason}). Make room with `mpremote rm`, or use another board"
    elif "no sdcard driver" in reason:
        problem = f"has no driver for an SD card. Install it with `mpremote connect {url} mip install sdcard`"
    else:
        pins = ", ".join(
            f"{role} on {pin}" for role, pin in zip(("SCK", "MOSI", "MISO", "CS"), log["card_pins"], strict=True)
        )
        problem = (
            f"cannot keep a log on its SD card ({reason}). Check that the card is in, has room and is formatted as "
            f"FAT32, and that it is wired as log.sd_pins says: {pins}"
        )
    return f"The board at {url} {problem}. Then flash again. The node was not started."
