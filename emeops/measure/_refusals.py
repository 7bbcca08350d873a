"""Asks of a signal that noise cannot explain whether it can be the echo, and refuses if that is unclear."""

from dataclasses import dataclass

from msgspec.structs import replace

from emeops.measure._evidence import Evidence
from emeops.measure.stack import Stack, _db, _Look
from emeops.messages.log import Measurement

TOO_STRONG_DB = 12.0  # over the prediction: twice what a wrong power and a wrong dish size would give
LOSSES = 1.26  # a decibel on every limit, for the relays, latency and AGC that benchmarks/stations.py draws
_FAR_TOO_STRONG_DB = 25.0  # no station file is so wrong about a station
_LOUDEST_DB = 15.0  # that can hear an echo as loud as this
_MOSTLY_STEADY = 0.55
_USABLE_QUIET_SHARE = 0.2  # of the echo's time; WSJT-X's cycle leaves 0.24
_GONE_SIGMAS = 3.5
_ON_TIME_S = 0.3
_HOPPED, _SURELY_HOPPED = 0.05, 0.003  # the share of all orders of the hops that may match the true one
_LINE_LOG_ODDS = 4.0  # odds of 55 to 1
_RESOLVED_HZ = 1.2  # an echo with a smaller w50 can look like a pure line in a pulse of 2 s
_WIDTH_RATIOS = (0.4, 2.2)  # to the prediction; the spurs at Rapperswil that are no pure tones lie outside
_FAR_TOO_NARROW = 0.33  # of the predicted width, even with two error bars added
_FILTER_W50_HZ = 60.0  # the noise through a 125 Hz filter
_LEAST_HUMP = 1.0  # a filter doubles the noise at the least
_NOTCH_HZ = 2.0  # either side of a line goes out with it
_SKIRT_HZ, _SKIRT = 12.0, 0.15  # a dial's steps in a late receiver left 0.09 of a simulated birdie this near
_WIDE_SKIRT = 0.02  # and a slow relay spread 0.005 of one as wide as an echo
_UNSHOWN_SKIRT_HZ = 200.0  # the phase noise of a strong tone at Rapperswil, which a quiet time would show
_BURST = 15.0  # times the mean of the others; exponential fading reaches that in 1 of 25 stacks of three
_LEAST_BURST_SHARE = 0.6  # noise alone gives the loudest pulse of a faint stack up to half
_MOVE = "Move the transmitter by 100 Hz."
_LEAVE_QUIET = "Leave a second of quiet after each echo, as a pulse every 6 s does."


def follows_hops(evidence: Evidence, chance: float = _HOPPED) -> bool:
    hops = evidence.hops
    return hops is not None and hops.telling and not hops.contradicted and hops.probability <= chance


def is_on_time(evidence: Evidence) -> bool:
    """Tell whether the signal was seen to start or stop when the echo was due to."""
    return evidence.late_s is not None and abs(evidence.late_s) < _ON_TIME_S


def is_seen_to_stop(evidence: Evidence) -> bool:
    """Tell whether the signal's edges, or a quiet time that plainly lacks it, show that it is no birdie."""
    return is_on_time(evidence) or evidence.gone_sigmas > _GONE_SIGMAS


def has_quiet_time(evidence: Evidence) -> bool:
    return evidence.quiet_share >= _USABLE_QUIET_SHARE


@dataclass(frozen=True)
class _Signal:
    """A detection, with what was predicted for the echo."""

    snr_db: float
    offset_hz: float
    w50_hz: float
    w50_error_hz: float
    count: int
    evidence: Evidence
    predicted_snr_db: float | None
    predicted_w50_hz: float
    in_window: bool

    @property
    def stops(self) -> bool:
        """Tell whether anything shows that it is not there all the time."""
        return has_quiet_time(self.evidence) or is_seen_to_stop(self.evidence)

    @property
    def over_prediction_db(self) -> float:
        return 0.0 if self.predicted_snr_db is None else self.snr_db - self.predicted_snr_db

    @property
    def is_as_wide(self) -> bool:
        return _WIDTH_RATIOS[0] < self.w50_hz / self.predicted_w50_hz < _WIDTH_RATIOS[1]

    @property
    def can_be_resolved(self) -> bool:
        return self.predicted_w50_hz > _RESOLVED_HZ


def judged(stack: Stack, needs_quiet: bool = True, stands_still: bool = False) -> Measurement:
    """Return the stack's measurement, or a refusal with no more than an upper limit.

    Without `needs_quiet`, for files that never have one, the want of a quiet time is no reason to refuse.
    `stands_still` says that the signal was seen to keep one frequency while the echo's moved.
    """
    look = stack._look()
    found = look.measurement
    if found.snr_db is None or found.offset_hz is None or found.w50_hz is None:
        return _limit_judged(look)
    signal = _Signal(
        found.snr_db,
        found.offset_hz,
        found.w50_hz,
        found.w50_error_hz or 0.0,
        found.count,
        look.evidence,
        look.predicted_snr_db,
        look.predicted_w50_hz,
        look.search.low_hz <= look.detection.offset_hz <= look.search.high_hz,
    )
    # What is left of a strong birdie may by chance lie alike in two pulses, and so seem to hop.
    if follows_hops(look.evidence, _SURELY_HOPPED if _skirt(signal) else _HOPPED):
        return found
    doubts = (ask(signal) for ask in (_too_narrow, _too_strong, _bursts, _skirt, _goes_on))
    doubt = next(filter(None, doubts), None) or _maybe_steady(signal, needs_quiet)
    if stands_still and not is_on_time(look.evidence):
        doubt = doubt or f"keeps one frequency while the Doppler moves, like a birdie. {_MOVE}"
    if doubt is None:
        return found
    # An echo could hide under the signal, or have gone out with a birdie.
    upper_snr = 10 ** ((found.snr_db + 2 * (found.snr_error_db or 0.0)) / 10)
    low_hz, high_hz = look.limited_hz or (None, None)
    return Measurement(
        count=found.count,
        detected=False,
        false_alarm_probability=1.0,
        shuffled_probability=found.shuffled_probability,
        snr_limit_db=_db(max(upper_snr, look.detection.limit) * LOSSES + _hidden_snr(look)),
        limit_low_hz=low_hz,
        limit_high_hz=high_hz,
        refusal=f"A signal of {found.snr_db:+.0f} dB at {round(found.offset_hz):+d} Hz {doubt}",
    )


def _limit_judged(look: _Look) -> Measurement:
    """Return a non-detection as it is, unless the echo had no room or would have gone out with a birdie."""
    if look.limited_hz is None:
        reason = "No noise is left beside the echo to compare it with. Choose a wider filter, or hop less."
        return replace(look.measurement, snr_limit_db=None, refusal=reason)
    limit, hidden_snr = look.detection.limit * LOSSES, _hidden_snr(look)
    birdie = "A birdie" if look.measurement.count > 1 else "What may be a birdie"
    reason = f"{birdie} lies on the echo's place, and could hide it. {_MOVE}"
    refusal = reason if hidden_snr > 3 * limit else None
    return replace(look.measurement, snr_limit_db=_db(limit + hidden_snr), refusal=refusal)


def _hidden_snr(look: _Look) -> float:
    """Return the S/N of what went out of the window as a birdie, if that may have been the whole echo."""
    if look.limited_hz is None or look.predicted_w50_hz > 4 * _NOTCH_HZ:
        return 0.0
    low_hz, high_hz = look.limited_hz[0] - _NOTCH_HZ, look.limited_hz[1] + _NOTCH_HZ
    removed_snr = look.evidence.removed_snr(low_hz, high_hz)
    in_most_pulses = any(low_hz < hz < high_hz for hz in look.evidence.birdies_hz)
    # A loud birdie that crosses in a few pulses hides nothing of the others. A faint line may be the echo.
    return removed_snr if in_most_pulses else min(removed_snr, look.detection.limit)


def _too_narrow(signal: _Signal) -> str | None:
    is_line = signal.evidence.line_log_odds > _LINE_LOG_ODDS
    is_narrow = signal.w50_hz + 2 * signal.w50_error_hz < _FAR_TOO_NARROW * signal.predicted_w50_hz
    if not (signal.can_be_resolved and (is_line or is_narrow)):
        return None
    return f"is far narrower than this echo's {signal.predicted_w50_hz:.3g} Hz, like a birdie. {_MOVE}"


def _too_strong(signal: _Signal) -> str | None:
    over_db = signal.over_prediction_db
    if over_db < _FAR_TOO_STRONG_DB or (signal.snr_db < _LOUDEST_DB and over_db < 2 * _FAR_TOO_STRONG_DB):
        return None
    return f"is {over_db:.0f} dB too strong. It may be your own carrier or sidetone: check the times."


def _bursts(signal: _Signal) -> str | None:
    spread = signal.evidence.spread
    if signal.count < 2 or spread is None:
        return None
    most = max(_BURST / (_BURST + signal.count - 1), _LEAST_BURST_SHARE)
    if not spread.in_others and spread.loudest_share > (most if signal.in_window else _LEAST_BURST_SHARE):
        return "came in only one of the pulses, so it may be interference. Send more pulses."
    if signal.count > 2 and not (spread.in_most or is_on_time(signal.evidence)):
        return "came in only a few of the pulses, so it may be interference. Start a new stack."
    return None


def _goes_on(signal: _Signal) -> str | None:
    if signal.evidence.steady_share < _MOSTLY_STEADY:
        return None
    return "is mostly there between echoes too. Turn off any audio peak filter, or move the transmitter."


def _skirt(signal: _Signal) -> str | None:
    """Doubt a signal that lies beside a far stronger birdie; less so if it is as wide as the echo."""
    skirt_hz = _SKIRT_HZ if signal.stops else _UNSHOWN_SKIRT_HZ
    birdie_snr = signal.evidence.removed_snr(signal.offset_hz - skirt_hz, signal.offset_hz + skirt_hz)
    is_wide = signal.w50_hz > _SKIRT_HZ and signal.is_as_wide
    share = _SKIRT if signal.stops and not is_wide else _WIDE_SKIRT
    if 10 ** (signal.snr_db / 10) > share * birdie_snr:
        return None
    return f"may be the skirt of a much stronger birdie beside it. {_MOVE}"


def _maybe_steady(signal: _Signal, needs_quiet: bool) -> str | None:
    """Doubt a signal that was never seen to stop, unless it is as strong and as wide as the echo."""
    if signal.stops:
        return None
    unshown = f"and no quiet time shows that it stops. {_LEAVE_QUIET}"
    over_db = signal.over_prediction_db
    if over_db > TOO_STRONG_DB:
        return f"is {over_db:.0f} dB too strong, {unshown}"
    like_a_filter = signal.w50_hz > _FILTER_W50_HZ and signal.evidence.peak_over_noise > _LEAST_HUMP
    if like_a_filter and (needs_quiet or not signal.is_as_wide):
        return f"may be the noise through a filter, {unshown}"
    no_line = signal.can_be_resolved and signal.is_as_wide and signal.evidence.line_log_odds < -_LINE_LOG_ODDS
    return f"may be a birdie, {unshown}" if needs_quiet and not no_line else None
