"""The readers of recordings. An input's first byte says how its file is named, packed and read."""

import gzip
import io
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterable
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import edfio
import numpy as np
import pandas as pd

from epochlet._readers import Need, open_recording
from epochlet._readers.survey import survey
from epochlet._replay import digitising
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
    return _seeds(
        [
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


CWA = Target(partial(_read, _store_cwa), _cwa_seeds)
EDF = Target(partial(_read, partial(_plain, "a.edf")), _edf_seeds)
WFDB = Target(partial(_read, _store_wfdb), _wfdb_seeds)
ARRAYS = Target(partial(_read, _store_array), _array_seeds)
TEXT = Target(partial(_read, partial(_plain, "a.csv")), _text_seeds)
