"""Carry WSJT-X's frequency, DX station, transmissions and decodes onto the bus."""

import math
import time
from collections.abc import Callable
from typing import Any

from msgspec.structs import asdict, replace

from emeops.errors import BusError, InputError
from emeops.messages.daemon import State, Tick
from emeops.messages.echoes import Transmission
from emeops.messages.rig import RigState
from emeops.plugin import Context
from emeops.station.locator import locator_of
from emeops.station.units import format_frequency
from emeops.times import to_datetime, to_seconds
from emeops_wsjtx import carrier
from emeops_wsjtx.datagrams import Close, Datagram, Decode, Status
from emeops_wsjtx.decodes import decode_observation
from emeops_wsjtx.ini import Saved, read_ini
from emeops_wsjtx.listener import MAX_INSTANCES
from emeops_wsjtx.settings import Settings

SILENT_S = 35.0  # two heartbeats missed
_SETTLE_S = 0.5  # a grid being typed, or the burst of statuses at start-up
_ECHO_LONGEST_S = 3.0
_OVER_LONGEST_S = 300.0
_REREAD_S = 2.0  # WSJT-X saves Split Operation as soon as it is changed


class Follower:
    def __init__(self, context: Context[Settings], ask_for_status: Callable[[str], None]) -> None:
        self._context, self._client, self._settings = context, context.client, context.settings
        self._ask_for_status = ask_for_status
        self._heard_s: dict[str, float] = {}
        self._statuses: dict[str, Status] = {}
        self._leader = ""
        self._told: dict[str, object] = {}  # so that only a change in WSJT-X overrides the operator
        self._told_in = ""
        self._changed_s = -math.inf
        self._refusals: dict[str, str] = {}
        self._open: tuple[str, Transmission, float] | None = None  # instance, message, longest length
        self._steering = Saved()
        self._read_s = -math.inf
        self._read_steering()

    @property
    def transmitting(self) -> bool:
        return bool(self._status and self._status.transmitting)

    @property
    def _status(self) -> Status | None:
        return self._statuses.get(self._leader)

    def hear(self, arrived_s: float, datagram: Datagram) -> None:
        instance = datagram.instance
        if self._settings.rig_name and instance != self._settings.instance:
            return
        if isinstance(datagram, Close):
            self._forget(instance, arrived_s)
            return
        if instance not in self._heard_s:
            if len(self._heard_s) >= MAX_INSTANCES:
                return
            self._read_steering()
            if not isinstance(datagram, Status):
                self._ask_for_status(instance)  # it sends one only when something changes
        self._heard_s[instance] = time.monotonic()
        if isinstance(datagram, Status):
            self._take_status(datagram, arrived_s)
        elif isinstance(datagram, Decode) and datagram.is_live:
            status, dx = self._statuses.get(instance), self._context.station.dx
            if status is None or self._is_in_band(status):
                dx_call = dx.callsign if dx else ""
                self._client.log(decode_observation(datagram, status, arrived_s, dx_call))

    def step(self) -> None:
        if self._heard_s and time.monotonic() > self._read_s + _REREAD_S:
            self._read_steering()
        for instance, heard_s in list(self._heard_s.items()):
            if time.monotonic() - heard_s > SILENT_S:
                self._forget(instance, self._client.now_s())
        if self._open and self._client.now_s() > to_seconds(self._open[1].start) + self._open[2]:
            self.end_transmission(math.inf)  # the datagram that ended it was lost
        status = self._status
        settled = time.monotonic() > self._changed_s + _SETTLE_S
        if status and settled and self._is_in_band(status) and self._client.fresh(Tick, 1.0):
            self._follow(status)

    def health(self) -> tuple[str, str]:
        """What is wrong, if anything, and what is going on."""
        status = self._status
        if status is None:
            return (
                "",
                "WSJT-X is there, and will tell its frequency when anything changes" if self._heard_s else "",
            )
        frequency = format_frequency(status.sked_hz)
        if not self._is_in_band(status):
            return f"WSJT-X is on {frequency}, outside this station's band, and is not followed.", ""
        problem = next(iter(self._refusals.values()), "")
        if self._rig_steers():
            problem = (
                "The rig plugin is steering, and WSJT-X takes each step for a new frequency, so that "
                'is not followed. Let one steer: mode = "observe" under [plugins.rig].'
            )
        elif carrier.on_air_hz(status.sked_hz, self._context.station) != status.sked_hz:
            problem = (
                f"WSJT-X shows the IF, {frequency}, so its Doppler is wrong. Enter the transverter's offset "
                "under Settings > Frequencies > Station Information."
            )
        if warning := self._steering.split_warning(self._steering.mode):
            problem = f"{problem} {warning.text} {warning.cure}".strip()
        doing = f"{status.mode} on {frequency}; Doppler mode taken as {self._steering.mode}"
        if shift_hz := carrier.transmit_shift_hz(self._steering):
            doing += f", with a transmit shift of {shift_hz / 1e6:+g} MHz"
        return problem, doing

    def end_transmission(self, end_s: float) -> None:
        if self._open:
            (_, sent, longest_s), self._open = self._open, None
            start_s = to_seconds(sent.start)
            end = to_datetime(max(start_s, min(end_s, start_s + longest_s)))
            self._client.publish(replace(sent, time=self._client.now(), end=end))

    def _read_steering(self) -> None:
        saved = read_ini(self._settings.ini_path) or Saved()
        mode = self._settings.doppler_mode or saved.mode
        stated_hz = self._settings.transmit_shift_hz
        shift_hz = saved.shift_hz if stated_hz is None else stated_hz
        self._steering = Saved(mode, saved.retunes_in_transmit, split=saved.split, shift_hz=shift_hz)
        self._read_s = time.monotonic()

    def _is_in_band(self, status: Status) -> bool:
        return carrier.on_air_hz(status.sked_hz, self._context.station) is not None

    def _rig_steers(self) -> bool:
        rig = self._client.fresh(RigState, 2.0)
        return self._settings.follow_frequency and rig is not None and rig.mode != "observe"

    def _forget(self, instance: str, time_s: float) -> None:
        self._heard_s.pop(instance, None)
        self._statuses.pop(instance, None)
        if self._open and self._open[0] == instance:
            self.end_transmission(time_s)

    def _take_status(self, status: Status, arrived_s: float) -> None:
        before, self._statuses[status.instance] = self._statuses.get(status.instance), status
        # Of several copies of WSJT-X on this band, the one that transmitted last is followed.
        unled = self._status is None or not self._is_in_band(self._status)
        if self._status is None or (self._is_in_band(status) and (unled or status.transmitting)):
            self._leader = status.instance
        if before is None or (before.sked_hz, before.dx_call, before.dx_grid) != (
            status.sked_hz,
            status.dx_call,
            status.dx_grid,
        ):
            self._changed_s = time.monotonic()
        if status.transmitting and not (before and before.transmitting):
            self._begin_transmission(status, arrived_s)
        elif not status.transmitting and self._open and self._open[0] == status.instance:
            self.end_transmission(arrived_s)

    def _begin_transmission(self, status: Status, start_s: float) -> None:
        station, is_echo = self._context.station, status.mode == carrier.ECHO
        if not self._is_in_band(status) or self._settings.transmissions not in (
            "all",
            "echo" if is_echo else "",
        ):
            return
        self.end_transmission(start_s)
        shift_hz = carrier.correction_hz(status, self._steering, start_s, station.site)
        shift_hz += carrier.transmit_shift_hz(self._steering)
        sent = Transmission(
            time=self._client.now(),
            start=to_datetime(start_s),
            frequency_hz=carrier.shifted_hz(status, shift_hz, station),
            source="wsjtx" if is_echo else "wsjtx-modulated",
        )
        self._open = (
            status.instance,
            sent,
            _ECHO_LONGEST_S if is_echo else status.period_s or _OVER_LONGEST_S,
        )
        self._client.publish(sent)

    def _follow(self, status: Status) -> None:
        state = self._client.latest(State)
        if state and state.session_id != self._told_in:  # a restarted daemon has only its file
            self._told, self._told_in = {}, state.session_id
        wanted: dict[str, Any] = {}
        if self._settings.follow_frequency and not self._rig_steers():
            wanted["frequency"] = carrier.on_air_hz(status.sked_hz, self._context.station)
        if self._settings.follow_dx and (site := carrier.grid_site(status.dx_grid)):
            wanted["dx"] = {"locator": site.locator, "callsign": status.dx_call}
        elif not status.dx_grid and self._told.get("dx"):
            wanted["dx"] = None
        for key, value in wanted.items():
            if self._told.get(key) != value:
                self._tell(key, value)

    def _tell(self, key: str, value: Any) -> None:
        change: dict[str, Any] = {key: self._fuller(value) if key == "dx" and value else value}
        try:
            self._client.set(**change)
            self._refusals.pop(key, None)
        except BusError:
            return
        except InputError as error:
            self._refusals[key] = f"WSJT-X's {key} was refused: {error}"
        self._told[key] = value

    def _fuller(self, dx: dict[str, Any]) -> dict[str, Any]:
        """If it is the DX station of the station file, that has its antenna, power and exact site."""
        known = self._context.file.station.dx
        if known is None:
            return dx
        site, grid = known.site, dx["locator"]
        same_call = (
            not (known.callsign and dx["callsign"]) or known.callsign.upper() == dx["callsign"].upper()
        )
        square = site.locator or locator_of(site.latitude_deg, site.longitude_deg)
        if not same_call or square[: len(grid)] != grid[: len(square)]:
            return dx
        position = (
            {"locator": max(site.locator, grid, key=len)}
            if site.locator
            else {"latitude_deg": site.latitude_deg, "longitude_deg": site.longitude_deg}
        )
        antenna = known.antenna and {
            key: value for key, value in asdict(known.antenna).items() if value is not None
        }
        table = {
            "callsign": dx["callsign"] or known.callsign,
            "height_m": site.height_m,
            "power_w": known.power_w,
            "antenna": antenna,
        }
        return position | {key: value for key, value in table.items() if value is not None}
