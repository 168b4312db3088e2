"""How long a sensor was worn, by one node's table."""

import pandas as pd

from epochlet._profiles.spans import lengths_s, merged, step_s, total_s

NON_WEAR_S = 90 * 60
"""An accelerometer that is still for this long is taken to be off the body."""
STILL_G = 0.01  # a worn sensor sees more than this now and then, even in sleep


def time_with_signal_s(rows: pd.DataFrame, dead: tuple[str, ...] = ("gap", "flat")) -> float:
    live = ~rows["quality"].isin(dead)
    return total_s(merged(rows["time_s"][live], lengths_s(rows)[live]))


def time_with_motion_s(rows: pd.DataFrame, amplitudes_g: list[str]) -> float:
    """The time with a signal, less non-wear."""
    live = rows[~rows["quality"].isin(["gap", "flat"])]
    still = live[amplitudes_g].max(axis=1).groupby(live["time_s"]).max() < STILL_G
    step = step_s(rows)
    still_s = still.groupby((~still).cumsum()).transform("sum") * step
    return float((~(still & (still_s >= NON_WEAR_S))).sum() * step)
