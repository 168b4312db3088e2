"""From the settings, and what a board says about itself, to everything that goes on it."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from epochlet import planning
from epochlet.board.installation import BoardFacts, BoardSection, Installation
from epochlet.board.made_up import made_up_input, made_up_plan
from epochlet.board.sensor_settings import SensorSettings, sensor_needs, wire_up
from epochlet.board.status import STATUS
from epochlet.engines.build import Implementation, compile_firmware
from epochlet.errors import InputError
from epochlet.settings import BOARD_SECTIONS, Settings
from epochlet_node.startup import PLAN_FILE

FOLDER = "epochlet"
"""On the board. It belongs to Epochlet, and what a flash does not put there is removed."""

_STATUS_S = 30
_LEAST_TEST_S = 6


@dataclass(frozen=True)
class Assembly:
    setup: planning.Setup
    plan: dict[str, Any]
    pins: dict[str, int]
    more_files: dict[str, bytes]

    def files(self, architecture: str, kernels: Implementation = "assembly") -> dict[str, bytes]:
        """By their path on the board; all but `main.py`."""
        modules = ["startup", "self_test", *_modules(self.plan["board"])]
        modules += (f"extractors.{part['module']}" for part in self.plan["extractors"])
        compiled = compile_firmware(
            architecture, kernels=kernels, modules=[f"epochlet_node.{name}" for name in modules]
        )
        plan = json.dumps(self.plan, separators=(",", ":")).encode()
        return {f"{FOLDER}/{path}": code for path, code in compiled.items()} | self.more_files | {PLAN_FILE: plan}

    def test_signal(self) -> tuple[dict[str, Any], int]:
        """The self-test's signal, and enough rows of it for every extractor to send something."""
        rate_hz = self.setup.rate_hz
        rows = max(_LEAST_TEST_S * rate_hz, *(part["window"] for part in self.plan["extractors"]))
        return made_up_plan(self.setup.inputs, rate_hz), rows


def _modules(part: object) -> Iterator[str]:
    if isinstance(part, dict) and "module" in part:
        yield part["module"]
    for child in part.values() if isinstance(part, dict) else part if isinstance(part, list) else ():
        yield from _modules(child)


def check_settings(settings: Settings) -> None:
    """Raises InputError for what is wrong whatever the board, so that none is disturbed in vain."""
    range_g = planning.range_g(settings)
    inputs = [made_up_input(need.kind, range_g) for need in sensor_needs(settings) for _ in range(need.count or 0)]
    planning.Setup(settings, "node", planning.node_rate_hz(settings), inputs, [STATUS])


def assemble(settings: Settings, facts: BoardFacts) -> Assembly:
    wiring = wire_up(settings, facts)
    rate_hz = planning.node_rate_hz(settings)
    kind = settings.section("sensor", SensorSettings).kind
    about = {"board": {"sensor": kind, "serial_number": facts.serial_number}}
    name = f"{'synthetic' if kind == 'synthetic' else 'node'}-{facts.serial_number[-6:]}".rstrip("-")
    setup = planning.Setup(settings, name, rate_hz, wiring.inputs, [STATUS], about)
    board = {
        "rate_hz": rate_hz,
        "poll_ms": wiring.poll_ms,
        "status_table": len(setup.descriptor.tables) - 1,
        "status_samples": _STATUS_S * rate_hz,
        "sensor": wiring.plan,
        "outbox": {"module": "link", "class": "Outbox"},
    }
    installation = Installation(facts, setup.descriptor.node, setup.plan, board)
    for section in BOARD_SECTIONS:
        settings.section(section, BoardSection).install(installation)

    pins = wiring.pins | {
        key.upper(): installation.board["link"][key] for key in ("tx", "rx") if key in installation.board["link"]
    }
    pins |= {f"SD card {number}": pin for number, pin in enumerate(installation.board["outbox"].get("card_pins", ()))}
    users: dict[int, str] = {}
    for use, pin in pins.items():
        if users.setdefault(pin, use) != use:
            raise InputError(f"Pin {pin} is set for both {users[pin]} and {use}. Give each its own pin.")
    return Assembly(setup, setup.plan | {"board": installation.board}, pins, installation.files)
