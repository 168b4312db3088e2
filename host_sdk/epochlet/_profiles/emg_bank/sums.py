"""What an `emg-bank` node sends, and how the host turns those sums into features."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd

from epochlet._profiles.base import PostProcessor
from epochlet._stream.arrays import Floats
from epochlet._stream.descriptor import Field

BANDS = ("low", "mid", "high")
_MEASURES = ("mnf", "mdf", "energy", "dispersion")
COLUMNS = {
    "waveform": ("zc", "wl", "ssc", "wamp"),
    "amplitude": ("rms", "mav", "iemg", "var"),
    "ar": tuple(f"ar{order}" for order in range(1, 5)),
    "spectrum": tuple(f"{measure}_{band}" for measure in _MEASURES for band in BANDS),
}
"""Of `emg_features`, by feature type."""

_EMPTY_SHARE = 1e-8  # of the three bands' energy: a weaker band holds only rounding noise, so it has no frequencies
_HIGH_WORD = 2.0**29
_DIGITS = 7


def _unsigned(*names: str) -> list[Field]:
    return [Field(name=name) for name in names]


def band_fields(band: str) -> list[Field]:
    sums = [f"{band}_sum{order}_{word}" for order in range(3) for word in ("lo", "hi")]
    return [Field(name=f"{band}_exponent", coding="signed"), *_unsigned(f"{band}_median", *sums)]


FIELDS = {
    "waveform": _unsigned("zc", "length", "ssc", "wamp"),
    "amplitude": [Field(name="total", coding="signed"), *_unsigned("sizes", "squares_lo", "squares_hi")],
    "ar": [Field(name=f"lag{lag}", coding="signed") for lag in range(5)],
    "spectrum": [field for band in BANDS for field in band_fields(band)],
    "acceleration": band_fields("all"),
}
"""By feature type, in the order in which they are sent. All are in counts."""

_SENT = {field.name for fields in FIELDS.values() for field in fields}


@dataclass
class SumsToFeatures(PostProcessor):
    features: Sequence[str]
    window: int  # in samples
    bin_hz: float
    edge_bins: Sequence[int]
    scale: float  # of an EMG count

    def reads(self) -> dict[str, list[str]]:
        tables = {"emg_sums": [field.name for name in self.features if name in COLUMNS for field in FIELDS[name]]}
        if "acceleration" in self.features:
            tables["emg_acceleration_sums"] = [field.name for field in FIELDS["acceleration"]]
        return tables

    def feed(self, table: str, rows: pd.DataFrame) -> Iterable[tuple[str, pd.DataFrame]]:
        if table != "emg_sums" and not (table == "emg_acceleration_sums" and "acceleration" in self.features):
            return [(table, rows)]
        sums = {name: rows[name].to_numpy(float) for name in rows if name in _SENT}
        with np.errstate(divide="ignore", invalid="ignore"):
            if table == "emg_sums":
                name, values = "emg_features", self._emg(sums, len(rows))
            else:
                band = self._band(sums, "all", self.window // 2 + 1)
                name, values = "emg_acceleration", {"mnf_hz": band["mnf"], "mdf_hz": band["mdf"]}
            rounded = dict(zip(values, _significant(np.array(list(values.values()))), strict=True))
        keys = {key: rows[key] for key in ("node", "time_s", "channel")}
        rest = {key: rows[key] for key in rows if key not in keys and key not in _SENT}
        return [(name, pd.DataFrame(keys | rounded | rest))]

    def _emg(self, sums: dict[str, Floats], rows: int) -> dict[str, Floats]:
        count, scale = self.window, self.scale
        values = dict.fromkeys(chain(*COLUMNS.values()), np.full(rows, np.nan))
        if "waveform" in self.features:
            values |= {"zc": sums["zc"], "wl": sums["length"] * scale, "ssc": sums["ssc"], "wamp": sums["wamp"]}
        if "amplitude" in self.features:
            squares = _wide(sums, "squares")
            values["rms"] = np.sqrt(squares / count) * scale
            values["mav"] = sums["sizes"] / count * scale
            values["iemg"] = sums["sizes"] * scale
            values["var"] = (count * squares - sums["total"] ** 2) * (scale / count) ** 2  # exact up to 2^53
        if "ar" in self.features:
            lags = np.column_stack([sums[f"lag{lag}"] for lag in range(5)])
            values |= dict(zip(COLUMNS["ar"], _yule_walker(lags).T, strict=True))
        if "spectrum" in self.features:
            bands = [self._band(sums, band, end) for band, end in zip(BANDS, self.edge_bins[1:], strict=True)]
            floor = _EMPTY_SHARE * sum(band["energy"] for band in bands)
            for name, band in zip(BANDS, bands, strict=True):
                for measure in _MEASURES:
                    defined = (band["energy"] > floor) | (measure == "energy")
                    values[f"{measure}_{name}"] = np.where(defined, band[measure], np.nan)
        return values

    def _band(self, sums: dict[str, Floats], band: str, end_bin: int) -> dict[str, Floats]:
        """The node weights each bin by its distance j from `end_bin`: by 1, by j and by j (j + 1) / 2."""
        power, first, second = (_wide(sums, f"{band}_sum{order}") for order in range(3))
        distance = first / power
        return {
            "mnf": (end_bin - distance) * self.bin_hz,
            "mdf": np.where(power > 0, sums[f"{band}_median"] * self.bin_hz, np.nan),
            "energy": 2 * power * 4.0 ** sums[f"{band}_exponent"] * self.scale**2 / self.window,
            "dispersion": np.sqrt(np.maximum((2 * second - first) / power - distance**2, 0)) * self.bin_hz,
        }


def _wide(sums: dict[str, Floats], name: str) -> Floats:
    return sums[f"{name}_lo"] + sums[f"{name}_hi"] * _HIGH_WORD


def _yule_walker(lags: Floats) -> Floats:
    """A row of coefficients for each row of lags; undefined for a constant."""
    order = lags.shape[1] - 1
    live = (lags[:, 0] > 0) & np.isfinite(lags).all(axis=1)
    toeplitz = np.abs(np.arange(order)[:, None] - np.arange(order))
    coefficients = np.full((len(lags), order), np.nan)
    coefficients[live] = (np.linalg.pinv(lags[live][:, toeplitz], hermitian=True) @ lags[live, 1:, None])[..., 0]
    return coefficients


def _significant(values: Floats) -> Floats:
    """Without the digits that mean nothing. Whole numbers stay whole."""
    factor = 10.0 ** np.clip(_DIGITS - np.ceil(np.log10(np.abs(values))), 0, 100)
    return np.asarray(np.rint(values * factor) / factor)
