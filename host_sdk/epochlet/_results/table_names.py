"""The tables that a result will hold, so that a file in the way of one is found before the work begins."""

from collections.abc import Iterable

from epochlet._profiles import BUILT_IN, profile_class
from epochlet._profiles.extension.discovery import installed, table_name


def tables_of(profiles: Iterable[str]) -> list[str]:
    return ["gaps", *(table.name for name in profiles for table in profile_class(name).outputs.tables)]


def tables_of_any_board() -> list[str]:
    return [*tables_of(BUILT_IN), "status", "markers", "raw", *map(table_name, installed())]
