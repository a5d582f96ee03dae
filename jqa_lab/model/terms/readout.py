"""A level may be read as another, be detected less well than others, or be lost. Each way of reading has its own."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from jqa_core.arrays import Reals
from jqa_core.records import Finding
from jqa_lab.model.bench import Scope
from jqa_lab.model.parameters import Parameters, Slopes
from jqa_lab.model.term import Back, Known, Quantity, Term

if TYPE_CHECKING:
    from jqa_lab.model.batch import Batch

BRIGHT_CONFUSION = 0.03
"""Where one level is read, missing it has other causes than seeing it by mistake, and so a prior of its own."""
LEAST_EFFICIENCY = 1e-3


class _Way:
    """Of reading one `level`, or with None, of reading several."""

    def __init__(self, parameters: Parameters, scope: Scope, device: int, level: int | None) -> None:
        d, name = scope.dimension, "all" if level is None else f"only {level}"
        self.perfect = np.eye(d) if level is None else np.eye(2)[(np.arange(d) != level).astype(int)]
        """True level by outcome."""
        wrong = np.argwhere(self.perfect == 0).tolist()
        self.changes = np.zeros((1 + len(wrong), *self.perfect.shape))
        """What the common misreading, and then each single confusion, adds to that."""
        self.changes[0] = (np.ones((d, d)) - d * np.eye(d)) / (d - 1) @ self.perfect
        for number, (true, seen) in enumerate(wrong, 1):
            self.changes[number, true] = np.eye(self.perfect.shape[1])[seen] - self.perfect[true]
        levels, bright = [f"{name},{j}" for j in range(d)], np.array([true == level for true, _ in wrong])
        self.efficiency = parameters.add("efficiency", levels, device, usual=0.2, least=0.01)
        self.misread = parameters.add("misread", [name], device, fixed=0.1, may_jump=True)
        subjects = [f"{name},{true},{seen}" for true, seen in wrong]
        self.confusion = parameters.add(
            "confusion", subjects, device, fixed=BRIGHT_CONFUSION * bright, usual=0.05 / d**0.5, least=0.01
        )
        self.columns = slice(self.misread.first, self.confusion.columns.stop)
        self.loss = parameters.add("loss", [name] * scope.loses_shots, device, mean=0.05, fixed=0.5, may_jump=True)
        self.uneven_loss = parameters.add("uneven_loss", levels * scope.loses_shots, device, usual=0.05)


class Readout(Term):
    def __init__(self, parameters: Parameters, scope: Scope, device: int) -> None:
        self.device, self._loses_shots = device, scope.loses_shots
        self._ways = {level: _Way(parameters, scope, device, level) for level in sorted(scope.reads, key=str)}
        self._pulse_loss = parameters.add("pulse_loss", [""] * scope.loses_shots, device, usual=0.003)

    def observe(self, values: Reals, batch: "Batch", populations: Reals) -> tuple[Reals, Back]:
        key = way_of_reading(batch.read)
        way, merge = self._ways[key], batch.outcomes if key is None else np.eye(2)
        changes = way.changes @ merge
        confusion = way.perfect @ merge + np.tensordot(values[way.columns], changes, 1)
        efficiency = np.maximum(1 + values[way.efficiency.columns], LEAST_EFFICIENCY)
        survival, kept = np.ones((len(populations), 1)), np.ones(len(efficiency))
        if self._loses_shots:
            survival = np.exp(np.minimum(-values[self._pulse_loss.first] * batch.pulses, 1.0))[:, None]
            kept -= values[way.loss.first] + values[way.uneven_loss.columns]
        arrived = populations * survival * kept
        rates = arrived * efficiency @ confusion
        if self._loses_shots:
            rates = np.column_stack([rates, 1 - arrived.sum(axis=1)])
        total = np.maximum(rates.sum(axis=1, keepdims=True), LEAST_EFFICIENCY)
        rates = rates / total

        def back(pulls: Reals, slopes: Slopes) -> Reals:
            pulls = (pulls - pulls @ rates[..., None]) / total[:, None]
            read = pulls[..., : confusion.shape[1]]
            by_entry = (arrived * efficiency)[:, None, :, None] * read[:, :, None]
            by_change = (by_entry.reshape(*read.shape[:2], -1) @ changes.reshape(len(changes), -1).T).T
            slopes.add(way.misread, by_change[:1])
            slopes.add(way.confusion, by_change[1:])
            by_level = read @ confusion.T
            slopes.add(way.efficiency, (by_level * arrived[:, None]).T)
            by_arrival = by_level * efficiency
            if self._loses_shots:
                by_arrival -= pulls[..., -1:]
                by_loss = -(by_arrival * (populations * survival)[:, None]).T
                slopes.add(way.uneven_loss, by_loss)
                slopes.add(way.loss, by_loss.sum(axis=0, keepdims=True))
                slopes.add(self._pulse_loss, np.tensordot(kept, by_loss, 1)[None] * batch.pulses)
            return np.asarray(by_arrival * (survival * kept)[:, None])

        return rates, back

    def quantities(self) -> Iterator[Quantity]:
        if self._loses_shots:
            yield Quantity("pulse_loss", "", {self._pulse_loss.first: 1.0}, is_always_listed=False)

    def findings(self, known: Known) -> Iterator[Finding]:
        def finding(kind: str, subject: str, way: _Way, weights: Reals, perfect: float = 0.0) -> Finding:
            value, error = known.sum(dict(enumerate(weights, way.columns.start)))
            return Finding(self.device or 0, kind, subject, 100 * (perfect + value), 100 * error, "%")

        yield from super().findings(known)
        options = []
        for level, way in self._ways.items():
            wrong = -np.sum(way.changes * way.perfect, axis=2)
            # Where one level is read, misses of the others go unseen, and only that level's own count.
            options.append(finding("misread", "", way, wrong.mean(axis=1) if level is None else wrong[:, level]))
        yield min(options, key=lambda option: option.error)
        if (whole := self._ways.get(None)) is not None and known.is_seen(whole.confusion):
            for (true, seen), perfect in np.ndenumerate(whole.perfect):
                yield finding("confusion", f"{true} as {seen}", whole, whole.changes[:, true, seen], perfect)


def way_of_reading(read: tuple[int, ...]) -> int | None:
    return read[0] if len(read) == 1 else None
