"""What a node would spend on correlating, which `bench` measures. In a recording, the host does that part."""

from epochlet_node.extractors.coordination import Sharing
from epochlet_node.history import History
from epochlet_node.records import Records
from fixed_point._cross_correlation import CrossCorrelation
from fixed_point._runtime import words

TYPE_CHECKING = False
if TYPE_CHECKING:
    from epochlet_node.extractors.coordination import SharingConfig


class Correlating(Sharing):
    """Its own second axis stands in for the other node's."""

    def __init__(self, config: "SharingConfig", history: History, records: Records) -> None:
        super().__init__(config, history, records)
        self._first = words(config["epoch"])
        self._second = words(config["epoch"])
        self._filled = 0
        self.correlate = CrossCorrelation(config["epoch"], config["max_lag"]).compute

    def process(self, start: int) -> None:
        super().process(start)
        for i in range(self.window):
            self._first[self._filled] = self.axes[0][i]
            self._second[self._filled] = self.axes[1][i]
            self._filled = (self._filled + 1) % len(self._first)
            if not self._filled:
                self.correlate(self._first, self._second)
