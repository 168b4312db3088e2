"""What a stream lacks, judged once it has ended and all the boots of each node are known."""

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np
import pandas as pd

from epochlet._stream.placing import place
from epochlet._stream.series import channel_names
from epochlet._stream.session import Gap, Session, gap_of

ALL_CHANNELS = "all"
_MOST_MISSING_BOOTS = 1000  # a larger step means that the node has lost count, and drawn a new number
_MOST_FRAMES = 1 << 62  # a sum of synthetic counts must still fit its column


def gap_table(session: Session | None, gaps: list[Gap]) -> pd.DataFrame:
    descriptor = session.descriptor if session else None
    raw = pd.DataFrame(gaps, columns=list(Gap._fields))
    rate_hz = descriptor.rate_hz if descriptor else float("nan")
    names = dict(enumerate(channel_names(descriptor))) if descriptor and gaps else {}
    columns = {
        "node": descriptor.node if descriptor else None,
        "time_s": (raw["start"].astype(float) / rate_hz).round(6),
        "duration_s": (raw["length"].astype(float) / rate_hz).round(6),
        "cause": raw["cause"],
        "channels": [" ".join(names.get(number, "unknown") for number in gap.channels) or ALL_CHANNELS for gap in gaps],
        "frames": np.array([min(gap.frames, _MOST_FRAMES) for gap in gaps], np.int64),
        "bytes": raw["bytes"].astype("int64"),
        "quality": "gap",
    }
    table = pd.DataFrame(columns).astype(dict.fromkeys(("node", "cause", "channels", "quality"), "string"))
    return session.place(table) if session and descriptor else place(table)


def settle(boots: Sequence[Session]) -> None:
    """Add its last gaps to each of one node's boots, which are in the order in which they came."""
    dropped = sum(boot.dropped_frames for boot in boots)
    for boot in boots:
        boot.close()
        for hole in boot.numbering.holes:
            if dropped > 0 and not hole.damaged_bytes:
                boot.gaps.append(gap_of(hole, "log full"))
                dropped -= hole.stop - hole.first
            elif hole.first or hole.damaged_bytes or not (boot.joined and boot is boots[0]):
                boot.gaps.append(gap_of(hole))
    if dropped > 0:  # from boots of which nothing is left
        boots[0].gaps.append(Gap("log full", None, None, dropped))

    for boot, following in zip_longest(boots, boots[1:]):
        if following is not None and following.boot != boot.boot:
            boot.gaps.append(Gap("reboot", boot.time, _until(boot, following)))
            if 1 < following.boot - boot.boot <= _MOST_MISSING_BOOTS:
                boot.gaps.append(Gap("missing boots", boot.time, None))
        elif not (boot.ended or boot.stopped):
            boot.gaps.append(Gap("cut short", boot.time, None))


def _until(boot: Session, following: Session) -> float | None:
    """The samples from the end of one boot to the start of the next, if both clocks are known."""
    assert boot.descriptor is not None
    rate_hz = boot.descriptor.rate_hz
    seconds = float(following.clock.wall_s(0.0) - boot.clock.wall_s(boot.time / rate_hz))
    return None if np.isnan(seconds) else max(0.0, round(seconds, 3)) * rate_hz


def channels_of(gaps: pd.DataFrame) -> pd.Series:
    """The `channels` column. In a table that release 0.1.0 wrote there is none, and every gap is of all."""
    return gaps.reindex(columns=["channels"])["channels"].astype("string").fillna(ALL_CHANNELS)


def named_causes(gaps: pd.DataFrame) -> pd.Series:
    """Each gap's cause, with its channels unless all are concerned."""
    causes, channels = gaps["cause"].astype("string"), channels_of(gaps)
    return causes.where(channels == ALL_CHANNELS, causes + " of " + channels)
