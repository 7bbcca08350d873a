"""Choosing a sound card by name, among the lists that Windows gives. PortAudio is a stand-in here."""

import sys
from types import SimpleNamespace

import pytest

from emeops.devices.link import DeviceError
from emeops_receiver.settings import Settings
from emeops_receiver.sources.soundcard import SoundCard

HOST_APIS = ["MME", "Windows DirectSound", "Windows WASAPI", "Windows WDM-KS"]
RIG, BUILT_IN = "Microphone (2- USB Audio CODEC )", "Microphone (Realtek High Definition Audio)"
DEVICES = [
    (RIG[:31], 0, 2),
    (BUILT_IN[:31], 0, 2),
    ("Speakers (2- USB Audio CODEC )", 0, 0),
    (RIG, 1, 2),
    (BUILT_IN, 1, 2),
    (RIG, 2, 2),
    (BUILT_IN, 2, 2),
    ("Microphone (USB Audio CODEC)", 3, 2),
]


class PortAudioError(Exception):
    pass


@pytest.fixture
def opened(monkeypatch):
    """The numbers of the devices that were started. WASAPI gives only the card's own rate, as it does."""
    started = []
    listed = [{"name": name, "hostapi": api, "max_input_channels": count} for name, api, count in DEVICES]

    def stream(device, samplerate, **_):
        if DEVICES[device][1] == 2 and samplerate != 48_000:
            raise PortAudioError("Invalid sample rate")
        return SimpleNamespace(start=lambda: started.append(device))

    module = SimpleNamespace(
        PortAudioError=PortAudioError,
        InputStream=stream,
        query_devices=lambda device=None, kind=None: listed if kind is None else listed[device],
        query_hostapis=lambda index: {"name": HOST_APIS[index]},
        _terminate=lambda: None,
        _initialize=lambda: None,
    )
    monkeypatch.setitem(sys.modules, "sounddevice", module)
    return started


@pytest.mark.parametrize(
    ("name", "rate_hz", "number"),
    [
        ("USB Audio CODEC", 48_000, 5),
        ("usb codec", 96_000, 3),
        (RIG, 48_000, 5),
        (BUILT_IN[:31], 48_000, 1),
        ("CODEC MME", 48_000, 0),
        ("7", 48_000, 7),
    ],
)
def test_a_card_listed_under_every_host_api_is_opened_once(opened, name, rate_hz, number):
    SoundCard(Settings(source="soundcard", device=name, sample_rate_hz=rate_hz))
    assert opened == [number]


@pytest.mark.parametrize(("name", "cause"), [("Microphone", "several cards"), ("Signalink", "no input has")])
def test_a_name_that_fits_two_cards_or_none_is_refused_with_the_list(opened, name, cause):
    with pytest.raises(
        DeviceError, match=rf"{cause}.*5: Microphone \(2- USB Audio CODEC \) \(Windows WASAPI\)"
    ):
        SoundCard(Settings(source="soundcard", device=name))
    assert opened == []
