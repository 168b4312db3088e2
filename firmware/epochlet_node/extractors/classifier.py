"""Decision trees on the rows of other extractors: a class for each epoch."""

from epochlet_node.extractor import Extractor
from epochlet_node.history import History
from epochlet_node.quality import CLIPPED, FLAT, GAP, NOISY, SETTLING
from epochlet_node.records import MAX_VALUES, Records
from fixed_point._runtime import const, micropython, ptr8, ptr32, words
from fixed_point._trees import UNDEFINED, Trees

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import TypedDict

    from epochlet_node.config import ExtractorConfig, ExtractorSpec

    class TappedTable(TypedDict):
        """Positions count a row's values, of which the channel's index, if it has one, is the first."""

        sent_as: int  # its number in the stream, or -1
        has_channels: bool
        last_start: int  # of a window that is averaged into an epoch, from the epoch's; -1 if its rows are epochs
        amplitudes: list[int]  # positions
        most_stuck: int  # with more amplitudes of 0, a row that is otherwise ok is flat
        picks: list[list[list[int]]]  # for each channel: position, whether it is signed, and the feature's number

    class ClassifierSpec(ExtractorSpec):
        epoch: int  # the window is longer by the time that a row may be late
        tapped_tables: list[TappedTable]
        mean_steps: list[int]  # for each feature: the steps to a count in which its mean is taken
        classes: int
        trees: list[int]

    class ClassifierConfig(ClassifierSpec, ExtractorConfig): ...


_NO_TABLE = const(-1)


@micropython.viper
def _read_varints(data: ptr8, length: int, values: ptr32) -> int:
    count = 0
    value = 0
    shift = 0
    for i in range(length):
        byte = int(data[i])
        value |= (byte & 127) << shift
        shift += 7
        if byte < 128:
            values[count] = value
            count += 1
            value = 0
            shift = 0
    return count


class _Tap(Records):
    """Stands in for the node's records, and hands over each row as the integers that the stream would carry."""

    def __init__(self, take_row: "Callable[[int, int, int, int], None]") -> None:
        super().__init__(None)  # type: ignore[arg-type]
        self.values = words(MAX_VALUES)
        self._take_row = take_row
        self._row_table = _NO_TABLE
        self._row_time = 0
        self._row_quality = 0

    def begin(self, table: int, time: int, quality: int) -> None:
        self.end_row()
        self._row_table = table
        self._row_time = time
        self._row_quality = quality

    def end_row(self) -> None:
        if self._row_table != _NO_TABLE:
            body = self._body
            count = _read_varints(body.data, body.length, self.values)
            body.length = 0
            self._take_row(self._row_table, self._row_time, self._row_quality, count)
            self._row_table = _NO_TABLE


class _Epoch:
    def __init__(self, features: int) -> None:
        self.start = -1
        self.quality = 0
        self.has_samples = False
        self.sums = [0] * features
        self.counts = [0] * features


class Classifier(Extractor):
    """It runs after the extractors that write to its `tap`, and makes of their rows what `batch` makes of them."""

    def __init__(self, config: "ClassifierConfig", history: History, records: Records) -> None:
        super().__init__(config, history, records)
        self.tap = _Tap(self._take_row)
        self._epoch = config["epoch"]
        self._tables = config["tapped_tables"]
        self._mean_steps = config["mean_steps"]
        self._features = words(len(self._mean_steps))
        self._epochs = (_Epoch(len(self._mean_steps)), _Epoch(len(self._mean_steps)))  # one may wait for a late row
        self._classes = config["classes"]
        self._trees = Trees(config["trees"], self._classes)

    def process(self, start: int) -> None:
        self.tap.end_row()
        self.classify(start)

    def end_segment(self, start: int, count: int) -> None:
        self.tap.end_row()
        if count >= self._epoch:
            self.classify(start)

    def classify(self, start: int) -> None:
        epoch = self._epoch_at(start)
        quality = epoch.quality if epoch.has_samples else GAP
        unusable = quality & (GAP | FLAT | NOISY)
        records = self.records
        records.begin(self.table, start, unusable or quality)
        if unusable or not self._fill_features(epoch):
            records.put_undefined(2)
        else:
            best = self._trees.classify(self._features)
            records.put(best)
            records.put_signed(self._margin(best if self._classes > 2 else 1))

    def _margin(self, chosen: int) -> int:
        scores = self._trees.scores
        rival = UNDEFINED
        for other in range(self._classes):
            if other != chosen and scores[other] > rival:
                rival = scores[other]
        return scores[chosen] - rival

    def _fill_features(self, epoch: _Epoch) -> bool:
        """Returns whether any is defined."""
        defined = False
        for feature in range(len(epoch.sums)):
            total = epoch.sums[feature]
            count = epoch.counts[feature]
            steps = self._mean_steps[feature]
            if count:
                self._features[feature] = total // count * steps + total % count * steps // count
                defined = True
            else:
                self._features[feature] = UNDEFINED
        return defined

    def _epoch_at(self, start: int) -> _Epoch:
        epoch = self._epochs[start // self.hop & 1]
        if epoch.start != start:
            epoch.start = start
            epoch.quality = 0
            epoch.has_samples = False
            for feature in range(len(epoch.sums)):
                epoch.sums[feature] = epoch.counts[feature] = 0
        return epoch

    def _take_row(self, number: int, time: int, quality: int, count: int) -> None:
        table = self._tables[number]
        if table["sent_as"] != _NO_TABLE:
            self._send_row(table["sent_as"], time, quality, count)
        offset = time % self.hop
        if table["last_start"] < 0:
            self._add_row(table, self._epoch_at(time), self._label(table, quality))
        elif offset <= table["last_start"] and not quality & GAP:
            self._add_row(table, self._epoch_at(time - offset), self._label(table, quality) & ~SETTLING)

    def _send_row(self, table: int, time: int, quality: int, count: int) -> None:
        self.records.begin(table, time, quality)
        for position in range(count):
            self.records.put(self.tap.values[position] - 1)

    def _label(self, table: "TappedTable", quality: int) -> int:
        """The one bit of the row's label. A channel that is stuck on a rail is as dead as a flat one."""
        stuck = 0
        for position in table["amplitudes"]:
            if self.tap.values[position] == 1:
                stuck += 1
        if quality & GAP:
            return GAP
        if quality & CLIPPED:
            return FLAT if stuck else CLIPPED
        return quality & FLAT or quality & NOISY or quality & SETTLING or (FLAT if stuck > table["most_stuck"] else 0)

    def _add_row(self, table: "TappedTable", epoch: _Epoch, label: int) -> None:
        values = self.tap.values
        epoch.quality |= label
        epoch.has_samples = True
        for position, signed, feature in table["picks"][values[0] - 1 if table["has_channels"] else 0]:
            value = values[position] - 1
            if value >= 0:
                epoch.sums[feature] += (value >> 1) ^ -(value & 1) if signed else value
                epoch.counts[feature] += 1
