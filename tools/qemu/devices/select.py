"""Polling a line that always has room, and on which nothing arrives."""

# mypy: disable-error-code="attr-defined"

import time

POLLIN, POLLOUT = 1, 4


class poll:
    def register(self, stream: object, events: int) -> None:
        self._ready = ((stream, POLLOUT),) if events & POLLOUT else ()

    def ipoll(self, timeout_ms: int) -> "tuple[tuple[object, int], ...]":
        if timeout_ms and not self._ready:
            time.sleep_ms(timeout_ms)
        return self._ready
