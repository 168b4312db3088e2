"""Text and small tables as people save them."""

from typing import TYPE_CHECKING, Any

from epochlet._readers.text.decoding import read_text

if TYPE_CHECKING:
    from epochlet._readers.text.tables import find_column, read_table, require_column

__all__ = ["find_column", "read_table", "read_text", "require_column"]


def __getattr__(name: str) -> Any:
    # Reading a settings file should not have to wait for pandas to load.
    if name in __all__:
        from epochlet._readers.text import tables

        return getattr(tables, name)
    raise AttributeError(name)
