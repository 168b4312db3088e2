"""Follows docs/adding-a-feature.md in a copy of the source."""

import os
import re
import shlex
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from tests.conftest import ROOT

PAGE = (ROOT / "docs" / "adding-a-feature.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    root = tmp_path_factory.mktemp("feature")
    for name in ("fixed_point", "firmware", "host_sdk"):
        shutil.copytree(ROOT / name, root / name)
    for name, code in re.findall(r"(?s)`([\w/]+\.py)`:\n\n```python\n(.*?)```", PAGE):
        (root / name).parent.mkdir(exist_ok=True)
        (root / name).write_text(code, encoding="utf-8")
    names = root / "host_sdk" / "epochlet" / "_profiles" / "__init__.py"
    names.write_text(names.read_text().replace("PROFILES = (", 'PROFILES = ("jerk", '))

    time_s = np.arange(2000) / 100
    wrist = pd.DataFrame({"time_s": time_s, "x_g": 0.1 * np.sin(2 * np.pi * time_s), "y_g": 0.0, "z_g": 1.0})
    wrist.loc[1650, "x_g"] = np.nan
    wrist.to_csv(root / "wrist.csv", index=False)
    return root


def follow(root, command):
    (line,) = re.findall(rf"(?m)^epochlet {command} .*", PAGE)
    path = os.pathsep.join(str(root / name) for name in ("", "firmware", "host_sdk"))
    arguments = [sys.executable, "-m", *shlex.split(line)]
    done = subprocess.run(arguments, cwd=root, env=os.environ | {"PYTHONPATH": path}, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_new_feature_gets_its_table(copy):
    follow(copy, "run")
    x = pd.read_csv(copy / "out" / "jerk.csv").query("channel == 'x'")
    assert list(x["quality"]) == ["ok"] * 8 + ["gap", "ok"]
    assert x["jerk_g_s"].dropna().to_numpy() == pytest.approx([0.4] * 9, rel=0.01)  # four times 0.1 g each second


def test_it_is_proved_under_micropython(copy, unix_port):
    assert re.findall(r"(?m)^ *(\w+) .* pass *$", follow(copy, "validate")) == ["jerk", "jerk", "jerk", "stream"]
