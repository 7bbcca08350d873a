"""Asks of a signal that noise cannot explain whether it can be the echo, and refuses if that is unclear."""

from msgspec.structs import replace

from emeops.measure._evidence import Evidence
from emeops.measure.stack import Stack, _db
from emeops.messages.log import Measurement

TOO_STRONG_DB = 12.0  # over the prediction: twice what a wrong power and a wrong dish size would give
_USABLE_QUIET_SHARE = 0.2  # of the echo's time; with less, the guards against birdies are mostly blind
_GONE_SIGMAS = 3.5
_ON_TIME_S = 0.3
_HOPPED = 0.05  # the share of all orders of the hops that may match the true one
_LINE_LOG_ODDS = 4.0  # simulated echoes of 1296 MHz gave more in under 1 of 200 single pulses
_RESOLVED_HZ = 1.2  # an echo with a smaller w50 can look like a pure line in a pulse of 2 s
_FILTER_W50_HZ = 60.0  # the noise through a 125 Hz filter
_NOTCH_HZ = 2.0  # either side of a line goes out with it
_SKIRT_HZ, _SKIRT = 12.0, 0.02  # an AGC's recovery left 0.004 of a simulated birdie, this near it
_UNSHOWN_SKIRT_HZ = 200.0  # the phase noise of a strong tone at Rapperswil, which a quiet time would show
_WIDTH_RATIOS = (0.4, 2.2)  # to the prediction; the spurs at Rapperswil that are no pure tones lie outside
_BURST = 15.0  # times the mean of the others; a narrow echo fades so far in 1 of 25 stacks of three
_LEAST_BURST_SHARE = 0.6  # noise alone gives the loudest pulse of a faint stack up to half
_MOVE = "Move the transmitter by 100 Hz."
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
        return _limit_judged(found, look.evidence, look.predicted_w50_hz)
    refusal = _refusal(found, look.evidence, look.predicted_snr_db, look.predicted_w50_hz, needs_quiet)
    if refusal is None or found.snr_db is None:
        return found
    low_hz, high_hz = look.limited_hz or (None, None)
    # An echo could hide under the signal, or have gone out with a birdie.
    upper_snr = 10 ** ((found.snr_db + 2 * (found.snr_error_db or 0.0)) / 10)
    hidden_snr = (
        look.evidence.removed_snr
        if _covering_hz(look.evidence, look.limited_hz, look.predicted_w50_hz)
        else 0.0
    )
    return Measurement(
        count=found.count,
        detected=False,
        false_alarm_probability=1.0,
        shuffled_probability=found.shuffled_probability,
        snr_limit_db=_db(max(upper_snr, look.detection.limit) + hidden_snr),
        limit_low_hz=low_hz,
        limit_high_hz=high_hz,
        refusal=refusal,
    )


def _limit_judged(found: Measurement, evidence: Evidence, predicted_w50_hz: float) -> Measurement:
    """Return a non-detection as it is, unless the echo had no room or would have gone out with a birdie."""
    if found.snr_limit_db is None or found.limit_low_hz is None or found.limit_high_hz is None:
        reason = (
            "No noise is left beside the echo to compare it with. Choose a wider filter, or a smaller hop."
        )
        return replace(found, snr_limit_db=None, refusal=reason)
    covering_hz = _covering_hz(evidence, (found.limit_low_hz, found.limit_high_hz), predicted_w50_hz)
    if not covering_hz:
        return found
    limit = 10 ** (found.snr_limit_db / 10)
    reason = f"A birdie at {covering_hz[0]:+.0f} Hz lies on the echo's place, and could hide it. {_MOVE}"
    return replace(
        found,
        snr_limit_db=_db(limit + evidence.removed_snr),
        refusal=reason if evidence.removed_snr > 3 * limit else None,
    )


def _covering_hz(evidence: Evidence, window_hz: tuple[float, float] | None, w50_hz: float) -> list[float]:
    """Return the birdies in the window that would take most of so narrow an echo out with them."""
    if window_hz is None or w50_hz > 4 * _NOTCH_HZ:
        return []
    return [hz for hz in evidence.birdies_hz if window_hz[0] - _NOTCH_HZ < hz < window_hz[1] + _NOTCH_HZ]


def _refusal(
    found: Measurement,
    evidence: Evidence,
    predicted_db: float | None,
    predicted_w50_hz: float,
    needs_quiet: bool,
) -> str | None:
    assert found.snr_db is not None and found.w50_hz is not None and found.offset_hz is not None
    if follows_hops(evidence):
        return None
    signal = f"A signal of {found.snr_db:+.0f} dB at {found.offset_hz:+.0f} Hz"
    resolved = predicted_w50_hz > _RESOLVED_HZ
    if resolved and evidence.line_log_odds > _LINE_LOG_ODDS:
        return f"{signal} is a pure tone, so a birdie: this echo is {predicted_w50_hz:.2g} Hz wide. {_MOVE}"
    one_burst = max(_BURST / (_BURST + found.count - 1), _LEAST_BURST_SHARE)
    if found.count > 2 and evidence.loudest_share > one_burst and not is_on_time(evidence):
        return f"{signal} came in only one of the pulses, so it may be interference. Send more pulses."
    stops = has_quiet_time(evidence) or is_on_time(evidence) or evidence.gone_sigmas > _GONE_SIGMAS
    skirt_hz = _SKIRT_HZ if stops else _UNSHOWN_SKIRT_HZ
    beside = any(abs(found.offset_hz - hz) < skirt_hz for hz in evidence.birdies_hz)
    odd_width = not skirt_hz < found.w50_hz < _WIDTH_RATIOS[1] * predicted_w50_hz
    if beside and odd_width and 10 ** (found.snr_db / 10) < _SKIRT * evidence.removed_snr:
        return f"{signal} may be the skirt of a much stronger birdie beside it. {_MOVE}"
    if stops:
        return None
    cure = "Leave a second of quiet after each echo, as a pulse every 6 s does."
    if predicted_db is not None and found.snr_db > predicted_db + TOO_STRONG_DB:
        over_db = found.snr_db - predicted_db
        return f"{signal} is {over_db:.0f} dB too strong, and no quiet time shows that it stops. {cure}"
    like_a_filter = found.w50_hz > _FILTER_W50_HZ and evidence.peak_over_noise > _LEAST_HUMP
    if like_a_filter and (needs_quiet or found.w50_hz > 2 * predicted_w50_hz):
        return f"{signal} may be the noise through a filter, and no quiet time shows that it stops. {cure}"
    as_wide = _WIDTH_RATIOS[0] < found.w50_hz / predicted_w50_hz < _WIDTH_RATIOS[1]
    if needs_quiet and not (resolved and as_wide and evidence.line_log_odds < -_LINE_LOG_ODDS):
        return f"{signal} may be a birdie, and no quiet time shows that it stops. {cure}"
    return None
