"""The demo's sample files, which the manual's examples use."""

from pathlib import Path

import pandas as pd
import pytest

import epochlet


@pytest.mark.slow
def test_the_demo_leads_with_its_report_and_its_samples_give_its_tables_again(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, out, _ = cli("demo")
    assert status == 0
    assert str(Path("demo/report.html")) in out.splitlines()[0]
    assert "bound" not in out

    for name, table, column in [("wrist", "motor", "rms_g"), ("body", "beats", "time_s"), ("body", "activity", "met")]:
        again = epochlet.run(f"demo/samples/{name}.csv", config=f"demo/samples/{name}.toml")[table]
        assert list(again[column]) == pytest.approx(list(pd.read_csv(f"demo/{table}.csv")[column]), abs=1e-4)

    suggested = out.rpartition("Try: epochlet ")[2].split()
    assert cli(*suggested)[0] == 0
    assert cli(*suggested[:-1], "demo")[0] == 0
    assert Path("demo/samples/wrist.csv").is_file()


def test_a_file_of_the_users_among_the_samples_is_left_alone(cli, tmp_path):
    (tmp_path / "samples").mkdir()
    (tmp_path / "samples/wrist.csv").write_text("mine")
    status, _, error = cli("demo", "-o", tmp_path)
    assert (status, "wrist.csv exists and is not" in error) == (2, True)
    assert [path.name for path in tmp_path.rglob("*")] == ["samples", "wrist.csv"]
