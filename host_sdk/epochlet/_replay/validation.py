"""The checks of one run of `validate`, and when they amount to a verdict."""

from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

import pandas as pd

from epochlet._profiles.base import Profile
from epochlet._profiles.checks import Check
from epochlet._profiles.outputs import Tables
from epochlet.errors import InputError, warn

_RESULTS = {True: "pass", False: "FAIL", None: "not checked"}


@dataclass
class Validation:
    checks: list[Check] = field(default_factory=list)
    _checked: dict[str, bool] = field(default_factory=dict)  # by profile: whether any feature's value was compared

    def compare(self, profile: Profile[Any], node: Tables, reference: Tables, prefix: str = "") -> None:
        features = profile.checks(node, reference)
        self._checked[prefix + profile.name] = any(check.compared for check in features)
        for check in (*features, *profile.row_checks(node, reference)):
            self.checks.append(replace(check, feature=prefix + check.feature))

    def table(self, source: str) -> pd.DataFrame:
        """A row for each check. Agreement on rows, labels and bytes alone earns no pass."""
        reason = "it is too short, or all of it is clipped, missing, settling or still"
        if not any(self._checked.values()) and not any(check.passed is False for check in self.checks):
            raise InputError(f"{source} has nothing to compare: {reason}. Validate on a longer, valid recording.")
        for name, checked in self._checked.items():
            if not checked:
                warn(f"No feature of {name} was checked on {source}: {reason}.")
        table = pd.DataFrame(map(asdict, self.checks), columns=[each.name for each in fields(Check)])
        passed = [check.passed for check in self.checks]
        return table.assign(passed=pd.array(passed, dtype="boolean"), result=[_RESULTS[each] for each in passed])
