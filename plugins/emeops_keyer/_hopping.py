"""Draw each pulse's hop: within the setting, on the rig's step, and with its echo in the receiver's band."""

import math
import random
from dataclasses import dataclass

from emeops.errors import InputError
from emeops.messages.prediction import Prediction
from emeops.messages.receiver import ReceiverState
from emeops.messages.rig import RigState
from emeops.plugin import Finding, load_plugin
from emeops.station.model import Record
from emeops.station.settings import StationFile
from emeops_keyer.settings import KeyerSettings

# The detector needs noise beside the echo: this many times `echo.w90_hz` on each side, and at least so much.
_NOISE_WIDTHS = 2.0
_LEAST_NOISE_HZ = 50.0
_REDRAW_HZ = _LEAST_NOISE_HZ / 4  # a carrier misjudged by less costs only some of that noise
_ECHO_END_S = 6.0  # from a draw to the end of its echo, with usual relays
_SETTLE_S = 1.0  # from the end of a pulse until the rig is back and the receiver has heard so
_MEMORY_S = 30.0  # some pulses; by then the Doppler has moved the band and the carrier

NO_ROOM = Finding(
    "warning",
    "Not hopping: the receiver's band has no room beside the echo.",
    "Use a wider filter with the echo in its middle, or leave hop out.",
)


def plugin_settings(file: StationFile, name: str) -> Record | None:
    """Return another plugin's table, or None if it is absent or faulty, which that plugin reports itself."""
    try:
        return load_plugin(name, file)[1] if name in file.plugins else None
    except InputError:
        return None


def rig_step_hz(file: StationFile) -> float:
    return float(getattr(plugin_settings(file, "rig"), "step_hz", 1.0))


def obstacle(settings: KeyerSettings, rig_mode: str | None, step_hz: float) -> Finding | None:
    """Say what keeps the carrier from being moved at all. `rig_mode` is None without a rig plugin."""
    if rig_mode is None and settings.backend != "simulator":
        cause, cure = "only the rig plugin can move the carrier", "Add [plugins.rig]"
    elif rig_mode == "observe":
        cause, cure = "the rig plugin only observes", 'Give it a mode such as "own-echo" or "none"'
    elif step_hz > settings.hop_hz:
        cause = f"the rig's step, {step_hz:g} Hz, is coarser than hop"
        cure = f"Use a finer step, raise hop to {step_hz:g} Hz or more"
    else:
        return None
    return Finding("warning", f"Not hopping: {cause}.", f"{cure}, or leave hop out.")


def carriers_heard_hz(prediction: Prediction, low_hz: float, high_hz: float) -> tuple[float, float]:
    """Return the lowest and highest carrier whose echo, with noise beside it, lies in a band on the air."""
    window, echo = prediction.window, prediction.echo
    noise_hz = max(_NOISE_WIDTHS * echo.w90_hz, _LEAST_NOISE_HZ)
    # Not every receiver follows the sweep.
    sweep_hz = echo.doppler_rate_hz_s * _ECHO_END_S
    return (
        low_hz + noise_hz - window.low_hz - min(sweep_hz, 0.0),
        high_hz - noise_hz - window.high_hz - max(sweep_hz, 0.0),
    )


@dataclass(frozen=True)
class _Shift:
    """How far the rig's Doppler mode put the unhopped carrier above the operating frequency."""

    time_s: float
    mode: str
    hz: float


class Hopper:
    """Draws are independent and uniform, because the receiver's check takes every order as equally likely.

    With one VFO, the rig tells where its mode puts the carrier only once it is tuned for a pulse. So a draw
    rests on the pulse before, and `confirm` says when it must be made again. Times are the station's.
    """

    def __init__(
        self, settings: KeyerSettings, file: StationFile, source: random.Random | None = None
    ) -> None:
        self._settings = settings
        self._step_hz = self._file_step_hz = rig_step_hz(file)
        self._unheard_mode = "" if "rig" in file.plugins else None
        self._random = source or random.Random()
        self._rig: RigState | None = None
        self._now_s = self._frequency_hz = 0.0
        self._sending_s = self._band_s = -math.inf
        self._carriers_hz = (-math.inf, math.inf)
        self._shift: _Shift | None = None
        self._drawn_from = range(0)

    def follow(self, now_s: float, frequency_hz: float, rig: RigState | None, *, sending: bool) -> None:
        """Note the operating frequency and the rig. `sending` is true while a pulse is announced or on."""
        self._now_s, self._frequency_hz, self._rig = now_s, frequency_hz, rig
        if rig and not sending:
            self._step_hz = max(self._file_step_hz, rig.step_hz)
        if sending or (rig and (rig.ready_for or rig.transmitting)):
            self._sending_s = now_s
        elif rig and rig.split and rig.transmit_air_hz and self._is_settled(now_s):
            self._shift = _Shift(now_s, rig.mode, rig.transmit_air_hz - frequency_hz)

    def hear(self, receiver: ReceiverState, prediction: Prediction) -> None:
        # One VFO takes the band along to its transmit frequency, where no echo is listened for.
        away = self._rig is not None and not self._rig.split and not self._is_settled(receiver.time_s)
        if not away and receiver.low_hz is not None and receiver.high_hz is not None:
            self._carriers_hz = carriers_heard_hz(prediction, receiver.low_hz, receiver.high_hz)
            self._band_s = receiver.time_s

    def draw_hz(self) -> float:
        self._drawn_from = self._steps()
        if self.problem or not self._settings.hop_hz:
            return 0.0
        return self._random.choice(self._drawn_from) * self._step_hz

    def confirm(self, rig: RigState, hop_hz: float) -> bool:
        """Learn from a rig that is tuned for the last draw, and say whether that draw stands."""
        if rig.transmit_air_hz is None or not self._settings.hop_hz or self._obstacle():
            return True
        self._shift = _Shift(self._now_s, rig.mode, rig.transmit_air_hz - hop_hz - self._frequency_hz)
        was, now = self._drawn_from, self._steps()
        if len(was) < 2 or len(now) < 2:
            return len(was) < 2 and len(now) < 2
        return max(abs(now.start - was.start), abs(now.stop - was.stop)) * self._step_hz <= _REDRAW_HZ

    @property
    def problem(self) -> Finding | None:
        """Why the carrier does not hop, though the station file asks for it."""
        if not self._settings.hop_hz:
            return None
        return self._obstacle() or (NO_ROOM if len(self._steps()) < 2 else None)

    @property
    def summary(self) -> str:
        """A sentence for the status, or nothing if no hop is asked for."""
        if problem := self.problem:
            return f"{problem.text} {problem.cure}"
        if not self._settings.hop_hz:
            return ""
        if len(self._steps()) <= 2 * (self._settings.hop_hz // self._step_hz):
            return "Hops are narrowed to keep the echo in the receiver's band."
        return f"Hops are up to {self._settings.hop_hz:g} Hz either way."

    def _obstacle(self) -> Finding | None:
        return obstacle(self._settings, self._rig.mode if self._rig else self._unheard_mode, self._step_hz)

    def _steps(self) -> range:
        """Return the hops that may be drawn now, in steps of the rig."""
        low_hz, high_hz = -self._settings.hop_hz, self._settings.hop_hz
        carrier_hz = self._carrier_hz()
        if carrier_hz is not None and self._is_recent(self._band_s):
            # The receive dial, and the band with it, may round the other way by the time of the echo.
            low_hz = max(low_hz, self._carriers_hz[0] - carrier_hz + self._step_hz / 2)
            high_hz = min(high_hz, self._carriers_hz[1] - carrier_hz - self._step_hz / 2)
        return range(math.ceil(low_hz / self._step_hz), math.floor(high_hz / self._step_hz) + 1)

    def _carrier_hz(self) -> float | None:
        """Return where a pulse would be without its hop, if that is known."""
        rig, shift = self._rig, self._shift
        if rig is None:
            return self._frequency_hz
        if shift and shift.mode == rig.mode and self._is_recent(shift.time_s):
            return self._frequency_hz + shift.hz
        return None

    def _is_settled(self, time_s: float) -> bool:
        # The second case is a clock that has stepped back.
        return time_s > self._sending_s + _SETTLE_S or self._now_s < self._sending_s - _SETTLE_S

    def _is_recent(self, time_s: float) -> bool:
        return abs(self._now_s - time_s) < _MEMORY_S
