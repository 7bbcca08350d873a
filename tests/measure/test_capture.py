"""One pulse, received in all the ways that a station receives it."""

from dataclasses import replace as changed

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from emeops.measure.capture import Capture
from emeops.measure.pulse import gaussian_shape
from emeops.measure.samples import Block
from emeops.measure.stack import Stack, measure_pulse
from tests.measure.signals import BIG_77, CASES, DISH_10, DISH_1296, YAGI_144, hear, noise, times_of, tone


@pytest.fixture
def random():
    return np.random.default_rng(1)


def finite(measurement):
    return all(np.isfinite(value) for value in msgspec.structs.astuple(measurement) if value is not None)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_a_very_strong_echo_is_measured_truly(case, random):
    found = case.stack(random, 6, snr_db=25, offset_hz=case.search_hz / 2, late_s=0.04).measurement()
    assert found.snr_db == pytest.approx(25, abs=3 * found.snr_error_db + 0.2)
    assert found.offset_hz == pytest.approx(case.search_hz / 2, abs=0.3 * case.w50_hz + 0.1)
    assert found.w50_hz == pytest.approx(case.w50_hz, rel=0.35, abs=0.2)
    assert found.delay_s == pytest.approx(case.pulse().delay_s + 0.04, abs=0.006)


def test_a_narrow_echo_is_found_in_a_window_hundreds_of_hertz_wide(random):
    found = changed(YAGI_144, search_hz=200).stack(random, 6, snr_db=-20, offset_hz=-171.3).measurement()
    assert found.offset_hz == pytest.approx(-171.3, abs=0.2)


def test_one_stack_finds_an_echo_just_outside_its_window_and_not_one_far_outside(random):
    assert DISH_1296.stack(random, 3, snr_db=-15, offset_hz=22).measurement().offset_hz == pytest.approx(
        22, abs=1
    )
    assert not DISH_1296.stack(random, 3, snr_db=0, offset_hz=90).measurement().detected


def test_an_unspread_tone_reads_as_narrow(random):
    found = BIG_77.stack(random, 1, lambda block, pulse: add_tone(block, pulse, -10)).measurement()
    assert found.snr_db == pytest.approx(-10, abs=0.7)
    assert found.w50_hz < 1


def add_tone(block, pulse, snr_db):
    times_s = times_of(block, pulse.start_s)
    block.values[:] += tone(times_s, 5.0, snr_db, pulse.sweep_hz_s) * ((times_s > 0) & (times_s < 2.3))


def test_the_dial_may_step_during_the_echo_in_inverted_audio(random):
    case = changed(BIG_77, rate_hz=8000)
    pulse, capture = case.pulse(), Capture(case.pulse())
    block = case.block(random, pulse, snr_db=0, offset_hz=30)
    dial_hz = 1500 + 20 * np.round(case.sweep_hz_s * times_of(block, pulse.start_s) / 20)
    audio = (block.values * np.exp(-2j * np.pi * np.cumsum(dial_hz) / 8000)).real
    for indices in np.split(np.arange(len(audio)), np.flatnonzero(np.diff(dial_hz)) + 1):
        first = indices[0]
        capture.feed(
            Block(audio[indices], block.start_s + first / 8000, 8000, block.zero_hz + dial_hz[first], -1)
        )
    found = measure_pulse(capture.finish())
    assert found.snr_db == pytest.approx(-3, abs=1.5)  # taking the real part folds the noise over
    assert found.offset_hz == pytest.approx(30, abs=4)
    assert found.w50_hz < 18


def test_pulses_of_any_length_and_width_stack(random):
    stack = Stack()
    for index, (length_s, scale) in enumerate([(0.3, 1), (2.3, 1.5), (3.2, 0.7), (1.0, 2.5)]):
        case = changed(DISH_1296, spread_hz=20 * scale)
        pulse = case.pulse(index, length_s, snr_db=-5)
        capture = Capture(pulse)
        capture.feed(case.block(random, pulse, snr_db=-5))
        stack.add(capture.finish())
    result = stack.result()
    assert result.measurement.count == 4
    assert result.measurement.snr_db == pytest.approx(-5, abs=2)
    for spectrum in (result.observed, result.expected):
        assert 10 * np.log10(sum(spectrum.values) * spectrum.step_hz / 2500) == pytest.approx(-5, abs=2)


def test_the_echo_of_another_transmission_is_not_taken_for_a_birdie(random):
    pulse = YAGI_144.pulse(length_s=0.5)
    block = YAGI_144.block(random, pulse)
    times_s = times_of(block, pulse.start_s)
    block.values[:] += tone(times_s, 0.0) * (((times_s > 0) & (times_s < 0.5)) | (times_s > 0.7))
    capture = Capture(pulse)
    capture.feed(block)
    heard = capture.finish([(pulse.transmit_start_s + 0.7, pulse.transmit_start_s + 2.2)])
    assert measure_pulse(heard).snr_db == pytest.approx(0, abs=1)


def test_with_no_quiet_time_a_birdie_is_told_by_its_narrowness(random):
    pulse = DISH_10.pulse()
    block = DISH_10.block(random, pulse).between(pulse.start_s, pulse.end_s)
    block.values[:] += tone(times_of(block, 0.0) % 10, 11.0, -5)
    assert not measure_pulse(hear(pulse, block)).detected


@pytest.mark.parametrize("leakage_hz", [0.0, 2.0, 4.3, 6.6, 9.0, 14.0])
def test_leakage_on_or_beside_an_echo_with_no_quiet_time_is_no_birdie(leakage_hz, random):
    pulse = DISH_1296.pulse()
    after = DISH_1296.block(random, pulse, snr_db=-12).between(0, pulse.end_s)
    times_s = np.arange(round(2.3 * after.rate_hz)) / after.rate_hz
    keyed = tone(times_s, leakage_hz, 30) + noise(random, len(times_s), after.rate_hz)
    capture = Capture(pulse, early=True)
    capture.feed(changed(after, values=np.append(keyed, after.values), start_s=pulse.transmit_start_s))
    assert measure_pulse(capture.finish()).detected


def test_lost_samples_shorten_the_pulse_and_bias_nothing(random):
    pulse, capture = DISH_10.pulse(), Capture(DISH_10.pulse())
    block = DISH_10.block(random, pulse, snr_db=0)
    capture.feed(block.between(0, pulse.start_s + 0.4))
    assert not capture.done
    capture.feed(block.between(pulse.start_s + 0.8, block.end_s))
    heard = capture.finish()
    assert heard.on.total_s == pytest.approx(1.5, abs=0.05)
    assert measure_pulse(heard).snr_db == pytest.approx(0, abs=1.2)


def test_nothing_is_an_echo_with_the_moon_down(random):
    pulse = replace(DISH_10.pulse(), visible=False)
    assert not measure_pulse(hear(pulse, DISH_10.block(random, pulse, snr_db=0))).detected


def test_a_pulse_that_cannot_be_measured_says_why(random):
    pulse = DISH_10.pulse()
    block = DISH_10.block(random, pulse)
    for spoiled, problem in (
        (block.between(0, pulse.start_s), "less than 0.1 s"),
        (changed(block, values=block.values * 0), "less than 0.1 s"),
        (changed(block, values=block.values * np.nan), "less than 0.1 s"),
        (changed(block, zero_hz=block.zero_hz + 5000), "outside the band"),
        (changed(block, zero_hz=block.zero_hz + 1270), "edge"),
    ):
        capture = Capture(pulse)
        capture.feed(spoiled)
        assert capture.finish() is None
        assert problem in capture.problem


@pytest.mark.filterwarnings("error")
@settings(max_examples=80, deadline=None, derandomize=True)
@given(
    length_s=st.floats(0.05, 3.5),
    w50_hz=st.sampled_from([0.0, 0.05, 1.0, 12.0, 150.0, 900.0]),
    search_hz=st.sampled_from([0.0, 1.0, 50.0, 700.0]),
    rate_hz=st.sampled_from([100, 500, 2000, 6000]),
    away=st.floats(-0.55, 0.55),
    snr_db=st.sampled_from([None, -10, 40, 150]),
    scale=st.sampled_from([1e-20, 1.0, 1e20]),
)
def test_any_pulse_gives_finite_numbers_or_a_reason(
    length_s, w50_hz, search_hz, rate_hz, away, snr_db, scale
):
    case = changed(DISH_1296, search_hz=search_hz, rate_hz=rate_hz)
    pulse = replace(case.pulse(0, length_s, -20), shape=gaussian_shape(w50_hz))
    block = case.block(np.random.default_rng(1), pulse, snr_db, offset_hz=away * rate_hz)
    capture = Capture(replace(pulse, centre_hz=pulse.centre_hz + away * rate_hz))
    capture.feed(changed(block, values=block.values * np.float32(scale)))
    heard = capture.finish()
    assert bool(capture.problem) == (heard is None)
    if heard:
        stack = Stack(live=True)
        stack.add(heard)
        result = stack.result()
        assert finite(result.measurement)
        assert np.isfinite(result.observed.values).all()
        assert (result.measurement.snr_db is None) != (result.measurement.snr_limit_db is None)
