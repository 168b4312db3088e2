"""How closely two nodes are put on one clock, in simulation.

    python -m benchmarks.clocks

The host's own pings and fit run against synthetic nodes. Each crystal is off by up to 200 ppm and wanders
by 5 ppm over the hours; each message takes 2 ms plus up to 50 ms, anew in each direction.
"""

import numpy as np
from numpy.typing import NDArray

from epochlet._acquisition.protocol import LinkProtocol
from epochlet._stream.clock import Clock
from epochlet._stream.framing import Frame, varints
from epochlet._stream.host_frames import find_clocks
from epochlet_node.wire import PONG

_START_S = 1.9e9
_JITTER_S = 0.05
_WANDER, _WANDER_S = 5e-6, 3 * 3600


def errors_s(
    random: np.random.Generator, drift: float, seconds: float, outage_s: tuple[float, float] = (0, 0)
) -> NDArray[np.float64]:
    """Of one node's wall times, at 500 moments from the start of the recording to its end."""
    offset_s, phase = random.uniform(0, 1000), random.uniform(0, 7)

    def shown_s(true_s: NDArray[np.float64] | float) -> NDArray[np.float64]:
        wander_s = _WANDER * _WANDER_S / (2 * np.pi) * np.sin(2 * np.pi * true_s / _WANDER_S + phase)
        return np.asarray(offset_s + 1 + true_s * (1 + drift) + wander_s)

    tokens: list[int] = []
    protocol, clock = LinkProtocol(lambda kind, token: tokens.append(token)), Clock()
    now_s = 0.0
    while now_s < seconds:
        protocol.tick(_START_S + now_s)
        if tokens and not outage_s[0] <= now_s < outage_s[1]:
            there_s, back_s = 0.002 + random.uniform(0, _JITTER_S, 2)
            rows, millionths = divmod(round(float(shown_s(now_s + there_s)) * 100e6), 10**6)
            pong = Frame(PONG, b"node", tokens[-1], varints(rows, millionths, 100, 0, 0))
            for _, reading in find_clocks(data for _, data in protocol.take(pong, _START_S + now_s + there_s + back_s)):
                clock.add(reading)
        tokens.clear()
        now_s += 0.11 if now_s < 70 else 1.01
    true_s = np.linspace(0, seconds, 500)
    return np.asarray(clock.wall_s(shown_s(true_s)) - _START_S - true_s)


def worst_between_s(seed: int, seconds: float, outage_s: tuple[float, float] = (0, 0)) -> float:
    """Between a node 200 ppm fast and one 200 ppm slow, of which only the second has the outage."""
    random = np.random.default_rng(seed)
    return float(np.abs(errors_s(random, 200e-6, seconds) - errors_s(random, -200e-6, seconds, outage_s)).max())


def main() -> None:
    cases = [
        ("10 s", 10, (0, 0), 100),
        ("1 min", 60, (0, 0), 100),
        ("3 min", 180, (0, 0), 100),
        ("10 min", 600, (0, 0), 100),
        ("1 h", 3600, (0, 0), 50),
        ("24 h", 86400, (0, 0), 5),
        ("6 h, with an outage of 1 h", 6 * 3600, (7200, 10800), 20),
    ]
    print("recording: the worst moment of each run, as the median and the worst of the runs")
    for name, seconds, outage_s, runs in cases:
        worst_ms = [1000 * worst_between_s(seed, seconds, outage_s) for seed in range(runs)]
        print(f"{name}: {np.median(worst_ms):.1f} ms, {max(worst_ms):.1f} ms ({runs} runs)")


if __name__ == "__main__":
    main()
