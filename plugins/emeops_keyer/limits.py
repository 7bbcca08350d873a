"""How long a pulse may be, and how much the transmitter has been used. Times are the station's."""

from collections import deque
from collections.abc import Sequence

from emeops_keyer.settings import ECHO_MARGIN_S, KeyerSettings


def pulse_length_s(settings: KeyerSettings, delay_s: float, devices_s: float) -> float:
    """The longest that has the receiver back before the echo. Unkeying and retuning take `devices_s`."""
    tail_s = settings.tail_s if settings.has_carrier_output else 0.0
    return min(settings.pulse_s, delay_s - tail_s - settings.recovery_s - devices_s - ECHO_MARGIN_S)


class Duty:
    """Arming again does not clear it: the amplifier is still warm."""

    def __init__(self, settings: KeyerSettings) -> None:
        self._settings = settings
        self._pulses: deque[tuple[float, float]] = deque()

    def add(self, start_s: float, length_s: float) -> None:
        self._pulses.append((start_s - self._settings.blind_s, start_s + length_s))
        while self._pulses[0][1] < start_s - self._settings.duty_window_s:
            self._pulses.popleft()

    def shift(self, step_s: float) -> None:
        """The clock has stepped."""
        self._pulses = deque((start_s + step_s, end_s + step_s) for start_s, end_s in self._pulses)

    def excess(self, start_s: float, length_s: float) -> str:
        """Why that pulse would be one too many, or nothing."""
        if self.allows([(start_s, length_s)]):
            return ""
        limit, window_s = self._settings.max_duty_percent, self._settings.duty_window_s
        return f"Another pulse would pass max_duty ({limit:g} % over {window_s:g} s)."

    def allows(self, marks: Sequence[tuple[float, float]]) -> bool:
        """Say whether the key may be down at each of these starts, in order, for each of these lengths."""
        window_s = self._settings.duty_window_s
        allowed_s = window_s * (self._settings.max_duty_percent + 1e-6) / 100
        coming = [(start_s - self._settings.blind_s, start_s + length_s) for start_s, length_s in marks]

        def fits(spans: Sequence[tuple[float, float]], until_s: float) -> bool:
            since_s, every = until_s - window_s, (*self._pulses, *spans)
            return sum(max(end_s - max(start_s, since_s), 0.0) for start_s, end_s in every) <= allowed_s

        # The fullest window ends with a mark. None holds more than the first would with all the marks in it.
        return fits(coming, coming[0][1]) or all(
            fits(coming[: index + 1], end_s) for index, (_, end_s) in enumerate(coming)
        )
