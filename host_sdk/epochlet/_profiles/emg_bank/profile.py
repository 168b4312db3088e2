"""The `emg-bank` profile: Akhmadeev's 24 features of each EMG channel, and two of each accelerometer axis."""

import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args

import numpy as np
import pandas as pd
from pydantic import Field as Setting

from epochlet._profiles.base import AXES, Cost, InBatch, InBench, InClassifier, PostProcessor, Profile
from epochlet._profiles.checks import Check, pair_rows, within
from epochlet._profiles.emg_bank.outputs import EmgBankOutputs
from epochlet._profiles.emg_bank.sums import BANDS, COLUMNS, FIELDS, SumsToFeatures
from epochlet._profiles.outputs import Tables
from epochlet._profiles.section import CommaList, Section
from epochlet._readers import Need
from epochlet._stream.descriptor import Table

if TYPE_CHECKING:
    from epochlet._references.windows import Signal
    from epochlet_node.extractors.emg_bank import EmgBankSpec

Feature = Literal["waveform", "amplitude", "ar", "spectrum", "acceleration"]

_WAMP_THRESHOLDS = {"V": 50e-6, "mV": 0.05, "uV": 50.0, "nV": 50e3}
_WAMP_THRESHOLD_COUNTS = 10.0
_FAINT_SHARE = 1e-5  # of the energy: a weaker band is shaped by the rounding of the twiddles
_QUIET_HZ_SHARE = 0.95  # a still accelerometer shows the converter's noise, which the reference lacks
_Edge = Annotated[float, Setting(ge=0, le=1e6)]


class EmgBankSettings(Section):
    features: Annotated[tuple[Feature, ...], CommaList] = Setting(get_args(Feature), min_length=1)
    window_s: float = Setting(5, gt=0, le=1000)
    hop_s: Annotated[float, Setting(gt=0, le=3600)] | None = None
    band_edges_hz: Annotated[tuple[_Edge, ...], CommaList] = Setting((0, 20, 50, 100), min_length=4, max_length=4)
    zc_threshold: float = Setting(0, ge=0)
    ssc_threshold: float = Setting(0, ge=0)
    wamp_threshold: Annotated[float, Setting(ge=0)] | None = None


class EmgBank(Profile[EmgBankSettings]):
    name = "emg-bank"
    Settings = EmgBankSettings
    outputs = EmgBankOutputs()
    needs = (Need("emg"), Need("acceleration", 3, optional=True))
    rate_hz_default = 200
    needs_emg_zero = True
    in_batch = InBatch(
        epoch_setting="window_s", fits_epoch=True, excerpt_settings={"hop_s": None}, rms_columns=r"rms(_\d+)?"
    )
    in_bench = InBench(epochs=3, emg_channels=8)
    in_classifier = InClassifier(  # the host finishes the others from several sums each
        {name: ("length" if name == "wl" else name, "waveform") for name in COLUMNS["waveform"]}
        | dict.fromkeys(("mav", "iemg"), ("sizes", "amplitude")),
        r"\d+",
    )

    _of_rounded: pd.DataFrame | None = None
    """If the last reference's samples were not whole counts: its table for them as the converter rounds them."""

    @property
    def _window(self) -> int:
        return self.samples("window_s", 16, 2048)

    @property
    def _hop(self) -> int:
        return self._window if self.settings.hop_s is None else self.samples("hop_s", 1, 3600 * self.rate_hz)

    @property
    def _bin_hz(self) -> float:
        return self.rate_hz / self._window

    @property
    def _emg_channels(self) -> int:
        return sum(source.kind == "emg" for source in self.inputs)

    @property
    def _features(self) -> list[str]:
        """Those that are switched on and have their signal, in the order in which they are sent."""
        absent = () if len(self.inputs) > self._emg_channels else ("acceleration",)
        return [name for name in FIELDS if name in self.settings.features and name not in absent]

    @property
    def _edge_bins(self) -> list[int]:
        """A band includes its lower edge. The last includes its upper edge too, and none includes DC."""
        *lower, upper = (edge_hz / self._bin_hz for edge_hz in self.settings.band_edges_hz)
        end = min(math.floor(upper + 1e-9), self._window // 2) + 1
        return [*(max(1, math.ceil(edge - 1e-9)) for edge in lower), end]

    @property
    def _thresholds(self) -> tuple[float, float, float]:
        settings = self.settings
        usual = _WAMP_THRESHOLDS.get(self.inputs[0].unit, _WAMP_THRESHOLD_COUNTS)
        wamp = usual if settings.wamp_threshold is None else settings.wamp_threshold
        return settings.zc_threshold, settings.ssc_threshold, wamp

    def band_hz(self) -> float:
        return self.settings.band_edges_hz[-1]

    def tables(self) -> list[Table]:
        fields = tuple(field for name in self._features if name in COLUMNS for field in FIELDS[name])
        tables = [Table(name="emg_sums", channels=tuple(range(self._emg_channels)), fields=fields)]
        if "acceleration" in self._features:
            tables.append(Table(name="emg_acceleration_sums", channels=AXES, fields=tuple(FIELDS["acceleration"])))
        return tables

    def extractor(self) -> "EmgBankSpec":
        if not self._features:
            raise self.refuse("features names only acceleration, and there is no accelerometer; add another type")
        if min(np.diff(self._edge_bins)) < 1:
            raise self.refuse(
                f"band_edges_hz must rise, and each band must hold one of the bins, which lie every "
                f"{self._bin_hz:g} Hz up to {self.rate_hz / 2:g} Hz; move an edge or lengthen window_s"
            )
        scale = self.inputs[0].scale
        return {
            "module": "emg_bank",
            "class": "EmgBank",
            "window": self._window,
            "hop": self._hop,
            "features": self._features,
            "emg_channels": self._emg_channels,
            "emg_fields": len(self.tables()[0].fields),
            "thresholds": [math.floor(min(threshold / scale * (1 + 1e-9), 1 << 16)) for threshold in self._thresholds],
            "edge_bins": self._edge_bins,
        }

    def post_processor(self) -> PostProcessor:
        return SumsToFeatures(self._features, self._window, self._bin_hz, self._edge_bins, self.inputs[0].scale)

    def reference(self, signal: "Signal") -> dict[str, pd.DataFrame]:
        from epochlet._references.emg_bank import acceleration_table, emg_table

        emg = signal.select(range(self._emg_channels))
        counts = emg.values / self.inputs[0].scale
        table_of = partial(
            emg_table, window=self._window, hop=self._hop, thresholds=self._thresholds, edge_bins=self._edge_bins
        )
        self._of_rounded = None
        if (np.abs(counts - np.rint(counts)) > 1e-6).any():
            self._of_rounded = table_of(replace(emg, values=np.rint(counts) * self.inputs[0].scale))
        table = table_of(emg)
        table[[column for name, columns in COLUMNS.items() if name not in self._features for column in columns]] = (
            np.nan
        )
        tables = {"emg_features": table}
        if "acceleration" in self._features:
            axes = signal.select(range(self._emg_channels, len(self.inputs)))
            tables["emg_acceleration"] = acceleration_table(axes, window=self._window, hop=self._hop)
        return tables

    def result_tables(self) -> list[str]:
        return ["emg_features", "emg_acceleration"] if "acceleration" in self._features else ["emg_features"]

    def checks(self, node: Tables, reference: Tables) -> list[Check]:
        ours, theirs = pair_rows(node["emg_features"], reference["emg_features"])
        # Samples that are not whole counts are rounded first, which can move a tie or a median.
        share, most = (1.0, "") if self._of_rounded is None else (0.98, " on 98% of rows")
        one_bin = {"bound": "one bin" + most, "unit": "Hz", "absolute": 1.001 * self._bin_hz, "share": share}
        percent = {"bound": "0.5%" + most, "relative": 0.005, "share": share}

        def compare(name: str, columns: list[str], **bound: Any) -> Check:
            return within(name, ours[columns], theirs[columns], **bound)

        checks = []
        if "waveform" in self._features:
            bound, counted = "exact", (ours, theirs)
            if self._of_rounded is not None:
                bound, counted = "exact, on the rounded samples", pair_rows(node["emg_features"], self._of_rounded)
            checks += [within(name, counted[0][name], counted[1][name], bound=bound) for name in ("zc", "ssc", "wamp")]
            checks.append(compare("wl", ["wl"], **percent))
        if "amplitude" in self._features:
            checks += [compare(name, [name], **percent) for name in COLUMNS["amplitude"]]
        if "ar" in self._features:
            checks.append(compare("ar", list(COLUMNS["ar"]), bound="0.01" + most, absolute=0.01, share=share))
        if "spectrum" in self._features:
            energies = theirs[[f"energy_{band}" for band in BANDS]].to_numpy(float)
            audible = ~(energies < _FAINT_SHARE * energies.sum(axis=1, keepdims=True))
            for name, limits in {"energy": percent, "mnf": one_bin, "mdf": one_bin, "dispersion": one_bin}.items():
                got, wanted = (table[[f"{name}_{band}" for band in BANDS]].to_numpy(float) for table in (ours, theirs))
                checks.append(within(name, got[audible], wanted[audible], **limits))  # type: ignore[arg-type]
        if "acceleration" in self._features:
            ours, theirs = pair_rows(node["emg_acceleration"], reference["emg_acceleration"])
            one_bin |= {"bound": "one bin + 2% on 95% of rows", "relative": 0.02, "share": _QUIET_HZ_SHARE}
            checks += [compare(f"acceleration {name}", [f"{name}_hz"], **one_bin) for name in ("mnf", "mdf")]
        return checks

    def costs(self) -> list[Cost]:
        per_s = self.rate_hz / self._hop
        return [
            Cost(
                f"emg_{name}",
                (name,),
                f"{self._window} samples",
                per_s * (self._emg_channels if name in COLUMNS else len(AXES)),
                fields=tuple(field.name for field in FIELDS[name]),
            )
            for name in self._features
        ]


PROFILE = EmgBank
