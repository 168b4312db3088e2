"""Synthetic files in the recorders' own formats, packed from the formats' descriptions.

They share no code with the readers, and serve the tests, the fuzzer's seeds and the benchmarks.
"""

import struct
import zipfile
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import IO, Any

import numpy as np

START = datetime(2024, 5, 1, 7, 30)
START_S = 1_714_548_600
ACTIVITY, EVENT, PARAMETERS, ACTIVITY2 = 0x00, 0x03, 0x15, 0x1A


def packed_12_bits(counts: np.ndarray) -> bytes:
    """ActiGraph's packing, in y, x, z order."""
    bits = counts[:, [1, 0, 2]].astype(np.int16).reshape(-1, 1) >> np.arange(11, -1, -1) & 1
    return np.packbits(bits.astype(np.uint8)).tobytes()


def gt3x_record(kind: int, second: int, payload: bytes) -> bytes:
    content = struct.pack("<BBIH", 0x1E, kind, START_S + second, len(payload)) + payload
    return content + bytes([~int(np.bitwise_xor.reduce(np.frombuffer(content, np.uint8))) & 0xFF])


def gt3x_info(rate_hz: int, serial: str = "TAS1", **more: object) -> str:
    fields = {"Serial_Number": serial, "Sample_Rate": rate_hz, "Start_Date": (START_S + 62_135_596_800) * 10**7} | more
    return "".join(f"{name.replace('_', ' ')}: {value}\r\n" for name, value in fields.items())


def write_gt3x(file: Path | IO[bytes], info: str | bytes, parts: Iterable[bytes], member: str = "log.bin") -> None:
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("info.txt", info)
        with archive.open(member, "w", force_zip64=True) as samples:
            samples.writelines(parts)


def geneactiv_header(rate: str = "100") -> bytes:
    """Gains of 25,600, 25,000 and 20,000, and offsets of 0, 500 and -1000."""
    lines = (
        "Device Identity", "Device Type:GENEActiv", "", "Configuration Info", f"Measurement Frequency:{rate} Hz",
        "Time Zone:GMT +02:00", "", "Calibration Data", "x gain:25600", "x offset:0", "y gain:25000", "y offset:500",
        "z gain:20000", "z offset:-1000", "Volts:300", "Lux:800", "", "",
    )  # fmt: skip
    return "\r\n".join(lines).encode()


def geneactiv_samples(counts: np.ndarray, light: int = 0, button: int = 0) -> str:
    return "".join(f"{x & 0xFFF:03X}{y & 0xFFF:03X}{z & 0xFFF:03X}{light << 2 | button << 1:03X}" for x, y, z in counts)


def geneactiv_page(second: float, samples: str, temperature: str = "31.5") -> bytes:
    stamp = f"{START + timedelta(seconds=second):%Y-%m-%d %H:%M:%S:%f}"[:-3]
    lines = (
        "Recorded Data", "Device Unique Serial Code:000001", "Sequence Number:0", f"Page Time:{stamp}", "Unassigned:",
        f"Temperature:{temperature}", "Battery voltage:4.1", "Device Status:Recording", "Measurement Frequency:100.0",
        samples, "",
    )  # fmt: skip
    return "\r\n".join(lines).encode()


def xdf(streams: Sequence[tuple[str, float, dict[str, str], np.ndarray, np.ndarray]]) -> bytes:
    """Each stream is its name, its nominal rate, the unit of each channel by label, its stamps and its samples."""

    def chunk(tag: int, content: bytes) -> bytes:
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    content = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (name, rate_hz, units, times_s, values) in enumerate(streams, 1):
        channels = "".join(f"<channel><label>{label}</label><unit>{units[label]}</unit></channel>" for label in units)
        header = (
            f"<info><name>{name}</name><type>{name}</type><channel_count>{len(units)}</channel_count>"
            f"<nominal_srate>{rate_hz}</nominal_srate><channel_format>double64</channel_format>"
            f"<desc><channels>{channels}</channels></desc></info>"
        )
        content += chunk(2, struct.pack("<I", number) + header.encode())
        content += chunk(4, struct.pack("<Idd", number, times_s[0], 0))
        samples = [b"\x08" + sample.astype("<f8").tobytes() for sample in np.column_stack([times_s, values])]
        for first in range(0, len(samples), 100):
            part = samples[first : first + 100]
            content += chunk(3, struct.pack("<IBI", number, 4, len(part)) + b"".join(part))
    return content


def write_mat73(file: Path, variables: dict[str, Any]) -> None:
    """HDF5 behind MATLAB's header, with every array transposed."""
    import h5py

    def store(group: Any, members: dict[str, Any]) -> None:
        for name, value in members.items():
            if isinstance(value, dict):
                store(group.create_group(name), value)
            elif isinstance(value, str):
                group[name] = np.array([[ord(letter)] for letter in value], np.uint16)
            else:
                group[name] = np.atleast_2d(np.asarray(value, float)).T
            kind = "struct" if isinstance(value, dict) else "char" if isinstance(value, str) else "double"
            group[name].attrs["MATLAB_class"] = np.bytes_(kind)

    with h5py.File(file, "w", userblock_size=512) as root:
        store(root, variables)
    with file.open("r+b") as content:
        content.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
