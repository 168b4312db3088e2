"""Heartbeats from one lead, and the state of the signal between them."""

from epochlet_node.extractor import Extractor
from epochlet_node.history import History
from epochlet_node.quality import BREAK, FLAT, GAP, NOISY, SETTLING
from epochlet_node.records import Records
from fixed_point._runtime import address, const, words

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import NotRequired

    from epochlet_node.config import ExtractorConfig, ExtractorSpec
    from fixed_point._r_peaks.detector import RPeaks
    from fixed_point._r_peaks.famos import FamosPeaks

    class EcgSpec(ExtractorSpec):
        method: str
        phases_q10: list[list[int]]  # of the resampler
        delay_q10: int  # of the filters, in samples
        band_q10: NotRequired[list[int]]  # this and the next are for Yu's method
        threshold_q8: NotRequired[int]

    class EcgConfig(EcgSpec, ExtractorConfig): ...


_LAG = const(3)  # seconds; by then either detector has given up all of a second's beats
_SILENCE = const(3)  # seconds without a beat that make a signal noisy
_LONGEST_STRETCH = const(30)  # seconds
_HAS_BEAT = const(64)  # kept beside a second's quality bits


class Ecg(Extractor):
    """The window is one second. The first table has a row for each beat; the second has one for each
    stretch of equal quality, so that a flat or noisy signal shows even when it holds no beats.
    """

    def __init__(self, node_config: "EcgConfig", history: History, records: Records) -> None:
        super().__init__(node_config, history, records)
        self._detector: "RPeaks | FamosPeaks"
        # Imported here so that a board loads only the method in use.
        if node_config["method"] == "famos":
            from fixed_point._r_peaks.famos import FamosPeaks

            self._detector = FamosPeaks(
                self.window, node_config["phases_q10"], node_config["band_q10"], node_config["threshold_q8"]
            )
        else:
            from fixed_point._r_peaks.detector import RPeaks

            self._detector = RPeaks(self.window, node_config["phases_q10"])
        self.r_peak = self._detector.run
        self.on_beat: "Callable[[int, int], None] | None" = None  # is told each beat's time and quality
        self._beats = words(11)
        self._beats_at = address(self._beats)
        self._delay_q10: int = node_config["delay_q10"] + 511  # of the filters, in samples, and a half to round
        self._seconds = bytearray(_LAG + 1)  # the quality of the latest ones, as a ring
        self._first = -1  # the segment's first sample, once there is one
        self._pending = 0  # bits that the next beat must carry
        self._checked_s = 0  # flat seconds before this one are in `_pending`, or have been told
        self._unheard = 0  # what a second without a beat is taken to be
        self._silent_s = 0
        self._stretch_start = 0
        self._stretch_quality = 0

    def process(self, start: int) -> None:
        quality = self.history.take(self.channels[0], start, self.window, self._detector.samples)
        self._step(start, quality, start + self.window)

    def end_segment(self, start: int, count: int) -> None:
        if self._first < 0 and count == 0:
            return
        samples = self._detector.samples
        window = self.window
        end = start + count
        quality = 0
        if count:
            quality = self.history.take(self.channels[0], start, count, samples)
            if self._first >= 0 and not self._seconds[(start // window - 1) & _LAG] & FLAT:
                quality &= ~FLAT  # a few equal samples are no flat line
        last = samples[count - 1 if count else window - 1]
        for second in range(_LAG + 1):
            for i in range(0 if second else count, window):
                samples[i] = last
            self._step(start + second * window, quality, end)
        self._send_stretch(end)
        self._first = -1

    def _step(self, start: int, quality: int, end: int) -> None:
        """Detect in the second from `start`. Samples from `end` on are only padding."""
        window = self.window
        second = start // window
        if self._first < 0:
            self._detector.restart(self._detector.samples[0])
            self._first = self._stretch_start = start
            self._checked_s = second
            self._pending = BREAK
            self._unheard = SETTLING
            self._silent_s = 0
        elif self.history.gap_ends[self.channels[0]] > max(self._first, start - window // 3):
            quality |= SETTLING  # the step from the held sample to a real one is still in the filters
        self._seconds[second & _LAG] = quality
        for i in range(self.r_peak(self._beats_at)):
            beat = self._beats[i]
            time = start + window - (((beat >> 1) * window + self._delay_q10) >> 10)
            if self._first <= time < end:
                self._send_beat(time, NOISY if beat & 1 else 0)
        start -= _LAG * window
        if self._first <= start < end:
            self._close_second(second - _LAG, start)

    def _send_beat(self, time: int, noisy: int) -> None:
        second = time // self.window
        quality = self._seconds[second & _LAG]
        if quality & FLAT:
            return
        self._seconds[second & _LAG] = quality | noisy | _HAS_BEAT
        if self._checked_s < second:
            self._look_for_flat(second)
        if time - self._first < self.window // 3:
            noisy |= SETTLING  # with no past to compare it with, it may be the signal's own onset
        quality = (quality & ~(NOISY | _HAS_BEAT)) | noisy | self._pending
        self.records.begin(self.table, time, quality)
        if self.on_beat:
            self.on_beat(time, quality)
        self._pending = 0

    def _look_for_flat(self, before_s: int) -> None:
        """An interval across a flat line means nothing, so the beat that ends it is marked."""
        while self._checked_s < before_s:
            quality = self._seconds[self._checked_s & _LAG]
            if quality & FLAT:
                self._pending |= (quality & (FLAT | GAP)) | BREAK
            self._checked_s += 1

    def _close_second(self, second: int, start: int) -> None:
        quality = self._seconds[second & _LAG]
        if quality & _HAS_BEAT:
            quality ^= _HAS_BEAT
            self._unheard = quality & NOISY
            self._silent_s = 0
        elif quality & FLAT:
            self._unheard = SETTLING
            self._silent_s = 0
        else:
            self._silent_s += 1
            if self._silent_s >= _SILENCE:
                self._unheard = NOISY
            quality |= self._unheard
        if self._checked_s <= second:
            self._look_for_flat(second + 1)
        if quality & GAP:
            quality = GAP  # what the held samples look like does not matter
        if quality != self._stretch_quality or start - self._stretch_start >= _LONGEST_STRETCH * self.window:
            self._send_stretch(start)
            self._stretch_quality = quality

    def _send_stretch(self, end: int) -> None:
        if end > self._stretch_start:
            self.records.begin(self.table + 1, self._stretch_start, self._stretch_quality)
            self.records.put(end - self._stretch_start)
        self._stretch_start = end
