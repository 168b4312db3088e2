"""A fitted classifier as plain numbers. It is stored as JSON, so loading one runs no code."""

import re
from os import PathLike
from pathlib import Path
from typing import Annotated, Literal, Self

import pydantic
from pydantic import Field

from epochlet._models.cut_trees import CutTrees
from epochlet._readers.text import read_text
from epochlet._stream.arrays import Floats
from epochlet._study.classification.svm_model import Machine, Stored, score_count
from epochlet.errors import InputError

MODEL_FILE = "model.json"


class TreeMachine(Stored):
    """Trees on some of a model's features."""

    columns: list[Annotated[int, Field(ge=0)]]
    importances: list[float]
    trees: CutTrees

    def scores(self, features: Floats) -> Floats:
        return self.trees.scores(features[:, self.columns])

    def fits(self, features: int, scores: int) -> bool:
        return (
            len(self.columns) == len(self.importances) == len(self.trees.cut_points)
            and max(self.columns) < features
            and score_count(self.trees.class_count) == scores
        )


class _Model(Stored):
    """Of two `classes`, the second is the positive one.

    There is a machine for each value of the `test` column; or with `within`, for each subject; or else one, under "".
    """

    version: Literal[1] = 1
    label: str
    subject: str
    test: str | None = None
    within: str | None = None
    baseline: str | None = None
    by_subject: bool  # whether a subject has one class, so that its rows may be pooled
    classes: list[str] = Field(min_length=2)
    features: list[str] = Field(min_length=1)

    @pydantic.model_validator(mode="after")
    def _parts_agree(self) -> Self:
        assert isinstance(self, SvmModel | TreeModel)
        for names in (self.classes, self.features):
            if len(set(names)) < len(names):
                raise ValueError("it names a class or a feature twice")
        scores = score_count(len(self.classes))
        if not all(machine.fits(len(self.features), scores) for machine in self.machines.values()):
            raise ValueError("the sizes of its arrays disagree")
        return self


class SvmModel(_Model):
    format: Literal["epochlet-svm"] = "epochlet-svm"
    machines: dict[str, Machine] = Field(min_length=1)


class TreeModel(_Model):
    format: Literal["epochlet-trees"] = "epochlet-trees"
    machines: dict[str, TreeMachine] = Field(min_length=1)

    def pruned(self) -> "TreeModel":
        """Without the features that no tree reads, so that a new table need not have them."""
        used = sorted({column for machine in self.machines.values() for column in machine.columns})
        machines = {
            name: machine.model_copy(update={"columns": [used.index(column) for column in machine.columns]})
            for name, machine in self.machines.items()
        }
        return self.model_copy(update={"features": [self.features[column] for column in used], "machines": machines})


def load_model(path: str | PathLike[str]) -> SvmModel | TreeModel:
    """From its file, or from the folder that `classify` wrote."""
    path = Path(path, MODEL_FILE) if Path(path).is_dir() else Path(path)
    advice = f"Give the {MODEL_FILE} that `epochlet classify -o DIR` wrote."
    try:
        text = read_text(path)
        return (TreeModel if re.search(r'"format"\s*:\s*"epochlet-trees"', text) else SvmModel).model_validate_json(
            text
        )
    except InputError as error:
        raise InputError(f"{error} {advice}") from None
    except pydantic.ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"][:3]))
        reason = f"{where}: {first['msg']}" if where else first["msg"]
        raise InputError(f"{path} is not a model that this Epochlet can read ({reason}). {advice}") from None
