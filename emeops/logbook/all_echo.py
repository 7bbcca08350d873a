"""WSJT-X's all_echo.txt, in every layout, as observations. The importer and the live plugin share it."""

import csv
import math
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime

from emeops.errors import InputError
from emeops.messages.log import Measurement, Observation
from emeops.messages.prediction import Prediction
from emeops.station._bands import BAND_TOLERANCE as BAND_TOLERANCE
from emeops.station._bands import same_band as same_band
from emeops.times import to_datetime

CYCLE_S = 6  # a slot to transmit and a slot to listen
SLOT_S = 3

_NO_ESTIMATE_DB = -99.0
_LEAST_ERROR_DB = 0.5  # version 3.0's figure goes on shrinking after its average is full
_LONGEST_LINE = 400
_STAMP = re.compile(r"(\d\d)(\d\d)(\d\d)_(\d\d)(\d\d)(\d\d)", re.ASCII)
_REPLAYED = re.compile(r"\W*\d{6}\s+\d{1,2}[.,]\d{4}")
_NUMBER = re.compile(r"[-+]?(\d{1,9}(\.\d*)?|\.\d+)", re.ASCII)
_NOT_FINITE = re.compile(r"[-+]?(inf|nan|1\.#)", re.IGNORECASE)  # what silence on the input gives

Predict = Callable[[float], Prediction | None]


@dataclass(frozen=True)
class Line:
    time_s: float  # the start of the cycle, or of the slot when only monitoring
    doppler_hz: int
    count: int
    quality: int
    df_hz: float | None
    snr_db: float | None
    error_db: float | None
    columns: dict[str, float | str | None]  # all of them, as written


def parse_stamp(text: str) -> float | None:
    """The time of a `yyMMdd_hhmmss` anywhere in the text."""
    if not (match := _STAMP.search(text)):
        return None
    year, month, day, hour, minute, second = map(int, match.groups())
    try:
        return datetime(2000 + year, month, day, hour, minute, second, tzinfo=UTC).timestamp()
    except ValueError:
        return None


def echo_id(time_s: float, doppler_hz: int) -> str:
    """The same for a cycle's line and its WAV file. The Doppler tells two bands apart."""
    return f"wsjtx-{to_datetime(time_s):%y%m%d_%H%M%S}{doppler_hz:+d}"


def parse_line(text: str) -> Line | None:
    """None for a line with no result, such as a heading. Raises `InputError` for a spoilt one."""
    text = unicodedata.normalize("NFKC", text[:_LONGEST_LINE]).replace("−", "-").strip()
    if _REPLAYED.match(text):
        raise InputError("it has no date, because WSJT-X wrote it for a replayed file. Import that WAV file")
    if not re.match(r"[\"']?\d", text) and not _STAMP.match(text.lstrip(" \"',;|")):
        return None
    stamp, *fields = _fields(text) or [""]
    time_s = parse_stamp(stamp)
    if time_s is None:
        raise InputError(f"{stamp[:20]!r} is not a time like 261027_203030")
    if len(fields) < 9:
        raise InputError("it is cut short")
    _hour, level_db, doppler_hz, width_hz = map(_number, fields[:4])
    columns: dict[str, float | str | None] = {
        "level_db": level_db,
        "doppler_hz": doppler_hz,
        "width_hz": width_hz,
    }
    rest = fields[4:]
    if _starts_with_degradation(rest):
        columns["degradation_db"] = _number(rest.pop(0))
    if len(rest) < 5:
        raise InputError("it is cut short")
    count, quality = _whole(rest[0], "N", 0, 10**9), _whole(rest[1], "Q", 0, 10)
    df_hz, snr_db, error_db = map(_number, rest[2:5])
    if snr_db is not None and not -200 < snr_db < 200:
        raise InputError(f"its SNR, {snr_db:g}, is impossible")
    columns |= {"n": count, "q": quality, "df_hz": df_hz, "snr_db": snr_db, "error_db": error_db}
    doppler = _whole(fields[2], "Doppler", -(10**7), 10**7)
    return Line(time_s, doppler, count, quality, df_hz, snr_db, error_db, columns | _tail(rest[5:]))


def _fields(text: str) -> list[str]:
    """Split at blanks, or as a spreadsheet saves the columns."""
    if re.match(r"""[,"' ]*[\d_]+["']?\s*,""", text):
        cells = next(csv.reader([" ".join(text.split())], skipinitialspace=True))
    else:
        cells = re.split(r"[\s;|]+", text)
    return [field.replace(",", ".") for cell in cells if (field := cell.strip("\"' "))]


def _number(field: str) -> float | None:
    if _NUMBER.fullmatch(field):
        return float(field)
    if _NOT_FINITE.match(field):
        return None
    raise InputError(f"{field[:20]!r} is not a number")


def _whole(field: str, name: str, least: int, most: int) -> int:
    value = _number(field)
    if value is None or not value.is_integer() or not least <= value <= most:
        raise InputError(f"its {name}, {field[:20]}, is impossible")
    return int(value)


def _starts_with_degradation(fields: list[str]) -> bool:
    first = fields[0]
    # A spreadsheet drops the ".0". N is never negative, and is 0 only when Q is.
    return "." in first or first.startswith("-") or (first == "0" and fields[1] != "0")


def _tail(fields: list[str]) -> dict[str, float | str | None]:
    """After dBerr: nothing, `TS [message]`, `DT TS [message]` or `TS Dgrd`. A message has no full stop."""
    tail: dict[str, float | str | None] = {}
    if fields and "." in fields[0]:
        tail["dt_s"] = _number(fields.pop(0))
    if fields:
        tail["tone_spacing_hz"] = _number(fields.pop(0))
    if fields and "." in fields[0] and _NUMBER.fullmatch(fields[0]):
        tail["degradation_db"] = _number(fields.pop(0))
    if any(_STAMP.search(field) for field in fields):
        raise InputError("two lines have run together")
    if fields:
        tail["message"] = " ".join(fields)
    return tail


def analysed_s(time_s: float, listening: bool) -> float:
    """When WSJT-X worked out the Doppler of a line with this time."""
    return time_s + (SLOT_S if listening else CYCLE_S) - 1


def doppler_error_hz(doppler_hz: float, prediction: Prediction) -> float | None:
    """WSJT-X's Doppler less our centre. None if it must be for another band, site or station."""
    echo, window = prediction.echo, prediction.window
    allowed_hz = (
        2  # it is rounded, and worked out once a second
        + 2 * abs(echo.doppler_rate_hz_s)
        + 0.002 * abs(echo.doppler_hz)  # elsewhere in the band
        + 3e-9 * prediction.frequency_hz  # from the middle of a locator square
        + (window.centre_high_hz - window.centre_low_hz) / 2
    )
    return doppler_hz - window.centre_hz if abs(doppler_hz - echo.doppler_hz) <= allowed_hz else None


def flags(listening: bool, error_hz: float | None) -> dict[str, object]:
    """The details that keep an observation out of the comparison with our own echo."""
    return {
        name: True for name, value in (("listening", listening), ("unmatched", error_hz is None)) if value
    }


class Averages:
    """Turns lines into observations, in order, and tells where each running average begins."""

    def __init__(self) -> None:
        self._previous: tuple[Line, bool] | None = None
        self._stack_id = ""

    def observation(self, line: Line, following: Line | None, predict: Predict) -> Observation:
        # Only a station that is not transmitting reports in both slots of a cycle.
        listening = bool(line.time_s % CYCLE_S or (following and following.time_s == line.time_s + SLOT_S))
        prediction = predict(analysed_s(line.time_s, listening))
        if not self._continues(line, listening):
            self._stack_id = f"average-{echo_id(line.time_s, line.doppler_hz)}"
        self._previous = (line, listening)
        error_hz = doppler_error_hz(line.doppler_hz, prediction) if prediction else None
        sweep_hz_s = prediction.echo.doppler_rate_hz_s if prediction else 0.0
        return Observation(
            id=echo_id(line.time_s, line.doppler_hz),
            time=to_datetime(line.time_s),
            kind="wsjtx-echo",
            source="all_echo.txt",
            stack_id=self._stack_id,
            stack=_average(line, error_hz or 0.0, sweep_hz_s),
            prediction=prediction and prediction.brief(),
            details={"wsjtx": line.columns} | flags(listening, error_hz),
        )

    def _continues(self, line: Line, listening: bool) -> bool:
        if self._previous is None:
            return False
        previous, was_listening = self._previous
        return (
            was_listening == listening
            and line.count > previous.count
            and 0 < line.time_s - previous.time_s < 3600
        )


def _average(line: Line, error_hz: float, sweep_hz_s: float) -> Measurement | None:
    if line.count == 0 or (line.snr_db == 0 and line.error_db == 0):
        return None  # the echo was due outside WSJT-X's audio band, so it measured nothing
    # Q is the signal in standard deviations, less 2.
    if line.quality < 1 or line.snr_db is None or line.snr_db <= _NO_ESTIMATE_DB:
        return Measurement(count=line.count, detected=False)
    width_hz = line.columns["width_hz"]
    # DF is the peak of a smoothed spectrum, so it wanders over more of the width the weaker the echo is.
    wander_hz = width_hz / (4 * (line.quality + 2)) if isinstance(width_hz, float) else 0.0
    return Measurement(
        count=line.count,
        detected=True,
        snr_db=line.snr_db,
        snr_error_db=max(_LEAST_ERROR_DB, line.error_db) if line.error_db and line.error_db < 99 else None,
        offset_hz=None if line.df_hz is None else line.df_hz + error_hz,
        offset_error_hz=None if line.df_hz is None else math.hypot(1.0, sweep_hz_s, wander_hz),
    )
