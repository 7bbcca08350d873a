"""The page in Chromium on a station with nothing but WSJT-X, with the test in its place and in a keyer's."""

import io

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from emeops.messages.log import Measurement, Observation
from emeops.messages.rig import KeyerState
from emeops.predict.predictor import Predictor
from emeops.times import to_datetime
from emeops_console._wsjtx_results import HOLD_S, WsjtxResults
from tests.console.legibility import assert_legible
from tests.console.station import figure, running_console
from tests.daemon.test_receiver_findings import repeating
from tests.logbook.builders import HOME, START_S, echo_line, retuned
from tests.support import free_port
from tests.wsjtx import fake

SETUP_URL = "http://127.0.0.1:1/?key=a&b"


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("console"), free_port()
    tables = f'[plugins.wsjtx]\naddress = "127.0.0.1:{port}"\nall_echo = "."\nini = "."\n'
    with pytest.MonkeyPatch.context() as patch, fake.udp_socket() as wsjtx:
        patch.setenv("EMEOPS_SETUP_URL", SETUP_URL)
        with running_console(folder, tables) as running:
            running.folder, running.send = folder, lambda data: wsjtx.sendto(data, ("127.0.0.1", port))
            yield running


def test_its_echoes_and_decodes_fill_the_verdict_and_the_log(station, open_page):
    page = open_page(f"{station.url}#tab-log")
    expect(page.locator("#verdict-detail")).to_contain_text("for WSJT-X")
    expect(page.get_by_role("link", name="Set up")).to_have_attribute("href", SETUP_URL)
    for absent in ("#rig", "#rotator", "#keyer", "#dx-strip", "#reset-stack"):
        expect(page.locator(absent)).to_be_hidden()

    now_s, home = station.client.now_s() // 6 * 6, station.file.station
    # The last line waits to see whether another follows.
    lines = [echo_line(now_s + 6 * (n - 4), n, -10.2, df_hz=-30, station=home) for n in (1, 2, 3, 4)]
    (station.folder / "all_echo.txt").write_text("".join(lines))
    expect(page.locator("#verdict-word")).to_have_text("Echo detected")
    page.reload()
    expect(page.locator("#verdict-detail")).to_contain_text("average of 4 pulses")
    observed, predicted = page.locator("#verdict-figures tr").first.locator("td").all_inner_texts()
    assert observed == "−10.2 ± 0.7 dB"
    assert figure(predicted) == pytest.approx(Predictor(home).predict(now_s).link.snr_db, abs=0.1)
    for words in ("−10.2 ± 0.7 dB", "Hz low · average of 4"):
        expect(page.locator("#entries li").first).to_contain_text(words)
    assert_legible(page)

    station.send(fake.status(mode="Q65", transmitting=True))
    expect(page.locator("#on-air")).to_be_visible()
    station.send(fake.status(mode="Q65"))
    expect(page.locator("#on-air")).to_be_hidden()
    expect(page.locator("#dx-who")).to_contain_text("N0DX")
    station.send(fake.decode("N0CALL N0DX <b>", now_s % 86400))
    expect(page.locator("#verdict-word")).to_have_text("DX decoded")
    expect(page.locator("#verdict-detail")).to_contain_text("N0CALL N0DX <b>")
    expect(page.locator("#verdict-figures td").first).to_have_text("−14.0 ± 1.0 dB")


def test_armed_keyed_and_stuck_differ_from_afar_without_colour(station, open_page):
    page, seen = open_page(station.url), []
    page.emulate_media(reduced_motion="reduce")
    reason = "The frequency 406.025 MHz is outside the amateur bands, so nothing may be sent there. " * 3
    for word, title, state in [
        ("Disarmed", "Simulation", {"armed": False, "keyed": False, "reason": reason}),
        ("Armed", "ARMED", {"armed": True, "keyed": False}),
        ("Key down", "ON AIR", {"armed": True, "keyed": True}),
        ("May be keyed", "MAY STILL BE KEYED", {"armed": False, "keyed": True, "stuck": True}),
    ]:
        with repeating(station.client, KeyerState(time=station.client.now(), **state)):
            expect(page.locator("#keyer-state")).to_have_text(word)
            assert page.title().startswith(title)
            assert_legible(page)
            # Grey, and a sixteenth of the size, at which no ordinary text is left.
            seen.append(np.asarray(Image.open(io.BytesIO(page.screenshot())).convert("L").reduce(16), int))
    off, armed, keyed, stuck = seen
    for one, other in ((off, armed), (off, keyed), (armed, keyed)):
        assert (abs(one - other) > 40).mean() > 0.03
    assert 0.15 < (abs(stuck - keyed) > 40).mean() < 0.4  # and the rest of the page still shows


def test_a_stranger_waits_and_another_band_or_session_starts_afresh():
    results, here = WsjtxResults(), Predictor(HOME).predict(START_S)

    def kinds_after(kind, after_s, **details):
        time, heard = to_datetime(START_S + after_s), Measurement(detected=True, snr_db=-9.0)
        results.add(
            Observation(time=time, session_id="a", kind=kind, stack=heard, prediction=here, details=details)
        )
        return [result.kind for result in results.series("a", here)]

    assert kinds_after("wsjtx-echo", 0) == kinds_after("note", 1) == ["echo"]
    assert kinds_after("wsjtx-echo", 6, unmatched=True) == ["echo", "echo"]
    assert [result.predicted_snr_db for result in results.series("a", here)] == [here.link.snr_db, None]
    assert kinds_after("wsjtx-echo", 9, listening=True) == kinds_after("wsjtx-decode", 60) == ["echo", "echo"]
    assert kinds_after("wsjtx-decode", 7 + HOLD_S) == ["decode"]
    assert results.series("b", here) == []
    assert results.series("a", Predictor(retuned(HOME, 432e6)).predict(START_S)) == []
