"""rigctld and one of its drivers on a virtual clock, as the real one behaves in front of this bench."""

from dataclasses import dataclass

from emeops.devices.link import Link

_COMMAND_S = 0.01
_NOT_AVAILABLE = "RPRT -11"


@dataclass
class Driver:
    selects_b: bool = False  # it reaches VFO B by selecting it, as on the IC-910 and the FT-857
    cache_s: float = 0.0  # it repeats its last frequency for this long, whichever VFO that was
    deaf_in_transmit: bool = False  # writes and changes of VFO are ignored while the key is down
    tells_vfo: bool = False  # it can ask which VFO is selected
    names_vfos: bool = False  # it addresses the VFO that it last knew to be selected, as on a Kenwood
    split_lag_s: float = 0.0  # a change of split shows this much later
    has_split: bool = True
    version: str = "4.5.4"
    ptt_type: int = 1  # 1 is the rig's own command and 3 is RTS
    description: str = ""  # a recorded reply to \dump_state
    ignores: tuple[str, ...] = ()  # commands that get no reply


class VirtualRigctld(Link):
    def __init__(self, radio, driver, clock):
        super().__init__("rigctld", 0.0, b"\r\n")
        self.commands = []
        self._radio, self._driver, self._clock = radio, driver, clock
        self._reply = b""
        self._cached = (float("-inf"), 0)
        self._known_vfo, self._split_s = radio.selected, float("-inf")

    @property
    def _front(self):
        return self._known_vfo if self._driver.names_vfos else self._radio.front

    def _send(self, data):
        line = data.decode().strip()
        self.commands.append(line)
        self._clock.sleep(_COMMAND_S / 2)
        if line not in self._driver.ignores:
            self._reply += f"{self._answer(*line.split())}\n".encode()
        self._clock.sleep(_COMMAND_S / 2)

    def _receive(self, timeout_s):
        data, self._reply = self._reply, b""
        return data

    def close(self):
        pass

    def _answer(self, *words):
        radio, driver = self._radio, self._driver
        is_new = driver.version >= "4.6"
        match words:
            case ("\\chk_vfo",):
                return 0
            case ("\\dump_state",):
                return driver.description or (
                    f"1\n3081\n0\nptt_type={driver.ptt_type:#x}\n"
                    f"targetable_vfo={3 * (not driver.selects_b):#x}\n"
                    f"rigctld_version=Hamlib {driver.version}\ndone"
                )
            case ("t",):
                return int(radio.ptt and not (is_new and driver.ptt_type == 3))
            case ("v",):
                self._known_vfo = radio.selected
                return f"VFO{radio.selected}" if driver.tells_vfo else _NOT_AVAILABLE
            case ("V", name):
                radio.select(name[-1])
                self._known_vfo = radio.selected
            case ("s",):
                shown = radio.split and self._clock.now_s() >= self._split_s + driver.split_lag_s
                return "1\nVFOB" if shown else f"0\n{'None' if is_new else 'VFOA'}"
            case ("S", on, _):
                radio.split, self._split_s = on == "1" and driver.has_split, self._clock.now_s()
                if driver.names_vfos:
                    radio.select("A")
            case ("f",):
                return self._frequency(self._front)
            case ("F", hz):
                self._write(self._front, hz)
            case ("i",):
                return 0 if is_new and not radio.split else self._at_b(self._frequency)
            case ("I", hz):
                radio.split |= is_new
                self._at_b(lambda vfo: self._write(vfo, hz))
            case ("m" | "x" as letter,):
                if letter == "x":
                    self._at_b(lambda _: None, selects=True)
                return f"{radio.mode}\n2400"
            case ("u" | "j" | "z" | "l", *_):
                return self._setting(*words) if radio.habits.tells_rit else _NOT_AVAILABLE
        return "RPRT 0"

    def _setting(self, letter, name=""):
        rit_hz, xit_hz = self._radio.rit_hz, self._radio.xit_hz
        values = {"j": rit_hz, "z": xit_hz, "RIT": rit_hz != 0, "XIT": xit_hz != 0}
        return int(self._radio.pitch_hz if name == "CWPITCH" else values[name or letter])

    def _at_b(self, act, selects=False):
        radio = self._radio
        if self._driver.names_vfos:
            return act("B")
        if not (selects or self._driver.selects_b):
            # From 4.6 on, Hamlib expects an Icom to swap its VFOs in transmit.
            return act(radio.front if radio.ptt and self._driver.version >= "4.6" else radio.back)
        if radio.ptt:
            return act(radio.front)
        radio.select("B")
        self._clock.sleep(_COMMAND_S)
        result = act("B")
        if not (radio.ptt and self._driver.deaf_in_transmit):
            radio.select("A")
        return result

    def _frequency(self, vfo):
        if self._clock.now_s() >= self._cached[0] + self._driver.cache_s:
            self._cached = (self._clock.now_s(), self._radio.read(vfo))
        return self._cached[1]

    def _write(self, vfo, hz):
        self._cached = (float("-inf"), 0)
        if not (self._radio.ptt and self._driver.deaf_in_transmit):
            self._radio.write(vfo, int(hz))
