"""WAV files as SDR programs write them. All but two are built here, from the programs' sources or headers."""

import json
import struct
import sys

import numpy as np
import pytest

from emeops.errors import InputError
from emeops.recordings.files import Hints, open_recording
from emeops.recordings.recording import Segment
from emeops.station.file import load_station_file
from emeops.times import parse_time
from tests.recordings.making import echoes
from tests.support import MOON_UP, outside, run_cli, write_station

RATE = 8000
TIME_S = parse_time("2026-10-27T21:30:00Z")
PAIRS = np.random.default_rng(0).integers(-9000, 9000, (2048, 2)).astype("<i2")
IQ = (PAIRS[:, 0] + 1j * PAIRS[:, 1]) / 2**15


def chunk(name, body, size=None):
    return name + struct.pack("<I", len(body) if size is None else size) + body


def wav(path, *chunks, rate=RATE):
    body = b"WAVE" + chunk(b"fmt ", struct.pack("<HHIIHH", 1, 2, rate, 4 * rate, 4, 16)) + b"".join(chunks)
    path.write_bytes(chunk(b"RIFF", body))
    return path


SAMPLES = chunk(b"data", PAIRS.tobytes())


def sdrangel_auxi(local, centre_hz):
    year, month, day, *clock = local
    fields = (year, month, 2, day, *clock, int(centre_hz) % 2**32, RATE)
    return chunk(b"auxi", struct.pack("<8H16xII124x", *fields))


def console_auxi(encoding="utf-16-le", **changes):
    fields = {"Sequence": 0, "RadioCenterFreq": 10_368_100_500, "UTCSeconds": int(TIME_S)} | changes
    text = " ".join(f'{key}="{value}"' for key, value in fields.items())
    text = f'<?xml version="1.0"?><SDR-XML-Root><Definition {text}></Definition></SDR-XML-Root>'
    return chunk(b"auxi", text.ljust(400).encode(encoding))


@pytest.mark.parametrize("local", [(2026, 10, 27, 23, 30), (2026, 10, 28, 3, 15), (2026, 10, 27, 21, 30)])
def test_sdrangels_time_is_utc_in_any_zone(tmp_path, local):
    path = wav(
        tmp_path / "rec_2026-10-27T21_30_00_120.wav", sdrangel_auxi((*local, 0, 250), 144.1e6), SAMPLES
    )
    (segment,) = open_recording(path, Hints(station_hz=10368.1e6)).segments
    assert (segment.start_s, segment.frequency_hz) == (pytest.approx(TIME_S + 0.25, abs=1e-4), 144.1e6)


@pytest.mark.parametrize("air_hz", [5760.1e6, 10368.1e6, 24048.1e6, 47088.1e6])
def test_a_frequency_beyond_32_bits_is_settled_by_the_station_or_the_name(tmp_path, air_hz):
    auxi = sdrangel_auxi((2026, 10, 27, 21, 30, 0, 0), air_hz)
    by_station = open_recording(wav(tmp_path / "a.wav", auxi, SAMPLES), Hints(station_hz=air_hz + 1000))
    assert by_station.segments[0].frequency_hz == air_hz and "4295 MHz" in by_station.frequency_caveat
    named = wav(tmp_path / f"HDSDR_20261027_213000Z_{air_hz / 1e3:.0f}kHz_RF.wav", auxi, SAMPLES)
    assert open_recording(named).segments[0].frequency_hz == air_hz


@pytest.mark.parametrize(
    ("name", "auxi", "question"),
    [
        ("renamed", sdrangel_auxi((2026, 10, 27, 23, 30, 0, 0), 144.1e6), "local time"),
        ("a_20261027_213000Z", sdrangel_auxi((2026, 10, 27, 21, 37, 0, 0), 144.1e6), "but its name"),
        ("27-Oct-2026 233412.000 10368.100MHz 001", console_auxi(Sequence=1), "earlier part"),
        ("renamed", console_auxi(Sequence=1), "earlier part"),
    ],
)
def test_a_time_in_doubt_is_asked_for(tmp_path, name, auxi, question):
    path = wav(tmp_path / f"{name}.wav", auxi, SAMPLES)
    unsure, told = open_recording(path), open_recording(path, Hints(start_s=TIME_S))
    assert unsure.segments[0].start_s is None and question in unsure.time_question
    assert (told.segments[0].start_s, told.time_question) == (TIME_S, "")


def test_analyze_finds_the_echoes_in_sdrangels_file_and_asks_when_it_is_renamed(tmp_path):
    station = write_station(tmp_path)
    centre_hz = 10368.103e6
    values, _ = echoes(load_station_file(station).station, parse_time(MOON_UP), 3, RATE, centre_hz, 0)
    pairs = (values.astype("c8").view("f4") / abs(values).max() * 30_000).astype("<i2")
    auxi = sdrangel_auxi((2025, 3, 10, 3, 0, 0, 0), centre_hz)
    path = wav(tmp_path / "rec_2025-03-10T01_00_00_000.wav", auxi, chunk(b"data", pairs.tobytes()))
    options = ("-c", station, "--tx-start", MOON_UP, "--tx-length", "2.3s", "--period", "6s", "--json")
    assert json.loads(run_cli("analyze", path, *options).stdout)["stack"]["detected"]
    refused = run_cli("analyze", path.rename(tmp_path / "echoes.wav"), *options)
    assert refused.returncode == 2 and "--start" in refused.stderr


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-8"])
@pytest.mark.parametrize("local", ["28-Oct-2026 053000.838", "27-Okt-2026 223000.838"])
def test_sdr_consoles_header_gives_utc_and_hertz(tmp_path, encoding, local):
    path = wav(tmp_path / f"{local} 10368.100MHz 000.wav", console_auxi(encoding), SAMPLES)
    (segment,) = open_recording(path).segments
    assert (segment.start_s, segment.frequency_hz) == (
        pytest.approx(TIME_S + 0.838, abs=1e-4),
        10_368_100_500,
    )


@pytest.mark.parametrize(
    ("name", "start_s", "caveat"),
    [
        ("gqrx_20261027_213000_144100000", TIME_S, "pitch"),
        ("27-Oct-2026 213000.000 144.100MHz", None, "1 kHz"),
        ("baseband_144100000Hz_21-30-00_27-10-2026", None, ""),
        ("20261027T213000Z_144100000_usb", TIME_S, ""),
    ],
)
def test_a_name_gives_only_what_is_sure(tmp_path, name, start_s, caveat):
    recording = open_recording(wav(tmp_path / f"{name}.wav", SAMPLES))
    assert recording.segments == (Segment(start_s=start_s, frequency_hz=144.1e6),)
    assert caveat in recording.frequency_caveat and bool(caveat) == bool(recording.frequency_caveat)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a sparse file")
@pytest.mark.parametrize("stated", ["wrapped", "zero", "full"])
def test_a_file_over_4_gib_is_read_to_its_end(tmp_path, stated):
    size = 480 * 2_400_000 * 4
    field = {"wrapped": size % 2**32, "zero": 0, "full": 2**32 - 1}[stated]
    path = wav(tmp_path / "a.wav", chunk(b"data", b"", field), rate=2_400_000)
    with path.open("rb+") as file:
        file.seek(44 + size - PAIRS.nbytes)
        file.write(PAIRS.tobytes() + (chunk(b"LIST", b"INFO") if stated == "wrapped" else b""))
    recording = open_recording(path)
    assert recording.length / recording.rate_hz == 480
    np.testing.assert_array_equal(recording.read(recording.length - 2048, 5000), IQ)
    path.unlink()


def test_a_file_whose_recorder_was_cut_off_opens(tmp_path):
    recording = open_recording(wav(tmp_path / "a.wav", chunk(b"data", PAIRS.tobytes() + b"x", 0)))
    np.testing.assert_array_equal(recording.read(0, 5000), IQ)


def kiwi(path, after_s, fix_age_s=1):
    """Write four blocks, each but the first stamped that long after the name's time."""
    week_s = (TIME_S - parse_time("1980-01-06T00:00:00Z") + 18) % 604_800
    blocks = []
    for stamp_s, pairs in zip([5.0, *(week_s + each for each in after_s)], np.split(PAIRS, 4), strict=True):
        stamp = struct.pack("<BxII", fix_age_s, int(stamp_s), round(stamp_s % 1 * 1e9))
        blocks += [chunk(b"kiwi", stamp), chunk(b"data", pairs.tobytes())]
    return wav(path, *blocks)


@pytest.mark.parametrize(("fix_age_s", "start_s"), [(1, 0.7), (252, 0.0)])
def test_a_kiwis_stamps_give_the_time_and_the_gaps(tmp_path, fix_age_s, start_s):
    path = kiwi(tmp_path / "20261027T213000Z_28100000_N0CALL_iq.wav", [0.764, 0.828, 9.7], fix_age_s)
    recording = open_recording(path)
    found = [(each.first, round(each.start_s - TIME_S, 4), each.frequency_hz) for each in recording.segments]
    assert found == [(0, start_s, 28.1e6), (1536, start_s + 9, 28.1e6)]
    np.testing.assert_array_equal(recording.read(500, 1100), IQ[500:1600])
    assert len(recording.read(2040, 100)) == 8
    with pytest.raises(InputError, match="has gaps"):
        open_recording(path.rename(tmp_path / "renamed.wav"))


def test_a_kiwis_file_damaged_anywhere_in_its_headers_opens_or_is_refused(tmp_path):
    path = kiwi(tmp_path / "20261027T213000Z_28100000_iq.wav", [0.064, 0.128, 0.192])
    sound, refused = path.read_bytes(), 0
    cuts = [sound[:end] for end in (*range(70), 2109, 2110, 2200)]
    changes = [sound[:at] + bytes([value]) + sound[at + 1 :] for at in range(62) for value in (0, 255)]
    for data in cuts + changes:
        path.write_bytes(data)
        try:
            assert len(open_recording(path).read(0, 100)) <= 100
        except InputError:
            refused += 1
    assert 70 <= refused < len(cuts + changes)


@pytest.mark.parametrize(
    ("name", "start", "frequency_hz", "length"),
    [
        ("20171127T104156Z_77500_HB9RYZ_iq.wav", "2017-11-27T10:41:56Z", 77_500, 691 * 512),
        ("SDRSharp_20130919_004154Z_14053kHz_IQ.wav", "2013-09-19T00:41:54Z", 14_053e3, 600_000),
    ],
)
def test_real_recordings(name, start, frequency_hz, length):
    recording = open_recording(outside(f"recorders/{name}"))
    assert recording.segments == (Segment(start_s=parse_time(start), frequency_hz=frequency_hz),)
    assert recording.is_iq and len(recording.read(0, 10**6)) == recording.length == length
