"""Starting a flashed node, and watching it until there is evidence that it runs and reaches its host."""

import re
import time
from collections.abc import Callable, Iterator

from epochlet._board.assembling import Assembly
from epochlet._board.commands import encode_command
from epochlet._board.console import Console
from epochlet._board.installation import BoardFacts
from epochlet._board.link_errors import MAY_PASS, explain_link_error
from epochlet._stream.framing import Deframer, Frame, read_varints, varints
from epochlet.errors import InputError, warn
from epochlet_node.link import NETWORK_NOT_FOUND, PING, SECURITY_MISMATCH
from epochlet_node.progress import PREFIX, PROVEN_MS, REPORTED_S
from epochlet_node.wire import PONG

_READ_S = 0.1
_PING_AGAIN_S = 2  # a board drops what it is sent while it boots
_REPORT = re.compile(re.escape(PREFIX.encode()) + rb" ([01]) (\d+) (-?\d+)\r?\n")
_TRACEBACK = re.compile(rb"Traceback \(most recent call last\):\r?\n(?: .*\n)*\S.*\n")

_SCAN = """\
import network
wlan = network.WLAN(network.STA_IF)
try:
    wlan.disconnect()
    print([found[0] for found in wlan.scan()])
except OSError:
    print([])
"""


def too_little_memory(console: Console) -> InputError:
    return InputError(
        f"These settings need more memory than the board at {console.url} has. Use shorter windows or fewer "
        "profiles, and flash again."
    )


def start_node(console: Console, assembly: Assembly, facts: BoardFacts, progress: Callable[[str, float], None]) -> bool:
    """Returns whether the link works, and has warned if not. Raises InputError for a fault that will not pass."""
    kind = assembly.node_config["board"]["link"]["class"]
    if kind == "Wifi":
        return _start_on_wifi(console, assembly, facts, progress)
    if kind == "Usb":
        _start_on_usb(console)
    else:
        next(_start_with_reports(console))
    return True


def _start(console: Console, patience_s: float) -> Iterator[bytes]:
    """Restart the board, and yield what it sends for so long. Raises InputError if that holds a traceback."""
    console.start_main()
    port, text = console.transport.serial, b""
    deadline_s = time.monotonic() + patience_s
    while time.monotonic() < deadline_s:
        port.timeout = _READ_S
        data = port.read(4096)
        port.timeout = console.patience_s
        text = text[-8192:] + data
        if b"MemoryError" in text:  # there may be no room for a traceback
            raise too_little_memory(console)
        if found := _TRACEBACK.search(text):
            traceback = found[0].decode(errors="replace").replace("\r", "").rstrip()
            raise InputError(
                f"The node at {console.url} crashes as it starts. Check its pins in the settings.\n{traceback}"
            )
        yield data


def _silent(console: Console) -> InputError:
    return InputError(
        f"The node at {console.url} was installed, but gives no sign of running. Check that no boot.py on the board "
        "keeps main.py from starting, then reset the board and flash again."
    )


def _start_on_usb(console: Console) -> None:
    """A frame is no evidence, since a node that crashes sends what it holds. An answer from the main loop is."""
    deframer, ping_due_s = Deframer(), 0.0
    for data in _start(console, console.patience_s):
        for frame in deframer.feed(data):
            if isinstance(frame, Frame) and frame.kind == PONG:
                (samples, _, rate_hz), _ = read_varints(frame.body, 3)
                if 1000 * samples >= PROVEN_MS * rate_hz:
                    return
                ping_due_s = 0
        if time.monotonic() >= ping_due_s:
            ping_due_s = time.monotonic() + _PING_AGAIN_S
            console.transport.serial.write(encode_command(PING, varints(1)))
    raise _silent(console)


def _start_with_reports(console: Console, more_s: float = 0) -> Iterator[tuple[int, ...]]:
    """Yields each line of `epochlet_node.progress`: whether the link is connected, its error and the code."""
    text, running = b"", False
    first_due_s = time.monotonic() + console.patience_s
    for data in _start(console, console.patience_s + more_s):
        text = text[-256:] + data
        while found := _REPORT.search(text):
            text, running = text[found.end() :], True
            yield tuple(map(int, found.groups()))
        if not running and time.monotonic() > first_due_s:
            break
    if not running:
        raise _silent(console)


def _start_on_wifi(
    console: Console, assembly: Assembly, facts: BoardFacts, progress: Callable[[str, float], None]
) -> bool:
    from epochlet._board.credentials import Credentials
    from epochlet._board.handshake import answering

    wifi = assembly.node_config["board"]["link"]
    with answering(wifi["host"], wifi["port"], assembly.more_files[wifi["certificate"]]):
        for connected, error, code in _start_with_reports(console, REPORTED_S):  # noqa: B007
            if connected:
                return True
            if error:
                break
            progress("Joining the network and connecting to the host", 0)
        else:
            warn(f"The node has not connected to {wifi['host']} within {REPORTED_S} s, and reports no error.")
            return False
    if error == NETWORK_NOT_FOUND and _is_in_range(console, wifi["ssid"]):
        error = SECURITY_MISMATCH
    cause = explain_link_error(error, code, wifi, facts, Credentials().folder)
    if error not in MAY_PASS:
        raise InputError(f"{cause} The node at {console.url} is installed and logs its data, but cannot send it.")
    warn(f"{cause} The node keeps trying.")
    return False


def _is_in_range(console: Console, ssid: str) -> bool:
    """A radio may call a network missing if only its security is wrong. A scan blocks, so it needs the node stopped."""
    console.stop_main()
    names = console.ask(_SCAN)
    next(_start_with_reports(console))
    return ssid.encode() in names
