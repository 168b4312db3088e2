"""Whole nodes on full-scale signals, with every call of a kernel cross-checked."""

import numpy as np
import pytest

from epochlet._engines.host import Host
from epochlet._profiling.bench import NODES
from epochlet._profiling.stress import stress_signals
from epochlet._profiling.synthetic_node import synthetic_node

WALK_S = (80, 92)
OTHER_SETTINGS = [
    ("tremor", {"rule": "resultant"}),
    ("motor", {"epoch_s": 2.51, "apen_m": 3}),
    ("ecg", {"method": "famos"}),
]


@pytest.mark.slow
@pytest.mark.parametrize(("profile", "changes"), [*((name, {}) for name in NODES), *OTHER_SETTINGS], ids=str)
def test_a_loud_walk_and_the_stress_signals_give_the_hosts_bytes(implementations, profile, changes):
    replay = synthetic_node(profile, WALK_S[1], changes=changes)
    setup = replay.setup
    walk = np.vstack([block for block in replay.counts() if isinstance(block, np.ndarray)])[WALK_S[0] * setup.rate_hz :]
    loud = np.clip((walk - walk.mean(axis=0)) * 40, -32768, 32767).astype(np.int16)
    blocks = [loud, 3, *stress_signals(2 * setup.rate_hz, walk.shape[1]).values()]
    engine = Host()
    engine.firmware = implementations["checked"]
    assert b"".join(engine.replay(setup.node_config, blocks)) == b"".join(Host().replay(setup.node_config, blocks))
