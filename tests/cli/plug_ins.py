"""Drivers as other people write them, mistakes included."""

from pathlib import Path

from jqa_drivers import QuditDevice
from jqa_drivers.mock import MockQudit


class Plain(QuditDevice):
    dimension = 3

    def __init__(self, name: str = "plain"):
        self.name = name
        self.qudit = MockQudit(dimension=3, seed=5)

    def prepare(self, j):
        self.qudit.prepare(j)

    def rotate(self, pair, gen, phi):
        self.qudit.rotate(pair, gen, phi)

    def apply_unknown(self):
        self.qudit.apply_unknown()

    def measure_B(self, shots):
        return self.qudit.measure_B(shots)

    def close(self):
        Path(f"{self.name}.closed").touch()


class Unplugged(Plain):
    def __init__(self):
        raise RuntimeError("no cable in [/slot 2]")


class Doubled(Plain):
    def rotate(self, pair, gen, phi):
        super().rotate(pair, gen, 2 * phi)


class Crashing(Plain):
    def measure_B(self, shots):
        raise KeyError("counter")


class Sticky(Plain):
    def close(self):
        raise RuntimeError("port is busy")
