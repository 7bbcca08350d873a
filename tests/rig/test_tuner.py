"""Telling the knob from everything else that moves a dial."""

from hypothesis import given
from hypothesis import strategies as st

from emeops_rig.simulator import SimulatedRig
from emeops_rig.tuner import Tuner

START_HZ = 144_100_000


def tuner_of(rig):
    tuner = Tuner(rig, lambda _: None)
    tuner.read()
    return tuner


@given(
    st.sampled_from([1, 10, 20, 50, 100]),
    st.lists(st.tuples(st.booleans(), st.integers(-500, 500)), max_size=30),
)
def test_the_turns_add_up_to_the_knob_whatever_we_write(step_hz, moves):
    class Coarse(SimulatedRig):
        def set_dial(self, hz):
            super().set_dial(hz // step_hz * step_hz)

    rig = Coarse(START_HZ)
    tuner, by_hand_hz = tuner_of(rig), 0
    for by_hand, hz in moves:
        if by_hand:
            rig.set_dial(int(rig.dial_hz()) + hz * step_hz)
            by_hand_hz += hz * step_hz
        else:
            assert tuner.tune_receive(START_HZ + hz)
        tuner.read()
        assert tuner.receive_hz == rig.dial_hz()
    assert tuner.take_turn_hz() == by_hand_hz


def test_a_write_that_shows_late_is_not_the_knob():
    class Slow(SimulatedRig):
        def set_dial(self, hz):
            self.obey = lambda: SimulatedRig.set_dial(self, hz)

    rig = Slow(START_HZ)
    tuner = tuner_of(rig)
    assert not tuner.tune_receive(START_HZ + 5000)
    rig.obey()
    tuner.read()
    assert tuner.tune_receive(START_HZ + 5000)
    assert tuner.take_turn_hz() == 0


def test_a_hop_from_a_round_frequency_that_shows_late_is_waited_for_and_is_not_the_knob():
    class Slow(SimulatedRig):
        def set_dial(self, hz):
            self.obey = lambda: SimulatedRig.set_dial(self, hz)

    rig = Slow(START_HZ)
    tuner = tuner_of(rig)
    tuner.tune_transmit(START_HZ + 60)  # which a rig with 100 Hz steps would round away
    assert not tuner.transmit_is_settled
    rig.obey()
    tuner.read()
    assert tuner.transmit_is_settled
    assert (tuner.transmit_hz, tuner.take_turn_hz()) == (START_HZ + 60, 0)


def test_the_transmit_vfo_shown_while_ptt_falsely_reads_0_is_not_the_knob():
    rig = SimulatedRig(START_HZ)
    tuner = tuner_of(rig)
    assert tuner.use_split(True) and tuner.tune_transmit(START_HZ - 9000)
    rig.set_dial(START_HZ - 9000)
    tuner.read()
    assert (tuner.take_turn_hz(), tuner.receive_hz) == (0, START_HZ)


def test_a_transmit_vfo_moved_by_hand_is_set_again():
    rig = SimulatedRig(START_HZ)
    tuner = tuner_of(rig)
    assert tuner.use_split(True) and tuner.tune_transmit(START_HZ - 9000)
    rig.set_split_dial(START_HZ + 40_000)
    tuner.read(everything=True)
    assert tuner.tune_transmit(START_HZ - 9000)
    assert rig.split_dial_hz() == START_HZ - 9000
