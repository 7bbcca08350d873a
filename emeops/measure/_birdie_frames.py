"""Takes the birdies out of one pulse, in each frame of reference in which a birdie may stand still."""

from dataclasses import dataclass, replace

import numpy as np

from emeops.measure._clip import Baseband
from emeops.measure._losses import RemovedLine
from emeops.measure._stretches import Stretches, length
from emeops.measure.birdies import (
    Birdies,
    LineMemory,
    Lines,
    _taken_out,
    known_lines,
    narrow_lines,
    steady_lines,
)
from emeops.measure.pulse import Pulse
from emeops.measure.samples import Complexes, Flags, Floats, shift_down
from emeops.measure.spectra import fast_length, periodogram
from emeops.measure.tones import Tone, steady_tones

_ENOUGH_QUIET_S = 0.5  # with less, birdies are also told by their narrowness
_LINE_CELLS = 10  # an echo whose width times its length is less looks like a line
_TIE_POWER = 0.2  # small, since a late receiver misplaces the steps that fall in the quiet time
_PIECES_HZ = 25.0  # two steps of most rigs
_STILL_HZ = 0.1  # less motion than this in a pulse does not show in its spectrum


@dataclass(frozen=True)
class Frame:
    """The air, or the receiver's output, which moves against the air with its dial and its drift."""

    motion_hz: Floats  # of a line that stands still in this frame, sample by sample
    zero_hz: float  # where 0 Hz lies in the memories, once the motion is removed
    lines: LineMemory
    tones: LineMemory


@dataclass(frozen=True)
class _Sighting:
    """The steady lines that one frame shows."""

    in_echo: Lines
    in_quiet: Lines
    offsets_hz: Floats  # from the echo's predicted centre
    heights: Floats  # in the echo's time, with the quiet time's to break a tie


def frames_of(pulse: Pulse, baseband: Baseband, stretches: Stretches, birdies: Birdies) -> list[Frame]:
    """Return the air's frame, and the receiver's too once the two have moved apart."""
    first = stretches.echo.start
    air_hz = pulse.drift_hz_s * (baseband.times_s - baseband.times_s[first])
    air_zero_hz = baseband.centre_hz - pulse.error_hz
    dial_hz = float(baseband.dial_hz[first])
    moved_hz = np.nan_to_num(baseband.dial_hz - dial_hz)
    frames = [Frame(air_hz, air_zero_hz, birdies.air, birdies.air_tones)]
    apart = np.abs(moved_hz - air_hz) > _STILL_HZ
    if birdies.dial_moved(air_zero_hz + dial_hz) or (apart & stretches.clear).any():
        frames.append(Frame(moved_hz, -dial_hz, birdies.baseband, birdies.baseband_tones))
    return frames


def without_birdies(
    pulse: Pulse, baseband: Baseband, stretches: Stretches, frames: list[Frame]
) -> tuple[Baseband, tuple[RemovedLine, ...]]:
    """Return the samples with steady lines brought down to the noise, and those lines."""
    on, off, rate_hz = stretches.echo, stretches.quiet, baseband.rate_hz
    values = baseband.values.copy()
    sightings = [_sighting(frame, baseband, stretches) for frame in frames]
    lines: list[RemovedLine] = []
    for frame, seen, own in zip(frames, sightings, _sharpest(sightings, frames, stretches), strict=True):
        values[on], in_echo = _without_moving(_some(seen.in_echo, own), values, frame, on, rate_hz)
        values[off], in_quiet = _without_moving(_some(seen.in_quiet, own), values, frame, off, rate_hz)
        found = seen.offsets_hz[own], in_echo, in_quiet if length(off) else in_echo
        lines += [RemovedLine(*line) for line in np.transpose(found).tolist()]

    for frame in frames:
        still = shift_down(values[on], frame.motion_hz[on], rate_hz)
        narrow = narrow_lines(still, rate_hz, baseband.half_band_hz, 0.0, pulse.width_hz(0.5))
        no_echo = _cannot_be_the_echo(narrow, pulse, lines, length(on) / rate_hz, length(off) / rate_hz)
        values[on], _ = _without_moving(_some(narrow, no_echo), values, frame, on, rate_hz)
    return replace(baseband, values=values), tuple(lines)


def _cannot_be_the_echo(
    narrow: Lines, pulse: Pulse, steady: list[RemovedLine], heard_s: float, quiet_s: float
) -> Flags:
    """Flag the narrow lines of the echo's time that go although the quiet time does not show them.

    Those far from the echo all do. On a wide echo they do if there is too little quiet time to ask, or
    beside a steady line, of which they are a piece that a mistimed step of the dial has split off.
    """
    swept_hz = 2 * abs(pulse.sweep_hz_s)
    far = np.abs(narrow.frequencies_hz) >= pulse.reach_hz + pulse.width_hz(0.9) + swept_hz
    if _like_a_line(pulse, heard_s):
        return far
    apart_hz = np.abs(narrow.frequencies_hz[:, None] - np.array([line.offset_hz for line in steady]))
    is_piece = (apart_hz < _PIECES_HZ + swept_hz).any(axis=1) & (pulse.width_hz(0.5) > _PIECES_HZ)
    return np.asarray(far | is_piece | (quiet_s < _ENOUGH_QUIET_S))


def _sighting(frame: Frame, baseband: Baseband, stretches: Stretches) -> _Sighting:
    """Seek the steady lines of one frame in the samples as they came, so that its memory sees them all."""
    on, off, rate_hz = stretches.echo, stretches.quiet, baseband.rate_hz
    still = shift_down(baseband.values, frame.motion_hz, rate_hz)
    sought = rate_hz, frame.zero_hz, baseband.half_band_hz, frame.lines
    if length(off):
        in_echo, in_quiet = steady_lines(still[on], still[off], *sought)
    else:
        in_echo = in_quiet = known_lines(still[on], still[stretches.keyed], *sought)
    heights = _heights(in_echo, still[on], rate_hz) * _heights(in_echo, still[off], rate_hz) ** _TIE_POWER
    offsets_hz = in_echo.frequencies_hz + np.mean(frame.motion_hz[on] - baseband.track_hz[on])
    return _Sighting(in_echo, in_quiet, offsets_hz, heights)


def _heights(lines: Lines, values: Complexes, rate_hz: float) -> Floats:
    """Return the peak of each line in one transform of the samples, which a line that moves lowers."""
    if not (len(lines.frequencies_hz) and len(values)):
        return np.ones(len(lines.frequencies_hz))
    size = fast_length(2 * len(values))
    reach = int(size / rate_hz / lines.frame_s / 2) + 1
    bins = np.rint(lines.frequencies_hz / rate_hz * size).astype(int) + size // 2
    near = bins + np.arange(-reach, reach + 1)[:, None]
    return np.asarray(periodogram(values, size).take(near, mode="wrap").max(axis=0))


def _sharpest(sightings: list[_Sighting], frames: list[Frame], stretches: Stretches) -> list[Flags]:
    """Flag, in each frame, the lines that stand still in it rather than in the other.

    A birdie shows in both, smeared in the wrong one, and taking it out there would leave fragments.
    """
    if len(sightings) == 1:
        return [np.ones(len(sightings[0].heights), bool)]
    air, receiver = sightings
    apart_hz = frames[1].motion_hz - frames[0].motion_hz
    smear_hz = np.ptp(apart_hz[np.r_[stretches.echo, stretches.quiet]])
    # The lines remembered in the wrong frame are misplaced by a cycle's motion, which is a little more.
    same = np.abs(air.offsets_hz[:, None] - receiver.offsets_hz) < 1.3 * smear_hz + 1
    sharper_on_air = air.heights[:, None] >= receiver.heights
    return [np.all(~same | sharper_on_air, axis=1), np.all(~same | ~sharper_on_air, axis=0)]


def _some(lines: Lines, kept: Flags) -> Lines:
    return Lines(lines.frequencies_hz[kept], lines.noise[kept], lines.frame_s)


def faint_tones(
    pulse: Pulse, baseband: Baseband, stretches: Stretches, frames: list[Frame]
) -> tuple[Tone, ...]:
    """Return the birdies that only their phase tells from an echo as narrow as a line."""
    on, off, rate_hz = stretches.echo, stretches.quiet, baseband.rate_hz
    if not _like_a_line(pulse, length(on) / rate_hz):
        return ()
    half_hz = pulse.reach_hz + pulse.width_hz(0.9)
    tones: list[Tone] = []
    for frame in frames:
        centre_hz = float(np.mean(baseband.track_hz[on] - frame.motion_hz[on]))
        still = shift_down(baseband.values, frame.motion_hz, rate_hz)
        band_hz = centre_hz - half_hz, centre_hz + half_hz
        tones += steady_tones(still, on, off, rate_hz, frame.zero_hz, band_hz, frame.tones)
    return tuple(tones)


def _like_a_line(pulse: Pulse, heard_s: float) -> bool:
    return pulse.width_hz(0.5) * heard_s <= _LINE_CELLS


def _without_moving(
    lines: Lines, values: Complexes, frame: Frame, run: slice, rate_hz: float
) -> tuple[Complexes, Floats]:
    """Return a run of the samples without lines that stand still in `frame`, and the S/N of each."""
    if not (len(lines.frequencies_hz) and length(run)):
        return values[run], np.zeros(0)
    still, snrs = _taken_out(lines, shift_down(values[run], frame.motion_hz[run], rate_hz), rate_hz)
    return shift_down(still, -frame.motion_hz[run], rate_hz), snrs
