import time

import numpy as np
import pandas as pd
import pytest

import epochlet
from epochlet._engines.in_process import feed
from epochlet._results.decoding import TableBuilder, collect
from epochlet._results.folder import load_tables
from epochlet._results.time_axis import line_up
from epochlet._stream.framing import Deframer, Frame, pack, parse, varints
from epochlet._stream.host_frames import HostFrames, Reading, clock_frame, find_clocks
from epochlet_node import wire
from tests.host_sdk.stream.streams import G, decoded, frames_of, gaps_in, noise, setup_of, start_node, valid_frames

NOON_S = pd.Timestamp("2030-05-06 12:00").timestamp()


def session_of(frames):
    return parse(frames[0][1:-1]).session


def dated(frames, start_s):
    return [*frames, clock_frame(session_of(frames), Reading(0, start_s, start_s))]


def in_chunks(stream, size):
    table_builder = TableBuilder()
    chunks = [chunk for at in range(0, len(stream), size) for chunk in table_builder.feed(stream[at : at + size])]
    return collect([*chunks, *table_builder.close()])


def test_a_frame_is_as_documented():
    assert pack(3, bytes.fromhex("11220044"), 300, b"").hex(" ") == "00 04 03 11 22 08 44 ac 02 6c df 20 44 00"


def test_the_node_and_the_host_frame_alike():
    for frame in valid_frames():
        assert pack(*parse(frame[1:-1])) == frame


@pytest.mark.parametrize("size", [1, 7, 1000])
@pytest.mark.parametrize("junk", [b"", b">>> \r\n"])
def test_the_tables_do_not_depend_on_how_the_bytes_come(size, junk):
    stream = junk.join(frames_of(noise(12), 1100, noise(14))) + junk
    whole, tables = decoded(stream)[0], in_chunks(stream, size)
    for name in ("motor", "tremor"):
        pd.testing.assert_frame_equal(tables[name], whole[name])
    assert sorted(gaps_in(tables, "time_s", "bytes")) == sorted(gaps_in(whole, "time_s", "bytes"))
    assert len(whole["motor"]) == 12


def test_a_valid_stream_has_no_gaps_and_no_warning():
    tables, warned = decoded(*valid_frames())
    assert (len(tables["motor"]), len(tables["tremor"]), len(tables["gaps"]), warned) == (90, 149, 0, [])
    assert list(tables["motor"].columns[-4:]) == ["quality", "boot", "segment", "wall_time"]


def test_duplicates_are_dropped_quietly():
    tables, warned = decoded(*valid_frames()[:9], *valid_frames())
    pd.testing.assert_frame_equal(tables["motor"], decoded(*valid_frames())[0]["motor"])
    assert not warned


def test_another_recording_under_the_same_name_is_not_taken_for_a_duplicate():
    tables, _ = decoded(*frames_of(noise(10)), *frames_of(noise(10, seed=1)))
    assert len(tables["motor"]) == 6
    assert [cause for cause, *_ in gaps_in(tables)] == ["same name"]


def test_a_reader_may_join_in_the_middle():
    tables, _ = decoded(*valid_frames()[10:])
    assert tables["motor"]["time_s"].min() == 40
    assert gaps_in(tables, "time_s", "duration_s") == [("lost frames", 0, 40)]


def test_junk_without_end_is_not_kept():
    deframer = Deframer()
    for _ in range(100):
        deframer.feed(b"x" * 10_000)
        assert deframer.pending_bytes < 50_000
    damage, frame = deframer.feed(valid_frames()[1])
    assert (damage.length, type(frame)) == (1_000_000, Frame)


def test_a_newer_format_asks_for_an_upgrade():
    with pytest.raises(epochlet.InputError, match="Upgrade"):
        decoded(pack(wire.DESCRIPTOR, b"abcd", 0, b"\x00\x02"))


@pytest.mark.parametrize(("missing", "segments"), [(1000, [0]), (1001, [0, 1])])
def test_samples_missing_for_over_ten_seconds_end_a_segment(missing, segments):
    tables, _ = decoded(*frames_of(noise(21), missing, noise(20)))
    tremor = tables["tremor"]
    assert tremor["segment"].unique().tolist() == segments
    if len(segments) > 1:
        assert tremor.groupby("segment")["time_s"].agg(["min", "max"]).to_numpy().tolist() == [[0, 19], [32, 49]]


@pytest.mark.parametrize(("lost", "segments"), [(2, [0]), (3, [0, 1])])
def test_so_do_lost_frames_and_no_interval_crosses_them(lost, segments):
    frames = valid_frames("ecg")
    beats = decoded(*frames[:10], *frames[10 + lost :])[0]["beats"]
    assert beats["segment"].unique().tolist() == segments
    assert beats["rr_s"].max() < 1.5


def test_reboots_are_told_apart_and_listed():
    first, second = frames_of(noise(22), boot=7, finish=False), frames_of(noise(10), boot=8)
    tables, _ = decoded(*dated(first, NOON_S), *dated(second, NOON_S + 50))
    motor = tables["motor"].query("channel == 'x'")
    assert motor[["boot", "segment", "time_s"]].to_numpy().tolist()[3:5] == [[7, 0, 15], [8, 1, 0]]
    assert str(motor["wall_time"].iloc[-1]) == "2030-05-06 12:00:55"
    assert gaps_in(tables, "boot", "time_s", "duration_s") == [("reboot", 7, 20, 30)]


def test_a_boot_that_is_missing_whole_is_listed():
    tables, _ = decoded(*frames_of(noise(5), boot=7), *frames_of(noise(5), boot=9))
    assert gaps_in(tables) == [("reboot",), ("missing boots",)]


def test_a_full_log_is_named_as_the_cause():
    frames = frames_of(noise(100), finish=False)
    report = pack(wire.DROPPED, session_of(frames), len(frames), varints(4))
    tables, _ = decoded(*frames[:6], *frames[10:], report, HostFrames().stop())
    assert gaps_in(tables, "time_s", "duration_s", "frames") == [("log full", 20, 20, 4)]


def test_a_host_that_joins_and_leaves_loses_nothing():
    host, frames = HostFrames(), valid_frames()[10:-3]
    assert gaps_in(decoded(host.start(), *frames, host.stop())[0]) == []
    assert gaps_in(decoded(*frames)[0]) == [("lost frames",), ("cut short",)]


def test_markers_are_placed_on_each_node_that_was_running(monkeypatch, tmp_path):
    host = HostFrames()
    monkeypatch.setattr(time, "time_ns", lambda: int(NOON_S + 12) * 10**9)
    stream = [host.start(), host.marker('=walk, "fast" é', "task")]
    for node, start_s in (("left", 0), ("right", 2.5), ("late", 13)):
        stream += dated(frames_of(noise(20), setup=setup_of(node=node), boot=1), NOON_S + start_s)
    epochlet.decode(b"".join(stream), out=tmp_path)
    markers = load_tables(tmp_path)["markers"]
    assert markers[["node", "time_s", "kind", "text"]].to_numpy().tolist() == [
        ["left", 12, "task", '=walk, "fast" é'],
        ["right", 9.5, "task", '=walk, "fast" é'],
    ]
    assert line_up(load_tables(tmp_path))["markers"]["time_s"].tolist() == [12, 12]


def test_with_no_clock_a_marker_is_dated_by_the_last_frame_and_a_lost_one_is_listed():
    host, frames = HostFrames(), valid_frames()
    start, _, kept = host.start(), host.marker("lost"), host.marker("kept")
    tables, _ = decoded(start, *frames[:4], kept, *frames[4:])
    assert tables["markers"][["time_s", "text"]].to_numpy().tolist() == [[15, "kept"]]
    assert gaps_in(tables, "frames") == [("lost markers", 1)]


@pytest.mark.parametrize("size", [1, 13, 10_000])
def test_clock_frames_are_found_however_the_stream_is_cut(size):
    readings = [Reading(second, NOON_S + second, NOON_S + second + 0.25) for second in range(5)]
    stream = b"".join(
        frame + clock_frame(b"\0a\0b", reading) for frame, reading in zip(valid_frames(), readings, strict=False)
    )
    found = find_clocks(stream[at : at + size] for at in range(0, len(stream), size))
    assert list(found) == [(b"\0a\0b", reading) for reading in readings]


def test_boots_with_no_clock_are_laid_beside_those_with_one():
    boots = [frames_of(noise(20), boot=boot) for boot in (1, 2, 3)]
    tables, _ = decoded(*boots[0], *dated(boots[1], NOON_S), *boots[2])
    assert line_up(tables)["motor"]["time_s"].unique().tolist() == list(range(0, 60, 5))


def test_raw_samples_come_back_exactly_and_can_be_replayed(tmp_path):
    samples = np.vstack([noise(11.13) + np.array([0, 0, 4096]), [[-32768, 32767, 0], [32767, -32768, 1]] * 40]).astype(
        np.int16
    )
    node, frames = start_node(setup_of())
    node.send_raw(-1)
    feed(node, samples)
    node.finish()
    tables = epochlet.decode(b"".join(frames), out=tmp_path)
    assert np.array_equal(np.rint(tables["raw"][["x_g", "y_g", "z_g"]] / G.scale), samples)
    assert tables["raw"]["quality"].iloc[[0, -1]].tolist() == ["ok", "clipped"]
    again = epochlet.run(tmp_path / "raw.csv", "motor")["motor"]
    assert again["rms_g"].equals(tables["motor"]["rms_g"])


def test_a_snippet_has_the_length_asked_for_and_no_synthetic_samples():
    node, frames = start_node(setup_of())
    feed(node, noise(3.07))
    node.send_raw(210)
    for block in (noise(1), 5, noise(9)):
        feed(node, block)
    node.finish()
    raw = decoded(*frames)[0]["raw"]
    assert (raw["time_s"].iloc[0], len(raw)) == (3.07, 210)
    assert raw.query("4.07 <= time_s < 4.12")["x_g"].isna().all()


def test_nodes_with_different_channels_get_a_raw_table_each():
    stream = []
    for profile, samples in (("motor", noise(1)), ("ecg", noise(1)[:, :1])):
        node, frames = start_node(setup_of(profile, node=profile))
        node.send_raw(50)
        feed(node, samples)
        node.finish()
        stream += frames
    tables, _ = decoded(*stream)
    assert "x_g" in tables["raw"] and "ecg_mV" in tables["raw_2"]


def test_a_folder_of_a_log_is_decoded_in_order(tmp_path, cli):
    frames = valid_frames()
    (tmp_path / "00000009.epl").write_bytes(b"".join(frames[:12]))
    (tmp_path / "00000010.EPL").write_bytes(b"".join(frames[12:]))
    status, _, said = cli("decode", tmp_path, "-o", tmp_path / "out")
    assert (status, said, len(load_tables(tmp_path / "out")["motor"])) == (0, "", 90)
