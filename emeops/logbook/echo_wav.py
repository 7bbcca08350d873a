"""The WAV files that WSJT-X saves in Echo mode, measured by our own detector."""

import dataclasses
import re
import struct
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from emeops.errors import InputError
from emeops.logbook._echo_cw import power_near, sent_as_cw
from emeops.logbook.all_echo import CYCLE_S, SLOT_S, parse_stamp
from emeops.measure.capture import Capture, Heard
from emeops.measure.pulse import expect_echo
from emeops.measure.samples import Block, Floats, Samples, shift_down
from emeops.messages.prediction import Prediction
from emeops.times import parse_time, to_datetime

RATE_HZ = 12_000
# Versions before 3.0 send for 2.304 s, but begin to listen too late to hear it all.
_TONE_SAMPLES = 4096
_SAMPLES = 6 * _TONE_SAMPLES
_LONGEST_SAMPLES = 10 * RATE_HZ
_PARAMETERS = struct.Struct("<iiiffi6b")  # written over the first samples; before 3.0, only the first five
_SAVED_AFTER_S = 2.6  # from the first sample
_LEAST_SEARCH_HZ = 10.0
_CW_PITCH_HZ = 1500.0  # CW is not dithered, though the file says that it is
# Noise must seldom choose CW: a stack of the stronger of two noises would pass for an echo. A run is chosen
# for once, but its files many times. For the widest echoes, simulated noise chose ten times as often as this.
_FILE_CHANCE, _RUN_CHANCE = 1e-5, 1e-3
_RUN_CYCLES = 50  # either way: five minutes, in which an operator seldom changes the waveform


@dataclasses.dataclass(frozen=True)
class EchoWav:
    path: Path
    slot_s: float  # the start of the slot in which it was recorded
    frequency_hz: float | None
    doppler_hz: int
    audio_doppler_hz: int  # the part that the rig's dial did not take out
    tone_hz: float  # where the echo would be without Doppler
    hops_hz: tuple[int, ...]  # of an echo message that was sent as tones

    @property
    def cycle_s(self) -> float:
        return self.slot_s - self.slot_s % CYCLE_S


@dataclasses.dataclass(frozen=True)
class _Readings:
    """A file as WSJT-X describes it, and as it would be if its message was sent in CW."""

    as_tones: EchoWav
    as_cw: EchoWav
    spread_hz: float


def read_echo_wav(path: Path) -> EchoWav:
    """A message too weak to show whether it was sent in CW is judged with the files saved around it."""
    readings = _readings(path)
    if not any(readings.as_tones.hops_hz):
        return readings.as_tones
    is_cw = _is_cw([path], readings.spread_hz, _FILE_CHANCE)
    if is_cw is None:
        is_cw = _is_cw(_run_around(readings.as_tones), readings.spread_hz, _RUN_CHANCE)
    return readings.as_cw if is_cw else readings.as_tones


def _readings(path: Path) -> _Readings:
    samples, comment, saved, software = _read(path)
    if (mode := re.search(r"Mode=([^;,]*)", comment)) and mode[1] != "Echo":
        raise InputError(f"it was saved in mode {mode[1][:20]!r}, not Echo")
    doppler_hz, audio_doppler_hz, rit_hz, tone_hz, width_hz, spacing_hz, *tones = _PARAMETERS.unpack_from(
        samples.astype("<i2").tobytes()
    )
    if not (200 <= tone_hz <= 3000 and 0 <= width_hz < 1e5 and max(abs(doppler_hz), abs(rit_hz)) < 1e7):
        raise InputError(
            "it lacks the figures that WSJT-X 2.6 and later put in an Echo file. Try `emeops analyze`"
        )
    # Under CFOM the echo has no Doppler left, but version 2.6 looks for it at half the Doppler.
    if abs(2 * audio_doppler_hz - doppler_hz) <= 2 and software.startswith("WSJT-X v2.6"):
        audio_doppler_hz = 0
    is_message = 10 <= spacing_hz <= 30 and all(0 <= tone <= 36 for tone in tones)
    wav = EchoWav(
        path=path,
        slot_s=_slot_s(path, saved),
        frequency_hz=_frequency_hz(comment),
        doppler_hz=doppler_hz,
        audio_doppler_hz=audio_doppler_hz,
        tone_hz=tone_hz - rit_hz,
        hops_hz=tuple(spacing_hz * tone for tone in tones) if is_message else (),
    )
    return _Readings(wav, dataclasses.replace(wav, tone_hz=_CW_PITCH_HZ - rit_hz, hops_hz=()), width_hz)


@dataclasses.dataclass(frozen=True)
class _Spectra:
    """The power around the echo under each reading of a file."""

    hops_hz: tuple[int, ...]
    as_cw: Floats
    as_tones: Floats


def _spectra(path: Path) -> _Spectra | None:
    """None for a file that is absent or faulty."""
    try:
        status = path.stat()
        return _cached_spectra(path, (status.st_mtime_ns, status.st_size))
    except (OSError, InputError):
        return None


@lru_cache(maxsize=4 * _RUN_CYCLES)
def _cached_spectra(path: Path, _version: tuple[int, int]) -> _Spectra:
    readings, audio = _readings(path), _audio(path)
    as_cw, as_tones = (
        power_near(
            _without_hops(audio, wav.hops_hz).real,
            RATE_HZ,
            wav.tone_hz + wav.audio_doppler_hz,
            readings.spread_hz,
        )
        for wav in (readings.as_cw, readings.as_tones)
    )
    return _Spectra(readings.as_tones.hops_hz, as_cw, as_tones)


def _is_cw(paths: list[Path], spread_hz: float, chance: float) -> bool | None:
    found = [spectra for path in paths if (spectra := _spectra(path))]
    if not found:
        return None
    as_cw, as_tones = [each.as_cw for each in found], [each.as_tones for each in found]
    return sent_as_cw(as_cw, as_tones, spread_hz, RATE_HZ / _SAMPLES, chance)


def _run_around(wav: EchoWav) -> list[Path]:
    """Return the unbroken run of files, a cycle apart and with the same message, that this one is in."""
    run, named_s = [wav.path], parse_stamp(wav.path.name)
    if named_s is None:
        return run
    for step_s in (-CYCLE_S, CYCLE_S):
        for count in range(1, _RUN_CYCLES + 1):
            path = wav.path.with_name(
                wav.path.name.replace(_stamp(named_s), _stamp(named_s + count * step_s))
            )
            if (spectra := _spectra(path)) is None or spectra.hops_hz != wav.hops_hz:
                break
            run.append(path)
    return run


def _stamp(time_s: float) -> str:
    return f"{to_datetime(time_s):%y%m%d_%H%M%S}"


def _audio(path: Path) -> Floats:
    audio = _read(path)[0]
    audio[: _PARAMETERS.size // 2] = 0
    return audio


def _read(path: Path) -> tuple[Floats, str, str, str]:
    import soundfile

    try:
        with path.open("rb") as file, soundfile.SoundFile(file) as sound:
            shape = (sound.samplerate, sound.channels, sound.subtype)
            if shape != (RATE_HZ, 1, "PCM_16") or sound.frames > _LONGEST_SAMPLES:
                raise InputError("it is not a WSJT-X Echo file: 3 s, 12 kHz, mono. Try `emeops analyze`")
            samples = sound.read(_SAMPLES, dtype="int16")
            texts = sound.comment, sound.date, sound.software
    except OSError as error:
        raise InputError(f"it cannot be read ({error.strerror})") from None
    except soundfile.SoundFileError:
        raise InputError("it is not a sound file, or is damaged") from None
    if len(samples) < _SAMPLES:
        raise InputError("it is cut short")
    return samples.astype(float), *texts


def _slot_s(path: Path, saved: str) -> float:
    with suppress(InputError):
        saved_s = parse_time(saved)
        return saved_s - saved_s % SLOT_S
    # Versions differ by a slot in how they name a file, but agree on the cycle.
    if (named_s := parse_stamp(path.name)) is None:
        raise InputError("it has no time. Give it back a name like 261027_203033.wav")
    return named_s - named_s % CYCLE_S + SLOT_S


def _frequency_hz(comment: str) -> float | None:
    """Written in MHz in the operator's locale, like 10,368.100000 or 10.368,100000."""
    match = re.search(r"Freq=([^;]{1,20})[.,](\d{1,6})\s*(;|$)", comment, re.ASCII)
    megahertz = re.sub(r"[^0-9]", "", match[1]) if match else ""
    return float(f"{megahertz}.{match[2]}") * 1e6 or None if match and megahertz else None


def hear(wav: EchoWav, prediction: Prediction, doppler_error_hz: float | None) -> Heard:
    """`doppler_error_hz` is WSJT-X's Doppler less our centre; None trusts WSJT-X's."""
    audio = _audio(wav.path)
    end_s = _SAMPLES / RATE_HZ
    # A dial that follows the Doppler takes the sweep out too.
    swept = doppler_error_hz is not None and abs(wav.audio_doppler_hz) > abs(wav.doppler_hz) / 2
    sweep_hz_s = prediction.echo.doppler_rate_hz_s if swept else 0.0
    expected = expect_echo(prediction, prediction.time_s - 5, prediction.time_s - 3, prediction.frequency_hz)
    slack_hz = _LEAST_SEARCH_HZ + abs(prediction.echo.doppler_rate_hz_s)
    pulse = replace(
        expected,
        transmit_start_s=-end_s - 0.5,
        transmit_end_s=-0.5,
        start_s=0.0,
        end_s=end_s,
        centre_hz=wav.tone_hz
        + wav.audio_doppler_hz
        - (doppler_error_hz or 0.0)
        - sweep_hz_s * _SAVED_AFTER_S,
        sweep_hz_s=sweep_hz_s,
        low_hz=expected.low_hz - slack_hz,
        high_hz=expected.high_hz + slack_hz,
        visible=expected.visible or doppler_error_hz is None,
    )
    capture = Capture(pulse)
    capture.feed(Block(_without_hops(audio, wav.hops_hz), 0.0, RATE_HZ, 0.0))
    if (heard := capture.finish()) is None:
        raise InputError(capture.problem)
    return heard


def _without_hops(audio: Floats, hops_hz: tuple[int, ...]) -> Samples:
    """An echo message's six tones, moved onto the first."""
    if not hops_hz:
        return audio
    analytic = np.fft.ifft(np.fft.rfft(audio), len(audio))
    return shift_down(analytic, np.repeat(np.array(hops_hz, float), _TONE_SAMPLES), RATE_HZ).real
