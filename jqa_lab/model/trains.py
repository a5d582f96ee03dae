"""Many trains of pulses as arrays, and the linear map from the terms' parameters to what those pulses really do."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import chain, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from jqa_core.arrays import Complexes, Reals
from jqa_core.operations import Train
from jqa_lab.model.hardware import Lines
from jqa_lab.model.nodes import Conditions
from jqa_lab.model.parameters import Slopes
from jqa_lab.model.term import Control, Coupling, Term


class Trains:
    """The pulses are listed step by step. The longest train comes first, so those still playing are the first few.

    Each pulse is written with its lower level `p` first. `clock` is when each train was played.
    """

    def __init__(self, trains: Sequence[Train], clock: Reals, lines: Lines, terms: Iterable[Term]) -> None:
        self.count, self.clock, self.lines = len(trains), clock, lines
        sizes = np.array([len(train.pulses) for train in trains])
        self.order = np.argsort(-sizes, kind="stable")
        flat = chain.from_iterable(chain.from_iterable(trains[n].pulses for n in self.order.tolist()))
        sizes = sizes[self.order]
        step = np.arange(sizes.sum()) - np.repeat(sizes.cumsum() - sizes, sizes)
        by_step = np.argsort(step, kind="stable")
        first, second, axis, self.angle = np.fromiter(flat, float, 4 * len(step)).reshape(-1, 4)[by_step].T.copy()
        self.train = np.repeat(self.order, sizes)[by_step]
        self.p, self.q = np.minimum(first, second).astype(int), np.maximum(first, second).astype(int)
        self.line = lines.numbers[self.p, self.q]
        self.axis: Complexes = np.exp(-1j * np.where(first < second, axis, -axis))
        self.size = np.abs(self.angle) / (np.pi / 2)
        """In π pulses."""
        self.duration = self.size * lines.lengths[self.line]
        self.wait: Reals | None = None
        """After each pulse. None if the bench has no waits."""
        self.is_padded: Reals | float = 0.0
        """1 where the wait is what the pulse leaves of a fixed spacing, and so shrinks as the pulse grows."""
        hardware = lines.hardware
        if lines.mean_us and (hardware.gap_us or hardware.spacing_us):
            left_us = hardware.spacing_us - self.duration * lines.mean_us
            self.wait = np.maximum(hardware.gap_us, left_us) / lines.mean_us * (self.angle != 0)
            self.is_padded = (left_us > hardware.gap_us).astype(float)

        widths = np.bincount(step)
        self.steps = [slice(*ends) for ends in pairwise([0, *widths.cumsum().tolist()])]
        step, numbers = step[by_step], np.arange(len(step))
        self.pair = np.array([self.p, self.q]) * len(step) + numbers
        """Where each pulse's two levels are, in an array of level by pulse that has been flattened."""
        self.pair_in_step = np.array([self.p, self.q]) * widths[step] + numbers - (widths.cumsum() - widths)[step]
        """The same in an array of one step's pulses."""
        self.previous = np.where(step > 0, numbers - widths[step - 1], numbers)
        """The pulse before each, or the pulse itself if it begins its train."""
        self._couplings = [one for term in terms for one in term.couplings(self) if len(one.block)]
        self.controls = {one.control for one in self._couplings}

    def added(self, control: Control, conditions: Conditions) -> Any:
        """What the terms add to a control: entry by pulse, or node by entry by train."""
        total: Any = 0.0
        for _, block, amounts, basis in (one for one in self._couplings if one.control == control):
            table = conditions.of(block) if basis is None else basis @ conditions.of(block)
            if amounts.ndim == 1:
                total = total + table.reshape(len(self.lines), -1).T.take(self.line, axis=1) * amounts
            else:
                each = table.reshape(amounts.shape[1], -1).T @ amounts.T
                total = total + conditions.nodes.factors(block.source)[:, None, None] * each
        return total

    def add_slopes(self, control: Control, pulls: Reals, factors: Mapping[str | None, Reals], slopes: Slopes) -> None:
        """`pulls` are the derivatives with a control, for each outcome. `factors` weigh the nodes, by source."""
        by_pulse = None
        for number, (own, block, amounts, basis) in enumerate(self._couplings):
            if own != control or block.source not in factors:
                continue
            if amounts.ndim == 1:
                by_pulse = pulls.reshape(-1, len(amounts)).T.copy() if by_pulse is None else by_pulse
                table = (self._sums[number] @ by_pulse).reshape(len(self.lines), self.count, len(pulls), -1)
                table = table.transpose(0, 3, 2, 1)
            else:
                table = amounts.T[:, None, None] * np.tensordot(factors[block.source], pulls, (0, 1)).swapaxes(0, 1)
            table = table.reshape(-1, len(pulls) * self.count)
            slopes.add(block, (table if basis is None else basis.T @ table).reshape(-1, len(pulls), self.count))

    def by_train(self, by_pulse: NDArray[Any]) -> NDArray[Any]:
        """The sums over each train, along the last axis."""
        sums = np.zeros((*by_pulse.shape[:-1], self.count), by_pulse.dtype)
        for step in self.steps:
            sums[..., : step.stop - step.start] += by_pulse[..., step]
        return sums.take(self.back, axis=-1)

    def on_every_train(self, control: Control, block: Any, basis: csr_array | None = None) -> Coupling:
        return Coupling(control, block, np.ones((self.count, 1)), basis)

    @cached_property
    def back(self) -> NDArray[Any]:
        """Undoes `order`."""
        return np.argsort(self.order)

    @cached_property
    def stray_turns(self) -> tuple[Complexes, Complexes]:
        """A drive of the lines beside a pulse's pair has the pulse's phase, and is averaged over the pair's turning."""
        levels, half = np.arange(self.lines.dimension)[:, None], self.angle / 2
        phases = np.where(levels > np.array([self.p, self.q])[:, None], self.axis, self.axis.conj())
        mean = np.sinc(half / np.pi)
        crossed = 1j * mean * np.sin(half) * np.array([self.axis, self.axis.conj()])
        return mean * np.cos(half) * phases, crossed[::-1, None] * phases

    @cached_property
    def _sums(self) -> dict[int, csr_array]:
        """For each coupling of single pulses, the matrix that sums its amounts over each line and train."""
        cells, shape = self.line * self.count + self.train, (len(self.lines) * self.count, len(self.line))
        order = np.argsort(cells, kind="stable")
        starts = np.append(0, np.bincount(cells, minlength=shape[0]).cumsum())
        return {
            number: csr_array((one.amounts[order].astype(np.float32), order, starts), shape)
            for number, one in enumerate(self._couplings)
            if one.amounts.ndim == 1
        }
