"""Sorts the samples about one pulse into the echo's time, the quiet time, and what cannot be used."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from emeops.measure._clip import Baseband
from emeops.measure._deafness import deaf_count
from emeops.measure.cleaning import runs
from emeops.measure.pulse import SWITCH_S, TIMING_S, Pulse
from emeops.measure.samples import Flags, Floats, shift_down

_SHORTEST_QUIET_S = 0.1  # it shows a strong birdie, if nothing else
_AMPLE_QUIET_S = 0.8  # what a pulse every 6 s leaves
_ENDS_QUIET_S = 0.5  # most of the frames that stand for a receiver that hears
_SHORTEST_ECHO_S = 0.1
_FEWEST_SAMPLES = 16
_SILENCE_S = 0.02  # of exact zeros: a muted or padded stream
_RETUNED_HZ = 300.0  # more than a dial follows the Doppler in one cycle at 122 GHz


class Unmeasurable(Exception):
    """Says why a pulse cannot be measured, in words that follow "The pulse was skipped: "."""


@dataclass(frozen=True)
class Stretches:
    """Unbroken runs of samples. One that is too short to use is empty."""

    echo: slice  # the echo is due
    quiet: slice  # neither a transmission nor an echo is
    keyed: slice  # the key is down
    clear: Flags  # every sample in which the receiver was listening, on the echo's frequency


def length(run: slice) -> int:
    return int(run.stop - run.start)


def sort_samples(
    pulse: Pulse, baseband: Baseband, transmissions: Iterable[tuple[float, float]]
) -> tuple[Baseband, Stretches]:
    """Return the stretches, and the samples with all else set to 0 and the echo's peak scaled to 1.

    `transmissions` are the start and end of the others nearby. Raises `Unmeasurable`.
    """
    times_s, rate_hz = baseband.times_s, baseband.rate_hz
    due = (times_s >= pulse.start_s) & (times_s < pulse.end_s)

    def echo_among(flags: Flags, problem: str) -> slice:
        echo = _longest(flags & due, _SHORTEST_ECHO_S * rate_hz)
        if not length(echo):
            raise Unmeasurable(problem)
        return echo

    received = _received(baseband) & _free_of_others(times_s, due, pulse, transmissions)
    key_down = _within(times_s, pulse.transmit_start_s, pulse.transmit_end_s, -SWITCH_S)
    keyed = _longest(received & key_down & (times_s < pulse.start_s - TIMING_S), 0)
    clear = received & ((times_s >= pulse.listen_start_s) | (times_s < pulse.transmit_start_s - SWITCH_S))
    echo_among(clear, "less than 0.1 s of the echo was received")

    pitch_hz, (low_hz, high_hz) = baseband.pitch_hz, baseband.passband_hz
    clear &= (pitch_hz + pulse.high_hz > low_hz) & (pitch_hz + pulse.low_hz < high_hz)
    echo = echo_among(clear, "the echo is outside the band that was received")
    # A rig with one VFO may still be, or already be, on its transmit frequency.
    clear &= np.abs(pitch_hz - np.median(pitch_hz[echo])) < _RETUNED_HZ
    echo = echo_among(clear, "the receiver was retuned while the echo was due")

    values = np.where(clear | (due & np.isfinite(baseband.values)), baseband.values, 0)
    values[keyed] = baseband.values[keyed]
    scale = float(np.abs(values[echo]).max())  # over this, any source's values fit single precision
    values /= scale
    baseband = replace(baseband, values=values, scale=scale)

    clear &= ~_deaf(pulse, baseband, clear, echo)
    echo = echo_among(clear, "the receiver was still deaf from the transmission. Make its AGC fast, or off")
    idle = clear & ~_within(times_s, pulse.start_s, pulse.end_s, TIMING_S)
    # The time before the echo holds that of any part of the dash that went unheard, so it is second best.
    after = _longest(idle & (times_s > pulse.end_s), _AMPLE_QUIET_S * rate_hz)
    quiet = after if length(after) else _longest(idle, _SHORTEST_QUIET_S * rate_hz)
    return baseband, Stretches(echo, quiet, keyed, clear)


def _received(baseband: Baseband) -> Flags:
    """Flag the samples that came, are numbers, and are not digital silence."""
    received: Flags = np.isfinite(baseband.dial_hz) & np.isfinite(baseband.values)
    silences = runs(baseband.values == 0)
    for first, last in silences[silences[:, 1] - silences[:, 0] > _SILENCE_S * baseband.rate_hz]:
        received[first:last] = False
    return received


def _free_of_others(
    times_s: Floats, due: Flags, pulse: Pulse, transmissions: Iterable[tuple[float, float]]
) -> Flags:
    """Flag the samples that hold no other transmission, nor its echo unless our own is `due`."""
    free = np.ones(len(times_s), bool)
    for start_s, end_s in transmissions:
        free &= ~_within(times_s, start_s, end_s, SWITCH_S)
        free &= due | ~_within(times_s, start_s + pulse.delay_s, end_s + pulse.delay_s, TIMING_S)
    return free


def _deaf(pulse: Pulse, baseband: Baseband, clear: Flags, echo: slice) -> Flags:
    """Flag the samples after key-up in which the noise shows that the antenna was not yet connected."""
    run = next(slice(*pair) for pair in runs(clear).tolist() if pair[1] > echo.start)
    swept = shift_down(baseband.values[run], baseband.track_hz[run], baseband.rate_hz)
    band_hz = baseband.band_about_echo_hz(echo, pulse.half_band_hz)
    ends_quiet = baseband.times_s[run.stop - 1] > pulse.end_s + TIMING_S + _ENDS_QUIET_S
    count = deaf_count(swept, baseband.rate_hz, band_hz, pulse.reach_hz, bool(ends_quiet))
    deaf = np.zeros(len(clear), bool)
    # A step at the echo's end or later is the echo's own doing, through an AGC.
    if count and baseband.times_s[run.start + count - 1] < pulse.end_s - TIMING_S:
        deaf[run.start : run.start + count] = True
    return deaf


def _within(times_s: Floats, start_s: float, end_s: float, margin_s: float) -> Flags:
    return (times_s > start_s - margin_s) & (times_s < end_s + margin_s)


def _longest(flags: Flags, least: float) -> slice:
    """Return the longest run of true flags, or an empty one if it has fewer than `least` samples."""
    changes = runs(flags)
    if len(changes):
        first, last = changes[np.argmax(changes[:, 1] - changes[:, 0])].tolist()
        if last - first >= max(least, _FEWEST_SAMPLES):
            return slice(first, last)
    return slice(0, 0)
