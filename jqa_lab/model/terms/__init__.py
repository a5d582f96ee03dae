"""The physical effects, one to a file, and which of them a fit has."""

from collections.abc import Sequence
from functools import partial

from jqa_core.circuit import Values
from jqa_core.operations import Train
from jqa_lab.model.bench import Bench, Playing, Scope
from jqa_lab.model.hardware import Lines
from jqa_lab.model.parameters import Parameters
from jqa_lab.model.pulses import Pulses
from jqa_lab.model.rows import Row, clock_of
from jqa_lab.model.term import Term
from jqa_lab.model.terms.absorption import Absorption
from jqa_lab.model.terms.crosstalk import Crosstalk
from jqa_lab.model.terms.jitter import jitters
from jqa_lab.model.terms.leakage import Leakage
from jqa_lab.model.terms.length import FixedLength
from jqa_lab.model.terms.lindblad import Lindblad
from jqa_lab.model.terms.mesh import mesh_of
from jqa_lab.model.terms.mixing import Depolarizing, PulseError
from jqa_lab.model.terms.named import GateError
from jqa_lab.model.terms.readout import Readout
from jqa_lab.model.terms.relaxation import Relaxation
from jqa_lab.model.terms.shifts import Shifts
from jqa_lab.model.terms.slow import SlowNoise, SlowPhase
from jqa_lab.model.terms.strength import Strength
from jqa_lab.model.terms.wander import Wander
from jqa_lab.model.trains import Trains


def terms_of_gates(parameters: Parameters, scope: Scope) -> list[Term]:
    """Those that all devices share."""
    terms: list[Term] = [(Lindblad if scope.is_full else Depolarizing)(parameters, scope)]
    terms += [Absorption(parameters, scope)] if scope.is_light or scope.loses_shots or scope.is_full else []
    terms += [] if scope.is_light else [SlowNoise(parameters, scope), Leakage(parameters, scope)]
    if scope.is_full and scope.dimension > 2:
        terms += [SlowPhase(parameters, scope, column) for column in range(1, scope.dimension)]
    return terms + [GateError(parameters, scope, gate) for gate in scope.gates]


class PulsedBench(Bench):
    """A device that plays its pulses one after the other."""

    def terms(self, parameters: Parameters, scope: Scope, device: int) -> list[Term]:
        if not scope.lines:
            return [Readout(parameters, scope, device)]
        kinds = [Strength, Shifts, Crosstalk, FixedLength, PulseError]
        kinds += [Relaxation] * scope.is_full + [Wander] * (scope.span is not None)
        terms: list[Term] = [kind(parameters, scope, device) for kind in kinds]
        return [*terms, *jitters(parameters, scope, device), Readout(parameters, scope, device)]

    def playing(
        self, trains: Sequence[Train], rows: Sequence[Row], lines: Lines, terms: Sequence[Term], *, is_last: bool
    ) -> Playing | None:
        if not any(train.pulses for train in trains):
            return None
        return partial(Pulses, Trains(trains, clock_of(rows), lines, terms))


def bench_of(calibration: Values, dimension: int) -> Bench:
    """The kind of device that sends this calibration with its readings."""
    return mesh_of(calibration, dimension) or PulsedBench()
