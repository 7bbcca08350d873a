"""Seeded Monte Carlo trials. The tests run a few of each, and benchmarks/detection.py many."""

from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from emeops.measure._refusals import judged
from emeops.measure._series import _WINDOW_SHARE
from emeops.measure.birdies import Birdies
from emeops.measure.stack import Stack, measure_pulse
from tests.measure.signals import hear, times_of


@dataclass
class Sums:
    """WSJT-X's way: no sweep removal, equal weights over the spread and 20 Hz, and a baseline as wide."""

    inside: float = 0.0
    beside: float = 0.0
    bins: int = 0

    def add(self, case, pulse, block):
        times_s = times_of(block, pulse.start_s)
        length_s = pulse.end_s - pulse.start_s
        values = block.values[(times_s >= 0) & (times_s < length_s)]
        power = np.abs(np.fft.fft(values)) ** 2
        away_hz = np.abs(np.fft.fftfreq(len(values), 1 / block.rate_hz) - pulse.sweep_hz_s * length_s / 2)
        half_hz = case.spread_hz / 2 + 10
        assert 2 * half_hz + 20 < block.rate_hz / 2
        inside = away_hz <= half_hz
        self.inside += power[inside].mean()
        self.beside += power[~inside & (away_hz <= 2 * half_hz)].mean()
        self.bins += inside.sum()

    def chance(self):
        """Exact on white noise."""
        from scipy.special import fdtrc

        return fdtrc(2 * self.bins, 2 * self.bins, self.inside / self.beside)


def detections(case, snr_db, trials, seed, pulses=10, ours=True):
    """The shares of trials detected at 0.001, by us and by WSJT-X's sum, on the same samples.

    Ours pays for the search beyond the window and may be refused, as a station's verdict does and may.
    """
    random, found = np.random.default_rng(seed), np.zeros(2)
    for _ in range(trials):
        stack, sums, birdies = Stack(), Sums(), Birdies()
        offset_hz = random.uniform(-0.8, 0.8) * case.search_hz
        for index in range(pulses):
            pulse = replace(case.pulse(index), share=_WINDOW_SHARE)
            block = case.block(random, pulse, snr_db, offset_hz)
            sums.add(case, pulse, block)
            if ours:
                stack.add(hear(pulse, block, birdies))
        found += ours and judged(stack).detected, sums.chance() <= 0.001
    return found / trials


def trains(case, seeds, looks, spoil=None, **echo):
    """A row for each seed: the stated probability of the stack at each look, then of its last pulse alone."""
    rows = []
    for seed in seeds:
        random, stack, birdies, row = np.random.default_rng(seed), Stack(), Birdies(), []
        for index in range(max(looks)):
            pulse = case.pulse(index)
            block = case.block(random, pulse, **echo)
            if spoil:
                spoil(block, pulse)
            stack.add(heard := hear(pulse, block, birdies))
            if stack.count in looks:
                row.append(stack.measurement().false_alarm_probability)
        rows.append([*row, measure_pulse(heard).false_alarm_probability])
    return np.array(rows)


def noise_pulses(case, count, seed):
    random, birdies, pulse = np.random.default_rng(seed), Birdies(), case.pulse()
    return [hear(pulse, case.block(random, pulse), birdies) for _ in range(count)]


def chances(pool, pulses, trials, seed, live=False):
    """The stated probability of stacks drawn from a pool of noise; live, the least at any look."""
    random, least = np.random.default_rng(seed), np.ones(trials)
    for trial in range(trials):
        stack = Stack(live)
        for index in [trial] if pulses == 1 else random.choice(len(pool), pulses, replace=False):
            stack.add(pool[index])
            if live or stack.count == pulses:
                least[trial] = min(least[trial], stack.measurement().false_alarm_probability)
    return least


def errors(case, snr_db, trials, seed, pulses=10, stretch=1.0):
    """For each quantity, rows of (measured less true, stated error)."""
    random, rows = np.random.default_rng(seed), {"snr": [], "offset": [], "width": [], "delay": []}
    for _ in range(trials):
        offset_hz, late_s = random.uniform(-0.5, 0.5) * case.search_hz, random.uniform(-0.02, 0.02)
        stack = case.stack(random, pulses, snr_db=snr_db, offset_hz=offset_hz, late_s=late_s, stretch=stretch)
        found = stack.measurement()
        if found.detected:
            rows["snr"].append((found.snr_db - snr_db, found.snr_error_db))
            rows["offset"].append((found.offset_hz - offset_hz, found.offset_error_hz))
            rows["width"].append((found.w50_hz - stretch * case.w50_hz, found.w50_error_hz))
        if found.delay_s is not None:
            rows["delay"].append((found.delay_s - case.pulse().delay_s - late_s, found.delay_error_s))
    return {name: np.reshape(values, (-1, 2)) for name, values in rows.items()}


def covered(rows, sigmas=1):
    return float(np.mean(np.abs(rows[:, 0]) <= sigmas * rows[:, 1]))
