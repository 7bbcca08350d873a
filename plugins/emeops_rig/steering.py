"""The plugin's loop: read the rig, follow the knob, steer, publish."""

import math
import time
from typing import Any

from emeops.devices.link import DeviceError, RequestFailed
from emeops.devices.ports import refuse_shared_port
from emeops.devices.reconnect import Reconnecting
from emeops.messages.daemon import Tick
from emeops.messages.echoes import EchoBox
from emeops.messages.prediction import Prediction
from emeops.messages.receiver import ReceiverState
from emeops.messages.rig import MODE_NAMES, DopplerMode, KeyerState, PlannedPulse, RigState
from emeops.plugin import Context
from emeops.station._bands import OTHER_BAND_HZ as OTHER_BAND_HZ
from emeops.times import to_datetime, to_seconds
from emeops_rig import _words, doppler
from emeops_rig._controls import Controls
from emeops_rig._dial_plan import DialPlan
from emeops_rig._hold import EchoHold
from emeops_rig._split_choice import SplitChoice
from emeops_rig.backends import open_rig
from emeops_rig.hamlib import HamlibRig
from emeops_rig.settings import RigSettings
from emeops_rig.tuner import PATIENCE_S, Tuner

POLL_S = 0.1
REPEAT_S = 0.25
DAEMON_STALE_S = 1.0
KEYER_STALE_S = 2.0  # by then its guard has unkeyed
LONGEST_HOLD_S = 5.0  # unused, and kept for programs that import it
_RECEIVER_STALE_S = 3.0
_LAST_LOOK_S = 0.05  # before a pulse; two questions take that long at 9600 baud
_DISTURBING_LAG_HZ = 10.0  # a VFO B that is heard when set may lag by the step of most such rigs
_WORD_GAP_S = 1.5  # between the words of slow Morse, with a dit that fell between two readings
_KEYED_ON_B_S = 20.0  # for a warning to outlast a short over and its echo, and be read
_REST_DELAYS = 3  # a turn is lost while a write is on its way, so a slow rig rests for twice as long as that


class _Held(Exception):
    """Why the rig cannot be steered now."""


class Steering:
    def __init__(self, context: Context[RigSettings]) -> None:
        self._context = context
        self._client = context.client
        self._settings = context.settings
        self._controls = Controls(context, self._publish)
        self._knob = self._controls.knob
        self._device = Reconnecting(self._connect)
        self._answers: dict[str, bool] = {}
        self._split = SplitChoice(self._settings, has_keyer="keyer" in context.file.plugins)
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
        self._mode_read_for: tuple[str, str | None] = ("", None)  # the receive mode then, and the pulse
        self._published_s = self._next_poll_s = -math.inf
        self._pulse_seen: PlannedPulse | None = None

    def run(self) -> None:
        self._publish()  # not connected, so that even a quick restart disarms the keyer
        try:
            while not self._context.stopping.is_set():
                wait_s = min(max(self._next_poll_s - time.monotonic(), 0.0), POLL_S)
                for message in self._context.poll(wait_s, self._controls.actions):
                    if isinstance(message, EchoBox):
                        self._hold.note_box(message)
                pulse = self._pulse()
                if pulse != self._pulse_seen or time.monotonic() >= self._next_poll_s:
                    self._pulse_seen = pulse
                    self._turn(pulse)
                    self._next_poll_s = time.monotonic() + (_LAST_LOOK_S if self._ready_for else POLL_S)
        finally:
            self._device.close()

    @property
    def _mode(self) -> DopplerMode:
        return self._controls.mode

    def _connect(self) -> Tuner:
        # Opening a serial port raises RTS and DTR, which may key the rig.
        if self._settings.is_serial:
            if self._is_simulated_clock():
                raise DeviceError(_words.REAL_RIG)
            refuse_shared_port(self._context.file, self._context.name, self._settings.port)
        self._on_other_band, self._listening_for = False, None
        self._split = SplitChoice(self._settings, has_keyer="keyer" in self._context.file.plugins)
        return Tuner(
            open_rig(self._settings, self._plan(None).receive_dial_hz(), self._answers), self._publish
        )

    def _turn(self, pulse: PlannedPulse | None) -> None:
        before = (self._problem, self._ready_for, self._controls.retuning)
        # Nothing may be waiting in rigctld's queue when the keyer wants to unkey.
        if pulse is None or pulse.id != self._ready_for:
            self._ready_for = None
            if tuner := self._device.get():
                self._context.beat()
                self._attend(tuner, pulse)
            else:
                self._problem = self._device.problem
        elif (tuner := self._tuner()) and self._may_still_look(pulse):
            try:
                tuner.read()
            except DeviceError as error:
                self._lose(tuner, error)
        tuner = self._tuner()
        self._controls.retuning &= tuner is not None and (tuner.is_moving or self._knob.in_hand)
        if (
            before != (self._problem, self._ready_for, self._controls.retuning)
            or time.monotonic() > self._published_s + REPEAT_S
        ):
            self._publish()
        if self._problem:
            usable = tuner is not None and not self._carrier_problem(tuner)
            self._context.report("warning" if usable else "error", self._problem)
        else:
            self._context.report("ok", MODE_NAMES[self._mode])

    def _attend(self, tuner: Tuner, pulse: PlannedPulse | None) -> None:
        began_s = time.monotonic()
        try:
            tuner.echo_is_due = self._hold.echo_is_due(self._client.now_s())
            tuner.steers = self._mode != "observe" and not self._is_barred(tuner)
            if not tuner.traits.sees_ptt:
                tuner.dial.swap_patience_s = self._settings.over_s + PATIENCE_S
                tuner.dial.hides_key = tuner.steers
            tuner.needs_split = self._plan(tuner).needs_split
            tuner.read(everything=pulse is not None)
            if tuner.steers and not self._key_is_down(tuner):
                tuner.leave_vfo_b()
            self._context.beat()
            self._follow_knob(tuner)
            self._follow_ptt(tuner)
            if pulse is None and self._mode != "observe":
                self._track(tuner)
            elif pulse is not None and self._prepare(tuner, pulse):
                self._retune_s = 0.0 if tuner.split else time.monotonic() - began_s + tuner.delay_s
                self._ready_for = pulse.id
            self._follow_ptt(tuner)
            self._problem = self._warning(tuner)
        except _Held as reason:
            self._problem = self._carrier_problem(tuner) or str(reason)
        except DeviceError as error:
            self._lose(tuner, error)

    def _may_still_look(self, pulse: PlannedPulse) -> bool:
        """Tell whether a rig that is ready can be read once more, for the keyer to see a late retune."""
        left_s = (to_seconds(pulse.start) - self._client.now_s()) / self._speed()
        return left_s > _LAST_LOOK_S and not self._keyed()

    def _lose(self, tuner: Tuner, error: DeviceError) -> None:
        self._problem = str(error)
        if self._settings.is_serial and isinstance(error, RequestFailed):
            # Keep the port of a rig that is merely off: each opening would raise RTS and DTR again.
            self._device.device = Tuner(tuner.rig, self._publish)
        else:
            self._device.drop(error)

    def _carrier_problem(self, tuner: Tuner) -> str:
        unreachable = self._plan(tuner).problem if self._mode != "observe" else ""
        return unreachable or _words.carrier_problem(tuner, time.monotonic())

    def _warning(self, tuner: Tuner) -> str:
        if problem := self._carrier_problem(tuner):
            return problem
        if time.monotonic() < tuner.keyed_on_b_s + _KEYED_ON_B_S:
            return _words.KEYED_ON_B
        if self._mode == "observe":
            return _words.switch_warning(tuner, self._settings)
        by_hand = tuner.traits.ptt_on_pin and "keyer" not in self._context.file.plugins
        return (
            tuner.problem
            or _words.switch_warning(tuner, self._settings)
            or self._split.warning
            or _words.unheard_echo(self._settings, self._mode)
            or (f"{_words.HIDDEN_KEY} {_words.HIDDEN_KEY_CURE}" if by_hand else "")
        )

    def _follow_knob(self, tuner: Tuner) -> None:
        if not tuner.steers:
            tuner.dial.dismiss()
            return
        if not self._key_is_down(tuner):
            tuner.test_turn(0.0 if self._on_other_band else OTHER_BAND_HZ)
        turned_hz = 0.0 if tuner.dial.is_unsure else tuner.take_turn_hz()
        plan = self._plan(tuner)
        if turned_hz:
            self._listening_for = None
        if self._on_other_band or abs(turned_hz) > OTHER_BAND_HZ:
            away = abs(tuner.receive_hz - plan.receive_dial_hz()) > OTHER_BAND_HZ
            if self._on_other_band and not away:
                tuner.dial.excuse(time.monotonic())  # the way back is no turn
            self._on_other_band = away
        elif turned_hz and not self._controls.locked:
            self._knob.turn(plan.receive.sign * turned_hz, self._context.station.radio.frequency_hz)
        if self._client.fresh(Tick, DAEMON_STALE_S):
            self._knob.tell_daemon()

    def _follow_ptt(self, tuner: Tuner) -> None:
        if tuner.transmitting:
            self._over_hz = self._carrier_hz(tuner) or self._plan(tuner).frequency_hz
        elif self._over_hz is not None:
            if prediction := self._client.latest(Prediction):
                self._hold.note_key_up(self._client.now_s(), prediction.echo.delay_s, self._over_hz)
            self._over_hz = None

    def _prepare(self, tuner: Tuner, pulse: PlannedPulse) -> bool:
        """Set the transmit frequency once, for the middle of the pulse and with its hop."""
        if tuner.transmitting or self._keyed():
            raise _Held("The rig is already transmitting.")
        if problem := self._carrier_problem(tuner):
            raise _Held(problem)
        if tuner.split and tuner.traits.b_disturbs is not False and not tuner.may_disturb:
            return False
        if self._mode == "observe":
            if abs(tuner.transmit_hz - self._plan(tuner).transmit_dial_hz()) > OTHER_BAND_HZ:
                raise _Held(_words.far_away(tuner.transmit_hz))
            self._read_transmit_mode(tuner, pulse.id)
            return tuner.transmit_is_known
        prediction = self._prediction(tuner)
        middle_s = (to_seconds(pulse.start) + to_seconds(pulse.end)) / 2
        if tuner.dial.is_unsure and not (tuner.split and tuner.dial.doubted_hz):
            raise _Held("The dial is moving. Let go of the knob.")
        if not self._use_split(tuner):
            return False
        self._read_transmit_mode(tuner, pulse.id)
        if tuner.split and self._step_hz(tuner) > 1 and not (self._knob.in_hand or tuner.dial.is_unsure):
            # The keyer has waited out the last echo. Between close pulses there is no other time for a step.
            self._listening_for = None
            self._tune_receive(tuner, prediction)
        self._unrestored = True
        arrived = self._tune_transmit(tuner, prediction, middle_s, pulse.hop_hz)
        return arrived and tuner.transmit_is_settled and tuner.transmit_is_known and not tuner.transmitting

    def _track(self, tuner: Tuner) -> None:
        settings, prediction = self._settings, self._prediction(tuner)
        if tuner.dial.is_unsure or (self._knob.in_hand and not self._unrestored):
            return
        if self._key_is_down(tuner):
            if settings.retune_in_transmit and not tuner.split and not self._keyed():
                self._tune_transmit(tuner, prediction, self._client.now_s())
            return
        in_step = self._use_split(tuner)
        if not tuner.transmitting:
            self._tune_receive(tuner, prediction)
        if in_step and tuner.split and not (tuner.transmitting or tuner.dial.is_unsure):
            if settings.transmit_tone_hz and tuner.may_disturb and self._mode_read_for[0] != tuner.panel.mode:
                self._read_transmit_mode(tuner, None)
            # A hand key gives no warning, so the transmit VFO is always kept ready.
            lag_hz = _DISTURBING_LAG_HZ if tuner.traits.b_disturbs and not self._unrestored else 0.0
            self._tune_transmit(tuner, prediction, self._aim_s() + settings.over_s / 2, lag_hz=lag_hz)
        self._unrestored = False

    def _use_split(self, tuner: Tuner) -> bool:
        return tuner.use_split(self._split.choose(tuner, needs_split=tuner.needs_split))

    def _read_transmit_mode(self, tuner: Tuner, pulse_id: str | None) -> None:
        """In split Hamlib selects VFO B for this, on nearly every rig, so it is asked seldom."""
        if isinstance(tuner.rig, HamlibRig) and self._mode_read_for != (tuner.panel.mode, pulse_id):
            self._transmit_mode = tuner.rig.transmit_mode(split=tuner.split)
            self._mode_read_for = (tuner.panel.mode, pulse_id)

    def _tune_transmit(
        self, tuner: Tuner, prediction: Prediction, time_s: float, hop_hz: float = 0.0, lag_hz: float = 0.0
    ) -> bool:
        dial_hz = self._plan(tuner).transmit_dial_hz(
            doppler.transmit_shift(self._mode, prediction, time_s), hop_hz
        )
        if not tuner.split:
            self._listening_for = None
        return abs(dial_hz - tuner.transmit_hz) < lag_hz or tuner.tune_transmit(dial_hz)

    def _tune_receive(self, tuner: Tuner, prediction: Prediction) -> None:
        """Follow the Doppler, unless a coarse step must wait for an echo to end, or a slow rig must rest."""
        plan, dial = self._plan(tuner), tuner.dial

        def wanted_hz(time_s: float) -> int:
            return plan.receive_dial_hz(doppler.receive_shift(self._mode, prediction, time_s))

        purpose = (self._mode, plan.frequency_hz)
        if purpose == self._listening_for:
            stands_hz = dial.asked_hz or dial.hz - dial.offset_hz
            if time.monotonic() < dial.asked_s + _REST_DELAYS * dial.delay_s or self._hold.holds(
                self._client.now_s(),
                prediction,
                self._band_hz(),
                plan.step_hz,
                lambda time_s: wanted_hz(time_s) - stands_hz,
            ):
                return
        hz = wanted_hz(self._aim_s() + (_REST_DELAYS / 2 + 1) * dial.delay_s)
        sent = tuner.tune_receive(hz) or (dial.asked_hz == hz and not dial.is_overdue(time.monotonic()))
        self._listening_for = purpose if sent else None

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

    def _plan(self, tuner: Tuner | None) -> DialPlan:
        station = self._context.station
        frequency_hz = self._knob.frequency_hz(station.radio.frequency_hz)
        if tuner is None:
            return DialPlan(station, self._settings, frequency_hz, self._settings.step_hz)
        is_read = tuner.split and self._mode_read_for[0] == tuner.panel.mode
        mode = (self._transmit_mode if is_read else "") or tuner.panel.mode
        return DialPlan(station, self._settings, frequency_hz, self._step_hz(tuner), mode)

    def _carrier_hz(self, tuner: Tuner) -> float | None:
        known = tuner.transmit_is_known and not self._carrier_problem(tuner)
        return self._plan(tuner).carrier_hz(tuner.transmit_hz) if known else None

    def _prediction(self, tuner: Tuner) -> Prediction:
        """The prediction to steer by."""
        if self._is_barred(tuner):
            raise _Held(_words.REAL_RIG)
        if tuner.panel.on_b:
            raise _Held(_words.ON_B)
        if self._on_other_band:
            raise _Held(_words.far_away(tuner.receive_hz))
        if problem := self._plan(tuner).problem:
            raise _Held(problem)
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

    def _speed(self) -> float:
        tick = self._client.latest(Tick)
        return tick.speed if tick else 1.0

    def _pulse(self) -> PlannedPulse | None:
        keyer = self._client.fresh(KeyerState, KEYER_STALE_S)
        return keyer.pulse if keyer else None

    def _keyed(self) -> bool:
        keyer = self._client.fresh(KeyerState, KEYER_STALE_S)
        return keyer is not None and keyer.keyed

    def _key_is_down(self, tuner: Tuner) -> bool:
        hinted = time.monotonic() < tuner.dial.last_swapped_s + _WORD_GAP_S
        unseen = not tuner.traits.sees_ptt and (hinted or self._hold.key_is_down(self._client.now_s()))
        return tuner.transmitting or self._keyed() or unseen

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
                "transmit_dial_hz": None if math.isnan(tuner.transmit_hz) else tuner.transmit_hz,
                "transmit_air_hz": self._carrier_hz(tuner),
                "transmitting": tuner.transmitting or self._keyed(),
                "split": tuner.split,
                "step_hz": self._step_hz(tuner),
                "carrier_problem": self._carrier_problem(tuner),
                "receive_mode": tuner.panel.mode,
                "learned": _words.learned(
                    tuner, self._step_hz(tuner), self._split.reason * (self._mode != "observe")
                ),
            }
        self._client.publish(
            RigState(
                time=to_datetime(self._client.now_s() - (now_s - self._published_s) * self._speed()),
                connected=tuner is not None,
                simulated=self._settings.backend == "simulator",
                problem=self._problem,
                ready_for=self._ready_for,
                retune_s=self._retune_s,
                transmit_mode=self._transmit_mode if self._ready_for else "",
                transmit_shift_hz=self._settings.transmit_shift_hz,
                **self._controls.published(),
                **readings,
            )
        )


def run(context: Context[RigSettings]) -> None:
    Steering(context).run()
