"""XDF, as LabRecorder writes streams of the Lab Streaming Layer. `pyxdf` loads the file and synchronises its clocks."""

import logging
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from epochlet._readers.choosing import kind_of
from epochlet._readers.model import Chunk, Floats, Signal, Source, Timebase, block_samples, check_channel_count, combine
from epochlet._readers.text.archives import check_expansion
from epochlet._readers.text.decoding import is_compressed, open_bytes
from epochlet.errors import InputError, warn

_WINDOW_SAMPLES = 256


class _Damage(logging.Handler):
    """`pyxdf` skips a damaged chunk, and says so only in its log."""

    found = False

    def emit(self, record: logging.LogRecord) -> None:
        self.found |= record.levelno >= logging.ERROR or "corrupt" in str(record.msg).lower()


def xdf_source(path: Path) -> Source:
    import pyxdf

    log, damage = logging.getLogger("pyxdf"), _Damage()
    with open_bytes(path) as file:
        while is_compressed(path) and file.read(1 << 24):
            check_expansion(path, file.tell())
        file.seek(0)
        log.addHandler(damage)
        try:
            with np.errstate(all="ignore"):
                # Its own smoothing of the stamps would close gaps of up to a second.
                streams, _ = pyxdf.load_xdf(file, dejitter_timestamps=False)
            numeric = [one for one in streams if isinstance(one["time_series"], np.ndarray) and one["time_series"].size]
            parts = [(_field(stream["info"], "name"), _stream_source(path.name, stream)) for stream in numeric]
        except InputError:
            raise
        except Exception as error:  # The package raises whatever its parsing happens to trip over.
            raise InputError(f"{path.name} is a damaged XDF file. Copy it again.") from error
        finally:
            log.removeHandler(damage)
    if not parts:
        raise InputError(f"{path.name} has no stream with numeric samples. Check which streams were recorded.")
    if damage.found:
        warn(f"{path.name} is damaged or cut short, and parts of it were skipped. Their time is a marked gap.")
    return combine(path.name, "XDF", parts)


def _children(element: Any, *names: str) -> list[Any]:
    """`pyxdf` gives an XML element as a dictionary of lists."""
    found = [element]
    for name in names:
        found = [child for parent in found[:1] if isinstance(parent, dict) for child in parent.get(name, ())]
    return found


def _field(element: Any, name: str) -> str:
    return next((text.strip() for text in _children(element, name) if isinstance(text, str)), "")


def _stream_source(label: str, stream: dict[str, Any]) -> Source:
    info, values, times_s = stream["info"], stream["time_series"], np.asarray(stream["time_stamps"], np.float64)
    check_channel_count(label, values.shape[1])
    rate_hz = float(_field(info, "nominal_srate") or 0) or None
    times_s = np.where(np.abs(times_s) < 1e12, times_s, np.nan)
    if rate_hz and len(times_s) > 2 and np.isfinite(times_s).all():
        times_s = _without_jitter(times_s)
    channels = _children(info, "desc", "channels", "channel") + [None] * values.shape[1]
    timebase, signals = Timebase("clock", len(values)), []
    for index, channel in enumerate(channels[: values.shape[1]]):
        name, unit = _field(channel, "label") or f"{_field(info, 'name')} {index}", _field(channel, "unit") or None
        names = (_field(channel, "type"), name, _field(info, "type"))
        kind = next(filter(None, (kind_of(Signal(text, unit)) for text in names)), None)
        events = rate_hz is None and kind is None
        signals.append(Signal(name, unit, rate_hz, kind=kind, auxiliary=events, timebase=timebase))

    def read(positions: Sequence[int]) -> Iterator[Chunk]:
        step = block_samples(len(positions))
        for first in range(0, len(values), step):
            yield Chunk(
                times_s[first : first + step].copy(), values[first : first + step, positions].astype(np.float64)
            )

    return Source(label, "XDF", tuple(signals), read)


def _without_jitter(times_s: Floats) -> Floats:
    """A straight line through each unbroken run of a regular stream's stamps.

    Samples are stamped in batches as they reach the computer, some time after they were taken. The least delay in a
    window is steady, so a loss shows as a lasting rise in it.
    """
    width = min(_WINDOW_SAMPLES, len(times_s) - 1)
    period_s = float(np.median(times_s[width:] - times_s[:-width])) / width
    if len(times_s) < 4 * _WINDOW_SAMPLES or period_s <= 0:
        period_s = float(np.median(np.diff(times_s))) if np.median(np.diff(times_s)) > period_s / 2 else period_s
    indices = np.arange(len(times_s))
    delays_s = times_s - indices * period_s
    windows = delays_s[: len(delays_s) // width * width].reshape(-1, width)
    jitter_s = float(np.median(np.ptp(windows, axis=1))) if len(windows) > 2 else 0
    slack_s, steps_s = 0.5 * abs(period_s) + jitter_s, np.diff(delays_s)
    breaks = []
    for at in np.flatnonzero(np.abs(steps_s) > slack_s) + 1:
        rise_s = delays_s[at : at + width].min() - delays_s[max(at - width, 0) : at].min()
        if abs(rise_s) > slack_s and rise_s * steps_s[at - 1] > 0:
            breaks.append(int(at))
    smooth_s = times_s.copy()
    for first, stop in pairwise([0, *breaks, len(times_s)]):
        if stop - first > 2:
            centred, run_s = indices[first:stop] - (first + stop - 1) / 2, times_s[first:stop]
            smooth_s[first:stop] = run_s.mean() + centred * (centred @ (run_s - run_s.mean()) / (centred @ centred))
    return smooth_s
