"""The readers of recordings. An input's first byte says how its file is named, packed and read."""

import gzip
import io
import struct
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable
from datetime import datetime, timedelta
from functools import partial, reduce
from operator import xor
from pathlib import Path
from typing import Any

import edfio
import numpy as np
import openpyxl
import pandas as pd
import scipy.io

from epochlet._readers import Need, open_recording
from epochlet._readers.survey import survey
from epochlet._replay import digitising
from tools import device_files
from tools.fuzz import Target

_AXES, _AXES_WITH_FLAGS, _LEAD, _MUSCLES, _SKIN = range(5)
_READINGS: list[tuple[list[Need], dict[str, Any]]] = [
    ([Need("acceleration", 3)], {}),
    ([Need("acceleration", 3)], {"rate_hz": 100, "units": "g", "channels": [0, 1, 2]}),
    ([Need("ecg", 1)], {"channels": [0]}),
    ([Need("emg"), Need("acceleration", 3, optional=True)], {"rate_hz": 200}),
    ([Need("temperature", 1)], {}),
]
_GZIPPED = 0x80
_MOST_ROWS = 1 << 20  # a gap may rightly be far longer than the file, so the reading stops here
_ROWS = 30
_START = datetime(2024, 2, 29, 23, 59, 59, 900_000)


def _read(store: Callable[[bytes, Path], Path], data: bytes, folder: Path) -> None:
    way = data[0] if data else 0
    path = store(data[1:], folder)
    if way & _GZIPPED:
        path.write_bytes(gzip.compress(path.read_bytes(), 1))
    needs, flags = _READINGS[way % _GZIPPED % len(_READINGS)]
    recording = open_recording(path, needs, **flags)
    recording.summary()
    rows = 0
    for block in recording.blocks(100):
        assert block.shape[1] == len(recording.channels)
        if (rows := rows + len(block)) > _MOST_ROWS:
            return
    digitising.choose_inputs(recording, 100, 8)
    # Reading it all again is slow, so that is left to some of the inputs.
    if (recording.duration_s or 0) * recording.rate_hz < _MOST_ROWS and zlib.crc32(data) % 4 == 0:
        survey(path, **flags)


def _plain(name: str, content: bytes, folder: Path) -> Path:
    (folder / name).write_bytes(content)
    return folder / name


def _seeds(files: Iterable[tuple[int, bytes | str]]) -> list[bytes]:
    return [bytes([way]) + (content.encode() if isinstance(content, str) else content) for way, content in files]


def _wrist(rows: int = _ROWS) -> np.ndarray:
    """In g, and in steps of 1/256."""
    return np.asarray((np.random.default_rng(0).integers(-9, 9, (rows, 3)) + np.array([0, -150, 200])) / 256)


def _store_cwa(content: bytes, folder: Path) -> Path:
    """The input leaves out what would only dilute the changes: the header's padding, the samples, the checksums."""
    blocks = [content[:5].ljust(1024, b"\0")]
    for at in range(5, len(content), 30):
        block = (content[at : at + 30] + (256 * _wrist(80)).astype("<i2").tobytes()).ljust(510, b"\0")
        blocks.append(block + struct.pack("<H", -sum(struct.unpack("<255H", block)) & 0xFFFF))
    return _plain("a.cwa", b"".join(blocks), folder)


def _cwa(packing: int, count: int) -> bytes:
    content = b"MD\xfc\x03\x17"
    for sequence in range(4):
        at = _START + timedelta(seconds=sequence * count / 100)
        stamp = at.year - 2000 << 26 | at.month << 22 | at.day << 17 | at.hour << 12 | at.minute << 6 | at.second
        fraction = at.microsecond * 32_768 // 10**6
        fields = 0x8000 | fraction, 1, sequence, stamp, 0, 0, 0, 0, 0x4A, packing, -(fraction * 100 // 32_768), count
        content += struct.pack("<2sHHIIIHHBBBBhH", b"AX", 508, *fields)
    return content


def _cwa_seeds() -> list[bytes]:
    return _seeds([(_AXES, _cwa(0x30, 120)), (_AXES | _GZIPPED, _cwa(0x32, 80)), (_AXES, _cwa(0x62, 40))])


def _edf(bdf: bool, labels: dict[str, str], annotated: bool) -> bytes:
    recording, signal = (edfio.Bdf, edfio.BdfSignal) if bdf else (edfio.Edf, edfio.EdfSignal)
    signals: list[Any] = [
        signal(values, 20, label=label, physical_dimension=unit, physical_range=(-8, 8))
        for (label, unit), values in zip(labels.items(), _wrist(60).T, strict=False)
    ]
    file = io.BytesIO()
    recording(signals, annotations=[edfio.EdfAnnotation(0.5, None, "a")] if annotated else None).write(file)
    return file.getvalue()


def _edf_seeds() -> list[bytes]:
    axes, lead = {f"Acc {axis}": "g" for axis in "xyz"}, {"ECG": "mV"}
    interrupted = _edf(False, lead, True).replace(b"EDF+C", b"EDF+D").replace(b"+2\x14", b"+7\x14")
    return _seeds([(_AXES, _edf(False, axes, False)), (_LEAD | _GZIPPED, _edf(True, lead, True)), (_LEAD, interrupted)])


def _store_wfdb(content: bytes, folder: Path) -> Path:
    """Form feeds part the record's header from those of its segments."""
    (folder / "a.dat").write_bytes((256 * _wrist(100)).astype("<i2").tobytes())
    for name, header in zip("abc", content.split(b"\f"), strict=False):
        (folder / f"{name}.hea").write_bytes(header)
    return folder / "a.hea"


def _wfdb_seeds() -> list[bytes]:
    lead = "a.dat 16 200/mV 16 0 0 0 0 II\n"
    headers = (
        "a 2 360 100 12:00:00 31/01/2024\na.dat 212 200 11 1024 0 0 0 MLII\na.dat 212 200 11 1024 0 0 0 V5\n# note\n",
        "a 2 125/1000(0) 50\na.dat 16x2:1+4 100.5(3)/uV 12 0 0 0 0 ECG\na.dat 16 10/mV\n",
        "a 1 250\na.dat 80\n",
        f"a/2 1 250 200\nb 100\nc 100\n\fb 1 250 100\n{lead}\fc 1 250 100\n{lead}",
    )
    return _seeds((_LEAD, header) for header in headers)


def _store_array(content: bytes, folder: Path) -> Path:
    """Several NumPy files in a row go into an archive, whose checksums would otherwise stop every change."""
    before, *members = content.split(b"\x93NUMPY")
    if before or not members:
        return _plain("a.bin", content, folder)
    # The header's length is put right, so that its words may change theirs.
    members = [each[:2] + struct.pack("<H", each[4:].find(b"\n") + 1) + each[4:] for each in members]
    if len(members) == 1:
        return _plain("a.npy", b"\x93NUMPY" + members[0], folder)
    with zipfile.ZipFile(folder / "a.npz", "w") as archive:
        for name, member in zip(("acc_g", "fs", "time_s"), members, strict=False):
            archive.writestr(f"{name}.npy", b"\x93NUMPY" + member)
    return folder / "a.npz"


def _saved(save: Callable[[io.BytesIO], object]) -> bytes:
    file = io.BytesIO()
    save(file)
    return file.getvalue()


def _array_seeds() -> list[bytes]:
    def npy(array: Any) -> bytes:
        return _saved(lambda file: np.save(file, array))

    wrist, time_s = _wrist(12).astype(np.float32), np.arange(12) / 100
    table = pd.DataFrame(wrist, columns=["x_g", "y_g", "z_g"])
    dated = table.set_index(pd.date_range(_START, periods=12, freq="10ms", name="time"))
    return _seeds(
        [
            (_AXES_WITH_FLAGS, npy(wrist)),
            (_MUSCLES | _GZIPPED, npy(np.asfortranarray(256 * wrist, ">i2"))),
            (_AXES, npy(dated.to_records())),
            (_AXES, npy(wrist) + npy(100.0) + npy(time_s)),
            (_AXES, _saved(lambda file: np.savez_compressed(file, acc_g=wrist, fs=100))),
            (_AXES, _saved(dated.to_parquet)),
            (_AXES, _saved(lambda file: table.assign(t=time_s, note="a").to_parquet(file, compression=None))),
            (_AXES_WITH_FLAGS, (256 * wrist).astype("<i2").tobytes()),
        ]
    )


def _text_seeds() -> list[bytes]:
    def rows(form: str, scale: float = 1) -> str:
        lines = (
            form.format(
                *values, n=n, s=n / 100, unix=1_700_000_000_000 + 10 * n, at=_START + timedelta(seconds=n / 100)
            )
            for n, values in enumerate(scale * _wrist())
        )
        return "\n".join(lines) + "\n"

    plain = "time_s,x_g,y_g,z_g\n" + rows("{s},{:.3f},{:.3f},{:.3f}")
    german = "Zeit;X;Y;Z\ns;m/s²;m/s²;m/s²\n" + rows("{s};{:.2f};{:.2f};{:.2f}", 9.8).replace(".", ",")
    actigraph = (
        "--- Data File Created By ActiGraph GT3X+ date format M/d/yyyy at 100 Hz ---\nStart Time 10:00:00\n"
        "Start Date 1/31/2024\nEpoch Period (hh:mm:ss) 00:00:00\nAccelerometer X,Accelerometer Y,Accelerometer Z\n"
    )
    geneactiv = "Device Type,GENEActiv\nMeasurement Frequency,100 Hz\nRange,-8 to 8\n\n"
    xsens = "// Update Rate: 100.0Hz\nPacketCounter\tAcc_X\tAcc_Y\tAcc_Z\n"
    shimmer = '"sep=\t"\nS_Timestamp_Unix_CAL\tS_Accel_X_CAL\tS_Accel_Y_CAL\tS_Accel_Z_CAL\nms\tg\tg\tg\n'
    trigno = (
        "Application:, Trigno Discover (1.5.0)\nDate/Time:, 5/21/2024 9:03:20 AM\nS 1, , , \nsensor mode: 55, , , \n"
        "EMG 1 (mV), ACC X (G), ACC Y (G), ACC Z (G)\n200 Hz, 100 Hz, 100 Hz, 100 Hz\n"
    )
    emgworks = "Label: A: EMG 1 Sampling frequency: 1e+002 Unit: V\nX[s],A: EMG 1,X[s],A: ACC.X 1\n"
    vicon = "Devices\n1000\n,,EMG - Voltage,\nFrame,Sub Frame,VL,RF\n,,V,V\n"
    apple = 'Name,A\nRecorded Date,2024-05-01 07:30:12 +0200\nDevice,"Watch6,2"\nSample Rate,512 hertz\nUnit,µV\n\n'
    device = '{"sensor": ["ECG"], "column": ["nSeq", "A2"], "sampling rate": 100, "resolution": [5, 10]}'
    opensignals = f'# OpenSignals Text File Format\n# {{"a": {device}}}\n# EndOfHeader\n'
    openbci = "%OpenBCI Raw EEG Data\n%Number of channels = 1\n%Sample Rate = 100 Hz\n"
    return _seeds(
        [
            (_MUSCLES, trigno + rows("{s}, {:.2f}, {:.2f}, {:.2f}") + rows("{s}, , , ")),
            (_MUSCLES, emgworks + rows("{s},{:.2f},{n}e-1,{:.2f}")),
            (_MUSCLES, vicon + rows("1,{n},{:.2f},{:.2f}") + "\nTrajectories\n100\n"),
            (_LEAD, apple + rows("{:.3f}", 99)),
            (_LEAD, opensignals + rows("{n}\t{2:.0f}\t", 256)),
            (_AXES, openbci + rows("{n}, 5, {:.3f}, {:.3f}, {:.3f}").replace("\n", "\n0, 5, 0, 0, 0\n")),
            (_LEAD, "time,ecg_mV,hr,rr\n" + rows("{s},{:.2f}").replace("\n0.1,", ",72,833\n0.1,")),
            (_AXES, plain),
            (_AXES, gzip.compress(plain.encode(), mtime=0)),
            (_AXES | _GZIPPED, plain.encode("utf-16")),
            (_AXES, german.encode("cp1252")),
            (_AXES, actigraph + rows("{:.3f},{:.3f},{:.3f}")),
            (_SKIN, geneactiv + rows("{at:%Y-%m-%d %H:%M:%S:%f},{:.3f},{:.3f},{:.3f},0,0,31.5")),
            (_AXES, "1700000000.0, 1700000000.0, 1700000000.0\n32.0, 32.0, 32.0\n" + rows("{:.0f},{:.0f},{:.0f}", 64)),
            (_AXES, xsens + rows("{n}\t{:.2f}\t{:.2f}\t{:.2f}", 9.8)),
            (_AXES, rows("{at:%Y-%m-%d %H:%M:%S.%f},{},{},{}")),
            (_AXES, shimmer + rows("{unix}\t{:.2f}\t{:.2f}\t{:.2f}")),
            (_LEAD, 'date,time,"ecg [mV]"\n' + rows('{at:%d/%m/%Y},{at:%I:%M:%S.%f %p},"{:.2f}"')),
            (_MUSCLES, rows("{:.0f} {:.0f}", 256)),
            (_AXES_WITH_FLAGS, "t,a,b,c\n" + rows("{n}0,{:.2f},{:.2f},{:.2f}")),
        ]
    )


def _store_gt3x(content: bytes, folder: Path) -> Path:
    """A form feed parts the info from the samples. The checksums of the records are put right."""
    info, _, samples = content.partition(b"\f")
    log, at = bytearray(samples), 0
    while log[at : at + 1] == b"\x1e" and (end := at + 8 + int.from_bytes(log[at + 6 : at + 8], "little")) < len(log):
        log[end], at = reduce(xor, log[at:end], 0xFF), end + 1
    device_files.write_gt3x(folder / "a.gt3x", info, [bytes(log)], "activity.bin" if b"NEO" in info else "log.bin")
    return folder / "a.gt3x"


def _gt3x_seeds() -> list[bytes]:
    counts, record = 256 * _wrist(), device_files.gt3x_record
    packed = device_files.packed_12_bits(counts)
    log = [
        record(device_files.PARAMETERS, 0, bytes.fromhex("0000370000004009")),
        record(device_files.ACTIVITY, 0, packed),
        record(device_files.EVENT, 1, b"\x08"),
        record(device_files.EVENT, 9, b"\x09"),
        record(device_files.ACTIVITY2, 9, counts.astype("<i2").tobytes()),
    ]
    new = device_files.gt3x_info(30, Acceleration_Max=8.0, Last_Sample_Time=638_501_454_100_000_000)
    old = device_files.gt3x_info(30, "NEO1")
    return _seeds([(_AXES, f"{new}\f".encode() + b"".join(log)), (_AXES, f"{old}\f".encode() + packed)])


def _store_geneactiv(content: bytes, folder: Path) -> Path:
    """A tilde stands for 299 samples, which would only dilute the changes."""
    samples = device_files.geneactiv_samples((256 * _wrist(299)).astype(int)).encode()
    return _plain("a.bin", content.replace(b"~", samples, 20), folder)


def _geneactiv_seeds() -> list[bytes]:
    content = device_files.geneactiv_header() + b"".join(
        device_files.geneactiv_page(s, "~000F6A0C8000") for s in (0, 3, 9)
    )
    return _seeds([(_AXES, content), (_SKIN | _GZIPPED, content)])


def _xdf_seeds() -> list[bytes]:
    axes = ("Accelerometer", 50.0, dict.fromkeys("XYZ", "g"), np.arange(12) / 50, _wrist(12))
    muscle = ("EMG", 200.0, {"biceps": "microvolts"}, np.arange(30) / 200, _wrist()[:, 0])
    return _seeds([(_AXES, device_files.xdf([axes])), (_MUSCLES, device_files.xdf([muscle, axes]))])


def _matlab_seeds() -> list[bytes]:
    def mat(version: str, **variables: Any) -> bytes:
        return _saved(lambda file: scipy.io.savemat(file, variables, format=version))

    labelled = {"data": _wrist(12)[:, :2], "isi": 2, "isi_units": "ms", "labels": ["ECG", "RSP"], "units": "mV"}
    with tempfile.TemporaryDirectory() as folder:
        device_files.write_mat73(Path(folder, "a.mat"), {"trial": {"acc": _wrist(), "unit": "g"}, "fs": 50})
        hdf5 = Path(folder, "a.mat").read_bytes()
    return _seeds([(_AXES, mat("5", a={"acc_g": _wrist(12), "fs": 50})), (_LEAD, mat("4", **labelled)), (_AXES, hdf5)])


def _store_sheet(content: bytes, folder: Path) -> Path:
    """The input is the XML of a workbook's one sheet."""
    empty = zipfile.ZipFile(io.BytesIO(_saved(openpyxl.Workbook().save)))
    with zipfile.ZipFile(folder / "a.xlsx", "w") as archive:
        for name in empty.namelist():
            archive.writestr(name, content if name.endswith("sheet1.xml") else empty.read(name))
    return folder / "a.xlsx"


def _sheet_seeds() -> list[bytes]:
    names = "".join(f'<c t="inlineStr"><is><t>{name}</t></is></c>' for name in ("time_s", "x_g", "y_g", "z_g"))
    cells = ["".join(f"<c><v>{v}</v></c>" for v in (n / 50, *values)) for n, values in enumerate(_wrist(12))]
    rows = "".join(f'<row r="{number}">{row}</row>' for number, row in enumerate([names, *cells], 1))
    space = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    return _seeds([(_AXES, f'<worksheet xmlns="{space}"><sheetData>{rows}</sheetData></worksheet>')])


GT3X = Target(partial(_read, _store_gt3x), _gt3x_seeds)
GENEACTIV = Target(partial(_read, _store_geneactiv), _geneactiv_seeds)
XDF = Target(partial(_read, partial(_plain, "a.xdf")), _xdf_seeds)
MATLAB = Target(partial(_read, partial(_plain, "a.mat")), _matlab_seeds)
XLSX = Target(partial(_read, _store_sheet), _sheet_seeds)
CWA = Target(partial(_read, _store_cwa), _cwa_seeds)
EDF = Target(partial(_read, partial(_plain, "a.edf")), _edf_seeds)
WFDB = Target(partial(_read, _store_wfdb), _wfdb_seeds)
ARRAYS = Target(partial(_read, _store_array), _array_seeds)
TEXT = Target(partial(_read, partial(_plain, "a.csv")), _text_seeds)
