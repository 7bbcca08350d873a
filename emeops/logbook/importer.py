"""Bring WSJT-X's all_echo.txt and Echo WAV files into the logbook, each cycle once."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from msgspec.structs import replace

from emeops.errors import InputError
from emeops.logbook.all_echo import (
    Averages,
    Line,
    analysed_s,
    doppler_error_hz,
    echo_id,
    flags,
    parse_line,
    same_band,
)
from emeops.logbook.echo_wav import EchoWav, hear, read_echo_wav
from emeops.logbook.estimates import compared_prediction
from emeops.logbook.sessions import SessionFinder
from emeops.logbook.store import Logbook
from emeops.measure._refusals import judged
from emeops.measure.capture import Heard
from emeops.measure.stack import Stack
from emeops.messages.base import new_id
from emeops.messages.log import Measurement, Observation
from emeops.messages.prediction import Prediction
from emeops.predict.predictor import Predictor
from emeops.station.model import Aim, Station
from emeops.station.text import read_text
from emeops.station.units import format_frequency
from emeops.times import to_datetime

MAX_TEXT_BYTES = 50_000_000
_BATCH = 200  # to a transaction, so that a running daemon never waits long
_STACK_GAP_S = 60.0

Progress = Callable[[float], None]


@dataclass
class Outcome:
    added: int = 0
    updated: int = 0  # cycles that gained their line, their WAV file or a fitting prediction
    duplicates: int = 0
    unmatched: int = 0  # stored, but WSJT-X's Doppler is not this station's
    sessions: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)

    @property
    def read(self) -> int:
        return self.added + self.updated + self.duplicates


def import_files(
    logbook: Logbook, station: Station, paths: Iterable[Path], progress: Progress = lambda share: None
) -> Outcome:
    """A folder stands for the all_echo.txt and WAV files in it and in its `save` folder."""
    job = _Import(logbook, station)
    lines: list[Line] = []
    wavs: list[EchoWav] = []
    for path in dict.fromkeys(file for given in paths for file in _files(given)):
        if path.suffix.lower() == ".wav":
            wavs += job.read_wav(path)
        else:
            lines += job.read_lines(path)
    total = max(1, len(lines) + len(wavs))
    for steps, before in ((job.add_lines(lines), 0), (job.add_wavs(wavs), len(lines))):
        for done, _ in enumerate(steps, before + 1):
            progress(done / total)
        job.flush()
    return job.outcome


def _files(path: Path) -> list[Path]:
    if not path.exists():
        raise InputError(f"There is no file {path}. In WSJT-X, File > Open log directory shows its folder.")
    if not path.is_dir():
        return [path]
    inside = sorted([*path.glob("*"), *path.glob("save/*")])
    return [file for file in inside if file.name.lower() == "all_echo.txt" or file.suffix.lower() == ".wav"]


class _Import:
    def __init__(self, logbook: Logbook, station: Station) -> None:
        self.outcome = Outcome()
        self._logbook, self._station = logbook, station
        self._sessions = SessionFinder(logbook, station)
        self._pending: dict[str, Observation] = {}

    def read_lines(self, path: Path) -> Iterator[Line]:
        for number, text in enumerate(read_text(path, MAX_TEXT_BYTES).split("\n"), 1):
            try:
                if line := parse_line(text):
                    yield line
            except InputError as error:
                self.outcome.skipped.append(f"{path.name}, line {number}: {error}.")

    def read_wav(self, path: Path) -> Iterator[EchoWav]:
        try:
            wav = read_echo_wav(path)
            if wav.frequency_hz and not same_band(wav.frequency_hz, self._station.radio.frequency_hz):
                raise InputError(
                    f"it is from {format_frequency(wav.frequency_hz)}. Use that band's station file"
                )
            yield wav
        except InputError as error:
            self.outcome.skipped.append(f"{path.name}: {error}.")

    def add_lines(self, lines: Sequence[Line]) -> Iterator[None]:
        """Yields after each line."""
        averages = Averages()
        unique = {echo_id(line.time_s, line.doppler_hz): line for line in reversed(lines)}
        self.outcome.duplicates += len(lines) - len(unique)
        ordered = sorted(unique.values(), key=lambda line: line.time_s)
        ids = [echo_id(line.time_s, line.doppler_hz) for line in ordered]
        stored = (
            old
            for first in range(0, len(ids), _BATCH)
            for old in self._logbook.get_all(ids[first : first + _BATCH])
        )
        for line, following, old in zip(ordered, [*ordered[1:], None], stored, strict=False):
            settled = old is not None and "wsjtx" in old.details and not old.details.get("unmatched")
            new = averages.observation(line, following, (lambda _: None) if settled else self._predict)
            if old is None or (old.measurement is None and _is_better_matched(new, old)):
                self._keep(new, old)
            elif "wsjtx" not in old.details:
                self._keep(replace(old, details=old.details | {"wsjtx": line.columns}), old)
            else:
                self.outcome.duplicates += 1
            yield

    def add_wavs(self, wavs: Sequence[EchoWav]) -> Iterator[None]:
        """Yields after each file. Files that follow one another are stacked."""
        slots = {wav.slot_s for wav in wavs}
        stack, stack_id, previous = Stack(), "", (0.0, False)
        for wav in sorted(wavs, key=lambda wav: wav.slot_s):
            yield
            # Only a station that is not transmitting records in the first slot of a cycle.
            listening = wav.cycle_s in slots or bool(self._find(echo_id(wav.slot_s, wav.doppler_hz)))
            time_s = wav.slot_s if listening else wav.cycle_s
            old = self._find(echo_id(time_s, wav.doppler_hz))
            try:
                measured = self._measure(wav, time_s, listening, old)
            except InputError as error:
                self.outcome.skipped.append(f"{wav.path.name}: {error}.")
                continue
            if measured is None:
                self.outcome.duplicates += 1
                continue
            new, heard = measured
            foreign = listening or "unmatched" in new.details
            if time_s - previous[0] > _STACK_GAP_S or foreign != previous[1]:
                stack, stack_id = Stack(live=True), new_id()
            previous = (time_s, foreign)
            stack.add(heard)
            result = stack.result()
            self._keep(
                replace(
                    new,
                    stack_id=stack_id,
                    stack=_without_delay(judged(stack, needs_quiet=False)),
                    observed=result.observed,
                    expected=None if foreign else result.expected,
                ),
                old,
            )

    def _measure(
        self, wav: EchoWav, time_s: float, listening: bool, old: Observation | None
    ) -> tuple[Observation, Heard] | None:
        """None if that has been done before."""
        station, aim = self._station, Aim()
        if logged := old and compared_prediction(old):  # the daemon knew the aim and weather of the moment
            station, aim = replace(station, weather=logged.weather), logged.aim
        predictor = _predictor(station, wav.frequency_hz or station.radio.frequency_hz)
        prediction = predictor.predict(analysed_s(time_s, listening), aim)
        error_hz = doppler_error_hz(wav.doppler_hz, prediction)
        if old and old.measurement and not (old.details.get("unmatched") and error_hz is not None):
            return None
        heard, alone = hear(wav, prediction, error_hz), Stack()
        alone.add(heard)
        columns = {"wsjtx": old.details["wsjtx"]} if old and "wsjtx" in old.details else {}
        new = Observation(
            id=echo_id(time_s, wav.doppler_hz),
            time=to_datetime(time_s),
            kind="wsjtx-echo",
            source="Echo WAV",
            measurement=_without_delay(judged(alone, needs_quiet=False)),
            prediction=prediction,
            details=columns | flags(listening, error_hz),
        )
        return new, heard

    def _predict(self, time_s: float) -> Prediction | None:
        try:
            return _predictor(self._station, self._station.radio.frequency_hz).predict(time_s)
        except InputError:
            return None  # outside the ephemeris, which is no reason to lose the line

    def _find(self, observation_id: str) -> Observation | None:
        return self._pending.get(observation_id) or self._logbook.get(observation_id)

    def _keep(self, new: Observation, old: Observation | None) -> None:
        if old is None or _is_better_matched(new, old):
            new = replace(new, session_id=self._sessions.id_at(new.time_s))
        else:
            new = replace(new, session_id=old.session_id, simulated=old.simulated)
        outcome = self.outcome
        outcome.added += old is None
        outcome.updated += old is not None
        outcome.unmatched += old is None and "unmatched" in new.details and "listening" not in new.details
        if new.session_id not in outcome.sessions:
            outcome.sessions.append(new.session_id)
        self._pending[new.id] = new
        if len(self._pending) >= _BATCH:
            self.flush()

    def flush(self) -> None:
        self._logbook.add_all(self._pending.values(), overwrite=True)
        self._pending.clear()


@lru_cache(maxsize=4)
def _predictor(station: Station, frequency_hz: float) -> Predictor:
    return Predictor(replace(station, radio=replace(station.radio, frequency_hz=frequency_hz)))


def _is_better_matched(new: Observation, old: Observation) -> bool:
    """As when a file of several bands is imported again with another band's station."""
    return "unmatched" in old.details and "unmatched" not in new.details


def _without_delay(measurement: Measurement) -> Measurement:
    """The time of a file's first sample is not recorded."""
    return replace(measurement, delay_s=None, delay_error_s=None)
