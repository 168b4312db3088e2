"""Patel's Table 1 with costs: what each combination of feature types predicts, and what it costs a node."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from os import PathLike
from typing import Any, cast

import pandas as pd

from epochlet._engines import open_engine
from epochlet._profiles import PROFILES, profile_classes
from epochlet._profiles.wide import epoch_settings
from epochlet._profiling.counting import Bench
from epochlet._replay.replay import Replay
from epochlet._replay.synthetic import synthetic_recording
from epochlet._results.folder import ResultFolder
from epochlet._settings import node_setup
from epochlet._settings.loading import Settings, load_settings
from epochlet._study.batch.sites import split_sites
from epochlet._study.classification.classify import final_model, is_trees
from epochlet._study.classification.cohort import Cohort, Method, read_cohort
from epochlet._study.classification.model_file import MODEL_FILE, TreeModel
from epochlet._study.classification.node_settings import at_rate_of, node_text, why_not_on_a_node, with_trees
from epochlet._study.classification.scores import decide
from epochlet._study.classification.svm_fitting import Grid, fitting
from epochlet._study.classification.tree_fitting import Boosting
from epochlet._study.folder import SETTINGS, stored_profiles
from epochlet._study.inputs import TableSource, stored_settings
from epochlet.errors import InputError, warn

PAGE = "tradeoff.html"
_GRID = Grid(components=(10,), degrees=(3,))  # Patel's cubic kernel; only C is searched
_MOST_TYPES = 7
_CLOCK_MHZ = 125
_BENCH_EPOCHS = 12


TYPES = {kind.name: kind for profile in profile_classes() for kind in profile.outputs.feature_types}
_PROFILE_OF = {kind.name: profile.name for profile in profile_classes() for kind in profile.outputs.feature_types}


@dataclass(frozen=True)
class Tradeoff:
    """`tables` has `combinations` and `best_by_count` (Patel's Table 1). `settings` flashes the `chosen` row."""

    chosen: dict[str, Any]
    settings: str
    tables: dict[str, pd.DataFrame]


def tradeoff(
    table: TableSource,
    label: str,
    subject: str,
    *,
    model: str = "svm",
    test: str | None = None,
    types: Sequence[str] | None = None,
    tolerance_points: float = 1,
    max_cpu_percent: float | None = None,
    max_bytes_per_s: float | None = None,
    choose: Sequence[str] | None = None,
    seed: int = 0,
    engine: str = "cortex-m0",
    config: str | PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    progress: Callable[[float], None] | None = None,
) -> Tradeoff:
    """Cross-validate every combination of feature types, and measure what each costs a node.

    Parameters
    ----------
    table
        A table of features, as `batch` makes: its folder, a file or a data frame.
    label
        The column to predict.
    subject
        The column that names the person. No fold splits a person.
    model
        "svm"; or "trees", for a node that classifies each epoch itself. The costs are then that node's.
    test
        A column whose values each get their own classifier. Akhmadeev's rule combines them.
    types
        The feature types to combine, at most 7. The default is all that the table has.
    tolerance_points
        The cheapest combination is chosen whose error is within this many percentage points of the best within the
        limits.
    max_cpu_percent
        A limit on the share of a 125 MHz Cortex-M0+.
    max_bytes_per_s
        A limit on the stream.
    choose
        Choose these types instead.
    seed
        For the choice of folds.
    engine
        What counts the cycles: "cortex-m0" or "pico".
    config
        A TOML file of settings. The default is the one that `batch` stored.
    settings
        Single settings, which override the file.
    out
        A folder for the tables, a page of plots, and the chosen settings.
    progress
        Called with the share of the work that is done.

    Returns
    -------
    The `chosen` row, the `settings` that flash it, and `tables` with every combination.

    Examples
    --------
    >>> epochlet.tradeoff("features", "group", "subject", max_cpu_percent=1).chosen
    """
    if not tolerance_points >= 0:
        raise InputError("--tolerance must be 0 or more points of error, e.g. --tolerance 1.")
    if engine.lower() not in ("cortex-m0", "pico"):
        raise InputError(f"The engine {engine!r} counts no cycles. Choose cortex-m0 or pico.")
    trees = is_trees(model)
    if trees and test:
        raise InputError("A node runs one model, so --model trees cannot go with --test. Give a table of one test.")
    cohort = read_cohort(table, label, subject, test=test, for_node=trees, seed=seed)
    if trees and (reason := why_not_on_a_node(cohort.features)):
        raise InputError(f"{cohort.file} cannot go with --model trees: {reason.partition('. ')[0]}. Use --model svm.")
    columns = _columns_by_type(cohort, types)
    named = _known(choose, columns, "--choose") if choose else None
    folder = None
    if out is not None:
        folder = ResultFolder(
            out, "tradeoff", inputs=[table, config], tables=["combinations", "best_by_count"],
            files=[SETTINGS, PAGE, *[MODEL_FILE] * trees], source=cohort.file,
        )  # fmt: skip
    profiles = list(dict.fromkeys(_PROFILE_OF[name] for name in columns))
    config = config or stored_settings(table)
    # Another profile that made the table may have set its rate or its epochs.
    base = load_settings([*profiles, *stored_profiles(config)], config, settings)
    node_costs = _Costs(base, columns, engine, trees)
    subsets = [subset for size in range(1, len(columns) + 1) for subset in combinations(columns, size)]
    features = [[column for name in subset for column in columns[name]] for subset in subsets]
    method: Method = Boosting() if trees else _GRID
    with fitting():
        models = [cast(TreeModel, final_model(cohort, method, own)).pruned() for own in features if trees]
    nodes = [with_trees(base, each, each.machines[""]) for each in models] or list(map(node_costs.settings_of, subsets))
    rows = pd.DataFrame(
        {"types": "+".join(subset), "count": len(subset), **node_costs.of(node)}
        for subset, node in zip(subsets, nodes, strict=True)
    )
    affordable = _affordable(rows, max_cpu_percent, max_bytes_per_s)

    errors = []
    with fitting():
        for own in features:
            errors.append(_errors(cohort, method, own))
            if progress:
                progress(len(errors) / len(subsets))
    rows.insert(2, "error_percent", [round(error.mean(), 2) for error in errors])
    rows.insert(3, "error_sd_percent", [round(error.std(), 2) for error in errors])
    figures = rows[["error_percent", "cycles_per_s", "bytes_per_s"]].to_numpy()
    rows["pareto"] = [int(not ((figures <= own).all(axis=1) & (figures < own).any(axis=1)).any()) for own in figures]

    good = rows[affordable & (rows["error_percent"] <= rows["error_percent"][affordable].min() + tolerance_points)]
    pick = subsets.index(named) if named else good.sort_values(["cycles_per_s", "bytes_per_s"]).index[0]
    rows["chosen"] = (rows.index == pick).astype(int)
    ranked = rows.sort_values(["count", "error_percent", "cycles_per_s"], ignore_index=True)
    tables = {"combinations": ranked, "best_by_count": ranked.drop_duplicates("count", ignore_index=True)}
    result = Tradeoff(rows.to_dict("records")[pick], node_text(nodes[pick], table), tables)
    if folder is not None:
        from epochlet._study.classification.pages import tradeoff_page

        with folder:
            folder.write(tables.items())
            folder.path(SETTINGS).write_text(result.settings, "utf-8")
            if trees:
                folder.path(MODEL_FILE).write_text(models[pick].model_dump_json(exclude_none=True), "utf-8")
            folder.path(PAGE).write_text(
                tradeoff_page(tables, without_trees(result.settings), cost_note(engine)), "utf-8"
            )
    return result


def cost_note(engine: str) -> str:
    counted = "the features' calls, interpreter included" if engine.lower() == "pico" else "the kernels alone"
    return (
        f"Cycles are those of {counted}, on an emulated Cortex-M0+ at {_CLOCK_MHZ} MHz with no wait states and no "
        "flash cache misses. Bytes are the whole stream's. Both are for one node, on a synthetic signal. The lowest "
        "of many errors is optimistic: confirm the choice on new subjects."
    )


def without_trees(settings: str) -> str:
    """For reading: the trees are thousands of numbers."""
    return re.sub(r"(?m)^(cut_points|nodes) = .*", r"\1 = [...]  # in " + SETTINGS, settings)


class _Costs:
    def __init__(self, base: Settings, columns: Mapping[str, list[str]], engine: str, trees: bool) -> None:
        self._base, self._engine = base, open_engine(engine)
        plain = (split_sites(name)[0] for names in columns.values() for name in names)
        self._channels = 1 + max((int(match[1]) for name in plain if (match := re.search(r"_(\d+)$", name))), default=0)
        self._cpu_percent: dict[str, float] = {}
        if not trees:
            self._measure(self._replay(self.settings_of(tuple(columns))))

    def settings_of(self, subset: Sequence[str]) -> Settings:
        base, kinds = self._base, [TYPES[name] for name in subset]
        profiles = tuple(dict.fromkeys(_PROFILE_OF[kind.name] for kind in kinds))
        sections = {}
        for profile in profiles:
            features = tuple(word for kind in kinds if _PROFILE_OF[kind.name] == profile for word in kind.features)
            sections[profile] = base.sections[profile].model_copy(update={"features": features} if features else {})
        return at_rate_of(base, Settings(base.general.model_copy(update={"profiles": profiles}), sections))

    def of(self, settings: Settings) -> dict[str, float]:
        """Work that types share, such as the filters, is paid for once."""
        replay = self._replay(settings)
        classifier = replay.setup.classifier
        costs = {profile.name: {cost.feature for cost in profile.costs()} for profile in replay.setup.profiles}
        if classifier:  # its trees are its own, and it keeps features that no type asked for
            measured = [name for name, own in costs.items() if own <= self._cpu_percent.keys()]
            self._measure(replay, [name for name in measured if name != classifier.name])
        cpu_percent = sum(self._cpu_percent.get(cost, 0) for cost in sorted(set().union(*costs.values())))
        sent = sum(map(len, replay.stream(open_engine("host"))))
        return {
            "cycles_per_s": round(cpu_percent * _CLOCK_MHZ * 1e4),
            "cpu_percent": round(cpu_percent, 4),
            "bytes_per_s": round(sent / replay.replayed_s, 1),
        }

    def _replay(self, settings: Settings) -> Replay:
        needs, rate_hz = node_setup.needs_of(settings), node_setup.node_rate_hz(settings)
        seconds = self._base.general.descriptor_s
        return Replay(synthetic_recording(needs, rate_hz, seconds, emg_channels=self._channels), settings)

    def _measure(self, replay: Replay, skipped: Sequence[str] = ()) -> None:
        bench = Bench(replay, self._engine, epochs=_BENCH_EPOCHS, clock_mhz=_CLOCK_MHZ, stress=False)
        own = {cost.feature for cost in replay.setup.classifier.costs()} if replay.setup.classifier else set()
        for row in bench.features(skipped):
            if row.feature in own or row.feature not in self._cpu_percent:
                self._cpu_percent[row.feature] = row.cpu_percent


def _columns_by_type(cohort: Cohort, wanted: Sequence[str] | None) -> dict[str, list[str]]:
    names = list(cohort.features)
    plain = {name: split_sites(name.lower())[0] for name in names}
    columns = {key: [name for name in names if re.fullmatch(kind.columns, plain[name])] for key, kind in TYPES.items()}
    columns = {key: found for key, found in columns.items() if found}
    if not columns:
        raise InputError(
            f"{cohort.file} has no features that a node computes, such as rms_g_x or zc_0, so none has a cost. "
            f"Make the table with `epochlet batch --profile {'` or `--profile '.join(epoch_settings(PROFILES))}`."
        )
    if others := [name for name in names if not any(name in found for found in columns.values())]:
        warn(f"{cohort.file}: {len(others)} columns, such as {others[0]}, are of no feature type, and are left out.")
    if wanted:
        columns = {key: columns[key] for key in _known(wanted, columns, "--types")}
    if len(columns) > _MOST_TYPES:
        raise InputError(
            f"{cohort.file} has {len(columns)} feature types, which make {2 ** len(columns) - 1} combinations. "
            f"Pick at most {_MOST_TYPES} with --types, from: {', '.join(columns)}."
        )
    return columns


def _known(names: Sequence[str], columns: Mapping[str, list[str]], flag: str) -> tuple[str, ...]:
    asked = {part.strip().lower() for name in names for part in name.split("+")}
    if unknown := asked - columns.keys():
        raise InputError(f"{flag} {min(unknown)} is not a feature type here. Choose from: {', '.join(columns)}.")
    return tuple(name for name in columns if name in asked)


def _affordable(rows: pd.DataFrame, cpu_percent: float | None, bytes_per_s: float | None) -> pd.Series:
    affordable = pd.Series(True, rows.index)
    for column, limit in (("cpu_percent", cpu_percent), ("bytes_per_s", bytes_per_s)):
        if limit is not None:
            affordable &= rows[column] <= limit
    if not affordable.any():
        raise InputError(
            f"No combination is within the limits: the least CPU is {rows['cpu_percent'].min():g}%, and the "
            f"fewest bytes {rows['bytes_per_s'].min():g} B/s. Raise --max-cpu or --max-bytes."
        )
    return affordable


def _errors(cohort: Cohort, method: Method, features: list[str]) -> pd.Series:
    """The percentage of each subject's rows that are classed wrongly."""
    scores, _ = cohort.cross_validate(method, features)
    wrong = pd.Series(100.0 * (decide(scores) != cohort.sample().classes))
    return wrong.groupby(cohort.rows["subject"]).mean()
