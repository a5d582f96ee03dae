"""What a driver declares about its lines."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from jqa_core.arrays import Reals
from jqa_core.circuit import Pair
from jqa_core.traits import Traits


@dataclass(frozen=True)
class Hardware:
    dimension: int
    pi_times_us: Mapping[Pair, float]
    """By line, with the lower level first. Empty if unknown."""
    field_mhz_per_gauss: tuple[float, ...] = ()
    gap_us: float = 0.0
    """The wait after each pulse."""
    spacing_us: float = 0.0
    """The least time from the start of one pulse to the start of the next."""

    @classmethod
    def of(cls, traits: Traits) -> Self:
        times = {(min(pair), max(pair)): time for pair, time in traits.pi_times_us.items()}
        return cls(traits.dimension, times, traits.field_mhz_per_gauss, traits.pulse_gap_us, traits.pulse_spacing_us)


class Lines:
    """The lines that circuits use. The model counts time in their mean π time, and frequencies in rad per that time."""

    def __init__(self, hardware: Hardware, pairs: Iterable[Pair]) -> None:
        self.hardware, self.dimension, self.pairs = hardware, hardware.dimension, sorted(pairs)
        self.names = [f"{q}-{p}" for p, q in self.pairs]
        self.numbers = np.zeros((self.dimension,) * 2, int)
        for number, pair in enumerate(self.pairs):
            self.numbers[pair] = number
        times = np.array([hardware.pi_times_us.get(pair, 0.0) for pair in self.pairs])
        self.mean_us = float(times.mean()) if len(times) and times.all() else None
        self.lengths: Reals = times / self.mean_us if self.mean_us else np.ones(len(times))
        """Each line's π time."""
        self.frequency = (1e6 / (math.tau * self.mean_us), "Hz") if self.mean_us else (1.0, "rad")
        """The model's unit of frequency, as the experimenter is told it."""
        self.field: Reals | None = None
        """Each level's shift with the magnetic field, scaled to a spread of 1."""
        self.field_unit = self.frequency
        if spread := float(np.std(hardware.field_mhz_per_gauss or 0.0)):
            self.field = np.array(hardware.field_mhz_per_gauss) / spread
            self.field_unit = (self.frequency[0] / spread, "µG") if self.mean_us else self.frequency

    def __len__(self) -> int:
        return len(self.pairs)
