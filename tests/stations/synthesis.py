"""The samples of a simulated receiver, made a few seconds at a time so that a long run needs no more memory.

    echo, birdies on the air, impulses, noise -> relay -> + leakage, the receiver's birdies
        -> filter -> muting -> AGC -> + sidetone, hiss

It shares no code with the measurement or with the plugin's simulator. The echo is late by its leading
edge's delay alone, the path is in vacuum, and the sample clock is true even when the oscillator is not.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass

import numpy as np
from scipy import fft

from emeops.sky.path import echo_path
from tests.measure.signals import fading, noise
from tests.stations.description import SITE
from tests.stations.operating import RECOVERY_S, Operating

CHUNK_S = 4
NOISE_LEVEL = 1e-3  # of full scale, in 2500 Hz, which leaves room for leakage of 50 dB
_EDGE_S = 0.005  # of a keyed carrier
_FILTER_S = 0.064  # the length of its impulse response
_BUTTERWORTH_ORDER = {"steep": 12, "gentle": 3}
_AGC_FRAME_S = 0.005  # its attack
_SIDETONE_HZ = 700.0


@dataclass(frozen=True)
class Truth:
    snr_db: float | None  # the mean over endless fading
    received_db: float | None  # the mean in these pulses while the receiver could hear, before its filter
    w50_hz: float
    error_hz: float  # the receiver shows signals this much too high on the air, at the last key-up
    doppler_hz: float  # in the middle of the run


def _amplitude(level_db):
    return np.float32(10 ** (level_db / 20))


def _phasor(cycles):
    angles = (2 * np.pi * (cycles - np.floor(cycles))).astype(np.float32)
    values = np.empty(len(angles), np.complex64)
    values.real, values.imag = np.cos(angles), np.sin(angles)
    return values


def _span(times_s, start_s, end_s):
    return slice(*np.searchsorted(times_s, (start_s, end_s)))


def _keyed(times_s, dash):
    """The envelope of a dash, with raised-cosine edges."""
    inside = np.minimum(times_s - dash.start_s, dash.end_s - times_s) / _EDGE_S
    return np.sin(np.float32(np.pi / 2) * np.clip(inside, 0, 1).astype(np.float32)) ** 2


class Synthesis:
    """Iterate once over `chunks()`. After that, `truth` says what was in them."""

    def __init__(self, setup):
        self.setup, self.operating = setup, Operating(setup)
        self.rate_hz, self._dashes = self.operating.rate_hz, self.operating.dashes
        self._sign = setup.if_sign * setup.sideband_sign
        self._random = np.random.default_rng([setup.seed, 2])
        self._knots_s = np.append(self.operating.steps_s, self.operating.duration_s + 10)
        self._dial_cycles = np.append(0, np.cumsum(np.diff(self._knots_s) * self.operating.listening_hz))
        self._echoes = {}
        self._echo_energy = self._echo_samples = 0
        self._taps = self._design_filter()
        self._tail = np.zeros(len(self._taps) - 1, np.complex64)
        self._agc_level_db = -math.inf

    @property
    def truth(self):
        setup, heard = self.setup, self._echo_samples > 0
        return Truth(
            snr_db=setup.snr_db,
            received_db=10 * math.log10(self._echo_energy / self._echo_samples) if heard else None,
            w50_hz=setup.width_hz(),
            error_hz=setup.error_hz(self._dashes[-1].end_s if self._dashes else 0.0),
            doppler_hz=float(self.operating.doppler_hz(self.operating.duration_s / 2)),
        )

    def samples(self):
        return np.concatenate(list(self.chunks()))

    def chunks(self):
        setup, rate_hz, duration_s = self.setup, self.rate_hz, self.operating.duration_s
        for start_s in range(0, duration_s, CHUNK_S):
            count = round(min(CHUNK_S, duration_s - start_s) * rate_hz)
            times_s = start_s - setup.latency_s + np.arange(count) / rate_hz
            # The filter is fed early by its own delay, so that `latency_s` is the only one.
            values = self._filter(self._front_end(times_s + len(self._tail) / 2 / rate_hz))
            muted = self._muted(times_s)
            values[muted] = 0
            if setup.agc_db is not None:
                values *= self._agc_gain(values)
            if setup.sidetone_db is not None:
                for _, dash in self._near(times_s):
                    part = _span(times_s, dash.start_s, dash.end_s)
                    tone = _phasor((setup.pitch_hz or _SIDETONE_HZ) * times_s[part])
                    values[part] += _amplitude(setup.sidetone_db) * _keyed(times_s[part], dash) * tone
            if setup.is_iq:
                if setup.passband_hz or setup.mutes or setup.muted_s:
                    values += _amplitude(setup.floor_db) * noise(self._random, count, rate_hz)
                yield values * np.float32(NOISE_LEVEL)
            else:
                hiss = self._random.standard_normal(count, np.float32) * np.float32((rate_hz / 5000) ** 0.5)
                audio = np.float32(2**0.5) * values.real + _amplitude(setup.floor_db) * hiss
                yield audio * np.float32(NOISE_LEVEL)

    def _near(self, times_s):
        """The dashes that touch those times, or whose echoes do, with their numbers."""
        first = bisect_left(self._dashes, times_s[0] - 3.0, key=lambda dash: dash.end_s)
        last = bisect_left(self._dashes, times_s[-1], key=lambda dash: dash.ptt_s)
        return list(enumerate(self._dashes[first:last], first))

    def appears_hz(self, air_hz, time_s):
        """Where in the samples a signal appears that is `air_hz` above the station's frequency."""
        shown_hz = air_hz + self.setup.error_hz(time_s) - self.operating.listening_at(time_s)
        return self.setup.tone_hz + self._sign * shown_hz

    def _mixed(self, times_s, air_hz, sweep_hz_s=0.0, since_s=0.0):
        """A unit carrier on the air as the mixers give it, and nothing where it would alias."""
        if not len(times_s):
            return np.zeros(0, np.complex64)
        elapsed_s = times_s - since_s
        cycles = (air_hz + sweep_hz_s / 2 * elapsed_s) * elapsed_s + self.setup.error_hz(
            times_s / 2
        ) * times_s
        cycles -= np.interp(times_s, self._knots_s, self._dial_cycles)
        cycles = self.setup.tone_hz * times_s + self._sign * cycles
        values = _phasor(cycles)
        beyond = np.abs(np.diff(cycles)) > 0.48
        values[1:][beyond] = 0
        values[0] *= not beyond[:1].any()
        return values

    def _front_end(self, times_s):
        setup, near = self.setup, self._near(times_s)
        values = noise(self._random, len(times_s), self.rate_hz)
        hears = np.ones(len(times_s), bool)
        for _, dash in near:
            back_s = max(dash.release_s + RECOVERY_S / 2, dash.end_s + setup.deaf_s)
            hears[_span(times_s, dash.ptt_s, back_s)] = False
        if setup.deaf_s:
            values[~hears] *= _amplitude(setup.deaf_noise_db)
        if setup.snr_db is not None:
            self._add_echoes(values, times_s, near, hears & ~self._muted(times_s))
        if setup.leakage_db is not None:
            for _, dash in near:
                part = _span(times_s, dash.start_s, dash.end_s)
                carrier = self._mixed(times_s[part], dash.carrier_hz)
                values[part] += _amplitude(setup.leakage_db) * _keyed(times_s[part], dash) * carrier
        middle_s = self.operating.duration_s / 2
        for birdie in setup.birdies:
            air_hz = birdie.offset_hz + (birdie.near == "echo") * self.operating.doppler_hz(middle_s)
            if birdie.on_air:
                values += _amplitude(birdie.level_db) * hears * self._mixed(times_s, air_hz)
            elif abs(place_hz := self._own_birdie_hz(air_hz, middle_s)) < 0.48 * self.rate_hz:
                values += _amplitude(birdie.level_db) * _phasor(place_hz * times_s)
        for neighbour in setup.neighbours:
            keyed = sum((times_s >= start_s) & (times_s < end_s) for start_s, end_s in neighbour.spans_s) > 0
            values += _amplitude(neighbour.level_db) * keyed * self._mixed(times_s, neighbour.offset_hz)
        if setup.impulses_per_s:
            count = self._random.poisson(setup.impulses_per_s * len(times_s) / self.rate_hz)
            places = self._random.integers(len(times_s), size=count)
            peaks = _amplitude(setup.impulse_db) * noise(self._random, count, 2500.0)
            values[places] += hears[places] * peaks * np.float32(self.rate_hz / 2500)
        return values

    def _own_birdie_hz(self, air_hz, time_s):
        operating = self.operating
        # With one VFO the dial may be on the carrier just then, but the birdie belongs beside the echo.
        away_hz = operating.listening_at(time_s) - operating.doppler_hz(time_s) if self.setup.one_vfo else 0.0
        return self.appears_hz(air_hz + away_hz, time_s)

    def _add_echoes(self, values, times_s, near, hears):
        self._echoes = {index: self._echoes.get(index) or self._echo(index, dash) for index, dash in near}
        for start_s, air_hz, sweep_hz_s, envelope in self._echoes.values():
            first = round((start_s - times_s[0]) * self.rate_hz)
            low, high = max(first, 0), min(first + len(envelope), len(times_s))
            if high > low:
                echo = envelope[low - first : high - first] * hears[low:high]
                self._echo_energy += float(np.vdot(echo, echo).real)
                self._echo_samples += int(hears[low:high].sum())
                values[low:high] += echo * self._mixed(times_s[low:high], air_hz, sweep_hz_s, start_s)

    def _echo(self, index, dash):
        """When the dash's echo starts, its frequency then, its sweep, and its fading envelope."""
        setup, length_s = self.setup, dash.end_s - dash.start_s
        asked_s = dash.start_s + 2.5 + length_s / 2
        path = echo_path(SITE, setup.start_s + asked_s, setup.frequency_hz + dash.carrier_hz)
        start_s = dash.start_s + path.delay_s
        air_hz = dash.carrier_hz + path.doppler_hz + path.doppler_rate_hz_s * (start_s - asked_s)
        fractions, shares = setup.spectrum
        random, count = np.random.default_rng([setup.seed, 3, index]), round(length_s * self.rate_hz)
        envelope = fading(random, fractions * path.limb_to_limb_hz, shares, count, self.rate_hz)
        return start_s, air_hz, path.doppler_rate_hz_s, _amplitude(setup.snr_db) * envelope

    def _muted(self, times_s):
        setup, muted = self.setup, np.zeros(len(times_s), bool)
        if setup.source == "audio" if setup.mutes is None else setup.mutes:
            for _, dash in self._near(times_s):
                muted[_span(times_s, dash.ptt_s, dash.release_s + RECOVERY_S / 2)] = True
        if setup.muted_s:
            muted[_span(times_s, *setup.muted_s)] = True
        return muted

    def _design_filter(self):
        """Butterworth's magnitude with no phase of its own. Audio has no other sideband."""
        if not self.setup.passband_hz:
            return np.ones(1, np.complex64)
        low_hz, high_hz = self.setup.passband_hz
        count = round(_FILTER_S * self.rate_hz / 2) * 2 + 1
        frequencies_hz = fft.fftfreq(count, 1 / self.rate_hz)
        away = (2 * frequencies_hz - low_hz - high_hz) / (high_hz - low_hz)
        gains = (1 + away ** (2 * _BUTTERWORTH_ORDER[self.setup.skirts])) ** -0.5
        if not self.setup.is_iq:
            gains *= (frequencies_hz > 60) & (frequencies_hz < self.rate_hz / 2 - 200)
        return (fft.fftshift(fft.ifft(gains)) * np.kaiser(count, 6)).astype(np.complex64)

    def _filter(self, values):
        if not len(self._tail):
            return values
        joined = np.concatenate([self._tail, values])
        self._tail, size = joined[len(values) :], fft.next_fast_len(len(joined))
        return fft.ifft(fft.fft(joined, size) * fft.fft(self._taps, size))[len(self._tail) : len(joined)]

    def _agc_gain(self, values):
        """The level follows each rise of the filtered power at once, and falls at a steady rate in dB."""
        setup, size = self.setup, round(_AGC_FRAME_S * self.rate_hz)
        starts = np.arange(0, len(values), size)
        levels_db = 10 * np.log10(np.add.reduceat(np.abs(values) ** 2, starts) / size + 1e-12)
        fall_db = setup.agc_decay_db_s * _AGC_FRAME_S * np.arange(1, len(starts) + 1)
        levels_db = np.maximum(np.maximum.accumulate(levels_db + fall_db), self._agc_level_db) - fall_db
        self._agc_level_db = levels_db[-1]
        noise_db = 10 * np.log10(np.sum(np.abs(self._taps) ** 2) * self.rate_hz / 2500)
        gains = 10 ** (-np.maximum(levels_db - noise_db - setup.agc_db, 0) / 20)
        # Each frame starts at the lower of its own gain and the last one's, so that no step gets through.
        at_starts = np.minimum(gains, np.append(gains[0], gains[:-1]))
        return np.interp(np.arange(len(values)), starts, at_starts).astype(np.float32)
