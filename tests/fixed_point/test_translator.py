"""The translator from viper to C, and the checks that guard what it makes."""

import textwrap
from array import array

import pytest
from hypothesis import given
from hypothesis import strategies as st

from epochlet._engines.bare_core import BareCore
from epochlet._engines.build import sources
from epochlet._engines.kernel_source import kernels_in
from epochlet._engines.machine_code import compiled_kernels
from epochlet.errors import EpochletWarning
from tools.kernels import sanitizer, store
from tools.kernels.toolchains import compile_kernel, missing_packages
from tools.kernels.translate import Refused, to_c

needs_gcc = pytest.mark.skipif(
    not sanitizer.AVAILABLE, reason="the kernels' C is sanitized on Linux, after apt-get install gcc"
)
needs_cross_compilers = pytest.mark.skipif(
    bool(missing_packages()), reason=f"needs: apt-get install {' '.join(missing_packages())}"
)


def source(body):
    return "@micropython.viper\ndef kernel(words: ptr32, a: int, b: int) -> int:\n" + textwrap.indent(body, "    ")


@pytest.mark.parametrize(
    "body",
    [
        "return a / b",
        "return a ** 2",
        "return -a",
        "return abs(a)",
        "return 1.5",
        "return 1 << 30",
        "return a < b",
        "return a or b",
        "return unknown",
        "return a[0]",
        "return words",
        "return words[0:2]",
        "words = a\nreturn 0",
        "a, b = b, a\nreturn 0",
        "if 0 < a < b:\n    return 1\nreturn 0",
        "for i in range(0, a, b):\n    a += 1\nreturn 0",
        "for i in words:\n    a += 1\nreturn 0",
        "while a:\n    a -= 1\nelse:\n    a = 1\nreturn 0",
        "c = c + 1\nreturn c",
        "a += 1",
    ],
)
def test_what_is_outside_the_subset_is_refused_with_its_line(body):
    with pytest.raises(Refused, match=r"^line \d+: "):
        to_c(kernels_in(source(body))["kernel"])


DIVISION = source("words[0] = a // b\nwords[1] = a % b\nwords[2] = ((a & 0xFFFF) ^ 0x8000) - 0x8000\nreturn 0")


@pytest.fixture(scope="module")
def division_on_a_cortex_m0():
    return BareCore().load_kernel(compile_kernel(kernels_in(DIVISION)["kernel"], "armv6m"))


@needs_gcc
@needs_cross_compilers
@given(a=st.integers(-(2**31) + 1, 2**31 - 1), b=(st.integers(-9, 9) | st.integers(-(2**31), 2**31 - 1)).filter(bool))
def test_division_rounds_down_as_in_python(division_on_a_cortex_m0, a, b):
    here, there = array("i", [0] * 3), array("i", [0] * 3)
    sanitizer.run(DIVISION, "kernel", here, a, b)
    division_on_a_cortex_m0(there, a, b)
    assert list(here) == list(there) == [a // b, a % b, (a + 2**15) % 2**16 - 2**15]


@needs_gcc
def test_a_loop_is_not_moved_by_its_body():
    body = "for i in range(a):\n    a += 1\n    i += 5\n    b += i\nreturn b"
    assert sanitizer.run(source(body), "kernel", array("i", [0]), 3, 0) == 5 + 6 + 7


@needs_gcc
@pytest.mark.parametrize(
    ("body", "a", "b", "finding"),
    [
        ("return (a + b) >> 8", 2**30, 2**30, r"overflow in \+"),
        ("return (a * b) >> 8", 2**16, 2**15, r"overflow in \*"),
        ("return (a << b) >> 8", 2**16, 15, "overflow in <<"),
        ("return a >> b", 1, 32, "shift outside"),
        ("return a // b", 1, 0, "division by zero"),
        ("return words[a]", 2, 0, "outside its buffers"),
        ("words[a] = 1\nreturn 0", -1, 0, "outside its buffers"),
        ("return a", 2**30, 0, "more than 31 bits"),
    ],
)
def test_the_sanitizer_finds(body, a, b, finding):
    with pytest.raises(sanitizer.Finding, match=finding):
        sanitizer.run(source(body), "kernel", array("i", [0, 0]), a, b)


def test_a_changed_kernel_is_stale_and_falls_back_to_viper(tmp_path, monkeypatch):
    files = sources()
    (name,) = (name for name in files if name.name == "_resultant.py")
    changed = files[name].read_text().replace("root += 1", "root += 2")
    (tmp_path / name.name).write_text(changed)
    monkeypatch.setattr(store, "sources", lambda: files | {name: tmp_path / name.name})
    assert "fixed_point._resultant" in store.stale()
    with pytest.warns(EpochletWarning, match="runs as viper"):
        assert compiled_kernels("fixed_point._resultant", changed, "rv32imc") == {}


@pytest.mark.slow
@needs_cross_compilers
def test_the_stored_machine_code_is_what_the_compilers_make():
    assert [path.stem for path in store.changes(everything=True)] == [], f"run: {store.COMMAND} --all"
