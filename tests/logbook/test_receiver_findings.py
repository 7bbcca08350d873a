"""Corrections, limits and refusals in the logbook and in all that is made from it."""

import csv
import io

import pytest
from astropy.table import Table

from emeops.logbook.export import write_csv, write_ecsv
from emeops.logbook.listing import observation_lines
from emeops.logbook.report import render_report
from emeops.logbook.residuals import suggestions
from emeops.logbook.store import Logbook
from emeops.messages.log import Measurement
from tests.logbook.builders import echo, session, session_log
from tests.logbook.test_report_and_export import written

LIMIT = Measurement(
    detected=False, snr_limit_db=-44.0, limit_low_hz=-150.0, limit_high_hz=140.0, shuffled_probability=0.4
)
REFUSED = Measurement(detected=False, snr_limit_db=-44.0, refusal="It is <b>too narrow</b>. Hop.")


def details(checked_by="leakage"):
    return {
        "frequency_checked_by": checked_by,
        "receiver_error_hz": 144.0,
        "receiver_error_ppm": 1.0,
        "receiver_drift_hz_s": 0.5,
        "notes": "The filter is narrow.",
    }


def stacked(number, result, checked_by="leakage"):
    return echo(number, measurement=result, stack=result, stack_id="a", details=details(checked_by))


def findings(entries):
    return {each.subject: each for each in suggestions(session_log(entries))}


def test_they_are_stored_beside_an_entry_without_them(tmp_path):
    entries = [echo(0), stacked(1, LIMIT), stacked(2, REFUSED)]
    with Logbook(tmp_path / "log.sqlite") as logbook:
        logbook.begin_session(session())
        logbook.add_all(entries)
    with Logbook(tmp_path / "log.sqlite", only_to_read=True) as logbook:
        assert list(logbook.observations("night")) == entries


def test_the_listing_gives_each_caveat_once():
    _, limit, refused, again = observation_lines(
        [stacked(0, LIMIT), stacked(1, REFUSED), stacked(2, REFUSED)]
    )
    for part in ("< -44.0", "-150.0 to +140.0 Hz", "+144.0 Hz (+1.00 ppm) by leakage", "filter is narrow"):
        assert part in limit
    assert refused.endswith(f"by leakage  {REFUSED.refusal}") and "-44" not in refused
    assert "refused" in again and again.endswith("by leakage")


def test_new_columns_follow_the_released_ones():
    entries = [stacked(0, LIMIT), stacked(1, REFUSED), echo(2)]
    headings = next(csv.reader(io.StringIO(written(write_csv, entries))))
    assert [headings.index(name) for name in ("stack_id", "predicted_snr_db", "details")] == [18, 31, 59]
    table = Table.read(written(write_ecsv, entries), format="ascii.ecsv")
    assert table["stack_limit_low_hz"].tolist() == [-150.0, None, None]
    assert table["refusal"][1] == REFUSED.refusal
    assert table["frequency_checked_by"][0] == "leakage"
    assert table["receiver_error_hz"].tolist() == [144.0, 144.0, None]
    assert table["receiver_drift_hz_s"].unit == "Hz / s"


def test_the_report_states_where_its_limit_holds():
    entries = [stacked(0, LIMIT)]
    assert "or outside -150.0 to +140.0 Hz" in findings(entries)["S/N"].headline
    page = render_report(session_log(entries))
    for part in ("-44.0 from -150.0 to +140.0 Hz", "(+1.00 ppm) by leakage", "The filter is narrow."):
        assert part in page


def test_a_refusal_is_reported_and_sets_no_limit():
    entries = [stacked(0, REFUSED)]
    assert [each.advice for each in findings(entries).values()] == [(REFUSED.refusal,)]
    page = render_report(session_log(entries))
    assert "&lt;b&gt;too narrow" in page and "<b>" not in page and "upper limit" not in page


def seen_at(offset_hz):
    return Measurement(detected=True, snr_db=-9.0, offset_hz=offset_hz, offset_error_hz=1.0)


@pytest.mark.parametrize(("checked_by", "offset_hz"), [("nothing", 130.0), ("nothing", 0.0)])
def test_an_unchecked_offset_neither_blames_nor_clears_the_station(checked_by, offset_hz):
    found = findings([stacked(number, seen_at(offset_hz), checked_by) for number in range(5)])["Offset"]
    assert "receiver's own frequency error" in found.headline and found.value is None
    assert not any(line.startswith(("Pointing", "Clock", "Site")) for line in found.advice)


def test_offsets_from_before_the_receiver_was_checked_are_left_out():
    entries = [stacked(number, seen_at(130.0), "nothing") for number in range(3)]
    found = findings(entries + [stacked(number, seen_at(0.2)) for number in range(3, 8)])["Offset"]
    assert "agrees" in found.headline and found.value == pytest.approx(0.2)
    assert "leaves out 3" in found.advice[0]
