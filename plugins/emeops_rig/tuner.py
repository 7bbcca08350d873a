"""Write the dials and read them back, at times when that is safe and the answers can be believed."""

import math
import time
from collections.abc import Callable

from emeops.station.units import format_frequency
from emeops_rig._dial import Dial
from emeops_rig._traits import Panel, Selecting, Telling, Traits
from emeops_rig._transmit_vfo import TransmitVfo
from emeops_rig._vfo import PATIENCE_S as PATIENCE_S
from emeops_rig._vfo import RETRY_S as RETRY_S
from emeops_rig._vfo import Vfo
from emeops_rig.rig import Rejected, Rig

SPLIT_POLL_S = 1.0
_DISTURBING_POLL_S = 10.0  # for a VFO B that is heard each time that it is read
_GIVE_UP_S = 3.0  # on split. Hamlib's Kenwood status is half a second old, so one try proves nothing
_MISROUTED_WRITES = 3
_WIDEST_RIT_HZ = 10e3
_NEAR_HZ = 20.0  # a carrier on its way is published while it is this near, as a Doppler step is


class Tuner:
    """`changed` is called with the `time.monotonic()` at which each change of the read-back took effect."""

    def __init__(self, rig: Rig, changed: Callable[[float], None]) -> None:
        self.rig = rig
        self.known = False  # everything has been read once
        self.transmitting = False
        self.split = False
        self.traits = Traits()
        self.panel = Panel()
        self.echo_is_due = False  # set by the caller, and then nothing may disturb the receiver
        self.steers = False  # set by the caller, unless another program may move the VFOs
        self.needs_split = False  # set by the caller, and then one VFO is no cure
        self.keyed_on_b_s = -math.inf  # when a key was last found to have caught VFO B selected
        self.dial = Dial()
        self._b = TransmitVfo()
        self._changed = changed
        self._telling = rig if isinstance(rig, Telling) else None
        self._read_s = self._polled_s = self._split_asked_s = self._a_asked_s = -math.inf
        self._ptt_s = -math.inf  # when the PTT was last seen to change
        self._crossed = False  # a command may have reached the wrong VFO, so the dial may be anywhere
        self._unrouted = False  # since the last write to VFO B, the dial has shown only that VFO
        self._split_wanted: tuple[bool, float] | None = None  # what the rig has not done, and since when
        self._misrouted = 0

    @property
    def receive_hz(self) -> float:
        """Where the rig listens, with any RIT that it states and leaves out of its reading."""
        return self.dial.hz + (0.0 if self.dial.offset_hz else self.panel.rit_hz)

    @property
    def transmit_hz(self) -> float:
        """The transmit VFO as last read, or NaN if it has yet to be."""
        return self._b.hz if self.split else self.dial.hz - self.dial.offset_hz

    @property
    def step_hz(self) -> int:
        """The coarsest step that the rig has shown."""
        return max(self.dial.step_hz, self._b.step_hz)

    @property
    def delay_s(self) -> float:
        """How long the rig has lately taken to show a write."""
        return max(self.dial.delay_s, self._b.delay_s)

    @property
    def may_disturb(self) -> bool:
        """Whether the receiver may be switched away for a moment."""
        return not (self.echo_is_due or self.transmitting)

    @property
    def transmit_is_settled(self) -> bool:
        """A small write that the rig shows late looks, at first, like one that it has rounded away."""
        swapped = self._b.is_swapped or self.dial.is_swapped
        return not swapped and (self._b if self.split else self.dial).is_settled(time.monotonic())

    @property
    def transmit_is_known(self) -> bool:
        """Whether `transmit_hz` is where the transmit VFO really is."""
        if self._split_is_changing or (self.panel.on_b and (self.split or self._is_leaving_b)):
            return False
        vfo = self._b if self.split else self.dial
        astray = vfo.unanswered_s is not None and vfo.miss_hz > _NEAR_HZ and not vfo.refusal
        if self.split:
            # A VFO B that reads away from where we put it is set again before it is believed.
            strayed = self.steers and abs(vfo.hz - vfo.put_hz) > _NEAR_HZ
            lost = strayed or self._b.is_lost or (self._unrouted and not self.transmitting)
            return not (astray or lost or self.split_fault or math.isnan(vfo.hz))
        # A dial that stays a little way off may be locked, or may have RIT in its reading.
        return not astray or (vfo.is_overdue(time.monotonic()) and vfo.miss_hz > _WIDEST_RIT_HZ)

    @property
    def is_moving(self) -> bool:
        """Whether a setting is on its way, and not yet late."""
        now_s = time.monotonic()
        waits = (vfo.unanswered_s is not None and not vfo.is_overdue(now_s) for vfo in (self.dial, self._b))
        return any(waits) or self.dial.is_unsure or self._split_is_changing

    @property
    def split_fault(self) -> str:
        """What is wrong with VFO B, without the cure, or nothing."""
        b = self._b
        if self._misrouted:
            return "The transmit frequency went into the receive VFO."
        if self.split and b.asked_hz and not b.refusal and b.has_missed():
            return (
                f"The rig stays on {format_frequency(b.hz)} in VFO B when sent to "
                f"{format_frequency(b.asked_hz)}, or reads it back wrong."
            )
        if self.needs_split and self._refused_split is True:
            return "The rig does not go into split."
        return ""

    @property
    def split_cure(self) -> str:
        """What to do about `split_fault`."""
        if self.needs_split:
            return "Select VFO A and split at the rig, or remove transmit_shift and transmit_lo."
        return "Select VFO A, or add split = false."

    @property
    def split_failure(self) -> str:
        """Why split has failed for long enough to be given up, or nothing."""
        wanted = self._split_wanted
        if wanted and self._refused_split is True and self._polled_s > wanted[1] + _GIVE_UP_S:
            return "The rig does not go into split."
        lasting = self._misrouted >= _MISROUTED_WRITES or self._b.has_missed(_GIVE_UP_S)
        return self.split_fault if lasting else ""

    @property
    def problem(self) -> str:
        now_s, dial = time.monotonic(), self.dial
        if fault := self.split_fault:
            return f"{fault} {self.split_cure}"
        for vfo in (dial, self._b):
            if vfo.refusal and vfo.is_overdue(now_s):
                return vfo.refusal
        # A write that a key has crossed may be unread or ignored, and is made again after the over.
        if dial.asked_hz and dial.asked_s > self._ptt_s and dial.is_overdue(now_s) and not dial.is_unsure:
            return (
                f"The rig stays on {format_frequency(dial.hz)} when sent to {format_frequency(dial.asked_hz)}"
                ". Unlock its dial, switch RIT off, or correct [transverter] lo."
            )
        if self._refused_split is None:
            return ""
        if self._refused_split:
            return "The rig does not go into split. Add split = false."
        return "The rig does not go out of split. Switch it off at the rig."

    def close(self) -> None:
        self.rig.close()

    def read(self, *, everything: bool = False) -> None:
        before, was_transmitting = self._shown(), self.transmitting
        last_read_s = self._read_s if self.known else time.monotonic()
        self.transmitting = self.rig.transmitting()
        if self._telling and not self.known:
            self.traits = self._telling.traits()
        keyed = self.transmitting != was_transmitting
        self.echo_is_due |= was_transmitting and not self.transmitting
        if keyed:
            self._ptt_s = time.monotonic()
        if keyed or self.transmitting:
            self.dial.note_keying(time.monotonic())
            self._b.note_keying(time.monotonic())
        changing = keyed or self._split_is_changing or self._is_leaving_b
        polled = everything or changing or time.monotonic() > self._polled_s + SPLIT_POLL_S
        if polled:
            self._poll_switches()
        if keyed and was_transmitting and self.split and self.panel.on_b and self.traits.b_disturbs:
            self.keyed_on_b_s = time.monotonic()
        if not (self.transmitting and self.split):
            self._read_dial()
            if self.split and self._b_wants_reading(polled, everything):
                self._read_b_and_dial()
                if self._b.is_unconfirmed and not self.transmitting:
                    self._read_b_and_dial()
        elif polled or self._b.is_awaited:
            self._read_in_transmit()
        self.known, self._read_s = True, time.monotonic()
        if before != self._shown():
            self._changed((last_read_s + self._read_s) / 2)

    def test_turn(self, largest_hz: float) -> None:
        """Find out whether a hand moved the dial. A jump of over `largest_hz` is believed without a write."""
        if self.transmitting or not self.dial.is_ripe(time.monotonic()):
            return
        self.read(everything=True)  # whatever else may have moved it
        if self.transmitting or self._b.is_swapped or not self.dial.is_ripe(time.monotonic()):
            return
        if abs(self.dial.doubted_hz) > largest_hz:
            self.dial.accept()
        elif (hz := self.dial.begin_test(time.monotonic())) is not None:
            self._write(self.dial, hz)

    def take_turn_hz(self) -> float:
        """Return how far the knob has moved the dial since the last call.

        While `dial.is_unsure`, that takes the last reading at its word. Wait for `test_turn` to settle it.
        """
        return self.dial.take_turn_hz()

    def leave_vfo_b(self) -> None:
        """Select VFO A if the rig is on VFO B, where Hamlib and the rig disagree on which VFO is which."""
        due = self.panel.on_b and not self.transmitting and not self._is_leaving_b
        if due and isinstance(self.rig, Selecting):
            self.rig.select_vfo_a()
            self._a_asked_s = time.monotonic()
            self.read(everything=True)

    def use_split(self, on: bool) -> bool:
        """Whether the rig is now as asked."""
        now_s = time.monotonic()
        # Of a rig that cannot be asked, Hamlib repeats what it was last told. So tell it once.
        untold = self.traits.b_disturbs is True and self._split_asked_s == -math.inf
        if (self.split != on or untold) and self.may_disturb and now_s > self._split_asked_s + SPLIT_POLL_S:
            self._split_asked_s = now_s
            since_s = now_s
            try:
                self.rig.set_split(on)
            except Rejected:
                since_s -= PATIENCE_S  # there is nothing to wait for, but the read-back tells
            if self._split_wanted is None or self._split_wanted[0] != on:
                self._split_wanted = (on, since_s)
            self.read(everything=True)
            self.dial.dismiss()  # split may have selected the other VFO
        if self.split == on:
            self._split_wanted = None
        return self.split == on

    def tune_receive(self, hz: int) -> bool:
        """Whether the rig is now there, as nearly as its step allows."""
        return self._tune(self.dial, hz)

    def tune_transmit(self, hz: int) -> bool:
        if not self.split:
            return self._tune(self.dial, hz)
        if self.traits.b_disturbs is not False and not self.may_disturb:
            return self._b.asked_hz == hz and self._b.unanswered_s is None
        if self._misrouted and time.monotonic() < self._b.asked_s + RETRY_S:
            return False
        return self._tune(self._b, hz) and not (self._misrouted or self._unrouted)

    @property
    def _split_is_changing(self) -> bool:
        wanted = self._split_wanted
        return wanted is not None and wanted[0] != self.split and time.monotonic() < wanted[1] + PATIENCE_S

    @property
    def _refused_split(self) -> bool | None:
        """The state of split that the rig has had time to take and has not, or None."""
        wanted = self._split_wanted
        return None if wanted is None or wanted[0] == self.split or self._split_is_changing else wanted[0]

    @property
    def _is_leaving_b(self) -> bool:
        return self.panel.on_b and time.monotonic() < self._a_asked_s + PATIENCE_S

    def _shown(self) -> tuple[object, ...]:
        transmit_hz = self.transmit_hz if self.transmit_is_known else None
        return self.transmitting, self.split, self.receive_hz, transmit_hz, self.panel

    def _poll_switches(self) -> None:
        self._polled_s = time.monotonic()
        # The FT-857's makers and Hamlib disagree on which way its split flag reads in transmit.
        if not (self.transmitting and self.split and self.traits.b_disturbs):
            split, self.split = self.split, self.rig.split()
            if split != self.split:
                # With split off, Hamlib gives 0 or the other VFO, depending on its version.
                self._b, self._misrouted, self._unrouted = TransmitVfo(), 0, False
                self.dial.dismiss()
        if self._telling and not self.transmitting:
            panel, self.panel = self.panel, self._telling.panel()
            self.dial.rit_hz = self.panel.rit_hz
            if self.known and panel != self.panel:
                self.dial.excuse(time.monotonic())
            if panel.on_b != self.panel.on_b:
                self._b.is_lost = True

    def _read_dial(self) -> None:
        hz, now_s = self.rig.dial_hz(), time.monotonic()
        if self._crossed:
            self._crossed = False
            self.dial.note_crossing(now_s)
        dial, was_own = self.dial, hz in self.dial.own_hz
        b_hz = self._b.places_hz(now_s, self.delay_s) if self.split else []
        dial.see(hz, now_s, b_hz)
        # Hamlib can put the transmit frequency into the receive VFO, and report success.
        if self._unrouted and not dial.is_swapped:
            self._unrouted = False
            if was_own or hz - dial.offset_hz not in b_hz:
                self._misrouted = 0
            else:
                self._misrouted += 1
                self._b.forget_write()

    def _b_wants_reading(self, polled: bool, everything: bool) -> bool:
        b = self._b
        awaited = b.is_awaited or b.is_swapped
        if self.traits.b_disturbs is False:
            return polled or awaited or b.is_lost
        if self.panel.on_b or (self.dial.doubted_hz and not (everything or b.is_swapped)):
            return False  # while VFO B is selected, the knob turns that
        wait_s = 0.0 if everything else RETRY_S if awaited else 0.0 if b.is_lost else _DISTURBING_POLL_S
        return self.may_disturb and time.monotonic() >= b.read_s + wait_s

    def _read_b_and_dial(self, *, after_write: bool = False) -> None:
        """The dial comes last, since a write would overtake any click made after its reading."""
        b, hz = self._b, self.rig.split_dial_hz()
        selects = self.traits.b_disturbs is not False
        if self._key_went_down(crossed=selects, at_b=True):
            return
        # The knob moves one VFO, so the two have changed places, unless clicks fell while B was selected.
        exchanged = not selects or b.is_more_like(self.dial, hz)
        if b.see(hz, time.monotonic(), self.dial) and exchanged:
            self.dial.dismiss()
        self._unrouted |= after_write
        self._read_dial()

    def _read_in_transmit(self) -> None:
        """Find the carrier in split, where some rigs give each VFO in the other's place."""
        b, dial = self._b, self.dial
        readings_hz = [self.rig.dial_hz()]
        if self.traits.b_disturbs is False:
            readings_hz.insert(0, self.rig.split_dial_hz())
        if math.isnan(dial.hz):
            dial.see(readings_hz[-1], time.monotonic(), ())
            self._crossed = True  # it may be either VFO's
        # A write to the dial can have reached VFO B, but only two different readings can show that.
        own_hz = [dial.hz, *(hz + dial.offset_hz for hz in dial.awaited_hz if len(set(readings_hz)) == 1)]
        not_dial_hz = [hz for hz in readings_hz if hz not in own_hz]
        if self._crossed and self.traits.b_disturbs is not False:
            return  # one reading cannot tell a rig that swaps from one that stayed on VFO B
        b.is_lost |= b.is_awaited
        if b.hz in (readings_hz[0], *not_dial_hz):
            b.is_lost = False
        elif self._crossed and readings_hz == [readings_hz[0]] * 2:
            return  # from Hamlib 4.6 on, both questions reach the selected VFO, whichever that is
        elif not_dial_hz and (self.traits.b_disturbs is False or not_dial_hz[0] in b.awaited_hz):
            if b.believe(not_dial_hz[0], time.monotonic()):
                dial.dismiss()
            if self._crossed:
                b.put_hz = b.hz  # our write to the dial put it there

    def _key_went_down(self, *, crossed: bool, at_b: bool) -> bool:
        """Ask again for the PTT. `crossed` says that the last command could have gone astray if it is on."""
        if self.transmitting or not self.rig.transmitting():
            return False
        self.transmitting, self._ptt_s = True, time.monotonic()
        if at_b and self.traits.b_disturbs:
            self.keyed_on_b_s = self._ptt_s
        self._b.is_lost |= crossed
        self._crossed |= crossed
        self._read_in_transmit()
        return True

    def _tune(self, vfo: Vfo, hz: int) -> bool:
        now_s = time.monotonic()
        if vfo is self.dial:
            self.dial.overwrite()
        if vfo.unanswered_s is None and hz in (vfo.asked_hz, vfo.hz - vfo.offset_hz):
            vfo.put_hz = vfo.hz
            return True
        if vfo.unanswered_s is not None and now_s < vfo.asked_s + RETRY_S + vfo.delay_s:
            return False
        vfo.wrote(hz, now_s)
        self._write(vfo, hz)
        return vfo.asked_hz == hz and vfo.unanswered_s is None

    def _write(self, vfo: Vfo, hz: int) -> None:
        before, began_s = self._shown()[:3], time.monotonic()
        before_hz = vfo.hz
        try:
            (self.rig.set_dial if vfo is self.dial else self.rig.set_split_dial)(hz)
        except Rejected as refusal:
            vfo.refusal = str(refusal)
        written_s = time.monotonic()
        crossed = self.split and self._key_went_down(crossed=True, at_b=vfo is self._b)
        if not crossed and vfo is self.dial:
            self._read_dial()
        elif not crossed:
            self._read_b_and_dial(after_write=True)
        if vfo.hz != before_hz or vfo.unanswered_s is not None or before != self._shown()[:3]:
            self._changed((began_s + written_s) / 2)
