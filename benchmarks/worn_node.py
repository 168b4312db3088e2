"""One node of `body_network.py`, under MicroPython's unix port: the installed firmware, on a simulated clock.

It runs in the node's folder. `scenario.json` says how long it lives, and when it is out of range or loses
power. For each frame that the log has taken, it adds a line of hex to `logged.txt`.
"""

import json
import os
import random
import sys
import time
from binascii import hexlify

sys.path.insert(0, "epochlet")

from epochlet_node import forwarding, startup, storage
from epochlet_node.link import Link
from epochlet_node.ticks import ticks_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from epochlet_node.config import LogConfig, NodeConfig

_STEP_US = 2_500_000
_MOST_BACKLOG_BYTES = 4000  # in range, simulated time waits for the host when it is this far ahead


class Radio(Link):
    """The real link, with outages, and with bits flipped inside its encryption."""

    def __init__(self, link: Link, damage: float) -> None:
        self.link = link
        self.in_range = True
        self.connected = False
        self.patience_s = link.patience_s
        self.damaged = self.switches = 0
        self._damage = damage

    def send(self, frame: bytearray, length: int) -> bool:
        hit = random.random() < self._damage
        if hit:
            frame = frame[:length]
            frame[random.randrange(length)] ^= 1 << random.randrange(8)
        sent = self.in_range and self.link.send(frame, length)
        self.damaged += hit and sent
        return sent

    def receive(self, buffer: bytearray) -> int:
        count = self.link.receive(buffer)
        if count and random.random() < self._damage:
            buffer[random.randrange(count)] ^= 1 << random.randrange(8)
        return count

    def poll(self) -> None:
        if self.in_range:
            self.link.poll()
        self.connected = self.link.connected
        if self.link.error:
            self.error, self.error_code, self.link.error = self.link.error, self.link.error_code, 0

    def wait(self, timeout_ms: int) -> None:
        self.link.wait(timeout_ms)

    def switch(self, on: bool) -> None:
        self.link.switch(on)
        self.connected = False
        self.switches += on

    def close(self) -> None:
        self.link.close()


class Life:
    def __init__(self, node_config: "NodeConfig", scenario: "dict[str, Any]") -> None:
        self._config = node_config
        self._scenario = scenario
        self._now_us = 0
        self._logged = open("logged.txt", "a")  # noqa: SIM115, PTH123
        self._damaged = self._syncs = self._radio_us = 0
        forwarding.open_log = self._open_log  # type: ignore[attr-defined, assignment]

    def live(self) -> None:
        scenario = self._scenario
        for end_s in scenario["power_cuts_s"]:
            self._boot()
            self._run(end_s)
            self._cut_power()
        self._boot()
        self._run(scenario["seconds"])
        self._radio.in_range = True
        self._main_loop.sensor.poll = lambda clock: None
        self._main_loop.node.finish()
        self._main_loop.tx_queue.flush()
        while self._main_loop.tx_queue.backlog_bytes() or (self._main_loop.duty_cycle and self._radio_is_on()):
            if self._radio_is_on():
                self._wait()
            else:
                self._now_us += _STEP_US
                self._main_loop.step()
        self._logged.close()
        print("damaged", self._damaged + self._radio.damaged)
        print("syncs", self._syncs + self._radio.switches)
        print("radio_s", self._radio_us // 1_000_000)

    def _open_log(self, config: "LogConfig") -> "Any":
        log: Any = storage.open_log(config)
        append = log.append

        def noted(frame: bytearray, length: int) -> None:
            append(frame, length)
            self._logged.write(hexlify(frame[:length]).decode() + "\n")

        log.append = noted
        return log

    def _boot(self) -> None:
        boot = startup.next_boot(startup.BOOT_FILE)
        self._main_loop: Any = startup.build(self._config, lambda: self._now_us, boot)
        self._radio = Radio(self._main_loop.link, self._scenario["damage"])
        self._main_loop.link = self._main_loop.tx_queue.link = self._radio

    def _run(self, end_s: float) -> None:
        radio = self._radio
        while self._now_us < end_s * 1e6:
            self._now_us += _STEP_US
            self._radio_us += _STEP_US * self._radio_is_on()
            in_range = not any(start <= self._now_us / 1e6 < end for start, end in self._scenario["outages_s"])
            if radio.in_range and not in_range:
                radio.link.close()
            radio.in_range = in_range
            while self._main_loop.step():
                pass
            while in_range and self._must_wait():
                self._wait()

    def _radio_is_on(self) -> bool:
        return not self._main_loop.duty_cycle or self._main_loop.duty_cycle.link_on

    def _must_wait(self) -> bool:
        if self._main_loop.duty_cycle:
            return self._radio_is_on()
        return bool(self._main_loop.tx_queue.backlog_bytes() > _MOST_BACKLOG_BYTES)

    def _wait(self) -> None:
        """A sleeping node times its transfers, so meanwhile its clock runs as the host's does."""
        before_us = time.ticks_us()  # type: ignore[attr-defined]
        self._radio.link.wait(20)
        if self._main_loop.duty_cycle:
            waited_us = ticks_diff(time.ticks_us(), before_us)  # type: ignore[attr-defined]
            self._now_us += waited_us
            self._radio_us += waited_us
        self._main_loop.step()

    def _cut_power(self) -> None:
        """In the middle of a write, and with no word to anyone."""
        log = self._main_loop.tx_queue.log
        log.close()
        with open("%s/%08d.epl" % (self._config["board"]["log"]["folder"], log.last), "ab") as file:  # noqa: UP031, PTH123
            file.write(b"\0" + os.urandom(random.randrange(40)))
        self._radio.link.close()
        self._damaged += self._radio.damaged
        self._syncs += self._radio.switches


def main() -> None:
    with open(startup.CONFIG_FILE) as node_config, open("scenario.json") as file:  # noqa: PTH123
        scenario = json.load(file)
        random.seed(scenario["seed"])
        life = Life(json.load(node_config), scenario)
    life.live()


if __name__ == "__main__":
    main()
