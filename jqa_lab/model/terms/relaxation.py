"""While pulses play, the qudit jumps from level to level, and each coherence decays at a rate of its own."""

from collections.abc import Iterator
from itertools import combinations, permutations

from jqa_lab.model.bench import Scope
from jqa_lab.model.parameters import Parameters
from jqa_lab.model.term import Coupling, Quantity, Term, selecting
from jqa_lab.model.trains import Trains


class Relaxation(Term):
    def __init__(self, parameters: Parameters, scope: Scope, device: int) -> None:
        self.device, d = device, scope.dimension
        jumps, pairs = list(permutations(range(d), 2)), list(combinations(range(d), 2))
        self._subjects = [f"{before} to {after}" for before, after in jumps], [f"{q}-{p}" for p, q in pairs]
        self._transfer = parameters.add("relaxation", self._subjects[0], device, usual=0.003, least=0.1)
        self._dephasing = parameters.add("decoherence", self._subjects[1], device, usual=0.01, least=0.1)
        self._jumps = selecting([after * d + before for before, after in jumps], d * d)
        self._pairs = selecting([p * d + q for p, q in pairs], d * d) + selecting([q * d + p for p, q in pairs], d * d)

    def couplings(self, trains: Trains) -> Iterator[Coupling]:
        yield trains.on_every_train("transfer", self._transfer, self._jumps)
        yield trains.on_every_train("dephasing", self._dephasing, self._pairs)

    def quantities(self) -> Iterator[Quantity]:
        blocks = {"relaxation": self._transfer, "dephasing": self._dephasing}
        for (kind, block), subjects in zip(blocks.items(), self._subjects, strict=True):
            for place, subject in enumerate(subjects, block.first):
                yield Quantity(kind, subject, {place: 1.0}, is_always_listed=False)
