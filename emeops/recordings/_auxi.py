"""A WAV file's time and frequency, from its `auxi` chunk and its name, each checked against the other."""

import re
import struct
from datetime import UTC, datetime
from typing import NamedTuple

from emeops.recordings.names import _caveat_of_name, _past_the_hour_s, segment_in_name
from emeops.recordings.recording import Segment
from emeops.times import format_time

WRAP_HZ = 2**32  # the binary chunk has 32 bits for the frequency

# As SpectraVue defined it: the start and the end as Windows SYSTEMTIMEs, then the centre frequency
_BINARY = struct.Struct("<8H16sI")
_SDRANGEL_BYTES = 164
_ZONE_STEP_S = 900  # every time zone is a multiple
_WIDEST_ZONE_S = 14 * 3600
_SAME_TIME_S = 5.0  # a recorder names its file a moment before the first sample


class Origin(NamedTuple):
    segment: Segment
    time_question: str = ""  # why the file's time cannot be trusted
    frequency_caveat: str = ""
    may_wrap: bool = False  # the frequency may be short by a multiple of `WRAP_HZ`


def origin_of(stem: str, chunk: bytes, rate_hz: float) -> Origin:
    named = segment_in_name(stem)
    return (
        _from_xml(chunk, stem)
        or _from_binary(chunk, named, rate_hz)
        or Origin(named, frequency_caveat=_caveat_of_name(stem))
    )


def _but_for_zone_s(difference_s: float) -> float:
    """Return what is left of a difference between two clocks once a time zone is taken out."""
    if abs(difference_s) > _WIDEST_ZONE_S + _SAME_TIME_S:
        return difference_s
    return difference_s - round(difference_s / _ZONE_STEP_S) * _ZONE_STEP_S


def _from_xml(chunk: bytes, stem: str) -> Origin | None:
    """SDR Console's, which is exact where its file's name has local time and whole kilohertz."""
    fields = dict(re.findall(rb'(\w{1,30})="(\d{1,12})"', chunk.replace(b"\0", b"")))  # UTF-16 or UTF-8
    if b"RadioCenterFreq" not in fields or len(fields.get(b"UTCSeconds", b"")) != 10:
        return None
    frequency_hz, start_s = float(fields[b"RadioCenterFreq"]) or None, float(fields[b"UTCSeconds"])
    clock_s = _past_the_hour_s(stem)
    if clock_s is None and int(fields.get(b"Sequence", 0)) == 0:
        return Origin(Segment(start_s=start_s, frequency_hz=frequency_hz))
    # The name has the milliseconds.
    if clock_s is not None and abs(after_s := _but_for_zone_s(clock_s - start_s % 3600)) < _SAME_TIME_S:
        return Origin(Segment(start_s=start_s + after_s, frequency_hz=frequency_hz))
    question = f"Its header says {format_time(start_s)}, which may be the start of an earlier part."
    return Origin(Segment(frequency_hz=frequency_hz), question)


def _from_binary(chunk: bytes, named: Segment, rate_hz: float) -> Origin | None:
    if len(chunk) < _BINARY.size:
        return None
    year, month, _, day, hour, minute, second, milli, end, centre_hz = _BINARY.unpack_from(chunk)
    try:
        stated_s = datetime(year, month, day, hour, minute, second, milli * 1000, UTC).timestamp()
    except ValueError:
        return None
    # SDRangel writes local time here. It is known by giving no end, and its sample rate as the converter's.
    converter_hz = int.from_bytes(chunk[_BINARY.size :][:4], "little")
    may_be_local = len(chunk) == _SDRANGEL_BYTES and not any(end) and converter_hz == rate_hz
    start_s: float | None = stated_s
    question = ""
    if named.start_s is not None:
        after_s = _but_for_zone_s(stated_s - named.start_s)
        start_s = named.start_s + after_s
        if abs(after_s) > _SAME_TIME_S:
            question = f"Its header says {format_time(stated_s)}, but its name {format_time(named.start_s)}."
    elif may_be_local:
        question = f"Its header says {format_time(stated_s)[:-1]}, which SDRangel writes in local time."
    frequency_hz = float(centre_hz) or named.frequency_hz
    if centre_hz and named.frequency_hz:
        frequency_hz = float(centre_hz + max(0, round((named.frequency_hz - centre_hz) / WRAP_HZ)) * WRAP_HZ)
    segment = Segment(start_s=None if question else start_s, frequency_hz=frequency_hz)
    return Origin(segment, question, may_wrap=frequency_hz == centre_hz)
