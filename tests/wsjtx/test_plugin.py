"""The plugin under a real daemon."""

import os
import subprocess

import pytest

from emeops.logbook.importer import import_files
from emeops.logbook.store import Logbook
from emeops.messages.daemon import State, Status
from emeops.messages.echoes import EchoBox
from emeops.messages.rig import RigState
from emeops_wsjtx.datagrams import replay_request
from tests.logbook.builders import START_S, echo_line
from tests.support import EMEOPS, eventually, free_port, run_cli
from tests.wsjtx import fake


@pytest.fixture
def station(daemon):
    """Starts a daemon. Its `send` speaks as WSJT-X, and `says` waits for words in the plugin's status."""
    with fake.udp_socket() as wsjtx:

        def start(settings="", port=None):
            port = port or free_port()
            running = daemon(
                f'[plugins.wsjtx]\naddress = "127.0.0.1:{port}"\nall_echo = "."\nini = "."\n{settings}\n'
            )
            running.wsjtx = wsjtx
            running.send = lambda data: wsjtx.sendto(data, ("127.0.0.1", port))
            running.says = lambda words: eventually(
                lambda: words in running.client.latest(Status).plugins["wsjtx"].detail, 60
            )
            return running

        yield start


def test_with_split_operation_off_the_carrier_is_uncorrected_until_that_is_cured(station, tmp_path):
    (tmp_path / "WSJT-X.ini").write_text(fake.ini("none"))
    running = station('doppler_mode = "cfom"')
    running.says("Nothing from WSJT-X")
    running.send(fake.status(10_368_100_000, transmitting=True))
    assert running.client.wait_for(EchoBox, timeout_s=30).transmit_hz == 10_368_101_500
    running.says("set Split Operation to Rig or Fake It")
    (tmp_path / "WSJT-X.ini").write_text(fake.ini("emulate"))
    running.says("Doppler mode taken as cfom")


@pytest.mark.parametrize(
    ("keys", "shift_hz"),
    [
        ('doppler_mode = "none"', 82e6),
        ('doppler_mode = "none"\ntransmit_shift = "0 MHz"', 0),
        ('doppler_mode = "own-echo"', 0),
    ],
)
def test_the_transmit_shift_is_followed_in_every_mode_but_own_echo(station, tmp_path, keys, shift_hz):
    ini = fake.ini("rig").replace("[Astro]\n", "[Astro]\nEnableShift=true\nShiftValue=82\n")
    (tmp_path / "WSJT-X.ini").write_text(ini)
    running = station(keys)
    running.says("Nothing from WSJT-X")
    running.send(fake.status(10_368_100_000, transmitting=True))
    assert running.client.wait_for(EchoBox, timeout_s=30).transmit_hz == 10_368_101_500 + shift_hz


def test_it_follows_frequency_dx_and_transmissions(station):
    running = station('doppler_mode = "cfom"\n[dx]\nlocator = "KO85"\npower = "100 W"\ndiameter = "2.4 m"')
    client = running.client
    running.says("Nothing from WSJT-X")
    running.send(b"nonsense")
    running.send(fake.datagram(0))
    assert running.wsjtx.recv(999) == replay_request("WSJT-X")

    running.send(fake.status(10_368_200_000))
    state = client.wait_for(State, lambda state: state.station.dx.site.locator == "JO32et", 30)
    assert (state.station.radio.frequency_hz, state.station.dx.callsign) == (10_368.2e6, "N0DX")
    assert state.station.dx.power_w is None
    running.send(fake.status(10_368_200_000, dx=("N0DX", "KO85ab")))
    state = client.wait_for(State, lambda state: state.station.dx.site.locator == "KO85ab", 30)
    assert (state.station.dx.power_w, state.station.dx.antenna.diameter_m) == (100, 2.4)

    running.send(fake.status(10_368_200_000, transmitting=True, grid="EM88ge"))
    begun = client.wait_for(EchoBox, timeout_s=30)
    running.send(fake.status(10_368_200_000, grid="EM88ge"))
    box = client.wait_for(EchoBox, lambda box: not box.growing, 30)
    doppler_hz = client.state(box.transmit_start.timestamp()).prediction.echo.doppler_hz
    assert box.id == begun.id
    assert box.transmit_hz == pytest.approx(10_368_201_500 - doppler_hz / 2, abs=10)

    # The datagram that ends this one is lost.
    running.send(fake.status(10_368_200_000, transmitting=True))
    lost = client.wait_for(EchoBox, lambda each: each.id != box.id and not each.growing, 30)
    assert (lost.transmit_end - lost.transmit_start).total_seconds() == pytest.approx(3)

    running.send(fake.status(14_074_000, "FT8"))
    running.says("outside this station's band")
    assert client.state().state.station.radio.frequency_hz == 10_368.2e6
    running.send(fake.status(10_368_200_000))
    eventually(
        lambda: (
            client.publish(RigState(time=client.now(), connected=True, mode="cfom"))
            and "is steering" in client.latest(Status).plugins["wsjtx"].detail
        )
    )
    running.send(fake.datagram(6))
    running.says("Nothing from WSJT-X")
    assert running.plugin("wsjtx").restarts == 0


def test_decodes_and_echo_lines_are_logged_once(station, tmp_path):
    path = tmp_path / "all_echo.txt"
    path.write_text(echo_line(START_S - 3000) + echo_line(START_S - 6))
    running = station('azel = "azel.dat"')
    running.says("simulated clock")
    assert not (tmp_path / "azel.dat").exists()
    with path.open("a") as file:
        file.write("rubbish\n1234 more\n" + echo_line(START_S, 2, df_hz=12) + echo_line(START_S + 6, 3)[:30])
    running.send(fake.status(mode="Q65", period_s=60))
    running.client.wait_for(State, lambda state: state.station.dx, 30)
    for options in ({"off_air": True, "snr_db": 5}, {}, {"audio_hz": 992}):
        running.send(fake.decode("N0CALL N0DX -12", 3540, **options))

    def three():
        found = running.client.read_log().observations
        return len(found) == 3 and found

    decoded, _, line = eventually(three)
    assert (decoded.measurement.snr_db, decoded.details["from_dx"], decoded.details["mode"]) == (
        -14,
        True,
        "Q65",
    )
    assert decoded.prediction.dx and decoded.time_s == START_S - 60
    assert (line.stack.count, line.stack.offset_hz) == (2, pytest.approx(12, abs=1))
    with Logbook(running.file.log_path) as logbook:
        outcome = import_files(logbook, running.file.station, [path])
    assert (outcome.added, outcome.duplicates) == (1, 2)


def test_azel_is_always_whole_and_a_taken_port_is_waited_for(station, tmp_path):
    with fake.udp_socket() as other:
        running = station('azel = "."\nazel_when_simulated = true', other.getsockname()[1])
        running.says("Another program listens")
    running.says("Nothing from WSJT-X")
    running.send(fake.status(transmitting=True))
    path, seen = tmp_path / "azel.dat", set()

    def changed_twice():
        with path.open() as file:
            lines = file.read().splitlines()
            seen.add((os.fstat(file.fileno()).st_mtime_ns, lines[0]))
        assert len(lines) == 4 and lines[3].startswith("10368,")
        return len(seen) > 2 and lines[3].endswith("T")

    eventually(path.exists)
    eventually(changed_twice, interval_s=0.001)


def test_stop_asks_wsjtx_to_halt_and_says_whether_it_did(station):
    halt_at_once = fake.datagram(8, b"\0")
    running = station()
    running.says("Nothing from WSJT-X")
    running.send(fake.status(transmitting=True))
    running.says("Echo on")
    running.client.stop()
    assert running.wsjtx.recv(999) == halt_at_once

    with subprocess.Popen([*EMEOPS, "stop", "-c", running.path], stdout=subprocess.PIPE, text=True) as stop:
        assert running.wsjtx.recv(999) == halt_at_once
        running.send(fake.status())
        assert "WSJT-X is halted" in stop.stdout.read() and stop.wait() == 0

    running.send(fake.status(transmitting=True))
    ignored = run_cli("stop", "-c", running.path)
    assert ignored.returncode == 1 and "Accept UDP requests" in ignored.stdout
    assert "unkeyed" not in ignored.stdout


def test_ending_emeops_leaves_wsjtx_transmitting(station):
    running = station()
    running.says("Nothing from WSJT-X")
    running.send(fake.status(transmitting=True))
    running.says("Echo on")
    running.stop()
    running.wsjtx.setblocking(False)
    with pytest.raises(BlockingIOError):
        running.wsjtx.recv(999)
