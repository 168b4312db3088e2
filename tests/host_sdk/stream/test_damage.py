"""Whatever happens to a stream: no wrong row, no crash, and no loss that goes unreported."""

from functools import cache

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epochlet import InputError
from epochlet._stream.framing import pack, parse
from epochlet_node import wire
from tests.host_sdk.stream.streams import decoded, valid_frames

SENT = {"motor,tremor": ("motor", "tremor"), "ecg": ("beats",)}

places = st.floats(0, 1, exclude_max=True)
flips = st.tuples(st.just("flip"), places, st.integers(0, 7))
texts = st.sampled_from([b"MicroPython v1.25.0 on 2025-04-15\r\n>>> ", b"Traceback (most recent call last):\r\n"])
insertions = st.tuples(st.just("insert"), places, texts | st.binary(min_size=1, max_size=300))
short_cuts = st.tuples(st.just("cut"), places, st.integers(1, 20))
long_cuts = st.tuples(st.just("cut"), places, st.integers(1, 1500))


def spoil(stream, kind, place, detail):
    at = int(place * len(stream))
    if kind == "flip":
        return stream[:at] + bytes([stream[at] ^ 1 << detail]) + stream[at + 1 :]
    return stream[:at] + detail + stream[at:] if kind == "insert" else stream[:at] + stream[at + detail :]


def rows_of(table):
    """By their time and channel. The segment is left out, since damage may rightly start a new one."""
    rows = pa.Table.from_pandas(table).drop_columns(["segment", "wall_time"]).to_pylist()
    return {(row["time_s"], row.get("channel")): row for row in rows}


@cache
def truth(profile):
    tables, _ = decoded(*valid_frames(profile))
    return {name: rows_of(tables[name]) for name in SENT[profile]}


def check(profile, stream):
    """Returns the times of the rows that are lost, for each table."""
    tables, warned = decoded(stream)
    gaps = tables["gaps"]
    starts_s = gaps["time_s"].to_numpy()
    ends_s = starts_s + gaps["duration_s"].fillna(1e9).to_numpy()
    lost = {}
    for name, valid in truth(profile).items():
        rows = rows_of(tables[name])
        assert len(rows) == len(tables[name])
        for key, row in rows.items():
            # An interval is left undefined where a frame before it is missing.
            assert row == valid[key] or (len(gaps) and row == valid[key] | {"rr_s": None})
        lost[name] = sorted({time_s for time_s, _ in valid.keys() - rows.keys()})
        for time_s in lost[name]:
            # A frame carries the windows that end in it, and so began up to 5 s before it.
            assert ((starts_s - 5 <= time_s) & (time_s <= ends_s)).any()
    assert bool(warned) == bool(len(gaps))
    return lost


@pytest.mark.parametrize("profile", SENT)
@settings(max_examples=30)
@given(spot=flips | insertions | short_cuts)
def test_one_damaged_spot_costs_ten_seconds_at_most(profile, spot):
    for times_s in check(profile, spoil(b"".join(valid_frames(profile)), *spot)).values():
        assert not times_s or times_s[-1] - times_s[0] < 10


@given(spots=st.lists(flips | insertions | long_cuts, min_size=2, max_size=8), profile=st.sampled_from(list(SENT)))
def test_much_damage_gives_no_wrong_row_and_no_silent_loss(spots, profile):
    stream = b"".join(valid_frames(profile))
    for spot in spots:
        stream = spoil(stream or b"?", *spot)
    if any(getattr(parse(chunk), "kind", 0) == wire.DESCRIPTOR for chunk in stream.split(b"\0")):
        check(profile, stream)
    else:
        with pytest.raises(InputError, match="no descriptor"):
            decoded(stream)


@settings(max_examples=15)
@given(data=st.data())
def test_frames_may_be_dropped_repeated_and_shuffled(data):
    frames = valid_frames()
    chosen = data.draw(st.lists(st.sampled_from(frames), max_size=60))
    check("motor,tremor", b"".join([*chosen, frames[0]]))


@given(
    kind=st.sampled_from([1, 2, 2, 2, 3, 4, 9, 32, 34, 35, 64]), body=st.binary(max_size=60), table=st.integers(0, 15)
)
def test_nonsense_with_a_valid_crc_does_not_crash(kind, body, table):
    frames = valid_frames()
    body = bytes([0, 1, table]) + body if kind == wire.DATA else body
    tables, _ = decoded(*frames[:3], pack(kind, parse(frames[0][1:-1]).session, 3, body))
    assert len(tables["motor"]) >= 6
