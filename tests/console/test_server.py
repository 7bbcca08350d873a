"""The console's server as a browser meets it."""

import asyncio
import http.client
import json
import socket
from datetime import timedelta
from types import SimpleNamespace

import aiohttp
import psutil
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emeops.errors import InputError
from emeops.logbook.store import Logbook
from emeops.messages.daemon import State, Tick
from emeops.messages.echoes import EchoBox, Transmission
from emeops.messages.log import SessionLog
from emeops.messages.receiver import WaterfallRow
from emeops.station.table import read_table
from emeops_console import plugin
from emeops_console.feed import WAITING_ROWS
from emeops_console.requests import Requests
from emeops_console.settings import Settings
from tests.console.station import running_console
from tests.logbook.builders import echo, session
from tests.support import eventually, free_port

TOKEN = "a token for these tests"
PULSE = timedelta(seconds=2)
JSON = {"Content-Type": "application/json"}
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    with running_console(tmp_path_factory.mktemp("console")) as running:
        yield running


def ask(port, path, body=None, headers=None):
    """Status, text and headers of a GET, or of a POST when there is a body."""
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=30)
    try:
        content = body if body is None or isinstance(body, bytes) else json.dumps(body)
        connection.request("GET" if body is None else "POST", path, content, {**JSON, **(headers or {})})
        reply = connection.getresponse()
        return reply.status, reply.read().decode(errors="replace"), reply.headers
    finally:
        connection.close()


def test_only_the_consoles_own_page_can_command_the_station(station):
    port, stops = station.port, station.client.latest(Tick).stops
    for origin in ("http://other.example", "null", f"http://127.0.0.1:{port + 1}"):
        assert ask(port, "/stop", {}, {"Origin": origin})[0] == 403
        assert ask(port, "/feed", headers={"Origin": origin, **UPGRADE})[0] == 403
    assert ask(port, "/stop", {}, {"Content-Type": "text/plain"})[0] == 415
    for host in (f"other.example:{port}", f"127.0.0.1.other.example:{port}", "localhost:x"):
        assert ask(port, "/", headers={"Host": host})[0] == 403
        assert ask(port, "/stop", {}, {"Host": host, "Origin": f"http://{host}"})[0] == 403
    assert ask(port, "/stop")[0] == 405

    for host in (f"localhost:{port}", f"[::1]:{port}"):
        assert ask(port, "/stop", {}, {"Host": host, "Origin": f"http://{host}"})[0] == 200
    assert station.client.wait_for(Tick, lambda tick: tick.stops >= stops + 2).stops == stops + 2


def test_only_the_pages_files_are_served_and_never_in_a_frame(station):
    status, _, headers = ask(station.port, "/static/main.js")
    assert (status, headers["Content-Type"]) == (200, "text/javascript")
    assert "frame-ancestors 'none'" in ask(station.port, "/")[2]["Content-Security-Policy"]
    for path in ("/static/../settings.py", "/static/%2e%2e/settings.py", "/static/panels"):
        assert ask(station.port, path)[0] == 404


def test_a_token_guards_all_but_the_pages_own_files(tmp_path):
    with running_console(tmp_path, console=f'token = "{TOKEN}"') as station:
        port, lan = station.port, {"Host": "shack.example:7733"}
        status, text, _ = ask(port, "/?token=wrong", headers=lan)
        assert status == 401 and 'name="token"' in text
        for path, body in (("/stop", {}), ("/log", None), ("/report", None), ("/feed", None)):
            assert ask(port, path, body, {**lan, "Cookie": f"emeops-{port}=\xe9"})[0] == 401

        status, _, headers = ask(port, f"/?token={TOKEN.replace(' ', '+')}", headers=lan)
        assert status == 303 and "HttpOnly" in headers["Set-Cookie"]
        admitted = {**lan, "Cookie": headers["Set-Cookie"].split(";")[0]}
        assert ask(port, "/stop", {}, {**admitted, "Origin": "http://other.example"})[0] == 403
        assert ask(port, "/stop", {}, {**admitted, "Origin": "http://shack.example:7733"})[0] == 200
        assert TOKEN not in station.output.read_text() + repr(station.client.state())


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"address": "0.0.0.0:7733"}, "other computers"),
        ({"address": "*:7733"}, "other computers"),
        ({"address": "shack.example:7733"}, "other computers"),
        ({"address": "0.0.0.0:7733", "token": "short"}, "too short"),
        ({"address": "7733", "token": TOKEN}, "not an address"),
    ],
)
def test_unsafe_settings_are_refused(table, cause):
    with pytest.raises(InputError, match=cause):
        read_table(Settings, table, "plugins.console")


@pytest.mark.parametrize("logbook", ["shared", "another", "absent"])
def test_the_report_spares_the_daemon_when_the_logbook_is_on_this_computer(tmp_path, logbook):
    path, entries, limits = tmp_path / "log.sqlite", [echo(0, note="the first")], []
    if logbook != "absent":
        with Logbook(path) as local:
            local.begin_session(session())
            local.add_all(entries)
    running = session("night" if logbook == "shared" else "elsewhere")

    def read_log(limit):
        limits.append(limit)
        return SessionLog(session=running, total=1, observations=tuple(entries[:limit]))

    context = SimpleNamespace(client=SimpleNamespace(read_log=read_log), file=SimpleNamespace(log_path=path))
    [route] = [route for route in Requests(context).routes() if route.path == "/report"]
    assert "the first" in asyncio.run(route.handler(None)).text
    assert any(limits) == (logbook != "shared")
    assert path.exists() == (logbook != "absent")


def test_a_taken_port_is_reported_and_used_once_it_is_free(daemon):
    port = free_port()
    with socket.create_server(("127.0.0.1", port)):
        running = daemon(f'[plugins.console]\naddress = "127.0.0.1:{port}"\n')
        assert "change address" in running.plugin("console", health=("error",)).detail
        [finding] = plugin.check(running.file, Settings(address=f"127.0.0.1:{port}"))
        assert finding.level == "warning"
    assert running.plugin("console", health=("ok",)).restarts == 0
    assert ask(port, "/")[0] == 200


def test_a_restarted_console_has_the_boxes_from_before(daemon):
    port = free_port()
    running = daemon(f'[plugins.console]\naddress = "127.0.0.1:{port}"\n')
    client, first = running.client, running.plugin("console", health=("ok",)).pid
    client.publish(Transmission(id="before", time=client.now(), start=client.now(), end=client.now() + PULSE))
    client.wait_for(EchoBox)
    psutil.Process(first).kill()
    eventually(lambda: running.plugin("console", health=("ok",)).pid != first)

    async def first_batch():
        async with aiohttp.ClientSession() as session:
            return await (await session.ws_connect(f"http://127.0.0.1:{port}/feed")).receive_json(timeout=30)

    assert [entry["box"]["id"] for entry in asyncio.run(first_batch())["boxes"]] == ["before"]


def test_a_refusal_gives_its_reason_and_changes_nothing(station):
    before = station.client.latest(State).station
    status, text, _ = ask(station.port, "/set", {"frequency": "10368.2 MHz", "dx": {"locator": "ZZ99"}})
    assert status == 400 and "ZZ99" in text
    assert station.client.state().state.station == before
    status, text, _ = ask(station.port, "/plan?days=3660")
    assert status == 400 and "emeops plan" in text
    status, text, _ = ask(station.port, "/command", {"plugin": "keyer", "action": "arm"})
    assert status == 400 and "[plugins.keyer]" in text
    assert ask(station.port, "/note", {"text": "x" * 100_000})[0] == 413


def test_a_note_sent_twice_is_stored_once(station):
    for _ in range(2):
        assert ask(station.port, "/note", {"id": "twice", "text": "Cloud from the west"})[0] == 200
    notes = [entry.note for entry in station.client.read_log().observations]
    assert notes.count("Cloud from the west") == 1


KEYS = st.sampled_from(["frequency", "aim", "dx", "weather", "plugin", "action", "arguments", "text", "self"])
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=5,
)


@settings(max_examples=120)
@given(
    path=st.sampled_from(["/set", "/command", "/note"]),
    body=st.binary(max_size=30) | st.dictionaries(KEYS, VALUES, max_size=3),
)
def test_no_request_body_breaks_the_server(station, path, body):
    assert ask(station.port, path, body)[0] in (200, 400)


def test_a_browser_that_stops_reading_loses_rows_and_delays_no_other(station):
    client, total = station.client, 3 * WAITING_ROWS

    def publish(number):
        row = WaterfallRow(
            time=client.now(), duration_s=0.25, start_hz=number, step_hz=1, floor_db=0, step_db=1, levels=b"x"
        )
        eventually(lambda: client.publish(row))

    async def numbers(feed, key):
        await feed.send_str("next")
        return [row["bands"][0]["start_hz"] for row in (await feed.receive_json(timeout=30))[key]]

    async def run():
        async with aiohttp.ClientSession(station.url) as session:
            slow, quick = [await session.ws_connect("/feed") for _ in range(2)]
            for feed in (slow, quick):
                await feed.receive_json(timeout=30)
            heard = []
            for first in range(0, total, 20):
                for number in range(first, first + 20):
                    publish(number)
                while len(heard) < first + 20:
                    heard += await numbers(quick, "rows")
            assert heard == list(range(total))
            assert await numbers(slow, "rows") == heard[-WAITING_ROWS:]
            late = await session.ws_connect("/feed")
            assert len((await late.receive_json(timeout=30))["history"]) == total

    asyncio.run(run())
