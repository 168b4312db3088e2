"""Epochlet's host SDK. What this module exports, `epochlet.design` and `epochlet.extension` are public."""

from importlib import import_module
from types import FunctionType
from typing import TYPE_CHECKING, Any

from epochlet.errors import EpochletWarning, InputError

if TYPE_CHECKING:
    from epochlet._acquisition.live import record
    from epochlet._acquisition.pulling import pull
    from epochlet._board.flashing import SelfTestError, flash
    from epochlet._calibration.thermometer import calibrate_temperature
    from epochlet._calibration.walk_test import calibrate_activity
    from epochlet._checklist.checking import checklist
    from epochlet._profiling.bench import bench
    from epochlet._profiling.power import power
    from epochlet._reporting.page import report
    from epochlet._reporting.plotting import plot
    from epochlet._results.incremental import Decoder
    from epochlet._results.time_axis import line_up
    from epochlet._study.batch.table import batch
    from epochlet._study.classification.classify import classify
    from epochlet._study.classification.predict import predict
    from epochlet._study.classification.tradeoff import tradeoff
    from epochlet._study.fks.cohort import fks_cohort
    from epochlet._study.fks.recordings import fks
    from epochlet._study.fks.stored import fks_by_minute
    from epochlet._study.fks.threshold import calibrate_fks
    from epochlet._study.groups.comparison import compare
    from epochlet._study.groups.summary import summarize
    from epochlet._study.tremor_variants import evaluate_tremor
    from epochlet.api import decode, reference, run, validate

    __version__: str

__all__ = [
    "Decoder",
    "EpochletWarning",
    "InputError",
    "SelfTestError",
    "batch",
    "bench",
    "calibrate_activity",
    "calibrate_fks",
    "calibrate_temperature",
    "checklist",
    "classify",
    "compare",
    "decode",
    "evaluate_tremor",
    "fks",
    "fks_by_minute",
    "fks_cohort",
    "flash",
    "line_up",
    "plot",
    "power",
    "predict",
    "pull",
    "record",
    "reference",
    "report",
    "run",
    "summarize",
    "tradeoff",
    "validate",
]

# Imported on first use, so that `epochlet --help` does not wait for pandas.
_HOMES = {
    "decode": "api",
    "Decoder": "_results.incremental",
    "plot": "_reporting.plotting",
    "reference": "api",
    "run": "api",
    "validate": "api",
    "SelfTestError": "_board.flashing",
    "flash": "_board.flashing",
    "checklist": "_checklist.checking",
    "record": "_acquisition.live",
    "bench": "_profiling.bench",
    "power": "_profiling.power",
    "pull": "_acquisition.pulling",
    "report": "_reporting.page",
    "batch": "_study.batch.table",
    "classify": "_study.classification.classify",
    "fks": "_study.fks.recordings",
    "fks_by_minute": "_study.fks.stored",
    "fks_cohort": "_study.fks.cohort",
    "calibrate_fks": "_study.fks.threshold",
    "compare": "_study.groups.comparison",
    "predict": "_study.classification.predict",
    "summarize": "_study.groups.summary",
    "calibrate_temperature": "_calibration.thermometer",
    "tradeoff": "_study.classification.tradeoff",
    "evaluate_tremor": "_study.tremor_variants",
    "calibrate_activity": "_calibration.walk_test",
    "line_up": "_results.time_axis",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("epochlet")
    if name in ("design", "extension"):
        return import_module(f"epochlet.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'epochlet' has no attribute {name!r}")
    found = getattr(import_module(f"epochlet.{_HOMES[name]}"), name)
    if isinstance(found, FunctionType):
        # The commands call the bare functions, and so their messages keep naming flags.
        found = import_module("epochlet._calling").public(found)
        found.__module__ = __name__  # where pickle finds it
    return globals().setdefault(name, found)


def __dir__() -> list[str]:
    return list(__all__)
