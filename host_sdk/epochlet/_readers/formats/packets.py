"""Recorders that store evenly spaced samples in packets, each with the time of its first sample."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from epochlet._readers.model import BLOCK_SAMPLES, MAX_GAP_S, Chunk, Floats, gap_error

# The time in seconds, and the samples. A packet without samples says that the recording lasted until then.
Packet = tuple[float, Floats]


def join_packets(
    label: str, packets: Iterable[Packet], rate_hz: float, slack_s: float, warn: Callable[[str], None]
) -> Iterator[Chunk]:
    """Chunks with the gaps between them counted. A time within `slack_s` of the expected one is no gap."""
    held: list[Floats] = []
    size = skipped = done = repeats = resets = 0
    previous_s, expected_s = np.nan, np.nan
    for time_s, samples in packets:
        late_s, missing = time_s - expected_s, 0
        if late_s > MAX_GAP_S:
            raise gap_error(label, done / rate_hz, late_s)
        if late_s > slack_s:
            missing = round(late_s * rate_hz)
        elif not len(samples):
            continue
        elif time_s == previous_s and late_s < -slack_s:
            repeats += 1
            continue
        elif late_s < -slack_s:
            resets, missing = resets + 1, 1
        if held and (missing or size >= BLOCK_SAMPLES):
            yield Chunk(None, np.concatenate(held), skipped)
            held, size, skipped = [], 0, 0
        held.append(samples)
        size, skipped, done = size + len(samples), skipped + missing, done + missing + len(samples)
        previous_s, expected_s = time_s, time_s + len(samples) / rate_hz
    if held:
        yield Chunk(None, np.concatenate(held), skipped)
    if repeats:
        warn(f"{label}: {repeats} block(s) of samples repeat the time of the one before, and were left out.")
    if resets:
        warn(
            f"{label}: its clock goes back {resets} time(s). Later samples follow on after a marked gap, so their "
            "times are uncertain."
        )
