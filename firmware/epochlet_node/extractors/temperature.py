"""Skin temperature: calibrated means, with Yu's rule against artefacts."""

from epochlet_node.extractor import Extractor
from epochlet_node.history import History
from epochlet_node.quality import CLIPPED, FLAT, GAP
from epochlet_node.records import Records
from fixed_point._runtime import ptr32, words
from fixed_point._temperature import LIMIT, ArtefactRule, calibrated_mean

TYPE_CHECKING = False
if TYPE_CHECKING:
    from epochlet_node.config import ExtractorConfig, ExtractorSpec

    class TemperatureSpec(ExtractorSpec):
        gain_whole: int  # with the next, ten-thousandths of a degree for a count
        gain_q14: int
        intercept: int
        limit: int
        memory: int  # this and the next are in windows
        patience: int

    class TemperatureConfig(TemperatureSpec, ExtractorConfig): ...


class Temperature(Extractor):
    def __init__(self, config: "TemperatureConfig", history: History, records: Records) -> None:
        super().__init__(config, history, records)
        self._samples = words(self.window)
        self._gain_q14 = config["gain_q14"]
        self._gain_whole = config["gain_whole"]
        self._intercept = config["intercept"]
        self._rule = ArtefactRule(config["memory"], config["limit"], config["patience"])
        self._memory = config["memory"]
        self._gap_windows = 0  # in succession

    def process(self, start: int) -> None:
        # A steady reading is what a working thermometer gives.
        quality = self.history.take(self.channels[0], start, self.window, self._samples) & ~FLAT
        records = self.records
        if quality & GAP:
            records.begin(self.table, start, quality)
            records.put_undefined(2)
            self._gap_windows += 1
            return
        if self._gap_windows >= self._memory:
            self._rule.restart()  # its average is too old to stand in for a reading
        self._gap_windows = 0
        value = self.temperature(self._samples)
        records.begin(self.table, start, quality | CLIPPED if abs(value) == LIMIT else quality)
        records.put_signed((value + 5) // 10)
        records.put(1 if self._rule.replaced else 0)

    def end_segment(self, start: int, count: int) -> None:
        self._rule.restart()

    def temperature(self, samples: ptr32) -> int:
        mean = calibrated_mean(samples, self.window, self._gain_q14, self._gain_whole, self._intercept)
        return self._rule.apply(mean)
