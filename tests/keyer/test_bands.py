"""The keyer transmits only in band, near where it was armed, and only if that makes a carrier."""

import re
from datetime import timedelta

import pytest

from emeops.errors import InputError
from emeops.station._bands import band_name, out_of_band_warning, read_bands
from emeops_keyer._claim import Claim
from tests.keyer.virtual import RIGCTLD, SERIAL, VirtualStation, settings_of, station_file
from tests.support import STATION


def on(frequency, keys=SERIAL):
    return station_file(keys, STATION.replace("10368.1 MHz", frequency))


@pytest.mark.parametrize(
    ("mhz", "name"),
    [
        *zip((50.19, 144.12, 222.1, 432.065, 902.1), ("6 m", "2 m", "1.25 m", "70 cm", "33 cm"), strict=True),
        *zip(
            (1296.1, 2320.1, 3400.1, 5760.1, 10450.1), ("23 cm", "13 cm", "9 cm", "6 cm", "3 cm"), strict=True
        ),
        *zip(
            (24048.1, 47088.1, 77184, 122500, 241000.5),
            ("1.2 cm", "6 mm", "4 mm", "2.5 mm", "1 mm"),
            strict=True,
        ),
    ],
)
def test_the_moonbounce_frequencies_are_in_their_bands(mhz, name):
    assert band_name(mhz * 1e6) == f"{name} ({mhz} MHz)"


@pytest.mark.parametrize(
    ("frequency", "nearest"),
    [("406.025 MHz", "70 cm"), ("1420.4 MHz", "23 cm"), ("1926.1 MHz", "13 cm"), ("10836.1 MHz", "3 cm")],
)
def test_a_slip_in_the_frequency_is_flagged_and_refused(frequency, nearest):
    assert band_name(on(frequency).station.radio.frequency_hz) == frequency
    assert f"The nearest is {nearest}" in out_of_band_warning(on(frequency))
    with VirtualStation(on(frequency)) as station:
        assert f"{frequency} is outside the amateur bands" in station.arm()
        station.run(10)
        assert not station.radio.overs


@pytest.mark.parametrize(
    "typed", ["1296-1298 MHz", "1296 MHz to 1.298 GHz", "1296.0 – 1298.0MHz", "1,296..1,298 GHz"]
)
def test_a_range_is_read_as_people_type_it(typed):
    (band,) = read_bands([typed])
    assert (band.low_hz, band.high_hz) == (1296e6, 1298e6)


@pytest.mark.parametrize(
    ("typed", "cure"),
    [
        ("1296 MHz", "Write a range like"),
        ("1296-1298", "has no unit"),
        ("1296-98 MHz", "lower edge first"),
        ("1296-12980 MHz", "Check its digits"),
        ("1296-1928 MHz", "Check its digits"),
        ("23cm, 13cm", "a list like"),
        ("11 m", "a band like"),
    ],
)
def test_a_bad_range_is_refused_with_its_cure(typed, cure):
    file = station_file(f'{SERIAL}bands = "{typed}"')
    assert cure in out_of_band_warning(file)
    with pytest.raises(InputError, match=rf"\[plugins.keyer] bands: .*{cure}"):
        settings_of(file)


@pytest.mark.parametrize(
    ("frequency", "keys", "refusal"),
    [
        ("1296.1 MHz", 'bands = ["70cm", "23 cm"]', ""),
        ("1420.4 MHz", 'bands = "1420 to 1421 MHz"', ""),
        ("1296.1 MHz", 'bands = "1420 to 1421 MHz"', "outside the bands in [plugins.keyer]"),
        ("1299.999 MHz", 'hop = "900 Hz"', ""),
        ("1299.999 MHz", 'hop = "1.1 kHz"', "A hop to 1300.0001 MHz is outside"),
    ],
)
def test_the_file_narrows_or_moves_the_band_and_every_hop_must_be_inside(frequency, keys, refusal):
    with VirtualStation(on(frequency, SERIAL + keys)) as station:
        answer = station.arm()
        station.run(2)
        assert refusal in answer and bool(answer) == bool(refusal) != bool(station.radio.overs)


@pytest.mark.parametrize("rig", ["split", "one VFO"])
def test_a_carrier_that_doppler_correction_puts_over_the_edge_is_never_keyed(rig):
    with VirtualStation(on("10499.995 MHz"), rig) as station:
        refusal = station.arm()
        station.run(5)
        assert "The rig's carrier 10500.007 MHz is outside" in refusal + station.state.reason
        assert not station.radio.overs


@pytest.mark.parametrize(("keys", "rig"), [(SERIAL, "split"), (SERIAL, "observe"), (RIGCTLD, None)])
def test_a_large_turn_of_the_knob_disarms_and_a_small_one_does_not(keys, rig):
    with VirtualStation(station_file(keys), rig) as station:
        assert not station.arm()
        station.knob_hz = 20e3
        station.run(15)
        assert station.state.armed and len(station.radio.overs) == 3
        station.knob_hz = 1e6
        station.run(15)
        assert "further than max_retune" in station.terminal[0] and len(station.radio.overs) == 3
        assert not station.arm()


def test_a_retune_in_a_pulse_unkeys_at_once_and_the_terminal_says_why():
    with VirtualStation(station_file(SERIAL)) as station:
        assert not station.arm()
        assert (station.state.band, station.state.power_w) == ("3 cm (10368.1 MHz)", 50)
        assert station.run(2, lambda: "dtr" in station.radio.up)
        station.retune(406.025e6)
        assert station.run(0.1, lambda: not station.radio.up)
        assert station.terminal[0].startswith("The keyer is disarmed. The frequency 406.025 MHz is outside")


@pytest.mark.parametrize(("dial_hz", "is_refused"), [(406.025e6, True), (10_400e6, True), (432.1e6, False)])
def test_without_a_rig_plugin_the_dial_is_read_through_rigctld(dial_hz, is_refused):
    with VirtualStation(station_file(RIGCTLD + 'bands = "10368-10370 MHz"')) as station:
        station.radio.frequency_hz = dial_hz
        assert ("is outside" in station.arm()) == is_refused


@pytest.mark.parametrize(
    ("frequency", "lo", "dial_hz", "refusal", "caution"),
    [
        ("10368.1 MHz", "10224 MHz", 144.1e6, "", ""),
        ("10368.1 MHz", "10224 MHz", 432.1e6, "10656.1 MHz is outside", ""),
        ("10368.1 MHz", "10242 MHz", 126.1e6, "", "The IF 126.1 MHz is outside"),
        ("10368.1 MHz", "", 144.1e6, "", "taken for an IF"),
        ("144.12 MHz", "", 432.1e6, "is on 432.1 MHz, not 144.12 MHz", ""),
        ("1296.1 MHz", "", 1269.1e6, "is on 1269.1 MHz, not 1296.1 MHz", ""),
        ("1296.1 MHz", "", 1297.1e6, "", "is on 1297.1 MHz, not 1296.1 MHz"),
    ],
)
def test_a_dial_that_is_not_where_the_file_says_is_refused_or_remarked_on(
    frequency, lo, dial_hz, refusal, caution
):
    base = re.sub(r"\[transverter]\nlo = .*", "", STATION).replace("10368.1 MHz", frequency)
    with VirtualStation(
        station_file(RIGCTLD, base + f'\n[transverter]\nlo = "{lo}"\n' * bool(lo))
    ) as station:
        station.radio.frequency_hz = dial_hz
        answer = station.arm()
        station.run(3)
        assert refusal in answer and bool(answer) == bool(refusal) != bool(station.radio.overs)
        assert caution in station.state.caution and bool(caution) == bool(station.state.caution)


def test_a_rigctld_is_armed_by_one_station_at_a_time():
    file = station_file(RIGCTLD)
    other = Claim(settings_of(file).wiring(file))
    with VirtualStation(file) as station:
        assert station.run(10, lambda: station.state and station.state.outputs_known)
        assert not other.take()
        assert "Another station's keyer is armed" in station.arm()
        other.release()
        assert not station.arm()
        assert other.take()
        station.stop()
        station.run(1)
        assert not other.take()
    other.release()


@pytest.mark.parametrize(
    ("keys", "rig", "mode", "outcome"),
    [
        (RIGCTLD, None, "PKTUSB", "refused"),
        (RIGCTLD, None, "RTTY", "sent"),
        (RIGCTLD + "check_mode = false", None, "USB", "sent"),
        (SERIAL + 'carrier = "rigctld"', None, "CWR", "refused"),
        (SERIAL + 'carrier = "none"', "split", "LSB", "refused"),
        (SERIAL, "split", "CW", "sent"),
        (SERIAL, "split", "USB", "warned"),
    ],
)
def test_a_mode_that_makes_no_carrier_logs_no_pulse(keys, rig, mode, outcome):
    with VirtualStation(station_file(keys), rig) as station:
        station.radio.mode = mode
        refusal = station.arm()
        station.run(3)
        assert bool(station.pulses) == bool(station.radio.overs) == (outcome != "refused")
        assert (f"transmits in {mode}" in refusal + station.health.detail) == (outcome != "sent")


def test_a_carrier_that_the_rig_cannot_know_refuses_and_disarms():
    doubt = {"carrier_problem": "XIT is on."}
    with VirtualStation(on("1296.1 MHz"), rig="split") as station:
        station.rig_says = doubt
        station.run(1)
        assert "XIT is on." in station.arm()
        station.rig_says = {}
        station.run(1)
        assert not station.arm()
        station.rig_says = doubt
        station.run(1)
        assert not station.state.armed and "XIT is on." in station.state.reason


def test_across_bands_the_transmit_frequency_is_checked_and_named():
    with VirtualStation(on("2320.1 MHz"), rig="one") as station:
        station.rig_says = {"transmit_shift_hz": -32e6}
        station.run(1)
        assert "2288.1 MHz is outside the amateur bands" in station.arm()
        station.rig_says = {"transmit_shift_hz": -16e6}
        station.run(1)
        assert not station.arm() and station.state.band == "13 cm (2304.1 MHz)"


@pytest.mark.parametrize(("shift", "is_flagged"), [("16 MHz", False), ("-16 MHz", True), ("wrong", False)])
def test_the_warning_is_for_the_shifted_frequency(shift, is_flagged):
    file = on("2304.1 MHz", f'{SERIAL}\n[plugins.rig]\ntransmit_shift = "{shift}"')
    assert out_of_band_warning(file).startswith("With transmit_shift, 2288.1 MHz is outside") == is_flagged
    assert bool(out_of_band_warning(file)) == is_flagged


@pytest.mark.parametrize(
    ("dial_hz", "keys", "rig", "is_refused"),
    [
        (121.5e6, "", "split", True),
        (153.1e6, "", "one VFO", True),
        (143.9e6, "", "split", False),
        (121.5e6, "check_if = false", "split", False),
        (121.5e6, "", "observe", False),
    ],
)
def test_an_if_in_no_band_to_which_emeops_has_tuned_is_not_keyed(dial_hz, keys, rig, is_refused):
    with VirtualStation(station_file(SERIAL + keys), rig) as station:
        station.rig_says = {"transmit_dial_hz": dial_hz}
        station.run(1)
        refusal = station.arm()
        station.run(3)
        assert ("is in no amateur band" in refusal + station.state.reason) == is_refused
        assert bool(station.radio.overs) != is_refused


def test_a_rig_that_does_not_go_to_transmit_disarms_and_leaves_no_pulse_to_measure():
    with VirtualStation(station_file(RIGCTLD)) as station:
        station.radio.inhibited = True
        assert not station.arm()
        station.run(10)
        assert "says that it is receiving" in station.state.reason
        assert [pulse.end - pulse.start for pulse in station.pulses.values()] == [timedelta(0)]


def test_a_keyer_that_starts_beside_an_armed_one_does_not_unkey_their_rigctld():
    file = station_file(RIGCTLD)
    other = Claim(settings_of(file).wiring(file))
    assert not other.take()
    with VirtualStation(file) as station:
        station.radio.switch("rigctld", True)
        station.run(5)
        assert station.radio.up and "Another station's keyer" in station.command("arm").error
        station.radio.switch("rigctld", False)
        other.release()
        assert not station.arm()
