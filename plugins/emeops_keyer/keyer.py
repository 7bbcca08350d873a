"""The plugin's loop: arming, disarming, and the state that is published."""

import logging
import math
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from msgspec.structs import replace

from emeops.devices.link import DeviceError
from emeops.devices.ports import refuse_shared_port
from emeops.errors import BusError, InputError
from emeops.messages.base import new_id
from emeops.messages.daemon import Tick
from emeops.messages.prediction import Prediction
from emeops.messages.receiver import ReceiverState
from emeops.messages.rig import KeyerState, RigState
from emeops.messages.rotator import RotatorState
from emeops.plugin import Context, Level
from emeops.station._bands import band_name
from emeops_keyer import interlocks
from emeops_keyer._carrier import CarrierCheck
from emeops_keyer._claim import Claim
from emeops_keyer._morse import identification
from emeops_keyer._schedule import Schedule, Slot
from emeops_keyer._sender import NOTICE_S as NOTICE_S
from emeops_keyer._sender import RIG_PATIENCE_S as RIG_PATIENCE_S
from emeops_keyer._sender import Sender
from emeops_keyer.guard.protocol import CONNECTING, STUCK, RigReading
from emeops_keyer.lines import Lines
from emeops_keyer.settings import KeyerSettings

# Ticks are queued so that a stop and an arm are seen in the order in which they were given.
TOPICS = (Tick, Prediction, RigState, RotatorState, ReceiverState)

BUSY_POLL_S = 0.01
IDLE_POLL_S = 0.05
REPEAT_S = 0.2
LAST_UNKEY_S = 2.0
_EXAMPLE_CALLSIGN = "N0CALL"
_READING_S = 0.4  # arming waits no longer for a slow rig, which is read again before the first pulse

logger = logging.getLogger(__name__)


class Keyer:
    def __init__(self, context: Context[KeyerSettings], lines: Lines) -> None:
        self._context = context
        self._client = context.client
        self._settings = context.settings
        self._lines = lines
        self._morse, self._no_morse = identification(context.settings, context.station.callsign)
        self._schedule = Schedule(context.settings, self._morse)
        self._carrier = CarrierCheck(context.settings)
        self._claim = Claim(lines.wiring)
        self._sender = Sender(context, lines, self._schedule, self._carrier)
        self._tick = self._client.wait_for(Tick)
        self._sender.speed = self._tick.speed
        self._armed = self._outputs_known = False
        self._reason = "Not armed yet."
        self._state: KeyerState | None = None
        # These three are on time.monotonic().
        self._turned_s = time.monotonic()
        self._deaf_until_s = self._published_s = -math.inf

    def _recall_pulses(self) -> None:
        """Take over an earlier keyer's duty and its debt of a callsign, which a crash does not clear."""
        with suppress(BusError, InputError):
            known = self._client.state()
            health = known.status.plugins.get(self._context.name)
            if known.keyer and (known.keyer.reminder or (known.keyer.armed and known.keyer.pulses)):
                self._schedule.owe_identification(self._client.now_s())
            # Only the daemon's own keyer is sure to have had these settings.
            for box in known.boxes if health and health.restarts and not self._tick.simulated else ():
                start_s, end_s = box.transmit_start.timestamp(), box.transmit_end.timestamp()
                if box.source == "keyer" and start_s < self._client.now_s():
                    self._schedule.note_key_down(start_s, end_s - start_s)

    def run(self) -> None:
        self._recall_pulses()
        actions = {"arm": self._arm, "disarm": self._obey_disarm, "finish": self._finish}
        while not self._context.stopping.is_set():
            busy = self._armed or self._sender.plan
            for message in self._context.poll(BUSY_POLL_S if busy else IDLE_POLL_S, actions):
                if isinstance(message, Tick):
                    self._follow_tick(message)
                elif isinstance(message, RigState) and not message.connected:
                    self._disarm(interlocks.RIG_LOST)  # even if it is back by now
                elif isinstance(message, ReceiverState) and (prediction := self._client.latest(Prediction)):
                    self._sender.hopper.hear(message, prediction)
            if self._context.stopping.is_set():
                break
            self._turn()
        self._disarm("The keyer stopped.")
        deadline_s = time.monotonic() + LAST_UNKEY_S
        while True:
            self._turn()
            if not (self._sender.plan or self._lines.may_be_keyed) or time.monotonic() > deadline_s:
                return
            time.sleep(BUSY_POLL_S)

    def _arm(self, _: dict[str, Any]) -> KeyerState | None:
        if not self._armed:
            if refusal := self._refusal():
                raise InputError(f"Not armed. {refusal}")
            self._armed, self._reason = True, ""
            self._schedule.begin(self._client.now_s())
            self._publish()
        return self._state

    def _refusal(self) -> str:
        first = Slot(self._client.now_s() + self._settings.ptt_lead_s, self._sender.timing().length_s)
        if refusal := self._hindrance() or self._schedule.refusal(first):
            return refusal
        if self._sender.plan:
            return "The last pulse is still ending. Try again."
        reading, rig, report = self._read_rig(), self._client.latest(RigState), self._lines.report
        if rig and rig.transmitting and time.monotonic() > self._deaf_until_s + interlocks.DEVICE_STALE_S:
            return "The rig is transmitting. Unkey it first."
        self._carrier.rig_is_real = not (report and report.harmless)
        return self._carrier.at_arming(self._context.station, rig, reading) or self._claim.take()

    def _read_rig(self) -> RigReading | None:
        """Have the guard read the rig that it keys through rigctld, and wait a little for the answer."""
        if "rigctld" not in self._lines.wiring.outputs:
            return None
        self._sender.question, deadline_s = new_id(), time.monotonic() + _READING_S
        while self._sender.reading is None and time.monotonic() < deadline_s:
            self._turn()
            time.sleep(BUSY_POLL_S)
        return self._sender.reading

    def _obey_disarm(self, _: dict[str, Any]) -> None:
        self._disarm("Disarmed by the operator.")
        self._publish()

    def _finish(self, _: dict[str, Any]) -> KeyerState | None:
        """End in good order: the pulse under way, its echo, the identification, and then disarm."""
        if self._armed:
            self._schedule.close("Finished by the operator.")
            self._sender.withdraw()
        return self._state

    def _disarm(self, reason: str) -> None:
        if self._armed:
            self._armed, self._reason = False, reason
            self._order()
            self._sender.withdraw()
            self._claim.release()
            logger.info("The keyer is disarmed. %s", reason)

    def _follow_tick(self, tick: Tick) -> None:
        last, self._tick = self._tick, tick
        self._sender.speed = tick.speed
        if tick.epoch != last.epoch:
            self._disarm("The daemon restarted, or its clock stepped.")
            self._schedule.shift(tick.time_s - last.time_s)
        elif tick.stops > last.stops:
            self._disarm("Stopped by the operator.")

    def _turn(self) -> None:
        if time.monotonic() - self._turned_s > self._lines.wiring.patience_s:
            self._disarm("The keyer stalled.")
        self._turned_s = time.monotonic()
        if fault := self._lines.mind():
            self._disarm(fault)
            self._sender.end(self._turned_s)
        if fault := self._sender.follow(armed=self._armed):
            self._disarm(fault)
        now_s, station, rig = self._client.now_s(), self._context.station, self._client.latest(RigState)
        self._sender.hopper.follow(now_s, station.radio.frequency_hz, rig, sending=bool(self._sender.plan))
        if self._armed and (
            reason := self._hindrance()
            or self._carrier.while_armed(station, rig)
            or self._schedule.expiry(now_s)
            or self._sender.advance()
        ):
            self._disarm(reason)
        self._order()
        self._publish()

    def _order(self) -> None:
        latest = self._client.latest(Tick) or self._tick
        self._lines.order(
            self._sender.order if self._armed else None,
            real_clock=not (latest.simulated or self._tick.simulated),
            question=self._sender.question,
        )

    def _hindrance(self) -> str:
        report = self._lines.report
        harmless = report is not None and report.harmless
        patience_s = self._lines.wiring.patience_s
        return self._device_problem() or interlocks.hindrance(self._context, patience_s, harmless=harmless)

    def _device_problem(self) -> str:
        report = self._lines.report
        problem = report.problem if report else CONNECTING
        return f"{STUCK} {problem}".strip() if self._lines.stuck else problem

    def _publish(self) -> None:
        now_s, report, plan = time.monotonic(), self._lines.report, self._sender.plan
        keyed = report.keyed if report else self._lines.may_be_keyed
        if keyed or (self._state and self._state.keyed):
            self._deaf_until_s = now_s + self._settings.recovery_s / self._tick.speed
        self._outputs_known |= report is not None and not report.problem
        radio, rig = self._context.station.radio, self._client.latest(RigState)
        state = KeyerState(
            time=self._client.now(),
            armed=self._armed,
            keyed=keyed,
            receiving=not keyed and now_s >= self._deaf_until_s,
            reason=self._reason,
            pulses=self._sender.pulses,
            simulated=report.harmless if report else self._settings.backend == "simulator",
            stuck=self._lines.stuck,
            pulse=plan,
            outputs_known=self._outputs_known,
            band=band_name(radio.frequency_hz + (rig.transmit_shift_hz if rig else 0.0)),
            power_w=radio.power_w,
            identifies_as=self._morse.text if self._morse else "",
            reminder=self._schedule.reminder(self._client.now_s(), sending=self._armed or plan is not None),
            caution=self._caution(),
        )
        if (
            not self._state
            or replace(self._state, time=state.time) != state
            or now_s > self._published_s + REPEAT_S
        ):
            self._state, self._published_s = state, now_s
            self._client.publish(state)
        self._context.report(*self._health(state))

    def _caution(self) -> str:
        is_example = self._morse and self._morse.text == _EXAMPLE_CALLSIGN and self._carrier.rig_is_real
        example = f"{_EXAMPLE_CALLSIGN} is only an example. Put your callsign in [station]."
        return f"{self._carrier.doubt} {example if is_example else ''}".strip()

    def _health(self, state: KeyerState) -> tuple[Level, str]:
        if problem := self._device_problem():
            return "warning" if problem == CONNECTING else "error", problem
        hopper, no_morse = self._sender.hopper, self._no_morse
        notes = (
            f"Armed. {self._sender.advice}".strip() if self._armed else self._reason,
            state.reminder,
            state.caution,
            f"{no_morse.text} {no_morse.cure}" if no_morse else "",
            hopper.summary,
        )
        level: Level = "warning" if hopper.problem or self._carrier.doubt or no_morse else "ok"
        return level, " ".join(filter(None, notes))


def run(context: Context[KeyerSettings]) -> None:
    try:
        if context.settings.port:
            refuse_shared_port(context.file, context.name, context.settings.port)
    except DeviceError as clash:
        _stay_disarmed(context, partial(str, clash), "error")
        return
    wiring = context.settings.wiring(context.file)
    # A guard begins by unkeying, which would cut the pulse of a station that shares this rigctld.
    _stay_disarmed(context, Claim(wiring).obstacle, "warning")
    if context.stopping.is_set():
        return
    lines = Lines(wiring)
    try:
        Keyer(context, lines).run()
    finally:
        lines.close()


def _stay_disarmed(context: Context[KeyerSettings], obstacle: Callable[[], str], level: Level) -> None:
    """Refuse to be armed for as long as `obstacle` gives a reason."""

    def refuse(_: dict[str, Any]) -> None:
        raise InputError(f"Not armed. {reason}")

    while (reason := obstacle()) and not context.stopping.is_set():
        context.report(level, reason)
        now = context.client.now()
        context.client.publish(
            KeyerState(time=now, armed=False, keyed=False, reason=reason, outputs_known=False)
        )
        list(context.poll(0, {"arm": refuse, "disarm": lambda _: None, "finish": refuse}))
        time.sleep(REPEAT_S)
