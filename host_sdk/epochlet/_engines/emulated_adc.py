"""Corrections to rp2040py 0.3.6's ADC, by section 4.9 of the RP2040 data sheet."""

from typing import Any

from rp2040py.peripherals import adc


class _Adc(adc.RPADC):
    @property
    def _active_channel(self) -> int:
        return int(self.cs >> adc.CS_AINSEL_SHIFT & adc.CS_AINSEL_MASK)

    @_active_channel.setter
    def _active_channel(self, channel: int) -> None:
        """The emulator masks the channel with the field's shift, so that its round robin stays on channel 0."""
        self.cs = self.cs & ~(adc.CS_AINSEL_MASK << adc.CS_AINSEL_SHIFT) | channel << adc.CS_AINSEL_SHIFT

    def write_uint32(self, offset: int, value: int) -> None:
        """The emulator clears ERR_STICKY in the wrong register."""
        if offset == adc.CS:
            self.cs &= ~(value & adc.CS_ERR_STICKY)
        super().write_uint32(offset, value)


def correct_adc(chip: Any) -> None:
    chip.adc.__class__ = _Adc
