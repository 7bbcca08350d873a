from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from emeops.calibration.cell_times import cell_time
from emeops.calibration.csv_file import MAX_READINGS, parse_readings
from emeops.errors import InputError
from emeops.times import parse_time

NOON_S = parse_time("2026-03-04T12:00:00Z")


@pytest.mark.parametrize(
    "text",
    [
        "cross,up,power\n-0.05,0,7.5\n0.1,0.25,-1\n",
        "sep=;\n4 March;;\n;;\nCross (°);Up (°);Sun noise [dB];\n-0,050;0;7,5;\n;;\n+0,1;0,25;−1;\n",
        'Power dBm\tUP_DEG\tcross_deg\tremark\n7.5 dBm\t0°\t-.05°\t"cloud,\nthen rain"\n-1\t0.25\t0.1\n',
        '# by hand\n"cross","up","dB"\n"-0,05","0","7,5"\ncross,up,dB\n="0.1",\'0.25,-1\nAverage,0.1,3.2\n',
        "Sun noise against azimuth\n  xel   up  level\n-5e-2   0    7.5\n  0.1 0.25     -1",
        "cross (arcmin),up,power (linear)\n-3,0,5.623413\n0,0,n/a\n6,0.25,0.7943282\nend of scan\n",
        "cross ('),up (′),power\n-３,0,7.5\n6,15,-1\n",
        'cross (") up [arc sec] power (dBm)\n-180 0 7.5\n360 900 -1\n',
        "cross,up,power\narcmin,',dB\n-3,0,7.5\n6,15,-1\n",
        "cross/mrad;up in mdeg;Power (W);Time (s)\n-0.8726646;0;5.623413;0\n1.745329;250;0.7943282;9\n",
        "cross,up,power (%),power (dB)\n-0.05,0,99,7.5\n0.1,0.25,20,-1\n",
    ],
)
def test_as_people_and_spreadsheets_save_it(text):
    assert [row.values for row in parse_readings(text).rows] == [
        pytest.approx({"cross": -0.05, "up": 0, "power": 7.5}),
        pytest.approx({"cross": 0.1, "up": 0.25, "power": -1}),
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0.1,0,7.5\n", "no header"),
        ("cross,power\n", "no readings"),
        ("cross,power,noise\n1,2,3\n", "two columns"),
        ("cross,power\n0,1,7,5\n", "Line 2: it has more cells"),
        ("cross,power\n0,1\n\n0.1,7.5x\n", "Line 4"),
        ("cross,power\n0,1\nO.l,7.5\n", "Line 3"),
        ("cross,power (mV)\n0,1\n", "power in dB"),
        ("cross,Power (%)\n0,1\n", r"'Power \(%\)' is in %.*power in dB"),
        ("cross,level (S units)\n0,1\n", "power in dB"),
        ("cross (steps),up,power\n0,1,2\n", "degrees"),
        ("time (local),power\n12:00,2\n", "UTC"),
        ("cross,power\n0,7.5-\n", "Line 2"),
        ("cross,power\n181,1\n", "beyond"),
        ('cross,power,note\n0,1,"open\n' + "0,1,\n" * 9, "quote"),
        ("time,cross,power\n03/04/2026 12:00,0,1\n", "--time"),
        ("cross,power\n" + "0,1\n" * (MAX_READINGS + 1), "over 20000"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_unclear_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        parse_readings(text)


@pytest.mark.parametrize(
    "cell",
    [
        "2026-03-04T12:30:00Z",
        "2026-03-04 13:30+01:00",
        "2026/3/4 12:30",
        "04.03.2026 12:30:00,0",
        "3/4/26 12:30 PM",
        "04/03/2026 12:30",
        "4-Mar-26 12:30",
        "12:30 UTC",
        "46085.520833333336",
    ],
)
def test_times(cell):
    assert cell_time(cell, NOON_S, None) == (pytest.approx(NOON_S + 1800, abs=0.01), True)


@pytest.mark.parametrize("heading", ["Time (CET)", "time UTC+1", "Time [MEZ]"])
def test_the_zone_in_a_heading_holds_where_a_cell_names_none(heading):
    table = parse_readings(f"{heading},up,power\n13:00,0,1\n4.3.2026 1:00 PM,1,1\n12:00Z,2,1\n", NOON_S)
    assert [row.time_s for row in table.rows] == [NOON_S] * 3


def test_a_missing_offset_is_not_taken_for_zero():
    table = parse_readings("cross,up,power\n1,0,1\nn/a,0,1\n,0,1\n2,0,1\n")
    assert (len(table.rows), table.skipped) == (2, [3, 4])


def test_times_of_day_run_on_past_midnight():
    table = parse_readings("utc,up,power\n23:59:30,0,1\n0:00:10,1,1\n")
    assert (table.rows[1].time_s - table.rows[0].time_s, table.dated) == (40, False)


cells = st.text("0123456789.,:-/eET \"'°dB\t\n", max_size=20) | st.text(max_size=8)


@given(
    st.sampled_from(["time,cross,power", "date;time;az;el;dB", "up (arcmin)\tpower (mW)", ""]),
    st.lists(st.lists(cells, max_size=5), max_size=4),
    st.sampled_from(",;\t"),
)
def test_any_text_gives_readings_or_a_clear_error(header, rows, delimiter):
    with suppress(InputError):
        table = parse_readings("\n".join([header, *map(delimiter.join, rows)]))
        assert all(abs(row.values["power"]) <= 250 for row in table.rows)


@given(
    st.from_regex(
        r"(\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}[ T])?\d{1,2}:\d\d(:\d\d)?( PM|Z|\+\d\d:\d\d)?", fullmatch=True
    )
)
def test_any_time_is_read_or_refused(cell):
    with suppress(InputError):
        assert abs(cell_time(cell, NOON_S, None)[0]) < 3e11
