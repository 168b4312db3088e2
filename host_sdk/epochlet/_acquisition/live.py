"""A recording in progress: its rows as they come, its markers, and its tables at the end."""

import math
import queue
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import Self

from epochlet._acquisition.event_log import EventLog
from epochlet._acquisition.recorder import Recorder, Source
from epochlet._acquisition.serial_source import SerialSource
from epochlet._board.ports import REPL_BAUD, only_port
from epochlet._board.status import explain_errors
from epochlet._calling import public
from epochlet._results.decoding import TableBuilder, TableChunk, decode_stream, read_stream
from epochlet._results.folder import STREAM, ResultFolder, read_manifest
from epochlet._results.table_names import tables_of_any_board
from epochlet._stream.host_frames import MARKER_KINDS, HostFrames
from epochlet.errors import InputError, warn, worded, wording
from epochlet_node.commands import LONGEST_RAW_S

_TURN_S = 0.1
_QUIET_S = 15
_GROWING = (None, "record", "pull", "decode")  # the results whose stream may be added to


class Live:
    """Iterating gives a table's name and some more of its rows, until the duration is over or `stop` is called.

    Rows are on disk before they are given. Leaving the `with` block writes the tables.
    """

    def __init__(
        self,
        ports: Sequence[str],
        out: Path | None,
        duration_s: float | None,
        baud: int,
        more_sources: Iterable[Source] = (),
        *,
        listen: bool | str = False,
        raw_s: int = 0,
        ble: bool = False,
    ) -> None:
        if duration_s is not None and not 0 < duration_s < math.inf:
            raise InputError(f"--duration cannot be {duration_s:g}. Give a number of seconds above 0.")
        if twice := {port for port in ports if ports.count(port) > 1}:
            raise InputError(f"--port {min(twice)} is given twice. Name each port once.")
        if not 0 <= raw_s <= LONGEST_RAW_S:
            raise InputError(f"--raw cannot be {raw_s}. Give up to {LONGEST_RAW_S} seconds, or flash with log.raw.")
        self._raw_s = math.ceil(raw_s)
        self.result: ResultFolder | None = None
        self.table_builder = TableBuilder()
        self.ports = ports
        self._out = out
        self._duration_s = duration_s
        self._baud = baud
        self._more_sources = list(more_sources)
        self.bluetooth = None
        if ble:
            from epochlet._acquisition.ble_source import BleSource  # and with it bleak

            self.bluetooth = BleSource()
            self._more_sources.append(self.bluetooth)
        self.listener = None
        if listen:
            from epochlet._acquisition.listener import Listener  # and with it cryptography

            self.listener = Listener(None if listen is True else listen)
            self._more_sources.append(self.listener)
        self._arrived: queue.SimpleQueue[bytes | str] = queue.SimpleQueue()  # bytes of the stream, or news
        self._frames = HostFrames()
        self._reword = wording.get()  # the work goes on after `record` has returned
        self._stopped = self._entered = self._checked_quiet = False

    def __enter__(self) -> Self:
        with worded(self._reword), ExitStack() as undo:
            if self.listener:
                undo.callback(self.listener.close)
            self._serial = []
            for port in self.ports:
                self._serial.append(SerialSource(port, self._baud, self._arrived.put))
                undo.callback(self._serial[-1].close)
            self.recorder = Recorder(self._prepare_folder(), [*self._serial, *self._more_sources], self._frames.start())
            self.recorder.raw_s = self._raw_s
            self.recorder.listeners.append(lambda arrival: self._arrived.put(arrival.data))
            self._events = EventLog(self.recorder, self.table_builder.decoder.sessions)
            self._running = ExitStack()
            self._running.enter_context(self.recorder)
            undo.pop_all()
        self._started_s = time.monotonic()
        self._entered = True
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        with self._running:
            self._end()
        for _ in self._decoded(0):
            pass
        self._events.summarize("Stopped")
        with worded(self._reword):
            if self._out is not None:
                self._write_tables(self._out)
            if error is None:
                self._check()

    def __iter__(self) -> Iterator[TableChunk]:
        with ExitStack() as stack:
            if not self._entered:
                stack.enter_context(self)
            while self.going_on():
                yield from self.turn()
            yield from self.last_rows()

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self._started_s

    @public
    def mark(self, text: str, kind: str = "note") -> None:
        """Store a marker with the present time. `kind` is note, task, phase or rating."""
        if kind not in MARKER_KINDS:
            raise InputError(f"A marker cannot be of the kind {kind!r}. Choose from: {', '.join(MARKER_KINDS)}.")
        self.recorder.note(self._frames.marker(str(text), kind))
        self._events.marked(kind)

    def stop(self) -> None:
        """End the recording. Safe in another thread, and in a signal handler."""
        self._stopped = True

    def going_on(self) -> bool:
        over = self._duration_s is not None and self.elapsed_s >= self._duration_s
        return not (over or self._stopped or self.recorder.stopping.is_set())

    def turn(self) -> Iterator[TableChunk]:
        """The rows that come within a tenth of a second."""
        yield from self._decoded(_TURN_S)
        self._events.tick()
        if not self._checked_quiet and self.elapsed_s > _QUIET_S:
            self._checked_quiet = True
            for connection in list(self.recorder.connections):
                if connection.session is None:
                    self._warn(f"No frame has come from {connection.name} yet. Still listening.")
            if self.bluetooth and not self.bluetooth.met:
                self._warn(f"{self.bluetooth.explain_silence(self.elapsed_s)} Still looking.")

    def last_rows(self) -> Iterator[TableChunk]:
        """End the recording, and give what the nodes still held and what only the end can tell."""
        self._end()
        yield from self._decoded(0)
        for table, rows in self.table_builder.close():
            self._events.add(table, rows)
            yield table, rows

    def _warn(self, message: str) -> None:
        warn(self._reword(message))

    def _decoded(self, wait_s: float) -> Iterator[TableChunk]:
        data = bytearray()
        try:
            item = self._arrived.get(timeout=wait_s) if wait_s else self._arrived.get_nowait()
            while True:
                if isinstance(item, str):
                    self._warn(item)
                else:
                    data += item
                item = self._arrived.get_nowait()
        except queue.Empty:
            pass
        for table, rows in self.table_builder.feed(bytes(data)) if data else ():
            self._events.add(table, rows)
            if table == "status":
                for message in explain_errors(rows, self.table_builder.decoder.sessions.values()):
                    self._warn(message)
            if len(rows):
                yield table, rows

    def _end(self) -> None:
        if not self.recorder.stopping.is_set():
            self.recorder.stop()
            self.recorder.note(self._frames.stop())

    def _prepare_folder(self) -> Path | None:
        if self._out is None:
            return None
        earlier = read_manifest(self._out).get("command")
        if earlier not in _GROWING or (earlier == "decode" and not (self._out / STREAM).exists()):
            raise InputError(f"{self._out} holds a result of `epochlet {earlier}`. Give another folder with -o.")
        # What the nodes will send is not known yet, and a refusal must not wait for the end of the recording.
        ResultFolder(self._out, "record", tables=tables_of_any_board(), source=str(self._out / STREAM))
        self._is_new = not (self._out / STREAM).exists()
        try:
            self._out.mkdir(parents=True, exist_ok=True)
            (self._out / STREAM).touch()
        except OSError as error:
            reason = "it is a file" if self._out.is_file() else error.strerror
            raise InputError(f"Cannot write to {self._out}: {reason}. Give another folder with -o.") from None
        if not self._is_new:
            warn(f"{self._out} holds a recording already. This one is added to it.")
        return self._out / STREAM

    def _heard(self) -> bool:
        return any(session.descriptor for session in self.table_builder.decoder.sessions.values())

    def _write_tables(self, out: Path) -> None:
        if self._heard() and self.recorder.failure is None:
            with ResultFolder(out, "record", source=str(out / STREAM)) as self.result:
                self.result.write(decode_stream(read_stream(out / STREAM), str(out / STREAM)))
        elif self._is_new and not self.table_builder.decoder.sessions:
            (out / STREAM).unlink(missing_ok=True)

    def _check(self) -> None:
        failure = self.recorder.failure
        if isinstance(failure, OSError) and self._out is not None:
            raise InputError(
                f"The recording stopped: {failure.strerror or failure}. What came until then is in "
                f"{self._out / STREAM}; once there is room, `epochlet decode` gives its tables."
            )
        if failure is not None:
            raise failure
        no_bluetooth = self.bluetooth.explain_silence(self.elapsed_s) if self.bluetooth else ""
        if not self._heard() and no_bluetooth and not (self.listener or self.ports):
            raise InputError(no_bluetooth)
        if self.bluetooth and not self.bluetooth.met:
            warn(no_bluetooth)
        if not self._heard() and self.listener and not self.ports:
            raise InputError(
                f"No node connected to {':'.join(map(str, self.listener.address))} in {self.elapsed_s:.0f} s. Check "
                "that --bind and the nodes' wifi.host and wifi.port name this computer, and check its firewall. "
                "A node that sleeps connects only every power.sync_s."
            )
        if not self._heard():
            said = b"".join(source.last_text for source in self._serial)[-200:].decode(errors="replace").strip()
            said = "bytes that make no frame" if "\ufffd" in said else said and repr(said)
            raise InputError(
                f"No node was heard{' at ' + ', '.join(self.ports) if self.ports else ''} in {self.elapsed_s:.0f} s"
                f"{f', only {said}' if said else ''}. Run `epochlet flash` first; on a UART, check the wires and "
                "--baud."
            )


def record(
    port: str | Sequence[str] | None = None,
    *,
    out: str | PathLike[str] | None = None,
    duration_s: float | None = None,
    baud: int = REPL_BAUD,
    listen: bool | str = False,
    raw_s: int = 0,
    ble: bool = False,
) -> Live:
    """Record from running nodes.

    Parameters
    ----------
    port
        The serial port of each node. The default is the only board that is plugged in.
    out
        A folder in which the stream is stored as it arrives. The tables are written at the end.
    duration_s
        Stop after this long. The default is to go on until `stop()`.
    baud
        The rate of a UART link.
    listen
        Accept Wi-Fi nodes: True for the loopback address, or "address:port".
    raw_s
        Ask each node for this many seconds of raw samples.
    ble
        Find the Bluetooth LE nodes that have this computer's credentials, and reconnect to them when they leave.

    Returns
    -------
    A context manager that yields `(table, rows)` as they come, and has `mark(text, kind)` and `stop()`.

    Examples
    --------
    >>> with epochlet.record("/dev/ttyACM0", out="visit", duration_s=60) as live:
    ...     for table, rows in live:
    ...         print(table, len(rows))
    """
    ports = [port] if isinstance(port, str) else list(port or ([] if listen or ble else [only_port()]))
    return Live(ports, None if out is None else Path(out), duration_s, baud, listen=listen, raw_s=raw_s, ble=ble)
