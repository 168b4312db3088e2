"""A profile says all about itself in its own sub-package, so the general parts of the host name no feature."""

import ast
import re
from graphlib import TopologicalSorter

import pytest

from epochlet._profiles import PRESETS, PROFILES, profile_classes
from tests.conftest import ROOT

HOST = ROOT / "host_sdk" / "epochlet"
GENERAL = [
    "_stream/*.py",
    "_results/**/*.py",
    "_acquisition/view.py",
    "_reporting/*.jinja",
    "_reporting/*.py",
    *(f"_profiling/{name}.py" for name in ("bench", "chart", "counting", "footprint", "stress", "synthetic_node")),
    "_study/batch/*.py",
    *(f"_study/groups/{name}.py" for name in ("epochs", "pooling", "quantities", "sources", "summary")),
    "_study/classification/tradeoff.py",
    "_study/row_quality.py",
    "../../tools/cycles.py",
]
DEMO = HOST / "_reporting" / "demo.py"  # which chooses the profiles that it shows
NAMES = {*PROFILES, *PRESETS, *(table.name for profile in profile_classes() for table in profile.outputs.tables)}


def named_features(source, python=True):
    """In imports, identifiers and strings. Comments and docstrings may give examples."""
    if python:
        tree = ast.parse(source)
        for node in ast.walk(tree):
            if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
                node.value.value = ""
        source = ast.unparse(tree)
    source = source.lower().replace("emg_channels", "")  # a kind of signal, and no feature
    return {name for name in NAMES if re.search(rf"(?<![a-z]){name}(?![a-z])", source)}


@pytest.mark.parametrize("pattern", GENERAL)
def test_general_code_names_no_feature(pattern):
    paths = [path for path in HOST.glob(pattern) if path != DEMO]
    assert paths
    found = {path.name: named_features(path.read_text(encoding="utf-8"), path.suffix == ".py") for path in paths}
    assert {name: features for name, features in found.items() if features} == {}


def test_a_named_feature_would_be_found():
    source = '"""As for hrv."""\nfrom epochlet._profiles.gait import loops\nif "beats" in tables: tremor_peaks()'
    assert named_features(source) == {"gait", "beats", "tremor"}


def test_the_profiles_have_no_import_circle():
    graph = {}
    for path in (HOST / "_profiles").rglob("*.py"):
        imports = [node for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, ast.ImportFrom)]
        names = {name for node in imports for one in node.names for name in (node.module, f"{node.module}.{one.name}")}
        graph[".".join(path.relative_to(HOST.parent).with_suffix("").parts)] = names
    assert graph.keys() <= set(TopologicalSorter(graph).static_order())  # which raises CycleError
