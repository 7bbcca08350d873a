import json
import math
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import datetime
from pathlib import Path

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from emeops.errors import InputError
from emeops.logbook import database
from emeops.logbook.report import render_report
from emeops.logbook.sessions import find_session
from emeops.logbook.store import Logbook, LogbookError, Period
from emeops.messages.log import Measurement
from emeops.times import to_datetime
from tests.logbook.builders import HOME, SPECTRUM, START_S, echo, retuned, session
from tests.support import ROOT

HERE = Path(__file__).parent
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX files and limits")


@pytest.fixture
def logbook(tmp_path):
    folder = "new folder #1%41" + ("" if sys.platform == "win32" else "?")  # signs that a URI would act on
    with Logbook(tmp_path / folder / "log.sqlite") as opened:
        opened.begin_session(session())
        yield opened


def ids(logbook, limit=1000, **options):
    return [each.id for each in logbook.read_session("night", limit, **options).observations]


def folder_bytes(path):
    return {file.name: file.read_bytes() for file in path.parent.iterdir()}


def test_what_goes_in_comes_out_once(logbook):
    entry = echo(1, note="'); DROP TABLE sessions; -- 月", details={"a": [1, None]}, observed=SPECTRUM)
    assert logbook.add(entry)
    assert not logbook.add(replace(entry, note="again"))
    logbook.close()
    with Logbook(logbook.path) as reopened:
        found = reopened.read_session("night", 10)
    assert (found.session, found.total, found.observations) == (session(), 1, (entry,))


def test_a_session_keeps_the_station_as_it_was(logbook):
    logbook.begin_session(session(station=retuned(HOME, 10_450e6)))
    assert [each.session.station for each in logbook.sessions()] == [HOME]


def test_the_latest_come_in_order_of_time(logbook):
    logbook.add_all(echo(number) for number in (3, 1, 4, 0, 2))
    assert ids(logbook, 2) == ["echo-3", "echo-4"]
    period = Period(since_s=START_S + 6, until_s=START_S + 12)
    assert ids(logbook, period=period) == ["echo-1", "echo-2"]
    assert logbook.read_session("night", 0, period).total == 2
    (summary,) = logbook.sessions()
    assert (summary.total, summary.detections, summary.last_s) == (5, 5, START_S + 24)


def test_a_rehearsal_dated_later_is_not_taken_for_the_last_session(logbook):
    later = to_datetime(START_S + 9e5)
    logbook.begin_session(replace(session("rehearsal", simulated=True), started=later))
    logbook.add(echo(0, id="rehearsed", session_id="rehearsal", time=later))
    assert find_session(logbook, None).session.id == "rehearsal"
    logbook.add(echo(0))
    assert find_session(logbook, None).session.id == find_session(logbook, "last").session.id == "night"


def test_a_simulator_on_the_real_clock_marks_its_session(logbook):
    logbook.add(echo(0, kind="note", note='"simulated":true'))
    assert not logbook.sessions()[0].simulated
    logbook.add(echo(1, simulated=True))
    assert logbook.sessions()[0].simulated


def test_only_the_latest_spectrum_of_a_stack_is_kept(logbook):
    for number, stack in ((0, "a"), (2, "a"), (1, "a"), (3, "b")):
        logbook.add(echo(number, stack_id=stack, observed=SPECTRUM, expected=SPECTRUM))
    assert [each.id for each in logbook.observations("night") if each.observed] == ["echo-2", "echo-3"]


def test_rows_are_compact(logbook):
    entries = [echo(number) for number in range(300)]
    logbook.add_all(entries)
    logbook.close()
    assert logbook.path.stat().st_size < len(msgspec.json.encode(entries)) / 2.5


@settings(max_examples=40)
@given(
    st.text(max_size=50), st.floats(allow_nan=False, allow_infinity=False), st.integers(-(10**15), 4 * 10**15)
)
def test_any_text_number_and_time_survive(tmp_path_factory, text, number, time_us):
    measurement = Measurement(detected=True, offset_hz=number)
    entry = echo(0, note=text, measurement=measurement, time=to_datetime(time_us / 1e6))
    with Logbook(tmp_path_factory.mktemp("any") / "log") as logbook:
        logbook.begin_session(session())
        logbook.add(entry)
        assert logbook.read_session("night", 1).observations == (entry,)


def test_what_could_not_be_read_back_is_refused_for_good(logbook):
    spoilt = echo(1, prediction=replace(echo(1).prediction, frequency_hz=math.nan))
    with pytest.raises(InputError, match="cannot be logged") as refusal:
        logbook.add_all([echo(0), spoilt])
    assert not isinstance(refusal.value, LogbookError)
    assert ids(logbook) == []


def test_a_format_1_logbook_opens_whole(tmp_path):
    """Never regenerate these two files: they stand for the logbooks that operators already have."""
    path = tmp_path / "old.sqlite"
    with closing(sqlite3.connect(path)) as db:
        db.executescript((HERE / "format-1.sql").read_text(encoding="utf-8"))

    def holds(found, wanted):
        if isinstance(wanted, dict):
            return all(holds(found[key], value) for key, value in wanted.items())
        if isinstance(wanted, list):
            return len(found) == len(wanted) and all(map(holds, found, wanted))
        return found == wanted

    with Logbook(path) as logbook:
        logs = [logbook.read_session(each.session.id, 100) for each in logbook.sessions()]
        assert holds(json.loads(msgspec.json.encode(logs)), json.loads((HERE / "format-1.json").read_bytes()))
        assert all("N0CALL" in render_report(log) for log in logs)
        assert logbook.add(echo(99))
        assert logbook.read_session("night", 1).total == logs[0].total + 1


def test_the_tables_change_only_with_the_format(logbook):
    def layout(db):
        return sorted(db.execute("SELECT name, sql FROM sqlite_schema WHERE sql IS NOT NULL"))

    with closing(sqlite3.connect(":memory:")) as frozen, closing(sqlite3.connect(logbook.path)) as new:
        frozen.executescript((HERE / f"format-{database.FORMAT}.sql").read_text(encoding="utf-8"))
        assert layout(new) == layout(frozen)


def test_the_manuals_recipe_reads_a_logbook_without_emeops(logbook, monkeypatch, capsys):
    logbook.add_all(echo(number, note=f"pulse {number}") for number in range(2))
    logbook.close()
    monkeypatch.chdir(logbook.path.rename(logbook.path.with_name("emeops.sqlite")).parent)
    manual = (ROOT / "docs/logbook.md").read_text(encoding="utf-8")
    exec(manual.split("```python")[1].split("```")[0], {})
    first, second = capsys.readouterr().out.splitlines()
    assert "'note': 'pulse 0'" in first and "'note': 'pulse 1'" in second


def test_a_newer_format_is_refused_untouched(logbook):
    logbook.close()
    with closing(sqlite3.connect(logbook.path)) as db:
        db.execute("PRAGMA user_version = 2")
    before = folder_bytes(logbook.path)
    with pytest.raises(LogbookError, match=r"format 2.*Upgrade"):
        Logbook(logbook.path)
    assert folder_bytes(logbook.path) == before


@pytest.mark.parametrize("content", [b"x", b"[station]\n" * 100, "delete", "wal"])
def test_a_foreign_file_is_refused_untouched(tmp_path, content):
    path = tmp_path / "theirs"
    if isinstance(content, bytes):
        path.write_bytes(content)
    else:
        # Left as a crash would leave it, with its last change not yet in the main file
        script = f"PRAGMA journal_mode = {content}; PRAGMA user_version = 1; CREATE TABLE contacts (call)"
        code = "import os, sqlite3, sys; db = sqlite3.connect(sys.argv[1]); db.executescript(sys.argv[2])"
        subprocess.run([sys.executable, "-c", f"{code}; os._exit(0)", path, script], check=True)
    before = folder_bytes(path)
    with pytest.raises(LogbookError, match="not an emeops logbook"):
        Logbook(path)
    assert folder_bytes(path) == before


def test_an_impossible_path_is_explained(tmp_path):
    (tmp_path / "file").touch()
    for path in (tmp_path, tmp_path / "file" / "log.sqlite"):
        with pytest.raises(LogbookError, match="logbook"):
            Logbook(path)


@pytest.mark.parametrize(
    "moment", ["9999-12-31T23:59:59.999999Z", "9999-12-31T00:00-12:00", "0001-01-01T00:00Z"]
)
def test_an_absurd_date_is_refused_for_good(logbook, moment):
    with pytest.raises(InputError, match=r"cannot be logged.*1900 to 2199") as refusal:
        logbook.add(echo(0, time=datetime.fromisoformat(moment)))
    assert not isinstance(refusal.value, LogbookError)
    assert ids(logbook) == []


def test_a_lock_is_reported_and_outlived(logbook, monkeypatch):
    monkeypatch.setattr(database, "BUSY_TIMEOUT_S", 0.05)
    logbook.close()
    with closing(sqlite3.connect(logbook.path, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        with pytest.raises(LogbookError, match="locked"):
            logbook.add(echo(0))
        assert ids(logbook) == []
    assert logbook.add(echo(0))


def test_a_reader_does_not_hold_up_a_writer(logbook):
    logbook.add_all(echo(number) for number in range(3))
    with Logbook(logbook.path) as reader:
        rows = reader.observations("night")
        next(rows)
        assert logbook.add(echo(3))
        assert len(list(rows)) == 2


def test_programs_may_begin_one_logbook_together(tmp_path):
    entries = [echo(number) for number in range(10)]

    def write(path):
        with Logbook(path) as logbook:
            logbook.begin_session(session())
            return sum(map(logbook.add, entries))

    with ThreadPoolExecutor(4) as pool:
        for attempt in range(5):
            assert sum(pool.map(write, [tmp_path / str(attempt)] * 4)) == len(entries)


@posix
def test_a_logbook_moved_away_stays_whole_and_a_new_one_begins(logbook, tmp_path):
    logbook.add(echo(0))
    moved = logbook.path.rename(tmp_path / "moved.sqlite")
    assert logbook.add(echo(1))
    assert ids(logbook) == ["echo-1"]
    with Logbook(moved) as old:
        assert ids(old) == ["echo-0"]


@posix
def test_a_full_disk_loses_nothing_and_is_outlived(tmp_path):
    code = """
import resource, signal, sys
from emeops.logbook.store import Logbook, LogbookError
from tests.logbook.builders import echo, session
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
_, hard = resource.getrlimit(resource.RLIMIT_FSIZE)
logbook = Logbook(sys.argv[1])
logbook.begin_session(session())
resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, hard))
try:
    for number in range(5000):
        logbook.add(echo(number))
except LogbookError as error:
    print(number, error)
resource.setrlimit(resource.RLIMIT_FSIZE, (hard, hard))
assert logbook.add(echo(number))
"""
    path = tmp_path / "log.sqlite"
    done = subprocess.run(
        [sys.executable, "-c", code, path], cwd=ROOT, capture_output=True, text=True, check=True
    )
    failed_at, message = done.stdout.split(" ", 1)
    assert "full" in message
    with Logbook(path) as logbook:
        assert ids(logbook, 5000) == [f"echo-{number}" for number in range(int(failed_at) + 1)]
