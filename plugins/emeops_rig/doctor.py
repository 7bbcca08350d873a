"""What `emeops doctor` says of the rig. It only reads, and it opens no serial port."""

from collections.abc import Iterator
from contextlib import closing

from emeops.devices.link import DeviceError
from emeops.devices.ports import refuse_shared_port, require_port
from emeops.devices.rigctld import _CAT_PTT, Rigctld
from emeops.plugin import Finding, Level
from emeops.station._bands import is_odd_if
from emeops.station.frequency_plan import FrequencyPlan
from emeops.station.settings import StationFile
from emeops.station.units import format_frequency
from emeops_rig import _words, doppler
from emeops_rig._dial_plan import DialPlan
from emeops_rig.backends import connect_rigctld
from emeops_rig.settings import RigSettings
from emeops_rig.steering import OTHER_BAND_HZ


def check(file: StationFile, settings: RigSettings) -> Iterator[Finding]:
    mode = doppler.mode_named(settings.mode)
    if doppler.needs_dx(mode) and file.station.dx is None:
        yield Finding("warning", doppler.missing_dx(mode))
    if mode != "observe" and "wsjtx" in file.plugins:
        yield Finding(
            "warning",
            "If WSJT-X controls this rig too, each program takes the other's steps for the knob.",
            'Use mode = "observe", or set Rig to None in WSJT-X.',
        )
    plan = DialPlan(file.station, settings, file.station.radio.frequency_hz)
    if plan.problem:
        yield Finding("error", plan.problem)
    elif plan.needs_split and is_odd_if(dial_hz := plan.transmit_dial_hz()):
        text = f"The transmit dial, {format_frequency(dial_hz)}, is outside the amateur bands."
        yield Finding("warning", text, "Check transmit_lo, and the sign of transmit_shift.")
    elif warning := _words.unheard_echo(settings, mode):
        yield Finding("warning", warning)
    try:
        if settings.backend == "simulator":
            yield Finding("ok", "The rig is simulated.")
        elif settings.is_serial:
            refuse_shared_port(file, "rig", settings.port)
            require_port(settings.port)
            yield Finding("ok", f"{settings.port} is there. It was not opened, as that could key the rig.")
        else:
            yield from _ask_rigctld(file, settings)
    except DeviceError as error:
        yield Finding("error", str(error))


def _ask_rigctld(file: StationFile, settings: RigSettings) -> Iterator[Finding]:
    with closing(connect_rigctld(settings)) as server:
        dial_hz = server.frequency_hz("f")
        yield Finding("ok", f"{server.name} answers, and the dial is on {format_frequency(dial_hz)}.")
        wanted_hz = FrequencyPlan.of(file.station).air_to_if(file.station.radio.frequency_hz)
        if abs(dial_hz - wanted_hz) > OTHER_BAND_HZ:
            yield Finding(
                "warning",
                f"The station needs the dial on {format_frequency(wanted_hz)}, far from there.",
                "If the rig should not go there, correct [radio] frequency or [transverter] lo.",
            )
        if server.flag("s", lines=2) is None and settings.split is not False:
            crosses = DialPlan(file.station, settings, file.station.radio.frequency_hz).needs_split
            level: Level = "error" if settings.split or crosses else "warning"
            cure = "Remove transmit_shift and transmit_lo." if crosses else "Add split = false."
            yield Finding(level, "The rig has no split.", cure)
        if server.flag("t") is None:
            yield Finding(
                "warning",
                "The rig does not say when it transmits, so it may be retuned during an over.",
                f"If the rig can be keyed by CAT, start rigctld with {_CAT_PTT}.",
            )
        yield from _habits(server)


def _habits(server: Rigctld) -> Iterator[Finding]:
    try:
        described = server.describe()
    except DeviceError:
        return  # programs that imitate rigctld describe themselves in part, or not at all
    if described.reads_own_pin:
        yield Finding("warning", _words.HIDDEN_KEY, _words.HIDDEN_KEY_CURE)
    if described.reaches_vfo_b is False:
        yield Finding(
            "ok", "Reaching VFO B disturbs this receiver, so that is never done while an echo is due."
        )
