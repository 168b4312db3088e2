"""Where a whole node's cycles go, by function and line of the firmware, on the emulated Pico.

    python -m tools.node_profile motor,tremor lsm6dsox power.sleep=true log.kind=flash

The emulator stops every few thousand cycles, and MicroPython's call stack is read from its memory. A kernel's cycles
count under the line that calls it. The structures are those of py/bc.h, py/nlr.h and py/objfun.h in version 1.25.
"""

import argparse
import linecache
import random
import struct
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from epochlet._board.assembling import assemble
from epochlet._board.installation import LINES_FILE
from epochlet._board.linked_files import linked_files
from epochlet._board.sensor_settings import SensorSettings
from epochlet._engines.build import sources
from epochlet._engines.emulated_pico import CLOCK_MHZ, EmulatedPico, find_image
from epochlet._engines.linking.lines import LINKED_NAME, source_of
from epochlet._profiling.currents import BOARDS
from epochlet._profiling.wearer import wear
from epochlet._profiling.wired_pico import WiredPico
from epochlet._replay.synthetic import SCENE_S
from epochlet._settings.loading import load_settings, parse_pairs

PICO = BOARDS["pico"].facts

_RAM, _STACK, _RAM_END = 0x2000_0000, 0x2003_F000, 0x2004_2000
_NLR_LR = 8  # in an nlr_buf_t, after `prev` and `ret_val`
_WARM_UP_S = 40


class Layout(NamedTuple):
    nlr_top: int  # the address of the pointer to the innermost nlr_buf_t
    interpreter_lr: int  # in those that mp_execute_bytecode pushes
    code_state: int  # where its frame keeps that argument, from the nlr_buf_t
    heap: int  # about where the heap starts


class Place(NamedTuple):
    """Names are the numbers of MicroPython's interned strings."""

    file: int
    function: int
    line: int
    frame_words: int  # above 11, each call takes its frame from the heap


def word(ram: memoryview, address: int) -> int:
    return int(struct.unpack_from("<I", ram, address - _RAM)[0]) if _RAM <= address < _RAM_END - 3 else 0


def find_layout(image: Path) -> Layout:
    """The image has no symbols, so a known pair of calls is looked for in its memory."""
    pico = EmulatedPico(image)
    pico.send(b"def f():\n while 1: pass\ndef g(): f()\nprint(id(f), id(g), id(globals()))\ng()\x04")
    pico.read_until(b"OK")
    inner, outer, _ = map(int, pico.read_until(b"\n").split())
    pico.step()
    ram = pico.chip.sram
    for address in range(_RAM, _STACK, 4):
        top = word(ram, address)
        below = word(ram, top)
        if _STACK < top < below and word(ram, top + _NLR_LR) == word(ram, below + _NLR_LR):
            for offset in range(128, -128, -4):  # the caller's saved register, which never changes
                if [word(ram, word(ram, frame + offset)) for frame in (top, below)] == [inner, outer]:
                    return Layout(address, word(ram, top + _NLR_LR), offset, inner - 4096)
    raise RuntimeError("MicroPython's call stack was not found")


def place_in(ram: memoryview, function: int, ip: int) -> Place:
    at = word(ram, function + 12) - _RAM
    names = word(ram, word(ram, function + 4) + 8) - _RAM

    def varint() -> list[int]:
        nonlocal at
        found = [ram[at]]
        while found[-1] & 128:
            found.append(ram[at + len(found)])
        at += len(found)
        return found

    first, *more = varint()
    arguments = (first & 3) + sum((byte & 4) << n for n, byte in enumerate(more))
    arguments += sum((byte >> 3 & 1) << n for n, byte in enumerate(more))
    sizes = varint()
    lines_end = at + sum((byte >> 1 & 63) << 6 * n for n, byte in enumerate(sizes))
    offset = ip - _RAM - lines_end - sum((byte & 1) << n for n, byte in enumerate(sizes))
    name = sum((byte & 127) << 7 * n for n, byte in enumerate(reversed(varint())))
    for _ in range(arguments):
        varint()
    line = 1
    while at < lines_end:
        byte = ram[at]
        step, lines = (byte & 15, (byte << 4 & 0x700) | ram[at + 1]) if byte & 128 else (byte & 31, byte >> 5)
        at += 1 + (byte >> 7)
        if offset < step:
            break
        offset, line = offset - step, line + lines
    file, function = (struct.unpack_from("<H", ram, names + 2 * index)[0] for index in (0, name))
    words = 1 + (first >> 3 & 15) + sum((byte >> 4 & 3) << 4 + 2 * n for n, byte in enumerate(more))
    return Place(file, function, line, words)


def call_stack(ram: memoryview, layout: Layout) -> Iterator[tuple[int, int]]:
    """Each function and its instruction pointer, the innermost first."""
    frame = word(ram, layout.nlr_top)
    while frame:
        if word(ram, frame + _NLR_LR) == layout.interpreter_lr:
            state = word(ram, frame + layout.code_state)
            if (
                _RAM < word(ram, word(ram, state) + 12) <= word(ram, state + 4) < _STACK
            ):  # or the frame is just being made or left
                yield word(ram, state), word(ram, state + 4)
        frame = word(ram, frame)


def sample(board: WiredPico, layout: Layout, seconds: float, period: int) -> Counter[tuple[bool, tuple[Place, ...]]]:
    """Cycles, by whether a kernel ran and by the call stack."""
    pico, ram = board.pico, board.pico.chip.sram
    cycles: Counter[tuple[bool, tuple[Place, ...]]] = Counter()
    places: dict[tuple[int, int], Place] = {}
    end_s = pico.seconds + seconds
    while pico.seconds < end_s:
        before = pico.processor.cycles
        pico.step(1e10, random.randrange(period // 2, period * 3 // 2))
        stack = [places.get(key) or places.setdefault(key, place_in(ram, *key)) for key in call_stack(ram, layout)]
        cycles[pico.chip.core.pc > layout.heap, tuple(stack)] += pico.processor.cycles - before
    return cycles


def strings(pico: EmulatedPico, numbers: set[int]) -> dict[int, str]:
    code = f"""from machine import mem32
held = [None]
for number in {list(numbers)}:
    mem32[mem32[id(held) + 12]] = number << 3 | 2
    print(held[0])"""
    return dict(zip(numbers, pico.execute(code), strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("profile")
    parser.add_argument("sensor")
    parser.add_argument("changes", nargs="*", metavar="KEY=VALUE")
    parser.add_argument("--seconds", type=float, default=SCENE_S)
    parser.add_argument("--period", type=int, default=4000, help="cycles between looks")
    parser.add_argument("--rows", type=int, default=40)
    arguments = parser.parse_args()
    changes = parse_pairs(arguments.changes) | {"sensor.kind": arguments.sensor}
    settings = load_settings(arguments.profile, None, changes, board=True)
    assembly, image = assemble(settings, PICO), find_image()
    sensor = settings.section("sensor", SensorSettings)
    files = linked_files(assembly, "armv6m")
    board = wear(image, assembly, sensor, files, usb_host="log" not in assembly.node_config["board"])
    board.run_until(_WARM_UP_S)
    heap, first = board.heap(), board.counts()
    cycles = sample(board, find_layout(image), arguments.seconds, arguments.period)
    counts = board.counts() - first
    print(counts, f"\nheap in use, garbage and free: {heap}, then {board.heap()}")
    board.interrupt()
    board.check_for_crash()

    places = {place for _, stack in cycles for place in stack}
    names = strings(board.pico, {number for place in places for number in place[:2]})
    where = {place: (names[place.file], place.line) for place in places}
    table = files[LINES_FILE].decode()
    where |= {place: source_of(place.line, table) for place in places if names[place.file] == LINKED_NAME}
    own, kernels, total, lines = Counter[str](), Counter[str](), Counter[str](), Counter[tuple[str, int]]()
    for (in_kernel, stack), count in cycles.items():
        functions = [
            f"{Path(where[place][0]).name}:{names[place.function]} ({place.frame_words} words)" for place in stack
        ] or ["outside Python"]
        (kernels if in_kernel else own)[functions[0]] += count
        total.update(dict.fromkeys(functions, count))
        lines[where[stack[0]] if stack else ("", 0)] += count
    share = 100 / (counts.seconds * CLOCK_MHZ * 1e6)
    print(f"\n{counts.cycles * share:.3f}% of {CLOCK_MHZ} MHz, {kernels.total() * share:.3f}% in kernels")
    print("\n    own kernels   total")
    for function, _ in (own + kernels).most_common(arguments.rows):
        print(*(f"{part[function] * share:7.3f}" for part in (own, kernels, total)), function)
    print()
    paths = {str(name): str(path) for name, path in sources().items()}
    for (file, line), count in lines.most_common(arguments.rows):
        print(f"{count * share:7.3f} {Path(file).name}:{line} {linecache.getline(paths.get(file, ''), line).strip()}")


if __name__ == "__main__":
    main()
