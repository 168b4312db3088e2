"""Fitting a thermometer's readings to known temperatures."""

import re
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epochlet._calibration.settings_files import check_settings_file, save_section
from epochlet._readers.text import read_table, require_column
from epochlet._readers.text.numbers import numbers, place, stated_unit
from epochlet._readers.text.units import Unit, parse_unit, split_unit
from epochlet.errors import InputError, warn

_POOR_FIT_C = 0.5
# The words that mark a column, the surest first.
_REFERENCE_WORDS = (r"\b(ref|reference|true|known|actual|bath|standard|calibrator|setpoint)\b", r"celsius|temp|deg|°")
_READING_WORDS = (r"\b(reading|sensor|raw|output|measured|lm35|adc|counts?|voltage|volts?|millivolts?|[mu]?v|x)\b",)


def calibrate_temperature(
    table: str | PathLike[str] | pd.DataFrame,
    *,
    reading: str | None = None,
    reference: str | None = None,
    units: str | None = None,
    out: str | PathLike[str] | None = None,
) -> tuple[dict[str, Any], pd.DataFrame]:
    """Fit `celsius = slope * reading + intercept_c` by least squares.

    Parameters
    ----------
    table
        The sensor's readings beside a reference thermometer's: a path or a data frame.
    reading
        The column of readings, if its name is not a usual one.
    reference
        Likewise, the column of reference temperatures.
    units
        The unit of the readings, such as "mV", if the column does not give it.
    out
        A settings file to add the result to.

    Returns
    -------
    The `temperature` settings, and a table of the points with their `residual_c`.

    Examples
    --------
    >>> fitted, points = epochlet.calibrate_temperature("bath.csv", units="mV", out="node.toml")
    """
    check_settings_file(out, [table])
    table = table if isinstance(table, pd.DataFrame) else read_table(Path(table))
    name = table.attrs.get("file", "The table")
    reading, reference = _columns(table, name, reading, reference)
    scale = _unit_of(table, reference) or Unit("degC", "temperature")
    if scale.quantity != "temperature":
        raise InputError(f"{name}: {reference!r} is not in degrees. Name the known temperatures with --reference.")
    unit = parse_unit(units) if units else _unit_of(table, reading)
    if (units or unit) and (unit is None or unit.quantity not in ("voltage", "counts", "temperature")):
        raise InputError(
            f"{name}: readings cannot be in {unit.name if unit else units!r}. Give --units V, mV, counts or degC."
        )

    readings, celsius = numbers(table, reading), numbers(table, reference) * scale.scale + scale.offset
    rows = np.flatnonzero(~np.isnan(readings + celsius))
    if len(rows) < len(table):
        warn(f"{name}: leaving out {len(table) - len(rows)} rows that lack a reading or a temperature.")
    readings, celsius = readings[rows], celsius[rows]
    for column, values in (reference, celsius), (reading, readings):
        if len(set(values)) < 2:
            raise InputError(
                f"{name} has fewer than two different values of {column!r}, so no line can be fitted. "
                "Add readings at other temperatures."
            )
    from scipy.stats import linregress

    line = linregress(readings, celsius)
    if abs(line.rvalue) < 0.5:
        raise InputError(
            f"{name}: {reading!r} hardly follows {reference!r} (r = {line.rvalue:.2f}). "
            "Check the sensor and the rows, or name the columns with --reading and --reference."
        )
    residuals_c = line.slope * readings + line.intercept - celsius
    worst = int(np.abs(residuals_c).argmax())
    if abs(residuals_c[worst]) > _POOR_FIT_C:
        warn(
            f"{place(table, rows[worst])} is {abs(residuals_c[worst]):.2f} degrees off the fitted line. "
            "Check that row, and that the sensor is linear."
        )
    if unit is None:
        warn(
            f"{name} gives no unit for {reading!r}, so the calibration will be applied to a recording's numbers "
            "as they stand. Give --units to have it checked and converted, as a board needs."
        )
    settings = {
        "slope": float(f"{line.slope:.10g}"),
        "intercept_c": round(float(line.intercept), 6),
        "reading_unit": unit.name if unit else "",
    }
    if out is not None:
        save_section(out, "temperature", settings)
    return settings, pd.DataFrame({"reading": readings, "celsius": celsius, "residual_c": residuals_c})


def _unit_of(table: pd.DataFrame, heading: str) -> Unit | None:
    name, written = split_unit(heading)[0], stated_unit(table, heading)
    last_word = re.split(r"[\s_]+", name)[-1]
    # Here, unlike in a recording, a last letter such as the V of `output_V` can only be a unit.
    unit = parse_unit(written or last_word)
    return None if last_word.lower() == "raw" and not written else unit


def _columns(table: pd.DataFrame, name: str, reading: str | None, reference: str | None) -> tuple[str, str]:
    headings = [str(column) for column in table.columns]

    def marked(patterns: tuple[str, ...], taken: str | None) -> str | None:
        for pattern in patterns:
            found = [h for h in headings if h != taken and re.search(pattern, re.sub(r"[_(\[]", " ", h.lower()))]
            if len(found) == 1:
                return found[0]
        return None

    reading = reading and require_column(table, reading)
    reference = reference and require_column(table, reference)
    reference = reference or marked(_REFERENCE_WORDS[:1], reading)
    reading = reading or marked(_READING_WORDS, reference)
    reference = reference or marked(_REFERENCE_WORDS[1:], reading)
    others = [heading for heading in headings if heading not in (reading, reference)]
    if len(others) == 1 and len(headings) == 2:
        reading, reference = reading or others[0], reference or others[0]
    if not reading or not reference or reading == reference:
        raise InputError(
            f"{name} needs a column of the sensor's readings and one of known temperatures, and has "
            f"{', '.join(headings[:40])}. Head them reading_mV and celsius, or give --reading and --reference."
        )
    return reading, reference
