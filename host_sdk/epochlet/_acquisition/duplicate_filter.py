"""Which frames a recording already holds, so that one sent again is stored only once."""

from collections import defaultdict
from collections.abc import Iterable

from epochlet._stream.framing import Deframer, Frame
from epochlet._stream.numbering import Numbering
from epochlet_node.wire import FIRST_HOST_KIND


class DuplicateFilter:
    """It is rebuilt from the recording itself, so no crash can leave the two at odds."""

    def __init__(self, chunks: Iterable[bytes] = ()) -> None:
        self._sessions: dict[bytes, Numbering] = defaultdict(Numbering)
        deframer = Deframer()
        for chunk in chunks:
            self._enter_all(deframer.feed(chunk))
        self._enter_all(deframer.close())

    def enter(self, frame: Frame) -> bool:
        """Whether it is new."""
        return self._sessions[frame.session].add(frame.sequence)

    def _enter_all(self, found: Iterable[object]) -> None:
        for frame in found:
            if isinstance(frame, Frame) and frame.kind < FIRST_HOST_KIND:
                self.enter(frame)
