"""A reader for each file format, and the choice between them: by content first, and by name second."""

from collections.abc import Sequence
from pathlib import Path

from epochlet._readers.formats import arrays
from epochlet._readers.formats.cwa import cwa_source
from epochlet._readers.formats.delimited import delimited_source
from epochlet._readers.formats.edf import edf_source
from epochlet._readers.model import Source
from epochlet._readers.text.decoding import SNIFF_BYTES, is_file, open_bytes, plain_share
from epochlet.errors import InputError

_RAW_SUFFIXES = (".dat", ".bin", ".raw")
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save the sheet as CSV",
    b"MATLAB ": "a MATLAB file. Write the samples as CSV or Parquet",
    b"\x89HDF": "an HDF5 file. Write the samples as CSV or Parquet",
    b"SQLite format": "a database, such as ActiLife's .agd of epoch counts. Export the raw data as CSV",
    b"Device Identity": "a GENEActiv .bin file. Convert it to CSV with the GENEActiv software",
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
    if head.startswith(b"\xffBIOSEMI") or (head.startswith(b"0       ") and b"\n" not in head[:256]):
        return edf_source(path)
    if head.startswith(b"\x93NUMPY"):
        return arrays.npy_source(path)
    if head.startswith(b"PAR1"):
        return arrays.parquet_source(path)
    if head.startswith(b"PK\3\4"):
        return _archive_source(path)
    for mark, advice in _UNREAD.items():
        if head.startswith(mark):
            raise InputError(f"{path.name} is {advice}.")
    if suffix in (".cwa", ".edf", ".bdf", ".npy", ".npz", ".parquet"):
        raise InputError(f"{path.name} does not begin as a {suffix} file does. Copy or export it again.")
    if suffix in _RAW_SUFFIXES and plain_share(head) < 0.9:
        return arrays.raw_source(path, channels)
    return delimited_source(path)


def _archive_source(path: Path) -> Source:
    with arrays.open_archive(path) as archive:
        members = archive.namelist()
    if members and all(name.endswith(".npy") for name in members):
        return arrays.npz_source(path, members)
    if "log.bin" in members or "activity.bin" in members:
        raise InputError(f"{path.name} is an ActiGraph .gt3x file. Export its raw data as CSV with ActiLife.")
    if "[Content_Types].xml" in members or "mimetype" in members:
        raise InputError(f"{path.name} is a spreadsheet or other office document. Save the sheet as CSV.")
    raise InputError(f"{path.name} is a zip archive. Unpack it and name the recording inside.")
