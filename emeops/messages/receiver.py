"""What the receiver sees and concludes."""

from typing import ClassVar, Literal

from emeops.messages.base import Message, Spectrum, Time
from emeops.messages.log import Measurement
from emeops.station.model import Record


class Overview(Record, frozen=True, kw_only=True):
    """Coarse bins that take in both the transmitter and the echo, on the scale of their row."""

    start_hz: float
    step_hz: float
    levels: bytes


class WaterfallRow(Message, frozen=True, kw_only=True):
    """Fine bins that follow the echo, rising in frequency on the air. `time` is that of the last sample.

    Levels are power density, in dB of full scale in 1 Hz.
    """

    topic: ClassVar[str] = "waterfall"

    duration_s: float
    start_hz: float  # on the air, the centre of the first bin
    step_hz: float
    floor_db: float
    step_db: float
    levels: bytes  # one byte a bin, base64 in JSON: floor_db + step_db * byte
    simulated: bool = False
    noise_db: float | None = None  # the mean level of the noise
    overview: Overview | None = None  # when the transmitter is in the source's band but not in the fine bins


class Advice(Record, frozen=True, kw_only=True):
    """One finding in plain words, with one thing to try."""

    name: str  # for programs, like "frequency-unchecked"
    text: str
    cure: str = ""


class Calibration(Record, frozen=True, kw_only=True):
    """How far off the receiver's frequency is, and what showed it."""

    checked_by: Literal["nothing", "stated", "leakage"] = "nothing"  # `stated` is by `frequency_error`
    error_hz: float = 0.0  # the receiver shows signals this much too high; it is taken out
    error_ppm: float = 0.0  # of the frequency that the receiver is tuned to
    drift_hz_s: float = 0.0
    tolerance_hz: float = 0.0  # how far it may still be off; 0 once it is checked


class Verdict(Message, frozen=True, kw_only=True):
    """The running stack, after each pulse and repeated for late joiners."""

    topic: ClassVar[str] = "verdict"

    stack_id: str
    started: Time | None = None
    stack: Measurement | None = None  # null before the first pulse
    predicted_snr_db: float | None = None
    predicted_w50_hz: float | None = None
    pulses_to_go: int | None = None  # by the prediction, for 9 detections in 10
    # Both are power over the noise, less 1, against frequency less the predicted centre
    observed: Spectrum | None = None
    expected: Spectrum | None = None
    simulated: bool = False
    notes: tuple[Advice, ...] = ()  # what qualifies the result, the weightiest first
    causes: tuple[Advice, ...] = ()  # why no echo, the likeliest first; empty until one is overdue


class NoiseReading(Message, frozen=True, kw_only=True):
    """Total power over the `duration_s` that ended at `time`. No two readings share a sample."""

    topic: ClassVar[str] = "noise"

    duration_s: float
    bandwidth_hz: float
    power_db: float  # relative to full scale
    error_db: float
    reference_db: float | None = None  # cold sky, once the operator has taken it
    rise_db: float | None = None  # `mean_db` less `reference_db`
    rise_error_db: float | None = None
    warnings: tuple[str, ...] = ()
    # The latest readings, averaged for as long as the level has been steady and the accuracy needs
    mean_db: float | None = None
    mean_error_db: float | None = None
    mean_s: float = 0.0
    clipped: bool = False
    simulated: bool = False


class ReceiverState(Message, frozen=True, kw_only=True):
    """The sample stream and its faults. The counts run from the receiver's start."""

    topic: ClassVar[str] = "receiver"

    source: str
    connected: bool
    sample_rate_hz: float | None = None
    low_hz: float | None = None  # the usable band, on the air
    high_hz: float | None = None
    samples: int = 0
    gaps: int = 0
    lag_s: float = 0.0
    pulses_measured: int = 0
    pulses_skipped: int = 0
    skip_reason: str = ""  # empty once a later pulse has been measured
    # What the settings `latency` and `frequency_error` should be, by the leakage of reported transmissions
    measured_latency_s: float | None = None
    measured_frequency_error_hz: float | None = None
    recording: str | None = None  # the SigMF file being written
    simulated: bool = False
    calibration: Calibration | None = None  # null before the first samples
    passband_from: Literal["assumed", "stated", "noise"] = "assumed"  # what gave `low_hz` and `high_hz`
