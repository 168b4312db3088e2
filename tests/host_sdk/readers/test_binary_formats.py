"""Binary formats, on synthetic files written by other libraries or packed here from the format's description."""

import gzip
import io
import struct
from datetime import datetime, timedelta

import edfio
import numpy as np
import pandas as pd
import pytest
import wfdb

from epochlet._readers import Need
from epochlet.errors import InputError

LEAD = Need("ecg", 1)
START = datetime(2024, 2, 29, 23, 59, 55)


def cwa(counts, packing, rate_hz=100.0, scale=0):
    """A file at a nominal 100 Hz and 8 g whose sensor really runs at `rate_hz`."""
    per_block = {0x30: 120, 0x32: 80, 0x62: 40}[packing]
    content = (b"MD\xfc\x03" + (b"\x64" if packing == 0x62 else b"\x17")).ljust(1024, b"\0")
    for sequence, first in enumerate(range(0, len(counts), per_block)):
        rows = counts[first : first + per_block]
        if packing == 0x30:
            shifts = [max(int(max(*row, *~row)).bit_length() - 9, 0) for row in rows]
            words = [
                e << 30 | sum((int(v) >> e & 1023) << 10 * axis for axis, v in enumerate(row))
                for row, e in zip(rows, shifts, strict=True)
            ]
            body = np.array(words, "<u4").tobytes()
        else:
            body = rows.astype("<i2").tobytes()
        at = START + timedelta(seconds=(first + 25) / rate_hz)
        stamp = at.year - 2000 << 26 | at.month << 22 | at.day << 17 | at.hour << 12 | at.minute << 6 | at.second
        fraction = at.microsecond * 32_768 // 10**6
        offset = 25 - fraction * 100 // 32_768
        fields = (
            0x8000 | fraction,
            1,
            sequence,
            stamp,
            scale << 13 | 2 << 10,
            0,
            0,
            0,
            0x4A,
            packing,
            offset,
            len(rows),
        )
        block = struct.pack("<2sHHIIIHHBBBBhH", b"AX", 508, *fields) + body.ljust(480, b"\0")
        content += block + struct.pack("<H", -sum(struct.unpack("<255H", block)) & 0xFFFF)
    return content


@pytest.fixture
def counts():
    return np.random.default_rng(0).integers(-20, 20, (1210, 3)) + np.array([0, -150, 200])


@pytest.mark.parametrize("packing", [0x30, 0x32, 0x62])
def test_cwa_packings(read, counts, packing):
    counts[5] = [-2048, 2044, 4]
    stored = np.hstack([-counts, 16 * counts]) if packing == 0x62 else counts
    result = read(cwa(stored, packing, scale=4 * (packing == 0x62)), name="a.cwa")
    assert np.array_equal(result.samples, counts / 256)
    assert abs(result.recording.start - START) < timedelta(milliseconds=1)
    assert result.recording.format == ("Axivity AX6" if packing == 0x62 else "Axivity AX3")
    assert not result.warnings


def test_cwa_true_rate_over_many_batches_and_gzipped(read):
    counts = np.random.default_rng(0).integers(-20, 20, (90_000, 3)) + np.array([0, 0, 256])
    result = read(gzip.compress(cwa(counts, 0x32, 97.4), 1), name="a.cwa.gz")
    assert (result.recording.rate_hz, result.recording.name) == (97.4, "a")
    assert np.array_equal(result.samples, counts / 256)


def test_cwa_damage_is_skipped_and_reported(read, counts):
    content = bytearray(cwa(counts, 0x30))
    content[1024 + 3 * 512 + 100] ^= 1
    result = read(bytes(content[:-100]), name="a.cwa")
    assert result.missing == list(range(360, 480))
    assert np.array_equal(result.samples[480:], counts[480:1200] / 256)
    assert "2 of 11 blocks are damaged" in result.warnings


@pytest.mark.parametrize("to_hz", [30, 128])
def test_a_sample_at_the_rail_stays_there_when_resampled(read, counts, to_hz):
    counts[500, 0], counts[701, 1] = 2044, -2048
    result = read(cwa(counts, 0x30), name="a.cwa", to_hz=to_hz)
    low, high = result.recording.channels[0].limits
    clipped_s = np.flatnonzero(((result.samples <= low) | (result.samples >= high)).any(axis=1)) / to_hz
    assert set(np.round(clipped_s, 1)) == {5.0, 7.0}


def edf(signals, kind=edfio.Edf, **keywords):
    content = io.BytesIO()
    kind(signals, **keywords).write(content)
    return content.getvalue()


@pytest.fixture
def ecg():
    wave = 900 * np.sin(np.arange(2500) / 9)
    return edfio.EdfSignal(wave, 250, label="ECG II", physical_dimension="uV", physical_range=(-2000, 3000))


def test_edf_signals_at_different_rates(read, ecg):
    axes = [
        edfio.EdfSignal(np.full(250, g), 25, label=f"Acc {axis}", physical_dimension="g", physical_range=(-4, 4))
        for axis, g in zip("XYZ", (0.0, 0.6, 0.8), strict=True)
    ]
    result = read(edf([*axes, ecg], annotations=[]), LEAD, Need("acceleration", 3), name="a.edf")
    assert np.allclose(result.samples[:, 0], ecg.data / 1000)
    assert np.allclose(result.samples[:, 1:], [0, 0.6, 0.8], atol=1e-4)
    assert result.recording.channels[0].limits == pytest.approx((-2, 3))


def test_bdf(read):
    signal = edfio.BdfSignal(np.sin(np.arange(500)), 250, label="ECG", physical_dimension="mV")
    assert np.allclose(read(edf([signal], edfio.Bdf), LEAD, name="a.bdf").samples[:, 0], signal.data)


def test_an_interrupted_edf_has_a_gap(read, ecg):
    content = edf([ecg], annotations=[]).replace(b"EDF+C", b"EDF+D")
    header, size = 768, (len(content) - 768) // 10
    result = read(content[: header + 3 * size] + content[header + 5 * size :], LEAD, name="a.edf")
    assert result.missing == list(range(750, 1250))
    assert np.allclose(result.samples[1250:, 0], ecg.data[1250:] / 1000)


def test_an_edf_cut_short_gives_what_there_is(read, ecg):
    result = read(edf([ecg])[:-700], LEAD, name="a.edf")
    assert len(result.samples) == 2000
    assert "8 of the 10 records" in result.warnings


@pytest.mark.parametrize("place", [184, 236, 244, 252, 360, 368, 376, 384, 472])
@pytest.mark.parametrize("text", [b"junk", b"0   ", b"-5  "])
def test_a_damaged_edf_header_never_crashes(read, ecg, place, text):
    content = edf([ecg])
    try:
        result = read(content[:place] + text + content[place + 4 :], LEAD, name="a.edf")
        assert len(result.samples) == 2500
    except InputError as error:
        assert "a.edf" in str(error)


@pytest.fixture
def record(tmp_path):
    def record(stored, fmt="16", name="r"):
        two = {"units": ["mV"] * 2, "sig_name": ["II", "V5"], "fmt": [fmt] * 2, "adc_gain": [200] * 2}
        wfdb.wrsamp(name, 360, d_signal=stored, baseline=[10, 10], write_dir=str(tmp_path), **two)
        return tmp_path / f"{name}.hea"

    return record


@pytest.mark.parametrize(("fmt", "invalid"), [("16", -32768), ("212", -2048)])
def test_wfdb_by_any_of_its_names(read, record, counts, fmt, invalid):
    counts[9, 1] = invalid
    header = record(counts[:, :2], fmt)
    for path in (header, header.with_suffix(".dat"), header.with_suffix("")):
        result = read(path, LEAD, channels=["v5"])
        assert result.missing == [9]
        assert np.allclose(result.samples[10:, 0], (counts[10:, 1] - 10) / 200)


def test_wfdb_rails_count_only_if_the_samples_respect_them(read, record, counts):
    header = record(counts[:, :2])
    header.write_text(header.read_text().replace("/mV 16 ", "/mV 8 "))
    assert read(header, LEAD, channels=[0]).recording.channels[0].limits == pytest.approx((-0.69, 0.585))
    assert read(header, LEAD, channels=[1]).recording.channels[0].limits is None


def test_wfdb_in_segments_or_without_a_length(read, record, counts):
    header = record(counts[:, :2])
    whole = header.with_name("whole.hea")
    whole.write_text("whole/2 2 360 2420\nr 1210\nr 1210\n")
    assert np.allclose(read(whole, LEAD, channels=[0]).samples[:, 0], np.tile(counts[:, 0] - 10, 2) / 200)
    header.write_text(header.read_text().replace(" 360 1210", " 360"))
    assert len(read(header, LEAD, channels=[0]).samples) == 1210


def test_wfdb_cut_short_missing_or_junk(read, record, counts):
    header = record(counts[:, :2], "212")
    signal = header.with_suffix(".dat")
    signal.write_bytes(signal.read_bytes()[:3001])
    result = read(header, LEAD, channels=[0])
    assert len(result.samples) == 1000
    assert "1000 of the 1210" in result.warnings
    signal.unlink()
    with pytest.raises(InputError, match=r"r\.dat, which is missing"):
        read(header, LEAD, channels=[0])
    with pytest.raises(InputError, match="WFDB header"):
        read("not a header\n", LEAD, name="x.hea")


def saved(save, *arrays, **named):
    content = io.BytesIO()
    save(content, *arrays, **named)
    return content.getvalue()


def test_numpy_files(read, wrist):
    times_s = np.arange(400) / 100
    structured = np.rec.fromarrays([times_s, *wrist.T], names="t,x,y,z")
    for content, rate_hz in [
        (saved(np.save, wrist), 100),
        (saved(np.save, np.asfortranarray(wrist).astype(">f8")), 100),
        (saved(np.save, np.column_stack([times_s, wrist])), None),
        (saved(np.save, structured), None),
        (saved(np.savez_compressed, acc=wrist, fs=100, note="calm"), None),
        (saved(np.savez, time_s=times_s, acc=wrist), None),
    ]:
        result = read(content, name="a.npy", rate_hz=rate_hz, units="g", to_hz=100)
        assert np.array_equal(result.samples, wrist)


@pytest.mark.parametrize("time", ["index", "duration", "text", "float32"])
def test_parquet(read, wrist, time):
    stamps = pd.date_range(START, periods=400, freq="10ms")
    frame = pd.DataFrame(wrist, columns=["x_g", "y_g", "z_g"]).assign(subject="p1")
    frame = {
        "index": frame.set_axis(stamps),
        "duration": frame.assign(elapsed=stamps - START),
        "text": frame.assign(when=stamps.astype(str)),
        "float32": frame.assign(time_s=np.float32(np.arange(400) / 100)),
    }[time]
    result = read(frame.drop(frame.index[50]).to_parquet(), name="a.parquet")
    assert result.missing == [50]
    assert np.array_equal(result.samples[51:], wrist[51:])


def test_bare_16_bit_samples_need_every_channel_listed(read, counts):
    content = counts.astype("<i2").tobytes()
    result = read(content, Need("emg"), name="a.dat", rate_hz=200, channels=[0, 1, 2])
    assert np.array_equal(result.samples, counts)
    assert "3 interleaved" in result.warnings
    for channels in (None, [1, 2], range(7)):
        with pytest.raises(InputError, match="--channels"):
            read(content, Need("emg"), name="a.dat", rate_hz=200, channels=channels)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.npy", saved(np.save, np.ones((99, 3)))[:-9], "cut short"),
        ("a.npy", saved(np.save, np.array([{}, {}])), "real numbers"),
        ("a.npy", b"\x93NUMPY\1\0\x08\0{'a': (((", "damaged"),
        ("a.npz", saved(np.savez, np.ones((99, 3)))[:-9], "damaged"),
        ("a.parquet", b"PAR1" + bytes(99), "damaged"),
        ("a.cwa", b"MD\xfc\x03" + bytes(3000), "no undamaged"),
        ("a.cwa", b"junk", "does not begin"),
        ("a.edf", b"0       junk", "damaged"),
        ("a.xls", b"\xd0\xcf\x11\xe0", "as CSV"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_broken_file_is_refused(read, name, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content, name=name, rate_hz=100, units="g")
