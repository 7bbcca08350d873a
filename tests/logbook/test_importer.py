import struct
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emeops.errors import InputError
from emeops.logbook.echo_wav import hear, read_echo_wav
from emeops.logbook.importer import import_files
from emeops.logbook.store import Logbook
from emeops.station.file import parse_station_file
from tests.logbook.builders import (
    HOME,
    REAL_LINES,
    REAL_STATION,
    START_S,
    echo_line,
    predictor,
    retuned,
    write_echo_wav,
)
from tests.support import outside


@pytest.fixture
def logbook(tmp_path):
    with Logbook(tmp_path / "log.sqlite") as opened:
        yield opened


def stored(logbook):
    return [entry for each in logbook.sessions() for entry in logbook.observations(each.session.id)]


def counts(outcome):
    return outcome.added, outcome.updated, outcome.duplicates, len(outcome.skipped)


def lines_file(folder, times_s, **options):
    path = folder / "all_echo.txt"
    path.write_text("".join(echo_line(time_s, n, **options) for n, time_s in enumerate(times_s, 1)))
    return path


def test_real_lines_match_our_prediction(logbook, tmp_path):
    (tmp_path / "all_echo.txt").write_text(REAL_LINES)
    outcome = import_files(logbook, parse_station_file(REAL_STATION, Path()).station, [tmp_path])
    assert (outcome.added, outcome.unmatched) == (5, 0)
    assert [each.stack.offset_hz for each in stored(logbook)[2:]] == pytest.approx([10, 6, 5], abs=2.5)


def test_a_file_that_grew_adds_only_its_new_lines_and_nights_are_sessions(logbook, tmp_path):
    times_s = [START_S, START_S + 6, START_S + 12, START_S + 90_000]
    assert counts(import_files(logbook, HOME, [lines_file(tmp_path, times_s[:2])])) == (2, 0, 0, 0)
    path = lines_file(tmp_path, times_s)
    copy = tmp_path / "copy.txt"
    copy.write_bytes(path.read_text().replace("\n", "\r\n").encode("utf-16"))
    assert counts(import_files(logbook, HOME, [path, copy])) == (2, 0, 6, 0)
    assert [each.total for each in logbook.sessions()] == [3, 1]


def test_lines_of_another_band_wait_for_their_station(logbook, tmp_path):
    other = retuned(HOME, 1296.1e6)
    path = lines_file(tmp_path, [START_S, START_S + 6], station=other)
    assert import_files(logbook, HOME, [path]).unmatched == 2
    assert counts(import_files(logbook, other, [path])) == (0, 2, 0, 0)
    assert counts(import_files(logbook, HOME, [path])) == (0, 0, 2, 0)
    assert [each.prediction.frequency_hz for each in stored(logbook)] == [1296.1e6] * 2


def test_a_spoilt_line_costs_only_itself(logbook, tmp_path):
    path = tmp_path / "all_echo.txt"
    path.write_text(echo_line(START_S) + echo_line(START_S + 6)[:40] + "\n" + echo_line(START_S + 12))
    outcome = import_files(logbook, HOME, [path])
    assert (outcome.added, outcome.skipped) == (2, ["all_echo.txt, line 2: it is cut short."])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"rit_hz": 300},
        {"tones": (24, 1, 13, 11, 22, 22)},
        {"info": {}},
        {"info": {"ICMT": "Mode=Echo; Freq=10.368,100000; DXCall=; DXGrid="}},
        {"station": retuned(HOME, 1296.1e6), "in_audio": True, "rit_hz": 1000},
    ],
)
def test_wav_files_are_measured_and_stacked(logbook, tmp_path, options):
    for index in range(5):
        write_echo_wav(tmp_path, START_S + 6 * index, -12.0, 25.0, **options)
    assert counts(import_files(logbook, options.get("station", HOME), [tmp_path])) == (5, 0, 0, 0)
    last = stored(logbook)[-1]
    assert (last.time_s, last.stack.count, last.stack.delay_s) == (START_S + 24, 5, None)
    assert last.stack.snr_db == pytest.approx(-12, abs=1)
    assert last.stack.offset_hz == pytest.approx(25, abs=8)
    assert last.observed and last.expected


TEST = {"tones": (30, 15, 29, 30, 0, 0)}
TEST_IN_CW = TEST | {"morse": "1110001000101010001110"}


@pytest.mark.parametrize("sent", [TEST, TEST_IN_CW], ids=["tones", "cw"])
@pytest.mark.parametrize(("snr_db", "count"), [(-10, 3), (-21, 40)], ids=["clear", "weak"])
def test_a_message_is_measured_on_the_pitches_that_were_sent(logbook, tmp_path, sent, snr_db, count):
    paths = [write_echo_wav(tmp_path, START_S + 6 * index, snr_db, 25.0, **sent) for index in range(count)]
    assert {bool(read_echo_wav(path).hops_hz) for path in paths} == {sent is TEST}
    import_files(logbook, HOME, [tmp_path])
    stack = stored(logbook)[-1].stack
    assert stack.count == count and stack.snr_db == pytest.approx(snr_db, abs=1.5)
    assert stack.offset_hz == pytest.approx(25, abs=15)


def test_a_change_from_tones_to_cw_is_followed_and_cw_has_no_dither(tmp_path):
    station, sent = retuned(HOME, 1296.1e6), [TEST] * 3 + [TEST_IN_CW] * 2
    paths = [
        write_echo_wav(tmp_path, START_S + 6 * index, station=station, rit_hz=300, **each)
        for index, each in enumerate(sent)
    ]
    read = [(wav.tone_hz, len(wav.hops_hz)) for wav in map(read_echo_wav, paths)]
    assert read == [(1204, 6)] * 3 + [(1200, 0)] * 2


def test_noise_is_never_read_as_cw(tmp_path):
    """To keep whichever reading had more noise would build an echo out of a stack."""
    paths = [write_echo_wav(tmp_path, START_S + 6 * index, -99, **TEST) for index in range(40)]
    assert all(read_echo_wav(path).hops_hz for path in paths)


def test_version_2_6_s_wrong_audio_doppler_under_cfom_is_ignored(tmp_path):
    path = write_echo_wav(tmp_path, START_S, info={"ISFT": "WSJT-X v2.6.1 by K1JT et al."})
    data = path.read_bytes()
    path.write_bytes(data[:44] + struct.pack("<ii", -565, -283) + data[52:])  # as in a real file
    assert read_echo_wav(path).audio_doppler_hz == 0


def test_noise_gives_a_limit(logbook, tmp_path):
    import_files(logbook, HOME, [write_echo_wav(tmp_path, START_S + 6 * index, -99) for index in range(3)])
    stack = stored(logbook)[-1].stack
    assert (stack.detected, stack.snr_db) == (False, None)
    assert stack.snr_limit_db < -17


@pytest.mark.parametrize("order", [1, -1])
def test_a_cycle_s_line_and_wav_are_one_observation(logbook, tmp_path, order):
    first, second = [lines_file(tmp_path, [START_S]), write_echo_wav(tmp_path, START_S)][::order]
    assert counts(import_files(logbook, HOME, [first])) == (1, 0, 0, 0)
    assert counts(import_files(logbook, HOME, [second])) == (0, 1, 0, 0)
    assert counts(import_files(logbook, HOME, [tmp_path])) == (0, 0, 2, 0)
    (entry,) = stored(logbook)
    assert entry.measurement.detected and entry.details["wsjtx"]["snr_db"] == -12


def test_wav_files_that_do_not_belong_say_why(logbook, tmp_path):
    (tmp_path / "empty.wav").touch()
    short = write_echo_wav(tmp_path, START_S)
    short.write_bytes(short.read_bytes()[:9000])
    write_echo_wav(tmp_path, START_S + 6, station=retuned(HOME, 1296.1e6))
    write_echo_wav(tmp_path, START_S + 12, info={"ICMT": "Mode=FT4; Freq=10,368.100000"})
    write_echo_wav(tmp_path, START_S + 18, info={}).rename(tmp_path / "nameless.wav")
    outcome = import_files(logbook, HOME, [tmp_path, outside("eme-audio/201212_1838.wav")])
    causes = ("cut short", "1296.1 MHz", "'FT4'", "not a sound file", "no time", "not a WSJT-X Echo file")
    assert all(cause in text for cause, text in zip(causes, outcome.skipped, strict=True))
    assert logbook.sessions() == []


@pytest.fixture(scope="module")
def wav(tmp_path_factory):
    path = write_echo_wav(tmp_path_factory.mktemp("wav"), START_S)
    return path, path.read_bytes()


@settings(max_examples=150)
@given(st.lists(st.tuples(st.integers(-130, 75), st.binary(min_size=1, max_size=4)), min_size=1, max_size=3))
def test_fuzzed_wav_files_are_heard_or_refused(wav, changes):
    path, data = wav[0], bytearray(wav[1])
    for at, noise in changes:
        data[at % len(data) : at % len(data) + len(noise)] = noise
    path.write_bytes(data)
    try:
        assert hear(read_echo_wav(path), predictor().predict(START_S + 5), None).on.total_s > 0
    except InputError as error:
        assert str(error)
