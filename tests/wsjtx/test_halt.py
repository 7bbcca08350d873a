"""Whether WSJT-X has halted is judged by its status alone."""

from types import SimpleNamespace

import pytest

from emeops_wsjtx._halt import Halter
from emeops_wsjtx.datagrams import parse
from tests.wsjtx import fake

HEARTBEAT, CLOSE = fake.datagram(0), fake.datagram(6)
SENDING, IDLE, WAITING = fake.status(transmitting=True), fake.status(), fake.status(enabled=True)
OTHER = fake.status(144_120_000, transmitting=True, instance="WSJT-X - 2m")


@pytest.mark.parametrize(
    ("heard", "later_s", "safe", "words", "asked"),
    [
        ([SENDING, IDLE], 1, True, "is halted", 1),
        ([SENDING, HEARTBEAT], 1, False, "still transmitting. Press Halt Tx", 1),
        ([WAITING], 1, False, "Enable Tx is on", 1),
        ([HEARTBEAT], 1, False, "does not say", 1),
        ([SENDING], 60, False, "was last transmitting", 1),
        ([IDLE], 60, True, "not heard", 1),
        ([SENDING, CLOSE], 60, True, "not heard", 0),
        ([], 1, False, "not heard", 0),
        ([IDLE, OTHER], 1, False, "WSJT-X - 2m did not halt", 2),
    ],
)
def test_what_is_said_of_a_halt(heard, later_s, safe, words, asked):
    now_s, halted = [0.0], []
    halter = Halter(now_s=lambda: now_s[0])
    for data in heard:
        halter.hear(parse(data))
    now_s[0] = later_s
    result = halter.halt(SimpleNamespace(halt=halted.append, ask_for_status=lambda name: None))
    assert (result["safe"], len(halted)) == (safe, asked) and words in result["text"]


def test_with_a_rig_name_other_copies_are_left_alone():
    halter, halted = Halter("WSJT-X"), []
    for data in (IDLE, OTHER):
        halter.hear(parse(data))
    assert halter.halt(SimpleNamespace(halt=halted.append))["safe"] and halted == ["WSJT-X"]
