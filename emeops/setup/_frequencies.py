"""The frequencies on which moonbounce is usually worked, and which of them a band's name stands for."""

from contextlib import suppress

from emeops.errors import InputError
from emeops.setup._form import Offer
from emeops.station._bands import OTHER_BAND_HZ, is_odd_if, read_bands, same_band
from emeops.station.units import format_frequency, parse_quantity

# Some bands have several, because countries grant different parts of them.
_USUAL_MHZ = (
    50.19, 144.12, 222.07, 432.065, 902.1, 1296.1, 2304.1, 2320.1, 2400.1, 3400.1, 5760.1,
    10368.1, 10450.1, 24048.1, 47088.1, 76032.1, 77184.1,
)  # fmt: skip


def usual_frequencies() -> list[Offer]:
    return [Offer(format_frequency(mhz * 1e6), f"{mhz:.0f}") for mhz in _USUAL_MHZ]


def likely_frequency(typed: str, lo_hz: float = 0.0) -> str | None:
    """Return the usual frequency that "10 GHz" or "3 cm" probably means, or None if it is one or near none.

    Of several in the band, one that gives an IF in an amateur band with that oscillator comes first.
    """
    usual_hz = [mhz * 1e6 for mhz in _USUAL_MHZ]
    near_hz: list[float] = []
    try:
        typed_hz = parse_quantity(typed, "hz")
    except InputError:
        with suppress(InputError):
            near_hz = [hz for hz in usual_hz if read_bands([typed])[0].holds(hz)]
    else:
        if all(abs(hz - typed_hz) > OTHER_BAND_HZ for hz in usual_hz):
            near_hz = sorted(
                (hz for hz in usual_hz if same_band(typed_hz, hz)), key=lambda hz: abs(hz - typed_hz)
            )
    best_hz = min(near_hz, key=lambda hz: is_odd_if(abs(hz - lo_hz)), default=None)
    return None if best_hz is None else format_frequency(best_hz)
