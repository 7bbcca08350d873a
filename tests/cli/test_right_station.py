"""A command reaches the station that it names, and no other."""

import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
from msgspec.structs import replace

from emeops.bus._identity import origin_of, require_same_station
from emeops.bus._running import running_stations
from emeops.cli.common import connect
from emeops.daemon import checks
from emeops.daemon.checks import check_station
from emeops.errors import InputError
from emeops.messages.daemon import State
from emeops.plugin import load_plugin
from emeops.setup import _ports
from emeops.station._state import state_folder
from emeops.station.file import load_station_file, parse_station_file
from emeops.station.model import Aim
from emeops.times import parse_time, to_datetime
from tests.support import MOON_UP, STATION, run_cli, write_station

KEYER = '[plugins.keyer]\nbackend = "rigctld"\naddress = "127.0.0.1:4532"\n'
ANSWERS = "\njo32ET\n\n{}\n3 m\n50 W\n\n\n"


def state_of(path, text=STATION + KEYER):
    file = parse_station_file(text, path)
    return State(time=to_datetime(0), station=file.station, aim=Aim(), session_id="", origin=origin_of(file))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("10368.1 MHz", "1296.1 MHz", "its frequency is 1296.1 MHz, not 10368.1 MHz"),
        ("10368.1 MHz", "10450 MHz", "its frequency"),
        ("N0CALL", "N0DX", "its callsign"),
        ("38.1919", "39.1919", "its site"),
        ("50 W", "5 W", "its power is 5 W, not 50 W"),
        ('"3 m"', '"1.2 m"', "its dish"),
        ("4532", "4534", "its keyer address"),
        ("rigctld", "simulator", "its keyer backend is simulator, not rigctld"),
    ],
)
def test_another_file_that_differs_is_another_station(tmp_path, old, new, cause):
    other = parse_station_file((STATION + KEYER).replace(old, new), tmp_path / "other.toml")
    with pytest.raises(InputError, match=f"N0CALL on 3 cm .*running.toml.*{cause}"):
        require_same_station(other, state_of(tmp_path / "running.toml"))


@pytest.mark.parametrize(
    "text",
    [
        STATION + KEYER,
        STATION.replace("10368.1 MHz", "10,3681 GHz").replace("N0CALL", "n0call") + "[plugins.rotator]\n",
        STATION.replace('"3 m"', '"3 m"\nefficiency = 0.42') + '[dx]\nlocator = "KO85"\n',
    ],
)
def test_a_copy_is_the_same_station_whatever_was_set_since(tmp_path, text):
    state = state_of(tmp_path / "running.toml")
    retuned = replace(state.station, radio=replace(state.station.radio, frequency_hz=10450e6))
    copy = parse_station_file(text, tmp_path / "dish.toml")
    assert require_same_station(copy, replace(state, station=retuned)) is None


def test_a_plugins_copy_may_name_another_frequency_but_not_another_band(tmp_path):
    state = state_of(tmp_path / "running.toml")
    near, far = (
        parse_station_file(STATION.replace("10368.1", mhz), tmp_path / "dish.toml")
        for mhz in ("10368.3", "5760")
    )
    require_same_station(near, state, anywhere_in_band=True)
    with pytest.raises(InputError, match="its frequency"):
        require_same_station(far, state, anywhere_in_band=True)


def test_the_daemons_own_file_may_be_edited_but_not_to_another_band(tmp_path):
    path = write_station(tmp_path)
    state = state_of(path)
    (tmp_path / "link.toml").hardlink_to(path)
    edited = STATION.replace("50 W", "5 W").replace("10368.1", "10450")
    for name in (path, tmp_path / "link.toml", tmp_path / ".." / tmp_path.name / path.name):
        require_same_station(parse_station_file(edited, name), state)
    with pytest.raises(InputError, match=r"it is now for 1296\.1 MHz"):
        require_same_station(parse_station_file(STATION.replace("10368.1", "1296.1"), path), state)
    with pytest.raises(InputError, match=r"on elsewhere.*its frequency"):
        remote = replace(state, origin=replace(state.origin, computer="elsewhere"))
        require_same_station(parse_station_file(edited, path), remote)


def test_no_secret_is_in_what_is_published(tmp_path):
    state = state_of(tmp_path / "a.toml", STATION + '[plugins.console]\ntoken = "sixteen letters or more"\n')
    assert "sixteen" not in str(state)


def test_commands_refuse_the_other_station_on_the_same_ports(daemon, tmp_path):
    running = daemon('[plugins.keyer]\nbackend = "simulator"\n')
    other = tmp_path / "23cm.toml"
    other.write_text(running.path.read_text().replace("10368.1 MHz", "1296.1 MHz"))
    for command in ("arm", "set --dx JO32", "rig none", "track", "park", "scan moon", "plugin rotator"):
        refused = run_cli(*command.split(), "-c", other)
        assert refused.returncode == 2, command
        assert "Another station is running: N0CALL on 3 cm" in refused.stderr, command
    findings = dict(check_station(load_station_file(other), parse_time(MOON_UP)))
    assert findings["daemon"].level == "error" and "keyer" not in findings
    assert running.client.state().state.station.dx is None


def test_a_command_finds_its_daemon_after_any_edit(daemon, tmp_path, monkeypatch, capsys):
    running = daemon()
    text, run_id = running.path.read_text(), running.client.state().state.run_id
    (tmp_path / "spare").mkdir()
    other_ports = write_station(tmp_path / "spare").read_text()
    monkeypatch.chdir(tmp_path)

    def reached(config):
        with connect(config, (), timeout_s=20) as client:
            return client.state().state.run_id == run_id

    for edited in (text, other_ports, text.replace('"3 m"', '"3 m'), text.replace("50 W", "5 W")):
        running.path.write_text(edited)
        assert reached(running.path) and reached(None)
    assert "station.toml has changed: its power is 5 W, not 50 W" in capsys.readouterr().err
    running.path.unlink()
    Path("renamed.toml").write_text(other_ports)
    assert reached(running.path) and reached(Path("renamed.toml"))
    Path("afar.toml").write_text(text[text.index("[bus]") : text.index("[log]")])
    assert reached(Path("afar.toml"))


def test_a_killed_daemons_record_is_cleared_and_an_ended_one_leaves_none(daemon):
    running = daemon()
    assert [one.bus.control for one in running_stations()] == [running.file.bus.control]
    running.process.kill()
    running.process.wait()
    assert running_stations() == [] == list(state_folder().glob("running/*"))
    running.start()
    running.stop()
    assert running_stations() == []


def test_a_daemon_runs_without_a_state_folder(daemon, tmp_path):
    (tmp_path / "a-file").touch()
    running = daemon(env={"EMEOPS_STATE": str(tmp_path / "a-file")})
    assert "Set EMEOPS_STATE" in running.output.read_text()
    running.path.write_text(running.path.read_text().replace("[bus]", "[bus"))
    assert run_cli("stop", "-c", running.path).returncode == 0


def test_without_the_option_station_toml_is_read(tmp_path):
    assert "emeops init" in run_cli("predict", cwd=tmp_path).stderr
    write_station(tmp_path)
    assert "EM88ge" in run_cli("predict", "--time", MOON_UP, cwd=tmp_path).stdout


def test_each_new_station_has_ports_of_its_own(tmp_path):
    (tmp_path / "other").mkdir()
    paths, ports = [tmp_path / "a.toml", tmp_path / "b.toml", tmp_path / "other" / "c.toml"], []
    for path in paths:
        said = run_cli("init", path, input=ANSWERS.format("1296.1 MHz")).stdout
        file = load_station_file(path)
        console = load_plugin("console", file)[1]
        assert console.url in said and "CHECK" not in said
        ports += [file.bus.publish, file.bus.control, file.bus.inlet, f"tcp://{console.address}"]
    assert len(set(ports)) == 12


def test_the_first_station_keeps_the_usual_ports_and_a_copied_one_is_seen(tmp_path, monkeypatch):
    monkeypatch.setattr(_ports, "_is_free", lambda port: port != 7742)
    (tmp_path / "pyproject.toml").write_text("[project]\n")
    assert _ports.first_free_port(tmp_path) == 7730
    shutil.copy(Path(__file__).parents[2] / "config" / "10ghz.toml", tmp_path)
    assert _ports.first_free_port(tmp_path) == 7750


def test_init_and_doctor_flag_a_frequency_outside_the_bands(tmp_path):
    said = run_cli("init", tmp_path / "slip.toml", input=ANSWERS.format("1926.1 MHz")).stdout
    assert "CHECK: 1926.1 MHz is outside the amateur bands" in said
    for table, level in (("", "warning"), ('[plugins.keyer]\nbackend = "simulator"\n', "error")):
        file = load_station_file(write_station(tmp_path, table, STATION.replace("10368.1", "1926.1")))
        findings = [finding for _, finding in check_station(file, parse_time(MOON_UP))]
        assert [each.level for each in findings if "outside the amateur bands" in each.text][:1] == [level]


def test_arming_is_refused_once_the_file_names_another_keyer(daemon):
    running = daemon('[plugins.keyer]\nbackend = "simulator"\n')
    running.path.write_text(running.path.read_text().replace('"simulator"', '"rigctld"'))
    refused = run_cli("arm", "-c", running.path)
    assert refused.returncode == 2 and "its keyer backend is rigctld, not simulator" in refused.stderr


def test_on_macos_doctor_does_not_warn_of_a_clock_that_it_cannot_ask_about(monkeypatch):
    monkeypatch.setattr(checks, "sys", SimpleNamespace(platform="darwin"))
    finding = checks._clock(parse_time("2027-01-01T00:00Z"))
    assert finding.level == "ok" and "cannot check" in finding.text
