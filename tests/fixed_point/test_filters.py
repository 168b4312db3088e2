import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from epochlet import design
from tests.fixed_point.strategies import IMPLEMENTATIONS, ints, signals

LIMIT = 320_000
SECTIONS = st.one_of(
    st.tuples(st.just("high_pass"), st.sampled_from([0.04, 0.25, 1, 4, 10])),
    st.tuples(st.just("low_pass"), st.sampled_from([0.4, 1.8, 4.5, 15, 25, 40])),
)


def run(firmware, kind, cutoff_hz, values, cut=0):
    filters = firmware.module("fixed_point.filters")
    section = filters.section(getattr(design, kind)(cutoff_hz, 100))
    getattr(filters, f"settle_{kind}")(section, values[0])
    output = []
    for part in filter(None, (values[:cut], values[cut:])):
        samples = ints(part)
        getattr(filters, kind)(samples, len(samples), section)
        output += samples
    return output


def butterworth(kind, cutoff_hz):
    return signal.butter(2, cutoff_hz, kind.replace("_", ""), fs=100)


def assert_follows_float(output, kind, cutoff_hz, values):
    x = np.array(values, float)
    exact = signal.lfilter(*butterworth(kind, cutoff_hz), x - x[0]) + (x[0] if kind == "low_pass" else 0)
    # Rounding down in the first integrator leaves an offset that grows as the cut-off falls.
    offset = 0.6 / cutoff_hz**2 if kind == "high_pass" else 0.7 / cutoff_hz**2
    assert np.abs(output - exact).max() <= (0.001 if cutoff_hz <= 25 else 0.002) * np.ptp(x) + 3 + offset


@given(section=SECTIONS, values=signals(LIMIT), cut=st.integers(0, 50))
def test_all_implementations_agree_in_any_blocks_and_follow_the_float_filter(implementations, section, values, cut):
    output = run(implementations["checked"], *section, values)
    for implementation in IMPLEMENTATIONS:
        assert run(implementations[implementation], *section, values, cut) == output
    assert_follows_float(output, *section, values)


@pytest.mark.parametrize(
    ("kind", "cutoff_hz"), [("high_pass", 0.25), ("high_pass", 10), ("low_pass", 0.4), ("low_pass", 40)]
)
def test_the_input_that_drives_a_section_hardest_does_not_overflow(implementations, kind, cutoff_hz):
    response = signal.lfilter(*butterworth(kind, cutoff_hz), signal.unit_impulse(1500))
    values = (np.where(response[::-1] < 0, -LIMIT, LIMIT).tolist() + [-LIMIT] * 3) * 2
    output = run(implementations["assembly"], kind, cutoff_hz, values)
    assert output == run(implementations["checked"], kind, cutoff_hz, values)
    assert_follows_float(output, kind, cutoff_hz, values)


@pytest.mark.parametrize("level", [-262144, -1, 0, 32768, 262136])
def test_a_settled_section_holds_a_constant_exactly(implementations, level):
    assert run(implementations["assembly"], "low_pass", 15, [level] * 50) == [level] * 50
    assert run(implementations["assembly"], "high_pass", 1, [level] * 50) == [0] * 50


@pytest.mark.parametrize(("low_hz", "high_hz"), [(0.001, 15), (11, 15), (1, 45), (5, 4)])
def test_bands_outside_the_legal_range_are_refused(low_hz, high_hz):
    with pytest.raises(ValueError, match="cut-off"):
        design.band_pass(low_hz, high_hz, 100)


@pytest.mark.parametrize("high_hz", [10.1, 15, 25, 33, 40])
@pytest.mark.parametrize("low_hz", [0.04, 1, 5, 10])
def test_no_legal_band_can_overflow_on_16_bit_input(low_hz, high_hz):
    """The most that a signal can reach is full scale times the sum of its impulse response's magnitudes."""
    design.band_pass(low_hz, high_hz, 100)
    smoothed = signal.lfilter(*butterworth("low_pass", high_hz), signal.unit_impulse(30_000))
    numerator, denominator = butterworth("high_pass", low_hz)
    multiplied = signal.lfilter(numerator / numerator[0], denominator, smoothed)
    assert max(np.abs(multiplied).sum(), np.abs(smoothed - multiplied).sum()) * 2**18 <= 1_000_000
