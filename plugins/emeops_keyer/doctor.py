"""What `emeops doctor` says of the keyer. It neither keys nor unkeys, and it opens no serial port."""

import math
import time
from collections.abc import Iterator
from contextlib import closing, suppress

from emeops.devices.link import DeviceError
from emeops.devices.ports import refuse_shared_port, require_port
from emeops.devices.rigctld import _CAT_PTT, Rigctld
from emeops.errors import InputError
from emeops.plugin import Finding
from emeops.station.settings import StationFile
from emeops_keyer import _hopping
from emeops_keyer._carrier import mode_problem
from emeops_keyer._morse import identification
from emeops_keyer._schedule import shortest_interval_s
from emeops_keyer.guard.protocol import NO_PTT
from emeops_keyer.guard.switches import RIGCTLD_TIMEOUT_S
from emeops_keyer.limits import pulse_length_s
from emeops_keyer.settings import SHORTEST_PULSE_S, KeyerSettings

_PERIGEE_DELAY_S = 2.33  # with the Moon overhead


def check(file: StationFile, settings: KeyerSettings) -> Iterator[Finding]:
    yield from _timing(settings)
    yield _identification(file, settings)
    if settings.hop_hz:
        yield _hop(file, settings)
    if settings.backend == "simulator":
        yield Finding("ok", "The keyer is simulated.")
        return
    wiring = settings.wiring(file)
    try:
        if settings.port:
            refuse_shared_port(file, "keyer", settings.port)
            require_port(settings.port)
            yield Finding(
                "ok", f"{settings.port} is there. It was not opened, as that could key the transmitter."
            )
        if "rigctld" in wiring.outputs:
            yield _ask_rigctld(settings, *wiring.rigctld)
    except DeviceError as error:
        yield Finding("error", str(error))


def _timing(settings: KeyerSettings) -> Iterator[Finding]:
    length_s = pulse_length_s(settings, _PERIGEE_DELAY_S, 0.0)
    if length_s < SHORTEST_PULSE_S:
        yield Finding("error", "The receiver would not be back before the echo.", "Shorten tail or recovery.")
        return
    if length_s < settings.pulse_s:
        yield Finding(
            "ok", f"Near perigee, pulses are cut to {length_s:.1f} s or less to hear the whole echo."
        )
    cycle_s = max(settings.period_s, settings.ptt_lead_s + length_s + _PERIGEE_DELAY_S)
    if (duty := 100 * (settings.blind_s + length_s) / cycle_s) > settings.max_duty_percent:
        yield Finding(
            "warning",
            f"The pulses make a duty of {duty:.0f} %, so max_duty will disarm the keyer.",
            "Lengthen period, or shorten pulse.",
        )


def _identification(file: StationFile, settings: KeyerSettings) -> Finding:
    morse, obstacle = identification(settings, file.station.callsign)
    if morse and settings.identify_every_s:
        least_s = shortest_interval_s(morse, settings.pulse_s, _PERIGEE_DELAY_S)
        if settings.identify_every_s < least_s:
            text = f"With a pulse between, {morse.text} in Morse cannot be repeated within {least_s:.0f} s."
            return Finding("warning", text, "Lengthen identify_every, or raise morse_wpm.")
        every = f"{settings.identify_every_s / 60:.3g} min"
        return Finding("ok", f"The keyer sends {morse.text} in Morse every {every}, and when it finishes.")
    return obstacle or Finding("ok", "The keyer does not identify the station, but reminds you to.")


def _hop(file: StationFile, settings: KeyerSettings) -> Finding:
    rig_mode = None
    if "rig" in file.plugins:
        # It may be written as "observe" or as "Observe only".
        typed = str(getattr(_hopping.plugin_settings(file, "rig"), "mode", "")).lower()
        rig_mode = "observe" if "observe" in typed else typed
    step_hz = _hopping.rig_step_hz(file)
    if obstacle := _hopping.obstacle(settings, rig_mode, step_hz):
        return obstacle
    room_hz = _room_hz(file) - step_hz
    if room_hz < step_hz:
        return _hopping.NO_ROOM
    if room_hz < 2 * settings.hop_hz:
        return Finding("ok", f"The passband narrows the hops to about {room_hz / 2:.0f} Hz either way.")
    return Finding("ok", f"Pulses hop by up to {settings.hop_hz:g} Hz either way, if the receiver has room.")


def _room_hz(file: StationFile) -> float:
    """Return the span of carriers whose echo fits the receiver's stated passband now; infinite if unknown."""
    from emeops.predict.predictor import Predictor

    passband_hz = getattr(_hopping.plugin_settings(file, "receiver"), "passband_hz", None)
    if passband_hz is None:
        return math.inf
    try:
        prediction = Predictor(file.station).predict(time.time())
    except InputError:
        return math.inf  # a clock outside the ephemeris has a finding of its own
    low_hz, high_hz = _hopping.carriers_heard_hz(prediction, *passband_hz)
    return high_hz - low_hz


def _ask_rigctld(settings: KeyerSettings, host: str, port: int) -> Finding:
    with closing(Rigctld.connect(host, port, RIGCTLD_TIMEOUT_S)) as server:
        with suppress(DeviceError):  # an old rigctld never ends its description
            if server.describe().lacks_ptt:
                return Finding("error", NO_PTT)
        keyed = server.flag("t")
        if keyed is None:
            return Finding(
                "warning", f"{server.name} cannot read PTT, and may have none.", f"Start it with {_CAT_PTT}."
            )
        if keyed:
            return Finding("warning", "The rig is transmitting now.", "Unkey it unless you mean it to.")
        mode = server.transmit_mode(split=bool(server.flag("s", lines=2)))
        if problem := mode_problem(settings, mode):
            return Finding("warning", problem)
        return Finding("ok", f"{server.name} answers, and the rig is not transmitting.")
