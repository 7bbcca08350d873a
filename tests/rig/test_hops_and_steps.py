"""Hops, and coarse steps around an echo, on a virtual clock with a simulated rig."""

import pytest

from emeops.messages.daemon import State
from emeops.messages.rig import MODE_NAMES
from emeops.station.model import Aim
from emeops.times import to_seconds
from tests.logbook.builders import retuned
from tests.rig.virtual import VirtualRig

COARSE = '[plugins.rig]\nmode = "own-echo"\nstep = "10 Hz"\n'


@pytest.mark.parametrize("mode", sorted(set(MODE_NAMES) - {"observe"}))
@pytest.mark.parametrize("split", ["true", "false"])
@pytest.mark.parametrize("lo_hz", [1152e6, 1440e6], ids=["upright", "inverting"])
def test_a_hop_moves_the_carrier_and_nothing_else(monkeypatch, mode, split, lo_hz):
    def night(hops_hz):
        tables = f'[plugins.rig]\nmode = "{mode}"\nsplit = {split}\nstep = "10 Hz"'
        rig = VirtualRig(monkeypatch, tables, 1296.1e6, lo_hz)
        carriers_hz, afterwards = [], []
        for hop_hz in hops_hz:
            carriers_hz.append(rig.announce(hop_hz).transmit_air_hz - hop_hz)
            rig.run(2.6)
            rig.release()
            rig.run(0.01)
            afterwards.append((rig.radio.dial_hz(), rig.state.transmit_air_hz))
            rig.run(1.5)
        assert rig.bus.changes == [] and rig.state.problem == ""
        return carriers_hz, afterwards

    assert night([200, -10, 20, -130]) == night([0, 0, 0, 0])


def test_one_vfo_comes_back_from_a_small_hop_though_the_rig_unkeys_late(monkeypatch):
    rig = VirtualRig(monkeypatch, '[plugins.rig]\nmode = "none"\nsplit = false\nstep = "10 Hz"')
    assert rig.announce(10).transmit_air_hz == 10_368_100_010
    rig.report(rig.bus.time_s, rig.bus.time_s + 2)
    rig.radio.ptt = True
    rig.run(2)
    rig.release()
    rig.run(0.2)
    rig.radio.ptt = False
    rig.run(0.1)
    assert (rig.radio.dial_hz(), rig.bus.changes) == (10_368_100_000, [])


def send(rig, length_s, keying):
    """Send an over and wait out its echo. Return the time of key-up, and the dials from then on."""
    start_s = rig.bus.time_s
    rig.radio.ptt = "ptt" in keying
    if keying == "foretold":
        rig.report(start_s, start_s + length_s)
    while rig.bus.time_s < start_s + length_s - 0.05:
        if "growing" in keying:
            rig.report(start_s)
        rig.run(min(1.0, start_s + length_s - rig.bus.time_s))
    key_up_s, rig.radio.ptt, rig.dials = rig.bus.time_s, False, rig.dials[-1:]
    if keying == "foretold":
        key_up_s = start_s + length_s
    rig.run(0.3)  # a key-up is reported late
    if "growing" in keying:
        rig.report(start_s, key_up_s)
    rig.run(key_up_s + rig.predict(key_up_s).echo.delay_s - rig.bus.time_s)
    return key_up_s, list(rig.dials)


def off_centre_hz(rig, time_s, dial_hz):
    return abs(rig.file.station.radio.frequency_hz + rig.predict(time_s).window.centre_hz - dial_hz)


@pytest.mark.parametrize("keying", ["ptt", "growing", "ptt growing", "foretold"])
@pytest.mark.parametrize(
    ("air_hz", "length_s", "filter_hz"),
    [(10_368.1e6, 7, None), (10_368.1e6, 30, None), (10_368.1e6, 60, 2400), (122_250e6, 9, 12_000)],
)
def test_no_step_falls_between_key_up_and_the_end_of_the_echo(
    monkeypatch, keying, air_hz, length_s, filter_hz
):
    rig = VirtualRig(monkeypatch, COARSE, air_hz, filter_hz=filter_hz)
    _, dials = send(rig, length_s, keying)
    assert len({hz for _, hz in dials}) == 1
    held_hz = off_centre_hz(rig, *dials[-1])
    rig.run(0.4)
    assert off_centre_hz(rig, *rig.dials[-1]) < held_hz - 5, "it catches up afterwards"


@pytest.mark.parametrize("keying", ["ptt growing", "growing", "foretold"])
@pytest.mark.parametrize("filter_hz", [None, 250])
def test_a_long_over_s_echo_stays_in_a_cw_filter(monkeypatch, keying, filter_hz):
    rig = VirtualRig(monkeypatch, COARSE, filter_hz=filter_hz)
    assert abs(rig.predict(rig.bus.time_s).echo.doppler_rate_hz_s) * 150 > 125
    key_up_s, dials = send(rig, 150, keying)
    # A rig that says that it transmits cannot be tuned until the first poll after key-up.
    heard = [dial for dial in dials if "ptt" not in keying or dial[0] > key_up_s + 0.05]
    assert len({hz for _, hz in heard}) == 1
    assert off_centre_hz(rig, *heard[-1]) < 105


def test_close_pulses_have_their_steps_before_key_down(monkeypatch):
    rig = VirtualRig(monkeypatch, COARSE, 24_048e6)
    stood_hz = []
    for index in range(6):
        rig.announce()
        rig.run(0.4)
        box, rig.dials = rig.report(rig.bus.time_s, rig.bus.time_s + 2.2, f"{index}"), []
        rig.run(2.2)
        rig.release()
        rig.run(to_seconds(box.end) - rig.bus.time_s - 0.1)
        rig.bus.time_s = to_seconds(box.end) - 0.1  # so the next pulse is announced as the echo ends
        (dial_hz,) = {hz for _, hz in rig.dials}
        stood_hz.append(dial_hz)
    assert len(set(stood_hz)) == 6


def test_a_new_operating_frequency_does_not_wait_for_the_echo(monkeypatch):
    rig = VirtualRig(monkeypatch, COARSE)
    rig.report(rig.bus.time_s)
    rig.run(0.2)
    before_hz = rig.radio.dial_hz()
    station = retuned(rig.file.station, 10_368_100_050)
    rig.bus.publish(State(time=rig.bus.now(), station=station, aim=Aim(), session_id=""))
    rig.run(0.2)
    assert rig.radio.dial_hz() - before_hz == pytest.approx(50, abs=10)
