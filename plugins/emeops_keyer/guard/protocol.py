"""What passes between the keyer and its guard. Times are `time.monotonic()`, which both processes share.

Each side repeats its whole state, so only the latest message matters and no sender ever waits.
"""

import threading
from contextlib import suppress
from typing import IO, Generic, Literal, TypeVar

import msgspec
from msgspec import Struct

from emeops.devices.rigctld import _CAT_PTT

Output = Literal["rts", "dtr", "rigctld", "simulated-ptt", "simulated-carrier"]
SERIAL_OUTPUTS = frozenset({"rts", "dtr"})
CONNECTING = "The keyer is connecting."
STUCK = "THE TRANSMITTER MAY STILL BE KEYED. Switch it off by hand. The unkey is being retried."
NO_PTT = f"rigctld has no PTT configured, so it would key nothing. Give it one, as with {_CAT_PTT}."
NOT_KEYED = (
    "The rig was keyed, but says that it is receiving. Check its TX inhibit, and what else may unkey it."
)

M = TypeVar("M")


class Wiring(Struct, frozen=True):
    ptt: Output
    carrier: Output | None  # None: PTT alone makes the carrier
    port: str
    rigctld: tuple[str, int]

    @property
    def outputs(self) -> tuple[Output, ...]:
        """In the order of their release."""
        return (self.carrier, self.ptt) if self.carrier else (self.ptt,)

    @property
    def patience_s(self) -> float:
        """The longest silence of the daemon, the keyer or the guard: half the time allowed for an unkey."""
        return 0.5 if SERIAL_OUTPUTS.intersection(self.outputs) else 1.5


class Pulse(Struct, frozen=True):
    id: str
    ptt_at_s: float
    lead_s: float
    length_s: float
    tail_s: float
    marks: tuple[tuple[float, float], ...] = ()  # Morse: the pause before each mark, and the mark's length


class Order(Struct, frozen=True):
    lease_until_s: float
    real_clock: bool
    pulse: Pulse | None  # sent once for each id; withdrawing it unkeys
    question: str = ""  # each new one has the rig read through rigctld, while nothing is keyed


class Progress(Struct, frozen=True):
    id: str
    on_s: float | None = None  # of the carrier
    off_s: float | None = None
    done: bool = False
    fault: str = ""
    whole: bool = False  # the carrier was not cut short


class RigReading(Struct, frozen=True):
    """How the rig behind rigctld would transmit, as far as it can tell."""

    question: str = ""
    mode: str = ""
    dial_hz: float | None = None


class Report(Struct, frozen=True):
    time_s: float
    heard_s: float  # the lease of the last order that it looked to for a new pulse
    problem: str  # why it cannot key
    harmless: bool  # nothing real is behind any output
    keyed: bool  # some output is on, or may be
    stuck: bool
    unkey_s: float  # how long the outputs take to release
    progress: Progress | None
    reading: RigReading = RigReading()


class Channel(Generic[M]):
    """Both pipes, each with a thread of its own, since Windows cannot wait on a pipe with a time-out."""

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes], kind: type[M]) -> None:
        self.latest: M | None = None
        self.ended = False
        self.arrived = threading.Event()
        self._unsent = b""
        self._closing = False
        self._to_send = threading.Condition()
        threading.Thread(target=self._read, args=(incoming, kind), daemon=True).start()
        threading.Thread(target=self._write, args=(outgoing,), daemon=True).start()

    def send(self, message: Struct) -> None:
        with self._to_send:
            self._unsent = msgspec.json.encode(message) + b"\n"
            self._to_send.notify()

    def close(self) -> None:
        with self._to_send:
            self._closing = True
            self._to_send.notify()

    def _read(self, incoming: IO[bytes], kind: type[M]) -> None:
        with suppress(OSError, msgspec.DecodeError), incoming:
            for line in incoming:
                self.latest = msgspec.json.decode(line, type=kind)
                self.arrived.set()
        self.ended = True
        self.arrived.set()

    def _write(self, outgoing: IO[bytes]) -> None:
        with suppress(OSError), outgoing:
            while not self._closing:
                with self._to_send:
                    self._to_send.wait_for(lambda: self._unsent or self._closing)
                    line, self._unsent = self._unsent, b""
                outgoing.write(line)
                outgoing.flush()
