"""A night on a fast clock, with real rigctld and rotctld, a simulated sky, and every fault in turn.

`make night` runs it from moonrise to moonset against the time limits. With `--short` it has none.
"""

import os
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

from emeops.errors import BusError, InputError
from emeops.logbook.store import Logbook
from emeops.messages.log import Observation
from emeops.messages.prediction import Prediction
from emeops.messages.rig import KeyerState
from emeops.messages.rotator import RotatorState
from emeops.times import format_time, parse_time
from tests.night.faults import FAULTS
from tests.night.station import PttWatch, Station
from tests.support import eventually

MOONRISE, BEFORE_TRANSIT = parse_time("2025-03-14T17:15Z"), parse_time("2025-03-14T22:20Z")
AFTER_MIDNIGHT = parse_time("2025-03-15T00:10Z")
RECOVERY_S, KEYED_S, GROWTH_MB = 5.0, 3.0, 5.0


class Night:
    def __init__(self, folder, short):
        self.short = short
        self.station = Station(folder, speed=50 if short else 80)
        self.client = self.station.client
        self.ptt = PttWatch(self.station.ports["rigctld"])
        self.acknowledged, self.notes, self.azimuths_deg, self.failures = Counter(), [], [], []
        self.over = threading.Event()

    def check(self, holds, claim):
        print(f"{'ok  ' if holds else 'FAIL'} {claim}", flush=True)
        if not holds:
            self.failures.append(claim)

    def run(self):
        for name in ("rigctld", "rotctld", "daemon"):
            self.station.start(name, BEFORE_TRANSIT if self.short else MOONRISE)
        threading.Thread(target=self.listen, daemon=True).start()
        self.recover(time.monotonic())
        for name, fault in FAULTS.items():
            self.suffer(name, fault)
        self.operate()
        self.stay_up()
        self.over.set()
        eventually(lambda: self.client.unlogged == 0)
        self.station.servers["daemon"].terminate()
        self.station.servers["daemon"].wait(30)
        stopped_s = time.monotonic()
        eventually(lambda: self.ptt.unkeyed_at_s > stopped_s)
        self.judge()

    def listen(self):
        """Note what the daemon acknowledges, and write notes of our own whatever its state."""
        next_note_s = 0.0
        while not self.over.is_set():
            message = self.client.receive(0.1)
            if isinstance(message, Observation):
                self.acknowledged[message.id] += 1
            elif isinstance(message, RotatorState) and message.commanded and message.tracking == "moon":
                self.azimuths_deg.append(message.commanded.azimuth_deg)
            if time.monotonic() > next_note_s and self.client.latest(Prediction):
                next_note_s = time.monotonic() + 0.2
                self.notes.append(Observation(time=self.client.now(), kind="note", note="simulated"))
                self.client.log(self.notes[-1])

    def operate(self):
        """What only the operator may do: start tracking, and arm."""

        def transmitting():
            with suppress(InputError, BusError):
                if self.client.latest(RotatorState).tracking == "off":
                    self.client.command("rotator", "track", target="moon")
                self.client.command("keyer", "arm")
            return self.ptt.key_downs > key_downs and self.client.latest(KeyerState).armed

        key_downs = self.ptt.key_downs
        eventually(transmitting, 120, 0.2)

    def recover(self, since_s):
        while (trouble := self.station.trouble(since_s)) or self.ptt.unkeyed_at_s < since_s:
            assert time.monotonic() < since_s + 90, trouble or "the transmitter is still keyed"
            time.sleep(0.05)
        return time.monotonic() - since_s

    def suffer(self, name, fault):
        def key_down():
            # A pulse on this clock is too short to strike in, unless its unkey is held back.
            self.operate()
            return self.station.cables["rigctld"].linger_after(b"T 1")

        eventually(key_down, 120)
        began = format_time(self.client.now_s())
        fault(self.station)
        taken_s = self.recover(time.monotonic())
        self.check(
            self.short or taken_s <= RECOVERY_S,
            f"{began} {name}: recovered in {taken_s:.1f} s",
        )
        if "kill -9 keyer" in name or name in ("kill -9 daemon", "freeze keyer, kill -9 guard"):
            self.check(not self.client.latest(KeyerState).armed, "the keyer came back disarmed")
        if name != "kill -9 daemon" and self.client.latest(RotatorState).tracking != "moon":
            self.check(False, "the dish went on tracking")

    def stay_up(self):
        processes, sizes_mb = self.station.processes(), []
        while self.client.now_s() < AFTER_MIDNIGHT or not (self.short or self.moon_has_set()):
            sizes_mb.append({name: process.memory_info().rss / 1e6 for name, process in processes.items()})
            if not self.client.latest(KeyerState).armed:
                with suppress(InputError, BusError):
                    self.client.command("keyer", "arm")
            time.sleep(1)
        if not self.short:
            self.check(not self.client.latest(KeyerState).armed, "the keyer is disarmed at moonset")
            early, late = sizes_mb[len(sizes_mb) // 4], sizes_mb[-1]
            for name in processes:
                claim = f"{name}: {early[name]:.1f} to {late[name]:.1f} MB over the last hours"
                self.check(late[name] - early[name] < GROWTH_MB, claim)

    def moon_has_set(self):
        return not self.client.latest(Prediction).moon.visible

    def judge(self):
        stored = []
        for path in self.station.file.log_path.parent.glob("*.sqlite"):  # the renamed one, and its successor
            with Logbook(path) as logbook:
                held = [entry for one in logbook.sessions() for entry in logbook.observations(one.session.id)]
            # The entry that was being written at the rename is in both, so as to be in one for sure.
            earlier = {entry.id for entry in stored}
            in_both = [entry for entry in held if entry.id in earlier][:1]
            stored += [entry for entry in held if entry not in in_both]
        ids = Counter(entry.id for entry in stored)
        owed = {*self.acknowledged, *(note.id for note in self.notes)}
        self.check(owed <= set(ids), f"{len(owed - set(ids))} of {len(owed)} observations are lost")
        echoes = [entry for entry in stored if entry.kind == "echo"]
        counts = [*ids.values(), *self.acknowledged.values(), *Counter(echo.time for echo in echoes).values()]
        self.check(max(counts) == 1, f"{sum(count > 1 for count in counts)} are doubled")
        detected = [echo for echo in echoes if echo.stack and echo.stack.detected]
        days = {echo.time.day for echo in detected}
        self.check(
            len(days) == 2, f"{len(detected)} of {len(echoes)} echoes detected, on {len(days)} UTC days"
        )
        swing_deg = max(abs(later - earlier) for earlier, later in pairwise(self.azimuths_deg))
        self.check(
            self.azimuths_deg[0] // 360 != self.azimuths_deg[-1] // 360 and swing_deg < 180,
            f"the dish went from {self.azimuths_deg[0]:.0f} to {self.azimuths_deg[-1]:.0f} deg through north",
        )
        self.check(
            self.short or self.ptt.longest_s <= KEYED_S,
            f"{self.ptt.key_downs} key-downs, the longest {self.ptt.longest_s:.2f} s; it ended unkeyed",
        )
        self.check("Traceback" not in self.station.output.read_text(), "no process crashed by itself")


def main():
    if "--inside" not in sys.argv:
        # A mount namespace of its own, for a small disk that really fills and is gone afterwards.
        inside = [sys.executable, "-m", "tests.night", "--inside", *sys.argv[1:]]
        os.execvp("unshare", ["unshare", "--map-root-user", "--mount", *inside])
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with tempfile.TemporaryDirectory() as scratch:
        disk = Path(scratch, "disk")
        disk.mkdir()
        subprocess.run(["mount", "-t", "tmpfs", "-o", "size=64m", "night", disk], check=True)
        night = Night(Path(scratch), short="--short" in sys.argv)
        try:
            night.run()
        except BaseException:
            night.failures.append("the night ended early")
            raise
        finally:
            night.station.stop()
            subprocess.run(["umount", "--lazy", disk], check=False)
            if night.failures:
                print(night.station.output.read_text()[-8000:])
    sys.exit(1 if night.failures else 0)


if __name__ == "__main__":
    main()
