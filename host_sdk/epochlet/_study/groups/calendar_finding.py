"""When a result began by the wearer's clock, and when medication was taken."""

import re
from collections.abc import Mapping
from pathlib import Path
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import pandas as pd

from epochlet._profiles.days import Calendar
from epochlet._readers.text import find_column, read_table, require_column
from epochlet._readers.text.numbers import numbers, place
from epochlet._results.folder import read_manifest
from epochlet.errors import InputError, warn

DIARY = "medication.csv"
_MEDICATION = re.compile(
    r"\b(?:meds?|medications?|medicine|dose|pills?|tablets?|levodopa|l-?dopa|sinemet|madopar|propranolol|primidone)\b",
    re.IGNORECASE,
)
_DATE_AND_TIME = re.compile(r"(19|20|21)\d\d-\d\d-\d\d[ T]\d\d?:\d\d.*")


def find_origin(
    folder: Path, tables: Mapping[str, pd.DataFrame], start: str | None, timezone: str | None
) -> pd.Timestamp | None:
    """`tables` are lined up. `start` comes first, then the replayed file's own start, then a node's wall time."""
    zone = _zone(timezone)
    origin = None
    if start is not None:
        origin = _moment(start, "The start")
    elif (stored := read_manifest(folder).get("start")) is not None:
        origin = _moment(stored, f"The start in {folder / 'result.json'}")
    for rows in tables.values():
        if origin is None and "wall_time" in rows and len(dated := rows.dropna(subset=["wall_time", "time_s"])):
            first = dated.iloc[0]
            origin = (pd.Timestamp(first["wall_time"]) - pd.Timedelta(seconds=first["time_s"])).tz_localize("UTC")
    return origin if origin is None or zone is None else _in_zone(origin, zone)


def find_calendar(
    folder: Path, tables: Mapping[str, pd.DataFrame], markers: pd.DataFrame, start: str | None, timezone: str | None
) -> Calendar:
    origin = find_origin(folder, tables, start, timezone)
    noted = markers[markers["text"].astype("string").str.contains(_MEDICATION, na=False)][["time_s", "text"]]
    doses = [noted.astype({"time_s": float, "text": object}), *_diary(folder / DIARY, origin)]
    return Calendar(origin, pd.concat(doses, ignore_index=True).sort_values("time_s"))


def warn_of_doubts(calendar: Calendar, folder: Path, tables: Mapping[str, pd.DataFrame], timezone: str | None) -> None:
    """For a command that goes on to cut the result into days."""
    if calendar.origin is None:
        warn(
            f"{folder} does not say when it began, so each day is 24 hours from its first sample. "
            "For calendar days, give --start, e.g. --start '2025-03-01 09:30'."
        )
    elif timezone is None and str(calendar.origin.tz) == "UTC":
        warn(f"The days of {folder} end at midnight UTC. Give the wearer's zone, e.g. --timezone Europe/London.")
    for rows in tables.values():
        if {"boot", "wall_time"} <= {*rows.columns}:
            boots = rows.groupby(["node", "boot"])["wall_time"].count()
            if (boots.groupby("node").transform("size") > 1)[boots == 0].any():
                warn(f"A node of {folder} restarted without meeting a host, so some of its hours may be misplaced.")
                return


def _zone(name: str | None) -> ZoneInfo | None:
    try:
        return None if name is None else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"There is no time zone {name!r}. Give one such as Europe/London or America/Denver.") from None


def _moment(text: object, what: str) -> pd.Timestamp:
    try:
        if _DATE_AND_TIME.fullmatch(str(text).strip()):
            return pd.Timestamp(str(text).strip())
    except ValueError:
        pass
    raise InputError(f"{what} is {text!r}, which is not a date and time. Write it as 2025-03-01 09:30.")


def _in_zone(moment: pd.Timestamp, zone: object) -> pd.Timestamp:
    """A time without a zone is read as local. In the hour that repeats in autumn, it is the first."""
    return (
        moment.tz_convert(zone) if moment.tz else moment.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
    )


def _diary(path: Path, origin: pd.Timestamp | None) -> list[pd.DataFrame]:
    if not path.is_file():
        return []
    table = read_table(path, text=("time", "text"))
    column, text = require_column(table, "time_s", "time"), find_column(table, "text")
    if str(column).strip().lower() == "time_s":
        times_s = list(numbers(table, column))
    elif origin is None:
        raise InputError(f"{path} has clock times, and the recording has none. Give --start, or a column time_s.")
    else:
        moments = [_moment(cell, f"{place(table, row)}: the time") for row, cell in enumerate(table[column])]
        local = [_in_zone(moment, origin.tz) if origin.tz else moment.tz_localize(None) for moment in moments]
        times_s = [(moment - origin).total_seconds() for moment in local]
    texts = table[text].fillna("").to_list() if text else ""
    return [pd.DataFrame({"time_s": pd.Series(times_s, dtype=float), "text": texts}).astype({"text": object})]
