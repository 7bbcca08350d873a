"""The bus as a third party meets it: plain pyzmq and JSON."""

import json
import threading
import time
from contextlib import suppress
from datetime import timedelta, timezone
from itertools import pairwise

import jsonschema
import pytest
import zmq
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from emeops.bus.client import Client
from emeops.bus.keys import make_keys
from emeops.bus.schemas import json_schemas
from emeops.errors import BusError, InputError
from emeops.messages.daemon import State, Status, Tick
from emeops.messages.echoes import EchoBox, Transmission
from emeops.messages.prediction import Prediction
from tests.support import ROOT, RunningDaemon, eventually, free_port, run_cli, write_station


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    daemon = RunningDaemon(write_station(tmp_path_factory.mktemp("hub")))
    daemon.start()
    yield daemon
    daemon.stop()
    daemon.client.close()
    assert "Traceback" not in daemon.output.read_text()


@pytest.fixture(scope="module")
def connect():
    context = zmq.Context()

    def connected(kind, endpoint, topic=None):
        socket = context.socket(kind)
        socket.rcvtimeo, socket.linger = 20_000, 0
        socket.connect(endpoint)
        if topic is not None:
            socket.subscribe(topic)
        return socket

    yield connected
    context.destroy()


def ask(control, *frames):
    control.send_multipart(
        [frame if isinstance(frame, bytes) else json.dumps(frame).encode() for frame in frames]
    )
    return control.recv_json()


def test_a_late_joiner_gets_the_whole_state_in_ten_ticks_and_it_fits_the_schemas(running, connect):
    schemas, first = json_schemas(), {}
    with connect(zmq.SUB, running.file.bus.publish, b"") as subscriber:
        ticks = 0
        while ticks < 10:
            topic, body = subscriber.recv_multipart()
            first.setdefault(topic.decode(), json.loads(body))
            ticks += topic == b"tick"
    assert {"prediction", "state", "status"} <= set(first)
    for topic, message in first.items():
        jsonschema.validate(message, schemas[topic])
        assert message["schema"] == 1 and message["seq"] > 0 and message["time"].endswith("Z")


def test_the_shipped_schemas_are_current():
    shipped = {path.stem: json.loads(path.read_text("utf-8")) for path in (ROOT / "schemas").glob("*.json")}
    assert shipped == json.loads(json.dumps(json_schemas())), "run `make schemas`"


@pytest.mark.parametrize(
    "frames",
    [
        [b""],
        [b"\xff\xfe"],
        [b"[" * 100_000],
        [b" " * 300_000],
        [[]],
        [{"command": "dance"}],
        [{"command": "state"}, b"more"],
        [{"command": "state", "time": "tomorrow"}],
        [{"command": "state", "time": "2200-01-01T00:00:00Z"}],
        [{"command": "state", "time": "0001-01-01T00:00:00+14:00"}],
        [{"command": "set", "site": {"latitude_deg": 0, "longitude_deg": 0, "height_error_m": 1e300}}],
        [{"command": "set", "frequence": 1e9}],
        [{"command": "set", "frequency": "100,368 MHz"}],
        [{"command": "set", "aim": {"cross": 1e300}}],
        [{"command": "plugin", "plugin": "keyer", "action": "arm"}],
    ],
)
def test_a_bad_request_gets_an_error_and_the_socket_goes_on(running, connect, frames):
    with connect(zmq.REQ, running.file.bus.control) as control:
        reply = ask(control, *frames)
        assert not reply["ok"] and reply["error"]
        assert ask(control, {"command": "state"})["result"]["prediction"]["moon"]["visible"]


_VALUES = st.recursive(
    st.none() | st.booleans() | st.floats(allow_nan=False, allow_infinity=False) | st.text(max_size=8),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(
            st.sampled_from(["cross", "up_deg", "locator", "rain", "gain", ""]), inner, max_size=2
        )
    ),
    max_leaves=4,
)
_KEYS = st.sampled_from(
    ["frequency", "aim", "dx", "weather", "site", "time", "limit", "observation", "plugin"]
)


def test_fuzzed_requests_all_get_a_reply(daemon, connect):
    fuzzed = daemon()
    with connect(zmq.DEALER, fuzzed.file.bus.control) as control:

        @settings(max_examples=300)
        @given(
            st.sampled_from(["set", "state", "log", "read_log", "plugin"]),
            st.dictionaries(_KEYS, _VALUES, max_size=2),
        )
        def answered(command, fields):
            reply = ask(control, {"command": command, **fields})
            assert reply["ok"] == (reply["error"] is None)

        answered()
    assert "Traceback" not in fuzzed.output.read_text()


def test_a_plain_client_reports_a_transmission_and_has_topics_of_its_own(running, connect):
    bus = running.file.bus
    with connect(zmq.SUB, bus.publish, b"x-") as subscriber, connect(zmq.PUSH, bus.inlet) as inlet:
        sent = {"id": "plain", "start": running.client.now().isoformat()}
        inlet.send_multipart([b"transmission", json.dumps(sent).encode()])
        assert running.client.wait_for(EchoBox, lambda box: box.id == "plain").transmit_hz == 10368.1e6
        eventually(lambda: inlet.send_multipart([b"x-amp", b'{"watts": 5}']) or subscriber.poll(50))
        assert json.loads(subscriber.recv_multipart()[1])["watts"] == 5


def test_what_a_client_sends_is_published_in_utc_with_schema_1(running, connect):
    local = running.client.now().astimezone(timezone(timedelta(hours=2))).isoformat()
    sent = json.dumps({"schema": 9, "time": local, "start": local, "end": local, "id": "local"}).encode()
    bus = running.file.bus
    with connect(zmq.SUB, bus.publish, b"transmission") as subscriber, connect(zmq.PUSH, bus.inlet) as inlet:
        eventually(lambda: inlet.send_multipart([b"transmission", sent]) or subscriber.poll(50))
        heard = json.loads(subscriber.recv_multipart()[1])
    assert heard["schema"] == 1 and all(heard[key].endswith("Z") for key in ("time", "start", "end"))


def test_a_client_that_has_used_up_its_allowance_can_still_stop_the_station(running):
    with Client(running.file.bus, [], timeout_s=20) as greedy:
        with pytest.raises(BusError, match="Too much"):
            for _ in range(20_000):
                with suppress(InputError):
                    greedy.command("absent", "padded", padding="x" * 250_000)
        greedy.stop()
        assert greedy.wait_for(Tick, lambda tick: tick.stops == 1)


def test_nobody_else_can_publish_a_prediction(daemon):
    client = daemon().client
    client.publish(replace(client.wait_for(Prediction), frequency_hz=1.0))
    client.wait_for(
        Status, lambda status: any("Refused 'prediction'" in event.text for event in status.events)
    )
    assert all(getattr(message, "frequency_hz", 0) != 1 for message in iter(lambda: client.receive(0), None))


def test_deaf_and_babbling_clients_cost_the_others_nothing(daemon, connect):
    flooded = daemon()
    bus, done = flooded.file.bus, threading.Event()

    def babble(kind, endpoint, frames):
        with connect(kind, endpoint) as socket:
            for _ in range(200_000):
                if not done.is_set() and socket.poll(10, zmq.POLLOUT):
                    socket.send_multipart(frames)

    floods = [
        threading.Thread(target=babble, args=(zmq.PUSH, bus.inlet, [b"x-noise", b"{}"])),
        threading.Thread(target=babble, args=(zmq.DEALER, bus.control, [b'{"command": "state"}'])),
    ]
    with connect(zmq.SUB, bus.publish, b""), Client(bus, [Prediction], timeout_s=20) as polite:
        for flood in floods:
            flood.start()
        try:
            flooded.client.wait_for(Status, lambda status: "Too much" in str(status.events), 60)
            heard = [polite.receive(20).seq for _ in range(15)]
            assert polite.set(frequency="10368.2 MHz").station.radio.frequency_hz == 10368.2e6
            assert polite.state().prediction.frequency_hz == 10368.2e6
            polite.publish(Transmission(time=polite.now(), id="polite", start=polite.now()))
            flooded.client.wait_for(EchoBox, lambda box: box.id == "polite")
        finally:
            done.set()
            for flood in floods:
                flood.join()
    assert all(later == earlier + 1 for earlier, later in pairwise(heard))


def test_with_keys_only_their_holders_command_the_station(daemon, tmp_path):
    assert run_cli("keys", tmp_path / "keys").returncode == 0
    assert run_cli("keys", tmp_path / "keys").returncode == 2
    ports = "".join(f'{key} = "127.0.0.1:{free_port()}"\n' for key in ("publish", "control", "inlet"))
    guarded = daemon(f'[bus]\nkeys = "keys"\n{ports}')
    # A stranger may know the server's public key, but has a key pair of their own.
    make_keys(tmp_path / "strange")
    (tmp_path / "strange" / "server.key").write_bytes((tmp_path / "keys" / "server.key").read_bytes())
    for keys in (None, tmp_path / "strange"):
        with Client(replace(guarded.file.bus, keys=keys), timeout_s=0.7) as stranger:
            stranger.wait_for(Tick)
            stranger.publish(Transmission(time=stranger.now(), id="stranger", start=stranger.now()))
            with pytest.raises(BusError):
                stranger.set(aim={"up": 0.2})
    owner = guarded.client
    owner.publish(Transmission(time=owner.now(), id="owner", start=owner.now()))
    owner.wait_for(EchoBox)
    assert [box.id for box in owner.state().boxes] == ["owner"]
    assert owner.latest(State).aim.up_deg == 0


def test_a_second_daemon_on_the_same_ports_says_so(running):
    result = run_cli("run", "-c", running.path, "--simulate-time", "2025-01-01")
    assert result.returncode == 2 and "already running" in result.stderr


def test_the_client_keeps_the_daemons_simulated_time(running):
    tick = running.client.wait_for(Tick)
    assert tick.simulated
    assert 0 <= running.client.now_s() - tick.time_s < 60 < abs(time.time() - tick.time_s)
