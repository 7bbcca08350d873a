"""Damage costs only what it touches, and is counted."""

import json
import random
import sqlite3
import zlib
from contextlib import closing

import msgspec
import pytest

from emeops.errors import InputError
from emeops.logbook._backup import back_up
from emeops.logbook._checkup import examine, logbook_problems
from emeops.logbook._pages import PAGE_BYTES
from emeops.logbook.report import render_report
from emeops.logbook.store import Logbook
from tests.logbook.builders import SPECTRUM, echo, session
from tests.support import run_cli

COUNT = 60


@pytest.fixture(scope="module")
def entries():
    """Two sessions. One entry has a note that takes several pages, and one has spectra."""
    long_note = random.Random(0).randbytes(6000).hex()
    special = {20: {"note": long_note}, 50: {"observed": SPECTRUM, "expected": SPECTRUM}}
    return [echo(n, session_id="night" if n < 40 else "dawn", **special.get(n, {})) for n in range(COUNT)]


@pytest.fixture
def path(tmp_path, entries):
    with Logbook(tmp_path / "log.sqlite") as logbook:
        logbook.begin_session(session())
        logbook.begin_session(session("dawn"))
        logbook.add_all(entries)
    return logbook.path


def read_all(path):
    """Return every readable entry, and how many were said to be lost."""
    with Logbook(path, only_to_read=True) as logbook:
        found = [entry for each in logbook.sessions() for entry in logbook.observations(each.session.id)]
        return found, sum(logbook.lost.values())


def change(path, statement, *values):
    with closing(sqlite3.connect(path)) as db, db:
        return db.execute(statement, values).fetchone()


def flip(path, at, bit=0):
    data = bytearray(path.read_bytes())
    data[at] ^= 1 << bit
    path.write_bytes(data)


def flip_inside(path, query):
    (value,) = change(path, query)
    flip(path, path.read_bytes().index(value) + len(value) // 2)


def wipe_page(path, number):
    with path.open("rb+") as file:
        file.seek((number - 1) * PAGE_BYTES)
        file.write(bytes(PAGE_BYTES))


def root_page(path, name):
    return change(path, "SELECT rootpage FROM sqlite_schema WHERE name = ?", name)[0]


def test_a_sound_logbook_has_no_problems_and_neither_has_none(path):
    assert logbook_problems(path) == logbook_problems(path.with_name("absent")) == []


def test_every_command_loses_only_the_damaged_entry_and_says_so(path):
    flip_inside(path, "SELECT body FROM observations WHERE id = 'echo-7'")
    before = path.read_bytes()
    said = "1 observation could not be read"
    for arguments, printed in (
        (["export", "-o", path.with_suffix(".csv")], "Wrote 59 observations"),
        (["show", "night"], "39 of 40 observations"),
        (["report", "night", "-o", path.with_suffix(".html")], "Wrote"),
        (["backup"], "Copied 59 observations"),
    ):
        result = run_cli("log", *arguments, "--log", path)
        assert (result.returncode, printed in result.stdout, said in result.stderr) == (0, True, True), result
    assert said in path.with_suffix(".html").read_text(encoding="utf-8")
    ((text, cure),) = logbook_problems(path)
    assert said in text and "emeops log backup" in cure
    (copy,) = path.parent.glob("log-backup-*.sqlite")
    assert logbook_problems(copy) == []
    assert path.read_bytes() == before


@pytest.mark.parametrize("moment", ["9999-12-31T23:59:59.999999Z", "0001-01-01T00:00:00Z"])
def test_an_absurd_date_that_the_release_stored_costs_only_its_entry(path, entries, moment):
    body = zlib.compress(json.dumps(msgspec.to_builtins(entries[7]) | {"time": moment}).encode())
    time_us = 253402300799999999 if moment > "5" else -62135596800000000
    change(path, "UPDATE observations SET body = ?, time_us = ? WHERE id = 'echo-7'", body, time_us)
    assert read_all(path) == (entries[:7] + entries[8:], 1)
    with Logbook(path) as logbook:
        assert logbook.sessions()[0].last_s == entries[39].time_s
        assert "could not be read" in render_report(logbook.read_session("night", 100))


def test_a_wrong_bit_in_a_dictionary_costs_nothing_even_without_the_first_entry(path, entries):
    change(path, "DELETE FROM observations WHERE id = 'echo-0'")  # the release kept no spare in it
    flip_inside(path, "SELECT body FROM dictionaries WHERE session = 1")
    assert read_all(path) == (entries[1:], 0)
    assert logbook_problems(path)


def test_entries_added_after_a_dictionary_was_damaged_are_read_with_those_before(path, entries):
    flip_inside(path, "SELECT body FROM dictionaries WHERE session = 2")
    with Logbook(path) as logbook:
        logbook.add(later := echo(99, session_id="dawn"))
    assert read_all(path) == ([*entries, later], 0)


def test_damaged_spectra_cost_no_entry(path, entries):
    flip_inside(path, "SELECT body FROM spectra")
    found, lost = read_all(path)
    assert ([each.id for each in found], lost) == ([each.id for each in entries], 0)
    assert logbook_problems(path)


def test_entries_outlive_the_record_of_their_session(path):
    wipe_page(path, root_page(path, "sessions"))
    assert len(read_all(path)[0]) == COUNT
    listed = run_cli("log", "list", "--log", path)
    assert listed.stdout.count("STATION UNKNOWN") == 2 and "10368.1" in listed.stdout
    assert "is damaged" in listed.stderr
    with Logbook(path) as logbook:
        assert "record of the station is lost" in render_report(logbook.read_session("lost-1", 100))


@pytest.mark.parametrize("filling", ["zeros", "noise"])
def test_any_bad_page_costs_only_the_entries_on_it(path, entries, filling):
    sound, chance = path.read_bytes(), random.Random(1)
    with closing(sqlite3.connect(path)) as db:
        bodies = dict(db.execute("SELECT id, body FROM observations"))
    for start in range(0, len(sound), PAGE_BYTES):
        page, end = sound[start : start + PAGE_BYTES], start + PAGE_BYTES
        bad = bytes(PAGE_BYTES) if filling == "zeros" else chance.randbytes(PAGE_BYTES)
        path.write_bytes(sound[:start] + bad + sound[end:])
        on_it = {name for name, body in bodies.items() if any(body[at:][:40] in page for at in _pieces(body))}
        found, lost = read_all(path)
        assert {each.id for each in entries} - {each.id for each in found} <= on_it, start
        assert lost == COUNT - len(found), start
        assert logbook_problems(path), start


def _pieces(body):
    return range(0, len(body) - 40, 200)


def test_any_wrong_bit_costs_one_entry_at_most(path, entries):
    sound, chance = path.read_bytes(), random.Random(2)
    # Most of the file is entries or blank, so the records that lead to them get half of the tries.
    places = [chance.randrange(len(sound)) for _ in range(60)]
    places += [chance.choice([at for at in range(9 * PAGE_BYTES) if sound[at]]) for _ in range(60)]
    for at in places:
        path.write_bytes(sound)
        flip(path, at, chance.randrange(8))
        found, lost = read_all(path)
        assert len(found) >= COUNT - 1 and lost == COUNT - len(found), at
        assert {each.time for each in found} <= {each.time for each in entries}


def test_damage_met_half_way_through_an_export_repeats_no_entry(path, entries, monkeypatch):
    monkeypatch.setattr("emeops.logbook.store._BATCH", 8)
    wipe_page(path, path.read_bytes().index(change(path, _BODY, "echo-30")[0]) // PAGE_BYTES + 1)
    found, lost = read_all(path)
    assert 0 < lost == COUNT - len(found) < 10
    assert found == [each for each in entries if each in found]


_BODY = "SELECT body FROM observations WHERE id = ?"


def test_a_copy_torn_by_a_write_has_every_earlier_entry(path, entries):
    """Each page is from before the write or after it, as when a copy overtakes it or it is cut off."""
    chance = random.Random(3)
    for number in range(COUNT, COUNT + 8):
        before = path.read_bytes()
        with Logbook(path) as logbook:
            logbook.add(echo(number, session_id="dawn"))
        after = path.read_bytes()
        for _ in range(4):
            starts = range(0, len(chance.choice([before, after])), PAGE_BYTES)
            pages = (chance.choice([before, after])[at:][:PAGE_BYTES] for at in starts)
            torn = path.with_name("torn")
            torn.write_bytes(b"".join(page.ljust(PAGE_BYTES, b"\0") for page in pages))
            assert {each.id for each in read_all(torn)[0]} >= {f"echo-{n}" for n in range(number)}


def test_a_backup_of_a_file_cut_short_is_sound_and_takes_entries(path):
    path.write_bytes(path.read_bytes()[: -2 * PAGE_BYTES])
    condition = back_up(path, copy := path.with_name("copy"))
    assert condition.is_damaged and 0 < condition.lost == COUNT - condition.readable
    with Logbook(copy) as logbook:
        assert logbook.add(echo(99))
    assert not examine(copy).is_damaged


def test_a_backup_is_the_same_logbook(path, entries):
    assert not back_up(path, copy := path.with_name("copy")).is_damaged
    assert read_all(copy) == (entries, 0)
    assert {file.name for file in path.parent.iterdir()} == {"log.sqlite", "copy"}


@pytest.mark.parametrize("name", ["log.sqlite", "log.sqlite-journal", "taken", "old", "nowhere/copy"])
def test_a_backup_overwrites_nothing_and_leaves_nothing_when_refused(path, name):
    path.with_name("taken").write_text("mine")
    path.with_name("old-wal").write_text("another logbook's")
    before = {file: file.read_bytes() for file in path.parent.iterdir()}
    with pytest.raises(InputError, match=r"Give another name|Check that the folder"):
        back_up(path, path.parent / name)
    assert {file: file.read_bytes() for file in path.parent.iterdir()} == before
