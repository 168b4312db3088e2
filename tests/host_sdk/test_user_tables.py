"""Tables of phases, labels, calibrations and features, in the ways that people save them, and damaged."""

import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import epochlet
from epochlet import InputError
from epochlet._calibration.walk_test import labelled_stretches
from epochlet._profiles.phases import read_phases
from epochlet._readers.text import read_table
from epochlet._study.batch import manifest
from epochlet._study.classification.cohort import read_cohort


def spans_s(path):
    """The one row's start and end, by each of the readers that take times."""
    ramp = np.arange(4000.0)[:, None]
    ((stretch, _),), (entry,) = labelled_stretches(path, ramp, 1, {}), manifest.read_manifest(path, {}).entries
    return {read_phases(path)[0][1:], (stretch[0, 0], stretch[-1, 0] + 1), (entry.start_s, entry.end_s)}


@pytest.mark.parametrize(
    "text",
    [
        "start_min,end_min,label,file\n1.5,20,static,\n",
        "Start (min);End (min);label;file\n1,5;20;static;\n",
        "start,end,label,file\n[min],[s],,\n1.5,1200,static,\n",
        "start,end,label,file\n1:30,0:20:00,static,\n",
        'start,end,label,file\n1.5 min,"1,200.0 s",static,\n',
    ],
)
def test_phases_labels_and_regions_take_the_same_ways_of_writing_times(saved, text):
    assert spans_s(saved(text)) == {(90, 1200)}


def test_times_in_samples_are_not_passed_over(saved):
    with pytest.raises(InputError, match=r"a\.csv: 'start_sample' counts samples"):
        manifest.read_manifest(saved("file,start_sample,end_sample\na.csv,100,900\n"), {})


def test_a_date_beyond_the_calendar_stays_text(saved):
    assert read_table(saved("a,day\n1,9999-12-31 999:00:00\n"))["day"].tolist() == ["9999-12-31 999:00:00"]


def test_parquet_tables_with_damaged_notes_or_lists_in_their_cells(saved):
    content = pd.DataFrame({"name": ["a"], "start": [[1, 2]], "end": [5]}).to_parquet()
    with pytest.raises(InputError, match=r"a\.csv, row 1: start is '\[1 2\]'"):
        read_phases(saved(content))
    file = io.BytesIO()
    pq.write_table(pa.table({"a": [1]}).replace_schema_metadata({"pandas": "{}"}), file)
    with pytest.raises(InputError, match="damaged Parquet"):
        read_table(saved(file.getvalue()))


def test_a_label_may_give_its_duration(saved):
    ramp = np.arange(100.0)[:, None]
    ((stretch, _),) = labelled_stretches(saved("state,onset,duration\nstatic,10,3\n"), ramp, 1, {})
    assert stretch.ravel().tolist() == [10, 11, 12]


def test_a_calibration_heeds_its_row_of_units(saved):
    settings, _ = epochlet.calibrate_temperature(saved("reading,reference\nV,°F\n0.2,68\n0.3,86\n0.4,104\n"))
    assert settings == {"slope": pytest.approx(100), "intercept_c": pytest.approx(0, abs=1e-6), "reading_unit": "V"}


def test_features_may_have_their_unit_in_each_cell_and_classes_any_width(saved):
    labels = ["\uff43\uff54\uff52\uff4c", "pd"] * 5
    rows = pd.DataFrame({"who": list("abcdefghij"), "label": labels, "rms": [f"{n * n}.5 g" for n in range(10)]})
    cohort = read_cohort(saved(rows.to_csv(index=False)), "label", "who")
    assert (cohort.features["rms"].tolist()[:3], cohort.classes[-1]) == ([0.5, 1.5, 4.5], "pd")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a" + "," * 999 + "z\n" + "1\n" * 999, "1000 column names over rows"),
        ("a" + "\n" * 5_000_000, "lines, the limit"),
    ],
    ids=range(2),
)
def test_a_table_cannot_grow_far_beyond_its_file(saved, text, message):
    with pytest.raises(InputError, match=f"a.csv.* {message}"):
        read_table(saved(text))
