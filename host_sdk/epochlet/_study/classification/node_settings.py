"""The settings with which a node runs fitted trees, or the reason that no single node can."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from os import PathLike

from epochlet._profiles import CLASSIFIER, profile_class
from epochlet._profiles.classifier.columns import NodeColumn, node_column
from epochlet._profiles.classifier.profile import ClassifierSettings
from epochlet._settings import node_setup
from epochlet._settings.loading import Settings, load_settings
from epochlet._stream.descriptor import Input
from epochlet._study.batch.sites import at_sites, split_sites
from epochlet._study.classification.model_file import TreeMachine, TreeModel
from epochlet._study.folder import SETTINGS, settings_text, stored_profiles
from epochlet._study.inputs import TableSource, stored_settings, stored_units
from epochlet.errors import InputError, warn

OFF_NODE = "not computed by a single node"
_NAMES_SHOWN = 4


def some_of(names: Sequence[str]) -> str:
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {len(names) - _NAMES_SHOWN} more" * (len(names) > _NAMES_SHOWN))


def why_not_on_a_node(features: Iterable[str]) -> str | None:
    split = {name: split_sites(name) for name in features}
    sites = sorted({site for _, own in split.values() for site in own})
    if len(sites) > 1:
        between = [name for name, (_, own) in split.items() if len(own) > 1]
        need = f"{some_of(between)} take two nodes" if between else f"they are of the sites {', '.join(sites)}"
        others = f" --ignore '{at_sites('*', '*', '*')}'" if between else ""
        return (
            f"a single node cannot compute the features, because {need}. Train on one site with "
            f"--features '{at_sites('*', sites[0])}'{others}"
        )
    if off := [name for name, (plain, _) in split.items() if node_column(plain) is None]:
        return (
            f"a single node cannot compute {some_of(off)}. It has the features of motor and tremor, and zc, wl, ssc, "
            "wamp, mav and iemg of emg-bank, under the names that `epochlet batch` gives them"
        )
    return None


def settings_files(
    model: TreeModel, offered: Sequence[str], table: TableSource, config: str | PathLike[str] | None
) -> dict[str, str]:
    """By name, one for each machine. `offered` are the features that the trees could choose from. Warns if none."""
    reason, config = why_not_on_a_node(offered), config or stored_settings(table)
    if model.baseline:
        reason = "a node does not know its wearer's baseline. Leave out --baseline"
    if reason is None:
        base = load_settings([*stored_profiles(config), *(each.profile for each in _node_columns(offered))], config)
        try:
            texts = [node_text(with_trees(base, model, machine), table) for machine in model.machines.values()]
        except InputError as error:
            reason = str(error).rstrip(".")
        else:
            if config is None:
                warn(
                    f"The table has no {SETTINGS} beside it, so the node gets the default settings. If `batch` was "
                    "given others, give them here with --config."
                )
            return dict(zip(_file_names(list(model.machines)), texts, strict=True))
    warn(f"There is no {SETTINGS} for a node: {reason}. The model still works with `epochlet predict`.")
    return {}


def node_text(settings: Settings, table: TableSource) -> str:
    """With the units of the table's recordings, so that a node with others can warn of it."""
    if CLASSIFIER in settings.general.profiles and (units := stored_units(table)):
        settings = settings.changed(CLASSIFIER, {"units": units})
    return settings_text(settings)


def with_trees(base: Settings, model: TreeModel, machine: TreeMachine) -> Settings:
    """A node that computes what the trees read and what judges an epoch's quality, and no more."""
    features = [model.features[column] for column in machine.columns]
    columns = _node_columns(features)
    names = {column.profile for column in columns}
    with_epochs = [name for name in base.general.profiles if profile_class(name).in_batch.epoch_setting]
    if not names.intersection(with_epochs):
        names.update(with_epochs[:1])
    profiles = [name for name in base.general.profiles if name in names]
    settings = Settings(base.general.model_copy(update={"profiles": (*profiles, CLASSIFIER)}), dict(base.sections))
    for kind in map(profile_class, profiles):
        offered = kind.in_classifier.columns if kind.in_classifier else {}
        wanted = {column.feature for column in columns if column.profile == kind.name}
        wanted |= {offered[name][1] for name in kind.outputs.tables[0].amplitudes if name in offered}
        if kept := tuple(word for word in getattr(base.sections[kind.name], "features", ()) if word in wanted):
            settings = settings.changed(kind.name, {"features": kept})
    section = ClassifierSettings(
        send_features=False,
        label=model.label,
        classes=tuple(model.classes),
        columns=tuple(split_sites(name)[0] for name in features),
        cut_points=machine.trees.cut_points,
        nodes=machine.trees.nodes,
    )
    general = {"site": sites[0]} if (sites := split_sites(features[0])[1]) else {}
    settings = Settings(settings.general.model_copy(update=general), {**settings.sections, CLASSIFIER: section})
    settings = at_rate_of(base, settings)
    _try_on_a_node(settings, columns)
    return settings


def at_rate_of(base: Settings, settings: Settings) -> Settings:
    """With fewer profiles, a node would choose another rate or range than the table's."""
    choices = {"rate_hz": node_setup.node_rate_hz, "range_g": node_setup.range_g}
    pinned = {key: choose(base) for key, choose in choices.items() if choose(base) != choose(settings)}
    return replace(settings, general=settings.general.model_copy(update=pinned))


def _try_on_a_node(settings: Settings, columns: Sequence[NodeColumn]) -> None:
    channels = 1 + max((int(column.channel) for column in columns if column.channel.isdigit()), default=0)
    needs = node_setup.needs_of(settings)
    inputs = [Input(kind=need.kind, unit="", scale=2**-12) for need in needs for _ in range(need.count or channels)]
    node_setup.Setup(settings, "node", node_setup.node_rate_hz(settings), inputs)


def _node_columns(features: Iterable[str]) -> list[NodeColumn]:
    return [column for name in features if (column := node_column(split_sites(name)[0]))]


def _file_names(machines: Sequence[str]) -> list[str]:
    if len(machines) == 1:
        return [SETTINGS]
    plain = [re.sub(r"[^\w-]+", "_", name, flags=re.ASCII)[:60] for name in machines]
    if len({name.lower() for name in plain}) < len(plain):
        plain = [f"{number}-{name}" for number, name in enumerate(plain, 1)]
    return [SETTINGS.replace(".", f"-{name}.") for name in plain]
