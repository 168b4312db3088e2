"""The `coordination` table in reports."""

from collections.abc import Iterator

from epochlet._profiles.display import Figure, Lane, column_lane, median_figure, ok_rows
from epochlet._profiles.outputs import Outputs, ResultTable, Tables


class CoordinationOutputs(Outputs):
    tables = (ResultTable("coordination", ("correlation", "lag_s"), ("channel", "other_node")),)
    rank = 90

    def figures(self, tables: Tables, worn_s: float) -> Iterator[Figure]:
        for other, rows in tables["coordination"].groupby("other_node"):
            yield median_figure(f"Correlation with {other}", ok_rows(rows)["correlation"], ".2f", "", "no valid epochs")

    def lanes(self, tables: Tables) -> Iterator[Lane]:
        for other, rows in tables["coordination"].groupby("other_node"):
            yield column_lane(f"Correlation with {other}", rows, "correlation")
            yield column_lane(f"Lag of {other} (s)", rows, "lag_s", "dots")
