"""The next move of a tuning. It follows from the points so far alone, so a resume needs no other memory."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from jqa_core.arrays import Reals
from jqa_core.records import SEEN
from jqa_lab.configuration import TuneSettings
from jqa_lab.running.tune_probes import Look, next_probe, probes_of, strength
from jqa_lab.running.tune_response import Response
from jqa_sessions.comparing import in_words
from jqa_sessions.rounding import with_error
from jqa_sessions.tune import Verdict, Visit

COARSE = 2e-3
"""The variance, summed over the generator, of the first points. It suits a probe of the usual size."""
SHARPENING = 5
"""A step is measured with so many times less variance than it was foreseen with, but no finer than the aim needs."""
FALSE_CONFIRMATION = 0.05
"""The chance of confirming a gate that misses its aim, shared among all the tries of one tuning."""
WORTH_CONFIRMING, CLOSEST_CALL = 0.4, 0.7
"""A setting is put to the test once its 1 − F should be below the first share of the aim, since another step costs less
than a close call. Where no step helps, a confirmation has the shots to pass a gate at the second share."""
LEAST_GAIN = 0.2
"""The tuning has stalled when the best step, and better knowledge too, would each gain less than this share."""


def first_visit(values: dict[str, float]) -> Visit:
    return Visit(purpose="start", values=values, variance=COARSE)


class Moves:
    def __init__(self, settings: TuneSettings, looks: Sequence[Look]) -> None:
        self._settings, self._looks, self._aim = settings, looks, settings.infidelity
        self._bases = [look for look in looks if look.visit.purpose != "probe"]
        self._base, self._d = self._bases[-1], len(looks[0].comparison.error_generator)
        self._probes = {key: probes_of(key, looks) for key in settings.knobs}
        self._tries = sum(look.visit.purpose == "confirm" for look in looks)

    def next(self) -> Visit | Verdict:
        last = self._looks[-1]
        if last.visit.purpose == "confirm" and self._is_confirmed(last):
            return Verdict(status="converged", message=f"Fresh shots confirm that {self._standing('is below')}.")
        if last.visit.purpose in ("start", "probe") and (probe := self._probe()):
            return probe
        if len(self._bases) > self._settings.max_steps:
            remedy = "Raise tune.max_steps, and go on with `jqa resume --config`."
            return Verdict(status="budget", message=f"{self._standing('is not shown to be below')}. {remedy}")
        values, here, known, unknown = self._best_step()
        if known + unknown < WORTH_CONFIRMING * self._aim:
            return Visit(purpose="confirm", values=values, variance=self._variance_to_confirm(known + unknown))
        if last is self._base and known > (1 - LEAST_GAIN) * here and unknown < LEAST_GAIN * known:
            return self._when_stalled(values)
        noise = max(unknown, self._aim, known * LEAST_GAIN / 2) / SHARPENING
        return Visit(purpose="step", values=values, variance=min(self._d * noise, COARSE))

    def warnings(self) -> list[str]:
        """Of the knobs that were turned to the end of their range in vain."""
        return [
            f"{key} does nothing to M that the shots can see, so it is left as it was. Turned by "
            f"{probes[-1].turn:.3g}, it moved the error generator by less than {3 * probes[-1].noise:.1g} rad."
            for key, probes in self._probes.items()
            if len(probes) > 1 and not strength(probes)
        ]

    def _when_stalled(self, values: dict[str, float]) -> Visit | Verdict:
        """Before giving up, measure the slopes again, and take the closest look that is worth its shots."""
        if not self._has_probed_here() and (probe := self._probe()):
            return probe
        finest = self._variance_to_confirm(CLOSEST_CALL * self._aim)
        if self._clearly_misses() or self._base.visit.variance < 2 * finest:
            return self._out_of_reach()
        return Visit(purpose="confirm", values=values, variance=finest)

    def _clearly_misses(self) -> bool:
        return self._base.infidelity - SEEN * self._base.comparison.fidelity_error > self._aim

    def _probe(self) -> Visit | None:
        base = self._base.visit
        variance = min(max(base.variance, self._d * self._aim), COARSE)
        for key, probes in self._probes.items():
            if (value := next_probe(probes, self._base, key, *self._settings.knobs[key])) is not None:
                values = base.values | {key: self._allowed(key, value)}
                return Visit(purpose="probe", values=values, variance=variance, knob=key)
        return None

    def _has_probed_here(self) -> bool:
        """Slopes from the start, or from a much worse gate, are too rough to give up on."""
        base = next(iter(self._probes.values()))[-1].base
        return base is not self._looks[0] and base.infidelity < 2 * self._base.infidelity

    def _best_step(self) -> tuple[dict[str, float], float, float, float]:
        """Its values, the 1 − F at the last base, and the known and unknown parts of the 1 − F to expect after it."""
        scales = {key: scale for key, probes in self._probes.items() if (scale := strength(probes))}
        origin = self._base.visit.values

        def scaled(values: dict[str, float]) -> Reals:
            return np.array([(values[key] - origin[key]) * scale for key, scale in scales.items()])

        response = Response(
            np.array([scaled(look.visit.values) for look in self._looks]),
            np.array([look.generator for look in self._looks]),
            np.array([look.variances for look in self._looks]),
        )
        least, most = (scaled({key: ends[side] for key, ends in self._settings.knobs.items()}) for side in (0, 1))
        best = response.best(scaled(origin), least, most) if scales else scaled(origin)
        turned = {key: self._allowed(key, origin[key] + u / scales[key]) for key, u in zip(scales, best, strict=True)}
        known, unknown = response.at(best)
        return origin | turned, response.at(scaled(origin))[0] / self._d, known / self._d, unknown / self._d

    def _allowed(self, key: str, value: float) -> float:
        """Within the range, and with no more digits than can matter."""
        least, most = self._settings.knobs[key]
        return min(max(round(float(value), 7 - math.ceil(math.log10(most - least))), least), most)

    def _is_confirmed(self, look: Look) -> bool:
        """The margin is that of a gate which just misses the aim, since a lucky look understates its own error."""
        variances = look.variances / self._d
        at_the_aim = math.sqrt(4 * self._aim * variances.max() + 2 * np.sum(variances**2))
        return look.infidelity + _sigmas(self._tries) * max(at_the_aim, look.comparison.fidelity_error) < self._aim

    def _variance_to_confirm(self, expected: float) -> float:
        """Small enough that a gate as good as expected should pass, with one standard error to spare."""
        error = (self._aim - expected) / (_sigmas(self._tries + 1) + 1)
        return min(self._d * min(self._d**2 * error**2 / (4 * self._aim), self._aim / 4), COARSE)

    def _out_of_reach(self) -> Verdict:
        found, is_clear = self._base.comparison, self._clearly_misses()
        words = [f"{self._standing('stays above' if is_clear else 'is too close to call against')}."]
        if found.terms:
            term, largest = found.terms[0], in_words(found.terms[0])
            size = with_error(abs(term.value), term.error)
            named = f"{largest[0].lower()}{largest[1:]}"
            words.append(f"No knob reaches what is left. Its largest part is {named}, of {size} rad.")
        else:
            words.append("No knob reaches what is left.")
        words += [
            f"{key} is at the end of its range."
            for key, value in self._base.visit.values.items()
            if value in self._settings.knobs[key] and strength(self._probes[key])
        ]
        words.append("Add a knob, widen a range, or raise tune.infidelity.")
        return Verdict(status="noise_floor" if is_clear else "budget", message=" ".join(words))

    def _standing(self, relation: str) -> str:
        measured = with_error(self._base.infidelity, self._base.comparison.fidelity_error)
        return f"1 − F = {measured} {relation} the aim of {self._aim:g}"


def _sigmas(attempt: int) -> float:
    """Try k gets the share 1/k(k + 1) of the chance to be wrong. These shares add up to 1, however many there are."""
    return float(-ndtri(FALSE_CONFIRMATION / (attempt * (attempt + 1))))
