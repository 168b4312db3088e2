"""Adding a feature from a package of your own: the node's side. The host's side is `epochlet.extension`.

Import `micropython`, `const` and `ptr32` from here, so that the same source runs on a board and on a computer.
A kernel reads a word that may be negative as `words[i] << pad >> pad`, after `pad = int(PAD)`.
"""

from fixed_point._runtime import PAD, const, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

__all__ = ["PAD", "Extractor", "const", "micropython", "ptr32"]


class Extractor:
    """Computes one row from one window. A subclass makes its buffers once, in `__init__`.

    `window` is the number of samples of each channel, and `channels` is how many channels `compute` is given at
    once. `parameters` come from the profile. All three are kept as attributes.
    """

    def __init__(self, window: int, channels: int, parameters: "dict[str, Any]") -> None:
        self.window = window
        self.channels = channels
        self.parameters = parameters

    def compute(self, samples: ptr32, values: "list[int | None]") -> None:
        """Set `values[i]` to the integer of column i, of magnitude below 2^29. One that is left None is undefined.

        `samples` are 16-bit counts in 32-bit words, and may be overwritten. Channel c starts at `c * window`.
        A window with a gap is never passed.
        """
        raise NotImplementedError("an extractor must define compute")
