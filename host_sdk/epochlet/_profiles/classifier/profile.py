"""The `classifier` profile: the trees that `classify` fitted, run on each epoch's features on the node."""

import hashlib
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import pydantic

from epochlet._models.cut_trees import SCORE_BITS, CutTrees, margins
from epochlet._profiles.base import Cost, Profile
from epochlet._profiles.checks import Check, pair_rows, rows_and_labels, same_labels, within
from epochlet._profiles.classifier.columns import NodeColumn, epoch_thresholds, mean_thresholds, node_column
from epochlet._profiles.classifier.outputs import SCORES, ClassifierOutputs
from epochlet._profiles.outputs import Tables
from epochlet._profiles.section import Section
from epochlet._profiles.wide import Parts, Starts, grid_of, widen
from epochlet._stream.descriptor import Field, Table
from epochlet._stream.quality import UNUSABLE
from epochlet.errors import warn
from epochlet_node.records import MAX_VALUES

if TYPE_CHECKING:
    from epochlet._references.windows import Signal
    from epochlet_node.config import ExtractorSpec
    from epochlet_node.extractors.classifier import ClassifierSpec, TappedTable

_MOST_WINDOWS = 32  # in an epoch, so that their mean fits the kernel's features


class ClassifierSettings(Section):
    """All but `send_features` is the model, which `classify` writes."""

    send_features: bool = False
    label: str = ""
    classes: tuple[str, ...] = ()
    units: dict[str, str] = pydantic.Field(default_factory=dict)  # of each kind of signal, in training
    columns: tuple[str, ...] = ()
    cut_points: tuple[tuple[float, ...], ...] = ()
    nodes: tuple[int, ...] = ()

    @pydantic.model_validator(mode="after")
    def _is_a_model(self) -> Self:
        if not self.nodes:
            raise ValueError("there is no model. Give --config the settings.toml that `classify --model trees` wrote")
        if unknown := [name for name in self.columns if node_column(name) is None]:
            raise ValueError(f"a single node does not compute {unknown[0]}")
        if len(self.columns) != len(self.cut_points) or len(set(self.classes)) < len(self.classes):
            raise ValueError("each column needs a list of cut points, and each class a name of its own")
        try:
            self.trees()
        except pydantic.ValidationError as error:
            raise ValueError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None
        return self

    def trees(self) -> CutTrees:
        return CutTrees(class_count=len(self.classes), cut_points=self.cut_points, nodes=self.nodes)

    def node_columns(self) -> list[NodeColumn]:
        return [found for name in self.columns if (found := node_column(name))]

    def described(self) -> dict[str, Any]:
        """For the stream's descriptor, which is repeated, and so has a digest in place of the trees."""
        digest = hashlib.sha256(self.model_dump_json(exclude={"send_features"}).encode()).hexdigest()
        return {"label": self.label, "model": digest[:12]}


class Classifier(Profile[ClassifierSettings]):
    name = "classifier"
    Settings = ClassifierSettings
    outputs = ClassifierOutputs()
    needs = ()
    rate_hz_default = 1  # this and the range are left to the profiles that it reads
    range_g_default = 0.5

    def __init__(self, settings: ClassifierSettings, rate_hz: int, parts: Parts, sent_as: Sequence[int]) -> None:
        """It reads `parts`. `sent_as` has each of their tables' number in the stream, or -1."""
        super().__init__(settings, rate_hz, ())
        self._parts, self._sent_as = parts, sent_as
        self._columns = settings.node_columns()
        for name, column in zip(settings.columns, self._columns, strict=True):
            self._check_column(name, column)
        self._grid = grid_of(parts)
        for kind, unit in {profile.inputs[0].kind: profile.inputs[0].unit for profile, _ in parts}.items():
            if settings.units.get(kind, unit) != unit:
                warn(
                    f"The model learnt from {kind} in {settings.units[kind]}, and this node has it in {unit}, so its "
                    "classes are not to be trusted. Train it on recordings in the node's unit."
                )

    def _check_column(self, name: str, column: NodeColumn) -> None:
        profile = next((profile for profile, _ in self._parts if profile.name == column.profile), None)
        if profile is None:
            raise self.refuse(f"the model reads {name}, so add the profile {column.profile}")
        table = profile.tables()[0]
        if column.feature and column.feature not in profile.settings.features:
            raise self.refuse(f"the model reads {name}, so add {column.feature} to {profile.name}.features")
        if column.field not in (field.name for field in table.fields):
            raise self.refuse(f"the model reads {name}, which {profile.name} does not give with these settings")
        if column.channel and column.channel not in map(str, table.channels):
            raise self.refuse(f"the model reads {name}, and the node has only {len(table.channels)} such channel(s)")

    def tables(self) -> list[Table]:
        predicted = Field(name="predicted", labels=self.settings.classes)
        return [Table(name=SCORES, fields=(predicted, Field(name="score", scale=2.0**-SCORE_BITS, coding="signed")))]

    def extractor(self) -> "ClassifierSpec":
        cut_points = [np.array(own, float) for own in self.settings.cut_points]
        thresholds: dict[int, Any] = {}
        mean_steps, late, tapped = [1] * len(cut_points), 0, list["TappedTable"]()
        for profile, extractor in self._parts:
            own = [number for number, column in enumerate(self._columns) if column.profile == profile.name]
            last_start = self._last_start(profile, extractor)
            if last_start >= 0:
                rows = last_start // extractor["hop"] + 1
                fields = {field.name: field for field in profile.tables()[0].fields}
                late = max(late, extractor["hop"])
                for number in own:
                    mean_steps[number] = rows**2
                    thresholds[number] = mean_thresholds(fields[self._columns[number].field], cut_points[number], rows)
            elif own:
                columns = [self._columns[number] for number in own for _ in cut_points[number]]
                found = epoch_thresholds(profile, columns, np.concatenate([cut_points[number] for number in own]))
                ends = np.cumsum([len(cut_points[number]) for number in own])
                thresholds |= zip(own, np.split(found, ends[:-1]), strict=True)
            for position, table in enumerate(profile.tables()):
                tapped.append(self._tapped(profile, table, position == 0, last_start, self._sent_as[len(tapped)]))
        return {
            "module": "classifier",
            "class": "Classifier",
            "window": self._grid.window + late,
            "hop": self._grid.hop,
            "history": 1,
            "epoch": self._grid.window,
            "tapped_tables": tapped,
            "mean_steps": mean_steps,
            "classes": len(self.settings.classes),
            "trees": self.settings.trees().in_integers(
                [thresholds[number].tolist() for number in range(len(cut_points))]
            ),
        }

    def _last_start(self, profile: Profile[Any], extractor: "ExtractorSpec") -> int:
        if profile.outputs.tables[0].in_batch == "epochs":
            return -1
        grid = self._grid
        last_start = grid.window - min(extractor["window"], grid.window)
        if grid.hop < grid.window or max(extractor["window"], extractor["hop"]) > grid.window:
            raise self.refuse(f"epochs must not overlap, and must be no shorter than {profile.name}'s window and hop")
        if last_start // extractor["hop"] >= _MOST_WINDOWS:
            raise self.refuse(f"an epoch may hold at most {_MOST_WINDOWS} windows of {profile.name}")
        return last_start

    def _tapped(self, profile: Profile[Any], table: Table, read: bool, last_start: int, sent_as: int) -> "TappedTable":
        """A table that is not `read` counts only by its quality."""
        offered = profile.in_classifier
        assert offered is not None
        positions = {field.name: at for at, field in enumerate(table.fields, bool(table.channels)) if read}
        signed = {field.name for field in table.fields if field.coding == "signed"}
        sizes = [offered.columns[name][0] for name in profile.outputs.tables[0].amplitudes if name in offered.columns]
        return {
            "sent_as": sent_as,
            "has_channels": bool(table.channels),
            "last_start": last_start,
            "amplitudes": [positions[field] for field in sizes if field in positions],
            "most_stuck": MAX_VALUES if offered.most_stuck is None else offered.most_stuck,
            "picks": [
                [
                    [positions[column.field], int(column.field in signed), number]
                    for number, column in enumerate(self._columns)
                    if read and (column.profile, column.channel) == (profile.name, str(channel))
                ]
                for channel in table.channels or [""]
            ],
        }

    def samples_for_a_row(self, config: "ExtractorSpec") -> int:
        return self._grid.window

    def reference(self, signal: "Signal") -> dict[str, pd.DataFrame]:
        """None of its own. See `scores_of`."""
        return {}

    def scores_of(self, tables: Tables, *, of_node: bool) -> pd.DataFrame:
        """What `batch` and `predict` make of the finished tables of the profiles that it reads."""
        starts = self._starts(tables)
        wide = widen(tables, self._parts, starts, self._grid.window, of_node=of_node)
        features = wide.reindex(columns=list(self.settings.columns)).to_numpy(float)
        scores = self.settings.trees().scores(features)
        best = (scores[:, 0] > 0).astype(int) if scores.shape[1] == 1 else scores.argmax(axis=1)
        rows = pd.DataFrame({"predicted": np.array(self.settings.classes)[best], "score": margins(scores).round(6)})
        rows = rows.astype({"predicted": "string"})
        rows.loc[wide["quality"].isin(UNUSABLE) | np.isnan(features).all(axis=1)] = np.nan
        rows.insert(0, "time_s", np.round(starts / self.rate_hz, 6))
        return rows.assign(quality=wide["quality"])

    def _starts(self, tables: Tables) -> Starts:
        """Of the epochs that lie wholly within what one profile's windows cover."""
        grid = self._grid
        profile, extractor = min(self._parts, key=lambda part: not part[0].in_batch.epoch_setting)
        times = np.unique(np.rint(tables[profile.outputs.tables[0].name]["time_s"] * self.rate_hz)).astype(np.int64)
        if profile.in_batch.epoch_setting:
            return times
        starts, hop = np.unique(times - times % grid.hop), extractor["hop"]
        last = starts + self._last_start(profile, extractor)
        return np.asarray(starts[np.isin(starts + -starts % hop, times) & np.isin(last - last % hop, times)])

    def checks(self, node: Tables, reference: Tables) -> list[Check]:
        """Against the host's trees on the node's own features: a float feature may lie across a cut point."""
        ours, theirs = pair_rows(node[SCORES], self.scores_of(node, of_node=True), uncompared=UNUSABLE)
        bound = "the host's, for the same features"
        classes = same_labels(SCORES, ours["predicted"], theirs["predicted"], bound=bound)
        return [
            Check("predicted", bound, classes.compared, classes.beyond, 0, classes.beyond, "epochs"),
            within("score", ours["score"], theirs["score"], bound=bound),
        ]

    def row_checks(self, node: Tables, reference: Tables) -> list[Check]:
        theirs = self.scores_of(node, of_node=True)
        ours = node[SCORES]
        if not any(profile.in_batch.epoch_setting for profile, _ in self._parts):
            # Windows do not show whether the samples went on to the end of an epoch.
            common = np.intersect1d(ours["time_s"], theirs["time_s"])
            ours, theirs = ours[ours["time_s"].isin(common)], theirs[theirs["time_s"].isin(common)]
        return rows_and_labels(SCORES, ours, theirs)

    def costs(self) -> list[Cost]:
        epoch = f"{len(self.settings.nodes) // 2} nodes"
        return [Cost("trees", ("classify",), epoch, self.rate_hz / self._grid.hop, fields=("predicted", "score"))]


PROFILE = Classifier
