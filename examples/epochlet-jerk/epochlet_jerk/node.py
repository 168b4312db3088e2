"""The kernel and the extractor, which run on the node."""

from epochlet_node.extension import PAD, Extractor, micropython, ptr32


@micropython.viper
def path_length(samples: ptr32, count: int) -> int:
    """The sum of |x[i] - x[i-1]|. It stays below 2^27 for up to 2048 16-bit samples."""
    pad = int(PAD)
    total = 0
    for i in range(1, count):
        step = (samples[i] << pad >> pad) - (samples[i - 1] << pad >> pad)
        if step < 0:
            step = 0 - step
        total += step
    return total


class Jerk(Extractor):
    def compute(self, samples: ptr32, values: "list[int | None]") -> None:
        values[0] = path_length(samples, self.window)
