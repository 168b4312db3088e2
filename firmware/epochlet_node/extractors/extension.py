"""Runs the extractor of another package. Gaps, quality labels and the stream's format are dealt with here."""

from epochlet_node.extractor import Extractor
from epochlet_node.history import History
from epochlet_node.quality import CLIPPED, GAP
from epochlet_node.records import Records
from fixed_point._runtime import const, words

TYPE_CHECKING = False
if TYPE_CHECKING:
    from epochlet_node.config import ExtractorConfig, ExtractorSpec

    class ExtensionSpec(ExtractorSpec):
        extension: str  # package.module:Class
        per_channel: bool
        columns: int
        parameters: dict[str, int | list[int]]

    class ExtensionConfig(ExtensionSpec, ExtractorConfig): ...


FAILED = "An extension's extractor failed: "
_LIMIT = const(1 << 29)


class Extension(Extractor):
    def __init__(self, config: "ExtensionConfig", history: History, records: Records) -> None:
        super().__init__(config, history, records)
        self._name = config["extension"]
        self._per_channel = config["per_channel"]
        window, together = self.window, 1 if self._per_channel else len(self.channels)
        module, name = self._name.split(":")
        extractor = getattr(__import__(module, None, None, (name,)), name)(window, together, config["parameters"])
        self.compute = extractor.compute  # `bench` times it by this name
        self._samples = history.scratch if self._per_channel else words(window * together)
        self._parts = [memoryview(self._samples)[part * window : (part + 1) * window] for part in range(together)]
        self._values: list[int | None] = [None] * config["columns"]

    def process(self, start: int) -> None:
        quality = 0
        for index in range(len(self.channels)):
            if self._per_channel:
                self._row(start, self.history.take(self.channels[index], start, self.window, self._samples), index)
            else:
                quality |= self.history.take(self.channels[index], start, self.window, self._parts[index])
        if not self._per_channel:
            self._row(start, quality, 0)

    def _row(self, start: int, quality: int, channel: int) -> None:
        values, records = self._values, self.records
        for column in range(len(values)):
            values[column] = None
        if not quality & GAP:
            quality |= self._fill()
        records.begin(self.table, start, quality)
        if self._per_channel:
            records.put(channel)
        for value in values:
            if value is None:
                records.put_undefined()
            else:
                records.put_signed(value)

    def _fill(self) -> int:
        """Returns CLIPPED if a value is too large to send. That value is left undefined."""
        values, quality = self._values, 0
        columns = len(values)
        try:
            self.compute(self._samples, values)
            if len(values) != columns:
                raise ValueError("compute must not change the length of values")
            for column in range(columns):
                value = values[column]
                if value is not None and not isinstance(value, int):
                    raise TypeError("each value must be an integer or None")
                if value is not None and not -_LIMIT < value < _LIMIT:
                    values[column] = None
                    quality = CLIPPED
        except MemoryError:
            raise
        except Exception as error:
            raise RuntimeError("%s%s raised %r" % (FAILED, self._name, error))
        return quality
