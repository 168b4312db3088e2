"""`classify`, `predict` and `tradeoff`: the commands that work on a table of features."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from epochlet.cli import _options as flag
from epochlet.cli._app import STUDIES, app
from epochlet.cli._display import note, progress, show_table

if TYPE_CHECKING:
    import pandas as pd

_Table = Annotated[
    Path, typer.Argument(metavar="TABLE", help="A table of features, or the folder of a batch.", show_default=False)
]
_Label = Annotated[str, typer.Option(metavar="COL", help="The column of classes or severity scores.")]
_Subject = Annotated[str, typer.Option(metavar="COL", help="The column that says who each row is.")]
_Test = Annotated[
    str | None, typer.Option("--test", metavar="COL", help="Fit a classifier for each value of this column.")
]
_Model = Annotated[str, typer.Option(metavar="M", help="svm; or trees, which a node can run.")]
_Seed = Annotated[int, typer.Option(metavar="N", help="Of the folds.")]
_Out = Annotated[Path | None, typer.Option("--out", "-o", metavar="DIR", help="Also write the results here.")]
_NAMES_SHOWN = 12
_ROWS_SHOWN = 200


@app.command(rich_help_panel=STUDIES)
def classify(
    table: _Table,
    label: _Label,
    subject: _Subject,
    model: _Model = "svm",
    test: _Test = None,
    within: Annotated[
        str | None, typer.Option(metavar="COL", help="A model for each subject, in folds by this column.")
    ] = None,
    baseline: Annotated[
        str | None, typer.Option(metavar="all|COL=VALUE", help="Scale by each person's own baseline rows.")
    ] = None,
    positive: Annotated[str | None, typer.Option(metavar="VALUE", help="Which of two classes is positive.")] = None,
    features: Annotated[str | None, typer.Option(metavar="A,B*", help="Use only these columns.")] = None,
    ignore: Annotated[str | None, typer.Option(metavar="A,B*", help="Do not use these columns.")] = None,
    seed: _Seed = 0,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For trees: the settings that made the table.")
    ] = None,
    out: _Out = None,
    as_json: flag.Json = False,
) -> None:
    """Cross-validate an SVM or decision trees, in five folds that never split a subject.

    With --test, Akhmadeev's rule combines the tests. With -o, the plots and a model for `predict` are saved, and
    for trees the settings with which a node classifies each epoch itself.
    """
    from epochlet._study.classification.classify import PAGE
    from epochlet._study.classification.classify import classify as cross_validate
    from epochlet._study.classification.pages import headline

    with progress("Cross-validating", None):
        result = cross_validate(
            table, label, subject, model=model, test=test, within=within, baseline=baseline, positive=positive,
            features=flag.split(features), ignore=flag.split(ignore), seed=seed, config=config, out=out,
        )  # fmt: skip
    summary = result.summary
    if as_json:
        print(json.dumps(summary, indent=2))
        return
    for reason, names in {"Features": summary["features"], **summary["left_out"]}.items():
        more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
        heading = reason if reason == "Features" else f"Left out, {reason}"
        note(f"{heading}: {', '.join(names[:_NAMES_SHOWN])}{more}")
    print("\n".join(headline(summary)))
    _show(result.tables["confusion"])
    print(f"Plots and each subject's score: {out / PAGE}" if out else "For plots, scores and a model, add -o DIR.")
    if out and (names := summary.get("node_settings")):
        print(f"To run it on a node: epochlet flash --config {out / names[0]} --port PORT --sensor S")


@app.command(rich_help_panel=STUDIES)
def predict(
    model: Annotated[
        Path, typer.Argument(metavar="MODEL", help="A model.json, or the folder it is in.", show_default=False)
    ],
    table: Annotated[
        Path,
        typer.Argument(metavar="TABLE", help="A table, or the folder of a batch or of results.", show_default=False),
    ],
    subject: Annotated[str | None, typer.Option(metavar="COL", help="If not called as in training.")] = None,
    out: _Out = None,
    as_json: flag.Json = False,
) -> None:
    """Apply a model that `classify` saved to new rows."""
    from epochlet._study.classification.predict import predict as apply_model

    tables = apply_model(model, table, subject=subject, out=out)
    if as_json:
        print(_json(tables))
        return
    shown = tables.get("subjects", tables["predictions"])
    _show(shown.head(_ROWS_SHOWN).round(3))
    if out or len(shown) > _ROWS_SHOWN:
        print(f"Every row: {out / 'predictions.csv'}" if out else f"For all {len(shown):,} rows, add -o DIR.")


@app.command(rich_help_panel=STUDIES)
def tradeoff(
    table: _Table,
    label: _Label,
    subject: _Subject,
    model: _Model = "svm",
    test: _Test = None,
    types: Annotated[str | None, typer.Option(metavar="A,B", help="Try only these feature types.")] = None,
    tolerance: Annotated[float, typer.Option(metavar="POINTS", help="Error to give up for fewer cycles.")] = 1,
    max_cpu: Annotated[float | None, typer.Option(metavar="PERCENT", help="Choose within this CPU.")] = None,
    max_bytes: Annotated[float | None, typer.Option(metavar="B_PER_S", help="Choose within this stream.")] = None,
    choose: Annotated[str | None, typer.Option(metavar="A,B", help="Write the settings for these types.")] = None,
    seed: _Seed = 0,
    engine: Annotated[str, typer.Option(metavar="E", help="What counts the cycles: cortex-m0 or pico.")] = "cortex-m0",
    config: flag.Config = None,
    changes: flag.Set = None,
    out: _Out = None,
    as_json: flag.Json = False,
) -> None:
    """Patel's Table 1 with costs: error, cycles and bytes for every combination of feature types."""
    from epochlet._settings.loading import parse_pairs
    from epochlet._study.classification import tradeoff as study

    with progress("Trying combinations", 1) as done:
        result = study.tradeoff(
            table, label, subject, model=model, test=test, types=flag.split(types), tolerance_points=tolerance,
            max_cpu_percent=max_cpu, max_bytes_per_s=max_bytes, choose=flag.split(choose), seed=seed, engine=engine,
            config=config, settings=parse_pairs(changes or []), out=out, progress=done,
        )  # fmt: skip
    if as_json:
        print(_json(result.tables, chosen=result.chosen, settings=result.settings))
        return
    show_table(
        ("feature types", "error % (SD)", "cycles/s", "CPU %", "B/s", ""),
        [
            (
                row["types"],
                f"{row['error_percent']:.1f} ({row['error_sd_percent']:.1f})",
                f"{row['cycles_per_s']:,}",
                f"{row['cpu_percent']:.3f}",
                row["bytes_per_s"],
                "chosen" if row["chosen"] else "unbeaten" if row["pareto"] else "",
            )
            for row in result.tables["combinations"].to_dict("records")
        ],
        left=(0, 5),
    )
    note(study.cost_note(engine))
    print(f"Settings for {result.chosen['types']}:\n\n{study.without_trees(result.settings)}")
    if out:
        print(f"Plots: {out / study.PAGE}")
        print(f"To flash them: epochlet flash --config {out / 'settings.toml'} --port PORT --sensor S")
    else:
        print("For the plots and a settings file to flash, add -o DIR.")


def _json(tables: "dict[str, pd.DataFrame]", **more: object) -> str:
    records = {name: json.loads(table.to_json(orient="records")) for name, table in tables.items()}
    return json.dumps(more | records, indent=2)


def _show(table: "pd.DataFrame") -> None:
    show_table(list(table), table.astype(object).where(table.notna(), None).to_numpy().tolist())
