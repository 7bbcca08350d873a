"""Opens a recording of any kind."""

from dataclasses import replace
from pathlib import Path

from emeops.errors import InputError
from emeops.recordings.formats import SampleFormat
from emeops.recordings.names import gqrx_rate_hz, segment_in_name
from emeops.recordings.recording import Hints, Recording, Segment, raw_reader, unreadable
from emeops.recordings.sigmf import open_sigmf
from emeops.recordings.sound import open_sound

__all__ = ["Hints", "Recording", "open_recording"]

LEAST_RATE_HZ, MOST_RATE_HZ = 100.0, 100e6

_MOST_MISSING_S = 86_400.0  # a recording that was cut short describes samples that it does not have
_SOUND_MARKS = (b"RIFF", b"RIFX", b"RF64", b"BW64", b"riff", b"fLaC")
_EXTENSIONS = {"cfile": "cf32", "fc32": "cf32", "complex": "cf32", "sc16": "ci16", "sc8": "ci8"}
_NO_HINTS = Hints()


def _open_raw(path: Path, name: str | None) -> Recording:
    rate_hz = gqrx_rate_hz(path.stem)
    extension = path.suffix.lower().removeprefix(".")
    try:
        sample_format = SampleFormat.named(
            name or ("cf32" if rate_hz else _EXTENSIONS.get(extension, extension))
        )
    except InputError:
        if name:
            raise
        raise InputError(
            f"{path} is not SigMF or WAV, and its name does not tell its sample format. "
            "Give `emeops analyze` its --format: cf32, ci16, ci8 or cu8."
        ) from None
    length = path.stat().st_size // sample_format.sample_bytes
    read = raw_reader(path, sample_format, 0, length)
    return Recording(path, rate_hz or 0.0, sample_format.is_iq, length, read, (segment_in_name(path.stem),))


def _open(path: Path, hints: Hints) -> Recording:
    if not path.exists() and (meta := Path(f"{path}.sigmf-meta")).exists():
        path = meta
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a file. Name the recording itself.")
    with path.open("rb") as file:
        mark = file.read(4)
    if hints.sample_format:
        return _open_raw(path, hints.sample_format)
    if path.suffix.lower() in (".sigmf", ".sigmf-meta", ".sigmf-data"):
        return open_sigmf(path)
    if mark in _SOUND_MARKS or path.suffix.lower() == ".wav":
        return open_sound(path, hints.audio, hints.station_hz)
    return _open_raw(path, None)


def _filled(segments: tuple[Segment, ...], rate_hz: float, hints: Hints) -> tuple[Segment, ...]:
    """Every segment gets the time and frequency that follow from the others and from the hints."""
    origins_s = [each.start_s - each.first / rate_hz for each in segments if each.start_s is not None]
    dials_hz = [each.frequency_hz for each in segments if each.frequency_hz is not None]
    origin_s, dial_hz = next(iter(origins_s), hints.start_s), next(iter(dials_hz), hints.frequency_hz)
    # A hint corrects the start; the gaps and dial steps after it are kept.
    late_s = 0.0 if hints.start_s is None or origin_s is None else hints.start_s - origin_s
    high_hz = 0.0 if hints.frequency_hz is None or dial_hz is None else hints.frequency_hz - dial_hz
    filled = []
    for each in segments if segments[0].first == 0 else (Segment(), *segments):
        origin_s = origin_s if each.start_s is None else each.start_s - each.first / rate_hz
        dial_hz = dial_hz if each.frequency_hz is None else each.frequency_hz
        filled.append(
            Segment(
                first=each.first,
                start_s=None if origin_s is None else origin_s + late_s + each.first / rate_hz,
                frequency_hz=None if dial_hz is None else dial_hz + high_hz,
            )
        )
    return tuple(filled)


def open_recording(path: Path, hints: Hints = _NO_HINTS) -> Recording:
    """Either all of its segments have a time or none has, and so with the frequency."""
    try:
        recording = _open(path, hints)
    except OSError as error:
        raise unreadable(path, error) from None
    rate_hz = recording.rate_hz if hints.rate_hz is None else hints.rate_hz
    if not recording.length:
        raise InputError(f"{path} holds no samples. Check that the recorder finished writing it.")
    if not rate_hz:
        raise InputError(
            f"{path} does not tell its sample rate. Give --rate 48kHz, or the receiver's sample_rate."
        )
    if not LEAST_RATE_HZ <= rate_hz <= MOST_RATE_HZ:
        raise InputError(
            f"{path}: a sample rate of {rate_hz:g} Hz cannot be right. Give one from 100 Hz to 100 MHz."
        )
    if (last := recording.segments[-1].first) > recording.length + _MOST_MISSING_S * rate_hz:
        raise InputError(
            f"{path} has a capture at sample {last:,}, but only {recording.length:,} samples. "
            "The limit is a day past the end. Mend its core:sample_start in a text editor."
        )
    return replace(
        recording,
        rate_hz=rate_hz,
        segments=_filled(recording.segments, rate_hz, hints),
        inverted=recording.inverted if hints.inverted is None else hints.inverted,
        time_question=recording.time_question if hints.start_s is None else "",
        frequency_caveat=recording.frequency_caveat if hints.frequency_hz is None else "",
    )
