"""Putting a node on a board: check, copy, verify, test, start."""

import inspect
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from mpremote.transport import TransportExecError

from epochlet.board import bootsel
from epochlet.board.accelerometers import ACCELEROMETERS
from epochlet.board.assembling import FOLDER, Assembly, assemble, check_settings
from epochlet.board.commands import encode_command
from epochlet.board.console import Console
from epochlet.board.copying import Copier
from epochlet.board.ports import likely_ports, only_port
from epochlet.board.sensor_settings import SensorSettings
from epochlet.board.status import absent_sensor, wrong_sensor
from epochlet.errors import InputError, warn
from epochlet.settings import Settings, load_settings
from epochlet.stream.framing import Deframer, Frame
from epochlet_node import self_test
from epochlet_node.commands import HELLO
from epochlet_node.sensors import i2c_bus
from epochlet_node.startup import PLAN_FILE

_LEAST_HEAP_BYTES = 60_000
# TLS takes a 16 KB and a 4 KB buffer when it connects. The third is an allowance for the handshake and the link.
_WIFI_BYTES = (17_000, 4_500, 16_000)

_PROBE = """\
bus = open_bus({bus}, {sda}, {scl})
found = {{}}
for address in {addresses}:
    try:
        found[address] = bus.readfrom_mem(address, {register}, 1)[0]
    except OSError:
        pass
print(found)
"""

_SELF_TEST = f"""\
import json, sys
sys.path.insert(0, {FOLDER!r})
from epochlet_node.self_test import answers
with open({PLAN_FILE!r}) as file:
    plan = json.loads(file.read())
kept_free = [bytearray(size) for size in {{kept_free}}]
print(answers(plan, {{signal}}, {{rows}}))
"""


class SelfTestError(RuntimeError):
    """The board computes something other than this computer does. The node was not started."""


@dataclass(frozen=True)
class Flashed:
    port: str
    node: str
    board: str
    pins: dict[str, int]  # GPIO numbers, by what each is for
    kept_main: str | None  # the name under which the board's own main.py was kept


def flash(
    port: str | None = None,
    profile: str | Sequence[str] | None = None,
    sensor: str | None = None,
    *,
    config: str | PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    uf2: str | PathLike[str] | None = None,
    progress: Callable[[str, float], None] = lambda step, share: None,
) -> Flashed:
    """Install and start a node. `progress` is told each step, and the share of it that is done."""
    changes = dict(settings or {}) | ({"sensor.kind": sensor} if sensor else {})
    chosen = load_settings(profile, config, changes, board=True)
    check_settings(chosen)
    if uf2 is not None:
        progress("Installing MicroPython", 0)
        port = bootsel.install_image(Path(uf2), port)
    port = port or _find_port()

    progress(f"Asking the board at {port}", 0)
    with Console(port) as console:
        facts = console.facts()
        if facts.free_heap_bytes < _LEAST_HEAP_BYTES:
            raise InputError(
                f"The board at {port} ({facts.machine}) has {facts.free_heap_bytes // 1024} KB of heap, and a node "
                f"needs {_LEAST_HEAP_BYTES // 1024} KB or more. Use another board. Nothing was copied."
            )
        assembly = assemble(chosen, facts)
        _probe(console, chosen, assembly)
        progress(f"Compiling for {facts.architecture}", 0)
        copier = Copier(console, assembly.files(facts.architecture))
        copier.check_room(facts)
        if kept_main := copier.set_main_aside():
            warn(f"The board had a main.py of its own. It is kept there as {kept_main}.")
        copier.copy(lambda share: progress("Copying and verifying", share))
        progress("Testing the kernels on the board", 0)
        _test(console, assembly)
        copier.put_main()
        progress("Starting the node", 0)
        console.start_main()
        if assembly.plan["board"]["link"]["class"] == "Usb":
            _await_frame(console)
    about = f"{facts.machine}, MicroPython {'.'.join(map(str, facts.version))}"
    return Flashed(port, assembly.setup.descriptor.node, about, assembly.pins, kept_main)


def _find_port() -> str:
    if not likely_ports() and (drives := bootsel.bootsel_drives()):
        raise InputError(
            f"The board at {min(drives)} is in BOOTSEL mode, with no MicroPython running. Download its .uf2 from "
            "micropython.org/download, and add --uf2 FILE."
        )
    return only_port()


def _probe(console: Console, settings: Settings, assembly: Assembly) -> None:
    """A wrong chip is refused. A missing one is not: the node waits for it."""
    chip = ACCELEROMETERS.get(settings.section("sensor", SensorSettings).kind or "")
    if chip is None:
        return
    source = assembly.plan["board"]["sensor"]["sources"][0]
    addresses, i2c = source["addresses"], source["i2c"]
    try:
        probe = _PROBE.format(addresses=addresses, register=chip.driver.ID_REGISTER, **i2c)
        found = console.ask(inspect.getsource(i2c_bus) + probe)
    except TransportExecError as error:
        raise InputError(
            f"The board cannot use I2C bus {i2c['bus']} with SDA on {i2c['sda']} and SCL on {i2c['scl']} "
            f"({_last_line(error)}). Correct sensor.i2c, sensor.sda and sensor.scl. Nothing was copied."
        ) from None
    if not found:
        warn(f"{absent_sensor(chip.label, addresses)} SDA is pin {i2c['sda']} and SCL is pin {i2c['scl']}.")
    elif not any(map(chip.driver.recognises, found.values())):
        raise InputError(f"{wrong_sensor(chip, *min(found.items()))} Nothing was copied.")


def _test(console: Console, assembly: Assembly) -> None:
    signal, rows = assembly.test_signal()
    kept_free = _WIFI_BYTES if assembly.plan["board"]["link"]["class"] == "Wifi" else ()
    console.reset()
    try:
        found = console.ask(_SELF_TEST.format(signal=signal, rows=rows, kept_free=kept_free))
    except TransportExecError as error:
        if "MemoryError" in error.error_output:
            raise _too_little_memory(console) from None
        raise SelfTestError(f"The self-test crashed on the board at {console.url}:\n{error.error_output}") from None
    expected = self_test.answers(assembly.plan, signal, rows)
    if found != expected:
        raise SelfTestError(
            f"The self-test failed: the board at {console.url} computes checksums {found} where {expected} are "
            "right, so the node was not started. Please report it, with the board's name and MicroPython version."
        )


def _await_frame(console: Console) -> None:
    port = console.transport.serial
    port.timeout = 0.2
    deframer, text = Deframer(), b""
    deadline_s = time.monotonic() + console.patience_s
    port.write(encode_command(HELLO))
    while time.monotonic() < deadline_s:
        data = port.read(4096)
        text += data
        if any(isinstance(frame, Frame) for frame in deframer.feed(data)):
            return
        if b"Traceback" in text and not data:
            break
    if b"MemoryError" in text:
        raise _too_little_memory(console)
    said = text[max(0, text.find(b"Traceback")) :].decode(errors="replace").strip() or "nothing"
    raise InputError(f"The node at {console.url} does not start. Check its pins in the settings. It said: {said}")


def _too_little_memory(console: Console) -> InputError:
    return InputError(
        f"These settings need more memory than the board at {console.url} has. Use shorter windows or fewer "
        "profiles, and flash again."
    )


def _last_line(error: TransportExecError) -> str:
    return str(error.error_output.strip().splitlines()[-1])
