import sys
from types import SimpleNamespace

import pytest

from emeops import _replacing
from emeops.errors import InputError
from emeops.logbook.whole_file import whole_file


def test_a_reader_that_holds_the_file_for_a_moment_costs_no_write(tmp_path, monkeypatch):
    path = tmp_path / "azel.dat"
    path.write_text("old")
    with path.open() as reader:
        monkeypatch.setattr(_replacing, "time", SimpleNamespace(sleep=lambda _: reader.close()))
        with whole_file(path) as file:
            file.write("new")
    assert path.read_text() == "new"


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows refuses to replace an open file")
def test_a_file_that_stays_open_is_left_as_it_was(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("old")
    with path.open(), pytest.raises(InputError, match="holds the file open"), whole_file(path) as file:
        file.write("new")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]
