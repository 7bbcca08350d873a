import dataclasses
from contextlib import closing

import numpy as np
import pytest
from astropy.coordinates import angular_separation, offset_by
from hypothesis import given
from hypothesis import strategies as st

from emeops.errors import InputError
from emeops.messages.rotator import Position
from emeops.predict.predictor import Predictor
from emeops.sky import aiming
from emeops.station.file import load_station_file
from emeops.station.model import Aim
from emeops_rotator.backends import open_mount
from emeops_rotator.mount import Limits, Traits
from emeops_rotator.settings import Settings
from emeops_rotator.wrap import choose_wrap
from tests.devices.hamlib import RotctldServer
from tests.rotator.mounts import Rot2ProgController
from tests.rotator.passes import Rehearsal, station
from tests.support import write_station

# From Tasmania this Moon rises in the north-east, crosses north and sets in the north-west.
TASMANIA = station(latitude_deg=-42.9, longitude_deg=147.3)
BEFORE_RISE = "2025-03-10T05:30:00Z"
NIGHT_S = 11 * 3600


def errors_deg(states):
    return np.array([[state.actual_aim.cross_deg, state.actual_aim.up_deg] for state in states])


def swings(sent):
    return int(np.sum(np.abs(np.diff([position.azimuth_deg for position in sent])) > 90))


def test_nothing_is_sent_until_the_operator_starts_tracking():
    dish = Rehearsal()
    state = dish.run(1)[-1]
    assert (dish.sent, dish.stops, state.tracking, state.on_target) == ([], 0, "off", False)
    assert state.actual is not None


@pytest.mark.parametrize(
    ("body", "time"), [("moon", "2025-03-09T19:15:00Z"), ("sun", "2025-03-09T18:00:00Z")]
)
@pytest.mark.parametrize("refraction", [True, False])
def test_the_target_is_the_predicted_position(body, time, refraction):
    dish = Rehearsal(time=time, refraction=refraction).track(body)
    target = dish.step().target
    predicted = getattr(Predictor(station()).predict(dish.moment.time_s), body)
    assert predicted.refracted_elevation_deg > predicted.elevation_deg + 0.01
    assert target.azimuth_deg == pytest.approx(predicted.azimuth_deg, abs=1e-4)
    wanted_deg = predicted.refracted_elevation_deg if refraction else predicted.elevation_deg
    assert target.elevation_deg == pytest.approx(wanted_deg, abs=1e-4)


@given(st.floats(-180, 540), st.floats(-1, 89.9), st.floats(-20, 20), st.floats(-20, 20))
def test_an_aim_is_a_step_along_a_great_circle_as_astropy_takes_it(azimuth, elevation, cross, up):
    centre = Position(azimuth_deg=azimuth, elevation_deg=elevation)
    point = aiming.aimed(centre, cross, up)
    theirs = offset_by(
        *np.radians([azimuth, elevation]), np.arctan2(cross, up), np.radians(np.hypot(cross, up))
    )
    assert (
        angular_separation(*np.radians([point.azimuth_deg, point.elevation_deg]), *(a.rad for a in theirs))
        < 1e-7
    )
    back = aiming.aim_of(centre, point)
    assert (back.cross_deg, back.up_deg) == pytest.approx((cross, up), abs=1e-7)


def test_the_aim_applies_to_the_moon_alone_and_is_squashed_by_the_air():
    dish = Rehearsal(station(0.01), time="2025-03-09T19:15:00Z", feed_aim=True).track()
    centre = dish.step(0).target
    dish.change(aim=Aim(cross_deg=0.1, up_deg=0.2))
    state = dish.run(0.2)[-1]
    assert state.feeds_aim and errors_deg([state])[0] == pytest.approx([0.1, 0.2], abs=0.001)
    assert 0.18 < state.target.elevation_deg - centre.elevation_deg < 0.199
    state = dish.track("sun").run(0.2)[-1]
    assert not state.feeds_aim and errors_deg([state])[0] == pytest.approx([0, 0], abs=0.001)


def test_pointing_offsets_reach_the_mount_but_not_what_is_published():
    plain = Rehearsal(station(0.01)).track()
    shifted = Rehearsal(
        station(0.01), azimuth_offset_deg=2, cross_offset_deg=0.05, elevation_offset_deg=-0.3
    ).track()
    before, after = plain.run(0.2)[-1], shifted.run(0.2)[-1]
    cosine = np.cos(np.radians(before.target.elevation_deg))
    assert cosine < 0.5
    assert shifted.sent[0].azimuth_deg - plain.sent[0].azimuth_deg == pytest.approx(
        2 + 0.05 / cosine, abs=2e-4
    )
    assert shifted.sent[0].elevation_deg - plain.sent[0].elevation_deg == pytest.approx(-0.3, abs=2e-4)
    for name in ("target", "commanded", "actual"):
        assert aiming.separation_deg(getattr(before, name), getattr(after, name)) < 2e-4
    assert after.correction.cross_deg == pytest.approx(0.05 + 2 * cosine, abs=1e-3)


@pytest.mark.parametrize(("beam_deg", "step_s"), [(0.01, 0.05), (0.7, 2), (15, 30)])
def test_the_dead_band_follows_the_beam_and_the_error_averages_to_nothing(beam_deg, step_s):
    dish = Rehearsal(station(beam_deg), time="2025-03-09T22:00:00Z").track()
    states = dish.run(200 * step_s, step_s)[1:]
    assert all(state.on_target for state in states)
    assert np.hypot(*errors_deg(states).T).max() < beam_deg / 10
    assert np.hypot(*errors_deg(states).mean(axis=0)) < beam_deg / 40
    travel_deg = aiming.separation_deg(states[0].target, states[-1].target)
    assert 0.7 < (len(dish.sent) - 1) / (travel_deg / (beam_deg / 10)) < 1.1


def test_lead_takes_out_the_mount_s_delay():
    def lag_deg(lead_s):
        dish = Rehearsal(station(0.01), delay_s=3, lead_s=lead_s).track()
        return np.hypot(*errors_deg(dish.run(10)[40:]).mean(axis=0))

    assert lag_deg(0) > 0.01 and lag_deg(3) < 0.0005


def test_commands_keep_their_least_interval():
    dish = Rehearsal(station(0.01), min_interval_s=5).track()
    states = dish.run(20)
    assert len(dish.sent) == 4 and np.hypot(*errors_deg(states[1:]).mean(axis=0)) < 0.001


@pytest.mark.parametrize("busy", ["transmitting", "echo_due"])
def test_between_overs_the_dish_stands_still_and_says_so_if_that_loses_the_moon(busy):
    dish = Rehearsal(between_overs=True).track()
    dish.run(4, 2)
    dish.change(**{busy: True})
    states = dish.run(200, 2)
    assert len(dish.sent) == 1 and states[0].on_target
    assert dish.level == "warning" and "waits for a gap" in states[-1].detail
    dish.change(**{busy: False})
    assert dish.run(1)[-1].on_target and len(dish.sent) == 2


def test_quiet_receive_moves_while_transmitting_or_to_keep_the_moon():
    dish = Rehearsal(quiet_receive=True).track()
    dish.run(40, 2)
    assert len(dish.sent) == 1
    dish.change(transmitting=True)
    dish.step()
    assert len(dish.sent) == 2
    dish.change(transmitting=False)
    assert all(state.on_target for state in dish.run(300, 2))
    assert 4 < len(dish.sent) < 8


@pytest.mark.parametrize(
    ("low_deg", "high_deg", "first_deg", "turns"), [(-180, 450, 50, 0), (0, 450, 410, 0), (0, 360, 50, 1)]
)
def test_a_pass_across_north_is_followed_on_one_wrap_where_there_is_one(low_deg, high_deg, first_deg, turns):
    dish = Rehearsal(TASMANIA, BEFORE_RISE, min_azimuth_deg=low_deg, max_azimuth_deg=high_deg).track()
    states = dish.run(NIGHT_S, 60)
    assert dish.sent[0].azimuth_deg == pytest.approx(first_deg, abs=10)
    assert swings(dish.sent) == turns
    assert all(dish.traits.limits.clamp(position) == position for position in dish.sent)
    assert dish.sent[0].elevation_deg == dish.sent[-1].elevation_deg == 0
    assert "Waiting for the Moon" in states[0].detail and "Waiting for the Moon" in states[-1].detail
    followed = [state for state in states if state.target.elevation_deg > 0.3]
    assert len(followed) > 450 and max(np.hypot(*errors_deg(followed).T)) < 0.3


def test_a_mount_that_reaches_only_part_of_the_sky_waits_at_its_limit():
    dish = Rehearsal(
        TASMANIA, BEFORE_RISE, min_azimuth_deg=-20, max_azimuth_deg=20, max_elevation_deg=15
    ).track()
    states = dish.run(NIGHT_S, 120)
    assert (dish.sent[0].azimuth_deg, max(position.elevation_deg for position in dish.sent)) == (20, 15)
    assert dish.sent[-1].azimuth_deg == pytest.approx(-20, abs=0.6)
    assert any("at a limit" in state.detail for state in states)


@given(
    st.floats(0, 359.9), st.floats(-300, 300), st.floats(-360, 360), st.floats(0, 720), st.floats(-360, 720)
)
def test_a_wrap_that_holds_the_whole_pass_is_always_found(start, sweep, low, span, near):
    path = start + np.linspace(0, sweep, 50)
    chosen = choose_wrap(path % 360, Limits(low, low + span), near)
    turns = [path + 360 * turn for turn in range(-3, 5)]
    if whole := [turn[0] for turn in turns if low + 1e-6 < turn.min() and turn.max() < low + span - 1e-6]:
        assert low - 1e-6 <= min(chosen, chosen + sweep) and max(chosen, chosen + sweep) <= low + span + 1e-6
        assert abs(chosen - near) <= min(abs(first - near) for first in whole) + 1e-6


def test_a_resumed_tracker_keeps_its_wrap_and_offset():
    keys = {"min_azimuth_deg": -180, "max_azimuth_deg": 450}
    first = Rehearsal(TASMANIA, "2025-03-10T08:00:00Z", **keys)
    first.position = Position(azimuth_deg=400, elevation_deg=0)
    first.track().tracker.set_offset(Aim(up_deg=0.3))
    last = first.step()
    second = Rehearsal(TASMANIA, "2025-03-10T08:00:05Z", **keys)
    second.tracker.resume(last)
    assert second.step().offset == last.offset
    assert second.sent[0].azimuth_deg == pytest.approx(first.sent[0].azimuth_deg, abs=0.1)
    assert second.sent[0].azimuth_deg > 360


def test_swinging_past_the_moon_is_not_on_target_but_a_reading_modulo_a_turn_is():
    dish = Rehearsal(TASMANIA, "2025-03-10T08:00:00Z", max_azimuth_deg=450).track()
    goal = dish.step().commanded
    dish.stuck = True
    dish.position = Position(azimuth_deg=goal.azimuth_deg - 360, elevation_deg=goal.elevation_deg)
    assert not any(state.on_target for state in dish.run(3, 1))
    assert dish.run(4, 1)[-1].on_target


def test_stale_predictions_halt_the_dish_and_fresh_ones_start_it_again():
    dish = Rehearsal().track()
    dish.step()
    dish.change(fresh=False)
    state = dish.run(600, 60)[-1]
    assert (len(dish.sent), dish.stops, dish.level, state.on_target) == (1, 1, "warning", False)
    dish.change(fresh=True)
    assert dish.run(0.2)[-1].on_target


def test_the_position_is_sent_again_after_a_break_in_contact():
    dish = Rehearsal().track()
    dish.step()
    contact, dish.contact = dish.contact, None
    state = dish.step()
    assert (dish.level, state.connected, state.actual, state.detail) == ("error", False, None, dish.problem)
    dish.contact = dataclasses.replace(contact, number=1)
    dish.step()
    assert len(dish.sent) == 2


def test_a_refused_move_is_reported_and_tried_once_a_second():
    dish = Rehearsal().track()
    dish.contact = dataclasses.replace(dish.contact, refusal="No.")
    state = dish.run(3)[-1]
    assert (dish.level, state.detail, state.commanded, len(dish.sent)) == ("error", "No.", None, 3)


def test_a_simulated_clock_never_moves_a_real_mount():
    dish = Rehearsal()
    dish.change(simulated=True)
    for start in (dish.track, lambda: dish.tracker.park(dish.moment)):
        with pytest.raises(InputError, match="simulated clock"):
            start()
    contact, dish.contact = dish.contact, None
    dish.track().contact = contact
    assert "simulated clock" in dish.step().detail and dish.sent == []


def test_a_scan_step_smaller_than_the_tolerance_is_not_on_target_until_the_dish_is_there():
    dish = Rehearsal(delay_s=1)
    with pytest.raises(InputError, match="not tracking"):
        dish.tracker.set_offset(Aim(up_deg=0.1))
    assert dish.track().run(2)[-1].on_target
    dish.tracker.set_offset(Aim(up_deg=0.1))
    states = dish.run(2)
    assert not any(state.on_target for state in states[:10]) and states[-1].on_target
    assert states[-1].actual_aim.up_deg == pytest.approx(0.1, abs=0.04)
    assert dish.track().step().offset == Aim()


def test_a_dish_that_does_not_move_is_reported():
    dish = Rehearsal(park_azimuth_deg=180, park_elevation_deg=85).track()
    dish.stuck = True
    assert "not moving" in dish.run(13, 1)[-1].detail
    dish.tracker.park(dish.moment)
    state = dish.run(14, 1)[-1]
    assert "short of its park position" in state.detail
    assert (dish.level, state.parking, state.parked, dish.stops) == ("warning", False, False, 1)


def test_parking_ends_the_tracking():
    dish = Rehearsal(park_azimuth_deg=180, park_elevation_deg=85, elevation_offset_deg=1).track()
    dish.step()
    dish.tracker.park(dish.moment)
    state = dish.run(600, 60)[-1]
    assert dish.sent[1:] == [Position(azimuth_deg=180, elevation_deg=85)]
    assert (state.tracking, state.parked, state.detail) == ("off", True, "Parked.")
    with pytest.raises(InputError, match="outside the limits"):
        Rehearsal(park_azimuth_deg=400, park_elevation_deg=85).tracker.park(dish.moment)


def test_a_controller_that_cannot_park_says_so():
    dish = Rehearsal()
    dish.tracker.park(dish.moment)
    assert dish.step().parking and dish.sent == [None]
    dish.contact = dataclasses.replace(dish.contact, orders=1, refusal="No.")
    state = dish.step()
    assert (dish.level, state.parking, state.parked) == (
        "error",
        False,
        False,
    ) and "park_azimuth" in state.detail


def test_a_whole_degree_mount_is_on_target_as_nearly_as_it_can_be():
    traits = Traits("a GS-232", Limits(), real=True, command_step_deg=1, reading_step_deg=1)
    dish = Rehearsal(station(2), time="2025-03-09T22:00:00Z", traits=traits).track()
    assert all(state.on_target for state in dish.run(3000, 30)[1:])
    assert all(sent.azimuth_deg % 1 == sent.elevation_deg % 1 == 0 for sent in dish.sent)
    assert len(set(dish.sent)) == len(dish.sent)


def test_commands_are_rounded_because_hamlib_cuts_them_off(tmp_path):
    dish = Rehearsal(resolution_deg=0.5, time="2025-03-09T22:00:00Z").track()
    dish.run(300, 60)
    with (
        Rot2ProgController(tmp_path / "tty") as controller,
        RotctldServer("-r", controller.path, "-C", "post_write_delay=0", model=901) as server,
        closing(
            open_mount(load_station_file(write_station(tmp_path)), Settings(address=server.address))
        ) as spid,
    ):
        spid.move(Position(azimuth_deg=123.46, elevation_deg=10))
        assert spid.position().azimuth_deg == 123
        for sent in dish.sent:
            spid.move(sent)
            assert spid.position() == sent
