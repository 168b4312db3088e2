"""Fuzz one parser with atheris, from seeds made of synthetic input.

python -m tools.fuzz frames --seconds 300    search; fails if it finds a fault
python -m tools.fuzz frames --replay FILE    run one input that a search kept, without atheris

A fault is any exception but InputError, an input that takes over 20 s, or over 2 GB of memory.
The search goes on after a fault, and keeps the first input for each place that fails.
"""

import argparse
import sys
from importlib.util import find_spec
from pathlib import Path

import platformdirs

from tools.fuzz import HOMES, load
from tools.fuzz.search import fuzz


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -m tools.fuzz", description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("target", choices=HOMES)
    parser.add_argument("--seconds", type=int, default=60)
    parser.add_argument("--replay", type=Path, metavar="FILE")
    parser.add_argument(
        "--folder",
        type=Path,
        default=platformdirs.user_cache_path("epochlet") / "fuzz",
        help="for each target's corpus and faults (default: %(default)s)",
    )
    options = parser.parse_args()
    if options.replay:
        load(options.target).attempt(options.replay.read_bytes())
    elif find_spec("atheris") is None:
        sys.exit('Fuzzing needs atheris. Install it with: pip install -e ".[fuzz]"')
    elif faults := fuzz(options.target, options.folder / options.target, options.seconds):
        sys.exit("\n".join(["These inputs show a fault. Give one to --replay:", *map(str, faults)]))


if __name__ == "__main__":
    main()
