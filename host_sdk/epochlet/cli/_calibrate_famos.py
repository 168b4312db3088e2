"""`calibrate activity` and `calibrate temperature`."""

from pathlib import Path
from typing import Annotated

import typer

from epochlet.cli import _options as flag
from epochlet.cli._app import calibrate
from epochlet.cli._display import note, show_table

_Out = Annotated[
    Path, typer.Option("--out", "-o", metavar="FILE", help="The settings file. Its other settings are kept.")
]


@calibrate.command()
def activity(
    walk: Annotated[Path, typer.Argument(metavar="WALK", help="A recording of the wearer walking.")],
    out: _Out,
    labels: Annotated[
        Path | None,
        typer.Option(metavar="TABLE", help="Columns file, state and maybe start, end: picks thresholds by ROC."),
    ] = None,
    speed: Annotated[float | None, typer.Option(metavar="M_PER_S", help="Walking speed, for energy.")] = None,
    mass: Annotated[float | None, typer.Option(metavar="KG", help="Body mass, for kilocalories.")] = None,
    rate: flag.Rate = None,
    units: flag.Units = None,
    channels: flag.Channels = None,
    config: flag.Config = None,
    changes: flag.Set = None,
) -> None:
    """Take a person's pace pattern and thresholds from a walk test."""
    from epochlet._calibration.walk_test import calibrate_activity
    from epochlet._settings.loading import load_settings

    given = {key: value for key, value in (("speed_m_s", speed), ("mass_kg", mass)) if value is not None}
    options = flag.reading(rate, units, channels, config, changes)
    options["settings"] = {**(options["settings"] or {}), **given}
    settings, thresholds = calibrate_activity(walk, labels=labels, out=out, **options)
    thresholds = thresholds.dropna(axis=1, how="all")
    cells = thresholds.map(lambda cell: f"{cell:g}" if isinstance(cell, float) else cell, na_action="ignore")
    show_table(list(thresholds.columns), cells.fillna("").to_numpy().tolist(), left=(0, 2))
    print(f"{out}: a stride of {settings['stride_s']:.2f} s on {len(settings['pattern_g'])} axes. Use --config {out}.")
    saved = load_settings("activity", out).sections["activity"]
    if "speed_m_s" not in saved.model_fields_set:
        note(f"Energy assumes walking at {saved.model_dump()['speed_m_s']:g} m/s. Give the wearer's own with --speed.")
    if "mass_kg" not in saved.model_fields_set:
        note("Energy will be in MET alone. Give --mass for kilocalories too.")


@calibrate.command()
def temperature(
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="The sensor's readings at known temperatures.")],
    out: _Out,
    reading: Annotated[str | None, typer.Option(metavar="COL", help="The column of readings.")] = None,
    reference: Annotated[str | None, typer.Option(metavar="COL", help="The column of known temperatures.")] = None,
    units: Annotated[str | None, typer.Option(metavar="U", help="Of the readings: V, mV, counts or degC.")] = None,
) -> None:
    """Fit a straight line from a thermometer's readings to degrees Celsius."""
    from epochlet._calibration.thermometer import calibrate_temperature

    settings, points = calibrate_temperature(table, reading=reading, reference=reference, units=units, out=out)
    residuals_c = points["residual_c"]
    print(
        f"celsius = {settings['slope']:.6g} * {settings['reading_unit'] or 'reading'} {settings['intercept_c']:+.6g}, "
        f"from {len(points)} points between {points['celsius'].min():g} and {points['celsius'].max():g} degC"
    )
    print(f"Residuals: {(residuals_c**2).mean() ** 0.5:.3f} degC RMS, {residuals_c.abs().max():.3f} at most")
    print(f"Use --config {out}.")
