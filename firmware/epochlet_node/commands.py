"""Commands from the host.

The USB serial port is also the REPL, where a byte 3 is Ctrl-C and must stay so. A command is therefore
a line of text: `#`, lower-case hex, and a carriage return. At a prompt it is a harmless comment. The hex
spells a kind byte, the payload (usually varints) and a big-endian CRC-16/XMODEM of both.
"""

from fixed_point._runtime import const, micropython, ptr8

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

HELLO = const(1)  # a host has connected: send the descriptor and the status
FLUSH = const(2)  # send the rows that are waiting for the end of their frame
PACE = const(3)  # milliseconds since the host's last PACE, which the synthetic sensor keeps up with
PING = const(16)  # a token, to be answered with the node's clock
ACK = const(17)  # for packets of the log
EMPTY_LOG = const(18)  # the host is leaving: keep nothing that it has confirmed
SEND_RAW = const(19)  # for so many seconds

LONGEST_RAW_S = const(3600)
PAYLOAD_BYTES = const(64)  # at most
_LARGEST = const(0x3FFFFFFF)


@micropython.viper
def _crc16(data: ptr8, length: int) -> int:
    crc = 0
    for i in range(length):
        crc ^= int(data[i]) << 8
        for _ in range(8):
            crc = ((crc << 1) ^ (0x1021 & (0 - (crc >> 15)))) & 0xFFFF
    return crc


class Commands:
    """Calls `handlers[kind](self)` for each valid command. Anything else is ignored.

    A handler reads its payload with `take`, or as `data[1:length]`.
    """

    def __init__(self) -> None:
        self.handlers: dict[int, Callable[[Commands], None]] = {}
        self.data = bytearray(PAYLOAD_BYTES + 3)
        self.length = 0
        self.heard = False  # set by each valid command, for its reader to clear
        self._digits = -1  # outside a command
        self._at = 0

    def feed(self, received: bytearray, count: int) -> None:
        data = self.data
        for i in range(count):
            byte = received[i]
            digits = self._digits
            self._digits = -1
            if byte == 35:
                self._digits = 0
            elif byte == 13:
                if digits >= 6 and not digits & 1:
                    self._dispatch(digits >> 1)
            elif 0 <= digits < 2 * len(data) and (48 <= byte <= 57 or 97 <= byte <= 102):
                value = byte - 48 if byte <= 57 else byte - 87
                data[digits >> 1] = data[digits >> 1] | value if digits & 1 else value << 4
                self._digits = digits + 1

    def take(self) -> int:
        """The payload's next varint, or 0 if there is none. It stops at 2^30 - 1, to fit any frame or offset."""
        value = 0
        shift = 0
        while self._at < self.length:
            byte = self.data[self._at]
            self._at += 1
            value |= (byte & 127) << shift
            shift += 7
            if byte < 128:
                break
        return min(value, _LARGEST)

    def _dispatch(self, length: int) -> None:
        handler = self.handlers.get(self.data[0])
        if handler and not _crc16(self.data, length):
            self.length = length - 2
            self._at = 1
            self.heard = True
            handler(self)
