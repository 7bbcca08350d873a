"""Take each pulse or identification from its announcement to the rig until PTT is released."""

import math
import time
from dataclasses import dataclass
from dataclasses import replace as changed

from msgspec.structs import replace

from emeops.messages.base import new_id
from emeops.messages.echoes import Transmission
from emeops.messages.prediction import Prediction
from emeops.messages.rig import PlannedPulse, RigState
from emeops.plugin import Context
from emeops.times import to_datetime
from emeops_keyer import interlocks
from emeops_keyer._carrier import CarrierCheck
from emeops_keyer._hopping import Hopper
from emeops_keyer._schedule import Schedule, Slot, Timing
from emeops_keyer.guard.protocol import NOT_KEYED, Progress, Pulse, RigReading
from emeops_keyer.limits import pulse_length_s
from emeops_keyer.lines import Lines
from emeops_keyer.settings import KeyerSettings

NOTICE_S = 0.4  # for the rig, ahead of PTT
RIG_PATIENCE_S = 3.0
_GUARD_NOTICE_S = 0.05  # without a rig plugin, only the guard has to hear of it
_JITTER_S = 0.02


@dataclass
class _Cycle:
    slot: Slot
    plan: PlannedPulse
    announced_s: float  # on time.monotonic()
    redrawn: bool = False
    order: Pulse | None = None
    frequency_hz: float | None = None
    start_s: float | None = None  # when the carrier came on, in the station's time
    on_s: float = math.nan  # the same, on time.monotonic()


class Sender:
    """Methods that return text give a reason to disarm, or nothing."""

    def __init__(
        self, context: Context[KeyerSettings], lines: Lines, schedule: Schedule, carrier: CarrierCheck
    ) -> None:
        self.hopper = Hopper(context.settings, context.file)
        self.pulses = 0
        self.advice = ""
        self.speed = 1.0  # of the station's clock
        self.question = ""  # for the guard to read the rig
        self._context, self._client, self._settings = context, context.client, context.settings
        self._lines, self._schedule, self._carrier = lines, schedule, carrier
        self._cycle: _Cycle | None = None

    @property
    def plan(self) -> PlannedPulse | None:
        """What is announced or under way."""
        return self._cycle.plan if self._cycle else None

    @property
    def order(self) -> Pulse | None:
        """What the guard is to send, once every check is passed."""
        return self._cycle.order if self._cycle else None

    @property
    def reading(self) -> RigReading | None:
        """The guard's answer to `question`, once it has come."""
        report = self._lines.report
        return report.reading if report and report.reading.question == self.question else None

    def timing(self) -> Timing:
        report, rig = self._lines.report, self._client.latest(RigState)
        prediction = self._client.latest(Prediction)
        delay_s = prediction.echo.delay_s if prediction else 0.0
        devices_s = (report.unkey_s if report else 0.0) + (rig.retune_s if rig else 0.0)
        notice_s = self._settings.ptt_lead_s + (NOTICE_S + rig.retune_s if rig else _GUARD_NOTICE_S)
        return Timing(notice_s, pulse_length_s(self._settings, delay_s, devices_s), delay_s)

    def withdraw(self) -> None:
        """Drop what is only announced. What the guard has been given is followed to its end."""
        if self.order is None:
            self._cycle = None

    def advance(self) -> str:
        """Move toward the next pulse or identification."""
        if self._cycle:
            return "" if self._cycle.order else self._prepare(self._cycle)
        slot = self._schedule.next(self._client.now_s(), self.timing())
        if not isinstance(slot, Slot):
            return slot or ""
        plan = PlannedPulse(
            id=new_id(),
            start=to_datetime(slot.start_s),
            end=to_datetime(slot.start_s + slot.length_s),
            hop_hz=0.0 if slot.morse else self.hopper.draw_hz(),
            morse=slot.morse.text if slot.morse else "",
        )
        self._cycle = _Cycle(slot, plan, time.monotonic())
        return ""

    def _prepare(self, cycle: _Cycle) -> str:
        """Wait for the rig to be read back, check it, and give the guard its order."""
        station, rig, reading = self._context.station, self._client.latest(RigState), None
        waiting = time.monotonic() < cycle.announced_s + RIG_PATIENCE_S
        if interlocks.has_rig(self._context):
            if rig is None or rig.ready_for != cycle.plan.id:
                why = rig.problem if rig else ""
                return "" if waiting else f"The rig did not set its transmit frequency. {why}".strip()
            if not (cycle.slot.morse or self.hopper.confirm(rig, cycle.plan.hop_hz) or cycle.redrawn):
                cycle.plan = replace(cycle.plan, id=new_id(), hop_hz=self.hopper.draw_hz())
                cycle.redrawn, cycle.announced_s = True, time.monotonic()
                return ""
            cycle.frequency_hz = rig.transmit_air_hz
        elif self._settings.hop_hz and self._settings.backend == "simulator":
            cycle.frequency_hz = station.radio.frequency_hz + cycle.plan.hop_hz
        if "rigctld" in self._lines.wiring.outputs and not (rig and rig.transmit_mode):
            self.question = cycle.plan.id
            if (reading := self.reading) is None:
                return "" if waiting else "The rig's mode and frequency could not be read."
        if not cycle.slot.morse:
            # By now the rig has said how long it takes to retune.
            length_s = min(cycle.slot.length_s, self.timing().length_s)
            cycle.slot, cut = (
                changed(cycle.slot, length_s=length_s),
                length_s < self._settings.pulse_s - 0.005,
            )
            self.advice = f"Pulses are cut to {length_s:.1f} s to hear the whole echo." if cut else ""
        if reason := self._carrier.before_keying(station, rig, reading) or self._schedule.refusal(cycle.slot):
            return reason
        cycle.order = self._order_for(cycle)
        return ""

    def _order_for(self, cycle: _Cycle) -> Pulse:
        settings, slot = self._settings, cycle.slot
        ptt_in_s = max(slot.start_s - settings.ptt_lead_s - self._client.now_s(), 0.0)
        scale = 1 / max(self.speed, 1)  # a slow clock must not stretch the time for which a line is really on
        marks = slot.morse.marks if slot.morse else ()
        return Pulse(
            id=cycle.plan.id,
            ptt_at_s=time.monotonic() + ptt_in_s / self.speed,
            lead_s=settings.ptt_lead_s * scale,
            length_s=slot.length_s * scale,
            tail_s=settings.tail_s * scale,
            marks=tuple((pause_s * scale, length_s * scale) for pause_s, length_s in marks),
        )

    def follow(self, *, armed: bool) -> str:
        """Take in the guard's progress, and report a pulse at key-down and again at its end."""
        cycle, report = self._cycle, self._lines.report
        if cycle is None or cycle.order is None or report is None:
            return ""
        progress = report.progress
        if progress is None or progress.id != cycle.plan.id:
            if not armed and not self._lines.may_be_keyed:
                self._cycle = None
            return ""
        if progress.on_s is not None and cycle.start_s is None:
            cycle.on_s, cycle.start_s = progress.on_s, self._station_s(progress.on_s)
            if (rig := self._client.latest(RigState)) and rig.ready_for == cycle.plan.id:
                cycle.frequency_hz = rig.transmit_air_hz or cycle.frequency_hz  # the knob may have moved it
            self._report(cycle, cycle.slot.length_s)
            self.pulses += not cycle.slot.morse
        if not progress.done:
            return progress.fault
        self.end(progress.off_s or report.time_s, whole=progress.whole, sent=progress.fault != NOT_KEYED)
        return progress.fault or ("" if cycle.slot.morse else self._long_key_down(progress))

    def end(self, off_s: float, *, whole: bool = False, sent: bool = True) -> None:
        """Close the account of a carrier that ended at `off_s` on `time.monotonic()`.

        One that was not `sent` is reported with no length, so that it is not measured. It still counts.
        """
        cycle, self._cycle = self._cycle, None
        if cycle is None or cycle.start_s is None:
            return
        down_s = max(off_s - cycle.on_s, 0.0)
        length_s = down_s * self.speed
        self._report(cycle, length_s if sent else 0.0)
        # Worked out afresh, since the clock may have stepped in the pulse.
        start_s = self._station_s(cycle.on_s)
        if not cycle.slot.morse:
            # On a fast clock the computer's own delays would count many times over.
            self._schedule.note_key_down(start_s, max(down_s, min(length_s, cycle.slot.length_s)))
        self._schedule.note_sent(cycle.slot, start_s, length_s, self.timing().delay_s, whole=whole)

    def _report(self, cycle: _Cycle, length_s: float) -> None:
        """Publish a pulse. An identification gets no echo box, and so is neither measured nor logged."""
        if cycle.slot.morse or cycle.start_s is None:
            return
        self._client.publish(
            Transmission(
                time=self._client.now(),
                id=cycle.plan.id,
                start=to_datetime(cycle.start_s),
                end=to_datetime(cycle.start_s + length_s),
                frequency_hz=cycle.frequency_hz,
                source="keyer",
            )
        )

    def _long_key_down(self, progress: Progress) -> str:
        if progress.on_s is None or progress.off_s is None:
            return ""
        limit_s = self._settings.max_key_down_s
        down_s = progress.off_s - progress.on_s + self._settings.blind_s
        if down_s <= limit_s + _JITTER_S:
            return ""
        return f"The key was down for {down_s:.2f} s, over max_key_down ({limit_s:g} s)."

    def _station_s(self, monotonic_s: float) -> float:
        return self._client.now_s() - (time.monotonic() - monotonic_s) * self.speed
