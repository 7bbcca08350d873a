"""The plugin's loop: read the rig, follow the knob, steer, publish."""

import math
import time
from typing import Any

from emeops.devices.link import DeviceError, RequestFailed
from emeops.devices.ports import refuse_shared_port
from emeops.devices.reconnect import Reconnecting
from emeops.errors import BusError, InputError
from emeops.messages.daemon import Tick
from emeops.messages.echoes import EchoBox
from emeops.messages.prediction import Prediction
from emeops.messages.receiver import ReceiverState
from emeops.messages.rig import MODE_NAMES, DopplerMode, KeyerState, PlannedPulse, RigState
from emeops.plugin import Context
from emeops.station.frequency_plan import FrequencyPlan
from emeops.station.units import format_frequency
from emeops.times import to_datetime, to_seconds
from emeops_rig import doppler
from emeops_rig._hold import EchoHold
from emeops_rig.backends import open_rig
from emeops_rig.hamlib import HamlibRig
from emeops_rig.knob import Knob
from emeops_rig.settings import RigSettings
from emeops_rig.tuner import Tuner

POLL_S = 0.1
REPEAT_S = 0.25
DAEMON_STALE_S = 1.0
KEYER_STALE_S = 2.0  # by then its guard has unkeyed
OTHER_BAND_HZ = 5e6
LONGEST_HOLD_S = 5.0  # unused, and kept for programs that import it
_RECEIVER_STALE_S = 3.0

_REAL_RIG = "The clock is simulated, so a real rig is left alone."


class _Held(Exception):
    """Why the rig cannot be steered now."""


def _far_away(dial_hz: float) -> str:
    return (
        f"The rig is on {format_frequency(dial_hz)}, far from the operating frequency, "
        "and is left alone. Turn it back, or set the operating frequency to match."
    )


class Steering:
    def __init__(self, context: Context[RigSettings]) -> None:
        self._context = context
        self._client = context.client
        self._settings = context.settings
        self._file_mode = doppler.mode_named(context.settings.mode)
        self._mode = self._mode_before_restart()
        self._device = Reconnecting(self._connect)
        self._knob = Knob(context.client)
        self._hold = EchoHold()
        # The mode and operating frequency for which the dial was set to receive; None while it is elsewhere
        self._listening_for: tuple[DopplerMode, float] | None = None
        self._unrestored = False  # a VFO is still set for a transmission
        self._over_hz: float | None = None  # the carrier, while the rig says that it transmits
        self._problem = ""
        self._on_other_band = False
        self._ready_for: str | None = None
        self._retune_s = 0.0
        self._transmit_mode = ""
        self._published_s = self._next_poll_s = -math.inf
        self._pulse_seen: PlannedPulse | None = None

    def run(self) -> None:
        self._publish()  # not connected, so that even a quick restart disarms the keyer
        try:
            while not self._context.stopping.is_set():
                wait_s = min(max(self._next_poll_s - time.monotonic(), 0.0), POLL_S)
                for message in self._context.poll(wait_s, {"mode": self._set_mode}):
                    if isinstance(message, EchoBox):
                        self._hold.note_box(message)
                pulse = self._pulse()
                if pulse != self._pulse_seen or time.monotonic() >= self._next_poll_s:
                    self._pulse_seen = pulse
                    self._turn(pulse)
                    self._next_poll_s = time.monotonic() + POLL_S
        finally:
            self._device.close()

    def _mode_before_restart(self) -> DopplerMode:
        """A crash must not undo the operator's choice, but an edited station file does."""
        try:
            last = self._client.state().rig
        except (BusError, InputError):
            last = None
        return last.mode if last and last.file_mode == self._file_mode else self._file_mode

    def _set_mode(self, arguments: dict[str, Any]) -> str:
        if set(arguments) != {"mode"}:
            raise InputError('The action takes one argument, like {"mode": "own-echo"}.')
        mode = doppler.mode_named(str(arguments["mode"]))
        if doppler.needs_dx(mode) and self._context.station.dx is None:
            raise InputError(doppler.missing_dx(mode))
        self._mode = mode
        self._publish()
        return mode

    def _connect(self) -> Tuner:
        # Opening a serial port raises RTS and DTR, which may key the rig.
        if self._settings.is_serial:
            if self._is_simulated_clock():
                raise DeviceError(_REAL_RIG)
            refuse_shared_port(self._context.file, self._context.name, self._settings.port)
        self._on_other_band, self._listening_for = False, None
        return Tuner(
            open_rig(self._settings, self._dial_hz(0.0, self._settings.receive_tone_hz)), self._publish
        )

    def _turn(self, pulse: PlannedPulse | None) -> None:
        before = (self._problem, self._ready_for)
        # Nothing may be waiting in rigctld's queue when the keyer wants to unkey.
        if pulse is None or pulse.id != self._ready_for:
            self._ready_for = None
            if tuner := self._device.get():
                self._context.beat()
                self._attend(tuner, pulse)
            else:
                self._problem = self._device.problem
        if before != (self._problem, self._ready_for) or time.monotonic() > self._published_s + REPEAT_S:
            self._publish()
        if self._problem:
            self._context.report("warning" if self._tuner() else "error", self._problem)
        else:
            self._context.report("ok", MODE_NAMES[self._mode])

    def _attend(self, tuner: Tuner, pulse: PlannedPulse | None) -> None:
        began_s = time.monotonic()
        try:
            tuner.read(everything=pulse is not None)
            self._context.beat()
            self._follow_knob(tuner)
            self._follow_ptt(tuner)
            if pulse is not None:
                if self._prepare(tuner, pulse):
                    self._retune_s = 0.0 if tuner.split else time.monotonic() - began_s
                    if isinstance(tuner.rig, HamlibRig):
                        self._transmit_mode = tuner.rig.transmit_mode(split=tuner.split)
                    self._ready_for = pulse.id
            elif self._mode != "observe":
                self._track(tuner)
            self._problem = "" if self._mode == "observe" else tuner.problem or self._step_advice(tuner)
        except _Held as reason:
            self._problem = str(reason)
        except DeviceError as error:
            self._problem = str(error)
            if self._settings.is_serial and isinstance(error, RequestFailed):
                # Keep the port of a rig that is merely off: each opening would raise RTS and DTR again.
                self._device.device = Tuner(tuner.rig, self._publish)
            else:
                self._device.drop(error)

    def _follow_knob(self, tuner: Tuner) -> None:
        turned_hz = tuner.take_turn_hz()
        if self._mode == "observe" or self._is_barred(tuner):
            return
        station = self._context.station
        if self._on_other_band or abs(turned_hz) > OTHER_BAND_HZ:
            self._on_other_band = abs(tuner.receive_hz - self._dial_hz(0.0, 0.0)) > OTHER_BAND_HZ
        elif turned_hz:
            self._knob.turn(FrequencyPlan.of(station).sign * turned_hz, station.radio.frequency_hz)
        if self._client.fresh(Tick, DAEMON_STALE_S):
            self._knob.tell_daemon()

    def _follow_ptt(self, tuner: Tuner) -> None:
        if tuner.transmitting:
            self._over_hz = self._carrier_hz(tuner)
        elif self._over_hz is not None:
            if prediction := self._client.latest(Prediction):
                self._hold.note_key_up(self._client.now_s(), prediction.echo.delay_s, self._over_hz)
            self._over_hz = None

    def _prepare(self, tuner: Tuner, pulse: PlannedPulse) -> bool:
        """Set the transmit frequency once, for the middle of the pulse and with its hop."""
        if tuner.transmitting or self._keyed():
            raise _Held("The rig is already transmitting.")
        if self._mode == "observe":
            if abs(tuner.transmit_hz - self._dial_hz(0.0, 0.0)) > OTHER_BAND_HZ:
                raise _Held(_far_away(tuner.transmit_hz))
            return True
        prediction = self._prediction(tuner)
        middle_s = (to_seconds(pulse.start) + to_seconds(pulse.end)) / 2
        if not tuner.use_split(self._settings.split):
            return False
        if tuner.split and self._step_hz(tuner) > 1 and not self._knob.in_hand:
            # The keyer has waited out the last echo. Between close pulses there is no other time for a step.
            self._listening_for = None
            self._tune_receive(tuner, prediction)
        self._unrestored = True
        return self._tune_transmit(tuner, prediction, middle_s, pulse.hop_hz) and tuner.transmit_is_settled

    def _track(self, tuner: Tuner) -> None:
        settings, prediction = self._settings, self._prediction(tuner)
        if self._knob.in_hand and not self._unrestored:
            return
        if tuner.transmitting or self._keyed():
            if settings.retune_in_transmit and not tuner.split and not self._keyed():
                self._tune_transmit(tuner, prediction, self._client.now_s())
            return
        in_step = tuner.use_split(settings.split)
        self._tune_receive(tuner, prediction)
        if in_step and tuner.split:
            # A hand key gives no warning, so the transmit VFO is always kept ready.
            self._tune_transmit(tuner, prediction, self._aim_s() + settings.over_s / 2)
        self._unrestored = False

    def _tune_transmit(
        self, tuner: Tuner, prediction: Prediction, time_s: float, hop_hz: float = 0.0
    ) -> bool:
        shift, step_hz = doppler.transmit_shift(self._mode, prediction, time_s), self._settings.step_hz
        # Rounded by itself, so that the hop is the same whichever way the Doppler rounds.
        dial_hop_hz = round(FrequencyPlan.of(self._context.station).sign * hop_hz / step_hz) * round(step_hz)
        if not tuner.split:
            self._listening_for = None
        return tuner.tune_transmit(self._dial_hz(shift, self._settings.transmit_tone_hz) + dial_hop_hz)

    def _tune_receive(self, tuner: Tuner, prediction: Prediction) -> None:
        """Follow the Doppler, unless a coarse step must wait for an echo to end."""

        def wanted_hz(time_s: float) -> int:
            shift = doppler.receive_shift(self._mode, prediction, time_s)
            return self._dial_hz(shift, self._settings.receive_tone_hz)

        purpose = (self._mode, self._knob.frequency_hz(self._context.station.radio.frequency_hz))
        if purpose == self._listening_for and self._hold.holds(
            self._client.now_s(),
            prediction,
            self._band_hz(),
            self._step_hz(tuner),
            lambda time_s: wanted_hz(time_s) - tuner.receive_hz,
        ):
            return
        self._listening_for = purpose if tuner.tune_receive(wanted_hz(self._aim_s())) else None

    def _aim_s(self) -> float:
        """Return the middle of the time for which a setting made now will stand."""
        return self._client.now_s() + POLL_S * self._speed()

    def _band_hz(self) -> tuple[float, float] | None:
        receiver = self._client.fresh(ReceiverState, _RECEIVER_STALE_S)
        if receiver is None or receiver.low_hz is None or receiver.high_hz is None:
            return None
        return receiver.low_hz, receiver.high_hz

    def _step_hz(self, tuner: Tuner) -> float:
        return max(self._settings.step_hz, tuner.step_hz)

    def _carrier_hz(self, tuner: Tuner) -> float:
        plan = FrequencyPlan.of(self._context.station)
        return plan.if_to_air(tuner.transmit_hz + self._settings.transmit_tone_hz)

    def _prediction(self, tuner: Tuner) -> Prediction:
        """The prediction to steer by."""
        if self._is_barred(tuner):
            raise _Held(_REAL_RIG)
        if self._on_other_band:
            raise _Held(_far_away(tuner.receive_hz))
        prediction = self._client.fresh(Prediction, DAEMON_STALE_S + 1 / self._context.file.bus.rate_hz)
        if not (prediction and prediction.curve and prediction.curve.covers(self._client.now_s())):
            raise _Held("The prediction is stale, so the rig is not steered.")
        if doppler.needs_dx(self._mode) and prediction.curve.dx_doppler_hz is None:
            raise _Held(doppler.missing_dx(self._mode))
        return prediction

    def _is_barred(self, tuner: Tuner) -> bool:
        return self._is_simulated_clock() and not tuner.rig.is_harmless()

    def _is_simulated_clock(self) -> bool:
        tick = self._client.latest(Tick)
        return tick is None or tick.simulated

    def _dial_hz(self, shift: float, tone_hz: float) -> int:
        station, step_hz = self._context.station, self._settings.step_hz
        air_hz = self._knob.frequency_hz(station.radio.frequency_hz) * (1 + shift)
        return round(round((FrequencyPlan.of(station).air_to_if(air_hz) - tone_hz) / step_hz) * step_hz)

    def _step_advice(self, tuner: Tuner) -> str:
        if tuner.step_hz <= self._settings.step_hz:
            return ""
        step = f"{tuner.step_hz} Hz"
        return f'The rig tunes in steps of {step}. Select its fine step, or add step = "{step}".'

    def _speed(self) -> float:
        tick = self._client.latest(Tick)
        return tick.speed if tick else 1.0

    def _pulse(self) -> PlannedPulse | None:
        keyer = self._client.fresh(KeyerState, KEYER_STALE_S)
        return keyer.pulse if keyer else None

    def _keyed(self) -> bool:
        keyer = self._client.fresh(KeyerState, KEYER_STALE_S)
        return keyer is not None and keyer.keyed

    def _tuner(self) -> Tuner | None:
        tuner = self._device.device
        return tuner if tuner and tuner.known else None

    def _publish(self, effective_s: float = math.inf) -> None:
        """`effective_s` is on `time.monotonic()`. No state is dated before the one that it replaces."""
        now_s = time.monotonic()
        self._published_s = min(max(effective_s, self._published_s), now_s)
        readings: dict[str, Any] = {}
        if tuner := self._tuner():
            readings = {
                "receive_dial_hz": tuner.receive_hz,
                "transmit_dial_hz": tuner.transmit_hz,
                "transmit_air_hz": self._carrier_hz(tuner),
                "transmitting": tuner.transmitting or self._keyed(),
                "split": tuner.split,
            }
        self._client.publish(
            RigState(
                time=to_datetime(self._client.now_s() - (now_s - self._published_s) * self._speed()),
                connected=tuner is not None,
                mode=self._mode,
                file_mode=self._file_mode,
                simulated=self._settings.backend == "simulator",
                problem=self._problem,
                ready_for=self._ready_for,
                retune_s=self._retune_s,
                transmit_mode=self._transmit_mode if self._ready_for else "",
                **readings,
            )
        )


def run(context: Context[RigSettings]) -> None:
    Steering(context).run()
