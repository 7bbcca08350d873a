"""What the receiver and the cleaning take from a detected echo, so that its S/N can be put right."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from emeops.measure.cleaning import runs
from emeops.measure.delay import Edges, _late_start_s, lateness_s
from emeops.measure.pulse import TIMING_S, Pulse
from emeops.measure.samples import Floats
from emeops.measure.spectra import REFERENCE_HZ, Average, convolve, regrid

_NOTCH_HZ, _USUAL_NOTCH_HZ = 4.0, 1.5  # either side of a birdie goes out with it, at most and as a rule
_LOUDEST_BIRDIE = 3.0  # times the echo; the doubt in a louder one's power exceeds what went out with it
_FADING = 2.0  # times its share is the most that an echo loses; more is a birdie that drifts or fades
_BIRDIE_DOUBT = 0.15  # of its S/N, which is measured against two noises, each good to a tenth
_CELLS_IN_NOTCH = 3.0  # independent fading components of the echo, one of which beats with the birdie
_FADES_AVERAGED_HZ = 15.0  # width times pulses; with less, a fade can pass for a late start
_EDGES_HEAR_HZ = 64.0  # either side, in their shortest frames
_DECEIVING_BIRDIE = 0.2  # times the echo; a weaker one cannot make a step of a decibel
_MOST_LOST = 0.5  # no more of an echo is made good on trust


@dataclass(frozen=True)
class RemovedLine:
    """A steady line that was taken out of one pulse. Each S/N is a ratio, in 2500 Hz."""

    offset_hz: float  # from the predicted centre
    echo_time_snr: float
    quiet_snr: float


@dataclass(frozen=True)
class Restored:
    """A stack's spectrum with the echo that went out with the birdies, as far as that can be measured."""

    average: Average
    snr_error: float  # what this adds to the error of the S/N, as a ratio
    hidden_share: float  # of the echo lay under birdies where it cannot, by its predicted shape


class Removals:
    """Sums, bin by bin and by the pulses' lengths, what went out of a stack with the birdies."""

    def __init__(self) -> None:
        self._step_hz, self._seconds, self._count = 1.0, 0.0, 0
        self._quiet_s = 0.0
        # The spectrum that went out; and at each line 1, its S/N in the echo's time and in the quiet time,
        # and the last again, but by the quiet times' lengths
        self._sums = np.zeros((5, 1))

    @property
    def spectrum(self) -> Floats:
        """Return the S/N, as a ratio, that went out of each bin."""
        return np.asarray(self._sums[0] / self._seconds)

    def add(
        self,
        grid: Average,
        heard: Average,
        spectrum: Floats | None,
        lines: Iterable[RemovedLine],
        quiet_s: float,
    ) -> None:
        """Add what went out of one pulse, whose spectrum is `heard`, on the bins of the stack's `grid`."""
        count, step_hz, seconds = len(grid.power), grid.step_hz, heard.total_s
        self._sums = np.array([regrid(row, self._step_hz, count, step_hz) for row in self._sums])
        if spectrum is not None:
            self._sums[0] += seconds * regrid(spectrum, heard.step_hz, count, step_hz)
        for line in lines:
            index = round(line.offset_hz / step_hz) + count // 2
            if 0 <= index < count:
                self._sums[1:4, index] += seconds * np.array([1.0, line.echo_time_snr, line.quiet_snr])
                self._sums[4, index] += quiet_s * line.quiet_snr
        self._quiet_s += quiet_s
        self._step_hz, self._seconds, self._count = step_hz, self._seconds + seconds, self._count + 1

    def left_in(self, average: Average, offset_hz: float) -> float:
        """Return the S/N of a birdie there that stayed in the pulses whose quiet time was too short.

        It is more in the mean of the quiet times, of which the long ones showed it, than of the pulses.
        """
        by_pulses, by_quiet = self._sums[3:, np.abs(average.offsets_hz - offset_hz) < _NOTCH_HZ].sum(axis=1)
        return max(float(by_quiet / self._quiet_s - by_pulses / self._seconds), 0.0) if self._quiet_s else 0.0

    def hides_edges(self, average: Average, offset_hz: float, snr: float) -> bool:
        """Tell whether birdies beside an echo of that S/N could, by fading, pass for its start or end."""
        beside = np.abs(average.offsets_hz - offset_hz) < _EDGES_HEAR_HZ
        return float(self._sums[3][beside].sum()) / self._seconds > _DECEIVING_BIRDIE * snr

    def restored(self, average: Average, pulse: Pulse, offset_hz: float, snr: float) -> Restored:
        """Give back to an echo at `offset_hz`, of which `snr` is left, what went out with the birdies on it.

        A birdie is as strong in the quiet time, B, so the echo lost L = (what went out in its time) - B.
        Over n pulses the beat of the two adds a variance of 2 B L / (3 n), and the doubt in B (0.15 B)^2.
        Where B is loud, or L is more than the echo could have had there, its predicted shape must serve.
        """
        spectrum, lines, echo_time, quiet = self._sums[:4] / self._seconds
        box = np.ones(2 * round(_NOTCH_HZ / average.step_hz) + 1)
        from_echo_hz, reach_hz = average.offsets_hz - offset_hz, pulse.width_hz(0.9) + _NOTCH_HZ
        near = np.where((lines > 1e-9) & (np.abs(from_echo_hz) < reach_hz), 1.0, 0.0)
        power, variance, hidden = average.power.copy(), 0.0, 0.0
        for notch in (slice(*pair) for pair in runs(convolve(near, box) > 0.5).tolist()):
            birdie = max(float(quiet[notch].sum()), 0.0)
            lost, shape = float(echo_time[notch].sum()) - birdie, spectrum[notch]
            usual, most = (
                float(lines[notch] @ _share_within(pulse, from_echo_hz[notch], half_hz))
                for half_hz in (_USUAL_NOTCH_HZ, _NOTCH_HZ)
            )
            sure = max(lost - 3 * _BIRDIE_DOUBT * birdie, 0.0)
            if birdie > _LOUDEST_BIRDIE * (snr + sure) or lost * (1 - most) > _FADING * most * snr:
                hidden += usual
            elif lost > 0 and shape.sum() > 0:
                power[notch] += shape / shape.sum() * lost * REFERENCE_HZ / average.step_hz
                variance += 2 * birdie * lost / (_CELLS_IN_NOTCH * self._count)
                variance += (_BIRDIE_DOUBT * birdie) ** 2
        return Restored(replace(average, power=power), math.sqrt(variance), min(hidden, _MOST_LOST))


def _share_within(pulse: Pulse, from_echo_hz: Floats, half_hz: float) -> Floats:
    """Return the share of the predicted echo that lies within `half_hz` of each of those offsets from it."""
    shape = pulse.shape
    edges_hz = shape.start_hz + (np.arange(len(shape.values) + 1) - 0.5) * shape.step_hz
    below = np.append(0.0, np.cumsum(shape.values)) / sum(shape.values)
    low, high = (np.interp(from_echo_hz + side * half_hz, edges_hz, below) for side in (-1, 1))
    return np.asarray(high - low)


@dataclass(frozen=True)
class Lateness:
    """How much later than predicted an echo was seen to start and to end; 0 where that is not clear."""

    start_s: float = 0.0
    end_s: float = 0.0
    error_s: float | None = None  # of `end_s`, which is fitted to both edges; None if they are not clear

    @classmethod
    def of(cls, edges: Edges | None, pulse: Pulse, offset_hz: float) -> "Lateness":
        """Time the echo by both its edges, and its start alone where it can be, since a relay delays that."""
        if edges is None:
            return cls()
        both = lateness_s(edges, offset_hz, pulse.delay_spread_s)
        unfading = pulse.width_hz(0.5) * float(edges.pulses.max()) > _FADES_AVERAGED_HZ
        start = (_late_start_s(edges, offset_hz, pulse.delay_spread_s) if unfading else None) or both
        return cls(start[0] if start else 0.0, *(both or (0.0, None)))

    def filled_share(self, measured_s: float, start_margin_s: float, end_margin_s: float) -> float:
        """Return the share that held the echo of a time that lay those margins inside its predicted one."""
        empty_s = max(self.start_s - start_margin_s, 0.0) + max(-self.end_s - end_margin_s, 0.0)
        return 1 - min(empty_s / measured_s, _MOST_LOST)

    def spilt_share(self, quiet_s: float) -> float:
        """Return the share of the quiet time that held the echo, and so made it look steady."""
        return max(self.end_s - TIMING_S, 0.0) / quiet_s
