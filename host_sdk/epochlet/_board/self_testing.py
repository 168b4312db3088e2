"""Running the self-test on a board: the right answers, with memory left over for the drivers and the link."""

from collections.abc import Sequence
from typing import Any

from mpremote.transport import TransportExecError

from epochlet._board.assembling import Assembly
from epochlet._board.console import Console
from epochlet._board.installation import FOLDER, BoardFacts
from epochlet._board.starting import too_little_memory
from epochlet.errors import InputError
from epochlet_node import self_test
from epochlet_node.startup import CONFIG_FILE

_SELF_TEST = f"""\
import json, sys
sys.path.insert(0, {FOLDER!r})
from epochlet_node import heap, startup
heap.collect_often()
from epochlet_node.self_test import answers
with open({CONFIG_FILE!r}) as file:
    node_config = json.loads(file.read())
kept_free = [bytearray(size) for size in {{kept_free}}]
print(answers(node_config, {{signal}}, {{count}}))
"""

# On an ESP32, TLS and the radio allocate from ESP-IDF's heap. Python's heap grows into the same memory, and what it
# has taken is lost to them even where it is free. So the heap is read with the radio on and the node built.
# The log's code is loaded, but nothing is written to it.
_IDF_HEAP = f"""\
import json, sys, time
sys.path.insert(0, {FOLDER!r})
from epochlet_node import heap, startup
import esp32
heap.collect_often()
with open({CONFIG_FILE!r}) as file:
    node_config = json.loads(file.read())
if 'log' in node_config['board']:
    startup.load(node_config['board'].pop('log'))
main_loop = startup.build(node_config, time.ticks_us, 0, start=False)
main_loop.link.switch(True)
heap.collect_when_full()
print([region[1:3] for region in esp32.idf_heap_info(esp32.HEAP_DATA)])
"""


class SelfTestError(RuntimeError):
    """The board computes something other than this computer does. The node was not started."""


def run_self_test(console: Console, assembly: Assembly, facts: BoardFacts) -> None:
    signal, count = assembly.test_signal()
    needed = assembly.link.needs.heap_bytes
    esp32 = facts.platform == "esp32"
    found = _ask(console, _SELF_TEST.format(signal=signal, count=count, kept_free=() if esp32 else needed))
    expected = self_test.answers(assembly.node_config, signal, count)
    if found != expected:
        raise SelfTestError(
            f"The self-test failed: the board at {console.url} computes checksums {found} where {expected} are "
            "right, so the node was not started. Please report it, with the board's name and MicroPython version."
        )
    if needed and esp32 and not _has_room(regions := _ask(console, _IDF_HEAP), needed):
        raise InputError(
            f"These settings need more memory than the board at {console.url} has. They leave "
            f"{sum(free for free, _ in regions) // 1000} KB of ESP-IDF's heap, with at most "
            f"{max(block for _, block in regions) // 1000} KB in one block, and the link needs "
            f"{sum(needed) // 1000} KB, with {max(needed) // 1000} KB in one block. "
            "Use fewer profiles, or a board with SPIRAM."
        )


def _ask(console: Console, code: str) -> list[Any]:
    console.reset()
    try:
        return list(console.ask(code))
    except TransportExecError as error:
        if "MemoryError" in error.error_output:
            raise too_little_memory(console) from None
        raise SelfTestError(f"The self-test crashed on the board at {console.url}:\n{error.error_output}") from None


def _has_room(regions: Sequence[tuple[int, int]], needed: Sequence[int]) -> bool:
    """Each region is given by its free bytes and its largest free block. The allowance is taken in small blocks."""
    blocks = [block for _, block in regions]
    for size in sorted(needed[:-1], reverse=True):
        if max(blocks) < size:
            return False
        blocks[blocks.index(max(blocks))] -= size
    return sum(free for free, _ in regions) >= sum(needed)
