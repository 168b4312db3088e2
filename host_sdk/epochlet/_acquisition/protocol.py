"""The host's side of the protocol with one node: packets and ACKs, pings and answers. It does no I/O."""

from collections.abc import Callable
from contextlib import suppress

from epochlet._stream.framing import Deframer, Frame, Unreadable, pack, read_varints
from epochlet._stream.host_frames import Reading, clock_frame
from epochlet_node import wire
from epochlet_node.commands import ACK, HELLO, PING

_PING_S = 5.0
_BUSY_PING_S = 0.25  # while a backlog is draining: the answer is what reveals a lost packet or ACK
FIRST_PINGS = 32
# Up to so many answers, so many seconds apart: even a short recording needs enough of them for its clock.
_EARLY_PINGS = ((FIRST_PINGS, 0.1), (150, 0.5), (270, 2.0))
_LONGEST_PING_S = 10.0  # a wireless node disconnects after twice this
_SLOW_TRIP_S = 0.3
_MOST_UNANSWERED = 64
_TOKENS = 1 << 14
BUSY_BYTES = 1000


class LinkProtocol:
    """`command(kind, *values)` goes to the node. `backlog_bytes` is what its log held unconfirmed at `asked_s`."""

    def __init__(self, command: Callable[..., None]) -> None:
        self.logs = False  # whether the node stores and forwards
        self.slotted = False  # whether a round trip is mostly spent waiting for the radio's turn, as on Bluetooth
        self.backlog_bytes: int | None = None
        self.asked_s = 0.0
        self.answers = 0  # of this boot
        self._command = command
        self._session = b""
        self._deframer = Deframer()
        self._taken: int | None = None  # how many packets had been sent with the last one taken
        self._place = (0, 0)  # in the log, up to which whole frames have been taken
        self._seen = 0  # how many packets are known to have been sent
        self._owed = False
        self._pings: dict[int, float] = {}
        self._token = 0
        self._trip_s = 0.0
        self._pinged_s = -_PING_S

    def take(self, frame: Frame, arrived_s: float) -> list[tuple[Frame | None, bytes]]:
        """What is to be stored for a packet or an answer: each frame of the node's, or None, and the bytes."""
        if frame.session != self._session:
            self._session, self._taken, self._place, self._seen = frame.session, None, (0, 0), 0
            self.answers, self.backlog_bytes, self.logs = 0, None, False
        with suppress(Unreadable):
            if frame.kind == wire.PACKET:
                return [(inner, pack(*inner)) for inner in self._unwrap(frame)]
            if frame.kind == wire.PONG and (reading := self._answered(frame, arrived_s)):
                return [(None, clock_frame(frame.session, reading))]
        return []

    def confirm(self, *, stored: bool) -> None:
        """Call this once all that `take` returned is on disk. If it is not to be `stored`, the node keeps it."""
        if self._owed:
            self._owed = False
            self._command(ACK, self._taken or 0, self._seen, *(self._place if stored else ()))

    def tick(self, now_s: float, *, urgent: bool = False) -> None:
        """Ping if it is time."""
        period_s = next((early_s for count, early_s in _EARLY_PINGS if self.answers < count), _PING_S)
        if urgent or (self.logs and (self._pings or (self.backlog_bytes or 0) > BUSY_BYTES)):
            period_s = _BUSY_PING_S * max(1, len(self._pings))
        elif self._pings:
            period_s = _PING_S
        # A slow node, such as an emulated one, must have most of its time for its own work.
        trips = 1 if self.slotted else 10 if self._trip_s > _SLOW_TRIP_S else 4
        period_s = min(max(period_s, trips * self._trip_s), _LONGEST_PING_S)
        if not 0 <= now_s - self._pinged_s < period_s:
            self._pinged_s = now_s
            self._token = self._token % (_TOKENS - 1) + 1
            self._pings[self._token] = now_s
            if len(self._pings) > _MOST_UNANSWERED:
                del self._pings[next(iter(self._pings))]
            self._command(PING, self._token)

    def _unwrap(self, packet: Frame) -> list[Frame]:
        (restart, segment, offset), data = read_varints(packet.body, 3)
        self.logs = self._owed = True
        self._seen = packet.sequence + 1
        if not restart and packet.sequence != self._taken:
            return []
        if restart or segment != self._place[0]:
            self._deframer = Deframer()
        found = self._deframer.feed(data)
        self._taken = self._seen
        self._place = segment, max(0, offset + len(data) - self._deframer.pending_bytes)
        # What a power cut tore is left behind; the numbers of the frames show that it is missing.
        return [frame for frame in found if isinstance(frame, Frame) and frame.kind < wire.FIRST_HOST_KIND]

    def _answered(self, pong: Frame, arrived_s: float) -> Reading | None:
        (samples, millionths, rate_hz, packets, backlog_bytes), _ = read_varints(pong.body, 5)
        if packets:
            self.logs = True
            self._owed |= backlog_bytes > 0
            self._seen = packets
        if not pong.sequence:  # a sleeping node listens for a moment, and has missed the pings so far
            self._pings, self._pinged_s = {}, -_PING_S
            self._command(HELLO)
        asked_s = self._pings.get(pong.sequence)
        if asked_s is None or not rate_hz:
            return None
        self._pings = {token: sent_s for token, sent_s in self._pings.items() if sent_s > asked_s}
        self.answers += 1
        self._trip_s = arrived_s - asked_s
        self.backlog_bytes, self.asked_s = backlog_bytes, asked_s
        return Reading((samples + millionths / 1e6) / rate_hz, asked_s, arrived_s) if arrived_s >= asked_s else None
