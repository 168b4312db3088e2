"""Calling from Python: wrong types are bad input, and messages name keywords."""

import inspect
import pickle
import re
import subprocess
import sys
from pathlib import Path
from typing import get_type_hints

import numpy as np
import pytest

import epochlet
from epochlet import design
from epochlet._calling import public
from epochlet._calling.argument_types import Fit, fit
from epochlet._calling.keywords import with_keywords
from tests.conftest import ROOT
from tests.host_sdk.test_docstrings import FUNCTIONS

STILL = np.tile([0.0, 0.0, 1.0], (600, 1))


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_every_parameter_refuses_a_wrong_type_before_any_work(function):
    parameters = inspect.signature(function).parameters
    required = {name: object() for name, each in parameters.items() if each.default is each.empty}
    for name in parameters:
        # The first wrong argument is the one that is named, so the others are given a value that fits.
        others = {other: _fitting(function, other) for other in required}
        with pytest.raises(epochlet.InputError, match=rf"In {function.__name__}\(\), `{name}` cannot be .* Give \w"):
            function(**others | {name: object()})


def _fitting(function, name):
    hint = get_type_hints(function)[name]
    return next(value for value in ("absent", 1, [], {}) if fit(value, hint) == Fit.RIGHT)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: epochlet.run(42, "motor"), "`source` cannot be 42. Give a path, an array, a data frame, a list"),
        (lambda: epochlet.run(STILL, "motor", rate_hz="100"), "`rate_hz` cannot be '100'. Give a number."),
        (lambda: epochlet.run(STILL, 3), "`profile` cannot be 3"),
        (lambda: epochlet.run(STILL, "motor", settings="epoch_s=1"), "Give a dict by name."),
        (lambda: epochlet.run(STILL, "motor", settings={1: 2}), "`settings` cannot be {1: 2}"),
        (lambda: epochlet.run(STILL, "motor", channels=[None]), "a list (each item a string or a whole number)"),
        (lambda: epochlet.decode(None), "Give a path, bytes or a binary file."),
        (lambda: epochlet.line_up({"motor": [1]}), "each value a data frame"),
        (lambda: epochlet.Decoder(settings=[]), "In Decoder(), `settings`"),
        (lambda: design.low_pass("15", 100), "`cutoff_hz`"),
    ],
)
def test_the_message_says_what_to_give(call, words):
    with pytest.raises(epochlet.InputError, match=re.escape(words)):
        call()


def test_what_nearly_fits_still_works(tmp_path):
    plain = epochlet.run(STILL, "motor", rate_hz=100, units="g")["motor"]
    for source, channels in [(STILL.tolist(), range(3)), (STILL, (np.int64(0), 1, 2))]:
        loose = epochlet.run(source, ("motor",), rate_hz=np.float32(100), units="g", channels=channels, out=tmp_path)
        assert loose["motor"].equals(plain)


def test_a_near_fit_is_blamed_only_if_the_call_fails():
    @public
    def repeat(count: int, *, fails: bool = False) -> int:
        return len(range(count)) if fails else 2

    assert repeat(2.0) == 2
    with pytest.raises(epochlet.InputError, match=r"`count` cannot be 2\.0") as caught:
        repeat(2.0, fails=True)
    assert isinstance(caught.value.__cause__, TypeError)
    with pytest.raises(TypeError, match=r"repeat.* unexpected keyword argument 'colour'"):
        repeat(2, colour=1)


def test_public_functions_can_still_be_sent_to_other_processes():
    assert pickle.loads(pickle.dumps(epochlet.run)) is epochlet.run
    assert pickle.loads(pickle.dumps(design.low_pass)) is design.low_pass


def test_one_fault_names_a_keyword_in_python_and_a_flag_in_the_command(cli, tmp_path):
    np.savetxt(path := tmp_path / "still.csv", STILL, delimiter=",")
    with pytest.raises(epochlet.InputError, match=r"with `rate_hz`, e\.g\. `rate_hz=100`\."):
        epochlet.run(path, "motor", units="g")
    assert "with --rate, e.g. --rate 100." in cli("run", path, "-p", "motor", "--units", "g", "-o", tmp_path / "o")[2]


def test_warnings_and_a_recording_that_fails_later_name_keywords_too(tmp_path):
    stamped = np.column_stack([np.arange(600) / 100, STILL])
    np.savetxt(path := tmp_path / "still.csv", stamped, delimiter=",", header="time_s,x,y,z", comments="")
    with pytest.warns(epochlet.EpochletWarning, match="`rate_hz=50`"):
        epochlet.run(path, "motor", units="g", rate_hz=50)
    with pytest.raises(epochlet.InputError, match="another folder with `out`"):
        list(epochlet.record("loop://", out=path))


@pytest.mark.parametrize(
    ("function", "message", "reworded"),
    [
        ("run", "e.g. --channels 0,1,x --rate 200.", 'e.g. `channels=[0, 1, "x"]` `rate_hz=200`.'),
        ("run", "--channels lists 2. Leave --rate out.", "`channels` lists 2. Leave `rate_hz` out."),
        ("run", "Give it with --units: g. Use --engine pico, or", 'Give it with `units`: g. Use `engine="pico"`, or'),
        ("run", "e.g. --set tremor.threshold_g=0.05.", 'e.g. `settings={"tremor.threshold_g": 0.05}`.'),
        ("run", "--set epoch is ambiguous", '`settings["epoch"]` is ambiguous'),
        ("run", "Give it as --pair left,right.", 'Give it as `pairs=[["left", "right"]]`.'),
        ("run", "Try `--profile motor` (or --config FILE).", 'Try `profile="motor"` (or `config=FILE`).'),
        ("run", "Run `epochlet flash --config x`, with -o.", "Run `epochlet flash --config x`, with `out`."),
        ("decode", "Run: epochlet decode a -o b", "Run: epochlet decode a -o b"),
        ("run", "my--rate.csv, --unknown 3, `record --raw`", "my--rate.csv, --unknown 3, `record --raw`"),
        ("summarize", "e.g. --start '2025-03-01 09:30'.", 'e.g. `start="2025-03-01 09:30"`.'),
        ("compare", "For the same people, add --paired.", "For the same people, add `paired=True`."),
        (
            "record",
            "--duration cannot be 0. Try --bind 0.0.0.0:1.",
            '`duration_s` cannot be 0. Try `listen="0.0.0.0:1"`.',
        ),
    ],
)
def test_rewording(function, message, reworded):
    hints = get_type_hints(getattr(epochlet, function))
    assert with_keywords(message, hints) == with_keywords(reworded, hints) == reworded


_HEAVY = (
    "numba llvmlite scipy sklearn matplotlib plotly jinja2 h5py wfdb openpyxl pyxdf pywt defusedxml "
    "charset_normalizer tomlkit pyarrow.parquet pyarrow.csv rp2040py cryptography bleak"
)
_USE = f"""
import sys, warnings
import epochlet
from epochlet.cli import main
warnings.simplefilter("ignore")
def loaded():
    print("loaded:", *[name for name in {_HEAVY.split()} if name in sys.modules])
def command(*arguments):
    try:
        main(arguments)
    except SystemExit as stop:
        return stop.code
results, out = sys.argv[1:]
assert len(epochlet.decode(results + "/limbs")["coordination"]) and len(epochlet.decode(results + "/famos")["hrv"])
for name in "board", "gait", "emg-bank":
    epochlet.Decoder().feed(open(f"{{results}}/{{name}}/stream.epl", "rb").read())
epochlet.record
loaded()
assert not command("decode", results + "/limbs", "-o", out + "/a")
import epochlet._acquisition.serial_source as serial_source
opened = serial_source.await_port
def with_a_stream(*arguments):
    port = opened(*arguments)
    port.write(open(results + "/board/stream.epl", "rb").read(3000))
    return port
serial_source.await_port = with_a_stream
assert not command("record", "--port", "loop://", "--duration", "0.5", "-o", out + "/b")
loaded()
"""


@pytest.mark.slow
def test_decode_and_record_load_no_compiler_plotting_or_file_format_library(tmp_path):
    """But for Arrow's CSV writer, once they write tables. The rest of Arrow is pandas' own import."""
    results = ROOT / "tests/released/0.1.0/results"
    done = subprocess.run([sys.executable, "-c", _USE, results, tmp_path], capture_output=True, text=True)
    assert re.findall("loaded:.*", done.stdout) == ["loaded:", "loaded: pyarrow.csv"], done.stderr
    assert Path(tmp_path, "b/status.csv").is_file()
