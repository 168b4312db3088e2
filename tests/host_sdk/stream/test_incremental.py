"""The public Decoder gives what `decode` gives, however the bytes are cut up."""

import gc
import gzip
import io
import tracemalloc
from collections import defaultdict
from functools import cache
from itertools import chain, cycle, takewhile, zip_longest

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epochlet
from epochlet._replay.synthetic import ecg
from tests.conftest import ROOT
from tests.host_sdk.stream.streams import frames_of, noise, setup_of, valid_frames
from tests.host_sdk.stream.test_damage import flips, insertions, long_cuts, spoil

RESULTS = ROOT / "tests" / "released" / "0.1.0" / "results"

pytestmark = pytest.mark.filterwarnings("ignore::epochlet.EpochletWarning")


def in_pieces(stream, sizes, **options):
    decoder, parts, file = epochlet.Decoder(**options), defaultdict(list), io.BytesIO(stream)
    for tables in [*map(decoder.feed, takewhile(len, map(file.read, cycle(sizes)))), decoder.close()]:
        for name, rows in tables.items():
            parts[name].append(rows)
    return {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}


def assert_same(ours, theirs, unless=()):
    assert ours.keys() == theirs.keys()
    for name in theirs:
        pd.testing.assert_frame_equal(*(each[name].drop(columns=list(unless)) for each in (ours, theirs)), obj=name)


@cache
def eventful(profile):
    """Three boots, with short and long gaps. The second is cut short."""
    setup = setup_of(profile, **({"hrv_window_s": 10} if profile == "ecg" else {}))
    signal, rate = noise(20), 100
    if profile == "ecg":
        signal, rate = np.rint(1000 * ecg(np.arange(5000) / 250, np.random.default_rng(0))).astype(np.int16), 250
    return b"".join(
        [
            *frames_of(signal, rate, signal, 12 * rate, signal[: 11 * rate], setup=setup, boot=1),
            *frames_of(signal[: 7 * rate], 8 * rate, signal, setup=setup, boot=2, finish=False),
            *frames_of(signal[: 12 * rate], setup=setup, boot=5),
        ]
    )


@pytest.mark.slow
@pytest.mark.parametrize("profile", ["motor,tremor", "ecg"])
@settings(max_examples=40)
@given(
    spots=st.lists(flips | insertions | long_cuts, max_size=5),
    sizes=st.lists(st.sampled_from([1, 7, 64, 300, 2000]), min_size=1, max_size=3),
)
def test_damage_and_reboots_in_any_pieces(profile, spots, sizes):
    stream = eventful(profile)
    for spot in spots:
        stream = spoil(stream or b"?", *spot)
    try:
        whole = epochlet.decode(stream)
    except epochlet.InputError:
        with pytest.raises(epochlet.InputError, match="no descriptor"):
            in_pieces(stream or b"?", sizes)
    else:
        assert_same(in_pieces(stream, sizes), whole)


def test_reboots_byte_by_byte():
    whole = epochlet.decode(eventful("ecg"))
    assert {"reboot", "missing boots", "missing samples"} <= set(whole["gaps"]["cause"]) and len(whole["hrv"]) > 5
    assert_same(in_pieces(eventful("ecg"), [1]), whole)


def test_gaps_of_several_causes_keep_their_order():
    stream = b"junk".join(frames_of(noise(6), 50, noise(6), 70, noise(6)))
    whole = epochlet.decode(stream)
    causes = list(whole["gaps"]["cause"])
    assert causes.count("missing samples") == 2 and causes[-1] == "stray bytes"
    assert_same(in_pieces(stream, [1]), whole)


@pytest.mark.parametrize("name", ["board", "damaged", "emg-bank", "famos", "gait", "limbs", "wrist"])
def test_released_streams(name):
    stream = (RESULTS / name / "stream.epl").read_bytes()
    whole = epochlet.decode(stream)
    assert_same(in_pieces(stream, [len(stream) // 5 + 1]), whole, ["wall_time"] * (name == "board"))


def test_interleaved_nodes_give_each_the_same_rows():
    nodes = [frames_of(noise(20, seed), setup=setup_of("motor", name)) for seed, name in enumerate("abc")]
    stream = b"".join(chain.from_iterable(zip_longest(*nodes, fillvalue=b"")))
    ours, theirs = (
        {name: rows.sort_values("node", kind="stable", ignore_index=True) for name, rows in tables.items()}
        for tables in (in_pieces(stream, [40]), epochlet.decode(stream))
    )
    assert_same(ours, theirs)


def test_rows_come_with_their_frame_and_the_end_tells_of_losses():
    frames, decoder = valid_frames(), epochlet.Decoder()
    assert decoder.feed(frames[0] + frames[1][:-1]) == {}
    assert list(decoder.feed(bytearray(b"\0"))["motor"]["time_s"]) == [0, 0, 0]
    decoder.feed(memoryview(frames[3]))
    with pytest.warns(epochlet.EpochletWarning, match="lost frames: 1"):
        assert list(decoder.close()["gaps"]["cause"]) == ["lost frames", "cut short"]
    assert decoder.close() == {}
    with pytest.raises(epochlet.InputError, match="closed"):
        decoder.feed(b"")


def test_settings_are_those_of_decode():
    stream, changes = b"".join(valid_frames("ecg")), {"ecg.hrv_window_s": 60}
    assert_same(in_pieces(stream, [500], settings=changes), epochlet.decode(stream, settings=changes))
    with pytest.raises(epochlet.InputError, match=r'`settings\["rate_hz"\]` was fixed'):
        epochlet.Decoder(settings={"rate_hz": 200}).feed(stream)


def test_text_is_refused_and_no_bytes_are_no_error():
    decoder = epochlet.Decoder()
    with pytest.raises(epochlet.InputError, match="Give bytes"):
        decoder.feed("text")
    assert decoder.close()["gaps"].empty


@pytest.mark.slow
@pytest.mark.parametrize("profile", ["motor,tremor", "ecg"])
def test_memory_does_not_grow_with_the_stream(profile):
    signal = noise(300)
    if profile == "ecg":
        signal = np.rint(1000 * ecg(np.arange(75_000) / 250, np.random.default_rng(0))).astype(np.int16)
    stream, decoder, held = b"".join(frames_of(*[signal] * 96, setup=setup_of(profile))), epochlet.Decoder(), []
    size = len(stream) // 32
    tracemalloc.start()
    for at in range(0, len(stream), size):
        decoder.feed(stream[at : at + size])
        decoder.feed(b"\xff" * 100_000 * (at == 20 * size))
        gc.collect()
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] - held[7] < len(stream) / 4


class Pipe(io.RawIOBase):
    """Gives a few bytes at a time, and cannot seek."""

    def __init__(self, data):
        self._data = io.BytesIO(data)

    def read(self, size):
        return self._data.read(100)


def test_decode_takes_file_objects(tmp_path):
    path = RESULTS / "board" / "stream.epl"
    whole, stream = epochlet.decode(path), path.read_bytes()
    assert whole["status"]["wall_time"].notna().any()
    with path.open("rb") as file:
        assert_same(epochlet.decode(file, out=tmp_path), whole)
        assert not file.closed and (tmp_path / "status.csv").is_file()
    with gzip.open(io.BytesIO(gzip.compress(stream))) as packed:
        for source in (packed, Pipe(stream), bytearray(stream)):
            assert_same(epochlet.decode(source), whole)
    with path.open(encoding="utf-8") as text:
        for wrong in (text, io.StringIO("text"), file):
            with pytest.raises(epochlet.InputError, match='"rb"'):
                epochlet.decode(wrong)
