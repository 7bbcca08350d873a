import sys
import time
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import pytest
import serial
from hypothesis import given
from hypothesis import strategies as st

from emeops.devices.hamlib import Hamlib, Refused
from emeops.devices.link import MAX_LINE_BYTES, DeviceError, RequestFailed, SerialLink, TcpLink
from emeops.devices.ports import refuse_shared_port
from emeops.devices.reconnect import RETRY_S, Reconnecting
from emeops.station.file import load_station_file
from tests.devices.peers import Playback, PtyDevice, Server
from tests.support import eventually, free_port, write_station


def tcp(server, timeout_s=10):
    return TcpLink("rotctld", "127.0.0.1", server.port, timeout_s=timeout_s)


def test_an_absent_device_is_named_with_the_cure(tmp_path):
    with pytest.raises(DeviceError, match=r"Cannot reach rotctld at 127.0.0.1:\d+ .*Start it"):
        TcpLink("rotctld", "127.0.0.1", free_port())
    with pytest.raises(DeviceError, match=r"Cannot open the GPS on .*Plug it in"):
        SerialLink("the GPS", str(tmp_path / "none"), 4800)


def test_silence_a_hang_up_and_an_endless_line_are_errors():
    with Server(lambda line: "x" * 100_000 if line == "babble" else None) as server:
        with tcp(server, 0.1) as link, pytest.raises(DeviceError, match="did not answer"):
            link.read_line()
        with tcp(server) as link, pytest.raises(DeviceError, match=f"more than {MAX_LINE_BYTES} bytes"):
            link.write("babble\n")
            link.read_line()
        with tcp(server) as link, pytest.raises(DeviceError, match="closed the connection"):
            eventually(lambda: len(server.connections) == 3)
            server.drop()
            link.read_line()


def test_endless_blank_lines_do_not_outlast_the_time_out():
    class Blank(Playback):
        def _receive(self, timeout_s):
            return b"\r\n"

    with pytest.raises(DeviceError, match="did not answer"):
        Blank([]).read_line()


@given(st.lists(st.from_regex(r"[!-~]{1,20}", fullmatch=True), max_size=5), st.integers(0, 60), st.data())
def test_lines_do_not_depend_on_their_ends_or_on_how_they_are_cut(lines, cut, data):
    stream = "".join(line + data.draw(st.sampled_from(["\n", "\r", "\r\n", " \n\n"])) for line in lines)
    link, found = Playback([stream[:cut].encode(), stream[cut:].encode()]), []
    for _ in range(2):
        link.write("")
        found += iter(lambda: link.poll_line(0), None)
    assert found == lines


@pytest.mark.parametrize("idle", [{}, {"rts": True}, {"dtr": True}])
def test_rts_and_dtr_are_set_before_the_port_opens(monkeypatch, idle):
    port = serial.serial_for_url("loop://", do_not_open=True)
    at_open, really_open = [], port.open
    port.open = lambda: (at_open.append((port.rts, port.dtr)), really_open())
    monkeypatch.setattr(serial, "serial_for_url", lambda *_, **__: port)
    with SerialLink("the rig", "loop://", 9600, **idle) as link:
        assert at_open == [("rts" in idle, "dtr" in idle)]
        link.set_lines(rts=True)
        assert port.cts


def test_a_serial_port_is_exclusive_kept_through_silence_and_lost_when_unplugged(tmp_path):
    with PtyDevice(tmp_path / "tty") as device, SerialLink("the rig", str(device.path), 9600) as link:
        with pytest.raises(DeviceError, match="Cannot open"):
            SerialLink("the GPS", str(device.path), 9600)
        with pytest.raises(RequestFailed):
            link.read_line(0.05)
        device.say("FA1\r\n")
        assert link.read_line(10) == "FA1"
        device.unplug()
        for use in (link.read_line, link.discard, lambda: link.write("x")):
            with pytest.raises(DeviceError, match="Lost") as lost:
                use()
            assert not isinstance(lost.value, RequestFailed)


def test_a_port_that_another_plugin_names_is_refused_under_any_name(tmp_path):
    names = [Path("com3"), r"\\.\COM3"]
    if sys.platform != "win32":  # where only an administrator may make a link
        (tmp_path / "by-id").symlink_to(tmp_path / "tty")
        names.append(tmp_path / "by-id")
    extra = f"[plugins.keyer]\nport = '{tmp_path / 'tty'}'\n[plugins.rig]\nport = 'COM3'\n"
    file = load_station_file(write_station(tmp_path, extra))
    for port in names:
        with pytest.raises(DeviceError, match="could key a transmitter"):
            refuse_shared_port(file, "gps", str(port))
    refuse_shared_port(file, "rig", "COM3")


@pytest.mark.parametrize(
    ("code", "words"), [(-1, "out of range"), (-5, "does not answer"), (-21, "limit"), (1, "failed")]
)
def test_a_refusal_is_put_in_words_even_where_two_lines_were_due(code, words):
    server = Hamlib(Playback([f"RPRT {code}\n".encode(), b"1,5\n-2.25\n"]))
    with pytest.raises(Refused, match=words) as refusal:
        server.get("p", 2)
    assert refusal.value.code == code
    assert server.get_numbers("p", 2) == [1.5, -2.25]


@pytest.mark.parametrize("reply", [b"nan\n", b"inf\n", b"1e999\n", b"RPRT 0\n", b"\xff\xfe\n", b"1_0\n"])
def test_what_is_no_number_is_an_error(reply):
    with pytest.raises(DeviceError, match="answered 'f'"):
        Hamlib(Playback([reply])).get_numbers("f")


def test_a_surplus_line_is_not_taken_for_the_next_reply():
    server = Hamlib(Playback([b"0\nRPRT 0\n", b"144\n"]))
    assert server.get("\\get_lock_mode") + server.get("f") == ["0", "144"]


@given(st.binary(max_size=30) | st.from_regex(rb"(RPRT )?[-+]?[0-9.,e]{0,25}", fullmatch=True))
def test_any_reply_gives_a_finite_number_or_a_device_error(reply):
    with suppress(DeviceError):
        assert abs(Hamlib(Playback([reply + b"\nx\n"])).get_numbers("f")[0]) <= 1e15


def test_reconnecting_tries_once_a_second_without_backing_off(monkeypatch):
    now_s, attempts = 100.0, []
    monkeypatch.setattr(time, "monotonic", lambda: now_s)

    def connect():
        attempts.append(now_s)
        if now_s < 150:
            raise DeviceError("Absent.")
        return Playback([])

    link = Reconnecting(connect)
    while link.get() is None:
        assert link.problem == "Absent."
        now_s += 0.25
    assert attempts == [100 + RETRY_S * n for n in range(51)]
    assert link.problem == ""
    link.drop(DeviceError("Gone."))
    assert (link.get(), link.problem) == (None, "Gone.")


def test_a_line_that_windows_could_not_set_is_an_error(monkeypatch):
    done = []
    win32 = SimpleNamespace(SETRTS=3, CLRRTS=4, SETDTR=5, CLRDTR=6)
    win32.EscapeCommFunction = lambda handle, code: done.append(code) or handle == "plugged in"
    monkeypatch.setitem(sys.modules, "serial.win32", win32)
    with SerialLink("the keying line", "loop://", 9600) as link:
        link.port._port_handle = "plugged in"
        link.set_lines(rts=True)
        link.set_lines(rts=False, dtr=True)
        assert done == [3, 4, 5]
        link.port._port_handle = "unplugged"
        with pytest.raises(DeviceError, match=r"Cannot set RTS or DTR of the keying line .*unplugged"):
            link.set_lines(dtr=False)
