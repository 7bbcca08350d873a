"""A mock transmitter that records its own lines, and the serial port and rigctld that lead to it."""

from dataclasses import dataclass, field

from emeops.devices.link import DeviceError, Link

LETTERS = {"-.": "N", "-----": "0", "-.-.": "C", ".-": "A", ".-..": "L", "-..-.": "/", ".--.": "P"}


@dataclass
class Over:
    """One time for which PTT was on. Each mark is the start and end of the carrier; None while it lasts."""

    start_s: float
    frequency_hz: float
    mode: str
    end_s: float | None = None
    marks: list = field(default_factory=list)

    def morse(self, dot_s=0.06):
        signs, last_s = "", self.marks[0][0]
        for start_s, end_s in self.marks:
            signs += " " * (start_s - last_s > 2 * dot_s) + ("-" if end_s - start_s > 2 * dot_s else ".")
            last_s = end_s
        return "".join(LETTERS.get(letter, "?") for letter in signs.split())


class Radio:
    def __init__(self, computer, wiring, frequency_hz, on_ptt=lambda over: None):
        self.computer, self.wiring, self.frequency_hz, self.on_ptt = computer, wiring, frequency_hz, on_ptt
        self.mode, self.inhibited = "FM", False
        self.cable = "good"  # or "hung", or "cut"
        self.port_holder = None
        self.up, self.overs = set(), []

    def switch(self, output, on):
        if on == (output in self.up):
            return
        self.up ^= {output}
        now_s = self.computer.now_s
        if output == self.wiring.ptt and on:
            self.overs.append(Over(now_s, self.frequency_hz, self.mode))
            self.computer.outside(lambda: self.on_ptt(self.overs[-1]))
        elif output == self.wiring.ptt:
            self.overs[-1].end_s = now_s
        if output == self.wiring.outputs[0] and on:
            self.computer.outside(self._require_ptt)
            self.overs[-1].marks.append([now_s, None])
        elif output == self.wiring.outputs[0]:
            self.overs[-1].marks[-1][1] = now_s

    def _require_ptt(self):
        assert self.wiring.ptt in self.up, "the carrier came on without PTT"

    def close_port(self, holder):
        if holder is self.port_holder:
            self.port_holder = None
            for output in ("dtr", "rts"):
                self.switch(output, False)


class SerialPort:
    harmless = False

    def __init__(self, radio, holder):
        self._radio, self._holder = radio, holder
        if radio.cable == "cut" or radio.port_holder:
            raise DeviceError("Cannot open the keying line.")
        radio.port_holder = holder

    def set(self, output, on):
        self.probe(on)
        self._radio.switch(output, on)

    def probe(self, keyed):
        if self._radio.port_holder is not self._holder:
            raise DeviceError("Cannot set RTS or DTR of the keying line.")

    def close(self):
        self._radio.close_port(self._holder)


class RigctldLink(Link):
    """Like the real one, it holds PTT when its client dies."""

    def __init__(self, radio):
        super().__init__("rigctld", 1.0, b"\n")
        self._radio, self._reply = radio, ""

    def _send(self, data):
        radio, command = self._radio, data.decode().strip()
        if radio.cable == "cut":
            raise ConnectionError("it closed the connection")
        if radio.cable == "hung":
            return
        if command.startswith("T ") and not radio.inhibited:
            radio.switch("rigctld", command == "T 1")
        self._reply += {
            "\\chk_vfo": "0\n",
            "\\dump_state": "1\n3081\nptt_type=0x1\ndone\n",
            "t": f"{'rigctld' in radio.up:d}\n",
            "s": "0\nVFOA\n",
            "m": f"{radio.mode}\n2400\n",
            "f": f"{radio.frequency_hz:.0f}\n",
        }.get(command, "RPRT 0\n")

    def _receive(self, timeout_s):
        if not self._reply and timeout_s:
            self._radio.computer.sleep(timeout_s)
        reply, self._reply = self._reply, ""
        return reply.encode()

    def close(self):
        self._reply = ""
