import json
import sys

import msgspec
import pytest

from emeops.daemon.checks import check_station
from emeops.logbook.store import Logbook
from emeops.station.file import load_station_file
from tests.logbook.builders import START_S, echo, echo_line, session
from tests.support import MOON_UP, run_cli, write_station


def log(station, *arguments, status=0):
    result = run_cli("log", *arguments, "-c", station, cwd=station.parent)
    assert result.returncode == status, result.stderr
    return result.stdout if status == 0 else result.stderr


def test_an_evening_without_the_daemon(tmp_path):
    station = write_station(tmp_path)
    assert "0 sessions" in log(station, "list")
    assert "no logbook" in log(station, "report", status=2)
    assert not (tmp_path / "log.sqlite").exists()

    (tmp_path / "all_echo.txt").write_text(echo_line(START_S) + echo_line(START_S + 6, 2))
    assert "2 added" in log(station, "import", "all_echo.txt")
    log(station, "observe", "--snr", "-14,5", "--offset", "-20", "--by", "ear", "--time", MOON_UP, "faint")
    log(station, "note", "rain [bold]\x1b[2J", "began", "--session", "last")

    shown = log(station, "show")
    assert all(words in shown for words in ("by eye or ear", "-14.5", "-20.0", "rain [bold] [2J began"))
    (summary,) = json.loads(log(station, "list", "--json"))
    assert summary["total"] == 4
    (exported,) = json.loads(log(station, "export", summary["session"]["id"][:4], "--format", "json"))[
        "sessions"
    ]
    assert all(each["prediction"]["weather"] for each in exported["observations"])
    assert "4 observations" in log(station, "export", "-o", "out.CSV")
    log(station, "report")
    assert "nothing in that period" in log(station, "report", "--since", "2030-01-01", status=2)
    (page,) = tmp_path.glob("echo-report-*.html")
    assert "weaker than predicted" in page.read_text(encoding="utf-8")


def test_with_the_daemon_a_note_joins_its_session(daemon):
    running = daemon()
    running.client.set(aim={"cross": 0.1})
    assert "running session" in log(running.path, "observe", "--nothing", "too windy")
    (entry,) = running.client.read_log().observations
    assert (entry.measurement.detected, entry.prediction.aim.cross_deg, entry.simulated) == (False, 0.1, True)
    assert "SIMULATED" in log(running.path, "list")
    assert "simulated by eye or ear" in log(running.path, "show")


def test_a_note_for_another_station_stays_out_of_the_running_one(daemon, tmp_path):
    running = daemon()
    other = tmp_path / "other.toml"
    other.write_text(
        running.path.read_text().replace("N0CALL", "N1CALL").replace("log.sqlite", "other.sqlite")
    )
    result = run_cli("log", "note", "mine", "--time", MOON_UP, "-c", other)
    assert result.returncode == 2 and "Not logged" in result.stderr and "N0CALL" in result.stderr
    assert running.client.read_log().total == 0


def test_entries_that_wait_for_a_daemon_are_not_passed_over_in_silence(tmp_path):
    station = write_station(tmp_path)
    Logbook(tmp_path / "log.sqlite").add(echo(0), session())
    folder = tmp_path / "log.sqlite.outbox" / "receiver"
    folder.mkdir(parents=True)
    (folder / "1.json").write_bytes(msgspec.json.encode(echo(1)))
    notice = "Not yet in the logbook: 1 observation"
    assert notice in run_cli("log", "backup", "-c", station).stderr
    assert any(notice in found.text for _, found in check_station(load_station_file(station), START_S))


def test_each_backup_gets_a_name_of_its_own(tmp_path):
    station = write_station(tmp_path)
    Logbook(tmp_path / "log.sqlite").add(echo(0), session())
    for arguments in ([], [tmp_path], ["-o", "named"]):
        assert "Copied 1 observation" in log(station, "backup", *arguments)
    assert len(list(tmp_path.glob("log-backup-*.sqlite"))) == 2
    assert "is there already" in log(station, "backup", "named", status=2)


def test_a_simulator_on_the_real_clock_is_shown_as_simulated(tmp_path):
    with Logbook(tmp_path / "log.sqlite") as logbook:
        logbook.begin_session(session())
        logbook.add(echo(0, simulated=True))
    assert log(write_station(tmp_path), "show").splitlines()[0].endswith("SIMULATED")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX limits")
def test_the_logbook_can_be_read_when_nothing_can_be_written(tmp_path):
    import resource

    with Logbook(tmp_path / "log.sqlite") as logbook:
        logbook.begin_session(session())
        logbook.add(echo(0))
    result = run_cli(
        "log",
        "show",
        "--log",
        logbook.path,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0)),
    )
    assert "1 observation" in result.stdout, result.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["export", "--format", "csv", "-o", "log.sqlite"], "is the logbook"),
        (["report", "-o", "nowhere/report.html"], "Cannot write"),
        (["export", "-o", "out.xlsx"], ".csv"),
        (["show", "zzz"], "No session"),
        (["show", "--log", "station.toml"], "not an emeops logbook"),
        (["import", "station.toml"], "Nothing could be imported"),
        (["observe", "--nothing", "--snr", "3"], "no S/N"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_lost(tmp_path, arguments, cause):
    station = write_station(tmp_path)
    with Logbook(tmp_path / "log.sqlite") as logbook:
        logbook.begin_session(session())
        logbook.add(echo(0))
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    assert cause in log(station, *arguments, status=2)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before
