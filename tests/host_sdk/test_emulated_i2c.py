from functools import partial

from epochlet._profiling.sensor_models import MODELS
from epochlet._profiling.wired_pico import WiredPico

_PROBE = """\
from machine import I2C, Pin
bus = I2C(0, sda=Pin(4), scl=Pin(5))
for address in 0x6B, 0x6A:
    try:
        print(hex(bus.readfrom_mem(address, 0x0F, 1)[0]))
    except OSError as error:
        print(error)
"""


def test_the_bus_works_after_an_address_that_nobody_acknowledges(pico_image):
    board = WiredPico(pico_image, {"main.py": b""}, partial(MODELS["lsm6dsox"], lambda time_s: [0, 0, 1]))
    board.interrupt()
    assert list(board.pico.execute(_PROBE)) == ["[Errno 5] EIO", "0x6c"]
