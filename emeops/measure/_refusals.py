"""Asks of a signal that noise cannot explain whether it can be the echo, and refuses if that is unclear."""

import numpy as np
from msgspec.structs import replace

from emeops.measure._evidence import Evidence
from emeops.measure.stack import Stack
from emeops.messages.log import Measurement

TOO_STRONG_DB = 12.0  # over the prediction: twice what a wrong power and a wrong dish size would give
_USABLE_QUIET_SHARE = 0.3  # of the echo's time; with less, the guards against birdies are mostly blind
_GONE_SIGMAS = 3.5
_ON_TIME_S = 0.3
_HOPPED = 0.05  # the share of all orders of the hops that may match the true one
_LINE_LOG_ODDS = 4.0  # simulated echoes of 1296 MHz gave more in under 1 of 200 single pulses
_RESOLVED_HZ = 1.2  # an echo with a smaller w50 can look like a pure line in a pulse of 2 s
_FILTER_W50_HZ = 60.0  # the noise through a 125 Hz filter
_LEAST_HUMP = 1.0  # a filter doubles the noise at the least


def follows_hops(evidence: Evidence) -> bool:
    hops = evidence.hops
    return hops is not None and hops.telling and not hops.contradicted and hops.probability <= _HOPPED


def is_on_time(evidence: Evidence) -> bool:
    """Tell whether the signal was seen to start or stop when the echo was due to."""
    return evidence.late_s is not None and abs(evidence.late_s) < _ON_TIME_S


def has_quiet_time(evidence: Evidence) -> bool:
    return evidence.quiet_share >= _USABLE_QUIET_SHARE


def judged(stack: Stack, needs_quiet: bool = True) -> Measurement:
    """Return the stack's measurement, or a refusal with no more than an upper limit.

    Without `needs_quiet`, for files that never have one, the want of a quiet time is no reason to refuse.
    """
    look = stack._look()
    found = look.measurement
    if not found.detected:
        if found.limit_low_hz is not None:
            return found
        reason = (
            "No noise is left beside the echo to compare it with. Choose a wider filter, or a smaller hop."
        )
        return replace(found, snr_limit_db=None, refusal=reason)
    refusal = _refusal(found, look.evidence, look.predicted_snr_db, look.predicted_w50_hz, needs_quiet)
    if refusal is None or found.snr_db is None:
        return found
    low_hz, high_hz = look.limited_hz or (None, None)
    return Measurement(
        count=found.count,
        detected=False,
        false_alarm_probability=1.0,
        shuffled_probability=found.shuffled_probability,
        # An echo could hide under the signal.
        snr_limit_db=max(
            found.snr_db + 2 * (found.snr_error_db or 0.0), 10 * np.log10(look.detection.limit).item()
        ),
        limit_low_hz=low_hz,
        limit_high_hz=high_hz,
        refusal=refusal,
    )


def _refusal(
    found: Measurement,
    evidence: Evidence,
    predicted_db: float | None,
    predicted_w50_hz: float,
    needs_quiet: bool,
) -> str | None:
    assert found.snr_db is not None and found.w50_hz is not None
    if follows_hops(evidence):
        return None
    signal = f"A signal of {found.snr_db:+.0f} dB at {found.offset_hz:+.0f} Hz"
    resolved = predicted_w50_hz > _RESOLVED_HZ
    if resolved and evidence.line_log_odds > _LINE_LOG_ODDS:
        return (
            f"{signal} is a pure tone, but this echo is {predicted_w50_hz:.2g} Hz wide, so it is a birdie. "
            "Move the transmitter by 100 Hz."
        )
    if has_quiet_time(evidence) or is_on_time(evidence) or evidence.over_quiet_sigmas > _GONE_SIGMAS:
        return None
    cure = "Leave a second of quiet after each echo, as a pulse every 6 s does."
    if predicted_db is not None and found.snr_db > predicted_db + TOO_STRONG_DB:
        over_db = found.snr_db - predicted_db
        return f"{signal} is {over_db:.0f} dB too strong, and no quiet time shows that it stops. {cure}"
    like_a_filter = found.w50_hz > _FILTER_W50_HZ and evidence.peak_over_noise > _LEAST_HUMP
    if like_a_filter and (needs_quiet or found.w50_hz > 2 * predicted_w50_hz):
        return f"{signal} may be the noise through a filter, and no quiet time shows that it stops. {cure}"
    if needs_quiet and not (resolved and evidence.line_log_odds < -_LINE_LOG_ODDS):
        return f"{signal} may be a birdie, and no quiet time shows that it stops. {cure}"
    return None
