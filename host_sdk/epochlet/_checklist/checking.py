"""The checks in their order. One that fails does not stop those that can still be made."""

import platform
import warnings
from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from importlib.metadata import version
from os import PathLike
from typing import Any

from epochlet._board import flashing
from epochlet._board.assembling import check_settings
from epochlet._board.console import Console
from epochlet._board.engine import Board
from epochlet._board.installation import BoardFacts
from epochlet._board.link_settings import LinkSettings
from epochlet._board.links import link_class
from epochlet._board.ports import only_port
from epochlet._checklist.report import Checklist, Finding, private_words, settings_shown, write_report
from epochlet._checklist.running import check_log, check_usb, last_crash
from epochlet._checklist.sensor import check_sensor
from epochlet._engines.linking.lines import with_sources
from epochlet._profiling.counting import LONGEST_S, Bench
from epochlet._replay.replay import Replay
from epochlet._replay.synthetic import synthetic_recording
from epochlet._settings import node_setup
from epochlet._settings.loading import Settings, load_settings
from epochlet.errors import EpochletWarning, InputError

_CHECKS = ("board", "install", "self-test", "sensor rate", "sensor noise", "link", "log", "cycles")
_EPOCHS = 3
# The last three come of an answer that makes no sense.
_FAULTS = (InputError, RuntimeError, OSError, SyntaxError, ValueError, LookupError)


def checklist(
    port: str | None = None,
    profile: str | Sequence[str] | None = None,
    sensor: str | None = None,
    *,
    config: str | PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    progress: Callable[[str], None] = lambda step: None,
) -> Checklist:
    """Install a node as `flash` does, and check the board: self-test, sensor rate and noise, link, log and cycles.

    Keep the board still meanwhile. A fault of the board is a finding, and raises nothing.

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
        Single settings, which override the file, such as {"log.kind": "flash"}.
    progress
        Called with the name of each step.

    Returns
    -------
    The findings: `passed`, and `checks` as a data frame. Printed, they are a report in Markdown to attach to a bug,
    with no password, key, address, serial number, or name of a network, node or user.

    Examples
    --------
    >>> print(epochlet.checklist("/dev/ttyACM0", "motor,tremor", "lsm6dsox"))
    """
    changes = dict(settings or {}) | ({"sensor.kind": sensor} if sensor else {})
    chosen = load_settings(profile, config, changes, board=True)
    check_settings(chosen)
    checks = _Checks(port or only_port(), chosen, progress)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EpochletWarning)
        checks.run()
    about = {
        "Epochlet": f"{version('epochlet')}, on {datetime.now(UTC):%Y-%m-%d}",
        "Host": f"{platform.system()} {platform.machine()}, Python {platform.python_version()}",
        "Settings": settings_shown(chosen),
    }
    said = [str(each.message) for each in caught if each.category is EpochletWarning]
    private = [*private_words(chosen), *checks.private, *([str(config)] if config else [])]
    return write_report(about, checks.findings, [*said, *checks.notes], private)


class _Checks:
    def __init__(self, port: str, settings: Settings, progress: Callable[[str], None]) -> None:
        self.findings = dict.fromkeys(_CHECKS, Finding("not checked", "An earlier check failed."))
        self.notes: list[str] = []
        # A URL may name a host, and the longer names of a port hold the board's serial number.
        self.private = [port] if "://" in port or "by-id" in port or port.startswith(("/dev/cu.", "/dev/tty.")) else []
        self._port = port
        self._settings = settings
        self._progress = progress
        self._facts: BoardFacts | None = None

    def run(self) -> None:
        self._attempt("board", "Asking the board", self._ask)
        if not (facts := self._facts):
            return
        flashed = self._flash()
        if self.findings["self-test"].result == "passed":
            self._attempt("sensor rate", "Measuring the sensor: keep it still", lambda: self._sensor(facts))
        if flashed:
            self._attempt("link", "Checking the link", lambda: self._link(flashed))
            self._attempt("log", "Reading the log", self._log)
        self._attempt("cycles", "Counting cycles", lambda: self._cycles(facts))

    def _attempt(self, name: str, step: str, check: Callable[[], Finding]) -> None:
        self._progress(step)
        try:
            self.findings[name] = check()
        except _FAULTS as error:
            self.findings[name] = Finding("failed", str(error))

    def _ask(self) -> Finding:
        with Console(self._port) as console:
            self._facts = facts = console.facts()
        self.private += [facts.serial_number, facts.serial_number[-6:]]  # a node's default name ends so
        return Finding(
            "passed",
            f"{facts.machine}, MicroPython {'.'.join(map(str, facts.version))}, {facts.architecture} at "
            f"{facts.clock_hz / 1e6:g} MHz, {facts.free_heap_bytes // 1024} KB of free heap and "
            f"{facts.free_flash_bytes // 1024:,} KB of free flash.",
        )

    def _flash(self) -> flashing.Flashed | None:
        """Its steps are checks in themselves, so a failure belongs to the step in which it came."""
        steps: list[str] = []

        def follow(step: str, share: float) -> None:
            if step not in steps:
                steps.append(step)
                self._progress(step)

        flashed, failure = None, ""
        try:
            flashed = flashing.install(self._port, self._settings, follow)
        except _FAULTS as error:
            failure = str(error)
        stages = {flashing.TESTING: "self-test", flashing.CHECKING_LOG: "log", flashing.STARTING: "link"}
        reached = ["install", *(check for step, check in stages.items() if step in steps)]
        pins = "".join(f" {use} is GPIO {pin}." for use, pin in flashed.pins.items()) if flashed else ""
        kernels = "viper kernels, as the compiled ones failed," if flashing.FALLING_BACK in steps else "kernels"
        passed = {
            "install": f"The files were copied and verified.{pins}",
            "self-test": f"The {kernels} give this computer's stream, byte for byte.",
        }
        self.findings |= {check: Finding("passed", passed[check]) for check in reached if check in passed}
        if not flashed:
            self.findings[reached[-1]] = Finding("failed", failure)
        return flashed

    def _sensor(self, facts: BoardFacts) -> Finding:
        rate, self.findings["sensor noise"] = check_sensor(self._port, self._settings, facts)
        return rate

    def _link(self, flashed: flashing.Flashed) -> Finding:
        kind = self._settings.section("link", LinkSettings).kind
        needs = link_class(kind).needs
        if kind == "usb":
            return check_usb(self._port)
        if not needs.radio:
            return Finding("not checked", f"The node runs. Check its {needs.label} with `epochlet record --port`.")
        if flashed.link_works:
            return Finding("passed", f"{needs.label}: the node connected to its host, and was authenticated.")
        return Finding("failed", f"{needs.label}: the node runs, but has not reached its host. See the warnings.")

    def _log(self) -> Finding:
        crash, lines = last_crash(self._port)
        if crash:
            self.notes.append(f"The board's last crash, perhaps of earlier firmware: {with_sources(crash, lines)}")
        return check_log(self._port)

    def _cycles(self, facts: BoardFacts) -> Finding:
        if not facts.clock_hz:
            return Finding("not checked", "The board does not tell its clock's speed.")
        rate_hz = node_setup.node_rate_hz(self._settings)
        replay = Replay(synthetic_recording(node_setup.needs_of(self._settings), rate_hz, LONGEST_S), self._settings)
        bench = Bench(replay, Board(self._port), epochs=_EPOCHS, clock_mhz=facts.clock_hz / 1e6, stress=False)
        rows = list(bench.features())
        cpu_percent = sum(row.cpu_percent for row in rows)
        return Finding(
            "passed" if cpu_percent < 100 else "failed",
            f"For an epoch of a synthetic signal, by the board's own timer: "
            f"{'; '.join(f'{row.feature} {row.cycles:,}' for row in rows)}. "
            f"The features take {cpu_percent:.2g}% of the processor.",
        )
