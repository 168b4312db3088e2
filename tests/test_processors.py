"""The firmware on real MicroPython for RV32, Xtensa and Cortex-M, under QEMU."""

import json
import subprocess
import sys

import numpy as np
import pytest
from scipy import signal

import epochlet
from benchmarks import processors, real_nodes, soft_timer
from benchmarks.peers.plain_c import JOBS, LOW_PASS, PlainC
from benchmarks.soft_timer import LONGEST_WAIT
from epochlet._board.assembling import assemble
from epochlet._board.installation import FOLDER
from epochlet._engines.host import Host
from epochlet._profiling.stress import stress_signals
from epochlet._profiling.synthetic_node import synthetic_node
from epochlet._replay import synthetic
from epochlet._settings.loading import load_settings
from tools.qemu import board, build
from tools.qemu.engine import Qemu, run_main

ESP32 = processors.PROCESSORS
slow = pytest.mark.slow


@pytest.fixture(scope="session")
def qemu():
    try:
        for architecture in build.PROCESSORS:
            build.interpreter(architecture)
    except build.Unavailable as reason:
        pytest.skip(str(reason))


def assert_same_bytes_and_short_waits(setup, samples, architectures):
    expected = b"".join(Host().replay(setup.node_config, [samples]))
    for architecture in architectures:
        engine = Qemu(architecture, watch=architecture in ESP32)
        assert b"".join(engine.replay(setup.node_config, [samples])) == expected, architecture
        if architecture in ESP32:
            assert 1000 < engine.longest_wait.instructions <= LONGEST_WAIT, (architecture, engine.longest_wait)
    return expected


@slow
def test_motor_with_an_ecg_on_each_processor(qemu):
    setup = real_nodes.setup_of("motor,ecg")
    assert_same_bytes_and_short_waits(setup, real_nodes.worst_counts(setup)[7500:20000], build.PROCESSORS)


@slow
@pytest.mark.parametrize("profile", real_nodes.NODES)
@pytest.mark.filterwarnings("ignore::epochlet.EpochletWarning")
def test_every_profile_on_real_input(qemu, data, profile):
    setup = real_nodes.setup_of(profile)
    stream = assert_same_bytes_and_short_waits(setup, real_nodes.real_counts(setup), build.PROCESSORS)
    if not any(part.across_nodes for part in setup.profiles):
        tables = epochlet.decode(stream)
        assert [table.name for table in setup.descriptor.tables if not len(tables.get(table.name, ()))] == []


@slow
@pytest.mark.parametrize("profile", real_nodes.NODES + real_nodes.WITH_ECG)
def test_every_profile_on_full_scale_input(qemu, profile):
    setup = real_nodes.setup_of(profile)
    architectures = build.PROCESSORS if profile in real_nodes.NODES else ESP32
    assert_same_bytes_and_short_waits(setup, real_nodes.worst_counts(setup), architectures)


@slow
@pytest.mark.parametrize(
    ("profile", "changes"),
    [
        ("motor", {"epoch_s": 20.39, "apen_m": 8, "dominant_below_hz": 49}),  # 2039 is prime
        ("tremor", {"rate_hz": 256}),
        ("emg", {"rate_hz": 4000, "hop_s": 1}),
    ],
    ids=str,
)
def test_the_longest_windows_leave_time_for_a_soft_timer(qemu, profile, changes):
    setup = synthetic_node(profile, 10, changes=changes).setup
    signals = stress_signals(2 * setup.node_config["extractors"][0]["window"], len(setup.inputs))
    samples = np.vstack([signals["spike on noise"], signals["full-scale noise"]])
    assert_same_bytes_and_short_waits(setup, samples, ESP32)


@slow
@pytest.mark.parametrize("architecture", build.PROCESSORS)
def test_the_fallbacks_give_the_same_bytes(qemu, architecture):
    setup = real_nodes.setup_of("motor,tremor,famos")
    samples = real_nodes.worst_counts(setup)[7500:20000]
    expected = b"".join(Host().replay(setup.node_config, [samples]))
    for kernels in ("compiled", "viper") if architecture == "armv6m" else ("viper",):
        assert b"".join(Qemu(architecture, kernels).replay(setup.node_config, [samples])) == expected


@pytest.mark.parametrize("architecture", ESP32)
def test_the_files_that_run_are_those_that_flash_links(architecture):
    ran = {}

    class Listing(Qemu):
        def execute(self, folder):
            ran.update({path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*.mpy")})
            return iter(())

    settings = load_settings("motor,ecg", None, {"sensor.kind": "synthetic"}, board=True)
    assembly = assemble(settings, board.facts(architecture))
    list(Listing(architecture).replay(assembly.setup.node_config, []))
    installed = assembly.files(architecture, "compiled")
    assert "epochlet_node/extractors/motor.mpy" in ran
    assert [path for path in ran if "harness" not in path and ran[path] != installed[f"{FOLDER}/{path}"]] == []


def worn(architecture, kernels):
    time_s, random = np.arange(22 * board.RATE_HZ) / board.RATE_HZ, np.random.default_rng(0)
    acceleration = np.rint(4096 * synthetic.acceleration(time_s + 10, random)).astype(np.int16)
    return board.wear(architecture, "motor,ecg", acceleration, 1.65 + synthetic.ecg(time_s, random)[:, 0] / 4, kernels)


@slow
@pytest.mark.parametrize("architecture", ESP32)
def test_a_soft_timer_loses_no_sample_beside_motor(qemu, architecture):
    outcome = worn(architecture, "compiled")
    tables = epochlet.decode(outcome.stream)
    assert (len(tables["gaps"]), len(tables["motor"])) == (0, 12)
    assert (outcome.unread, len(tables["status"])) == (0, 1)
    assert tables["status"]["free_kb"].notna().all(), "counting the free heap is the node's longest call"
    assert 22 <= len(tables["beats"]) <= 26
    assert tables["status"]["error"].isna().all()
    assert outcome.longest_wait.instructions <= LONGEST_WAIT
    assert 0 <= outcome.allocated < 512, "garbage leads to a collection, which takes longer than the timer can wait"


@slow
def test_with_viper_the_same_node_has_gaps(qemu):
    outcome = worn("xtensawin", "viper")
    with pytest.warns(epochlet.EpochletWarning, match="gaps"):
        assert len(epochlet.decode(outcome.stream)["gaps"])
    assert outcome.unread and outcome.longest_wait.instructions > LONGEST_WAIT


@slow
@pytest.mark.parametrize("architecture", ESP32)
def test_a_wait_runs_on_through_calls_until_a_jump(qemu, architecture, tmp_path):
    (tmp_path / "main.py").write_text(
        "import emulator\n"
        "calls = []\n"
        "def two_blocks():\n"
        "    emulator.block(1000)\n"
        "    emulator.block(1000)\n"
        "    return len(calls)\n"
        "emulator.watch()\n"
        "emulator.set_timer(600, calls.append)\n"
        "during = two_blocks()\n"
        "for _ in range(5): pass\n"
        "print(during, len(calls), emulator.longest_wait()[0] // 160_000)\n"
    )
    assert run_main(architecture, tmp_path) == ["0 3 2"]


@slow
@pytest.mark.parametrize("architecture", ESP32)
def test_instructions_are_counted_exactly(qemu, architecture, tmp_path):
    (tmp_path / "nops.c").write_text(
        '#include "guest.h"\n'
        "__attribute__((noipa)) int cost(void (*run)(void)) { int start = executed; run(); return executed - start; }\n"
        "void none(void) {}\n"
        'void many(void) { __asm__(".rept 1000; nop; .endr"); }\n'
        "void _start(void) { int more = cost(many) - cost(none); write_out(&more, 4); leave(0); }\n"
    )
    build.compile_program(tmp_path / "nops.c", architecture, tmp_path / "nops")
    assert int.from_bytes(subprocess.check_output(build.command(architecture, tmp_path / "nops")), "little") == 1000


@slow
@pytest.mark.parametrize("architecture", build.PROCESSORS)
def test_a_fault_is_reported(qemu, architecture, tmp_path):
    (tmp_path / "main.py").write_text("1 // 0")
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        run_main(architecture, tmp_path)


@slow
@pytest.mark.parametrize("architecture", ESP32)
def test_the_plain_c_does_each_job(qemu, architecture, tmp_path):
    time_s, random = np.arange(5000) / 250, np.random.default_rng(0)
    x = np.rint(400 * np.sin(2 * np.pi * 13 / 256 * np.arange(500)) + random.normal(0, 60, 500))
    x -= np.trunc(x.mean())
    near = np.abs(x[:, None] - x) <= int(x.std()) // 5
    pairs = near[:-1, :-1] & near[1:, 1:]
    peer = PlainC(architecture, tmp_path)
    results = {job: peer.run(job, [x[:200] if job == "band_peak" else x])[1][0] for job in JOBS if job != "r_peak"}
    assert results == {
        "range": np.ptp(x),
        "rms": int(x.std()),
        "biquad": pytest.approx(signal.lfilter(*LOW_PASS, x)[-1], abs=2),
        "apen": pairs.sum() + (pairs[:-1, :-1] & near[2:, 2:]).sum(),
        "autocov": int(np.sqrt(np.ptp(np.correlate(x, x, "full")))),
        "band_peak": 13,
    }
    _, beats = peer.run("r_peak", 1000 * synthetic.ecg(time_s, random).reshape(4, -1))
    assert 16 <= beats[1:].sum() <= 18  # 15 s at 68 a minute


@slow
def test_each_feature_takes_a_fifth_of_vipers_instructions(qemu, data, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["processors", "--json", "--epochs", "24"])
    processors.main()
    rows = json.loads(capsys.readouterr().out)
    assert [(row["processor"], row["feature"]) for row in rows] == [(name, job) for name in ESP32 for job in JOBS]
    assert [row for row in rows if not 0 < 5 * row["instructions"] <= row["viper_instructions"]] == []


@pytest.mark.parametrize("main", [processors.main, soft_timer.main])
def test_missing_packages_are_named(main, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr(sys, "argv", ["benchmark"])
    with pytest.raises(SystemExit, match=r"apt-get install qemu-user .*gcc-xtensa-lx106"):
        main()
