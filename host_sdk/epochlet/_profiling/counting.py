"""Cycles per epoch of each feature of one node, over a run of epochs as in Patel et al."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epochlet._engines.base import Block, Engine, Probe
from epochlet._engines.host import Host
from epochlet._engines.in_process import feed
from epochlet._profiles.base import Cost
from epochlet._profiling.footprint import Footprint, bytes_by_field
from epochlet._profiling.stress import stress_signals
from epochlet._replay.replay import Replay
from epochlet.errors import InputError
from epochlet_node.config import NodeConfig
from epochlet_node.harness.replay import BLOCK_SAMPLES

LONGEST_S = 500  # of signal; an emulator is slow, so features with long epochs get fewer of them
_WHOLE_NODE_S = 120


@dataclass
class Row:
    feature: str
    engine: str
    epoch: str
    epochs: int
    cycles: int
    worst_cycles: int
    ms: float
    cpu_percent: float
    ram_bytes: int
    code_bytes: int | None
    sent_bytes: float
    heap_growth_bytes: int | None = None


class Bench:
    """Measures one node. With `stress`, worst-case signals follow the recording, and count for the worst only."""

    def __init__(self, replay: Replay, engine: Engine, *, epochs: int, clock_mhz: float, stress: bool) -> None:
        self._setup = replay.setup
        self._engine = engine
        self._epochs = epochs
        self._clock_mhz = clock_mhz
        self._costs = [(index, cost) for index, part in enumerate(self._setup.profiles) for cost in part.costs()]
        self._window = max(part["window"] for part in self._setup.node_config["extractors"])
        count = max(self._samples_for(self._costs), self._setup.node_config["frame_samples"] + BLOCK_SAMPLES)
        self._samples = _first_samples(replay.counts(), count, len(self._setup.inputs))
        self._name = str(replay.recording.path or replay.recording.name)
        self._stress = stress

    def features(self, skipped: Collection[str] = ()) -> Iterator[Row]:
        """Those whose cycles the engine can count, but for the `skipped` profiles."""
        sent = self._bytes_sent()
        seconds = len(self._samples) / self._setup.rate_hz
        for index, extractor in enumerate(self._setup.node_config["extractors"]):
            costs = [(owner, cost) for owner, cost in self._costs if owner == index]
            if not costs or self._setup.profiles[index].name in skipped:
                continue
            # Alone, so that a profile whose epochs are done soon does not make the emulator run the others.
            alone = [self._setup.profiles[index].bench_config(extractor)]
            if self._setup.profiles[index] is self._setup.classifier:
                alone = [*(part for part in self._setup.node_config["extractors"] if "tapped" in part), *alone]
            node_config: NodeConfig = {**self._setup.node_config, "extractors": alone}
            place = len(alone) - 1
            probes = list(dict.fromkeys((place, stage) for _, cost in costs for stage in cost.stages))
            samples = self._samples[: self._samples_for(costs)]
            usual = self._laps(node_config, samples, probes)
            count = max(extractor["window"], self._setup.node_config["frame_samples"])
            stress = np.vstack(list(stress_signals(min(count, 2048), samples.shape[1]).values()))
            stressed = self._laps(node_config, stress, probes) if self._stress else {}
            longest = max(round(self._setup.rate_hz * cost.calls / cost.epochs_per_s) for _, cost in costs)
            footprint = Footprint(node_config, [samples[: extractor["window"] + max(count, longest)]], probes)
            for _, cost in costs:
                stages = [(place, stage) for stage in cost.stages]
                epochs = _epochs(cost, [usual[stage] for stage in stages])
                if not len(epochs):
                    raise InputError(f"{self._name} is too short for one epoch of {cost.feature}. Give a longer one.")
                if epochs.any():
                    hardest = _epochs(cost, [stressed.get(stage, []) for stage in stages]).max(initial=0)
                    yield self._row(
                        cost.feature, cost.epoch, epochs, hardest, cost.epochs_per_s,
                        ram_bytes=footprint.ram_bytes(stages),
                        code_bytes=footprint.code_bytes(stages),
                        sent_bytes=round(sum(sent[name] for name in cost.fields) / seconds / cost.epochs_per_s, 1),
                    )  # fmt: skip

    def whole_node(self, name: str) -> Row:
        """Everything but the sensor and the link: interpreter, extractors, framing and CRC."""
        node_config, rate_hz = self._setup.node_config, self._setup.rate_hz
        blocks = math.ceil(node_config["frame_samples"] / BLOCK_SAMPLES)
        epoch_s = max([node_config["frame_samples"] / rate_hz, *(1 / cost.epochs_per_s for _, cost in self._costs)])
        seconds = min(_WHOLE_NODE_S, self._epochs * epoch_s)
        samples = self._samples[: max(round(seconds * rate_hz), self._window, blocks * BLOCK_SAMPLES)]
        timing = self._engine.time(node_config, [samples], [(-1, "feed")])
        frames = _sums(timing.cycles[0], blocks)
        if not len(frames):
            raise InputError(f"{self._name} is too short for one frame. Give a longer recording.")
        frame_s = blocks * BLOCK_SAMPLES / rate_hz
        stream = b"".join(Host().replay(node_config, [self._samples]))
        return self._row(
            f"node {name}", f"{frame_s:g} s", frames, 0, 1 / frame_s,
            ram_bytes=timing.heap_bytes,
            code_bytes=None,
            sent_bytes=round(len(stream) / len(self._samples) * rate_hz * frame_s, 1),
            heap_growth_bytes=timing.heap_in_use[-1] - timing.heap_in_use[0],
        )  # fmt: skip

    def _samples_for(self, costs: Sequence[tuple[int, Cost]]) -> int:
        seconds = min(LONGEST_S, max((self._epochs / cost.epochs_per_s for _, cost in costs), default=0))
        return int(math.ceil(seconds * self._setup.rate_hz) + self._window)

    def _laps(self, node_config: NodeConfig, samples: Block, probes: list[Probe]) -> dict[Probe, list[float]]:
        return dict(zip(probes, self._engine.time(node_config, [samples], probes).cycles, strict=True))

    def _bytes_sent(self) -> dict[str, int]:
        node = Host().node(self._setup.node_config, bytearray())
        sent = bytes_by_field(node, self._setup.descriptor)
        feed(node, self._samples)
        return sent

    def _row(
        self, feature: str, epoch: str, cycles: NDArray[np.float64], hardest: float, per_s: float, **sizes: Any
    ) -> Row:
        mean = float(cycles.mean())
        return Row(
            feature=feature,
            engine=self._engine.name,
            epoch=epoch,
            epochs=len(cycles),
            cycles=round(mean),
            worst_cycles=round(max(cycles.max(), hardest)),
            ms=round(mean / self._clock_mhz / 1e3, 4),
            cpu_percent=round(100 * mean * per_s / self._clock_mhz / 1e6, 5),
            **sizes,
        )


def _first_samples(blocks: Iterator[Block], count: int, channels: int) -> NDArray[np.int16]:
    """Gaps are closed up: a window with a gap would cost less than a whole one."""
    kept = [np.empty((0, channels), np.int16)]
    for block in blocks:
        if isinstance(block, np.ndarray):
            kept.append(block[:count])
            count -= len(kept[-1])
            if not count:
                break
    return np.vstack(kept)


def _sums(laps: Sequence[float], size: int) -> NDArray[np.float64]:
    whole = len(laps) // size * size
    return np.asarray(np.array(laps[:whole], float).reshape(-1, size).sum(axis=1))


def _epochs(cost: Cost, laps: Sequence[Sequence[float]]) -> NDArray[np.float64]:
    sums = [_sums(stage, cost.calls) for stage in laps]
    if cost.alternatives:
        return np.concatenate(sums)
    shortest = min(map(len, sums))
    return np.asarray(np.sum([stage[:shortest] for stage in sums], axis=0))
