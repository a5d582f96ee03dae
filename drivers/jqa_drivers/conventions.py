"""A few cheap circuits that test whether a driver's `rotate` follows the conventions of the algorithm.

The readings are compared with the correct rotations and with each common mistake. If a mistake fits best, it is named.
"""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import combinations, islice, product

import numpy as np

from jqa_core.arrays import Flags, Reals
from jqa_core.circuit import AXES, LOST, UNWATCHED, Circuit, Pair, Pulse, Readings, unitary_of
from jqa_core.counting import counts_of, require_positive
from jqa_core.errors import DeviceError
from jqa_drivers.adoption import as_device
from jqa_drivers.device import QuditDevice, lacked_methods
from jqa_drivers.inspection import checked_outcomes, checked_readings, traits_of
from jqa_drivers.interleaving import check_interleaving

Call = tuple[Pair, str | float, float]
Trial = tuple[int, list[Call]]
"""A level to begin in, and calls of `rotate`."""
Meaning = Callable[[Pair, str | float, float], Pulse]

QUARTER = math.pi / 4
MISTAKE_RATIO, MISTAKE_MARGIN = 2, 20
"""A mistake is named only if the correct χ² exceeds its χ² by this factor and this margin, which noise does not do."""
MOST_MISFIT = 25
"""The largest χ² allowed for one circuit: five standard deviations."""
TOLERANCE = 0.03
"""The error allowed on each probability in addition to shot noise, so that ordinary pulse errors pass."""


def _axis(gen: str | float) -> float:
    return AXES[gen] if isinstance(gen, str) else gen


UNORDERED = "The order of the pair is ignored: I on (q, p) must be minus I on (p, q)."
MISTAKES: list[tuple[str, Meaning]] = [
    (
        "The sign of phi or of I is flipped: rotate must append exp(+i phi g), with I = -i|p><q| + i|q><p|.",
        lambda pair, gen, phi: Pulse.of(pair, gen, -phi),
    ),
    (
        'The sign of "I" is flipped against a numeric gen: "I" must equal gen = pi/2.',
        lambda pair, gen, phi: Pulse.of(pair, gen, -phi if gen == "I" else phi),
    ),
    (
        'The sign of "R" is flipped against a numeric gen: "R" must equal gen = 0.',
        lambda pair, gen, phi: Pulse.of(pair, gen, -phi if gen == "R" else phi),
    ),
    (
        "R and I are swapped: R is |p><q| + |q><p|.",
        lambda pair, gen, phi: Pulse.of(pair, math.pi / 2 - _axis(gen), phi),
    ),
    (
        'The names "R" and "I" are swapped: "R" must equal gen = 0.',
        lambda pair, gen, phi: Pulse.of(pair, math.pi / 2 - AXES[gen] if isinstance(gen, str) else gen, phi),
    ),
    (
        "The angle is doubled: phi = pi/2 must be a pi pulse, which swaps the two populations.",
        lambda pair, gen, phi: Pulse.of(pair, gen, 2 * phi),
    ),
    (
        "The angle is halved: a rotation by phi is a pulse of area 2 phi.",
        lambda pair, gen, phi: Pulse.of(pair, gen, phi / 2),
    ),
    (UNORDERED, lambda pair, gen, phi: Pulse.of((max(pair), min(pair)), gen, phi)),
    (UNORDERED, lambda pair, gen, phi: Pulse.of((min(pair), max(pair)), gen, phi)),
]


def check_driver(device: QuditDevice, shots: int = 200) -> list[str]:
    """Test a driver against the contract. Raises `DeviceError` naming the mistake, or returns what is untested."""
    device = as_device(device)
    traits = traits_of([device])

    def test_interleaving(lines: Sequence[Pair]) -> list[str]:
        is_claimed = traits.can_interleave and traits.max_repeats > 1
        return check_interleaving(device, lines[: traits.dimension - 1], shots) if is_claimed else []

    try:
        if not traits.can_omit_unknown:
            _measure(device, (0, []), shots, through_unknown=True)
            in_path = (
                "M is always in the path, so the rotations cannot be tested without it. The calibration tests them "
                "instead."
            )
            return [in_path, *test_interleaving(sorted(traits.lines))]
        response = np.array([_measure(device, (level, []), shots) for level in range(traits.dimension)])
        _check_levels(response)
        # A driver may read one level only, and then nothing shows on lines that do not touch it.
        visible = response.diagonal() > response[:, UNWATCHED]
        lines = sorted(traits.lines, key=lambda pair: (not visible[list(pair)].any(), sorted(pair)))
        loop = next(_triangles(visible, traits.lines), None)
        trials = list(_trials(lines[: 2 * traits.dimension], loop))
        seen = np.array([_measure(device, trial, shots) for trial in trials])
        _measure(device, (0, []), 1, through_unknown=True)
        untested = test_interleaving(lines)
    finally:
        device.safe_state()

    def misfit(meaning: Meaning) -> Reals:
        expected = np.array([_populations(trial, meaning, traits.dimension) for trial in trials]) @ response
        if visible.all() and seen[:, UNWATCHED].max() > 1 / 4:
            _watch_only_the_start(expected, trials)
        variance = 2 * expected * (1 - expected) / shots + TOLERANCE**2
        return np.asarray(((seen - expected) ** 2 / variance).max(axis=1))

    as_contracted = misfit(Pulse.of)
    mistake, meaning = min(MISTAKES, key=lambda entry: misfit(entry[1]).sum())
    if as_contracted.sum() > MISTAKE_RATIO * misfit(meaning).sum() + MISTAKE_MARGIN:
        raise DeviceError(f"{type(device).__name__}: {mistake}")
    if as_contracted.max() > MOST_MISFIT:
        start, calls = trials[int(as_contracted.argmax())]
        spelled = ", ".join(f"rotate({pair}, {gen!r}, {phi:.3f})" for pair, gen, phi in calls)
        raise DeviceError(
            f"{type(device).__name__}: prepare({start}), {spelled} does not give the populations that these rotations "
            "should give. Check that line's calibration, and how the driver interprets gen."
        )
    untested.append(
        "Populations cannot show whether the driver uses i or -i. The wrong one would reverse the sign of every "
        "eigenphase, so run once on a known gate."
    )
    if loop is None:
        untested.append(
            "No three lines form a loop, so a flipped sign of phi cannot be detected. It would only reverse the sign "
            "of some levels in the eigenvectors."
        )
    return untested


def _triangles(visible: Flags, lines: Collection[Pair]) -> Iterator[tuple[int, int, int]]:
    """Loops of three lines, from a level that can be read."""
    for first in np.flatnonzero(visible).tolist():
        for second, third in combinations(range(len(visible)), 2):
            if all(pair in lines or pair[::-1] in lines for pair in combinations((first, second, third), 2)):
                yield first, second, third


def _watch_only_the_start(expected: Reals, trials: Sequence[Trial]) -> None:
    """Adapt `expected`, in place, to a driver that reads only the level in which the circuit began."""
    for row, (start, _) in zip(expected, trials, strict=True):
        stayed, kept = row[start], row[:LOST].sum()
        row[:LOST] = 0
        row[start], row[UNWATCHED] = stayed, kept - stayed


def _trials(lines: Sequence[Pair], loop: tuple[int, int, int] | None) -> Iterator[Trial]:
    for line in lines:
        yield line[1], [(line, "R", QUARTER)]
    line = lines[0]
    yield line[1], [(line, "I", 2 * QUARTER)]
    seconds: list[tuple[Pair, str | float]] = [(line, "R"), (line, "I"), (line, 0.0), (line, math.pi / 2)]
    for first, (pair, second) in product("RI", [*seconds, (line[::-1], "R"), (line[::-1], "I")]):
        yield line[1], [(line, first, QUARTER), (pair, second, QUARTER)]
    if loop:
        a, b, c = loop
        for x, y, z in ("III", "RRR", "RRI", "RII"):
            yield a, [((b, a), x, QUARTER), ((c, b), y, 2 * QUARTER), ((c, a), z, QUARTER)]


def _measure(device: QuditDevice, trial: Trial, shots: int, *, through_unknown: bool = False) -> Reals:
    """How often each outcome came; the last two entries are -2 and -1."""
    if lacked_methods(device):
        pulses, levels = tuple(Pulse.of(*call) for call in trial[1]), tuple(range(device.dimension))
        return _played(device, Circuit(trial[0], pulses, int(through_unknown), (), levels, shots))
    device.prepare(trial[0])
    for call in trial[1]:
        device.rotate(*call)
    if through_unknown:
        device.apply_unknown()
    if device.reads_powers:
        return _shares(device, shots)
    outcomes = checked_outcomes(device.measure_B(shots), device.dimension)
    if len(outcomes) < shots:
        raise DeviceError(f"{type(device).__name__}: measure_B({shots}) returned only {len(outcomes)} outcomes.")
    kinds = device.dimension + 2
    return np.bincount(outcomes % kinds, minlength=kinds) / len(outcomes)


def _played(device: QuditDevice, circuit: Circuit) -> Reals:
    """The same, from a driver that has only `run`."""
    name, returned = type(device).__name__, list(islice(device.run([circuit]), 2))
    if len(returned) != 1:
        raise DeviceError(f"{name}: run must give one Readings per circuit, but gave {'more' if returned else 'none'}.")
    readings, fault = checked_readings(returned[0], device)
    if fault:
        raise DeviceError(f"{name}: {fault}")
    if readings.taken < circuit.shots:
        raise DeviceError(f"{name}: run returned only {readings.taken} of a circuit's {circuit.shots} shots.")
    if readings.powers is not None:
        require_positive(readings)
    counts = counts_of(readings, device.dimension).clip(0)
    return np.asarray(counts / max(counts.sum(), 1e-300))


def _shares(device: QuditDevice, shots: int) -> Reals:
    """Each level's share of the light, in the places of the outcomes. No light at all counts as lost."""
    readings, _ = checked_readings(Readings(powers=device.measure_B(shots)), device)  # type: ignore[arg-type]
    if readings.taken < shots:
        raise DeviceError(f"{type(device).__name__}: measure_B({shots}) returned only {readings.taken} rows of powers.")
    require_positive(readings)
    counts = counts_of(readings, device.dimension).clip(0)
    return np.asarray(counts / counts.sum())


def _check_levels(response: Reals) -> None:
    if response[:, UNWATCHED].any() and not response[:, :UNWATCHED].any():
        raise DeviceError(
            "No level is ever read: measure_B returns only -2. It must return the number of the level in which the "
            "qudit was found."
        )
    for level, row in enumerate(response):
        likeliest = int(row[:LOST].argmax())
        if row[LOST] == 1:
            raise DeviceError(f"Every shot is lost after prepare({level}). Check that level's detection.")
        if likeliest != level and row[likeliest] > row[UNWATCHED]:
            raise DeviceError(
                f"prepare({level}) is read as level {likeliest}. Check that level's calibration, and that prepare and "
                "measure_B both count levels from 0."
            )


def _populations(trial: Trial, meaning: Meaning, dimension: int) -> Reals:
    start, calls = trial
    return np.abs(unitary_of([meaning(*call) for call in calls], dimension)[:, start]) ** 2
