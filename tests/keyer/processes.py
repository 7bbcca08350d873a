"""Processes and threads on a virtual clock. Each thread is a greenlet, so every run is the same."""

import math
from contextlib import nullcontext
from types import SimpleNamespace

from greenlet import GreenletExit, getcurrent, greenlet

SHORTEST_SLEEP_S = 0.005  # the guard's 2 ms steps would only make the tests slower


class Process:
    def __init__(self, at_death=lambda: None):
        self.stopped = self.dead = False
        self._at_death = at_death

    @property
    def is_running(self):
        return not (self.stopped or self.dead)

    def kill(self):
        if not self.dead:
            self.dead = True
            self._at_death()


class Computer:
    """`time` and `threading` stand in for the modules of those names."""

    def __init__(self):
        self.now_s = 1000.0
        self._threads, self._failures = [], []
        self.time = SimpleNamespace(monotonic=lambda: self.now_s, sleep=self.sleep)
        self.threading = SimpleNamespace(Thread=self._thread, Event=lambda: Event(self), Lock=nullcontext)

    def start(self, process, function, after_s=0.0):
        thread = greenlet(function)
        thread.parent = getattr(getcurrent(), "scheduler", getcurrent())
        thread.scheduler, thread.process, thread.wake_s = thread.parent, process, self.now_s + after_s
        self._threads.append(thread)

    def current_process(self):
        return getcurrent().process

    def _thread(self, target, args=(), daemon=True):
        return SimpleNamespace(start=lambda: self.start(self.current_process(), lambda: target(*args)))

    def outside(self, check):
        """Fail the test if a check does, even in a thread of the guard's that catches every exception."""
        try:
            check()
        except AssertionError as failure:
            self._failures.append(failure)

    def sleep(self, length_s):
        thread = getcurrent()
        if thread.process.dead:
            raise GreenletExit
        thread.wake_s = self.now_s + max(length_s, SHORTEST_SLEEP_S)
        thread.scheduler.switch()

    def run(self, length_s, until=lambda: False):
        """Let that much time pass, or less if `until` comes true. Returns whether it did."""
        end_s = self.now_s + length_s
        while not until():
            first, first_s = None, math.inf
            for thread in self._threads:
                if thread.process.dead or thread.dead:
                    first, first_s = thread, -math.inf
                elif thread.wake_s < first_s and not thread.process.stopped:
                    first, first_s = thread, thread.wake_s
            if first_s > end_s:
                self.now_s = end_s
                return False
            if first_s == -math.inf:
                self._threads.remove(first)
                first.throw()
            else:
                self.now_s = max(self.now_s, first_s)
                first.switch()
            if self._failures:
                raise self._failures.pop()
        return True

    def switch_off(self):
        for thread in self._threads:
            thread.process.dead = True
        self.run(0)


class Event:
    def __init__(self, computer):
        self._computer, self._is_set, self._waiter = computer, False, None

    def set(self):
        self._is_set = True
        if self._waiter is not None:
            self._waiter.wake_s = self._computer.now_s

    def clear(self):
        self._is_set = False

    def wait(self, timeout_s):
        if not self._is_set:
            self._waiter = getcurrent()
            self._computer.sleep(timeout_s)
            self._waiter = None
        return self._is_set
