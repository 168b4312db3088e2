"""`mpremote mip install package.json`, with mpremote's own command, onto real MicroPython."""

import json
import subprocess
import sys
from pathlib import Path, PurePosixPath

import pytest
from mpremote import mip

from epochlet._engines.build import with_imports
from epochlet._engines.unix import micropython_command
from tests.conftest import ROOT
from tests.host_sdk.served_pico import ServedPico

PUBLIC = [f"fixed_point.{name}" for name in ("amplitude", "entropy", "filters", "roots", "spectrum")]
EXAMPLE = ROOT / "examples" / "kernels_alone.py"
LISTED = json.loads((ROOT / "package.json").read_text())["urls"]


def test_it_lists_what_the_public_kernels_import_and_nothing_more():
    needed = {path for thumb in (True, False) for path in with_imports(PUBLIC, thumb=thumb)}
    assert all(target == source for target, source in LISTED)
    assert {PurePosixPath(target) for target, _ in LISTED} == needed


class Folder:
    """What mip needs of a board."""

    def fs_exists(self, path):
        return Path(path).exists()

    def fs_mkdir(self, path):
        Path(path).mkdir()

    def fs_writefile(self, path, data, progress_callback):
        Path(path).write_bytes(data)


def test_what_mip_installs_runs_on_the_unix_port(tmp_path, monkeypatch, unix_port):
    monkeypatch.chdir(tmp_path)
    mip._install_package(Folder(), (ROOT / "package.json").as_posix(), None, "lib", None, True)
    code = f"import sys\nsys.path[:] = ['lib']\nimport {', '.join(PUBLIC)}\n{EXAMPLE.read_text()}"
    done = subprocess.run([*micropython_command(), "-c", code], capture_output=True, text=True)
    assert done.stdout.startswith("RMS, mg: 70\nApEn"), done


@pytest.mark.slow
def test_the_command_installs_them_on_a_pico_where_they_run_as_assembly(pico_image):
    rest = f"import sys, {', '.join(PUBLIC)}; print(fixed_point.roots.__file__, *sys.modules)"
    with ServedPico(pico_image) as board:
        command = ["connect", board.port, "mip", "install", "package.json", "+", "run", EXAMPLE, "exec", rest]
        done = subprocess.run([sys.executable, "-m", "mpremote", *command], cwd=ROOT, capture_output=True, text=True)
    assert "\nRMS, mg: 70\n" in done.stdout, done
    modules = done.stdout.splitlines()[-1]
    assert modules.startswith("/lib/fixed_point/roots.py") and "_thumb.spectrum" in modules
    assert "_portable" not in modules
