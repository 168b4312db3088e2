"""`summarize` and `compare`: from people's results to groups side by side."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epochlet.cli import _options as flag
from epochlet.cli._app import STUDIES, app
from epochlet.cli._display import show_table
from epochlet.cli._report import Start, Timezone
from epochlet.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_Out = Annotated[Path | None, typer.Option("--out", "-o", metavar="FILE", help="Write the table: .csv or .parquet.")]


@app.command(rich_help_panel=STUDIES)
def summarize(
    sources: Annotated[
        list[Path],
        typer.Argument(metavar="DIR", help="A folder of results for each person, or a table: folder, person, group."),
    ],
    out: _Out = None,
    phases: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="Columns name, start, end. Default: the markers.")
    ] = None,
    by: Annotated[str, typer.Option(metavar="WHAT", help="A row for each phase, or for each day.")] = "phase",
    start: Start = None,
    timezone: Timezone = None,
    changes: flag.Set = None,
    as_json: flag.Json = False,
) -> None:
    """A row for each person and phase or day: tremor, heart, muscle, skin temperature and activity."""
    from epochlet._settings.loading import parse_pairs
    from epochlet._study.groups import summary
    from epochlet._study.groups.quantities import SUMMARIES

    path = _checked_file(out, "summarize", "summary", [*sources, phases])
    settings = parse_pairs(changes or [])
    table = summary.summarize(sources, phases=phases, settings=settings, by=by.lower(), start=start, timezone=timezone)
    _save(table, path)
    if as_json:
        print(table.to_json(orient="records", indent=2))
        return
    printed = [column for each in SUMMARIES.values() for column in each.printed]
    first = ["person", "phase", "duration_s"] if "phase" in table else ["person", "day", "short_day", "worn_h"]
    shown = table.filter(dict.fromkeys([*first, *printed, "coverage"])).dropna(axis=1, how="all")
    show_table(list(shown.columns), shown.map(_cell).to_numpy().tolist(), left=(0, 1))
    print("These are the main columns; " + (f"{path} has all." if path else "-o FILE writes all."))


@app.command(rich_help_panel=STUDIES)
def compare(
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="A row for each person, or each person and phase.")],
    group: Annotated[str, typer.Option(metavar="COL", help="The column that holds the groups.")] = "group",
    measures: Annotated[str | None, typer.Option(metavar="A,B,C", help="Default: every column of numbers.")] = None,
    correction: Annotated[
        str, typer.Option(metavar="C", help="For multiple tests: holm, bonferroni, fdr or none.")
    ] = "holm",
    out: _Out = None,
    as_json: flag.Json = False,
) -> None:
    """Groups side by side: mean, SD, one-way ANOVA, effect size and corrected p."""
    from epochlet._study.groups import comparison

    path = _checked_file(out, "compare", "comparison", [table])
    result = comparison.compare(table, group, measures=flag.split(measures), correction=correction)
    _save(result, path)
    if as_json:
        import json

        # pandas' own JSON keeps a fixed count of decimals, which would make a small p zero.
        print(json.dumps(result.astype(object).where(result.notna(), None).to_dict("records"), indent=2))
        return
    names = [column.removeprefix("n_") for column in result.columns if column.startswith("n_")]
    statistics = ["f", "p", "p_adjusted", "eta_squared", *(["hedges_g"] if len(names) == 2 else [])]
    rows = [
        [_cell(row["phase"]), row["measure"]]
        + [f"{_cell(row[f'mean_{n}'])} ± {_cell(row[f'sd_{n}'])} ({row[f'n_{n}']})".replace("±  ", "") for n in names]
        + [_cell(row[column]) for column in statistics]
        + ["*" if row["p_adjusted"] < 0.05 else ""]
        for row in result.to_dict("records")
    ]
    show_table(["phase", "measure", *names, *statistics, ""], rows, left=(0, 1))
    print(f"Mean ± SD (people). * p_adjusted < 0.05; correction: {correction}, over {result['p'].count()} tests.")


def _cell(value: Any) -> str:
    if value is None or value != value:
        return ""
    return (f"{value:.4g}" if abs(value) < 1e4 else f"{value:.0f}") if isinstance(value, float) else str(value)


def _file(out: Path, stem: str) -> Path:
    """Other commands take a folder after -o, so one given here gets the table too."""
    return out / f"{stem}.csv" if out.is_dir() or not out.suffix else out


def _checked_file(out: Path | None, command: str, stem: str, inputs: Sequence[Path | None]) -> Path | None:
    from epochlet._results.replacing import check_file
    from epochlet._study.groups.table_kinds import is_table_of

    if out is None:
        return None
    path = _file(out, stem)
    if path.suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"Cannot write a table to {path}. Give -o a file ending in .csv or .parquet.")
    check_file(path, command, partial(is_table_of, command), inputs)
    return path


def _save(table: "pd.DataFrame", path: Path | None) -> None:
    from epochlet._results.replacing import written_aside
    from epochlet._results.table_files import write_table

    if path is not None:
        with written_aside(path) as aside:
            write_table(aside, table)
