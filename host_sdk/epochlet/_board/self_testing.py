"""Running the self-test on a board: the right answers, with memory left over for the drivers and the link."""

from collections.abc import Sequence
from typing import Any

from mpremote.transport import TransportExecError

from epochlet._board.assembling import FOLDER, Assembly
from epochlet._board.console import Console
from epochlet._board.installation import BoardFacts
from epochlet._board.starting import too_little_memory
from epochlet.errors import InputError
from epochlet_node import self_test
from epochlet_node.startup import CONFIG_FILE

TLS_BYTES = (17_000, 4_500, 16_000)
"""TLS takes a 16 KB and a 4 KB buffer when it connects. The third is an allowance for the handshake and the link."""

_SELF_TEST = f"""\
import json, sys
sys.path.insert(0, {FOLDER!r})
from epochlet_node import heap, startup
heap.collect_often()
from epochlet_node.self_test import answers
with open({CONFIG_FILE!r}) as file:
    node_config = json.loads(file.read())
kept_free = [bytearray(size) for size in {{kept_free}}]
print(answers(node_config, {{signal}}, {{rows}}))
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
startup.load(node_config['board']['tx_queue'])
node_config['board']['tx_queue'] = {{'module': 'link', 'class': 'TxQueue'}}
main_loop = startup.build(node_config, time.ticks_us, 0, start=False)
heap.collect_when_full()
print([region[1:3] for region in esp32.idf_heap_info(esp32.HEAP_DATA)])
"""


class SelfTestError(RuntimeError):
    """The board computes something other than this computer does. The node was not started."""


def run_self_test(console: Console, assembly: Assembly, facts: BoardFacts) -> None:
    signal, rows = assembly.test_signal()
    tls = assembly.node_config["board"]["link"]["class"] == "Wifi"
    esp32 = facts.platform == "esp32"
    found = _ask(console, _SELF_TEST.format(signal=signal, rows=rows, kept_free=TLS_BYTES if tls and not esp32 else ()))
    expected = self_test.answers(assembly.node_config, signal, rows)
    if found != expected:
        raise SelfTestError(
            f"The self-test failed: the board at {console.url} computes checksums {found} where {expected} are "
            "right, so the node was not started. Please report it, with the board's name and MicroPython version."
        )
    if tls and esp32 and not _has_room_for_tls(regions := _ask(console, _IDF_HEAP)):
        raise InputError(
            f"These settings need more memory than the board at {console.url} has. They leave "
            f"{sum(free for free, _ in regions) // 1000} KB of ESP-IDF's heap, with at most "
            f"{max(block for _, block in regions) // 1000} KB in one block, and TLS needs {sum(TLS_BYTES) // 1000} KB, "
            f"with {max(TLS_BYTES) // 1000} KB in one block. Use fewer profiles, or a board with SPIRAM."
        )


def _ask(console: Console, code: str) -> list[Any]:
    console.reset()
    try:
        return list(console.ask(code))
    except TransportExecError as error:
        if "MemoryError" in error.error_output:
            raise too_little_memory(console) from None
        raise SelfTestError(f"The self-test crashed on the board at {console.url}:\n{error.error_output}") from None


def _has_room_for_tls(regions: Sequence[tuple[int, int]]) -> bool:
    """Each region is given by its free bytes and its largest free block. The allowance is taken in small pieces."""
    first, second, _ = TLS_BYTES
    largest, *others = sorted((block for _, block in regions), reverse=True)
    buffers_fit = largest >= first and max([largest - first, *others]) >= second
    return buffers_fit and sum(free for free, _ in regions) >= sum(TLS_BYTES)
