"""Bytes to text: compression, byte-order marks, UTF-16, legacy code pages and line endings."""

import codecs
import gzip
import io
import re
import unicodedata
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, cast

from epochlet.errors import InputError, warn

MAX_LINE_CHARS = 1 << 20
MAX_WHOLE_FILE_CHARS = 1 << 28
SNIFF_BYTES = 1 << 16

_GZIP = b"\x1f\x8b\x08"
# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949", "big5"]
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f\ufffd\uffff]")
_STRAY_BYTES = "epochlet-stray-bytes"


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """An edit in an old editor leaves single Windows-1252 bytes in a file that is otherwise UTF-8."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_STRAY_BYTES, _as_western)


def is_file(path: Path) -> bool:
    """False too for a name that is too long to ask about, as one from a damaged file may be."""
    try:
        return path.is_file()
    except OSError:
        return False


def is_compressed(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_GZIP)) == _GZIP


@contextmanager
def open_bytes(path: Path) -> Iterator[BinaryIO]:
    """The file's content, unpacked if it is gzipped. Any failure to read it is an InputError."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is a pipe or a device, which cannot be read twice. Save it to a file.")
        with gzip.open(path) if is_compressed(path) else path.open("rb") as file:
            yield cast(BinaryIO, file)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the path.") from None
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(
            f"{path} is a damaged or incomplete gzip file. Copy it again, or unpack what is left."
        ) from error
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}. Check the file.") from error


def _unicode_form(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def plain_share(head: bytes) -> float:
    """How much of the start of a file is printable ASCII, once decoded."""
    text = head.decode(_unicode_form(head) or "latin-1", "replace")
    return len(re.findall(r"[ -~\t\r\n]", text)) / max(len(text), 1)


def detect_encoding(path: Path, sniff_bytes: int = SNIFF_BYTES) -> tuple[str, bool]:
    """The encoding that the file marks, else UTF-8, else the likeliest code page; and whether that is a guess."""
    with open_bytes(path) as file:
        head = file.read(sniff_bytes)
    marked = _unicode_form(head)
    text = head[:SNIFF_BYTES].decode(marked or "latin-1", "replace")
    if len(_CONTROL.findall(text)) > 1 + len(text) / 50 or text.count("\0") > 0.8 * len(text):
        raise InputError(f"{path} is not text, nor any other format that Epochlet reads. Export it as CSV.")
    if marked:
        return marked, False
    text = codecs.getincrementaldecoder("utf-8")("surrogateescape").decode(head, len(head) < sniff_bytes)
    strays = re.findall("[\udc80-\udcff]", text)
    if not strays:
        return "utf-8", False
    foreign = [line for line in head.splitlines() if not line.isascii()]
    if len(re.findall("[\x80-\ud7ff\ue000-\U0010ffff]", text)) >= len(strays):
        encoding = "utf-8"
    elif re.search(rb"[\x80-\xff]{3}|(?:[\x81-\x9f][@-~]){2}", head):
        from charset_normalizer import from_bytes

        # No language in Latin letters has four accents in a row.
        pages = _OTHER_SCRIPTS if re.search(rb"[\xa1-\xff]{4}", head) else ["cp1252", "cp1250", *_OTHER_SCRIPTS]
        best = from_bytes(b"\n".join(foreign[:200]), cp_isolation=pages).best()
        encoding = best.encoding if best else "cp1252"
    else:
        # Lone accents are too little for a statistical guess, which then prefers exotic code pages.
        encoding = "cp1252"
    # The degree, square and micro signs of a unit are the same in the common code pages.
    return encoding, bool(set(strays) - set("\udcb0\udcb2\udcb5"))


def warn_of_guess(label: str, encoding: str, lines: Iterable[str]) -> None:
    """Show the first of `lines` that the guess affects, if there is one."""
    if shown := next((line.strip()[:60] for line in lines if not line.isascii()), None):
        warn(
            f"{label} is not valid UTF-8, so its encoding was guessed ({encoding}), which gives "
            f"{shown!r}. If that is wrong, save the file as UTF-8."
        )


def read_chunks(path: Path, encoding: str, chars: int = MAX_LINE_CHARS) -> Iterator[str]:
    """The text in chunks of whole lines, about `chars` long, each line ending in a newline."""
    with open_bytes(path) as file:
        errors = _STRAY_BYTES if encoding.startswith("utf-8") else "replace"
        stream = io.TextIOWrapper(file, encoding, errors)
        while chunk := stream.read(chars):
            rest = stream.readline(MAX_LINE_CHARS + 1)
            if len(chunk) - chunk.rfind("\n") - 1 + len(rest.rstrip("\n")) > MAX_LINE_CHARS:
                raise InputError(
                    f"{path.name} has a line of more than {MAX_LINE_CHARS:,} characters, which is the limit. "
                    "Save it with one row on each line."
                )
            chunk += rest
            # Padding from devices, marks left by joining files, and the end-of-file sign of DOS.
            for filler in "\0\ufeff\x1a":
                chunk = chunk.replace(filler, "")
            yield chunk if chunk.endswith("\n") else chunk + "\n"


def read_text(path: str | Path) -> str:
    """A whole text file, with newlines for line endings, composed accents and plain spaces."""
    path = Path(path)
    chunks, size = [], 0
    encoding, guessed = detect_encoding(path, 1 << 22)
    for chunk in read_chunks(path, encoding):
        chunks.append(chunk)
        size += len(chunk)
        if size > MAX_WHOLE_FILE_CHARS:
            raise InputError(
                f"{path.name} has more than {MAX_WHOLE_FILE_CHARS:,} characters, the limit for a table or "
                "settings. Check that it is the right file, or save the table as Parquet."
            )
    if guessed:
        warn_of_guess(path.name, encoding, (line for chunk in chunks for line in chunk.split("\n")))
    text = unicodedata.normalize("NFC", "".join(chunks)).replace("\xa0", " ")
    # Text copied from a web page keeps its code fence. Its lines are blanked so that line numbers hold.
    fenced = re.fullmatch(r"(\s*)```\w*(\n.*\n)```\s*", text, re.DOTALL)
    return fenced[1] + fenced[2] if fenced else text
