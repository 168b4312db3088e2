"""ActiGraph, GENEActiv, XDF, MATLAB and Excel files, and EDF headers as real writers spoil them. All are synthetic."""

import gc
import io
import struct
import subprocess
import sys
import tempfile
import zipfile
import zlib
from datetime import timedelta

import edfio
import numpy as np
import openpyxl
import pytest
import scipy.io

from epochlet._readers import Need, open_recording
from epochlet._readers.survey import survey
from epochlet._readers.text import read_table
from epochlet.errors import InputError
from tools import device_files as files
from tools.device_files import ACTIVITY, ACTIVITY2, EVENT, PARAMETERS, START, gt3x_info, gt3x_record, packed_12_bits

AXES, LEAD, MUSCLES = Need("acceleration", 3), Need("ecg", 1), Need("emg")


@pytest.fixture
def counts():
    return np.random.default_rng(0).integers(-20, 20, (900, 3)) + np.array([30, -150, 200])


def test_no_formats_library_is_imported_until_it_is_needed():
    code = "import sys, epochlet._readers.survey; print({'h5py', 'openpyxl', 'pyxdf', 'scipy.io'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


# ActiGraph


def gt3x(info, parts, member="log.bin"):
    file = io.BytesIO()
    files.write_gt3x(file, info, parts, member)
    return file.getvalue()


def records(counts, seconds, kind=ACTIVITY2):
    pack = packed_12_bits if kind == ACTIVITY else lambda part: part.astype("<i2").tobytes()
    return [gt3x_record(kind, second, pack(counts[30 * n : 30 * n + 30])) for n, second in enumerate(seconds)]


def test_the_worked_example_of_actigraphs_description(read):
    content = gt3x(gt3x_info(30, "NEO1"), [bytes.fromhex("006008EBD007009EBF007008EBF0")], "activity.bin")
    result = read(content, name="a.gt3x")
    assert result.samples.round(3).tolist() == [[0.023, 0.018, -0.947], [0.026, 0.021, -0.941], [0.023, 0.021, -0.941]]
    assert (result.recording.rate_hz, result.recording.start) == (30, START)


@pytest.mark.parametrize("kind", [ACTIVITY, ACTIVITY2])
def test_gt3x_idle_sleep_is_a_gap(read, counts, kind):
    log = records(counts, [*range(10), *range(610, 630)], kind)
    log[10:10] = [gt3x_record(EVENT, 10, b"\x08"), bytes(5), gt3x_record(EVENT, 610, b"\x09")]
    log += [gt3x_record(EVENT, 630, b"\x08"), gt3x_record(kind, 640, b"\x5a")]  # It is docked while asleep.
    result = read(gt3x(gt3x_info(30), log), name="a.gt3x")
    assert result.missing == [*range(300, 18_300), *range(18_900, 19_200)]
    assert np.array_equal(np.delete(result.samples, result.missing, axis=0), counts / 256)
    assert "idle sleep 2 time(s), for 610 s" in result.warnings
    assert "damaged" not in result.warnings
    assert len(read(gt3x(gt3x_info(30), log), name="a.gt3x", to_hz=100).samples) == 64_000


@pytest.mark.parametrize(
    ("info", "before", "per_g"),
    [
        (gt3x_info(30, "CLE1"), b"", 341),
        (gt3x_info(30, "NEW1", Acceleration_Scale="512,0"), b"", 512),
        (gt3x_info(30, "NEW1"), gt3x_record(PARAMETERS, 0, bytes.fromhex("0000370000004009")), 256),
    ],
    ids=["serial", "info", "parameters"],
)
def test_gt3x_scale(read, counts, info, before, per_g):
    assert np.array_equal(
        read(gt3x(info, [before, *records(counts, range(30))]), name="a.gt3x").samples, counts / per_g
    )


def test_gt3x_firmware_that_turned_the_axes(read, counts):
    result = read(gt3x(gt3x_info(30, "MOS2", Firmware="1.6.0"), records(counts, range(30), ACTIVITY)), name="a.gt3x")
    assert np.array_equal(result.samples * 256, np.column_stack([counts[:, 1], -counts[:, 0], counts[:, 2]]))


def test_gt3x_damage_repeats_and_a_clock_that_goes_back(read, counts):
    log = records(counts, [*range(20), *range(10)])
    log[3] = log[3][:50] + log[3][60:]
    log.insert(8, log[7])
    result = read(gt3x(gt3x_info(30), log), name="a.gt3x")
    assert result.missing == [*range(90, 120), 600]
    assert np.array_equal(np.delete(result.samples, 600, axis=0)[120:], counts[120:] / 256)
    assert all(part in result.warnings for part in ("are damaged", "1 block(s) of samples repeat", "goes back 1 time"))


# GENEActiv


def geneactiv(counts, seconds, rate="100", temperature="31.5"):
    parts = (files.geneactiv_samples(part, light=30, button=1) for part in np.split(counts, 3))
    pages = [files.geneactiv_page(second, part, temperature) for second, part in zip(seconds, parts, strict=True)]
    return files.geneactiv_header(rate) + b"".join(pages)


@pytest.mark.parametrize(("rate", "page_s", "temperature"), [("100", 3, "31.5"), ("85,7", 3.5, "31,5")])
def test_geneactiv(read, counts, rate, page_s, temperature):
    content = geneactiv(counts, [0, page_s, 3 * page_s], rate, temperature)
    result = read(content, name="a.bin")
    assert (result.recording.rate_hz, result.missing) == (300 / page_s, list(range(600, 900)))
    expected = (100 * counts - [0, 500, -1000]) / [25_600, 25_000, 20_000]
    assert np.array_equal(np.delete(result.samples, result.missing, axis=0), expected)
    assert result.recording.start.isoformat() == "2024-05-01T07:30:00+02:00"
    assert read(content, MUSCLES, name="a.bin", channels=["lux", "button"], units="counts").samples[0].tolist() == [
        80,
        1,
    ]
    assert read(content, Need("temperature", 1), name="a.bin").samples[0, 0] == 31.5


def test_a_geneactiv_page_that_lost_a_digit_is_a_gap(read, counts):
    content = geneactiv(counts, [0, 3, 6])
    result = read(content[:-5000] + content[-4999:-1202], name="a.bin")
    assert (result.missing, len(result.samples)) == (list(range(300, 600)), 800)
    assert "2 of 3 pages" in result.warnings


# XDF


@pytest.mark.parametrize("batch", [1, 16])
def test_xdf_streams_are_aligned_and_jitter_is_no_gap(read, batch):
    emg, kept = np.random.default_rng(0).normal(0, 50, 6000), np.delete(np.arange(6000), range(3200, 3360))
    late_s = np.random.default_rng(1).exponential(0.002, 6000)[kept // batch]
    streams = [
        ("EMG", 500, {"biceps": "microvolts"}, 100 + kept / 500 + late_s, emg[kept]),
        ("Accelerometer", 50, dict.fromkeys("XYZ", "g"), 102 + np.arange(500) / 50, np.tile([0, 0.6, 0.8], (500, 1))),
    ]
    alone = read(files.xdf(streams), MUSCLES, name="a.xdf")
    assert (alone.recording.rate_hz, alone.recording.channels[0].unit) == (pytest.approx(500, rel=1e-4), "uV")
    assert len(alone.missing) == pytest.approx(160, abs=2)
    assert alone.missing[0] == pytest.approx(3200, abs=1)
    assert np.corrcoef(alone.samples[:3000, 0], emg[:3000])[0, 1] > 0.9
    axes = read(files.xdf(streams), MUSCLES, AXES, name="a.xdf").samples[:, 1:]
    assert np.isnan(axes[:995]).all()
    assert np.allclose(axes[1002:5900], [0, 0.6, 0.8])


def test_an_xdf_file_cut_short_gives_what_there_is(read):
    content = files.xdf([("ECG", 250, {"II": "mV"}, np.arange(1000) / 250, np.ones(1000))])
    result = read(content[:-500], LEAD, name="a.xdf")
    assert len(result.samples) == 900
    assert "cut short" in result.warnings


# MATLAB


@pytest.fixture(params=["5", "7", "7.3"])
def mat(request, tmp_path):
    def mat(**variables):
        if request.param == "7.3":
            files.write_mat73(tmp_path / "a.mat", variables)
        else:
            scipy.io.savemat(tmp_path / "a.mat", variables, do_compression=request.param == "7")
        return tmp_path / "a.mat"

    return mat


def test_matlab_layouts(read, mat, wrist):
    long = np.tile(wrist, (3, 1))
    for variables in (
        {"acc_g": long, "Fs": 50, "note": "calm", "gains": [1, 2, 3]},
        {"acc": long.T, "t": np.arange(1200) / 50, "units": "g"},
        {"trial": {"acc": dict(zip("xyz", long.T, strict=True)), "sampleRate": 50, "unit": "g"}},
        {"acc_g": long, "fs_acc": 50, "emg": np.arange(4800.0) % 7, "fs_emg": 200},
    ):
        result = read(mat(**variables))
        assert (result.recording.rate_hz, result.warnings) == (50, "")
        assert np.array_equal(result.samples, long)


def test_matlab_version_4_and_biopacs_labels(read, wrist, tmp_path):
    variables = {"data": wrist[:, :2], "isi": 2, "isi_units": "ms", "labels": ["RSP", "ECG"], "units": ["V", "mV"]}
    scipy.io.savemat(tmp_path / "a.mat", variables, format="4")
    result = read(tmp_path / "a.mat", LEAD)
    assert result.recording.rate_hz == 500
    assert np.array_equal(result.samples[:, 0], wrist[:, 1])


def test_a_matlab_file_without_samples_says_what_to_save(read, mat):
    with pytest.raises(InputError, match="table2struct"):
        read(mat(note="calm", fs=100))


# Excel


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def test_a_workbook_with_notes_a_title_dates_and_a_spoilt_cell(read, wrist, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    rows = [[START + timedelta(seconds=row / 50), *values] for row, values in enumerate(wrist.tolist())]
    rows[7][3], rows[9][3] = None, "#DIV/0!"
    content = workbook(notes=[["age", 61], ["mass", 70]], walk=[["Visit 2"], [], ["time", "x_g", "y_g", "z_g"], *rows])
    result = read(content, name="a.xlsx")
    assert (result.recording.rate_hz, result.recording.start, result.missing) == (50, START, [7, 9])
    assert np.array_equal(result.samples[10:], wrist[10:])
    assert "line 13" in result.warnings
    del result
    gc.collect()
    assert [path.name for path in tmp_path.iterdir()] == ["a.xlsx"]


def test_sheets_are_not_taken_for_simultaneous_channels(read, wrist):
    content = workbook(**{f"trial {n}": [["emg"], *wrist[:60, n : n + 1].tolist()] for n in (1, 2)})
    with pytest.raises(InputError, match="EMG on 2 sheets"):
        read(content, MUSCLES, name="a.xlsx", rate_hz=200)
    result = read(content, MUSCLES, name="a.xlsx", rate_hz=200, channels=["trial 2: emg"])
    assert np.array_equal(result.samples[:, 0], wrist[:60, 2])


def test_a_table_of_labels_may_be_a_workbook(tmp_path):
    (tmp_path / "a.xlsx").write_bytes(workbook(phases=[["name", "start"], ["rest", 0], ["walk", 90.5]]))
    assert read_table(tmp_path / "a.xlsx").to_dict("list") == {"name": ["rest", "walk"], "start": [0, 90.5]}


@pytest.mark.parametrize("member", ["xl/worksheets/sheet1.xml", "log.bin", "acc.npy"])
def test_an_archive_that_expands_too_far_is_refused_unread(read, member):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(member, b"")
        archive.getinfo(member).file_size = 3 * 10**9
    with pytest.raises(InputError, match="expands to 3,000 MB, and the limit for this file is 100 MB"):
        read(file.getvalue(), name="a.zip")


def test_a_matlab_file_that_expands_too_far_is_refused_unread(read):
    packed = zlib.compress(struct.pack("<II", 14, 3 * 10**9))
    with pytest.raises(InputError, match="expands to 3,000 MB"):
        read(b"MATLAB 5.0".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(packed)) + packed, name="a.mat")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.gt3x", gt3x("", records(np.ones((30, 3)), [0])), "has no Sample Rate"),
        ("a.gt3x", gt3x(gt3x_info(30), [gt3x_record(0x09, 0, bytes(8))]), "holds epoch counts"),
        ("a.gt3x", gt3x(gt3x_info(30), records(np.ones((60, 3)), [0, 10**7])), "limit for a gap"),
        ("a.bin", files.geneactiv_header(), "has no undamaged pages"),
        ("a.bin", files.geneactiv_header().replace(b"25000", b"0"), "no valid 'y gain'"),
        ("a.mat", b"MATLAB 7.3".ljust(124) + b"\0\2IM" + bytes(900), r"is a damaged MATLAB file\. Copy"),
        ("a.xlsx", gt3x("", [b"<"], "xl/workbook.xml"), r"is a damaged workbook\. Open"),
        ("a.xdf", files.xdf([]), "has no stream with numeric samples"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_useless_file_is_refused_in_our_own_words(read, name, content, message):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read(content, name=name)


# EDF


@pytest.fixture
def edf():
    wave, file = np.sin(np.arange(1000) / 9), io.BytesIO()
    ecg = edfio.EdfSignal(wave, 250, label="ECG", physical_dimension="mV", physical_range=(-6.5536, 6.5534))
    edfio.Edf([ecg, edfio.EdfSignal(wave, 250, label="-", physical_range=(-1, 1))]).write(file)
    return file.getvalue(), ecg.data


@pytest.mark.parametrize(("place", "text"), [(488, b"-1      "), (520, b"-32768  "), (472, b"        ")])
def test_a_fault_in_an_unused_edf_signal_spoils_only_that_signal(read, edf, place, text):
    content = edf[0][:place] + text + edf[0][place + 8 :]
    assert np.allclose(read(content, LEAD, name="a.edf").samples[:, 0], edf[1])
    with pytest.raises(InputError, match=r"signal '-' has (the same|no number for its) (physical|digital) minimum"):
        read(content, MUSCLES, name="a.edf", channels=[1])


@pytest.mark.parametrize(("old", "new"), [(b"6.5", b"6,5"), (b" ", b"\0")])
def test_edf_headers_with_decimal_commas_or_nul_padding(read, edf, old, new):
    assert np.allclose(read(edf[0][:768].replace(old, new) + edf[0][768:], LEAD, name="a.edf").samples[:, 0], edf[1])


def test_an_edf_without_a_record_duration_names_the_field(read, edf):
    with pytest.raises(InputError, match="the duration of a data record is '0'"):
        read(edf[0][:244] + b"0       " + edf[0][252:], LEAD, name="a.edf")


# Long gaps and unlike rates


@pytest.mark.parametrize("to_hz", [30, 100])
def test_a_long_gap_is_counted_and_not_written_out(tmp_path, counts, to_hz):
    days_s = 30 * 86_400
    (tmp_path / "a.gt3x").write_bytes(gt3x(gt3x_info(30), records(counts, [*range(15), *range(days_s, days_s + 15)])))
    times_s = np.arange(900) / 30 + (np.arange(900) >= 450) * (days_s - 15)
    np.savetxt(tmp_path / "a.csv", np.column_stack([times_s, counts / 256]), "%.6f", ",", header="time_s,x_g,y_g,z_g")
    for path in tmp_path / "a.gt3x", tmp_path / "a.csv":
        blocks = list(open_recording(path, [AXES]).blocks_and_gaps(to_hz))
        written = sum(len(block) for block in blocks if not isinstance(block, int))
        assert written < 31 * to_hz
        assert written + sum(block for block in blocks if isinstance(block, int)) == (days_s + 15) * to_hz
        assert survey(path).gaps_s == [(15, days_s - 15)]


def test_a_rate_is_lowered_in_stages_without_harm(read, tmp_path):
    times_s = np.arange(1_200_000) / 10_000
    values = 30 + np.sin(2 * np.pi * 0.1 * times_s) + np.sin(2 * np.pi * 15.9 * times_s)
    values[1_100_000] = np.nan
    np.savez(tmp_path / "a.npz", temp_degC=values, fs=10_000)
    result = read(tmp_path / "a.npz", Need("temperature", 1), to_hz=1)
    assert (len(result.samples), result.missing) == (120, [110])
    assert np.abs(result.samples[30:80, 0] - 30 - np.sin(2 * np.pi * 0.1 * np.arange(30, 80))).max() < 1e-3
