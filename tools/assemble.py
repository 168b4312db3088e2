"""Turn each `fixed_point/_thumb/*.S` into the Python module beside it.

    python tools/assemble.py [NAME ...]    rewrite the modules, or just those named
    python tools/assemble.py --check       fail if one is out of date

MicroPython's own assembler lacks most of the instructions that make the kernels fast, so they are
assembled here and shipped as `data()` directives.
"""

import argparse
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

from elftools.elf.elffile import ELFFile
from elftools.elf.sections import SymbolTableSection

THUMB = Path(__file__).resolve().parents[1] / "fixed_point" / "_thumb"
HALFWORDS_PER_LINE = 10


def assemble(source: Path) -> list[tuple[str, int, bytes]]:
    """Name, argument count and machine code of each kernel in `source`."""
    with tempfile.TemporaryDirectory() as folder:
        # Inlined here because the assembler's cache does not notice a change in an included file.
        text = (THUMB / "kernel.inc").read_text() + f'\n# 1 "{source.name}"\n' + source.read_text()
        whole, target = Path(folder, "kernels.s"), Path(folder, "kernels.o")
        whole.write_text(text)
        compiler = [sys.executable, "-m", "ziglang", "cc", "-target", "thumb-freestanding-eabi"]
        subprocess.run([*compiler, "-mcpu=cortex_m0plus", "-c", whole, "-o", target], check=True)
        with target.open("rb") as file:
            elf = ELFFile(file)
            sections = {section.name: section for section in elf.iter_sections()}
            if ".rel.text" in sections:
                raise SystemExit(f"{source.name} uses an absolute address; kernels must run at any address")
            code = sections[".text"].data()
            table = sections[".symtab"]
            assert isinstance(table, SymbolTableSection)
            symbols = {symbol.name: symbol for symbol in table.iter_symbols()}
    kernels = []
    for name, symbol in sorted(symbols.items(), key=lambda item: item[1]["st_value"]):
        if f"{name}.arguments" in symbols:
            start = symbol["st_value"] & ~1
            arguments = symbols[f"{name}.arguments"]["st_value"]
            kernels.append((name, arguments, code[start : start + symbol["st_size"]]))
    return kernels


def module_text(source: Path) -> str:
    lines = [
        f'"""Generated from {source.name} by tools/assemble.py. Edit that file, not this one."""',
        "",
        "# ruff: noqa: F821",
        "from fixed_point._runtime import micropython",
    ]
    for name, arguments, code in assemble(source):
        registers = ", ".join(f"r{number}" for number in range(arguments))
        lines += ["", "", "@micropython.asm_thumb", f"def {name}({registers}) -> int:", "    align(4)"]
        halfwords = [f"0x{value:04X}" for (value,) in struct.iter_unpack("<H", code)]
        for start in range(0, len(halfwords), HALFWORDS_PER_LINE):
            lines.append(f"    data(2, {', '.join(halfwords[start : start + HALFWORDS_PER_LINE])})")
    return "\n".join(lines) + "\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--check", action="store_true")
    options = parser.parse_args()
    for source in [THUMB / f"{name}.S" for name in options.names] or sorted(THUMB.glob("*.S")):
        module, text = source.with_suffix(".py"), module_text(source)
        if not options.check:
            module.write_text(text, newline="\n")
        elif not module.exists() or module.read_text() != text:
            raise SystemExit(f"{module.name} is out of date. Run: python tools/assemble.py {source.stem}")


if __name__ == "__main__":
    main()
