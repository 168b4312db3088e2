"""Putting a node on a board: check, copy, verify, test, start."""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from mpremote.transport import TransportExecError

from epochlet._board import bootsel
from epochlet._board.accelerometers import ACCELEROMETERS
from epochlet._board.assembling import Assembly, assemble, check_settings
from epochlet._board.console import Console
from epochlet._board.copying import Copier
from epochlet._board.installation import FOLDER, BoardFacts
from epochlet._board.linked_files import linked_files
from epochlet._board.log_check import check_log
from epochlet._board.ports import likely_ports, only_port
from epochlet._board.self_testing import SelfTestError as SelfTestError
from epochlet._board.self_testing import run_self_test
from epochlet._board.sensor_settings import SensorSettings
from epochlet._board.starting import Startup
from epochlet._board.status import absent_sensor, wrong_sensor
from epochlet._settings.loading import Settings, load_settings
from epochlet.errors import InputError, warn
from epochlet_node.sensors import i2c_bus

_LEAST_HEAP_BYTES = 60_000

# Steps that the checklist follows.
TESTING = "Testing the kernels on the board"
FALLING_BACK = "Copying the viper kernels"
CHECKING_LOG = "Checking the log"
STARTING = "Starting the node"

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


@dataclass(frozen=True)
class Flashed:
    port: str
    node: str
    board: str
    pins: dict[str, int]  # GPIO numbers, by what each is for
    kept_main: str | None  # the name under which the board's own main.py was kept
    link_works: bool = True  # False if a node with a radio has not reached its host yet; a warning has said why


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
    """Install a node on a board, test it and start it.

    Raises SelfTestError if the board computes a wrong answer.

    Parameters
    ----------
    port
        The board's serial port. The default is the only board that is plugged in.
    profile
        What to compute, such as "motor,tremor". The default is `profiles` in the settings.
    sensor
        The sensor, such as "lsm6dsox", or "synthetic" for none.
    config
        A TOML file of settings.
    settings
        Single settings, which override the file, such as {"tremor.threshold_g": 0.05}.
    uf2
        A MicroPython image to install first, on a board in BOOTSEL mode.
    progress
        Called with the name of each step, and the share of it that is done.

    Returns
    -------
    What was installed: `port`, `node`, `board`, `pins`, `kept_main` and `link_works`.

    Examples
    --------
    >>> epochlet.flash("/dev/ttyACM0", "motor,tremor", "lsm6dsox", settings={"node": "left wrist"}).pins
    """
    changes = dict(settings or {}) | ({"sensor.kind": sensor} if sensor else {})
    chosen = load_settings(profile, config, changes, board=True)
    check_settings(chosen)
    if uf2 is not None:
        progress("Installing MicroPython", 0)
        port = bootsel.install_image(Path(uf2), port)
    return install(port or _find_port(), chosen, progress)


def install(port: str, chosen: Settings, progress: Callable[[str, float], None]) -> Flashed:
    progress(f"Asking the board at {port}", 0)
    with Console(port) as console:
        facts = console.facts()
        _check_board(facts, port)
        assembly = assemble(chosen, facts)
        _probe(console, chosen, assembly)
        progress(f"Compiling for {facts.architecture}", 0)
        files = linked_files(assembly, facts.architecture, facts.kernels)
        copier = Copier(console, files)
        copier.check_room(facts)
        if kept_main := copier.set_main_aside():
            warn(f"The board had a main.py of its own. It is kept there as {kept_main}.")
        copier.copy(lambda share: progress("Copying and verifying", share))
        progress(TESTING, 0)
        _test_or_fall_back(console, assembly, facts, progress)
        if "log" in assembly.node_config["board"]:
            progress(CHECKING_LOG, 0)
        check_log(console, assembly.node_config, FOLDER)
        copier.put_main()
        progress(STARTING, 0)
        link_works = assembly.link.start(Startup(console, facts, files, progress))
    about = f"{facts.machine}, MicroPython {'.'.join(map(str, facts.version))}"
    return Flashed(port, assembly.setup.descriptor.node, about, assembly.pins, kept_main, link_works)


def _test_or_fall_back(
    console: Console, assembly: Assembly, facts: BoardFacts, progress: Callable[[str, float], None]
) -> None:
    """If the compiled kernels fail the self-test, their viper source takes their place and is tested in turn."""
    try:
        run_self_test(console, assembly, facts)
    except SelfTestError:
        console.reset()
        copier = Copier(console, linked_files(assembly, facts.architecture, "viper"))
        if not copier.changed:
            raise
        copier.check_room(console.facts())
        copier.copy(lambda share: progress(FALLING_BACK, share))
        run_self_test(console, assembly, facts)
        warn(
            "The compiled kernels failed the self-test on this board, so it has the viper kernels, which pass. They "
            "are several times slower, and may make an ADC lose samples. Please report it, with the board's name "
            "and MicroPython version."
        )


def _find_port() -> str:
    if not likely_ports() and (drives := bootsel.bootsel_drives()):
        raise InputError(
            f"The board at {min(drives)} is in BOOTSEL mode, with no MicroPython running. Download its .uf2 from "
            "micropython.org/download, and add --uf2 FILE."
        )
    return only_port()


def _check_board(facts: BoardFacts, port: str) -> None:
    if facts.free_heap_bytes < _LEAST_HEAP_BYTES:
        raise InputError(
            f"The board at {port} ({facts.machine}) has {facts.free_heap_bytes // 1024} KB of heap, and a node "
            f"needs {_LEAST_HEAP_BYTES // 1024} KB or more. Use another board. Nothing was copied."
        )
    # Its TinyUSB waits for ever for room in the FIFO of a closed port (micropython/micropython, pull request 17960).
    if facts.version == (1, 26, 0) and re.search("ESP32-?S[23]", facts.machine.upper()):
        raise InputError(
            f"The board at {port} ({facts.machine}) runs MicroPython 1.26.0, which hangs while its USB port is "
            "closed. Install 1.26.1 or later from micropython.org/download. Nothing was copied."
        )


def _probe(console: Console, settings: Settings, assembly: Assembly) -> None:
    """A wrong chip is refused. A missing one is not: the node waits for it."""
    chip = ACCELEROMETERS.get(settings.section("sensor", SensorSettings).kind or "")
    if chip is None:
        return
    source: Any = assembly.node_config["board"]["sensor"]["sources"][0]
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


def _last_line(error: TransportExecError) -> str:
    return str(error.error_output.strip().splitlines()[-1])
