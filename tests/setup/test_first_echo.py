"""From an empty home to a logged echo, by clicks and typing alone."""

import json
import os
import re
import signal
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest
from playwright.sync_api import expect

from emeops.bus.client import Client
from emeops.station.file import load_station_file
from tests.console.chromium import DESKTOP
from tests.console.conftest import browser  # noqa: F401
from tests.setup.parts import run, under_the_moon
from tests.support import EMEOPS, eventually, free_port, program

SMALLEST_TEXT = """() => Math.min(...[...document.querySelectorAll("body *")]
    .filter((node) => node.checkVisibility() && (node.matches("input, select") || node.textContent.trim()))
    .map((node) => parseFloat(getComputedStyle(node).fontSize)))"""


@pytest.mark.skipif(sys.platform != "linux", reason="names a script's process rtl_tcp, and sends Ctrl-C")
def test_from_an_empty_home_to_a_logged_echo(tmp_path, browser, first_port):  # noqa: F811
    program("rigctld")
    home, said, heard, opened = (tmp_path / name for name in ("home", "said", "heard", "opened"))
    home.mkdir()
    (latitude, longitude), echo = under_the_moon(time.time())
    dongle = {"port": free_port(), "rigctld_port": first_port + 4, "ppm": 20, "echo_db": 3, "leakage_db": 35}
    rtl_tcp = tmp_path / "rtl_tcp"
    rtl_tcp.write_text(f"#!{sys.executable}\n{Path(__file__).with_name('dongle.py').read_text()}")
    rtl_tcp.chmod(0o755)
    env = {name: value for name, value in os.environ.items() if not name.startswith(("XDG_", "EMEOPS_STATE"))}
    env |= {"HOME": str(home), "BROWSER": f"sh -c 'echo $0 > {opened}' %s"}

    with ExitStack() as ending:
        emeops = run([*EMEOPS, "start"], said, ending, env=env, cwd=home)
        run([rtl_tcp, json.dumps(dongle | echo)], heard, ending)
        page = ending.enter_context(browser.new_context(**DESKTOP)).new_page()
        faults, hosts = [], set()
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("request", lambda sent: hosts.add(sent.url.split(":")[1]))
        setup_url = eventually(lambda: opened.exists() and opened.read_text().strip(), 60)
        page.goto(setup_url)

        def go_on(picture, button="Next"):
            assert page.evaluate(SMALLEST_TEXT) >= 14
            page.screenshot(path=tmp_path / f"{picture}.png")
            page.get_by_role("button", name=button, exact=True).click()

        def pick(question, label):
            page.locator(f"#{question}-field").get_by_text(label, exact=True).click()

        page.get_by_label("Callsign", exact=True).fill("n0call")
        page.get_by_label("Latitude").fill("98 N")
        page.get_by_label("Longitude").fill(str(longitude))
        page.get_by_label("Height").fill("0")
        go_on("site")
        expect(page.locator("#latitude-message")).to_contain_text("impossible")
        expect(page.get_by_label("Latitude")).to_be_focused()
        page.get_by_label("Latitude").fill(str(latitude))
        go_on("site-error")

        pick("frequency", "1296")
        page.get_by_label("Dish diameter").fill("6 m")
        page.get_by_label("Power at the feed").fill("500")
        go_on("band")

        expect(page.locator("#receiver-field")).to_contain_text("rtl_tcp is running")
        pick("receiver", "A running rtl_tcp")
        pick("rtl_tcp_address", f"127.0.0.1:{dongle['port']}")
        page.get_by_label("Sample rate").fill("250 kHz")
        pick("rig", "Yes")
        page.locator("select#rig_model").select_option(label="Hamlib Dummy")
        pick("keyer", "The rig's PTT alone, in FM or RTTY")
        expect(page.get_by_label("Move each pulse")).to_have_value("200 Hz")
        assert "connected" not in heard.read_text()  # it was found without being touched
        go_on("equipment")

        expect(page.locator("#found-receiver")).to_contain_text("Samples come from rtl_tcp")
        expect(page.locator("#found-rig")).to_contain_text("answers, and the dial is on")
        expect(page.locator("#found-rig")).to_contain_text('correct "Frequency on the air"')
        expect(page.locator("#test-summary")).to_contain_text("Nothing to fix")
        go_on("test")

        expect(page.locator("#echo-when")).to_contain_text("The Moon is up now")
        shown_hz = re.search(r"Doppler\s*([-+]\d+) Hz", page.locator("#echo-figures").inner_text())[1]
        assert float(shown_hz) == pytest.approx(echo["doppler_hz"], abs=10)
        assert not (home / "station.toml").exists()
        go_on("echo", "Save and start")

        expect(page.locator("#keyer-state")).to_have_text("Disarmed", timeout=60_000)
        expect(page.locator("#rig-state")).to_have_text("Receiving")
        assert "keyed" not in heard.read_text()
        children = psutil.Process(emeops.pid).children(recursive=True)
        assert "rigctld" in [child.name() for child in children]
        page.locator("#arm").click()
        page.locator("#arm", has_text="Transmit?").click(delay=400)  # a double click does not arm
        eventually(lambda: "keyed" in heard.read_text())

        again = page.context.new_page()
        again.goto(setup_url)
        expect(again.locator("#hindrance")).to_contain_text("armed")
        expect(again.get_by_label("Latitude")).to_be_disabled()
        again.screenshot(path=tmp_path / "armed.png")
        again.close()

        expect(page.locator("#verdict-word")).to_have_text("Echo detected", timeout=90_000)
        expect(page.locator("#verdict-frequency")).to_contain_text(re.compile(r"\+(19\.9|20\.0)\d ppm"))
        file = load_station_file(home / "station.toml")
        with Client(file.bus, ()) as client:
            logged = eventually(
                lambda: [one for one in client.read_log().observations if one.stack and one.stack.detected]
            )
        page.screenshot(path=tmp_path / "console.png")
        assert not logged[-1].simulated and abs(logged[-1].stack.offset_hz) < 5
        assert list(home.rglob("emeops.sqlite"))
        emeops.send_signal(signal.SIGINT)
        assert emeops.wait(30) == 0
    assert not psutil.wait_procs(children, 5)[1]
    assert (faults, hosts) == ([], {"//127.0.0.1"})
    assert "Traceback" not in said.read_text()
