"""What `main.py` calls: build the node that the node configuration describes, run it, and start again after a fault."""

import gc
import json
import os
import sys
import time

from epochlet_node import heap
from fixed_point._runtime import micropython

try:
    heap.collect_often()  # these imports load much of the firmware
    from epochlet_node.main_loop import BatteryLow, MainLoop
    from epochlet_node.parts import load
    from epochlet_node.sensor import CRASH, OUT_OF_MEMORY, WATCHDOG
    from epochlet_node.tx_queue import TxQueue
finally:
    heap.collect_when_full()

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from epochlet_node.config import BoardConfig, NodeConfig
    from epochlet_node.link import Link

CONFIG_FILE = "epochlet.json"
BOOT_FILE = "epochlet.boot"
CRASH_FILE = "epochlet.crash"

_CTRL_C = 3


def next_boot(path: str) -> int:
    """One more than last time. A board with no count, or no room to keep it, draws a number."""
    try:
        with open(path) as file:
            boot = int(file.read()) + 1
    except (OSError, ValueError):
        boot = _drawn()
    try:
        with open(path, "w") as file:
            file.write(str(boot))
    except OSError:
        boot = _drawn()
    return boot


def _drawn() -> int:
    return int.from_bytes(os.urandom(3), "little")


def open_tx_queue(board: "BoardConfig", link: "Link") -> TxQueue:
    return load(board["log"])(board["log"], link) if "log" in board else TxQueue(link)


def build(
    node_config: "NodeConfig", ticks_us: "Callable[[], int]", boot: int, error: int = 0, start: bool = True
) -> MainLoop:
    board = node_config["board"]
    if "sleep" in board and board["sleep"]["lowers_clock"]:
        from epochlet_node.sleep import prepare_clocks

        prepare_clocks()
    link = load(board["link"])(board["link"])
    tx_queue = open_tx_queue(board, link)
    return MainLoop(node_config, load(board["sensor"])(board["sensor"]), tx_queue, ticks_us, boot, error, start)


def _keep_traceback(error: BaseException, mode: str) -> None:
    sys.print_exception(error)  # type: ignore[attr-defined]
    try:
        with open(CRASH_FILE, mode) as file:
            sys.print_exception(error, file)  # type: ignore[attr-defined]
    except (OSError, MemoryError):
        pass  # the next boot must still come, and its status row tells of the crash


def _read_config() -> "NodeConfig":
    """Apart from `_boot`, whose locals last as long as the node: even a closed file holds a kilobyte."""
    with open(CONFIG_FILE) as file:
        return json.loads(file.read())  # type: ignore[no-any-return]


def _boot(cause: int, feed_watchdog: "Callable[[], None]") -> "tuple[Exception, Exception | None, bool]":
    """Run one boot. Returns what ended it, what went wrong in closing it, and whether it ran for long."""
    main_loop = closing = None
    try:
        heap.collect_often()
        node_config = _read_config()
        on_console = node_config["board"]["link"].get("on_console")
        main_loop = build(node_config, time.ticks_us, next_boot(BOOT_FILE), cause, start=False)  # type: ignore[attr-defined]
        del node_config
        each_turn = _with_progress(main_loop, feed_watchdog) if not on_console else feed_watchdog
        heap.collect_when_full()
        feed_watchdog()
        main_loop.start()
        main_loop.run(each_turn)
    except Exception as error:
        ending = error
    finally:
        try:
            _interrupt_on(-1)  # tools send Ctrl-C more than once, and the log's last batch is yet to be written
        except KeyboardInterrupt:
            _interrupt_on(-1)
        try:
            if main_loop:
                main_loop.close()
        except Exception as error:
            closing = error  # after Ctrl-C it means nothing: the node was interrupted anywhere
        finally:
            _interrupt_on(_CTRL_C)
    if main_loop and isinstance(ending, BatteryLow):
        main_loop.link.switch(False)
    return ending, closing, main_loop is not None and main_loop.time > 600 * main_loop.rate_hz


def _interrupt_on(character: int) -> None:
    if sys.platform not in ("linux", "darwin", "win32"):  # there it would make Ctrl-C end the process
        micropython.kbd_intr(character)  # type: ignore[attr-defined]


def _with_progress(main_loop: MainLoop, feed_watchdog: "Callable[[], None]") -> "Callable[[], None]":
    from epochlet_node.progress import Progress

    progress = Progress(main_loop)

    def each_turn() -> None:
        feed_watchdog()
        progress.poll()

    return each_turn


def main() -> None:
    """Returns to the REPL on Ctrl-C, and never otherwise."""
    from epochlet_node.watchdog import Watchdog, caused_reset

    cause = WATCHDOG if caused_reset() else 0
    watchdog = Watchdog()
    pause_s = 1
    try:
        while True:
            try:
                error, closing, lasted = _boot(cause, watchdog.feed)
            except MemoryError as lack:  # not even room to return
                error, closing, lasted = lack, None, False
            gc.collect()  # the node is gone, so there is room to write down why
            if isinstance(error, BatteryLow):
                if closing:
                    _keep_traceback(closing, "w")
                error.args[0].await_charge(watchdog.feed)
                cause = 0
                continue
            cause = OUT_OF_MEMORY if isinstance(error, MemoryError) else CRASH
            _keep_traceback(error, "w")
            if closing:
                _keep_traceback(closing, "a")
            if lasted:
                pause_s = 1
            # A fault that comes back at once must not wear the flash out.
            for _ in range(pause_s):
                watchdog.feed()
                time.sleep(1)
            pause_s = min(2 * pause_s, 300)
    except KeyboardInterrupt:
        pass
    finally:
        watchdog.stop()
        heap.collect_when_full()
