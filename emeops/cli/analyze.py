"""`emeops analyze`: find and measure the echoes in a recording."""

from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.progress import track

from emeops.cli import _analysis_report as reports
from emeops.cli.common import AsJson, Config, parse_aim, print_json
from emeops.errors import InputError
from emeops.measure._advice import causes, notes
from emeops.measure._chain import WIDEST_SEARCH_HZ
from emeops.measure._transmissions import PROMPT_S
from emeops.recordings._auxi import _but_for_zone_s
from emeops.recordings._dashes import find_dashes
from emeops.recordings.analysis import Analysis, Outcome, regular_pulses
from emeops.recordings.files import Hints, open_recording
from emeops.recordings.names import _past_the_hour_s
from emeops.recordings.recording import Recording, Sent
from emeops.recordings.timeline import TONE_HZ, Timeline
from emeops.station._plugin_tables import plugin_table
from emeops.station.file import load_station_file
from emeops.station.frequency_plan import Sideband
from emeops.station.model import Record, Station
from emeops.station.settings import StationFile
from emeops.station.table import read_table
from emeops.station.units import format_frequency, parse_number, parse_quantity
from emeops.times import format_time, parse_time

app = typer.Typer()

_FILE = "Where the file does not say"


class _RigAudio(Record, frozen=True, kw_only=True):
    dial_offset_hz: float = 0.0
    sideband: Sideband = "usb"


def _option(metavar: str, text: str, panel: str | None = None) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


@app.command()
def analyze(
    path: Annotated[Path, typer.Argument(metavar="RECORDING", help="SigMF, WAV (IQ or audio) or raw IQ.")],
    config: Config,
    tx_start: Annotated[str | None, _option("TIME", "When the first pulse began, in UTC.")] = None,
    tx_length: Annotated[str | None, _option("2.3s", "The length of a pulse.")] = None,
    period: Annotated[str | None, _option("6s", "From one pulse to the next; without it, one pulse.")] = None,
    pulses: Annotated[int | None, typer.Option(min=1, help="How many were sent, if they stop early.")] = None,
    aim: Annotated[str | None, _option("CROSS,UP", "Degrees from the Moon's centre.")] = None,
    as_json: AsJson = False,
    start: Annotated[str | None, _option("TIME", "UTC of the first sample; else --tx-start.", _FILE)] = None,
    centre: Annotated[
        str | None,
        typer.Option(
            "--centre",
            "--center",
            "--dial",
            metavar="FREQUENCY",
            help="Of 0 Hz, on the air or at the IF. Else the carrier is at 0 Hz, or 1500 Hz in audio.",
            rich_help_panel=_FILE,
        ),
    ] = None,
    rate: Annotated[str | None, _option("48kHz", "The sample rate.", _FILE)] = None,
    sample_format: Annotated[
        str | None,
        typer.Option(
            "--format", metavar="cf32", help="Raw samples: cf32, ci16, ci8, cu8.", rich_help_panel=_FILE
        ),
    ] = None,
    audio: Annotated[
        bool, typer.Option("--audio", help="Two channels are sound, not I and Q.", rich_help_panel=_FILE)
    ] = False,
    invert: Annotated[
        bool, typer.Option("--invert", help="Lower sideband, or I and Q swapped.", rich_help_panel=_FILE)
    ] = False,
    tracked: Annotated[
        bool,
        typer.Option(
            "--tracked", help="The dial followed the Doppler while recording.", rich_help_panel=_FILE
        ),
    ] = False,
    search: Annotated[
        str | None,
        _option("2kHz", "How far beyond the window to look; else as far as a receiver may be off."),
    ] = None,
) -> None:
    """Find and measure the echoes in a recording.

    It needs no --tx options if emeops made it, or if it holds a hand key's leakage or sidetone.
    """
    file = load_station_file(config)
    station = file.station
    hints = Hints(
        rate_hz=_quantity("--rate", rate, "hz"),
        start_s=_time_s("--start", start),
        frequency_hz=_quantity("--centre", centre, "hz"),
        sample_format=sample_format,
        audio=audio,
        station_hz=station.radio.frequency_hz,
    )
    first_s = _time_s("--tx-start", tx_start)
    length_s, period_s = _quantity("--tx-length", tx_length, "s"), _quantity("--period", period, "s")
    recording = open_recording(path, hints)
    if recording.time_question:
        raise InputError(
            f"When did {path.name} begin? {recording.time_question} "
            "Give the UTC of its first sample as --start."
        )
    offset_hz, flipped = _rig_audio(file, recording)

    def placed(start_s: float) -> Timeline:
        return Timeline(recording, station, start_s, invert or flipped, offset_hz)

    untold = first_s is None and length_s is None and period_s is None
    transmissions: list[Sent] = []
    if untold and recording.transmissions:
        timeline, transmissions = placed(recording.transmissions[0].start_s), list(recording.transmissions)
    elif untold and (start_s := recording.segments[0].start_s) is not None:
        timeline = placed(start_s)
        transmissions = find_dashes(timeline, station)
    elif first_s is not None and length_s is not None:
        _check_train(length_s, period_s)
        if recording.segments[0].start_s is None:
            _check_local_time(path, first_s)
        timeline = placed(first_s)
        transmissions = regular_pulses(timeline, first_s, length_s, period_s, pulses)
    if not transmissions and (first_s is None or length_s is None):
        missing = "" if untold else f"{'--tx-start' if first_s is None else '--tx-length'} is missing. "
        raise InputError(
            f"{missing}Say when you transmitted, like --tx-start 2026-03-28T21:30:00Z --tx-length 2.3s "
            "--period 6s. A hand key is found without that if the recording has a time, and holds its "
            "leakage or sidetone."
        )
    transmissions = transmissions[:pulses]
    timeline.chain.search_hz = _search_hz(search)

    analysis = Analysis(timeline, station, transmissions, parse_aim(aim) if aim else None, tracked)
    errors = Console(stderr=True)
    progress = track(
        transmissions, "Measuring", console=errors, transient=True, disable=not errors.is_terminal
    )
    for sent in progress:
        analysis.measure(sent)
    outcomes, finding = analysis._conclude()
    if finding is None:
        raise InputError(_why_nothing(timeline, outcomes))
    known = analysis._circumstances(hand_keyed=untold and not recording.transmissions)
    doubts = [*_assumptions(recording, offset_hz), *analysis.warnings]
    if not (untold or tracked or finding.checked or finding.result.measurement.detected):
        doubts += _other_times(timeline, station, transmissions)
    report = reports.Report(
        timeline,
        outcomes,
        finding.result,
        finding.calibration(known.calibration),
        doubts,
        notes(finding, known),
        causes(finding, known),
    )
    if as_json:
        print_json(reports.as_json(report))
    else:
        reports.show(report)


def _check_local_time(path: Path, first_s: float) -> None:
    """Ask for the start if the local time in the file's name shows that it is not the first pulse's."""
    past_s = _past_the_hour_s(path.stem)
    if past_s is None or abs(_but_for_zone_s(first_s % 3600 - past_s)) < 1:
        return
    likely = format_time(first_s - (first_s - past_s) % 3600, "milliseconds" if past_s % 1 else "seconds")
    raise InputError(
        f"When did {path.name} begin? Its name may have local time, but shows that it did not begin with "
        f"the first pulse. Give the UTC of its first sample, like --start {likely}."
    )


def _rig_audio(file: StationFile, recording: Recording) -> tuple[float, bool]:
    """Return the receiver's `dial_offset`, and whether it is on LSB, for audio that has no frequency."""
    table = plugin_table(file, "receiver")
    if recording.is_iq or recording.segments[0].frequency_hz is not None:
        return 0.0, False
    keys = "dial_offset", "dial_offset_hz", "sideband"
    audio = read_table(_RigAudio, {key: table[key] for key in keys if key in table}, "plugins.receiver")
    return audio.dial_offset_hz, bool(audio.dial_offset_hz) and audio.sideband == "lsb"


def _other_times(timeline: Timeline, station: Station, given: list[Sent]) -> list[str]:
    """Return a warning if a carrier is keyed in the recording, but not at the times that were given."""
    length_s = given[0].end_s - given[0].start_s
    heard = [
        sent
        for sent in find_dashes(timeline, station, 60.0)
        if abs(sent.end_s - sent.start_s - length_s) < 0.5
    ]
    if len(heard) < min(len(given), 2):
        return []
    late_s = min((heard[0].start_s - sent.start_s for sent in given), key=abs)
    if abs(late_s) < PROMPT_S:
        return []
    return [
        f"A carrier or sidetone is first keyed at {format_time(heard[0].start_s, 'milliseconds')}, "
        f"{abs(late_s):.1f} s {'after' if late_s > 0 else 'before'} the nearest time given. If it is yours, "
        "this result is void: give that time as --tx-start."
    ]


def _search_hz(text: str | None) -> float | None:
    search_hz = _quantity("--search", text, "hz")
    if search_hz is not None and not 0 <= search_hz <= WIDEST_SEARCH_HZ:
        raise InputError(f"--search: {text} is out of range. Give 0 Hz to {WIDEST_SEARCH_HZ / 1e3:g} kHz.")
    return search_hz


def _quantity(option: str, text: str | None, suffix: str) -> float | None:
    if text is None:
        return None
    try:
        # Seconds and samples a second need no unit. A frequency does: it might be in MHz.
        bare = option != "--centre" and text.strip()[-1:].isdigit()
        return parse_number(text) if bare else parse_quantity(text.replace("S/s", "Hz"), suffix)
    except InputError as error:
        raise InputError(f"{option}: {error}") from None


def _time_s(option: str, text: str | None) -> float | None:
    try:
        return None if text is None else parse_time(text)
    except InputError as error:
        raise InputError(f"{option}: {error}") from None


def _check_train(length_s: float, period_s: float | None) -> None:
    if not 0.1 <= length_s <= 600:
        raise InputError(f"--tx-length: {length_s:g} s is out of range. Give 0.1 s to 600 s.")
    if period_s is not None and not length_s < period_s <= 86_400:
        raise InputError(
            f"--period: {period_s:g} s must be longer than the pulse, and at most a day. "
            "Give the time from the start of one pulse to the start of the next."
        )


def _assumptions(recording: Recording, dial_offset_hz: float) -> list[str]:
    first, assumed = recording.segments[0], []
    if first.start_s is None:
        assumed.append("The file has no time, so it is taken to begin with the first pulse. See --start.")
    if first.frequency_hz is None:
        place_hz = 0 if recording.is_iq else abs(dial_offset_hz) or TONE_HZ
        assumed.append(
            f"The file has no frequency, so the carrier is taken to be at {place_hz:g} Hz. See --centre."
        )
    if recording.frequency_caveat:
        assumed.append(f"{recording.frequency_caveat} See --centre.")
    return assumed


def _why_nothing(timeline: Timeline, outcomes: list[Outcome]) -> str:
    if not outcomes:
        return (
            f"No echo is due in the recording, which runs from {format_time(timeline.start_s)} to "
            f"{format_time(timeline.end_s)}. Check --tx-start and --period, or correct its time with --start."
        )
    first = outcomes[0]
    return (
        f"No pulse could be measured: {first.problem}. The first echo is due at "
        f"{format_frequency(round(first.centre_hz))}, and 0 Hz in the recording is "
        f"{format_frequency(round(timeline.zeros_hz[0]))} on the air, at {timeline.recording.rate_hz:.0f} "
        "samples a second. Check the station's frequency, the timing, and --centre, --invert or --tracked."
    )
