"""What must be so, all the time, for the keyer to be armed."""

from emeops.messages.daemon import Tick
from emeops.messages.prediction import Prediction
from emeops.messages.rig import RigState
from emeops.messages.rotator import RotatorState
from emeops.plugin import Context
from emeops.station.model import Aim
from emeops_keyer.settings import KeyerSettings

DEVICE_STALE_S = 2.0
RIG_LOST = "The rig is lost."


def has_rig(context: Context[KeyerSettings]) -> bool:
    """A plugin counts once the station file names it or it has been heard, as from another computer."""
    return "rig" in context.file.plugins or context.client.latest(RigState) is not None


def hindrance(context: Context[KeyerSettings], patience_s: float, *, harmless: bool) -> str:
    """Why the station must not transmit now, or nothing. `harmless`: the keyer's outputs are not real."""
    if context.client.fresh(Tick, patience_s) is None:
        return "The daemon fell silent."
    return _moon(context, patience_s) or _dish(context, harmless) or _rig(context, harmless)


def _moon(context: Context[KeyerSettings], patience_s: float) -> str:
    client, limit_deg = context.client, context.settings.min_elevation_deg
    prediction = client.fresh(Prediction, patience_s + 1 / context.file.bus.rate_hz)
    if not (prediction and prediction.curve and prediction.curve.covers(client.now_s())):
        return "The prediction is stale."
    elevation_deg = prediction.moon.refracted_elevation_deg
    if not elevation_deg >= limit_deg:
        return f"The Moon is at {elevation_deg:.1f} deg, below min_elevation ({limit_deg:g} deg)."
    return "" if prediction.moon.visible else "The Moon is behind the horizon."


def _dish(context: Context[KeyerSettings], harmless: bool) -> str:
    if "rotator" not in context.file.plugins and context.client.latest(RotatorState) is None:
        return ""
    dish = context.client.fresh(RotatorState, DEVICE_STALE_S)
    if dish is None or not dish.connected:
        return "The rotator is lost."
    if dish.simulated and not harmless:
        return "The mount is simulated, so where the real dish points is unknown."
    if dish.tracking != "moon":
        return "The dish is not tracking the Moon."
    if dish.offset != Aim():
        return "The dish is offset from the Moon, as for a scan. `emeops track` clears that."
    if not dish.on_target:
        return "The dish is off target."
    # The aim point can put the beam well below the Moon.
    limit_deg = context.settings.min_elevation_deg
    if dish.target and dish.target.elevation_deg < limit_deg:
        return f"The dish is aimed below min_elevation ({limit_deg:g} deg)."
    return ""


def _rig(context: Context[KeyerSettings], harmless: bool) -> str:
    if not has_rig(context):
        return ""
    rig = context.client.fresh(RigState, DEVICE_STALE_S)
    if rig is None or not rig.connected:
        return RIG_LOST
    if rig.simulated and not harmless:
        return "The rig is simulated, so the real transmitter's frequency is unknown."
    return rig.carrier_problem
