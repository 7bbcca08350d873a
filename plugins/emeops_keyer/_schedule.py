"""What the keyer sends next and when, within its limits. Times are the station's."""

import math
from dataclasses import dataclass

from emeops_keyer._morse import Morse
from emeops_keyer.limits import Duty
from emeops_keyer.settings import SHORTEST_PULSE_S, KeyerSettings

# The receiver measures its noise for 1.7 s after an echo, so Morse and its echo keep this far from pulses.
_QUIET_S = 2.0
_LATE_S = 0.5  # kept in hand for a slow rig, and for the few milliseconds that each mark is late
_REMIND_S = 600.0  # the interval that most licences ask for
_ON_TIME_S = 0.2


@dataclass(frozen=True)
class Slot:
    """A pulse or, with `morse`, an identification."""

    start_s: float
    length_s: float
    morse: Morse | None = None


@dataclass(frozen=True)
class Timing:
    """The times that change with the Moon and the rig."""

    notice_s: float  # from announcing a slot to its carrier
    length_s: float  # of the longest pulse that has the receiver back before its echo
    delay_s: float  # of the echo


def shortest_interval_s(morse: Morse, pulse_s: float, delay_s: float) -> float:
    """Return the least time from the start of one identification to the end of the next, a pulse between."""
    return 2 * (morse.length_s + delay_s + _QUIET_S) + pulse_s + _LATE_S


class Schedule:
    """With `morse`, a pulse is sent only if the identification would still fit every limit after it."""

    def __init__(self, settings: KeyerSettings, morse: Morse | None) -> None:
        self._settings, self._morse = settings, morse
        self._duty = Duty(settings)
        self._session_end_s = self._period_end_s = self._echo_end_s = self._morse_end_s = -math.inf
        self._closing = ""  # why no more pulses are to be sent
        self._owed = False  # a pulse has been sent since the last whole identification
        self._interval_from_s: float | None = None

    def begin(self, now_s: float) -> None:
        """Start a session. The duty and any identification that is owed carry over."""
        self._session_end_s, self._closing = now_s + self._settings.max_session_s, ""
        if not (self._owed and self._morse):
            self._owed, self._interval_from_s = False, None

    def close(self, reason: str) -> None:
        """Send no more pulses, and end for that reason once the station is identified."""
        self._closing = self._closing or reason

    def shift(self, step_s: float) -> None:
        """Follow a step of the clock."""
        self._duty.shift(step_s)
        self._period_end_s = self._echo_end_s = self._morse_end_s = -math.inf
        if self._interval_from_s is not None:
            self._interval_from_s += step_s

    def expiry(self, now_s: float) -> str:
        """Say that the session is over, or nothing."""
        return self._session_over() if now_s > self._session_end_s else ""

    def refusal(self, slot: Slot) -> str:
        """Say why that may not be sent, or nothing."""
        if slot.morse:
            fits = self._duty.allows(slot.morse.sent_at(slot.start_s))
            return "" if fits else "The identification would pass max_duty."
        if slot.length_s < SHORTEST_PULSE_S:
            return "The receiver would not be back before the echo of any pulse. Shorten tail or recovery."
        return self._duty.excess(slot.start_s, slot.length_s)

    def next(self, now_s: float, timing: Timing) -> Slot | str | None:
        """Return the slot to announce now, or why the session ends now, or None to wait."""
        # Nothing moves until the last echo has been heard to its end.
        clear_s = self._echo_end_s + timing.notice_s
        pulse = Slot(self._soonest_s(max(self._period_end_s, clear_s), now_s, timing), timing.length_s)
        if self._morse and self._owed:
            start_s = self._soonest_s(self._morse_start_s(self._echo_end_s, timing), now_s, timing)
            if now_s < min(start_s, pulse.start_s) - timing.notice_s:
                return None
            self.close(self._end_before(pulse, timing))
            if self._closing or self._morse_after(pulse, timing)[1] > self._due_s():
                morse = Slot(start_s, self._morse.length_s, self._morse)
                return None if now_s < start_s - timing.notice_s else self.refusal(morse) or morse
        if self._closing:
            return self._closing
        if now_s < pulse.start_s - timing.notice_s:
            return None
        if reason := self._end_before(pulse, timing):
            return reason
        return pulse if self._has_duty_for(pulse, timing) else None

    def note_sent(self, slot: Slot, start_s: float, length_s: float, delay_s: float, *, whole: bool) -> None:
        """Count what was really sent for a slot, from `start_s` and for `length_s`."""
        self._echo_end_s = start_s + length_s + delay_s
        if slot.morse:
            # Counted back from the end, since late edges have made it longer than planned.
            for mark_s, mark_length_s in slot.morse.sent_at(start_s + max(length_s - slot.length_s, 0.0)):
                if mark_s < start_s + length_s:
                    self._duty.add(mark_s, mark_length_s)
            self._morse_end_s = start_s + length_s
            self._period_end_s = max(self._period_end_s, self._echo_end_s + _QUIET_S)
            if whole:
                self._owed, self._interval_from_s = False, start_s
            return
        self.owe_identification(start_s)
        # Counting from the plan keeps the period exact, whatever each output's latency.
        on_time = abs(start_s - slot.start_s) < _ON_TIME_S
        self._period_end_s = (slot.start_s if on_time else start_s) + self._settings.period_s

    def owe_identification(self, since_s: float) -> None:
        """Note that a pulse was sent then, after which the station must be identified."""
        self._owed = True
        if self._interval_from_s is None:
            self._interval_from_s = since_s

    def note_key_down(self, start_s: float, length_s: float) -> None:
        """Count a pulse's carrier toward the duty."""
        self._duty.add(start_s, length_s)

    def reminder(self, now_s: float, *, sending: bool) -> str:
        """Ask the operator to identify, if that is due and the keyer will not. Each interval has its text."""
        if not self._owed or self._interval_from_s is None:
            return ""
        if not sending:
            return "Identify your station: the keyer has not sent your callsign since its last pulse."
        interval_s = self._settings.identify_every_s or _REMIND_S
        intervals = (now_s - self._interval_from_s) // interval_s
        if self._morse or intervals < 1:
            return ""
        sent_s = intervals * interval_s
        sent = f"{sent_s:.0f} s" if sent_s < 60 else f"{sent_s / 60:.3g} min"
        return f"Identify your station: the keyer has sent pulses for {sent}."

    def _soonest_s(self, start_s: float, now_s: float, timing: Timing) -> float:
        return start_s if now_s <= start_s - self._settings.ptt_lead_s else now_s + timing.notice_s

    def _morse_start_s(self, echo_end_s: float, timing: Timing) -> float:
        return echo_end_s + max(timing.notice_s, _QUIET_S + self._settings.ptt_lead_s)

    def _morse_after(self, pulse: Slot, timing: Timing) -> tuple[float, float]:
        """Return the soonest start of an identification after that pulse, and its latest end."""
        start_s = self._morse_start_s(pulse.start_s + pulse.length_s + timing.delay_s, timing)
        return start_s, start_s + (self._morse.length_s if self._morse else 0.0) + _LATE_S

    def _due_s(self) -> float:
        return (self._interval_from_s or 0.0) + (self._settings.identify_every_s or math.inf)

    def _end_before(self, pulse: Slot, timing: Timing) -> str:
        """Say why the session must end rather than send that pulse, or nothing."""
        if self._morse and self._morse_after(pulse, timing)[1] > self._session_end_s:
            return self._session_over()
        if pulse.length_s < SHORTEST_PULSE_S:
            return self.refusal(pulse)
        # Pulses that fit the duty by themselves wait for an identification to leave its window.
        after_morse = pulse.start_s < self._morse_end_s + self._settings.duty_window_s
        if after_morse or self._has_duty_for(pulse, timing):
            return ""
        return self.refusal(pulse) or "Another pulse and the identification would pass max_duty."

    def _has_duty_for(self, pulse: Slot, timing: Timing) -> bool:
        marks = self._morse.sent_at(self._morse_after(pulse, timing)[0]) if self._morse else []
        return self._duty.allows([(pulse.start_s, pulse.length_s), *marks])

    def _session_over(self) -> str:
        return f"The session reached max_session ({self._settings.max_session_s / 60:.3g} min)."
