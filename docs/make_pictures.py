"""Make the manual's pictures from the real pages in Chromium, on simulated stations.

It takes about four minutes. Name some of the keys of `MAKERS` to make only those.
"""

import io
import os
import re
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from PIL import Image
from playwright.sync_api import Browser, Page, expect

from emeops.cli.demo import SCENES
from tests.console.chromium import DESKTOP, chromium
from tests.console.station import running_console, running_demo
from tests.setup.parts import run
from tests.support import EMEOPS, ROOT, eventually

DOCS = ROOT / "docs"
MOST_BYTES = 250_000
KEYER = '\n[plugins.keyer]\nbackend = "simulator"\nhop = "200 Hz"\n'
PULSES = 15  # enough for the report's plots to show a scatter


def save(page: Page, name: str, bottom: float | None = None) -> None:
    """Save the page down to `bottom`, in 256 colours if it would be too large otherwise."""
    size = page.viewport_size
    clip = {"x": 0, "y": 0, "width": size["width"], "height": bottom or size["height"]}
    for private in (tempfile.gettempdir(), str(ROOT), str(Path.home())):
        for text in page.get_by_text(private).all():
            box = text.bounding_box()
            if box and box["y"] < clip["height"]:
                raise SystemExit(f"{name}.png would show the path {private}.")
    picture, path = Image.open(io.BytesIO(page.screenshot(clip=clip))).convert("RGB"), DOCS / f"{name}.png"
    picture.save(path, optimize=True)
    if path.stat().st_size >= MOST_BYTES:
        picture.quantize(method=Image.Quantize.FASTOCTREE).save(path, optimize=True)


def below(page: Page, selector: str) -> float:
    box = page.locator(selector).first.bounding_box()
    return box["y"] + box["height"] + 6


def wait_for_pulses(page: Page, count: int) -> None:
    expect(page.locator("#verdict-detail")).to_contain_text(f"{count} pulses", timeout=240_000)
    expect(page.locator("#verdict-word")).to_have_text("Echo detected")


def console(browser: Browser, folder: Path) -> None:
    with running_demo(folder) as station, browser.new_page(**DESKTOP) as page:
        page.goto(station.url)
        wait_for_pulses(page, 10)
        page.wait_for_timeout(2500)  # until the key is up, and the page has no red frame
        expect(page.locator("body")).to_have_attribute("data-air", "off")
        save(page, "console")


def keyer(browser: Browser, folder: Path) -> None:
    """Picture the armed keyer, and then the report of its pulses."""
    base, devices = ((ROOT / f"emeops/scenes/{name}.toml").read_text() for name in ("1296mhz", "devices"))
    with (
        running_console(folder, devices + KEYER, base=base, time=SCENES["1296mhz"]) as station,
        browser.new_page(**DESKTOP) as page,
    ):
        page.goto(station.url)
        expect(page.locator("#rotator-state")).to_have_text("On the Moon")
        page.locator("#arm").click()
        page.locator("#arm", has_text="Transmit?").click(delay=400)
        wait_for_pulses(page, PULSES)
        for name, state in (("key-down", "Key down"), ("armed", "Armed")):
            expect(page.locator("#keyer-state")).to_have_text(state)
            page.mouse.move(0, 0)
            save(page, name, below(page, "#keyer"))
        page.locator("#disarm").click()
        page.set_viewport_size({"width": 1000, "height": 1400})
        page.goto(f"{station.url}report")
        save(page, "report", below(page, "figure"))


def setup(browser: Browser, folder: Path) -> None:
    """Picture two steps. The test between them is passed over, so no device is opened."""
    with ExitStack() as ending:
        said = folder / "said"
        (folder / "rtl_tcp").touch(0o755)  # never run: without one the page says how to install it
        env = os.environ | {"PATH": os.pathsep.join([str(folder), *os.get_exec_path()])}
        run([*EMEOPS, "setup", "--no-browser"], said, ending, cwd=folder, env=env)
        page = ending.enter_context(browser.new_page(viewport={"width": 1100, "height": 812}))
        page.goto(eventually(lambda: re.search(r"http://\S+/", said.read_text()), 60)[0])

        def pick(question: str, label: str) -> None:
            page.locator(f"#{question}-field").get_by_text(label, exact=True).click()

        page.get_by_label("Latitude").fill("JO62qm")
        page.get_by_role("button", name="Next").click()
        pick("frequency", "1296")
        page.get_by_label("Dish diameter").fill("3 m")
        page.get_by_label("Power at the feed").fill("200")
        page.get_by_label("Transverter oscillator").fill("1152")
        page.get_by_role("button", name="Next").click()
        pick("wsjtx", "Yes")
        page.get_by_label("Its Doppler tracking").select_option(label="Own Echo")
        pick("receiver", "An RTL-SDR")
        expect(page.get_by_label("Sample rate")).to_be_visible()
        page.evaluate("document.querySelector('main').scrollTo(0, 0)")
        save(page, "setup-equipment")
        page.get_by_role("button", name="5. Start").click()
        expect(page.locator("#echo-picture")).to_be_visible()
        save(page, "setup-echo", below(page, "#echo .panel"))


def _text(x: int, y: int, words: str, anchor: str = "middle", weight: str = "normal") -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}" font-weight="{weight}">{words}</text>'


def _box(x: int, y: int, width: int, height: int, title: str, fill: str = "#eef2f7") -> str:
    frame = f'<rect x="{x}" y="{y}" width="{width}" height="{height}" rx="6" fill="{fill}" stroke="#222"/>'
    return frame + _text(x + width // 2, y + 24, title, weight="bold")


def _wire(path: str, fill: str = "none") -> str:
    return f'<path d="{path}" fill="{fill}" stroke="#222" stroke-width="2" stroke-linejoin="round"/>'


def _keying_line(y: int, line: str, load: str) -> list[str]:
    """Draw one line of the adapter, its optocoupler, and the input that this pulls to ground."""
    low = y + 80
    return [
        _box(380, y - 40, 170, 140, "Optocoupler", "#fff7e0"),
        _text(160, y + 6, line, "end"),
        _text(160, low + 6, "Ground, pin 5", "end"),
        _wire(f"M170 {y}H205m0 -9h56v18h-56z m56 9H420V{low}H170"),
        _text(233, y - 18, "1 kΩ"),
        # The diode points up, against the LED, and takes the line's negative voltage when it is off.
        _wire(f"M335 {y}V{low}M323 {y + 30}h24"),
        _wire(f"M335 {y + 30}l12 20h-24z", "#222"),
        _text(315, y + 46, "1N4148", "end"),
        *(f'<circle cx="335" cy="{end}" r="4" fill="#222"/>' for end in (y, low)),
        _wire(f"M408 {y + 50}h24m-12 0l12 -20h-24z", "#222"),
        *(_wire(f"M444 {y + step}h26m0 0l-7 -3v6z", "#222") for step in (33, 47)),
        _wire(f"M488 {y + 20}v40M488 {y + 32}l26 -16V{y}H630M488 {y + 48}l26 16V{low}H630"),
        _wire(f"M514 {y + 64}l-11 -2l5 -7z", "#222"),
        _text(640, y + 6, load, "start"),
        _text(640, low + 6, "Ground", "start"),
    ]


def wiring(_browser: Browser, _folder: Path) -> None:
    parts = [
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 1060 460" font-family="sans-serif" '
        'font-size="17" fill="#222">',
        '<rect width="1060" height="460" fill="white"/>',
        _box(15, 20, 155, 380, "USB to RS-232"),
        _box(630, 20, 220, 170, "Hardware sequencer"),
        _box(630, 240, 220, 160, "Rig, in CW"),
        *_keying_line(80, "RTS, pin 7", "PTT in"),
        *_keying_line(300, "DTR, pin 4", "Key"),
        _text(840, 86, "First", "end"),
        _text(840, 126, "Second", "end"),
        _text(840, 166, "Last", "end"),
        _text(840, 306, "PTT", "end"),
        *(_wire(f"M850 {y}h45m0 0l-10 -4v8z", "#222") for y in (80, 120)),
        _text(903, 86, "Relays, preamp", "start"),
        _text(903, 126, "Amplifier", "start"),
        _wire("M850 160h45V300H852"),
        _wire("M852 300l10 -4v8z", "#222"),
        _text(530, 438, "On means transmit: a positive line pulls its input to ground.", weight="bold"),
        "</svg>\n",
    ]
    (DOCS / "keyer-wiring.svg").write_text("\n".join(parts), encoding="utf-8")


MAKERS = {"wiring": wiring, "setup": setup, "console": console, "keyer": keyer}


def main() -> None:
    names = sys.argv[1:] or list(MAKERS)
    if not MAKERS.keys() >= set(names):
        raise SystemExit(f"Name any of {', '.join(MAKERS)}, or none for all.")
    expect.set_options(timeout=60_000)
    with chromium() as browser:
        for name in names:
            with tempfile.TemporaryDirectory() as folder:
                os.environ["EMEOPS_STATE"] = folder  # apart from the records of a real station
                MAKERS[name](browser, Path(folder))


if __name__ == "__main__":
    main()
