"""Decoding a stream while it arrives."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from epochlet._calling import public
from epochlet._results.decoding import StreamTables, TableChunk, collect
from epochlet.errors import InputError, worded, wording


class Decoder:
    """Decode a stream piece by piece, as it arrives from any source, in bounded memory.

    What `feed` and `close` return, joined table by table, equals what `decode` gives, however the bytes are cut up,
    with damage and reboots too. The exceptions come from not seeing ahead: `wall_time` rests on the clock readings
    so far, and the rows of interleaved nodes, or of frames that come out of order, stay in their order of arrival.

    Parameters
    ----------
    settings
        Changes to the settings that only the host uses, such as {"ecg.hrv_window_s": 60}.

    Examples
    --------
    >>> decoder = epochlet.Decoder()
    >>> with open("out/stream.epl", "rb") as file:
    ...     while data := file.read(64):
    ...         for table, rows in decoder.feed(data).items():
    ...             print(table, len(rows))
    >>> gaps = decoder.close().get("gaps")
    """

    @public
    def __init__(self, *, settings: Mapping[str, Any] | None = None) -> None:
        self._tables = StreamTables("The stream", settings)
        self._empty: dict[str, pd.DataFrame | None] = {}  # None once the table has had rows
        self._fed = self._closed = False
        self._reword = wording.get()

    @public
    def feed(self, data: bytes | bytearray | memoryview) -> dict[str, pd.DataFrame]:
        """Take some more of the stream.

        Parameters
        ----------
        data
            Any number of bytes. They need not end where a frame does.

        Returns
        -------
        The rows that are now complete, by table name. A table with no new rows is left out.
        """
        if self._closed:
            raise InputError("This decoder has been closed. Make a new one for another stream.")
        data = bytes(data)
        self._fed |= bool(data)
        with worded(self._reword):
            return self._with_rows(self._tables.feed(data))

    def close(self) -> dict[str, pd.DataFrame]:
        """End the stream. As `decode` does, this warns of gaps, and raises InputError if the bytes were no stream.

        Returns
        -------
        What only the end can tell, by table name: lost frames and reboots in `gaps`, `markers`, the last window of
        `hrv`, and `coordination`. A table that never had a row comes here, empty. A second call returns nothing.
        """
        if self._closed:
            return {}
        self._closed = True
        with worded(self._reword):
            tables = self._with_rows(self._tables.close(may_be_empty=not self._fed))
        return tables | {name: rows for name, rows in self._empty.items() if rows is not None}

    def _with_rows(self, chunks: Iterable[TableChunk]) -> dict[str, pd.DataFrame]:
        tables = {}
        for name, rows in collect(chunks).items():
            if len(rows):
                tables[name], self._empty[name] = rows, None
            else:
                self._empty.setdefault(name, rows)
        return tables
