"""What a tuning has measured, and the probes that show how strongly each knob acts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from jqa_core.arrays import Reals
from jqa_core.records import Comparison
from jqa_sessions.tune import Visit

FIRST_REACH = 0.23
"""The share of its range by which a knob is first turned. It is no simple fraction, so that it is no whole period."""
GOOD_EFFECT, MOST_EFFECT = 0.35, 0.8
"""How far a probe should move the generator, in rad: well above the noise, but still nearly in a straight line."""
CLEAR = 10
"""A probe is clear if the square of its effect is so many times that of its noise."""
MOST_TRIES = 3
FALSE_EFFECT = 1e-5
"""The chance that a knob which does nothing is taken to do something."""


@dataclass(frozen=True)
class Look:
    """A point that has been measured."""

    visit: Visit
    comparison: Comparison

    @property
    def generator(self) -> Reals:
        """d² numbers, whose squares add up to d (1 − F) near a good gate."""
        generator = self.comparison.error_generator
        return _numbers(generator.real, generator.imag)

    @property
    def variances(self) -> Reals:
        """An entry that a bench cannot see has the error 0, so none is trusted far more than the others."""
        errors = self.comparison.generator_errors
        squares = _numbers(errors.real, errors.imag) ** 2
        return np.asarray(np.maximum(squares, squares.mean() / 100))

    @property
    def infidelity(self) -> float:
        return 1 - self.comparison.fidelity


@dataclass(frozen=True)
class Probe:
    base: Look
    look: Look

    @property
    def turn(self) -> float:
        key = self.look.visit.knob
        return self.look.visit.values[key] - self.base.visit.values[key]

    @property
    def effect(self) -> float:
        return float(np.linalg.norm(self.look.generator - self.base.generator))

    @property
    def noise(self) -> float:
        return math.sqrt(np.sum(self.look.variances + self.base.variances))

    @property
    def is_seen(self) -> bool:
        pulls = (self.look.generator - self.base.generator) ** 2 / (self.look.variances + self.base.variances)
        return bool(pulls.sum() > chdtri(len(pulls), FALSE_EFFECT))


def probes_of(key: str, looks: Sequence[Look]) -> list[Probe]:
    probes, base = [], looks[0]
    for look in looks:
        if look.visit.purpose != "probe":
            base = look
        elif look.visit.knob == key:
            probes.append(Probe(base, look))
    return probes


def strength(probes: Sequence[Probe]) -> float:
    """How far one unit of the knob moves the generator, or 0 if no probe has seen it move."""
    seen = [probe for probe in probes if probe.is_seen]
    return seen[-1].effect / abs(seen[-1].turn) if seen else 0.0


def next_probe(probes: Sequence[Probe], base: Look, key: str, least: float, most: float) -> float | None:
    """The value to try, toward the further end of the range. None once the knob has been probed well around `base`."""
    value = base.visit.values[key]
    room = max(most - value, least - value, key=abs)
    if not probes:
        return value + math.copysign(FIRST_REACH * (most - least), room)
    latest = probes[-1]
    reach = min(abs(latest.turn) * GOOD_EFFECT / latest.effect, abs(room)) if latest.is_seen else abs(room)
    if latest.base is base:
        is_faint = latest.effect**2 < CLEAR * latest.noise**2 and reach > 1.5 * abs(latest.turn)
        if sum(probe.base is base for probe in probes) >= MOST_TRIES or not (is_faint or latest.effect > MOST_EFFECT):
            return None
    return value + math.copysign(reach, room)


def _numbers(real: Reals, imag: Reals) -> Reals:
    return np.asarray(np.diag(real.diagonal()) + math.sqrt(2) * (np.triu(real, 1) + np.tril(imag, -1))).ravel()
