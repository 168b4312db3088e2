"""`batch` and `evaluate tremor`: the commands that work through a manifest of recordings."""

from pathlib import Path
from typing import Annotated, Any

import typer

from epochlet.cli import _options as flag
from epochlet.cli._app import STUDIES, app
from epochlet.cli._display import note, progress, show_table

evaluate = typer.Typer(no_args_is_help=True, help="Score a detector against labelled recordings.")
app.add_typer(evaluate, name="evaluate", rich_help_panel=STUDIES)

_Manifest = Annotated[
    Path, typer.Argument(metavar="MANIFEST", help="A table with a row for each recording.", show_default=False)
]
_Engine = Annotated[
    str, typer.Option(metavar="E", help="host, micropython, cortex-m0, pico; or reference, for floats.")
]
_Jobs = Annotated[int | None, typer.Option(metavar="N", help="How many processes.", show_default="all cores")]


@app.command(rich_help_panel=STUDIES)
def batch(
    manifest: _Manifest,
    out: flag.Out,
    profile: flag.Profile = None,
    epochs: Annotated[
        int | None, typer.Option(metavar="N", help="Draw this many epochs at random from each row; Patel drew 30.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Of the random epochs.")] = 0,
    average: Annotated[
        bool, typer.Option("--average", metavar="", help="One row for each recording: its epochs' mean.")
    ] = False,
    pair: Annotated[
        list[str] | None,
        typer.Option("--pair", metavar="A,B", help="Two sites to correlate, or none. Repeatable.", show_default="all"),
    ] = None,
    jobs: _Jobs = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    rate: flag.Rate = None,
    units: flag.Units = None,
    channels: flag.Channels = None,
    engine: _Engine = "host",
    config: flag.Config = None,
    changes: flag.Set = None,
    parquet: flag.Parquet = False,
) -> None:
    """Turn many recordings into one wide table of features. Run it again to resume.

    MANIFEST needs the columns file and subject. start_s and end_s mark a region of interest, and all
    columns, such as task and label, are copied to the table. Rows that differ only in file and site
    are one observation. A file may be a folder of results.
    """
    from epochlet._profiles import profile_class
    from epochlet._study.batch.table import batch as run_batch
    from epochlet._study.folder import SETTINGS, stored_profiles

    pairs = [flag.split(names) or [] for names in pair if names.lower() != "none"] if pair else None
    with progress("Replaying recordings", 1) as done:
        tables = run_batch(
            manifest, profile, out=out, epochs=epochs, seed=seed, average=average, pairs=pairs, engine=engine,
            jobs=jobs, scheduler=scheduler, parquet=parquet, progress=done,
            **flag.reading(rate, units, channels, config, changes),
        )  # fmt: skip
    suffix = ".parquet" if parquet else ".csv"
    rows = [(out / f"{name}{suffix}", f"{len(table):,}", table.shape[1]) for name, table in tables.items()]
    show_table(("written", "rows", "columns"), rows)
    for name in stored_profiles(out / SETTINGS):
        if text := profile_class(name).outputs.batch_note:
            note(text)


@evaluate.command()
def tremor(
    manifest: _Manifest,
    label: Annotated[
        str | None, typer.Option(metavar="COL", help="Ratings, 0 for no tremor.", show_default="tremor or label")
    ] = None,
    positive: Annotated[str | None, typer.Option(metavar="VALUE", help="The label that means tremor.")] = None,
    out: Annotated[Path | None, typer.Option("--out", "-o", metavar="DIR", help="Also write the tables here.")] = None,
    jobs: _Jobs = None,
    rate: flag.Rate = None,
    units: flag.Units = None,
    channels: flag.Channels = None,
    engine: _Engine = "host",
    config: flag.Config = None,
    changes: flag.Set = None,
    as_json: flag.Json = False,
) -> None:
    """Teufl's Table 1: the eight variants of the tremor rule, on labelled tasks.

    MANIFEST has a row for each task: its file, its label, and perhaps its start_s and end_s.
    """
    from epochlet._study.tremor_variants import evaluate_tremor

    with progress("Replaying tasks", 1) as done:
        variants = evaluate_tremor(
            manifest, label=label, positive=positive, out=out, engine=engine, jobs=jobs, progress=done,
            **flag.reading(rate, units, channels, config, changes),
        )["variants"]  # fmt: skip
    if as_json:
        print(variants.to_json(orient="records", indent=2))
        return
    shares = ("sensitivity", "specificity", "positive_predictive_value", "negative_predictive_value")
    counts = ("true_positives", "false_negatives", "false_positives", "true_negatives", "unscored")
    show_table(
        ("window", "overlap", "rule", "TP", "FN", "FP", "TN", "unscored", "sensitivity", "specificity", "PPV", "NPV"),
        [
            (
                f"{row['window_s']:g} s",
                f"{row['overlap_percent']}%",
                row["rule"],
                *(row[count] for count in counts),
                *(_share(row, name) for name in shares),
            )
            for row in variants.to_dict("records")
        ],
        left=(0, 2),
    )
    note("In brackets: 95% intervals, which take the tasks as independent. Unscored tasks have no whole window.")


def _share(row: dict[str, Any], name: str) -> str:
    text = f"{row[name]:.3f} ({row[f'{name}_low']:.2f}-{row[f'{name}_high']:.2f})"
    return "" if "nan" in text else text
