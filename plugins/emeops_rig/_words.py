"""What the operator is told of the rig's habits and switches."""

from emeops.devices.rigctld import _CAT_PTT
from emeops.messages.rig import DopplerMode
from emeops.station.units import format_frequency
from emeops_rig._traits import is_cw
from emeops_rig.settings import RigSettings
from emeops_rig.tuner import Tuner

HIDDEN_KEY = (
    "With PTT on RTS or DTR, Hamlib 4.6 and later cannot see a hand key or a foot switch, so the rig may be "
    "retuned during an over."
)
HIDDEN_KEY_CURE = f"If you key by hand, start rigctld with {_CAT_PTT}."
ON_B = "The rig is on VFO B, where Hamlib can take one VFO for the other. Select VFO A."
KEYED_ON_B = (
    "A key went down while VFO B was selected for a moment, so that over may have gone out on the receive "
    "frequency. Send it again. The keyer avoids this, and so does split = false."
)
REAL_RIG = "The clock is simulated, so a real rig is left alone."


def far_away(dial_hz: float) -> str:
    return (
        f"The rig is on {format_frequency(dial_hz)}, far from the operating frequency, "
        "and is left alone. Turn it back, or set the operating frequency to match."
    )


def unheard_echo(settings: RigSettings, mode: DopplerMode) -> str:
    """Say so if the mode listens for an echo that comes back on another band."""
    if mode != "own-echo" or not settings.transmit_shift_hz:
        return ""
    return (
        f"Your echo comes back {format_frequency(abs(settings.transmit_shift_hz))} from where the rig "
        "listens, and cannot be heard. For an echo test, remove transmit_shift and transmit_lo."
    )


def carrier_problem(tuner: Tuner, now_s: float) -> str:
    """Say why the carrier cannot be known until the operator does something, or nothing."""
    offset_hz, panel = tuner.dial.offset_hz, tuner.panel
    if panel.xit_hz:
        return f"XIT is on, at {panel.xit_hz:+.0f} Hz, so the carrier is not known. Switch it off."
    if panel.on_b and tuner.split:
        return ON_B
    if tuner.dial.hides_key and tuner.dial.is_long_swapped(now_s):
        return (
            "The rig shows VFO B in place of its dial, as some do while keyed, so the carrier is not known. "
            f"{HIDDEN_KEY_CURE} If no key is down, turn the knob a little."
        )
    if fault := tuner.split_fault:
        return f"The rig did not set its transmit frequency. {fault} {tuner.split_cure}"
    if offset_hz not in (0.0, panel.rit_hz) and not tuner.split:
        return f"{_offset(offset_hz)} Until then the carrier is not known."
    return ""


def switch_warning(tuner: Tuner, settings: RigSettings) -> str:
    """Name a control of the rig that spoils what the station file asks for, or nothing."""
    panel = tuner.panel
    if panel.rit_hz:
        return f"RIT is on, so the rig listens {panel.rit_hz:+.0f} Hz from where it is sent. Switch it off."
    if tuner.dial.offset_hz:
        return _offset(tuner.dial.offset_hz)
    if is_cw(panel.mode) and (settings.receive_tone_hz or settings.transmit_tone_hz):
        pitch = f"-{panel.pitch_hz:.0f} Hz" if panel.pitch_hz else "minus the pitch"
        return (
            f"The rig is in {panel.mode}, where the dial shows the signal itself. Select USB, or remove "
            f"receive_tone and transmit_tone and give a sound card a dial_offset of {pitch}."
        )
    return ""


def learned(tuner: Tuner, step_hz: float, choice: str) -> str:
    """Sum up what is known of the rig. `choice` says why split is used or not."""
    panel, traits = tuner.panel, tuner.traits
    facts = [choice, f"{step_hz:g} Hz steps"]
    if tuner.delay_s:
        facts.append(f"follows within {tuner.delay_s:.1f} s")
    if panel.mode:
        facts.append(panel.mode + (f" at {panel.pitch_hz:.0f} Hz" if panel.pitch_hz else ""))
    if traits.b_disturbs and tuner.split:
        facts.append("VFO B is left alone while an echo is due")
    if not traits.sees_ptt:
        facts.append("a hand key is not seen")
    return "; ".join(fact for fact in facts if fact)


def _offset(offset_hz: float) -> str:
    return (
        f"The rig reads {offset_hz:+.0f} Hz from where it is sent. Switch RIT or the clarifier off, or "
        "correct [transverter] lo if the rig does not tune there."
    )
