import pytest

from epochlet import InputError
from epochlet._profiles.phases import read_phases


def read(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "phases.csv"
    path.write_text(text, encoding=encoding)
    return read_phases(path)


@pytest.mark.parametrize(
    "text",
    [
        "name,start,end\nrest,0,90\nwalk,90,3690\n",
        "Phase;Start (min);End (min)\r\nrest;0;1,5\r\nwalk;1,5;61,5\r\n",
        "end_s\tstart_s\tlabel\tnotes\n90\t0\trest\t\n3690\t90\twalk\tcane\n",
        "name,start,end\nrest,0,1:30\nwalk,01:30,1:01:30\n",
        "name,start,end\nrest,00:00:00,00:01:30\nwalk,00:01:30,01:01:30\n",
        "name,start,end\nrest,0:00,1:30\nwalk,1:30,61:30\n",
        "name,start,end\n,min,min\nrest,0,1.5\nwalk,1.5,61.5\n",
        "name,start,end\nrest,0 s,90 s\nwalk,1.5 min,61.5min\n",
        "name,onset,duration\nrest,0,90\n\nwalk,90,3600\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_ways_of_writing_the_same_phases(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == (("rest", 0, 90), ("walk", 90, 3690))


def test_names_stay_as_typed(tmp_path):
    phases = read(tmp_path, "name,start,end\n01,0,5\nNA,0,5\n=1+1,0,5\n")
    assert [phase.name for phase in phases] == ["01", "NA", "=1+1"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,start\nrest,0\n", "needs the columns name, start and end"),
        ("name,start,end\n", "lists no phases"),
        ("name,start,end\nrest,0,5\nwalk,9,5\n", "line 3: 'walk' runs from 9 to 5"),
        ("name,start,end\nrest,-1,5\n", "line 2: .* start at 0 or later"),
        ("name,start,end\nrest,0,5\nwalk,5,\n", "line 3: end is empty"),
        ("name,start,end\nrest,soon,5\n", "line 2: start is 'soon'"),
        ("name,start,end\nrest,0,5\n,5,9\n", "line 3: the phase has no name"),
        ("name,start,end\nrest,2024-01-31 10:00:00,2024-01-31 10:05:00\n", "since the recording began"),
        ("name,start,end\n,mV,min\nrest,0,5\n", "not a unit of time"),
        ("name,start (mV),end\nrest,0,5\n", "not a unit of time"),
        ("name,start_s,start_min,end\nrest,0,0,5\n", "Remove the other"),
    ],
)
def test_faults_are_placed_and_explained(tmp_path, text, message):
    with pytest.raises(InputError, match=f"phases.csv.*{message}"):
        read(tmp_path, text)
