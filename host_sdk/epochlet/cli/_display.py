"""What commands show: notes and progress on standard error, results on standard output."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

    from epochlet._results.folder import ResultFolder


def note(text: str) -> None:
    print(text, file=sys.stderr)


@contextmanager
def progress(label: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes how much is done. The bar shows on a terminal only."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False) as bar:
        task = bar.add_task(escape(label), total=total)
        yield lambda done: bar.update(task, completed=done)


def show_table(
    headers: Sequence[str], rows: Iterable[Sequence[object]], *, title: str = "", left: Sequence[int] = (0,)
) -> None:
    """Cells are plain text, aligned right but for the columns in `left`."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(title=Text(title) if title else None, title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)
    for position, header in enumerate(headers):
        table.add_column(Text(header), justify="left" if position in left else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text("" if cell is None else str(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else 200).print(table)


def show_folder(folder: "ResultFolder") -> None:
    show_table(
        ("written", "rows"),
        [(folder.folder / name, f"{rows:,}") for name, rows in sorted(folder.rows.items())],
    )


def show_checks(checks: "pd.DataFrame") -> None:
    show_table(
        ("feature", "bound", "compared", "beyond", "allowed", "worst error", "result"),
        [
            (
                check["feature"],
                check["bound"],
                check["compared"],
                check["beyond"],
                check["allowed"],
                f"{check['worst_error']:.3g} {check['unit']}".rstrip(),
                check["result"],
            )
            for check in checks.to_dict("records")
        ],
        left=(0, 1, 6),
    )
