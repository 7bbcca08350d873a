"""Fault injection: whichever process ends or hangs while the key is down, the transmitter ends unkeyed.

Run with `-rP` to see the times.
"""

import itertools
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

from emeops.errors import BusError, InputError
from emeops.messages.daemon import Status
from emeops.messages.rig import KeyerState
from tests.keyer.wires import RigctldWires, SerialWires, shim_path
from tests.rig.bench import listening, now_true, running_daemon, station_under_the_moon
from tests.support import eventually

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's signals and ptys"),
    pytest.mark.alone,
]

# PTT is to stay on long, so that only the handling of the fault can end it in time. On the lines the
# carrier is on too, with a tail that a fault must cut short.
TIMING = {
    "serial": 'tail = "0.6 s"\nperiod = "1 s"\n',
    "rigctld": 'lead = "20 s"\nmax_key_down = "30 s"\n',
}


@pytest.fixture(scope="module", params=TIMING)
def bench(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    base, env = station_under_the_moon(folder), {"PYTHONPATH": shim_path()}
    with (
        SerialWires(folder / "ptt") if request.param == "serial" else RigctldWires() as wires,
        running_daemon(folder, wires.table + TIMING[request.param], base, time=None, env=env) as station,
    ):
        yield station, wires


def start_sending(client, wires):
    """Arming is repeated, since a stall of a busy computer rightly disarms the keyer."""

    def sending():
        with suppress(InputError, BusError):
            client.command("keyer", "arm")
        return wires.is_sending()

    eventually(sending, 60)


def processes(station):
    (keyer,) = psutil.Process(station.process.pid).children()
    (guard,) = keyer.children()
    return {"daemon": psutil.Process(station.process.pid), "keyer": keyer, "guard": guard}


def is_warned(station):
    status = station.client.latest(Status)
    return status is not None and any("MAY STILL BE KEYED" in problem for problem in status.problems)


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    ("victims", "name"),
    [
        # First, since this one waits for the supervisor, whose back-off grows with each death.
        ("keyer guard", "KILL"),
        ("keyer guard", "STOP"),
        ("keyer guard", "STOP KILL"),
        ("keyer guard", "KILL STOP"),
        *((victim, name) for victim in ("keyer", "guard", "daemon") for name in ("STOP", "TERM", "KILL")),
        ("daemon keyer guard", "INT"),
    ],
)
def test_ends_unkeyed_in_time_and_comes_back_disarmed(bench, victims, name):
    station, wires = bench
    eventually(lambda: not is_warned(station))  # of the fault before
    start_sending(station.client, wires)
    running = processes(station)

    struck_s = time.monotonic()
    try:
        # The guard first, so that it cannot answer the keyer's fault before its own.
        for victim, each in reversed(list(zip(victims.split(), itertools.cycle(name.split())))):
            running[victim].send_signal(getattr(signal, f"SIG{each}"))
        eventually(lambda: not wires.is_keyed() or is_warned(station), interval_s=0.002)
        safe_s = time.monotonic() - struck_s
        eventually(lambda: not wires.is_keyed(), interval_s=0.002)
        took_s = time.monotonic() - struck_s
    finally:
        for process in running.values():
            with suppress(psutil.NoSuchProcess):
                process.resume()
    if "daemon" in victims and name != "STOP":
        eventually(lambda: all(map(is_gone, running.values())))
        station.start()
    with listening(station, KeyerState) as client:
        now_true(client, KeyerState, lambda state: not (state.armed or state.keyed))
    assert not wires.is_keyed()
    if isinstance(wires, SerialWires):
        assert wires.letters().endswith("RDdr")
    print(f"{type(wires).__name__}, SIG{name} to {victims}: unkeyed after {took_s:.2f} s")
    if took_s > safe_s + 0.05:
        print(f"    with the alarm in the status after {safe_s:.2f} s")
    # Only a new keyer can reach rigctld once the guard is gone too, and a slow computer warns meanwhile.
    assert (safe_s if victims == "keyer guard" else took_s) < wires.limit_s


@pytest.mark.parametrize("platform", ["linux", "win32"])
def test_a_guard_that_hangs_is_ended_without_the_keyer(platform):
    hang = (
        "import sys, time; from emeops_keyer.guard.deadman import DeadMan; "
        f"sys.platform = {platform!r}; dead_man = DeadMan(0.05); dead_man.feed(); dead_man.rest(); "
        "time.sleep(0.5); print('rested', flush=True); dead_man.feed(); time.sleep(60)"
    )
    result = subprocess.run([sys.executable, "-c", hang], capture_output=True, text=True, timeout=30)
    assert (result.stdout, result.stderr) == ("rested\n", "") and result.returncode != 0
