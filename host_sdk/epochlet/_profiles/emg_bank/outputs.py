"""The `emg_features` and `emg_acceleration` tables in reports and studies."""

from collections.abc import Iterator

from epochlet._profiles.display import Figure, Lane, column_lane
from epochlet._profiles.emg.outputs import rms_figure, rms_lane
from epochlet._profiles.emg_bank.sums import COLUMNS
from epochlet._profiles.outputs import FeatureType, Outputs, ResultTable, Tables
from epochlet._profiles.wear import time_with_signal_s


class EmgBankOutputs(Outputs):
    tables = (
        ResultTable("emg_features", ("rms",), ("channel",), in_batch="epochs", amplitudes=("rms", "mav")),
        ResultTable("emg_acceleration", in_batch="epochs"),
    )
    rank = 60
    subject = "muscle activity"
    feature_types = (
        *(FeatureType(name, (name,), rf"({'|'.join(own)})(_\d+)?", (f"emg_{name}",)) for name, own in COLUMNS.items()),
        FeatureType("acceleration", ("acceleration",), r"m[nd]f_hz(_[xyz])?", ("emg_acceleration",)),
    )

    def worn_s(self, tables: Tables) -> float:
        return time_with_signal_s(tables["emg_features"])

    def figures(self, tables: Tables, worn_s: float) -> Iterator[Figure]:
        if "emg_rms" not in tables:  # which gives the same figure from a filtered signal
            yield rms_figure(tables["emg_features"])

    def lanes(self, tables: Tables) -> Iterator[Lane]:
        yield rms_lane(tables["emg_features"])
        yield column_lane("EMG mean frequency, middle band (Hz)", tables["emg_features"], "mnf_mid").saying(
            "The centre of the EMG's power within the middle one of its three bands.", technical=True
        )
