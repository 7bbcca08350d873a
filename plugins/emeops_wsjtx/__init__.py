"""Follow WSJT-X, log what it hears, and write azel.dat."""

from collections.abc import Iterable

from emeops.messages.daemon import Tick
from emeops.messages.prediction import Prediction
from emeops.messages.rig import RigState
from emeops.plugin import Context, Finding, Plugin
from emeops.station.settings import StationFile
from emeops_wsjtx.settings import Settings


def run(context: Context[Settings]) -> None:
    from emeops_wsjtx import service

    service.run(context)


def check(file: StationFile, settings: Settings) -> Iterable[Finding]:
    from emeops_wsjtx import checks

    return checks.check(file, settings)


plugin = Plugin(settings=Settings, run=run, topics=(Tick, Prediction, RigState), check=check)
