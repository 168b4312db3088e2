"""From a kernel's C to machine code, with Debian's cross compilers."""

import ast
import re
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from elftools.elf.constants import SH_FLAGS
from elftools.elf.elffile import ELFFile

from epochlet._engines.machine_code import TABLE_MARK, Kernel
from tools.kernels.translate import C_TYPES, parameters, to_c

HEADER = Path(__file__).with_name("kernel.h")
# Viper wraps round and lets any pointers overlap. The rest keeps data and library calls out of the code.
_FLAGS = (
    "-O2 -fwrapv -fno-strict-aliasing -ffreestanding -fno-jump-tables -fno-tree-switch-conversion "
    f"-fno-tree-loop-distribute-patterns -fno-asynchronous-unwind-tables -DTABLE_MARK={TABLE_MARK:#x}"
)
# Unrolling every kernel would triple the code, which a board keeps in RAM. These gain the most from it. A Cortex-M0+
# has too few registers to gain.
_UNROLLED = ("centre", "count_set", "high_pass", "low_pass", "transform")
_UNROLLING = "-funroll-loops --param=max-unroll-times=4"
_PEELED = ("interpolate",)  # its short loops of fixed length are written out, on every processor
_PEELING = "-fpeel-loops"


@dataclass(frozen=True)
class Toolchain:
    package: str
    compiler: str
    flags: str


TOOLCHAINS = {
    "armv6m": Toolchain("gcc-arm-none-eabi", "arm-none-eabi-gcc", "-mcpu=cortex-m0plus -mthumb"),
    "rv32imc": Toolchain("gcc-riscv64-unknown-elf", "riscv64-unknown-elf-gcc", "-march=rv32imc -mabi=ilp32"),
    "xtensawin": Toolchain("gcc-xtensa-lx106", "xtensa-lx106-elf-gcc", "-mtext-section-literals"),
}


def missing_packages() -> list[str]:
    return [toolchain.package for toolchain in TOOLCHAINS.values() if not shutil.which(toolchain.compiler)]


def whole_c(kernel: ast.FunctionDef) -> str:
    """The kernel, with the function through which MicroPython calls it."""
    kinds = parameters(kernel).values()
    arguments = ", ".join(f"({C_TYPES[kind]})values[{place}]" for place, kind in enumerate(kinds))
    return f"{HEADER.read_text()}\n{to_c(kernel)}\nENTRY({len(kinds)}, {kernel.name}_({arguments}))\n"


def recipe(kernel: ast.FunctionDef) -> str:
    """All that decides the machine code, but for the compilers' versions."""
    return f"{whole_c(kernel)}{[_flags(kernel, architecture) for architecture in TOOLCHAINS]}{TOOLCHAINS}"


def _flags(kernel: ast.FunctionDef, architecture: str) -> list[str]:
    unrolled = kernel.name in _UNROLLED and architecture != "armv6m"
    return f"{_FLAGS} {_UNROLLING * unrolled} {_PEELING * (kernel.name in _PEELED)}".split()


def compile_kernel(kernel: ast.FunctionDef, architecture: str) -> Kernel:
    toolchain = TOOLCHAINS[architecture]
    compiler = [toolchain.compiler, *toolchain.flags.split()]
    windowed = ["-mabi=windowed"] if architecture == "xtensawin" else []
    assembly = _run([*compiler, *windowed, *_flags(kernel, architecture), "-S", "-o", "-", "-xc", "-"], whole_c(kernel))
    if windowed:
        assembly = _for_esp32(assembly)
    with TemporaryDirectory() as folder:
        target = Path(folder, "kernel.elf")
        _run([*compiler, "-nostdlib", "-Wl,-Ttext=0,-e,0", "-o", str(target), "-xassembler", "-"], assembly)
        with target.open("rb") as file:
            sections = [part for part in ELFFile(file).iter_sections() if part["sh_flags"] & SH_FLAGS.SHF_ALLOC]
            contents = {section.name: section.data() for section in sections if section["sh_size"]}
    if contents.keys() != {".text"}:
        raise RuntimeError(f"{kernel.name} needs {', '.join(contents)} on {architecture}, and only code is loaded")
    return Kernel.marked(contents[".text"])


def _run(command: list[str], given: str) -> str:
    process = subprocess.run(command, input=given, capture_output=True, text=True)
    if process.returncode:
        raise RuntimeError(f"{command[0]} failed:\n{process.stderr}")
    return process.stdout


def _for_esp32(assembly: str) -> str:
    """Debian's assembler is for the ESP8266, so the four instructions that only an ESP32 has are given as bytes.

    Literals must lie before the code that loads them, so a jump over them goes first.
    """

    def encoded(match: re.Match[str]) -> str:
        numbers = [int(number) for number in re.findall(r"\d+", match[2].replace("sp", "a1"))]
        match match[1], numbers:
            case "entry", [stack, frame_bytes]:
                word = 0x36 | stack << 8 | frame_bytes // 8 << 12
            case "callx8", [target]:
                word = 0xE0 | target << 8
            case "quos", [result, dividend, divisor]:
                word = 0xD20000 | result << 12 | dividend << 8 | divisor << 4
            case _:
                word = 0x90  # retw
        return f"\t.byte {', '.join(map(str, word.to_bytes(3, 'little')))}"

    return "\tj entry_point\n" + re.sub(r"(?m)^\s*(entry|callx8|quos|retw)\b(?:\.n)?(.*)$", encoded, assembly)
