import subprocess
import sys

import numpy as np
import pytest
import zmq

from emeops.messages.prediction import Prediction
from tests.support import ROOT, eventually, free_port, missing, program

RATE_HZ = 96_000
CENTRE_HZ = 10368.1e6


@pytest.mark.skipif(sys.platform == "win32", reason="needs the GNU Radio of a Linux system")
def test_the_example_holds_the_echo_at_zero_in_real_gnu_radio(daemon):
    python = program("/usr/bin/python3")
    if subprocess.run([python, "-c", "import gnuradio.zeromq, zmq"], capture_output=True).returncode:
        missing("needs GNU Radio and pyzmq in the system's Python")
    running = daemon(time="2025-03-09T22:00:00Z")
    into, out_of = (f"tcp://127.0.0.1:{free_port()}" for _ in range(2))
    command = [
        python,
        ROOT / "examples" / "gnuradio_doppler.py",
        f"--rate={RATE_HZ}",
        f"--centre={CENTRE_HZ}",
    ]
    command += ["--bus", running.file.bus.publish, "--input", into, "--output", out_of]
    with (
        zmq.Context() as context,
        context.socket(zmq.PUB) as sender,
        context.socket(zmq.SUB) as listener,
        subprocess.Popen(command) as example,
    ):
        sender.linger = 0
        sender.bind(into)
        listener.connect(out_of)
        listener.subscribe("")

        def echo_comes_out_at_zero(transmit_hz):
            assert example.poll() is None
            echo_hz = transmit_hz - CENTRE_HZ + running.client.latest(Prediction).window.centre_hz
            assert abs(echo_hz) > 1000
            sender.send(np.exp(2j * np.pi * echo_hz / RATE_HZ * np.arange(2000)).astype(np.complex64))
            if not listener.poll(100):
                return False
            while listener.poll(20):
                samples = np.frombuffer(listener.recv(), np.complex64)
            turns = np.angle(samples[1:] * samples[:-1].conj()) / (2 * np.pi)
            return turns.size > 10 and abs(np.median(turns)) * RATE_HZ < 0.5

        try:
            running.client.wait_for(Prediction)
            eventually(lambda: echo_comes_out_at_zero(CENTRE_HZ), 60)
            running.client.set(frequency=CENTRE_HZ - 30_000)
            eventually(lambda: echo_comes_out_at_zero(CENTRE_HZ - 30_000))
        finally:
            example.kill()
