"""The node as a whole, on synthetic counts."""

import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import epochlet
from epochlet._engines import open_engine
from epochlet._engines.base import cut
from epochlet._engines.build import compile_firmware
from epochlet._engines.in_process import Firmware
from epochlet._engines.unix import micropython_command
from epochlet._profiling.bench import NODES
from epochlet._profiling.synthetic_node import synthetic_node


def synthetic(profile, seconds):
    replay = synthetic_node(profile, seconds)
    return replay.setup, np.vstack(list(replay.counts()))


def stream(node_config, blocks, engine="host"):
    return b"".join(open_engine(engine).replay(node_config, blocks))


@pytest.fixture(scope="module", params=["motor,tremor", "famos"])
def short_node(request):
    return synthetic(request.param, 26)


@given(rows=st.integers(1, 1300), gap=st.sampled_from([0, 1, 7, 499, 1000, 1001, 2600]), at=st.integers(0, 2600))
def test_block_size_never_changes_the_stream(short_node, rows, gap, at):
    setup, samples = short_node
    whole = [samples[:at], gap, samples[at:]]
    in_blocks = cut([samples[:at], gap // 2, gap - gap // 2, samples[at:]], rows)
    assert stream(setup.node_config, in_blocks) == stream(setup.node_config, whole)


def test_plain_python_emits_the_same_bytes_as_compiled_kernels():
    setup, samples = synthetic("motor,tremor", 6)
    plain = open_engine("host")
    plain.firmware = Firmware(lambda kernel: kernel)
    assert b"".join(plain.replay(setup.node_config, [samples])) == stream(setup.node_config, [samples])


def test_time_does_not_wrap_past_the_size_of_a_word():
    setup, samples = synthetic("tremor", 3)
    blocks = [samples, 2**33 + 8, samples]
    with pytest.warns(epochlet.EpochletWarning):
        times = epochlet.decode(stream(setup.node_config, blocks))["tremor"]["time_s"]
    assert times.tolist() == [0, 1, (2**33 + 308) / 100, (2**33 + 408) / 100]


@pytest.mark.parametrize("profile", NODES)
def test_a_running_node_allocates_nothing(profile, tmp_path, unix_port):
    setup, samples = synthetic(profile, 130)
    for path, code in compile_firmware("x64").items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_bytes(code)
    samples.astype("<i2").tofile(tmp_path / "samples")
    script = f"""
import array, micropython
from epochlet_node.node import Node
sent = array.array("i", [0])
def write(frame, length):
    sent[0] += length
node = Node({setup.node_config!r}, write)
block = array.array("h", bytearray(20 * {samples.shape[1]}))
def run(file):
    micropython.heap_lock()
    while file.readinto(block):
        node.feed(block, 10)
    node.skip(30)
    node.feed(block, 10)
    for _ in range(300):
        node.feed(block, 10, 1)
    node.feed(block, 10)
    micropython.heap_unlock()
run(open("samples", "rb"))
print(sent[0])
"""
    done = subprocess.run([*micropython_command(), "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert int(done.stdout) > 500
