"""An extension's table in reports and in `batch`: a headline figure and a lane for each column."""

from collections.abc import Iterator, Sequence

from epochlet._profiles.display import Figure, Lane, column_lane, median_figure, ok_rows
from epochlet._profiles.outputs import Outputs, ResultTable, Tables
from epochlet._profiles.wear import time_with_signal_s
from epochlet.extension import Column


class ExtensionOutputs(Outputs):
    def __init__(self, table: str, columns: Sequence[Column]) -> None:
        self.tables = (ResultTable(table, tuple(column.name for column in columns), in_batch="windows"),)
        self._table = table
        self._columns = columns

    def worn_s(self, tables: Tables) -> float:
        return time_with_signal_s(tables[self._table])

    def figures(self, tables: Tables, worn_s: float) -> Iterator[Figure]:
        rows = ok_rows(tables[self._table])
        for column in self._columns:
            meaning = f"The column {column.name} of the extension {self._table}, whose own manual defines it."
            yield median_figure(column.title, rows[column.name], ".3g", column.unit, "no valid windows", meaning)

    def lanes(self, tables: Tables) -> Iterator[Lane]:
        for column in self._columns:
            title = f"{column.title} ({column.unit})" if column.unit else column.title
            yield column_lane(title, tables[self._table], column.name)
