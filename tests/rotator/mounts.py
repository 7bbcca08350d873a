"""Simulated controllers, for rotctld and for our own driver to talk to."""

import re

from tests.devices.peers import FramedDevice


class Controller(FramedDevice):
    """It arrives at once."""

    def __init__(self, path):
        self.position = [10.0, 20.0]
        super().__init__(path)


class EasyCommController(Controller):
    frame = re.compile(rb"([^\r\n]*)[\r\n]")
    reply = "{}\n"

    def obey(self, line):
        answers = []
        for word in line.decode().split():
            axis = {"AZ": 0, "EL": 1}.get(word[:2])
            if axis is not None and len(word) == 2:
                answers.append(f"{word}{self.position[axis]:.4f}")
                continue
            if axis is not None:
                self.position[axis] = float(word[2:])
            self.commands.append(word)
        if answers:
            self.say(self.reply.format(" ".join(answers)))


class K3ngController(Controller):
    """K3NG's firmware with EasyComm on. It answers each word at once, and repeats what ended it.

    `for_hamlib` is its option that answers AZ with both angles by name, and drops what follows.
    """

    frame = re.compile(rb"([^ \r\n]*[ \r\n])")

    def __init__(self, path, elevation=True, for_hamlib=False):
        self.axes = {"AZ": 451, "EL": 181} if elevation else {"AZ": 451}
        self.for_hamlib = for_hamlib
        super().__init__(path)

    def obey(self, text):
        word, end = text[:-1].decode(), text[-1:].decode()
        if len(word) > 1:
            self.say(self._answer(word) + end)

    def _answer(self, word):
        name, value = word[:2], word[2:]
        axis = int(name == "EL")
        if word == "AZ" and self.for_hamlib:
            self._pending = b""
            return "AZ{:.1f} EL{:.1f}".format(*self.position)
        if name in self.axes and not value:
            return f"{self.position[axis]:+.1f}"
        if name in self.axes and re.fullmatch(r"\d{1,3}\.\d", value) and float(value) < self.axes[name]:
            self.position[axis] = float(value)
        elif word not in [f"S{each[0]}" for each in self.axes]:
            return "?"
        self.commands.append(word)
        return ""


class Gs232Controller(Controller):
    frame = re.compile(rb"([^\r]*)\r")

    def obey(self, line):
        if line == b"C2":
            self.say("AZ={:03.0f}  EL={:03.0f}\r\n".format(*self.position))
        elif line.startswith(b"W"):
            self.position = [float(angle) for angle in line[1:].split()]


class Rot2ProgController(Controller):
    """With two pulses to a degree."""

    frame = re.compile(rb"W(.{11}) ", re.DOTALL)

    def obey(self, body):
        if body[10] == 0x2F:
            self.position = [int(body[start : start + 4]) / 2 - 360 for start in (0, 5)]
        else:
            digits = (bytes(map(int, f"{round(10 * (angle + 360)):04}")) for angle in self.position)
            self.say(b"W" + b"\x02".join(digits) + b"\x02 ")
