"""What the mock's pulses really do.

A pulse by the angle φ lasts |φ|/(π/2) π times, or a fixed time, and every level gathers phase meanwhile. It is
exp(i(φg + cφg' - D)). The crosstalk c turns the next line, whose generator is g'. The diagonal D holds the phases: from
the errors of the frequencies, the shifts that the pulse itself causes, and the noise of that shot.
"""

import math
from collections.abc import Mapping
from itertools import combinations
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from jqa_core.arrays import Complexes, Integers, Reals
from jqa_core.circuit import Pair, Pulse
from jqa_drivers.mock.quadrature import normal_nodes

Train: TypeAlias = tuple[Pulse, ...]
"""Pulses with no use of M among them. A shot is a list of trains, with M between each and the next."""

MAINS_HZ = 60.0


class Shots(NamedTuple):
    """A few shots whose weighted average is that of all shots."""

    detunings: Reals
    """In rad/s, for each level (rows) and shot (columns)."""
    strengths: Reals
    """The factor on every angle in each shot."""
    weights: Reals


class Played(NamedTuple):
    """A train as the bench plays it. Each array has a row for each pulse."""

    p: Integers
    q: Integers
    axis: Reals
    angle: Reals
    seconds: Reals
    shifts: Reals
    """The phase that each level (columns) gathers from the pulse itself and from the mains."""
    kept: Reals
    """The amplitude of the pulse's two levels that does not leak."""


class Drive:
    """The lines of one bench, with the errors that were drawn for it."""

    def __init__(
        self, dimension: int, lines: frozenset[Pair] | None, keys: Mapping[str, Any], rng: np.random.Generator
    ) -> None:
        d, self._keys = dimension, keys
        upper_level = np.maximum.outer(range(d), range(d))
        pi_time_us = keys["pulse_time_us"] or keys["pi_time_us"] or 0.0
        self.pi_seconds: Reals = 1e-6 * np.resize(pi_time_us, d - 1)[upper_level - 1]
        """The π time of the line between each two levels. It is zero where pulses take no time."""
        # A seed names a bench, so new draws go after the old ones.
        self.gains: Reals = (1 + keys["over_rotation"]) * (1 + keys["gain_error"] * _by_line(rng, d))
        """For the line between each two levels, the true angle divided by the angle that was asked for."""
        self.detunings_hz: Reals = keys["frequency_error_hz"] * np.append(0, rng.normal(size=d - 1))
        """Each level's frequency error relative to level 0."""
        self.light_shifts: Reals = keys["light_shift_rad"] * _by_line(rng, d, d)
        """For the line between each two levels, the phase that its π pulse gives each level."""
        self.mains_phase = rng.uniform(0, math.tau)
        self.constant_shifts: Reals = keys["constant_shift_rad"] * _by_line(rng, d, d)
        """Like `light_shifts`, but the same for every angle."""
        self.square_shifts: Reals = keys["square_shift_rad"] * _by_line(rng, d, d)
        """Like `light_shifts`, but growing as the angle's square."""
        self.field_microgauss = 0.0
        """Where the wandering field stands now."""

        self._hz_per_microgauss = np.array(keys["field_mhz_per_gauss"] or [0.0] * d)
        patterns = (
            keys["laser_hz"] * (np.arange(d) > 0),
            keys["field_microgauss"] * self._hz_per_microgauss,
            np.append(0, np.broadcast_to(keys["level_noise_hz"], d - 1)),
        )
        self._noises = [(hz, math.tau * float(np.ptp(hz))) for hz in patterns if np.ptp(hz)]
        ordered = sorted((min(pair), max(pair)) for pair in lines or combinations(range(d), 2))
        self._next_line = dict(zip(ordered, ordered[1:] + ordered[:1], strict=True))
        self._seconds_per_radian = (self.pi_seconds / (math.pi / 2)).tolist()

    def begin_faults(self) -> None:
        """Let the lines' strength jump, and the dead line die."""
        self.gains = self.gains * (1 + self._keys["gain_jump"])
        if dead := self._keys["dead_line"]:
            self.gains[dead] = self.gains[dead[::-1]] = 0

    def seconds(self, train: Train) -> float:
        """How long these pulses last."""
        if fixed := self._keys["pulse_time_us"]:
            return float(1e-6 * fixed * len(train))
        if self._keys["pi_time_us"] is None:
            return 0.0
        rate = self._seconds_per_radian
        return float(sum(abs(angle) * rate[p][q] for p, q, _, angle in train))

    def shots(self, seconds: float, radians: float) -> Shots:
        """Enough shots to average a circuit that lasts this long, and whose angles have this sum of sizes."""
        steady = self.detunings_hz + self.field_microgauss * self._hz_per_microgauss
        hz, weights = steady[:, None], np.ones(1)
        for pattern, spread in self._noises:
            nodes, shares = normal_nodes(spread * seconds)
            hz = (hz[:, :, None] + pattern[:, None, None] * nodes).reshape(len(hz), -1)
            weights = np.outer(weights, shares).ravel()
        if not (noise := self._keys["strength_noise"]):
            return Shots(math.tau * hz, np.ones(len(weights)), weights)
        nodes, shares = normal_nodes(2 * noise * radians)
        strengths = np.tile(1 + noise * nodes, len(weights))
        return Shots(math.tau * hz.repeat(len(nodes), axis=1), strengths, np.outer(weights, shares).ravel())

    def played(self, train: Train, elapsed: float) -> Played:
        """What becomes of a train that begins `elapsed` seconds into the shot."""
        keys = self._keys
        first, second, axis, asked = np.array(train).T
        p, q, pi_pulses = first.astype(int), second.astype(int), np.abs(asked) / (math.pi / 2)
        seconds = self.pi_seconds[p, q] * (1 if keys["pulse_time_us"] else pi_pulses)
        angle = asked * self.gains[p, q]
        if keys["rise_time_us"]:
            angle *= 1 - 1e-6 * keys["rise_time_us"] / np.maximum(seconds, 1e-6 * keys["rise_time_us"])
        if keys["compression"]:
            angle *= 1 - keys["compression"] * pi_pulses**2
        if keys["memory_rad"]:
            axis = axis + np.sign(q - p) * keys["memory_rad"] * np.append(0, pi_pulses[:-1])
        shifts = pi_pulses[:, None] * self.light_shifts[p, q]
        if keys["constant_shift_rad"] or keys["square_shift_rad"]:
            shifts += self.constant_shifts[p, q] + pi_pulses[:, None] ** 2 * self.square_shifts[p, q]
        if keys["mains_microgauss"]:
            ends = elapsed + seconds.cumsum()
            shifts += self._mains_phases(ends - seconds, ends)
        return Played(p, q, axis, angle, seconds, shifts, (1 - keys["leakage"]) ** (pi_pulses / 2))

    def exponents(self, played: Played, shots: Shots) -> Complexes:
        """i(φg + cφg' - D) for each pulse (first axis) and shot (second axis)."""
        p, q, axis, angle, seconds, shifts, _ = played
        k, d = np.arange(len(p)), len(self.gains)
        half = np.zeros((len(p), d, d), dtype=complex)
        half[k, p, q] = angle * np.exp(-1j * axis)
        if crosstalk := self._keys["crosstalk"]:
            low, high = np.array([self._next_line[min(pair), max(pair)] for pair in zip(p, q, strict=True)]).T
            half[k, low, high] += crosstalk * angle * np.exp(-1j * axis * np.sign(q - p))
        exponents = 1j * (half + half.conj().mT)[:, None] * shots.strengths[:, None, None]
        exponents[..., range(d), range(d)] = -1j * (shifts[:, None] + seconds[:, None, None] * shots.detunings.T)
        return np.asarray(exponents)

    def _mains_phases(self, begins: Reals, ends: Reals) -> Reals:
        """What each level (columns) gathers from the ripple between these times (rows)."""
        before, after = (np.cos(math.tau * MAINS_HZ * time + self.mains_phase) for time in (begins, ends))
        return np.outer(self._keys["mains_microgauss"] * (before - after) / MAINS_HZ, self._hz_per_microgauss)


def surviving(played: Played, dimension: int) -> Reals:
    """The amplitude of each level (columns) that does not leak in each pulse (rows)."""
    k, kept = np.arange(len(played.p)), np.ones((len(played.p), dimension))
    kept[k, played.p] = kept[k, played.q] = played.kept
    return kept


def _by_line(rng: np.random.Generator, dimension: int, *shape: int) -> Reals:
    """Standard normal values for each pair of levels, the same in either order."""
    values = rng.normal(size=(dimension, dimension, *shape))
    p, q = np.triu_indices(dimension, 1)
    values[q, p] = values[p, q]
    return values
