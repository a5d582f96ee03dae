"""Gate set tomography by pyGSTi on the qutrit `transmon`: `python -m benchmarks.baselines.gate_set`.

The gate set is M and four π/2 gates, two on each line. pyGSTi chooses the fiducials and the germs, and is told the
gate that M is meant to be, which our runs are not. It fits trace-preserving maps. Their gauge is then fixed by the
four π/2 gates, the preparation and the readout, and not by M. `page.md.jinja` describes these choices in words.
"""

import math
import time
from argparse import ArgumentParser
from typing import Any, NamedTuple

import numpy as np
import pygsti
from pygsti.algorithms.fiducialselection import find_fiducials
from pygsti.algorithms.germselection import find_germs
from pygsti.modelmembers.povms import UnconstrainedPOVM
from pygsti.tools import change_basis, unitary_to_superop
from scipy.linalg import schur

from benchmarks.real_gates import ROWS
from benchmarks.trials import phase_misses, rms, true_tau
from jqa_core.arrays import Complexes
from jqa_core.circuit import Pulse, unitary_of
from jqa_core.errors import InputError
from jqa_drivers.mock import MockQudit
from jqa_drivers.mock.truth import Truth

D = 3
UNKNOWN = "Gm"
KNOWN = {
    f"G{name}{level}": Pulse(level, level - 1, axis, math.pi / 4)
    for level in (1, 2)
    for name, axis in (("x", 0.0), ("y", math.pi / 2))
}
LENGTHS = [1, 2, 4, 8, 16]
CANDIDATE_GERMS = {3: "all upto", 4: 30, 5: 20, 6: 20}
"""All germs of up to three gates, and a random few of each greater length. This caps the time of the search."""
LONGEST_FIDUCIAL = 4


class Tomography(NamedTuple):
    true_tau: float
    phase_error: float
    """The rms miss of the eigenphases."""
    said_infidelity: float
    true_infidelity: float
    germs: int
    circuits: int
    shots: int
    lab_seconds: float
    design_seconds: float
    """Processor time to choose the fiducials and the germs."""
    processor_seconds: float
    """Processor time to fit, and to fix the gauge."""


def tomography(device: MockQudit, intended: Complexes, shots: int) -> Tomography:
    """Share `shots` evenly among the circuits, fit them, and judge the fitted M by the mock's true one."""
    began = time.process_time()
    target = _target(intended)
    design = _design(target)
    design_seconds = time.process_time() - began

    circuits = design.all_circuits_needing_data
    if shots < len(circuits):
        raise InputError(f"pyGSTi's design has {len(circuits)} circuits, so it needs at least that many shots.")
    counts = pygsti.data.DataSet(outcome_labels=[str(level) for level in range(D)])
    for k, circuit in enumerate(circuits):
        counts.add_count_dict(circuit, _measured(device, circuit, (shots + k) // len(circuits)))
    counts.done_adding_data()

    began = time.process_time()
    protocol = pygsti.protocols.GateSetTomography(target, gaugeopt_suite=None, verbosity=0)
    results = protocol.run(pygsti.protocols.ProtocolData(design, counts), disable_checkpointing=True)
    fitted = results.estimates[protocol.name].models["final iteration estimate"]
    found = Truth.of(change_basis(_gauged(fitted, target).operations[UNKNOWN].to_dense(), "gm", "std"), intended)
    processor_seconds = time.process_time() - began

    truth, (triangle, frame) = device.truth(), schur(found.unitary, output="complex")
    phases = np.angle(triangle.diagonal() / triangle[0, 0])
    return Tomography(
        true_tau(truth.unitary, np.asarray(frame, dtype=complex)),
        rms(phase_misses(truth.unitary, np.asarray(frame, dtype=complex), phases)),
        found.infidelity,
        truth.infidelity,
        len(design.germs),
        len(circuits),
        shots,
        device.lab_seconds,
        design_seconds,
        processor_seconds,
    )


def _target(intended: Complexes) -> Any:
    model = pygsti.models.ExplicitOpModel(pygsti.baseobjs.ExplicitStateSpace(["T0"], [D]), "gm")
    levels = [change_basis(np.diag(row).ravel(), "std", "gm") for row in np.eye(D)]
    model.preps["rho0"] = levels[0]
    model.povms["Mdefault"] = UnconstrainedPOVM({str(j): level for j, level in enumerate(levels)}, evotype="default")
    for name, unitary in (
        {name: unitary_of([pulse], D) for name, pulse in KNOWN.items()} | {UNKNOWN: intended}
    ).items():
        model.operations[name] = unitary_to_superop(unitary, "gm")
    model.set_all_parameterizations("full TP")
    return model


def _design(target: Any) -> Any:
    preparations, measurements = find_fiducials(
        target, ops_to_omit=[UNKNOWN], candidate_fid_counts=LONGEST_FIDUCIAL, algorithm="greedy", verbosity=0
    )
    germs = find_germs(
        target, randomize=False, candidate_germ_counts=CANDIDATE_GERMS, seed=0, candidate_seed=0, verbosity=0
    )
    if not germs:
        raise InputError("pyGSTi found no complete set of germs for this M. Add to CANDIDATE_GERMS.")
    return pygsti.protocols.StandardGSTDesign(target, preparations, measurements, germs, LENGTHS)


def _measured(device: MockQudit, circuit: Any, shots: int) -> dict[str, int]:
    device.prepare(0)
    for gate in circuit:
        if gate.name == UNKNOWN:
            device.apply_unknown()
        else:
            p, q, axis, angle = KNOWN[gate.name]
            device.rotate((p, q), axis, angle)
    return {str(level): int(count) for level, count in enumerate(np.bincount(device.measure_B(shots), minlength=D))}


def _gauged(fitted: Any, target: Any) -> Any:
    """The usual two steps: any trace-preserving gauge, and then a unitary one that heeds only the known gates."""
    weights = {"gates": 1.0, "spam": 1.0, UNKNOWN: 0.0}
    model = pygsti.algorithms.gaugeopt_to_target(fitted, target, item_weights=weights)
    unitaries = pygsti.models.gaugegroup.UnitaryGaugeGroup(model.state_space, model.basis)
    return pygsti.algorithms.gaugeopt_to_target(
        model, target, item_weights=weights | {"spam": 0}, gauge_group=unitaries
    )


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--shots", type=int, default=10**6)
    parser.add_argument("--number", type=int, default=0, help="which gate of the row transmon-3 of real_gates")
    options, row = parser.parse_args(), ROWS["transmon-3"]
    for name, value in (
        tomography(row.mock(options.number), row.gate(options.number)[1], options.shots)._asdict().items()
    ):
        print(f"{name}: {value:.4g}")


if __name__ == "__main__":
    main()
