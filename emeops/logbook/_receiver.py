"""What the receiver said of its own frequency and of a result, read from an entry and put in words."""

from emeops.messages.log import Measurement, Observation
from emeops.messages.receiver import Calibration

_SHOWN_BY = {"stated": "as set", "leakage": "by leakage"}
_ABSURD = 1e15  # any client may put any number in `details`, even one too large for a float


def detail_text(observation: Observation, name: str) -> str:
    """Return that item of the entry's details if it is a text, and otherwise an empty one."""
    found = observation.details.get(name)
    return found if isinstance(found, str) else ""


def detail_number(observation: Observation, name: str) -> float | None:
    """Return that item of the entry's details if it is a number."""
    found = observation.details.get(name)
    if isinstance(found, bool) or not isinstance(found, int | float) or abs(found) > _ABSURD:
        return None
    return float(found)


def offset_is_unchecked(observation: Observation) -> bool:
    """Tell whether the entry's offset cannot be told apart from the receiver's own error.

    An echo that was used to correct the receiver cannot also check the prediction.
    """
    return detail_text(observation, "frequency_checked_by") == "nothing"


def logged_correction(observation: Observation) -> str:
    """Return the correction in force for a logged echo in words, or nothing if the entry does not say."""
    return _correction(
        detail_text(observation, "frequency_checked_by"),
        detail_number(observation, "receiver_error_hz"),
        detail_number(observation, "receiver_error_ppm"),
    )


def live_correction(calibration: Calibration) -> str:
    """Return a running receiver's correction in words, with its drift and how far it may still be off."""
    text = _correction(calibration.checked_by, calibration.error_hz, calibration.error_ppm)
    if calibration.checked_by != "nothing":
        text = f"error {text}, taken out"
    if round(calibration.drift_hz_s, 2):
        text += f"; drifting {calibration.drift_hz_s:+.2f} Hz/s"
    if calibration.tolerance_hz > 0:
        text += f"; may be {calibration.tolerance_hz:.1f} Hz off"
    return text


def _correction(checked_by: str, error_hz: float | None, error_ppm: float | None) -> str:
    if checked_by == "nothing":
        return "unchecked"
    if checked_by not in _SHOWN_BY or error_hz is None:
        return ""
    in_ppm = "" if error_ppm is None else f" ({error_ppm:+z.2f} ppm)"
    return f"{error_hz:+z.1f} Hz{in_ppm} {_SHOWN_BY[checked_by]}"


def upper_limit_db(measurement: Measurement) -> float | None:
    """Return the upper limit on S/N of a result that found nothing. A refusal gives none."""
    return None if measurement.detected or measurement.refusal else measurement.snr_limit_db


def limit_range(measurement: Measurement | None) -> str:
    """Return the offsets for which an upper limit holds, like "-12.0 to +12.0 Hz", if they are known."""
    if measurement is None or upper_limit_db(measurement) is None:
        return ""
    if measurement.limit_low_hz is None or measurement.limit_high_hz is None:
        return ""
    return f"{measurement.limit_low_hz:+z.1f} to {measurement.limit_high_hz:+z.1f} Hz"


def caveats(observation: Observation) -> list[str]:
    """Return the reason for the entry's refusal, if any, and the receiver's notes on the result."""
    refusal = next(
        (part.refusal for part in (observation.stack, observation.measurement) if part and part.refusal), ""
    )
    return list(filter(None, (refusal, detail_text(observation, "notes"))))
