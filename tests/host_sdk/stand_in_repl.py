"""Runs under MicroPython's unix port, and gives it what a board has: a raw REPL, soft resets and `main.py`."""

# ruff: noqa: PTH107, PTH109, PTH123, PTH208, SIM105

import gc
import os
import sys

RUNNING = "../running"  # while this file exists, the cable turns a byte 3 into a signal
HOME = os.getcwd()
BANNER = b"raw REPL; CTRL-B to exit\r\n>"
say = sys.stdout.buffer.write
hear = sys.stdin.buffer.read


class machine:
    """An I2C bus on which the file `../chip` gives an address and the value of every register."""

    freq = staticmethod(lambda: 100_000_000)
    unique_id = staticmethod(lambda: b"\x12\x34\x56")

    class Pin:
        OPEN_DRAIN = PULL_UP = 2

        def __init__(self, number, *mode, value=None):
            pass

        def value(self, level=None):
            return 1

    class I2C:
        def __init__(self, bus, **pins):
            pass

        def readfrom_mem(self, address, register, count):
            with open("../chip", "rb") as file:
                there, value = file.read()
            if address != there:
                raise OSError(5)
            return bytes([value] * count)

        def readfrom_mem_into(self, address, register, buffer):
            buffer[:] = self.readfrom_mem(address, register, len(buffer))


def reset():
    try:
        os.umount("/remote")
    except OSError:
        pass
    os.chdir(HOME)
    sys.modules.clear()
    sys.modules["machine"] = machine
    sys.path[:] = [""]
    gc.collect()
    return {"__name__": "__main__"}


def run_main():
    open(RUNNING, "w").close()
    say(b"MPY: soft reboot\r\n")
    try:
        if "main.py" in os.listdir():
            with open("main.py") as file:
                exec(file.read(), reset())
    except BaseException as error:
        sys.print_exception(error)
    os.remove(RUNNING)
    say(b"MicroPython\r\n>>> ")


def execute(code, scope):
    try:
        exec(bytes(code), scope)
        say(b"\x04")
    except Exception as error:
        say(b"\x04")
        sys.print_exception(error)
    say(b"\x04>")


def serve():
    scope, raw, line = reset(), False, bytearray()
    run_main()
    while byte := hear(1):
        if byte == b"\x01" and line == b"\x05A":
            say(b"R\x01\xff\x7f")
            line = bytearray()
            while (byte := hear(1)) != b"\x04":
                line += byte
            say(b"\x04")
            execute(line, scope)
        elif byte in b"\x01\x02":
            raw = byte == b"\x01"
            say(BANNER if raw else b"\r\nMicroPython\r\n>>> ")
        elif byte == b"\x04":
            scope = reset()
            if raw:
                say(b"OK\r\nMPY: soft reboot\r\n" + BANNER)
            else:
                run_main()
        elif byte != b"\x03":
            line += byte
            continue
        line = bytearray()


serve()
