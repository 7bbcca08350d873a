"""The tables of the keyer and the rig, their checks for `emeops doctor`, and the manual's examples."""

import re
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from emeops.errors import InputError
from emeops.plugin import load_plugin
from emeops.station.file import load_station_file
from emeops_keyer.limits import Duty, pulse_length_s
from emeops_keyer.settings import KeyerSettings
from tests.devices.hamlib import RigctldServer
from tests.keyer.wires import SerialWires
from tests.rig.bench import Relay
from tests.support import ROOT, free_port, write_station


def load(folder, name, tables):
    file = load_station_file(write_station(folder, tables))
    return file, *load_plugin(name, file)


def findings(folder, name, tables):
    file, plugin, settings = load(folder, name, tables)
    return [f"{found.level}: {found.text} {found.cure}" for found in plugin.check(file, settings)]


def examples(page):
    return re.findall(r"```toml\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize(
    ("name", "keys", "cure"),
    [
        ("keyer", "", "backend: it is missing"),
        ("keyer", 'backend = "serial"', "port: it is missing"),
        ("keyer", 'backend = "serial"\nport = "COM3"\nptt = "rts"\ncarrier = "RTS"', "PTT is on rts too"),
        ("keyer", 'backend = "serial"\nport = "rfc2217://127.0.0.1:1"', "Use a local port"),
        ("keyer", 'backend = "rigctld"\nport = "COM3"', "nothing is keyed on it"),
        ("keyer", 'backend = "rigctld"\nlead = "4 s"', "key down for 6.3 s"),
        ("keyer", 'backend = "simulator"\nlead = "-1 s"', "at least 0 s"),
        ("keyer", 'backend = "simulator"\nhop = "200 kHz"', "at most 5"),
        ("keyer", 'backend = "simulator"\nhop = "-200 Hz"', "at least 0 Hz"),
        ("rig", 'mode = "own eco"', "Did you mean own-echo"),
        ("rig", 'backend = "kenwood"', "port: it is missing"),
        ("rig", "port = 4532", "reached by `address`"),
        ("rig", 'step = "2.5 Hz"', "whole hertz"),
        ("rig", "retune_in_transmit = true", "Add split = false"),
    ],
)
def test_a_bad_table_is_refused_with_its_cure(tmp_path, name, keys, cure):
    with pytest.raises(InputError, match=cure):
        load(tmp_path, name, f"[plugins.{name}]\n{keys}\n")


@pytest.mark.parametrize(
    ("keys", "outputs"),
    [
        ({"backend": "serial", "port": "COM3"}, ("dtr", "rts")),
        ({"backend": "serial", "port": "COM3", "ptt": "dtr"}, ("rts", "dtr")),
        ({"backend": "serial", "port": "COM3", "carrier": "none"}, ("rts",)),
        ({"backend": "rigctld"}, ("rigctld",)),
        ({"backend": "rigctld", "port": "COM3", "carrier": "dtr"}, ("dtr", "rigctld")),
    ],
)
def test_the_carrier_is_released_before_ptt(tmp_path, keys, outputs):
    assert KeyerSettings(**keys).wiring(load_station_file(write_station(tmp_path))).outputs == outputs


@given(*[st.floats(0, 3)] * 3, st.floats(2.3, 2.72))
def test_the_receiver_is_back_before_the_echo(tail_s, recovery_s, devices_s, delay_s):
    settings = KeyerSettings(backend="simulator", lead_s=3600, tail_s=tail_s, recovery_s=recovery_s)
    length_s = pulse_length_s(settings, delay_s, devices_s)
    assert length_s <= 2.3 and length_s + tail_s + recovery_s + devices_s < delay_s


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(1, 3)), max_size=40), st.integers(-9999, 9999))
def test_no_window_holds_more_than_the_duty_even_across_a_clock_step(pulses, step_s):
    duty = Duty(KeyerSettings(backend="simulator", max_duty_percent=25, duty_window_s=20))
    seconds_on, offset_s = [], 0
    for index, (gap_s, length_s) in enumerate(pulses):
        if index == 5:
            duty.shift(offset_s := step_s)
        seconds_on += [0] * gap_s
        start_s = len(seconds_on) + offset_s
        allowed = sum((seconds_on + [1] * length_s)[-20:]) <= 5
        assert allowed == (not duty.excess(start_s, length_s))
        if allowed:
            duty.add(start_s, length_s)
            seconds_on += [1] * length_s


def test_doctor_only_reads_from_rigctld(tmp_path):
    with RigctldServer() as server, Relay(server) as relay:
        server.ask("T 1")
        tables = f'[plugins.rig]\naddress = "{relay.address}"\n[plugins.keyer]\nbackend = "rigctld"\n'
        rig, keyer = (" ".join(findings(tmp_path, name, tables)) for name in ("rig", "keyer"))
    assert "dial is on 145 MHz" in rig and "[transverter] lo" in rig
    assert "transmitting now" in keyer
    assert set(relay.commands()) == {"\\chk_vfo", "\\dump_state", "f", "s", "t"}


@pytest.mark.parametrize(("name", "backend"), [("rig", "kenwood"), ("keyer", "serial")])
def test_doctor_opens_no_serial_port_and_names_what_is_absent(tmp_path, name, backend):
    table = f'[plugins.{name}]\nbackend = "{backend}"\nport = "{tmp_path / "ptt"}"\n'
    assert "error: There is no serial port" in findings(tmp_path, name, table)[-1]
    with SerialWires(tmp_path / "ptt") as wires:
        before = wires.attributes()
        assert findings(tmp_path, name, table)[-1].startswith("ok")
        assert wires.attributes() == before  # pyserial would have made it raw
    table = f'[plugins.{name}]\nbackend = "rigctld"\naddress = "127.0.0.1:{free_port()}"\n'
    assert "error: Cannot reach rigctld" in findings(tmp_path, name, table)[-1]


def test_the_guard_starts_without_the_heavy_libraries():
    probe = "import sys, emeops_keyer.guard.sequencer; print({'numpy', 'zmq'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", probe], text=True).strip() == "set()"


def test_the_manuals_whole_station_loads(tmp_path):
    path = tmp_path / "station.toml"
    path.write_text(examples("station-file.md")[0], encoding="utf-8")
    file = load_station_file(path)
    assert {"rig", "keyer", "rotator", "receiver", "console"} <= file.plugins.keys()
    for name in file.plugins:
        load_plugin(name, file)


@pytest.mark.parametrize("name", ["rig", "keyer"])
def test_the_manuals_tables_load(tmp_path, name):
    tables = examples(f"{name}.md")
    assert tables
    for table in tables:
        load(tmp_path, name, table)
