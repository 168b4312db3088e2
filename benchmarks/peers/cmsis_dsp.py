"""Building CMSIS-DSP for a Cortex-M0+, outside the project, and calling it on the emulated core."""

import shutil
import subprocess
import sys
import tarfile
from pathlib import Path
from typing import Any

from elftools.elf.elffile import ELFFile
from elftools.elf.sections import SymbolTableSection

from epochlet._engines.bare_core import FLASH, BareCore

VERSION = "1.10.3"
CACHE = Path.home() / ".cache" / "epochlet" / "cmsis-dsp"
_COMPILER = "arm-none-eabi-gcc"
_ORIGIN = FLASH + 0x1000
_SOURCES = {
    "StatisticsFunctions": "min_no_idx max_no_idx std mean max",
    "BasicMathFunctions": "offset shift",
    "SupportFunctions": "fill",
    "FastMathFunctions": "sqrt",
    "ComplexMathFunctions": "cmplx_mag",
    "FilteringFunctions": "biquad_cascade_df1 biquad_cascade_df1_fast",
    "TransformFunctions": "rfft rfft_init cfft cfft_init cfft_radix4",
}
_UNTYPED_SOURCES = (
    "TransformFunctions/arm_bitreversal.c",
    "TransformFunctions/arm_bitreversal2.c",
    "CommonTables/arm_common_tables.c",
    "CommonTables/arm_const_structs.c",
)


def _source_tree() -> Path:
    tree, archive = CACHE / f"cmsisdsp-{VERSION}", CACHE / f"cmsisdsp-{VERSION}.tar.gz"
    if not archive.exists():
        download = ["download", "-q", "--no-deps", "--no-binary", "cmsisdsp", f"cmsisdsp=={VERSION}", "-d", str(CACHE)]
        subprocess.run([sys.executable, "-m", "pip", *download], check=True)
    if not tree.exists():
        with tarfile.open(archive) as files:
            files.extractall(CACHE, filter="data")
    return tree


def _build(unrolled: bool) -> Path:
    if shutil.which(_COMPILER) is None:
        raise SystemExit(f"This needs {_COMPILER}. On Debian: apt-get install gcc-arm-none-eabi")
    tree, jobs = _source_tree(), Path(__file__).with_name("jobs.c")
    target = CACHE / f"jobs-{'unrolled' if unrolled else 'rolled'}.elf"
    if target.exists() and target.stat().st_mtime > jobs.stat().st_mtime:
        return target
    names = [
        f"{folder}/arm_{function}_{kind}.c"
        for folder, functions in _SOURCES.items()
        for function in functions.split()
        for kind in ("q15", "q31")
    ]
    flags = ["-O3", "-mcpu=cortex-m0plus", "-mthumb", "-D__GNUC_PYTHON__", *["-DARM_MATH_LOOPUNROLL"] * unrolled]
    flags += [f"-I{tree / 'Include'}", f"-I{tree / 'PrivateInclude'}", "-nostartfiles", f"-Wl,-Ttext={_ORIGIN:#x},-e0"]
    sources = [tree / "Source" / name for name in (*names, *_UNTYPED_SOURCES)]
    subprocess.run([_COMPILER, *flags, jobs, *sources, "-o", target], check=True)
    return target


class Library:
    """One build of the jobs in jobs.c, with or without ARM_MATH_LOOPUNROLL."""

    def __init__(self, unrolled: bool) -> None:
        self._core = BareCore()
        with _build(unrolled).open("rb") as file:
            elf = ELFFile(file)
            image = bytearray()
            for section in elf.iter_sections():
                if section.name in (".text", ".rodata"):
                    image += bytes(section["sh_addr"] - _ORIGIN - len(image)) + section.data()
                elif isinstance(section, SymbolTableSection):
                    self._addresses = {symbol.name: symbol["st_value"] & ~1 for symbol in section.iter_symbols()}
        self._core.load(bytes(_ORIGIN - self._core.load(b"")) + image)

    def call(self, job: str, *arguments: Any) -> int:
        """Run a job. Returns its cycles."""
        before = self._core.cycles
        self._core.call(self._addresses[job], *arguments)
        return self._core.cycles - before
