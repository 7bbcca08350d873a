"""What the simulated station's key and dial really do, and what the bus is told of it.

Times are seconds from the first sample. Frequencies are on the air, less the station's own.
"""

import heapq
import math
from dataclasses import dataclass

import numpy as np

from emeops.messages.echoes import Transmission
from emeops.messages.rig import KeyerState, PlannedPulse, RigState
from emeops.sky.path import echo_path
from emeops.times import to_datetime
from tests.stations.description import SITE

TAIL_S = 6.5  # after the last key-up, for its echo and the quiet time
POLL_S = 0.25  # how often the dial may step
RETUNE_S = 0.25  # the rig goes to a pulse's carrier this long before key-down
LEAD_S, RELEASE_S, RECOVERY_S = 0.05, 0.02, 0.05  # of PTT, round the carrier
_NOISE_BESIDE_HZ = 2500.0
_AUDIO_RATE_HZ = 8000.0


@dataclass(frozen=True)
class Dash:
    """One transmission. `ptt_s` and `release_s` enclose the carrier, and `hop_hz` is its reported part."""

    ptt_s: float
    start_s: float
    end_s: float
    release_s: float
    carrier_hz: float
    hop_hz: float = 0.0


def dashes_of(setup):
    random, at_s = np.random.default_rng([setup.seed, 1]), setup.first_s
    for index in range(setup.pulses):
        if setup.keying == "keyer":
            step_hz = setup.dial_step_hz or 1.0
            most = int(setup.hop_hz / step_hz)
            hop_hz, end_s = step_hz * int(random.integers(-most, most + 1)), at_s + setup.pulse_s
            yield Dash(at_s - LEAD_S, at_s, end_s, end_s + RELEASE_S, hop_hz, hop_hz)
        elif setup.keying == "wsjtx":
            start_s = at_s + random.uniform(0.17, 0.23)
            end_s = start_s + setup.pulse_s
            yield Dash(at_s, start_s, end_s, end_s + RELEASE_S, random.uniform(-10, 10))
        else:
            places_hz = (0.0, *setup.moves_hz)
            end_s = at_s + setup.pulse_s * random.uniform(0.75, 1)
            carrier_hz = places_hz[index * len(places_hz) // setup.pulses]
            yield Dash(at_s - 0.01, at_s, end_s, end_s + RELEASE_S, carrier_hz)
            at_s += random.uniform(0, 1.5)
        at_s += setup.period_s


class Operating:
    """`listening_hz[i]` is what the operator means to hear at `Setup.tone_hz` from `steps_s[i]` on."""

    def __init__(self, setup):
        self.setup = setup
        self.dashes = list(dashes_of(setup))
        self.duration_s = math.ceil(self.dashes[-1].end_s + TAIL_S if self.dashes else setup.first_s)
        self._knots_s = np.arange(-10.0, self.duration_s + 20, 10)
        self._dopplers_hz = echo_path(SITE, setup.start_s + self._knots_s, setup.frequency_hz).doppler_hz
        self.steps_s, self.listening_hz = self._tune()
        self.rate_hz = setup.rate_hz or (self._lowest_rate_hz() if setup.is_iq else _AUDIO_RATE_HZ)

    def doppler_hz(self, time_s):
        return np.interp(time_s, self._knots_s, self._dopplers_hz)

    def listening_at(self, time_s):
        return self.listening_hz[np.maximum(np.searchsorted(self.steps_s, time_s, "right") - 1, 0)]

    def dial_hz(self, listening_hz):
        """What the dial, or a dongle's centre, reads at the IF. In CW it reads the signal itself."""
        setup = self.setup
        zero_hz = setup.if_hz + setup.if_sign * listening_hz - setup.sideband_sign * setup.tone_hz
        return float(zero_hz - setup.dial_offset_hz)

    def _tune(self):
        setup, middle_hz = self.setup, float(self.doppler_hz(self.duration_s / 2))
        times_s = np.arange(-2.0, self.duration_s + 1, POLL_S)
        if setup.source == "dongle":  # beside the echo and the carrier, as its centre is no place for either
            wanted_hz = round(middle_hz / (1 if setup.leakage_db is None else 2), -2) - 700.0
        elif setup.source == "monitor":
            wanted_hz = round(middle_hz / 2, -1)
        elif setup.dial_step_hz:
            wanted_hz = np.round(self.doppler_hz(times_s) / setup.dial_step_hz) * setup.dial_step_hz
        else:
            wanted_hz = round(middle_hz, -1) if setup.dial_on == "echo" else 0.0
        listening_hz = wanted_hz + np.zeros(len(times_s))
        for dash in self.dashes if setup.one_vfo else ():
            first, last = np.searchsorted(times_s, (dash.start_s - RETUNE_S - 1e-6, dash.release_s))
            listening_hz[first:last] = dash.hop_hz
            times_s[last] = dash.release_s
        changes = np.flatnonzero(np.diff(listening_hz, prepend=np.inf))
        return times_s[changes], listening_hz[changes]

    def _lowest_rate_hz(self):
        setup, reach_hz = self.setup, 0.0
        for dash in self.dashes:
            echo_s = dash.end_s + 2.0
            heard = [(echo_s, dash.carrier_hz + self.doppler_hz(echo_s))]
            heard += [(dash.start_s, dash.carrier_hz)] * (setup.leakage_db is not None)
            for time_s, air_hz in heard:
                reach_hz = max(
                    reach_hz, abs(air_hz - self.listening_at(time_s)) + abs(setup.error_hz(time_s))
                )
        # Only 84 % of an SDR's band is free of its filters.
        return 4000.0 * math.ceil((reach_hz + 2 * setup.width_hz(0.9) + _NOISE_BESIDE_HZ) / 0.42 / 4000)

    def messages(self):
        """Yield what the keyer, WSJT-X and the rig plugin publish, in order of time."""
        keying = {"keyer": self._keyer(), "wsjtx": self._wsjtx(), "hand": ()}[self.setup.keying]
        return heapq.merge(self._rig() if self.setup.rig else (), keying, key=lambda message: message.time)

    def _time(self, time_s):
        return to_datetime(self.setup.start_s + float(time_s))

    def _keyer(self):
        time = self._time
        yield KeyerState(time=time(0), armed=True, keyed=False)
        for count, dash in enumerate(self.dashes):
            span = {"id": f"pulse-{count}", "start": time(dash.start_s), "end": time(dash.end_s)}
            plan = PlannedPulse(**span, hop_hz=dash.hop_hz)
            sent = {**span, "frequency_hz": self.setup.frequency_hz + dash.hop_hz, "source": "keyer"}
            before, after = {"armed": True, "pulses": count}, {"armed": True, "pulses": count + 1}
            yield KeyerState(time=time(dash.start_s - 2 * RETUNE_S), keyed=False, pulse=plan, **before)
            yield KeyerState(time=time(dash.ptt_s), keyed=True, receiving=False, pulse=plan, **before)
            yield Transmission(time=time(dash.start_s), **sent)
            yield Transmission(time=time(dash.end_s), **sent)
            yield KeyerState(time=time(dash.release_s), keyed=False, receiving=False, **after)
            yield KeyerState(time=time(dash.release_s + RECOVERY_S), keyed=False, **after)

    def _wsjtx(self):
        for count, dash in enumerate(self.dashes):
            start, end = self._time(dash.ptt_s), self._time(dash.release_s)
            sent = {"id": f"ptt-{count}", "frequency_hz": self.setup.frequency_hz, "source": "wsjtx"}
            yield Transmission(time=start, start=start, **sent)
            yield Transmission(time=end, start=start, end=end, **sent)

    def _rig(self):
        setup = self.setup
        retunes_s = np.array([dash.start_s - RETUNE_S for dash in self.dashes])
        mode = "observe" if setup.keying == "wsjtx" else "own-echo" if setup.dial_step_hz else "none"
        for time_s in np.unique(
            np.concatenate([self.steps_s, retunes_s, np.arange(0, self.duration_s, 0.5)])
        ):
            index = np.searchsorted(retunes_s, time_s, "right") - 1
            dash = self.dashes[index] if index >= 0 and time_s < self.dashes[index].release_s else None
            hop_hz = dash.hop_hz if dash else 0.0
            on_dial = setup.source in ("iq", "audio")
            yield RigState(
                time=self._time(time_s),
                connected=True,
                mode=mode,
                receive_dial_hz=self.dial_hz(self.listening_at(time_s)) if on_dial else setup.if_hz,
                transmit_dial_hz=setup.if_hz + setup.if_sign * hop_hz,
                transmit_air_hz=setup.frequency_hz + hop_hz,
                transmitting=bool(dash and setup.keying != "hand" and time_s >= dash.ptt_s),
                split=not setup.one_vfo,
            )
