"""Guard the cost of the kernels of fixed_point. These are counts on the emulated core, not timings.

python tools/cycles.py             fail if a kernel takes over 3% more than tools/cycles.json says
python tools/cycles.py --update    record the present counts
"""

import argparse
import json
from array import array
from collections import defaultdict
from collections.abc import Callable, Mapping
from pathlib import Path
from statistics import mean
from types import FunctionType
from typing import Any

import numpy as np

from epochlet import design
from epochlet._engines.cortex_m0 import CortexM0
from epochlet._profiles import profile_classes
from epochlet._profiling.bench import NODES
from epochlet._profiling.stress import stress_signals
from epochlet._profiling.synthetic_node import synthetic_node

RECORD = Path(__file__).with_suffix(".json")
ALLOWED_RISE = 0.03
_NODES: list[tuple[str, Mapping[str, Any]]] = [
    *((name, {}) for name in NODES),
    *((profile.name, changes) for profile in profile_classes() for changes in profile.in_bench.guard_variants),
]
_WALK_S = (80, 95)


class CountingCore(CortexM0):
    def __init__(self, *, assembly: bool = True) -> None:
        self.calls: dict[str, list[int]] = defaultdict(list)
        super().__init__(assembly=assembly)

    def _watched(self, kernel: FunctionType, run: Callable[..., int], code_bytes: int | None) -> Callable[..., int]:
        if not kernel.__module__.startswith("fixed_point"):
            return run

        def call(*arguments: Any) -> int:
            before = self.core.cycles
            result = run(*arguments)
            module = kernel.__module__.rpartition(".")[2].lstrip("_")
            self.calls[f"{module}.{kernel.__name__}"].append(self.core.cycles - before)
            return result

        return call


def _replay(name: str, changes: Mapping[str, Any], engine: CountingCore) -> None:
    replay = synthetic_node(name, _WALK_S[1], changes=changes)
    setup = replay.setup
    samples = np.vstack([block for block in replay.counts() if isinstance(block, np.ndarray)])[
        _WALK_S[0] * setup.rate_hz :
    ]
    samples = samples[: max(profile.in_bench.guard_s for profile in setup.profiles) * setup.rate_hz]
    stress = stress_signals(5 * setup.rate_hz, samples.shape[1])["spike on noise"]
    parts = [
        profile.bench_config(part)
        for part, profile in zip(setup.node_config["extractors"], setup.profiles, strict=True)
    ]
    list(engine.replay({**setup.node_config, "extractors": parts}, [samples, stress]))


def count() -> dict[str, dict[str, int]]:
    """The mean and the worst call of each kernel on each node, over a synthetic walk and a worst-case signal."""
    counts = {}
    for name, changes in _NODES:
        engine = CountingCore()
        _replay(name, changes, engine)
        for kernel, cycles in sorted(engine.calls.items()):
            counts[f"{kernel} in {name}"] = {"mean": round(mean(cycles)), "worst": max(cycles)}
    engine = CountingCore()
    taps = array("h", design.zero_phase_taps_q15(15, 9, 100, 100))  # a node runs this one only when in doubt
    engine.firmware.module("fixed_point.spectrum").smooth(array("i", range(400)), 200, taps, len(taps) - 1)
    return counts | {"smoothing.smooth": {"mean": engine.core.cycles}}


def complaints(counts: dict[str, dict[str, int]], recorded: dict[str, dict[str, int]]) -> list[str]:
    found = [f"{kernel} is not both measured and on record" for kernel in sorted(counts.keys() ^ recorded.keys())]
    for kernel in sorted(counts.keys() & recorded.keys()):
        for kind, cycles in counts[kernel].items():
            if cycles > recorded[kernel][kind] * (1 + ALLOWED_RISE):
                found.append(f"{kernel}: the {kind} rose from {recorded[kernel][kind]:,} to {cycles:,} cycles")
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--update", action="store_true")
    counts = count()
    if parser.parse_args().update:
        lines = ",\n".join(f"  {json.dumps(kernel)}: {json.dumps(cycles)}" for kernel, cycles in counts.items())
        RECORD.write_text(f"{{\n{lines}\n}}\n", newline="\n")
    elif found := complaints(counts, json.loads(RECORD.read_text())):
        raise SystemExit("\n".join([*found, "If that is meant, run: python tools/cycles.py --update"]))


if __name__ == "__main__":
    main()
