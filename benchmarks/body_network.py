"""Several nodes and one host, through outages, damage, power cuts and a host that is killed.

    python -m benchmarks.body_network [--nodes 8] [--hours 24] [--seed 1] [--link wifi] [--sleep [--sync-s 600]]

Each node is the firmware as `flash` installs it, under MicroPython's unix port, with its log in a folder and
its link on loopback. The host is `epochlet record`. Time on the nodes is simulated and their signal synthetic.
With --sleep, they log in batches and turn the radio on only for transfers.
Exits with 1 unless every logged frame is in the recording exactly once.

With --link ble, nodes and host meet in `virtual_radio`, which also ends connections in the middle of frames. The nodes
then run for half a minute in real time, at a 50 ms connection interval, and their times must agree within 20 ms.
"""

import argparse
import itertools
import json
import os
import random
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple
from unittest import mock

import numpy as np
import pandas as pd

from epochlet._board.assembling import assemble
from epochlet._board.credentials import FOLDER_VARIABLE
from epochlet._board.installation import BoardFacts
from epochlet._board.linked_files import linked_files
from epochlet._engines.unix import micropython_command
from epochlet._settings.loading import load_settings
from epochlet._stream.framing import Frame, parse
from epochlet_node.links.gatt_stream import WINDOW
from epochlet_node.wire import FIRST_HOST_KIND

if TYPE_CHECKING:
    from benchmarks.virtual_radio.air import Air, Stack
    from benchmarks.virtual_radio.peripheral import Observed

UNIX_PORT = BoardFacts("linux", "unix port", (1, 26, 0), "x64", 10**9, "000001", 1 << 30, 1 << 24)
_NODE = Path(__file__).with_name("worn_node.py")
_TIMED_NODE = Path(__file__).with_name("timed_node.py")
_HOUR_S = 3600
_RADIOS: tuple[tuple["Stack", int], ...] = (("btstack", 247), ("nimble", 185), ("nimble", 247), ("btstack", 185))
"""Each node's stack and MTU, in turn."""
_CUT_CHANCE = 0.005  # for each full notification
_INTERVAL_S, _TIMED_S, _AGREEMENT_MS = 0.05, 30, 20
_CRYSTALS_PPM = (200, -200, 50, -50)


class Link(NamedTuple):
    """How nodes and host meet. Each function is given a free TCP port on loopback."""

    settings: Callable[[int], dict[str, str]]
    record_arguments: Callable[[int], list[str]]


LINKS = {
    "wifi": Link(
        lambda port: {"wifi.host": "127.0.0.1", "wifi.port": str(port)},
        lambda port: ["--listen", "--bind", f":{port}"],
    ),
    "ble": Link(lambda port: {}, lambda port: ["--ble"]),
}


@dataclass
class Outcome:
    logged_frames: int
    missing_frames: int
    repeated_frames: int
    unlogged_frames: int
    damaged_frames: int
    outages: int
    longest_outage_s: float
    power_cuts: int
    host_kills: int
    syncs: int  # times that a sleeping node turned its radio on
    radio_on_percent: float
    gaps: dict[str, int]
    motor_rows: int
    repeated_rows: int
    seconds: float
    mid_frame_cuts: int | None = None  # this and the rest are of Bluetooth
    longest_queue: int | None = None  # of notifications, in any node's stack
    clocks_apart_ms: float | None = None
    clock_error_ms: float | None = None  # against the host's

    @property
    def passed(self) -> bool:
        faults = self.missing_frames + self.repeated_frames + self.unlogged_frames + self.repeated_rows
        listed = {cause: count for cause, count in self.gaps.items() if cause != "stray bytes"}
        faults += (self.longest_queue or 0) > WINDOW or (self.clocks_apart_ms or 0) > _AGREEMENT_MS
        return self.logged_frames > 0 and not faults and listed == {"reboot": self.power_cuts}


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return int(server.getsockname()[1])


def install(
    folder: Path,
    port: int,
    credentials: Path,
    profiles: str = "motor",
    link: str = "wifi",
    *,
    linked: bool = False,
    **changes: Any,
) -> None:
    """Put in `folder` what `flash` would put on a node of that name. `worn_node` needs its modules apart."""
    wanted = {"node": folder.name, "sensor.kind": "synthetic", "link.kind": link}
    wanted |= {"motor.features": "range,rms"} if "motor" in profiles else {}
    wanted |= LINKS[link].settings(port) | {"log.size_kb": "512"}
    with mock.patch.dict(os.environ, {FOLDER_VARIABLE: str(credentials)}):
        assembly = assemble(load_settings(profiles, None, wanted | changes, board=True), UNIX_PORT)
    for name, data in (linked_files(assembly, "x64") if linked else assembly.files("x64")).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)


def scenario(chance: random.Random, seconds: float) -> dict[str, Any]:
    """An outage of up to an hour in every four hours, the first as long as can be; a power cut in every eight."""
    count = max(2, round(seconds / 4 / _HOUR_S))
    longest_s, share_s = min(_HOUR_S, seconds / count / 2), seconds / count
    outages_s = []
    for number in range(count):
        length_s = chance.uniform(0, longest_s) if number else longest_s
        start_s = number * share_s + chance.uniform(0, share_s - length_s)
        outages_s.append((start_s, start_s + length_s))
    # The first cut comes out of range, with the log at its fullest.
    cuts_s = [outages_s[0][1] - 10, *(chance.uniform(0, seconds) for _ in range(max(1, count // 2 - 1)))]
    events = {"outages_s": outages_s, "power_cuts_s": sorted(cuts_s), "damage": 0.01}
    return events | {"seconds": seconds, "seed": chance.randrange(1 << 30)}


def start(stack: ExitStack, command: list[str], **options: Any) -> "subprocess.Popen[str]":
    process = stack.enter_context(subprocess.Popen(command, stdin=subprocess.DEVNULL, text=True, **options))
    stack.callback(process.kill)
    return process


def start_node(stack: ExitStack, folder: Path, life: dict[str, Any]) -> "subprocess.Popen[str]":
    (folder / "scenario.json").write_text(json.dumps(life))
    command = [*micropython_command(), str(_NODE)]
    return start(stack, command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)


def start_timed_node(stack: ExitStack, folder: Path, crystal_ppm: int = 0) -> "subprocess.Popen[str]":
    command = [*micropython_command(), str(_TIMED_NODE), str(crystal_ppm)]
    return start(stack, command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)


def fill_air(
    stack: ExitStack, folders: list[Path], interval_s: float = 0, cut_chance: float = 0
) -> tuple["Air", list["Observed"]]:
    from benchmarks.virtual_radio.air import Air

    air = stack.enter_context(Air(interval_s))
    radios = zip(folders, itertools.cycle(_RADIOS))
    return air, [air.equip(folder, folder / "epochlet", *radio, cut_chance=cut_chance) for folder, radio in radios]


def epochlet_in(air: "Air | None") -> list[str]:
    """The start of a command."""
    return [
        sys.executable,
        "-m",
        *(["benchmarks.virtual_radio.bleak_backend", str(air.host_port)] if air else ["epochlet"]),
    ]


def clock_errors_ms(root: Path, nodes: int, seconds: float) -> pd.DataFrame:
    """How late each Bluetooth node's `wall_time` is, in a column for each node and a row for each epoch."""
    folders = [root / f"timed-{number + 1}" for number in range(nodes)]
    crystals_ppm = dict(zip((folder.name for folder in folders), itertools.cycle(_CRYSTALS_PPM)))
    for folder in folders:
        install(folder, 0, root / "credentials", "motor", "ble", linked=True)
    with ExitStack() as stack:
        air, _ = fill_air(stack, folders, _INTERVAL_S)
        running = {folder.name: start_timed_node(stack, folder, crystals_ppm[folder.name]) for folder in folders}
        first_s = {name: int(node.stdout.readline()) / 1e6 for name, node in running.items() if node.stdout}
        command = [*epochlet_in(air), "record", "--ble", "--duration", str(seconds), "-o", str(root / "timed")]
        environment = os.environ | {FOLDER_VARIABLE: str(root / "credentials")}
        host = subprocess.run(command, env=environment, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    if host.returncode:
        raise RuntimeError(host.stderr)
    rows = pd.read_csv(root / "timed" / "motor.csv").drop_duplicates(["node", "time_s"])
    wall_s = (
        pd.to_datetime(rows["wall_time"], utc=True, format="ISO8601") - pd.Timestamp(0, tz="UTC")
    ).dt.total_seconds()
    true_s = rows["node"].map(first_s) + rows["time_s"] / (1 + rows["node"].map(crystals_ppm) / 1e6)
    errors_ms = rows.assign(error_ms=1000 * (wall_s - true_s)).pivot(index="time_s", columns="node", values="error_ms")
    if set(errors_ms.dropna(axis="columns", how="all")) != set(running):
        raise RuntimeError(f"Not every node's clock was read:\n{host.stderr}")
    return errors_ms


def frames_in(stream: bytes) -> Counter[Frame]:
    found = map(parse, filter(None, stream.split(b"\0")))
    return Counter(frame for frame in found if isinstance(frame, Frame) and frame.kind < FIRST_HOST_KIND)


def logged_by(folder: Path) -> Counter[Frame]:
    return frames_in(bytes.fromhex((folder / "logged.txt").read_text()))


def simulate(
    root: Path,
    nodes: int,
    seconds: float,
    seed: int,
    kills: int,
    timeout_s: float,
    link: str = "wifi",
    settings: Mapping[str, Any] | None = None,
) -> Outcome:
    chance, port, began_s = random.Random(seed), free_port(), time.monotonic()
    folders = [root / f"node-{number + 1}" for number in range(nodes)]
    lives = [scenario(chance, seconds) for _ in folders]
    for folder in folders:
        install(folder, port, root / "credentials", "motor", link, **(settings or {}))
    stream = root / "recording" / "stream.epl"
    # A motor node sends at least 10 B/s, so each of these sizes is reached.
    kills_at = sorted(chance.uniform(0.1, 0.9) * 10 * seconds * nodes for _ in range(kills))

    with ExitStack() as stack:
        air, radios = fill_air(stack, folders, cut_chance=_CUT_CHANCE) if link == "ble" else (None, [])
        command = [*epochlet_in(air), "record", *LINKS[link].record_arguments(port), "-o", str(stream.parent)]
        said = stack.enter_context((root / "host.txt").open("w"))
        options = {"env": os.environ | {FOLDER_VARIABLE: str(root / "credentials")}, "stdout": said, "stderr": said}
        host = start(stack, command, **options)
        running: list[subprocess.Popen[str]] = []
        while not running or any(node.poll() is None for node in running):
            if host.poll() is not None or time.monotonic() - began_s > timeout_s:
                raise RuntimeError(f"The host ended or the time ran out:\n{(root / 'host.txt').read_text()[-2000:]}")
            if not running and stream.exists():
                running = [start_node(stack, folder, life) for folder, life in zip(folders, lives, strict=True)]
            if running and kills_at and stream.stat().st_size > kills_at[0]:
                del kills_at[0]
                host.send_signal(signal.SIGKILL)
                host.wait()
                host = start(stack, command, **options)
            time.sleep(0.005)
        reports = [node.communicate()[0] for node in running]
        host.send_signal(signal.SIGINT)
        if host.wait(timeout_s) or any(node.returncode for node in running):
            raise RuntimeError("\n".join([*reports, (root / "host.txt").read_text()[-2000:]]))

    def total(name: str) -> int:
        return sum(int(report.split(name)[-1].split()[0]) for report in reports)

    logged, recorded = sum(map(logged_by, folders), Counter[Frame]()), frames_in(stream.read_bytes())
    motor = pd.read_csv(stream.with_name("motor.csv"), usecols=["node", "boot", "time_s", "channel"])
    outages_s = [end_s - start_s for life in lives for start_s, end_s in life["outages_s"]]
    return Outcome(
        logged_frames=logged.total(),
        missing_frames=len(logged.keys() - recorded.keys()),
        repeated_frames=recorded.total() - len(recorded),
        unlogged_frames=len(recorded.keys() - logged.keys()),
        damaged_frames=total("damaged"),
        outages=len(outages_s),
        longest_outage_s=round(max(outages_s)),
        power_cuts=sum(len(life["power_cuts_s"]) for life in lives),
        host_kills=kills - len(kills_at),
        syncs=total("syncs"),
        radio_on_percent=round(100 * total("radio_s") / seconds / nodes, 2),
        gaps=dict(Counter(pd.read_csv(stream.with_name("gaps.csv"))["cause"])),
        motor_rows=len(motor),
        repeated_rows=int(motor.duplicated().sum()),
        seconds=round(time.monotonic() - began_s, 1),
        mid_frame_cuts=sum(radio.cuts for radio in radios) if air else None,
        longest_queue=max((radio.longest_queue for radio in radios), default=None),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--nodes", type=int, default=8)
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--kills", type=int, default=3)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--link", choices=LINKS, default="wifi")
    parser.add_argument("--sleep", action="store_true")
    parser.add_argument("--sync-s", type=int, default=600)
    options = parser.parse_args()
    settings = {"power.sleep": True, "power.sync_s": options.sync_s} if options.sleep else {}
    with tempfile.TemporaryDirectory(prefix="epochlet-") as root:
        outcome = simulate(
            Path(root),
            options.nodes,
            options.hours * _HOUR_S,
            options.seed,
            options.kills,
            1800,
            options.link,
            settings,
        )
        if options.link == "ble":
            errors_ms = clock_errors_ms(Path(root), options.nodes, _TIMED_S).to_numpy()
            outcome.clocks_apart_ms = round(float(np.nanmax(errors_ms) - np.nanmin(errors_ms)), 1)
            outcome.clock_error_ms = round(float(np.nanmax(np.abs(errors_ms))), 1)
    figures = {name: value for name, value in asdict(outcome).items() if value is not None}
    print(json.dumps(figures | {"passed": outcome.passed}, indent=2))
    sys.exit(not outcome.passed)


if __name__ == "__main__":
    main()
