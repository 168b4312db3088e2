import json

import numpy as np
import pytest

from epochlet.cli import main


@pytest.fixture
def info(tmp_path, capsys):
    def info(text, *flags):
        path = tmp_path / "walk.csv"
        path.write_text(text)
        with pytest.raises(SystemExit) as stop:
            main(["info", str(path), *flags])
        return stop.value.code, *capsys.readouterr()

    return info


def test_rate_length_and_gaps(info, table, wrist):
    kept = np.delete(np.arange(400), range(100, 150))
    sparse = np.where(kept % 50, "", "97")
    text = table("time_s,x_g,y_g,z_g,[red]battery", kept / 50, wrist[kept], sparse)
    status, out, _ = info(text, "--json")
    facts = json.loads(out)
    assert (status, facts["rate_hz"], facts["duration_s"], facts["samples"]) == (0, 50, 8, 350)
    assert facts["gaps_s"] == [[2, 1]]
    assert [(c["kind"], c["unit"]) for c in facts["channels"]] == [("acceleration", "g")] * 3 + [(None, None)]
    assert all(part in info(text)[1] for part in ("50 Hz", "8 s, 350 samples", "[red]battery", "2.000"))


def test_what_the_file_does_not_say_is_no_error(info, table, wrist):
    status, out, _ = info(table("x,y,z", wrist))
    assert status == 0
    assert "give it with --rate" in out
    assert "4 s, 400 samples" in info(table("x,y,z", wrist), "--rate", "100")[1]


def test_an_empty_file(info):
    status, out, err = info("")
    assert (status, out) == (2, "")
    assert "walk.csv is empty" in err
