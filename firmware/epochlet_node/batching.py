"""Store and forward with few writes: littlefs erases a block for each, whatever its length."""

from epochlet_node.commands import FLUSH, Commands
from epochlet_node.forwarding import Forwarder
from epochlet_node.link import Link
from epochlet_node.log import count_zeros
from epochlet_node.wire import Buffer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from epochlet_node.config import LogConfig
    from epochlet_node.node import Node
    from epochlet_node.sensor import SampleClock


class BatchForwarder(Forwarder):
    """Frames gather in RAM, where a power cut loses them, for up to `flush_s`. Only then can a host get them.

    A batch is written in `poll`, just after the sensor has been drained, unless a frame finds no room before that.
    """

    def __init__(self, config: "LogConfig", link: Link) -> None:
        super().__init__(config, link)
        self._batch = Buffer(config["batch_bytes"])
        self._nearly_full = 3 * config["batch_bytes"] // 4
        self._due = 0  # by the node's time

    def attach(self, node: "Node", clock: "SampleClock", commands: Commands) -> None:
        super().attach(node, clock, commands)
        self._on_flush = commands.handlers[FLUSH]
        commands.handlers[FLUSH] = self._flush_command
        self._flush_samples = self._config["flush_s"] * clock.rate_hz
        self._due = self._flush_samples

    def put(self, frame: bytearray, length: int) -> None:
        batch = self._batch
        if self.log is None or batch.length + length > len(batch.data):
            self.flush()
        if self.log is None or length > len(batch.data):
            super().put(frame, length)
        else:
            batch.extend(frame, length)

    def poll(self) -> None:
        if self.node.time() >= self._due or self._batch.length > self._nearly_full:
            self.flush()
        super().poll()

    def flush(self) -> None:
        batch = self._batch
        if batch.length:
            self.store(batch.data, batch.length, count_zeros(batch.data, batch.length) // 2)
            batch.length = 0  # after Ctrl-C in mid-write it is written again, and the host drops what it gets twice
            self._due = self.node.time() + self._flush_samples

    def _flush_command(self, command: Commands) -> None:
        self._on_flush(command)
        self.flush()

    def _hello(self, command: Commands) -> None:
        super()._hello(command)
        self.flush()
