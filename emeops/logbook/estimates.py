"""The independent results of a session, each beside what was predicted for it.

A stack's value after one pulse and after the next are nearly the same data, and so are WSJT-X's running
averages. Counting them all would make every residual look far surer than it is.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean

from msgspec.structs import astuple

from emeops.logbook.all_echo import CYCLE_S
from emeops.messages.log import Measurement, Observation
from emeops.messages.prediction import Prediction

LONGEST_AVERAGE = 100  # WSJT-X's largest Avg; all_echo.txt does not say which was set


@dataclass(frozen=True)
class Estimate:
    measurement: Measurement
    members: Sequence[Observation]  # what went into it, oldest first
    predictions: Sequence[Prediction]

    @property
    def last(self) -> Observation:
        return self.members[-1]

    @property
    def time_s(self) -> float:
        return (self.members[0].time_s + self.last.time_s) / 2

    @property
    def predicted_snr_db(self) -> float | None:
        """A stack adds power, so the predictions are averaged as power."""
        levels_db = [each.link.snr_db for each in self.predictions if each.link.snr_db is not None]
        power = fmean(10 ** (level_db / 10) for level_db in levels_db) if levels_db else 0.0
        return 10 * math.log10(power) if power > 0 else None

    @property
    def predicted_w50_hz(self) -> float | None:
        return fmean(each.echo.w50_hz for each in self.predictions) if self.predictions else None


def is_own_echo(observation: Observation) -> bool:
    return observation.kind in ("echo", "manual", "wsjtx-echo") and not observation.details.get("listening")


def is_running_average(observation: Observation) -> bool:
    return observation.kind == "wsjtx-echo" and observation.measurement is None


def compared_prediction(observation: Observation) -> Prediction | None:
    """None for a result of WSJT-X's that turned out to be from another band or site."""
    return None if observation.details.get("unmatched") else observation.prediction


def predicted_snr_db(observation: Observation) -> float | None:
    """What this observation's S/N is to be compared with, if anything."""
    prediction = compared_prediction(observation)
    if prediction and is_own_echo(observation):
        return prediction.link.snr_db
    if prediction and prediction.dx and observation.details.get("from_dx"):
        return prediction.dx.snr_db
    return None


def independent_estimates(observations: Iterable[Observation]) -> list[Estimate]:
    """The last value of each stack, and each own echo that is in no stack. Oldest first."""
    stacks: dict[str, list[Observation]] = {}
    estimates = []
    for observation in filter(is_own_echo, observations):
        if observation.stack and observation.stack_id:
            stacks.setdefault(observation.stack_id, []).append(observation)
        elif measurement := observation.stack or observation.measurement:
            estimates.append(_estimate(measurement, [observation]))
    for members in stacks.values():
        stride = LONGEST_AVERAGE if is_running_average(members[-1]) else len(members)
        for end in range(len(members), 0, -stride):
            if stack := members[end - 1].stack:
                estimates.append(_estimate(stack, members[max(0, end - stride) : end]))
    # Where our receiver ran beside WSJT-X, both measured the same echoes.
    ours_s = sorted(
        member.time_s for each in estimates if each.last.kind == "echo" for member in each.members
    )

    def is_repeat(estimate: Estimate) -> bool:
        first_s, last_s = estimate.members[0].time_s, estimate.last.time_s + CYCLE_S
        return estimate.last.kind == "wsjtx-echo" and bisect_left(ours_s, first_s) < bisect_left(
            ours_s, last_s
        )

    kept = (each for each in estimates if _is_possible(each) and not is_repeat(each))
    return sorted(kept, key=lambda estimate: estimate.time_s)


def resolved_in_time(estimates: Iterable[Estimate]) -> list[Estimate]:
    """With each stack whose pulses can nearly all be seen alone replaced by those pulses."""
    resolved = []
    for estimate in estimates:
        pulses = [
            _estimate(member.measurement, [member])
            for member in estimate.members
            if member.measurement and member.measurement.offset_hz is not None
        ]
        resolved += pulses if len(pulses) >= 0.9 * len(estimate.members) else [estimate]
    return list(filter(_is_possible, resolved))


def _estimate(measurement: Measurement, members: Sequence[Observation]) -> Estimate:
    return Estimate(measurement, members, list(filter(None, map(compared_prediction, members))))


def _is_possible(estimate: Estimate) -> bool:
    """Any client may log any number, and one absurd entry must not cost the session its report."""
    return all(abs(value) < 1e9 for value in astuple(estimate.measurement) if isinstance(value, int | float))


def weighted_mean(values: Sequence[float], errors: Sequence[float]) -> tuple[float, float]:
    """The mean and its error, which grows if the values scatter more than their errors allow."""
    weights = [error**-2 for error in errors]
    mean = fmean(values, weights)
    misfit = sum(weight * (value - mean) ** 2 for value, weight in zip(values, weights, strict=True))
    return mean, math.sqrt(max(1.0, misfit / max(1, len(values) - 1)) / sum(weights))
