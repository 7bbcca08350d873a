"""A sound card through PortAudio: a rig's audio, or IQ on the two channels."""

import queue
import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from emeops.devices.link import DeviceError
from emeops_receiver.settings import Settings
from emeops_receiver.sources.base import BLOCK_S, READ_TIMEOUT_S, Chunk, Source
from emeops_receiver.stream import Samples

# Windows lists every card under each of these. WASAPI has the least delay, and does not resample unseen.
# WDM-KS comes last, because it takes the card away from WSJT-X.
_HOST_APIS = ("Windows WASAPI", "Windows DirectSound", "MME")
_MME_NAME_LENGTH = 31  # it cuts a longer name short


class _Input(NamedTuple):
    number: int
    name: str
    host_api: str


def _inputs(sounddevice: Any) -> list[_Input]:
    return [
        _Input(number, each["name"], sounddevice.query_hostapis(each["hostapi"])["name"])
        for number, each in enumerate(sounddevice.query_devices())
        if each["max_input_channels"]
    ]


def _ways_to(wanted: str, sounddevice: Any) -> list[int | None]:
    """Return the numbers under which the one card of that name is listed, best first.

    The name's words must come in order, and may end with a host API. `ValueError` says why none is chosen.
    """
    if not wanted or wanted.isdecimal():
        return [int(wanted) if wanted else None]
    inputs, text = _inputs(sounddevice), wanted.lower()
    pattern = ".*".join(map(re.escape, text.split()))
    found = [each for each in inputs if re.search(pattern, f"{each.name}, {each.host_api}".lower())]
    found = [each for each in found if _is_named(each, text)] or found
    if not found:
        raise ValueError("no input has that name")
    if len({each.host_api for each in found}) < len(found):
        raise ValueError("several cards have that name")
    ranks = {name: rank for rank, name in enumerate(_HOST_APIS)}
    found.sort(key=lambda each: ranks.get(each.host_api, len(ranks)))
    # Under other host APIs the names differ, so a match there may be another card.
    same = [each for each in found if each.name[:_MME_NAME_LENGTH] == found[0].name[:_MME_NAME_LENGTH]]
    if len(same) < len(found) and found[0].host_api not in ranks:
        raise ValueError("several cards have that name")
    return [each.number for each in same]


def _is_named(card: _Input, text: str) -> bool:
    name = card.name.lower()
    return text in (name, f"{name}, {card.host_api.lower()}")


class SoundCard(Source):
    def __init__(self, settings: Settings) -> None:
        try:
            import sounddevice
        except OSError:
            raise DeviceError("PortAudio is missing. Install it (Debian: libportaudio2).") from None
        self.name = f"the sound card {settings.device!r}" if settings.device else "the default sound card"
        self._settings = settings
        self._error = sounddevice.PortAudioError
        self._heard: queue.SimpleQueue[Chunk] = queue.SimpleQueue()
        try:
            *preferred, last = _ways_to(settings.device, sounddevice)
            for device in preferred:
                with suppress(self._error):  # as when this host API cannot give the sample rate
                    self._stream = self._start(sounddevice, device)
                    break
            else:
                self._stream = self._start(sounddevice, last)
        except (self._error, ValueError) as error:
            inputs = [f"{each.number}: {each.name} ({each.host_api})" for each in _inputs(sounddevice)]
            # PortAudio lists devices only as it starts, and has no public way to see one plugged in later.
            with suppress(self._error):
                sounddevice._terminate()
                sounddevice._initialize()
            raise DeviceError(
                f"Cannot open {self.name} ({str(error).splitlines()[0]}). Plug it in, or set device to a "
                f"number or name. Inputs: {'; '.join(inputs) or 'none'}."
            ) from None
        self.rate_hz = settings.rate_hz

    def _start(self, sounddevice: Any, device: int | None) -> Any:
        settings = self._settings
        # Asked for one channel, a sound server mixes the two.
        stereo = sounddevice.query_devices(device, "input")["max_input_channels"] > 1
        stream = sounddevice.InputStream(
            device=device,
            channels=2 if stereo or settings.iq or settings.channel == "right" else 1,
            samplerate=settings.rate_hz,
            blocksize=round(BLOCK_S * settings.rate_hz),
            dtype="float32",
            callback=self._hear,
        )
        try:
            stream.start()
        except self._error:
            stream.close()
            raise
        return stream

    def _hear(self, frames: Samples, _count: int, _time: object, status: Any) -> None:
        column = int(self._settings.channel == "right")
        samples = frames.copy().view(np.complex64)[:, 0] if self._settings.iq else frames[:, column].copy()
        self._heard.put(Chunk(samples, lost=None if status.input_overflow else 0))

    def read(self) -> Chunk | None:
        try:
            return self._heard.get(timeout=READ_TIMEOUT_S)
        except queue.Empty:
            return None

    def close(self) -> None:
        with suppress(self._error):
            self._stream.close()
