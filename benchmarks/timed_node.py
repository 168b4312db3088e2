"""A node under MicroPython's unix port, in real time: the installed firmware, with a crystal that is off.

It runs in the node's folder until it is killed. Its argument is the crystal's error in ppm. It prints the wall time of
its first sample, in microseconds, against which a recording's times can be checked.
"""

import json
import sys
import time

sys.path.insert(0, "epochlet")

from epochlet_node import startup


def main() -> None:
    speed_ppm, origin_us = 1_000_000 + int(sys.argv[1]), time.time_ns() // 1000

    def ticks_us() -> int:
        return (time.time_ns() // 1000 - origin_us) * speed_ppm // 1_000_000

    with open(startup.CONFIG_FILE) as file:  # noqa: PTH123
        main_loop = startup.build(json.load(file), ticks_us, startup.next_boot(startup.BOOT_FILE))
    print(origin_us + main_loop.clock.now_us * 1_000_000 // speed_ppm)
    main_loop.run(lambda: None)


if __name__ == "__main__":
    main()
