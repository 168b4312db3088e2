"""Running rp2040py's RP2040: its peripherals and exceptions, with our own interpreter for the other instructions."""

from collections.abc import Callable
from typing import Any

import numpy as np
from rp2040py.rp2040 import RP2040

from epochlet._engines.thumb import EVENT, HANDED_OVER, PRIMASK, SIO_WORDS, STATUS_BITS, execute

CLOCK_MHZ = 125


class Processor:
    """`cycles` counts what was executed. While the core waits in WFI or WFE, time jumps to the next event.

    `on_wait` is told the length in nanoseconds of each such jump, before it is made. A BKPT whose number is in
    `services` calls that function, and the program goes on.
    """

    def __init__(self) -> None:
        self.chip: Any = RP2040()
        self.cycles = 0
        self.cycle_ns = 1000 / CLOCK_MHZ
        self.at_breakpoint = False
        self.on_wait: Callable[[float], None] = lambda duration_ns: None
        self.services: dict[int, Callable[[], None]] = {}
        self.wakes = 0  # from WFI or WFE
        self.chip.on_break = self._on_break
        self._stopping = False
        memories: Any = (self.chip.core.registers, self.chip.sram, self.chip.flash, self.chip.bootrom)
        self._arrays = (*(np.frombuffer(memory, np.uint32) for memory in memories), np.zeros(SIO_WORDS, np.int64))

    def stop(self) -> None:
        """For a peripheral's callback: end `run` after this instruction."""
        self._stopping = True

    def run(self, duration_ns: float, cycles: int) -> None:
        """Until that time has passed, that many cycles are executed, or a breakpoint or `stop` is met."""
        core, clock, timer = self.chip.core, self.chip.clock, self.chip.timer
        registers, ram, flash, rom, sio = self._arrays
        end_ns, last_cycle = clock.nanos + duration_ns, self.cycles + cycles
        self.at_breakpoint = self._stopping = False
        while not self._stopping and self.cycles < last_cycle and (free_ns := end_ns - clock.nanos) > 0:
            if clock.has_scheduled_alarm and clock.nanos_to_next_alarm < free_ns:
                free_ns = clock.nanos_to_next_alarm
            if core.waiting:
                self.on_wait(free_ns)
                clock.tick(free_ns)
                self.wakes += not core.waiting
                continue
            if core.interrupts_updated:
                core.check_for_interrupts()
            cycle_ns = self.cycle_ns
            budget = min(int(free_ns / cycle_ns) + 1, last_cycle - self.cycles)
            status = core.apsr >> 28 | PRIMASK * core.pm
            status = execute(
                registers, ram, flash, rom, sio, status, budget, clock.nanos - timer._epoch_nanos, cycle_ns
            )
            core.apsr = (status & 15) << 28
            core.pm = bool(status & PRIMASK)
            if status & EVENT:
                core.event_registered = True
            spent = status >> STATUS_BITS
            clock.tick(spent * cycle_ns)
            if status & HANDED_OVER:
                last = core.execute_instruction()
                clock.tick(last * cycle_ns)
                spent += last
            self.cycles += spent

    def _on_break(self, code: int) -> None:
        if code in self.services:
            self.services[code]()
        else:
            self.at_breakpoint = self._stopping = True
