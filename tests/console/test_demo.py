import os
import re
import signal
import socket
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import psutil
import pytest
from playwright.sync_api import expect

from emeops.bus.client import Client
from emeops.cli.demo import SCENES, USUAL_PORTS, choose_ports, station_text
from emeops.plugin import load_plugin
from emeops.predict.predictor import Predictor
from emeops.station.file import load_station_file
from emeops.times import parse_time
from tests.console.station import Plot
from tests.receiver.test_imperfections import ECHO, KEYED, Air
from tests.support import EMEOPS, eventually, free_port, run_cli


@pytest.mark.parametrize("scene", SCENES)
def test_each_scene_has_an_echo_to_see_for_hours(scene, tmp_path):
    path = tmp_path / "station.toml"
    path.write_text(station_text(scene, USUAL_PORTS))
    file = load_station_file(path)
    for name in file.plugins:
        load_plugin(name, file)
    for hours in (0, 3):
        link = Predictor(file.station).predict(parse_time(SCENES[scene]) + 3600 * hours).link
        assert link.snr_in_width_db > 3


def test_the_dongle_misplaces_two_echoes_in_view_before_its_leakage_gives_the_error_away():
    simulator = tomllib.loads(station_text("dongle", USUAL_PORTS))["plugins"]["receiver"]["simulator"]
    air = Air({**simulator, "birdie": False}).run(18)
    window = air.prediction.window
    hops_hz = [pulse.frequency_hz - air.prediction.frequency_hz for pulse in air.sent]
    assert len(set(hops_hz)) == len(hops_hz)
    for n in (0, 1):
        assert air.snr_db(np.add(KEYED, 6 * n), hops_hz[n] - 45) < -14
        low_by_hz = hops_hz[n] + window.centre_hz - air.peak_hz(np.add(ECHO, 6 * n))
        assert window.centre_hz - window.low_hz < low_by_hz < 60  # the console starts with 130 Hz
    assert air.peak_hz(np.add(KEYED, 12)) - hops_hz[2] == pytest.approx(-43.2 - 0.5 * 13.6, abs=0.5)


def test_one_taken_port_moves_them_all():
    usual = {name: free_port() for name in USUAL_PORTS}
    assert choose_ports(usual) == usual
    with socket.create_server(("127.0.0.1", usual["control"])):
        chosen = choose_ports(usual)
    assert len(set(chosen.values()) - set(usual.values())) == len(usual)


def test_an_unknown_scene_is_refused():
    result = run_cli("demo", "--scene", "77gz")
    assert result.returncode == 2 and "Did you mean 77ghz?" in result.stderr


@pytest.mark.skipif(os.name != "posix", reason="sends Ctrl-C as a POSIX signal")
def test_the_demo_shows_detects_and_logs_echoes_and_leaves_nothing(tmp_path, open_page):
    scratch, output, opened = tmp_path / "home", tmp_path / "output", tmp_path / "opened"
    scratch.mkdir()
    stand_in = tmp_path / "browser.py"
    stand_in.write_text(f"import sys; open({str(opened)!r}, 'w').write(sys.argv[1])")
    env = {name: value for name, value in os.environ.items() if not name.startswith("XDG_")}
    env |= {"TMPDIR": str(scratch), "HOME": str(scratch), "BROWSER": f'"{sys.executable}" "{stand_in}" %s'}
    with output.open("wb") as sink:
        demo = subprocess.Popen(
            [*EMEOPS, "demo", "--other-ports"], stdout=sink, stderr=sink, env=env, cwd=scratch
        )
    try:
        url = eventually(lambda: opened.exists() and opened.read_text(), 90)
        assert url in output.read_text()
        page = open_page(url)
        expect(page.locator("#simulation")).to_be_visible()
        expect(page.locator("#verdict-word")).to_have_text("Echo detected", timeout=90_000)
        expect(page.locator("#rotator-state")).to_have_text("On the Moon")
        eventually(lambda: Plot(page).lit_boxes(), 60, interval_s=0.5)
        file = load_station_file(Path(re.search(r"Station file +(.+)", output.read_text())[1]))
        with Client(file.bus, ()) as client:
            logged = eventually(lambda: client.read_log().observations)
        assert logged[0].simulated
        children = psutil.Process(demo.pid).children(recursive=True)
        demo.send_signal(signal.SIGINT)
        assert demo.wait(30) == 0
    finally:
        demo.kill()
        demo.wait()
        print(output.read_text())
    assert children and not any(child.is_running() for child in children)
    assert "Traceback" not in output.read_text()
    assert list(scratch.iterdir()) == []
