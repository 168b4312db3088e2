"""Measuring a node's load in its steady state, on the emulated Pico."""

import math
import warnings
from collections.abc import Callable
from typing import NamedTuple

from epochlet._board.assembling import Assembly
from epochlet._board.installation import FOLDER
from epochlet._board.linked_files import linked_files
from epochlet._board.sensor_settings import SensorSettings
from epochlet._engines.emulated_pico import find_image
from epochlet._profiling.charge import Load
from epochlet._profiling.wearer import wear
from epochlet._profiling.wired_pico import WiredPico
from epochlet._replay.synthetic import SCENE_S
from epochlet.api import decode
from epochlet.errors import EpochletWarning, InputError, warn
from epochlet_node.config import LogConfig
from epochlet_node.duty_cycle import ARRIVAL_S
from epochlet_node.wire import DESCRIPTOR

_BOOT_S = 4
_TRACKING_S = 16  # in which sleeps grow to their full length, as the accelerometer's rate gets known
_STEP_S = 2
_LONGEST_SLEEP_S = 4
_FRAME_BYTES = 300  # about the most; a frame that fills up is sent early
_LOG_WRITES = 90  # littlefs compacts a directory about every fifteenth
_LOG_SEGMENTS = 8  # or fewer writes, if they fill this many

# The node's own log, on the same file system, with a host that keeps up.
_LOG_WRITER = """\
import sys
sys.path.insert(0, {folder!r})
from epochlet_node.storage import open_log
log = open_log({config})
frame = bytearray({frame_bytes})
def write(count):
    for _ in range(count):
        for _ in range({frames}):
            log.append(frame, len(frame))
        log.release(log.last, 0)
"""


class Measured(NamedTuple):
    load: Load
    heap_bytes: int
    heap_growth_bytes: int
    odr_hz: float  # of the accelerometer, if there is one


def measure(assembly: Assembly, sensor: SensorSettings, progress: Callable[[float], None]) -> Measured:
    """Over whole scenes of the synthetic wearer. A node with a log has no host; one without has one on USB."""
    config, rate_hz = assembly.node_config, assembly.setup.rate_hz
    log = config["board"].get("log")
    usb_host = log is None and config["board"]["link"].get("on_console", False)
    board = wear(find_image(), assembly, sensor, linked_files(assembly, "armv6m"), usb_host=usb_host)
    window_s = max(config["frame_samples"], *(part["window"] for part in config["extractors"])) / rate_hz
    length_s = SCENE_S * math.ceil(max(part["hop"] for part in config["extractors"]) / rate_hz / SCENE_S)
    try:
        board.run_until(_BOOT_S + max(window_s, ARRIVAL_S + _TRACKING_S if "sleep" in config["board"] else 0))
        early = board.heap()
        board.run_until_wake()
        first = board.counts()
        for elapsed_s in range(_STEP_S, length_s - _LONGEST_SLEEP_S, _STEP_S):
            board.run_until(first.seconds + elapsed_s)
            progress(elapsed_s / length_s)
        so_far = board.counts() - first
        board.run_until(first.seconds + length_s - so_far.seconds / max(1, so_far.wakes) / 2)  # for the nearest wake
        board.run_until_wake()
        counts = board.counts() - first
        late = board.heap()
    except TimeoutError:
        raise InputError(
            "The emulated Pico cannot keep up with these settings. Use fewer profiles or a lower rate_hz."
        ) from None
    odr_hz = board.chip.rate_hz() if board.chip else 0
    sent = board.interrupt()
    board.check_for_crash()
    stream = board.read(log["folder"]) if log else sent if usb_host else bytes(board.uart)

    stream_bytes = _steady_bytes_per_s(stream, _sampled_s(stream), assembly)
    erases, programs = _flash_work(board, log, stream_bytes, config["frame_samples"] / rate_hz) if log else (0, 0)
    # The heap fills with garbage too slowly for a collection to fall into the measurement.
    collections = max(0, late.garbage_bytes - early.garbage_bytes) / late.free_bytes
    load = Load(
        cycles=(counts.cycles + collections * late.collection_cycles) / counts.seconds,
        mhz=counts.clock_cycles / (counts.seconds - counts.asleep_s) / 1e6,
        sleeps=counts.asleep_s > 0,
        waiting_share=counts.idle_s / counts.seconds,
        bus_share=counts.bus_s / counts.seconds,
        wakes=counts.wakes / counts.seconds,
        erases=erases,
        programs=programs,
        stream_bytes=stream_bytes,
    )
    return Measured(load, late.used_bytes, late.used_bytes - early.used_bytes, odr_hz)


def _sampled_s(stream: bytes) -> float:
    """How long the node sampled. Warns if it lost samples or frames: then it has not done all its work."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EpochletWarning)
        tables = decode(stream)
    status = tables["status"]
    if faults := [*status["error"].dropna().unique(), *(["gaps"] if len(tables["gaps"]) else [])]:
        warn(f"The emulated node reported {', '.join(faults)}, so the figures are of a node that loses data.")
    return float(max(table["time_s"].max() for table in tables.values() if len(table) and "time_s" in table))


def _steady_bytes_per_s(stream: bytes, seconds: float, assembly: Assembly) -> float:
    """A boot begins with more descriptors than follow later: one at each interval, and one in each log segment."""
    config = assembly.node_config
    frames = [frame for frame in stream.split(b"\0") if len(frame) > 1]
    descriptor_bytes = max(len(frame) + 2 for frame in frames if frame[1] == DESCRIPTOR)
    rate = sum(len(frame) + 2 for frame in frames if frame[1] != DESCRIPTOR) / seconds
    rate += descriptor_bytes * assembly.setup.rate_hz / (config["descriptor_frames"] * config["frame_samples"])
    log = config["board"].get("log")
    return rate * (1 + descriptor_bytes / (1024 * log["segment_kb"])) if log else rate


def _flash_work(board: WiredPico, log: LogConfig, bytes_per_s: float, frame_s: float) -> tuple[float, float]:
    """Erases and programs a second. A scene has too few writes to tell, so the log alone is run for longer."""
    if log["flush_s"]:  # it is written when it is due, or three quarters full
        write_s, frames = min(log["flush_s"], 0.75 * log["batch_bytes"] / bytes_per_s + frame_s / 2), 1
    else:
        write_s, frames = frame_s, math.ceil(bytes_per_s * frame_s / _FRAME_BYTES)
    frame_bytes = round(bytes_per_s * write_s / frames)
    writes = min(_LOG_WRITES, math.ceil(_LOG_SEGMENTS * 1024 * log["segment_kb"] / (bytes_per_s * write_s)))
    list(board.pico.execute(_LOG_WRITER.format(folder=FOLDER, config=log, frame_bytes=frame_bytes, frames=frames)))
    first = board.counts()
    list(board.pico.execute(f"write({writes})", patience_s=600))
    counts = board.counts() - first
    return counts.erases / (writes * write_s), counts.programs / (writes * write_s)
