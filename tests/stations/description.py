"""A simulated station with its faults, and what its operator has told emeops of it."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np
from msgspec.structs import replace

from emeops.predict.predictor import Predictor
from emeops.sky.path import echo_path
from emeops.station.model import Antenna, Radio, Site, Station
from emeops.times import parse_time
from tests.measure.signals import scatterers
from tests.support import MOON_UP

SITE = Site(latitude_deg=38.1919, longitude_deg=-83.4389, height_m=350)
SSB_TONE_HZ = 1500.0
NOISE_FIGURE_DB = 1.0


@dataclass(frozen=True)
class Birdie:
    level_db: float
    offset_hz: float = 0.0  # on the air, from where `near` really appears in the middle of the run, unhopped
    near: Literal["echo", "carrier"] = "echo"
    on_air: bool = False  # else it is the receiver's own, and stays put in the samples


@dataclass(frozen=True)
class Neighbour:
    """Another station's carrier, `offset_hz` from ours and keyed in `spans_s` from the first sample."""

    level_db: float
    offset_hz: float
    spans_s: tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Setup:
    """The defaults are a faultless dongle and a keyer on 23 cm. Levels are dB over the noise in 2500 Hz."""

    seed: int = 0

    frequency_hz: float = 1296.1e6
    diameter_m: float = 3.0
    gain_dbi: float | None = None  # of Yagis, in place of the dish
    lo_hz: float = 0.0  # the transverter's oscillator, on either side
    near_s: float = parse_time(MOON_UP)  # when the run starts, unless `doppler_hz` moves it
    doppler_hz: float | None = None  # start when the Doppler of that pass comes nearest to this

    snr_db: float | None = -12.0  # None: no echo
    predicted_db: float | None = None  # sets the power in the station file; None: `snr_db`, or else -15

    # `dongle`: IQ at a fixed centre. `iq`: IQ on the rig's dial. `audio`: the rig's own.
    # `monitor`: the audio of a second receiver, tuned between the carrier and the echo.
    source: Literal["dongle", "iq", "audio", "monitor"] = "dongle"
    rate_hz: float | None = None  # None: the lowest that holds the echo, any leakage, and noise beside them
    sideband: Literal["usb", "lsb"] = "usb"
    pitch_hz: float | None = None  # audio in CW, stated as `dial_offset`; None: SSB, listening at 1500 Hz
    rig: bool = False  # a rig plugin reports the dial
    dial_on: Literal["echo", "carrier"] = "echo"  # on the carrier, the settings give no `frequency`
    dial_step_hz: float = 0.0  # the dial follows the Doppler in such steps; 0: it stays put
    one_vfo: bool = False  # the dial goes to the carrier for each pulse

    keying: Literal["keyer", "wsjtx", "hand"] = "keyer"
    pulses: int = 6
    pulse_s: float = 2.3  # a hand's dashes are up to a quarter shorter
    period_s: float = 6.0  # a hand's is up to 1.5 s longer
    first_s: float = 3.0  # the first key-down, from the first sample
    hop_hz: float = 0.0  # the keyer's, either way
    moves_hz: tuple[float, ...] = ()  # where a hand key's operator puts the carrier in turn, telling nobody

    error_ppm: float = 0.0  # the receiver shows the frequency that it is tuned to this much too high
    drift_hz_s: float = 0.0
    latency_s: float = 0.0  # unstated
    leakage_db: float | None = None
    sidetone_db: float | None = None  # at the pitch, or else 700 Hz

    filter_hz: float | None = None  # its width at -3 dB; None: 2700 Hz for audio, and none for IQ
    skirts: Literal["steep", "gentle"] = "steep"
    floor_db: float = -45.0  # the hiss that neither the filter, the AGC nor muting touches
    passband_stated: bool = False
    agc_db: float | None = None  # its threshold over the noise in the passband; below 0 it rides on noise
    agc_decay_db_s: float = 40.0

    mutes: bool | None = None  # while keyed; None: only the rig's own audio does
    muted_s: tuple[float, float] | None = None  # a long stretch, from the first sample
    deaf_s: float = 0.0  # a slow relay comes back this long after key-up
    deaf_noise_db: float = -15.0  # the noise while that relay is over

    birdies: tuple[Birdie, ...] = ()
    neighbours: tuple[Neighbour, ...] = ()
    impulses_per_s: float = 0.0
    impulse_db: float = 25.0  # their usual peak

    annotated: bool | None = None  # a recording lists the pulses, as emeops's own do; None: if the keyer hops

    @property
    def is_iq(self):
        return self.source in ("dongle", "iq")

    @property
    def if_sign(self):
        """Hertz at the IF for each hertz on the air."""
        return -1 if self.lo_hz > self.frequency_hz else 1

    @property
    def if_hz(self):
        return abs(self.frequency_hz - self.lo_hz)

    @property
    def sideband_sign(self):
        return 1 if self.sideband == "usb" else -1

    @property
    def tone_hz(self):
        """Where in the samples the operator listens."""
        return 0.0 if self.is_iq else self.pitch_hz or SSB_TONE_HZ

    @property
    def dial_offset_hz(self):
        return -self.sideband_sign * self.pitch_hz if self.pitch_hz and not self.is_iq else 0.0

    @property
    def passband_hz(self):
        """The filter's edges in the samples, or None without one."""
        if self.is_iq:
            return self.filter_hz and (-self.filter_hz / 2, self.filter_hz / 2)
        width_hz = self.filter_hz or 2700.0
        low_hz = max(self.tone_hz - width_hz / 2, 150.0)
        return low_hz, low_hz + width_hz

    @cached_property
    def start_s(self):
        if self.doppler_hz is None:
            return self.near_s
        times_s, dopplers_hz = moon_pass(self.near_s, self.frequency_hz)
        return float(round(np.interp(-self.doppler_hz, -dopplers_hz, times_s)))

    @cached_property
    def station(self):
        antenna = Antenna(gain_dbi=self.gain_dbi) if self.gain_dbi else Antenna(diameter_m=self.diameter_m)
        radio = Radio(frequency_hz=self.frequency_hz, power_w=1.0, noise_figure_db=NOISE_FIGURE_DB)
        station = Station(site=SITE, antenna=antenna, radio=radio, lo_hz=self.lo_hz)
        wanted_db = next(db for db in (self.predicted_db, self.snr_db, -15.0) if db is not None)
        one_watt_db = prediction_at(station, self.start_s).link.snr_db
        assert one_watt_db is not None, "The Moon is down at that time."
        power_w = float(np.clip(10 ** ((wanted_db - one_watt_db) / 10), 1e-6, 2e6))
        return replace(station, radio=replace(radio, power_w=power_w))

    @cached_property
    def path(self):
        return echo_path(SITE, self.start_s, self.frequency_hz)

    @cached_property
    def spectrum(self):
        """Dopplers as fractions of the limb-to-limb spread, and the share of the power at each."""
        # Rules of thumb: a tapered dish has a beam of 1.16 wavelengths over its diameter (Kraus for Yagis).
        dish_deg = np.degrees(1.16 * 299_792_458 / self.frequency_hz / self.diameter_m)
        beam_deg = (27_000 / 10 ** (self.gain_dbi / 10)) ** 0.5 if self.gain_dbi else dish_deg
        bands = np.log([144e6, 1296e6, 10.368e9, 77.184e9])
        roughness = np.interp(np.log(self.frequency_hz), bands, [0.1, 0.15, 0.4, 1.0])
        return _spectrum(float(f"{min(beam_deg, 10):.3g}"), round(roughness, 2))

    def width_hz(self, share=0.5):
        """The true width of the middle `share` of the echo's power, at the start."""
        fractions, shares = self.spectrum
        ends = np.interp((0.5 - share / 2, 0.5 + share / 2), np.cumsum(shares), fractions)
        return float(np.ptp(ends) * self.path.limb_to_limb_hz)

    def error_hz(self, time_s=0.0):
        """How much too high the receiver shows a signal on the air, `time_s` after the first sample."""
        return self.if_sign * (self.error_ppm * 1e-6 * self.if_hz + self.drift_hz_s * time_s)


def moon_pass(near_s, frequency_hz):
    """Times within about four hours of the Moon's nearest transit, and the falling Doppler at each."""
    times_s = near_s + np.arange(-17 * 3600.0, 17 * 3600.0, 900.0)
    path = echo_path(SITE, times_s, frequency_hz)
    transit = 17 + int(np.argmin(path.doppler_rate_hz_s[17:-17]))
    kept = slice(transit - 16, transit + 17)
    return times_s[kept], path.doppler_hz[kept]


@lru_cache(maxsize=8)
def prediction_at(station, time_s):
    return Predictor(station).predict(time_s)


@lru_cache(maxsize=64)
def _spectrum(beam_deg, roughness):
    fractions, shares = scatterers(1.0, beam_deg, roughness)
    shares, edges = np.histogram(fractions, 2000, weights=shares)
    return (edges[1:] + edges[:-1]) / 2, (shares + shares[::-1]) / 2
