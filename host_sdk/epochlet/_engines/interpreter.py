"""What the engines with a real MicroPython share: a folder of compiled firmware, a job and a sample file."""

import json
import struct
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from epochlet._engines.base import Block, Engine, NodeConfig, Partial, Probe, Timing, cut
from epochlet._engines.build import Implementation, compile_firmware, extension_modules
from epochlet.errors import InputError
from epochlet_node.harness.replay import BLOCK_SAMPLES, PARTIAL

_LONGEST_SKIP = 1 << 29


def launcher(folder: str) -> str:
    """The MicroPython code that runs the job in `folder`."""
    return f"import sys\nsys.path[:] = [{folder!r}]\nfrom epochlet_node.harness.replay import main\nmain({folder!r})\n"


def failure(where: str, traceback: str) -> Exception:
    if "MemoryError" in traceback:
        return InputError(f"These settings need more memory than {where} has. Use shorter windows or fewer profiles.")
    return RuntimeError(f"The firmware failed on {where}:\n{traceback}")


class Interpreter(Engine):
    architecture: str
    kernels: Implementation = "assembly"
    cycles_per_us: float | None = None

    @abstractmethod
    def execute(self, folder: Path) -> Iterator[str]:
        """Run `launcher` on the files in `folder`, and yield the lines that it prints."""

    def replay(self, node_config: NodeConfig, blocks: Iterable[Block]) -> Iterator[bytes]:
        for word, value in self._run(node_config, blocks, ()):
            if word == "frame":
                yield bytes.fromhex(value)

    def time(self, node_config: NodeConfig, blocks: Iterable[Block], probes: Sequence[Probe]) -> Timing:
        if self.cycles_per_us is None:
            return super().time(node_config, blocks, probes)
        timing = Timing([[] for _ in probes])
        for word, value in self._run(node_config, blocks, probes):
            if word == "laps":
                for laps, more in zip(timing.cycles, json.loads(value), strict=True):
                    laps += more
            elif word == "heap_bytes":
                timing.heap_bytes = int(value)
            elif word == "heap_in_use":
                timing.heap_in_use.append(int(value))
            elif word == "idle_laps":
                total_us, count = map(int, value.split())
                idle_us = total_us / count
                timing.cycles = [[(us - idle_us) * self.cycles_per_us for us in laps] for laps in timing.cycles]
        return timing

    def _run(
        self, node_config: NodeConfig, blocks: Iterable[Block], probes: Sequence[Probe]
    ) -> Iterator[tuple[str, str]]:
        with TemporaryDirectory(prefix="epochlet-") as name:
            folder = Path(name)
            modules = [f"epochlet_node.extractors.{part['module']}" for part in node_config["extractors"]]
            modules += ["epochlet_node.harness.replay", *extension_modules(node_config)]
            for path, code in compile_firmware(self.architecture, kernels=self.kernels, modules=modules).items():
                (folder / path).parent.mkdir(parents=True, exist_ok=True)
                (folder / path).write_bytes(code)
            (folder / "job.json").write_text(json.dumps({"node_config": node_config, "probes": probes}))
            write_sample_file(folder / "samples.bin", blocks)
            for line in self.execute(folder):
                word, _, value = line.strip().partition(" ")
                yield word, value


def write_sample_file(path: Path, blocks: Iterable[Block]) -> None:
    with path.open("wb") as sample_file:
        for block in cut(blocks, BLOCK_SAMPLES):
            if isinstance(block, int):
                for done in range(0, block, _LONGEST_SKIP):
                    sample_file.write(struct.pack("<i", -min(block - done, _LONGEST_SKIP)))
            elif isinstance(block, Partial):
                mask = block.absent.to_bytes((block.samples.shape[1] + 7) // 8, "little")
                sample_file.write(
                    struct.pack("<i", PARTIAL + len(block)) + mask + block.samples.astype("<i2").tobytes()
                )
            else:
                sample_file.write(struct.pack("<i", len(block)) + block.astype("<i2").tobytes())
        sample_file.write(bytes(4))
