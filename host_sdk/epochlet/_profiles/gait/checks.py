"""The node's strides and attractors against the reference's."""

import numpy as np
import pandas as pd

from epochlet._profiles.checks import Check, allowance, pair_events, pair_rows, rows_and_labels, same_labels, within
from epochlet._profiles.gait.loops import Loop, differences, loops_in
from epochlet._profiles.outputs import Tables

_SHARE = 0.95
_BORDERLINE_STRIDES = 2  # on the two sides of a cut that only one of node and reference makes


def feature_checks(node: Tables, reference: Tables, min_strides: int) -> list[Check]:
    ours, theirs = pair_rows(_minutes(node), _minutes(reference), uncompared=("clipped",))
    walked = theirs["strides"] >= min_strides
    found = {round(loop.time_s, 3): loop for loop in loops_in(node["attractor"])}
    pairs = [
        (found.get(round(loop.time_s, 3)), loop)
        for loop in loops_in(reference["attractor"])
        if loop.quality != "clipped" and loop.strides >= min_strides
    ]
    our_strides, their_strides = _paired_strides(node, reference)
    valid = (their_strides["quality"] != "clipped").to_numpy()
    return [
        within(
            "strides", ours["strides"], theirs["strides"],
            bound="2 a minute, on 95% of minutes", absolute=_BORDERLINE_STRIDES, share=_SHARE,
        ),
        _loop_check("mean_loop", pairs, 0, 0.01),
        _loop_check("deviation", pairs, 1, 0.02),
        within(
            "mean_stride", ours["stride_s"][walked], theirs["stride_s"][walked],
            bound="2%, on 95% of minutes", unit="s", relative=0.02, share=_SHARE,
        ),
        *(
            within(
                name, our_strides[column].to_numpy(float)[valid], their_strides[column].to_numpy(float)[valid],
                bound="2%, on 90% of strides", unit=unit, relative=0.02, share=0.9,
            )
            for name, column, unit in (("stride_time", "stride_s", "s"), ("stride_size", "size_g", "g"))
        ),
    ]  # fmt: skip


def row_checks(node: Tables, reference: Tables) -> list[Check]:
    ours, theirs = _paired_strides(node, reference)
    count = len(reference["strides"])
    invented = len(node["strides"]) - len(ours)
    unpaired = invented + count - len(theirs)
    allowed = _BORDERLINE_STRIDES * len(_minutes(reference))
    return [
        *rows_and_labels("attractor", _minutes(node), _minutes(reference)),
        Check("strides rows", "2 a minute left out or added", count + invented, unpaired, allowed, unpaired, "rows"),
        same_labels("strides", ours["quality"], theirs["quality"], bound="the same on 95% of strides", share=_SHARE),
    ]


def _minutes(tables: Tables) -> pd.DataFrame:
    """The first row of each loop."""
    rows = tables["attractor"]
    return rows[~(rows["phase"].astype(float) > 0)]


def _paired_strides(node: Tables, reference: Tables) -> tuple[pd.DataFrame, pd.DataFrame]:
    strides, wanted = node["strides"], reference["strides"]
    ours, theirs = pair_events(strides, wanted, wanted["stride_s"].to_numpy(float) / 4)
    return strides.iloc[ours], wanted.iloc[theirs]


def _loop_check(feature: str, pairs: list[tuple[Loop | None, Loop]], which: int, share: float) -> Check:
    """The RMS difference in the same phase, of the means (`which` = 0) or of the deviations (1).

    Where one side has a borderline stride more, the loops are of different data. That stride may be as far from the
    mean as the loop is large. It may then move the mean by its share of the strides, and the deviation by the root
    of that share.
    """
    errors_g, bounds_g = np.full(len(pairs), np.nan), np.zeros(len(pairs))
    for row, (ours, theirs) in enumerate(pairs):
        if ours is not None:
            unshared = min(abs(ours.strides - theirs.strides), _BORDERLINE_STRIDES) / theirs.strides
            errors_g[row] = differences(theirs, ours)[which]
            bounds_g[row] = (share + (unshared**0.5 if which else unshared)) * theirs.size_g + 0.001
    bound = f"{share:.0%} of the loop's RMS + 1 mg, on 95% of minutes"
    beyond, worst_g = int((~(errors_g <= bounds_g)).sum()), float(np.nanmax(errors_g, initial=0))
    return Check(feature, bound, len(pairs), beyond, allowance(len(pairs), 1 - _SHARE), worst_g, "g")
