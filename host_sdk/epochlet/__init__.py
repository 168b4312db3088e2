"""Epochlet's host SDK. What this module exports, and `epochlet.design`, is public; the rest may change."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from epochlet.errors import EpochletWarning, InputError

if TYPE_CHECKING:
    from epochlet.api import decode, reference, run, validate
    from epochlet.board.flashing import SelfTestError, flash
    from epochlet.board.live import record
    from epochlet.costs.bench import bench
    from epochlet.network.pulling import pull
    from epochlet.reporting.page import report
    from epochlet.study.batch import batch
    from epochlet.study.classify import classify
    from epochlet.study.fks_recordings import fks
    from epochlet.study.fks_stored import fks_by_minute
    from epochlet.study.fks_threshold import calibrate_fks
    from epochlet.study.groups import compare
    from epochlet.study.predict import predict
    from epochlet.study.summary import summarize
    from epochlet.study.thermometer import calibrate_temperature
    from epochlet.study.tradeoff import tradeoff
    from epochlet.study.tremor_variants import evaluate_tremor
    from epochlet.study.walk_test import calibrate_activity
    from epochlet.time_axis import line_up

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
    "record": "board.live",
    "bench": "costs.bench",
    "pull": "network.pulling",
    "report": "reporting.page",
    "batch": "study.batch",
    "classify": "study.classify",
    "fks": "study.fks_recordings",
    "fks_by_minute": "study.fks_stored",
    "calibrate_fks": "study.fks_threshold",
    "compare": "study.groups",
    "predict": "study.predict",
    "summarize": "study.summary",
    "calibrate_temperature": "study.thermometer",
    "tradeoff": "study.tradeoff",
    "evaluate_tremor": "study.tremor_variants",
    "calibrate_activity": "study.walk_test",
    "line_up": "time_axis",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'epochlet' has no attribute {name!r}")
    return getattr(import_module(f"epochlet.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
