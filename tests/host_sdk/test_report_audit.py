"""What lets a reader check the report: its facts, thresholds, phases and examples of the raw signal."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest

import epochlet
from epochlet._engines import open_engine
from epochlet._profiling.synthetic_node import synthetic_node
from epochlet._replay import synthetic
from epochlet._reporting.headline import headline
from epochlet._reporting.result import load_result, report_profiles
from epochlet._reporting.samples import examples_of
from epochlet._results.table_files import write_table
from tests.host_sdk.browser import opened
from tests.host_sdk.study.test_tremor_summary import wrist

pytestmark = pytest.mark.filterwarnings("ignore::epochlet.EpochletWarning")
NAME = "<img src=x onerror=alert(1)>"


@pytest.fixture
def result(tmp_path):
    """From a file that cannot be read again without the options."""
    (1000 * wrist(40, 20, 0.2).iloc[:, :3]).to_csv(tmp_path / "p1.csv", index=False, header=False)
    settings = {"threshold_g": 0.08}
    epochlet.run(tmp_path / "p1.csv", "motor,tremor", out=tmp_path / "p1", rate_hz=100, units="mg", settings=settings)
    return tmp_path / "p1"


def examples(folder, node):
    groups, why_none = examples_of(folder, load_result(folder), node)
    return [example for group in groups for example in group.examples], why_none


def assert_peaks_lie_on_their_spectra(found):
    assert {example.title.split(":")[0] for example in found} == {"Flagged", "Not flagged"}
    for example in found:
        spectrum, dot = example.plot.data[1], example.plot.data[6]
        top = np.argmax(spectrum.y)
        assert (spectrum.x[top], spectrum.y[top]) == pytest.approx((dot.x[0], dot.y[0]), rel=0.02)


@pytest.mark.slow
def test_the_page_says_what_made_it_folds_the_rest_away_and_fits_the_paper(result, browser):
    phases = pd.DataFrame({"name": [NAME, "wave"], "start": [5, 25], "end": [20, 40]})
    path = epochlet.report(result, title=NAME, phases=phases, start="2025-03-01 09:30", timezone="Europe/Paris")
    page, faults = opened(browser, path, 1200)
    text = page.inner_text("body")
    for words in "2025-03-01 from 09:30:00 CET", f"Epochlet {epochlet.__version__}", "above 0.08 g", "replaying p1.csv":
        assert words in text
    assert str(result.parent) not in path.read_text("utf-8")
    assert page.locator(".summary tr").nth(1).inner_text().split("\t")[:7] == [
        NAME,
        "0:05",
        "15 s",
        "100.0",
        "14",
        "5.1",
        "0.20",
    ]
    assert page.inner_text("h1") == NAME and "Approximate entropy" not in text
    page.click("summary")
    assert "Approximate entropy" in page.inner_text("body")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert max(page.locator(".main-svg").evaluate_all("all => all.map(svg => svg.width.baseVal.value)")) == 690
    assert (page.locator("img").count(), faults) == (0, [])


def test_examples_follow_the_recording_and_never_come_from_another(result):
    assert_peaks_lie_on_their_spectra(examples(result, "p1")[0])
    source = result.parent / "p1.csv"
    moved = shutil.copytree(result, result.parent / "far" / "away")
    assert "moved or changed" in examples(moved, "p1")[1]
    shutil.copy(source, moved)
    assert examples(moved, "p1")[0]
    source.write_text(source.read_text().replace("7", "8"))
    assert examples(result, "p1")[0] == [] and "moved or changed" in epochlet.report(result).read_text("utf-8")


def test_examples_come_from_the_part_that_a_node_sent_raw(result):
    folder = result.parent / "sent"
    tables = epochlet.decode(result, out=folder)
    assert "no raw samples" in examples(folder, "p1")[1]
    place = tables["tremor"].iloc[0][["node", "quality", "boot", "segment", "wall_time"]]
    write_table(folder / "raw.csv", wrist(40, 20, 0.2)[1500:2600].assign(**place))
    found = examples(folder, "p1")[0]
    assert_peaks_lie_on_their_spectra(found)
    assert all(15 <= int(re.match(r"At 0:(\d+)", example.caption)[1]) <= 24 for example in found)


def test_a_node_that_starts_later_gets_its_own_windows(tmp_path):
    for name, start in ("early", "09:00:00"), ("late", "09:00:13"):
        samples = wrist(40, 20, 0.2)
        samples["time"] = pd.Timestamp(f"2025-03-01 {start}") + pd.to_timedelta(samples.pop("time_s"), "s").dt.round(
            "ms"
        )
        samples.to_csv(tmp_path / f"{name}.csv", index=False)
    epochlet.run([tmp_path / "early.csv", tmp_path / "late.csv"], "tremor", out=tmp_path / "out")
    assert load_result(tmp_path / "out").starts_s == {"early": 0, "late": 13}
    assert_peaks_lie_on_their_spectra(examples(tmp_path / "out", "late")[0])


def test_the_beats_of_a_strip_are_on_its_peaks_and_decoding_again_changes_the_stated_rules(tmp_path):
    signal = synthetic.ecg(np.arange(250 * 40) / 250, np.random.default_rng(0))
    np.savetxt(tmp_path / "heart.csv", signal, header="ecg_mV", comments="")
    epochlet.run(tmp_path / "heart.csv", "ecg", rate_hz=250, out=tmp_path / "out")
    epochlet.decode(tmp_path / "out", out=tmp_path / "out", settings={"hf_high_hz": 0.5})
    line, beats = examples(tmp_path / "out", "heart")[0][0].plot.data
    assert len(beats.x) > 8 and min(line.y[round(250 * time_s)] for time_s in beats.x) > 0.6 * line.y.max()
    assert "HF is 0.15 to 0.5 Hz" in epochlet.report(tmp_path / "out").read_text("utf-8")


@pytest.mark.parametrize("profile", ["motor,tremor,tremor-daily", "famos", "emg-bank", "gait"])
@pytest.mark.slow
def test_every_figure_has_a_sentence_and_its_amount_of_data(profile):
    tables = synthetic_node(profile, 130 if profile == "gait" else 40).tables(open_engine("host"))
    tables = {name: rows for name, rows in tables.items() if len(rows)}
    outputs = [each for each in report_profiles().values() if each.has_rows(tables)]
    figures = headline(outputs, tables, 130)
    assert len(figures) > 2 and all(figure.meaning.endswith(".") for figure in figures)
    assert all(figure.basis for figure in figures if re.search(r"\d", figure.value))
    assert all(lane.meaning.endswith(".") for each in outputs for lane in each.lanes(tables))


def test_a_batch_has_a_report_by_recording(tmp_path):
    wrist(20, 10, 0.2).to_csv(tmp_path / "a.csv", index=False)
    manifest = pd.DataFrame({"file": [tmp_path / "a.csv"], "subject": [NAME]})
    epochlet.batch(manifest, "tremor", out=tmp_path / "out", jobs=1, settings={"threshold_g": 0.08})
    page = epochlet.report(tmp_path / "out").read_text("utf-8")
    assert "above 0.08 g" in page and "<td>50.0" in page and NAME not in page
