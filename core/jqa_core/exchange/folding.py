"""Turning runs that are written out into powers, since a fit pays for each operation that it has to visit."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import groupby

from jqa_core.operations import Named, Op, Repeat, Train

PERIODS_TRIED = 16
"""A period is sought among this many returns of an operation, which keeps the search linear in a circuit's length."""


class Folder:
    """Builds the operations of one file. Equal ones are one object, so that they can be compared by identity."""

    def __init__(self) -> None:
        self._made: dict[Hashable, Op] = {}

    def shared(self, leaf: Train | Named) -> Op:
        return self._made.setdefault(leaf, leaf)

    def power(self, ops: Iterable[Op], count: int) -> tuple[Op, ...]:
        """`ops`, which this folder made, played `count` times."""
        if count == 1:
            return tuple(ops)
        body = self.folded(ops)
        return (self._repeat(body, count),) if body and count else ()

    def folded(self, ops: Iterable[Op]) -> tuple[Op, ...]:
        """What plays the same as `ops`, which this folder made, with each periodic run as one `Repeat`."""
        current = tuple(self._with_trains_joined(ops))
        while len(shorter := tuple(self._with_powers_added(self._with_runs_folded(current)))) < len(current):
            current = shorter
        return current

    def _repeat(self, body: tuple[Op, ...], count: int) -> Op:
        if len(body) == 1 and isinstance(inner := body[0], Repeat):
            body, count = inner.ops, inner.count * count
        return self._made.setdefault((count, *map(id, body)), Repeat(body, count))

    def _with_trains_joined(self, ops: Iterable[Op]) -> Iterator[Op]:
        for is_train, group in groupby(ops, lambda op: isinstance(op, Train)):
            if not is_train:
                yield from group
            elif pulses := tuple(pulse for op in group if isinstance(op, Train) for pulse in op.pulses):
                yield self.shared(Train(pulses))

    def _with_runs_folded(self, ops: tuple[Op, ...]) -> Iterator[Op]:
        marks = list(map(id, ops))
        returns = _returns(marks)
        at = 0
        while at < len(ops):
            period, count = _longest_run(marks, returns, at)
            yield from self.power(ops[at : at + period], count)
            at += period * count

    def _with_powers_added(self, ops: Iterable[Op]) -> Iterator[Op]:
        """Neighbours with the same base become one power: M M³ is M⁴."""
        for _, group in groupby(ops, lambda op: tuple(map(id, _base(op)))):
            first, *rest = group
            count = sum(op.count if isinstance(op, Repeat) else 1 for op in (first, *rest))
            yield self._repeat(_base(first), count) if rest else first


def _base(op: Op) -> tuple[Op, ...]:
    return op.ops if isinstance(op, Repeat) else (op,)


def _returns(marks: Sequence[int]) -> list[int]:
    """For each place, the next one that has the same mark, or else the end."""
    returns = [len(marks)] * len(marks)
    last_seen: dict[int, int] = {}
    for at, mark in enumerate(marks):
        if mark in last_seen:
            returns[last_seen[mark]] = at
        last_seen[mark] = at
    return returns


def _longest_run(marks: Sequence[int], returns: Sequence[int], start: int) -> tuple[int, int]:
    """The period and the count of the longest run that begins at `start`. A lone mark is a run of (1, 1)."""
    best_period = best_count = 1
    again, size = start, len(marks)
    for _ in range(PERIODS_TRIED):
        again = returns[again]
        period = again - start
        if again + period > size:
            break
        if period % best_period == 0 and period < best_period * best_count:
            continue  # this is the best run over again, in longer strides
        end = again
        while end < size and marks[end] == marks[end - period]:
            end += 1
        count = (end - start) // period
        if count > 1 and period * count > best_period * best_count:
            best_period, best_count = period, count
    return best_period, best_count
