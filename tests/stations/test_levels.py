"""A clear echo reads true on a station that takes some of it away, or else its error owns up to that."""

from dataclasses import replace

import pytest

from emeops.messages.receiver import Verdict
from tests.stations.bench import live
from tests.stations.description import Birdie, Setup
from tests.stations.drawing import draw

MICROWAVE = Setup(frequency_hz=10368.1e6, lo_hz=10224e6, pulses=5, snr_db=-5)
AUDIO = replace(MICROWAVE, source="audio", rig=True, dial_step_hz=1.0)
WIDE = replace(AUDIO, frequency_hz=47088.1e6, lo_hz=46944e6, diameter_m=2.4)


def read(setup):
    bench = live(setup)
    return bench.stack.snr_db - bench.truth.received_db, bench.stack, {n.name for n in bench.verdict.notes}


@pytest.mark.parametrize(
    "setup",
    [
        replace(WIDE, filter_hz=1800.0, skirts="gentle"),
        replace(MICROWAVE, snr_db=4, impulses_per_s=20.0, impulse_db=29.0),
        replace(MICROWAVE, snr_db=-9, latency_s=0.3),
        Setup(pulses=8, snr_db=-6, birdies=(Birdie(-14, 1.0),)),
        replace(AUDIO, deaf_s=0.7, deaf_noise_db=0.0),
    ],
    ids=[
        "a filter with a flat top",
        "impulses under a loud echo",
        "a late receiver",
        "a birdie on the echo",
        "a slow relay that does not change the noise",
    ],
)
def test_what_the_station_takes_from_the_echo_is_made_good(setup):
    error_db, _, notes = read(setup)
    assert error_db == pytest.approx(0, abs=0.55)
    assert "agc" not in notes


def test_an_echo_near_one_edge_of_a_filter_has_noise_fitted_on_both_sides():
    error_db, stack, _ = read(replace(draw(2881), snr_db=-11.0))
    assert error_db == pytest.approx(0, abs=1)
    assert stack.w50_hz == pytest.approx(draw(2881).width_hz(), rel=0.25)


def test_an_agc_that_follows_the_fading_is_named_and_widens_the_error():
    error_db, stack, notes = read(
        replace(AUDIO, frequency_hz=2320.1e6, lo_hz=2176e6, snr_db=5, agc_db=4.0, agc_decay_db_s=150.0)
    )
    assert "agc" in notes
    assert abs(error_db) < 2 * stack.snr_error_db < 3


@pytest.mark.parametrize("seed", [2518, 2777])
def test_a_strong_birdie_that_an_agc_spreads_as_wide_as_the_echo_is_none(seed):
    bench = live(replace(draw(seed), snr_db=None))
    assert bench.stack.count > 4
    assert not any(verdict.stack and verdict.stack.detected for verdict in bench.sent[Verdict])


def test_a_birdie_that_stops_because_the_receiver_is_muted_is_no_echo():
    bench = live(replace(draw(2694), snr_db=None, pulses=1))
    assert "may be a birdie" in bench.stack.refusal


@pytest.mark.parametrize(
    "seed",
    [2454, 2694, 3588, 3642, 3881, 3905, 4313, 4364, 4778, 5304, 5517],
    ids=[
        "a birdie left in a half-muted first pulse",
        "a birdie in a first pulse with no quiet time",
        "the remains of a birdie in one short pulse",
        "a faint birdie far outside the window",
        "a burst beside the window",
        "noise far from a checked frequency",
        "a line through the humps of a gentle filter",
        "a strong birdie that a slow relay switches on",
        "a birdie under the steps of a dial in a late receiver",
        "a birdie that only the last quiet time showed",
        "what fine steps leave of a birdie",
    ],
)
def test_no_look_at_a_station_without_an_echo_finds_one(seed):
    stacks = [verdict.stack for verdict in live(replace(draw(seed), snr_db=None)).sent[Verdict]]
    assert any(stacks)
    assert not any(stack.detected for stack in stacks if stack)


@pytest.mark.parametrize(
    "seed",
    [2289, 2742, 2580, 4069],
    ids=[
        "the dial steps under a birdie in the quiet time",
        "the start of a dash went unheard",
        "a slow relay in a late receiver",
        "a faint echo on a filter's flat top",
    ],
)
def test_a_spoilt_quiet_time_or_start_does_not_lower_the_echo(seed):
    error_db, _, notes = read(draw(seed))
    assert error_db == pytest.approx(0, abs=1)
    assert "tight-filter" not in notes


def test_a_narrow_echo_that_went_out_with_weaker_birdies_is_given_back():
    error_db, stack, _ = read(draw(3541))
    assert abs(error_db) < min(3 * stack.snr_error_db, 3)
