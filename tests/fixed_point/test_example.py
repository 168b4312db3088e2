import doctest
import importlib
import inspect
import shutil
import subprocess
import sys

import pytest

from epochlet._engines.emulated_pico import EmulatedPico
from epochlet._engines.pico import MOUNT_POINT, share_folder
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


@pytest.mark.slow
def test_copied_alone_to_a_pico_they_run_as_assembly(tmp_path, pico_image):
    shutil.copytree(ROOT / "fixed_point", tmp_path / "fixed_point", ignore=shutil.ignore_patterns("__pycache__"))
    pico = EmulatedPico(pico_image)
    share_folder(pico, tmp_path)
    example = (ROOT / "examples" / "kernels_alone.py").read_text()
    rest = "from fixed_point import roots, spectrum\nprint(*sys.modules)"
    rms, _, modules = pico.execute(f"import sys\nsys.path[:] = [{MOUNT_POINT!r}]\n{example}{rest}")
    assert rms.strip() == "RMS, mg: 70"
    assert "_thumb.spectrum" in modules and "_portable" not in modules


@pytest.mark.parametrize("name", ["amplitude", "entropy", "filters", "roots", "spectrum"])
def test_each_public_function_is_documented_with_an_example_that_holds(name):
    module = importlib.import_module(f"fixed_point.{name}")
    public = [getattr(module, member) for member in module.__all__]
    public += [value for item in public for key, value in vars(item).items() if not key.startswith("_")]
    for item in public:
        text = inspect.getdoc(item)
        assert all(f"\n{parameter} : " in text for parameter in inspect.signature(item).parameters.keys() - {"self"})
        assert inspect.isclass(item) or "\nReturns\n" in text
        example = doctest.DocTestParser().get_doctest(text, dict(vars(module)), item.__name__, None, None)
        failed, attempted = doctest.DocTestRunner().run(example)
        assert attempted and not failed
