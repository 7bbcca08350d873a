"""A stand-in for rtl_tcp, with a crystal that is off, beside a transmitter and under the Moon.

It uses nothing of emeops. It asks rigctld when the rig transmits and on what frequency, and gives noise, that
carrier's leakage, and its echo. Run it with one argument: the JSON of `Dongle`'s fields.
"""

import json
import socket
import struct
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

NOISE_COUNTS = 8.0  # in each of I and Q
BLOCK_S = 0.04
# The echo is a few tones of random phase, so that it fades as libration makes it.
FACETS_HZ = np.linspace(-1.5, 1.5, 7)


@dataclass
class Dongle:
    port: int
    rigctld_port: int
    ppm: float  # signals show this much too high
    epoch_s: float
    delay_s: float
    doppler_hz: float  # at the epoch
    doppler_rate_hz_s: float
    echo_db: float  # over the noise in 2500 Hz
    leakage_db: float
    overs: list = field(default_factory=list)  # [start, end, carrier]

    def serve(self):
        watcher = threading.Thread(target=self._watch_rig, daemon=True)
        with socket.create_server(("127.0.0.1", self.port)) as listener:
            print("listening", flush=True)
            watcher.start()
            while True:
                with suppress(OSError, struct.error, KeyError), listener.accept()[0] as client:
                    print("connected", flush=True)
                    client.sendall(b"RTL0" + struct.pack(">II", 5, 29))
                    commands = dict(struct.iter_unpack(">BI", client.recv(25, socket.MSG_WAITALL)))
                    self._stream(client, commands[1], commands[2])

    def _watch_rig(self):
        while True:
            with (
                suppress(OSError, ValueError),
                socket.create_connection(("127.0.0.1", self.rigctld_port)) as rig,
            ):
                self._follow(rig.makefile("rw"))
            time.sleep(0.2)

    def _follow(self, rig):
        def ask(command, lines=1):
            print(command, file=rig, flush=True)
            first, *_ = (rig.readline() for _ in range(lines))
            return float(first)

        while True:
            keyed, now_s = ask("t"), time.time()
            was_keyed = bool(self.overs) and self.overs[-1][1] == np.inf
            if keyed and not was_keyed:
                self.overs.append([now_s, np.inf, ask("i" if ask("s", 2) else "f")])
                print("keyed", flush=True)
            elif was_keyed and not keyed:
                self.overs[-1][1] = now_s
            time.sleep(0.02)

    def _stream(self, client, centre_hz, rate_hz):
        random, count = np.random.default_rng(1), round(BLOCK_S * rate_hz)
        phases = random.uniform(0, 1, len(FACETS_HZ))
        unit = NOISE_COUNTS * np.sqrt(2 * 2500 / rate_hz)
        first_s, sent = time.time() - self.epoch_s, 0
        while True:
            t = first_s + (sent + np.arange(count)) / rate_hz
            sent += count
            time.sleep(max(self.epoch_s + t[-1] - time.time(), 0))
            samples = NOISE_COUNTS * random.standard_normal(2 * count).view(complex)
            for start_s, end_s, carrier_hz in self.overs[-2:]:
                start_s, end_s = start_s - self.epoch_s, end_s - self.epoch_s
                cycles = (carrier_hz * (1 + self.ppm / 1e6) - centre_hz) * t
                if (down := (t > start_s) & (t < end_s)).any():
                    samples += down * unit * 10 ** (self.leakage_db / 20) * np.exp(2j * np.pi * cycles)
                if (back := (t > start_s + self.delay_s) & (t < end_s + self.delay_s)).any():
                    cycles += self.doppler_hz * t + self.doppler_rate_hz_s * t**2 / 2
                    edges = np.exp(2j * np.pi * (np.outer(t[[0, -1]], FACETS_HZ) + phases)).sum(axis=1)
                    fading = np.linspace(*edges, count) / np.sqrt(len(FACETS_HZ))
                    samples += back * unit * 10 ** (self.echo_db / 20) * fading * np.exp(2j * np.pi * cycles)
            client.sendall(np.rint(samples.view(float) + 127.5).clip(0, 255).astype(np.uint8).tobytes())


if __name__ == "__main__":
    Dongle(**json.loads(sys.argv[1])).serve()
