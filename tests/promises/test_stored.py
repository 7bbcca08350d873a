"""What the release wrote reads the same today: station files, logbook, scans, recordings and messages."""

import shutil

import pytest

from tests.promises.release import edited, run_in
from tests.support import ROOT


@pytest.fixture(scope="module")
def stored(release, tmp_path_factory):
    """The folder that the release filled, and the values that the release reads in each file."""
    folder = tmp_path_factory.mktemp("stored")
    values = run_in(release, "write_stored", folder)
    assert not {name: error for name, error in values.items() if isinstance(error, str)}
    return folder, values


def losses(stored, tree, tmp_path):
    """Return the first difference in each file that the tree reads otherwise than the release."""
    folder, wanted = stored
    # A copy, because a later version may upgrade a file in place.
    found = run_in(tree, "read_stored", shutil.copytree(folder, tmp_path / "copy"))
    return {name: loss for name in wanted if (loss := next(differences(wanted[name], found[name]), None))}


def differences(wanted, found, where=""):
    """Yield each value that is lost or changed. A new key is no difference."""
    if isinstance(wanted, dict) and isinstance(found, dict):
        for key in wanted:
            yield from differences(wanted[key], found.get(key, "absent"), f"{where}.{key}")
    elif isinstance(wanted, list) and isinstance(found, list) and len(wanted) == len(found):
        for index, pair in enumerate(zip(wanted, found, strict=True)):
            yield from differences(*pair, f"{where}[{index}]")
    elif wanted != found:
        yield f"{where}: {str(found)[:300]}, but was {str(wanted)[:100]}"


def test_every_stored_value_reads_the_same(stored, tmp_path):
    assert losses(stored, ROOT, tmp_path) == {}


# What the names of the spoiled files start with, and the edit that spoils them
SEEDS = {
    "stations/plugins.gps.set_site.": ("plugins/emeops_gps/settings.py", "set_site:", "move_site:"),
    "stations/plugins.sdr.channel.": (
        "plugins/emeops_sdr/settings.py",
        "channel: Annotated[int, Meta(ge=0, le=99)]",
        "channel: Annotated[int, Meta(ge=1, le=99)]",
    ),
    "stations/plugins.wsjtx.transmissions.": ("plugins/emeops_wsjtx/settings.py", '"all", "echo",', '"all",'),
    "stations/plugins.receiver.simulator.seed.": ("plugins/emeops_receiver/settings.py", "seed:", "draw:"),
    "stations/dx.callsign.": ("emeops/station/sections.py", "callsign=dx.callsign", "callsign=''"),
    "units.json": ("emeops/station/units.py", "1609.344", "1852"),
    "emeops.sqlite": ("emeops/logbook/store.py", "observed=observed, expected=expected", "observed=observed"),
    "scans/result-": ("emeops/calibration/result.py", "    along_deg:", "    slant_deg:"),
    "scans/sun-": ("emeops/calibration/csv_file.py", '"correctionup"', '"correctionel"'),
    "recordings/": ("emeops/recordings/sigmf.py", "up_deg=note.aim_up_deg", "up_deg=note.aim_cross_deg"),
    "messages/heartbeat": ("emeops/messages/daemon.py", '["ok", "warning", "error"]', '["ok", "error"]'),
    "messages/tick": ("emeops/messages/daemon.py", "    stops: int", "    starts: int\n    stops: int"),
    "messages/request": ("emeops/messages/requests.py", "MAX_LOG_READ = 2000", "MAX_LOG_READ = 1000"),
}
HARMLESS = [
    ("plugins/emeops_keyer/settings.py", "    port: str", "    hop_hz: float = 0.0\n    port: str"),
    ("plugins/emeops_receiver/settings.py", "= 500.0", "= 900.0"),
    ("emeops/messages/log.py", '    note: str = ""', '    note: str = ""\n    remark: str = ""'),
]


def test_seeded_breaks_are_caught_and_additions_are_not(stored, release, tmp_path):
    tree = edited(release, tmp_path / "tree", [*SEEDS.values(), *HARMLESS])
    spoiled = losses(stored, tree, tmp_path)
    causes = {next((start for start in SEEDS if name.startswith(start)), name) for name in spoiled}
    assert causes == SEEDS.keys()
