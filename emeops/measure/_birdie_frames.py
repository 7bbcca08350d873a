"""Takes the birdies out of one pulse, in each frame of reference in which a birdie may stand still."""

from dataclasses import dataclass, replace

import numpy as np

from emeops.measure._clip import Baseband
from emeops.measure._stretches import Stretches, length
from emeops.measure.birdies import (
    Birdies,
    LineMemory,
    Lines,
    known_lines,
    narrow_lines,
    steady_lines,
    without,
)
from emeops.measure.pulse import Pulse
from emeops.measure.samples import Complexes, Floats, shift_down
from emeops.measure.tones import Tone, steady_tones

_ENOUGH_QUIET_S = 0.5  # with less, birdies are also told by their narrowness
_LINE_CELLS = 10  # an echo whose width times its length is less looks like a line
_STILL_HZ = 0.1  # less motion than this in a pulse does not show in its spectrum


@dataclass(frozen=True)
class Frame:
    """The air, or the receiver's output, which moves against the air with its dial and its drift."""

    motion_hz: Floats  # of a line that stands still in this frame, sample by sample
    zero_hz: float  # where 0 Hz lies in the memories, once the motion is removed
    lines: LineMemory
    tones: LineMemory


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
) -> tuple[Baseband, tuple[float, ...]]:
    """Return the samples with steady lines brought down to the noise, and where those lines were."""
    on, off, rate_hz, half_band_hz = stretches.echo, stretches.quiet, baseband.rate_hz, baseband.half_band_hz
    told_by_width = length(off) < _ENOUGH_QUIET_S * rate_hz and not _like_a_line(pulse, length(on) / rate_hz)
    spared_hz = 0.0 if told_by_width else pulse.reach_hz + pulse.width_hz(0.9) + 2 * abs(pulse.sweep_hz_s)

    values = baseband.values.copy()
    lines_hz: list[float] = []
    for frame in frames:
        motion_hz = frame.motion_hz
        # Sought in the samples as they came, so that each frame's memory sees every line
        raw = shift_down(baseband.values, motion_hz, rate_hz)
        sought = rate_hz, frame.zero_hz, half_band_hz, frame.lines
        if length(off):
            in_echo, in_quiet = steady_lines(raw[on], raw[off], *sought)
            values[off] = _without_moving(in_quiet, values[off], motion_hz[off], rate_hz)
        else:
            in_echo = known_lines(raw[on], raw[stretches.keyed], *sought)
        found_hz = (in_echo.frequencies_hz + np.mean(motion_hz[on] - baseband.track_hz[on])).tolist()
        lines_hz += [hz for hz in found_hz if all(abs(hz - known_hz) > 1 for known_hz in lines_hz)]
        values[on] = _without_moving(in_echo, values[on], motion_hz[on], rate_hz)
        still = shift_down(values[on], motion_hz[on], rate_hz)
        narrow = narrow_lines(still, rate_hz, half_band_hz, spared_hz, pulse.width_hz(0.5))
        values[on] = _without_moving(narrow, values[on], motion_hz[on], rate_hz)
    return replace(baseband, values=values), tuple(lines_hz)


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


def _without_moving(lines: Lines, values: Complexes, motion_hz: Floats, rate_hz: float) -> Complexes:
    if not len(lines.frequencies_hz):
        return values
    return shift_down(without(lines, shift_down(values, motion_hz, rate_hz), rate_hz), -motion_hz, rate_hz)
