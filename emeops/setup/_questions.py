"""The questions of the set-up page and of `emeops init`, in the order in which both ask them.

Scripts feed `emeops init` its answers by position, so a new question goes after the transverter's.
"""

import re
from collections.abc import Callable

from emeops.messages.rig import MODE_NAMES
from emeops.setup._form import AS_IN_FILE, OURS, Answers, Choice, Entries, Group, Question, Step

NO_CALLSIGN = "N0CALL"
_RIG, _KEYER, _RTL_TCP = "plugins.rig", "plugins.keyer", "servers.rtl_tcp"
_RECEIVER, _WSJTX = "plugins.receiver", "plugins.wsjtx"


def is_locator(text: str) -> bool:
    return len(text) > 1 and text[:2].isalpha() and not text.lower().startswith(("north", "south"))


def _is(name: str, *values: str) -> Callable[[Answers], bool]:
    return lambda answers: answers.get(name) in values


def _has(table: str, **keys: str | None) -> Entries:
    return {(table, key): value for key, value in ({"": OURS} | keys).items()}


def _lacks(*tables: str) -> Entries:
    return {(table, ""): None for table in tables}


def _one_key(table: str, key: str, labels: dict[str, str]) -> tuple[Choice, ...]:
    """Return a choice for each value of a key. The value "auto" leaves the key out."""
    return tuple(
        Choice(value, label, {(table, key): None if value == "auto" else value})
        for value, label in labels.items()
    )


def _hamlib(name: str, server: str, usual_port: int) -> tuple[Question, ...]:
    """Return the questions about a rig or a rotator, which Hamlib's `server` drives."""
    plugin, ours, is_ours = f"plugins.{name}", f"servers.{server}", _is(name, "yes")
    return (
        Question(
            name=name,
            label=f"Is a {name} connected to this computer?",
            default="no",
            choices=(
                Choice("no", "No", _lacks(plugin, ours)),
                Choice("yes", "Yes", _has(plugin, backend=server, port=None, address=OURS) | _has(ours)),
                Choice(
                    "running",
                    f"Yes, and I start {server} myself",
                    _has(plugin, backend=server, port=None) | _lacks(ours),
                ),
            ),
        ),
        Question(
            name=f"{name}_model", label="Model", key=(ours, "model"), offers=f"{server}_models", when=is_ours
        ),
        Question(
            name=f"{name}_port",
            label="Serial port",
            example="COM3",
            key=(ours, "port"),
            offers="serial_ports",
            blank="none",  # which the file's reader allows for Hamlib's dummy alone
            when=is_ours,
        ),
        Question(
            name=f"{name}_baud",
            label="Baud rate",
            hint=f"As set in the {name}. Leave it empty for the model's usual one.",
            example="9600",
            key=(ours, "baud"),
            blank="usual",
            when=is_ours,
        ),
        Question(
            name=f"{name}_address",
            label=f"Address of {server}",
            default=f"127.0.0.1:{usual_port}",
            key=(plugin, "address"),
            offers=server,
            blank="usual",
            when=_is(name, "running"),
        ),
    )


_SITE = (
    Question(
        name="callsign", label="Callsign", default=NO_CALLSIGN, key=("station", "callsign"), blank="none"
    ),
    Question(
        name="latitude",
        label="Latitude, or your locator",
        hint="Latitude and longitude are best: on the microwave bands they place the echo far more exactly.",
        example="38.1919 N",
        key=("station", "latitude"),
        rival=(("station", "locator"), is_locator),
    ),
    Question(
        name="longitude",
        label="Longitude",
        example="83.4389 W",
        key=("station", "longitude"),
        voids=("station", "locator"),
        when=lambda answers: not is_locator(answers["latitude"]),
    ),
    Question(
        name="height",
        label="Height above sea level",
        hint="Leave it empty if you do not know.",
        example="350 m",
        unit="m",
        key=("station", "height"),
        blank="unknown",
    ),
)

_BAND = (
    Question(
        name="frequency",
        label="Frequency on the air",
        example="1296.1 MHz",
        unit="MHz",
        key=("radio", "frequency"),
        offers="frequencies",
    ),
    Question(
        name="antenna",
        label="Dish diameter or antenna gain",
        hint="With its unit, such as 3 m, 10 ft or 20 dBi.",
        example="3 m",
        key=("antenna", "diameter"),
        rival=(("antenna", "gain"), lambda text: "db" in text.lower()),
    ),
    Question(name="power", label="Power at the feed", example="50 W", unit="W", key=("radio", "power")),
    Question(
        name="noise_figure",
        label="Noise figure",
        hint="Of your preamplifier.",
        default="1 dB",
        unit="dB",
        key=("radio", "noise_figure"),
    ),
    Question(
        name="lo",
        label="Transverter oscillator",
        hint="The frequency on the air less the one on the rig's dial. Leave it empty with no transverter.",
        example="1152 MHz",
        unit="MHz",
        key=("transverter", "lo"),
        blank="none",
    ),
)

_WSJTX_QUESTIONS = (
    Question(
        name="wsjtx",
        label="Do you use WSJT-X?",
        hint="emeops then logs its echoes and decodes, and sets them against the prediction.",
        default="no",
        offers="wsjtx",
        choices=(Choice("no", "No", _lacks(_WSJTX)), Choice("yes", "Yes", _has(_WSJTX))),
    ),
    Question(
        name="wsjtx_address",
        label="Its UDP Server and port",
        hint="As under Settings > Reporting in WSJT-X. Tick Accept UDP requests there, so STOP can halt it.",
        default="127.0.0.1:2237",
        key=(_WSJTX, "address"),
        blank="usual",
        when=_is("wsjtx", "yes"),
    ),
    Question(
        name="wsjtx_doppler",
        label="Its Doppler tracking",
        hint="As in its Astronomical data window.",
        default="auto",
        choices=_one_key(
            _WSJTX,
            "doppler_mode",
            {"auto": "As WSJT-X last saved it"} | {k: v for k, v in MODE_NAMES.items() if k != "observe"},
        ),
        when=_is("wsjtx", "yes"),
    ),
)

_RECEIVER_QUESTIONS = (
    Question(
        name="receiver",
        label="What should emeops listen to?",
        hint="With one of these it draws the waterfall and finds the echo itself.",
        default="no",
        offers="rtl_tcp",
        choices=(
            Choice("no", "Nothing", _lacks(_RECEIVER, _RTL_TCP)),
            Choice("dongle", "An RTL-SDR", _has(_RECEIVER, source="rtl_tcp", address=OURS) | _has(_RTL_TCP)),
            Choice("rtl_tcp", "A running rtl_tcp", _has(_RECEIVER, source="rtl_tcp") | _lacks(_RTL_TCP)),
            Choice("soapy", "Another SDR", _has(_RECEIVER, source="soapy") | _lacks(_RTL_TCP)),
            Choice("soundcard", "A sound card", _has(_RECEIVER, source="soundcard") | _lacks(_RTL_TCP)),
        ),
    ),
    Question(
        name="dongle",
        label="Which dongle",
        hint="Only if you have several. The first is 0.",
        key=(_RTL_TCP, "device"),
        offers="dongles",
        blank="first",
        when=_is("receiver", "dongle"),
    ),
    Question(
        name="rtl_tcp_address",
        label="Address of rtl_tcp",
        default="127.0.0.1:1234",
        key=(_RECEIVER, "address"),
        offers="rtl_tcp",
        blank="usual",
        when=_is("receiver", "rtl_tcp"),
    ),
    Question(
        name="soapy_device",
        label="Its name in SoapySDR",
        example="driver=airspy",
        key=(_RECEIVER, "device"),
        blank="first",
        when=_is("receiver", "soapy"),
    ),
    Question(
        name="sample_rate",
        label="Sample rate",
        hint="An RTL-SDR usually has 2.4 MHz. Give it 250 kHz on a slow computer.",
        example="2.4 MHz",
        key=(_RECEIVER, "sample_rate"),
        blank="usual",
        when=_is("receiver", "dongle", "rtl_tcp", "soapy"),
    ),
    Question(
        name="gain",
        label="Gain",
        default="30 dB",
        unit="dB",
        key=(_RECEIVER, "gain"),
        blank="usual",
        when=_is("receiver", "dongle", "rtl_tcp", "soapy"),
    ),
    Question(
        name="sound_card",
        label="Sound card",
        hint="The one that has the rig's audio, with the rig in USB. Leave it empty for the default one.",
        key=(_RECEIVER, "device"),
        offers="sound_cards",
        blank="default",
        when=_is("receiver", "soundcard"),
    ),
)

_HAS_RIG = _is("rig", "yes", "running", AS_IN_FILE)
_RIG_QUESTIONS = (
    *_hamlib("rig", "rigctld", 4532),
    Question(
        name="rig_mode",
        label="Doppler correction",
        hint="Own Echo keeps the rig on your echo. Observe only leaves the tuning to another program.",
        default=lambda answers: "observe" if answers["wsjtx"] == "yes" else "own-echo",
        choices=_one_key(_RIG, "mode", {str(mode): name for mode, name in MODE_NAMES.items()}),
        when=_HAS_RIG,
    ),
    Question(
        name="receive_tone",
        label="Pitch of the echo",
        hint="Where the echo should be in the rig's USB audio.",
        default="1500 Hz",
        unit="Hz",
        key=(_RIG, "receive_tone"),
        blank="none",
        when=lambda answers: _HAS_RIG(answers) and answers["receiver"] == "soundcard",
    ),
)

_HAS_KEYER = _is("keyer", "lines", "sequencer", "ptt", AS_IN_FILE)


def keys_the_rig(answers: Answers) -> bool:
    """Tell whether the keyer that was chosen keys through the rig's own PTT."""
    return answers.get("keyer") in ("sequencer", "ptt")


_KEYER_QUESTIONS = (
    Question(
        name="keyer",
        label="Should emeops key the transmitter?",
        hint="It sends echo pulses only after you press Arm in the console. Let a hardware sequencer switch "
        "your relays, and make the first test with the amplifier off.",
        default="no",
        choices=(
            Choice("no", "No: I do, or WSJT-X does", _lacks(_KEYER)),
            Choice(
                "lines", "PTT on RTS, CW key on DTR", _has(_KEYER, backend="serial", ptt=None, carrier=None)
            ),
            Choice(
                "sequencer",
                "Sequencer on RTS, then the rig's PTT",
                _has(_KEYER, backend="serial", ptt=None, carrier="rigctld"),
            ),
            Choice(
                "ptt",
                "The rig's PTT alone, in FM or RTTY",
                _has(_KEYER, backend="rigctld", ptt=None, carrier=None, port=None),
            ),
        ),
    ),
    Question(
        name="keyer_port",
        label="Serial port",
        hint="One that nothing else uses.",
        example="COM5",
        key=(_KEYER, "port"),
        offers="serial_ports",
        when=_is("keyer", "lines", "sequencer"),
    ),
    Question(
        name="ptt",
        label="How the rig's PTT is worked",
        default="RIG",
        choices=_one_key(
            "servers.rigctld",
            "ptt",
            {"RIG": "By a CAT command", "RTS": "By RTS", "DTR": "By DTR", "auto": "As usual for the model"},
        ),
        when=lambda answers: keys_the_rig(answers) and answers["rig"] == "yes",
    ),
    Question(
        name="ptt_port",
        label="Serial port of that line",
        hint="Leave it empty if it is the rig's own.",
        key=("servers.rigctld", "ptt_port"),
        offers="serial_ports",
        blank="same",
        when=_is("ptt", "RTS", "DTR"),
    ),
    Question(
        name="lead",
        label="Time for the relays to go over",
        hint="From PTT to the carrier.",
        example="100 ms",
        unit="ms",
        key=(_KEYER, "lead"),
        blank="usual",
        when=_HAS_KEYER,
    ),
    Question(
        name="recovery",
        label="Time for them to come back",
        hint="From the end of PTT until the receiver hears.",
        example="50 ms",
        unit="ms",
        key=(_KEYER, "recovery"),
        blank="usual",
        when=_HAS_KEYER,
    ),
    Question(
        name="hop",
        label="Move each pulse by up to",
        hint="The echo moves with it and a birdie does not, so they cannot be confused.",
        default="200 Hz",
        unit="Hz",
        key=(_KEYER, "hop"),
        blank="none",
        when=_HAS_KEYER,
    ),
    Question(
        name="identify_every",
        label="Send my callsign in Morse every",
        hint="Leave it empty to identify by hand. emeops then reminds you.",
        default="10 min",
        unit="min",
        key=(_KEYER, "identify_every"),
        blank="never",
        when=_is("keyer", "lines", AS_IN_FILE),  # only a key line can send Morse
    ),
)

STEPS = (
    Step("Site", "Where is your station?", (Group("", _SITE),)),
    Step("Band", "Band, antenna and power", (Group("", _BAND),)),
    Step(
        "Equipment",
        "What do you have?",
        (
            Group("WSJT-X", _WSJTX_QUESTIONS, "wsjtx"),
            Group("SDR or sound card", _RECEIVER_QUESTIONS, "receiver"),
            Group("Rig", _RIG_QUESTIONS, "rig"),
            Group("Rotator", _hamlib("rotator", "rotctld", 4533), "rotator"),
            Group("Keyer", _KEYER_QUESTIONS, "keyer"),
        ),
    ),
)
QUESTIONS = {one.name: one for step in STEPS for group in step.groups for one in group.questions}


def with_labels(text: str) -> str:
    """Return a message with each key that it names, like "[transverter] lo", called by its question."""
    for question in QUESTIONS.values():
        table, key = question.key
        for place in (f"[{table}] {key}", f"{key} under [{table}]", f"{key} in [{table}]") if key else ():
            text = re.sub(rf"(?<!\w){re.escape(place)}(?!\w)", f'"{question.label}"', text)
    return text
