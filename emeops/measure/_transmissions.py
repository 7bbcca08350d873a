"""A transmission as the receiver knows it, and what is expected of the next."""

from collections.abc import Sequence
from dataclasses import dataclass

from emeops.messages.prediction import Prediction

FROM_LEAKAGE = "leakage"  # the source of a transmission that the receiver itself noticed
MODULATED = "wsjtx-modulated"  # the source of an over that is no steady carrier
CONFIRM_S = 0.3  # a carrier is judged this long after it starts, by when any report of it has come
HANG_S = 0.8  # the pauses of Morse do not end a transmission
PROMPT_S = 0.7  # WSJT-X starts its tone 0.2 s after PTT, and a sound card adds up to 0.4 s
LONGEST_LATENCY_S = 2.0
LONGEST_KEY_S = 300.0  # a transmission whose end is never reported lasts this long
LONGEST_DASH_S = 15.0  # longer leakage is a contact in some mode, whose echo is not measured


@dataclass(frozen=True)
class Keyed:
    """A transmission."""

    id: str
    start_s: float
    end_s: float
    frequency_hz: float
    source: str


@dataclass(frozen=True)
class Expected:
    """Where the next carrier should be on the air, how its echo comes back, and what has been reported."""

    transmit_hz: float
    delay_s: float
    doppler_hz: float
    window_hz: float  # from edge to edge
    reported: Sequence[Keyed]

    @classmethod
    def of(cls, prediction: Prediction, transmit_hz: float, reported: Sequence[Keyed] = ()) -> "Expected":
        window = prediction.window
        width_hz = window.high_hz - window.low_hz
        return cls(transmit_hz, prediction.echo.delay_s, window.centre_hz, width_hz, reported)

    def reported_for(self, start_s: float, latest_s: float = LONGEST_LATENCY_S) -> Keyed | None:
        """Return the reported transmission whose carrier could have come on at that time."""
        return next((k for k in reversed(self.reported) if -PROMPT_S < start_s - k.start_s < latest_s), None)
