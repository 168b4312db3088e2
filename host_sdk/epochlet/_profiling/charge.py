"""From a node's measured work to the share of time in each state, and from those to the charge."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from epochlet._engines.emulated_pico import CLOCK_MHZ
from epochlet._profiling.currents import Currents
from epochlet._profiling.peripherals import ERASE_S, PROGRAM_S
from epochlet._profiling.radios import PINGS_S, SENDING_CYCLES_PER_BYTE, TLS_HANDSHAKE_CYCLES, Radio


@dataclass(frozen=True)
class Load:
    """What a node does in a second, on average. A share is of all the time."""

    cycles: float
    mhz: float  # the mean clock while it is awake
    sleeps: bool  # whether its spare time is spent in lightsleep
    waiting_share: float  # of a node that sleeps: awake, with nothing to do
    bus_share: float
    wakes: float
    erases: float
    programs: float
    stream_bytes: float
    radio_busy_share: float = 0
    radio_on_share: float = 0

    @property
    def processor_share(self) -> float:
        return self.cycles / (self.mhz * 1e6)

    @property
    def flash_share(self) -> float:
        return self.erases * ERASE_S + self.programs * PROGRAM_S

    @property
    def busy_share(self) -> float:
        return self.processor_share + self.bus_share + self.flash_share

    @property
    def awake_share(self) -> float:
        return min(1, self.busy_share + self.waiting_share) if self.sleeps else 1


class Part(NamedTuple):
    part: str
    time_percent: float
    current_ma: float  # averaged over all the time


def with_radio(load: Load, radio: Radio, sync_s: float | None) -> Load:
    """A host is always in range. The radio is on for a transfer every `sync_s`, or all the time if that is None."""
    sending_cycles = load.stream_bytes * SENDING_CYCLES_PER_BYTE
    sending_share = load.stream_bytes / radio.bytes_per_s
    if sync_s is None:
        cycles = load.cycles + sending_cycles
        return replace(load, cycles=cycles, sleeps=False, radio_busy_share=min(1, sending_share), radio_on_share=1)
    handshake_cycles = TLS_HANDSHAKE_CYCLES / sync_s
    waiting_share = (radio.connect_s + PINGS_S) / sync_s + sending_share
    on_share = min(1, waiting_share + (handshake_cycles + sending_cycles) / (load.mhz * 1e6))
    return replace(
        load,
        cycles=load.cycles + handshake_cycles + sending_cycles,
        waiting_share=load.waiting_share + waiting_share,
        radio_busy_share=on_share,
        radio_on_share=on_share,
    )


def parts(load: Load, currents: Currents, radio: Radio | None) -> list[Part]:
    """The first five are the board's states, and their times add up to 100%."""
    saved_ma = (CLOCK_MHZ - load.mhz) * currents.ma_per_mhz
    run_ma, idle_ma = (max(currents.sleep_ma, ma - saved_ma) for ma in (currents.run_ma, currents.idle_ma))
    states = {
        "asleep": (1 - load.awake_share, currents.sleep_ma),
        "waiting": (max(0, load.awake_share - load.busy_share), idle_ma),
        "processor": (load.processor_share, run_ma),
        "I2C bus": (load.bus_share, run_ma),
        "flash": (load.flash_share, run_ma + currents.flash_ma),
        "sensor": (1, currents.sensor_ma),
        "other": (1, currents.other_ma),
    }
    found = [Part(name, 100 * share, share * ma) for name, (share, ma) in states.items()]
    if radio:
        quiet_share = load.radio_on_share - load.radio_busy_share
        radio_ma = load.radio_busy_share * radio.busy_ma + quiet_share * radio.connected_ma
        found.append(Part("radio", 100 * load.radio_on_share, radio_ma))
    return found
