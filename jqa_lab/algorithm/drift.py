"""Watching M for change, by playing the same few circuits again and again."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from jqa_drivers.arrays import Reals
from jqa_drivers.unitaries import haar
from jqa_lab.algorithm.bench import Bench, Label
from jqa_sessions.history import WITNESS
from jqa_sessions.plan import Plan, measure
from jqa_sessions.records import Acquisition, Drift, Notice, Request
from jqa_sessions.summary import with_error

CIRCUITS = 4
FALSE_ALARM = 1e-4
LEAST_ANGLE = 1e-6


class Witness:
    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._looked_at = bench.history.shots
        self._reported = 0.0

    def begin(self) -> Plan[None]:
        """Take the reference, or on a resume compare with it. What was learnt of another M is set aside."""
        history, lines = self._bench.history, self._bench.traits.lines
        pulses = [
            pulse for seen in history.witnesses for pulse in seen.request.circuit.before + seen.request.circuit.after
        ]
        if not history.witnesses or any(pulse[:2] not in lines and pulse[1::-1] not in lines for pulse in pulses):
            rewired = bool(history.witnesses)
            if seen := (yield from self._look(self._fresh_requests())):
                yield Drift(seen[0].request.group, seen[0].request.group, 0.0, 0.0, significant=rewired, afresh=True)
            if rewired:
                yield Notice("The couplings have changed, so M cannot be compared with before. τ is measured afresh.")
        elif seen := (yield from self._look(self._same_requests())):
            drift = estimate_drift(history.witnesses, seen)
            yield replace(drift, afresh=drift.significant)
            if drift.significant:
                yield Notice(
                    f"M, or the bench, has changed since this session was last run, by {_size(drift)}. "
                    "The run goes on from the old frame, and measures τ and the eigenphases afresh."
                )

    def check(self, *, only_if_due: bool = False) -> Plan[None]:
        history, effort = self._bench.history, self._bench.effort
        is_due = history.shots - self._looked_at > 40 * CIRCUITS * effort.spend(effort.witness_shots)
        if (
            history.witnesses
            and (is_due or not only_if_due)
            and (seen := (yield from self._look(self._same_requests())))
        ):
            drift = estimate_drift(history.witnesses, seen)
            yield drift
            if drift.significant and drift.angle > 1.25 * self._reported:
                self._reported = drift.angle
                yield Notice(
                    f"M, or the bench, has drifted by {_size(drift)} during the run. The error bars leave that out."
                )

    def _look(self, requests: list[Request]) -> Plan[list[Acquisition]]:
        if sum(request.circuit.shots for request in requests) > self._bench.effort.shots_left:
            return []
        seen = yield from measure(requests)
        self._looked_at = self._bench.history.shots
        return seen

    def _fresh_requests(self) -> list[Request]:
        bench, rng, requests = self._bench, np.random.default_rng(0), []
        group, levels = bench.new_group(), range(bench.dimension) if bench.effort.reads_all else [bench.level]
        for number in range(CIRCUITS):
            state, target = haar(bench.dimension, rng)[0], haar(bench.dimension, rng)[0]
            after, read = bench.compiler.watch(target, bench.level), {level: level for level in levels}
            requests += bench.requests(Label(WITNESS, group, number), state, after, read, bench.effort.witness_shots)
        return requests

    def _same_requests(self) -> list[Request]:
        effort, group = self._bench.effort, self._bench.new_group()
        shots, copies = effort.split(effort.witness_shots)
        first = {seen.request.prepared: seen.request for seen in self._bench.history.witnesses}
        return [replace(old, group=group, circuit=replace(old.circuit, shots=shots)) for old in first.values()] * copies


def estimate_drift(before: list[Acquisition], after: list[Acquisition]) -> Drift:
    """The root of a frequency has the same noise whatever its value, and moves by an angle when the state does."""
    then, now = _pooled(before), _pooled(after)
    chi2, dof, noise = 0.0, 0, []
    for number in then.keys() & now.keys():
        roots = [np.sqrt((counts + 0.25) / (counts + 0.25).sum()) for counts in (then[number], now[number])]
        noise.append(sum(0.25 / max(counts.sum(), 1) for counts in (then[number], now[number])))
        chi2 += float(np.sum((roots[0] - roots[1]) ** 2)) / noise[-1]
        dof += len(roots[0]) - 1
    # Of a state's 2(d - 1) directions, each degree of freedom shows one.
    scale = float(np.mean(noise)) * 2 * (len(before[0].counts) - 3) / dof
    angle = math.sqrt(max(chi2 - dof, 0) * scale)
    # Shot noise, and the scatter that comes of seeing only some directions.
    error = math.sqrt(scale + angle**2 / (2 * dof))
    significant = bool(chdtrc(dof, chi2) < FALSE_ALARM and angle > LEAST_ANGLE)
    return Drift(before[0].request.group, after[0].request.group, angle, error, significant, afresh=False)


def _pooled(acquisitions: Iterable[Acquisition]) -> dict[int, Reals]:
    """Each circuit's counts on the levels read; the others, if there are any, count as one."""
    pooled: dict[int, list[Reals]] = defaultdict(list)
    for acquisition in acquisitions:
        read = np.maximum(acquisition.counts[list(acquisition.request.circuit.read)], 0)
        rest = [max(acquisition.kept - read.sum(), 0)] if len(read) < len(acquisition.counts) - 2 else []
        pooled[acquisition.request.prepared].append(np.append(read, rest))
    return {number: np.sum(counts, axis=0) for number, counts in pooled.items()}


def _size(drift: Drift) -> str:
    return f"{with_error(drift.angle, drift.angle_error)} rad"
