"""The `emg` profile: Yu's moving RMS of each channel."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from pydantic import Field as Setting

from epochlet._profiles.base import Cost, InBench, Profile
from epochlet._profiles.checks import Check, pair_rows, within
from epochlet._profiles.emg import filters as emg_filters
from epochlet._profiles.emg.outputs import EmgOutputs
from epochlet._profiles.outputs import Tables
from epochlet._profiles.section import Section
from epochlet._readers import Need
from epochlet._stream.arrays import Floats
from epochlet._stream.descriptor import Field, Table
from epochlet_node.config import ExtractorSpec

if TYPE_CHECKING:
    from epochlet._references.windows import Signal
    from epochlet_node.extractors.emg import EmgSpec

_STEPS_PER_COUNT = 1 << 11
_HEADROOM = 8  # from counts << 9 to the kernel's 2^27
_HIGHEST_SHARE = 0.49  # of the rate; a filter above it has nothing left to remove
_LOWEST_SHARE = 1 / 25_000  # below it, Q28 no longer tells the poles from 1


class EmgSettings(Section):
    window_s: float = Setting(4, gt=0, le=600)
    hop_s: float = Setting(0.5, gt=0, le=600)
    high_pass_hz: float = Setting(10, gt=0)
    mains_hz: float = Setting(50, ge=0)
    notch_width_hz: float = Setting(2, ge=0.2, le=20)
    low_pass_hz: float = Setting(125, ge=0)


class Emg(Profile[EmgSettings]):
    name = "emg"
    Settings = EmgSettings
    outputs = EmgOutputs()
    needs = (Need("emg"),)
    rate_hz_default = 250
    rate_hz_range = (50, 4000)
    in_bench = InBench(node="famos", epochs=50)

    @property
    def _hop(self) -> int:
        return self.samples("hop_s", 1, 4096)

    @property
    def _span(self) -> int:
        hops = self.settings.window_s / self.settings.hop_s
        if abs(hops - round(hops)) > 1e-6 or not 1 <= round(hops) <= 256:
            raise self.refuse(f"window_s is {hops:g} times hop_s; make that a whole number from 1 to 256")
        return round(hops) * self._hop

    @property
    def _notch_hz(self) -> float:
        return self.settings.mains_hz if self.settings.mains_hz <= _HIGHEST_SHARE * self.rate_hz else 0

    def settling_samples(self) -> int:
        notch_s = 1 / self.settings.notch_width_hz if self._notch_hz else 0
        return round(self.rate_hz * max(2 / self.settings.high_pass_hz, notch_s))

    def _cutoffs_hz(self) -> tuple[float, float]:
        """Of the high-pass and of the low-pass, which is 0 if there is none."""
        settings = self.settings
        lowest_hz, highest_hz = _LOWEST_SHARE * self.rate_hz, _HIGHEST_SHARE * self.rate_hz
        if not lowest_hz * 0.999 <= settings.high_pass_hz <= 0.4 * self.rate_hz:
            raise self.refuse(
                f"at {self.rate_hz} Hz, high_pass_hz must be from {lowest_hz:g} to {0.4 * self.rate_hz:g}"
            )
        low_pass_hz = settings.low_pass_hz if settings.low_pass_hz <= highest_hz else 0
        if 0 < low_pass_hz <= max(settings.high_pass_hz, self.rate_hz / 500):
            raise self.refuse(f"low_pass_hz must be above high_pass_hz and {self.rate_hz / 500:g}, or 0 for none")
        if 0 < self._notch_hz < 2 * settings.notch_width_hz:
            raise self.refuse("mains_hz must be at least twice notch_width_hz, or 0 for no notch")
        # The denominator's sum goes with the cut-off squared, and at 0.01 Hz is only a few steps of Q28.
        steps = sum(emg_filters.butterworth(settings.high_pass_hz, self.rate_hz, high_pass=True)[3:]) * 2**28
        return settings.high_pass_hz * (round(steps) / steps) ** 0.5, low_pass_hz

    def _filters(self) -> Floats:
        high_pass_hz, low_pass_hz = self._cutoffs_hz()
        filters = [emg_filters.butterworth(high_pass_hz, self.rate_hz, high_pass=True)]
        if self._notch_hz:
            filters.append(emg_filters.notch(self._notch_hz, self.settings.notch_width_hz, self.rate_hz))
        if low_pass_hz:
            filters.append(emg_filters.butterworth(low_pass_hz, self.rate_hz, high_pass=False))
        return np.array(filters)

    def _sections_q28(self) -> list[list[int]]:
        from scipy import signal

        filters = self._filters()
        response = signal.unit_impulse(10 * self.settling_samples() + 1000)
        for section in filters:
            response = signal.sosfilt(section, response)
            if np.abs(response).sum() > 0.95 * _HEADROOM:
                raise self.refuse("these filters could overflow; move their frequencies away from half the rate")
        rounded = np.rint(filters[:, [0, 1, 4, 5]] * [1, 1, -1, -1] * 2**28).astype(int)
        rounded[0, 1] = -2 * rounded[0, 0]  # so that no part of an offset passes
        return [row.tolist() for row in rounded]

    def samples_for_a_row(self, config: ExtractorSpec) -> int:
        return self._span

    def band_hz(self) -> float:
        return self.settings.low_pass_hz or self.settings.high_pass_hz

    def tables(self) -> list[Table]:
        first = self.inputs[0]
        if len({(source.unit, source.scale) for source in self.inputs}) > 1:
            units = " and ".join(dict.fromkeys(source.unit for source in self.inputs))
            raise self.refuse(f"the channels differ in unit or gain ({units}); choose one kind with --channels")
        rms = Field(name="rms", unit=first.unit, scale=first.scale / _STEPS_PER_COUNT)
        return [Table(name="emg_rms", channels=tuple(range(len(self.inputs))), fields=(rms,))]

    def extractor(self) -> "EmgSpec":
        return {
            "module": "emg",
            "class": "Emg",
            "window": self._hop,
            "hop": self._hop,
            "span": self._span,
            "sections_q28": self._sections_q28(),
            "settling": self.settling_samples(),
        }

    def reference(self, signal: "Signal") -> dict[str, pd.DataFrame]:
        from epochlet._references.emg import emg_table, sections

        high_pass_hz, low_pass_hz = self._cutoffs_hz()
        filters = sections(self.rate_hz, high_pass_hz, self._notch_hz, self.settings.notch_width_hz, low_pass_hz)
        table = emg_table(signal, filters, window=self._span, hop=self._hop, settling=self.settling_samples())
        return {"emg_rms": table}

    def checks(self, node: Tables, reference: Tables) -> list[Check]:
        # Both sides start their filters alike, so the bound holds while they settle too.
        ours, theirs = pair_rows(node["emg_rms"], reference["emg_rms"], uncompared=("gap", "clipped"))
        source = self.inputs[0]
        # Other values are rounded to 16 bits on their way in, which the reference is spared.
        counts = 0.001 if (source.unit, source.scale) == ("counts", 1) else 0.5
        return [
            within(
                "emg_rms", ours["rms"], theirs["rms"], bound=f"0.5% + {counts:g} count",
                unit=source.unit, relative=0.005, absolute=counts * source.scale,
            )
        ]  # fmt: skip

    def costs(self) -> list[Cost]:
        per_s = len(self.inputs) * self.rate_hz / self._hop
        return [Cost("emg_rms", ("emg_rms",), f"{self._hop} samples", per_s, fields=("rms",))]


PROFILE = Emg
