"""The three ways to a result: one rise, readings made by hand, and a scan by the running station."""

import math
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated

import msgspec
from msgspec import Meta
from msgspec.structs import replace

from emeops._time_reader import read_time
from emeops.bus.client import Client
from emeops.calibration import _progress, csv_file, files, table
from emeops.calibration.cell_times import DAY_S
from emeops.calibration.fit import BeamFit, Reading, fit_beam
from emeops.calibration.pattern import FARTHEST_DEG, Pattern, choose_pattern, drift_starts
from emeops.calibration.plot import plot_scan
from emeops.calibration.result import ScanResult, judge_rise, judge_scan
from emeops.calibration.scanner import PACE_S, Scanner
from emeops.calibration.sky import source_of
from emeops.calibration.words import summary
from emeops.errors import BusError, InputError
from emeops.link.model import LinkModel
from emeops.messages.log import Observation
from emeops.messages.rotator import Body, Position
from emeops.station.model import Aim, Record
from emeops.station.settings import StationFile
from emeops.station.text import read_text
from emeops.times import parse_time, to_datetime

_READING_SHARE = 0.004  # of the predicted rise: how good each reading of a cross scan should be
_LONG_SCAN_S = 60.0  # a shorter one is not worth the wait to time the receiver


class Options(Record, frozen=True, kw_only=True):
    reach_deg: Annotated[float, Meta(ge=0.3, le=FARTHEST_DEG)] | None = None
    dwell_s: Annotated[float, Meta(ge=0.5, le=300)] | None = None
    azimuth_deg: Annotated[float, Meta(ge=-360, le=720)] | None = None
    elevation_deg: Annotated[float, Meta(ge=0, le=90)] | None = None
    rise_db: Annotated[float, Meta(ge=0.001, le=60)] | None = None


def from_rise(
    file: StationFile,
    body: Body,
    rise_db: float,
    when: str | None,
    elevation_deg: float | None,
    folder: Path,
) -> tuple[ScanResult, list[Path]]:
    link, time_s = LinkModel(file.station), _instant_s(when)
    result = judge_rise(link, source_of(link, body, time_s, elevation_deg), rise_db)
    result = replace(result, time=None if time_s is None else to_datetime(time_s))
    name = files.digest(file.path.resolve(), body, rise_db, time_s, elevation_deg)
    stem = folder / f"{body}-rise-{name[:8]}"
    return _finish(file, result, None, stem, name, lambda entry: files.log_offline(file, entry))


def from_csv(
    file: StationFile,
    body: Body,
    path: Path,
    when: str | None,
    elevation_deg: float | None,
    folder: Path,
    azimuth_deg: float | None = None,
) -> tuple[ScanResult, list[Path]]:
    """Fit a file of readings. With an azimuth, they are of a drift past a dish at that and the elevation."""
    link = LinkModel(file.station)
    text = read_text(path, csv_file.MAX_BYTES)
    # A bare date stands for its noon, so that every time of day falls on it.
    near_s = parse_time(when) + (0 if read_time(when).has_clock else DAY_S / 2) if when else None
    try:
        rows = csv_file.parse_readings(text, near_s)
        time_s = table.middle_time_s(rows)
        if azimuth_deg is not None and elevation_deg is not None:
            dish = Position(azimuth_deg=azimuth_deg % 360, elevation_deg=elevation_deg)
            readings = table._drift_readings(rows, link, body, dish)
            source = source_of(link, body, time_s, elevation_deg)
        else:
            time_s = time_s or _instant_s(when)
            source = source_of(link, body, time_s, elevation_deg)
            known = time_s is not None or elevation_deg is not None
            readings = table.readings_of(rows, link, body, source.elevation_deg if known else None)
        fit = fit_beam(readings, source.diameter_deg, link.beamwidth_deg)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    name = files.digest(file.path.resolve(), body, sorted(reading.power_db for reading in readings))
    stem = folder / f"{body}-readings-{name[:8]}"
    # Fitting the same readings after applying them must not count their offsets as already in force.
    earlier = stem.with_suffix(".json")
    correction = table.recorded_correction(rows) or (
        files.load_result(earlier).result.correction
        if earlier.exists()
        else files.file_correction(file, source.elevation_deg)
    )
    result = judge_scan(link, source, fit)
    result = replace(result, time=None if time_s is None else to_datetime(time_s), correction=correction)
    if azimuth_deg is not None and when is None and result.time:
        result = _warned(
            result, [f"The date was taken as {result.time:%Y-%m-%d}. If it was not, give --time."]
        )
    if rows.skipped:
        lines = ", ".join(map(str, rows.skipped[:10])) + (" and more" if rows.skipped[10:] else "")
        result = _warned(result, [f"These lines hold no whole reading and were passed over: {lines}."])
    return _finish(file, result, fit, stem, name, lambda entry: files.log_offline(file, entry))


def live(
    client: Client,
    file: StationFile,
    body: Body,
    options: Options,
    drift: bool,
    folder: Path,
    say: Callable[[str], None],
) -> tuple[ScanResult, list[Path]]:
    """`say` gets the progress. An interruption is raised again, with words on what was kept."""

    def keep(reading: Reading, correction: Aim) -> None:
        record.keep(reading, correction)
        place = f"{reading.cross_deg:+8.4f}° across {reading.up_deg:+8.4f}° up"
        say(f"{len(record.readings):4d} {place} {reading.power_db:8.3f} dB{time_left()}")

    def time_left() -> str:
        first, *later = (reading.time_s or 0.0 for reading in record.readings)
        if not later or len(record.readings) >= expected:
            return ""
        left_s = (later[-1] - first) / len(later) * (expected - len(record.readings))
        return f"   about {_progress.duration(left_s / scanner.speed)} left"

    scanner = Scanner(client, body, keep)
    link = scanner.link
    source = source_of(link, body, client.now_s())
    pattern = choose_pattern(link.beamwidth_deg, source.diameter_deg, options.reach_deg)
    if options.azimuth_deg is None and not scanner.has_rotator():
        place = scanner.waiting_place(pattern)
        azimuth, elevation = f"{place.azimuth_deg:.2f}", f"{place.elevation_deg:.2f}"
        raise InputError(
            f"There is no rotator plugin to move the dish. Within a minute, point it by hand to azimuth "
            f"{azimuth}°, elevation {elevation}° and run this again with "
            f"--drift --azimuth {azimuth} --elevation {elevation}"
        )
    # The sharp limb of a narrow beam is found with rougher readings.
    share = _READING_SHARE * min(max(source.diameter_deg / link.beamwidth_deg, 1), 5)
    wanted_db = share * source.rise_db(link.beam_efficiency, link.beamwidth_deg)
    if drift or options.azimuth_deg is not None:
        expected, plan = 0, _drift_announcement(scanner, pattern, options)
    else:
        expected = _progress.expected_readings(pattern, link.beamwidth_deg, source.diameter_deg)
        dwell_s = options.dwell_s or scanner.dwell_for(wanted_db)
        share = 1.0
        if expected * dwell_s / scanner.speed > _LONG_SCAN_S:
            say(f"Timing the receiver for {PACE_S:g} s.")
            share = scanner.measuring_share()
        plan = _progress.cross_announcement(pattern, expected, dwell_s, share, scanner.speed)
    record = files.ReadingsFile(folder, body, client.now_s())
    say(f"Scanning the {body.title()}. {plan} Ctrl-C ends it.")
    _take_readings(scanner, record, body, lambda: _move(scanner, pattern, options, drift, wanted_db))

    middle = len(record.readings) // 2
    time_s = record.readings[middle].time_s
    assert time_s is not None
    source = source_of(link, body, time_s)
    try:
        fit = fit_beam(record.readings, source.diameter_deg, link.beamwidth_deg)
    except InputError as error:
        raise InputError(f"{error} The readings are in {record.path}.") from None
    result = replace(
        _warned(judge_scan(link, source, fit), sorted(scanner.warnings)),
        time=to_datetime(time_s),
        simulated=scanner.simulated,
        correction=record.corrections[middle],
    )
    if scanner.clipped:
        result = replace(result, gain_usable=False, beamwidth_deg=None, beamwidth_error_deg=None)
    name = files.digest(record.path, record.readings)
    result, saved = _finish(file, result, fit, record.path.with_suffix(""), name, client.log_now)
    return result, [record.path, *saved]


def _drift_announcement(scanner: Scanner, pattern: Pattern, options: Options) -> str:
    motion = scanner.motion()
    rate_deg_s = math.hypot(motion.cross_deg, motion.up_deg) * scanner.speed
    if options.azimuth_deg is not None and options.elevation_deg is not None:
        ahead_deg = scanner.ahead_deg(
            Position(azimuth_deg=options.azimuth_deg, elevation_deg=options.elevation_deg)
        )
        time_s = max(ahead_deg + pattern.reach_deg, 0) / rate_deg_s
        return f"The dish stays still, and the drift will take about {_progress.duration(time_s)}."
    start = drift_starts(pattern, motion)[0]
    return (
        f"The dish will twice move {math.hypot(start.cross_deg, start.up_deg):.2f}° ahead of it and wait. "
        f"That will take about {_progress.duration(4 * pattern.reach_deg / rate_deg_s)}."
    )


def _move(scanner: Scanner, pattern: Pattern, options: Options, drift: bool, wanted_db: float) -> None:
    if options.azimuth_deg is not None and options.elevation_deg is not None:
        scanner.stand(pattern, Position(azimuth_deg=options.azimuth_deg, elevation_deg=options.elevation_deg))
    elif drift:
        scanner.drift(pattern)
    else:
        scanner.cross(pattern, options.dwell_s, wanted_db)


def _take_readings(
    scanner: Scanner, record: files.ReadingsFile, body: Body, move: Callable[[], None]
) -> None:
    try:
        move()
    except (KeyboardInterrupt, InputError, BusError) as error:
        kept = []
        if record.readings:
            kept = [
                f"The {len(record.readings)} readings so far are in {record.path}; "
                f"`emeops scan {body} --csv` fits them."
            ]
        else:
            record.path.unlink(missing_ok=True)
        text = " ".join([str(error) or "The scan was interrupted.", *sorted(scanner.warnings), *kept])
        raise type(error)(text) from None


def _warned(result: ScanResult, warnings: Sequence[str]) -> ScanResult:
    return replace(result, warnings=(*result.warnings, *warnings))


def _finish(
    file: StationFile,
    result: ScanResult,
    fit: BeamFit | None,
    stem: Path,
    name: str,
    log: Callable[[Observation], object],
) -> tuple[ScanResult, list[Path]]:
    """Save and log the result. A full disk or a lost daemon becomes a warning, so that it is still shown."""
    saved = []
    try:
        files.save_result(stem.with_suffix(".json"), file, result)
        saved.append(stem.with_suffix(".json"))
        if fit:
            with files.writing(plot := stem.with_suffix(".png")):
                plot.write_bytes(plot_scan(fit, result, summary(result, brief=True)))
            saved.append(plot)
    except InputError as error:
        result = _warned(result, [str(error)])
    observation = Observation(
        id=f"scan-{name[:24]}",
        time=result.time or to_datetime(time.time()),
        kind="scan",
        source="scan",
        simulated=result.simulated,
        note=summary(result),
        details=msgspec.json.decode(msgspec.json.encode(result)) | {"files": [str(path) for path in saved]},
    )
    try:
        log(observation)
    except (InputError, BusError) as error:
        result = _warned(result, [f"The result is not in the logbook. {error}"])
    return result, saved


def _instant_s(when: str | None) -> float | None:
    time_s = parse_time(when) if when else None
    if when and not read_time(when).has_clock:
        raise InputError(f"--time {when} has no time of day. Write it in UTC, like 2026-03-28T14:30Z.")
    return time_s
