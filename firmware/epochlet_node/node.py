"""The node: samples in, frames out, with no I/O of its own."""

from binascii import unhexlify

from epochlet_node.extractor import Extractor
from epochlet_node.history import History
from epochlet_node.parts import load
from epochlet_node.records import BODY_BYTES, GOES_ON, Records
from epochlet_node.wire import Wire
from fixed_point._runtime import const, ptr16

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from epochlet_node.config import NodeConfig

_EARLY_REPEAT = const(4)  # frames; a second descriptor soon, so that even a short stream survives damage
_ALL = const(-1)  # as a mask of channels


class Node:
    """Runs the extractors of a node configuration, which the host makes from the settings.

    Everything happens at a fixed count of samples, so the stream does not depend on how the samples
    were cut into blocks.

    While only some channels are missing, the extractors go on and mark the rows of those channels. While
    all are, the node waits to learn whether the gap is short enough for its filters to run across.
    """

    def __init__(self, node_config: "NodeConfig", write: "Callable[[bytearray, int], object]", boot: int = 0) -> None:
        self.wire = Wire(unhexlify(node_config["descriptor"]), boot, BODY_BYTES, write)
        self.records = Records(self.wire)
        self.history = History(
            max(part.get("history", part["window"]) for part in node_config["extractors"]), node_config["rails"]
        )
        parts, package = node_config["extractors"], "epochlet_node.extractors."
        # A classifier comes last, and reads the rows of the extractors that are tapped.
        last = load(parts[-1], package)(parts[-1], self.history, self.records)
        self.extractors: list[Extractor] = [
            load(part, package)(part, self.history, last.tap if "tapped" in part else self.records)
            for part in parts[:-1]
        ] + [last]
        self._frame_samples: int = node_config["frame_samples"]
        self._descriptor_frames: int = node_config["descriptor_frames"]
        self._long_gap: int = node_config["long_gap_samples"]
        self._frames = 0
        self._frame_end = self._frame_samples
        # A board's power may fail at any time, so there even a gap of every channel gets its frames.
        self._live = "board" in node_config
        self._absent = 0  # a bit for each channel that is missing now
        self._listed = 0  # the time up to which their gap is in the records
        self._missing = 0  # samples without any channel, by which the history is behind
        self._between_segments = False
        self._due = 0
        self._channels = len(node_config["rails"])
        self._raw: Any = None
        self._run_due()
        self.wire.describe()

    def time(self) -> int:
        """How many samples have been fed or skipped."""
        return self.history.time + self._missing

    def feed(self, samples: ptr16, length: int, absent: int = 0) -> None:
        """Take `length` signed 16-bit samples of each channel, interleaved.

        `absent` has a bit set for each channel that is missing from all of them. Its samples are overwritten.
        """
        if absent != self._absent and length:
            self._set_absent(absent)
        history = self.history
        done = 0
        while done < length:
            count = self._due - history.time
            if count > length - done:
                count = length - done
            if absent:
                count = min(count, history.room())
                history.append_partial(samples, done, count, absent)
            else:
                count = history.append(samples, done, count)
            done += count
            if history.time == self._due:
                self._run_due()

    def skip(self, count: int) -> None:
        """Say that `count` samples of every channel were lost. Time goes on."""
        if self._absent != _ALL and count:
            self._set_absent(_ALL)
        self._missing += count
        while self._live:
            now = self.history.time
            frame_end = now + 1 + (0 if self._between_segments else self._long_gap)
            frame_end += -frame_end % self._frame_samples
            if frame_end > now + self._missing:
                return
            self._end_segment()
            self._jump(frame_end - now)

    def send_raw(self, count: int) -> None:
        """Send the next `count` samples as they are, beside the features; all from now on if it is negative."""
        if self._raw is None:
            from epochlet_node.extractors.raw import Raw

            self._raw = Raw(self._channels, self.history, self.records)
            self.extractors.append(self._raw)
            self._due = min(self._due, self._raw.start + self._raw.window)
        self._raw.keep(count)

    def finish(self) -> None:
        """Send all that is pending. Call it once, after the last sample."""
        self._end_segment()
        self._list_gap(self.history.time + self._missing, 0)
        self.records.now = self.history.time + self._missing
        if self.records.pending():
            self.records.send()
        if self._frames < _EARLY_REPEAT:
            self.wire.describe()
        self.wire.close()

    def _run_due(self) -> None:
        now = self.records.now = self.history.time
        due = now + self._frame_samples
        for extractor in self.extractors:
            start = extractor.start
            end = start + extractor.window
            if end == now:
                extractor.process(start)
                end += extractor.hop
                extractor.start = start + end - now
            if end < due:
                due = end
        if now >= self._frame_end:
            if self._absent and now > self._listed:
                self._list_gap(now, GOES_ON)
            self.records.send()
            self._frame_end = now - now % self._frame_samples + self._frame_samples
            self._frames += 1
            if self._frames == _EARLY_REPEAT or self._frames % self._descriptor_frames == 0:
                self.wire.describe()
        self._due = due if due < self._frame_end else self._frame_end

    def _set_absent(self, absent: int) -> None:
        history = self.history
        jumps = self._absent == _ALL and (self._between_segments or self._missing > self._long_gap)
        if jumps:
            self._end_segment()
        self._list_gap(history.time + self._missing, 0)
        self._absent = absent
        if jumps:
            self._jump(self._missing)
        while self._missing:
            count = min(self._missing, self._due - history.time, history.room())
            history.hold(count)
            self._missing -= count
            if history.time == self._due:
                self._run_due()
        self._between_segments = history.time == 0 and absent == _ALL

    def _jump(self, count: int) -> None:
        history = self.history
        history.jump(count)
        self._missing -= count
        for extractor in self.extractors:
            extractor.start = history.time + -history.time % extractor.hop
        self._run_due()

    def _end_segment(self) -> None:
        now = self.records.now = self.history.time
        if not self._between_segments:
            for extractor in self.extractors:
                extractor.end_segment(extractor.start, max(0, now - extractor.start))
        self._between_segments = True

    def _list_gap(self, end: int, flags: int) -> None:
        self.records.now = self.history.time
        self.records.missing(self._listed, end - self._listed, self._absent, flags)
        self._listed = end
