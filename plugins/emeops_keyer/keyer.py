"""The plugin's loop: arming, the timing of pulses, and what is published of them."""

import logging
import math
import time
from dataclasses import dataclass
from typing import Any

from msgspec.structs import replace

from emeops.devices.link import DeviceError
from emeops.devices.ports import refuse_shared_port
from emeops.errors import InputError
from emeops.messages.base import new_id
from emeops.messages.daemon import Tick
from emeops.messages.echoes import Transmission
from emeops.messages.prediction import Prediction
from emeops.messages.receiver import ReceiverState
from emeops.messages.rig import KeyerState, PlannedPulse, RigState
from emeops.messages.rotator import RotatorState
from emeops.plugin import Context, Level
from emeops.times import to_datetime
from emeops_keyer import interlocks
from emeops_keyer._hopping import Hopper
from emeops_keyer.guard.protocol import CONNECTING, STUCK, Progress, Pulse
from emeops_keyer.limits import Duty, pulse_length_s
from emeops_keyer.lines import Lines
from emeops_keyer.settings import SHORTEST_PULSE_S, KeyerSettings

# Ticks are queued so that a stop and an arm are seen in the order in which they were given.
TOPICS = (Tick, Prediction, RigState, RotatorState, ReceiverState)

BUSY_POLL_S = 0.01
IDLE_POLL_S = 0.05
REPEAT_S = 0.2
NOTICE_S = 0.4  # for the rig, ahead of PTT
RIG_PATIENCE_S = 3.0
LAST_UNKEY_S = 2.0
_JITTER_S = 0.02

logger = logging.getLogger(__name__)


@dataclass
class _Cycle:
    """One pulse, from its announcement to the rig until PTT is released. Times are the station's."""

    plan: PlannedPulse
    start_s: float
    length_s: float
    announced_s: float  # on time.monotonic()
    redrawn: bool = False
    order: Pulse | None = None
    frequency_hz: float | None = None
    sent: Transmission | None = None
    on_s: float = math.nan  # on time.monotonic()


class Keyer:
    def __init__(self, context: Context[KeyerSettings], lines: Lines) -> None:
        self._context = context
        self._client = context.client
        self._settings = context.settings
        self._lines = lines
        self._duty = Duty(context.settings)
        self._hopper = Hopper(context.settings, context.file)
        self._tick = self._client.wait_for(Tick)
        self._armed = False
        self._reason = "Not armed yet."
        self._advice = ""
        self._pulses = 0
        self._cycle: _Cycle | None = None
        self._armed_s = 0.0
        self._period_end_s = self._echo_end_s = -math.inf
        self._state: KeyerState | None = None
        # These three are on time.monotonic().
        self._turned_s = time.monotonic()
        self._deaf_until_s = self._published_s = -math.inf

    def run(self) -> None:
        actions = {"arm": self._arm, "disarm": self._obey_disarm}
        while not self._context.stopping.is_set():
            for message in self._context.poll(
                BUSY_POLL_S if self._armed or self._cycle else IDLE_POLL_S, actions
            ):
                if isinstance(message, Tick):
                    self._follow_tick(message)
                elif isinstance(message, RigState) and not message.connected:
                    self._disarm(interlocks.RIG_LOST)  # even if it is back by now
                elif isinstance(message, ReceiverState) and (prediction := self._client.latest(Prediction)):
                    self._hopper.hear(message, prediction)
            if self._context.stopping.is_set():
                break
            self._turn()
        self._disarm("The keyer stopped.")
        deadline_s = time.monotonic() + LAST_UNKEY_S
        while True:
            self._turn()
            if not (self._cycle or self._lines.may_be_keyed) or time.monotonic() > deadline_s:
                return
            time.sleep(BUSY_POLL_S)

    def _arm(self, _: dict[str, Any]) -> KeyerState | None:
        if not self._armed:
            now_s = self._client.now_s()
            refusal = self._hindrance() or self._limit(now_s + self._settings.ptt_lead_s, self._length_s())
            if refusal or self._cycle:
                raise InputError(f"Not armed. {refusal or 'The last pulse is still ending. Try again.'}")
            self._armed, self._reason, self._armed_s = True, "", now_s
            self._publish()
        return self._state

    def _obey_disarm(self, _: dict[str, Any]) -> None:
        self._disarm("Disarmed by the operator.")
        self._publish()

    def _disarm(self, reason: str) -> None:
        if self._armed:
            self._armed, self._reason = False, reason
            self._order()
            if self._cycle and self._cycle.order is None:
                self._cycle = None
            logger.info("The keyer is disarmed. %s", reason)

    def _follow_tick(self, tick: Tick) -> None:
        last, self._tick = self._tick, tick
        if tick.epoch != last.epoch:
            self._disarm("The daemon restarted, or its clock stepped.")
            self._duty.shift(tick.time_s - last.time_s)
            self._period_end_s = self._echo_end_s = -math.inf
        elif tick.stops > last.stops:
            self._disarm("Stopped by the operator.")

    def _turn(self) -> None:
        if time.monotonic() - self._turned_s > self._lines.wiring.patience_s:
            self._disarm("The keyer stalled.")
        self._turned_s = time.monotonic()
        if fault := self._lines.mind():
            self._disarm(fault)
            self._finish(self._turned_s)
        self._follow_pulse()
        self._hopper.follow(
            self._client.now_s(),
            self._context.station.radio.frequency_hz,
            self._client.latest(RigState),
            sending=self._cycle is not None,
        )
        if self._armed and (reason := self._hindrance() or self._session_limit() or self._advance()):
            self._disarm(reason)
        self._order()
        self._publish()

    def _order(self) -> None:
        pulse = self._cycle.order if self._armed and self._cycle else None
        latest = self._client.latest(Tick) or self._tick
        self._lines.order(pulse, real_clock=not (latest.simulated or self._tick.simulated))

    def _hindrance(self) -> str:
        report = self._lines.report
        harmless = report is not None and report.harmless
        patience_s = self._lines.wiring.patience_s
        return self._device_problem() or interlocks.hindrance(self._context, patience_s, harmless=harmless)

    def _device_problem(self) -> str:
        report = self._lines.report
        if report is None:
            return CONNECTING
        return f"{STUCK} {report.problem}".strip() if report.stuck else report.problem

    def _session_limit(self) -> str:
        limit_s = self._settings.max_session_s
        if self._client.now_s() - self._armed_s <= limit_s:
            return ""
        return f"The session reached max_session ({limit_s / 60:.3g} min)."

    def _limit(self, start_s: float, length_s: float) -> str:
        if length_s < SHORTEST_PULSE_S:
            return "The receiver would not be back before the echo of any pulse. Shorten tail or recovery."
        return self._duty.excess(start_s, length_s)

    def _length_s(self) -> float:
        report, rig = self._lines.report, self._client.latest(RigState)
        devices_s = (report.unkey_s if report else 0.0) + (rig.retune_s if rig else 0.0)
        return pulse_length_s(self._settings, self._delay_s(), devices_s)

    def _delay_s(self) -> float:
        prediction = self._client.latest(Prediction)
        return prediction.echo.delay_s if prediction else 0.0

    def _advance(self) -> str:
        """Move toward the next pulse. Returns why there can be none."""
        if self._cycle is None:
            return self._announce()
        cycle = self._cycle
        if cycle.order is not None:
            return ""
        if interlocks.has_rig(self._context):
            rig = self._client.latest(RigState)
            if rig is None or rig.ready_for != cycle.plan.id:
                waiting = time.monotonic() < cycle.announced_s + RIG_PATIENCE_S
                why = rig.problem if rig else ""
                return "" if waiting else f"The rig did not set its transmit frequency. {why}".strip()
            if not self._hopper.confirm(rig, cycle.plan.hop_hz) and not cycle.redrawn:
                cycle.plan = replace(cycle.plan, id=new_id(), hop_hz=self._hopper.draw_hz())
                cycle.redrawn, cycle.announced_s = True, time.monotonic()
                return ""
            cycle.frequency_hz = rig.transmit_air_hz
        elif self._settings.hop_hz and self._settings.backend == "simulator":
            cycle.frequency_hz = self._context.station.radio.frequency_hz + cycle.plan.hop_hz
        # By now the rig has said how long it takes to retune.
        cycle.length_s = min(cycle.length_s, self._length_s())
        if reason := self._limit(cycle.start_s, cycle.length_s):
            return reason
        settings, speed = self._settings, self._tick.speed
        shortened = cycle.length_s < settings.pulse_s - 0.005
        self._advice = (
            f" Pulses are cut to {cycle.length_s:.1f} s to hear the whole echo." if shortened else ""
        )
        ptt_in_s = max(cycle.start_s - settings.ptt_lead_s - self._client.now_s(), 0.0)
        # A slow clock must not stretch the time for which a line is really on.
        lead_s, length_s, tail_s = (
            s / max(speed, 1) for s in (settings.ptt_lead_s, cycle.length_s, settings.tail_s)
        )
        cycle.order = Pulse(cycle.plan.id, time.monotonic() + ptt_in_s / speed, lead_s, length_s, tail_s)
        return ""

    def _announce(self) -> str:
        now_s, rig = self._client.now_s(), self._client.latest(RigState)
        notice_s = self._settings.ptt_lead_s + (NOTICE_S + rig.retune_s if rig else 5 * BUSY_POLL_S)
        # Nothing moves until the last echo has been heard to its end.
        start_s = max(self._period_end_s, self._echo_end_s + notice_s)
        if now_s < start_s - notice_s:
            return ""
        if now_s > start_s - self._settings.ptt_lead_s:
            start_s = now_s + notice_s
        length_s = self._length_s()
        if reason := self._limit(start_s, length_s):
            return reason
        plan = PlannedPulse(
            id=new_id(),
            start=to_datetime(start_s),
            end=to_datetime(start_s + length_s),
            hop_hz=self._hopper.draw_hz(),
        )
        self._cycle = _Cycle(plan, start_s, length_s, time.monotonic())
        return ""

    def _follow_pulse(self) -> None:
        cycle, report = self._cycle, self._lines.report
        if cycle is None or cycle.order is None or report is None:
            return
        progress = report.progress
        if progress is None or progress.id != cycle.plan.id:
            if not self._armed and not self._lines.may_be_keyed:
                self._cycle = None
            return
        if progress.on_s is not None and cycle.sent is None:
            self._report_key_down(cycle, progress.on_s)
        if progress.fault:
            self._disarm(progress.fault)
        if progress.done:
            self._disarm_on_long_key_down(progress)
            self._finish(progress.off_s or report.time_s)

    def _report_key_down(self, cycle: _Cycle, on_s: float) -> None:
        start_s = self._client.now_s() - (time.monotonic() - on_s) * self._tick.speed
        cycle.sent = Transmission(
            time=self._client.now(),
            id=cycle.plan.id,
            start=to_datetime(start_s),
            end=to_datetime(start_s + cycle.length_s),
            frequency_hz=cycle.frequency_hz,
            source="keyer",
        )
        cycle.on_s = on_s
        self._client.publish(cycle.sent)
        self._pulses += 1

    def _disarm_on_long_key_down(self, progress: Progress) -> None:
        if progress.on_s is None or progress.off_s is None:
            return
        limit_s = self._settings.max_key_down_s
        down_s = progress.off_s - progress.on_s + self._settings.blind_s
        if down_s > limit_s + _JITTER_S:
            self._disarm(f"The key was down for {down_s:.2f} s, over max_key_down ({limit_s:g} s).")

    def _finish(self, off_s: float) -> None:
        cycle, self._cycle = self._cycle, None
        if cycle is None or cycle.sent is None:
            return
        speed, start_s = self._tick.speed, cycle.sent.start.timestamp()
        down_s = max(off_s - cycle.on_s, 0.0)
        end_s = start_s + down_s * speed
        self._client.publish(replace(cycle.sent, time=self._client.now(), end=to_datetime(end_s)))
        # On a fast clock the computer's own delays would count many times over.
        self._duty.add(start_s, max(down_s, min(down_s * speed, cycle.length_s)))
        # Counting from the plan keeps the period exact, whatever each output's latency.
        on_time = abs(start_s - cycle.start_s) < 0.2
        self._period_end_s = (cycle.start_s if on_time else start_s) + self._settings.period_s
        self._echo_end_s = end_s + self._delay_s()

    def _publish(self) -> None:
        now_s, report = time.monotonic(), self._lines.report
        keyed = report.keyed if report else self._lines.may_be_keyed
        if keyed or (self._state and self._state.keyed):
            self._deaf_until_s = now_s + self._settings.recovery_s / self._tick.speed
        state = KeyerState(
            time=self._client.now(),
            armed=self._armed,
            keyed=keyed,
            receiving=not keyed and now_s >= self._deaf_until_s,
            reason=self._reason,
            pulses=self._pulses,
            simulated=report.harmless if report else self._settings.backend == "simulator",
            stuck=report is not None and report.stuck,
            pulse=self._cycle.plan if self._cycle else None,
        )
        if (
            not self._state
            or replace(self._state, time=state.time) != state
            or now_s > self._published_s + REPEAT_S
        ):
            self._state, self._published_s = state, now_s
            self._client.publish(state)
        if problem := self._device_problem():
            self._context.report("warning" if problem == CONNECTING else "error", problem)
        else:
            doing = f"Armed.{self._advice}" if self._armed else self._reason
            level: Level = "warning" if self._hopper.problem else "ok"
            self._context.report(level, f"{doing} {self._hopper.summary}".strip())


def run(context: Context[KeyerSettings]) -> None:
    try:
        if context.settings.port:
            refuse_shared_port(context.file, context.name, context.settings.port)
    except DeviceError as clash:
        _stay_disarmed(context, str(clash))
        return
    lines = Lines(context.settings.wiring(context.file))
    try:
        Keyer(context, lines).run()
    finally:
        lines.close()


def _stay_disarmed(context: Context[KeyerSettings], reason: str) -> None:
    def refuse(_: dict[str, Any]) -> None:
        raise InputError(f"Not armed. {reason}")

    context.report("error", reason)
    while not context.stopping.wait(REPEAT_S):
        context.client.publish(KeyerState(time=context.client.now(), armed=False, keyed=False, reason=reason))
        list(context.poll(0, {"arm": refuse, "disarm": lambda _: None}))
