"""What `main.py` calls: build the node that the plan describes, run it, and start again after a fault."""

import gc
import json
import os
import sys
import time

from epochlet_node.sensor import CRASH, OUT_OF_MEMORY, WATCHDOG
from epochlet_node.station import Station

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

PLAN_FILE = "epochlet.json"
BOOT_FILE = "epochlet.boot"
CRASH_FILE = "epochlet.crash"


def load(part: "dict[str, Any]") -> "Any":
    """The class that a part of the plan names."""
    return getattr(__import__("epochlet_node." + part["module"], None, None, (part["class"],)), part["class"])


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


def build(plan: "dict[str, Any]", ticks_us: "Callable[[], int]", boot: int, error: int = 0) -> Station:
    board = plan["board"]
    link = load(board["link"])(board["link"])
    outbox = load(board["outbox"])(board["outbox"], link)
    return Station(plan, load(board["sensor"])(board["sensor"]), outbox, ticks_us, boot, error)


def _keep_traceback(error: BaseException) -> None:
    try:
        with open(CRASH_FILE, "w") as file:
            sys.print_exception(error, file)  # type: ignore[attr-defined]
    except OSError:
        pass


def main() -> None:
    """Returns to the REPL on Ctrl-C, and never otherwise."""
    from epochlet_node.watchdog import Watchdog, caused_reset

    cause = WATCHDOG if caused_reset() else 0
    watchdog = Watchdog()
    pause_s = 1
    try:
        while True:
            station = None
            try:
                with open(PLAN_FILE) as file:
                    station = build(json.loads(file.read()), time.ticks_us, next_boot(BOOT_FILE), cause)  # type: ignore[attr-defined]
                station.run(watchdog.feed)
            except Exception as error:
                cause = OUT_OF_MEMORY if isinstance(error, MemoryError) else CRASH
                sys.print_exception(error)  # type: ignore[attr-defined]
                _keep_traceback(error)
                if station and station.time > 600 * station.rate_hz:
                    pause_s = 1
            finally:
                _close(station)
            station = None
            gc.collect()
            # A fault that comes back at once must not wear the flash out.
            for _ in range(pause_s):
                watchdog.feed()
                time.sleep(1)
            pause_s = min(2 * pause_s, 300)
    except KeyboardInterrupt:
        pass
    finally:
        watchdog.stop()


def _close(station: "Station | None") -> None:
    try:
        if station:
            station.close()
    except Exception:
        pass  # it was interrupted anywhere, so its state may make no sense
