"""The air between nodes and hosts, which may be other processes. Each reaches it through a socket on loopback."""

import asyncio
import json
import shutil
import threading
from collections import defaultdict
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, Literal, Self

from bumble.transport.common import PacketParser, StreamPacketSink

from benchmarks.virtual_radio.link_layer import Controller, Link
from benchmarks.virtual_radio.peripheral import Observed, Peripheral

Stack = Literal["nimble", "btstack"]
_BUFFERS = {"nimble": 12, "btstack": 8}  # notifications that each takes, before it refuses or queues the next


class Air:
    """Runs in a thread while it is entered. `observed` is by a node's address."""

    def __init__(self, interval_s: float = 0) -> None:
        self.link = Link(interval_s)
        self.observed: dict[str, Observed] = defaultdict(Observed)
        self._radios: dict[str, asyncio.StreamWriter] = {}
        self._addresses: dict[str, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._ready = threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._run()), daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        self._ready.wait()
        return self

    def __exit__(self, *error: object) -> None:
        self._loop.call_soon_threadsafe(self._done.set)
        self._thread.join()

    def equip(self, home: Path, modules: Path, stack: Stack, mtu: int = 247, **quirks: Any) -> Observed:
        """Give a radio to the MicroPython that will run in `home`, and import from `modules`.

        The quirks are `buffers`, `cut_chance` (for each full notification), `broken` and `never_disconnects`.
        """
        for name in ("bluetooth.py", "time.py"):
            shutil.copy(Path(__file__).with_name("board") / name, modules)
        address = f"F0:00:00:00:00:{len(self.observed) + 1:02X}"
        settings = {"port": self._node_port, "address": address, "stack": stack, "mtu": mtu}
        (home / "radio.json").write_text(json.dumps(settings | {"buffers": _BUFFERS[stack], "cut_chance": 0} | quirks))
        return self.observed[address]

    async def _run(self) -> None:
        self._loop, self._done = asyncio.get_running_loop(), asyncio.Event()
        nodes = await asyncio.start_server(self._serve_node, "127.0.0.1", 0)
        hosts = await asyncio.start_server(self._serve_host, "127.0.0.1", 0)
        self._node_port, self.host_port = (server.sockets[0].getsockname()[1] for server in (nodes, hosts))
        self._ready.set()
        with closing(nodes), closing(hosts):
            await self._done.wait()

    async def _serve_node(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with closing(writer), suppress(asyncio.CancelledError, asyncio.IncompleteReadError):
            settings = json.loads(await reader.readexactly((await reader.readexactly(4))[3]))
            address = settings["address"]
            earlier, self._radios[address] = self._radios.get(address), writer
            if earlier:
                earlier.close()  # a soft reset leaves it open
            async with self._addresses[address]:
                await Peripheral(self.link, settings, self.observed[address], writer).serve(reader)

    async def _serve_host(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        """An adapter, which speaks HCI."""
        controller = Controller("host", host_sink=StreamPacketSink(writer), link=self.link)  # type: ignore[arg-type]
        parser = PacketParser(controller)
        with closing(writer), suppress(asyncio.CancelledError, ConnectionError):
            while data := await reader.read(1 << 16):
                parser.feed_data(data)
        self.link.power_off(controller)
