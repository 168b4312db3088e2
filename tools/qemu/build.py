"""Getting MicroPython's source from Debian, and building `port/` with it in the user's cache."""

import hashlib
import os
import shutil
import subprocess
import tarfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import platformdirs

CACHE = platformdirs.user_cache_path("epochlet") / "qemu"
PORT = Path(__file__).with_name("port")
_GUEST_BASE = 1 << 36  # where the guest's address 0 lies in QEMU's own memory
_ARM_BOARD = "-M mps2-an385 -global armv7m.init-nsvtor=0x100100 -nodefaults -nic none -display none -semihosting"
_SUITE = "trixie"  # which has MicroPython 1.25; Debian 12's is too old for our .mpy files
_PACKAGES = {  # each with a command or a file that it installs
    "qemu-user": "qemu-riscv32",
    "qemu-system-arm": "qemu-system-arm",
    "make": "make",
    "gcc": "gcc",
    "libc6-dev": "/usr/include/stdint.h",
    "gcc-arm-none-eabi": "arm-none-eabi-gcc",
    "libnewlib-arm-none-eabi": "/usr/lib/arm-none-eabi/newlib",
    "gcc-riscv64-unknown-elf": "riscv64-unknown-elf-gcc",
    "picolibc-riscv64-unknown-elf": "/usr/lib/picolibc/riscv64-unknown-elf",
    "gcc-xtensa-lx106": "xtensa-lx106-elf-gcc",
    "picolibc-xtensa-lx106-elf": "/usr/lib/xtensa-lx106-elf/picolibc.specs",
}


class Unavailable(Exception):
    """This machine lacks something. The message says how to get it."""


@dataclass(frozen=True)
class Processor:
    emulator: str
    cpu: str
    tool_prefix: str
    flags: str


PROCESSORS = {  # by MicroPython's name for the architecture of the .mpy files
    "rv32imc": Processor(
        "qemu-riscv32", "rv32", "riscv64-unknown-elf-", "-march=rv32imac -mabi=ilp32 -mno-relax --specs=picolibc.specs"
    ),
    "xtensawin": Processor(
        "qemu-xtensa", "dc233c", "xtensa-lx106-elf-", f"--specs={_PACKAGES['picolibc-xtensa-lx106-elf']}"
    ),
    "armv6m": Processor("qemu-system-arm", "cortex-m3", "arm-none-eabi-", "-mcpu=cortex-m3 -mthumb"),
}


def check_packages() -> None:
    missing = [name for name, sign in _PACKAGES.items() if not (shutil.which(sign) or Path("/", sign).exists())]
    if missing:
        raise Unavailable(f"Running under QEMU needs these packages of Debian 12: apt-get install {' '.join(missing)}")


def interpreter(architecture: str) -> Path:
    """MicroPython for this processor. The first call builds it."""
    check_packages()
    target = _folder() / architecture
    with _one_at_a_time():
        if target.exists():
            return target
        processor, source = PROCESSORS[architecture], _source()
        with TemporaryDirectory(dir=CACHE) as work:
            variables = {"ARCHITECTURE": architecture, "SOURCE": source, "BUILD": work}
            variables |= {"CROSS_COMPILE": processor.tool_prefix, "TARGET": processor.flags}
            assignments = (f"{name}={value}" for name, value in variables.items())
            _run("make", f"-j{os.cpu_count() or 1}", "-C", PORT, *assignments, f"{work}/micropython")
            Path(work, "micropython").replace(target)
    return target


def compile_program(source: Path, architecture: str, target: Path) -> None:
    """A C file at -O2, with no interpreter, for RV32 or Xtensa. It starts at `_start`, and can include `guest.h`."""
    check_packages()
    processor = PROCESSORS[architecture]
    division = [PORT / "xtensa.S"] if architecture == "xtensawin" else []
    linking = ("-nostartfiles", "-T", PORT / "memory.ld", "-Wl,--gc-sections", "-o", target)
    _run(f"{processor.tool_prefix}gcc", *processor.flags.split(), "-O2", "-I", PORT, *linking, source, *division)


def command(architecture: str, program: Path) -> list[str | Path]:
    """Runs a program. Its instructions are counted, except on Cortex-M."""
    processor = PROCESSORS[architecture]
    if architecture == "armv6m":  # QEMU 7.2 has Cortex-M only as a whole board
        return [processor.emulator, "-cpu", processor.cpu, *_ARM_BOARD.split(), "-kernel", program]
    plugin = _folder() / "counter.so"
    if not plugin.exists():
        with TemporaryDirectory(dir=CACHE) as work:
            built = Path(work, plugin.name)
            _run("gcc", "-shared", "-fPIC", f"-DGUEST_BASE={_GUEST_BASE}", "-o", built, PORT / "counter.c")
            built.replace(plugin)
    return [processor.emulator, "-cpu", processor.cpu, "-B", hex(_GUEST_BASE), "-plugin", plugin, program]


@contextmanager
def _one_at_a_time() -> Iterator[None]:
    """Tests run in several processes, and all but one should wait for a build."""
    import fcntl  # Windows has none, and does not get this far

    with (CACHE / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _folder() -> Path:
    """Named after all that goes into a build, so that none is ever stale."""
    digest = hashlib.sha256(repr((PROCESSORS, _GUEST_BASE, _SUITE)).encode())
    for path in sorted(PORT.iterdir()):
        digest.update(path.read_bytes())
    folder = CACHE / digest.hexdigest()[:12]
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def _source() -> Path:
    """From the mirror that this system uses. apt gets lists of its own, so the system's stay as they are."""
    source = CACHE / f"micropython-{_SUITE}"
    if source.exists():
        return source
    if not shutil.which("apt-get"):
        raise Unavailable("MicroPython's source is taken from Debian, and this system has no apt-get.")
    mirrors = _run("apt-get", "indextargets", "--format", "$(REPO_URI)", "Origin: Debian", "Label: Debian").split()
    if not mirrors:
        raise Unavailable("MicroPython's source is taken from Debian, and apt knows no mirror. Run: apt-get update")
    with TemporaryDirectory(dir=CACHE) as name:
        work = Path(name)
        (work / "lists" / "partial").mkdir(parents=True)
        keys = "/usr/share/keyrings/debian-archive-keyring.gpg"
        (work / "sources.list").write_text(f"deb-src [signed-by={keys}] {mirrors[0]} {_SUITE} main\n")
        places = {"Etc::SourceList": "sources.list", "Etc::SourceParts": "lists/partial", "State::Lists": "lists"}
        apt = ["apt-get", f"-oDir::Cache={work}", *(f"-oDir::{key}={work / place}" for key, place in places.items())]
        try:
            _run(*apt, "update", "--error-on=any")
            _run(*apt, "source", "--download-only", "micropython", folder=work)
        except RuntimeError as error:
            raise Unavailable(f"MicroPython's source could not be fetched from Debian {_SUITE}. {error}") from error
        (archive,) = work.glob("micropython_*.orig.tar.*")
        with tarfile.open(archive) as members:  # apt has checked Debian's signature
            members.extractall(work / "unpacked", (member for member in members if _is_needed(member)))
        (unpacked,) = (work / "unpacked").iterdir()
        unpacked.rename(source)
    return source


def _is_needed(member: tarfile.TarInfo) -> bool:
    parts = Path(member.name).parts
    return member.isfile() and len(parts) > 2 and parts[1] in ("py", "extmod", "shared", "tools") and ".." not in parts


def _run(*arguments: str | Path, folder: Path | None = None) -> str:
    process = subprocess.run(arguments, cwd=folder, capture_output=True, text=True)
    if process.returncode:
        raise RuntimeError(f"{arguments[0]} failed:\n{process.stdout[-1000:]}{process.stderr[-4000:]}")
    return process.stdout
