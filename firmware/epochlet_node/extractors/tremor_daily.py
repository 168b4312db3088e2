"""Tremor in daily life: decision trees on a three-axis spectrum, and whether the arm is quiet enough to tell."""

from epochlet_node.extractor import Extractor
from epochlet_node.history import History
from epochlet_node.quality import FLAT, GAP
from epochlet_node.records import Records
from fixed_point._low_spectrum import LAST_BIN, LowSpectrum
from fixed_point._runtime import const, words
from fixed_point._trees import Trees
from fixed_point._tremor_features import BAND_FIRST, TOP, TremorFeatures, band_power, centroid_q8, fundamental_bin
from fixed_point.roots import isqrt

TYPE_CHECKING = False
if TYPE_CHECKING:
    from epochlet_node.config import ExtractorConfig, ExtractorSpec

    class TremorDailySpec(ExtractorSpec):
        level_q8: int  # see `TremorFeatures`
        floor: int  # this and the next two are amplitudes
        rest: int
        size_step: int
        trees: list[int]

    class TremorDailyConfig(TremorDailySpec, ExtractorConfig): ...


_NONE = const(0)
_TREMOR = const(1)
_MOVING = const(2)
FIRST_EIGHTH = const(56)  # the frequency is sent in eighths of a bin from this one, and so takes one byte


class TremorDaily(Extractor):
    """A row has the state, the tremor's frequency, and a size: the tremor's, or else that of all movement.

    An amplitude is the root of a sum of powers, shifted back: sqrt(3) * window * RMS in counts, which is below 2^29.
    """

    def __init__(self, config: "TremorDailyConfig", history: History, records: Records) -> None:
        super().__init__(config, history, records)
        self._spectrum = LowSpectrum(self.window)
        self.features = TremorFeatures(self._spectrum, config["level_q8"])
        self._trees = Trees(config["trees"], 2)
        self._floor = config["floor"]
        self._rest = config["rest"]
        self._size_step = config["size_step"]
        self._row = words(3)

    def process(self, start: int) -> None:
        quality = self.spectrum(start)
        records = self.records
        records.begin(self.table, start, quality)
        if quality & GAP:
            self.features.forget()
            records.put_undefined(3)
            return
        row = self._row
        if self.is_tremor(self._amplitude(BAND_FIRST, TOP)):
            amplitude = self._describe_tremor()
        else:
            amplitude = self._amplitude(1, TOP)
            row[0] = _NONE if amplitude < self._rest else _MOVING
            row[1] = -1
        row[2] = (amplitude + (self._size_step >> 1)) // self._size_step
        records.put_values(row, 3)

    def end_segment(self, start: int, count: int) -> None:
        self.features.forget()

    def spectrum(self, start: int) -> int:
        """Returns the window's quality. It is flat only if all three axes are."""
        samples = self.history.scratch
        quality = 0
        flat = FLAT
        for axis in range(3):
            flags = self.history.take(self.channels[axis], start, self.window, samples)
            quality |= flags & ~FLAT
            flat &= flags
            self._spectrum.add(axis, samples)
        self._spectrum.finish()
        return quality | flat

    def is_tremor(self, band_amplitude: int) -> int:
        if band_amplitude < self._floor:
            self.features.forget()
            return 0
        self.features.update()
        return self.classify()

    def classify(self) -> int:
        return self._trees.classify(self.features.values)

    def _describe_tremor(self) -> int:
        """Fill in the row's state and frequency. Returns the tremor's amplitude."""
        peak = fundamental_bin(self._spectrum.powers, self.features.peak)
        self._row[0] = _TREMOR
        self._row[1] = ((centroid_q8(self._spectrum.powers, peak, LAST_BIN) + 16) >> 5) - FIRST_EIGHTH
        return self._amplitude(peak - 2, peak + 2)

    def _amplitude(self, first: int, last: int) -> int:
        return isqrt(band_power(self._spectrum.powers, first, last)) << self._spectrum.shift
