import gc
import os
import re
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).resolve().parents[1]

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """`.ci/run` installs Debian's tools, so there a test may not skip for want of one."""
    report = yield
    reason = report.longrepr[2] if report.skipped and isinstance(report.longrepr, tuple) else ""
    if os.environ.get("EPOCHLET_REQUIRE_TOOLS") and re.search(r"(?i)apt-get|debian|gcc|chromium", reason):
        report.outcome, report.longrepr = "failed", f"EPOCHLET_REQUIRE_TOOLS is set. {reason}"
    return report


@pytest.fixture(scope="module", autouse=True)
def cheap_collections():
    """A node collects garbage whenever it starts. Here that would walk through every library and every test."""
    gc.collect()
    gc.freeze()


@pytest.fixture
def saved(tmp_path):
    def saved(content, name="a.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return saved


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings."""
    folder = Path(os.environ.get("EPOCHLET_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("needs public recordings: docs/internals/data.md says where to get them; then set EPOCHLET_DATA")
    return folder


@pytest.fixture(scope="session")
def pico_image():
    from epochlet._engines.emulated_pico import local_image

    image = local_image()
    if image is None:
        pytest.skip("needs MicroPython's RPI_PICO .uf2 in ~/.cache/epochlet/ or at EPOCHLET_PICO_IMAGE")
    return image


@pytest.fixture(scope="session")
def implementations():
    """The firmware's modules, with their kernels run in three ways: `implementations["numba"].module(NAME)`.

    "checked" runs each call as Python, as viper, as sanitized C and as compiled code, and fails if they differ.
    """
    from epochlet._engines.cortex_m0 import CortexM0
    from epochlet._engines.host import Host
    from tests.fixed_point.cross_check import CrossCheck

    checked = CrossCheck()
    yield {"checked": checked.firmware, "numba": Host().firmware, "assembly": CortexM0().firmware}
    checked.close()


@pytest.fixture(scope="session")
def checked(implementations):
    """Imports a module of the firmware with its kernels cross-checked."""
    return implementations["checked"].module


@pytest.fixture
def cli(capsys, monkeypatch):
    """Runs the command in this process. Returns its exit status, standard output and standard error."""
    from epochlet.cli import main

    monkeypatch.setenv("EPOCHLET_DEBUG", "1")

    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return (stopped.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def unix_port():
    pytest.importorskip("micropython_unix", reason="MicroPython's unix port has wheels for x86-64 Linux and macOS only")
