"""What the differences between observed and predicted suggest. docs/logbook.md gives the rules."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean

from emeops.logbook._receiver import limit_range, logged_correction, offset_is_unchecked, upper_limit_db
from emeops.logbook.estimates import (
    Estimate,
    independent_estimates,
    predicted_snr_db,
    resolved_in_time,
    weighted_mean,
)
from emeops.logbook.offsets import Offset, fit_causes
from emeops.logbook.words import counted, figure
from emeops.messages.log import Observation, SessionLog
from emeops.station.model import Station

_SURE = 3.0  # standard deviations
_UNSTATED_ERROR_DB = 3.0  # of a report by eye or ear
_LEAST_DB = 1.0
_LEAST_WIDTH_RATIO = 1.25
_OFFSET_GROUPS = 24
_REASONS_SHOWN = 3


@dataclass(frozen=True)
class Suggestion:
    subject: str
    headline: str
    advice: tuple[str, ...] = ()
    value: float | None = None  # observed less predicted in dB or Hz, or their ratio for the width
    error: float | None = None


def suggestions(log: SessionLog) -> list[Suggestion]:
    station = log.session.station
    estimates = [estimate for estimate in independent_estimates(log.observations) if estimate.predictions]
    return [
        *_strength([each for each in estimates if not each.measurement.refusal], station),
        *_refusals(estimates),
        *_offset(resolved_in_time(estimates), station),
        *_width(estimates),
        *_decodes(log.observations),
    ]


def _strength(estimates: Sequence[Estimate], station: Station) -> Iterator[Suggestion]:
    residuals_db, errors_db, limits, used, missed = [], [], [], [], 0
    for estimate in estimates:
        seen, predicted_db = estimate.measurement, estimate.predicted_snr_db
        if predicted_db is None:
            continue
        missed += not seen.detected
        if seen.detected and seen.snr_db is not None:
            used.append(estimate)
            residuals_db.append(seen.snr_db - predicted_db)
            errors_db.append(max(0.1, seen.snr_error_db or _UNSTATED_ERROR_DB))
        elif (limit_db := upper_limit_db(seen)) is not None:
            limits.append((limit_db - predicted_db, limit_range(seen)))
    if used:
        basis = _basis(used)
        if missed:
            basis += f" Another {missed} found no echo, so the true figure may be lower."
        yield _detected_strength(*weighted_mean(residuals_db, errors_db), basis, station)
    elif missed and missed == sum(estimate.predicted_snr_db is not None for estimate in estimates):
        yield _no_echo(*min(limits, default=(None, "")))


def _refusals(estimates: Sequence[Estimate]) -> Iterator[Suggestion]:
    if reasons := [each.measurement.refusal for each in estimates if each.measurement.refusal]:
        headline = f"{counted(len(reasons), 'result')} could not tell whether there was an echo."
        yield Suggestion("Refusal", headline, tuple(dict.fromkeys(reasons))[-_REASONS_SHOWN:])


def _basis(estimates: Sequence[Estimate]) -> str:
    entries = sum(len(estimate.members) for estimate in estimates)
    stacked = f" in {counted(len(estimates), 'independent result')}" if entries > len(estimates) else ""
    return f"From {counted(entries, 'observation')}{stacked}."


def _detected_strength(mean_db: float, error_db: float, basis: str, station: Station) -> Suggestion:
    advice = [basis]
    if abs(mean_db) < max(_LEAST_DB, _SURE * error_db):
        headline = f"S/N agrees with the prediction: {figure(mean_db, error_db, '+z.1f')} dB."
    else:
        way = "weaker" if mean_db < 0 else "stronger"
        headline = f"Echoes are {figure(abs(mean_db), error_db)} dB {way} than predicted."
        advice.append(
            "Look at pointing, power at the feed, noise figure, efficiency and weather. If it holds on other "
            f'nights, set `snr_correction = "{station.model.snr_correction_db + mean_db:.1f} dB"` '
            "under `[model]` in the station file."
        )
    return Suggestion("S/N", headline, tuple(advice), mean_db, error_db)


def _no_echo(limit_db: float | None, offsets: str) -> Suggestion:
    if limit_db is None:
        return Suggestion("S/N", "No echo was found.")
    if limit_db < -_LEAST_DB:
        searched = f"{offsets} from the predicted centre" if offsets else "the window"
        return Suggestion(
            "S/N",
            f"No echo was found. It is over {-limit_db:.1f} dB weaker than predicted, or outside {searched}.",
            ("Check pointing with `emeops scan`, then the clock, the site and the power at the feed.",),
        )
    return Suggestion(
        "S/N",
        "No echo was found, but one of the predicted strength could have been missed.",
        ("Send more pulses.",),
    )


def _offset(estimates: Sequence[Estimate], station: Station) -> Iterator[Suggestion]:
    offsets, used, unchecked = [], [], []
    for estimate in estimates:
        seen = estimate.measurement
        if seen.detected and seen.offset_hz is not None and estimate.predictions:
            middle = estimate.predictions[len(estimate.predictions) // 2]
            error_hz = max(0.01, seen.offset_error_hz or max(5.0, middle.echo.w50_hz))
            if any(map(offset_is_unchecked, estimate.members)):
                unchecked.append(estimate)
            else:
                used.append(estimate)
                offsets.append(Offset(seen.offset_hz, error_hz, middle))
    if not offsets:
        if unchecked:
            yield _unchecked_offset(unchecked[-1])
        return
    mean = _merged(offsets)
    # Less than this is within the accuracy of the predicted centre.
    least_hz = 0.1 + 0.05 * mean.prediction.echo.w50_hz
    size = math.ceil(len(offsets) / _OFFSET_GROUPS)
    groups = [_merged(offsets[start : start + size], least_hz) for start in range(0, len(offsets), size)]
    amount = f"{figure(mean.value_hz, mean.error_hz, '+z.1f')} Hz"
    advice = [_basis(used)]
    if unchecked:
        advice[0] += f" It leaves out {len(unchecked)} for which the receiver's frequency was unchecked."
    # An error of latitude changes sign at the meridian, and so may average to nothing.
    varies = _misfit([(each.value_hz - mean.value_hz) / each.error_hz for each in groups])
    if varies:
        headline = f"The echo is off the predicted frequency by an amount that changes; on average {amount}."
    elif abs(mean.value_hz) > max(least_hz, _SURE * mean.error_hz):
        headline = f"The echo is steadily {amount} from the predicted frequency."
    else:
        headline = f"The frequency agrees with the prediction: {amount}."
        yield Suggestion("Offset", headline, tuple(advice), mean.value_hz, mean.error_hz)
        return
    yield Suggestion("Offset", headline, (*advice, *_causes(groups, station)), mean.value_hz, mean.error_hz)


def _unchecked_offset(latest: Estimate) -> Suggestion:
    seen = latest.measurement
    correction = logged_correction(latest.last)
    return Suggestion(
        "Offset",
        "The offset cannot be told apart from the receiver's own frequency error.",
        (
            f"The latest was {figure(seen.offset_hz, seen.offset_error_hz, '+z.1f')} Hz"
            + (correction and f" (receiver's error: {correction})")
            + ". It says nothing about pointing, clock or site.",
            "Let the receiver hear the transmitter, or measure its error on a known signal and set "
            "`frequency_error` under `[plugins.receiver]`.",
        ),
    )


def _merged(offsets: Sequence[Offset], floor_hz: float = 0.0) -> Offset:
    value_hz, error_hz = weighted_mean(
        [each.value_hz for each in offsets], [each.error_hz for each in offsets]
    )
    return Offset(value_hz, math.hypot(error_hz, floor_hz), offsets[len(offsets) // 2].prediction)


def _misfit(deviations: Sequence[float]) -> bool:
    return sum(deviation**2 for deviation in deviations) > _allowed_misfit(len(deviations))


def _allowed_misfit(count: int) -> float:
    """A chi-squared that chance passes about once in a thousand times."""
    return count + _SURE * math.sqrt(2 * count) + 5


def _causes(offsets: Sequence[Offset], station: Station) -> Iterator[str]:
    causes = fit_causes(offsets, station.site)
    best = min(cause.misfit for cause in causes if cause.likely_size)
    allowed = min(best + _SURE**2, _allowed_misfit(len(offsets)))
    fitting = [cause for cause in causes if cause.likely_size and cause.misfit <= allowed]
    if not fitting:
        yield "No single error of pointing, clock, site or radio explains it. Look for a drifting oscillator."
        return
    yield "Any one of these would explain it:" if len(fitting) > 1 else "This would explain it:"
    yield from (f"{cause.name}: {cause.text}" for cause in fitting)
    unlikely = [
        f"{cause.name.lower()} ({'wrong trend' if cause.likely_size else 'too large an error'})"
        for cause in causes
        if cause not in fitting
    ]
    if unlikely:
        yield f"Unlikely: {', '.join(unlikely)}."


def _width(estimates: Sequence[Estimate]) -> Iterator[Suggestion]:
    ratios, errors = [], []
    for estimate in estimates:
        seen, predicted_hz = estimate.measurement, estimate.predicted_w50_hz
        # An echo too narrow to resolve reads 0 with an error. Without those the mean would be too wide.
        if seen.detected and seen.w50_hz is not None and (seen.w50_hz or seen.w50_error_hz) and predicted_hz:
            ratios.append(seen.w50_hz / predicted_hz)
            errors.append(max(0.01, (seen.w50_error_hz or seen.w50_hz / 2) / predicted_hz))
    if not ratios:
        return
    ratio, error = weighted_mean(ratios, errors)
    amount = f"{ratio:.2f} ± {error:.2f} times the prediction"
    if abs(ratio - 1) < _SURE * error or 1 / _LEAST_WIDTH_RATIO < ratio < _LEAST_WIDTH_RATIO:
        yield Suggestion("Width", f"The width agrees: {amount}.", (), ratio, error)
    elif ratio > 1:
        advice = "Look for oscillator drift or phase noise, a wandering dish, or a beam wider than stated."
        yield Suggestion("Width", f"The echo is wide: {amount}.", (advice,), ratio, error)
    else:
        advice = "The beam may be narrower than stated. Rule out a birdie: an echo stops when you do."
        yield Suggestion("Width", f"The echo is narrow: {amount}.", (advice,), ratio, error)


def _decodes(observations: Sequence[Observation]) -> Iterator[Suggestion]:
    residuals_db = [
        each.measurement.snr_db - predicted_db
        for each in observations
        if each.kind == "wsjtx-decode"
        and each.measurement
        and each.measurement.snr_db is not None
        and abs(each.measurement.snr_db) < 1e3
        and (predicted_db := predicted_snr_db(each)) is not None
    ]
    if residuals_db:
        mean_db = fmean(residuals_db)
        yield Suggestion(
            "DX",
            f"The DX is {mean_db:+.1f} dB from the prediction in {counted(len(residuals_db), 'decode')}.",
            ("Periods too weak to decode are not counted, and polarisation can cost much on VHF and UHF.",),
            mean_db,
        )
