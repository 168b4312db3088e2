"""Epochlet's host SDK. What this module exports, and `epochlet.design`, is public; the rest may change."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from epochlet.errors import EpochletWarning, InputError

if TYPE_CHECKING:
    from epochlet.api import decode, reference, run, validate
    from epochlet.board.flashing import SelfTestError, flash
    from epochlet.calibration.thermometer import calibrate_temperature
    from epochlet.calibration.walk_test import calibrate_activity
    from epochlet.costs.bench import bench
    from epochlet.network.live import record
    from epochlet.network.pulling import pull
    from epochlet.reporting.page import report
    from epochlet.results.time_axis import line_up
    from epochlet.study.batch.table import batch
    from epochlet.study.classification.classify import classify
    from epochlet.study.classification.predict import predict
    from epochlet.study.classification.tradeoff import tradeoff
    from epochlet.study.fks.recordings import fks
    from epochlet.study.fks.stored import fks_by_minute
    from epochlet.study.fks.threshold import calibrate_fks
    from epochlet.study.groups.comparison import compare
    from epochlet.study.groups.summary import summarize
    from epochlet.study.tremor_variants import evaluate_tremor

    __version__: str

__all__ = [
    "EpochletWarning",
    "InputError",
    "SelfTestError",
    "batch",
    "bench",
    "calibrate_activity",
    "calibrate_fks",
    "calibrate_temperature",
    "classify",
    "compare",
    "decode",
    "evaluate_tremor",
    "fks",
    "fks_by_minute",
    "flash",
    "line_up",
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
    "reference": "api",
    "run": "api",
    "validate": "api",
    "SelfTestError": "board.flashing",
    "flash": "board.flashing",
    "record": "network.live",
    "bench": "costs.bench",
    "pull": "network.pulling",
    "report": "reporting.page",
    "batch": "study.batch.table",
    "classify": "study.classification.classify",
    "fks": "study.fks.recordings",
    "fks_by_minute": "study.fks.stored",
    "calibrate_fks": "study.fks.threshold",
    "compare": "study.groups.comparison",
    "predict": "study.classification.predict",
    "summarize": "study.groups.summary",
    "calibrate_temperature": "calibration.thermometer",
    "tradeoff": "study.classification.tradeoff",
    "evaluate_tremor": "study.tremor_variants",
    "calibrate_activity": "calibration.walk_test",
    "line_up": "results.time_axis",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("epochlet")
    if name == "design":
        return import_module("epochlet.design")
    if name not in _HOMES:
        raise AttributeError(f"module 'epochlet' has no attribute {name!r}")
    return getattr(import_module(f"epochlet.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
