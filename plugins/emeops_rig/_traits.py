"""What a back end can tell of its rig beyond the dials. One that tells nothing is taken for a plain rig."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable


@dataclass(frozen=True)
class Traits:
    """What stays the same while the rig is connected."""

    b_disturbs: bool | None = False  # the receiver switches to VFO B when that is reached; None if unknown
    sees_ptt: bool = True
    ptt_on_pin: bool = False  # Hamlib reads its own PTT pin instead of asking the rig


@dataclass(frozen=True)
class Panel:
    """The controls, other than the knob, that move a frequency or its reading."""

    mode: str = ""  # Hamlib's name, or empty if the rig does not say
    rit_hz: float = 0.0  # 0 when off, or when the rig does not say
    xit_hz: float = 0.0
    pitch_hz: float | None = None  # in CW
    on_b: bool = False  # it receives on VFO B, which its back end cannot steer


@runtime_checkable
class Telling(Protocol):
    def traits(self) -> Traits: ...

    def panel(self) -> Panel: ...


@runtime_checkable
class Selecting(Protocol):
    def select_vfo_a(self) -> None: ...


def is_cw(mode: str) -> bool:
    return mode.startswith("CW")
