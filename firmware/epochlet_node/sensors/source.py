"""Real sensors: some channels each, put side by side."""

from epochlet_node.sensor import BLOCK_ROWS, RowClock, Sensor
from fixed_point._runtime import ptr16

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Source:
    """Fills `columns` of the node's rows. `fault`, `address`, `value` and `rate_centihz` are as in `Sensor`."""

    def __init__(self, node_config: "dict[str, Any]") -> None:
        self.columns: list[int] = node_config["columns"]
        self.rate_centihz = 0
        self.fault = 0
        self.address = -1
        self.value = -1

    def start(self) -> None:
        raise NotImplementedError

    def poll(self, clock: RowClock, row: int) -> None:
        """`row` is the next that will be asked for."""
        raise NotImplementedError

    def ready(self, row: int) -> int:
        """How many rows from `row` on can be taken; or minus how many of them are missing."""
        raise NotImplementedError

    def take(self, samples: ptr16, row: int, rows: int) -> None:
        raise NotImplementedError

    def stop(self) -> None:
        raise NotImplementedError


class Sources(Sensor):
    """A row is missing when every source lacks it. While only some do, their channels are `absent`."""

    def __init__(self, node_config: "dict[str, Any]") -> None:
        from epochlet_node.startup import load

        super().__init__(node_config["channels"])
        self._sources: list[Source] = [load(part)(part, node_config["channels"]) for part in node_config["sources"]]
        self._counts = [0] * len(self._sources)
        self._row = 0

    def start(self) -> None:
        for source in self._sources:
            source.start()

    def poll(self, clock: RowClock) -> None:
        self.fault = self.rate_centihz = 0
        for source in self._sources:
            source.poll(clock, self._row)
            self.rate_centihz = self.rate_centihz or source.rate_centihz
            if source.fault and not self.fault:
                self.fault = source.fault
                self.address = source.address
                self.value = source.value

    def read(self) -> int:
        counts = self._counts
        rows = -1
        for index in range(len(counts)):
            counts[index] = self._sources[index].ready(self._row)
            rows = abs(counts[index]) if rows < 0 else min(rows, abs(counts[index]))
        if max(counts) <= 0 or not rows:
            self._row += rows
            return -rows
        rows = min(rows, BLOCK_ROWS)
        self.absent = 0
        for index in range(len(counts)):
            source = self._sources[index]
            if counts[index] > 0:
                source.take(self.samples, self._row, rows)
            else:
                for column in source.columns:
                    self.absent |= 1 << column
        self._row += rows
        return rows

    def stop(self) -> None:
        for source in self._sources:
            source.stop()
