"""Settings files and small tables."""

import gzip

import pandas as pd
import pytest

from epochlet._readers.text import find_column, read_table, read_text, require_column
from epochlet.errors import EpochletWarning, InputError

TABLE = "subject,group,score\n007,PD,1.5\n012,control,\n013,PD,-2.25\n"
EUROPEAN = TABLE.replace(",", ";").replace(".", ",")


@pytest.fixture
def save(tmp_path):
    def save(content):
        path = tmp_path / "labels.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_unicode_in_any_form(save, encoding, ending):
    assert read_text(save(f"a\xa0= 1{ending}b = 'Zoe\u0308'".encode(encoding))) == "a = 1\nb = 'Zoë'\n"


@pytest.mark.parametrize(
    ("encoding", "text"),
    [("cp1252", "Müller, café"), ("cp1251", "Пациент после приёма лекарства"), ("cp932", "右手首のセンサーの設定です")],
)
def test_a_code_page_is_guessed_aloud(save, encoding, text):
    with pytest.warns(EpochletWarning, match="guessed"):
        assert read_text(save(f"# {text}\n".encode(encoding))) == f"# {text}\n"


def test_a_stray_byte_in_utf_8(save):
    with pytest.warns(EpochletWarning, match="not valid UTF-8"):
        assert read_text(save("Zoë Ünal ".encode() + b"caf\xe9\n")) == "Zoë Ünal café\n"


def test_a_code_fence_keeps_line_numbers(save):
    assert read_text(save("```toml\na = 1\n```\n")) == "\na = 1\n"


@pytest.mark.parametrize(
    "content",
    [
        TABLE,
        EUROPEAN,
        "sep=;\n" + EUROPEAN,
        TABLE.replace(",", "\t").encode("utf-16"),
        gzip.compress(TABLE.encode(), mtime=0),
        "Study 3,,\n,,\n" + TABLE + ",,\n,,\n",
        "# Exported: 2024-04-10\n# Source: clinic\n" + TABLE,
        "Site,Leeds\n\n" + TABLE.replace("\n012", "\n\n012"),
        TABLE.replace(",", ", ").replace("\n", ",\n"),
        TABLE.replace("score\n", "score\n,,[s]\n"),
        TABLE.replace("1.5", '"1,5"').replace("-2.25", '"\u22122,25"'),
    ],
    ids=range(11),
)
def test_a_resaved_table_reads_the_same(save, content):
    expected = {"subject": ["007", "012", "013"], "group": ["PD", "control", "PD"], "score": [1.5, None, -2.25]}
    pd.testing.assert_frame_equal(read_table(save(content)), pd.DataFrame(expected))


def test_parquet_and_columns_kept_as_text(save):
    frame = pd.DataFrame({"subject": [1, 2], "score": [0.5, 1.0]})
    pd.testing.assert_frame_equal(read_table(save(frame.to_parquet())), frame)
    table = read_table(save("Visit,label\n1.10,None\n\n1.1,NA\n"), text=["visit"])
    assert table.to_numpy().tolist() == [["1.10", "None"], ["1.1", "NA"]]
    assert table.attrs["lines"] == (2, 4)


@pytest.mark.parametrize("day", ["2024-01-31", "31/01/2024", "1/31/2024", "31.01.2024", "31 Jan 2024"])
def test_dates(save, day):
    table = read_table(save(f"day,at\n{day},{day} 14:30\n,{day} 14:30:15.5\n"))
    assert table["day"].iloc[0] == pd.Timestamp("2024-01-31")
    assert table["at"].tolist() == [pd.Timestamp("2024-01-31 14:30"), pd.Timestamp("2024-01-31 14:30:15.5")]


def test_an_ambiguous_date_stays_text(save):
    with pytest.warns(EpochletWarning, match="day or the month first"):
        assert read_table(save("day,n\n01/02/2024,1\n"))["day"].tolist() == ["01/02/2024"]


def test_columns_are_found_whatever_their_case(save):
    table = read_table(save("Subject ID,START_S,a b,A-B\n1,2,3,4\n"))
    assert (find_column(table, "person", "subject_id"), find_column(table, "end_s")) == ("Subject ID", None)
    assert require_column(table, "start (s)") == "START_S"
    with pytest.raises(InputError, match=r"labels\.csv has no column 'end_s'.*START_S"):
        require_column(table, "end_s")
    with pytest.raises(InputError, match="either could be"):
        find_column(table, "ab")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("a,b\n1,2\n3,4,5\n6,7\n8,9\n", "line 3: 3 cells"),
        ("a,b\n1,2,5\n3,4,5\n6,7,5\n", "line 2: 3 cells"),
        ("a,a\n1,2\n", "two columns"),
        ('a,b\n1,"x\n2,y\n', "never closed"),
        (bytes(range(256)), "not text"),
    ],
    ids=range(6),
)
def test_a_broken_table_is_refused(save, content, cause):
    with pytest.raises(InputError, match=cause):
        read_table(save(content))
