"""Measures captured echoes and keeps the stack, in a thread of its own so that the waterfall never waits."""

import logging
import queue
import threading
from dataclasses import dataclass, field

from msgspec.structs import replace

from emeops.measure._advice import Circumstances, causes, notes
from emeops.measure._reception import Reception
from emeops.measure._series import EchoSeries, Finding
from emeops.measure.birdies import Birdies
from emeops.measure.capture import Capture
from emeops.measure.stack import Stack
from emeops.messages.base import new_id
from emeops.messages.log import Observation
from emeops.messages.prediction import Prediction
from emeops.messages.receiver import Advice, Verdict
from emeops.times import format_time, to_datetime
from emeops_receiver.situation import Keyed
from emeops_receiver.stream import Bus

MOST_WAITING = 3

logger = logging.getLogger(__name__)


@dataclass
class Series:
    """One stack. Its verdict is replaced whole, so either thread may read it."""

    verdict: Verdict
    stack: Stack = field(default_factory=lambda: Stack(live=True))
    birdies: Birdies = field(default_factory=Birdies)
    echoes: EchoSeries = field(init=False)

    def __post_init__(self) -> None:
        self.echoes = EchoSeries(self.stack, self.birdies)


@dataclass(frozen=True)
class Job:
    keyed: Keyed
    capture: Capture
    prediction: Prediction
    others: list[tuple[float, float]]
    series: Series
    reception: Reception | None = None  # stands in for `capture`, which can be sought only in the window
    circumstances: Circumstances | None = None


class Stacker:
    def __init__(self, bus: Bus, source: str, simulated: bool) -> None:
        self.measured = self.skipped = 0
        self.skip_reason = ""
        self._bus, self._source, self._simulated = bus, source, simulated
        self.series = self._new_series()
        self._lock = threading.Lock()  # an old verdict must not go out after a new one
        self._jobs: queue.Queue[Job | None] = queue.Queue()
        self._thread = threading.Thread(target=self._work, name="stacker", daemon=True)
        self._thread.start()

    def _new_series(self) -> Series:
        now = to_datetime(self._bus.now_s())
        return Series(Verdict(time=now, stack_id=new_id(), started=now, simulated=self._simulated))

    def reset(self) -> None:
        self.series = self._new_series()

    def publish(self, prediction: Prediction | None) -> None:
        with self._lock:
            verdict = replace(self.series.verdict, time=to_datetime(self._bus.now_s()))
            if verdict.stack is None and prediction:
                verdict = replace(
                    verdict, predicted_snr_db=prediction.link.snr_db, predicted_w50_hz=prediction.echo.w50_hz
                )
            self._bus.publish(verdict)

    def skip(self, reason: str) -> None:
        with self._lock:
            self.skipped += 1
            self.skip_reason = reason

    def submit(self, job: Job) -> None:
        if self._jobs.qsize() >= MOST_WAITING:
            self.skip("the computer was still busy with earlier ones")
        else:
            self._jobs.put(job)

    def wait(self) -> None:
        """Until all that was captured is measured and logged."""
        self._jobs.join()

    def close(self) -> None:
        self.wait()
        self._jobs.put(None)

    def _work(self) -> None:
        while job := self._jobs.get():
            try:
                self._measure(job)
            except Exception:  # one strange pulse must not end the night's measuring
                logger.exception("Could not measure the pulse of %s", format_time(job.keyed.start_s))
                self.skip("its measurement failed; the daemon's output says how")
            self._jobs.task_done()

    def _measure(self, job: Job) -> None:
        series, keyed, pulse = job.series, job.keyed, job.capture.pulse
        series.echoes.add(
            job.reception or Reception(pulse, keyed.frequency_hz, job.capture._clip, job.others)
        )
        alone, finding = series.echoes.alone(pulse.transmit_start_s), series.echoes.finding()
        if isinstance(alone, str) or finding is None:
            self.skip(str(alone))
            return
        result, known, series.stack = finding.result, job.circumstances, series.echoes.stack
        series.verdict = replace(
            series.verdict,
            stack=result.measurement,
            predicted_snr_db=result.predicted_snr_db,
            predicted_w50_hz=result.predicted_w50_hz,
            pulses_to_go=result.pulses_to_go,
            observed=result.observed,
            expected=result.expected,
            notes=notes(finding, known) if known else (),
            causes=causes(finding, known) if known else (),
        )
        self.measured, self.skip_reason = self.measured + 1, ""
        self.publish(None)
        self._bus.log(
            Observation(
                time=to_datetime((max(pulse.start_s, pulse.listen_start_s) + pulse.end_s) / 2),
                kind="echo",
                source=self._source,
                simulated=self._simulated,
                measurement=alone,
                stack_id=series.verdict.stack_id,
                stack=result.measurement,
                observed=result.observed,
                expected=result.expected,
                prediction=job.prediction,
                details={
                    "transmission_id": keyed.id,
                    "transmission_source": keyed.source[:100],
                    "transmit_start": format_time(keyed.start_s, "milliseconds"),
                    "transmit_s": round(keyed.end_s - keyed.start_s, 3),
                    "transmit_hz": keyed.frequency_hz,
                }
                | (_receiver_details(finding, known, series.verdict.notes) if known else {}),
            )
        )


def _receiver_details(finding: Finding, known: Circumstances, noted: tuple[Advice, ...]) -> dict[str, object]:
    """Return what the logbook keeps of the receiver's frequency, and of what qualified the verdict."""
    calibration = finding.calibration(known.calibration)
    return {
        "frequency_checked_by": calibration.checked_by,
        "receiver_error_hz": round(calibration.error_hz, 2),
        "receiver_error_ppm": round(calibration.error_ppm, 4),
        "receiver_drift_hz_s": round(calibration.drift_hz_s, 4),
        "notes": " ".join(note.text for note in noted),
    }
