"""Runs a simulated station through the receiver's signal path, or through `emeops analyze`."""

import io
import json
from collections import defaultdict, deque
from contextlib import closing, redirect_stdout
from functools import partial

import soundfile
import typer

from emeops.cli.analyze import app
from emeops.daemon.boxes import echo_box
from emeops.messages.daemon import Tick
from emeops.messages.echoes import EchoBox, Transmission
from emeops.messages.receiver import Verdict, WaterfallRow
from emeops.predict.predictor import Predictor
from emeops.station.frequency_plan import FrequencyPlan
from emeops.times import format_time, to_datetime
from emeops_receiver.receiver import Receiver
from emeops_receiver.settings import Settings
from emeops_receiver.situation import Situation
from emeops_receiver.sources.base import Source
from emeops_receiver.stream import Received
from emeops_receiver.tuning import tuning_of
from tests.stations.synthesis import Synthesis


class _Device(Source):
    """It stands in for the device, whose samples the bench pushes itself."""

    name = "the simulated receiver"

    def __init__(self, rate_hz):
        self.rate_hz = rate_hz

    def read(self):
        return None

    def close(self):
        pass


def settings_of(operating, **changes):
    """The receiver's table, as the operator of that station would write it."""
    setup = operating.setup
    table = {"source": "rtl_tcp", "sideband": setup.sideband}
    if setup.source != "dongle":
        table |= {"source": "soundcard", "sample_rate_hz": operating.rate_hz, "iq": setup.is_iq}
        table |= {"dial_offset_hz": setup.dial_offset_hz}
    if setup.source == "monitor" and setup.rig:
        table["follow_dial"] = False
    if setup.source in ("dongle", "monitor") or (setup.dial_on == "echo" and not setup.rig):
        table["frequency_hz"] = operating.dial_hz(operating.listening_at(0.0))
    if setup.passband_stated:
        table["passband_hz"] = setup.passband_hz
    return Settings(**table | changes)


class Bench:
    """It is the bus, the daemon and the clock. `sent[Kind]` holds what was published, and `logged` the log.

    With `kept`, only that many of each are held. `settings` go into the receiver's table.
    """

    def __init__(self, setup, folder=None, kept=None, **settings):
        self.setup, self.synthesis = setup, Synthesis(setup)
        self.operating, self.time_s = self.synthesis.operating, setup.start_s
        holder = list if kept is None else partial(deque, maxlen=kept)
        self.sent, self.logged = defaultdict(holder), holder()
        self._on_the_way = deque()
        self.settings = settings_of(self.operating, **settings)
        self.predictor = Predictor(setup.station)
        self.situation = Situation(setup.station, self.settings.frequency_error_hz)
        self.receiver = Receiver(self.settings, self.situation, self, folder, simulated=True)
        self.prediction = None

    def now_s(self):
        return self.time_s

    def publish(self, message):
        self.sent[type(message)].append(message)
        if isinstance(message, Transmission):
            box = echo_box(message, self.time_s, self.predictor.predict, FrequencyPlan.of(self.setup.station))
            self.sent[EchoBox].append(box)
            self._on_the_way.extend((message, box))

    def log(self, observation):
        self.logged.append(observation)

    def run(self, block_s=0.25, each_step=None):
        """Do what the plugin's main loop does, to the end of the run. `each_step` is given the bench."""
        setup, receiver, rate_hz = self.setup, self.receiver, self.synthesis.rate_hz
        tuning = tuning_of(_Device(rate_hz), setup.is_iq, self.settings, setup.station)
        receiver.hear(Tick(time=to_datetime(self.time_s), simulated=True, speed=1.0, epoch="first", stops=0))
        messages, size, count = self.operating.messages(), round(block_s * rate_hz), 0
        due = next(messages, None)
        with closing(receiver):
            for chunk in self.synthesis.chunks():
                for first in range(0, len(chunk), size):
                    samples, start_s = chunk[first : first + size], setup.start_s + count / rate_hz
                    count += len(samples)
                    self.time_s = setup.start_s + count / rate_hz
                    while due and due.time_s <= self.time_s:
                        (self.publish if isinstance(due, Transmission) else self._on_the_way.append)(due)
                        due = next(messages, None)
                    self._step(Received(samples, start_s, tuning, broken=count == len(samples)))
                    if each_step:
                        each_step(self)
            receiver.stacker.publish(self.prediction)
        return self

    def _step(self, received):
        receiver = self.receiver
        if self.prediction is None or self.time_s - self.prediction.time_s >= 1:
            self.prediction = self.predictor.predict(self.time_s)
            receiver.hear(self.prediction)
        while self._on_the_way:
            receiver.hear(self._on_the_way.popleft())
        receiver.echoes.watch_conditions(self.time_s)
        receiver.push(received)
        receiver.echoes.give_up(self.time_s)
        receiver.stacker.wait()

    @property
    def truth(self):
        return self.synthesis.truth

    @property
    def verdict(self):
        return self.sent[Verdict][-1]

    @property
    def stack(self):
        """The last verdict's measurement, or None if no pulse was measured."""
        return self.verdict.stack

    @property
    def rows(self):
        return self.sent[WaterfallRow]

    @property
    def boxes(self):
        """The last word on each."""
        return list({box.id: box for box in self.sent[EchoBox]}.values())

    @property
    def transmissions(self):
        """The last word on each, whether it was reported or found by the receiver."""
        return list({sent.id: sent for sent in self.sent[Transmission]}.values())


def live(setup, folder=None, **settings):
    return Bench(setup, folder, **settings).run()


def recorded(setup, folder, synthesis=None):
    """Write the recording and the station file, and give the arguments that follow `emeops analyze`.

    Audio is a WAV, unless it must hold the dial's steps or the pulses. A hand key's times are not given.
    """
    synthesis = synthesis or Synthesis(setup)
    operating, dashes = synthesis.operating, synthesis.operating.dashes
    annotated = bool(setup.hop_hz) if setup.annotated is None else setup.annotated
    config = folder / "station.toml"
    config.write_text(_station_file(setup.station))
    arguments = ["-c", str(config), "--json"]
    tracked = bool(setup.dial_step_hz) and not setup.rig
    steps = [(0.0, 0.0)] if tracked else _steps(operating)
    zeros_hz = [(time_s, operating.dial_hz(hz) + setup.dial_offset_hz) for time_s, hz in steps]
    if setup.is_iq or annotated or len(steps) > 1:
        path = folder / "simulated.sigmf-meta"
        _write_sigmf(path, synthesis, zeros_hz, dashes if annotated else ())
    else:
        path = folder / "simulated.wav"
        soundfile.write(path, synthesis.samples(), round(synthesis.rate_hz), "PCM_24")
        arguments += ["--start", _iso(setup, 0), "--centre", f"{zeros_hz[0][1]:.3f} Hz"]
    if not annotated and setup.keying != "hand":
        start_s, end_s = _reported_s(setup, dashes[0])
        arguments += ["--tx-start", _iso(setup, start_s), "--tx-length", f"{end_s - start_s:.3f}s"]
        arguments += ["--period", f"{setup.period_s}s", "--pulses", str(setup.pulses)]
    return [str(path), *arguments, *["--invert"] * (setup.sideband == "lsb"), *["--tracked"] * tracked]


def analyzed(setup, folder, *more_arguments, synthesis=None):
    """The JSON of `emeops analyze`, run in this process; a refusal raises `InputError`.

    Pass a `Synthesis(setup)` to read its `truth` afterwards.
    """
    arguments = [*recorded(setup, folder, synthesis), *more_arguments]
    with redirect_stdout(io.StringIO()) as output:
        typer.main.get_command(app).main(arguments, "emeops analyze", standalone_mode=False)
    return json.loads(output.getvalue())


def _iso(setup, time_s):
    return format_time(setup.start_s + time_s, "microseconds")


def _reported_s(setup, dash):
    return (dash.ptt_s, dash.release_s) if setup.keying == "wsjtx" else (dash.start_s, dash.end_s)


def _steps(operating):
    steps = zip(operating.steps_s.tolist(), operating.listening_hz.tolist(), strict=True)
    return [
        (0.0, operating.listening_at(0.0)),
        *(step for step in steps if 0 < step[0] < operating.duration_s),
    ]


def _write_sigmf(path, synthesis, zeros_hz, dashes):
    setup, rate_hz = synthesis.setup, synthesis.rate_hz
    with path.with_suffix(".sigmf-data").open("wb") as file:
        for chunk in synthesis.chunks():
            chunk.tofile(file)
    overall = {
        "core:version": "1.2.0",
        "core:datatype": "cf32_le" if setup.is_iq else "rf32_le",
        "core:sample_rate": rate_hz,
        "core:description": "Simulated",
    }
    captures = [
        {"core:sample_start": round(at_s * rate_hz), "core:datetime": _iso(setup, at_s), "core:frequency": hz}
        for at_s, hz in zeros_hz
    ]
    annotations = [
        {
            "core:sample_start": round((dash.start_s + setup.path.delay_s) * rate_hz),
            "core:sample_count": round((dash.end_s - dash.start_s) * rate_hz),
            "emeops:transmit_start": _iso(setup, _reported_s(setup, dash)[0]),
            "emeops:transmit_end": _iso(setup, _reported_s(setup, dash)[1]),
            "emeops:transmit_hz": setup.frequency_hz + dash.hop_hz,
        }
        for dash in dashes
    ]
    path.write_text(json.dumps({"global": overall, "captures": captures, "annotations": annotations}))


def _station_file(station):
    site, antenna, radio = station.site, station.antenna, station.radio
    size = f'gain = "{antenna.gain_dbi} dBi"' if antenna.gain_dbi else f'diameter = "{antenna.diameter_m} m"'
    return (
        f"""
[station]
latitude = "{site.latitude_deg:.6f} deg"
longitude = "{site.longitude_deg:.6f} deg"
height = "{site.height_m} m"

[antenna]
{size}

[radio]
frequency = "{radio.frequency_hz:.3f} Hz"
power = "{radio.power_w:.9f} W"
noise_figure = "{radio.noise_figure_db} dB"
"""
        + f'\n[transverter]\nlo = "{station.lo_hz:.3f} Hz"\n' * bool(station.lo_hz)
    )
