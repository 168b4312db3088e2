"""Known answers. The host runs the same source on the same node configuration, and the board must agree with it."""

from array import array
from binascii import crc32, unhexlify
from hashlib import sha256

from epochlet_node.node import Node
from epochlet_node.sensors.synthetic import Synthetic
from fixed_point._runtime import zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from epochlet_node.config import NodeConfig
    from epochlet_node.sensors.synthetic import SyntheticConfig


def answers(node_config: "NodeConfig", signal: "SyntheticConfig", total: int) -> "list[int]":
    """A checksum of the stream that `total` synthetic samples give, then one of each resampler's output."""
    # Not a CRC-32: each frame ends with its own, so a second one over the frame would not depend on its values.
    digest = sha256()

    def write(frame: bytearray, length: int) -> None:
        digest.update(frame[:length])

    sensor = Synthetic(signal)
    sensor.due = total
    node = Node(node_config, write)
    while count := sensor.read():
        node.feed(sensor.samples, count)
    node.finish()
    checksums = [int.from_bytes(digest.digest()[:4], "big")]

    sources: Any = node_config["board"]["sensor"].get("sources", ())
    for source in sources:
        if "taps_q14" in source:
            from fixed_point._interpolation import SPARE_SAMPLES, interpolate, interpolation_parameters

            ring = array("h", [i * i * 7919 % 60001 - 30000 for i in range(3 * (16 + SPARE_SAMPLES))])
            out = zeros("h", 30)
            taps = array("h", unhexlify(source["taps_q14"]))
            parameters = interpolation_parameters(16, 0, 3, -32768, 32767)
            interpolate(ring, taps, out, 10, 0x4321F, source["step_q24"] >> 8, parameters)
            checksums.append(crc32(bytes(out)))
    return checksums
