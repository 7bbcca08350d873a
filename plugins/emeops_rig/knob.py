"""The operating frequency, which the rig's knob may be moving ahead of the daemon."""

import math
import time

from emeops.bus.client import Client
from emeops.errors import BusError, InputError

HOLD_S = 1.0  # after the last click, before the dial is steered again


class Knob:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._hz = 0.0
        self._unsent = False
        self._until_s = -math.inf
        self._home_hz = 0.0  # where the station was set before the knob moved it to `_hz`

    @property
    def in_hand(self) -> bool:
        return self._unsent or time.monotonic() < self._until_s

    def frequency_hz(self, station_hz: float) -> float:
        return self._hz if self.in_hand else station_hz

    def turn(self, air_hz: float, station_hz: float) -> None:
        from_hz = self.frequency_hz(station_hz)
        self._home_hz = from_hz - self.moved_hz(station_hz)
        self._hz, self._unsent = from_hz + air_hz, True

    def moved_hz(self, station_hz: float) -> float:
        """Return how far the knob has moved the station since its frequency was set by any other means."""
        if abs(self.frequency_hz(station_hz) - self._hz) >= 1:
            self._hz = self._home_hz = station_hz
        return self._hz - self._home_hz

    def resume(self, station_hz: float, moved_hz: float) -> None:
        """Carry on from before a restart of the plugin."""
        self._hz, self._home_hz = station_hz, station_hz - moved_hz

    def tell_daemon(self) -> None:
        if not self._unsent:
            return
        try:
            self._client.set(frequency=self._hz)
            self._until_s = time.monotonic() + HOLD_S
        except BusError:
            return
        except InputError:
            self._until_s = -math.inf  # out of range, so the dial goes back
        self._unsent = False
