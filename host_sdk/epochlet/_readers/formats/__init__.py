"""A reader for each file format, and the choice between them: by content first, and by name second."""

from collections.abc import Sequence
from pathlib import Path

from epochlet._readers.formats import arrays
from epochlet._readers.formats.cwa import cwa_source
from epochlet._readers.formats.delimited import delimited_source
from epochlet._readers.formats.edf import edf_source
from epochlet._readers.formats.geneactiv import geneactiv_source
from epochlet._readers.formats.gt3x import gt3x_source
from epochlet._readers.formats.matlab import matlab_source
from epochlet._readers.formats.xdf import xdf_source
from epochlet._readers.formats.xlsx import xlsx_source
from epochlet._readers.model import Source
from epochlet._readers.text.archives import open_archive
from epochlet._readers.text.decoding import SNIFF_BYTES, is_file, open_bytes, plain_share
from epochlet.errors import InputError

_RAW_SUFFIXES = (".dat", ".bin", ".raw")
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook, or one with a password. Save it as .xlsx or as CSV",
    b"\x89HDF": "an HDF5 file. Write the samples as CSV or Parquet",
    b"SQLite format": "a database, such as ActiLife's .agd of epoch counts. Export the raw data as CSV",
}


def open_source(path: Path, channels: Sequence[str | int] | None = None) -> Source:
    if not is_file(path) and is_file(Path(f"{path}.hea")):
        path = Path(f"{path}.hea")  # WFDB tools name a record without its ending.
    with open_bytes(path) as file:
        head = file.read(SNIFF_BYTES)
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if not head:
        raise InputError(f"{path.name} is empty. Check that the export finished.")
    if suffix == ".hea" or (suffix in (".dat", ".atr", ".mat") and path.with_suffix(".hea").is_file()):
        # Imported here, because the package takes a second to load.
        from epochlet._readers.formats.wfdb_record import wfdb_source

        return wfdb_source(path if suffix == ".hea" else path.with_suffix(".hea"))
    if head.startswith(b"MD\xfc\x03"):
        return cwa_source(path)
    if head.startswith(b"\xffBIOSEMI") or (
        head[:8].rstrip(b" \0") == b"0" and len(head) >= 8 and b"\n" not in head[:256]
    ):
        return edf_source(path)
    if head.removeprefix(b"\xef\xbb\xbf").startswith(b"Device Identity"):
        return geneactiv_source(path)
    if head.startswith(b"XDF:"):
        return xdf_source(path)
    # Version 4 has no mark of its own.
    if (head.startswith(b"MATLAB ") and head[126:128] in (b"IM", b"MI")) or (suffix == ".mat" and 0 in head[:4]):
        return matlab_source(path)
    if head.startswith(b"\x93NUMPY"):
        return arrays.npy_source(path)
    if head.startswith(b"PAR1"):
        return arrays.parquet_source(path)
    if head.startswith(b"PK\3\4"):
        return _archive_source(path)
    for mark, advice in _UNREAD.items():
        if head.startswith(mark):
            raise InputError(f"{path.name} is {advice}.")
    if suffix in (".cwa", ".edf", ".bdf", ".npy", ".npz", ".parquet", ".gt3x", ".xdf"):
        raise InputError(f"{path.name} does not begin as a {suffix} file does. Copy or export it again.")
    if suffix in _RAW_SUFFIXES and plain_share(head) < 0.9:
        return arrays.raw_source(path, channels)
    return delimited_source(path)


def _archive_source(path: Path) -> Source:
    with open_archive(path) as archive:
        members = archive.namelist()
    if members and all(name.endswith(".npy") for name in members):
        return arrays.npz_source(path, members)
    if "log.bin" in members or "activity.bin" in members:
        return gt3x_source(path)
    if any(name.startswith("xl/") and name.endswith(".xml") for name in members) and "xl/workbook.bin" not in members:
        return xlsx_source(path)
    if "[Content_Types].xml" in members or "mimetype" in members:
        raise InputError(f"{path.name} is an office document of a kind that is not read. Save it as .xlsx or CSV.")
    raise InputError(f"{path.name} is a zip archive. Unpack it and name the recording inside.")
