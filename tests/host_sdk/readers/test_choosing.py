"""Which channels serve a profile, and in what unit."""

import numpy as np
import pandas as pd
import pytest

from epochlet._readers import Need, from_array
from epochlet.errors import InputError

AXES, LEAD, MUSCLES = Need("acceleration", 3), Need("ecg", 1), Need("emg")
EMG_AND_AXES = (MUSCLES, Need("acceleration", 3, optional=True))


@pytest.fixture
def columns(read, table, wrist):
    """Read a file with these headings, after a time column."""

    def columns(headings, *needs, **flags):
        values = np.tile(wrist, 4)[:, : headings.count(",") + 1]
        return read(table("time_s," + headings, np.arange(400) / 100, values), *needs, **flags)

    return columns


def names(result):
    return ",".join(channel.name for channel in result.recording.channels)


@pytest.mark.parametrize(
    ("headings", "chosen"),
    [
        ("z,y,x", "x,y,z"),
        ("gx,gy,gz,ax,ay,az,mx,my,mz", "ax,ay,az"),
        ("gyroX,gyroY,gyroZ,accelX,accelY,accelZ", "accelX,accelY,accelZ"),
        ("x,y,z,temp,battery", "x,y,z"),
        ("acc_v,acc_ml,acc_ap", "acc_v,acc_ml,acc_ap"),
    ],
)
def test_the_accelerometer_is_found(columns, headings, chosen):
    assert names(columns(headings, units="g")) == chosen


@pytest.mark.parametrize(
    ("headings", "need", "cause"),
    [
        ("left_x,left_y,left_z,right_x,right_y,right_z", AXES, "--channels 0,1,2"),
        ("gyro_x,gyro_y,gyro_z", AXES, "no channel that looks like acceleration"),
        ("lead I (mV),lead II (mV)", LEAD, "--channels 0"),
        ("x_g,y_g,z_g", LEAD, "no channel that looks like ECG"),
        ("ecg", LEAD, "--units"),
        ("x (counts),y (counts),z (counts)", AXES, "g/64"),
    ],
)
def test_what_the_file_leaves_open_is_asked_for(columns, headings, need, cause):
    with pytest.raises(InputError, match=cause):
        columns(headings, need)


@pytest.mark.parametrize("channels", [["0", "1", "2"], [0, 1, 2], ["X", "y_g", "Z_G"], [1, 2, 3]])
def test_channels_by_name_or_position(columns, channels):
    result = columns("x_g,y_g,z_g", channels=channels)
    assert names(result) == "x_g,y_g,z_g"
    assert bool(result.warnings) == (channels == [1, 2, 3])


def test_positions_that_are_off_by_one_get_a_warning(columns):
    assert "Positions start at 0" in columns("x_g,y_g,z_g,other_g", channels=[1, 2, 3]).warnings


@pytest.mark.parametrize(
    ("channels", "cause"), [("x,y", "lists 2"), ("x,x,y", "twice"), ("x,y,w", "no channel 'w'"), ("0,1,9", "'9'")]
)
def test_a_wrong_channel_list(columns, channels, cause):
    with pytest.raises(InputError, match=cause):
        columns("x_g,y_g,z_g", channels=channels.split(","))


def test_several_needs(columns):
    both = columns("x,y,z,flexor,extensor", *EMG_AND_AXES, channels=[3, 4, 0, 1, 2], units="uV,g")
    assert [(c.kind, c.unit) for c in both.recording.channels] == [("emg", "uV")] * 2 + [("acceleration", "g")] * 3
    assert names(columns("x_g,y_g,z_g,emg1,emg2", *EMG_AND_AXES)) == "emg1,emg2,x_g,y_g,z_g"
    alone = columns("a,b,c,d", *EMG_AND_AXES, channels=[0, 1, 2, 3])
    assert {channel.kind for channel in alone.recording.channels} == {"emg"}


def test_a_label_column_is_not_taken_for_a_muscle(read, table):
    emg = np.random.default_rng(0).integers(-50, 50, (1000, 2))
    result = read(table("", emg, np.arange(1000) // 300 % 2), MUSCLES, rate_hz=200)
    assert np.array_equal(result.samples, emg)
    assert (result.recording.channels[0].unit, result.recording.channels[0].resolution) == ("counts", 1)
    assert "like a label" in result.warnings


@pytest.mark.parametrize(
    ("units", "per_g"),
    [("mg", 1000), ("m/s²", 9.80665), ("M/S^2", 9.80665), ("g/64", 64), ("1/256 g", 256), ("4mg", 250)],
)
def test_units_of_acceleration(read, table, wrist, units, per_g):
    result = read(table("x,y,z", wrist * per_g), rate_hz=100, units=units)
    assert np.allclose(result.samples, wrist)
    assert not result.warnings


@pytest.mark.parametrize(
    ("heading", "kind", "expected", "unit"),
    [
        ("ECG (µV)", "ecg", 0.05, "mV"),
        ("ECG [V]", "ecg", 50_000, "mV"),
        ("ecg_counts", "ecg", 50, "counts"),
        ("EMG (uV)", "emg", 50, "uV"),
        ("skin (°F)", "temperature", 10, "degC"),
        ("temp_c", "temperature", 50, "degC"),
    ],
)
def test_other_units(read, heading, kind, expected, unit):
    result = read(f"{heading}\n50\n50\n", Need(kind, 1), rate_hz=200)
    assert (result.samples[0, 0], result.recording.channels[0].unit) == (pytest.approx(expected), unit)


@pytest.mark.parametrize("units", ["furlongs", "mV", "counts", "g/0", "g,g"])
def test_a_useless_unit_is_refused(columns, units):
    with pytest.raises(InputError, match="--units"):
        columns("x,y,z", units=units)


@pytest.mark.parametrize(("unit", "scale", "hint"), [("g", 9.81, "m/s2"), ("m/s2", 1, "g"), ("g", 1000, "mg")])
def test_a_unit_that_gravity_contradicts_gets_a_warning(read, table, wrist, unit, scale, hint):
    result = read(table(f"x ({unit}),y ({unit}),z ({unit})", wrist * scale), rate_hz=100)
    assert f"--units {hint}." in result.warnings


def test_free_fall_in_jumping_is_not_taken_for_rest(read, table):
    vertical_g = np.maximum(np.pi * np.sin(np.arange(1000) / 100 * 2 * np.pi), 0) + 0.01
    assert not read(table("x_g,y_g,z_g", np.zeros((1000, 2)), vertical_g), rate_hz=100).warnings


def test_the_flag_overrules_the_file_aloud(columns):
    assert "is in m/s2. Using --units g" in columns("x (m/s2),y (m/s2),z (m/s2)", units="g").warnings


@pytest.mark.parametrize("rate_hz", [0, -1, float("nan"), 1e9])
def test_an_impossible_rate_is_refused(columns, rate_hz):
    with pytest.raises(InputError, match="--rate"):
        columns("x_g,y_g,z_g", rate_hz=rate_hz)


def test_arrays_and_frames_in_memory(wrist):
    def samples(recording):
        return np.concatenate(list(recording.blocks(100)))

    recording = from_array(wrist.tolist(), [AXES], rate_hz=100, units="g", names=list("zyx"))
    assert np.array_equal(samples(recording), wrist[:, ::-1])
    assert np.array_equal(samples(recording), wrist[:, ::-1]), "blocks() can be called again"
    index = pd.date_range("2024-01-01", periods=400, freq="10ms", tz="Europe/Berlin")
    frame = pd.DataFrame(wrist, index, ["x_g", "y_g", "z_g"]).astype("Float64").assign(note="calm").copy()
    frame.iloc[7, 0] = pd.NA
    wrist[7] = np.nan
    assert np.array_equal(samples(from_array(frame, [AXES], rate_hz=None, units=None)), wrist, equal_nan=True)


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        ([], "no samples"),
        (np.zeros((3, 5000)), "transpose"),
        (np.zeros((2, 2, 3)), "shape"),
        ([[1], [1, 2]], "unequal"),
    ],
)
def test_a_useless_array_is_refused(samples, cause):
    with pytest.raises(InputError, match=cause):
        from_array(samples, [AXES], rate_hz=100, units="g")


@pytest.mark.parametrize("muscles", [["emg"], ["calf", "thigh"]])
def test_a_channel_with_no_telling_name_goes_to_the_need_that_lacks_one(columns, muscles):
    names = ["ecg", *muscles, "skin", "x", "y", "z"]
    needs = LEAD, MUSCLES, Need("temperature", 1), Need("acceleration")
    result = columns(",".join(names), *needs, channels=names, units="mV,mV,degC,g")
    kinds = ["ecg", *["emg"] * len(muscles), "temperature", *["acceleration"] * 3]
    assert [channel.kind for channel in result.recording.channels] == kinds
