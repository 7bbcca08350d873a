import csv
import io
import json

import msgspec
import pytest
from astropy.table import Table
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from emeops.logbook.export import write_csv, write_ecsv, write_json
from emeops.logbook.listing import observation_lines
from emeops.logbook.report import render_report
from emeops.logbook.words import KINDS
from emeops.messages.base import Spectrum
from emeops.messages.log import Measurement, Observation
from tests.logbook.builders import HOME, SPECTRUM, echo, session, session_log
from tests.support import program

MARKUP = '<img src=x onerror="document.title=1"></td><script>document.title=1</script>'


def written(write, observations, **options):
    file = io.StringIO(newline="")
    write(file, [(session(station=replace(HOME, callsign="=N0CALL")), observations)], **options)
    return file.getvalue()


def test_the_report_in_a_browser(tmp_path):
    from playwright.sync_api import sync_playwright

    seen = Measurement(count=3, detected=True, snr_db=-9.0, offset_hz=2.0, w50_hz=30.0)
    entries = [echo(n, stack_id="a", stack=seen, observed=SPECTRUM, expected=SPECTRUM) for n in range(3)]
    entries.append(echo(4, kind="note", measurement=None, note=MARKUP))
    path = tmp_path / "report.html"
    log = session_log(entries, replace(HOME, callsign=MARKUP), simulated=True)
    path.write_text(render_report(log), encoding="utf-8")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=program("chromium")) as browser,
    ):
        page, requests, complaints = browser.new_page(viewport={"width": 390, "height": 800}), [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.goto(path.as_uri())
        assert (requests, complaints) == ([path.as_uri()], [])
        assert page.locator("img, script").count() == 0
        assert page.inner_text("body").count(MARKUP) == 2
        assert "SIMULATED" in page.inner_text(".simulated")
        assert page.locator("svg.chart").count() == 4
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        # -9 dB is under the prediction, so its mark is lower on the page.
        chart = page.locator("svg.chart").first
        assert (
            chart.locator(".result").last.bounding_box()["y"]
            > chart.locator(".predicted").bounding_box()["y"]
        )


def test_a_real_session_is_not_called_simulated_and_a_cut_is_stated():
    page = render_report(replace(session_log([echo(0)]), total=20_000))
    assert "SIMULATED" not in page
    assert "The latest 1 of 20,000 observations" in page


NUMBERS = st.floats(allow_nan=False, allow_infinity=False) | st.floats(-50, 50)
MEASUREMENTS = st.none() | st.builds(
    Measurement,
    count=st.integers(-1, 10**6),
    detected=st.booleans(),
    refusal=st.text(max_size=8),
    **{name: st.none() | NUMBERS for name in Measurement.__struct_fields__[2:] if name != "refusal"},
)
SPECTRA = st.none() | st.builds(
    Spectrum, start_hz=NUMBERS, step_hz=NUMBERS, values=st.tuples(NUMBERS, NUMBERS)
)
ENTRIES = st.builds(
    echo,
    st.integers(0, 20),
    kind=st.sampled_from(list(KINDS)),
    measurement=MEASUREMENTS,
    stack=MEASUREMENTS,
    stack_id=st.sampled_from([None, "a"]),
    observed=SPECTRA,
    note=st.text(max_size=8),
    details=st.dictionaries(
        st.sampled_from(
            ["wsjtx", "from_dx", "listening", "frequency_checked_by", "receiver_error_hz", "notes"]
        ),
        st.sampled_from([0, 1, 10**19, "echo", "nothing", "\x1b[2J", []]),
    ),
)


@settings(max_examples=100, phases=[Phase.generate])
@given(st.lists(ENTRIES, max_size=4))
def test_whatever_a_client_logs_can_be_shown(entries):
    assert render_report(session_log(entries)).endswith("</html>\n")
    assert all(line.isprintable() for line in observation_lines(entries))
    assert len(list(csv.reader(io.StringIO(written(write_csv, entries), newline="")))) == len(entries) + 1


@pytest.mark.parametrize(
    "note", ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\t=1", "fine;=1+1", 'a\n"=1', "a,=1"]
)
@pytest.mark.parametrize("decimal_comma", [False, True])
def test_no_spreadsheet_finds_a_formula(note, decimal_comma):
    text = written(
        write_csv, [echo(0, note=note, measurement=None, prediction=None)], decimal_comma=decimal_comma
    )
    assert text.startswith("\ufefftime")
    for delimiter in ",;":
        cells = [
            cell for row in csv.reader(io.StringIO(text, newline=""), delimiter=delimiter) for cell in row
        ]
        assert not [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))]


@pytest.mark.parametrize(("decimal_comma", "snr"), [(False, "-8.5"), (True, "-8,5")])
def test_numbers_stay_numbers_in_csv(decimal_comma, snr):
    entry = echo(0, measurement=Measurement(detected=True, snr_db=-8.5), note='50 µs, "wet"', simulated=True)
    text = written(write_csv, [entry], decimal_comma=decimal_comma)
    (row,) = csv.DictReader(io.StringIO(text[1:]), delimiter=";" if decimal_comma else ",")
    assert (row["snr_db"], row["note"], row["simulated"], row["frequency_hz"]) == (
        snr,
        entry.note,
        "True",
        "10368100000",
    )


def test_astropy_reads_the_ecsv():
    entries = [echo(0, note='two\n# lines, "µ"'), echo(1, kind="note", measurement=None, prediction=None)]
    table = Table.read(written(write_ecsv, entries), format="ascii.ecsv")
    assert (table["snr_db"].unit, table["snr_db"].tolist()) == ("dB", [-8.0, None])
    assert table["predicted_snr_db"][0] == pytest.approx(entries[0].prediction.link.snr_db)
    assert (table["note"][0], table["detected"].tolist()) == ('two # lines, "µ"', [True, None])
    assert table.meta["sessions"][0]["station"]["radio"]["power_w"] == 50


def test_json_holds_everything():
    entries = [echo(0, observed=SPECTRUM), echo(1)]
    (found,) = json.loads(written(write_json, entries))["sessions"]
    assert msgspec.convert(found["observations"], list[Observation]) == entries
