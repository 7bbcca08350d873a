"""The station's callsign in Morse, and whether the keyer can send it."""

from dataclasses import dataclass

from emeops.plugin import Finding
from emeops_keyer.limits import Duty
from emeops_keyer.settings import KeyerSettings

# Recommendation ITU-R M.1677
_CODE = {
    "A": ".-", "B": "-...", "C": "-.-.", "D": "-..", "E": ".", "F": "..-.", "G": "--.", "H": "....",
    "I": "..", "J": ".---", "K": "-.-", "L": ".-..", "M": "--", "N": "-.", "O": "---", "P": ".--.",
    "Q": "--.-", "R": ".-.", "S": "...", "T": "-", "U": "..-", "V": "...-", "W": ".--", "X": "-..-",
    "Y": "-.--", "Z": "--..", "0": "-----", "1": ".----", "2": "..---", "3": "...--", "4": "....-",
    "5": ".....", "6": "-....", "7": "--...", "8": "---..", "9": "----.", "/": "-..-.", "-": "-....-",
}  # fmt: skip
_DOT_AT_1_WPM_S = 1.2  # PARIS and the pause after it are 50 dots long
_LONGEST_TEXT = 20  # a callsign with a foreign prefix and a suffix; the rig is not watched while it is sent
# Besides the Morse, the pulse and the relays: two notices to the rig, the echo, and the quiet after it
_SHORTEST_WAITS_S = 7.0


@dataclass(frozen=True)
class Morse:
    """A text as marks. Each is the pause before it and its own length, in seconds."""

    text: str
    marks: tuple[tuple[float, float], ...]

    @classmethod
    def of(cls, text: str, wpm: int) -> "Morse":
        dot_s, pause_dots, marks = _DOT_AT_1_WPM_S / wpm, 0, []
        for word in text.split():
            for letter in word:
                for sign in _CODE[letter]:
                    marks.append((pause_dots * dot_s, dot_s if sign == "." else 3 * dot_s))
                    pause_dots = 1
                pause_dots = 3
            pause_dots = 7
        return cls(text, tuple(marks))

    @property
    def length_s(self) -> float:
        return sum(pause_s + length_s for pause_s, length_s in self.marks)

    def sent_at(self, start_s: float) -> list[tuple[float, float]]:
        """Return the start and the length of each mark, if the first begins then."""
        marks = []
        for pause_s, length_s in self.marks:
            marks.append((start_s + pause_s, length_s))
            start_s += pause_s + length_s
        return marks


def identification(settings: KeyerSettings, callsign: str) -> tuple[Morse | None, Finding | None]:
    """Return what the keyer is to send, or else why it cannot. Both are None if it is not asked to."""
    if settings.identify_every_s is None:
        return None, None
    text = " ".join(callsign.upper().replace("Ø", "0").split())
    if not text:
        return _cannot("the station has no callsign", "Add callsign to [station]")
    if len(text) > _LONGEST_TEXT or not set(text) <= {" ", *_CODE}:
        return _cannot(
            f"{callsign[:40]!r} is no callsign", f"Use up to {_LONGEST_TEXT} letters, digits and /"
        )
    if not settings.has_key_line:
        return _cannot(
            "no line keys the carrier", 'Wire the CW key to a serial port, as with carrier = "dtr"'
        )
    morse = Morse.of(text, settings.morse_wpm)
    if max(length_s for _, length_s in morse.marks) > settings.max_key_down_s:
        return _cannot("a dash would pass max_key_down", "Raise that or morse_wpm")
    least_s = settings.pulse_s + _SHORTEST_WAITS_S + 2 * settings.ptt_lead_s + morse.length_s
    if least_s > settings.max_session_s:
        return _cannot("max_session has no time for a pulse and the callsign", "Raise it")
    if not Duty(settings).allows([(0.0, settings.pulse_s), *morse.sent_at(settings.pulse_s + 2.0)]):
        return _cannot("a pulse and the callsign would pass max_duty", "Raise that, duty_window or morse_wpm")
    return morse, None


def _cannot(cause: str, cure: str) -> tuple[None, Finding]:
    return None, Finding("warning", f"Not identifying: {cause}.", f"{cure}, or identify by hand.")
