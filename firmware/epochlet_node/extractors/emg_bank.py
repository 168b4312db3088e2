"""The sums, lags and spectra of each window, from which the host finishes Akhmadeev's features."""

from array import array

from epochlet_node.extractor import Extractor
from epochlet_node.history import History
from epochlet_node.quality import GAP
from epochlet_node.records import Records
from fixed_point._runtime import const, ptr32, words

TYPE_CHECKING = False
if TYPE_CHECKING:
    from epochlet_node.config import ExtractorConfig, ExtractorSpec

    class EmgBankSpec(ExtractorSpec):
        features: list[str]
        emg_channels: int  # they come first, and any accelerometer's axes follow
        emg_fields: int
        thresholds: list[int]  # of ZC, SSC and WAMP, in counts
        edge_bins: list[int]

    class EmgBankConfig(EmgBankSpec, ExtractorConfig): ...


_LAGS = const(5)
_MOMENT_WORDS = const(7)


class EmgBank(Extractor):
    """The first `emg_channels` channels are EMG, and any others an accelerometer's."""

    def __init__(self, config: "EmgBankConfig", history: History, records: Records) -> None:
        super().__init__(config, history, records)
        features = config["features"]
        self._emg_channels = config["emg_channels"]
        self._emg_fields = config["emg_fields"]
        self._with_waveform = "waveform" in features
        self._with_amplitude = "amplitude" in features
        self._with_ar = "ar" in features
        self._with_spectrum = "spectrum" in features
        self._with_acceleration = "acceleration" in features
        self._samples = words(self.window)
        self._result = words(_MOMENT_WORDS)
        work = None
        if self._with_waveform or self._with_amplitude:
            from fixed_point._waveform import count_changes, sum_sizes

            self._count_changes = count_changes
            self._sum_sizes = sum_sizes
            self._thresholds = array("i", config["thresholds"])
        if self._with_spectrum or self._with_acceleration:
            from fixed_point._periodogram import Periodogram

            self._spectrum = Periodogram(self.window, self.window // 2)
            self._edges = config["edge_bins"]
            work = self._spectrum.work
        if self._with_ar:
            from fixed_point._autocovariance import Autocovariance

            self._covariance = Autocovariance(self.window, work)

    def process(self, start: int) -> None:
        samples = self._samples
        emg_channels = self._emg_channels
        for index in range(emg_channels):
            if self._begin(self.table, start, index, index, self._emg_fields):
                if self._with_waveform:
                    self.waveform(samples)
                if self._with_amplitude:
                    self.amplitude(samples)
                if self._with_ar:
                    self.ar(samples)
                if self._with_spectrum:
                    self.spectrum(samples)
        if self._with_acceleration:
            for axis in range(3):
                if self._begin(self.table + 1, start, emg_channels + axis, axis, _MOMENT_WORDS + 1):
                    self.acceleration(samples)

    def waveform(self, samples: ptr32) -> None:
        self._count_changes(samples, self.window, self._thresholds, self._result)
        self._put_result(4)

    def amplitude(self, samples: ptr32) -> None:
        self.records.put_signed(self._sum_sizes(samples, self.window, self._result))
        self._put_result(3)

    def ar(self, samples: ptr32) -> None:
        self._covariance.load(samples)
        for lag in range(_LAGS):
            self.records.put_signed(self._covariance.at(lag))

    def spectrum(self, samples: ptr32) -> None:
        self._spectrum.transform(samples)
        for band in range(3):
            self._put_band(self._edges[band], self._edges[band + 1])

    def acceleration(self, samples: ptr32) -> None:
        self._spectrum.transform(samples)
        self._put_band(1, self.window // 2 + 1)

    def _begin(self, table: int, start: int, index: int, label: int, fields: int) -> bool:
        """Take a channel's window and start its row. Returns whether the row still needs its values."""
        quality = self.history.take(self.channels[index], start, self.window, self._samples)
        self.records.begin(table, start, quality)
        self.records.put(label)
        if quality & GAP:
            self.records.put_undefined(fields)
        return not quality & GAP

    def _put_band(self, first_bin: int, end_bin: int) -> None:
        self.records.put_signed(self._spectrum.moments(first_bin, end_bin - first_bin, self._result))
        self._put_result(_MOMENT_WORDS)

    def _put_result(self, count: int) -> None:
        for i in range(count):
            self.records.put(self._result[i])
