"""What qualifies a verdict, and why there may be no echo, in plain words with one thing to try for each."""

from dataclasses import dataclass
from typing import Literal

from emeops.measure._refusals import TOO_STRONG_DB, follows_hops, has_quiet_time
from emeops.measure._series import Finding
from emeops.messages.prediction import Prediction
from emeops.messages.receiver import Advice, Calibration
from emeops.station.model import Station

_FARADAY_HZ = 1e9  # at 1296 MHz the rotation is 11 deg at worst, which costs 0.2 dB
_LINE_LIKE_HZ = 6.0  # of w50; a wider echo is told from a birdie by its width
_OUT_OF_TIME_S = 0.15  # of a 2 s pulse, this costs 0.3 dB
_FAINT_BIRDIE_DB = -20.0  # a stronger birdie always shows in the quiet time
_DITHER_HZ = 10.0  # either way
_LOW_MOON_DEG = 10.0
_NARROW_BEAM_DEG = 2.0  # what a compass and a spirit level achieve
_MIRRORED_HZ = 5e3  # of Doppler; with less, the search beyond the window reaches the mirror image
_PITCHES_HZ = (400.0, 1600.0)  # the CW pitches of rigs, up to WSJT-X's tone


@dataclass(frozen=True)
class Circumstances:
    """What is known of the station besides its samples."""

    station: Station
    prediction: Prediction
    calibration: Calibration
    is_audio: bool
    carrier_in_band: bool
    tone_heard: bool  # leakage or sidetone, with the key down
    hand_keyed: bool = False
    by_wsjtx: bool = False
    carrier_problem: str = ""  # why the rig cannot tell where it transmits, with the cure
    echo_early_s: float | None = None  # a tone at the echo's frequency began so long before the echo was due
    dish: Literal["unknown", "on", "off"] = "unknown"
    moon_noise_db: float | None = None  # the rise over cold sky, if it has been measured
    moon_noise_error_db: float = 0.0


def format_hz(value_hz: float) -> str:
    size_hz = abs(value_hz)
    return f"{size_hz / 1e3:.1f} kHz" if size_hz >= 9950 else f"{size_hz:.{0 if size_hz >= 9.95 else 1}f} Hz"


def notes(finding: Finding, known: Circumstances) -> tuple[Advice, ...]:
    """Return what the operator must know to read the verdict rightly, the weightiest first."""
    if finding.result.measurement.detected:
        found = [_misplaced(finding, known), _drifting(finding), _out_of_time(finding), _too_strong(finding)]
        found += [_compressed(finding), _hop_test(finding, known)]
    else:
        found = [
            _stayed_behind(finding),
            _wandering(finding),
            _unchecked(finding, known),
            _unsearched(finding),
        ]
    always = _dither(finding, known), _tight_filter(finding), _no_quiet(finding), _birdie(finding)
    return tuple(
        filter(None, (_carrier_unknown(finding, known), _echo_early(finding, known), *found, *always))
    )


def _carrier_unknown(finding: Finding, known: Circumstances) -> Advice | None:
    if not known.carrier_problem or finding.checked:
        return None
    text = "The transmit frequency is not known, so the echo may lie outside the search."
    return Advice(name="carrier-unknown", text=text, cure=known.carrier_problem)


def _misplaced(finding: Finding, known: Circumstances) -> Advice | None:
    found, pulse = finding.result.measurement, finding.latest.pulse
    offset_hz, slack_hz = found.offset_hz or 0.0, 2 * (found.offset_error_hz or 0.0) + 1
    if pulse.low_hz - slack_hz <= offset_hz <= pulse.high_hz + slack_hz:
        return None
    cause, cure = _likely_cause(offset_hz, finding, known)
    side = "above" if offset_hz > 0 else "below"
    return Advice(
        name="outside-window", text=f"The echo is {format_hz(offset_hz)} {side} its place. {cause}", cure=cure
    )


def _likely_cause(offset_hz: float, finding: Finding, known: Circumstances) -> tuple[str, str]:
    """Return the cause that best explains an echo so far from its predicted place, and its cure."""
    prediction, pulse = known.prediction, finding.latest.pulse
    doppler_hz, slack_hz = prediction.window.centre_hz, 2 * (pulse.high_hz - pulse.low_hz)
    if abs(doppler_hz) > 4 * slack_hz:
        if abs(offset_hz + 2 * doppler_hz) < 2 * slack_hz + 0.05 * abs(doppler_hz):
            return "Its Doppler has the wrong sign.", "Change the receiver's sideband, or swap I and Q."
        if min(abs(abs(offset_hz) - abs(doppler_hz) * share) for share in (0.5, 1.0)) < slack_hz:
            return (
                "That matches its Doppler, so the rig is not corrected as emeops takes it to be.",
                "Check the Doppler mode, and let the rig plugin read the dial.",
            )
    if finding.checked and abs(offset_hz + known.calibration.error_hz) < slack_hz:
        return (
            "That undoes the correction, so the tone heard with the key down is a spur, or is pulled.",
            "Add leakage = false under [plugins.receiver].",
        )
    narrow_beam = prediction.link.beamwidth_deg < prediction.moon.diameter_deg
    if finding.checked and narrow_beam and abs(offset_hz) < prediction.echo.limb_to_limb_hz / 2:
        return "The dish probably points toward the limb.", "Measure its pointing error with emeops scan."
    if finding.checked:
        return (
            "The receiver is on frequency, so the site or the clock is probably wrong.",
            "Check the coordinates in the station file, and set the clock.",
        )
    if known.is_audio:
        pitch = "the CW pitch" if _PITCHES_HZ[0] < abs(offset_hz) < _PITCHES_HZ[1] else "RIT, or the dial"
        return (
            f"The likely cause is {pitch}.",
            "Turn RIT off, and check dial_offset under [plugins.receiver].",
        )
    plan_hz = abs(known.station.radio.frequency_hz - known.station.lo_hz)
    total_hz = known.calibration.error_hz + offset_hz
    return (
        f"The receiver is probably off frequency, by {1e6 * offset_hz / plan_hz:+.2f} ppm.",
        f'Let it hear a little of the transmitter, or set frequency_error = "{total_hz:.0f} Hz".',
    )


def _drifting(finding: Finding) -> Advice | None:
    if finding.elsewhere is None or not finding.elsewhere.drift_hz_s:
        return None
    return Advice(
        name="drifting",
        text=f"The echo drifts by {finding.elsewhere.drift_hz_s:+.2f} Hz/s, and the stack follows it.",
        cure="Let the receiver warm up, or let it hear the transmitter: a weaker echo would be lost.",
    )


def _out_of_time(finding: Finding) -> Advice | None:
    late_s = finding.evidence.late_s
    if late_s is None or abs(late_s) < _OUT_OF_TIME_S:
        return None
    return Advice(
        name="out-of-time",
        text=f"The echo is heard {abs(late_s):.2f} s {'late' if late_s > 0 else 'early'}, so part is lost.",
        cure="Correct the times or the receiver's latency, and check that no relay or AGC is slow.",
    )


def _compressed(finding: Finding) -> Advice | None:
    if not finding.evidence.agc:
        return None
    text = "The noise falls while the echo is due, so an AGC is at work and the echo may read 1 to 3 dB low."
    return Advice(name="agc", text=text, cure="Turn the AGC off, or the RF gain down.")


def _too_strong(finding: Finding) -> Advice | None:
    snr_db, predicted_db = finding.result.measurement.snr_db, finding.result.predicted_snr_db
    if snr_db is None or predicted_db is None or snr_db < predicted_db + TOO_STRONG_DB:
        return None
    return Advice(
        name="too-strong",
        text=f"It keeps time with the echo, but is {snr_db - predicted_db:.0f} dB over the prediction.",
        cure="Check the power, the antenna and the noise figure in the station file.",
    )


def _hop_test(finding: Finding, known: Circumstances) -> Advice | None:
    hops = finding.evidence.hops
    if follows_hops(finding.evidence):
        text = "The signal moved with the transmitter, as an echo does and a birdie does not."
        return Advice(name="hop-passed", text=text) if known.hand_keyed else None
    if finding.result.predicted_w50_hz > _LINE_LIKE_HZ or (hops and not known.hand_keyed):
        return None
    if hops:
        text = "The transmitter has moved, which will tell an echo from a birdie."
        return Advice(
            name="hop-begun", text=text, cure="Send as many dashes here as before, and at least three."
        )
    if known.hand_keyed:
        cure = "To be sure, move the transmitter alone by 100 Hz and send as many dashes again."
    elif (finding.result.measurement.snr_db or 0.0) < _FAINT_BIRDIE_DB:
        cure = 'To be sure, add hop = "200 Hz" under [plugins.keyer], or move the transmitter by 100 Hz.'
    else:
        return None
    return Advice(name="hop-suggested", text="A faint birdie can look like so narrow an echo.", cure=cure)


def _echo_early(finding: Finding, known: Circumstances) -> Advice | None:
    if known.echo_early_s is None or finding.checked:
        return None
    text = f"A signal at the echo's frequency starts about {known.echo_early_s:.1f} s before the echo is due."
    cure = "Correct the times of the pulses, or the receiver's latency: they are probably that much late."
    return Advice(name="out-of-time", text=text, cure=cure)


def _tight_filter(finding: Finding) -> Advice | None:
    if not finding.evidence.flattened:
        return None
    text = (
        "The noise is not flat beside the echo, as in a tight filter. That costs 2 dB, and the S/N may be "
        "several decibels out: low for a loud echo, or high behind an audio peak filter."
    )
    return Advice(name="tight-filter", text=text, cure="Choose a wider filter, with the echo in its middle.")


def _dither(finding: Finding, known: Circumstances) -> Advice | None:
    found, w50_hz = finding.result.measurement, finding.result.predicted_w50_hz
    lines_up = found.detected and (found.w50_hz or 0.0) < 2 * w50_hz + 1
    if not known.by_wsjtx or finding.checked or w50_hz > _DITHER_HZ or lines_up:
        return None
    text = "If WSJT-X's Dither is on, it scatters so narrow an echo, which is then missed or reads low."
    return Advice(name="dither", text=text, cure="Turn Dither off in WSJT-X.")


def _wandering(finding: Finding) -> Advice | None:
    peaks_hz = finding.loud_peaks_hz
    if not peaks_hz:
        return None
    text = (
        f"{len(peaks_hz)} pulses each had a loud signal, between {round(min(peaks_hz)):+d} and "
        f"{round(max(peaks_hz)):+d} Hz, but they do not line up. That is another station, or an echo through "
        "a wandering oscillator or WSJT-X's Dither, for which the limit does not hold."
    )
    return Advice(name="wandering", text=text, cure="Look at the waterfall, and let the receiver warm up.")


def _stayed_behind(finding: Finding) -> Advice | None:
    if not finding.evidence.stayed_behind:
        return None
    text = "A signal in the window did not move with the transmitter, so it is a birdie."
    return Advice(name="hop-failed", text=text, cure="Start a new stack on the new frequency.")


def _leakage_cure(known: Circumstances) -> str:
    if known.is_audio:
        return "Turn RIT off, and check the dial and the pitch on a beacon."
    if known.carrier_in_band:
        return "Let the receiver hear a little of the transmitter, with a short wire if need be."
    return "Raise the sample rate until the transmitter is in the receiver's band."


def _unchecked(finding: Finding, known: Circumstances) -> Advice | None:
    found = finding.result.measurement
    if finding.checked or found.limit_low_hz is None or found.limit_high_hz is None:
        return None
    text = "No leakage has checked the receiver's frequency, so the limit holds only without drift"
    if finding.window_limit_db is not None and finding.window_limit_db != found.snr_limit_db:
        text += f". If it is on frequency, the echo is under {finding.window_limit_db:.1f} dB"
    return Advice(name="frequency-unchecked", text=f"{text}.", cure=_leakage_cure(known))


def _unsearched(finding: Finding) -> Advice | None:
    if not finding.unsearched_hz:
        return None
    nearest_hz = sorted(finding.unsearched_hz, key=abs)
    places = ", ".join(f"{round(hz):+d}" for hz in nearest_hz[:3])
    more = f" and {len(nearest_hz) - 3} more places" if len(nearest_hz) > 3 else ""
    text = f"The limit does not hold on the birdies at {places} Hz{more}, which could hide the echo."
    return Advice(name="birdies-unsearched", text=text, cure="Move the transmitter by 100 Hz, or let it hop.")


def _birdie(finding: Finding) -> Advice | None:
    if finding.result.birdie_hz is None:
        return None
    text = (
        f"A steady signal at {round(finding.result.birdie_hz):+d} Hz was there between echoes too, and was "
        "taken out. An echo under it would go with it, and so would one that is 0.4 s or more out of time."
    )
    return Advice(name="birdie", text=text, cure="Check the times, or move the transmitter by 100 Hz.")


def _no_quiet(finding: Finding) -> Advice | None:
    if has_quiet_time(finding.evidence) or finding.result.measurement.refusal:
        return None
    return Advice(
        name="no-quiet-time",
        text="There is too little quiet time to show the birdies, so only a clear echo counts.",
        cure="Leave a second after each echo, as a pulse every 6 s does.",
    )


def causes(finding: Finding, known: Circumstances) -> tuple[Advice, ...]:
    """Return the reasons why there may be no echo, the likeliest first; none until it is overdue.

    Each weight is a rough probability, by our judgement, that the cause is at work given its evidence.
    """
    result = finding.result
    if result.measurement.detected or result.pulses_to_go:
        return ()
    weighed = [*_of_the_sky(finding, known), *_of_the_dish(known), *_of_the_radio(finding, known)]
    return tuple(advice for _, advice in sorted(weighed, key=lambda pair: -pair[0])[:5])


def _of_the_sky(finding: Finding, known: Circumstances) -> list[tuple[float, Advice]]:
    moon, station, predicted_db = known.prediction.moon, known.station, finding.result.predicted_snr_db
    weighed = []
    if not moon.visible:
        cure = "Check the clock, which is UTC, and the site."
        weighed.append((1.0, Advice(name="moon-down", text="The Moon is below the horizon.", cure=cure)))
    elif finding.result.pulses_needed is None and predicted_db is not None:
        text = f"The predicted echo, {predicted_db:.0f} dB, is too weak for any number of pulses."
        weighed.append(
            (0.99, Advice(name="too-weak", text=text, cure="See what would help with emeops budget."))
        )
    elif moon.refracted_elevation_deg < _LOW_MOON_DEG:
        text = f"The Moon is only {moon.refracted_elevation_deg:.0f} deg up, where trees and noise get in."
        weighed.append((0.4, Advice(name="moon-low", text=text, cure="Wait until it is higher.")))
    if station.radio.frequency_hz < _FARADAY_HZ and station.antenna.polarisation == "linear":
        text = "Faraday rotation may have turned the echo across your antenna, by 20 dB or more."
        cure = "Try again in 20 minutes, or in the other polarisation."
        weighed.append((0.6, Advice(name="faraday", text=text, cure=cure)))
    return weighed


def _of_the_dish(known: Circumstances) -> list[tuple[float, Advice]]:
    if known.dish == "off":
        text = "The rotator says that the antenna is not on the Moon."
        return [
            (0.98, Advice(name="dish-off", text=text, cure="Track the Moon, and wait until it is there."))
        ]
    predicted_db, beam_deg = known.prediction.noise.moon_noise_db or 0.0, known.prediction.link.beamwidth_deg
    if known.moon_noise_db is not None and predicted_db > 6 * known.moon_noise_error_db + 0.05:
        if known.moon_noise_db > predicted_db / 2:
            return []
        text = (
            f"The Moon's noise is {known.moon_noise_db:.2f} dB where {predicted_db:.2f} dB is predicted, "
            "so the dish is off the Moon or the preamplifier is dead."
        )
        return [(0.95, Advice(name="no-moon-noise", text=text, cure="Find the Moon with emeops scan."))]
    text = f"Nothing has shown that the {beam_deg:.2g} deg beam is really on the Moon."
    cure = (
        "Measure the Moon's noise against cold sky."
        if predicted_db > 0.1
        else "Check the aim on the Sun's noise."
    )
    return [
        (0.65 if beam_deg < _NARROW_BEAM_DEG else 0.25, Advice(name="aim-unchecked", text=text, cure=cure))
    ]


def _of_the_radio(finding: Finding, known: Circumstances) -> list[tuple[float, Advice]]:
    weighed = []
    if unknown := _carrier_unknown(finding, known):
        weighed.append((0.97, unknown))
    if known.carrier_in_band and not (known.tone_heard or known.is_audio or finding.checked):
        text = "No leakage was heard, so the transmitter may be sending nothing."
        weighed.append(
            (0.8, Advice(name="no-leakage", text=text, cure="Watch the power meter during a pulse."))
        )
    if not finding.checked:
        text = "Nothing has checked the receiver's frequency, and one that drifts smears a weak echo."
        weight = 0.3 if known.is_audio or known.calibration.checked_by != "nothing" else 0.7
        weighed.append((weight, Advice(name="frequency-unchecked", text=text, cure=_leakage_cure(known))))
    if not known.tone_heard:
        text = "Neither leakage nor sidetone has checked when the pulses were sent."
        cure = "Check the times, the clock and the receiver's latency: they must agree within 0.3 s."
        weighed.append((0.35, Advice(name="times-unchecked", text=text, cure=cure)))
    if not known.is_audio and abs(known.prediction.window.centre_hz) > _MIRRORED_HZ:
        text = "If the spectrum is upside down, the echo lies on the other side of the carrier."
        cure = "Tune a known signal: if it moves the wrong way, change the sideband or swap I and Q."
        weighed.append((0.22, Advice(name="inverted", text=text, cure=cure)))
    if finding.result.birdie_hz is not None or finding.result.measurement.refusal:
        text = "A birdie in the window may hide the echo."
        weighed.append((0.5, Advice(name="birdie", text=text, cure="Move the transmitter by 100 Hz.")))
    text = "The power at the feed, or the receiver, may be a few decibels short of the station file."
    weighed.append(
        (
            0.2,
            Advice(name="below-par", text=text, cure="Send four times as many pulses: that finds 3 dB less."),
        )
    )
    return weighed
