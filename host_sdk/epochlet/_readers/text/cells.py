"""Lines to cells, and cells to numbers, as spreadsheets and people write them."""

import csv
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice

from epochlet._readers.text.units import parse_unit
from epochlet.errors import warn

# In order of preference: a file that the first ones split evenly may still hold decimal commas.
DELIMITERS = ("\t", ";", "|", ",", " ")
MISSING = frozenset(("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", ".", "?", "<na>", "nat"))

_DIGITS = {
    mark: rf"(?:[1-9]\d{{0,2}}(?:[{group} '\u2019]\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+"
    for mark, group in (".,", ",.")
}
_NUMBER = {mark: re.compile(rf"[-+]?(?:{digits})(?:[eE][-+]?\d+)?") for mark, digits in _DIGITS.items()}


def declared_delimiter(lines: Sequence[str]) -> str | None:
    """The separator that a first line such as `sep=;` gives."""
    first = next((line for line in lines if line.strip()), "")
    declared = re.fullmatch(r'"?sep=(\\t|[\t;|, ])"?[\s;,]*', first, re.IGNORECASE)
    return declared[1].replace("\\t", "\t") if declared else None


def split_line(line: str, delimiter: str) -> list[str]:
    """The trimmed cells of one line. A space as delimiter stands for any run of blanks."""
    quotes = line.count('"')
    if not quotes or quotes % 2:
        return line.split() if delimiter == " " else [cell.strip() for cell in line.split(delimiter)]
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def usual_width(rows: Iterable[Sequence[str]]) -> tuple[int, float]:
    """The commonest number of cells in a row, and the share of rows that have it."""
    widths = Counter(map(len, rows))
    width = max(widths, key=lambda cells: (widths[cells], cells), default=0)
    return width, widths[width] / max(widths.total(), 1)


def parse_number(cell: str, decimal: str = ".") -> float | None:
    """The cell's value, NaN if it says that there is none, or None if it is not a number."""
    if "_" not in cell and (decimal == "." or "." not in cell):
        try:
            return float(cell.replace(decimal, "."))
        except ValueError:
            pass
    text = unicodedata.normalize("NFKC", cell).strip().replace("\u2212", "-").replace("\u2013", "-")
    if text.lower() in MISSING:
        return math.nan
    if text[0] + text[-1] == "()":
        text = "-" + text[1:-1]
    elif text[-1] == "-":
        text = "-" + text[:-1]
    if not _NUMBER[decimal].fullmatch(text):
        return None
    return float(re.sub(rf"[^-+\deE{decimal}]", "", text).replace(decimal, "."))


def folded(label: str) -> str:
    """The same for every letter case and character width."""
    return unicodedata.normalize("NFKC", label).casefold()


def split_quantity(cell: str) -> tuple[str, str | None]:
    """A cell's number, and the unit typed after it, if any."""
    match = re.fullmatch(r"(.{0,40}?\d) ?([^\d\s.,].{0,8})", cell)
    return (match[1], match[2]) if match and parse_unit(match[2]) else (cell, None)


def common_unit(cells: Sequence[str]) -> str | None:
    """The unit typed after most of the first cells."""
    units = Counter(split_quantity(cell)[1] for cell in cells[:50])
    return next((unit for unit, count in units.items() if count > units.total() / 2), None)


def column_mark(cells: Iterable[str], usual: str) -> str:
    """The file's `usual` decimal mark, unless the cells of this column speak for the other."""
    other = "," if usual == "." else "."
    marked = [cell for cell in islice(cells, 500) if "," in cell or "." in cell]
    only = Counter((parse_number(cell, usual) is None) - (parse_number(cell, other) is None) for cell in marked)
    return other if only[1] > only[-1] else usual


def decimal_mark(label: str, cells: Iterable[str], delimiter: str) -> str:
    """Whether these cells use a decimal point or a decimal comma. Warns if `1,234` could be either."""
    votes: Counter[str] = Counter()
    either = None
    for cell in cells:
        if "," in cell or "." in cell:
            fits = [mark for mark in ".," if parse_number(cell, mark) is not None]
            if len(fits) == 1:
                votes[fits[0]] += 1
            elif fits and "," in cell:
                either = cell
    if votes:
        return votes.most_common(1)[0][0]
    if either is None:
        return "."
    mark = "." if delimiter == "," else ","
    warn(
        f"{label}: the comma in {either!r} could mark decimals or thousands. Reading it as "
        f"{parse_number(either, mark):g}. If that is wrong, save the numbers without thousands separators."
    )
    return mark
