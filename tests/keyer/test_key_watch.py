"""The daemon's watch on the keyer, on a virtual clock."""

import pytest

from tests.keyer import virtual
from tests.keyer.virtual import RIGCTLD, VirtualStation, station_file


@pytest.fixture
def sending():
    with VirtualStation(station_file(RIGCTLD + 'lead = "20 s"\nmax_key_down = "30 s"')) as station:
        assert not station.arm()
        assert station.run(2, lambda: station.radio.up)
        yield station


def test_the_alarm_stands_until_a_new_keyer_has_reached_the_rig(sending):
    sending.keyer.stopped, sending.radio.cable = True, "cut"
    sending.guards[-1].kill()
    assert sending.run(2.5, lambda: sending.watch.alarm)
    sending.run(30)
    assert not sending.state.keyed and "MAY STILL BE KEYED" in sending.watch.alarm and sending.radio.up
    assert sum("MAY STILL BE KEYED" in line for line in sending.terminal) == 1
    sending.radio.cable = "good"
    assert sending.run(1, lambda: not sending.watch.alarm) and not sending.radio.up


def test_a_guard_that_is_not_replaced_in_time_raises_the_alarm(sending, monkeypatch):
    monkeypatch.setattr(virtual, "GUARD_START_S", 10)
    sending.guards[-1].kill()
    assert sending.run(2.5, lambda: sending.watch.alarm) and sending.state.stuck
    assert sending.run(10, lambda: not sending.watch.alarm) and not sending.radio.up


def test_a_disarmed_keyer_may_fall_silent(sending):
    sending.command("disarm")
    sending.run(1)
    sending.keyer.stopped = True
    assert not sending.run(8, lambda: sending.watch.alarm or sending.keyer.dead)


def test_the_daemons_own_stall_is_not_held_against_the_keyer(sending):
    sending.daemon.stopped = True
    sending.run(5)
    sending.daemon.stopped = False
    assert not sending.run(5, lambda: sending.watch.alarm or sending.keyer.dead) and not sending.radio.up
