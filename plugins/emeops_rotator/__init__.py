"""Point the dish at the Moon or the Sun."""

from emeops.messages.daemon import Tick
from emeops.messages.echoes import EchoBox
from emeops.messages.prediction import Prediction
from emeops.messages.rig import KeyerState, RigState
from emeops.plugin import Context, Plugin
from emeops_rotator.check import check
from emeops_rotator.settings import Settings


def run(context: Context[Settings]) -> None:
    from emeops_rotator import service

    service.run(context)


plugin = Plugin(
    settings=Settings, run=run, topics=(Tick, Prediction, KeyerState, RigState, EchoBox), check=check
)
