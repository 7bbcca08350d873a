"""SDR++ and SDRangel are stand-ins here, written from their sources."""

import json
import socket
import threading
from contextlib import closing, suppress
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from hypothesis import given
from hypothesis import strategies as st

from emeops.devices.link import DeviceError
from emeops.messages.echoes import Transmission
from emeops.messages.prediction import Prediction, Window
from emeops.messages.rig import RigState
from emeops.station.file import load_station_file
from emeops_sdr.program import Passband
from emeops_sdr.service import check, connect, echo_passband, steady_width_hz
from emeops_sdr.settings import Settings
from tests.devices.hamlib import RigctldServer
from tests.devices.peers import Server
from tests.support import eventually, free_port, write_station


class SdrPlusPlus:
    def __init__(self):
        self.dial_hz, self.mode, self.width_hz, self.tuning = 100_000_000, "FM", 12_500, True

    def __call__(self, line):
        match line.split():
            case ["f"]:
                return f"{self.dial_hz}\n"
            case ["m"]:
                return f"{self.mode}\n{self.width_hz}\n"
            case ["F" | "M", *_] if not self.tuning:
                pass
            case ["F", dial]:
                self.dial_hz = int(dial)
            case ["M", "CW" | "DSB" as mode, width] if width.isdigit():
                least, most = (50, 500) if mode == "CW" else (1000, 12_000)
                self.mode, self.width_hz = mode, min(max(int(width), least), most)
            case _:
                return "RPRT 1\n"
        return "RPRT 0\n"


def settings_for(name, port):
    return Settings(program=name, address=f"127.0.0.1:{port}")


def test_sdr_plus_plus_gets_a_centred_mode_that_is_wide_enough():
    sdr = SdrPlusPlus()
    with Server(sdr) as server, closing(connect(settings_for("sdr++", server.port))) as link:
        assert link.show(Passband(10_368_123_456.6, 120.4)) == (10_368_123_457, 120)
        assert link.show(Passband(144e6, 120.4)) == (144e6, 120)
        assert [line for line in server.lines if line[0] == "M"] == ["M CW 120"]
        sdr.mode = "USB"
        link.show(Passband(144e6, 120.4))
        assert sdr.mode == "CW"
        assert link.show(Passband(144e6, 600)) == (144e6, 1000) and sdr.mode == "DSB"


def test_sdr_plus_plus_that_tells_its_mode_but_no_width_is_tuned_all_the_same():
    sdr = SdrPlusPlus()
    with (
        Server(lambda line: f"{sdr.mode}\n" if line == "m" else sdr(line)) as server,
        closing(connect(settings_for("sdr++", server.port))) as link,
    ):
        assert link.show(Passband(144_100_050, 120)) == (144_100_050, 120) == (sdr.dial_hz, sdr.width_hz)
        assert link.show(Passband(144_100_060, 120)) == (144_100_060, 120)
        assert link.show(Passband(144_100_060, 20_000)).width_hz == 12_000 == sdr.width_hz
        assert [line for line in server.lines if line[0] == "M"] == ["M CW 120", "M DSB 12000"]


def test_real_rigctld_on_the_port_of_sdr_plus_plus_is_not_tuned():
    with RigctldServer() as rig:
        assert "may be rigctld" in next(check(None, settings_for("sdr++", rig.port))).text


@pytest.mark.parametrize(("lo", "shows", "centre_hz"), [
    ("10224 MHz", "if", 144_101_100), ("10512 MHz", "if", 143_898_900), ("10512 MHz", "air", 10_368_101_100),
])  # fmt: skip
def test_the_window_goes_through_the_transverter(tmp_path, lo, shows, centre_hz):
    station = load_station_file(write_station(tmp_path, f'[transverter]\nlo = "{lo}"\n')).station
    window = Window(low_hz=1000, centre_hz=1050, high_hz=1200, centre_low_hz=1040, centre_high_hz=1060)
    settings = Settings(program="gqrx", shows=shows, shift_hz=-30)
    assert echo_passband(window, 10368.1e6, station, settings) == (centre_hz - 30, 200)


def test_the_width_always_covers_the_window_and_seldom_changes():
    widths_hz = [0.0]
    for window_hz in [*range(10, 300), *range(300, 10, -1)]:
        widths_hz.append(steady_width_hz(window_hz, widths_hz[-1], 50))
        assert max(window_hz, 50) <= widths_hz[-1] <= max(1.25 * window_hz, 55)
    assert len(set(widths_hz)) < 40


def test_the_plugin_follows_the_real_carrier_and_rides_out_faults(daemon):
    sdr, port = SdrPlusPlus(), free_port()
    running = daemon(f'[plugins.sdr]\nprogram = "SDR++"\naddress = "127.0.0.1:{port}"\n')
    client = running.client

    def says(words):
        eventually(lambda: words in running.plugin("sdr").detail)

    def follows(transmit_hz):
        return abs(sdr.dial_hz - transmit_hz - client.latest(Prediction).window.centre_hz) < 5

    def rig_on(transmit_hz):
        rig = RigState(time=client.now(), connected=True, mode="observe", transmit_air_hz=transmit_hz)
        return client.publish(rig) and follows(transmit_hz)

    says("Cannot reach")
    with Server(sdr, port) as server:
        says("on the echo window")
        assert follows(10368.1e6)
        sdr.tuning, sdr.dial_hz = False, 144_000_000
        says("tick Tuning")
        sdr.tuning, server.answer = True, lambda line: None
        says("did not answer")
        server.answer = sdr
        eventually(lambda: rig_on(10368.2e6))
        start = client.now()
        client.publish(
            Transmission(time=start, start=start, end=start + timedelta(seconds=60), frequency_hz=10368.3e6)
        )
        eventually(lambda: follows(10368.3e6))


class SdrAngel(BaseHTTPRequestHandler):
    def do_GET(self):
        device = {"samplingDevice": {"centerFrequency": 144_000_000, "bandwidth": 96_000}, "channelcount": 1}
        pages = {
            "/sdrangel/deviceset/0": device,
            "/sdrangel/deviceset/0/channel/0/settings": self.server.channel,
        }
        body = self.server.junk or json.dumps(pages.get(self.path, {"message": "no such thing"})).encode()
        self.wfile.write(b"HTTP/1.0 %d X\r\n\r\n%s" % (200 if self.path in pages else 404, body))

    def do_PATCH(self):
        change = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.changes.append(change)
        key = f"{change['channelType']}Settings"
        self.server.channel[key].update(change[key])
        self.do_GET()


@pytest.fixture(scope="module")
def sdrangel():
    with HTTPServer(("127.0.0.1", 0), SdrAngel) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()

        def with_channel(kind, direction=0, junk=None, **extra):
            fields = {"inputFrequencyOffset": 0, "rfBandwidth": 3000, "title": kind, **extra}
            server.channel = {"channelType": kind, "direction": direction, f"{kind}Settings": fields}
            server.changes, server.junk = [], junk
            return server, settings_for("sdrangel", server.server_port)

        yield with_channel
        server.shutdown()


@pytest.mark.parametrize(
    ("kind", "extra", "sent", "width_hz"),
    [
        ("ChannelPower", {}, {"inputFrequencyOffset": -12_345, "rfBandwidth": 250}, 250),
        (
            "SSBDemod",
            {"lowCutoff": 300},
            {"inputFrequencyOffset": -13_045, "rfBandwidth": 900, "lowCutoff": 500},
            400,
        ),
    ],
)
def test_an_sdrangel_channel_is_put_on_the_window(sdrangel, kind, extra, sent, width_hz):
    server, settings = sdrangel(kind, **extra)
    assert [finding.level for finding in check(None, settings)] == ["ok"] and server.changes == []
    link = connect(settings)
    for _ in range(2):
        assert link.show(Passband(143_987_655, 250)) == (143_987_655, width_hz)
    assert server.changes == [{"channelType": kind, "direction": 0, f"{kind}Settings": sent}]
    with pytest.raises(DeviceError, match="outside what SDRangel"):
        link.show(Passband(144_050_000, 250))


def test_a_wrong_or_missing_sdrangel_channel_is_refused(sdrangel):
    server, settings = sdrangel("SSBMod", direction=1)
    with pytest.raises(DeviceError, match=r"'SSBMod'\. Add a Channel Power"):
        connect(settings)
    with pytest.raises(DeviceError, match=r"404\. Check device_set and channel"):
        connect(Settings(program="sdrangel", address=settings.address, channel=3))
    assert server.changes == []


def test_an_sdrangel_that_is_absent_silent_or_something_else():
    with socket.create_server(("127.0.0.1", 0)) as silent, Server(lambda line: "RPRT 1\n") as other:
        for port in (free_port(), silent.getsockname()[1], other.port):
            (finding,) = check(None, settings_for("sdrangel", port))
            assert finding.level == "error" and f"SDRangel at 127.0.0.1:{port}" in finding.text


VALUES = st.integers() | st.floats() | st.none() | st.text(max_size=3) | st.integers(0, 10**400)


@given(
    junk=st.binary(min_size=1, max_size=20),
    values=st.lists(VALUES, min_size=2, max_size=2),
    broken=st.booleans(),
)
def test_any_reply_from_sdrangel_gives_a_passband_or_a_device_error(sdrangel, junk, values, broken):
    keys = dict(zip(("inputFrequencyOffset", "lowCutoff"), values, strict=True))
    _, settings = sdrangel("SSBDemod", junk=junk if broken else None, **keys)
    with suppress(DeviceError):
        assert connect(settings).show(Passband(144_001_000, 200)) == (144_001_000, 200)
