import csv

import pytest

from dbbp.cli.output import Format, Output

RUNNABLE = ["=1+1", "+SUM(A1)", "-cmd|x", "@x!y"]
HARMLESS = ["@alice", "-5", "a,b", "line\rbreak", "line\nbreak"]


@pytest.mark.parametrize("exact", [False, True])
def test_csv_keeps_text_as_text(tmp_path, caplog, exact):
    path = tmp_path / "out.csv"
    Output(Format.CSV, path, exact).rows(["node"], [[cell] for cell in RUNNABLE + HARMLESS])
    with path.open(newline="") as file:
        cells = [row[0] for row in csv.reader(file)][1:]
    assert cells == [cell if exact else f"'{cell}" for cell in RUNNABLE] + HARMLESS
    assert ("4 cells" in caplog.text) != exact


def test_a_file_is_written_whole_or_not_at_all(tmp_path):
    def failing():
        yield [1]
        raise RuntimeError

    path = tmp_path / "out.csv"
    path.write_text("before")
    with pytest.raises(RuntimeError):
        Output(None, path).rows(["n"], failing())
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "before")]
