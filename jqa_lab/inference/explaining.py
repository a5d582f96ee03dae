"""M's error in terms of its intended pulses: how they are written, how the bench plays any pulse, and their own faults.

A pulse has two faults: its angle is too large by a fraction, and its axis by some rad. Two sparse fits find them. One
takes the list to M, and finds faults of playing. The other takes the list to the gate, and finds faults of writing.
"""

import math
from collections.abc import Iterator
from functools import reduce
from itertools import groupby
from typing import NamedTuple

import numpy as np

from jqa_core.arrays import Complexes, Reals
from jqa_core.circuit import unitary_of
from jqa_core.explanation import Cause, Explanation, Fault
from jqa_core.records import SEEN
from jqa_lab.inference.played import STEP, Played, Pulses, bench_slopes, infidelity, small_change
from jqa_lab.inference.posterior import Posterior
from jqa_lab.inference.sparse import Selection, sparsest
from jqa_lab.model.generators import distance
from jqa_lab.model.model import Model

KINDS = ("length", "phase")
SAME = 1e-7
"""An infidelity that comes of rounding the numbers in a list or a file."""
UNRELATED = 0.5
"""With more infidelity than this, the pulses are no description of M."""


class _Bench(NamedTuple):
    """Without a model, the bench is perfect."""

    model: Model | None

    def plays(self, pulses: Pulses, dimension: int) -> Complexes:
        """As at the end of the run. A line that the fit does not know is taken to be perfect."""
        if (model := self.model) is None:
            return unitary_of(pulses, dimension)
        scope = model.terms.scope
        runs = groupby(pulses, lambda pulse: tuple(sorted(pulse[:2])) in scope.lines.pairs)
        clock = scope.span[1] if scope.span else math.nan
        matrices = [
            Played(model, [tuple(run)], clock).unitaries(model)[0] if is_fitted else unitary_of(run, dimension)
            for is_fitted, run in runs
        ]
        return np.asarray(reduce(np.matmul, matrices[::-1]))


class _Search(NamedTuple):
    bench: _Bench
    found: Selection
    spread: Reals
    """The covariance of the residuals."""

    @property
    def rank(self) -> tuple[bool, float]:
        """The lower the better. A vague prediction fits anything, which the determinant makes up for."""
        vagueness = float(np.log(np.linalg.eigvalsh(self.spread)[1:]).sum())
        return not self.found.fits, self.found.cost + vagueness + SEEN**2 * (self.bench.model is None)


def explain(posterior: Posterior, pulses: Pulses, gate: Complexes) -> Explanation | None:
    """None if M is nothing like these pulses."""
    model, covariance, d = posterior.model, posterior.covariance, len(gate)
    fitted, perfect, written = _Bench(model), _Bench(None), unitary_of(pulses, d)
    ending = _final_phases(written, gate, model.unitary)
    unitary, wanted = ending.conj().T @ model.unitary, ending.conj().T @ gate
    if infidelity(written, unitary) > UNRELATED:
        return None

    played = fitted.plays(pulses, d)
    of_bench = bench_slopes(lambda other: small_change(played, _Bench(other).plays(pulses, d)), model)
    of_m = np.zeros_like(of_bench)
    of_m[:, : d * d] = np.eye(d * d) - np.outer(np.eye(d), np.eye(d)) / d
    spread_of_m, spread_of_bench, spread_between = (s @ covariance @ s.T for s in (of_m, of_bench, of_m - of_bench))

    def best(target: Complexes, spread_when_fitted: Reals) -> _Search:
        benches = (fitted, spread_when_fitted), (perfect, spread_of_m)
        return min((_search(pulses, target, *each) for each in benches), key=lambda search: search.rank)

    playing, causes, faults = best(unitary, spread_between), list[Cause](), list[Fault]()
    if (slip := infidelity(wanted, written)) > SAME:
        causes.append(Cause("written", slip, 0.0))
        if slip < UNRELATED and (writing := best(wanted, spread_of_m + spread_of_bench)).found.fits:
            faults += _faults(writing.found, is_written=True)
    if playing.bench is fitted:
        causes.append(Cause("bench", *_loss(written, played, spread_of_bench)))
        causes += [Cause("written_and_bench", *_loss(wanted, played, spread_of_bench))] * (slip > SAME)

    found, actual = playing.found, _with(pulses, playing.found.values)
    sound, faulty = playing.bench.plays(pulses, d), playing.bench.plays(actual, d)
    slopes = _slopes(pulses, found.values, d)
    if found.rivals:
        causes.append(Cause("faults", *_loss(sound, faulty, slopes @ found.covariance @ slopes.T)))
        faults += _faults(found, is_written=False)
    causes.append(Cause("unexplained", *_loss(faulty, unitary, _left_of(playing.spread, slopes[:, [*found.rivals]]))))
    lines = model.terms.scope.lines.pairs
    return Explanation(
        pulses,
        tuple(causes),
        tuple(faults),
        is_complete=found.fits,
        feels_the_bench=playing.bench is fitted,
        ends_with_phases=infidelity(ending, np.eye(d, dtype=complex)) > SAME,
        unfitted=tuple(place for place, pulse in enumerate(pulses) if tuple(sorted(pulse[:2])) not in lines),
    )


def _final_phases(written: Complexes, gate: Complexes, unitary: Complexes) -> Complexes:
    """Those that end the gate, or else the identity. Many benches make them by shifting all later pulses' axes."""
    phases = np.diag(np.exp(1j * np.angle((gate @ written.conj().T).diagonal())))
    ended = phases @ written
    has_them = infidelity(gate, ended) < SAME and infidelity(unitary, ended) < infidelity(unitary, written)
    return phases if has_them else np.eye(len(gate), dtype=complex)


def _search(pulses: Pulses, target: Complexes, bench: _Bench, spread: Reals) -> _Search:
    d, whitening = len(target), _whitening(spread)

    def linearized(values: Reals) -> tuple[Reals, Reals]:
        residuals = _change(bench.plays(_with(pulses, values), d), target)
        return whitening @ residuals, whitening @ _slopes(pulses, values, d)

    return _Search(bench, sparsest(linearized, len(KINDS) * len(pulses)), spread)


def _with(pulses: Pulses, faults: Reals) -> Pulses:
    return tuple(
        pulse._replace(angle=pulse.angle * (1 + length), axis=pulse.axis + phase)
        for pulse, (length, phase) in zip(pulses, faults.reshape(-1, 2).tolist(), strict=True)
    )


def _slopes(pulses: Pulses, faults: Reals, d: int) -> Reals:
    """How each fault changes the unitary of the whole list, on a perfect bench."""
    earlier, changes = np.eye(d, dtype=complex), []
    for intended, pulse in zip(pulses, _with(pulses, faults), strict=True):
        longer = pulse._replace(angle=pulse.angle + STEP * intended.angle)
        changed = [unitary_of([each], d) @ earlier for each in (longer, pulse._replace(axis=pulse.axis + STEP))]
        pulse.turn(earlier)
        changes += [earlier.conj().T @ each for each in changed]
    return small_change(np.eye(d, dtype=complex), np.array(changes)).T / STEP


def _faults(found: Selection, *, is_written: bool) -> Iterator[Fault]:
    """A fault of writing is the opposite of the change that takes the list to the gate."""
    for place, others in found.rivals.items():
        value, error = float(found.values[place]), math.sqrt(found.covariance[place, place])
        if is_written:
            length = 1.0 if place % 2 else 1 + value
            value, error = -value / length, error / length**2
        rivals = tuple((other // 2, KINDS[other % 2]) for other in others)
        yield Fault(place // 2, "phase" if place % 2 else "length", value, error, is_written, rivals)


def _change(before: Complexes, after: Complexes) -> Reals:
    one = np.eye(len(before), dtype=complex)
    return distance(before, after, one, one)[0]


def _whitening(spread: Reals) -> Reals:
    """To independent residuals of unit variance. The overall phase has no variance, and is left out."""
    variances, directions = np.linalg.eigh(spread)
    return np.asarray((directions[:, 1:] / np.sqrt(variances[1:])).T)


def _left_of(spread: Reals, slopes: Reals) -> Reals:
    """The covariance of the residuals, once numbers with these slopes have been fitted."""
    whitened = _whitening(spread) @ slopes
    return np.asarray(spread - slopes @ np.linalg.pinv(whitened.T @ whitened) @ slopes.T)


def _loss(before: Complexes, after: Complexes, spread: Reals) -> tuple[float, float]:
    """The infidelity between two unitaries and its error, less what the noise of their difference adds on average."""
    d, change, square = len(before), _change(before, after), float(np.sum(spread**2))
    variance = 4 * max(float(change @ spread @ change) - square, 0.0) + 2 * square
    return infidelity(before, after) - float(spread.trace()) / d, math.sqrt(variance) / d
