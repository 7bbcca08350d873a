"""The running stack of pulses, and what it says."""

import math
from dataclasses import dataclass, replace

import msgspec
import numpy as np

from emeops.measure._evidence import Evidence, is_compressed, line_log_odds, steady_share, unmendable_share
from emeops.measure._flattening import HINT, flattened, has_hump, is_tight
from emeops.measure._losses import Lateness, Removals
from emeops.measure._shuffle import Shuffles
from emeops.measure.capture import Heard
from emeops.measure.delay import Edges
from emeops.measure.detect import Detection, Search, detect, pulses_needed
from emeops.measure.estimate import Estimate, estimate
from emeops.measure.odds import THRESHOLD, looks_factor
from emeops.measure.pulse import Pulse, on_grid
from emeops.measure.samples import Flags, Floats
from emeops.measure.spectra import REFERENCE_HZ, Average, convolve, grid_hz, regrid
from emeops.measure.tones import Tone
from emeops.messages.base import Spectrum
from emeops.messages.log import Measurement

_MOST_SHOWN_BINS = 400
_SUSPECT_SHARE = 0.08  # of the pulses: with a line taken out of so many, the others may have kept it
_REPORTED_SHARE = 0.3  # of the pulses: a line taken out of so many is worth telling the operator of


@dataclass(frozen=True)
class Result:
    measurement: Measurement
    # Both are power over the noise, less 1, against frequency less the predicted centre.
    observed: Spectrum
    expected: Spectrum | None
    predicted_snr_db: float | None
    predicted_w50_hz: float
    pulses_needed: int | None  # in all, by the prediction, for 9 detections in 10; None when hopeless
    pulses_to_go: int | None
    birdie_hz: float | None  # a steady line in the window, which may hide part of the echo


class _Mean:
    """The mean of one figure over the pulses, each weighted by its length."""

    def __init__(self) -> None:
        self._total = self._seconds = 0.0

    def add(self, value: float, seconds: float) -> None:
        self._total += value * seconds
        self._seconds += seconds

    @property
    def value(self) -> float:
        return self._total / self._seconds if self._seconds else 0.0


@dataclass(frozen=True)
class _Look:
    """One judgement of the stack, with what it was made from."""

    average: Average
    search: Search
    detection: Detection
    measurement: Measurement
    evidence: Evidence
    predicted_snr_db: float | None
    predicted_w50_hz: float
    limited_hz: tuple[float, float] | None  # the range of an upper limit, less the predicted centre


def _db(ratio: float) -> float:
    return float(10 * np.log10(ratio))


def _on_grid_of(quiet: Average, average: Average) -> Average:
    """Pulses with no quiet time may have moved the one grid on and not the other."""
    if (quiet.step_hz, len(quiet.power)) == (average.step_hz, len(average.power)):
        return quiet
    return quiet.merged(replace(average, seconds=average.seconds * 0))


class Stack:
    """Pulses are averaged by their length, about each one's predicted centre, in constant memory.

    A `live` stack is judged after every pulse, and its false-alarm probability pays for that.
    """

    def __init__(self, live: bool = False) -> None:
        self.live = live
        self.count = 0
        self._on: Average | None = None
        self._off: Average | None = None
        self._edges: Edges | None = None
        self._latest: Pulse | None = None
        self._shuffles: Shuffles | None = None
        self._looked: _Look | None = None
        self._shape = np.zeros(1)  # the predicted spectra, summed by length
        self._lines = np.zeros(1)  # how often a birdie was taken out of each bin
        self._tones: tuple[Tone, ...] = ()  # the latest pulse's, which sum up the earlier ones too
        self._low_hz, self._high_hz, self._reach_hz, self._shift_hz = _Mean(), _Mean(), _Mean(), _Mean()
        self._predicted_w50_hz, self._predicted_snr = _Mean(), _Mean()
        self._removals = Removals()
        self._start_margin_s, self._end_margin_s = _Mean(), _Mean()
        self._log_noise_ratio = _Mean()
        self._humped = _Mean()  # a filter's hump is in every quiet time, unlike a stray echo's
        self._visible = False

    def add(self, heard: Heard) -> None:
        self._add_spectra(heard)
        self._add_prediction(heard.pulse, heard.on.total_s)
        self._log_noise_ratio.add(math.log(heard.noise_ratio), heard.on.total_s)
        self._start_margin_s.add(heard.margins_s[0], heard.on.total_s)
        self._end_margin_s.add(heard.margins_s[1], heard.on.total_s)
        self._shuffles = self._shuffles or Shuffles(heard.pulse)
        self._shuffles.add(heard.pulse, heard.on)
        self._looked = None
        self.count += 1

    def _add_spectra(self, heard: Heard) -> None:
        earlier = self._on
        self._on = heard.on if earlier is None else earlier.merged(heard.on)
        if heard.off is not None:
            self._off = heard.off if self._off is None else self._off.merged(heard.off)
            self._tones = heard.tones
            self._humped.add(has_hump(heard.off, heard.pulse, HINT), 1.0)
        if heard.edges is not None:
            self._edges = heard.edges if self._edges is None else self._edges.merged(heard.edges)
        count, step_hz = len(self._on.power), self._on.step_hz
        old_step_hz = (earlier or heard.on).step_hz
        self._shape = regrid(self._shape, old_step_hz, count, step_hz)
        self._shape += heard.on.total_s * on_grid(heard.pulse.shape, count, step_hz)
        self._lines = regrid(self._lines, old_step_hz, count, step_hz)
        self._lines += np.histogram(heard.lines_hz, grid_hz(count + 1, step_hz))[0]
        quiet_s = heard.off.total_s if heard.off else 0.0
        self._removals.add(self._on, heard.on, heard.removed, heard.lines, quiet_s)

    def _add_prediction(self, pulse: Pulse, seconds: float) -> None:
        self._low_hz.add(pulse.low_hz, seconds)
        self._high_hz.add(pulse.high_hz, seconds)
        self._reach_hz.add(pulse.reach_hz, seconds)
        self._shift_hz.add(pulse.shift_hz, seconds)
        self._predicted_w50_hz.add(pulse.width_hz(0.5), seconds)
        if pulse.snr_db is not None:
            self._predicted_snr.add(10 ** (pulse.snr_db / 10), seconds)
        self._latest = pulse
        self._visible |= pulse.visible

    def _birdies(self, average: Average, share: float, fewest: int = 4) -> Flags:
        """Where a line was taken out of more than that share of the pulses, and more than chance.

        In a stack of under `fewest` pulses, once is enough.
        """
        nearby = convolve(self._lines, np.ones(2 * round(1 / average.step_hz) + 1))
        return nearby > (0.5 if self.count < fewest else 1.5 + int(share * self.count) * (self.count > 3))

    def _search(self) -> Search:
        middle = len(self._shape) // 2
        half = int(np.abs(np.flatnonzero(self._shape > 1e-12) - middle).max()) + 1
        shares = np.maximum(np.pad(self._shape, 1)[middle + 1 - half : middle + 2 + half], 0)
        return Search(shares / shares.sum(), self._low_hz.value, self._high_hz.value, self._reach_hz.value)

    def _detect(self, average: Average, search: Search, pulse: Pulse) -> tuple[Average, Detection]:
        """Return the spectrum as it was searched, and what was found in it."""
        quiet = self._off and _on_grid_of(self._off, average)
        birdies = self._birdies(average, _SUSPECT_SHARE)
        if quiet and (
            is_tight(average, quiet, pulse) or (self._humped.value > 0.5 and has_hump(quiet, pulse))
        ):
            average, quiet = flattened(average, quiet)
        return average, detect(average, quiet, search, birdies, self._tones)

    def _look(self) -> _Look:
        if self._on is None or self._latest is None or self._shuffles is None:
            raise ValueError("the stack is empty")
        if self._looked:
            return self._looked
        search, hops = self._search(), self._shuffles.test()
        average, detection = self._detect(self._on, search, self._latest)
        chance = detection.chance / self._latest.share * (looks_factor(self.count) if self.live else 1.0)
        stayed_behind = hops is not None and hops.contradicted and chance <= THRESHOLD
        if hops and stayed_behind:
            chance = hops.probability
        chance = min(chance, 1.0) if self._visible else 1.0
        measurement = Measurement(
            count=self.count,
            detected=chance <= THRESHOLD,
            false_alarm_probability=chance,
            shuffled_probability=hops.probability if hops else None,
        )
        snr, shift_hz, limited_hz = self._predicted_snr.value, self._shift_hz.value, detection.limited_hz
        birdies_hz = average.offsets_hz[
            (self._lines > 0.5) & self._birdies(average, _REPORTED_SHARE, fewest=2)
        ]
        evidence = Evidence(
            quiet_share=self._off.total_s / self._on.total_s if self._off else 0.0,
            hops=hops,
            stayed_behind=stayed_behind,
            flattened=average.flat,
            birdies_hz=tuple((birdies_hz + shift_hz).tolist()),
            removed=Spectrum(
                start_hz=float(average.offsets_hz[0]) + shift_hz,
                step_hz=average.step_hz,
                values=tuple(self._removals.spectrum.tolist()),
            ),
            agc=is_compressed(math.exp(self._log_noise_ratio.value), self.count),
        )
        look = _Look(
            average,
            search,
            detection,
            measurement,
            evidence,
            predicted_snr_db=_db(snr) if snr else None,
            predicted_w50_hz=self._predicted_w50_hz.value,
            limited_hz=limited_hz and (limited_hz[0] + shift_hz, limited_hz[1] + shift_hz),
        )
        self._looked = (
            self._with_estimate(look, self._latest, self._shuffles)
            if measurement.detected
            else self._with_limit(look)
        )
        return self._looked

    def _with_limit(self, look: _Look) -> _Look:
        low_hz, high_hz = look.limited_hz or (None, None)
        measurement = msgspec.structs.replace(
            look.measurement,
            snr_limit_db=_db(look.detection.limit),
            limit_low_hz=low_hz,
            limit_high_hz=high_hz,
        )
        return replace(look, measurement=measurement)

    def _estimate(self, look: _Look, latest: Pulse) -> tuple[Estimate, Lateness]:
        """Return the estimate of a detected echo, with its known losses made good, and its timing."""
        average, detection = look.average, look.detection
        left_snr = float(np.interp(detection.offset_hz, average.offsets_hz, detection.on.snr))
        restored = self._removals.restored(average, latest, detection.offset_hz, left_snr)
        quiet = _on_grid_of(self._off, average) if self._off and not average.flat else None
        timeable = not self._removals.hides_edges(average, detection.offset_hz, left_snr)
        late = Lateness.of(self._edges if timeable else None, latest, detection.offset_hz)
        spilt_snr = left_snr * late.spilt_share(self._off.pulse_s) if self._off else 0.0
        detection = replace(detection, steady=max(detection.steady - spilt_snr, 0.0))
        found = estimate(restored.average, look.search, detection, quiet)
        filled = late.filled_share(average.pulse_s, self._start_margin_s.value, self._end_margin_s.value)
        kept = filled * (1 - restored.hidden_share)
        doubt = math.hypot(unmendable_share(look.evidence, found.snr), restored.hidden_share)
        error = math.hypot(found.snr_error, restored.snr_error, doubt * found.snr)
        return replace(found, snr=found.snr / kept, snr_error=error / kept), late

    def _with_estimate(self, look: _Look, latest: Pulse, shuffles: Shuffles) -> _Look:
        found, late = self._estimate(look, latest)
        late_s = None if late.error_s is None else late.end_s
        measurement = msgspec.structs.replace(
            look.measurement,
            snr_db=_db(found.snr),
            snr_error_db=10 / np.log(10).item() * found.snr_error / found.snr,
            offset_hz=found.offset_hz + self._shift_hz.value,
            offset_error_hz=found.offset_error_hz,
            w50_hz=found.w50_hz,
            w50_error_hz=found.w50_error_hz,
            delay_s=None if late_s is None else latest.delay_s + late_s,
            delay_error_s=late.error_s,
        )
        evidence = replace(
            look.evidence,
            gone_sigmas=look.detection.gone_sigmas,
            spread=shuffles.spread(look.detection.offset_hz),
            steady_share=steady_share(look.average, look.detection, found.offset_hz)
            + self._removals.left_in(look.average, found.offset_hz) / found.snr,
            late_s=late_s,
            line_log_odds=line_log_odds(look.average, look.search, look.detection),
            peak_over_noise=found.snr * REFERENCE_HZ / (2 * max(found.w50_hz, look.average.step_hz)),
        )
        return replace(look, measurement=measurement, evidence=evidence)

    def measurement(self) -> Measurement:
        return self._look().measurement

    def result(self) -> Result:
        look, snr, shift_hz = self._look(), self._predicted_snr.value, self._shift_hz.value
        average, search, measurement = look.average, look.search, look.measurement
        needed = pulses_needed(average, self.count, search, _db(snr), self.live) if snr else None
        to_go = None if needed is None else max(0, needed - self.count)

        half_hz = search.reach_hz + max(map(abs, search.extent_hz(average)))
        step_hz = max(self._predicted_w50_hz.value / 4, 0.5 / average.pulse_s, 2 * half_hz / _MOST_SHOWN_BINS)
        count = 2 * int(half_hz / step_hz) + 1

        def shown(values: Floats, centre_hz: float) -> Spectrum:
            means = regrid(values, average.step_hz, count, step_hz) * average.step_hz / step_hz
            start_hz = centre_hz - (count // 2) * step_hz
            return Spectrum(start_hz=start_hz, step_hz=step_hz, values=tuple(means.round(5).tolist()))

        expected = average.broaden(self._shape / self._shape.sum()) * snr * REFERENCE_HZ / average.step_hz
        lines = self._lines * self._birdies(average, _REPORTED_SHARE, fewest=2) * search.within_reach(average)
        return Result(
            measurement=measurement,
            observed=shown(look.detection.on.baseline.excess, shift_hz),
            expected=shown(expected, 0.0) if snr else None,
            predicted_snr_db=look.predicted_snr_db,
            predicted_w50_hz=look.predicted_w50_hz,
            pulses_needed=needed,
            pulses_to_go=0 if measurement.detected else to_go,
            birdie_hz=float(average.offsets_hz[np.argmax(lines)]) + shift_hz if lines.any() else None,
        )


def measure_pulse(heard: Heard) -> Measurement:
    stack = Stack()
    stack.add(heard)
    return stack.measurement()
