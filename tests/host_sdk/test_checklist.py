"""The checklist for a first board."""

import re
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epochlet
from epochlet._checklist.report import Finding, private_words, settings_shown, write_report
from epochlet._checklist.running import judge_link
from epochlet._checklist.sensor import judge_noise, judge_rate
from epochlet._profiling.sensor_models import MODELS
from epochlet._settings.loading import load_settings
from tests.host_sdk.pty_board import PtyBoard
from tests.host_sdk.served_pico import ServedPico
from tests.host_sdk.stream.streams import G

pytestmark = pytest.mark.filterwarnings("ignore::epochlet.EpochletWarning")


def results(found):
    return dict(zip(found.checks["check"], found.checks["result"], strict=True))


@pytest.mark.slow
def test_a_pico_with_a_sensor_passes_and_its_true_rate_and_noise_are_found(pico_image, cli):
    random = np.random.default_rng(0)
    chip = partial(MODELS["lsm6dsox"], lambda time_s: random.normal([0, 0.6, 0.8], [0.002, 0.004, 0.008]), speed=1.02)
    with ServedPico(pico_image, chip) as board:
        flags = "-p tremor --sensor lsm6dsox --set log.kind=flash --set node=Smith"
        status, out, _ = cli("checklist", "--port", board.port, *flags.split())
    print(out)
    assert (status, out.count("| passed |"), "Smith" in out) == (0, 8, False)
    assert float(re.search(r"runs at ([\d.]+) Hz", out)[1]) == pytest.approx(104 * 1.02, abs=0.3)
    # The resampler takes out the noise near half the rate.
    assert [float(mg) for mg in re.findall(r"SD ([\d.]+) mg", out)] == pytest.approx([2, 4, 8], rel=0.2)
    assert "gravity 1.00" in out and re.search(r"band_peak [\d,]{6}", out)


def test_a_failed_self_test_is_reported_as_that(tmp_path, monkeypatch):
    monkeypatch.setattr("epochlet_node.self_test.answers", lambda *_: [0])
    monkeypatch.setattr("epochlet._checklist.checking._Checks._cycles", lambda *_: Finding("passed", ""))
    board = PtyBoard(tmp_path)
    try:
        found = epochlet.checklist(board.port, "tremor", "synthetic")
    finally:
        board.close()
    assert list(results(found).values())[:4] == ["passed", "passed", "failed", "not checked"]
    assert "computes checksums" in str(found)


def test_a_board_that_cannot_be_reached_still_gives_a_report_but_bad_settings_do_not(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("epochlet._board.ports._OPENING_S", 0)
    wifi = "link.kind=wifi wifi.ssid=Ward-7 wifi.password=hunter2hunter2 wifi.host=192.0.2.1 site=Leeds"
    flags = [word for pair in wifi.split() for word in ("--set", pair)]
    status, out, _ = cli("checklist", "--port", tmp_path / "Ward-7", "-p", "tremor", "--sensor", "lis3dh", *flags)
    assert (status, "| board | failed |" in out, out.count("not checked")) == (1, True, 7)
    assert "link.kind = wifi" in out and not re.search(r"Ward|hunter|192\.0|Leeds", out)
    assert cli("checklist", "--port", tmp_path / "absent", "-p", "tremor")[0] == 2


def test_what_messages_quote_is_hidden_and_stays_text():
    changes = {"wifi.ssid": "it's mine", "wifi.password": 'a\\b"c|d+e*f', "node": "Jo", "activity.mass_kg": 81.5}
    settings = load_settings("activity", None, changes, board=True)
    said = f"{changes['wifi.password']!r}, IT'S MINE, Jo at 10.1.2.3, A4:C1:38:00:11:22, {Path.home()}/x. Join"
    findings = {"link": Finding("failed", "a | <b>\n\x1b[2J")}
    text = str(write_report({"Settings": settings_shown(settings)}, findings, [said], private_words(settings)))
    assert text.endswith("- '(hidden)', (hidden), (hidden) at (hidden), (hidden), (hidden)/x. Join")
    assert r"| link | failed | a \| \<b> \[2J |" in text and "81.5" not in text


@pytest.mark.parametrize(
    ("measured_hz", "missing", "fault", "result"),
    [(106, 0, 0, "passed"), (116, 0, 0, "failed"), (0, 0, 0, "failed"), (104, 3, 4, "failed"), (104, 0, 3, "doubtful")],
)
def test_the_verdict_on_the_rate(measured_hz, missing, fault, result):
    assert judge_rate(measured_hz, 104, 100, missing, (fault, -1, -1)).result == result


@pytest.mark.parametrize(
    ("z_g", "sd_g", "result", "words"),
    [
        (1, 0.003, "passed", "gravity 1.000"),
        (0.5, 0.003, "failed", "scale is wrong"),
        (1, 0.05, "doubtful", "moved"),
        (1, 0, "doubtful", "x is flat"),
        (8, 0.003, "failed", "z is clipped"),
    ],
)
def test_the_verdict_on_the_noise(z_g, sd_g, result, words):
    counts = np.rint(np.random.default_rng(0).normal([0, 0, z_g], sd_g, (800, 3)) / G.scale).clip(-32768, 32767)
    found = judge_noise(counts.astype(np.int16), [G] * 3)
    assert (found.result, words in found.detail) == (result, True)


@pytest.mark.parametrize("fault", [{}, {"lost": 1}, {"answers": 0}, {"restarted": True}, {"cause": "stray bytes"}])
def test_the_verdict_on_the_link(fault):
    counts = {"frames": 9, "lost": 0, "answers": 5, "restarted": False, "cause": "missing samples"} | fault
    status = pd.DataFrame({"cpu_percent": [2.0], "free_kb": [100], "error": [None]})
    tables = {"status": status, "gaps": pd.DataFrame({"cause": [counts.pop("cause")], "bytes": [4]})}
    assert judge_link(tables, **counts).result == ("failed" if fault else "passed")
