"""The set-up page's server: who may use it, what it finds, and how it changes a running station."""

import asyncio
import json
import re
import sys
import threading
import time
from contextlib import ExitStack
from types import SimpleNamespace
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import psutil
from aiohttp.test_utils import TestClient, TestServer
from serial.tools.list_ports_common import ListPortInfo

from emeops.bus.client import Client
from emeops.messages.rig import KeyerState
from emeops.setup._found import FINDERS
from emeops.setup._page import SetupPage
from emeops.setup._runner import Runner
from emeops.station.file import load_station_file
from tests.setup.parts import run, under_the_moon
from tests.support import EMEOPS, STATION, eventually, free_port, run_cli, write_station

TOKEN = "a token of sixteen letters"
MORE_POWER = {"answers": {"power": "80"}}


def statuses(path, *requests):
    """Send each (method, route, options) to the page of that file, as one browser would."""

    async def send():
        page = SetupPage(path, Runner(path, threading.Event()))
        async with TestClient(TestServer(page.application())) as browser:
            replies = [await browser.request(method, route, **options) for method, route, options in requests]
        page.close()
        assert all("frame-ancestors 'none'" in reply.headers["Content-Security-Policy"] for reply in replies)
        return [reply.status for reply in replies]

    return asyncio.run(send())


def test_no_other_page_can_use_it_and_no_answer_names_a_program(tmp_path):
    path = write_station(tmp_path)
    before = path.read_bytes()
    assert statuses(
        path,
        ("POST", "/review", {"json": MORE_POWER}),
        ("POST", "/start", {"json": MORE_POWER, "headers": {"Origin": "http://example.invalid"}}),
        ("POST", "/start", {"json": MORE_POWER, "headers": {"Host": "example.invalid"}}),
        ("POST", "/start", {"data": json.dumps(MORE_POWER)}),
        ("GET", "/start", {}),
        ("POST", "/start", {"json": {"answers": {"program": "notepad"}}}),
        ("POST", "/start", {"json": {"answers": {"rig": "yes", "rig_model": "notepad"}}}),
        ("POST", "/start", {"json": {"answers": {"power": 80}}}),
        ("GET", "/static/_page.py", {}),
    ) == [200, 403, 403, 415, 405, 400, 400, 400, 404]
    assert path.read_bytes() == before


def test_it_wants_the_consoles_token_and_even_then_stays_on_this_computer(tmp_path):
    path = write_station(
        tmp_path, f'[plugins.console]\naddress = "127.0.0.1:{free_port()}"\ntoken = "{TOKEN}"\n'
    )
    assert statuses(
        path,
        ("POST", "/review", {"json": {}}),
        ("GET", "/", {"params": {"token": "a guess"}}),
        ("GET", "/", {"params": {"token": TOKEN}}),
        ("POST", "/review", {"json": {}}),
        ("POST", "/review", {"json": {}, "headers": {"Host": "example.invalid"}}),
    ) == [401, 401, 200, 200, 403]


def test_ports_cards_and_wsjtx_are_listed_as_windows_names_them(monkeypatch):
    port = ListPortInfo("COM3", skip_link_detection=True)
    port.description = "Silicon Labs CP210x"
    name = "Microphone (USB Audio CODEC, the rig's)"
    cards = [(name[:31], 0, 2), (name, 1, 2), ("Speakers", 1, 0)]
    sounddevice = SimpleNamespace(
        _terminate=list,
        _initialize=list,
        query_devices=lambda: [
            dict(zip(("name", "hostapi", "max_input_channels"), one, strict=True)) for one in cards
        ],
        query_hostapis=lambda index: {"name": ("MME", "Windows WASAPI")[index]},
    )
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: [port])
    monkeypatch.setitem(sys.modules, "sounddevice", sounddevice)
    assert [(one.value, one.label) for one in FINDERS["serial_ports"]().offers] == [
        ("COM3", "COM3: Silicon Labs CP210x")
    ]
    assert [one.value for one in FINDERS["sound_cards"]().offers] == [name]
    for program, is_found in (("wsjtx.exe", True), ("rigctld-wsjtx.exe", False)):
        monkeypatch.setattr(
            psutil, "process_iter", lambda _, name=program: [SimpleNamespace(info={"name": name})]
        )
        assert bool(FINDERS["wsjtx"]().note) == is_found


def post(url, body):
    request = Request(url, json.dumps(body).encode(), {"Content-Type": "application/json"})
    try:
        with build_opener(ProxyHandler({})).open(request, timeout=90) as reply:
            return json.load(reply)
    except HTTPError as refusal:
        return refusal.read().decode()


def test_a_running_station_is_changed_and_restarted_but_never_while_armed(tmp_path):
    (latitude, longitude), _ = under_the_moon(time.time())
    here = STATION.replace("38.1919", str(latitude)).replace("-83.4389", str(longitude))
    console = f"127.0.0.1:{free_port()}"
    path = write_station(
        tmp_path, f'[plugins.keyer]\nbackend = "simulator"\n[plugins.console]\naddress = "{console}"\n', here
    )
    before, said = path.read_text(), tmp_path / "said"
    with ExitStack() as ending:
        run([*EMEOPS, "start", "--no-browser"], said, ending, cwd=tmp_path)
        url = eventually(lambda: re.search(r"change the station, open (\S+)", said.read_text()), 60)[1]
        client = ending.enter_context(Client(load_station_file(path).bus, (KeyerState,), timeout_s=20))
        client.wait_for(KeyerState, timeout_s=60)
        first = client.state()
        assert psutil.Process(first.status.plugins["console"].pid).environ()["EMEOPS_SETUP_URL"] == url
        assert url in run_cli("setup", "--no-browser", "-c", path).stdout
        assert post(url + "test", MORE_POWER)["untested"]

        client.command("keyer", "arm")
        eventually(lambda: client.latest(KeyerState).armed)
        for action in ("start", "test"):
            assert "armed" in post(url + action, MORE_POWER | {"stop": True})
        assert (path.read_text(), client.state().state.run_id) == (before, first.state.run_id)

        client.command("keyer", "disarm")
        eventually(lambda: not post(url + "status", {})["hindrance"])
        assert post(url + "start", MORE_POWER) == {"console_url": f"http://{console}/"}
        second = eventually(lambda: (now := client.state()).keyer and now, interval_s=0.2)
        assert (second.state.station.radio.power_w, second.keyer.armed) == (80, False)
    assert path.read_text() == before.replace("50 W", "80 W")
    assert "Traceback" not in said.read_text()
