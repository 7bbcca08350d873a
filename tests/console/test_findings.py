"""The page in Chromium, with the test in the receiver's place."""

import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

from emeops.messages.log import Measurement
from emeops.messages.receiver import Advice, Calibration, ReceiverState, Verdict
from tests.console.chromium import DESKTOP, PHONE
from tests.console.legibility import assert_legible
from tests.console.station import running_console
from tests.daemon.test_receiver_findings import repeating

MARKUP = "<img src=x><b>A</b>"
LIMIT = Measurement(
    count=40,
    detected=False,
    false_alarm_probability=0.4,
    snr_limit_db=-24.3,
    limit_low_hz=-1450,
    limit_high_hz=1440,
    shuffled_probability=0.6,
)
REFUSAL = (
    "The signal is 0.1 Hz wide where the echo would be 2.9 Hz, so it is probably a birdie. "
    "Move the frequency by 200 Hz and see whether it follows."
)
NOTES = tuple(
    Advice(
        name=f"note-{number}",
        text=f"Note {number}: the filter leaves little noise beside the echo, so the S/N is less sure.",
        cure="Choose a filter of 2 kHz or wider, and start a new stack.",
    )
    for number in (1, 2, 3)
)
CAUSES = tuple(
    Advice(
        name=f"cause-{number}",
        text=f"Cause {number}: the receiver has heard nothing of the transmitter, which may make no carrier.",
        cure=f"Watch the power meter during a pulse, with the rig in CW or FM. {MARKUP}",
    )
    for number in (1, 2, 3, 4, 5)
)
UNCHECKED = Calibration(tolerance_hz=1440)
CORRECTED = Calibration(checked_by="leakage", error_hz=-3024.4, error_ppm=-21, drift_hz_s=0.5)


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    with running_console(tmp_path_factory.mktemp("console")) as running:
        yield running


def receiving(station, calibration, **verdict):
    now = station.client.now()
    state = ReceiverState(
        time=now,
        source="rtl_tcp",
        connected=True,
        low_hz=10368.1004e6,
        high_hz=10368.1009e6,
        passband_from="noise",
        calibration=calibration,
    )
    return repeating(station.client, state, Verdict(time=now, stack_id="a", pulses_to_go=0, **verdict))


def test_a_limit_has_its_range_and_an_unchecked_receiver_is_said_to_be_until_corrected(station, open_page):
    page = open_page(f"{station.url}#tab-budget")
    with receiving(station, UNCHECKED, stack=LIMIT):
        expect(page.locator("#verdict-detail")).to_have_text(
            "40 pulses · only noise so far · the echo should have shown by now"
        )
        expect(page.locator("#verdict-limit")).to_contain_text("from −1450 to +1440 Hz")
        expect(page.locator("#verdict-frequency")).to_contain_text("unchecked: it may be 1440 Hz off")
        expect(page.locator("#verdict-hops")).to_contain_text("nothing follows the hops yet")
        for name in ("#box-unchecked", "#window-unchecked"):
            expect(page.locator(name)).to_be_visible()
            expect(page.locator(name)).to_contain_text("up to 1440 Hz outside")
    found = Measurement(count=9, detected=True, snr_db=-9.0, shuffled_probability=2e-4)
    with receiving(station, CORRECTED, stack=found):
        expect(page.locator("#verdict-frequency")).to_have_text(
            "Receiver 3024.4 Hz low (−21.00 ppm), corrected by the transmitter's leakage."
        )
        expect(page.locator("#verdict-hops")).to_contain_text("does not (chance 1 in 5000)")
        for name in ("#box-unchecked", "#window-unchecked", "#verdict-limit", "#verdict-causes"):
            expect(page.locator(name)).to_be_hidden()
        page.get_by_role("tab", name="Health").click()
        expect(page.locator("#receiver-figures")).to_contain_text("500 Hz wide, found from the noise")
        expect(page.locator("#receiver-figures")).to_contain_text("+0.50 Hz/s")


def test_a_refusal_is_neither_an_echo_nor_a_limit(station, open_page):
    page = open_page(station.url)
    with receiving(station, CORRECTED, stack=replace(LIMIT, refusal=MARKUP)):
        expect(page.locator("#verdict-refusal")).to_have_text(MARKUP)
        expect(page.locator("#verdict-word")).to_have_text("Cannot tell")
        expect(page.locator("#verdict-detail")).to_have_text("40 pulses")
        assert "24.3" not in page.inner_text("#verdict") and "limit" not in page.inner_text("#verdict")


@pytest.mark.parametrize("size", [DESKTOP, PHONE], ids=["desktop", "phone"])
@pytest.mark.parametrize("refusal", ["", REFUSAL], ids=["limit", "refusal"])
def test_the_first_note_and_cause_are_in_view_and_the_rest_unfold(station, open_page, size, refusal):
    page = open_page(station.url, size)
    width, height = size["viewport"].values()
    causes = page.locator("#verdict-causes li:visible")
    with receiving(station, UNCHECKED, stack=replace(LIMIT, refusal=refusal), notes=NOTES, causes=CAUSES):
        expect(causes).to_have_count(1)
        if size is PHONE:
            page.locator("#verdict").scroll_into_view_if_needed()
        expect(page.locator("#verdict-notes li").first).to_be_in_viewport(ratio=1)
        expect(causes).to_be_in_viewport(ratio=1)
        assert_legible(page)
        page.get_by_role("button", name="4 more causes").click()
        page.get_by_role("button", name="2 more notes").click()
        expect(causes.locator("p")).to_have_text([part for each in CAUSES for part in (each.text, each.cure)])
        causes.last.scroll_into_view_if_needed()
        expect(causes.last).to_be_in_viewport(ratio=0.95)
        assert page.locator("b, img[src=x]").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == width
        if size is DESKTOP:
            assert page.evaluate("document.documentElement.scrollHeight") == height
            expect(page.get_by_role("tablist")).to_be_in_viewport(ratio=1)
