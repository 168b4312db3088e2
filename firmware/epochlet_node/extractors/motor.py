"""Patel's features of each axis, epoch by epoch."""

from epochlet_node.extractor import Extractor
from epochlet_node.history import History
from epochlet_node.quality import FLAT, GAP, SETTLING
from epochlet_node.records import Records, signed
from fixed_point import amplitude, filters
from fixed_point._runtime import const, ptr32, words

TYPE_CHECKING = False
if TYPE_CHECKING:
    from epochlet_node.config import ExtractorConfig, ExtractorSpec

    class MotorSpec(ExtractorSpec):
        features: list[str]
        low_pass: list[int]
        high_pass: list[int]
        settling: int
        apen_m: int
        r_numerator: int  # with the next, ApEn's tolerance as a share of the standard deviation
        r_denominator: int
        last_bin: int

    class MotorConfig(MotorSpec, ExtractorConfig): ...


_FRACTION_BITS = const(3)
_FIELDS = const(7)  # the axis and six features


class Motor(Extractor):
    def __init__(self, config: "MotorConfig", history: History, records: Records) -> None:
        super().__init__(config, history, records)
        self._samples = history.scratch
        self._spread = 0  # of the axis in hand, if ApEn has needed it
        self._row = words(_FIELDS)
        self._low = [filters.section(config["low_pass"]) for _ in self.channels]
        self._high = [filters.section(config["high_pass"]) for _ in self.channels]
        self._settling = config["settling"]
        self._disturbed = -1  # when the filters last started or came out of a gap; -1 before they start
        self._r_numerator = config["r_numerator"]
        self._r_divisor = config["r_denominator"] * self.window
        self._with_range = "range" in config["features"]
        self._with_rms = "rms" in config["features"]
        self._with_apen = "apen" in config["features"]
        self._with_dominant = "dominant" in config["features"]
        self._with_ratio = "energy_ratio" in config["features"]
        self._with_autocov = "autocov" in config["features"]
        # The stages are attributes, so that `bench` can time each as it is called.
        self.low_pass = filters.low_pass
        self.high_pass = filters.high_pass
        self.peak_to_peak = amplitude.peak_to_peak
        self.rms = amplitude.rms
        work: "ptr32 | None" = None  # the features take turns in one work area
        if self._with_apen:
            from fixed_point.entropy import ApproximateEntropy

            self._entropy = ApproximateEntropy(self.window, config["apen_m"])
            work = self._entropy.work
        if self._with_dominant or self._with_ratio:
            from fixed_point._periodogram import Periodogram

            self._bins = config["last_bin"]
            self._spectrum = Periodogram(self.window, self._bins, work)
            work = self._spectrum.work
        if self._with_autocov:
            from fixed_point._covariance_range import CovarianceRange

            self.autocov = CovarianceRange(self.window, work).root

    def process(self, start: int) -> None:
        samples = self._samples
        count = self.window
        records, row = self.records, self._row
        fresh = self._disturbed < 0
        if fresh:
            self._disturbed = start
        for axis in range(len(self.channels)):
            quality = self.history.take(self.channels[axis], start, count, samples, _FRACTION_BITS)
            if start < self._disturbed + self._settling:
                quality |= SETTLING
            if fresh:
                filters.settle_low_pass(self._low[axis], samples[0])
                filters.settle_high_pass(self._high[axis], samples[0])
            # The sections commute. This order keeps full-scale input inside both legal ranges.
            self.low_pass(samples, count, self._low[axis])
            self.high_pass(samples, count, self._high[axis])
            records.begin(self.table, start, quality)
            row[0] = axis
            self._fill_row(not quality & GAP, not quality & (GAP | FLAT))
            records.put_values(row, _FIELDS)
        self._disturbed = max(self._disturbed, self.history.gap_end(self.channels))

    def end_segment(self, start: int, count: int) -> None:
        self._disturbed = -1

    def apen(self, count: int) -> int:
        self._spread = spread = amplitude.spread(self._samples, count)
        whole = spread // self._r_divisor * self._r_numerator
        rest = spread % self._r_divisor * self._r_numerator // self._r_divisor
        return self._entropy.compute(self._samples, whole + rest)

    def spectrum(self, samples: ptr32) -> int:
        self._spectrum.transform(samples, self._spread)
        return self._spectrum.peak(1, self._bins)

    def _fill_row(self, defined: bool, moving: bool) -> None:
        row, samples, count = self._row, self._samples, self.window
        row[1] = self.peak_to_peak(samples, count) if defined and self._with_range else -1
        row[2] = self.rms(samples, count) if defined and self._with_rms else -1
        row[3] = signed((self.apen(count) + 2) >> 2) if defined and self._with_apen else -1
        # A flat epoch holds only the filters' dying ring, which has no frequency worth reporting.
        peak = self.spectrum(samples) if moving and (self._with_dominant or self._with_ratio) else 0
        row[4] = peak if peak and self._with_dominant else -1
        row[5] = self._spectrum.share_q14 if peak and self._with_ratio else -1
        row[6] = self.autocov(samples, self._spread) if defined and self._with_autocov else -1
