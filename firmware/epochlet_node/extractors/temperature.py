"""Skin temperature: calibrated means, with Yu's rule against artefacts."""

from epochlet_node.extractor import Extractor
from epochlet_node.history import History
from epochlet_node.quality import CLIPPED, FLAT, GAP
from epochlet_node.records import Records
from fixed_point._runtime import ptr32, words
from fixed_point._temperature import LIMIT, ArtefactRule, calibrated_mean

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Temperature(Extractor):
    def __init__(self, node_config: "dict[str, Any]", history: History, records: Records) -> None:
        super().__init__(node_config, history, records)
        self._samples = words(self.window)
        self._gain_q14: int = node_config["gain_q14"]
        self._gain_whole: int = node_config["gain_whole"]
        self._intercept: int = node_config["intercept"]
        self._rule = ArtefactRule(node_config["memory"], node_config["limit"], node_config["patience"])
        self._memory: int = node_config["memory"]
        self._gap_windows = 0  # in succession

    def process(self, start: int) -> None:
        # A steady reading is what a sound thermometer gives.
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
