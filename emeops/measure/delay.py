"""The delay of a strong echo, from when its power rises and falls."""

from dataclasses import dataclass, replace

import numpy as np

from emeops.measure.cleaning import frame_powers
from emeops.measure.pulse import Pulse
from emeops.measure.samples import Complexes, Flags, Floats
from emeops.measure.spectra import fast_length, grid_hz

_REACH_S = 0.5  # either side of each predicted edge
_RELAY_REACH_S = 1.4  # the same for the start alone, which a slow relay in a late receiver holds back 1 s
_WORST_ERROR_S = 0.05


@dataclass(frozen=True)
class Edges:
    """Summed spectrograms about the predicted start and end, in half-overlapping frames."""

    frame_s: float
    power: Floats  # edge, frame, frequency in steps of 0.5 / frame_s
    pulses: Floats  # edge, frame

    def merged(self, newer: "Edges") -> "Edges":
        if newer.frame_s != self.frame_s:
            return newer
        half = min(self.power.shape[2], newer.power.shape[2]) // 2
        old, new = (
            part.power[:, :, part.power.shape[2] // 2 - half :][:, :, : 2 * half + 1]
            for part in (self, newer)
        )
        return Edges(self.frame_s, old + new, self.pulses + newer.pulses)


def find_edges(
    pulse: Pulse, values: Complexes, clear: Flags, rate_hz: float, band_hz: tuple[float, float]
) -> Edges | None:
    """`values` have the sweep removed and start at `pulse.listen_start_s`."""
    frame_s = 2.0 ** np.clip(np.round(-np.log2(pulse.width_hz(0.9))), -6, -4)
    size = round(frame_s * rate_hz)
    times_s = grid_hz(2 * round(2 * _RELAY_REACH_S / frame_s) + 1, frame_s / 2)
    centres_s = np.array([[pulse.start_s], [pulse.end_s]]) + times_s
    starts = np.rint((centres_s - pulse.listen_start_s) * rate_hz - (size - 1) / 2).astype(int)
    good = (starts >= 0) & (starts + size <= len(values))
    good[1] &= np.abs(times_s) <= _REACH_S
    good &= np.array([[1], [-1]]) * times_s < (pulse.end_s - pulse.start_s) / 2
    spoiled = np.concatenate([[0], np.cumsum(~clear)])
    good[good] = spoiled[starts[good] + size] == spoiled[starts[good]]
    if size < 8 or not good.any():
        return None

    length = fast_length(4 * size)
    powers = frame_powers(values, starts[good], size, length)
    offsets_hz = (np.arange(length) - length // 2) * rate_hz / length
    # Each frame's own noise is the yardstick, so an AGC or a click makes no edge.
    noise = np.median(powers[:, (offsets_hz >= band_hz[0]) & (offsets_hz <= band_hz[1])], axis=1)
    wanted_hz = grid_hz(2 * int(np.ceil(2 * pulse.reach_hz * frame_s)) + 1, 0.5 / frame_s)
    bins = (np.rint(wanted_hz / rate_hz * length).astype(int) + length // 2) % length
    power = np.zeros((*good.shape, len(bins)))
    power[good] = powers[:, bins] / (noise[:, None] + 1e-300)
    return Edges(float(frame_s), power, good.astype(np.float64))


def lateness_s(edges: Edges, offset_hz: float, spread_s: float) -> tuple[float, float] | None:
    """How much later than predicted the echo came, and the error; None if its edges are not clear."""
    near = np.abs(grid_hz(edges.pulses.shape[1], edges.frame_s / 2)) <= _REACH_S
    return _fitted_s(replace(edges, pulses=edges.pulses * near), offset_hz, spread_s, _REACH_S)


def _late_start_s(edges: Edges, offset_hz: float, spread_s: float) -> tuple[float, float] | None:
    """Return the same for the echo's start alone, which may be much later."""
    rising = replace(edges, pulses=edges.pulses * np.array([[1.0], [0.0]]))
    return _fitted_s(rising, offset_hz, spread_s, _RELAY_REACH_S)


def _fitted_s(edges: Edges, offset_hz: float, spread_s: float, reach_s: float) -> tuple[float, float] | None:
    """Return the likeliest shift of a step in power at each edge, and its error; None if that is unclear."""
    if not edges.pulses.any():
        return None
    _, frames, bins = edges.power.shape
    column = int(np.clip(round(offset_hz * 2 * edges.frame_s) + bins // 2, 0, bins - 1))
    seen = edges.pulses > 0
    pulses = edges.pulses[seen]
    power = edges.power[:, :, column][seen] / pulses
    times_s = np.broadcast_to(grid_hz(frames, edges.frame_s / 2), seen.shape)[seen]
    rising = np.broadcast_to(np.array([[1.0], [-1.0]]), seen.shape)[seen]

    shifts_s = np.arange(-0.8 * _REACH_S, 0.8 * reach_s, edges.frame_s / 16)
    covered = np.clip(rising * (times_s - shifts_s[:, None]) / edges.frame_s + 0.5, 0, 1)
    lit = (covered - np.sin(2 * np.pi * covered) / (2 * np.pi)) ** 2  # a tone under part of the taper
    inside, outside = (covered == 1) @ pulses, (covered == 0) @ pulses
    high = (covered == 1) @ (pulses * power) / np.maximum(inside, 1) + 1e-12
    low = (covered == 0) @ (pulses * power) / np.maximum(outside, 1) + 1e-12
    possible = (inside > 1) & (outside > 1) & (high > low)
    if not possible.any():
        return None
    model = low[:, None] + (high - low)[:, None] * lit
    likelihood = np.where(possible, -(np.log(model) + power / model) @ pulses, -np.inf)
    flat = -(np.log(np.average(power, weights=pulses)) + 1) * pulses.sum()
    if likelihood.max() - flat < 15:
        return None
    # Tempered, because fading ties neighbouring frames together.
    belief = np.cumsum(np.exp((likelihood - likelihood.max()) / 1.3))
    early_s, shift_s, late_s = np.interp(np.array([0.16, 0.5, 0.84]) * belief[-1], belief, shifts_s).tolist()
    shift_s += edges.frame_s / 32  # the running sum is half a step ahead
    # The Moon's depth delays the half-power point by up to the delay spread.
    error_s = float(np.linalg.norm([(late_s - early_s) / 2, spread_s, edges.frame_s / 40]))
    return (
        (shift_s, error_s) if error_s < _WORST_ERROR_S and -0.7 * _REACH_S < shift_s < 0.7 * reach_s else None
    )
