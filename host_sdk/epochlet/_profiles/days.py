"""A result's time axis as days and hours."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

LEAST_WORN_H = 10
_NO_DATE = pd.Timestamp(0)


def is_short(worn_h: float) -> bool:
    """Whether a day is to be marked. The window that midnight cuts does not decide it."""
    return round(worn_h, 2) < LEAST_WORN_H


@dataclass(frozen=True)
class Calendar:
    """`origin` is the time of the first sample: in a time zone, or by a device's own clock, which never changes.

    Without one, a day is 24 hours from the first sample. `medication` has `time_s` and `text`.
    """

    origin: pd.Timestamp | None
    medication: pd.DataFrame

    @property
    def clock(self) -> str:
        """In words."""
        if self.origin is None:
            return "time since the first sample"
        return "the recording's own clock" if self.origin.tz is None else f"time in {self.origin.tz}"

    def days(self, end_s: float) -> list[tuple[str, float, float]]:
        """The name, start and end of each day's part of the recording. A change of the clocks makes 23 or 25 hours."""
        origin = self.origin or _NO_DATE
        first, last = self.local([0, max(0, end_s - 1e-3)]).normalize()
        dates = pd.date_range(first, last)
        midnights = dates[1:].tz_localize(
            origin.tz, ambiguous=np.ones(len(dates) - 1, bool), nonexistent="shift_forward"
        )
        edges_s = [0.0, *(midnights - origin).total_seconds(), end_s]
        names = dates.strftime("%Y-%m-%d") if self.origin else [f"day {number + 1}" for number in range(len(dates))]
        return list(zip(names, edges_s, edges_s[1:], strict=False))

    def local(self, time_s: ArrayLike) -> pd.DatetimeIndex:
        """What the wearer's clock showed."""
        elapsed = pd.to_timedelta(np.rint(np.asarray(time_s, float) * 1000).astype(np.int64), unit="ms")
        return pd.DatetimeIndex((self.origin or _NO_DATE) + elapsed).tz_localize(None)

    def medication_between(self, start_s: float, end_s: float) -> pd.DataFrame:
        return self.medication[self.medication["time_s"].between(start_s, end_s, inclusive="left")]
