import sqlite3
from contextlib import closing
from datetime import UTC, datetime

import msgspec
import psutil
import pytest
from msgspec.structs import replace

from emeops.bus.client import Client
from emeops.errors import BusError, InputError
from emeops.logbook.store import Logbook
from emeops.messages.daemon import State, Status
from emeops.messages.log import Observation
from emeops.messages.prediction import Prediction
from tests.logbook.builders import HOME, echo, retuned
from tests.support import STATION, eventually


def note(client, text):
    return Observation(time=client.now(), kind="note", note=text)


def notes(running):
    with Logbook(running.file.log_path) as logbook:
        return [
            [entry.note for entry in logbook.observations(summary.session.id)]
            for summary in logbook.sessions()
        ]


def test_what_was_acknowledged_survives_kill_9_once_with_its_prediction(daemon):
    running = daemon()
    client = running.client
    entry = note(client, "heard it")
    assert [client.log_now(entry), client.log_now(entry)] == [True, False]
    stored = client.wait_for(Observation)
    running.process.kill()
    assert stored.simulated and stored.prediction.time == entry.time
    assert notes(running) == [["heard it"]]


def test_observations_sent_while_the_daemon_restarts_join_their_own_session_once(daemon):
    running = daemon()
    client = running.client
    client.wait_for(State)
    client.log_now(note(client, "first"))
    for number in range(20):
        client.log(note(client, str(number)))
        if number == 9:
            running.process.kill()
            running.process.wait()
    running.start()
    eventually(lambda: client.unlogged == 0)
    assert notes(running) == [["first", *map(str, range(20))]]


def test_a_spool_outlives_the_client_that_filled_it(daemon, tmp_path):
    running = daemon()
    running.stop()
    with Client(running.file.bus, spool=tmp_path / "spool") as client:
        client.log(note(running.client, "kept"))
    running.start()
    with Client(running.file.bus, spool=tmp_path / "spool") as client:
        eventually(lambda: client.unlogged == 0)
    assert notes(running) == [["kept"]]
    assert not list((tmp_path / "spool").iterdir())


def test_a_real_observation_that_waited_for_a_rehearsal_stays_real(daemon):
    real = daemon(time=None)
    real.client.log_now(note(real.client, "first"))
    late = replace(note(real.client, "late"), session_id=real.client.wait_for(State).session_id)
    real.stop()
    rehearsal = daemon(path=real.path).client
    rehearsal.log_now(late)
    assert not rehearsal.wait_for(Observation).simulated


def filed(running):
    """Return each note with its session's band, whether that is simulated, and its prediction's band."""
    with Logbook(running.file.log_path) as logbook:
        return {
            entry.note: (
                each.session.station.radio.frequency_hz,
                each.simulated,
                entry.prediction.frequency_hz,
            )
            for each in logbook.sessions()
            for entry in logbook.observations(each.session.id)
        }


def test_what_waited_keeps_its_station_though_the_next_run_is_a_rehearsal_on_another_band(daemon, tmp_path):
    real = daemon(time=None, base=STATION.replace("10368.1", "1296.1"))
    with Client(real.file.bus, spool=tmp_path / "spool") as client:
        session_id = client.wait_for(State).session_id
        real.stop()
        client.log(replace(note(client, "waited"), time=echo(0).time))
    rehearsal = daemon()
    with Client(rehearsal.file.bus, spool=tmp_path / "spool") as client:
        eventually(lambda: client.unlogged == 0)
    rehearsal.client.log_now(note(rehearsal.client, "new"))
    assert filed(rehearsal) == {"waited": (1296.1e6, False, 1296.1e6), "new": (10368.1e6, True, 10368.1e6)}
    with Logbook(rehearsal.file.log_path) as logbook:
        assert logbook.read_session(session_id, 0).total == 1


def test_the_releases_outbox_is_taken_in_and_what_is_plainly_foreign_is_kept_apart(daemon, tmp_path):
    (spool := tmp_path / "spool").mkdir()
    for entry in (
        echo(1, retuned(HOME, 1296.1e6), session_id="other band", simulated=True, note="other band"),
        echo(2, session_id="real", note="real"),
        echo(3, session_id="alike", simulated=True, note="alike"),
    ):
        (spool / f"{entry.id}.json").write_bytes(msgspec.json.encode(entry))
    running = daemon()
    with Client(running.file.bus, spool=spool) as client:
        eventually(lambda: client.unlogged == 0)
    assert filed(running) == {
        "other band": (1296.1e6, True, 1296.1e6),
        "real": (10368.1e6, False, 10368.1e6),
        "alike": (10368.1e6, True, 10368.1e6),
    }
    assert [entry.note for entry in running.client.read_log().observations] == ["alike"]


def test_an_absurd_date_is_refused_and_a_damaged_entry_costs_the_console_only_itself(daemon):
    running = daemon()
    client = running.client
    with pytest.raises(InputError, match="9999-12-31 cannot be logged"):
        client.log_now(replace(note(client, "far"), time=datetime.max.replace(tzinfo=UTC)))
    for text in "abc":
        client.log_now(replace(note(client, text), id=text))
    with closing(sqlite3.connect(running.file.log_path)) as db, db:
        db.execute("UPDATE observations SET body = substr(body, 1, length(body) - 1) WHERE id = 'b'")
    log = client.read_log()
    assert ([entry.note for entry in log.observations], log.total, log.damaged) == (["a", "c"], 3, 1)


def test_a_logbook_that_cannot_be_opened_is_named_in_the_terminal(daemon, tmp_path):
    (tmp_path / "log.sqlite").mkdir()
    running = daemon()
    assert eventually(lambda: "log.sqlite" in running.output.read_text())


@pytest.mark.skipif(not psutil.LINUX, reason="needs Linux to limit another process's files")
def test_a_disk_that_takes_no_more_is_reported_and_stops_no_prediction(daemon):
    running = daemon()
    client, process = running.client, psutil.Process(running.process.pid)
    client.log_now(note(client, "before"))
    process.rlimit(psutil.RLIMIT_FSIZE, (0, psutil.RLIM_INFINITY))
    with pytest.raises(BusError):
        client.log_now(note(client, "refused"))
    client.log(note(client, "patient"))
    full = client.wait_for(Status, lambda status: status.problems)
    assert "log.sqlite" in full.problems[0]
    assert client.wait_for(Prediction, lambda prediction: prediction.time > full.time)
    process.rlimit(psutil.RLIMIT_FSIZE, (psutil.RLIM_INFINITY, psutil.RLIM_INFINITY))
    client.wait_for(Status, lambda status: status.seq > full.seq and not status.problems)
    assert notes(running) == [["before", "patient"]]
