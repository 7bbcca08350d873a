"""Choose between split and one VFO, unless the station file has."""

from emeops_rig.settings import RigSettings
from emeops_rig.tuner import Tuner


class SplitChoice:
    """One choice lasts for one connection to the rig."""

    def __init__(self, settings: RigSettings, *, has_keyer: bool) -> None:
        self.reason = ""  # like "split, as the station file says"
        self._settings, self._has_keyer = settings, has_keyer
        self._failure = ""

    @property
    def warning(self) -> str:
        """Say that split was given up, or nothing."""
        cure = "So one VFO is used, and a hand key sends on the receive frequency. Add split = false."
        return f"{self._failure} {cure}" if self._failure else ""

    def choose(self, tuner: Tuner, *, needs_split: bool) -> bool:
        """Return whether to use split. `needs_split` says that the two dials are far apart."""
        split, why = self._choice(tuner, needs_split)
        self.reason = f"{'split' if split else 'one VFO'}, {why}"
        return split

    def _choice(self, tuner: Tuner, needs_split: bool) -> tuple[bool, str]:
        if self._settings.split is not None:
            return self._settings.split, "as the station file says"
        if needs_split:
            return True, "for the transmit shift"
        self._failure = self._failure or tuner.split_failure
        if self._failure:
            return False, "since split failed"
        if tuner.traits.b_disturbs is False:
            return True, "since VFO B can be set unheard"
        # The keyer gives notice of a pulse, so one VFO can be there in time. A hand key gives none.
        if tuner.traits.b_disturbs and self._has_keyer:
            return False, "since reaching VFO B disturbs the receiver"
        return True, "to be ready for a hand key"
