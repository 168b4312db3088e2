"""The filtered series, which a node shares so that it can be correlated with another's."""

from epochlet_node.extractor import Extractor
from epochlet_node.history import History
from epochlet_node.quality import FLAT, GAP, SETTLING
from epochlet_node.records import Records
from fixed_point import filters
from fixed_point._runtime import const, words
from fixed_point._series import pack

TYPE_CHECKING = False
if TYPE_CHECKING:
    from epochlet_node.config import ExtractorConfig, ExtractorSpec

    class SharingSpec(ExtractorSpec):
        low_pass: list[int]
        high_pass: list[int]
        settling: int
        epoch: int  # this and the next are read only by the harness
        max_lag: int

    class SharingConfig(SharingSpec, ExtractorConfig): ...


_FRACTION_BITS = const(3)
_LIMIT = const(127)  # each short run has its own scale; at this one, nearly every step fits a byte


class Sharing(Extractor):
    def __init__(self, config: "SharingConfig", history: History, records: Records) -> None:
        super().__init__(config, history, records)
        self.axes = [words(self.window) for _ in self.channels]
        self._packed = bytearray(1 + 3 * self.window)
        self._low = [filters.section(config["low_pass"]) for _ in self.channels]
        self._high = [filters.section(config["high_pass"]) for _ in self.channels]
        self._settling = config["settling"]
        self._disturbed = -1  # when the filters last started or came out of a gap; -1 before they start

    def process(self, start: int) -> None:
        self.share(start, self.window)

    def end_segment(self, start: int, count: int) -> None:
        if count:
            self.share(start, count)
        self._disturbed = -1

    def share(self, start: int, count: int) -> None:
        fresh = self._disturbed < 0
        if fresh:
            self._disturbed = start
        quality = SETTLING if start < self._disturbed + self._settling else 0
        for axis in range(len(self.axes)):
            samples = self.axes[axis]
            quality |= self.history.take(self.channels[axis], start, count, samples, _FRACTION_BITS)
            if fresh:
                filters.settle_low_pass(self._low[axis], samples[0])
                filters.settle_high_pass(self._high[axis], samples[0])
            filters.low_pass(samples, count, self._low[axis])
            filters.high_pass(samples, count, self._high[axis])
        self.records.begin(self.table, start, quality & ~FLAT)  # over so few samples, flat means nothing
        self.records.put(count)
        for samples in self.axes:
            self.records.put_packed(self._packed, pack(self._packed, samples, count, _LIMIT))
        if quality & GAP:
            self._disturbed = self.history.gap_end(self.channels)
