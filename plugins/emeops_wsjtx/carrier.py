"""Where WSJT-X's carrier is. Its status gives neither its Doppler mode nor the corrected dial."""

from contextlib import suppress

from emeops.errors import InputError
from emeops.logbook.all_echo import SLOT_S, same_band
from emeops.sky.path import echo_path
from emeops.station.frequency_plan import FrequencyPlan
from emeops.station.locator import site_from_locator
from emeops.station.model import Site, Station
from emeops_wsjtx.datagrams import Status
from emeops_wsjtx.ini import Saved

ECHO = "Echo"
ECHO_TONE_HZ = 1500


def tone_hz(status: Status) -> float:
    """The sked frequency and the audio tone, in WSJT-X's own terms."""
    return status.sked_hz + (ECHO_TONE_HZ if status.mode == ECHO else status.transmit_audio_hz)


def on_air_hz(frequency_hz: float, station: Station) -> float | None:
    """WSJT-X shows the IF unless it was told of the transverter. None for another band."""
    if same_band(frequency_hz, station.radio.frequency_hz):
        return frequency_hz
    plan = FrequencyPlan.of(station)
    return (
        plan.if_to_air(frequency_hz)
        if same_band(frequency_hz, plan.air_to_if(station.radio.frequency_hz))
        else None
    )


def shifted_hz(status: Status, shift_hz: float, station: Station) -> float:
    """Return the carrier on the air when WSJT-X, on the station's band, moves its dial by `shift_hz`."""
    dial_hz = tone_hz(status) + shift_hz
    shows_air = same_band(status.sked_hz, station.radio.frequency_hz)
    return dial_hz if shows_air else FrequencyPlan.of(station).if_to_air(dial_hz)


def grid_site(grid: str) -> Site | None:
    with suppress(InputError):
        return site_from_locator(grid[:6])
    return None


def transmit_shift_hz(steering: Saved) -> float:
    """Return the cross-band shift that WSJT-X adds to the dial. It scales no Doppler to the shifted band."""
    return steering.shift_hz if steering.split and steering.mode != "own-echo" else 0.0


def correction_hz(status: Status, steering: Saved, start_s: float, site: Site) -> float:
    """What WSJT-X adds to the dial to transmit, worked out from its grid squares as it does."""
    mode = steering.mode
    if mode in ("none", "own-echo") or not steering.split:
        return 0.0
    if mode == "full-doppler" and status.mode == ECHO and not steering.retunes_in_transmit:
        mode = "call-dx"
    # It holds the correction for the middle of the period, or passes through it there.
    period_s = SLOT_S if status.mode == ECHO else status.period_s or 60
    middle_s = (start_s + 2) // period_s * period_s + period_s / 2
    here, there = grid_site(status.grid) or site, grid_site(status.dx_grid)
    own_hz = echo_path(here, middle_s, status.sked_hz).doppler_hz
    dx_hz = echo_path(here, middle_s, status.sked_hz, there).doppler_hz if there else 0.0
    return {"full-doppler": -dx_hz, "cfom": -own_hz / 2, "on-dx-echo": dx_hz - own_hz, "call-dx": -own_hz}[
        mode
    ]
