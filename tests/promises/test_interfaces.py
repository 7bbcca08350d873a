"""A program written against the release's Python names, commands or bus schemas keeps working."""

import subprocess

import pytest

from tests.promises.interfaces import Interfaces
from tests.promises.release import edited, unpack_release
from tests.support import ROOT, program


@pytest.fixture(scope="module")
def interfaces(release, tmp_path_factory):
    return Interfaces(release, tmp_path_factory.mktemp("interfaces"))


def test_no_interface_of_the_release_is_broken(interfaces):
    breaks = interfaces.breaks(ROOT)
    assert not breaks, "\n".join(sorted(breaks))


# Each edit, and then every line that it must cause
SEEDS = [
    # Python
    (
        ("emeops/recordings/files.py", "LEAST_RATE_HZ", "_LEAST_RATE_HZ"),
        "lost: import emeops.recordings.files.LEAST_RATE_HZ",
    ),
    (
        ("emeops/__init__.py", 'name == "Client"', 'name == "BusClient"'),
        "lost: import emeops.Client",
        "lost: emeops.Client()",
        *(f"lost: emeops.Client() takes {name}" for name in ("bus", "topics", "timeout_s", "spool")),
        "lost: emeops.Client() takes bus at position 0",
        "lost: emeops.Client() takes topics at position 1",
    ),
    (
        ("plugins/emeops_keyer/__init__.py", 'name != "plugin"', 'name != "keyer"'),
        "lost: import emeops_keyer.plugin",
    ),
    (
        ("emeops/station/locator.py", "length: int = 6", "length: int"),
        "emeops.station.locator.locator_of(length): Parameter is now required",
    ),
    (
        ("plugins/emeops_receiver/recorder.py", "def note(", "def annotate("),
        "emeops_receiver.recorder.Recorder.note: Public object was removed",
    ),
    (
        ("emeops/measure/samples.py", "self.half_band_hz", "self._half_band_hz"),
        "emeops.measure.samples.Downconverter.half_band_hz: Public object was removed",
    ),
    (
        ("emeops/measure/birdies.py", "self.air_tones", "self._air_tones"),
        "emeops.measure.birdies.Birdies.air_tones: Public object was removed",
    ),
    (
        ("emeops/recordings/recording.py", "    end_s: float\n", "    end_s: float\n    hop_hz: float\n"),
        "emeops.recordings.recording.Sent() now requires hop_hz",
    ),
    (
        ("emeops/plugin.py", "    level: Level\n    text: str\n", "    text: str\n    level: Level\n"),
        "lost: emeops.plugin.Finding() takes level at position 0",
        "lost: emeops.plugin.Finding() takes text at position 1",
        "emeops.plugin.Finding.__init__(level): Positional parameter was moved",
        "emeops.plugin.Finding.__init__(text): Positional parameter was moved",
    ),
    (
        ("emeops/calibration/csv_file.py", "hold no reading\n", "hold no reading\n    title: str = ''\n"),
        "lost: emeops.calibration.csv_file.ReadingsTable() unpacks into 4",
    ),
    # A function that moves and is re-exported, but loses an argument on the way
    (("emeops/_clock.py", "", "def format_time(time_s) -> str: ...\n"),),
    (
        ("emeops/times.py", "", "from emeops._clock import format_time\n"),
        "emeops._clock.format_time(timespec): Parameter was removed",
    ),
    # The command line
    (
        ("emeops/cli/main.py", '("keys", "plugin",', '("plugin",'),
        "lost: emeops keys",
        "lost: emeops keys argument 1",
        "lost: emeops keys argument 1 with 1 value(s)",
    ),
    (
        ("emeops/cli/park.py", "typer.Option(help", 'typer.Option("--wait", help'),
        "lost: emeops park --no-wait",
        "lost: emeops park --no-wait with 0 value(s)",
    ),
    (
        ("emeops/cli/track.py", '= "sun"', '= "sol"'),
        "lost: emeops track argument 1 = sun",
    ),
    (
        ("emeops/cli/noise.py", "time: Annotated[str", "time: Annotated[float"),
        "emeops noise --time now must be float",
    ),
    (
        ("emeops/cli/plugin.py", "hidden=True)] = False", "hidden=True)]"),
        "emeops plugin now requires --supervised",
        "emeops.cli.plugin.plugin(supervised): Parameter is now required",
    ),
    # The bus
    (
        ("emeops/messages/daemon.py", "    stops: int", "    stops: float"),
        "lost: bus tick.stops as integer",
        "bus tick.stops now may be number",
    ),
    (
        ("emeops/messages/daemon.py", "    epoch: str", "    epoch: str | None"),
        "bus tick.epoch now may be null",
    ),
    (
        ("emeops/messages/daemon.py", '["ok", "warning", "error"]', '["ok", "error"]'),
        'lost: bus heartbeat.health = "warning"',
    ),
    (
        ("emeops/messages/daemon.py", "    result: Any = None\n", "    daemon_only: ClassVar[bool] = True\n"),
        "lost: bus answer.result",
        "lost: bus answer from any program",
        "lost: emeops.messages.daemon.Answer() takes result",
        "emeops.messages.daemon.Answer.result: Public object was removed",
    ),
    (
        ("emeops/messages/requests.py", 'stop the dish."""\n', 'stop the dish."""\n    reason: str\n'),
        "bus request stop now requires reason",
        "emeops.messages.requests.Stop() now requires reason",
    ),
]
HARMLESS = [
    ("emeops/measure/samples.py", "JITTER_S = 0.002", "JITTER_S = 0.003"),
    ("plugins/emeops_receiver/recorder.py", "        self.on = False\n", "        self.on = bool(0)\n"),
    (
        "emeops/messages/echoes.py",
        '    source: str = ""\n',
        '    source: str = ""\n    hop_hz: float = 0.0\n',
    ),
    ("emeops/messages/requests.py", "str | float | UnsetType", "str | float | None | UnsetType"),
    ("emeops/cli/park.py", "] = True,\n", "] = True,\n    fast: bool = False,\n"),
    # Two moves: one re-exported by an import, and one on demand
    ("emeops/_moved.py", "", "def to_seconds(moment, zone=None) -> float: ...\n"),
    ("emeops/times.py", "", "from emeops._moved import to_seconds\n"),
    ("emeops/_moved.py", "", "def make_keys(folder) -> None: ...\n"),
    ("emeops/bus/keys.py", "def make_keys(", "def _make_keys("),
    (
        "emeops/bus/keys.py",
        "",
        "import emeops._moved\n__getattr__ = lambda name: getattr(emeops._moved, name)\n",
    ),
]


def test_seeded_breaks_are_caught_and_harmless_changes_are_not(interfaces, release, tmp_path):
    tree = edited(release, tmp_path / "tree", [*(edit for edit, *_ in SEEDS), *HARMLESS])
    assert interfaces.breaks(tree) == {line for _, *lines in SEEDS for line in lines}


@pytest.mark.parametrize(("ci", "outcome"), [("", pytest.skip.Exception), ("true", pytest.fail.Exception)])
def test_without_the_history_the_checks_skip_but_fail_in_ci(ci, outcome, tmp_path, monkeypatch):
    subprocess.run([program("git"), "init", "--quiet", tmp_path], check=True)
    monkeypatch.setenv("CI", ci)
    with pytest.raises((pytest.skip.Exception, pytest.fail.Exception), match="full clone") as raised:
        unpack_release(tmp_path / "release", repository=tmp_path)
    assert raised.type is outcome
