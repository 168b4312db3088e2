"""The time and memory that `epochlet decode` takes for one week of a node, and for ten.

    python -m benchmarks.long_streams [--profile motor,tremor] [--weeks 1 10]

An hour of a synthetic signal goes through the firmware, and its frames are repeated with new numbers and
times. As in a real recording, there is a clock reading every five seconds. Linux and macOS only.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import cycle
from pathlib import Path

from epochlet._engines.host import Host
from epochlet._replay.replay import Replay
from epochlet._replay.synthetic import synthetic_recording
from epochlet._settings import node_setup
from epochlet._settings.loading import load_settings
from epochlet._stream.framing import Deframer, Frame, pack, read_varints, varints
from epochlet._stream.host_frames import Reading, clock_frame
from epochlet_node import wire

_WEEK_S = 7 * 86400
_START_S = 1.9e9

# A child's peak memory starts from its parent's, so a small process stands between this one and the command.
_MEASURE = """
import os, subprocess, sys
process = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
_, status, usage = os.wait4(process.pid, 0)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
sys.exit(status != 0)
"""


def long_stream(profile: str, seconds: float) -> Iterator[bytes]:
    settings = load_settings(profile)
    rate_hz = node_setup.node_rate_hz(settings)
    replay = Replay(synthetic_recording(node_setup.needs_of(settings), rate_hz, 3600), settings)
    found = Deframer().feed(b"".join(replay.stream(Host())))
    frames = [frame for frame in found if isinstance(frame, Frame) and frame.kind != wire.END]
    now = 0
    for sequence, (kind, session, _, body) in enumerate(cycle(frames)):
        if now >= seconds * rate_hz:
            yield pack(wire.END, session, sequence, b"")
            return
        if kind == wire.DATA:
            (_, length), records = read_varints(body, 2)
            body = varints(now, length) + records
            now += length
            wall_s = _START_S + now / rate_hz * 1.00005
            yield clock_frame(session, Reading(now / rate_hz, wall_s - 0.001 * (sequence % 7), wall_s + 0.003))
        yield pack(kind, session, sequence, body)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--profile", default="motor,tremor")
    parser.add_argument("--weeks", type=float, nargs="+", default=[1, 10])
    options = parser.parse_args()
    for weeks in options.weeks:
        with tempfile.TemporaryDirectory(prefix="epochlet-") as folder:
            stream = Path(folder, "stream.epl")
            with stream.open("wb") as file:
                file.writelines(long_stream(options.profile, weeks * _WEEK_S))
            command = [sys.executable, "-m", "epochlet", "decode", str(stream), "-o", f"{folder}/out"]
            began_s = time.monotonic()
            cpu_s, peak = subprocess.check_output([sys.executable, "-c", _MEASURE, *command], text=True).split()
            elapsed_s = time.monotonic() - began_s
            peak_mb = int(peak) / (2**20 if sys.platform == "darwin" else 2**10)
            print(
                f"{weeks:g} weeks of {options.profile}, {stream.stat().st_size / 1e6:.0f} MB: {elapsed_s:.1f} s, "
                f"{float(cpu_s):.1f} s of CPU, peak memory {peak_mb:.0f} MB (load average {os.getloadavg()[0]:.1f})"
            )


if __name__ == "__main__":
    main()
