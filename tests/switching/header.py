"""Stands in for the lgpio module: the same calls and refusals, on chips that record each level."""

from collections import defaultdict


class Lgpio:
    SET_PULL_UP = 32

    class error(Exception):
        pass

    def __init__(self, labels):
        """`labels` are those of the chips, by their numbers in /dev."""
        self.labels, self.opened, self.claimed, self.dead = labels, set(), {}, set()
        self.levels = defaultdict(list)
        """By chip and line, every level that it has been driven to; a share for PWM."""
        self.grounded = set()

    def gpiochip_open(self, number):
        if number not in self.labels:
            raise self.error("can not open gpiochip")
        self.opened.add(number)
        return number

    def gpiochip_close(self, handle):
        self.opened.remove(handle)
        self.claimed = {k: v for k, v in self.claimed.items() if k[0] != handle or v == "other"}

    def gpio_get_chip_info(self, handle):
        return [0, 54, f"gpiochip{handle}", self.labels[handle]]

    def gpio_claim_output(self, handle, line, level=0):
        self._claim((handle, line), "output")
        self.levels[handle, line].append(level)

    def gpio_claim_input(self, handle, line, flags=0):
        self._claim((handle, line), "pulled up" if flags & self.SET_PULL_UP else "floating")

    def gpio_write(self, handle, line, level):
        assert self.claimed[handle, line] == "output"
        if handle in self.dead:
            raise self.error("unexpected error")
        self.levels[handle, line].append(level)

    def gpio_read(self, handle, line):
        assert self.claimed[handle, line] == "pulled up"
        return int((handle, line) not in self.grounded)

    def tx_pwm(self, handle, line, hertz, per_cent):
        assert self.claimed[handle, line] == "output"
        assert 0.1 <= hertz <= 10_000
        self.levels[handle, line].append(per_cent / 100)

    def _claim(self, line, mode):
        if line in self.claimed:
            raise self.error("GPIO busy")
        self.claimed[line] = mode
