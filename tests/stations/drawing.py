"""Simulated stations drawn at random, each with a mixture of faults that an operator might really have."""

from dataclasses import replace

import numpy as np

from emeops.times import parse_time
from tests.stations.description import Birdie, Setup, moon_pass, prediction_at

# The frequency, the IFs in use (0: none), and the antennas: gains in dBi below 1 GHz, dishes in metres above
BANDS = (
    (144.12e6, (0, 0, 28.12e6), (17, 20, 23)),
    (432.065e6, (0, 0, 28.065e6), (22, 25, 28)),
    (1296.1e6, (0, 144.1e6), (1.8, 3, 6)),
    (2320.1e6, (144.1e6,), (2.4, 4.5)),
    (5760.1e6, (144.1e6, 432.1e6), (1.8, 3)),
    (10368.1e6, (144.1e6, 432.1e6), (1.2, 3)),
    (24048.1e6, (144.1e6, 432.1e6), (1.2, 2.4)),
    (47088.1e6, (144.1e6, 432.1e6), (2.4,)),
    (77184e6, (144e6,), (2.4, 21)),
)
FAINT_DB = -20.0  # a birdie below this is put in the window only if hopping or its narrowness gives it away
WIDE_HZ = 20.0  # an echo this wide is nothing like a line
_YEAR_START_S = parse_time("2025-01-01T00:00:00Z")
_LOWEST_DEG = 12.0
# These keep the sample rate, and so the time of a run, low.
_MOST_DOPPLER_HZ = 12e3
_MOST_ERROR_HZ = 6e3


def threshold_db(setup):
    """Roughly what an ideal station finds 9 times in 10: the radiometer's law through the 10 GHz case."""
    return float(-23 + 5 * np.log10(max(setup.width_hz(), 1.0) / 50 * 10 / setup.pulses))


def draw(seed):
    """A station with an echo from just undetectable to loud. Its `snr_db` may be replaced by None."""
    dice = _Dice(seed)
    setup = Setup(seed=seed, pulses=dice.pick(range(3, 9)), first_s=round(dice.between(2, 4), 2))
    for stage in (_band, _source, _instant, _keying, _oscillator, _filter, _switching, _interference, _level):
        setup = replace(setup, **stage(dice, setup))
    return setup


class _Dice:
    def __init__(self, seed):
        self._random = np.random.default_rng([seed, 0])

    def pick(self, choices):
        return choices[self._random.integers(len(choices))]

    def chance(self, share):
        return bool(self._random.random() < share)

    def between(self, low, high):
        return float(self._random.uniform(low, high))

    def either_way(self, least, most):
        """As likely in one decade as in another, and of either sign."""
        return self.pick((-1, 1)) * float(np.exp(self.between(np.log(least), np.log(most))))


def _band(dice, _):
    frequency_hz, ifs_hz, antennas = dice.pick(BANDS)
    if_hz = dice.pick(ifs_hz)
    lo_hz = frequency_hz + (if_hz if dice.chance(0.2) else -if_hz) if if_hz else 0.0
    antenna = "gain_dbi" if frequency_hz < 1e9 else "diameter_m"
    return {"frequency_hz": frequency_hz, "lo_hz": lo_hz, antenna: dice.pick(antennas)}


def _source(dice, setup):
    # Higher up, the echo and the carrier seldom fit in one receiver's audio.
    sources = ("dongle",) * 4 + ("iq",) + ("audio",) * 4 + ("monitor",) * 2 * (setup.frequency_hz < 3e9)
    source = dice.pick(sources)
    fields = {"source": source, "rig": dice.chance(0.6)}
    if source in ("audio", "monitor"):
        fields["sideband"] = "lsb" if dice.chance(0.25) else "usb"
    if source == "audio" and dice.chance(0.5):
        fields["pitch_hz"] = dice.pick((600.0, 700.0, 800.0))
    if source in ("iq", "audio") and fields["rig"] and dice.chance(0.8):
        fields["dial_step_hz"] = dice.pick((1.0, 10.0))
    if source != "audio" and dice.chance(0.8):
        fields["leakage_db"] = dice.between(-10, 50)
    return fields


def _instant(dice, setup):
    most_hz = (
        1200.0 if setup.source == "monitor" else np.inf if setup.leakage_db is None else _MOST_DOPPLER_HZ
    )
    while True:
        times_s, dopplers_hz = moon_pass(_YEAR_START_S + dice.between(0, 365 * 86_400), setup.frequency_hz)
        doppler_hz = dice.between(max(dopplers_hz[-1], -most_hz), min(dopplers_hz[0], most_hz))
        if dice.chance(0.1):
            doppler_hz = dice.between(-200, 200)
        near_s = float(round(np.interp(-doppler_hz, -dopplers_hz, times_s)))
        station = replace(setup, near_s=Setup.near_s).station
        if prediction_at(station, near_s).moon.elevation_deg > _LOWEST_DEG:
            untouched = setup.source == "audio" and not setup.dial_step_hz and abs(doppler_hz) < 100
            return {"near_s": near_s, "dial_on": "carrier" if untouched else "echo"}


def _keying(dice, setup):
    keying = dice.pick(("keyer", "keyer", "wsjtx", "hand"))
    if keying == "wsjtx":
        return {"keying": keying, "pitch_hz": None}
    fields = {"keying": keying}
    if setup.pitch_hz and (keying == "hand" or dice.chance(0.7)):
        fields["sidetone_db"] = dice.between(10, 30)
    if keying == "keyer" and dice.chance(0.6):
        # The operator hops by a few widths of the echo, as far as the filter will allow.
        hop_hz = min(max(dice.pick((50.0, 100.0, 200.0)), round(2 * setup.width_hz(), -1)), 400.0)
        fields |= {"hop_hz": min(hop_hz, 200.0) if setup.pitch_hz else hop_hz, "rig": True}
    if keying == "hand":  # nobody would go on keying by hand unless emeops could hear it
        if setup.source != "audio":
            fields["leakage_db"] = dice.between(10, 50)
            fields["moves_hz"] = tuple(
                round(dice.either_way(50, 300)) for _ in range(dice.pick((0, 0, 1, 2)))
            )
        elif not setup.pitch_hz:
            fields |= {"pitch_hz": 700.0, "sidetone_db": dice.between(10, 30)}
        if setup.leakage_db is None and abs(setup.path.doppler_hz) > _MOST_DOPPLER_HZ and setup.is_iq:
            return {"keying": "keyer"}
    return fields


def _oscillator(dice, setup):
    fields = {"latency_s": dice.between(0, 0.3) if dice.chance(0.5) else 0.0}
    if setup.source == "dongle" and dice.chance(0.8):
        most_ppm = min(60.0 if dice.chance(0.4) else 2.0, _MOST_ERROR_HZ / setup.if_hz * 1e6)
        fields["error_ppm"] = dice.either_way(most_ppm / 30, most_ppm)
        fields["drift_hz_s"] = dice.either_way(0.005, 0.5) * min(setup.if_hz / 432e6, 1)
    elif setup.source == "monitor":
        fields["error_ppm"] = dice.either_way(5, 200) / setup.if_hz * 1e6
        fields["drift_hz_s"] = dice.either_way(0.002, 0.1)
    elif setup.source != "dongle":  # the transmitter shares the oscillator, which leaves a clarifier's error
        fields["error_ppm"] = dice.either_way(0.1, 30) / setup.if_hz * 1e6 * dice.chance(0.4)
    return fields


def _filter(dice, setup):
    if setup.is_iq:
        return {"agc_db": dice.between(3, 15)} if dice.chance(0.15) else {}
    widths_hz = (250.0, 500.0, 500.0, 1000.0, 2400.0) if setup.pitch_hz else (1800.0, 2400.0, 2700.0)
    sweep_hz = 0.0 if setup.dial_step_hz else abs(setup.path.doppler_rate_hz_s) * 3 * setup.pulses
    away_hz = abs(setup.path.doppler_hz) * (setup.dial_on == "carrier") + sweep_hz + setup.hop_hz
    return {
        "filter_hz": dice.pick([hz for hz in widths_hz if hz > 2.4 * away_hz] or [2700.0]),
        "skirts": dice.pick(("steep", "gentle")),
        "floor_db": dice.between(-60, -25),
        "passband_stated": dice.chance(0.2),
        "agc_db": dice.between(-5, 20) if dice.chance(0.5) else None,
        "agc_decay_db_s": dice.pick((15.0, 40.0, 150.0)),
    }


def _switching(dice, setup):
    fields = {}
    if dice.chance(0.3):
        fields |= {"deaf_s": dice.between(0.1, 0.8), "deaf_noise_db": dice.between(-25, 3)}
    if setup.source == "iq" and setup.keying != "hand" and dice.chance(0.3):
        fields["mutes"] = True
    if dice.chance(0.06):
        start_s, length_s = dice.between(1, 10), dice.between(5, 15)
        fields["muted_s"] = (start_s, start_s + length_s)
        if dice.chance(0.5):  # before the first pulse, or else among them
            fields["first_s"] = round(start_s + length_s + dice.between(1, 3), 2)
    return fields


def _interference(dice, setup):
    window = prediction_at(setup.station, setup.start_s).window
    duration_s = setup.first_s + (setup.period_s + 1.5) * setup.pulses
    # All that the window passes over in the run, about the true place of the echo and the predicted one
    swept_hz = (abs(setup.path.doppler_rate_hz_s) + abs(setup.drift_hz_s)) * duration_s
    half_hz = (window.high_hz - window.low_hz) / 2
    clear_hz = 2 * half_hz + swept_hz + max(map(abs, (30, *setup.moves_hz)))
    birdies = []
    for _ in range(dice.pick((0, 0, 1, 1, 2, 3))):
        near = "carrier" if dice.chance(0.15) else "echo"
        offset_hz = dice.between(-1, 1) * (half_hz + setup.hop_hz if dice.chance(0.5) else 1000)
        from_echo_hz = offset_hz - (near == "carrier") * setup.path.doppler_hz
        in_window = min(abs(from_echo_hz), abs(from_echo_hz + setup.error_hz())) < clear_hz
        may_be_faint = setup.hop_hz or setup.width_hz() > WIDE_HZ or not in_window
        level_db = dice.between(-36 if may_be_faint else FAINT_DB, 20 if dice.chance(0.5) else -15)
        birdies.append(Birdie(level_db, offset_hz, near, on_air=dice.chance(0.4)))
    fields = {"birdies": tuple(birdies)}
    if dice.chance(0.25):
        fields |= {"impulses_per_s": dice.pick((0.5, 3.0, 20.0)), "impulse_db": dice.between(10, 30)}
    return fields


def _level(dice, setup):
    snr_db = threshold_db(setup) + (dice.between(-6, 3) if dice.chance(0.45) else dice.between(3, 30))
    # A real station falls short of its prediction more often than it beats it.
    return {"snr_db": snr_db, "predicted_db": snr_db + dice.between(-2, 6)}
