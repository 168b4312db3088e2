"""`plot`: a result as one figure."""

import json

import numpy as np
import pandas as pd
import pytest

import epochlet
from tests.conftest import ROOT
from tests.host_sdk.stream.streams import frames_of, noise, setup_of

RESULTS = ROOT / "tests" / "released" / "0.1.0" / "results"

pytestmark = pytest.mark.filterwarnings("ignore::epochlet.EpochletWarning")


def headings(figure):
    return [note.text for note in figure.layout.annotations]


@pytest.mark.parametrize("name", ["famos", "limbs"])
def test_a_folder_and_its_tables_give_the_same_lanes_on_one_time_axis(name):
    figure = epochlet.plot(epochlet.decode(RESULTS / name))
    # Only a folder knows the unit of its EMG.
    assert [text.replace("as recorded", "mV") for text in headings(figure)] == headings(epochlet.plot(RESULTS / name))
    assert len({trace.yaxis for trace in figure.data}) == len(headings(figure)) > 1
    assert all(axis.matches == "x" for axis in list(figure.select_xaxes())[1:])


def test_it_draws_the_values_breaks_the_line_at_a_gap_and_leaves_the_tables_alone():
    tables = epochlet.decode(b"".join(frames_of(noise(5), 500, noise(20))))
    before = {name: rows.copy() for name, rows in tables.items()}
    figure = epochlet.plot(tables, phases=pd.DataFrame({"name": ["rest"], "start": [0], "end": [10]}))
    rms_g = tables["motor"].query("channel == 'x'")["rms_g"].to_numpy()
    (line,) = [one for one in figure.data if one.name == "x" and np.allclose(one.y[-3:], rms_g[-3:])]
    assert np.isnan(line.y[1]) and (line.x0, line.dx) == (2.5, 5)
    assert any(shape.path.startswith("M5,0H10V1") for shape in figure.layout.shapes if "200, 30" in shape.fillcolor)
    assert figure.data[0].text == ("rest",)
    assert all(rows.equals(before[name]) for name, rows in tables.items())


def test_names_stay_text_and_the_figure_is_json_for_a_notebook():
    nodes = [frames_of(noise(10), setup=setup_of("motor", name)) for name in ("<a href='x'>left</a>", "right")]
    figure = epochlet.plot(epochlet.decode(b"".join(nodes[0] + nodes[1])))
    assert "&lt;a href" in headings(figure)[0] and "<a" not in "".join(headings(figure))
    assert "sendChartToCloud" in figure.layout.modebar.remove
    assert json.loads(figure.to_json())["data"]


@pytest.mark.parametrize(
    ("result", "words"),
    [
        ({}, "no rows of features"),
        ({"motor": pd.DataFrame({"a": [1]})}, "has no column node"),
        ("absent", "not a folder"),
    ],
)
def test_what_cannot_be_drawn_is_refused(result, words):
    with pytest.raises(epochlet.InputError, match=words):
        epochlet.plot(result)
