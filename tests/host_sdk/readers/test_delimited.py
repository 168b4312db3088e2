"""Text recordings as people and their software save them. All samples are synthetic."""

import gzip
import re
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from epochlet._readers import Need
from epochlet.errors import InputError


@pytest.fixture
def clean(table, wrist):
    return table("time_s,x_g,y_g,z_g", np.arange(400) / 100, wrist)


def with_header(header):
    return lambda text: header + text[text.index("\n") :]


def european(text):
    return text.replace(",", ";").replace(".", ",")


def quoted(text, delimiter=","):
    return re.sub(rf"[^{delimiter}\n]+", r'"\g<0>"', text)


SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "cp1252": lambda text: ("Messung Müller\n" + text).encode("cp1252"),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
    "cr": lambda text: text.replace("\n", "\r"),
    "cr cr lf": lambda text: text.replace("\n", "\r\r\n"),
    "no last newline": str.rstrip,
    "decimal comma": european,
    "decimal comma but for the time": lambda text: re.sub(r"(?m)^(\d+),", r"\1.", european(text)),
    "unit in a title": with_header("# Units: g\nt,x,y,z"),
    "another time first": lambda text: "stride_time," + re.sub(r"\n(?=(\d\.\d(\d?)))", r"\n1.\g<2>5,", text),
    "quoted decimal comma": lambda text: quoted(european(text), ";").replace(";", ","),
    "spaces and decimal comma": lambda text: european(text).replace(";", "   "),
    "aligned": lambda text: " " + text.replace(",", "  ").replace("\n", "\n  "),
    "pipes": lambda text: text.replace(",", " | "),
    "padded": lambda text: text.replace(",", ", "),
    "quoted": quoted,
    "trailing separator": lambda text: text.replace("\n", ",\n"),
    "sep line": lambda text: "sep=;\n" + european(text),
    "titles": lambda text: "Visit 2,,,\nSubject,17,,\n,,,\n" + text + ",,,\n,,,\n",
    "comments": lambda text: "# Exported: 2024-04-10\n" + text.replace("\n1.0,", "\n# paused\n1.0,"),
    "blank rows": lambda text: text.replace("\n1.0,", "\n\n  \n,,,\n1.0,") + "\n\n",
    "header again": lambda text: text.replace("\n1.0,", "\ntime_s,x_g,y_g,z_g\n1.0,"),
    "footer": lambda text: text + "End of export\n",
    "total": lambda text: text + "Total,-240,40,320\n",
    "dashes for units": with_header("time_s,x_g,y_g,z_g\n-,-,-,-"),
    "stale sep line": lambda text: "sep=;\n" + text.replace(",", "\t"),
    "fenced": lambda text: f"```csv\n{text}```\n",
    "remarks": lambda text: text.replace("\n", ',"fine, 2 tries"\n'),
    "ragged remarks": lambda text: text.replace("z_g", "z_g,note").replace("\n1.0,", ",coughs\n1.0,"),
    "reversed columns": lambda text: "\n".join(",".join(line.split(",")[::-1]) for line in text.split("\n")),
    "minus sign": lambda text: text.replace("-", "\u2212"),
    "units in cells": lambda text: re.sub(r"(?m)^([\d.]+),", r"\1 s,", text),
    "upper case": str.upper,
    "units row": with_header("Time,X,Y,Z\n[s],[g],[g],[g]"),
    "brackets": with_header("Zeit [s],AccX (g),AccY (g),AccZ (g)"),
    "savetxt": with_header("# t,ax/g,ay/g,az/g"),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_resaved_file_reads_the_same(read, clean, wrist, form):
    result = read(SAVED[form](clean))
    assert result.recording.rate_hz == 100
    assert np.array_equal(result.samples, wrist)


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "inf", "#DIV/0!", "about 3", '"', "1_0"])
@pytest.mark.parametrize("row", [0, 123, 399])
@pytest.mark.parametrize("timed", [True, False])
def test_a_spoilt_cell_is_a_gap_and_the_rest_is_unharmed(read, table, wrist, cell, row, timed):
    cells = wrist.astype(object)
    cells[row, 1] = cell
    text = table("t,x_g,y_g,z_g", np.arange(400) / 100, cells) if timed else table("x_g,y_g,z_g", cells)
    result = read(text, rate_hz=100)
    assert result.missing == [row]
    assert np.array_equal(np.delete(result.samples, row, axis=0), np.delete(wrist, row, axis=0))


def test_what_could_not_be_read_is_reported_with_its_line(read, clean):
    lines = clean.split("\n")
    lines[10], lines[20] = "0.09,oops,0,1", "0.19,0.5,1"
    result = read("\n".join(lines))
    assert result.missing == [9, 19]
    assert "line 11, column x_g: 'oops'" in result.warnings
    assert "line 21" in result.warnings


def test_a_last_line_cut_off_is_left_out(read, clean, wrist):
    assert np.array_equal(read(clean + "4.0,-0.").samples, wrist)


def test_an_empty_line_in_a_single_column_is_a_gap(read):
    result = read("ecg_mV\n0,1\n0,2\n\n0,4\n0,5\n\n\n", Need("ecg", 1), rate_hz=250)
    assert np.array_equal(result.samples[:, 0], [0.1, 0.2, np.nan, 0.4, 0.5], equal_nan=True)


@pytest.mark.parametrize(
    ("spelling", "dated"),
    [
        ("%Y-%m-%d %H:%M:%S.%f", True),
        ("%Y-%m-%dT%H:%M:%S.%f", True),
        ("%Y/%m/%d %H:%M:%S:%f", True),
        ("%d.%m.%Y %H:%M:%S.%f", True),
        ("%d-%b-%Y %H:%M:%S.%f", True),
        ('"%b %d, %Y %H:%M:%S.%f"', True),
        ("%m/%d/%Y %I:%M:%S.%f %p", True),
        ("%d/%m/%y %H:%M:%S.%f", True),
        ("%Y-%m-%d,%H:%M:%S.%f", True),
        ("%H:%M:%S.%f", False),
        ("%M:%S.%f", False),
    ],
)
def test_date_spellings_across_midnight(read, table, wrist, spelling, dated):
    start = datetime(2024, 2, 1, 23, 59, 58)
    stamps = [(start + timedelta(seconds=row / 100)).strftime(spelling) for row in range(400)]
    header = "date,time" if spelling.startswith("%Y-%m-%d,") else "when"
    result = read(table(header + ",x_g,y_g,z_g", stamps, wrist))
    assert np.array_equal(result.samples, wrist)
    assert result.recording.rate_hz == 100
    assert result.recording.start == (start if dated else None)


def test_a_date_that_could_be_either_way_round_is_not_reported(read, table, wrist):
    stamps = [f"01/02/2024 10:00:{row / 100:05.2f}" for row in range(400)]
    assert read(table("when,x_g,y_g,z_g", stamps, wrist)).recording.start is None


def test_a_change_of_time_zone_offset_is_no_gap(read, table, wrist):
    stamps = [f"2024-03-31T01:59:{58 + row / 100:.2f}+01:00" for row in range(200)]
    stamps += [f"2024-03-31T03:00:{row / 100:05.2f}+02:00" for row in range(200)]
    result = read(table("when,x_g,y_g,z_g", stamps, wrist))
    assert np.array_equal(result.samples, wrist)
    assert result.recording.start == datetime(2024, 3, 31, 0, 59, 58, tzinfo=UTC)


@pytest.mark.parametrize(
    ("first", "step"), [(1.7e9, 0.01), (17 * 10**11, 10), (17 * 10**17, 10**7), (45_000.5, 0.01 / 86_400)]
)
def test_unix_and_spreadsheet_times_need_no_unit(read, table, wrist, first, step):
    result = read(table("timestamp,x_g,y_g,z_g", first + np.arange(400) * step, wrist))
    assert np.array_equal(result.samples, wrist)
    assert (result.recording.rate_hz, result.recording.start.year) == (100, 2023)


@pytest.mark.parametrize("header", ["", "0,1,2,3"])
def test_no_header(read, table, wrist, header):
    text = table(header, np.arange(400) / 100, wrist)
    with pytest.raises(InputError, match="gravity with --units g"):
        read(text)
    assert np.array_equal(read(text, units="g").samples, wrist)


@pytest.mark.parametrize("title", ["# Sampling rate: 51.2 Hz", "Sample Rate (Hz),51.2,", "fs = 0.0512 kHz"])
def test_a_rate_in_the_titles(read, table, wrist, title):
    assert read(table(title + "\nx_g,y_g,z_g", wrist)).recording.rate_hz == pytest.approx(51.2)


def test_a_comma_that_could_be_either_is_named(read):
    result = read("t_ms;ecg_uV\n0;1,024\n4;987\n8;1,100\n", Need("ecg", 1))
    assert "decimals or thousands" in result.warnings
    sure = read("t_s\tecg_uV\n0.000\t1,024.5\n0.004\t987\n0.008\t1,100\n", Need("ecg", 1))
    assert sure.samples[:, 0] == pytest.approx([1.0245, 0.987, 1.1])


ACTIGRAPH = """--- Data File Created By ActiGraph wGT3XBT ActiLife v6 date format d/M/yyyy at 30 Hz Filter Normal ---
Serial Number: 1
Start Time 09:00:00
Start Date 1/2/2024
Epoch Period (hh:mm:ss) 00:00:00
Current Battery Voltage: 4.1     Mode = 12
------"""


@pytest.mark.parametrize("names", ["", "\nAccelerometer X,Accelerometer Y,Accelerometer Z"])
def test_actigraph_without_stamps(read, table, wrist, names):
    wrist[100:130] = 0
    result = read(table(ACTIGRAPH + names, wrist))
    assert (result.recording.rate_hz, result.recording.start) == (30, datetime(2024, 2, 1, 9))
    assert result.missing == list(range(100, 130))
    assert np.array_equal(result.samples[:100], wrist[:100])


@pytest.mark.parametrize("header", [ACTIGRAPH.replace("00:00:00", "00:01:00"), "Axis1,Axis2,Axis3,Steps"])
def test_epoch_counts_are_refused(read, table, header):
    with pytest.raises(InputError, match="not raw samples"):
        read(table(header, np.random.default_rng(0).integers(0, 900, (50, 4))), rate_hz=30, units="g")


def test_rows_of_two_sensors_in_turn_are_refused(read, table, wrist):
    with pytest.raises(InputError, match="several sensors"):
        read(table("sensor,t,x_g,y_g,z_g", ["left", "right"] * 200, np.arange(400) // 2 / 100, wrist))


def test_stamps_that_could_be_hours_or_minutes_need_the_rate(read, table):
    text = table("time,temp_c", [f"{row // 60}:{row % 60:02}" for row in range(200)], np.full(200, 33.5))
    with pytest.raises(InputError, match="--rate"):
        read(text, Need("temperature", 1))
    assert len(read(text, Need("temperature", 1), rate_hz=1 / 60).samples) == 200


def test_milliseconds_taken_for_seconds_are_caught(read, table, wrist):
    with pytest.raises(InputError, match="too slow to be raw EMG"):
        read(table("time,emg", np.arange(400) / 4, wrist[:, 0]), Need("emg"))


def test_xsens_with_a_stated_rate_and_empty_columns(read, table, wrist):
    header = "// Update Rate: 60.0Hz\nPacketCounter,SampleTimeFine,Acc_X,Acc_Y,Acc_Z,FreeAcc_X,FreeAcc_Y,FreeAcc_Z"
    result = read(table(header, np.arange(400), [""] * 400, wrist * 9.80665, wrist).replace(",", "\t"))
    assert result.recording.rate_hz == 60
    assert np.allclose(result.samples, wrist)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"\n \n", "is empty"),
        (b"time_s,x_g,y_g,z_g\n", "no rows of numbers"),
        (b"time_s,x_g,y_g,z_g\n0,1,0,\n0.01,1,0,\n", "no row has a number for z_g"),
        (b"time_s,x_g,y_g\n0,1,0\n0.01,1,0\n", "needs 3 acceleration channels"),
        (b"time_s,x_g,y_g,z_g\n0,00,1,00,0,00,0,00\n0,01,1,00,0,00,0,00\n", "4 column names over rows of 8"),
        (np.random.default_rng(0).bytes(5000), "is not text"),
        (bytes(5000), "is not text"),
        (gzip.compress(np.random.default_rng(0).bytes(5000))[:-30], "damaged or incomplete gzip"),
        (b"1," * 600_000, "line of more than"),
        (b"1," * 2000 + b"\n", "limit is 1024"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_useless_file_is_refused_by_name(read, content, cause):
    with pytest.raises(InputError, match=rf"walk\.csv.*{cause}"):
        read(content)


def test_a_folder_and_a_missing_file(read, tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        read(tmp_path)
    with pytest.raises(InputError, match="does not exist"):
        read(tmp_path / "none.csv")


@settings(suppress_health_check=list(HealthCheck))
@given(edits=st.lists(st.tuples(st.integers(0, 700), st.text(',;"\n.-:#e01x ', max_size=4)), max_size=6))
def test_any_damage_gives_samples_or_a_message(read, clean, edits):
    text = clean[:700]
    for place, typed in edits:
        text = text[:place] + typed + text[place + 2 :]
    try:
        assert read(text).samples.shape[1] == 3
    except InputError as error:
        assert "walk.csv" in str(error)
