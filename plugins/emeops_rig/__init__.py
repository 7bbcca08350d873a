"""Keep a rig on the Doppler, and publish where it really is."""

from emeops.messages.echoes import EchoBox
from emeops.messages.prediction import Prediction
from emeops.messages.receiver import ReceiverState
from emeops.messages.rig import KeyerState
from emeops.plugin import Plugin
from emeops_rig.doctor import check
from emeops_rig.settings import RigSettings
from emeops_rig.steering import run

plugin = Plugin(
    settings=RigSettings, run=run, topics=(Prediction, KeyerState, EchoBox, ReceiverState), check=check
)
