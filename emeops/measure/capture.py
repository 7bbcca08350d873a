"""From a stream of samples to the spectrum of one echo, with its sweep removed."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from emeops.measure._birdie_frames import faint_tones, frames_of, without_birdies
from emeops.measure._clip import Baseband, Clip
from emeops.measure._impulses import without_hidden_impulses
from emeops.measure._losses import RemovedLine
from emeops.measure._stretches import Stretches, Unmeasurable, length, sort_samples
from emeops.measure.birdies import Birdies
from emeops.measure.cleaning import impulse_gain
from emeops.measure.delay import Edges, find_edges
from emeops.measure.pulse import Pulse
from emeops.measure.pulse_spectrum import _least_side_hz, pulse_spectrum
from emeops.measure.samples import Block, Floats, shift_down
from emeops.measure.spectra import REFERENCE_HZ, Average, convolve, fast_length, periodogram, rebin
from emeops.measure.tones import Tone

_LEAST_QUIET_S = 0.16  # of clean samples; the spectrum of less only adds noise
_MUTED_QUIET = 30.0  # the echo's noise over the quiet time's; an echo that fills the filter gives under 10
_LOUD_QUIET = 5.0  # times the echo's peak: no birdie fades that much, so it was a transmission


@dataclass(frozen=True)
class Heard:
    pulse: Pulse
    on: Average  # while the echo was due
    off: Average | None  # in the quiet time, swept so that a birdie lands where it does in `on`
    edges: Edges | None
    lines_hz: tuple[float, ...]  # where birdies were taken out, less the predicted centre
    tones: tuple[Tone, ...] = ()  # weaker birdies, which this pulse and earlier ones only hint at
    # The power in the samples' own scale, while the echo was due and in the quiet time if there was one
    level: float = 0.0
    quiet_level: float | None = None
    removed: Floats | None = None  # the S/N, as a ratio, that went out of each bin of `on` with the birdies
    noise_ratio: float = 1.0  # the noise while the echo was due over that in the quiet time
    lines: tuple[RemovedLine, ...] = ()  # those of `lines_hz`, with their strengths
    margins_s: tuple[float, float] = (0.0, 0.0)  # how far inside the echo's predicted start and end `on` lies


class Capture:
    """Collects the few seconds and few hundred hertz about one echo.

    With `early` it listens from before key-down, for a pulse that has no quiet time after its echo.
    """

    def __init__(self, pulse: Pulse, early: bool = False) -> None:
        self.pulse = pulse
        self.done = False
        self.problem = ""
        self._clip = Clip(pulse, early)

    @property
    def span_s(self) -> tuple[float, float]:
        """The times of the samples that it wants."""
        return self._clip.span_s

    def feed(self, block: Block) -> None:
        self.done = self.done or block.end_s >= self.span_s[1]
        self._clip.feed(block)

    def finish(
        self, transmissions: Iterable[tuple[float, float]] = (), birdies: Birdies | None = None
    ) -> Heard | None:
        """Return the pulse's spectra, or None with the reason in `problem` if there is nothing to measure.

        `transmissions` are the start and end of the others nearby, which are kept out with their
        echoes. One `Birdies` passed for pulse after pulse finds weaker lines than one pulse can.
        """
        try:
            return _hear(self._clip, self.pulse, transmissions, birdies or Birdies())
        except Unmeasurable as problem:
            self.problem = str(problem)
            return None


def _hear(clip: Clip, pulse: Pulse, transmissions: Iterable[tuple[float, float]], birdies: Birdies) -> Heard:
    """Take one pulse through every stage, from samples to spectra. Raises `Unmeasurable`."""
    received, stretches = sort_samples(pulse, clip.baseband(pulse), transmissions)
    received = without_hidden_impulses(pulse, received, stretches)
    frames = frames_of(pulse, received, stretches, birdies)
    cleaned, lines = without_birdies(pulse, received, stretches, frames)
    on = _echo_spectrum(pulse, cleaned, stretches)
    off = _quiet_spectrum(pulse, cleaned, stretches, on)
    noise = _noise_density(pulse, cleaned, stretches.echo)
    noise_ratio = noise / _noise_density(pulse, cleaned, stretches.quiet) if off else 1.0
    # Whatever the antenna brings stops when the receiver is muted, so that shows nothing of an echo.
    muted_after = noise_ratio > _MUTED_QUIET
    off = None if muted_after else off
    tones = faint_tones(pulse, cleaned, stretches, frames) if off else ()
    return Heard(
        pulse,
        on,
        off,
        None if muted_after else _edges(pulse, received, stretches),
        tuple(line.offset_hz for line in lines),
        tones,
        level=_level(cleaned, stretches.echo),
        quiet_level=_level(cleaned, stretches.quiet) if off else None,
        removed=_removed(received, cleaned, stretches.echo, on, noise),
        noise_ratio=noise_ratio if off else 1.0,
        lines=lines,
        margins_s=_margins_s(pulse, received, stretches.echo, on),
    )


def _margins_s(pulse: Pulse, baseband: Baseband, run: slice, spectrum: Average) -> tuple[float, float]:
    """Return how far inside the echo's predicted start and end a run lies, counting its taper as unused."""
    first_s, last_s = baseband.times_s[[run.start, run.stop - 1]].tolist()
    tapered_s = (last_s - first_s - spectrum.pulse_s) / 2
    return first_s - pulse.start_s + tapered_s, pulse.end_s - last_s + tapered_s


def _level(baseband: Baseband, run: slice) -> float:
    """Return the upper quartile of the power in the eighths of a run, which a click does not raise."""
    powers = [np.mean(np.abs(part) ** 2) for part in np.array_split(baseband.values[run], 8)]
    return float(np.percentile(powers, 75)) * baseband.scale**2


def _noise_density(pulse: Pulse, baseband: Baseband, run: slice) -> float:
    """Return the noise in 1 Hz in a run, from the lower quartile of its spectrum, which an echo leaves."""
    swept = shift_down(baseband.values[run], baseband.track_hz[run], baseband.rate_hz)
    size = fast_length(len(swept))
    low_hz, high_hz = baseband.band_about_echo_hz(run, pulse.half_band_hz)
    bins_hz = (np.arange(size) - size // 2) * baseband.rate_hz / size
    taper = (np.hanning(len(swept)) * impulse_gain(swept)).astype(np.float32)
    power = periodogram(swept * taper, size)
    passed = power[(bins_hz >= low_hz) & (bins_hz <= high_hz)]
    quartile = float(np.percentile(passed if len(passed) else power, 25))
    return quartile / (-math.log(0.75) * float(taper @ taper + 1e-30) * baseband.rate_hz) + 1e-300


def _removed(received: Baseband, cleaned: Baseband, run: slice, grid: Average, noise: float) -> Floats | None:
    """Return the spectrum of what was taken out of a run, as S/N in 2500 Hz for each bin of `grid`."""
    removed, rate_hz = received.values[run] - cleaned.values[run], received.rate_hz
    if not removed.any():
        return None
    size = fast_length(len(removed))
    power = periodogram(shift_down(removed, received.track_hz[run], rate_hz), size) / (size * len(removed))
    return rebin(power, -rate_hz / 2, rate_hz / size, len(grid.power), grid.step_hz) / (noise * REFERENCE_HZ)


def _echo_spectrum(pulse: Pulse, baseband: Baseband, stretches: Stretches) -> Average:
    """Return the spectrum of x(t) exp(-2 pi i integral of f(t) dt), where f is the echo's predicted track."""
    on = stretches.echo
    swept = shift_down(baseband.values[on], baseband.track_hz[on], baseband.rate_hz)
    band_hz = baseband.band_about_echo_hz(on, pulse.half_band_hz)
    if spectrum := pulse_spectrum(pulse, swept, baseband.rate_hz, band_hz):
        return spectrum
    passed_hz, needed_hz = baseband.passband_hz[1] - baseband.passband_hz[0], 2 * _least_side_hz(pulse)
    if passed_hz < 1.2 * needed_hz:
        raise Unmeasurable(
            f"the receiver passes only {passed_hz:.0f} Hz, which leaves no noise beside the echo. "
            f"Choose a filter of {round(2.5 * needed_hz, -2):.0f} Hz or more"
        )
    raise Unmeasurable("the echo is at or beyond the edge of the receiver's passband. Tune it to the middle")


def _quiet_spectrum(pulse: Pulse, baseband: Baseband, stretches: Stretches, on: Average) -> Average | None:
    """Return the quiet time's spectrum, taken through the same places in the passband as the echo's.

    Whatever stands still in the receiver, a birdie or the filter's shape, then looks the same in both.
    None if there was no quiet time, or it held mostly clicks or an unreported transmission.
    """
    off = stretches.quiet
    if not length(off):
        return None
    squeezed = np.linspace(stretches.echo.start, stretches.echo.stop - 1, length(off)).astype(int)
    track_hz = baseband.dial_hz[off] + baseband.pitch_hz[squeezed]
    swept = shift_down(baseband.values[off], track_hz, baseband.rate_hz)
    band_hz = baseband.band_about_echo_hz(stretches.echo, pulse.half_band_hz)
    quiet = pulse_spectrum(pulse, swept, baseband.rate_hz, band_hz)
    if quiet is None or quiet.total_s < _LEAST_QUIET_S:
        return None
    box = np.ones(2 * round(max(pulse.width_hz(0.5), 5.0) / on.step_hz) + 1)
    near = np.abs(on.offsets_hz) < pulse.reach_hz + pulse.width_hz(0.9)
    quiet_peak, echo_peak = (convolve(each.power * each.usable, box)[near].max() for each in (quiet, on))
    return quiet if quiet_peak < _LOUD_QUIET * echo_peak else None


def _edges(pulse: Pulse, baseband: Baseband, stretches: Stretches) -> Edges | None:
    """Return the spectrograms about the echo's predicted start and end."""
    after = slice(round((pulse.listen_start_s - baseband.times_s[0]) * baseband.rate_hz), None)
    swept = shift_down(baseband.values[after], baseband.track_hz[after], baseband.rate_hz)
    band_hz = baseband.band_about_echo_hz(stretches.echo, pulse.half_band_hz)
    return find_edges(pulse, swept, stretches.clear[after], baseband.rate_hz, band_hz)
