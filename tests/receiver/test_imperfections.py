"""Each imperfection of the simulator, judged on its raw samples with plain FFTs."""

import numpy as np
import pytest

from emeops.errors import InputError
from emeops.messages.daemon import Tick
from emeops.messages.echoes import Transmission
from emeops.messages.rig import RigState
from emeops.predict.predictor import Predictor
from emeops.station.model import Antenna, Radio, Station
from emeops.station.table import read_table
from emeops.times import parse_time, to_datetime, to_seconds
from emeops_receiver.settings import Settings
from emeops_receiver.simulator.feed import SimulatorFeed
from emeops_receiver.situation import Situation
from tests.receiver.bench import SITE
from tests.support import MOON_UP

START_S = parse_time(MOON_UP)
AIR_HZ, IF_HZ = 1296.05e6, 144.05e6
LOW_LO_HZ, HIGH_LO_HZ = AIR_HZ - IF_HZ, AIR_HZ + IF_HZ
SKY_DB = -100.0  # of full scale in 1 Hz
CW, SSB = ["450 Hz", "950 Hz"], ["300 Hz", "2700 Hz"]
LOUD = {"snr_change": "40 dB"}
NO_ECHO = {"snr_change": "-200 dB", "birdie": False}
# Spans within the first pulse, which lasts from 0.5 to 2.8 s, within its echo, and after both
KEYED, ECHO, QUIET = (0.6, 2.6), (3.2, 5.1), (5.5, 6.4)


class Air:
    """The simulator alone, set up by the keys of a station file. Times count from its first sample."""

    def __init__(self, simulator, lo_hz=LOW_LO_HZ, speed=1.0, **receiver):
        radio = Radio(frequency_hz=AIR_HZ, power_w=200, noise_figure_db=0.4)
        station = Station(site=SITE, antenna=Antenna(diameter_m=3), radio=radio, lo_hz=lo_hz)
        table = {"source": "simulator", "simulator": {"seed": 1, **simulator}, **receiver}
        settings = read_table(Settings, table, "plugins.receiver")
        self.situation = Situation(station, settings.frequency_error_hz)
        self.prediction = Predictor(station).predict(START_S)
        self.situation.hear(self.prediction)
        self.hear(Tick, 0, simulated=True, speed=speed, epoch="first", stops=0)
        self.now_s, self.sent, self.blocks = START_S + 0.02 * speed, [], []
        report = None if settings.simulator.pulses is False else self._report
        self.feed = SimulatorFeed(settings, self.situation, lambda: self.now_s, report)
        assert not list(self.feed.take())

    def _report(self, transmission):
        self.sent.append(transmission)
        self.situation.hear(transmission)

    def hear(self, kind, time_s, **fields):
        self.situation.hear(kind(time=to_datetime(START_S + time_s), **fields))
        return self

    def dial(self, dial_hz, time_s=0.0):
        return self.hear(RigState, time_s, connected=True, mode="observe", receive_dial_hz=dial_hz)

    def run(self, seconds=6.5):
        for _ in range(round(seconds * 2) + 1):
            self.now_s += 0.5
            self.blocks += self.feed.take()
        self.samples = np.concatenate([block.samples for block in self.blocks])
        self.tuning = self.blocks[-1].tuning
        return self

    def part(self, span_s):
        return self.samples[round(span_s[0] * self.tuning.rate_hz) : round(span_s[1] * self.tuning.rate_hz)]

    def spectrum(self, span_s):
        """Frequencies, and the power in 1 Hz at each; for audio, the positive ones with all the power."""
        part, rate_hz = self.part(span_s), self.tuning.rate_hz
        window = np.blackman(len(part))
        power = np.abs(np.fft.fft(part * window, 4 * len(part))) ** 2 / (rate_hz * np.sum(window**2))
        hz = np.fft.fftfreq(len(power), 1 / rate_hz)
        return (hz, power) if np.iscomplexobj(part) else (hz[hz > 0], 2 * power[hz > 0])

    def peak_hz(self, span_s):
        hz, power = self.spectrum(span_s)
        return hz[np.argmax(power)]

    def density_db(self, span_s, low_hz, high_hz):
        """Against the cold sky's noise."""
        hz, power = self.spectrum(span_s)
        return 10 * np.log10(power[(hz > low_hz) & (hz < high_hz)].mean()) - SKY_DB

    def snr_db(self, span_s, centre_hz):
        """All within 25 Hz, against the cold sky's noise in 2500 Hz, in which noise alone is -17 dB."""
        return self.density_db(span_s, centre_hz - 25, centre_hz + 25) + 10 * np.log10(50 / 2500)

    def power_db(self, span_s):
        return 10 * np.log10(np.mean(np.abs(self.part(span_s)) ** 2))

    @property
    def doppler_hz(self):
        return self.prediction.echo.doppler_hz + 4 * self.prediction.echo.doppler_rate_hz_s


def test_by_default_it_is_a_perfect_iq_receiver_with_leakage():
    air = Air(LOUD).run()
    assert air.samples.dtype == np.complex64
    assert air.peak_hz(KEYED) == pytest.approx(0, abs=0.2)
    assert air.snr_db(KEYED, 0) == pytest.approx(10, abs=0.2)
    assert air.peak_hz(ECHO) == pytest.approx(air.doppler_hz, abs=air.prediction.echo.w90_hz / 2)
    assert air.density_db(QUIET, 5e3, 20e3) == pytest.approx(0, abs=0.3)


@pytest.mark.parametrize(("edges", "low_hz", "high_hz"), [(CW, 450, 950), (SSB, 300, 2700)])
def test_audio_noise_has_the_filters_top_skirts_and_floor(edges, low_hz, high_hz):
    air = Air({"filter": edges, "floor": "-50 dB", "pulses": False, **NO_ECHO}).run(40)
    span_s, width_hz = (0, 40), high_hz - low_hz
    assert air.samples.dtype == np.float32
    top_db = air.density_db(span_s, low_hz + 0.1 * width_hz, high_hz - 0.1 * width_hz)
    assert top_db == pytest.approx(-0.25, abs=0.35)
    for edge_hz in (low_hz, high_hz):
        assert air.density_db(span_s, edge_hz - 4, edge_hz + 4) == pytest.approx(-6, abs=1.2)
    assert -40 < air.density_db(span_s, high_hz + 0.08 * width_hz, high_hz + 0.1 * width_hz) < -20
    assert air.density_db(span_s, 4000, 5900) == pytest.approx(-50, abs=0.3)


def test_fewer_poles_give_wider_skirts():
    soft, sharp = (Air({"filter": CW, "filter_poles": poles, **NO_ECHO}).run() for poles in (3, 8))
    assert soft.density_db(ECHO, 1050, 1100) > sharp.density_db(ECHO, 1050, 1100) + 20


def test_the_filter_weakens_a_signal_beside_it_and_on_the_other_sideband():
    def heard_db(pitch_hz):
        air = Air({"filter": CW, "leakage_level": "60 dB", **NO_ECHO}).dial(IF_HZ - pitch_hz).run(3)
        return air.snr_db(KEYED, abs(pitch_hz)) - 60

    assert [heard_db(700), heard_db(950)] == pytest.approx([-0.5, -6], abs=0.1)
    assert -85 < heard_db(1500) < -70 and -85 < heard_db(-700) < -70


@pytest.mark.parametrize(
    ("lo_hz", "sideband", "offset", "rises"),
    [
        (LOW_LO_HZ, "usb", "-700 Hz", 1),
        (LOW_LO_HZ, "lsb", "700 Hz", -1),
        (HIGH_LO_HZ, "usb", "-700 Hz", -1),
        (HIGH_LO_HZ, "lsb", "700 Hz", 1),
    ],
)
def test_audio_honours_the_sideband_the_dial_offset_and_the_transverter(lo_hz, sideband, offset, rises):
    def cw_rig():
        simulator = {"filter": CW, "frequency_error": "60 Hz", **LOUD}
        return Air(simulator, lo_hz, sideband=sideband, dial_offset=offset)

    assert cw_rig().run(3).peak_hz(KEYED) == pytest.approx(700, abs=0.2)  # with no rig plugin
    air = cw_rig()
    air.dial(abs(AIR_HZ + air.doppler_hz - lo_hz)).run()
    assert air.peak_hz(ECHO) == pytest.approx(700 + rises * 60, abs=4)


@pytest.mark.parametrize(
    ("receiver", "pitch_hz"),
    [
        ({}, 1500),
        ({"sideband": "lsb"}, 1500),
        ({"frequency": "144.049 MHz"}, 1000),
        ({"frequency": "1296.049 MHz", "dial_offset": "-700 Hz"}, 1700),
    ],
)
def test_without_a_rig_plugin_the_dial_is_where_the_station_file_says(receiver, pitch_hz):
    assert Air({"filter": SSB}, **receiver).run(3).peak_hz(KEYED) == pytest.approx(pitch_hz, abs=0.2)


def test_its_tuning_tells_nothing_of_its_faults():
    faults = {"oscillator_ppm": 20, "drift": "1 Hz/s", "dial_step": "100 Hz"}
    assert Air(faults).run(0).tuning == Air({}).run(0).tuning
    audio = Air({"filter": CW, **faults}).run(0).tuning
    assert audio == Air({"filter": ["100 Hz", "4 kHz"]}).run(0).tuning
    assert (audio.low_hz, audio.high_hz) == (300, 2700)


def test_the_receivers_correction_does_not_reach_the_samples():
    assert np.array_equal(Air({}).run().samples, Air({}, frequency_error="300 Hz").run().samples)


@pytest.mark.parametrize("dial_hz", [IF_HZ + 5000, IF_HZ - 9000])
def test_sidetone_keeps_its_pitch_whatever_the_dial_and_sounds_through_the_mute(dial_hz):
    simulator = {"filter": CW, "sidetone": "620 Hz", "sidetone_level": "20 dB", "mute": True}
    air = Air({**simulator, "oscillator_ppm": 5, "relay": "300 ms"}).dial(dial_hz).run(5)
    assert air.peak_hz(KEYED) == pytest.approx(620, abs=0.2)
    assert air.snr_db(KEYED, 620) == pytest.approx(20, abs=0.1)
    loud = np.flatnonzero(np.abs(air.samples) > 0.5 * np.abs(air.samples).max()) / air.tuning.rate_hz
    assert (loud[0], loud[-1]) == pytest.approx((0.5, 2.8), abs=0.002)


@pytest.mark.parametrize("audio", [{}, {"filter": SSB}])
def test_muting_leaves_only_the_floor_until_the_relay_is_back(audio):
    air = Air({"mute": True, "relay": "400 ms", **audio, **NO_ECHO}).run()
    assert air.density_db((0.5, 3.2), 500, 2500) == pytest.approx(-60, abs=0.5)
    assert air.power_db((0.501, 3.199)) < air.power_db(QUIET) - 55
    for span_s in ((0.45, 0.5), (3.2, 3.25)):
        assert air.power_db(span_s) == pytest.approx(air.power_db(QUIET), abs=1.5)


def test_a_slow_relay_loses_the_start_of_the_echo_and_leaves_the_noise():
    quick, slow = Air(LOUD).run(), Air({"relay": "1 s", **LOUD}).run()
    lost_s = (3.2, 3.8)
    assert quick.snr_db(lost_s, quick.doppler_hz) > 15
    assert slow.snr_db(lost_s, slow.doppler_hz) == pytest.approx(-17, abs=2.5)
    assert slow.snr_db(KEYED, 0) == pytest.approx(10, abs=0.2)
    assert np.array_equal(slow.part((3.81, 6)), quick.part((3.81, 6)))


def test_a_transmission_on_the_bus_is_muted_too():
    air = Air({"mute": True, "pulses": False})
    air.hear(Transmission, 0, start=to_datetime(START_S + 1), end=to_datetime(START_S + 2), source="keyer")
    assert air.run(3).power_db((1.001, 1.999)) == pytest.approx(air.power_db((2, 3)) - 60, abs=0.3)


@pytest.mark.parametrize("audio", [{}, {"filter": SSB}])
def test_agc_holds_a_loud_carrier_down_and_recovers_at_its_rate(audio):
    air = Air({"agc": "500 ms", "leakage_level": "60 dB", "floor": "-120 dB", **audio, **NO_ECHO}).run()
    assert air.power_db(KEYED) == pytest.approx(air.power_db((0.1, 0.5)), abs=4)
    early_db, late_db = (air.density_db((start_s, start_s + 0.4), 500, 2500) for start_s in (3.0, 4.0))
    assert late_db < -20
    assert late_db - early_db == pytest.approx(2 * 8.69, abs=1)


def test_the_true_dial_moves_in_steps_and_at_the_moment_it_is_set():
    air = Air({"dial_step": "10 Hz", "leakage_level": "60 dB"})
    air.dial(IF_HZ - 1004).dial(IF_HZ - 996, 1.0).dial(IF_HZ - 1006, 1.512).run(3)
    assert [air.peak_hz(span_s) for span_s in ((0.5, 1), (1, 1.5), (1.6, 2.6))] == [1000, 1000, 1010]
    for span_s, wanted_hz in (((1.5, 1.511), 1000), ((1.514, 1.525), 1010)):
        turned = np.unwrap(np.angle(air.part(span_s)))
        slope = np.polyfit(np.arange(len(turned)) / air.tuning.rate_hz, turned, 1)[0]
        assert slope / (2 * np.pi) == pytest.approx(wanted_hz, abs=0.5)


@pytest.mark.parametrize(("lo_hz", "high_hz"), [(LOW_LO_HZ, 1440.5), (HIGH_LO_HZ, 1440.5), (0.0, 12960.5)])
def test_the_oscillator_moves_leakage_echo_and_birdie_alike(lo_hz, high_hz):
    true, off = (Air({"oscillator_ppm": ppm, **LOUD}, lo_hz).run() for ppm in (0, 10))
    for span_s in (KEYED, ECHO, QUIET):
        assert off.peak_hz(span_s) - true.peak_hz(span_s) == pytest.approx(high_hz, abs=0.6)


def test_the_oscillator_moves_audio_on_lower_sideband_down():
    air = Air({"filter": SSB, "oscillator_ppm": 2}, sideband="lsb").run(3)
    assert air.peak_hz(KEYED) == pytest.approx(1500 - 288.1, abs=0.2)


def test_drift_moves_leakage_echo_and_birdie_alike():
    true, off = (Air({"drift": drift, **LOUD}).run() for drift in ("0 Hz/s", "1 Hz/s"))
    for span_s in (KEYED, (3.6, 4.2), QUIET):
        assert off.peak_hz(span_s) - true.peak_hz(span_s) == pytest.approx(np.mean(span_s), abs=0.7)


def test_a_warming_oscillator_settles():
    air = Air({"drift": "-4 Hz/s", "warm_up": "2 s", "pulse": "20 s", "period": "30 s", **NO_ECHO}).run(16)
    assert air.peak_hz((1.8, 2.2)) == pytest.approx(-8 * 0.632, abs=0.5)
    assert air.peak_hz((14, 16)) == pytest.approx(-8, abs=0.1)


def test_a_carrier_is_clean_across_the_blocks():
    air = Air({"filter": SSB, "agc": "1 s", "leakage_level": "60 dB", "oscillator_ppm": 0.11}).run(3)
    hz, power = air.spectrum((1.5, 2.7))
    assert power[np.abs(hz - air.peak_hz(KEYED)) > 15].max() < 1e-7 * power.max()


@pytest.mark.parametrize(
    ("keys", "wanted_db"),
    [
        ({"leakage_level": "35 dB"}, [35, 35, 35]),
        ({"leakage": False}, [-17, -17, -17]),
        ({"leakage_after": 2}, [-17, -17, 10]),
    ],
)
def test_the_leakage_has_a_level_or_is_absent(keys, wanted_db):
    air = Air(keys).run(15)
    assert [air.snr_db(np.add(KEYED, 6 * n), 0) for n in range(3)] == pytest.approx(wanted_db, abs=1.5)


@pytest.mark.parametrize("speed", [1, 3])
def test_leakage_and_echo_hop_as_reported_and_the_birdie_stays(speed):
    air = Air({"hop": "200 Hz", "dial_step": "10 Hz", **LOUD}, speed=speed).run(24.5)
    hops_hz = np.array([pulse.frequency_hz - AIR_HZ for pulse in air.sent[:4]])
    assert np.ptp(hops_hz) > 50 and np.abs(hops_hz).max() <= 200 and not (hops_hz % 10).any()
    leakage_hz, echo_hz, birdie_hz = (
        np.array([air.peak_hz(np.add(span_s, 6 * n)) for n in range(4)]) + air.tuning.centre_hz - IF_HZ
        for span_s in (KEYED, ECHO, QUIET)
    )
    assert np.ptp(leakage_hz - hops_hz) < 0.3 and leakage_hz == pytest.approx(hops_hz, abs=5.2)
    assert echo_hz - leakage_hz == pytest.approx(air.doppler_hz, abs=7)
    assert np.ptp(birdie_hz) < 0.6


def test_stop_cuts_the_pulse_short_on_the_air():
    air = Air({}).run(1).hear(Tick, 1.5, simulated=True, speed=1, epoch="first", stops=1).run(2)
    assert to_seconds(air.sent[-1].end) - START_S == pytest.approx(2.02, abs=0.01)
    assert air.snr_db((1.5, 2), 0) > 9 and air.snr_db((2.1, 2.8), 0) < -12


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"filter": ["950 Hz", "450 Hz"]}, "filter: it is under 50 Hz wide"),
        ({"sidetone": "700 Hz"}, "Add a filter"),
        ({"oscillator_ppm": 5000}, "at most 200"),
    ],
)
def test_impossible_settings_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        Air(keys)


@pytest.mark.parametrize(
    ("receiver", "words"),
    [({"sample_rate": "4 kHz"}, "Raise sample_rate"), ({"passband": ["7 kHz", "8 kHz"]}, "Correct it")],
)
def test_audio_that_does_not_fit_its_rate_gives_a_reason_and_no_samples(receiver, words):
    air = Air({"filter": SSB}, **receiver)
    air.now_s += 1
    assert not list(air.feed.take()) and words in air.feed.problem
