"""The fatigue index from one recording of two foot nodes, minute by minute."""

from collections.abc import Mapping, Sequence

import pandas as pd

from epochlet._profiles.gait.loops import Foot, Loop
from epochlet._profiles.gait.minutes import Minutes, minutes_of, walked_s
from epochlet._profiles.gait.settings import GaitSettings
from epochlet._study.fks.index import FatigueIndex, checked_speed, compare, deltas, not_steady, too_few_strides
from epochlet.errors import InputError


def foot_nodes(tables: Mapping[str, pd.DataFrame], name: str, nodes: Sequence[str] | None) -> list[str]:
    if "attractor" not in tables or tables["attractor"].empty:
        raise InputError(f"{name} holds no attractors. Record a few minutes from two foot nodes with --profile gait.")
    present = [str(node) for node in tables["attractor"]["node"].unique()]
    chosen = list(dict.fromkeys(nodes or present))
    if len(present) == 1:
        raise InputError(f"{name} has attractors from {present[0]} alone. The index needs a gait node on each foot.")
    if len(chosen) != 2 or not set(chosen) <= set(present):
        raise InputError(f"{name} has gait nodes {', '.join(present)}. Name the two feet with --nodes A,B.")
    return chosen


def _nearest(loops: Sequence[Loop], time_s: float) -> Loop:
    return min(loops, key=lambda loop: abs(loop.time_s - time_s))


def fks_from_tables(
    tables: Mapping[str, pd.DataFrame],
    speed_m_s: float | None,
    *,
    nodes: Sequence[str] | None = None,
    begin_at_s: float | None = None,
    end_at_s: float | None = None,
    settings: GaitSettings | None = None,
    name: str = "The recording",
) -> FatigueIndex:
    """The index between the first and the last steady minute of two nodes' tables, which share a time axis.

    `begin_at_s` and `end_at_s` choose instead the minutes that start nearest to them.
    """
    speed_m_s = checked_speed(speed_m_s)
    settings = settings or GaitSettings()
    both = [minutes_of(tables, node, settings.min_strides) for node in foot_nodes(tables, name, nodes)]
    attractor = tables["attractor"]
    for minutes in both:
        if not minutes.usable:
            most = attractor.loc[attractor["node"] == minutes.node, "strides"].max()
            raise too_few_strides(f"any minute of {minutes.node} in {name}", int(most), settings.min_strides)
        if len(minutes.usable) == 1:
            raise InputError(f"{name} has one minute of walking from {minutes.node}. The index compares two: walk on.")
    last_s = attractor["time_s"].max() + settings.window_s
    for flag, at_s in (("--begin-at", begin_at_s), ("--end-at", end_at_s)):
        if at_s is not None and not 0 <= at_s <= last_s:
            raise InputError(f"{flag} {at_s:g} is outside {name}. Give a time from 0 to {last_s:g} s.")

    # A foot that steadies later, or stops sooner, decides for both.
    begin_s = max(minutes.best[0].time_s for minutes in both)
    end_s = min(minutes.best[-1].time_s for minutes in both)
    feet, unsteady = [], []
    for minutes in both:
        begin = _nearest(minutes.best, begin_s) if begin_at_s is None else _nearest(minutes.usable, begin_at_s)
        end = _nearest(minutes.best, end_s) if end_at_s is None else _nearest(minutes.usable, end_at_s)
        if end.time_s <= begin.time_s:
            raise InputError(
                f"{name}: the end minute of {minutes.node} ({end.time_s:g} s) is not after its beginning "
                f"({begin.time_s:g} s). Choose two minutes that both feet walked, with --begin-at and --end-at."
            )
        unsteady += [f"{minutes.node} from {loop.time_s:.0f} s" for loop in (begin, end) if loop not in minutes.steady]
        feet.append(Foot(minutes.node, begin, end))
    reasons = [not_steady(unsteady)] if unsteady else []
    return compare(feet, speed_m_s, settings.threshold, _by_minute(both, feet, speed_m_s), reasons)


def _by_minute(both: Sequence[Minutes], feet: Sequence[Foot], speed_m_s: float) -> pd.DataFrame:
    """A row for each minute from the beginning on that both feet have. Their clocks need not tick together."""
    rows = []
    for one in both[0].usable:
        wanted_s = one.time_s + feet[1].begin.time_s - feet[0].begin.time_s
        other = _nearest(both[1].usable, wanted_s)
        if one.time_s >= feet[0].begin.time_s and abs(other.time_s - wanted_s) <= max(map(walked_s, (one, other))) / 2:
            pair = [Foot(foot.name, foot.begin, loop) for foot, loop in zip(feet, (one, other), strict=True)]
            delta_m, delta_d = deltas(pair, speed_m_s)
            steady = one in both[0].steady and other in both[1].steady
            rows.append((one.time_s, delta_m, delta_d, delta_m * delta_d, one.strides + other.strides, steady))
    return pd.DataFrame(rows, columns=["time_s", "delta_m", "delta_d", "fks", "strides", "steady"])
