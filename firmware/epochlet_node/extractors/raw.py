"""The samples themselves, for the log or for a look at the signal."""

from epochlet_node.extractor import Extractor
from epochlet_node.history import History
from epochlet_node.quality import FLAT, GAP
from epochlet_node.records import NO_SAMPLES, RAW_SAMPLES, SERIES_BYTES, Records
from fixed_point._runtime import const, words
from fixed_point._series import LOSSLESS, pack

TYPE_CHECKING = False
if TYPE_CHECKING:
    from epochlet_node.config import ExtractorConfig

_MOST_SAMPLES = const(25)


class Raw(Extractor):
    """Joins a node that is running, and reads all its channels."""

    def __init__(self, channels: int, history: History, records: Records) -> None:
        window = max(1, min(_MOST_SAMPLES, (SERIES_BYTES // channels - 1) // 3, history._length))
        config: ExtractorConfig = {
            "module": "raw",
            "class": "Raw",
            "window": window,
            "hop": window,
            "table": RAW_SAMPLES,
            "channels": list(range(channels)),
        }
        super().__init__(config, history, records)
        self.start = history.time
        self._until = 0
        self._samples = words(window)
        self._packed = bytearray(1 + 3 * window)

    def keep(self, count: int) -> None:
        if self._until >= 0:
            self._until = -1 if count < 0 else max(self._until, self.history.time + count)

    def process(self, start: int) -> None:
        self.end_segment(start, self.window)

    def end_segment(self, start: int, count: int) -> None:
        if self._until >= 0:
            count = min(count, self._until - start)
        if count <= 0:
            return
        quality = 0
        for channel in self.channels:
            quality |= self.history.take(channel, start, count, self._samples)
        self.records.begin(self.table, start, quality & ~FLAT)  # over so few samples, flat means nothing
        self.records.put(count)
        for channel in self.channels:
            if self.history.take(channel, start, count, self._samples) & GAP:
                self._packed[0] = NO_SAMPLES
                self.records.put_packed(self._packed, 1)
                self.records.put_undefined(count)
            else:
                self.records.put_packed(self._packed, pack(self._packed, self._samples, count, LOSSLESS))
