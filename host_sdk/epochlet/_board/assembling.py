"""From the settings, and what a board says about itself, to everything that goes on it."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from epochlet._board.installation import CREDENTIALS, FOLDER, BoardFacts, BoardSection, Installation
from epochlet._board.link_settings import LinkSettings
from epochlet._board.links import LINKS, link_class
from epochlet._board.links.base import LinkKind
from epochlet._board.power_settings import PowerSettings
from epochlet._board.sections import SECTIONS
from epochlet._board.sensor_settings import SensorSettings, sensor_needs, wire_up
from epochlet._board.status import STATUS, STATUS_WITH_BATTERY
from epochlet._board.synthetic_input import synthetic_config, synthetic_input
from epochlet._engines.build import Implementation, compile_firmware, extension_modules
from epochlet._settings import node_setup
from epochlet._settings.loading import Settings
from epochlet.errors import InputError
from epochlet_node.config import NodeConfig
from epochlet_node.startup import CONFIG_FILE

if TYPE_CHECKING:
    from epochlet_node.sensors.synthetic import SyntheticConfig

_STATUS_S = 30
_LONGEST_WAIT_MS = 1000
_LEAST_TEST_S = 6


@dataclass(frozen=True)
class Assembly:
    setup: node_setup.Setup
    node_config: NodeConfig
    link: LinkKind
    pins: dict[str, int]
    more_files: dict[str, bytes]

    def files(self, architecture: str, kernels: Implementation = "assembly") -> dict[str, bytes]:
        """By their path on the board; all but `main.py`."""
        modules = ["startup", "self_test", *_modules(self.node_config["board"])]
        modules += (f"extractors.{part['module']}" for part in self.node_config["extractors"])
        modules = [*(f"epochlet_node.{name}" for name in modules), *extension_modules(self.node_config)]
        compiled = compile_firmware(architecture, kernels=kernels, modules=modules)
        node_config = json.dumps(self.node_config, separators=(",", ":")).encode()
        return (
            {f"{FOLDER}/{path}": code for path, code in compiled.items()} | self.more_files | {CONFIG_FILE: node_config}
        )

    def test_signal(self) -> tuple["SyntheticConfig", int]:
        """The self-test's signal, and enough samples of it for every extractor to send something."""
        rate_hz = self.setup.rate_hz
        count = max(_LEAST_TEST_S * rate_hz, *(part["window"] for part in self.node_config["extractors"]))
        return synthetic_config(self.setup.inputs, rate_hz), count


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
    sensor = settings.section("sensor", SensorSettings)
    kind = sensor.kind
    about = {"board": {"sensor": kind, "serial_number": facts.serial_number}}
    name = f"{'synthetic' if kind == 'synthetic' else 'node'}-{facts.serial_number[-6:]}".rstrip("-")
    status = STATUS if settings.section("power", PowerSettings).battery_pin is None else STATUS_WITH_BATTERY
    setup = node_setup.Setup(settings, name, rate_hz, wiring.inputs, [status], about)
    link = _link(settings)
    installation = Installation(facts, setup.node_config, link.needs, sensor.reference_v)
    installation.use_pins(wiring.pins)
    # A radio connects step by step, and a sleeping node that is awake is looking for a host.
    busy = link.needs.radio or settings.section("power", PowerSettings).sleep
    installation.board = {
        "rate_hz": rate_hz,
        "poll_ms": wiring.poll_ms,
        "longest_wait_ms": 0 if busy else min(_LONGEST_WAIT_MS, round(250 * settings.general.frame_s)),
        "status_table": len(setup.descriptor.tables) - 1,
        "status_samples": _STATUS_S * rate_hz,
        "sensor": wiring.config,
        "link": link.configure(installation),
    }
    for name in SECTIONS:
        if isinstance(section := settings.sections[name], BoardSection):
            section.install(installation)
    if link.needs.credentials:
        from epochlet._board.credentials import Credentials

        for part, data in Credentials().enrol(setup.descriptor.node).items():
            installation.files[str(CREDENTIALS.get(part))] = data
    node_config: NodeConfig = {**setup.node_config, "board": installation.board}
    return Assembly(setup, node_config, link, installation.pins, installation.files)


def _link(settings: Settings) -> LinkKind:
    chosen = settings.section("link", LinkSettings).kind
    for kind in LINKS:
        if kind != chosen and kind in SECTIONS and settings.sections[kind].model_fields_set:
            label = link_class(kind).needs.label
            raise InputError(f'There are [{kind}] settings, but the link is not {label}. Set link.kind = "{kind}".')
    return link_class(chosen)(settings)
