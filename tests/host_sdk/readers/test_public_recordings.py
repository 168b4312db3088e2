"""Real files, against what their sources say of them."""

import numpy as np
import pytest

from epochlet._readers import Need
from epochlet._readers.formats import open_source


@pytest.mark.parametrize(
    ("file", "flags", "format_name", "rate_hz", "seconds"),
    [
        ("devices/actigraph.csv", {}, "ActiGraph", 40, 124.7),
        ("devices/axivity_ax3.cwa", {}, "Axivity AX3", 98.9, 176),
        ("devices/axivity_ax3.csv", {}, "OmGui", 100, 2.12),
        ("devices/geneactiv.csv", {}, "GENEActiv", 50, 168.5),
        ("devices/phyphox.csv", {}, "phyphox", 100.7, 52.3),
        ("devices/shimmer_consensys.csv", {}, "Shimmer", 51.2, 1.76),
        ("formats/faros_testfile_read.EDF", {}, "EDF", 25, 78),
        ("skin-temp/S2/Midterm1/ACC.csv", {}, "Empatica", 32, 11_984),
        ("gait/stroke-treadmill/pp01_first_left.txt", {"rate_hz": 100}, "Xsens", 100, 183.2),
        ("gait/ms-walk/imu_sample_ms_left.csv", {"rate_hz": 102.4, "units": "m/s2"}, "delimited", 102.4, 68.4),
    ],
)
def test_accelerometers(read, data, file, flags, format_name, rate_hz, seconds):
    result = read(data / file, **flags)
    assert format_name in result.recording.summary()
    assert result.recording.rate_hz == pytest.approx(rate_hz, rel=0.005)
    assert len(result.samples) / result.recording.rate_hz == pytest.approx(seconds, rel=0.01)
    assert 0.9 < np.nanquantile(np.linalg.norm(result.samples, axis=1), 0.35) < 1.5
    assert "unit" not in result.warnings


def test_cwa_agrees_with_its_omgui_export(data):
    export = np.loadtxt(data / "devices/axivity_ax3.csv", delimiter=",")
    source = open_source(data / "devices/axivity_ax3.cwa")
    times_s, values = (np.concatenate(part) for part in list(zip(*source.read([0, 1, 2]), strict=True))[:2])
    assert len(values) == 17_400
    # The export lacks the 23rd sample.
    assert np.array_equal(np.delete(values[:211], 22, axis=0), export[:, 1:])
    since_2000_s = export[:, 0] - 946_684_800
    assert np.abs(np.delete(times_s[:211], 22) - since_2000_s).max() < 0.02


def test_the_pause_in_the_geneactiv_file_is_a_gap(read, data):
    assert read(data / "devices/geneactiv.csv").missing == list(range(300, 325))


def test_skin_temperature(read, data):
    result = read(data / "skin-temp/S2/Midterm1/TEMP.csv", Need("temperature", 1))
    assert (result.recording.rate_hz, len(result.samples)) == (4, 47_936)
    assert (result.samples.min(), result.samples.max()) == (22.61, 34.31)


@pytest.mark.parametrize(
    ("file", "first_mv", "limits"), [("mitdb/101.hea", -0.345, (-5.12, 5.115)), ("nstdb/118e06.hea", -5.955, None)]
)
def test_wfdb(read, data, file, first_mv, limits):
    result = read(data / file, Need("ecg", 1), channels=[0])
    assert (len(result.samples), result.samples[0, 0]) == (650_000, pytest.approx(first_mv))
    assert result.recording.channels[0].limits == limits
