"""One fit of M and the bench to all the rows since the last jump."""

import math
from collections.abc import Sequence
from copy import copy

import numpy as np

from jqa_core.arrays import Complexes
from jqa_core.circuit import LOST, Pair
from jqa_core.records import Acquisition, Fit
from jqa_lab.inference import rivals
from jqa_lab.inference.dataset import Dataset
from jqa_lab.inference.doubts import PROOF, Doubt, doubts_of
from jqa_lab.inference.likelihood import Likelihood
from jqa_lab.inference.mirror import mirror_of
from jqa_lab.inference.misfit import Misfit
from jqa_lab.inference.posterior import Posterior
from jqa_lab.inference.prior import Guess, Prior
from jqa_lab.inference.solver import Solution, solve
from jqa_lab.inference.start import Amplitudes
from jqa_lab.model.bench import Scope
from jqa_lab.model.generators import distance
from jqa_lab.model.hardware import Hardware, Lines
from jqa_lab.model.model import Model, Terms
from jqa_lab.model.terms import bench_of
from jqa_lab.model.terms.readout import way_of_reading

FULL_MODEL_LEVELS = 4
"""Up to this dimension, the fit turns to density matrices once there is noise whose shape they could tell."""
USUAL_NOISE = 0.02
"""M's infidelity, before any fit."""
WORSE = 3.0
"""A misfit that has grown by this factor since the last fit may come of a false minimum, or of a jump."""


class Fitter:
    """Each fit begins where the last one ended. `lines` and `reads` are those that circuits to come may use."""

    def __init__(
        self,
        hardware: Hardware,
        frame: Complexes,
        guess: Guess | None = None,
        lines: frozenset[Pair] = frozenset(),
        reads: frozenset[int | None] = frozenset(),
    ) -> None:
        self._hardware, self._frame, self._guess, self._lines, self._reads = hardware, frame, guess, lines, reads
        self.resumes: Sequence[int] = ()
        """The shots at which the session was taken up again."""
        self.prefers_full = False
        """Whether to use the full model, where the qudit is small enough."""
        self.expected: Complexes | None = None
        """It is tried as a start, and picks among minima that fit alike. The fit does not lean toward it."""
        self._last: Posterior | None = None
        self._recorded: Fit | None = None
        self._since, self._jumps = 0, list[Doubt]()

    def begin_at(self, fit: Fit) -> None:
        """Circuits that repeat M have many minima, and a recorded fit knows which is the true one."""
        self._recorded, self.prefers_full = fit, self.prefers_full or fit.noise_model == "full"
        if fit.first_shot:
            self._jumps = [Doubt("jump", "", math.inf, np.zeros(0), math.nan, fit.first_shot)]

    def fit(self, acquisitions: Sequence[Acquisition], *, afresh: bool = False) -> Posterior:
        """With `afresh`, all unitaries are searched for a better start than the last fit."""
        first = max([self._last_change_of_bench(acquisitions), *(jump.shot for jump in self._jumps)])
        if first > self._since and _uses_m(acquisitions, first, math.inf):
            self._leave_behind(acquisitions, first)
        acquisitions, before = (
            [seen for seen in acquisitions if seen.shots > self._since or not self._since],
            copy(self),
        )
        posterior = self.fit_rows(Dataset.of(acquisitions, self._hardware.dimension), afresh=afresh)
        seen = sorted((doubt for doubt in posterior.doubts if doubt.is_seen), key=lambda doubt: -doubt.strength)
        jump = before._gross_jump(acquisitions, posterior) or next((one for one in seen[:1] if one.shot), None)
        if jump is None or not (_uses_m(acquisitions, 0, jump.shot) and _uses_m(acquisitions, jump.shot, math.inf)):
            return posterior
        self._jumps, self._last = [*self._jumps, jump], before._last or self._last
        return self.fit(acquisitions)

    def fit_rows(self, data: Dataset, *, afresh: bool = False) -> Posterior:
        solution, doubts = self._best(data, afresh)
        posterior = Posterior(solution)
        if not self._uses_the_full_model(data) and (posterior.budget.is_seen or not solution.passes):
            self.prefers_full = True
            if self._uses_the_full_model(data):
                self._last = posterior
                solution, doubts = self._best(data, afresh=False)
        self._last = Posterior(solution, [*doubts, *doubts_of(solution, self.resumes)], self._jumps)
        self._frame = self._last.frame
        return self._last

    def _best(self, data: Dataset, afresh: bool) -> tuple[Solution, list[Doubt]]:
        terms, last = Terms(self._scope(data)), self._last
        likelihood = Likelihood(data, terms)
        prior = Prior(terms, self._guess, last.solution.prior.variances if last else {})
        start, *others = self._starts(data, terms)
        if last or self._recorded:
            found = [solve(likelihood, prior, last.solution.misfit if last else Misfit(data.dimension), start)]
        else:
            found = rivals.climb(likelihood, prior, [start, *others])
        # Rows that are predicted on the wrong fringe look like a flaw of the bench, or like noise that blurs them.
        is_blurred = Posterior(found[0]).budget.is_seen and not (last and last.budget.is_seen)
        if afresh or is_blurred or self._is_worse(found[0]):
            found += rivals.afresh(likelihood, Prior(terms, self._guess, {}), start)
        best = rivals.best_of(found)[0]
        best, doubts = rivals.best_of([*found, *rivals.neighbours(best), *rivals.aliases(best)], self.expected)
        if (mirror := mirror_of(data)) is None:
            return best, doubts
        if (gate := self.expected) is None:
            return best, [*doubts, rivals.mirror_doubt(best, mirror)]
        if abs(np.vdot(gate, image := mirror(best.model.unitary))) > abs(np.vdot(gate, best.model.unitary)):
            return rivals.climb(likelihood, prior, [Model.of(terms, image)])[0], doubts
        return best, doubts

    def _is_worse(self, solution: Solution) -> bool:
        if solution.passes and solution.status == "converged":
            return False
        if self._last is None or self._last.solution.passes:
            return True
        data = solution.residuals.data
        return bool(self._last.solution.misfit.worth(data).sum() > WORSE * solution.misfit.worth(data).sum())

    def _starts(self, data: Dataset, terms: Terms) -> list[Model]:
        if self._last is not None:
            return [self._last.model.under(terms)]
        if (fit := self._recorded) is not None:
            return [Model.of(terms, fit.unitary, dict(zip(fit.names, fit.values.tolist(), strict=True)))]
        amplitudes, rng = Amplitudes(data), np.random.default_rng(len(data))
        if (guess := self._guess) is None:
            tried = [*([] if self.expected is None else [self.expected]), np.eye(data.dimension, dtype=complex)]
            return [Model.of(terms, unitary) for unitary in amplitudes.several(rng, tried)]
        lasting = {name for b in terms.parameters.blocks if b.is_lasting for name in terms.parameters.names[b.columns]}
        known = {name: value for name, value in zip(guess.names, guess.values.tolist(), strict=True) if name in lasting}
        return [Model.of(terms, amplitudes.search_phases(rng, guess.frame, guess.phases), known)]

    def _scope(self, data: Dataset) -> Scope:
        reads = {way_of_reading(row.read) for row in data.rows} | (set() if data.reads_unasked else self._reads)
        return Scope(
            Lines(self._hardware, data.lines() | self._lines),
            data.benches,
            frozenset(reads),
            self._frame,
            loses_shots=bool(data.counts[:, LOST].any()),
            is_light=data.is_light,
            is_full=self._uses_the_full_model(data),
            noise=self._noise(),
            span=(data.clock.min(), data.clock.max()) if data.is_timed else None,
            gates=data.named_gates(),
        )

    def _noise(self) -> float:
        if self._last is not None:
            return abs(self._last.budget.infidelity) + self._last.budget.error
        fit = self._recorded
        return abs(fit.infidelity) + fit.infidelity_error if fit and fit.noise_model else USUAL_NOISE

    def _uses_the_full_model(self, data: Dataset) -> bool:
        return self.prefers_full and data.dimension <= FULL_MODEL_LEVELS and not data.is_light

    def _last_change_of_bench(self, acquisitions: Sequence[Acquisition]) -> int:
        """The last shot before a new calibration, if the rows on either side cannot share a fit."""
        d, latest = self._hardware.dimension, {seen.device: seen.calibration for seen in acquisitions}
        others = (seen for seen in acquisitions if seen.calibration is not latest[seen.device])
        names = {device: bench_of(calibration, d).name for device, calibration in latest.items()}
        return max((s.shots for s in others if bench_of(s.calibration, d).name != names[s.device]), default=0)

    def _leave_behind(self, acquisitions: Sequence[Acquisition], shot: int) -> Posterior | None:
        """What the rows up to this shot say becomes the guess for those after it."""
        earlier = None
        if _uses_m(acquisitions, self._since, shot):
            rows = [seen for seen in acquisitions if self._since < seen.shots <= shot]
            earlier = copy(self).fit_rows(Dataset.of(rows, self._hardware.dimension))
        self._guess, self._since, self._last = earlier.as_guess() if earlier else None, shot, None
        self._recorded = self._recorded if self._recorded and self._recorded.shots > shot else None
        return earlier

    def _gross_jump(self, acquisitions: Sequence[Acquisition], joint: Posterior) -> Doubt | None:
        """A jump so large that slopes cannot show it. It is sought where the last fit stops describing the rows."""
        solution, data = joint.solution, joint.data
        if not (data.is_timed and self._is_worse(solution) and (self._last or self._recorded)):
            return None
        order, chi = np.argsort(data.clock), solution.evaluation.likelihood.at(self._starts(data, joint.model.terms)[0])
        excess = np.log1p(chi.chi_squares.values)[order]
        sums, counts = (excess - excess.mean()).cumsum()[:-1], np.arange(1, len(order))
        last = int(np.argmin(sums / np.sqrt(counts * counts[::-1])))
        shot = math.ceil(data.clock[order][last : last + 2].mean())
        if not _uses_m(acquisitions, shot, math.inf) or (earlier := self._leave_behind(acquisitions, shot)) is None:
            return None
        later = self.fit_rows(Dataset.of([seen for seen in acquisitions if seen.shots > shot], data.dimension))
        strength = earlier.solution.log_evidence + later.solution.log_evidence - solution.log_evidence
        if not (strength > PROOF and earlier.solution.misfit.of_a_search() <= solution.misfit.of_a_search()):
            return None
        levels = np.eye(data.dimension, dtype=complex)
        apart = distance(earlier.model.unitary, later.model.unitary, levels, levels)[0]
        return Doubt("jump", "gross", strength, np.zeros(0), math.sqrt(apart @ apart / data.dimension), shot)


def _uses_m(acquisitions: Sequence[Acquisition], first: float, last: float) -> bool:
    return any(first < seen.shots <= last and seen.request.circuit.repeats and seen.kept > 0 for seen in acquisitions)
