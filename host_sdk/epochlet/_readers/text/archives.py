"""Zip archives, which hold workbooks, ActiGraph recordings and NumPy arrays; and the limit on their expansion."""

import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from epochlet._readers.text.decoding import open_bytes
from epochlet.errors import InputError

# Measurements compress by a factor of 2 to 20. Anything may expand to the free size.
_MOST_RATIO = 100
_FREE_BYTES = 100_000_000
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
_ZIP_FAULTS = (zipfile.BadZipFile, RuntimeError, UnicodeDecodeError, EOFError, OSError, zlib.error, lzma.LZMAError)


def check_expansion(path: Path, size: int, most: float = float("inf")) -> None:
    """Refuse a file whose content takes `size` bytes, before any of it is unpacked."""
    limit = min(max(_FREE_BYTES, _MOST_RATIO * path.stat().st_size), most)
    if size > limit:
        raise InputError(
            f"{path.name} expands to {size / 1e6:,.0f} MB, and the limit for this file is {limit / 1e6:,.0f} MB. "
            "If it really is a recording, save it as CSV or Parquet."
        )


@contextmanager
def open_archive(path: Path) -> Iterator[zipfile.ZipFile]:
    """`zipfile` never unpacks more than a member's stated size, so checking the stated sizes is enough."""
    with open_bytes(path) as file:
        try:
            with zipfile.ZipFile(file) as archive:
                members = archive.infolist()
                if any(member.flag_bits & 1 for member in members):
                    raise InputError(f"{path.name} is a zip archive with a password. Save it without one.")
                if any(member.compress_type not in _METHODS for member in members):
                    raise InputError(f"{path.name} is a zip archive with an unknown compression method. Save it again.")
                check_expansion(path, sum(member.file_size for member in members))
                yield archive
        except _ZIP_FAULTS as error:
            raise InputError(f"{path.name} is a damaged zip archive. Copy or save it again.") from error
