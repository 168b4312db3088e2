"""From the settings, and what a board says about itself, to everything that goes on it."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from epochlet._board.installation import BoardFacts, BoardSection, Installation
from epochlet._board.sensor_settings import SensorSettings, sensor_needs, wire_up
from epochlet._board.status import STATUS
from epochlet._board.synthetic_input import synthetic_config, synthetic_input
from epochlet._engines.build import Implementation, compile_firmware
from epochlet._settings import node_setup
from epochlet._settings.loading import BOARD_SECTIONS, Settings
from epochlet.errors import InputError
from epochlet_node.startup import CONFIG_FILE

FOLDER = "epochlet"
"""On the board. It belongs to Epochlet, and what a flash does not put there is removed."""

_STATUS_S = 30
_LEAST_TEST_S = 6


@dataclass(frozen=True)
class Assembly:
    setup: node_setup.Setup
    node_config: dict[str, Any]
    pins: dict[str, int]
    more_files: dict[str, bytes]

    def files(self, architecture: str, kernels: Implementation = "assembly") -> dict[str, bytes]:
        """By their path on the board; all but `main.py`."""
        modules = ["startup", "self_test", *_modules(self.node_config["board"])]
        modules += (f"extractors.{part['module']}" for part in self.node_config["extractors"])
        compiled = compile_firmware(
            architecture, kernels=kernels, modules=[f"epochlet_node.{name}" for name in modules]
        )
        node_config = json.dumps(self.node_config, separators=(",", ":")).encode()
        return (
            {f"{FOLDER}/{path}": code for path, code in compiled.items()} | self.more_files | {CONFIG_FILE: node_config}
        )

    def test_signal(self) -> tuple[dict[str, Any], int]:
        """The self-test's signal, and enough rows of it for every extractor to send something."""
        rate_hz = self.setup.rate_hz
        rows = max(_LEAST_TEST_S * rate_hz, *(part["window"] for part in self.node_config["extractors"]))
        return synthetic_config(self.setup.inputs, rate_hz), rows


def _modules(part: object) -> Iterator[str]:
    if isinstance(part, dict) and "module" in part:
        yield part["module"]
    for child in part.values() if isinstance(part, dict) else part if isinstance(part, list) else ():
        yield from _modules(child)


def check_settings(settings: Settings) -> None:
    """Raises InputError for what is wrong whatever the board, so that none is disturbed in vain."""
    range_g = node_setup.range_g(settings)
    inputs = [synthetic_input(need.kind, range_g) for need in sensor_needs(settings) for _ in range(need.count or 0)]
    node_setup.Setup(settings, "node", node_setup.node_rate_hz(settings), inputs, [STATUS])


def assemble(settings: Settings, facts: BoardFacts) -> Assembly:
    wiring = wire_up(settings, facts)
    rate_hz = node_setup.node_rate_hz(settings)
    kind = settings.section("sensor", SensorSettings).kind
    about = {"board": {"sensor": kind, "serial_number": facts.serial_number}}
    name = f"{'synthetic' if kind == 'synthetic' else 'node'}-{facts.serial_number[-6:]}".rstrip("-")
    setup = node_setup.Setup(settings, name, rate_hz, wiring.inputs, [STATUS], about)
    board = {
        "rate_hz": rate_hz,
        "poll_ms": wiring.poll_ms,
        "status_table": len(setup.descriptor.tables) - 1,
        "status_samples": _STATUS_S * rate_hz,
        "sensor": wiring.node_config,
        "tx_queue": {"module": "link", "class": "TxQueue"},
    }
    installation = Installation(facts, setup.descriptor.node, setup.node_config, board)
    for section in BOARD_SECTIONS:
        settings.section(section, BoardSection).install(installation)

    pins = wiring.pins | {
        key.upper(): installation.board["link"][key] for key in ("tx", "rx") if key in installation.board["link"]
    }
    pins |= {f"SD card {number}": pin for number, pin in enumerate(installation.board["tx_queue"].get("card_pins", ()))}
    users: dict[int, str] = {}
    for use, pin in pins.items():
        if users.setdefault(pin, use) != use:
            raise InputError(f"Pin {pin} is set for both {users[pin]} and {use}. Give each its own pin.")
    return Assembly(setup, setup.node_config | {"board": installation.board}, pins, installation.files)
