"""The page in Chromium, on a station with a rig, a dish and a keyer but no receiver."""

import re
from math import hypot

import psutil
import pytest
from playwright.sync_api import expect

from emeops.messages.daemon import State, Tick
from emeops.messages.log import Measurement
from emeops.messages.prediction import Prediction
from emeops.messages.receiver import Verdict
from emeops.messages.rig import KeyerState, RigState
from emeops.messages.rotator import RotatorState
from tests.console.chromium import DESKTOP, PHONE
from tests.console.legibility import assert_legible
from tests.console.station import figure, running_console
from tests.support import eventually

DEVICES = """
[plugins.rig]
backend = "simulator"
[plugins.keyer]
backend = "simulator"
[plugins.rotator]
backend = "simulator"
[plugins.rotator.simulator]
slew_rate = "500 deg/s"
"""
MARKUP = "<img src=x><b>A</b>"


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    with running_console(tmp_path_factory.mktemp("console"), DEVICES) as running:
        yield running


@pytest.fixture
def page(station, open_page):
    opened = open_page(station.url)
    expect(opened.locator("#callsign")).to_have_text("N0CALL")
    return opened


def now(station, kind, condition):
    """Wait for a message that is both new and suitable."""
    return eventually(lambda: (message := station.client.latest(kind)) and condition(message) and message)


def open_tab(page, name):
    page.get_by_role("tab", name=name).click()


def test_all_but_the_waterfall_works_without_a_receiver(station, page):
    expect(page.locator("#no-rows")).to_contain_text("No picture without an SDR")
    expect(page.locator("#verdict-word")).to_have_text("No receiver")
    expect(page.locator("#simulation")).to_be_visible()
    expect(page.locator("#pass-name")).to_contain_text("This pass")
    prediction = station.client.latest(Prediction)
    assert figure(page.inner_text("#doppler")) == pytest.approx(prediction.echo.doppler_hz, abs=20)
    assert figure(page.inner_text("#distance")) == pytest.approx(prediction.moon.distance_km, abs=3)
    assert figure(page.inner_text("#elevation")) == pytest.approx(prediction.moon.elevation_deg, abs=0.1)
    open_tab(page, "Budget")
    snr = page.locator("#link-figures tr").last.locator("td")
    assert figure(snr.inner_text()) == pytest.approx(prediction.link.snr_db, abs=0.1)
    expect(page.locator("#window-figures tr")).to_have_count(len(prediction.window.terms) + 2)
    open_tab(page, "Noise")
    assert figure(page.inner_text("#noise-figures td")) == pytest.approx(
        prediction.noise.moon_noise_db, abs=0.02
    )
    open_tab(page, "Health")
    expect(page.locator("#plugins th")).to_have_text(["console", "rig", "keyer", "rotator"])


def test_the_moon_is_aimed_at_by_click_and_by_key(station, page):
    expect(page.locator("#aim-figures")).to_contain_text("Beam")
    size = page.locator("#disc").bounding_box()["width"]
    radius_deg = station.client.latest(Prediction).moon.diameter_deg / 2
    page.click("#disc", position={"x": 0.74 * size, "y": 0.26 * size})
    aim = now(station, State, lambda state: state.aim.up_deg).aim
    assert (aim.cross_deg, aim.up_deg) == pytest.approx((radius_deg / 2, radius_deg / 2), abs=0.005)
    page.keyboard.press("Home")
    now(station, State, lambda state: hypot(state.aim.cross_deg, state.aim.up_deg) == 0)
    page.keyboard.press("Shift+ArrowLeft")
    now(station, State, lambda state: state.aim.cross_deg == -0.05)
    page.click("#aim-centre")
    now(station, State, lambda state: state.aim.cross_deg == 0)


def test_frequency_and_weather_are_changed_and_a_mistake_is_explained(station, page):
    open_tab(page, "Set")
    frequency = page.get_by_label("Frequency on the air")
    expect(frequency).to_have_value("10368.1")
    frequency.fill("ten gigs")
    frequency.press("Enter")
    expect(page.locator("#toast")).to_contain_text(re.compile("Not done.*frequency"))
    expect(frequency).to_have_value("ten gigs")
    frequency.clear()
    frequency.press_sequentially("10368,2 MHz")
    frequency.press("Enter")
    expect(page.locator("#frequency")).to_have_text("10368.200\u202f000 MHz")
    frequency.fill("10368.3")
    frequency.press("Enter")
    expect(page.locator("#frequency")).to_have_text("10368.300\u202f000 MHz")
    page.get_by_label("Temperature, °C").fill("41 F")
    page.get_by_label("Rain, mm/h").fill("4")
    page.get_by_role("button", name="Set weather").click()
    weather = now(station, State, lambda state: state.station.weather.rain_mm_h == 4).station.weather
    assert weather.temperature_c == pytest.approx(5)
    assert weather.pressure_hpa == pytest.approx(station.file.station.weather.pressure_hpa, abs=0.01)


def test_markup_in_a_callsign_or_a_note_stays_text(station, page):
    open_tab(page, "Set")
    page.get_by_label("DX callsign").fill(MARKUP)
    page.get_by_label("DX locator").fill("ko85")
    page.get_by_role("button", name="Set DX").click()
    open_tab(page, "Budget")
    expect(page.locator("#dx-name")).to_contain_text(f"{MARKUP} KO85", ignore_case=True)
    open_tab(page, "Log")
    page.get_by_label("Note", exact=True).fill(MARKUP)
    page.keyboard.press("Enter")
    expect(page.locator("#entries li").first).to_contain_text(MARKUP)
    assert page.locator("b, img[src=x]").count() == 0
    page.reload()
    expect(page.locator("#entries li").first).to_contain_text(MARKUP)
    with page.expect_popup() as opened:
        page.get_by_role("link", name="Session report").click()
    expect(opened.value.locator("body")).to_contain_text(MARKUP)
    assert opened.value.locator("img[src=x]").count() == 0


def test_the_knob_is_locked_from_the_page(station, page):
    expect(page.locator("#knob-back")).to_be_hidden()
    for locked in (True, False):
        page.click("#knob-lock")
        now(station, RigState, lambda rig, locked=locked: rig.knob_locked == locked)
        expect(page.locator("#knob-lock")).to_have_attribute("aria-pressed", str(locked).lower())


def test_the_station_is_run_and_stopped_from_the_page(station, page):
    page.get_by_label("Doppler mode").select_option("own-echo")
    now(station, RigState, lambda rig: rig.mode == "own-echo")
    page.click("#track-moon")
    expect(page.locator("#rotator-state")).to_have_text("On the Moon")
    for cell in page.locator("#rotator-figures td:last-child").all():
        assert figure(cell.inner_text()) == pytest.approx(figure(page.inner_text("#elevation")), abs=0.2)

    page.click("#arm")
    expect(page.locator("#arm")).to_have_text("Transmit?")
    page.wait_for_timeout(500)  # a double click is not a confirmation
    assert not station.client.latest(KeyerState).armed
    page.click("#arm")
    expect(page.locator("#keyer-state")).to_have_text("Key down")
    assert_legible(page)

    page.click("#stop")
    now(station, KeyerState, lambda keyer: not keyer.armed and not keyer.keyed)
    now(station, RotatorState, lambda rotator: rotator.tracking == "off")
    expect(page.locator("#toast")).to_contain_text("Disarmed and unkeyed. Tracking is off", timeout=15_000)
    expect(page.locator("#keyer-state")).to_have_text("Disarmed")
    stops = station.client.latest(Tick).stops
    page.keyboard.press("Shift+Escape")
    now(station, Tick, lambda tick: tick.stops == stops + 1)


@pytest.mark.parametrize("size", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_the_page_fits_is_legible_and_stop_is_always_in_view(station, open_page, size):
    station.client.set(dx={"callsign": "VK7/N0CALL", "locator": "JO54cg"})
    page = open_page(station.url, size)
    expect(page.locator("#pass-name")).to_contain_text("pass")
    expect(page.locator("#dx-shared")).to_contain_text(":")
    expect(page.locator("#dx-strip")).to_be_in_viewport(ratio=1)
    dx = station.client.latest(Prediction).dx
    assert figure(page.inner_text("#dx-doppler")) == pytest.approx(dx.doppler_hz, abs=20)
    width, height = size["viewport"].values()
    for tab in page.get_by_role("tab").all():
        tab.click()
        if tab.inner_text() == "Plan":
            expect(page.locator("#plan-hint")).to_have_text("Times are UTC.")
        assert_legible(page)
        page.evaluate("scrollTo(0, 1e4)")
        expect(page.locator("#stop")).to_be_in_viewport(ratio=1)
        assert page.evaluate("document.documentElement.scrollWidth") == width
    if size is DESKTOP:
        assert page.evaluate("document.documentElement.scrollHeight") == height
        card = page.locator("#waterfall").bounding_box()
        assert card["width"] * card["height"] > 0.48 * width * height  # with every card and the DX strip


def test_the_keyboard_reaches_the_controls(page):
    expect(page.locator("#arm")).to_be_enabled()
    reached = []
    while "park" not in reached and len(reached) < 100:
        page.keyboard.press("Tab")
        reached.append(page.evaluate("document.activeElement.id"))
    assert reached[0] == "stop"
    assert {"straight", "span", "zoom-in", "plot", "disc", "rig-mode", "track-moon", "disarm"} <= set(reached)
    page.get_by_role("tab", name="Moon").press("ArrowLeft")
    expect(page.locator("#health")).to_be_visible()


def test_a_figure_explains_itself_on_hover_focus_and_tap(station, page, open_page):
    meaning = page.get_by_role("tooltip")
    page.hover("#delay")
    expect(meaning).to_contain_text("to the Moon and back")
    page.keyboard.press("Escape")
    expect(meaning).to_be_hidden()
    page.locator("#stack").press("Tab")
    expect(meaning).to_contain_text("above the noise")
    assert meaning.bounding_box()["height"] < 35  # one line
    phone = open_page(station.url, PHONE)
    phone.tap("#spread")
    expect(phone.get_by_role("tooltip")).to_contain_text("smears an echo")
    expect(phone.get_by_role("tooltip")).to_be_in_viewport(ratio=1)
    phone.tap("#callsign")
    expect(phone.get_by_role("tooltip")).to_be_hidden()


def test_a_frozen_daemon_looks_stale_and_the_page_recovers(station, page):
    expect(page.locator("#banner")).to_be_hidden()
    daemon = psutil.Process(station.process.pid)
    daemon.suspend()
    try:
        expect(page.locator("#banner")).to_contain_text("Stale: nothing from the daemon")
        expect(page.locator("#doppler")).to_have_css("text-decoration-line", "line-through")
    finally:
        daemon.resume()
    expect(page.locator("#banner")).to_be_hidden()
    expect(page.locator("#doppler")).to_have_css("text-decoration-line", "none")


def test_the_token_is_asked_for_once(tmp_path, open_page):
    with running_console(tmp_path, console='token = "sixteen letters & more"') as guarded:
        page = open_page(guarded.url)
        page.fill("#token", "sixteen letters & more")
        page.keyboard.press("Enter")
        expect(page.locator("#callsign")).to_have_text("N0CALL")
        assert page.url == guarded.url


def test_a_missing_echo_shows_a_limit_and_a_stuck_key_an_alarm(tmp_path, open_page):
    stack = Measurement(count=4, detected=False, false_alarm_probability=0.02, snr_limit_db=-24.3)
    with running_console(tmp_path) as bare:
        page, client = open_page(bare.url), bare.client

        def shown():
            client.publish(Verdict(time=client.now(), stack_id="a", stack=stack, pulses_to_go=7))
            client.publish(KeyerState(time=client.now(), armed=False, keyed=True, stuck=True))
            return page.inner_text("#verdict-word") == "Not yet" and "KEYED" in page.inner_text("#banner")

        eventually(shown, interval_s=0.2)
        assert page.inner_text("#verdict-detail") == (
            "4 pulses · a hint, but the chance of noise doing this is 1 in 50 · about 7 more should find it"
        )
        observed = page.locator("#verdict-figures td:nth-child(2)").all_inner_texts()
        assert observed == ["below −24.3 dB", "–", "–"]

        page.click("#stop")
        expect(page.locator("#toast")).to_contain_text(re.compile("NOT CONFIRMED.*KEYED"), timeout=15_000)
        bare.stop()
        page.click("#stop")
        expect(page.locator("#toast")).to_contain_text("NOT STOPPED")
