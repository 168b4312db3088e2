"""A stream is finished on the host although a later release sends more fields or tables."""

import warnings

import pandas as pd
import pytest

import epochlet
from epochlet._engines.host import Host
from epochlet._profiles import profile_class
from epochlet._profiling.synthetic_node import synthetic_node
from epochlet._stream.descriptor import Field, Table


@pytest.mark.parametrize(
    ("profile", "seconds", "finished"),
    [("ecg", 70, "hrv"), ("activity", 6, "activity"), ("motor", 11, "motor"), ("emg-bank", 11, "emg_features")],
)
def test_a_stream_without_the_newest_fields_is_finished(profile, seconds, finished, monkeypatch):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        stream = b"".join(synthetic_node(profile, seconds, None, {}).stream(Host()))
    before = epochlet.decode(stream)[finished]
    tables = profile_class(profile).tables

    def with_more(self):
        longer = [table.model_copy(update={"fields": (Field(name="added"), *table.fields)}) for table in tables(self)]
        return [*longer, Table(name="added", fields=(Field(name="added"),))]

    monkeypatch.setattr(profile_class(profile), "tables", with_more)
    assert len(before)
    pd.testing.assert_frame_equal(epochlet.decode(stream)[finished], before)
