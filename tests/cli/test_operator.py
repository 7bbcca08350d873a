import json
import subprocess

import pytest

from emeops.cli.common import print_json
from emeops.daemon.checks import check_station
from emeops.messages.daemon import Tick
from emeops.station.file import load_station_file
from emeops.times import parse_time
from tests.support import ROOT, free_port, program, run_cli, write_station


def test_init_asks_again_after_a_bad_answer_and_never_overwrites(tmp_path):
    answers = ["n0call", "98 N", "38 11 31 N", "83°26'20\" W", "1150 ft", "ten GHz", "10368,1 MHz", "8 ft"]
    answers += ["24", "24 dBm", "", "9936 MHz"]
    result = run_cli("init", input="\n".join(answers) + "\n", cwd=tmp_path)
    assert result.returncode == 0
    assert "not a number" in result.stdout and "no unit" in result.stdout and "EM88ge" in result.stdout
    station = load_station_file(tmp_path / "station.toml").station
    assert (station.callsign, station.radio.frequency_hz, station.lo_hz) == ("N0CALL", 10368.1e6, 9936e6)
    assert station.site.longitude_deg == pytest.approx(-83.43889)
    again = run_cli("init", input="", cwd=tmp_path)
    assert again.returncode == 2 and "exists already" in again.stderr


def test_init_takes_a_locator_and_a_gain(tmp_path):
    run_cli("init", tmp_path / "2m.toml", input="\njo32ET\n\n144.12 MHz\n19 dBd\n1 kW\n0.4\n\n")
    station = load_station_file(tmp_path / "2m.toml").station
    assert (station.site.locator, station.antenna.gain_dbi, station.lo_hz) == ("JO32et", 21.15, 0)


def test_set_watch_and_stop(daemon):
    running = daemon()
    changed = run_cli(
        "set", "-c", running.path, "--frequency", "10368,2MHz", "--aim=0,1;-0,05", "--dx", "jo32"
    )
    assert "+0.1 deg across, -0.05 deg up" in changed.stdout
    shown = run_cli("watch", "-c", running.path).stdout
    assert "10368.2 MHz" in shown and "SIMULATED" in shown and "DX" in shown
    running.path.write_text(running.path.read_text().replace("50 W", "a slip made since"))
    assert run_cli("stop", "-c", running.path).returncode == 0
    assert running.client.wait_for(Tick, lambda tick: tick.stops == 1)


def test_a_command_without_a_daemon_says_how_to_start_one(tmp_path):
    result = run_cli("stop", "-c", write_station(tmp_path))
    assert result.returncode == 1 and "emeops run" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["predcit"], "Did you mean predict?"),
        (["run", "-c", "nowhere.toml"], "emeops init"),
        (["predict", "-c", "x" * 300], "Check the name"),
    ],
)
def test_bad_input_exits_with_2(arguments, message):
    result = run_cli(*arguments)
    assert result.returncode == 2 and message in result.stderr


def test_json_survives_any_code_page(capsys):
    print_json(["12° Ø 🌙"])
    assert json.loads(capsys.readouterr().out.encode("ascii")) == ["12° Ø 🌙"]


def test_help_lists_every_command():
    listed = run_cli("--help").stdout
    modules = [path for path in (ROOT / "emeops/cli").glob("*.py") if "\napp = " in path.read_text("utf-8")]
    assert [path.stem for path in modules if f" {path.stem} " not in listed] == ["main"]


def test_doctor_names_an_absent_device(tmp_path):
    table = f'[plugins.rig]\nbackend = "rigctld"\naddress = "127.0.0.1:{free_port()}"\nmode = "own-echo"\n'
    result = run_cli("doctor", "-c", write_station(tmp_path, table))
    assert result.returncode == 1 and "EM88ge" in result.stdout and "rigctld" in result.stdout


def test_doctor_knows_a_clock_that_was_never_set(tmp_path):
    findings = dict(check_station(load_station_file(write_station(tmp_path)), parse_time("1999-01-01")))
    assert (findings["clock"].level, findings["logbook"].level) == ("error", "ok")


def test_doctor_finds_a_damaged_logbook(tmp_path):
    file = load_station_file(write_station(tmp_path))
    file.log_path.write_bytes(b"SQLite format 3\0" + bytes(range(256)) * 32)
    finding = dict(check_station(file, parse_time("2027-01-01")))["logbook"]
    assert finding.level == "error" and "log.sqlite" in finding.text and finding.cure


def test_systemd_accepts_the_unit():
    command = [program("systemd-analyze"), "verify", ROOT / "systemd/emeops@.service"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0 and "emeops" not in result.stderr, result.stderr
