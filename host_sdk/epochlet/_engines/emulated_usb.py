"""The start-of-frame packets that a USB host sends every millisecond, which rp2040py 0.3.6 leaves out.

MicroPython counts them before it sends what was printed while the port was closed, and a node looks for them to tell
whether a host is there.
"""

from typing import Any

from rp2040py.peripherals import usb

_FRAME_NS = 1e6


def send_frames(chip: Any) -> None:
    """An event is scheduled only while the firmware has that interrupt on, so that waits stay long."""
    controller = chip.usb_ctrl
    read, write = controller.read_uint32, controller.write_uint32

    def begin_frame() -> None:
        if controller._int_enable & usb.INTR_DEV_SOF:
            controller._int_raw |= usb.INTR_DEV_SOF
            controller.check_interrupts()
            alarm.schedule(_FRAME_NS)

    def read_register(offset: int) -> int:
        if offset != usb.SOF_RD:
            return int(read(offset))
        controller._int_raw &= ~usb.INTR_DEV_SOF
        controller.check_interrupts()
        return int(chip.clock.nanos / _FRAME_NS) & 0x7FF

    def write_register(offset: int, value: int) -> None:
        write(offset, value)
        if offset == usb.INTE:
            alarm.schedule(_FRAME_NS)

    alarm = chip.clock.create_alarm(begin_frame)
    controller.read_uint32, controller.write_uint32 = read_register, write_register
