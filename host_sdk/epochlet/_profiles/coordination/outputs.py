"""The `coordination` table in reports."""

from collections.abc import Iterator

from epochlet._profiles.display import Figure, Lane, column_lane, median_figure, ok_rows
from epochlet._profiles.outputs import FeatureType, Outputs, ResultTable, Tables

_MEANING = "How alike the two limbs moved, at the delay at which they agree best. 0 is unrelated, and 1 is the same."


class CoordinationOutputs(Outputs):
    tables = (ResultTable("coordination", ("correlation", "lag_s"), ("channel", "other_node")),)
    rank = 90
    subject = "coordination"
    feature_types = (
        FeatureType("cross_correlation", (), r"(correlation|lag_s|peak)_[xyz]", ("share_series", "cross_correlation")),
    )

    def figures(self, tables: Tables, worn_s: float) -> Iterator[Figure]:
        for other, rows in tables["coordination"].groupby("other_node"):
            about = ".2f", "", "no valid epochs", _MEANING, "one-axis epochs"
            yield median_figure(f"Correlation with {other}", ok_rows(rows)["correlation"], *about)

    def lanes(self, tables: Tables) -> Iterator[Lane]:
        for other, rows in tables["coordination"].groupby("other_node"):
            yield column_lane(f"Correlation with {other}", rows, "correlation").saying(_MEANING)
            yield column_lane(f"Lag of {other} (s)", rows, "lag_s", "dots").saying(
                "The delay at which the two limbs agree best.", technical=True
            )
