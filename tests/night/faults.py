"""Each fault is a function that returns when the fault has ended."""

import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import psutil
import pytest

from emeops.errors import InputError
from emeops.messages.daemon import Status
from emeops.messages.rig import KeyerState
from tests.support import eventually, run_cli

LASTS_S = 1.5


def kill(station, name):
    victim = station.processes()[name]
    victim.kill()
    eventually(lambda: not _alive(victim))


def _alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def kill_server(station, name):
    """The fault ends when it is started again, as systemd would."""
    family = station.servers[name].children(recursive=True)
    station.servers[name].kill()
    station.servers[name].wait()
    time.sleep(LASTS_S)
    eventually(lambda: not any(map(_alive, family)))  # no orphans
    station.start(name, station.client.now_s())


def freeze(station, name):
    victim = station.processes()[name]
    victim.suspend()
    time.sleep(2 * LASTS_S)
    with suppress(psutil.NoSuchProcess):
        victim.resume()


def freeze_and_kill(station, frozen, killed):
    """Neither is let go again: the station must get rid of the frozen one by itself."""
    processes = station.processes()
    processes[frozen].suspend()
    processes[killed].kill()
    eventually(lambda: not any(_alive(processes[name]) for name in (frozen, killed)))


def restart_without_file(station, spoil, names):
    """The fault ends when the first of those killed has been heard again."""
    path, text = station.file.path, station.file.path.read_text()
    processes = station.processes()
    spoil(path)
    for name in names:
        processes[name].kill()

    def is_back():
        plugin = station.client.latest(Status).plugins[names[0]]
        return plugin.pid != processes[names[0]].pid and plugin.health in ("ok", "warning")

    eventually(is_back)
    path.write_text(text)


def start_second_keyer(station):
    second = run_cli("plugin", "keyer", "-c", station.file.path)
    assert second.returncode == 2 and "only one" in second.stderr, second


def leave_the_band(station):
    station.client.set(frequency="1310 MHz")
    eventually(lambda: not ((keyer := station.client.latest(KeyerState)).armed or keyer.pulse), 5)
    with pytest.raises(InputError, match="outside the amateur bands"):
        station.client.command("keyer", "arm")
    station.client.set(frequency=station.file.station.radio.frequency_hz)


def rename_logbook(station):
    station.file.log_path.rename(station.file.log_path.with_stem("renamed"))


def pull(station, name):
    station.cables[name].pull()
    time.sleep(LASTS_S)
    station.cables[name].plug()


def step_clock(station, step_s):
    station.client.set(time_s=station.client.now_s() + step_s)


def fill_disk(station):
    filler = station.file.log_path.with_name("filler")
    with suppress(OSError), filler.open("wb", buffering=0) as file:
        while True:
            file.write(bytes(4096))
    # The logbook may have room of its own left, which the night's observations soon use up.
    eventually(lambda: station.client.latest(Status).problems, 120)
    time.sleep(LASTS_S)
    filler.unlink()


FAULTS = {
    **{
        f"kill -9 {name}": partial(kill, name=name)
        for name in ("keyer", "guard", "rig", "rotator", "receiver", "console")
    },
    **{f"kill -9 {name}": partial(kill_server, name=name) for name in ("daemon", "rigctld", "rotctld")},
    **{f"freeze {name}": partial(freeze, name=name) for name in ("keyer", "daemon")},
    **{
        f"drop {name}": partial(pull, name=name)
        for name in ("rigctld", "rotctld", "publish", "control", "inlet")
    },
    "clock forward 5 min": partial(step_clock, step_s=300),
    "clock back 5 min": partial(step_clock, step_s=-300),
    "disk full": fill_disk,
    "freeze keyer, kill -9 guard": partial(freeze_and_kill, frozen="keyer", killed="guard"),
    "freeze guard, kill -9 keyer": partial(freeze_and_kill, frozen="guard", killed="keyer"),
    "station file broken, kill -9 keyer and guard": partial(
        restart_without_file,
        spoil=lambda path: path.write_text('[radio]\npower = "4'),
        names=("keyer", "guard"),
    ),
    "station file deleted, kill -9 rig": partial(restart_without_file, spoil=Path.unlink, names=("rig",)),
    "second keyer": start_second_keyer,
    "retune out of band": leave_the_band,
    "logbook renamed": rename_logbook,
}
