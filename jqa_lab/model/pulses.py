"""The pass forward and back through trains of real pulses.

A pulse on the levels p < q, with the generator g, is

    exp(i [area · g + Σ stray · g′ − diag(duration · detunings + shifts)]),

where g′ are the generators of the lines that share a level with it. The pair follows the exact 2 × 2 form, since a
detuned pulse has a tilted axis. The stray drive is taken to second order. In the wait after a pulse, only the
detunings act. On density matrices, the pulse's jumps follow it. These are the controls that terms may change:

| Control | Is given for | Entries |
|---|---|---|
| `area`, `duration` | each pulse | one |
| `shifts` | each pulse | the phase that each level loses |
| `stray` | each pulse | for p and then for q, the area on its line to each level |
| `detunings` | each train | the rate at which each level loses phase |
| `transfer` | each train | the rate of jumps, as level after by level before |
| `dephasing` | each train | the rate at which each coherence decays |
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from jqa_core.arrays import Complexes, Integers, Reals
from jqa_lab.model.nodes import Conditions
from jqa_lab.model.parameters import Slopes
from jqa_lab.model.trains import Trains

FAINT_STRAY = 2e-3
"""A stray drive of less than this area changes the slopes too little to be followed back."""


class _Turns(NamedTuple):
    """Every level's phase, and then the rotation of each pulse's pair."""

    spin: Complexes
    stay: Complexes
    swap: Complexes

    def act(self, states: Complexes, step: slice, places: Integers) -> Complexes:
        states = np.multiply(states, self.spin[..., step], order="C")
        pair = _at(states, places)
        _put(states, places, self.stay[..., step] * pair + self.swap[..., step] * pair[..., ::-1, :])
        return states

    def transposed(self, nodes: Integers) -> "_Turns":
        return _Turns(*(_single(each[nodes]) for each in (self.spin, self.stay, self.swap[:, :, ::-1])))


class _Strays(NamedTuple):
    """A leapfrog step between each pulse's pair and the other levels."""

    inward: Complexes
    outward: Complexes
    there_and_back: Complexes

    @classmethod
    def of(cls, areas: Complexes) -> "_Strays":
        inward, outward = 1j * areas, 0.5j * areas.conj()
        return cls(inward, outward, np.sum(inward[:, None] * outward, axis=2))

    def act(self, states: Complexes, step: slice, places: Integers) -> Complexes:
        old, outward = _at(states, places), self.outward[..., step]
        new = (
            old + self.there_and_back[:, 0, step] * old[..., :1, :] + self.there_and_back[:, 1, step] * old[..., 1:, :]
        )
        for level in range(states.shape[-2]):
            new += self.inward[:, level, step] * states[..., level, None, :]
        old += new
        moved = np.multiply(outward[0], old[..., :1, :], order="C")
        moved += outward[1] * old[..., 1:, :]
        moved += states
        _put(moved, places, new)
        return np.asarray(moved)

    def transposed(self) -> "_Strays":
        return _Strays(*map(_single, (2 * self.outward, self.inward / 2, self.there_and_back.swapaxes(0, 1))))


class _Jumps(NamedTuple):
    """The share of each entry of a density matrix that is kept, and the populations that move."""

    kept: Reals
    moved: Reals

    def act(self, states: Complexes, step: slice) -> Complexes:
        arriving = np.einsum("jik,...iik->...jk", self.moved[..., step], states.real)
        states = states * self.kept[..., step]
        np.einsum("...jjk->...jk", states)[...] += arriving
        return states

    def transposed(self) -> "_Jumps":
        return _Jumps(_single(self.kept), _single(self.moved.swapaxes(0, 1)))


class Pulses:
    """Inside, the last four axes of a state or a bra are node, column, level and train.

    Slopes need few digits, so the pass back is in single precision.
    """

    def __init__(self, trains: Trains, conditions: Conditions) -> None:
        self._trains, self._space = trains, conditions.space
        d, count, longer = self._space.dimension, len(trains.line), np.ravel(trains.added("duration", conditions))
        self._duration = trains.duration + longer
        self._wait = None if trains.wait is None else trains.wait - trains.is_padded * longer
        detunings = np.broadcast_to(trains.added("detunings", conditions), (conditions.nodes.count, d, trains.count))
        self._detunings = detunings.take(trains.train, axis=-1)
        phases = self._detunings * self._duration + trains.added("shifts", conditions)
        at_p, at_q = _at(phases, trains.pair).swapaxes(0, 1)
        self._x, self._z = trains.angle + np.ravel(trains.added("area", conditions)), (at_q - at_p) / 2
        _put(phases, trains.pair, (at_p + at_q)[:, None] / 2)
        self._turn = np.sqrt(self._x**2 + self._z**2 + 1e-30)
        turned = _spin(self._turn)
        self._cos, self._sinc = turned.real, -turned.imag / self._turn
        stay, swap = self._cos + 1j * (self._sinc * self._z), 1j * trains.axis * (self._sinc * self._x)
        self._turns = _Turns(
            _spin(phases)[:, None],
            np.stack([stay, stay.conj()], axis=1)[:, None],
            np.stack([swap, -swap.conj()], axis=1)[:, None],
        )
        self._strays: _Strays | None = None
        if "stray" in trains.controls:
            areas, (kept, crossed) = trains.added("stray", conditions).reshape(2, d, count), trains.stray_turns
            self._strays = _Strays.of(kept * areas + (crossed * areas)[::-1])
        self._waiting = None if self._wait is None else _spin(self._detunings * self._wait)[:, None]
        self._jumps: _Jumps | None = None
        if self._space.columns > 1 and "transfer" in trains.controls:
            transfer, dephasing = (trains.added(c, conditions)[0].reshape(d, d, -1) for c in ("transfer", "dephasing"))
            leaving = transfer.sum(axis=0)
            self._transfer = transfer.take(trains.train, axis=-1)
            self._fading = (dephasing + (leaving + leaving[:, None]) / 2).take(trains.train, axis=-1)
            # Half of a pulse's jumps belong before it. They are made together with those of the pulse before.
            self._exposure = (self._duration + np.bincount(trains.previous, self._duration, count)) / 2
            self._exposure += 0.0 if self._wait is None else self._wait
            self._jumps = _Jumps(1 - self._fading * self._exposure, self._transfer * self._exposure)
        self._turned: list[Complexes] = []
        self._strayed: list[Complexes] = []

    def forward(self, states: Complexes) -> Complexes:
        now = states = self._unfolded(states)
        for step in self._trains.steps:
            width, pair = step.stop - step.start, self._trains.pair_in_step[:, step]
            states[..., width : now.shape[-1]] = now[..., width:]
            self._turned.append(now := self._on_both_sides(self._turns.act, now[..., :width], step, pair))
            if self._strays:
                self._strayed.append(now := self._on_both_sides(self._strays.act, now, step, pair))
            if self._jumps:
                now = self._jumps.act(now, step)
            if self._waiting is not None:
                now = self._on_both_sides(np.multiply, now, self._waiting[..., step])
        states[..., : now.shape[-1]] = now
        return self._folded(states)

    def backward(
        self, bras: Complexes, nodes: Integers, factors: Mapping[str | None, Reals], slopes: Slopes
    ) -> Complexes:
        """Carry bras back through these nodes, after `forward`, and add the slopes. Their first axis is the outcome."""
        ends, turns = self._unfolded(_single(bras)), self._turns.transposed(nodes)
        is_straying = self._strays and np.abs(self._strays.inward).max() > FAINT_STRAY
        strays = self._strays.transposed() if self._strays and is_straying else None
        jumps = self._jumps.transposed() if self._jumps else None
        waiting = None if self._waiting is None else _single(self._waiting[nodes])
        now, jumped, strayed, turned = ends[..., :0], [], [], []
        for step in reversed(self._trains.steps):
            width, pair = step.stop - step.start, self._trains.pair_in_step[:, step]
            if width > now.shape[-1]:
                now = np.concatenate([now, ends[..., now.shape[-1] : width]], axis=-1)
            if waiting is not None:
                now = self._on_both_sides(np.multiply, now, waiting[..., step])
            if jumps:
                jumped.append(now)
                now = jumps.act(now, step)
            if strays:
                strayed.append(now)
                now = self._on_both_sides(strays.act, now, step, pair)
            turned.append(now)
            now = self._on_both_sides(turns.act, now, step, pair)
        ends[..., : now.shape[-1]] = now

        def joined(states: list[Complexes], its_bras: list[Complexes]) -> tuple[Any, Any]:
            whole = np.concatenate(states, axis=-1, dtype=np.complex64, casting="same_kind")
            return whole.take(nodes, axis=-4), np.concatenate(its_bras[::-1], axis=-1)

        in_pulse = joined(self._turned, turned)
        after = joined(self._strayed, strayed) if strayed else in_pulse
        pulls = self._pulls_of_the_turn(in_pulse, after, nodes)
        if strayed:
            pulls["stray"] = self._pull_of_the_stray(in_pulse[0] + after[0], in_pulse[1] + after[1]) / 4
        elif self._strays:
            pulls["stray"] = self._pull_of_the_stray(*in_pulse)
        if jumped:
            self._add_pulls_of_the_jumps(after[0], np.concatenate(jumped[::-1], axis=-1), pulls)
        for control, pull in pulls.items():
            # A change of a pulse acts on both sides of a density matrix.
            self._trains.add_slopes(control, pull if self._space.columns == 1 else 2 * pull, factors, slopes)
        return self._folded(ends)

    def _pulls_of_the_turn(
        self, in_pulse: tuple[Complexes, Complexes], after: tuple[Complexes, Complexes], nodes: Integers
    ) -> dict[Any, Reals]:
        trains, (states, bras) = self._trains, in_pulse
        flow, axis, detunings = _by_node((bras * states).imag), _single(trains.axis), _single(self._detunings[nodes])
        swapped = _by_node(_at(bras, trains.pair) * _at(states, trains.pair[::-1]))
        up, down = swapped[:, :, 0] * axis, swapped[:, :, 1] * axis.conj()
        at_p, at_q = np.moveaxis(_at(flow, trains.pair), 2, 0)
        along_x, along_y, along_z = up.imag + down.imag, down.real - up.real, at_p - at_q
        kept = self._sinc[nodes] * self._cos[nodes]
        bend = (1 - kept) / np.maximum(self._turn[nodes], 1e-6) ** 2
        x, z, across, kept, bend = map(_single, (self._x, self._z[nodes], self._sinc[nodes] ** 2, kept, bend))
        on_axis = bend * (x * along_x + z * along_z)
        by_area = across * z * along_y - kept * along_x - x * on_axis
        tilt = across * x * along_y + kept * along_z + z * on_axis
        _put(flow, trains.pair, np.stack([at_p + at_q + tilt, at_p + at_q - tilt], axis=2) / 2)
        by_detunings, by_duration = flow * _single(self._duration), np.einsum("onjk,njk->ok", flow, detunings)
        if self._wait is not None:
            in_wait = _by_node((after[1] * after[0]).imag)
            by_detunings += in_wait * _single(self._wait)
            by_duration -= np.einsum("onjk,njk->ok", in_wait, detunings) * trains.is_padded
        return {
            "area": by_area.sum(axis=1),
            "duration": by_duration,
            "shifts": flow.sum(axis=1),
            "detunings": trains.by_train(by_detunings),
        }

    def _pull_of_the_stray(self, states: Complexes, bras: Complexes) -> Reals:
        pair, (kept, crossed) = self._trains.pair, map(_single, self._trains.stray_turns)
        of_bras, of_states = _at(bras, pair), _at(states, pair).conj()
        states, bras, cross = states[..., None, :, :], bras.conj()[..., None, :, :], 0
        for node, column in np.ndindex(states.shape[-5:-3]):
            own = (..., node, column, slice(None), slice(None), slice(None))
            cross += of_bras[..., None, :][own] * states[own] - of_states[..., None, :][own] * bras[own]
        whole = np.reshape(cross, (-1, *kept.shape))
        return np.asarray(-(kept * whole + crossed * whole[:, ::-1]).imag)

    def _add_pulls_of_the_jumps(self, states: Complexes, bras: Complexes, pulls: dict[Any, Reals]) -> None:
        trains, d = self._trains, self._space.dimension
        by_fading = -(bras * states).real.sum(axis=-4).reshape(-1, d, d, len(trains.line)) / 2
        by_transfer = np.einsum("...njjk,...niik->...jik", bras.real, states.real).reshape(by_fading.shape) / 2
        by_exposure = np.sum(by_fading * _single(self._fading) + by_transfer * _single(self._transfer), axis=(1, 2))
        pulls["duration"] += (by_exposure + by_exposure[:, trains.previous]) / 2 - by_exposure * trains.is_padded
        by_transfer += (by_fading.sum(axis=1) + by_fading.sum(axis=2))[:, None] / 2
        for control, pull in (("transfer", by_transfer), ("dephasing", by_fading)):
            # They are the same at every node, so all their pull is given to the first.
            whole = np.zeros((*pulls["detunings"].shape[:2], d * d, trains.count))
            whole[:, 0] = trains.by_train(pull * _single(self._exposure)).reshape(len(pull), d * d, -1)
            pulls[control] = whole

    def _on_both_sides(self, act: Callable[..., Complexes], states: Complexes, *more: Any) -> Complexes:
        states = act(states, *more)
        return states if self._space.columns == 1 else act(np.conjugate(states.swapaxes(-2, -3), order="C"), *more)

    def _unfolded(self, states: Complexes) -> Complexes:
        shape = (*states.shape[:-2], self._space.columns, self._space.dimension, -1)
        return states.take(self._trains.order, axis=-1).reshape(shape)

    def _folded(self, states: Complexes) -> Complexes:
        return states.take(self._trains.back, axis=-1).reshape(*states.shape[:-3], self._space.size, -1)


def _spin(phases: Reals) -> Complexes:
    """exp(−i phases). One tangent is several times quicker than a sine and a cosine."""
    tangent, spin = np.tan(-0.5 * phases), np.empty(phases.shape, complex)
    scale = 2 / (1 + tangent * tangent)
    spin.real, spin.imag = scale - 1, scale * tangent
    return spin


def _at(array: Any, places: Integers) -> Any:
    """The entries of each pulse's two levels, where the last axes are level and pulse."""
    return array.reshape(*array.shape[:-2], -1).take(places, axis=-1)


def _put(array: Any, places: Integers, entries: Any) -> None:
    assert array.flags.c_contiguous
    array.reshape(*array.shape[:-2], -1)[..., places] = entries


def _by_node(array: Any) -> Any:
    """Summed over the columns, as outcome by node by level by pulse."""
    summed = array[..., 0, :, :] if array.shape[-3] == 1 else array.sum(axis=-3)
    return np.ascontiguousarray(summed).reshape(-1, *summed.shape[-3:])


def _single(array: Any) -> Any:
    return array.astype(np.complex64 if np.iscomplexobj(array) else np.float32, copy=False)
