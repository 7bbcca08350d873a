"""The logbook's file is renamed, moved, copied and deleted while it is written, and its writers killed."""

import multiprocessing
import os
import queue
import random
import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from itertools import count

import pytest
from msgspec.structs import replace

from emeops.daemon.scribe import Scribe
from emeops.logbook import _entries
from emeops.logbook._backup import back_up
from emeops.logbook._checkup import logbook_problems
from emeops.logbook.store import Logbook, LogbookError
from tests.logbook.builders import echo, session
from tests.support import eventually

posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows renames no open file, and cannot fork")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "logs" / "log.sqlite"


def held(path):
    with Logbook(path, only_to_read=True) as logbook:
        return {entry.id for each in logbook.sessions() for entry in logbook.observations(each.session.id)}


def is_intact(path):
    with closing(sqlite3.connect(path)) as db:
        return db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


def store(scribe, entry, running=None):
    """Return the scribe's answer."""
    answers = queue.SimpleQueue()
    scribe.store("test", entry, running or session(), None, answers.put)
    return answers.get(timeout=30)


@pytest.fixture
def scribe(path):
    with closing(Scribe(path, lambda entry: None)) as opened:
        assert [store(opened, echo(number)) for number in range(3)] == [True] * 3
        yield opened


FIRST = {"echo-0", "echo-1", "echo-2"}


def test_between_entries_the_one_file_is_the_whole_logbook(scribe, path):
    assert list(path.parent.iterdir()) == [path]
    renamed = path.rename(path.with_name("night.sqlite"))
    assert store(scribe, echo(3))
    assert (held(renamed), held(path)) == (FIRST, {"echo-3"})


def test_what_is_logged_during_a_move_to_another_disk_is_written_again(scribe, path, tmp_path):
    shutil.copy(path, tmp_path / "other disk")
    assert store(scribe, echo(3))
    path.unlink()
    eventually(lambda: path.exists() and held(path) == FIRST | {"echo-3"})


def test_a_deleted_folder_is_made_again_with_the_latest_entries(scribe, path):
    shutil.rmtree(path.parent)
    assert store(scribe, echo(3))
    assert held(path) == FIRST | {"echo-3"}


@pytest.mark.parametrize("is_emptied", [False, True])
def test_an_older_copy_or_nothing_written_over_it_costs_no_entry(scribe, path, is_emptied, caplog):
    older = b"" if is_emptied else path.read_bytes()
    assert store(scribe, echo(3))
    path.write_bytes(older)
    assert store(scribe, echo(4))
    assert held(path) == FIRST | {"echo-3", "echo-4"}
    assert "overwritten" in caplog.text


@posix
@pytest.mark.parametrize("what", ["file", "folder"])
@pytest.mark.parametrize("written", [False, True])
def test_a_rename_inside_a_transaction_spoils_neither_file(path, tmp_path, monkeypatch, what, written):
    logbook = Logbook(path)
    logbook.add(echo(0), session())
    insert, moved = _entries.insert, tmp_path / "moved"

    def interrupted(*arguments):
        monkeypatch.undo()
        if written:
            insert(*arguments)
        (path if what == "file" else path.parent).rename(moved)
        if not written:
            insert(*arguments)

    monkeypatch.setattr(_entries, "insert", interrupted)
    assert logbook.add(echo(1))
    old = moved if what == "file" else moved / path.name
    assert "echo-0" in held(old) and held(path) == {"echo-1"}
    assert is_intact(old) and is_intact(path)


def test_an_export_is_not_quietly_cut_short_by_a_rename(scribe, path):
    with Logbook(path, only_to_read=True) as reader:
        path.rename(path.with_name("renamed"))
        with pytest.raises(LogbookError, match="moved or replaced"):
            list(reader.observations("night"))


def leave_in_write_ahead_log(path, note):
    """Do as the release does when it is killed: leave an entry in the -wal file alone."""
    with Logbook(path) as logbook:
        logbook.add(echo(0), session())
    statements = f"""PRAGMA journal_mode = WAL;
        INSERT INTO observations SELECT NULL, '{note}', session, time_us, kind, detected, body
        FROM observations"""
    code = "import os, sqlite3, sys; db = sqlite3.connect(sys.argv[1]); db.executescript(sys.argv[2])"
    subprocess.run([sys.executable, "-c", f"{code}; os._exit(0)", path, statements], check=True)
    assert note.encode() not in path.read_bytes()


def test_a_logbook_of_the_killed_release_opens_whole_and_becomes_one_file(path):
    leave_in_write_ahead_log(path, "last")
    assert held(path) == {"echo-0", "last"}
    assert list(path.parent.iterdir()) == [path]


def test_a_write_ahead_log_left_behind_by_a_rename_is_kept_and_its_cure_works(path):
    leave_in_write_ahead_log(path, "last")
    renamed = path.rename(path.with_name("renamed"))
    assert logbook_problems(path)
    Logbook(path).add(echo(1), session())
    (orphan,) = path.parent.glob("*orphan*")
    assert str(orphan) in logbook_problems(path)[0][0]
    orphan.rename(f"{renamed}-wal")
    assert (held(renamed), held(path)) == ({"echo-0", "last"}, {"echo-1"})


def test_beside_a_running_release_an_entry_still_reaches_the_file_itself(path):
    logbook = Logbook(path)
    with closing(sqlite3.connect(path)) as release:
        release.executescript("PRAGMA journal_mode = WAL; SELECT * FROM sessions")
        assert logbook.add(echo(0), session())
        assert b"echo-0" in path.read_bytes()


def write_until_killed(path, name, pipe):
    scribe, entry, running = Scribe(path, lambda entry: None), echo(0), session(name)
    for number in count():
        entry = replace(entry, id=f"{name}-{number}", session_id=name)
        while isinstance(answer := store(scribe, entry, running), Exception):
            pipe.send(answer)
        pipe.send(entry.id)


class Writers:
    """Two processes that log into one file as fast as they can."""

    def __init__(self, path):
        self.acknowledged, self.refusals = set(), []
        self._path, self._names = path, count()
        self._running = [self._start(), self._start()]

    def _start(self):
        ours, theirs = multiprocessing.Pipe(duplex=False)
        arguments = (self._path, f"writer{next(self._names)}", theirs)
        process = multiprocessing.get_context("fork").Process(target=write_until_killed, args=arguments)
        process.start()
        theirs.close()
        return process, ours

    def _take(self, pipe):
        answer = pipe.recv()
        if isinstance(answer, str):
            self.acknowledged.add(answer)
        else:
            self.refusals.append(answer)

    def go_on(self):
        """Wait until each has stored an entry that it began after this call."""
        for _, pipe in self._running:
            while pipe.poll():
                self._take(pipe)
        for _, pipe in self._running * 2:
            assert pipe.poll(30)
            self._take(pipe)

    def kill(self):
        for process, _ in self._running:
            process.kill()
        for process, pipe in self._running:
            process.join()
            with pipe, pytest.raises(EOFError):
                while True:
                    self._take(pipe)
        self._running = []

    def restart(self):
        self._running = [self._start(), self._start()]


@posix
@pytest.mark.filterwarnings("ignore:.*use of fork")
@pytest.mark.parametrize("seed", range(int(os.environ.get("EMEOPS_SEEDS", 2))))
def test_no_acknowledged_entry_is_lost_whatever_happens_to_the_file(path, tmp_path, seed):
    echo(0)  # so that each writer inherits the prediction
    chance, writers = random.Random(seed), Writers(path)
    # A file may be torn if it was read, or parted from its journal, in the instant of a write.
    whole, perhaps_torn = [path], []
    faults = ["rename", "rename folder", "copy", "backup", "other disk", "kill", "kill and rename"] * 6
    try:
        for step, fault in enumerate(chance.sample(faults, len(faults))):
            writers.go_on()
            time.sleep(chance.uniform(0, 0.01))  # picks the moment, and waits for nothing
            target, earlier = tmp_path / f"{step} {fault}", set(writers.acknowledged)
            if fault == "rename":
                whole.append(path.rename(target))
            elif fault == "rename folder":
                whole.append(path.parent.rename(target) / path.name)
            elif fault in ("copy", "backup"):
                (shutil.copy if fault == "copy" else back_up)(path, target)
                assert earlier <= held(target).union(*map(held, whole[1:] + perhaps_torn)), (step, fault)
                assert fault == "copy" or is_intact(target)
            elif fault == "other disk":
                perhaps_torn.append(shutil.copy(path, target))
                writers.go_on()
                path.unlink()
            else:
                writers.kill()
                if fault == "kill and rename":
                    perhaps_torn.append(path.rename(target))
                writers.restart()
        writers.go_on()
    finally:
        writers.kill()
    assert writers.refusals == []
    assert writers.acknowledged <= set().union(*map(held, whole + perhaps_torn))
    assert [file for file in whole if not is_intact(file)] == []
