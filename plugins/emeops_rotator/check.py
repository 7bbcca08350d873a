"""What `emeops doctor` says of the rotator. It only asks; it never sends a move or a stop."""

from collections.abc import Iterator
from contextlib import closing

from emeops.devices.link import DeviceError
from emeops.plugin import Finding
from emeops.station.settings import StationFile
from emeops_rotator.backends import open_mount
from emeops_rotator.mount import Steps
from emeops_rotator.settings import Settings


def check(file: StationFile, settings: Settings) -> Iterator[Finding]:
    from emeops.link.antenna import beamwidth_deg

    if settings.backend == "simulator":
        yield Finding("ok", "The mount is simulated.")
        return
    try:
        with closing(open_mount(file, settings)) as mount:
            position = mount.position()  # which also shows a controller's dialect
            traits = mount.traits
    except DeviceError as error:
        yield Finding("error", str(error))
        return
    yield Finding(
        "ok",
        f"Found {traits.name} at azimuth {position.azimuth_deg:g}, elevation {position.elevation_deg:g}. "
        f"Limits: {traits.limits}.",
    )
    if not traits.real:
        yield Finding(
            "warning", "This is Hamlib's dummy, which moves no dish.", "Give rotctld your model with -m."
        )
    if settings.park is not None and traits.limits.clamp(settings.park) != settings.park:
        yield Finding(
            "error", "The park position is outside the limits.", "Correct park_azimuth and park_elevation."
        )
    beam_deg = beamwidth_deg(file.station.antenna, file.station.radio.frequency_hz)
    step_deg = max(Steps.of(settings, traits, beam_deg).resolution_deg, traits.reading_step_deg)
    if step_deg > beam_deg / 4:
        yield Finding(
            "warning",
            f"Positions come in steps of {step_deg:g} deg, which is coarse for a beam of {beam_deg:.3g} deg.",
            "It will do only with a wider beam, or a controller that takes more decimals."
            if settings.backend == "easycomm"
            else 'If the controller speaks EasyComm II with more decimals, use backend = "easycomm".',
        )
