"""The `motor` table in reports and studies."""

from collections.abc import Iterator

from epochlet._profiles.display import Figure, Lane, column_lane, median_figure, ok_rows
from epochlet._profiles.outputs import FeatureType, Outputs, ResultTable, Tables
from epochlet._profiles.wear import time_with_motion_s

COLUMNS = {
    "range": "range_g",
    "rms": "rms_g",
    "apen": "apen",
    "dominant": "dominant_hz",
    "energy_ratio": "energy_ratio",
    "autocov": "autocov_range_g2",
}
"""By the word in the `features` setting."""


def _feature_type(name: str, cost: str, *features: str) -> FeatureType:
    columns = "|".join(COLUMNS[feature] for feature in features)
    return FeatureType(name, features, f"({columns})(_[xyz])?", ("biquad", cost))


class MotorOutputs(Outputs):
    tables = (
        ResultTable(
            "motor", ("rms_g", "range_g", "apen"), ("channel",), in_batch="epochs", amplitudes=("range_g", "rms_g")
        ),
    )
    rank = 40
    senses_motion = True
    feature_types = (
        *(_feature_type(name, name, name) for name in ("range", "rms", "apen")),
        _feature_type("frequency", "spectrum", "dominant", "energy_ratio"),
        _feature_type("autocov", "autocov", "autocov"),
    )

    def worn_s(self, tables: Tables) -> float:
        return time_with_motion_s(tables["motor"], ["rms_g"])

    def figures(self, tables: Tables, worn_s: float) -> Iterator[Figure]:
        rms_mg = 1000 * ok_rows(tables["motor"])["rms_g"]
        yield median_figure("Movement (RMS)", rms_mg, ".0f", "mg", "no valid epochs with RMS")

    def lanes(self, tables: Tables) -> Iterator[Lane]:
        rows = tables["motor"]
        yield column_lane("Movement RMS (g)", rows, "rms_g")
        yield column_lane("Movement range (g)", rows, "range_g")
        yield column_lane("Approximate entropy", rows, "apen")
        yield column_lane("Dominant frequency (Hz)", rows, "dominant_hz", "dots")
        yield column_lane("Energy ratio", rows, "energy_ratio")
        yield column_lane("Auto-covariance range (g²)", rows, "autocov_range_g2")
