"""Which features weigh most in a fitted model: Akhmadeev's Table III."""

import numpy as np
import pandas as pd

from epochlet._stream.arrays import Floats
from epochlet._study.classification.model_file import TreeMachine
from epochlet._study.classification.svm_model import Machine

_LOADINGS_SHOWN = 3


def feature_weights(machine: Machine | TreeMachine, names: list[str], features: Floats) -> pd.DataFrame:
    """A row for each feature, the heaviest first. `features` are the rows that the machine learnt from.

    With components, a feature's weight is its share of the variance that they hold. With trees, it is its share of
    the fall in impurity at their splits.
    """
    table = pd.DataFrame({"feature": names, "weight_percent": 0.0})
    if isinstance(machine, TreeMachine):
        table.loc[machine.columns, "weight_percent"] = 100 * np.array(machine.importances)
    else:
        components = np.array(machine.components)
        variances = (machine.scaled(features) @ components.T).var(axis=0)
        loadings = components * np.sqrt(variances)[:, None]
        table["weight_percent"] = 100 * (loadings**2).sum(axis=0) / (variances.sum() or 1)
        for number, loading in enumerate(loadings[:_LOADINGS_SHOWN], 1):
            table[f"loading_{number}"] = loading
    return table.sort_values("weight_percent", ascending=False, kind="stable", ignore_index=True)
