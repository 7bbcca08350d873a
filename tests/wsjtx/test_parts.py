import csv
import socket
from contextlib import closing
from dataclasses import replace as changed

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from emeops.errors import InputError
from emeops.predict.predictor import Predictor
from emeops.station.file import load_station_file
from emeops.station.locator import site_from_locator
from emeops.station.model import Antenna, DxStation, Site
from emeops.station.table import read_table
from emeops.times import parse_time
from emeops_wsjtx import check
from emeops_wsjtx.azel import azel_text
from emeops_wsjtx.carrier import correction_hz, on_air_hz
from emeops_wsjtx.datagrams import parse
from emeops_wsjtx.ini import Saved, read_ini
from emeops_wsjtx.listener import Listener, PortTaken
from emeops_wsjtx.settings import Settings
from emeops_wsjtx.tail import Tail
from tests.logbook.builders import HOME, retuned
from tests.support import eventually, free_port, outside, write_station
from tests.wsjtx import fake

FN20 = replace(HOME, site=site_from_locator("FN20qi"), dx=DxStation(site=site_from_locator("JO32et")))
# Written by WSJT-X 2.6.1 for that station on 2026-12-20
REAL_AZEL = """\
01:37:04,201.6, 64.9,Moon
01:37:04,276.6,-45.2,Sun
01:37:04,  0.0,  0.0,Source
10368, -5618.0,  -47.01,  1451.0,  -95.50,Doppler, R
   -21.2,     2.6,    -0.6,   193.3,    79.1,Pol
"""
REAL_S = parse_time("2026-12-20T01:37:04Z")


def cells(text):
    return [line.split(",") for line in text.splitlines()]


def same_layout(ours, theirs):
    return [list(map(len, row)) for row in cells(ours)] == [list(map(len, row)) for row in cells(theirs)]


def test_azel_against_wsjt():
    theirs = outside("wsjtx/azel.dat").read_text()
    station = replace(retuned(HOME, 144e6), site=site_from_locator("PM01sd"), antenna=Antenna(gain_dbi=20))
    ours = azel_text(Predictor(station).predict(parse_time("2013-05-05T04:10:25Z")), False)
    assert same_layout(ours, theirs)
    for found, wanted in zip(cells(ours)[:2], cells(theirs)[:2], strict=True):
        assert (found[0], found[3]) == (wanted[0], wanted[3])
        assert list(map(float, found[1:3])) == pytest.approx(list(map(float, wanted[1:3])), abs=0.11)
    (megahertz, _, _, doppler_hz, rate, *end), wanted = cells(ours)[3], cells(theirs)[3]
    assert (megahertz, end) == (wanted[0], wanted[5:])
    assert float(doppler_hz) == pytest.approx(float(wanted[3]), abs=0.3)
    assert float(rate) == pytest.approx(float(wanted[4]), abs=0.02)


def test_azel_with_dx_against_wsjtx():
    ours = azel_text(Predictor(FN20).predict(REAL_S), True, polarisation=True)
    assert same_layout(ours, REAL_AZEL)
    assert cells(ours)[:3] == cells(REAL_AZEL)[:3]
    assert cells(ours)[3][-1] == " T"
    for row, hertz in ((3, 4.0), (4, 0.15)):
        found, wanted = ([float(cell) for cell in cells(text)[row][:5]] for text in (ours, REAL_AZEL))
        assert found[:3] == pytest.approx(wanted[:3], abs=hertz)
        assert found[3:] == pytest.approx(wanted[3:], abs=4.0)


def test_azel_polarisation_has_wsjtx_s_sign():
    with outside("wsjtx/predictions.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if 5 < abs(float(row["dpol_deg"])) < 85][:6]
    for row in rows:
        here, there = (
            Site(latitude_deg=float(row[f"{at}lat_deg"]), longitude_deg=float(row[f"{at}lon_east_deg"]))
            for at in ("", "dx_")
        )
        prediction = Predictor(replace(HOME, site=here, dx=DxStation(site=there))).predict(
            parse_time(row["utc"])
        )
        found = [float(cell) for cell in cells(azel_text(prediction, False, True))[4][:2]]
        assert found == pytest.approx([float(row["dpol_deg"]), float(row["mnr_db"])], abs=0.5)


@pytest.mark.parametrize(
    ("mode", "wanted_hz"),
    [
        ("none", 0),
        ("own-echo", 0),
        ("full-doppler", 5618),
        ("cfom", -1451 / 2),
        ("on-dx-echo", -5618 - 1451),
        ("call-dx", -1451),
    ],
)
def test_the_carrier_under_each_doppler_mode(mode, wanted_hz):
    """The Doppler figures are those of REAL_AZEL, whose time is within half a second of a period's middle."""
    status = parse(fake.status(mode="Q65", period_s=3))
    assert correction_hz(status, Saved(mode), REAL_S - 1, HOME.site) == pytest.approx(wanted_hz, abs=5)


def test_the_correction_is_for_the_middle_of_the_period_and_echo_mode_differs():
    status = parse(fake.status(mode="Q65", period_s=60))
    assert correction_hz(status, Saved("call-dx"), REAL_S - 5, HOME.site) == pytest.approx(
        -1451 + 95.5 * 26 / 60, abs=4
    )
    echo = changed(status, mode="Echo")
    assert correction_hz(echo, Saved("full-doppler"), REAL_S - 1, HOME.site) == pytest.approx(-1451, abs=4)
    assert correction_hz(echo, Saved("full-doppler", True), REAL_S - 1, HOME.site) == pytest.approx(
        5618, abs=4
    )


def test_a_dial_may_be_on_the_air_at_the_if_or_on_another_band():
    station = replace(HOME, lo_hz=10_224e6)
    assert [on_air_hz(hz, station) for hz in (10_450e6, 144.2e6, 14.074e6, 0)] == [
        10_450e6,
        10_368.2e6,
        None,
        None,
    ]


def heard(listener):
    return eventually(lambda: [datagram for _, datagram in listener.take()])


def test_multicast_leaves_every_listener_its_datagrams():
    settings = Settings(address=f"239.255.0.1:{free_port()}")
    with (
        closing(Listener(settings, float)) as one,
        closing(Listener(settings, float)) as two,
        fake.udp_socket() as wsjtx,
    ):
        wsjtx.sendto(fake.status(), settings.endpoint)
        assert heard(one) == heard(two) == [parse(fake.status())]


def test_a_port_in_use_is_not_taken():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as other:
        other.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        other.bind(("127.0.0.1", free_port()))
        with pytest.raises(PortTaken, match="multicast"):
            Listener(Settings(address=f"127.0.0.1:{other.getsockname()[1]}"), float)


def test_forwarding_works_both_ways_and_outlives_an_absent_program():
    port = free_port()
    settings = Settings(
        address=f"127.0.0.1:{free_port()}", forward=(f"127.0.0.1:{free_port()}", f"localhost:{port}")
    )
    with (
        closing(Listener(settings, float)) as listener,
        fake.udp_socket() as wsjtx,
        fake.udp_socket(port) as logger,
    ):
        for sent in (b"nonsense", fake.status(), fake.datagram(5, b"a logged contact")):
            wsjtx.sendto(sent, settings.endpoint)
            data, relay = logger.recvfrom(9999)
            assert data == sent
        logger.sendto(halt := fake.datagram(8, b"\0"), relay)
        assert wsjtx.recv(9999) == halt
        assert listener.ignored == 1


@pytest.mark.parametrize(
    "table",
    [
        {"address": "radio:2237"},
        {"forward": "localhost:2237"},
        {"address": "239.255.0.1", "forward": "127.0.0.1:2238"},
        {"doppler_mode": "fast"},
    ],
)
def test_bad_settings_name_their_key(table):
    with pytest.raises(InputError, match=list(table)[-1]):
        read_table(Settings, table, "plugins.wsjtx")


def test_a_tail_gives_whole_new_lines_through_erasure_and_replacement(tmp_path):
    path = tmp_path / "all_echo.txt"
    path.write_bytes(b"old\r\nhal")
    tail = Tail(path)
    assert tail.read() == (["old"], True)
    assert tail.read() == ([], False)
    path.write_bytes(b"old\r\nhalf\r\n")
    assert tail.read() == (["half"], False)
    path.write_bytes(b"replaced by more\n")
    assert tail.read() == (["replaced by more"], False)
    path.unlink()
    assert tail.read() == ([], False)
    path.write_bytes(b"anew\n")
    assert tail.read() == (["anew"], False)


def test_a_tail_begins_near_the_end_of_a_long_file(tmp_path):
    (path := tmp_path / "long").write_text("".join(f"line {n}\n" for n in range(100_000)))
    lines, _ = Tail(path).read()
    assert lines == [f"line {n}" for n in range(100_000 - len(lines), 100_000)]
    assert 100 < len(lines) < 2000


@given(st.binary(max_size=60))
def test_any_ini_file_gives_a_mode(tmp_path_factory, noise):
    (path := tmp_path_factory.getbasetemp() / "fuzzed.ini").write_bytes(b"DopplerMethod=" + noise)
    assert (read_ini(path) or Saved()).mode in (
        "none",
        "full-doppler",
        "cfom",
        "own-echo",
        "on-dx-echo",
        "call-dx",
    )


@pytest.mark.parametrize(
    ("split", "rig", "corrects"),
    [
        ("none", "Icom IC-9700", False),
        ("rig", "Icom IC-9700", True),
        ("emulate", "FLRig FLRig", True),
        ("rig", "None", False),
    ],
)
def test_without_split_operation_no_doppler_is_corrected_and_doctor_says_so(tmp_path, split, rig, corrects):
    (ini := tmp_path / "WSJT-X.ini").write_text(fake.ini(split, rig))
    shift_hz = correction_hz(parse(fake.status()), read_ini(ini), REAL_S - 1, HOME.site)
    assert shift_hz == (pytest.approx(-1451, abs=5) if corrects else 0)
    settings = Settings(address=f"127.0.0.1:{free_port()}", ini=ini, all_echo=tmp_path)
    found = check(load_station_file(write_station(tmp_path)), settings)
    told = [each.level for each in found if "Split Operation off" in each.text and "Fake It" in each.cure]
    assert told == ([] if corrects else ["warning"])


def test_doctor(tmp_path):
    port, ini = free_port(), tmp_path / "WSJT-X.ini"
    ini.write_text(
        "[MultiSettings]\nHF\\Astro\\DopplerMethod=1\n[Astro]\nDopplerMethod=3\nDopplerTracking=true\n"
        f"[Configuration]\nMyGrid=EM88ge\nUDPServer=localhost\nUDPServerPort={port}\n"
    )
    (tracker := tmp_path / "tracker").mkdir()
    good = Settings(address=f"127.0.0.1:{port}", ini=ini, all_echo=tmp_path, azel=tracker)
    file = load_station_file(write_station(tmp_path))
    assert {finding.level for finding in check(file, good)} == {"ok"}

    bad = replace(
        good,
        address=f"127.0.0.1:{free_port()}",
        doppler_mode="cfom",
        all_echo=tmp_path / "no",
        azel=tracker / "no",
    )
    file = replace(file, station=FN20, plugins={"rig": {"mode": "own-echo"}})
    causes = ("sends to", "own-echo, not in cfom", "grid is EM88ge", "Both", "Cannot read", "Cannot write")
    faults = [finding for finding in check(file, bad) if finding.level != "ok"]
    assert all(cause in fault.text and fault.cure for cause, fault in zip(causes, faults, strict=True))
