"""What the daemon and `emeops watch` make of the receiver's messages."""

import threading
from contextlib import contextmanager

import pytest
from msgspec.structs import replace

from emeops.daemon._unchecked import with_receiver_tolerance
from emeops.messages.log import Measurement
from emeops.messages.prediction import Prediction
from emeops.messages.receiver import Advice, Calibration, ReceiverState, Verdict
from tests.logbook.builders import START_S, predictor
from tests.support import eventually, run_cli


def receiver(client, **calibration):
    return ReceiverState(
        time=client.now(), source="rtl_tcp", connected=True, calibration=Calibration(**calibration)
    )


@contextmanager
def repeating(client, *messages):
    """Publish them again and again, as a plugin does."""
    done = threading.Event()

    def repeat():
        while not done.wait(0.05):
            for message in messages:
                client.publish(message)

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


@pytest.mark.parametrize(
    ("checked_by", "tolerance_hz", "unchecked_hz", "warnings"),
    [("nothing", 1440, 1440, 1), ("stated", 70, 70, 0), ("nothing", 0, 0, 0), ("leakage", 5, 0, 0)],
)
def test_only_an_unchecked_receiver_marks_the_window(checked_by, tolerance_hz, unchecked_hz, warnings):
    plain = predictor().predict(START_S + 12 * 3600)
    marked = with_receiver_tolerance(plain, Calibration(checked_by=checked_by, tolerance_hz=tolerance_hz))
    assert marked.window == replace(plain.window, unchecked_hz=unchecked_hz)
    assert len(marked.warnings) == len(plain.warnings) + warnings
    assert "horizon" in marked.warnings[0]


def test_the_window_is_marked_only_while_the_receivers_state_is_fresh(daemon):
    client = daemon().client
    with repeating(client, receiver(client, tolerance_hz=1440)):
        marked = client.wait_for(Prediction, lambda prediction: prediction.window.unchecked_hz == 1440)
        assert "up to 1440 Hz outside the window" in marked.warnings[-1]
        assert client.state().prediction.window.unchecked_hz == 1440
    eventually(lambda: client.latest(Prediction).window.unchecked_hz == 0)
    assert client.state().prediction.warnings == marked.warnings[:-1]


@pytest.mark.parametrize(
    ("refusal", "wanted"),
    [
        (None, "not yet, below -24.3 dB from -150.0 to +140.0 Hz, 9 pulses"),
        ("It is [too] narrow.", "cannot tell, 9 pulses It is [too] narrow."),
    ],
)
def test_watch_shows_the_correction_the_limit_and_the_causes(daemon, refusal, wanted):
    running = daemon()
    client = running.client
    stack = Measurement(
        count=9, detected=False, snr_limit_db=-24.3, limit_low_hz=-150, limit_high_hz=140, refusal=refusal
    )
    causes = (Advice(name="dish-off", text="The dish is off.", cure="Track the Moon."),)
    verdict = Verdict(time=client.now(), stack_id="a", stack=stack, causes=causes)
    with repeating(client, verdict, receiver(client, checked_by="leakage", error_hz=144, error_ppm=1)):

        def shown():
            text = " ".join(run_cli("watch", "-c", running.path).stdout.split())
            return "Echo " in text and "Frequency" in text and text

        text = eventually(shown)
    assert wanted in text
    assert "receiver error +144.0 Hz (+1.00 ppm) by leakage" in text
    assert "Why no echo? 1. The dish is off. Track the Moon." in text
