import json
import struct
from contextlib import suppress

import numpy as np
import pytest
import sigmf
import soundfile
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from emeops.errors import InputError
from emeops.recordings.files import Hints, open_recording
from emeops.recordings.formats import decode
from emeops.recordings.recording import Segment
from emeops.times import format_time, parse_time
from tests.measure.signals import tone
from tests.recordings.making import capture, write_sigmf

TIME = "2025-03-10T01:00:00Z"
TIME_S = parse_time(TIME)
IQ = tone(np.arange(4000) / 8000, 1000, -6)
PAIRS = IQ.view(np.float32).reshape(-1, 2)
fuzz = settings(
    max_examples=120,
    deadline=None,
    derandomize=True,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)


@pytest.mark.parametrize(
    ("datatype", "stored"),
    [
        ("cf32_le", PAIRS),
        ("cf64_be", PAIRS.astype(">f8")),
        ("ci16_le", (PAIRS * 2**15).astype("<i2")),
        ("ci32_be", (PAIRS * 2**31).astype(">i4")),
        ("ci8", (PAIRS * 128).astype("i1")),
        ("cu8", (PAIRS * 128 + 128).astype("u1")),
        ("cu16_le", (PAIRS * 2**15 + 2**15).astype("<u2")),
        ("rf32_le", IQ.real.copy()),
        ("ri16_le", (IQ.real * 2**15).astype("<i2")),
    ],
)
def test_every_sigmf_sample_format(tmp_path, datatype, stored):
    recording = open_recording(write_sigmf(tmp_path, stored, 8000, [], datatype=datatype))
    assert (recording.length, recording.is_iq) == (4000, datatype[0] == "c")
    np.testing.assert_allclose(
        recording.read(3990, 50), (IQ if recording.is_iq else IQ.real)[3990:], atol=0.012
    )


def test_sigmf_as_its_own_package_writes_it(tmp_path):
    IQ.tofile(tmp_path / "a.sigmf-data")
    written = sigmf.SigMFFile(
        data_file=tmp_path / "a.sigmf-data",
        global_info={"core:datatype": "cf32_le", "core:sample_rate": 8000},
    )
    written.add_capture(0, {"core:frequency": 144e6, "core:datetime": "2025-03-10T01:00:00.000000000Z"})
    written.add_capture(2000, {"core:frequency": 145e6})
    written.add_annotation(10, 20, {"core:label": "not ours"})
    written.tofile(tmp_path / "a.sigmf-meta")
    written.archive(tmp_path / "b.sigmf")
    for name in ("a.sigmf-meta", "a.sigmf-data", "a", "b.sigmf"):
        recording = open_recording(tmp_path / name)
        assert recording.segments == (
            Segment(first=0, start_s=TIME_S, frequency_hz=144e6),
            Segment(first=2000, start_s=TIME_S + 0.25, frequency_hz=145e6),
        )
        assert recording.transmissions == ()
        np.testing.assert_array_equal(recording.read(0, 5000), IQ)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_metadata_as_an_editor_saves_it(tmp_path, encoding):
    path = write_sigmf(tmp_path, IQ, 8000, [capture(0, TIME_S, 144e6)], **{"core:author": "Zoë"})
    text = json.dumps(json.loads(path.read_text()), indent=2, ensure_ascii=False)
    path.write_text(text, encoding=encoding, newline="\r\n")
    assert open_recording(path).segments[0].start_s == TIME_S


def test_hints_move_the_start_and_keep_the_steps(tmp_path):
    path = write_sigmf(tmp_path, IQ, 8000, [capture(0, TIME_S, 144e6), capture(2000, TIME_S + 9, 144e6 + 10)])
    later = open_recording(path, Hints(start_s=TIME_S + 1, frequency_hz=432e6)).segments[1]
    assert (later.start_s, later.frequency_hz) == (TIME_S + 10, 432e6 + 10)


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
@pytest.mark.parametrize("container", ["WAV", "WAVEX", "RF64"])
def test_wav_as_iq(tmp_path, subtype, container):
    soundfile.write(tmp_path / "a.wav", PAIRS, 8000, subtype, format=container)
    np.testing.assert_allclose(open_recording(tmp_path / "a.wav").read(100, 9000), IQ[100:], atol=0.012)


@pytest.mark.parametrize("weights", [(1,), (1, 1), (1, 0), (0, 1)])
def test_wav_as_audio(tmp_path, weights):
    soundfile.write(tmp_path / "a.wav", np.outer(IQ.real, weights), 8000)
    np.testing.assert_allclose(open_recording(tmp_path / "a.wav").read(0, 4000), IQ.real, atol=1e-3)


def test_the_auxi_chunk_gives_time_and_frequency(tmp_path):
    path = tmp_path / "a.wav"
    soundfile.write(path, PAIRS, 8000)
    plain = path.read_bytes()
    auxi = b"auxi" + struct.pack("<I8H16xI28x", 64, 2025, 3, 1, 10, 1, 0, 0, 250, 144_100_000)
    path.write_bytes(b"RIFF" + struct.pack("<I", len(plain) + 64) + plain[8:36] + auxi + plain[36:])
    assert open_recording(path).segments == (Segment(start_s=TIME_S + 0.25, frequency_hz=144.1e6),)


@pytest.mark.parametrize(
    ("name", "start_s", "frequency_hz"),
    [
        ("gqrx_20250310_010000_144100000_8000_fc.raw", TIME_S, 144.1e6),
        ("SDRSharp_20250310_010000Z_144100000Hz_IQ.cf32", TIME_S, 144.1e6),
        ("HDSDR_20250310_010000Z_144100kHz_RF.cfile", TIME_S, 144.1e6),
        ("250310_0100.cf32", TIME_S, None),
        ("20250310_010000_CET.cf32", None, None),
        ("999999_9999.cf32", None, None),
    ],
)
def test_what_a_name_tells(tmp_path, name, start_s, frequency_hz):
    IQ.tofile(tmp_path / name)
    recording = open_recording(tmp_path / name, Hints(rate_hz=None if "gqrx" in name else 8000))
    assert (recording.rate_hz, recording.length) == (8000, 4000)
    assert recording.segments == (Segment(start_s=start_s, frequency_hz=frequency_hz),)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.cf32", b"12345678", "sample rate"),
        ("a.cf32", b"", "no samples"),
        ("a.bin", b"12345678", "sample format"),
        ("a.wav", b"not sound at all", "as sound"),
        ("a.sigmf", b"not an archive", "archive"),
        ("a.sigmf-meta", b"{", "not SigMF metadata"),
        ("a.sigmf-meta", b'{"global": {"core:datatype": "cf32_le"}}', "a.sigmf-data is missing"),
        ("a.sigmf-data", b"12345678", "a.sigmf-meta"),
        ("absent.wav", None, "Cannot read"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(tmp_path, name, content, message):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        open_recording(tmp_path / name)


def sent(start_s, length_s):
    times = (format_time(TIME_S + after_s, "microseconds") for after_s in (start_s, start_s + length_s))
    return dict(zip(("emeops:transmit_start", "emeops:transmit_end"), times, strict=True))


@pytest.mark.parametrize(
    ("captures", "annotations", "message"),
    [
        ([capture(2**61, TIME_S, 144e6)], [], "limit is a day past the end"),
        ([capture(0, TIME_S, 144e6), {"core:sample_start": 2**61}], [], "limit is a day past the end"),
        ([{"core:sample_start": 2**64}], [], "sample_start"),
        ([{}] * 100_001, [], "limit is 100,000"),
        ([{"core:datetime": "9999-12-31T23:59:59Z"}], [], "1900 to 2199"),
        ([{"core:frequency": 1e300}], [], "core:frequency"),
        ([], [sent(n / 1000, 2.3) for n in range(2000)], "overlapping transmissions than the limit of 4"),
        ([], [sent(n / 100, 0.005) for n in range(2000)], "limit of 100 in 10 s"),
        ([], [sent(0, 1e9)], "limit of a day"),
    ],
)
def test_sigmf_past_a_limit_is_refused_with_the_limit(tmp_path, captures, annotations, message):
    with pytest.raises(InputError, match=message):
        open_recording(write_sigmf(tmp_path, IQ, 8000, captures, annotations))


def test_sigmf_cut_short_or_with_a_pulse_reported_twice_still_opens(tmp_path):
    captures = [capture(0, TIME_S, 144e6), capture(80_000, TIME_S + 10, 144e6)]
    annotations = [sent(0, 2.3), sent(0.05, 2.3), *[sent(6, 2.3)] * 2000, sent(12, -1)]
    assert len(open_recording(write_sigmf(tmp_path, IQ, 8000, captures, annotations)).transmissions) == 3


def test_part_of_a_sample_is_dropped():
    assert len(decode(bytes(7), "cs16")) == 1


def opens_or_refuses(path):
    with suppress(InputError):
        recording = open_recording(path)
        assert len(recording.read(0, 100)) <= min(100, recording.length)


@fuzz
@given(changes=st.dictionaries(st.integers(0, 60), st.integers(0, 255), max_size=4), end=st.integers(0, 200))
def test_fuzzed_wav_headers(tmp_path, changes, end):
    soundfile.write(tmp_path / "a.wav", PAIRS[:30], 8000)
    data = bytearray((tmp_path / "a.wav").read_bytes())
    for index, value in changes.items():
        data[index] = value
    (tmp_path / "a.wav").write_bytes(data[:end])
    opens_or_refuses(tmp_path / "a.wav")


@fuzz
@given(data=st.data())
def test_fuzzed_sigmf_metadata(tmp_path, data):
    value = st.none() | st.integers() | st.floats() | st.text(max_size=4) | st.just(TIME) | st.just([])

    def table(prefix, *keys):
        return data.draw(st.dictionaries(st.sampled_from([prefix + key for key in keys]), value, max_size=2))

    path = write_sigmf(
        tmp_path,
        IQ[:50],
        data.draw(st.just(8000) | value),
        [table("core:", "sample_start", "header_bytes", "frequency", "datetime") for _ in range(2)],
        [table("emeops:", "transmit_start", "transmit_end", "transmit_hz", "aim_up_deg")],
        **table("core:", "offset", "dataset", "trailing_bytes", "num_channels"),
    )
    opens_or_refuses(path)
