import shutil
import subprocess
import sys

from epochlet._engines.unix import micropython_command
from tests.conftest import ROOT


def test_the_kernels_run_alone_from_source_under_both_interpreters(tmp_path, unix_port):
    shutil.copytree(ROOT / "fixed_point", tmp_path / "fixed_point", ignore=shutil.ignore_patterns("__pycache__"))
    script = shutil.copy(ROOT / "examples" / "kernels_alone.py", tmp_path)
    outputs = {
        subprocess.run([*command, script], cwd=tmp_path, capture_output=True, text=True, check=True).stdout
        for command in ([sys.executable], micropython_command())
    }
    (output,) = outputs
    assert output.startswith("RMS, mg: 70\n")
