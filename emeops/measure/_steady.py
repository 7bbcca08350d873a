"""Weighs, offset by offset, whether a peak is an echo or something that is there in the quiet time too.

s and q are the S/N fitted while the echo was due and in the quiet time, and e_s and e_q are their
errors on noise. A signal of S/N s raises the weighted mean of the spectrum by g s times the noise.
"""

from typing import NamedTuple

import numpy as np

from emeops.measure.samples import Flags, Floats

# The prior log odds that a peak is steady. benchmarks/detection.py set them: each is the least that kept
# its interference from making echoes.
_UNEVEN_ODDS = 3.5  # the passband has bends, or other signals
_LINE_LIKE_ODDS = 2.8  # the echo is so narrow that a birdie looks like it
_USUAL_ODDS = -0.5
_FULL_QUIET_SHARE = 0.4  # of the echo's time; less cannot clear a true echo of the doubt
# Below these the quiet time says nothing, and doubt alone would make the stated probability too cautious.
_LEAST_EXPECTED_SIGMAS, _LEAST_HEARD_SIGMAS = 0.5, 0.3
_PLAIN_SURPRISE = 4.5  # three standard deviations


class Fit(NamedTuple):
    snr: Floats
    error: Floats


def prior_log_odds(uneven: bool, line_like: bool, quiet_share: float) -> float:
    """Return the log of the odds that a peak is steady, before the quiet time is looked at."""
    doubt = _UNEVEN_ODDS if uneven else _LINE_LIKE_ODDS if line_like else 0.0
    return _USUAL_ODDS + doubt * min(1.0, quiet_share / _FULL_QUIET_SHARE) ** 2


def surprise_as_noise(quiet: Fit, gain: float) -> Floats:
    """Return minus the log-likelihood of q if the quiet time holds only noise.

    The weighted mean follows a gamma law of shape n = 1 / (g e_q)^2, so it is n (r - ln(1 + r)), r = g q.
    """
    rise = gain * np.maximum(quiet.snr, 0)
    return np.asarray((rise - np.log1p(rise)) / (gain * quiet.error) ** 2)


def surprise_as_steady(echo: Fit, quiet: Fit, gain: float) -> Floats:
    """Return minus the log-likelihood of q if the peak goes on through the quiet time.

    It is Gaussian: ((q - s)^2 / (v e_q^2) + ln v) / 2, where v = 1 + 2 g s for the beat with the noise.
    """
    widening = 1 + 2 * gain * np.maximum(echo.snr, 0)
    return np.asarray((((quiet.snr - echo.snr) / quiet.error) ** 2 / widening + np.log(widening)) / 2)


def looks_steady(echo: Fit, quiet: Fit, gain: float, prior: float) -> Flags:
    """Flag where the quiet time plainly holds a signal, or a steady one is likelier than none."""
    as_noise = surprise_as_noise(quiet, gain)
    likelier = prior + as_noise - surprise_as_steady(echo, quiet, gain) > 0
    telling = (echo.snr > _LEAST_EXPECTED_SIGMAS * quiet.error) & (
        quiet.snr > _LEAST_HEARD_SIGMAS * quiet.error
    )
    return np.asarray((as_noise > _PLAIN_SURPRISE) | (telling & likelier))


def difference_sigmas(echo: Fit, quiet: Fit, gain: float) -> Floats:
    """Return (s - q) / (sqrt(e_s^2 + e_q^2) (1 + g q)); a steady signal scatters as much as it rises."""
    error = np.hypot(echo.error, quiet.error) * (1 + gain * np.maximum(quiet.snr, 0))
    return np.asarray((echo.snr - quiet.snr) / error)


def gone_sigmas(echo: Fit, quiet: Fit, gain: float) -> Floats:
    """Return by how many standard deviations the quiet time lacks a signal that was steady.

    Its variance grows as 1 + 2 g s, and a root evens that out: (sqrt(1 + 2 g s) - sqrt(1 + 2 g q)) / (g e_q).
    """
    with_echo, without = (np.sqrt(np.maximum(1 + 2 * gain * fit.snr, 0)) for fit in (echo, quiet))
    return np.asarray((with_echo - without) / (gain * quiet.error))
