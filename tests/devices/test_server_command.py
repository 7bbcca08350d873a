"""From a table of [servers] to the command that starts the server."""

import os
import sys
from pathlib import Path

import pytest

from emeops.bus._identity import difference, origin_of
from emeops.devices import _programs
from emeops.devices._programs import HamlibModel, find_program, hamlib_models, how_to_install
from emeops.devices._server_command import server_command
from emeops.devices.link import DeviceError
from emeops.devices.ports import refuse_shared_port
from emeops.errors import InputError
from emeops.station._server_addresses import server_address
from emeops.station._servers import RigServer
from emeops.station.file import parse_station_file
from tests.support import STATION, free_port, program

RIGCTLD = '[servers.rigctld]\nmodel = 2014\nport = "COM3"\n'


def read(tables):
    return parse_station_file(STATION + tables, Path("station.toml").absolute())


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ("[servers.rigctld]\nmodel = 2014", "port: it is missing"),
        ('[servers.rotctld]\nmodel = 603\nport = "--help"', "is not a port"),
        ('[servers.rotctld]\nmodel = 603\nport = "COM3\\u0000"', "is not a port"),
        (RIGCTLD + 'ptt = "RTS"\nptt_port = " -T"', "ptt_port: '-T' is not a port"),
        (RIGCTLD + 'ptt_port = "COM4"', 'Add ptt = "RTS"'),
        (RIGCTLD + 'program = "sh"', "no such key"),
        ('[servers.rigctld]\nmodel = 1\nptt = "DTR"', "ptt_port: it is missing"),
        ("[servers.rigctl]\nmodel = 1", "Did you mean rigctld"),
        (RIGCTLD + '[plugins.rig]\naddress = "0.0.0.0:4600"', 'Write address = "127.0.0.1:4600"'),
    ],
)
def test_a_bad_table_is_refused(tables, words):
    with pytest.raises(InputError, match=words):
        read(tables)


@pytest.mark.parametrize(
    ("server", "plugins", "address"),
    [
        ("rigctld", "[plugins.rig]", ("127.0.0.1", 4532)),
        ("rigctld", '[plugins.rig]\nAddress = "localhost:4600"', ("127.0.0.1", 4600)),
        ("rigctld", '[plugins.keyer]\nbackend = "serial"\ncarrier = "rigctld"', ("127.0.0.1", 4532)),
        ("rigctld", '[plugins.keyer]\nbackend = "serial"\n[plugins.rig]\nbackend = "kenwood"', None),
        ("rotctld", "[plugins.rotator]", ("127.0.0.1", 4533)),
        ("rtl_tcp", '[plugins.receiver]\nsource = "RTL-TCP"', ("127.0.0.1", 1234)),
        ("rtl_tcp", '[plugins.receiver]\nsource = "soundcard"', None),
    ],
)
def test_a_server_listens_where_its_plugin_looks(server, plugins, address):
    assert server_address(read(plugins), server) == address


@pytest.mark.parametrize(
    ("keys", "ending"),
    [
        ({"model": 2014, "baud": 4800}, "-s 4800 -C rts_state=OFF,dtr_state=OFF"),
        ({"model": 2014, "ptt": "DTR"}, "-P DTR -p COM3 -C rts_state=OFF"),
        ({"model": 2014, "ptt": "DTR", "ptt_port": "COM4"}, "-P DTR -p COM4 -C rts_state=OFF,dtr_state=OFF"),
        ({"model": 1035}, "-r COM3 -C dtr_state=OFF"),  # an FT-991 has a handshake on RTS
        ({"model": 1035, "ptt": "RTS"}, "-p COM3 -C dtr_state=OFF,serial_handshake=None"),
    ],
)
def test_hamlib_is_told_to_leave_the_lines_off(keys, ending):
    program("rigctld")
    command = server_command("rigctld", RigServer(port="COM3", **keys), "127.0.0.1", free_port())
    assert " ".join(command.arguments).endswith(ending)
    assert command.holds_rts == (keys == {"model": 1035})


def test_a_port_is_one_argument():
    program("rigctld")
    port = "my rig; -T 0.0.0.0 $(id)"
    arguments = server_command(
        "rigctld", RigServer(model=2014, port=port), "127.0.0.1", free_port()
    ).arguments
    assert [arguments[arguments.index(option) + 1] for option in ("-r", "-T")] == [port, "127.0.0.1"]


def test_hamlib_lists_its_models():
    program("rigctld"), program("rotctld")
    assert HamlibModel(1025, "Yaesu", "MARK-V Field FT-1000MP") in hamlib_models("rigctld")
    assert HamlibModel(401, "Idiom Press", "Rotor-EZ") in hamlib_models("rotctld")


def test_wsjtx_has_a_rigctld_and_the_working_folder_is_not_searched(tmp_path, monkeypatch):
    suffix = ".exe" * (os.name == "nt")
    for name in ("rigctld-wsjtx", "rotctld"):
        (tmp_path / (name + suffix)).touch(0o755)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", ".")
    monkeypatch.setattr(_programs, "_usual_folders", list)
    assert find_program("rotctld") is None
    assert hamlib_models("rotctld") == []
    monkeypatch.setattr(_programs, "_usual_folders", lambda: [tmp_path])
    assert find_program("rigctld") == tmp_path / f"rigctld-wsjtx{suffix}"


@pytest.mark.parametrize(
    ("platform", "hamlib", "rtl_sdr"),
    [
        ("win32", "hamlib-w64", "Zadig"),
        ("linux", "apt install libhamlib-utils", "apt install rtl-sdr"),
        ("darwin", "brew install hamlib", "brew install librtlsdr"),
    ],
)
def test_each_system_is_told_how_to_install(monkeypatch, platform, hamlib, rtl_sdr):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", platform)
        advice = how_to_install("rotctld"), how_to_install("rtl_tcp")
    assert hamlib in advice[0]
    assert rtl_sdr in advice[1]


def test_a_plugin_does_not_open_a_servers_port():
    with pytest.raises(DeviceError, match=r"\[plugins.keyer\] and \[servers.rigctld\] both name com3"):
        refuse_shared_port(read(RIGCTLD), "keyer", "com3")


def test_another_rig_is_another_station():
    running = origin_of(read(RIGCTLD))
    assert difference(read(RIGCTLD.replace("COM3", "com3")), running) == ""
    assert difference(read(RIGCTLD.replace("COM3", "COM4")), running) == "its rigctld port is com4, not com3"
    assert difference(read(RIGCTLD.replace("2014", "3081")), running) == "its rigctld model is 3081, not 2014"
