"""A node with ADC channels on the emulated Pico, given signals that count their time from its first sample."""

from functools import partial

from epochlet._board.linked_files import linked_files
from epochlet._profiling.wired_pico import WiredPico


class SampledPico(WiredPico):
    """Until the ADC's first conversion, each signal holds its first value."""

    def __init__(self, image, assembly, model, signal, speed, volts, usb_host):
        self._start_s = None
        chip = partial(model, lambda time_s: signal(self._since_start(time_s)), speed=speed)
        pins = {pin: partial(self._level, source) for pin, source in volts.items()}
        super().__init__(image, linked_files(assembly, "armv6m"), chip, pins, usb_host=usb_host)

    def sample_until(self, time_s):
        while self._start_s is None:
            assert self.pico.seconds < 10, self.pico.received
            self.pico.step()
        self.run_until(self._start_s + time_s)

    def _level(self, source, time_s):
        self._start_s = self._start_s or time_s
        return float(source(self._since_start(time_s)))

    def _since_start(self, time_s):
        return max(0.0, time_s - self._start_s) if self._start_s else 0.0
