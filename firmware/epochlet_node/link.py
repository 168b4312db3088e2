"""What the run loop expects of a link to the host, and of what stands between the node and the link."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from epochlet_node.station import Station


class Link:
    """Made from its part of the plan. Only `wait` may block: the sensor's FIFO is filling meanwhile."""

    def send(self, frame: bytearray, length: int) -> bool:
        """Take a copy of the whole frame, or return False and take none of it."""
        raise NotImplementedError

    def receive(self, buffer: bytearray) -> int:
        """Put bytes that have come at the start of `buffer`. Returns how many."""
        raise NotImplementedError

    def poll(self) -> None:
        """Called once in each turn of the loop, to push on whatever is under way."""

    def wait(self, timeout_ms: int) -> None:
        """Idle for that long, or until bytes come."""
        raise NotImplementedError

    def close(self) -> None:
        pass


class Outbox:
    """Gets every frame of the node. This one keeps nothing: a frame that the link has no room for is lost."""

    def __init__(self, plan: "dict[str, Any]", link: Link) -> None:
        self.link = link
        self.dropped = 0  # frames, for the status table

    def attach(self, station: "Station") -> None:
        """Called once the node exists, so that commands can be added to `station.commands.handlers`."""

    def put(self, frame: bytearray, length: int) -> None:
        if not self.link.send(frame, length):
            self.dropped += 1

    def poll(self) -> None:
        """Called once in each turn of the loop, before the link's `poll`."""

    def close(self) -> None:
        pass
