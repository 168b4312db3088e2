"""The smallest case of each kind of fault that fuzzing has shown."""

import io
import json
import sys
import warnings
import zipfile
from functools import cache

import edfio
import numpy as np
import pytest

import epochlet
from epochlet import InputError
from epochlet._board.commands import encode_command
from epochlet._readers import Need, open_recording
from epochlet._readers.survey import survey
from epochlet._results.decoding import TableBuilder, collect
from epochlet._results.folder import load_tables, read_manifest
from epochlet._settings.loading import load_settings
from epochlet._settings.node_setup import Setup
from epochlet._stream.descriptor import Input
from epochlet._stream.framing import varints
from epochlet._study.classification.model_file import load_model
from epochlet_node.commands import PING, Commands
from epochlet_node.wire import DATA, DESCRIPTOR, DROPPED, END
from tools import fuzz
from tools.fuzz.mutation import mutate
from tools.fuzz.streams import Script

AXES = [Need("acceleration", 3)]


@pytest.mark.parametrize("name", fuzz.HOMES)
def test_each_target_accepts_its_seeds_without_atheris(name, monkeypatch):
    monkeypatch.setitem(sys.modules, "atheris", None)
    target = fuzz.load(name)
    seeds = target.seeds()
    for seed in seeds:
        target.attempt(seed)
    changed = {mutate(lambda data, _: data[1:], seeds[0], 1 << 15, number) for number in range(20)}
    assert len(changed - set(seeds)) > 5


# Streams


@cache
def _descriptor_text(profile):
    kind, unit, count = {"ecg": ("ecg", "mV", 1), "emg-bank": ("emg", "mV", 1)}.get(profile, ("acceleration", "g", 3))
    settings = load_settings(profile, None, {"features": "ar"} if profile == "emg-bank" else {})
    return Setup(settings, "a", 200, [Input(kind=kind, unit=unit, scale=0.001)] * count).descriptor.model_dump_json()


def descriptor(profile, **changes):
    return json.loads(_descriptor_text(profile)) | changes


def stream(descriptors, *frames):
    described = [[DESCRIPTOR, session, 0, 0] for session in range(len(descriptors))]
    return Script(descriptors=descriptors, frames=[*described, *frames]).stream()


def decoded(data, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        tables = epochlet.decode(data, **options)
    return tables, " ".join(str(warning.message) for warning in caught)


def table(name="a", field="a", **more):
    return {"name": name, "fields": [{"name": field}], **more}


@pytest.mark.parametrize(
    ("profile", "changes"),
    [
        ("ecg", {"tables": [table("beats"), table("ecg_quality")]}),
        ("ecg", {"rate_hz": 0.01}),
        ("emg-bank", {"inputs": []}),
        ("coordination", {"tables": [table("filtered")]}),
    ],
)
def test_tables_that_do_not_fit_their_profile_are_left_as_sent(profile, changes):
    sent = descriptor(profile, **changes)
    tables, warned = decoded(stream([sent]))
    assert set(tables) == {"gaps", *(table["name"] for table in sent["tables"])}
    assert f"The {profile} settings of a are not understood" in warned


def test_a_stream_cannot_make_the_host_open_a_file(saved):
    phases = saved("name,start,end\nprivate,0,5\n")
    tables, warned = decoded(stream([descriptor("ecg", settings={"ecg": {"phases": str(phases)}})]))
    assert "hrv" not in tables and "not understood" in warned
    assert decoded(stream([descriptor("ecg")]), settings={"phases": phases})[0]["hrv"]["phase"].tolist() == ["private"]


@pytest.mark.parametrize(
    "tables", [[table("gaps")], [table(), table()], [table(field="wall_time")], [table(channels=[1 << 70])]]
)
def test_a_descriptor_with_clashing_names_or_a_huge_channel_is_none(tables):
    with pytest.raises(InputError, match="holds no descriptor"):
        decoded(stream([descriptor("motor", tables=tables)]))


def test_a_series_that_claims_more_samples_than_it_has_is_damage():
    inputs = [{"kind": "emg", "unit": "mV", "scale": 1}] * 512  # times the count, this wraps to 0 in 64 bits
    record = [14, 0, (1 << 55) + 1, *[0] * 512]
    tables, _ = decoded(stream([descriptor("motor", inputs=inputs)], [DATA, 0, 1, 0, 9, *record], [END, 0, 2]))
    assert tables["gaps"]["cause"].tolist() == ["damaged"]


def test_columns_of_text_and_of_numbers_do_not_share_a_table(tmp_path):
    nodes = [descriptor("motor", node=str(label), settings={}, tables=[table(channels=[label])]) for label in ("x", 7)]
    decoded(stream(nodes, *([DATA, session, 1, 0, 9, 0, 0, 1, 1] for session in (0, 1))), out=tmp_path)
    assert [load_tables(tmp_path)[name]["channel"].tolist() for name in ("a", "a_2")] == [["x"], [7]]


def test_counts_of_dropped_frames_cannot_overflow():
    boots = [descriptor("motor", settings={}, tables=[])] * 130
    gaps = decoded(stream(boots, *([DROPPED, session, 1, (1 << 56) - 1] for session in range(130))))[0]["gaps"]
    assert gaps.query("cause == 'log full'")["frames"].tolist() == [1 << 62]


def test_beats_that_come_late_count_as_if_in_order():
    def minute(number):  # 60 beats a second apart; every other one 50 ms late
        steps = np.diff(200 * np.arange(60) + 10 * (np.arange(60) % 2), prepend=0)
        changes = np.diff(steps, prepend=0).tolist()
        records = [value for change in changes for value in (0, 2 * change if change >= 0 else -2 * change - 1)]
        frame = [DATA, 0, 1 + number, 12_000 * number, 12_000, *records]
        return Script(descriptors=[{}], frames=[frame]).stream()

    table_builder = TableBuilder()
    parts = [stream([descriptor("ecg", settings={"ecg": {}, "long_gap_s": 60})]), *map(minute, (0, 2, 1))]
    hrv = collect([*(piece for part in parts for piece in table_builder.feed(part)), *table_builder.close()])["hrv"]
    assert hrv["nn_count"].tolist() == [177]
    assert hrv["hr_bpm"].tolist() == pytest.approx([60], abs=0.1)
    assert hrv["hf_ms2"].notna().all()


def test_an_undefined_lag_leaves_the_autoregression_undefined():
    record = [0, 0, 1, 101, 0, 3, 3, 3]
    features = decoded(stream([descriptor("emg-bank")], [DATA, 0, 1, 0, 9, *record]))[0]["emg_features"]
    assert features.filter(regex=r"^ar\d").isna().to_numpy().tolist() == [[True] * 4]


def test_lone_samples_far_apart_do_not_make_epochs_of_the_time_between():
    settings = {"long_gap_s": 60, "coordination": {"epoch_s": 0.08}}
    nodes = [descriptor("coordination", node=node, settings=settings) for node in "ab"]
    sample = [2, 0, 0, 0, 0, 0, 0]
    records = [0, 2 * 12_000, *sample, 0, 0, *sample]
    tables, warned = decoded(stream(nodes, *([DATA, session, 1, 0, 9, *records] for session in (0, 1))))
    assert tables["coordination"].empty and "no epoch in common" in warned


# Commands


def test_a_value_in_a_command_stops_at_thirty_bits():
    commands, taken = Commands(), []
    commands.handlers[PING] = lambda command: taken.extend([command.take(), command.take()])
    line = bytearray(encode_command(PING, varints(1 << 400, 5)))
    commands.feed(line, len(line))
    assert taken == [2**30 - 1, 5]


# Recordings


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def npy_header(descr, shape):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(file, {"descr": descr, "fortran_order": False, "shape": shape})
    return file.getvalue() + bytes(64)


def npz(**members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            archive.writestr(f"{name}.npy", content)
    return file.getvalue()


def with_zip_field(offset, value):
    content = bytearray(npz(a=npy(np.ones((9, 3)))))
    content[content.index(b"PK\1\2") + offset] = value
    return bytes(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_zip_field(6, 255), "damaged zip archive"),
        (with_zip_field(8, 1), "zip archive with a password"),
        (with_zip_field(10, 99), "unknown compression method"),
        (npz(a=npy(np.ones((9, 3))), fs=npy(100).replace(b"}", b"(")), "damaged NumPy header"),
        (npz(a=npy(np.ones((9, 3))), fs=npy_header("<f8", (10**14,))), "damaged NumPy header"),
        (npy_header("<f8", (9, -3)), "damaged NumPy header"),
        (npy_header([("x", "<f8"), ("note", "<U99999999")], (900,)), "bytes in each row"),
    ],
    ids=range(7),
)
def test_damaged_arrays_are_named(saved, content, message):
    with pytest.raises(InputError, match=f"a.np.*{message}"):
        survey(saved(content, "a.np"))


def test_a_date_beyond_the_calendar_spoils_only_its_column(saved):
    found = survey(saved(npy(np.array([(2**30, 1.0)], [("day", "M8[D]"), ("x", "f8")])), "a.npy"))
    assert [(channel.name, channel.samples) for channel in found.channels] == [("x", 1)]


def test_an_archived_array_keeps_the_unit_in_its_name(saved):
    recording = open_recording(saved(npz(acc_mg=npy([[0, 0, 1000]] * 9), fs=npy(100)), "a.npz"), AXES)
    assert next(recording.blocks())[0].tolist() == [0, 0, 1]


def test_wfdb_segments_need_their_length(saved):
    saved("b 1 250 100\nb.dat 16 200 16 0 0 0 0 II\n", "b.hea")
    with pytest.raises(InputError, match=r"a\.hea lists segments, but not their total length"):
        survey(saved("a/1 1 250\nb 100\n", "a.hea"))


def test_an_absurd_gain_gives_no_resolution(saved):
    saved(bytes(200), "a.dat")
    recording = open_recording(saved("a 1 250\na.dat 16 1e200/mV 16 0 0 0 0 II\n", "a.hea"), [Need("ecg", 1)])
    assert recording.channels[0].resolution is None


def test_a_name_too_long_for_a_file_is_a_missing_file(saved):
    with pytest.raises(InputError, match="which is missing"):
        survey(saved(f"a 1 250\n{'b' * 300}.dat 16\n", "a.hea"))


def test_axes_at_different_rates_and_with_no_unit_ask_for_one(tmp_path):
    signals = [
        edfio.EdfSignal(np.arange(rate), rate, label=f"Acc {axis}")
        for axis, rate in {"x": 20, "y": 20, "z": 40}.items()
    ]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    with pytest.raises(InputError, match="Give it with --units"):
        open_recording(tmp_path / "a.edf", AXES)


def test_a_value_too_large_to_scale_is_a_gap(saved):
    assert survey(saved("time_s,ecg_mV\n0,1\n0.01,1e308\n0.02,1\n")).gaps_s == [(0.01, 0.01)]


def bursts(rate_hz, *starts_s):
    rows = (f"{start_s + row / rate_hz:.5f},0,0,1\n" for start_s in starts_s for row in range(100))
    return "time_s,x_g,y_g,z_g\n" + "".join(rows)


@pytest.mark.parametrize("text", [bursts(100, *range(0, 10**8, 2 * 10**6)), bursts(100_000, 0, 86_400)], ids=range(2))
def test_a_few_rows_cannot_stand_for_billions_of_missing_samples(saved, text):
    with pytest.raises(InputError, match=r"a.csv: its first .* days are almost all gaps"):
        survey(saved(text))


def test_a_long_gap_keeps_its_place_and_length(saved):
    found = survey(saved(bursts(100, 0, 3600)))
    assert (found.gaps_s, found.samples) == ([(1, 3599)], 200)


@pytest.mark.filterwarnings("error")
def test_bursts_at_regular_intervals_are_not_taken_for_rounding(saved):
    assert survey(saved(bursts(100, *range(0, 100, 10)))).gaps_s == [(start + 1, 9) for start in range(0, 90, 10)]


@pytest.mark.parametrize("title", ["rate " * 20_000, "-\n" * 5000], ids=range(2))
def test_a_long_title_is_passed_over(saved, title):
    assert survey(saved(f"{title}\n{bursts(100, 0)}")).samples == 100


# Settings, models and results


@pytest.mark.parametrize(
    ("value", "message"), [("[" * 2000, "too deeply"), ("9" * 5000, "not valid TOML")], ids=range(2)
)
def test_settings_beyond_pythons_own_limits(saved, value, message):
    with pytest.raises(InputError, match=f"a.toml .*{message}"):
        load_settings("motor", saved(f"frame_s = {value}\n", "a.toml"))


def test_a_band_edge_has_limits():
    with pytest.raises(InputError, match="band_edges_hz cannot be '-1e308'"):
        load_settings("emg-bank", None, {"band_edges_hz": "-1e308,20,50,100"})


def test_a_missing_phase_table_may_have_any_bytes_in_its_name():
    with pytest.raises(InputError, match="does not exist"):
        load_settings("ecg", None, {"phases": "r\udcffst.csv"})


def test_a_model_cannot_name_a_class_twice(saved):
    model = json.loads(fuzz.load("model").seeds()[1]) | {"classes": ["a", "b", "a"]}
    with pytest.raises(InputError, match=r"a\.json is not a model.* twice"):
        load_model(saved(json.dumps(model), "a.json"))


def test_a_result_lists_only_plain_names_of_files(saved, tmp_path):
    saved("[" * 5000, "result.json")
    assert read_manifest(tmp_path) == {}
    saved(json.dumps({"files": ["a.csv", "../b.csv", "c" * 300 + ".csv", 7]}).encode("utf-8-sig"), "result.json")
    assert read_manifest(tmp_path) == {"files": ["a.csv"]}
    saved(b"\xff\n")
    with pytest.raises(InputError, match=r"a\.csv is not as Epochlet wrote it"):
        load_tables(tmp_path)
