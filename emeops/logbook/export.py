"""The logbook as CSV, ECSV or JSON. Each is written row by row, so its size is no limit."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TextIO

import msgspec

from emeops.logbook._receiver import detail_number, detail_text
from emeops.logbook.database import FORMAT
from emeops.logbook.estimates import compared_prediction, predicted_snr_db
from emeops.messages.log import Measurement, Observation, Session
from emeops.messages.prediction import Prediction
from emeops.times import format_time

Sessions = Iterable[tuple[Session, Iterable[Observation]]]

_UNITS = {
    "hz": "Hz",
    "db": "dB",
    "deg": "deg",
    "km": "km",
    "s": "s",
    "c": "deg_C",
    "hpa": "hPa",
    "percent": "%",
    "m2": "kg / m2",
    "h": "mm / h",
}


@dataclass(frozen=True)
class _Column:
    name: str
    kind: type
    value: Callable[[Session, Observation], Any]


def _json(value: object) -> str:
    return msgspec.json.encode(value).decode()


# Spreadsheets count columns, so what a measurement gains goes at the end of the row.
_FIRST_FIELDS = Measurement.__struct_fields__[: Measurement.__struct_fields__.index("limit_low_hz")]
_LATER_FIELDS = ("limit_low_hz", "limit_high_hz", "shuffled_probability", "refusal")


def _measured(part: str, prefix: str, names: Iterable[str] = _FIRST_FIELDS) -> Iterator[_Column]:
    def column(name: str) -> _Column:
        kind = {"count": int, "detected": bool, "refusal": str}.get(name, float)
        return _Column(prefix + name, kind, lambda _, each: getattr(getattr(each, part), name, None))

    return map(column, names)


def _predicted(name: str, value: Callable[[Prediction], float | None]) -> _Column:
    return _Column(
        name, float, lambda _, each: value(found) if (found := compared_prediction(each)) else None
    )


def _from_wsjtx(name: str) -> _Column:
    def value(_: Session, observation: Observation) -> float | None:
        columns = observation.details.get("wsjtx")
        found = columns.get(name) if isinstance(columns, dict) else None
        return found if isinstance(found, int | float) else None

    return _Column(f"wsjtx_{name}", float, value)


def _from_details(name: str) -> _Column:
    return _Column(name, float, lambda _, each: detail_number(each, name))


def _unit(name: str) -> str | None:
    return "Hz / s" if name.endswith("_hz_s") else _UNITS.get(name.rpartition("_")[2])


_COLUMNS = (
    _Column("time", str, lambda _, each: format_time(each.time_s, "milliseconds")),
    _Column("session", str, lambda session, _: session.id),
    _Column("callsign", str, lambda session, _: session.station.callsign),
    _Column("kind", str, lambda _, each: each.kind),
    _Column("simulated", bool, lambda session, each: session.simulated or each.simulated),
    _predicted("frequency_hz", lambda p: p.frequency_hz),
    *_measured("measurement", ""),
    _Column("stack_id", str, lambda _, each: each.stack_id),
    *_measured("stack", "stack_"),
    _Column("predicted_snr_db", float, lambda _, each: predicted_snr_db(each)),
    _predicted("paper_snr_db", lambda p: p.paper.snr_db),
    _predicted("predicted_centre_hz", lambda p: p.window.centre_hz),
    _predicted("predicted_doppler_hz", lambda p: p.echo.doppler_hz),
    _predicted("predicted_w50_hz", lambda p: p.echo.w50_hz),
    _predicted("predicted_delay_s", lambda p: p.echo.delay_s),
    _predicted("limb_to_limb_hz", lambda p: p.echo.limb_to_limb_hz),
    _predicted("azimuth_deg", lambda p: p.moon.azimuth_deg),
    _predicted("elevation_deg", lambda p: p.moon.elevation_deg),
    _predicted("distance_km", lambda p: p.moon.distance_km),
    _predicted("aim_cross_deg", lambda p: p.aim.cross_deg),
    _predicted("aim_up_deg", lambda p: p.aim.up_deg),
    _predicted("pressure_hpa", lambda p: p.weather.pressure_hpa),
    _predicted("temperature_c", lambda p: p.weather.temperature_c),
    _predicted("humidity_percent", lambda p: p.weather.humidity_percent),
    _predicted("cloud_kg_m2", lambda p: p.weather.cloud_kg_m2),
    _predicted("rain_mm_h", lambda p: p.weather.rain_mm_h),
    *map(_from_wsjtx, ("level_db", "doppler_hz", "width_hz", "n", "q", "df_hz", "snr_db", "error_db")),
    _Column("id", str, lambda _, each: each.id),
    _Column("source", str, lambda _, each: each.source),
    _Column("note", str, lambda _, each: each.note),
    _Column("details", str, lambda _, each: _json(each.details) if each.details else ""),
    *_measured("measurement", "", _LATER_FIELDS),
    *_measured("stack", "stack_", _LATER_FIELDS),
    _Column("frequency_checked_by", str, lambda _, each: detail_text(each, "frequency_checked_by")),
    *map(_from_details, ("receiver_error_hz", "receiver_error_ppm", "receiver_drift_hz_s")),
    _Column("receiver_notes", str, lambda _, each: detail_text(each, "notes")),
)


def _rows(sessions: Sessions, text: Callable[[str], str], point: str = ".") -> Iterator[list[str]]:
    def cell(value: Any) -> str:
        if isinstance(value, float):
            return f"{value:.13g}".replace(".", point)
        return "" if value is None else text(value) if isinstance(value, str) else str(value)

    for session, observations in sessions:
        for observation in observations:
            yield [cell(column.value(session, observation)) for column in _COLUMNS]


def write_csv(file: TextIO, sessions: Sessions, decimal_comma: bool = False) -> None:
    separator, other, point = (";", ",", ",") if decimal_comma else (",", ";", ".")
    # A spreadsheet runs a cell that begins with one of these signs. One that expects the other separator
    # ignores our quotes, so for it a cell may also begin in the middle of a text.
    formula = re.compile(rf"""(^|[{other}\t\r\n])(?=[ "]*[=+\-@＝＋－＠\t\r])""")
    file.write("\ufeff")  # without this mark Excel does not take it for UTF-8
    writer = csv.writer(file, delimiter=separator)
    writer.writerow(column.name for column in _COLUMNS)
    writer.writerows(_rows(sessions, lambda text: formula.sub(r"\1'", text.replace("\0", "")), point))


def write_ecsv(file: TextIO, sessions: Sessions) -> None:
    from astropy.table import Column, Table

    sessions = list(sessions)
    table = Table(
        [Column(name=each.name, dtype=each.kind, unit=_unit(each.name)) for each in _COLUMNS],
        meta={"sessions": [msgspec.json.decode(_json(session)) for session, _ in sessions]},
    )
    heading = io.StringIO()
    table.write(heading, format="ascii.ecsv", delimiter=",")
    file.write(heading.getvalue().replace("\r\n", "\n"))
    # Readers of ECSV take a row to be one line.
    csv.writer(file, lineterminator="\n").writerows(_rows(sessions, lambda text: " ".join(text.split())))


def write_json(file: TextIO, sessions: Sessions) -> None:
    file.write(f'{{"format": {FORMAT}, "sessions": [')
    for number, (session, observations) in enumerate(sessions):
        file.write(f'{"," if number else ""}\n{{"session": {_json(session)}, "observations": [')
        for index, observation in enumerate(observations):
            file.write(f"{',' if index else ''}\n{_json(observation)}")
        file.write("\n]}")
    file.write("\n]}\n")
