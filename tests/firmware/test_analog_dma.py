"""The RP2's DMA driver on a register model of the ADC and the DMA controller."""

import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from tests.firmware.bench_board import PICO, BenchBoard, assembled
from tests.firmware.rp2_adc_model import CHIPS, Rp2Adc

SIGNALS = {  # volts; far enough apart that a channel in another's place shows
    "ecg": lambda time_s: 2.4 + 0.5 * np.sin(5 * time_s),
    "emg": lambda time_s: 1.2 + 0.3 * np.cos(7 * time_s),
    "temperature": lambda time_s: 0.33 + 0 * time_s,
}


def running(monkeypatch, profile="ecg,emg,temperature", first_tick=0, model=None, signals=SIGNALS, **settings):
    board = BenchBoard(monkeypatch, first_tick)
    board.adc = Rp2Adc(board, monkeypatch, **(model or {}))
    assembly = assembled(profile, "adc", **settings)
    board.volts = {pin: signals[use.split()[0]] for use, pin in assembly.pins.items()}
    board.kinds = [source.kind for source in assembly.setup.inputs]
    return board.boot(assembly)


def missing_rows(board, error_v=0.012):
    """Asserts that every other sample is true to its channel and its time, and that the node has caught up."""
    time_s, values = board.samples()
    for kind, column in zip(board.kinds, values.T, strict=True):
        volts = column / 100 if kind == "temperature" else 1.65 + column / 1000
        assert np.nanmax(np.abs(volts - SIGNALS[kind](time_s))) < error_v, kind
    assert abs(board.seconds() - time_s[-1]) < 2.5 / board.main_loop.rate_hz
    return np.isnan(values).any(axis=1)


def errors(board):
    return set(board.tables()["status"]["error"].dropna())


@pytest.mark.parametrize("chip", CHIPS)
@pytest.mark.parametrize(
    ("profile", "settings"),
    [
        ("ecg", {}),
        ("temperature", {}),
        ("temperature", {"rate_hz": 1}),
        ("ecg,emg,temperature", {"ecg_pin": 28, "emg_pins": 26, "temperature_pin": 27}),
        ("emg", {"emg_pins": "28,26", "rate_hz": 1000}),
    ],
)
def test_each_channel_keeps_its_place_and_time_lap_after_lap(monkeypatch, chip, profile, settings):
    board = running(monkeypatch, profile, 2**30 - 3_000_000, {"chip": chip}, **settings)
    board.run(8)
    assert board.timer is None and not missing_rows(board).any() and not errors(board)


@pytest.mark.parametrize("frozen_ms", [45, 400, 2300])
def test_a_frozen_processor_loses_nothing(monkeypatch, frozen_ms):
    board = running(monkeypatch)
    for _ in range(3):
        board.run(0.5)
        board.pass_ms(frozen_ms, frozen=True)
    board.run(0.2)
    assert not missing_rows(board).any() and not errors(board)


@pytest.mark.parametrize("frozen_ms", [2500, 2512, 5024, 5100])  # a lap is 2512 ms
def test_a_ring_that_has_lapped_is_a_gap(monkeypatch, frozen_ms):
    board = running(monkeypatch)
    board.run(1)
    board.pass_ms(frozen_ms, frozen=True)
    board.run(1)
    assert missing_rows(board).sum() == pytest.approx(frozen_ms / 4, abs=2) and errors(board) == {"overrun"}


def test_a_ring_that_laps_in_the_middle_of_a_turn_is_a_gap(monkeypatch):
    board = running(monkeypatch)
    board.main_loop.sensor.block_samples = 32  # so that a turn has several
    board.pass_ms(1000)
    feed, freezes_ms = board.main_loop.node.feed, [2000]

    def slow_feed(*block):
        feed(*block)
        board.pass_ms(freezes_ms.pop() if freezes_ms else 0, frozen=True)

    board.main_loop.node.feed = slow_feed
    board.run(4)
    assert missing_rows(board).any() and errors(board) == {"overrun"}


@pytest.mark.parametrize("blocked_ms", [7, 8, 9, 20])
def test_a_fifo_overflow_swaps_no_channels(monkeypatch, blocked_ms):
    board = running(monkeypatch)
    board.run(1)
    board.adc.set(bus_blocked=True)
    board.pass_ms(blocked_ms)
    board.adc.set(bus_blocked=False)
    board.pass_ms(10)
    board.run(1)
    assert 0 < missing_rows(board).sum() < 12 and errors(board) == {"overrun"}


@pytest.mark.parametrize("stopped_ms", [10, 700])
def test_an_adc_whose_clock_stops_shifts_no_sample(monkeypatch, stopped_ms):
    board = running(monkeypatch)
    board.run(1)
    board.adc.set(clock_stopped=True)
    board.pass_ms(stopped_ms)
    board.adc.set(clock_stopped=False)
    board.run(1)
    assert missing_rows(board).sum() == pytest.approx(stopped_ms / 4, abs=2) and errors(board) == {"sensor stalled"}


def test_a_failed_conversion_is_a_missing_sample(monkeypatch):
    board = running(monkeypatch)
    board.run(1)
    board.adc.set(failures=1)
    board.run(4)
    assert missing_rows(board).sum() == 1


def test_one_clipped_conversion_is_not_averaged_away(monkeypatch):
    spike = {"ecg": lambda time_s: 3.3 if 1.001 < time_s < 1.002 else 1.65}
    board = running(monkeypatch, "ecg", signals=spike)
    board.run(2)
    assert np.flatnonzero(board.samples()[1][:, 0] > 1648).tolist() == [250]


def test_an_emg_near_half_the_rate_keeps_its_rms(monkeypatch):
    board = running(monkeypatch, "emg", signals={"emg": lambda time_s: 1.65 + np.sin(2 * np.pi * 110 * time_s)})
    board.run(2)
    assert board.samples()[1].std() == pytest.approx(1000 / 2**0.5, rel=0.01)


def test_stopping_outlasts_a_second_ctrl_c(monkeypatch):
    board = running(monkeypatch)
    board.run(0.5)
    write, presses = Rp2Adc.__setitem__, [KeyboardInterrupt]

    def interrupted(*arguments):
        if presses:
            raise presses.pop()
        write(*arguments)

    monkeypatch.setattr(Rp2Adc, "__setitem__", interrupted)
    board.main_loop.close()
    stores = board.adc.stores
    board.pass_ms(100)
    board.adc.catch_up()
    assert board.adc.stores == stores and not any(channel.busy for channel in board.adc.channels)
    assert (board.adc.cs, board.adc.fcs, board.adc.fifo) == (1, 0, [])


def no_free_channel():
    raise OSError(16)


@pytest.mark.parametrize("lack", ["module", "channel", "sram"])
def test_without_dma_the_timer_samples(monkeypatch, lack):
    board = BenchBoard(monkeypatch)
    Rp2Adc(board, monkeypatch, heap=0x11000000 if lack == "sram" else 0x20010000)
    if lack != "sram":
        monkeypatch.setitem(sys.modules, "rp2", SimpleNamespace(DMA=no_free_channel) if lack == "channel" else None)
    board.volts, board.kinds = {26: SIGNALS["ecg"]}, ["ecg"]
    board.boot(assembled("ecg", "adc")).run(1)
    assert board.timer and not missing_rows(board).any()


def test_an_rp2350b_counts_its_inputs_from_pin_40():
    facts = replace(PICO, machine="A board with RP2350")
    (source,) = assembled("emg", "adc", facts, emg_pins="47,40").node_config["board"]["sensor"]["sources"]
    assert source["dma"]["inputs"] == [0, 7]
