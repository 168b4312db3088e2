"""Real sensors: some channels each, put side by side."""

from epochlet_node.parts import load
from epochlet_node.sensor import SampleClock, Sensor
from fixed_point._runtime import ptr16

TYPE_CHECKING = False
if TYPE_CHECKING:
    from epochlet_node.config import SensorConfig, SourceConfig

    class SourcesConfig(SensorConfig):
        channels: int


class Source:
    """Fills `columns` of the node's samples. What else it shares with `Sensor` means the same."""

    def __init__(self, config: "SourceConfig") -> None:
        self.columns: list[int] = config["columns"]
        self.rate_centihz = 0
        self.fault = 0
        self.address = -1
        self.value = -1
        self.idle_mhz = 0
        self.held = 0  # what `ready` last answered, for `Sources` to note

    def start(self) -> None:
        raise NotImplementedError

    def poll(self, clock: SampleClock, sample: int) -> None:
        """`sample` is the next that will be asked for."""
        raise NotImplementedError

    def ready(self, sample: int) -> int:
        """How many samples from `sample` on can be taken; or minus how many of them are missing."""
        raise NotImplementedError

    def take(self, samples: ptr16, sample: int, count: int) -> None:
        raise NotImplementedError

    def sleep_ms(self) -> int:
        raise NotImplementedError

    def wait_for_timer(self) -> None:
        pass

    def battery_reading(self) -> int:
        return -1

    def stop(self) -> None:
        raise NotImplementedError


class Sources(Sensor):
    """A sample is missing when every source lacks it. While only some do, their channels are `absent`."""

    def __init__(self, config: "SourcesConfig") -> None:
        super().__init__(config["channels"])
        self._sources: list[Source] = [load(part)(part, config["channels"]) for part in config["sources"]]
        self._sample = 0
        self.idle_mhz = max(source.idle_mhz for source in self._sources)

    def start(self) -> None:
        for source in self._sources:
            source.start()

    def poll(self, clock: SampleClock) -> None:
        self.fault = self.rate_centihz = 0
        for source in self._sources:
            source.poll(clock, self._sample)
            self.rate_centihz = self.rate_centihz or source.rate_centihz
            if source.fault and not self.fault:
                self.fault = source.fault
                self.address = source.address
                self.value = source.value

    def read(self) -> int:
        sample = self._sample
        count = -1
        present = False
        for source in self._sources:
            source.held = held = source.ready(sample)
            if held > 0:
                present = True
            else:
                held = -held
            if count < 0 or held < count:
                count = held
        if not (present and count):
            self._sample = sample + count
            return -count
        if count > self.block_samples:
            count = self.block_samples
        self.absent = 0
        for source in self._sources:
            if source.held > 0:
                source.take(self.samples, sample, count)
            else:
                for column in source.columns:
                    self.absent |= 1 << column
        self._sample = sample + count
        return count

    def sleep_ms(self) -> int:
        shortest_ms = -1
        for source in self._sources:
            sleep_ms = source.sleep_ms()
            if shortest_ms < 0 or sleep_ms < shortest_ms:
                shortest_ms = sleep_ms
        return shortest_ms

    def wait_for_timer(self) -> None:
        self._sources[-1].wait_for_timer()  # the ADC comes last

    def battery_reading(self) -> int:
        return self._sources[-1].battery_reading()

    def stop(self) -> None:
        for source in self._sources:
            source.stop()
