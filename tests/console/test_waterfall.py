"""The simulator's echo and the drawn box, as pixels on Chromium's screen."""

from contextlib import suppress

import psutil
import pytest
from playwright.sync_api import expect

from emeops.cli.demo import SCENES
from emeops.messages.echoes import EchoBox
from emeops.messages.prediction import Prediction
from tests.console.legibility import assert_legible
from tests.console.station import Plot, figure, running_console
from tests.support import ROOT, eventually

# The demo's dish with more power, ten minutes on, when the transmitter's leakage is out of the picture
STATION = (ROOT / "emeops/scenes/77ghz.toml").read_text().replace('"250 mW"', '"2.5 W"')
TIME = SCENES["77ghz"].replace("01:17", "01:27")
RECEIVER = """
[plugins.receiver]
source = "simulator"
[plugins.receiver.simulator]
birdie = false
seed = 1
"""


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    with running_console(
        tmp_path_factory.mktemp("console"), RECEIVER, base=STATION, time=TIME, speed=3
    ) as running:
        yield running


def set_contrast(page, black_db, range_db):
    page.click("#contrast summary")
    page.fill("#black", str(black_db))
    page.fill("#range", str(range_db))
    page.click("#contrast summary")


def unsmoothed(page):
    """The rows as they came, with only what is 11 dB over the noise bright."""
    page.uncheck("#smooth")
    set_contrast(page, 0, 16)
    return page


@pytest.fixture
def page(station, open_page):
    opened = open_page(station.url)
    opened.select_option("#span", "30")
    return unsmoothed(opened)


def plot_with(page, boxes, condition=lambda plot: True):
    """The screen, once that many boxes have an echo in them."""

    def look():
        plot = Plot(page)
        return plot.lit_boxes() >= boxes and condition(plot) and plot

    return eventually(look, 90, interval_s=0.3)


def reading_at(page, x, y=100):
    page.mouse.move(0, 0)
    expect(page.locator("#readout")).to_be_hidden()
    corner = page.locator("#image").bounding_box()
    page.mouse.move(corner["x"] + x, corner["y"] + y)
    expect(page.locator("#readout")).to_be_visible()
    return figure(page.inner_text("#readout").split("·")[1])


def width(plot):
    return plot.inside[plot.boxes[-1]].sum(axis=1).max()


def test_the_echo_is_in_its_box_also_after_a_zoom_and_a_pan(page):
    plot = plot_with(page, 3)
    assert plot.share_inside() > 0.97
    assert plot.centres[0] < plot.centres[1] - 30  # the Doppler is falling

    page.click("#zoom-in")
    zoomed = plot_with(page, 2, lambda new: width(new) > 1.3 * width(plot))
    assert zoomed.share_inside() > 0.97

    page.locator("#plot").press("ArrowLeft")
    expect(page.locator("#follow")).not_to_be_checked()
    assert plot_with(page, 2).share_inside() > 0.97


def test_without_doppler_the_echoes_line_up_and_move_with_the_aim(station, page):
    page.check("#straight")
    plot = plot_with(page, 3, lambda plot: max(plot.centres) - min(plot.centres) < 3)
    assert plot.share_inside() > 0.97
    assert reading_at(page, plot.centres[0]) == pytest.approx(0, abs=3)

    size = page.locator("#disc").bounding_box()["width"]
    page.click("#disc", position={"x": 0.42 * size, "y": 0.5 * size})
    try:
        station.client.wait_for(Prediction, lambda prediction: prediction.aim.cross_deg < 0, 30)
        plot_with(page, 2, lambda plot: plot.centres[0] > plot.centres[-1] + 100)
        # The pulse that was under way has its box where the dish was, so wait until it has left the screen.
        plot_with(page, 4, lambda plot: max(plot.centres) - min(plot.centres) < 5)
        page.uncheck("#follow")
        plot = plot_with(page, 3)
        assert plot.share_inside() > 0.97
        offset_hz = station.client.latest(Prediction).echo.aim_offset_hz
        assert offset_hz > 80
        assert reading_at(page, plot.centres[0]) == pytest.approx(offset_hz, abs=4)
    finally:
        station.client.set(aim={"cross_deg": 0})


def test_with_hops_the_picture_holds_still_and_every_echo_is_in_its_box(tmp_path, open_page):
    base = (ROOT / "emeops/scenes/1296mhz.toml").read_text()
    hopping = RECEIVER + 'hop = "200 Hz"\nsnr_change = "6 dB"\n'
    with running_console(tmp_path, hopping, base=base, time=SCENES["1296mhz"], speed=3) as running:
        page = unsmoothed(open_page(running.url))
        expect(page.locator("#axis-name")).to_contain_text("from the middle of the hops")
        plot = plot_with(page, 7)
        assert max(plot.centres) - min(plot.centres) > 200
        middle_x = page.locator("#image").bounding_box()["width"] / 2
        page.locator("#axis").get_by_text("Air").click()
        for _ in range(3):
            now = running.client.now()
            running.client.wait_for(EchoBox, lambda box, now=now: box.transmit_start > now)
            middle_hz = 1e6 * reading_at(page, middle_x)
            prediction = running.client.latest(Prediction)
            # The middle lies half the screen's Doppler drift, 6 Hz, from the echo of an unhopped pulse.
            assert middle_hz == pytest.approx(prediction.frequency_hz + prediction.echo.doppler_hz, abs=15)

        page.check("#straight")
        plot = plot_with(page, 5, lambda plot: max(plot.centres) - min(plot.centres) < 3)
        # By the boxes' column, since the skirts of so bright an echo wash out the colour of some outlines.
        bright = plot.bright[plot.boxes[0][0].start : plot.boxes[-1][0].stop]
        assert bright[:, plot.boxes[0][1]].sum() > 0.8 * bright.sum()


def test_the_three_axes_name_the_same_frequency(page):
    plot_with(page, 1)
    page.uncheck("#follow")
    readings = []
    for axis in ("From TX", "Air", "IF"):
        page.locator("#axis").get_by_text(axis).click()
        readings.append(reading_at(page, 300))
    relative_hz, air_mhz, intermediate_mhz = readings
    assert relative_hz < -5000
    assert (air_mhz - 77184) * 1e6 == pytest.approx(relative_hz, abs=1)
    assert (intermediate_mhz - 144) * 1e6 == pytest.approx(relative_hz, abs=1)


def test_the_verdict_the_noise_meter_and_manual_contrast(page):
    expect(page.locator("#verdict-word")).to_have_text("Echo detected")
    observed, predicted = map(
        figure, page.locator("#verdict-figures tr").first.locator("td").all_inner_texts()
    )
    assert observed == pytest.approx(predicted, abs=3)

    assert_legible(page)
    page.get_by_role("tab", name="Noise").click()
    expect(page.locator("#noise-value")).to_contain_text("dBFS")
    page.click("#noise-reference")
    expect(page.locator("#noise-value")).not_to_contain_text("dBFS")
    assert figure(page.inner_text("#noise-value")) == pytest.approx(0, abs=0.2)

    set_contrast(page, -15, 5)
    expect(page.locator("#contrast-auto")).not_to_be_checked()
    eventually(lambda: Plot(page).bright.mean() > 0.3)
    page.click("#contrast summary")
    page.check("#contrast-auto")
    eventually(lambda: Plot(page).bright.mean() < 0.05)


def test_the_page_reconnects_by_itself_and_a_new_one_gets_the_history(station, page, open_page):
    plot_with(page, 2)
    psutil.Process(station.plugin("console").pid).kill()
    expect(page.locator("#banner")).to_contain_text("no connection")
    expect(page.locator("#banner")).to_be_hidden()
    back_s = station.client.now_s()
    eventually(lambda: float(page.get_attribute("#image", "data-newest")) > back_s + 30, 90)
    assert plot_with(page, 3).share_inside() > 0.97

    # With the receiver frozen, only history can light a box.
    receiver = psutil.Process(station.plugin("receiver").pid)
    receiver.suspend()
    try:
        expect(page.locator("#no-rows")).to_contain_text("No samples")
        expect(page.locator("#image")).to_have_class("stale")
        late = unsmoothed(open_page(station.url))
        assert plot_with(late, 2).share_inside() > 0.97
    finally:
        with suppress(psutil.NoSuchProcess):  # the supervisor may have been first
            receiver.kill()
