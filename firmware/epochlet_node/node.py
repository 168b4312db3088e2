"""The node: samples in, frames out, with no I/O of its own."""

from binascii import unhexlify

from epochlet_node.extractor import Extractor
from epochlet_node.history import History
from epochlet_node.records import BODY_BYTES, MISSING_SAMPLES, Records
from epochlet_node.wire import Wire
from fixed_point._runtime import const, ptr16

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_EARLY_REPEAT = const(4)  # frames; a second descriptor soon, so that even a short stream survives damage


class Node:
    """Runs the extractors of a plan, which the host makes from the settings.

    Everything happens at a fixed count of samples, so the stream does not depend on how the samples
    were cut into blocks.
    """

    def __init__(self, plan: "dict[str, Any]", write: "Callable[[bytearray, int], object]", boot: int = 0) -> None:
        self.wire = Wire(unhexlify(plan["descriptor"]), boot, BODY_BYTES, write)
        self.records = Records(self.wire)
        self.history = History(max(part.get("history", part["window"]) for part in plan["extractors"]), plan["rails"])
        self.extractors: list[Extractor] = []
        for part in plan["extractors"]:
            module = __import__("epochlet_node.extractors." + part["module"], None, None, (part["class"],))
            self.extractors.append(getattr(module, part["class"])(part, self.history, self.records))
        self._frame_samples: int = plan["frame_samples"]
        self._descriptor_frames: int = plan["descriptor_frames"]
        self._long_gap: int = plan["long_gap_samples"]
        self._frames = 0
        self._frame_end = self._frame_samples
        self._missing = 0
        self._due = 0
        self._channels = len(plan["rails"])
        self._raw: Any = None
        self._run_due()
        self.wire.describe()

    def feed(self, samples: ptr16, rows: int) -> None:
        """Take `rows` rows of interleaved signed 16-bit samples."""
        if self._missing and rows:
            self._close_gap()
        history = self.history
        done = 0
        while done < rows:
            count = min(rows - done, self._due - history.time, history.room())
            history.append(samples, done, count)
            done += count
            if history.time == self._due:
                self._run_due()

    def skip(self, rows: int) -> None:
        """Say that `rows` rows were lost. Time goes on."""
        self._missing += rows

    def send_raw(self, rows: int) -> None:
        """Send the next `rows` rows as they are, beside the features; all from now on if it is negative."""
        if self._raw is None:
            from epochlet_node.extractors.raw import Raw

            self._raw = Raw(self._channels, self.history, self.records)
            self.extractors.append(self._raw)
            self._due = min(self._due, self._raw.start + self._raw.window)
        self._raw.keep(rows)

    def finish(self) -> None:
        """Send all that is pending. Call it once, after the last sample."""
        self._end_segment()
        if self._missing:
            self._mark_missing()
            self.history.jump(self._missing)
            self.records.now = self.history.time
        if self.records.pending():
            self.records.send()
        if self._frames < _EARLY_REPEAT:
            self.wire.describe()
        self.wire.close()

    def _run_due(self) -> None:
        now = self.records.now = self.history.time
        due = now + self._frame_samples
        for extractor in self.extractors:
            if extractor.start + extractor.window == now:
                extractor.process(extractor.start)
                extractor.start += extractor.hop
            due = min(due, extractor.start + extractor.window)
        if now >= self._frame_end:
            self.records.send()
            self._frame_end = now - now % self._frame_samples + self._frame_samples
            self._frames += 1
            if self._frames == _EARLY_REPEAT or self._frames % self._descriptor_frames == 0:
                self.wire.describe()
        self._due = min(due, self._frame_end)

    def _close_gap(self) -> None:
        history = self.history
        rows = self._missing
        if rows > self._long_gap:
            self._end_segment()
        self._mark_missing()
        self._missing = 0
        if rows > self._long_gap or history.time == 0:
            history.jump(rows)
            for extractor in self.extractors:
                extractor.start = history.time + -history.time % extractor.hop
            self._run_due()
            return
        while rows:
            count = min(rows, self._due - history.time, history.room())
            history.hold(count)
            rows -= count
            if history.time == self._due:
                self._run_due()

    def _end_segment(self) -> None:
        now = self.records.now = self.history.time
        for extractor in self.extractors:
            extractor.end_segment(extractor.start, max(0, now - extractor.start))

    def _mark_missing(self) -> None:
        self.records.now = self.history.time
        self.records.begin(MISSING_SAMPLES, self.history.time, 0)
        self.records.put(self._missing)
