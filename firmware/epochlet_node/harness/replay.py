"""Run the job that the host left in a folder, and print what came of it.

`job.json` holds the configuration, and the probes if the job is a timing. `samples.bin` is a run of blocks. Each
starts with a little-endian 32-bit count: that many 16-bit samples of each channel follow if it is positive,
that many samples are missing if it is negative, and 0 ends the sample file. With `PARTIAL` added to the count, the
samples come after a little-endian mask of the channels that are missing from them, in whole bytes.

Each line printed is a word and a value: `frame` and hex, or a measurement and JSON.
"""

import gc
import json
import time
from array import array
from binascii import hexlify

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from epochlet_node.node import Node

BLOCK_SAMPLES = 25  # at most, in a block: about what a sensor's FIFO yields
PARTIAL = 1 << 16


def replay(node: "Node", channels: int, sample_file: "Any", after_block: "Callable[[], None] | None" = None) -> None:
    header = array("i", (0,))
    samples = array("h", bytearray(2 * BLOCK_SAMPLES * channels))
    mask = bytearray((channels + 7) // 8)
    while sample_file.readinto(header, 4) and header[0]:
        count = header[0]
        if count < 0:
            node.skip(-count)
            continue
        absent = 0
        if count > PARTIAL:
            count -= PARTIAL
            sample_file.readinto(mask, len(mask))
            absent = int.from_bytes(mask, "little")
        sample_file.readinto(samples, 2 * count * channels)
        node.feed(samples, count, absent)
        if after_block:
            after_block()
    node.finish()


def _print_frame(frame: bytearray, length: int) -> None:
    print("frame", hexlify(frame[:length]).decode())


def _drop_frame(frame: bytearray, length: int) -> None:
    pass


def _heap_in_use() -> int:
    gc.collect()
    return gc.mem_alloc()  # type: ignore[attr-defined, no-any-return]


def main(folder: str) -> None:
    heap_before = _heap_in_use()
    from epochlet_node.node import Node

    with open(folder + "/job.json") as file:
        job = json.load(file)
    probes = job["probes"]
    channels = len(job["node_config"]["rails"])
    frame_samples = job["node_config"]["frame_samples"]
    node = Node(job["node_config"], _drop_frame if probes else _print_frame)
    del job
    with open(folder + "/samples.bin", "rb") as sample_file:
        if not probes:
            replay(node, channels, sample_file)
            return
        print("heap_bytes", _heap_in_use() - heap_before)
        from epochlet_node.harness.stopwatch import Stopwatch

        stopwatch = Stopwatch(node, probes, time.ticks_us)  # type: ignore[attr-defined]

        def report() -> None:
            if node.history.time % frame_samples < BLOCK_SAMPLES:
                print("laps", stopwatch.take())
                print("heap_in_use", _heap_in_use())

        replay(node, channels, sample_file, report)
        print("laps", stopwatch.take())
        print("idle_laps", *stopwatch.idle_laps())
