"""Extensions: the manual's example, really installed, and packages that are wrong in some way."""

import doctest
import json
import pickle
import re
import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import epochlet
from epochlet._profiles.extension.discovery import installed
from epochlet._profiles.extension.profile import load
from epochlet._settings.loading import load_settings
from tests.conftest import ROOT
from tests.host_sdk.pty_board import PtyBoard

PAGE = (ROOT / "docs" / "guides" / "adding-a-feature.md").read_text(encoding="utf-8")
EXAMPLE = ROOT / "examples" / "epochlet-jerk"
NODE, PROFILE = ((EXAMPLE / "epochlet_jerk" / name).read_text(encoding="utf-8") for name in ("node.py", "profile.py"))

pytestmark = pytest.mark.filterwarnings("ignore:.*has gaps")


def forget():
    installed.cache_clear()
    load.cache_clear()
    for name in [name for name in sys.modules if name.startswith(("epochlet_jerk", "offered_"))]:
        del sys.modules[name]


@pytest.fixture(autouse=True)
def wrist(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    time_s = np.arange(2000) / 100
    table = pd.DataFrame({"time_s": time_s, "x_g": 0.1 * np.sin(2 * np.pi * time_s), "y_g": 0.0, "z_g": 1.0})
    table.loc[1650, "x_g"] = np.nan
    table.to_csv("wrist.csv", index=False)
    forget()
    yield
    forget()


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    target = tmp_path_factory.mktemp("site")
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir", "--disable-pip-version-check"]
    subprocess.run([sys.executable, "-m", "pip", "install", "-q", *offline, "--target", target, EXAMPLE], check=True)
    return target


@pytest.fixture
def follow(site, cli, monkeypatch):
    """Runs the manual's line for a command, with the example installed."""
    monkeypatch.syspath_prepend(site)

    def follow(command, *more):
        (line,) = re.findall(rf"(?m)^epochlet ({command} .*)", PAGE)
        status, out, errors = cli(*shlex.split(line), *more)
        assert status == 0, out + errors
        return out

    return follow


@pytest.fixture
def offer(tmp_path, monkeypatch):
    """Puts a variant of the example on the path, with the metadata that an installer would write."""
    monkeypatch.syspath_prepend(tmp_path)

    def offer(name="mine", node=NODE, profile=PROFILE):
        package = f"offered_{len(list(tmp_path.glob('*.dist-info')))}_{re.sub('[^a-z0-9]', '', tmp_path.name[-12:])}"
        files = {
            f"{package}/__init__.py": "",
            f"{package}/node.py": node,
            f"{package}/profile.py": profile.replace("epochlet_jerk", package),
            f"{package}-1.dist-info/METADATA": f"Name: {package}\nVersion: 1\n",
            f"{package}-1.dist-info/entry_points.txt": f"[epochlet.profiles]\n{name} = {package}.profile:Jerk\n",
        }
        for path, text in files.items():
            (tmp_path / path).parent.mkdir(exist_ok=True)
            (tmp_path / path).write_text(text, encoding="utf-8")
        return package

    return offer


def test_the_manual_shows_the_example_as_it_is():
    assert re.findall(r"(?s)```python\n(.*?)```", PAGE) == [text.partition("\n\n")[2] for text in (NODE, PROFILE)]
    assert doctest.testmod(epochlet.extension) == (0, 2)


def test_run_gives_its_table_and_the_report_its_lane(follow, tmp_path):
    follow("run")
    x = pd.read_csv("out/jerk.csv").query("channel == 'x'")
    assert list(x["quality"]) == ["ok"] * 8 + ["gap", "ok"]
    assert x["jerk_g_s"].dropna().to_numpy() == pytest.approx([0.4] * 9, rel=0.01)  # four times 0.1 g each second
    follow("report")
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    lane = re.search(r'<b>Jerk \(g/s\)</b>.*?class="plot lane".*?application/json">(.*?)</script>', page, re.DOTALL)
    assert [trace["name"] for trace in json.loads(lane[1])["data"][-3:]] == ["x", "y", "z"]
    assert re.search(r">0\.(4|39\d) g/s<", page)


@pytest.mark.parametrize("engine", ["micropython", "cortex-m0", pytest.param("pico", marks=pytest.mark.slow)])
def test_validate_passes_with_the_same_bytes(follow, engine, request):
    if needed := {"micropython": "unix_port", "pico": "pico_image"}.get(engine):
        request.getfixturevalue(needed)
    passed = re.findall(r"(?m)^ *(\w+) .* pass *$", follow("validate", "--engine", engine))
    assert passed == ["jerk_g_s", "jerk", "jerk", "stream"]


def test_bench_counts_vipers_code(follow):
    assert re.search(r"(?m)^ *jerk ", follow("bench"))
    short, long = (epochlet.bench(None, "jerk", epochs=2, settings={"window_s": s})["cycles"][0] for s in (1, 2))
    assert short > 100 * 10 and long / short == pytest.approx(2, rel=0.05)


@pytest.mark.slow
def test_bench_agrees_with_micropython_on_the_pico(follow, pico_image):
    bare, whole = (epochlet.bench(None, "jerk", epochs=2, engine=name)["cycles"][0] for name in ("cortex-m0", "pico"))
    assert bare < whole < 1.25 * bare


def test_a_flashed_board_sends_it(follow, unix_port, tmp_path):
    board = PtyBoard(tmp_path)
    try:
        follow("flash", "--port", board.port, "--set", "window_s=0.2", "--set", "frame_s=0.2")
        assert [name for name in board.files() if "jerk" in name] == ["epochlet/epochlet_jerk/node.mpy"]
        with epochlet.record(board.port, duration_s=30) as live:
            rows = next(rows for table, rows in live if table == "jerk" and len(rows))
    finally:
        board.close()
    assert (rows["jerk_g_s"] > 0).any()


def test_its_stream_decodes_without_it_and_never_imports_it(follow, site, monkeypatch):
    made = epochlet.run("wrist.csv", "jerk", out="out")["jerk"]
    for path in (sys.path, [each for each in sys.path if each != str(site)]):
        monkeypatch.setattr(sys, "path", path)
        forget()
        pd.testing.assert_frame_equal(epochlet.decode("out")["jerk"], made)
        assert "epochlet_jerk" not in sys.modules
    assert "jerk" not in installed()


ACROSS_NODE = """
from epochlet_node.extension import Extractor

class Jerk(Extractor):
    def compute(self, samples, values):
        values[0] = self.parameters["gain"] * (samples[self.window - 1] - samples[2 * self.window])
        values[2] = 1 << 29 if samples[0] == samples[1] else 0
"""
ACROSS_PROFILE = """
from epochlet.extension import Column, Profile

class Jerk(Profile):
    extractor = "epochlet_jerk.node:Jerk"
    per_channel = False
    defaults = {"window_s": 2, "gain": 1}

    def columns(self):
        return [Column(name=name, title=name, scale=self.scale, tolerance=3 * self.scale) for name in "abc"]

    def parameters(self):
        if self.settings["gain"] < 1:
            raise ValueError("gain must be 1 or more")
        return {"gain": self.settings["gain"]}

    def reference(self, samples):
        return [self.settings["gain"] * (samples[-1, 0] - samples[0, 2]), float("nan"), 0]
"""


def test_settings_parameters_and_a_row_from_all_channels(offer, tmp_path):
    offer("x-less-z", ACROSS_NODE, ACROSS_PROFILE)
    (tmp_path / "own.toml").write_text('profiles = ["x-less-z"]\n[x-less-z]\ngain = 3\nhop_s = 1\n')
    rows = epochlet.run("wrist.csv", config="own.toml")["x_less_z"]
    assert rows["a"].dropna().to_numpy() == pytest.approx([-3.019] * 17, abs=0.002) and rows["b"].isna().all()
    checks = epochlet.validate("wrist.csv", config="own.toml")
    assert list(checks["result"]) == ["pass", "not checked", "pass", "pass", "pass"]
    with pytest.raises(epochlet.InputError, match="x-less-z settings cannot be used: gain must be 1 or more"):
        epochlet.run("wrist.csv", "x-less-z", settings={"gain": 0})
    settings = load_settings(config="own.toml")
    assert pickle.loads(pickle.dumps(settings)) == settings  # as batch sends them to its workers

    still = epochlet.run(np.tile([0, 0, 1.0], (200, 1)), "x-less-z", rate_hz=100, units="g")["x_less_z"]
    assert still["c"].isna().all() and list(still["quality"]) == ["clipped"]  # too large to send


def test_bench_says_what_it_cannot_count(offer):
    offer(node=NODE.replace("return total", "return total // count"))
    with pytest.warns(epochlet.EpochletWarning, match='engine="pico"') as warned:
        assert epochlet.bench(None, "mine", epochs=1).empty
    assert "path_length divides" in str(warned[0].message)


@pytest.mark.parametrize(("signal", "channels"), [("emg", 2), ("ecg", 1)])
def test_other_signals(offer, signal, channels):
    offer(profile=PROFILE.replace("    extractor =", f"    signal = {signal!r}\n    extractor ="))
    samples = np.random.default_rng(0).normal(0.3, 0.1, (1500, channels))
    assert epochlet.validate(samples, "mine", rate_hz=100, units="mV")["passed"].all()


def test_batch_gives_it_columns(offer, tmp_path):
    offer()
    (tmp_path / "list.csv").write_text("file,subject\nwrist.csv,1\n")
    features = epochlet.batch("list.csv", "motor,mine")["features"]
    assert features["mine_jerk_g_s_x"].to_numpy() == pytest.approx([0.4] * 3, rel=0.01)


def test_a_wrong_kernel_fails_validation(offer):
    offer(node=NODE.replace("step = 0 - step", "step = 0"))
    assert not epochlet.validate("wrist.csv", "mine")["passed"].all()


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"profile": "import no_such_module"}, "ModuleNotFoundError"),
        ({"profile": "class Jerk: pass"}, "not a subclass"),
        ({"profile": PROFILE.replace("jerk_g_s", "quality")}, "already has a column quality"),
        ({"profile": PROFILE.replace("jerk_g_s", "Jerk!")}, "the name of its column"),
        ({"node": "import numpy\n" + NODE}, "goes on the node, and imports numpy"),
        ({"node": NODE.replace("total = 0", "total = samples")}, "ViperTypeError"),
        ({"node": NODE.replace("values[0]", "values[1]")}, "IndexError"),
        ({"node": NODE + "        values[0] //= samples[0] + samples[1] - 26\n"}, "extractor failed.*ZeroDivision"),
        ({"name": "beats"}, "own tables has that name"),
        ({"name": "sensor"}, "a setting has that name"),
    ],
)
def test_a_broken_package_is_named_and_harms_nothing_else(offer, cli, fault, message):
    package = offer(**fault)
    status, _, errors = cli("run", "wrist.csv", "-p", fault.get("name", "mine"), "-o", "out")
    assert status == 2 and package in errors and re.search(message, errors)
    assert "motor" in epochlet.run("wrist.csv", "motor", out="out")


def test_a_name_that_is_taken(offer):
    offer("motor")
    packages = offer(), offer()
    with pytest.warns(epochlet.EpochletWarning, match="Epochlet's is used"):
        assert "apen" in epochlet.run("wrist.csv", "motor", out="out")["motor"]
    with pytest.raises(epochlet.InputError, match=" and ".join(packages)):
        epochlet.run("wrist.csv", "mine")
    assert "Movement RMS" in epochlet.report("out").read_text(encoding="utf-8")
