"""The plugin's main loop, its actions and its health."""

import math
import time
from collections.abc import Callable
from contextlib import closing
from typing import Any

from emeops.messages.daemon import State, Tick
from emeops.messages.receiver import ReceiverState
from emeops.messages.rig import RigState
from emeops.plugin import Context, Level
from emeops.station.units import format_frequency
from emeops_receiver._chain import states_error
from emeops_receiver.feed import DeviceFeed
from emeops_receiver.receiver import Receiver
from emeops_receiver.settings import Settings
from emeops_receiver.simulator.feed import SimulatorFeed
from emeops_receiver.situation import FAST_SPEED, Situation
from emeops_receiver.stream import Feed
from emeops_receiver.tuning import format_band

POLL_S = 0.025
STATE_S = 0.45
LAG_S = 0.3
GAP_WARNING_S = 10.0
LATENCY_WARNING_S = 0.05


def run(context: Context[Settings]) -> None:
    # No sample can be given a time before the daemon has given one.
    while (tick := context.client.latest(Tick)) is None or context.client.latest(State) is None:
        context.report("warning", "Waiting for the daemon.")
        if context.stopping.wait(0.05):
            return
    _Service(context, tick).run()


class _Service:
    def __init__(self, context: Context[Settings], tick: Tick) -> None:
        self._context, self._client = context, context.client
        self._settings = settings = context.settings
        self._simulated = tick.simulated or settings.source in ("simulator", "file")
        self._situation = Situation(context.station, settings.frequency_error_hz)
        self._situation.chain.is_stated = states_error(context.file)
        self._follow_daemon()
        folder = settings.recordings or context.file.log_path.parent / "recordings"
        self._receiver = Receiver(settings, self._situation, self._client, folder, self._simulated)
        self._feed = self._open_feed()
        self._gaps, self._gap_s = 0, -math.inf

    def _open_feed(self) -> Feed:
        settings = self._settings
        if settings.source != "simulator":
            return DeviceFeed(settings, self._situation, self._client.now_s)
        pulses = settings.simulator.pulses
        if pulses is None:
            pulses = "keyer" not in self._context.file.plugins
        report = self._receiver.report if pulses else None
        return SimulatorFeed(settings, self._situation, self._client.now_s, report)

    def _follow_daemon(self) -> None:
        for kind in (Tick, State):
            if message := self._client.latest(kind):
                self._situation.hear(message)

    def _reset_stack(self) -> None:
        self._receiver.echoes.reset(self._client.now_s())
        if isinstance(self._feed, SimulatorFeed):
            self._feed.resume()

    def run(self) -> None:
        context, receiver = self._context, self._receiver
        actions: dict[str, Callable[[dict[str, Any]], Any]] = {
            "reset_stack": lambda _: self._reset_stack(),
            "noise_reference": lambda _: receiver.meter.take_reference(),
            "record": lambda arguments: receiver.recorder.switch(arguments.get("on")),
        }
        next_state_s = 0.0
        with closing(receiver), closing(self._feed):
            while not context.stopping.is_set():
                for message in context.poll(POLL_S, actions):
                    receiver.hear(message)
                self._follow_daemon()
                receiver.echoes.watch_conditions(self._client.now_s())
                for received in self._feed.take():
                    receiver.push(received)
                    context.beat()
                receiver.echoes.give_up(self._client.now_s())
                if time.monotonic() >= next_state_s:
                    next_state_s = time.monotonic() + STATE_S
                    state = self._state()
                    self._client.publish(state)
                    receiver.stacker.publish(self._situation.prediction)
                    context.report(*self._health(state))

    def _state(self) -> ReceiverState:
        receiver, feed, tuning = self._receiver, self._feed, self._receiver.tuning
        chain = self._situation.chain
        low_hz, high_hz = self._situation.band_hz(tuning, self._client.now_s()) if tuning else (None, None)
        return ReceiverState(
            time=self._client.now(),
            source=self._settings.source,
            connected=not feed.problem,
            sample_rate_hz=tuning.rate_hz if tuning else None,
            low_hz=low_hz,
            high_hz=high_hz,
            samples=receiver.samples,
            gaps=feed.gaps,
            lag_s=feed.lag_s,
            pulses_measured=receiver.stacker.measured,
            pulses_skipped=receiver.stacker.skipped,
            skip_reason=receiver.stacker.skip_reason,
            measured_latency_s=receiver.leakage.latency_s,
            measured_frequency_error_hz=receiver.leakage.frequency_error_hz,
            recording=str(receiver.recorder.path) if receiver.recorder.path else None,
            simulated=self._simulated,
            calibration=chain.calibration(self._client.now_s()) if tuning else None,
            passband_from=chain.passband_from(tuning) if tuning else "assumed",
        )

    def _health(self, state: ReceiverState) -> tuple[Level, str]:
        if state.gaps != self._gaps:
            self._gaps, self._gap_s = state.gaps, time.monotonic()
        if self._feed.problem:
            return "error", self._feed.problem
        if warnings := self._warnings(state):
            return "warning", " ".join(warnings)
        notes = [f"{state.source}, {(state.sample_rate_hz or 0) / 1e3:g} kS/s"]
        if state.pulses_skipped:
            notes.append(f"{state.pulses_measured} pulses measured and {state.pulses_skipped} skipped")
        if calibration := state.calibration:
            notes.append(
                f"frequency corrected by {calibration.error_hz:+z.0f} Hz ({calibration.error_ppm:+z.2f} ppm)"
                if calibration.checked_by != "nothing"
                else "frequency unchecked"
            )
        if state.measured_latency_s is not None and state.source != "simulator":
            notes.append(f"latency by the carrier {state.measured_latency_s * 1e3:.0f} ms")
        return "ok", ", ".join(notes + ["recording"] * bool(state.recording))

    def _warnings(self, state: ReceiverState) -> list[str]:
        situation, settings, receiver = self._situation, self._settings, self._receiver
        warnings = [text for text in (self._feed.warning, receiver.recorder.problem) if text]
        if situation.speed > FAST_SPEED:
            return warnings  # gaps and skipped pulses are the way of a fast clock
        if state.lag_s > LAG_S:
            warnings.append(f"Samples are {state.lag_s:.1f} s late. If it lasts, lower the sample rate.")
        if time.monotonic() < self._gap_s + GAP_WARNING_S:
            warnings.append(f"Samples were lost (gaps so far: {state.gaps}).")
        if state.skip_reason:
            warnings.append(f"The last pulse was skipped: {state.skip_reason}.")
        on_dial = receiver.tuning is not None and receiver.tuning.dial_offset_hz is not None
        if on_dial and "rig" in self._context.file.plugins and settings.source != "simulator":
            rig = self._client.fresh(RigState, 3.0)
            if rig is None or not rig.connected:
                warnings.append("The rig's dial is not being read, so frequencies may be wrong.")
        now_s = state.time_s
        echo_hz = situation.echo_hz(now_s)
        listening = (
            situation.prediction
            and situation.prediction.moon.visible
            and not situation.keyed_in(now_s - 1, now_s + 1)
        )
        if (
            listening
            and echo_hz
            and state.low_hz
            and state.high_hz
            and not state.low_hz < echo_hz < state.high_hz
        ):
            cure = "Tune to it, or correct the receiver's frequency."
            if situation.rig and situation.rig.transmit_shift_hz:
                cure = "With a transmit shift, your own echo cannot be heard on the receive band."
            warnings.append(
                f"The echo is due at {format_frequency(round(echo_hz, -2))}, outside what is received "
                f"({format_band(round(state.low_hz, -2), round(state.high_hz, -2))}). {cure}"
            )
        return warnings + (self._advice(state) if settings.source != "simulator" else [])

    def _advice(self, state: ReceiverState) -> list[str]:
        latency_s = state.measured_latency_s
        if latency_s is None or abs(latency_s - self._settings.latency_s) <= LATENCY_WARNING_S:
            return []
        return [f'By your own carrier, set latency = "{latency_s * 1e3:.0f} ms".']
