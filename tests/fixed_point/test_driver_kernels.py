"""The kernels of the drivers, links and log, cross-checked against their exact results."""

import binascii
import zlib
from array import array

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from epochlet._board.accelerometers import interpolation_taps_q14
from tests.fixed_point.strategies import ints, signals

BYTES = st.binary(min_size=1, max_size=600) | st.sampled_from([b"\xff" * 254, b"\xff" * 600, bytes(300)])


def halfwords(values):
    return array("h", [int(value) for value in values])


@given(data=BYTES)
def test_the_crcs(checked, data):
    assert checked("epochlet_node.commands")._crc16(data, len(data)) == binascii.crc_hqx(data, 0)
    frame = bytearray(1 + len(data) + 4)
    assert checked("epochlet_node.wire")._append_with_crc(frame, 1, data, len(data)) == len(frame)
    assert frame == b"\0" + data + zlib.crc32(b"\0" + data).to_bytes(4, "little")


@given(data=BYTES, at=st.integers(0, 600))
def test_bytes_are_copied_and_counted(checked, data, at):
    ring, at = bytearray(len(data)), at % len(data)
    checked("epochlet_node.links.serial")._append(ring, at, len(ring), data, len(data))
    assert ring[at:] + ring[:at] == data
    assert checked("epochlet_node.log").count_zeros(data, len(data)) == data.count(0)
    ram, forwarding = bytearray(at + len(data)), checked("epochlet_node.ram_forwarding")
    forwarding._put(ram, at, data, len(data))
    forwarding._copy(ram, ram, at, len(data))
    assert ram[: len(data)] == data


@given(values=signals(32767, 3, 96), high_byte=st.integers(0, 1))
def test_a_fifo_is_unpacked_and_its_z_axis_scaled(checked, values, high_byte):
    samples = np.reshape(values[: len(values) // 3 * 3], (-1, 3))
    raw = b"".join(b"\x10" + sample.astype("<i2" if high_byte else ">i2").tobytes() for sample in samples)
    ring = halfwords([0] * samples.size)
    checked("epochlet_node.sensors.chip")._unpack(ring, 0, raw, len(samples), 7, high_byte)
    assert list(ring) == samples.ravel().tolist()
    out = halfwords([0] * 2 * len(samples))
    checked("epochlet_node.sensors.accelerometer")._copy_axis(out, 1, 2, ring, 1, len(samples))
    assert list(out[1::2]) == samples[:, 1].tolist()
    checked("epochlet_node.sensors.adxl345")._level_z(ring, 0, len(samples))
    assert list(ring[2::3]) == np.clip((samples[:, 2] * 265 + 128) >> 8, -32768, 32767).tolist()


@given(values=signals(32767, 16, 16), at=st.integers(0, 15))
def test_the_timers_ring_buffer_is_read_across_its_end(checked, values, at):
    analog, out, rolled = checked("epochlet_node.sensors.analog"), halfwords([0] * 32), np.roll(values, -at)
    analog._spread(out, 1, 2, halfwords(values), at, 15, 16)
    assert list(out[1::2]) == rolled.tolist()
    run = np.cumprod((rolled > 0) == (rolled[0] > 0)).sum()
    assert analog._run_length(bytes(value > 0 for value in values), at, 15, 16) == run


@given(values=signals(32766, 48, 48), step=st.sampled_from([0.8, 1.04, 2.0]), start_q16=st.integers(0, 2**29))
def test_interpolation_is_the_blended_fir(checked, values, step, start_q16):
    module, taps, out = checked("fixed_point._interpolation"), interpolation_taps_q14(step), halfwords([0] * 30)
    step_q16, parameters = round(step * 65536), module.interpolation_parameters(16, 0, 3, -32768, 32767)
    module.interpolate(
        halfwords([*values, *[0] * 21]), halfwords(taps.ravel()), out, 10, start_q16, step_q16, parameters
    )
    for n in range(10):
        whole, fraction = divmod(start_q16 + n * step_q16, 65536)
        before, after = taps[fraction >> 11 :][:2].astype(int)
        near = np.reshape(values, (16, 3)).take(np.arange(whole - 3, whole + 5), axis=0, mode="wrap")
        blended = before + (((after - before) * (fraction & 2047) + 1024) >> 11)
        exact = near[3] + ((blended @ (near - near[3]) + 8192) >> 14)
        assert list(out[3 * n : 3 * n + 3]) == np.clip(exact, -32768, 32767).tolist()


@given(values=signals(2046, 300, 300), averaged=st.integers(1, 75), zero=st.sampled_from([0, 32768]))
def test_conversions_are_averaged(checked, values, averaged, zero):
    conversions, gain_q14 = np.array(values) + 2048, round(2**14 * 65535 / 4095 / averaged)
    out, parameters = halfwords([0] * 4), ints([300, 75, 1, 1, 0, 4095, 0, averaged, gain_q14, zero])
    checked("fixed_point._conversions").decimate(halfwords(conversions), 150, out, 4, parameters)
    sums = np.roll(conversions, -150).reshape(4, 75)[:, :averaged].sum(axis=1)
    assert list(out) == np.clip(((sums * gain_q14 + 8192) >> 14) - zero, -32768, 32767).tolist()
