"""Decide when and where the mount is sent. It is told the time, and has no thread or socket."""

from dataclasses import dataclass
from typing import Protocol

from msgspec.structs import replace

from emeops.errors import InputError
from emeops.link.antenna import beamwidth_deg
from emeops.messages.rotator import Body, Position, RotatorState
from emeops.plugin import Level
from emeops.sky import aiming
from emeops.station.model import Aim, Station
from emeops.times import to_datetime
from emeops_rotator import pointing
from emeops_rotator.course import Course
from emeops_rotator.driver import Contact
from emeops_rotator.mount import Steps
from emeops_rotator.settings import Settings

STEP_S = 0.1  # real seconds between calls of `step`
_SKY_RATE_DEG_S = 0.004  # of the Moon and the Sun, within 12 %
_RETRY_S = 1.0
_SETTLE_S = 2.0
_PASSING_S = 5.0
_STALL_S = 10.0
_SAME_PASS_S = 1800.0
_PARKED_DEG = 0.1
_SIMULATED_CLOCK = "A simulated clock never moves a real mount. Run on the real clock, or use the simulator."


class Steering(Protocol):
    """The part of `Driver` that the tracker uses."""

    contact: Contact | None
    problem: str

    def send(self, contact: Contact, position: Position | None) -> None: ...
    def stop(self) -> None: ...


@dataclass(frozen=True)
class Moment:
    time_s: float  # the station's clock
    real_s: float  # monotonic
    station: Station
    aim: Aim
    fresh: bool = True  # predictions are coming
    simulated: bool = False
    speed: float = 1.0
    transmitting: bool = False
    echo_due: bool = False  # a pulse is announced, or its echo has yet to end


@dataclass(frozen=True)
class _Sent:
    position: Position | None  # None: the controller's own park position
    contact: Contact  # the last reading before it
    real_s: float
    aims: tuple[Aim, Aim] | None = None


class Tracker:
    def __init__(self, settings: Settings, driver: Steering) -> None:
        self.body: Body | None = None
        self.parking = self._parked = False
        self._settings = settings
        self._driver = driver
        self._offset = Aim()
        self._unsettled = False
        self._course: tuple[Station, Course] | None = None
        self._wrap: tuple[float, float] | None = None  # a time, and the mount's azimuth for the centre then
        self._sent: _Sent | None = None
        self._still: tuple[Position, float] | None = None  # where the mount has stood, and since when
        self._near_s: float | None = None
        self._idle: tuple[Level, str] = ("ok", "Not tracking.")

    def track(self, body: Body, moment: Moment) -> None:
        self._refuse_simulated(moment)
        # Asking again for what it is doing must not swing the dish to another wrap.
        wrap = self._wrap if body == self.body else None
        self._clear()
        self.body, self._wrap = body, wrap

    def resume(self, last: RotatorState) -> None:
        """Carry on as the process before this one did, on the same wrap."""
        self.body, self._offset = None if last.tracking == "off" else last.tracking, last.offset
        if last.commanded is not None:
            self._wrap = (last.time_s, pointing.to_mount(last.commanded, self._settings).azimuth_deg)

    def set_offset(self, offset: Aim) -> None:
        if self.body is None:
            raise InputError(
                "The dish is not tracking, so there is nothing to offset. Run `emeops track` first."
            )
        if offset != self._offset:
            self._offset, self._unsettled, self._near_s = offset, True, None

    def park(self, moment: Moment) -> None:
        self._refuse_simulated(moment)
        contact, goal = self._driver.contact, self._settings.park
        if contact is None:
            raise InputError(f"Cannot park. {self._driver.problem}")
        if goal is not None and contact.traits.limits.clamp(goal) != goal:
            raise InputError(
                f"The park position is outside the limits ({contact.traits.limits}). "
                "Correct park_azimuth and park_elevation."
            )
        self._clear()
        self.parking = True

    def stop(self) -> None:
        self._clear()
        self._driver.stop()

    def _clear(self) -> None:
        self.body, self._offset = None, Aim()
        self.parking = self._parked = self._unsettled = False
        self._course = self._wrap = self._sent = self._still = None
        self._idle = ("ok", "Not tracking.")

    def _refuse_simulated(self, moment: Moment) -> None:
        contact = self._driver.contact
        if moment.simulated and contact is not None and contact.traits.real:
            raise InputError(_SIMULATED_CLOCK)

    def step(self, moment: Moment) -> tuple[Level, RotatorState]:
        """Send the mount on if that is due, and say how things stand."""
        contact = self._driver.contact
        state = RotatorState(
            time=to_datetime(moment.time_s),
            connected=contact is not None,
            tracking=self.body or "off",
            offset=self._offset,
        )
        if self.body is not None and not moment.fresh and self._sent is not None:
            # With the daemon gone, the operator's stop could not reach a dish that is still slewing.
            self._sent = None
            self._driver.stop()
        if contact is None:
            self._still = None
            return "error", replace(state, detail=self._driver.problem)
        actual = pointing.to_sky(contact.position, self._settings)
        state = replace(
            state,
            actual=actual,
            simulated=not contact.traits.real,
            correction=pointing.correction(self._settings, actual.elevation_deg),
        )
        level, state = self._act(moment, contact, state)
        if contact.refusal and self.body is not None:
            level, state = "error", replace(state, detail=contact.refusal)
        elif self._sent is not None and self._sent.position is not None:
            state = replace(state, commanded=pointing.to_sky(self._sent.position, self._settings))
        return level, replace(state, parking=self.parking, parked=self._parked)

    def _act(self, moment: Moment, contact: Contact, state: RotatorState) -> tuple[Level, RotatorState]:
        steps = Steps.of(
            self._settings,
            contact.traits,
            beamwidth_deg(moment.station.antenna, moment.station.radio.frequency_hz),
        )
        level: Level
        if self.body is None and not self.parking:
            level, detail = ("error", contact.stop_refusal) if contact.stop_refusal else self._idle
        elif moment.simulated and contact.traits.real:
            level, detail = "error", _SIMULATED_CLOCK
        elif self.body is None:
            level, detail = self._go_to_park(moment, contact, steps)
        elif not moment.fresh:
            level, detail = (
                "warning",
                "The predictions are stale, so the dish stands still until they return.",
            )
        else:
            try:
                return self._follow(self.body, moment, contact, steps, state)
            except InputError as error:  # a date outside the ephemeris
                level, detail = "error", str(error)
        return level, replace(state, detail=detail)

    def _go_to_park(self, moment: Moment, contact: Contact, steps: Steps) -> tuple[Level, str]:
        goal = self._settings.park
        if self._sent is None or self._sent.contact.number != contact.number:
            goal = goal and contact.traits.limits.clamp(goal)
            self._send(_Sent(goal, contact, moment.real_s))
            return "ok", "Parking."
        if contact.refusal and contact.orders > self._sent.contact.orders:
            self._clear()
            self._idle = ("error", f"{contact.refusal} Check park_azimuth and park_elevation, or set them.")
            return self._idle
        miss_deg = None if goal is None else _travel_deg(goal, contact.position)
        arrived = miss_deg is not None and miss_deg <= max(_PARKED_DEG, contact.traits.reading_step_deg)
        if not arrived and self._still_s(moment, contact, steps) < _STALL_S:
            return "ok", "Parking."
        self.parking = False
        if miss_deg is not None and not arrived and miss_deg > max(steps.tolerance_deg, 1.0):
            self._idle = ("warning", f"The dish stopped {miss_deg:.1f} deg short of its park position.")
            self._driver.stop()
        else:
            self._parked = True
            self._idle = ("ok", "Parked." if goal else "At rest after the controller's park command.")
        return self._idle

    def _follow(
        self, body: Body, moment: Moment, contact: Contact, steps: Steps, state: RotatorState
    ) -> tuple[Level, RotatorState]:
        if self._course is None or self._course[0] != moment.station:
            self._course = (moment.station, Course(body, moment.station, self._settings))
        course, name, limits = self._course[1], f"the {body.title()}", contact.traits.limits
        aim = moment.aim if body == "moon" else Aim()
        centre = course.centre(moment.time_s)
        target = course.target(centre, aim, self._offset)

        same_pass = self._wrap is not None and abs(moment.time_s - self._wrap[0]) < _SAME_PASS_S
        kept_deg = self._wrap[1] if self._wrap and same_pass else None
        wrap_deg = course.azimuth_on_wrap(
            moment.time_s, centre, limits, kept_deg, contact.position.azimuth_deg
        )
        self._wrap = None if wrap_deg is None else (moment.time_s, wrap_deg)

        # The reading is older than this moment, so it is held against the sky as it was then.
        actual, centre_then = pointing.to_sky(contact.position, self._settings), course.centre(contact.time_s)
        error_deg = aiming.separation_deg(actual, course.target(centre_then, aim, self._offset))
        actual_aim = course.aim_of(centre_then, actual)
        feeds_aim = self._settings.feed_aim and body == "moon" and actual_aim is not None
        state = replace(state, target=target, actual_aim=actual_aim, feeds_aim=feeds_aim)
        if wrap_deg is None:
            self._still = None
            return "ok", replace(state, detail=f"Waiting for {name} to rise or come within the limits.")

        wanted = self._on_wrap(target, wrap_deg)
        ahead = course.target(course.centre(moment.time_s + self._ahead_s(moment, steps)), aim, self._offset)
        goal = limits.clamp(_rounded(self._on_wrap(ahead, wrap_deg), steps.resolution_deg))
        held = self._settings.between_overs and (moment.transmitting or moment.echo_due)
        if not held and self._due(goal, (aim, self._offset), moment, contact, steps):
            self._send(_Sent(goal, contact, moment.real_s, (aim, self._offset)))

        on_target = self._settled(error_deg <= steps.tolerance_deg, moment, contact, steps)
        state = replace(state, target=pointing.to_sky(wanted, self._settings), on_target=on_target)
        if (
            held
            or on_target
            or _travel_deg(goal, contact.position) <= steps.tolerance_deg + steps.dead_band_deg
        ):
            self._still = None
        elif self._still_s(moment, contact, steps) > _STALL_S + self._settings.min_interval_s:
            stalled = f"The dish is {error_deg:.2f} deg off and not moving. Check its drive and its limits."
            return "warning", replace(state, detail=stalled)
        if on_target:
            return "ok", replace(state, detail=f"On {name}.")
        if held:
            waiting = f"The dish is {error_deg:.2f} deg from {name}, and waits for a gap between overs."
            return "warning", replace(state, detail=waiting)
        if limits.clamp(wanted) != wanted:
            return "ok", replace(state, detail=f"Waiting at a limit, {error_deg:.2f} deg from {name}.")
        return "ok", replace(state, detail=f"Moving to {name}.")

    def _on_wrap(self, sky: Position, wrap_deg: float) -> Position:
        mount = pointing.to_mount(sky, self._settings)
        return replace(mount, azimuth_deg=pointing.nearest_turn(mount.azimuth_deg, wrap_deg))

    def _ahead_s(self, moment: Moment, steps: Steps) -> float:
        """The mount's delay, and half the time to the next command, so that the error averages to nothing."""
        interval_s = max(self._settings.min_interval_s, STEP_S) * moment.speed
        return (
            self._settings.lead_s * moment.speed + max(steps.dead_band_deg / _SKY_RATE_DEG_S, interval_s) / 2
        )

    def _due(
        self, goal: Position, aims: tuple[Aim, Aim], moment: Moment, contact: Contact, steps: Steps
    ) -> bool:
        sent = self._sent
        if sent is None or sent.position is None or sent.contact.number != contact.number:
            return True
        waited_s = moment.real_s - sent.real_s
        if waited_s < self._settings.min_interval_s:
            return False
        if contact.refusal:
            return waited_s >= _RETRY_S
        if sent.aims != aims or abs(goal.azimuth_deg - sent.position.azimuth_deg) > 180:
            return True
        band_deg = steps.dead_band_deg
        if self._settings.quiet_receive and not moment.transmitting:
            band_deg = max(band_deg, band_deg / 2 + 0.8 * steps.tolerance_deg - steps.resolution_deg)
        return aiming.separation_deg(goal, sent.position) >= band_deg

    def _send(self, sent: _Sent) -> None:
        self._sent = sent
        self._driver.send(sent.contact, sent.position)

    def _settled(self, near: bool, moment: Moment, contact: Contact, steps: Steps) -> bool:
        """Being near is not enough in passing, or after a scan's step smaller than the tolerance."""
        sent = self._sent
        if not (near and sent and sent.position and sent.aims and sent.aims[1] == self._offset):
            self._near_s = None
            return False
        if self._near_s is None:
            self._near_s = moment.real_s
        near_for_s = moment.real_s - self._near_s
        # A full turn from its goal, it is swinging past, unless the controller reports modulo a turn.
        if abs(contact.position.azimuth_deg - sent.position.azimuth_deg) > 180 and near_for_s < _PASSING_S:
            return False
        close_deg = steps.dead_band_deg / 2 + contact.traits.reading_step_deg
        arrived = aiming.separation_deg(contact.position, sent.position) <= close_deg
        if arrived or near_for_s >= _SETTLE_S + self._settings.lead_s:
            self._unsettled = False
        return not self._unsettled

    def _still_s(self, moment: Moment, contact: Contact, steps: Steps) -> float:
        """For how long the mount has not moved. One flickering digit is not a move."""
        flicker_deg = 1.5 * max(steps.resolution_deg, contact.traits.reading_step_deg)
        if self._still is None or _travel_deg(self._still[0], contact.position) > flicker_deg:
            self._still = (contact.position, moment.real_s)
        return moment.real_s - self._still[1]


def _rounded(position: Position, step_deg: float) -> Position:
    """Hamlib cuts off what a controller cannot take, so round first."""
    return Position(
        azimuth_deg=round(position.azimuth_deg / step_deg) * step_deg,
        elevation_deg=round(position.elevation_deg / step_deg) * step_deg,
    )


def _travel_deg(one: Position, other: Position) -> float:
    """On the axis that has farther to go. Some controllers report azimuth modulo a turn."""
    turn_deg = pointing.nearest_turn(one.azimuth_deg, other.azimuth_deg) - other.azimuth_deg
    return max(abs(turn_deg), abs(one.elevation_deg - other.elevation_deg))
