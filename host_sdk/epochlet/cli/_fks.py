"""`fks` and `calibrate fks`: the gait fatigue index, and its threshold."""

import json
import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from epochlet.cli import _options as flag
from epochlet.cli._app import STUDIES, app, calibrate
from epochlet.cli._display import note, progress, show_table
from epochlet.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from epochlet._study.fks.index import FatigueIndex

_Pair = tuple[Path, Path] | None
_Label = Annotated[
    str | None, typer.Option(metavar="COL", help="The column of the rating, if not label, fatigued or group.")
]
_Fatigued = Annotated[
    str | None, typer.Option(metavar="LABEL", help="The label of the fatigued, if not 1, yes or fatigued.")
]
_SKETCH_WIDTH, _SKETCH_HEIGHT = 36, 13


@app.command(rich_help_panel=STUDIES)
def fks(
    recording: Annotated[
        Path | None,
        typer.Argument(metavar="[RECORDING]", help="A result folder or a stream, with a gait node on each foot."),
    ] = None,
    begin: Annotated[_Pair, typer.Option(metavar="LEFT RIGHT", help="Each foot at the beginning of the walk.")] = None,
    end: Annotated[_Pair, typer.Option(metavar="LEFT RIGHT", help="Each foot at its end.")] = None,
    cohort: Annotated[
        Path | None, typer.Option(metavar="MANIFEST", help="A row for each person: their recordings, speed and rating.")
    ] = None,
    speed: Annotated[float | None, typer.Option(metavar="M_PER_S", help="The walking speed. Required.")] = None,
    begin_at: Annotated[
        float | None, typer.Option(metavar="S", help="Begin with the minute from here, not the first steady one.")
    ] = None,
    end_at: Annotated[
        float | None, typer.Option(metavar="S", help="End with the minute from here, not the last steady one.")
    ] = None,
    nodes: Annotated[str | None, typer.Option(metavar="A,B", help="The two feet, among more gait nodes.")] = None,
    follow: Annotated[
        bool, typer.Option("--follow", metavar="", help="Keep up with a RECORDING that `epochlet record` is writing.")
    ] = False,
    label: _Label = None,
    fatigued: _Fatigued = None,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="DIR", help="Also write the page and the results here.")
    ] = None,
    rate: flag.Rate = None,
    units: flag.Units = None,
    channels: flag.Channels = None,
    engine: Annotated[
        str, typer.Option(metavar="E", help="host, micropython, cortex-m0, pico; or reference, for floats.")
    ] = "host",
    config: flag.Config = None,
    changes: flag.Set = None,
    as_json: flag.Json = False,
) -> None:
    """Sehle's gait fatigue index: how the feet's acceleration loops change over a walk.

    Give four recordings with --begin and --end, one RECORDING of two nodes, or everyone's with --cohort.
    """
    from epochlet._study.fks import stored
    from epochlet._study.fks.index import checked_speed
    from epochlet._study.fks.recordings import index_between

    options = flag.reading(rate, units, channels, config, changes)
    settings = options["settings"]
    if cohort:
        from epochlet._study.fks.cohort import fks_cohort

        if recording:
            raise InputError("Give either a RECORDING or --cohort, whose manifest lists the recordings.")
        own = {"begin": begin, "end": end, "begin-at": begin_at, "end-at": end_at, "nodes": nodes}
        _refuse("a cohort, whose manifest has a column for it", **own)
        _refuse("a cohort", follow=follow or None)
        with progress("Finding strides", 1) as done:
            tables = fks_cohort(
                cohort, speed, label=label, fatigued=fatigued, out=out, engine=engine, progress=done, **options
            )
        _show_cohort(tables, out, as_json)
        return
    _refuse("one walk", label=label, fatigued=fatigued)
    if out is not None:
        stored.check_fks_folder(out, [recording, *(begin or ()), *(end or ()), config])
    if begin and end and not recording:
        _refuse("four recordings", nodes=nodes, follow=follow or None)
        with progress("Finding strides", None):
            index = index_between(begin, end, speed, begin_at, end_at, engine, options, tell=note)
    elif recording and not begin and not end:
        _refuse(
            "what nodes sent", rate=rate, units=units, channels=channels, engine=None if engine == "host" else engine
        )
        index_now = partial(
            stored.fks_by_minute, recording, speed, nodes=flag.split(nodes), begin_at_s=begin_at, end_at_s=end_at,
            config=config, settings=settings,
        )  # fmt: skip
        if follow:
            checked_speed(speed)
            stored.changeable(config, settings)
            _follow(recording, index_now, out)
        index = index_now()
    else:
        raise InputError("Give both --begin LEFT RIGHT and --end LEFT RIGHT, or else one recording of two foot nodes.")
    if out is not None:
        stored.write_fks(index, out)
    if as_json:
        print(json.dumps(index.to_dict(), indent=2))
        return
    _show(index)
    print(f"Drawn in full in {out / 'fks.html'}" if out else "For the full drawings, add -o DIR.")


def _refuse(kind: str, **flags: object) -> None:
    for name, value in flags.items():
        if value is not None:
            raise InputError(f"--{name} does not apply to {kind}. Leave it out.")


def _follow(recording: Path, index_now: Callable[[], "FatigueIndex"], out: Path | None) -> None:
    """A line for each minute as it comes, until the recording ends or the user presses Ctrl-C."""
    from epochlet._study.fks import stored

    note(f"Following {recording}. Ctrl-C ends this and gives the result; the recording goes on.")
    told = ""
    with suppress(KeyboardInterrupt):
        for state in stored.follow(recording, index_now):
            if isinstance(state, InputError):
                line = f"Waiting. {state}"
            else:
                assert state.minutes is not None
                last = state.minutes.iloc[-1]
                line = (
                    f"Minute from {last['time_s']:.0f} s: delta M {last['delta_m']:.3f}, "
                    f"delta D {last['delta_d']:.3f}, FKS {last['fks']:.3f}{'' if last['steady'] else ' (not steady)'}"
                )
                if out is not None and line != told:
                    stored.write_fks(state, out)
            if line != told:
                note(told := line)


def _show(index: "FatigueIndex") -> None:
    from epochlet._profiles.gait.figures import flattened
    from epochlet._study.fks.figures import verdict
    from epochlet.cli._sketch import sketch

    print("Mean loops (. beginning, o end, # both)")
    drawings = [
        [
            f"{foot.name:{_SKETCH_WIDTH}}",
            *sketch(dict(zip(".o", flattened(foot), strict=True)), _SKETCH_WIDTH, _SKETCH_HEIGHT),
        ]
        for foot in index.feet
    ]
    for lines in zip(*drawings, strict=True):
        print("    ".join(lines).rstrip())
    show_table(
        ("foot", "minute", "from (s)", "strides", "stride (s)", "quality"),
        [
            (foot.name, when, f"{loop.time_s:.0f}", loop.strides, f"{loop.stride_s:.2f}", loop.quality)
            for foot in index.feet
            for when, loop in (("beginning", foot.begin), ("end", foot.end))
        ],
        left=(0, 1, 5),
    )
    if index.minutes is not None:
        full = max(index.threshold, index.minutes["fks"].max())
        show_table(
            ("from (s)", "delta M", "delta D", "FKS", "", ""),
            [
                (
                    f"{row.time_s:.0f}", f"{row.delta_m:.3f}", f"{row.delta_d:.3f}", f"{row.fks:.3f}",
                    "#" * round(30 * row.fks / full), "" if row.steady else "not steady",
                )
                for row in index.minutes.itertuples()
            ],
            left=(4, 5),
        )  # fmt: skip
    print(f"delta M  {index.delta_m:.3f} /s, at {index.speed_m_s:g} m/s")
    print(f"delta D  {index.delta_d:.3f} m/s2")
    print(f"FKS      {index.fks:.3f}: {verdict(index)}")
    print(index.reason or index.threshold_note)


def _show_cohort(tables: "dict[str, pd.DataFrame]", out: Path | None, as_json: bool) -> None:
    from epochlet._study.fks.agreement import Kappa, in_words

    records = {name: rows.astype(object).where(rows.notna(), None).to_dict("records") for name, rows in tables.items()}
    if as_json:
        print(json.dumps(records, indent=2, default=str))
        return
    verdicts = {True: "fatigued", False: "not fatigued", None: "none"}
    numbers = ("speed_m_s", "delta_m", "delta_d", "fks")
    show_table(
        ("person", "speed (m/s)", "delta M (/s)", "delta D (m/s2)", "FKS", "verdict"),
        [
            (row["person"], *(row[key] and f"{row[key]:.3f}" for key in numbers), verdicts[row["fatigued"]])
            for row in records["cohort"]
        ],
        left=(0, 5),
    )
    for _, row in tables["agreement"].iterrows():
        print(f"Against {row['rating']}, over {row['people']} people, {in_words(Kappa(*row[list(Kappa._fields)]))}.")
    if out is None:
        print("For the plot, and a table for `epochlet calibrate fks`, add -o DIR.")
    else:
        print(f"Drawn in {out / 'cohort.html'}. Fit your own threshold with: epochlet calibrate fks {out}")


@calibrate.command("fks")
def calibrate_fks(
    cohort: Annotated[
        Path, typer.Argument(metavar="TABLE", help="Each person's index and label; or a cohort's folder.")
    ],
    out: Annotated[Path | None, typer.Option("--out", "-o", metavar="FILE", help="Settings for --config.")] = None,
    index: Annotated[str | None, typer.Option(metavar="COL", help="The column of the index, if not fks.")] = None,
    label: _Label = None,
    fatigued: _Fatigued = None,
    as_json: flag.Json = False,
) -> None:
    """Fit the fatigue index's threshold to a labelled cohort, by Sehle's quantile procedure."""
    from dataclasses import asdict

    from epochlet._calibration.settings_files import check_settings_file, save_section
    from epochlet._study.fks import threshold
    from epochlet._study.fks.agreement import Kappa, in_words

    check_settings_file(out, [cohort])
    fit = threshold.calibrate_fks(cohort, index=index, label=label, fatigued=fatigued)
    if out is not None:
        save_section(out, "gait", {"threshold": fit.threshold})
    if as_json:
        print(json.dumps({key: None if math.isnan(value) else value for key, value in asdict(fit).items()}, indent=2))
        return
    show_table(
        ("group", "people", "median", "boundary value"),
        [
            (
                "not fatigued",
                fit.count_not_fatigued,
                f"{fit.median_not_fatigued:.3g}",
                f"{fit.highest_not_fatigued:.4g}",
            ),
            ("fatigued", fit.count_fatigued, f"{fit.median_fatigued:.3g}", f"{fit.lowest_fatigued:.4g}"),
        ],
    )
    print(f"Threshold {fit.threshold:g}, from quantiles of {fit.quantile:.0%}. Labels against it: {fit.disagreeing}.")
    agreement = in_words(Kappa(fit.kappa, fit.kappa_low, fit.kappa_high))
    print(f"{agreement}. The threshold was fitted to these same people, so expect less in others.")
    print("Only valid comparisons may count. Rows with an entry in a column `reason` are left out.")
    print("The default, 4, is the paper's and was set with optical markers.")
    print(f"Use yours with --config {out}" if out else "To keep yours for --config, add -o FILE.")
