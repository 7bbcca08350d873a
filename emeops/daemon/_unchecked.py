"""Marks a prediction whose window the running receiver may miss."""

from msgspec.structs import replace

from emeops.messages.prediction import Prediction
from emeops.messages.receiver import Calibration
from emeops.predict.window import format_hz


def with_receiver_tolerance(prediction: Prediction, calibration: Calibration | None) -> Prediction:
    """Return the prediction with `window.unchecked_hz` set while no signal has shown the receiver's error.

    The window's edges stay, because they say where the echo is on the air, whatever the receiver reads.
    """
    if calibration is None or calibration.tolerance_hz <= 0:
        return prediction
    if calibration.checked_by not in ("nothing", "stated"):
        return prediction
    warnings = prediction.warnings
    if calibration.checked_by == "nothing":
        # It goes last: the console takes the first warning for the reason why the Moon is hidden.
        warnings += (
            "Nothing has checked the receiver's frequency, so the echo may show up to "
            f"{format_hz(calibration.tolerance_hz)} outside the window: let the receiver hear the "
            "transmitter, or set frequency_error in [plugins.receiver].",
        )
    window = replace(prediction.window, unchecked_hz=calibration.tolerance_hz)
    return replace(prediction, window=window, warnings=warnings)
