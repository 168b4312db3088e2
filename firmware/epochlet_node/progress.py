"""Lines on the console that tell how a boot goes, for `epochlet flash` and for a person at a terminal.

Only for a node whose frames go elsewhere. It soon falls silent, since a console that nobody reads may block.
"""

from fixed_point._runtime import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from epochlet_node.main_loop import MainLoop

PREFIX = "epochlet:"
RUNNING_MS = const(500)  # of the main loop, in which the drivers have been set up and have given samples
REPORTED_S = const(90)


class Progress:
    """Prints PREFIX and three numbers: whether the link is connected, its last error, and that error's code."""

    def __init__(self, main_loop: "MainLoop") -> None:
        self._main_loop = main_loop
        self._first_sample = RUNNING_MS * main_loop.rate_hz // 1000
        self._last_sample = REPORTED_S * main_loop.rate_hz
        self._connected = False
        self._error = -1

    def poll(self) -> None:
        link = self._main_loop.link
        changed = link.connected != self._connected or link.error != self._error
        if changed and self._first_sample <= self._main_loop.clock.samples < self._last_sample:
            self._connected, self._error = link.connected, link.error
            print(PREFIX, int(link.connected), link.error, link.error_code)
