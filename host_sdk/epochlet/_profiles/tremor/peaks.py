"""The frequency and size of a tremor, from the peaks of the three axes."""

import pandas as pd

FLAGGED = ("tremor_flagged_hz", "tremor_flagged_g")
"""The columns of `batch` for `tremor_peaks`."""
_SAME_TREMOR_HZ = 1


def tremor_peaks(tremor: pd.DataFrame) -> pd.DataFrame:
    """`hz` and `g` of the tremor in each flagged window; NaN in the others.

    Two axes of three share a tremor, so the middle frequency is the tremor's, whatever the third is doing.
    """
    if "resultant_hz" in tremor:
        peaks = pd.DataFrame({"hz": tremor["resultant_hz"], "g": tremor["resultant_g"]})
    else:
        hz, g = tremor[["x_hz", "y_hz", "z_hz"]], tremor[["x_g", "y_g", "z_g"]]
        middle = hz.fillna(0).median(axis=1)
        peaks = pd.DataFrame(
            {"hz": middle, "g": g.where((hz.sub(middle, axis=0).abs() <= _SAME_TREMOR_HZ).to_numpy()).max(axis=1)}
        )
    return peaks.where(tremor["tremor"] == 1, axis=0)
