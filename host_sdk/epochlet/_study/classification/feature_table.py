"""Any wide table of features: which columns are features, and which say who and what each row is."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from epochlet._profiles import profile_classes
from epochlet._profiles.tremor.peaks import FLAGGED
from epochlet._readers.text import find_column
from epochlet._readers.text.cells import common_unit, folded, parse_number
from epochlet._readers.text.numbers import place
from epochlet._stream.arrays import Floats
from epochlet._study.batch.sites import split_sites
from epochlet._study.batch.stored import stored_rows
from epochlet._study.inputs import TableSource, load_table
from epochlet.errors import InputError, warn

_BOOKKEEPING = re.compile(
    r"(.*[\W_])?ids?|id[\W_].*|unnamed.*|index|idx|row|line|fold|split|time(_s|stamp)?|wall_time|(start|end)_s|"
    r"(boot|segment|node|channel|epoch|window|trial|visit|session|rep|repetition|round|file|task|test|site|subject|"
    r"participant|patient|person|record|recording)([\W_]?(id|no|nr|num|number|index))?|label|class|target|group|"
    r"coverage|hrv_(nn_share|irregular)"
)
_MOSTLY = 0.8  # a column with this share of numbers is a feature with some spoilt cells
_LARGEST = 1e100  # so that squares stay finite
_NO_VALUE = ("", "na", "n/a", "nan", "#n/a")


def load_features(source: TableSource, text: Sequence[str | None], *, labelled: bool = True) -> pd.DataFrame:
    """Columns named in `text` stay as typed. A folder of results will do if no labels are needed."""
    table = load_table(source, text, of_results=None if labelled else stored_rows)
    if table.empty:
        raise InputError(f"{table.attrs['file']} has no rows. Give a table with a row for each epoch or trial.")
    return table


def names_in(table: pd.DataFrame, column: str) -> pd.Series:
    """A column of subjects, classes or tests as text. Spellings that differ only in case or width are one name."""
    spellings: dict[str, str] = {}
    names: dict[object, str | None] = {}
    for cell in table[column].dropna().unique():
        # The apostrophe is the one that keeps a spreadsheet from running the cell.
        text = re.sub(r"^'(?='*[=+\-@])", "", str(cell).strip())
        text = re.sub(r"^(-?\d+)[.,]0$", r"\1", text)
        key = folded(text)
        names[cell] = None if key in _NO_VALUE else spellings.setdefault(key, text)
        if names[cell] not in (None, text):
            warn(f"{table.attrs['file']}: {column} {text!r} is taken to be the same as {names[cell]!r}.")
    return table[column].astype(object).map(names).astype(object)


def choose_features(
    table: pd.DataFrame, taken: Sequence[str], wanted: Sequence[str] | None, ignored: Sequence[str] | None
) -> tuple[pd.DataFrame, dict[str, list[str]]]:
    """The feature columns as floats, and the other columns by the reason for leaving them out."""
    free = [column for column in table.columns if column not in taken]
    named = _matching(table, free, wanted, "--features") if wanted else None
    unwanted = _matching(table, list(table.columns), ignored or (), "--ignore")
    from_manifest = _manifest_columns(list(table.columns))
    features, left_out = {}, {}
    for column in free:
        values = None
        if column in unwanted or (named is not None and column not in named):
            reason = "not asked for"
        elif named is None and (column in from_manifest or _BOOKKEEPING.fullmatch(split_sites(_spaced(column))[0])):
            reason = "bookkeeping"
        elif named is None and split_sites(column)[0] in FLAGGED:
            reason = "empty without tremor"
        elif (values := _floats(table, column)) is None:
            reason = "not numbers"
        elif len(np.unique(values[~np.isnan(values)])) < 2:
            reason = "empty or constant"
        elif named is None and len(values) > 9 and (np.diff(values) == 1).all():
            reason = "bookkeeping"  # a row number, which gives the class away in a sorted table
        else:
            features[column] = values
            continue
        left_out[column] = reason
    reasons = {reason: [name for name in left_out if left_out[name] == reason] for reason in left_out.values()}
    if not features:
        why = "; ".join(f"{reason}: {', '.join(names[:10])}" for reason, names in reasons.items())
        raise InputError(
            f"{table.attrs['file']} has no feature columns ({why or 'it has no other columns'}). Features are "
            "columns of numbers that vary; name them with --features if they were taken for bookkeeping."
        )
    return pd.DataFrame(features, table.index), reasons


def named_features(table: pd.DataFrame, names: Sequence[str]) -> Floats:
    """The columns that a model was fitted on."""
    found = {name: find_column(table, name) for name in names}
    if absent := [name for name, column in found.items() if column is None]:
        raise InputError(
            f"{table.attrs['file']} lacks {len(absent)} of the model's {len(names)} features, such as "
            f"{', '.join(absent[:5])}. Make the table with the same profiles and settings as the model's."
        )
    columns = []
    for column in filter(None, found.values()):
        if (values := _floats(table, column)) is None:
            raise InputError(f"{table.attrs['file']}: the column {column} is not numbers. Correct or empty its cells.")
        columns.append(values)
    return np.column_stack(columns)


def log_rms(table: pd.DataFrame) -> pd.Series:
    """Of all the channels and sites of one profile together. NaN if the table has no RMS."""
    for pattern in filter(None, (profile.in_batch.rms_columns for profile in profile_classes())):
        names = [name for name in table if re.fullmatch(pattern, split_sites(name.lower())[0])]
        if columns := [values for name in names if (values := _floats(table, name)) is not None]:
            power = pd.DataFrame(np.square(columns).T, table.index).mean(axis=1)
            return 0.5 * np.log(power.clip(lower=np.finfo(float).tiny))
    return pd.Series(np.nan, table.index)


def _spaced(column: str) -> str:
    """In lower case, with `SubjectID` as `subject_id`."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", column).lower()


def _manifest_columns(columns: list[str]) -> list[str]:
    """In a table from `batch`, those before the features. Ratings and durations there would leak."""
    at = columns.index("time_s") if "time_s" in columns else 0
    return columns[:at] if "file" in columns[:at] and columns[at + 1 : at + 2] == ["quality"] else []


def _matching(table: pd.DataFrame, columns: list[str], patterns: Sequence[str], flag: str) -> set[str]:
    matched = set()
    for pattern in patterns:
        found = [name for name in columns if name == pattern or fnmatchcase(name.casefold(), pattern.casefold())]
        if not found:
            raise InputError(
                f"{table.attrs['file']} has no column that matches {flag} {pattern!r}. Give names or patterns "
                f"such as 'rms_*', from: {', '.join(columns[:40])}."
            )
        matched.update(found)
    return matched


def _floats(table: pd.DataFrame, column: str) -> Floats | None:
    """NaN where a cell is empty, infinite or spoilt. None if the column is not one of numbers."""
    cells = table[column]
    if pd.api.types.is_numeric_dtype(cells):
        values = cells.to_numpy(float, na_value=np.nan)
    else:
        texts = ["" if pd.isna(cell) else str(cell) for cell in cells]
        if unit := common_unit([text for text in texts if text]):
            texts = [text.removesuffix(unit).rstrip() for text in texts]
        decimal = "." if any("." in text for text in texts) else ","
        parsed = [parse_number(text, decimal) for text in texts]
        values = np.array(parsed, float)
        spoilt = [row for row, value in enumerate(parsed) if value is None]
        if len(spoilt) > (1 - _MOSTLY) * (len(spoilt) + np.isfinite(values).sum()):
            return None
        if spoilt:
            warn(
                f"{place(table, spoilt[0])}: {column} is {texts[spoilt[0]]!r}. Cells that are not numbers "
                f"({len(spoilt)} in this column) count as empty."
            )
    return np.where(np.abs(values) < _LARGEST, values, np.nan)
