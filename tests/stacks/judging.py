"""What one use of M really does on Qibolab's emulator, and how far a result is from that."""

import numpy as np
import pytest

from benchmarks.trials import phase_misses
from jqa_drivers.mock.truth import Truth
from jqa_lab import open_session
from jqa_lab.cli import main
from jqa_sessions.origin import Origin
from tests.qudits import true_tau

RX_ABOUT_X = np.array([1, -1j, -1])
"""The emulator drives with Y. These phases of the levels make the drive X, as the driver's basis has it."""


def emulated_truth(platform, steps):
    """The emulator's own Hamiltonian and jumps, integrated over M, and seen from the two frames."""
    import qutip
    from qibolab import Delay, PulseSequence

    emulator, configs, sequence = platform.instruments["emulator"], platform.parameters.configs, PulseSequence(steps)
    engine, transmon, end = emulator.engine, configs["hamiltonian"], sequence.duration
    padded = (sequence | [("0/drive", Delay(duration=1))]).align_to_delays()
    drive = emulator._pulse_hamiltonian(padded, configs)
    terms = [[operator, engine.interpolate_coeffs(drive.times, wave)] for operator, wave in drive.operators]
    options = {"max_step": 0.02, "nsteps": 10**7, "atol": 1e-11, "rtol": 1e-10}
    hamiltonian = qutip.QobjEvo([transmon.hamiltonian(configs, engine), *terms])
    by_columns = qutip.propagator(hamiltonian, end, transmon.dissipation(engine), options=options).full()
    channel = by_columns.reshape(3, 3, 3, 3).transpose(1, 0, 3, 2).reshape(9, 9)
    turns = [
        2e-9 * np.pi * configs[line].frequency * end + sum(getattr(one, "phase", 0) for one in sequence.channel(line))
        for line in ("0/drive", "0/drive12")
    ]
    after = np.diag(RX_ABOUT_X * np.exp(1j * np.cumsum([0, *turns])))
    before = np.diag(RX_ABOUT_X.conj())
    return Truth.of(np.kron(after, after.conj()) @ channel @ np.kron(before, before.conj()), np.eye(3))


def demo(kind, unitary):
    with pytest.raises(SystemExit) as ending:
        main(["demo", kind, "--unitary", unitary, "--seed", "2", "-o", "demo.h5"])
    session = open_session("demo.h5")
    assert (ending.value.code, Origin.of(session).simulated) == (0, True)
    return session.result


def assert_honest(result, unitary, infidelity):
    assert result.status == "converged"
    assert true_tau(unitary, result.eigenvectors) < 0.01
    misses = phase_misses(unitary, result.eigenvectors, result.eigenphases)
    assert np.all(np.abs(misses) < 4 * result.eigenphase_errors[1:])
    assert abs(result.infidelity - infidelity) < 4 * result.infidelity_error
