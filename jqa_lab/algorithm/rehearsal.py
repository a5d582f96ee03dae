"""A whole run in one round: it is rehearsed on the gate that is expected, and all its circuits are asked for at once.

The rehearsal's counts are made up, and serve only to choose circuits. None of them reaches a record or a result.
"""

from dataclasses import replace

import numpy as np

from jqa_core.arrays import Complexes
from jqa_core.circuit import unitary_of
from jqa_core.records import Acquisition, Request
from jqa_lab.algorithm import stages
from jqa_lab.algorithm.context import Context
from jqa_lab.algorithm.goal import goal_of
from jqa_lab.inference.fitting import Fitter

MOST_STAGES, GAIN = 4, 6.0
"""Each stage of the rehearsal lowers the goal's variance by up to this factor."""
RESERVE = 3.0
"""The circuits get so many times the shots that the rehearsal needed. The real M and bench will be off their aim."""
CONTRAST, CONTRAST_A_USE = 0.9, 0.99


def rehearsed(context: Context, fitter: Fitter, gate: Complexes) -> list[Request]:
    settings, left = context.settings, context.effort.shots_left / 2 / RESERVE
    rng, seen = np.random.default_rng(0), list[Acquisition]()
    requests = stages.opening(context, 1.0)
    for stages_left in reversed(range(MOST_STAGES + 1)):
        for request in requests:
            seen.append(_imagined(request, gate, seen[-1].shots if seen else 0, rng))
        if not (requests and stages_left):
            break
        posterior = fitter.fit(seen)
        goal = goal_of(settings, context.traits, posterior)
        if goal.shortfall <= 1:
            break
        fraction = 1 / min(1.2 * goal.shortfall, GAIN if stages_left > 1 else np.inf)
        requests = stages.designed(context, posterior, goal.weights(), fraction, (0, max(left - seen[-1].shots, 1)))
    scale = min(RESERVE, context.effort.shots_left / max(seen[-1].shots, 1)) if seen else 0.0
    planned = []
    for request in (seen[n].request for n in rng.permutation(len(seen))):
        each, copies = context.effort.split(scale * request.circuit.shots)
        planned += [replace(request, circuit=replace(request.circuit, shots=each))] * copies
    return planned


def _imagined(request: Request, gate: Complexes, shots_before: int, rng: np.random.Generator) -> Acquisition:
    circuit, d = request.circuit, len(gate)
    ket = unitary_of(circuit.before, d)[:, circuit.start]
    if circuit.repeats:
        ket = gate @ np.linalg.matrix_power(unitary_of(circuit.between, d) @ gate, circuit.repeats - 1) @ ket
    contrast = CONTRAST * CONTRAST_A_USE**circuit.repeats
    rates = contrast * np.abs(unitary_of(circuit.after, d) @ ket) ** 2 + (1 - contrast) / d
    counts, read = np.zeros(d + 2), list(circuit.read)
    counts[read] = rng.multinomial(circuit.shots, rates / rates.sum())[read]
    counts[d] = circuit.shots - counts.sum()
    return Acquisition(request, 0, circuit.shots, counts, shots=shots_before + circuit.shots)
