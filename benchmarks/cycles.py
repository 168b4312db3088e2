"""Cycles and error of the kernels beside CMSIS-DSP, on one emulated core and the same real input.

    python -m benchmarks.cycles [--epochs 100] [--skip-slow]

Needs gcc-arm-none-eabi, the Pico image and the public recordings (docs/internals/data.md). CMSIS-DSP is downloaded
and built in ~/.cache/epochlet. Errors are against float arithmetic on the same 16-bit samples.
"""

import argparse
import math
from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal

from benchmarks import recordings
from benchmarks.peers.cmsis_dsp import Library
from epochlet import design
from epochlet._engines.build import Implementation
from epochlet._engines.emulated_pico import CLOCK_MHZ, EmulatedPico, find_image
from epochlet._engines.host import Host
from epochlet._engines.pico import Pico
from epochlet._profiling.bench import as_table, measure
from epochlet._profiling.stress import stress_signals
from epochlet._readers import Need, open_recording
from epochlet._references.motor import approximate_entropy, band_pass
from epochlet._stream.arrays import Floats
from epochlet.api import Options
from epochlet.cli._display import note, show_table

COUNTS_PER_G = 4096
EPOCH, WINDOW, SIZE, BINS = 500, 200, 256, 40
SECTIONS = {"high_pass": signal.butter(2, 1, "highpass", fs=100), "low_pass": signal.butter(2, 15, fs=100)}
_TREMBLING_G = 0.02

Ints = np.ndarray[Any, np.dtype[np.int64]]


def wrist_counts(epochs: int) -> Ints:
    """Seeded 5 s excerpts of all fault-free recordings, half of them trembling, joined without steps."""
    quiet: list[Floats] = []
    trembling: list[Floats] = []
    for path in recordings.fault_free_wrists():
        values = pd.read_csv(path).to_numpy()[:, 1:]
        filtered = band_pass(values, 1, 15, 100)
        for start in range(EPOCH, len(values) - EPOCH, EPOCH):
            moving = filtered[start : start + EPOCH].std(axis=0).max() > _TREMBLING_G
            (trembling if moving else quiet).append(values[start : start + EPOCH])
    random = np.random.default_rng(0)
    each = math.ceil(epochs / 6) + 1
    excerpts = [pool[index] for pool in (quiet, trembling) for index in random.choice(len(pool), each, replace=False)]
    level = [excerpt - np.linspace(excerpt[0], excerpt[-1], EPOCH) for excerpt in random.permutation(excerpts)]
    return np.asarray(np.rint((np.vstack(level) + excerpts[0][0]) * COUNTS_PER_G), np.int64)


def ecg_mv(epochs: int) -> Floats:
    """An equal stretch of each MIT-BIH record, from its second minute on, at 250 Hz."""
    headers = sorted(recordings.folder("mitdb").glob("*.hea"))
    count = math.ceil((epochs + 1) * 1250 / len(headers))
    excerpts = []
    for header in headers:
        values = np.vstack(list(open_recording(header, [Need("ecg", 1)], channels=[0]).blocks(250)))
        excerpts.append(values[15000 : 15000 + count] - np.median(values[15000 : 15000 + count]))
    return np.vstack(excerpts)


def node_costs(counts: Ints, epochs: int, kernels: Implementation) -> pd.DataFrame:
    engine = Pico(kernels)
    wrist = Options(rate_hz=100, units="g")
    rows = measure(counts / COUNTS_PER_G, "motor,tremor", engine, epochs, None, wrist)
    rows += measure(ecg_mv(epochs), "ecg", engine, epochs, None, Options(rate_hz=250, units="mV"))
    return as_table(rows).set_index("feature")


@dataclass
class Job:
    """`exact`, `ours` and each variant of the peer give the result for one input, in counts."""

    inputs: list[Any]
    exact: Callable[[Any], Any]
    ours: Callable[[Any], Any]
    variants: dict[str, Callable[[Library, Any], tuple[int, Any]]]
    unit: float = 1000 / COUNTS_PER_G  # of the error: mg


def _typed(x: Ints, variant: str) -> tuple[Any, int]:
    """The samples in the variant's type, and the size of a count there."""
    return (x.astype(np.int16), 1) if variant.endswith("q15") else ((x << 16).astype(np.int32), 1 << 16)


def _scalar(job: str, factor: float = 1) -> Callable[[Library, Ints], tuple[int, float]]:
    def run(library: Library, x: Ints) -> tuple[int, float]:
        (samples, count), out = _typed(x, job), np.zeros(1, np.int32)
        cycles = library.call(job, samples, len(x), out, np.zeros(3 * SIZE, samples.dtype))
        return cycles, factor * out[0] / count

    return run


def _biquad(variant: str) -> Callable[[Library, tuple[str, Ints]], tuple[int, Floats]]:
    def run(library: Library, task: tuple[str, Ints]) -> tuple[int, Floats]:
        (b, a), (samples, count) = SECTIONS[task[0]], _typed(task[1], variant)
        taps = [b[0], *[0] * (count == 1), b[1], b[2], -a[1], -a[2]]
        halved = np.rint(np.array(taps) * 2**14 * count).astype(samples.dtype)
        out = np.zeros_like(samples)
        return library.call(f"biquad_{variant}", samples, len(samples), out, halved), out / count

    return run


def _all_pairs(library: Library, x: Ints) -> tuple[int, float]:
    out = np.zeros((2, EPOCH), np.int32)
    cycles = library.call("apen_counts", x.astype(np.int16), EPOCH, out.reshape(-1), int(0.2 * x.std()))
    return cycles, np.log(out[0, :-1] / (EPOCH - 1)).mean() - np.log(out[1, :-2] / (EPOCH - 2)).mean()


def _sorted_scan(library: Library, x: Ints) -> tuple[int, float]:
    out = np.zeros(7 * EPOCH + 256, np.int32)
    cycles = library.call("apen_sorted_counts", x.astype(np.int16), EPOCH, out, int(0.2 * x.std()))
    short, long = out[: EPOCH - 1] & 0xFFFF, out[: EPOCH - 1] >> 16
    return cycles, np.log(short / (EPOCH - 1)).mean() - np.log(long[long > 0] / (EPOCH - 2)).mean()


def jobs(counts: Ints, epochs: int) -> dict[str, Job]:
    amplitude, filters, spectrum, entropy = (
        Host().firmware.module(f"fixed_point.{name}") for name in ("amplitude", "filters", "spectrum", "entropy")
    )

    def excerpts(values: Any) -> list[Ints]:
        whole = np.rint(values[: len(values) // EPOCH * EPOCH]).astype(np.int64)
        return list(whole.reshape(-1, EPOCH, 3).transpose(0, 2, 1).reshape(-1, EPOCH))[:epochs]

    def fine(x: Ints) -> "array[int]":
        return array("i", (x << 3).tolist())

    def our_biquad(task: tuple[str, Ints]) -> Floats:
        samples = fine(task[1])
        section = filters.section(getattr(design, task[0])(1 if task[0] == "high_pass" else 15, 100))
        getattr(filters, task[0])(samples, EPOCH, section)
        return np.asarray(np.array(samples) / 8, float)

    def our_peak(x: Ints) -> float:
        peak = spectrum.BandPeak(WINDOW, design.cosines_q14(SIZE), [1 << 14] * (BINS + 1))
        peak.find(array("i", x.tolist()))
        return float(peak.amplitude_q4 / 16)

    def our_apen(x: Ints) -> float:
        tolerance = amplitude.spread(fine(x), EPOCH) // (5 * EPOCH)
        return float(entropy.ApproximateEntropy(EPOCH).compute(fine(x), tolerance) / 2**14)

    raw, filtered = excerpts(counts), excerpts(band_pass(counts.astype(float), 1, 15, 100))
    kinds = ("q15", "q31")
    return {
        "range": Job(
            filtered, np.ptp, lambda x: amplitude.peak_to_peak(fine(x), EPOCH) / 8,
            {kind: _scalar(f"range_{kind}") for kind in kinds},
        ),
        "rms": Job(
            filtered, np.std, lambda x: amplitude.rms(fine(x), EPOCH) / 8,
            {kind: _scalar(f"rms_{kind}", math.sqrt(1 - 1 / EPOCH)) for kind in kinds},  # theirs divides by n - 1
        ),
        "biquad": Job(
            [(list(SECTIONS)[index % 2], x - x[0]) for index, x in enumerate(raw)],
            lambda task: signal.lfilter(*SECTIONS[task[0]], task[1]), our_biquad,
            {variant: _biquad(variant) for variant in ("fast_q15", "q15", "fast_q31", "q31")},
        ),
        "band_peak": Job(
            [x[:WINDOW] for x in raw],
            lambda x: 2 * np.abs(np.fft.rfft(x - x.mean(), SIZE))[1 : BINS + 1].max() / WINDOW, our_peak,
            # Their transform divides by its size, and their magnitude by 2.
            {kind: _scalar(f"band_peak_{kind}", 4 * SIZE / WINDOW) for kind in ("one_root_q15", *kinds)},
        ),
        "apen": Job(
            filtered, lambda x: approximate_entropy(x.astype(float)), our_apen,
            {"C, sorted scan": _sorted_scan, "C, all pairs": _all_pairs}, unit=1,
        ),
    }  # fmt: skip


def rms_error(job: Job, results: list[Any]) -> float:
    errors = np.array(results) - np.array([job.exact(x) for x in job.inputs])
    return float(np.sqrt(np.mean(errors**2))) * job.unit


def peer_figures(job: Job, libraries: list[Library]) -> Iterator[tuple[float, float, str]]:
    """Mean cycles, error and name of each variant, in the faster of the two builds."""
    for name, run in job.variants.items():
        fastest = min(libraries, key=lambda library: run(library, job.inputs[0])[0])
        cycles, results = zip(*(run(fastest, x) for x in job.inputs), strict=True)
        yield float(np.mean(cycles)), rms_error(job, list(results)), name


def plain_cycles(x: Ints) -> dict[str, float]:
    """One epoch each: at these costs the emulator takes a minute."""
    pico = EmulatedPico(find_image())
    b, a = SECTIONS["high_pass"]
    source = Path(__file__).with_name("peers").joinpath("plain.py").read_text()
    list(pico.execute(f"{source}\nimport gc, time\nx = {x.tolist()}\nwindow = x[:{WINDOW}]\nturns = twiddles()"))
    calls = {
        "range": "value_range(x)",
        "rms": "rms(x)",
        "biquad": f"biquad(x, {[*b.tolist(), *a[1:].tolist()]})",
        "band_peak": "band_peak(window, turns)",
        "apen": "apen(x)",
    }
    timer = "gc.collect()\nstart = time.ticks_us()\n{}\nprint(time.ticks_diff(time.ticks_us(), start))"
    return {name: CLOCK_MHZ * float(*pico.execute(timer.format(call))) for name, call in calls.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--epochs", type=int, default=100)
    parser.add_argument("--skip-slow", action="store_true", help="leave out the last three columns")
    options = parser.parse_args()

    counts = wrist_counts(options.epochs)
    note("Building CMSIS-DSP")
    libraries = [Library(unrolled) for unrolled in (False, True)]
    work = jobs(counts, options.epochs)
    note("Counting CMSIS-DSP")
    peers = {name: sorted(peer_figures(job, libraries)) for name, job in work.items()}
    note("Timing Epochlet on the emulated Pico")
    ours = node_costs(counts, options.epochs, "assembly")
    compiled, viper, plain = {}, {}, {}
    if not options.skip_slow:
        note("Timing the compiled kernels, viper and plain MicroPython")
        compiled = node_costs(counts, options.epochs, "compiled")["cycles"].to_dict()
        viper = node_costs(counts[: 3 * EPOCH], 3, "viper")["cycles"].to_dict()
        plain = plain_cycles(work["rms"].inputs[3])

    def figure(cycles: float | None) -> str:
        return "" if cycles is None else f"{cycles:,.0f}"

    rows = []
    for name, cost in ours.iterrows():
        peer, _, variant = peers[name][0] if name in peers else (None, 0, "")
        ratio = f"{peer / cost['cycles']:.1f}" if peer else ""
        own = [figure(cost["cycles"]), figure(cost["worst_cycles"]), f"{cost['cpu_percent']:.3f}", cost["ram_bytes"]]
        others = [figure(cycles.get(name)) for cycles in (compiled, viper, plain)]
        rows.append([name, *own, variant, figure(peer), ratio, *others])
    headers = ["job", "Epochlet", "worst", "CPU %", "RAM B", "fastest peer", "cycles", "ratio"]
    headers += ["compiled", "viper", "plain"]
    show_table(headers, rows, title="Cycles per epoch; emulated, with no wait states and no flash cache misses")

    costly = [samples[:, 0].astype(np.int64) for samples in stress_signals(EPOCH, 1).values()]
    worst = max(min(_sorted_scan(library, x)[0] for library in libraries) for x in costly)
    note(f"The sorted scan's worst on the stress signals of `epochlet bench` is {worst:,} cycles")

    rows = []
    for name, job in work.items():
        error = rms_error(job, [job.ours(x) for x in job.inputs])
        for cycles, peer_error, variant in peers[name]:
            ratio = f"{peer_error / error:.3g}" if error else ""
            rows.append([name, f"{error:.2g}", variant, figure(cycles), f"{peer_error:.2g}", ratio])
    show_table(
        ("job", "Epochlet", "peer", "cycles", "its error", "ratio"),
        rows,
        title="RMS error against float, in mg (apen: in nats)",
    )


if __name__ == "__main__":
    main()
