"""Yu's measure of muscle activity: the moving RMS of filtered EMG."""

from epochlet_node.extractor import Extractor
from epochlet_node.history import History
from epochlet_node.quality import CLIPPED, FLAT, GAP, SETTLING
from epochlet_node.records import Records
from fixed_point._levels import root_mean_square
from fixed_point._runtime import const, ptr32, words
from fixed_point._wide_filter import settle, wide_biquad, wide_section

TYPE_CHECKING = False
if TYPE_CHECKING:
    from epochlet_node.config import ExtractorConfig, ExtractorSpec

    class EmgSpec(ExtractorSpec):
        span: int  # of a row; a whole number of hops
        sections_q28: list[list[int]]
        settling: int

    class EmgConfig(EmgSpec, ExtractorConfig): ...


_FRACTION_BITS = const(9)
_RMS_BITS = const(2)  # further ones


class _Muscle:
    def __init__(self, sections_q28: "list[list[int]]", hops: int) -> None:
        self.sections = [wide_section(coefficients) for coefficients in sections_q28]
        self.hop_rms = words(hops)
        self.started = -1  # when its filters last started; -1 if they are to start with the next valid hop
        self.clipped_until = 0
        self.flat_since = 0
        self.level = 0


class Emg(Extractor):
    """The node's window is one hop. A row's RMS is that of its hops' RMS, so no sample is kept or squared twice.

    A channel's filters start afresh after a gap or clipping. The step that ends either can be thousands of
    times the signal, and the notch would ring with it for seconds.
    """

    def __init__(self, config: "EmgConfig", history: History, records: Records) -> None:
        super().__init__(config, history, records)
        self._span = config["span"]
        self._hops = self._span // self.hop
        self._settling = config["settling"]
        self._samples = words(self.hop)
        self._muscles = [_Muscle(config["sections_q28"], self._hops) for _ in self.channels]
        self._first = -1  # the segment's first hop; -1 between segments

    def process(self, start: int) -> None:
        samples = self._samples
        records = self.records
        end = start + self.hop
        row_start = end - self._span
        if self._first < 0:
            self._first = start
        for number in range(len(self.channels)):
            muscle = self._muscles[number]
            quality = self.history.take(self.channels[number], start, self.hop, samples, _FRACTION_BITS)
            if quality & (CLIPPED | GAP):
                muscle.started = -1
            elif muscle.started < self._first:
                muscle.started = start
            if quality & CLIPPED:
                muscle.clipped_until = end
            if not quality & FLAT:
                muscle.flat_since = end
            elif samples[0] != muscle.level:
                muscle.flat_since = start
            muscle.level = samples[0]
            rms = self.emg_rms(muscle, samples, start)
            if row_start < self._first:
                continue
            quality = CLIPPED if muscle.clipped_until > row_start else 0
            if muscle.flat_since <= row_start:
                quality |= FLAT
            if row_start < muscle.started + self._settling:
                quality |= SETTLING
            if self.history.gap_ends[self.channels[number]] > row_start:
                quality |= GAP
            records.begin(self.table, row_start, quality)
            records.put(number)
            if quality & GAP:
                records.put_undefined()
            else:
                records.put(rms)

    def end_segment(self, start: int, count: int) -> None:
        self._first = -1

    def emg_rms(self, muscle: _Muscle, samples: ptr32, start: int) -> int:
        level = samples[0]
        afresh = start == self._first or start == muscle.started
        for section in muscle.sections:
            if afresh:
                settle(section, level)
                level = 0  # the first section is the high-pass
            wide_biquad(samples, self.hop, section)
        muscle.hop_rms[start // self.hop % self._hops] = root_mean_square(samples, self.hop, _RMS_BITS)
        return root_mean_square(muscle.hop_rms, self._hops, 0)
