"""One echo test, live or recorded: its pulses, stacked wherever the echo may be, and the verdict on them.

The main stack follows the receiver as it is known. A second follows a tone that may be the carrier or
only a sidetone, and a third goes where the wide survey points. The echo itself decides among them.
"""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from dataclasses import replace as changed

import numpy as np
from msgspec.structs import replace

from emeops.measure._evidence import Evidence
from emeops.measure._oscillator import Reading
from emeops.measure._reception import Reception, corrected
from emeops.measure._refusals import LOSSES, follows_hops, is_on_time, is_seen_to_stop, judged
from emeops.measure._stretches import Unmeasurable
from emeops.measure._survey import Limit, Place, Survey
from emeops.measure._track import Track
from emeops.measure.birdies import Birdies
from emeops.measure.pulse import Pulse
from emeops.measure.stack import Result, Stack
from emeops.messages.log import Measurement
from emeops.messages.receiver import Calibration

_WINDOW_SHARE = 0.8  # of the false-alarm probability; the rest is spent beyond the window
_MISLED = 0.01  # the chance that what passed for leakage was not, which alone puts an echo beyond the window
_KEPT_PULSES, _KEPT_BYTES = 12, 48 << 20  # of live samples, for stacking them again elsewhere
_KEPT_RECORDED = 1000
_BIRDIE_W50_HZ = 20.0  # a sweep or WSJT-X's dither smears a birdie over so much
_STILL_SHARE = 0.3  # of the Doppler rate; a slope through ten pulses at 144 MHz is known so well
_UNFADING = 1.35  # the loudest pulse over the mean; five pulses of a narrow echo are so even 1 time in 70


@dataclass(frozen=True)
class Finding:
    """The verdict on a series, with what the advice to the operator rests on."""

    result: Result
    evidence: Evidence
    latest: Reception
    checked: bool  # by leakage, in most of its pulses
    elsewhere: Place | None  # the echo was found there, by the survey
    window_limit_db: float | None  # the upper limit within the window alone
    unsearched_hz: tuple[float, ...]  # birdies beyond the window, on which the limit does not hold
    loud_peaks_hz: tuple[float, ...]  # of single pulses, if many had one

    def calibration(self, known: Calibration) -> Calibration:
        """Return the receiver's calibration, with the drift that the echo showed where nothing else did."""
        drift_hz_s = self.elsewhere.drift_hz_s if self.elsewhere and not self.checked else 0.0
        return replace(known, drift_hz_s=drift_hz_s) if drift_hz_s else known


class EchoSeries:
    """Is given one pulse after another. A `live` one keeps few samples, and pays for looking each time."""

    def __init__(self, stack: Stack, birdies: Birdies | None = None) -> None:
        self.tone_is_carrier = False  # an echo has shown that the doubtful tone is the leakage
        self._live = stack.live
        self._kept: deque[Reception] = deque(maxlen=_KEPT_PULSES if stack.live else _KEPT_RECORDED)
        self._count = self._checked = self._restacked_at = 0
        self._first_leakage: Reading | None = None
        self._main = Track(self._as_known, stack, birdies or Birdies())
        self._by_tone: Track | None = None
        self._by_survey: Track | None = None
        self._survey: Survey | None = None
        self._place: Place | None = None

    @property
    def stack(self) -> Stack:
        return self._chosen().stack

    def alone(self, transmit_start_s: float) -> Measurement | str:
        """Return one pulse's own measurement, or why it has none. A live series knows only the latest."""
        return (
            self._chosen().pulse_alone(transmit_start_s)
            or self._main.pulse_alone(transmit_start_s)
            or "it was not kept"
        )

    def add(self, reception: Reception) -> None:
        self._count += 1
        self._checked += reception.checked
        self._keep(reception)
        if reception.leakage and not self._first_leakage and self._is_news(reception, reception.leakage):
            self._start_again()
        else:
            self._main.add(reception)
            self._add_to_survey(reception)
        if reception.doubtful and not (self._by_tone or reception.checked or self.tone_is_carrier):
            self._by_tone = Track(self._by_doubtful, Stack(self._live))
        for track in (self._by_tone, self._by_survey):
            if track:
                track.add(reception)
        self._settle_tone()
        self.look_elsewhere(thoroughly=False)
        reception.clip.release()

    def look_elsewhere(self, thoroughly: bool) -> None:
        """Stack the pulses again where the survey points, if that is news.

        A long series does so less and less often, unless asked to look `thoroughly`, as at its end.
        """
        if self._survey is None:
            return
        if self._place and self._by_survey and self._by_survey.is_refused and self._count > 2:
            self._survey.dismiss(self._place)
        if (place := self._survey.place()) is None:
            return
        pulse, old = self._kept[-1].pulse, self._place
        if not place.drift_hz_s and abs(place.offset_hz) < pulse.reach_hz - pulse.width_hz(0.5):
            return
        times_s = self._kept[0].pulse.start_s, pulse.start_s
        moved_hz = max(abs(place.offset_at_hz(t) - old.offset_at_hz(t)) for t in times_s) if old else np.inf
        if old and (old.drift_hz_s or self._found_elsewhere()) and not place.drift_hz_s:
            moved_hz = 0.0
        if moved_hz < max(pulse.width_hz(0.5), 1.0) / (4 if place.drift_hz_s else 1):
            return
        if old and old.drift_hz_s and self._count > _KEPT_PULSES:
            self._place = place  # the drift changes as the receiver warms, so only later pulses follow it
        elif thoroughly or self._count <= _KEPT_PULSES or self._count > 1.25 * self._restacked_at:
            self._place, self._restacked_at = place, self._count
            self._by_survey = self._stacked(self._where_surveyed)

    def finding(self) -> Finding | None:
        """Return the verdict so far, or None if no pulse could be measured."""
        track = self._chosen()
        if not track.stack.count:
            return None
        measurement = judged(track.stack, stands_still=self._stands_still(track))
        unchecked = not (measurement.detected or self._is_checked)
        limit = self._survey.limit() if self._survey and unchecked else None
        return Finding(
            result=changed(track.stack.result(), measurement=_widened(measurement, limit)),
            evidence=track.stack._look().evidence,
            latest=self._kept[-1],
            checked=self._is_checked,
            elsewhere=self._place if track is self._by_survey and measurement.detected else None,
            window_limit_db=measurement.snr_limit_db,
            unsearched_hz=limit.birdies_hz if limit else (),
            loud_peaks_hz=self._survey.loud_peaks_hz() if self._survey else (),
        )

    @property
    def _is_checked(self) -> bool:
        return self._checked > self._count / 2

    def _keep(self, reception: Reception) -> None:
        self._kept.append(reception)
        while self._live and len(self._kept) > 1 and sum(k.clip.size_bytes for k in self._kept) > _KEPT_BYTES:
            self._kept.popleft()

    def _is_news(self, reception: Reception, leakage: Reading) -> bool:
        """Note the first leakage, and tell whether the pulses before it were stacked in the wrong place."""
        self._first_leakage = leakage
        if self.tone_is_carrier:
            return False
        self._by_tone = None
        return self._count > 1 and abs(leakage.error_hz) > max(reception.pulse.width_hz(0.5), 1.0) / 2

    def _start_again(self) -> None:
        self._main = self._stacked(self._as_known)
        self._count = self._checked = len(self._kept)
        self._survey_again()

    def _survey_again(self) -> None:
        self._survey = self._by_survey = self._place = None
        for reception in self._kept:
            self._add_to_survey(reception)
            reception.clip.release()

    def _stacked(self, place: Callable[[Reception], Pulse]) -> Track:
        track = Track(place, Stack(self._live))
        for reception in self._kept:
            track.add(reception)
            reception.clip.release()
        return track

    def _add_to_survey(self, reception: Reception) -> None:
        if reception.reach_hz and reception.pulse.visible:
            self._survey = self._survey or Survey(reception.reach_hz)
            with suppress(Unmeasurable):
                self._survey.add(reception.clip, self._as_known(reception), reception.others)

    def _as_known(self, reception: Reception) -> Pulse:
        reading = reception.leakage or (reception.doubtful if self.tone_is_carrier else self._first_leakage)
        share = _WINDOW_SHARE / (2 if reception.doubtful and not (reading or self.tone_is_carrier) else 1)
        return replace(corrected(reception.pulse, reading), share=share if reception.reach_hz else 1.0)

    def _by_doubtful(self, reception: Reception) -> Pulse:
        return replace(corrected(reception.pulse, reception.doubtful), share=_WINDOW_SHARE / 2)

    def _where_surveyed(self, reception: Reception) -> Pulse:
        """Return the pulse with a small window at the survey's place, charged for the whole search."""
        assert self._place is not None and self._survey is not None
        pulse, place = self._as_known(reception), self._place
        half_hz = max(pulse.width_hz(0.5), 1.0)
        share = (1 - _WINDOW_SHARE) * (_MISLED if self._is_checked else 1.0)
        return replace(
            pulse,
            centre_hz=pulse.centre_hz + place.offset_at_hz(pulse.start_s),
            sweep_hz_s=pulse.sweep_hz_s + place.drift_hz_s,
            shift_hz=place.offset_at_hz((max(pulse.start_s, pulse.listen_start_s) + pulse.end_s) / 2),
            low_hz=-half_hz,
            high_hz=half_hz,
            share=share * min(1.0, 2 * half_hz / max(self._survey.span_hz, half_hz)),
        )

    def _tone_fits_better(self) -> Measurement | None:
        """Return the measurement by the doubtful tone, if that puts an echo where it was predicted."""
        by_tone, main = self._by_tone and self._by_tone.found, self._main.found
        if not by_tone or by_tone.offset_hz is None:
            return None
        reception = self._kept[-1]
        error_hz = abs(reception.doubtful.error_hz) if reception.doubtful else 0.0
        in_window = reception.pulse.low_hz <= by_tone.offset_hz <= reception.pulse.high_hz
        if main and main.offset_hz is not None and abs(main.offset_hz) <= abs(by_tone.offset_hz):
            return None
        return by_tone if in_window or abs(by_tone.offset_hz) < error_hz / 2 else None

    def _settle_tone(self) -> None:
        """Take the doubtful tone for the carrier once the echo is plainly counted from it."""
        found, reception = self._tone_fits_better(), self._kept[-1]
        if not (found and self._by_tone and reception.doubtful and found.count > 1):
            return
        doubt_hz = abs(found.offset_hz or 0.0) + 2 * (found.offset_error_hz or 0.0)
        if abs(reception.doubtful.error_hz) > max(
            3 * doubt_hz, reception.pulse.high_hz - reception.pulse.low_hz
        ):
            self.tone_is_carrier, self._checked = True, self._count
            self._main, self._by_tone = self._by_tone, None
            self._main.place = self._as_known
            self._survey = self._by_survey = self._place = None

    def _found_elsewhere(self) -> Measurement | None:
        """Return the detection at the survey's place, unless it may be interference or the carrier.

        Other stations are likelier there than in the window, so one pulse counts only if it is the only one.
        So are birdies, of which a wide search is bound to meet one too faint to be taken out.
        """
        found = self._by_survey and self._by_survey.found
        if not (found and self._by_survey) or self._is_the_carrier(self._by_survey):
            return None
        evidence = self._by_survey.stack._look().evidence
        if self._count == 1:
            return found if is_on_time(evidence) and not self._live else None
        drifts = self._place is not None and self._place.drift_hz_s != 0  # a search that is not paid for
        needs_proof = drifts or self._is_checked or (found.w50_hz or 0.0) < _BIRDIE_W50_HZ
        if needs_proof and not (is_seen_to_stop(evidence) or follows_hops(evidence)):
            return None
        return found if evidence.spread and evidence.spread.in_others and evidence.spread.in_most else None

    def _stands_still(self, track: Track) -> bool:
        """Tell whether a track's signal lies on a drift that just undoes the Doppler's."""
        pulse, place, offset_hz = self._kept[-1].pulse, self._place, track.stack.measurement().offset_hz
        if place is None or offset_hz is None or not place.drift_hz_s:
            return False
        ends_hz = [place.offset_at_hz(kept.pulse.start_s) for kept in (self._kept[0], self._kept[-1])]
        slack_hz = max(pulse.width_hz(0.9), 1.0)
        on_line = min(ends_hz) - slack_hz < offset_hz < max(ends_hz) + slack_hz
        return on_line and abs(place.drift_hz_s + pulse.sweep_hz_s) < _STILL_SHARE * abs(pulse.sweep_hz_s)

    def _is_the_carrier(self, track: Track) -> bool:
        """Tell whether a track holds an unfading line on the transmit frequency, as wrong times give."""
        look, reception = track.stack._look(), self._kept[-1]
        pulse, offset_hz, spread = reception.pulse, look.measurement.offset_hz, look.evidence.spread
        if offset_hz is None or spread is None:
            return False
        on_carrier = abs(offset_hz + pulse.centre_hz - reception.transmit_hz) < pulse.reach_hz
        unfading = spread.loudest_share * track.stack.count < _UNFADING
        return on_carrier and unfading and (look.measurement.w50_hz or 0.0) < 1 + abs(pulse.sweep_hz_s) * 6

    def _chosen(self) -> Track:
        if self._by_tone and self._tone_fits_better():
            return self._by_tone
        main, elsewhere = self._main.found, self._found_elsewhere()
        if not (elsewhere and self._by_survey and self._place):
            return self._main
        # What the window holds may be the skirt of a loud echo beside it, or the start of its drift.
        outshone = main is None or (elsewhere.snr_db or 0.0) > (main.snr_db or 0.0) + 1
        return self._by_survey if outshone or self._place.drift_hz_s else self._main


def _widened(measurement: Measurement, limit: Limit | None) -> Measurement:
    """Return a non-detection with a limit that holds wherever an unchecked receiver may put the echo."""
    if limit is None or measurement.snr_limit_db is None:
        return measurement
    return replace(
        measurement,
        snr_limit_db=max(measurement.snr_limit_db, 10 * np.log10(limit.snr * LOSSES).item()),
        limit_low_hz=min(limit.low_hz, measurement.limit_low_hz or 0.0),
        limit_high_hz=max(limit.high_hz, measurement.limit_high_hz or 0.0),
    )
