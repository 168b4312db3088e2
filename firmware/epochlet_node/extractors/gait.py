"""Sehle's attractor: each minute, the mean acceleration loop of a stride and the deviation from it."""

from epochlet_node.extractor import Extractor
from epochlet_node.history import History
from epochlet_node.quality import CLIPPED, FLAT, GAP
from epochlet_node.records import Records
from fixed_point._attractor import Attractor
from fixed_point._runtime import const, words
from fixed_point._strides import StrideSegmenter
from fixed_point._trace import Trace

TYPE_CHECKING = False
if TYPE_CHECKING:
    from epochlet_node.config import ExtractorConfig, ExtractorSpec

    class GaitSpec(ExtractorSpec):
        step: int  # the decimation; the lengths from origin to longest are in decimated samples
        taps_q16: list[int]
        origin: int
        minute: int
        shortest: int
        brisk: int
        longest: int
        still_q4: int

    class GaitConfig(GaitSpec, ExtractorConfig): ...


_POINTS = const(64)
_POINTS_A_HOP = const(16)
_STAGES = const(8)  # four to find the strides, and four to send the loop
_SPOILT = const(128)  # beside a hop's quality bits: too much of it is missing to use


class Gait(Extractor):
    """Time is in samples of the decimated trace. A stride belongs to the minute that holds its middle.

    So a minute is taken with a margin on each side. It is then worked on a stage a hop, which keeps every
    call short enough for a sensor's FIFO.
    """

    def __init__(self, config: "GaitConfig", history: History, records: Records) -> None:
        super().__init__(config, history, records)
        self._step = config["step"]
        self._trace_hop: int = self.hop // self._step
        self._origin = config["origin"]
        self._minute = config["minute"]
        self._margin = config["longest"]
        self._still_q4 = config["still_q4"]
        length = self._minute + 2 * self._margin
        self._trace = Trace(config["taps_q16"], self._step, self._trace_hop, length + 2 * self._trace_hop)
        self._segmenter = StrideSegmenter(length, config["shortest"], config["brisk"], config["longest"])
        self._attractor = Attractor(self._segmenter.block, self._segmenter.capacity)
        self._samples = words(self.hop)
        self._middles = words(3)
        self._flags = bytearray(length // self._trace_hop + _STAGES + 4)  # a ring, by hop
        self._first = -1  # the segment's first sample; -1 between segments
        self._next = 0  # where the next minute starts
        self._stage = _STAGES
        self._from = self._to = 0  # the minute in hand
        self._base = self._count = self._up = self._quality = 0  # its block's place and scale, and its quality
        self.attractor = self._advance

    def process(self, start: int) -> None:
        self.attractor(start)

    def end_segment(self, start: int, count: int) -> None:
        if self._first < 0 and not count:
            return
        self._finish_minute()
        end = (start + count + self._step - 1) // self._step
        done = self._filter(start, count)
        while True:
            while self._next < end and min(self._next + self._minute + self._margin, end) <= done:
                self._take_minute(end)
                self._finish_minute()
            if done >= end:
                break
            start += self.hop
            done = self._filter(start, 0)
        self._first = -1

    def _advance(self, start: int) -> None:
        done = self._filter(start, self.hop)
        if self._stage < _STAGES:
            self._run_stage()
        elif done >= self._next + self._minute + self._margin:
            self._take_minute(done)

    def _filter(self, start: int, count: int) -> int:
        """Returns the time up to which the trace is now complete."""
        time = start // self._step
        afresh = self._first < 0
        if afresh:
            self._first = time
            self._next = max(self._origin, time - (time - self._origin) % self._minute)
        flags = 0
        flat = FLAT
        held = count
        for axis in range(3):
            quality = self.history.take(self.channels[axis], start, count, self._samples) if count else FLAT
            flags |= quality & (CLIPPED | GAP)
            flat &= quality
            held = min(held, self._trace.add(axis, time, self._samples, count, afresh))
        # The history repeats the last sample over a gap. The low-pass hides a few such samples, but no more.
        if flags & GAP and 20 * held > self.hop:
            flags |= _SPOILT
        self._flags[time // self._trace_hop % len(self._flags)] = flags | flat
        return time + self._trace_hop - self._trace.delay

    def _flags_of(self, first: int, last: int) -> int:
        """The flags of any hop from time `first` to time `last`; FLAT only if all have it."""
        flags = 0
        flat = FLAT
        for hop in range(first // self._trace_hop, last // self._trace_hop + 1):
            bits = self._flags[hop % len(self._flags)]
            flags |= bits & ~FLAT
            flat &= bits
        return flags | flat

    def _take_minute(self, end: int) -> None:
        self._from = max(self._next, self._first)
        self._next += self._minute
        self._to = min(self._next, end)
        self._base = max(self._from - self._margin, self._first)
        self._count = min(self._next + self._margin, end) - self._base
        self._up = self._trace.take(self._base, self._count, self._segmenter.block, self._middles)
        self._quality = self._flags_of(self._from, self._to - 1) & ~_SPOILT
        self._stage = 0

    def _finish_minute(self) -> None:
        while self._stage < _STAGES:
            self._run_stage()

    def _run_stage(self) -> None:
        segmenter = self._segmenter
        stage = self._stage
        self._stage += 1
        if stage == 0:
            segmenter.find_period(self._count, self._still_q4 << self._up >> 5)
        elif stage == 1:
            segmenter.seed()
            segmenter.match()
        elif stage == 2:
            segmenter.refine()
            segmenter.match()
        elif stage == 3:
            self._send_strides()
        elif self._attractor.count >= 2:
            self._send_points((stage - 4) * _POINTS_A_HOP)
        else:
            self._begin_point()
            self.records.put_undefined(6)
            self._stage = _STAGES

    def _send_strides(self) -> None:
        segmenter = self._segmenter
        records = self.records
        base = self._base
        self._attractor.clear()
        for k in range(1, segmenter.count):
            first_q10 = segmenter.boundaries_q10[k - 1]
            length_q10 = segmenter.boundaries_q10[k] - first_q10
            first = first_q10 >> 10
            last = segmenter.boundaries_q10[k] >> 10
            middle = base + ((first_q10 + (length_q10 >> 1)) >> 10)
            flags = self._flags_of(base + first, base + last)
            reach = self._trace.delay  # the low-pass carries held samples this far
            flags |= self._flags_of(max(self._first, base + first - reach), base + last + reach) & GAP
            if self._from <= middle < self._to and segmenter.is_stride(length_q10) and not flags & _SPOILT:
                self._attractor.add(first_q10, length_q10)
                time = (base + first) * self._step + (((first_q10 & 1023) * self._step + 512) >> 10)
                records.begin(self.table + 1, time, flags & (CLIPPED | GAP))
                records.put((length_q10 + 8) >> 4)
                records.put(self._counts_q2(segmenter.size(first, last - first)))

    def _send_points(self, first: int) -> None:
        attractor = self._attractor
        records = self.records
        for point in range(first, first + _POINTS_A_HOP):
            deviation_q2 = attractor.measure((point << 10) // _POINTS)
            self._begin_point()
            records.put((attractor.total_q10 // attractor.count + 2) >> 2)
            records.put(point)
            for axis in range(3):
                records.put_signed((self._middles[axis] << 2) + self._counts_q2(attractor.mean[axis]))
            records.put((self._counts_q2(deviation_q2) + 2) >> 2)

    def _begin_point(self) -> None:
        self.records.begin(self.table, self._from * self._step, self._quality)
        self.records.put(self._attractor.count)

    def _counts_q2(self, value: int) -> int:
        """From the block's unit."""
        return ((value << 4 >> self._up) + 1) >> 1
