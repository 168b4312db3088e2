"""A correction to rp2040py 0.3.6's UART."""

from typing import Any

from rp2040py.peripherals import uart


class _Uart(uart.RPUART):
    def check_interrupts(self) -> None:
        """The emulator raises the transmit interrupt for ever, so MicroPython never leaves its handler.

        A real one is raised when the FIFO drains past its level, and this FIFO never fills.
        """
        self.rp2040.set_interrupt(self.irq, bool(self._interrupt_status & self._interrupt_mask & ~uart.UARTTXINTR))


def correct_uarts(chip: Any) -> None:
    for each in chip.uart:
        each.__class__ = _Uart
