"""The circuits that a stage may choose from: searches, fringes, echoes and surveys of the lines.

Each is aimed. It watches the predicted state plus an orthogonal one, where its rate is a half and the slope steepest.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, compress, permutations

import numpy as np

from jqa_core.arrays import Complexes, Flags, Reals
from jqa_core.circuit import Circuit, Pair, Pulse
from jqa_lab.algorithm.context import Context
from jqa_lab.inference.correction import corrected
from jqa_lab.inference.design import Design

ONCE, POWERS, ECHO, LINES, CONTRAST = "amplified", "powers", "echo", "lines", "contrast"
MOST_INFIDELITY = 0.18
"""The fit must predict a circuit's state to within this infidelity. With 0.3, fits find false minima."""
MOST_SPREAD = 0.35
"""The largest variance of any one level's phase. A state of many levels can hide a large error there."""
MOST_SURVEY_SPREAD = 0.45
"""The variance of the phase of each single survey's fringe, since one survey alone may decide a line's gain."""
MOST_BLUR = 0.2
"""Past this, the model's account of dephasing is too rough, and the circuit teaches little anyway."""
PROBES = 6
"""Random states on which each length of circuit is tried."""
MOST_GROWTH = 8
"""Circuits that are more than so many times as long as any so far are not even tried."""
RUNGS_OFFERED = 2
"""A stage chooses among so many of the longest lengths that the fit can predict. Shorter ones teach less."""
LONGEST_SURVEY, SURVEY_A_USE = 96, 6
"""The most pulses in a survey, in all or for each use of M, whichever is more. An echo plays a line that often."""
AIMING_STEPS = 2
"""The pulses of an echo are corrected for the bench's errors so many times. The first step does most."""
FRINGES = 16
"""Each eigenvector takes part in about so many fringes of a stage."""
SHORT_BASIS = 5
"""Up to this dimension, reading a whole basis takes hardly more pulses than a search."""
ECHO_TRAINS = 8
"""A stage undoes M in so many ways. With one, a flaw of the pulses would pass for a part of M, and leave no trace."""
ECHO_FORESIGHT, SURVEY_FORESIGHT, BLUR_FORESIGHT = 0.25, 1.2, 0.1
"""Weights beside the goal, for opening the way to longer echoes. A choice that looks one stage ahead is too timid."""


@dataclass(frozen=True)
class Candidate:
    purpose: str
    circuit: Circuit
    """At first without its last pulses."""
    toward: Complexes | None = None
    """The orthogonal state. None for any: then every level is read."""
    ket: Complexes | None = None
    """The predicted state, before the last pulses."""
    all_phases: bool = False
    """Whether to read every level, in the basis that best shows the eigenphases."""
    pair: Pair | None = None
    """For a search: the frame vector that it prepares, and the one that it looks for."""


def ladder(most: int) -> list[int]:
    """1, 2, 3, 4, 6, 8, 12 and so on, up to `most`."""
    rungs = {round(2**n * step) for n in range(most.bit_length()) for step in (1, 1.5)}
    return sorted({1, most, *(rung for rung in rungs if rung < most)})


def random_ket(dimension: int, rng: np.random.Generator) -> Complexes:
    ket = rng.normal(size=dimension) + 1j * rng.normal(size=dimension)
    return np.asarray(ket / np.linalg.norm(ket))


def survey_train(line: Pair, length: int, rng: np.random.Generator, *, back: bool) -> tuple[Pulse, ...]:
    """On and on shows a line's gain. There and back shows its detuning, and the shifts of the other levels."""
    axis, angle = rng.uniform(-math.pi, math.pi), math.pi / rng.choice([2, 3, 4, 8])
    there = Pulse(*line, axis, angle)
    return (there, there._replace(angle=-angle) if back else there) * (length // 2)


class Candidates:
    """With `pairs`, M's entries are measured only by searches of those pairs, as a sweep does it."""

    def __init__(self, context: Context, design: Design, rng: np.random.Generator, pairs: Flags | None) -> None:
        self._context, self._design, self._rng, self._d = context, design, rng, context.dimension
        self._pairs, short = pairs, context.settings.turns_pairs and not context.repeats_searches
        """A short circuit has no more pulses than a search of the paper."""
        traits = context.traits
        windows = context.windows
        self._reads_all = context.effort.reads_all and windows < self._d - 1 and not short and pairs is None
        self._reads_all_phases = context.effort.reads_all and windows < 2 and (self._d <= SHORT_BASIS or not short)
        self._reads_one = not self._reads_all or windows > 1
        may_echo = traits.can_interleave and traits.max_repeats > 1 and not short
        self._echoes = list(filter(None, (self._undoing() for _ in range(ECHO_TRAINS * may_echo))))

    def aimed(self) -> list[Candidate]:
        bodies: list[Candidate] = []
        probes: list[Candidate] = []
        for rungs in self._predictable():
            if rungs[0][0].purpose == LINES:
                probes += [probe for rung in rungs[:1] + rungs[1:][-RUNGS_OFFERED:] for probe in rung]
            else:
                bodies += self._with_m([rung[0].circuit for rung in rungs])
                probes += [probe for rung in rungs for probe in rung]
        contrasts = list(map(self.contrast, probes[::3]))
        contrasts += self._survivals(max(probe.circuit.repeats for probe in probes))
        if self._reads_all:
            probes += [replace(probe, toward=None) for probe in probes[::2]]
        kets = self._design.states([body.circuit for body in bodies])
        bodies = [replace(body, ket=ket) for body, ket in zip(bodies, kets, strict=True)]
        return [*map(self._aim, probes + bodies), *contrasts]

    def contrast(self, candidate: Candidate) -> Candidate:
        """The same circuit, watching the predicted state itself.

        It is read in the same way too. Aimed circuits cannot show the contrast of their own readout, and a fit that is
        left to guess it guesses too high, so that its errors come out too small.
        """
        assert candidate.ket is not None
        level = self._context.level
        after = self._context.compiler.watch(candidate.ket, level)
        read = (level,) if self._design.reads_unasked else candidate.circuit.read
        return Candidate(CONTRAST, replace(candidate.circuit, after=after, read=read), None, candidate.ket)

    def _survivals(self, most_uses: int) -> list[Candidate]:
        """States that are watched after M and without it. The difference shows M's noise.

        Random states show its infidelity, whatever its shape. The eigenvectors show what it adds to τ.
        """
        settings, kets = self._context.settings, [random_ket(self._d, self._rng) for _ in range(PROBES)]
        counts = [0] * self._context.traits.can_omit_unknown + [1]
        if settings.infidelity_error:
            kets += [random_ket(self._d, self._rng) for _ in range(2 * self._d)]
            counts = counts[:-1] + ladder(most_uses)
        elif settings.tau_of == "whole":
            kets = list(self._design.frame.T)
        bodies = [self._body(ket, repeats, False) for ket in kets for repeats in counts]
        states = zip(bodies, self._design.states(bodies), strict=True)
        return [self.contrast(Candidate(CONTRAST, body, None, ket)) for body, ket in states]

    def _predictable(self) -> Iterator[list[list[Candidate]]]:
        """Each ladder of ever longer circuits, as far up as the fit can predict them."""
        ladders = list(self._ladders())
        probes = [probe for rungs in ladders for rung in rungs for probe in rung]
        foreseen, done = self._design.foresee([probe.circuit for probe in probes], self._rng), 0
        is_held_back, surveys = False, []
        for rungs in ladders:
            safe: list[list[Candidate]] = []
            first, done = done, done + sum(map(len, rungs))
            for rung in rungs:
                own = slice(first, first := first + len(rung))
                states = zip(rung, foreseen.errors[own], foreseen.kets[own], strict=True)
                aimed = [replace(probe, toward=error, ket=ket) for probe, error, ket in states]
                is_safe = foreseen.infidelity[own].mean() < MOST_INFIDELITY and foreseen.blur[own].mean() < MOST_BLUR
                is_safe &= foreseen.spreads[own].mean(axis=0).max() < MOST_SPREAD
                if not is_safe and (safe or rung[0].purpose == ECHO):
                    # What the fit cannot predict looks like dephasing to it.
                    is_ignorance = foreseen.least_blur[own].mean() < MOST_BLUR + foreseen.infidelity[own].mean()
                    if rung[0].purpose == LINES and is_ignorance:
                        surveys += [self._aim(probe).circuit for probe in aimed]
                    if rung[0].purpose == ECHO and is_ignorance:
                        is_held_back = True
                        self._open_the_way(aimed, is_blurred=foreseen.blur[own].mean() > MOST_BLUR / 3)
                    break
                if rung[0].purpose == LINES and safe:
                    # A wrong gain moves two levels against each other, so that its fringe runs twice as fast.
                    two = np.sqrt(np.sort(foreseen.spreads[own, : self._d])[:, -2:]).sum(axis=1)
                    aimed = list(compress(aimed, two**2 < MOST_SURVEY_SPREAD))
                safe += [aimed] if aimed else []
            if safe:
                yield safe
        if is_held_back and surveys:
            self._design.look_ahead(surveys, SURVEY_FORESIGHT * len(surveys) / PROBES / (self._d - 1))

    def _open_the_way(self, probes: list[Candidate], *, is_blurred: bool) -> None:
        """These echoes are ruled out by what the fit does not know, and not by the bench."""
        more = self._random(4 * self._d, probes[0].circuit.repeats, True)
        states = zip(more, self._design.states([probe.circuit for probe in more]), strict=True)
        more = [replace(probe, toward=random_ket(self._d, self._rng), ket=ket) for probe, ket in states]
        self._design.look_ahead([self._aim(probe).circuit for probe in probes + more], ECHO_FORESIGHT)
        if is_blurred:
            self._design.look_ahead([self.contrast(probe).circuit for probe in probes], BLUR_FORESIGHT)

    def _ladders(self) -> Iterator[list[list[Candidate]]]:
        traits = self._context.traits
        uses, steps = (MOST_GROWTH * max(int(each), 2) for each in self._design.longest)
        counts = [count for count in ladder(traits.max_repeats) if count <= uses]
        yield [self._random(PROBES, repeats, False) for repeats in counts]
        if self._echoes:
            yield [self._random(PROBES, repeats, True) for repeats in counts[1:]]
        longest = max(LONGEST_SURVEY, SURVEY_A_USE * traits.max_repeats * bool(self._echoes))
        longest = min(longest, steps)
        if traits.can_omit_unknown or self._echoes:
            for line in self._context.compiler.lines:
                yield [
                    [self._survey(line, 2**n, back=bool(back % 2)) for back in range(PROBES)]
                    for n in range(1, longest.bit_length())
                ]

    def _survey(self, line: Pair, length: int, *, back: bool) -> Candidate:
        repeats = int(not self._context.traits.can_omit_unknown)
        body = self._body(random_ket(self._d, self._rng), repeats, False)
        return Candidate(LINES, replace(body, before=body.before + survey_train(line, length, self._rng, back=back)))

    def _with_m(self, rungs: list[Circuit]) -> Iterator[Candidate]:
        """For circuits of these lengths, which are all echoes or all plain powers."""
        model, echo, d = self._design, bool(rungs[0].between), self._d
        vectors, counts = model.frame.T, [rung.repeats for rung in rungs]
        longest = counts[-1 : -2 * RUNGS_OFFERED : -2]
        for repeats in longest if echo else {1, *longest}:
            if self._reads_all:
                yield from self._random(4 * d, repeats, echo)
            if repeats in longest:
                yield from self._fringes(repeats, echo)
        for p, q in permutations(range(d), 2) if self._reads_one else ():
            if self._pairs is not None and not self._pairs[p, q]:
                continue
            # Plain powers add an entry up only until the two eigenvalues are half a turn apart.
            gains = np.abs(np.sin(np.arange(1, counts[-1] + 1) * (model.phases[p] - model.phases[q]) / 2))
            best = 1 + int(np.argmax(gains >= 0.9 * gains.max()))
            for repeats in longest if echo else {1, best}:
                body, phase = self._body(vectors[p], repeats, echo), self._phase()
                for quarter in (1, 1j):
                    yield Candidate(_purpose(body), body, quarter * phase * vectors[q], pair=(p, q))

    def _fringes(self, repeats: int, echo: bool) -> Iterator[Candidate]:
        """For the eigenphases. Fringes that begin at different phases have different errors, which then cancel."""
        model, d = self._design, self._d
        vectors, purpose = model.frame.T, ECHO if echo else POWERS
        turns = np.exp(1j * (1 if echo else repeats) * model.phases)
        for p, q in list(combinations(range(d), 2)) * max(FRINGES // d, 1):
            phase = self._phase()
            body = self._body((vectors[p] + phase * vectors[q]) / math.sqrt(2), repeats, echo)
            yield Candidate(purpose, body, 1j * (turns[p] * vectors[p] - phase * turns[q] * vectors[q]))
        # Every eigenphase is held against the first, so it pays to have more of that eigenvector.
        sizes = np.sqrt(np.append(math.sqrt(d - 1), np.ones(d - 1)) / (d - 1 + math.sqrt(d - 1)))
        for _ in range(2 * FRINGES * self._reads_all_phases):
            ket = model.frame @ (sizes * np.exp(2j * np.pi * self._rng.random(d)))
            yield Candidate(purpose, self._body(ket, repeats, echo), all_phases=True)

    def _all_phases(self, ket: Complexes) -> tuple[Pulse, ...]:
        """To a basis in which a change of any eigenphase moves only the sizes of the amplitudes."""
        frame, d = self._design.frame, self._d
        parts = frame.conj().T @ ket

        def completed(first: Reals) -> Reals:
            basis = np.linalg.qr(np.column_stack([first, self._rng.normal(size=(d, d - 1))]))[0]
            return np.asarray(basis * np.sign(basis[:, 0] @ first))

        directions = frame * np.exp(1j * np.angle(parts)) @ completed(np.abs(parts)) * np.append(1, [1j] * (d - 1))
        return self._context.compiler.analyse(directions @ completed(np.ones(d)).T).pulses

    def _random(self, count: int, repeats: int, echo: bool) -> list[Candidate]:
        bodies = [self._body(random_ket(self._d, self._rng), repeats, echo) for _ in range(count)]
        return [Candidate(_purpose(body), body) for body in bodies]

    def _body(self, ket: Complexes, repeats: int, echo: bool) -> Circuit:
        compiler = self._context.compiler
        between = self._echoes[self._rng.integers(len(self._echoes))] if echo else ()
        return Circuit(compiler.hub, compiler.prepare(ket), repeats, (), (self._context.level,), 0, between=between)

    def _aim(self, candidate: Candidate) -> Candidate:
        compiler, level, ket, toward = self._context.compiler, self._context.level, candidate.ket, candidate.toward
        assert ket is not None
        if candidate.all_phases:
            after, read = self._all_phases(ket), tuple(range(self._d))
        elif toward is None:
            # The predicted state is spread evenly over the levels, so that every one of them shows a fringe.
            even = np.exp(2j * np.pi * self._rng.random(self._d)) / math.sqrt(self._d)
            after, read = compiler.watch(ket, compiler.hub) + compiler.prepare(even), tuple(range(self._d))
        else:
            toward = toward - ket * np.vdot(ket, toward)
            toward *= self._rng.choice([-1, 1]) / max(float(np.linalg.norm(toward)), 1e-300)
            after, read = compiler.watch(ket + toward, level), (level,)
        return replace(candidate, circuit=replace(candidate.circuit, after=after, read=read))

    def _undoing(self) -> tuple[Pulse, ...]:
        """Pulses that undo M as this bench plays them, which differs from how they are written."""
        undone = self._design.unitary.conj().T
        return corrected(undone, self._context.compiler, self._design.as_played, self._rng, AIMING_STEPS)

    def _phase(self) -> complex:
        return complex(np.exp(2j * np.pi * self._rng.random()))


def _purpose(body: Circuit) -> str:
    return ECHO if body.between else POWERS if body.repeats > 1 else ONCE
