"""`summarize` and `compare`: from people's results to groups side by side."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epochlet.cli import _options as flag
from epochlet.cli._app import STUDIES, app
from epochlet.cli._display import progress, show_table
from epochlet.cli._report import Start, Timezone
from epochlet.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_Out = Annotated[Path | None, typer.Option("--out", "-o", metavar="FILE", help="Write the table: .csv or .parquet.")]


@app.command(rich_help_panel=STUDIES)
def summarize(
    sources: Annotated[
        list[Path],
        typer.Argument(
            metavar="INPUT", help="Folders of results, a batch, or a table that lists folders or recordings."
        ),
    ],
    out: _Out = None,
    phases: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="Columns name, start, end. Default: the markers.")
    ] = None,
    by: Annotated[str, typer.Option(metavar="WHAT", help="A row for each phase (or task), person or day.")] = "phase",
    start: Start = None,
    timezone: Timezone = None,
    profile: Annotated[
        str | None, typer.Option("--profile", "-p", metavar="P", help="For recordings: what to compute.")
    ] = None,
    rate: flag.Rate = None,
    units: flag.Units = None,
    channels: flag.Channels = None,
    config: flag.Config = None,
    changes: flag.Set = None,
    as_json: flag.Json = False,
) -> None:
    """A row for each person and phase, task or day: tremor, movement, heart, muscle, skin temperature and activity."""
    from epochlet._study.groups import summary
    from epochlet._study.groups.quantities import SUMMARIES

    path = _checked_file(out, "summarize", "summary", [*sources, phases, config])
    with progress("Summarizing", None):
        table = summary.summarize(
            sources, phases=phases, by=by.lower(), start=start, timezone=timezone, profile=profile,
            **flag.reading(rate, units, channels, config, changes),
        )  # fmt: skip
    _save(table, path)
    if as_json:
        print(table.to_json(orient="records", indent=2))
        return
    printed = [column for each in SUMMARIES.values() for column in each.printed]
    first = ["file", "phase", "duration_s"] if "phase" in table else ["day", "short_day", "worn_h"]
    shown = table.filter(dict.fromkeys(["person", *first, *printed, "coverage"])).dropna(axis=1, how="all")
    show_table(list(shown.columns), shown.map(_cell).to_numpy().tolist(), left=(0, 1))
    print("These are the main columns; " + (f"{path} has all." if path else "-o FILE writes all."))


@app.command(rich_help_panel=STUDIES)
def compare(
    table: Annotated[
        Path, typer.Argument(metavar="TABLE", help="A table from summarize or of your own, or the folder of a batch.")
    ],
    group: Annotated[str, typer.Option(metavar="COL", help="The column that holds the groups.")] = "group",
    measures: Annotated[str | None, typer.Option(metavar="A,B,C", help="Default: every column of numbers.")] = None,
    correction: Annotated[
        str, typer.Option(metavar="C", help="For multiple tests: holm, bonferroni, fdr or none.")
    ] = "holm",
    test: Annotated[str, typer.Option(metavar="T", help="anova compares means; rank suits skewed values.")] = "anova",
    paired: Annotated[
        bool, typer.Option("--paired", metavar="", help="The same people are in each group, as on and off a drug.")
    ] = False,
    out: _Out = None,
    as_json: flag.Json = False,
) -> None:
    """Groups or conditions side by side: a test for each measure, its effect size and a corrected p."""
    from epochlet._study.groups import comparison

    path = _checked_file(out, "compare", "comparison", [table])
    result = comparison.compare(
        table, group, measures=flag.split(measures), correction=correction, test=test, paired=paired
    )
    _save(result, path)
    if as_json:
        import json

        # pandas' own JSON keeps a fixed count of decimals, which would make a small p zero.
        print(json.dumps(result.astype(object).where(result.notna(), None).to_dict("records"), indent=2))
        return
    _show_comparison(result, correction)


def _show_comparison(result: "pd.DataFrame", correction: str) -> None:
    names = [column.removeprefix("n_") for column in result.columns if column.startswith("n_")]
    ranked = f"median_{names[0]}" in result
    effects = ["rank_biserial"] if ranked else ["eta_squared", "hedges_g"]
    statistics = ["statistic", "p", "p_adjusted", *(column for column in effects if result[column].notna().any())]
    records = result.to_dict("records")
    rows = [
        [_cell(row["phase"]), row["measure"], *(_described(row, name) for name in names)]
        + [_cell(row[column]) for column in statistics]
        + [_star(row["p_adjusted"])]
        for row in records
    ]
    show_table(["phase", "measure", *names, *statistics, ""], rows, left=(0, 1))
    print(
        f"{'Median [quartiles]' if ranked else 'Mean ± SD'} (people). "
        f"Test: {', '.join(result['test'].dropna().unique()) or 'none'}. "
        f"* p_adjusted < 0.05; correction: {correction}, over {result['p'].count()} tests."
    )
    pairs = [
        (row, one, other, row[f"p_{one}_vs_{other}"], row[f"p_adjusted_{one}_vs_{other}"])
        for row in records
        for one, other in combinations(names, 2)
        if len(names) > 2 and not math.isnan(row[f"p_{one}_vs_{other}"])
    ]
    shown = [
        [_cell(row["phase"]), row["measure"], one, other, _cell(p), _cell(p_adjusted), _star(p_adjusted)]
        for row, one, other, p, p_adjusted in pairs
        if row["p"] < 0.05
    ]
    if shown:
        show_table(["phase", "measure", "group", "against", "p", "p_adjusted", ""], shown, left=(0, 1, 2, 3))
        print(f"Pairs of groups, for the measures with p < 0.05. They are corrected over all {len(pairs)} pairs.")


def _described(row: Mapping[str, Any], group: str) -> str:
    if f"median_{group}" in row:
        median, q1, q3 = (_cell(row[f"{what}_{group}"]) for what in ("median", "q1", "q3"))
        text = median and f"{median} [{q1}, {q3}]"
    else:
        text = " ± ".join(filter(None, (_cell(row[f"{what}_{group}"]) for what in ("mean", "sd"))))
    return f"{text} ({row[f'n_{group}']})"


def _star(p_adjusted: float) -> str:
    return "*" if p_adjusted < 0.05 else ""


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
