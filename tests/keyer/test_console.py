"""What the operator is told of the keyer, in the console and in the daemon's terminal."""

from playwright.sync_api import expect

from tests.console.chromium import DESKTOP, chromium, find_chromium
from tests.console.station import running_console
from tests.support import eventually, missing

KEYER = '[plugins.keyer]\nbackend = "simulator"\nidentify_every = "10 min"\n'


def arm(page):
    page.click("#arm")
    expect(page.locator("#keyer-detail")).to_have_text("Transmit 50 W on 3 cm (10368.1 MHz)?")
    page.wait_for_timeout(500)  # a double click is not a confirmation
    page.click("#arm")
    expect(page.locator("#keyer-state")).to_have_text("Key down")


def test_arming_names_the_band_finish_identifies_and_a_retune_is_explained(tmp_path):
    if not find_chromium():
        missing("needs Chromium on PATH")
    expect.set_options(timeout=30_000)
    with running_console(tmp_path, KEYER) as station, chromium() as browser:
        page = browser.new_context(**DESKTOP).new_page()
        page.goto(station.url)
        station.plugin("keyer", ["ok"])
        arm(page)
        page.get_by_role("button", name="Finish").click()
        expect(page.locator("#keyer-state")).to_have_text("Identifying")
        expect(page.locator("#keyer-detail")).to_have_text("Finished by the operator.")

        arm(page)
        station.client.set(frequency="406.025 MHz")
        expect(page.locator("#keyer-detail")).to_contain_text("Identify your station")
        eventually(lambda: "disarmed. The frequency 406.025 MHz is outside" in station.output.read_text())
