"""When a receive dial with coarse steps must stand still, so that no step falls in a measured echo."""

from collections.abc import Callable
from dataclasses import dataclass

from emeops.messages.echoes import EchoBox
from emeops.messages.prediction import Prediction
from emeops.times import to_seconds

_AFTER_ECHO_S = 0.05  # the Moon's depth, 12 ms, and the error in a reported key-up
_BEFORE_KEY_UP_S = 1.5  # a step that cannot wait comes at least this long before the key-up that is foreseen
_FREE_SWEEP_S = 6.0  # more than the longest delay and the two times above, so a fresh dial can always stand
_UNKNOWN_ROOM_HZ = 100.0  # keeps the echo in a 250 Hz CW filter
_KEPT = 8
_OWN_PTT = ""  # no transmission has this id


@dataclass(frozen=True)
class _Over:
    start_s: float
    echo_end_s: float
    carrier_hz: float
    key_down: bool  # so the echo will end later than `echo_end_s`


class EchoHold:
    """The moment of a coarse step is too uncertain to take the step out of the samples.

    So the dial stands from key-down to the end of the echo. If the echo would leave the passband by then,
    the dial catches up as soon as that can be foreseen: before key-up, if the rig can be tuned then.
    """

    def __init__(self) -> None:
        self._overs: dict[str, _Over] = {}

    def note_box(self, box: EchoBox) -> None:
        self._note(
            box.id, _Over(to_seconds(box.transmit_start), to_seconds(box.end), box.transmit_hz, box.growing)
        )

    def note_key_up(self, time_s: float, delay_s: float, carrier_hz: float) -> None:
        """The rig's own PTT has dropped, which may be known before anyone reports the over."""
        self._note(_OWN_PTT, _Over(time_s, time_s + delay_s, carrier_hz, key_down=False))

    def echo_is_due(self, now_s: float) -> bool:
        """Say whether a key is down, or an echo has yet to end."""
        return any(over.start_s <= now_s < over.echo_end_s + _AFTER_ECHO_S for over in self._overs.values())

    def key_is_down(self, now_s: float) -> bool:
        """Say whether the receiver or another program reports an over that has not ended."""
        return any(o.key_down and o.start_s <= now_s < o.echo_end_s for o in self._overs.values())

    def holds(
        self,
        now_s: float,
        prediction: Prediction,
        band_hz: tuple[float, float] | None,
        step_hz: float,
        lag_hz: Callable[[float], float],
    ) -> bool:
        """Say whether the dial must stay where it is.

        `band_hz` is the receiver's passband on the air, if known. `lag_hz` gives, for a time, how far the
        dial would be from where the Doppler mode wants it.
        """
        curve = prediction.curve
        overs = [o for o in self._overs.values() if o.start_s <= now_s < o.echo_end_s + _AFTER_ECHO_S]
        if step_hz == 1 or not overs or curve is None:
            return False
        until_s = min(now_s + prediction.echo.delay_s + _BEFORE_KEY_UP_S, to_seconds(curve.end))
        # The rig's own PTT is believed before a report that has yet to catch up.
        if self._overs.get(_OWN_PTT) in overs:
            until_s = self._overs[_OWN_PTT].echo_end_s
        elif not any(over.key_down for over in overs):
            until_s = min(until_s, max(over.echo_end_s for over in overs))
        if abs(lag_hz(until_s)) <= step_hz + _FREE_SWEEP_S * abs(prediction.echo.doppler_rate_hz_s):
            return True
        if band_hz is None:
            return abs(lag_hz(until_s)) <= _UNKNOWN_ROOM_HZ
        echo_hz, half_hz = (
            overs[-1].carrier_hz + curve.at(curve.centre_hz, until_s),
            prediction.echo.w90_hz / 2,
        )
        return band_hz[0] + half_hz <= echo_hz <= band_hz[1] - half_hz

    def _note(self, name: str, over: _Over) -> None:
        self._overs.pop(name, None)
        self._overs[name] = over
        if len(self._overs) > _KEPT:
            del self._overs[next(iter(self._overs))]
