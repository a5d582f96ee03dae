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
from typing import Any

import numpy as np

from jqa_core.arrays import Complexes, Integers, Reals
from jqa_lab.model.nodes import Conditions
from jqa_lab.model.parameters import Slopes
from jqa_lab.model.trains import Trains


class Pulses:
    """Inside, the last four axes of a state or a bra are node, column, level and train."""

    def __init__(self, trains: Trains, conditions: Conditions) -> None:
        self._trains, self._conditions, self._space = trains, conditions, conditions.space
        d, count = self._space.dimension, len(trains.line)
        self._duration = trains.duration + np.ravel(trains.added("duration", conditions))
        detunings = np.broadcast_to(trains.added("detunings", conditions), (conditions.nodes.count, d, trains.count))
        self._detunings = detunings.take(trains.train, axis=-1)
        phases = self._detunings * self._duration + trains.added("shifts", conditions)
        at_p, at_q = _at(phases, trains.pair).swapaxes(0, 1)
        self._x, self._z = trains.angle + np.ravel(trains.added("area", conditions)), (at_q - at_p) / 2
        _put(phases, trains.pair, (at_p + at_q)[:, None] / 2)
        self._spin = _spin(phases)[:, None]
        self._turn = np.sqrt(self._x**2 + self._z**2 + 1e-30)
        turned = _spin(self._turn)
        self._cos, self._sinc = turned.real, -turned.imag / self._turn
        stay, swap = self._cos + 1j * (self._sinc * self._z), 1j * trains.axis * (self._sinc * self._x)
        self._stay = np.stack([stay, stay.conj()], axis=1)[:, None]
        self._swap = np.stack([swap, -swap.conj()], axis=1)[:, None]

        self._stray: Complexes | None = None
        if "stray" in trains.controls:
            areas, (kept, crossed) = trains.added("stray", conditions).reshape(2, d, count), trains.stray_turns
            self._stray = kept * areas + (crossed * areas)[::-1]
        self._waiting = None if trains.wait is None else _spin(self._detunings * trains.wait)[:, None]
        self._has_jumps = self._space.columns > 1 and "transfer" in trains.controls
        if self._has_jumps:
            transfer, dephasing = (trains.added(c, conditions)[0].reshape(d, d, -1) for c in ("transfer", "dephasing"))
            leaving = transfer.sum(axis=0)
            self._transfer = transfer.take(trains.train, axis=-1)
            self._fading = (dephasing + (leaving + leaving[:, None]) / 2).take(trains.train, axis=-1)
            # Half of a pulse's jumps belong before it. They are made together with those of the pulse before.
            self._exposure = (self._duration + np.bincount(trains.previous, self._duration, count)) / 2
            self._exposure += 0.0 if trains.wait is None else trains.wait
        self._turned: list[Complexes] = []
        self._strayed: list[Complexes] = []

    def forward(self, states: Complexes) -> Complexes:
        trains, everywhere = self._trains, slice(None)
        now = states = self._unfolded(states)
        for step in trains.steps:
            width = step.stop - step.start
            states[..., width : now.shape[-1]] = now[..., width:]
            self._turned.append(now := self._on_both_sides(self._turning(step, everywhere), now[..., :width]))
            if self._stray is not None:
                self._strayed.append(now := self._on_both_sides(self._straying(step, self._stray), now))
            if self._has_jumps:
                now = self._jumped(now, step, self._transfer)
            if self._waiting is not None:
                now = self._waited(now, step, self._waiting)
        states[..., : now.shape[-1]] = now
        return self._folded(states)

    def backward(
        self, bras: Complexes, nodes: Integers, factors: Mapping[str | None, Reals], slopes: Slopes
    ) -> Complexes:
        """Carry bras back through these nodes, after `forward`, and add the slopes. Their first axis is the outcome."""
        trains, ends = self._trains, self._unfolded(bras)
        stray = None if self._stray is None else self._stray.conj()
        waiting = None if self._waiting is None else self._waiting[nodes]
        now, jumped, strayed, turned = ends[..., :0], [], [], []
        for step in reversed(trains.steps):
            if (width := step.stop - step.start) > now.shape[-1]:
                now = np.concatenate([now, ends[..., now.shape[-1] : width]], axis=-1)
            if waiting is not None:
                now = self._waited(now, step, waiting)
            if self._has_jumps:
                jumped.append(now)
                now = self._jumped(now, step, self._transfer.swapaxes(0, 1))
            if stray is not None:
                strayed.append(now)
                now = self._on_both_sides(self._straying(step, stray), now)
            turned.append(now)
            now = self._on_both_sides(self._turning(step, nodes, backward=True), now)
        ends[..., : now.shape[-1]] = now

        def joined(states: list[Complexes], its_bras: list[Complexes]) -> tuple[Complexes, Complexes]:
            return np.concatenate(states, axis=-1).take(nodes, axis=-4), np.concatenate(its_bras[::-1], axis=-1)

        in_pulse = joined(self._turned, turned)
        after = joined(self._strayed, strayed) if strayed else in_pulse
        pulls = self._pulls_of_the_turn(in_pulse, after, nodes)
        if strayed:
            pulls["stray"] = self._pull_of_the_stray(in_pulse[0] + after[0], in_pulse[1] + after[1]) / 4
        if jumped:
            self._add_pulls_of_the_jumps(after[0], np.concatenate(jumped[::-1], axis=-1), pulls)
        for control, pull in pulls.items():
            # A change of a pulse acts on both sides of a density matrix.
            trains.add_slopes(control, pull * min(self._space.columns, 2), factors, slopes)
        return self._folded(ends)

    def _pulls_of_the_turn(
        self, in_pulse: tuple[Complexes, Complexes], after: tuple[Complexes, Complexes], nodes: Integers
    ) -> dict[Any, Reals]:
        trains, (states, bras) = self._trains, in_pulse
        flow = _by_node((bras * states).imag)
        swapped = _by_node(_at(bras, trains.pair) * _at(states, trains.pair[::-1]))
        up, down = swapped[:, :, 0] * trains.axis, swapped[:, :, 1] * trains.axis.conj()
        at_p, at_q = np.moveaxis(_at(flow, trains.pair), 2, 0)
        along_x, along_y, along_z = up.imag + down.imag, down.real - up.real, at_p - at_q
        x, z, sinc = self._x, self._z[nodes], self._sinc[nodes]
        kept = sinc * self._cos[nodes]
        on_axis = (1 - kept) / np.maximum(self._turn[nodes], 1e-6) ** 2 * (x * along_x + z * along_z)
        by_area = sinc**2 * z * along_y - kept * along_x - x * on_axis
        tilt = sinc**2 * x * along_y + kept * along_z + z * on_axis
        _put(flow, trains.pair, np.stack([at_p + at_q + tilt, at_p + at_q - tilt], axis=2) / 2)
        by_detunings = flow * self._duration
        if trains.wait is not None:
            by_detunings += _by_node((after[1] * after[0]).imag) * trains.wait
        return {
            "area": by_area.sum(axis=1),
            "duration": np.einsum("onjk,njk->ok", flow, self._detunings[nodes]),
            "shifts": flow.sum(axis=1),
            "detunings": trains.by_train(by_detunings),
        }

    def _pull_of_the_stray(self, states: Complexes, bras: Complexes) -> Reals:
        pair, (kept, crossed) = self._trains.pair, self._trains.stray_turns
        cross = _outer(_at(bras, pair), states) - _outer(_at(states, pair), bras).conj()
        cross = cross.reshape(-1, *kept.shape)
        return np.asarray(-(kept * cross + crossed * cross[:, ::-1]).imag)

    def _add_pulls_of_the_jumps(self, states: Complexes, bras: Complexes, pulls: dict[Any, Reals]) -> None:
        trains, d = self._trains, self._space.dimension
        by_fading = -(bras * states).real.sum(axis=-4).reshape(-1, d, d, len(trains.line)) / 2
        by_transfer = np.einsum("...njjk,...niik->...jik", bras.real, states.real).reshape(by_fading.shape) / 2
        by_exposure = np.sum(by_fading * self._fading + by_transfer * self._transfer, axis=(1, 2))
        pulls["duration"] += (by_exposure + by_exposure[:, trains.previous]) / 2
        by_transfer += (by_fading.sum(axis=1) + by_fading.sum(axis=2))[:, None] / 2
        for control, pull in (("transfer", by_transfer), ("dephasing", by_fading)):
            # They are the same at every node, so all their pull is given to the first.
            whole = np.zeros((*pulls["detunings"].shape[:2], d * d, trains.count))
            whole[:, 0] = trains.by_train(pull * self._exposure).reshape(len(pull), d * d, -1)
            pulls[control] = whole

    def _turning(
        self, step: slice, nodes: Integers | slice, *, backward: bool = False
    ) -> Callable[[Complexes], Complexes]:
        spin, stay, swap = (each[..., step][nodes] for each in (self._spin, self._stay, self._swap))
        swap, places = swap[:, :, ::-1] if backward else swap, self._trains.pair_in_step[:, step]

        def turn(states: Complexes) -> Complexes:
            states = np.multiply(states, spin, order="C")
            pair = _at(states, places)
            _put(states, places, stay * pair + swap * pair[..., ::-1, :])
            return states

        return turn

    def _straying(self, step: slice, stray: Complexes) -> Callable[[Complexes], Complexes]:
        """A leapfrog step between the pair and the other levels."""
        inward, places = 1j * stray[..., step], self._trains.pair_in_step[:, step]
        outward = -0.5 * inward.conj()

        def spread(pair: Complexes) -> Complexes:
            return outward[0] * pair[..., :1, :] + outward[1] * pair[..., 1:, :]

        def stray_once(states: Complexes) -> Complexes:
            pair = _at(states, places)
            states = np.add(states, spread(pair), order="C")
            pair += np.einsum("sjk,...jk->...sk", inward, states)
            states += spread(pair)
            _put(states, places, pair)
            return states

        return stray_once

    def _jumped(self, states: Complexes, step: slice, transfer: Reals) -> Complexes:
        exposure = self._exposure[step]
        arriving = np.einsum("jik,...iik->...jk", transfer[..., step] * exposure, states.real)
        states = states * (1 - self._fading[..., step] * exposure)
        np.einsum("...jjk->...jk", states)[...] += arriving
        return states

    def _waited(self, states: Complexes, step: slice, waiting: Complexes) -> Complexes:
        return self._on_both_sides(lambda some: some * waiting[..., step], states)

    def _on_both_sides(self, act: Callable[[Complexes], Complexes], states: Complexes) -> Complexes:
        states = act(states)
        return states if self._space.columns == 1 else act(np.conjugate(states.swapaxes(-2, -3), order="C"))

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


def _outer(pair: Complexes, levels: Complexes) -> Complexes:
    return np.asarray(np.einsum("...ncsk,...ncjk->...sjk", pair, levels))
