"""Compiling a gate for the bench of a session, from its shots alone."""

from collections.abc import Iterator

from jqa_core.arrays import Complexes
from jqa_core.compiler import Compiler
from jqa_core.errors import InputError
from jqa_core.gates import Gate
from jqa_lab.inference.compilation import compilation_of
from jqa_lab.inference.posterior import Posterior
from jqa_lab.running.analysing import posterior_in
from jqa_lab.running.ion_pulses import as_tones
from jqa_sessions.compiled import CompiledGate
from jqa_sessions.origin import SIMULATED, Origin
from jqa_sessions.session import Session

MOST_INFIDELITY = 0.05
"""Beyond this, the errors of the pulses are no longer small, and the fidelity to expect would be a guess."""


def compile_for(session: Session, gate: Gate | Complexes | Session) -> CompiledGate:
    """A session as `gate` stands for its fitted M."""
    state, origin, d = session.state(), Origin.of(session), session.dimension
    matrix = _matrix(gate, d)
    if len(matrix) != d:
        raise InputError(f"{session.path} has {d} levels, but the gate has {len(matrix)}.")
    if not origin.knows_level_phases:
        raise InputError(
            f"{session.path} is of a bench that does not know its levels' phases, such as a photonic mesh. "
            "Pulses can be compiled only for a bench that plays them one after the other."
        )
    posterior = posterior_in(session, state)
    compiler = _compiler(session, posterior)
    if posterior.is_rough or (found := compilation_of(matrix, posterior, compiler)).infidelity > MOST_INFIDELITY:
        remedy = "Import more circuits." if origin.source else "Resume it with a smaller --target-tau."
        raise InputError(f"{session.path} has too few shots to tell what its bench makes of a gate's pulses. {remedy}")
    assert state.start
    device = (origin.segments[-1].get("devices") or [{}])[0]
    return CompiledGate(
        dimension=d,
        pulses=found.pulses,
        fidelity=1 - found.infidelity,
        fidelity_error=found.infidelity_error,
        noise=found.noise,
        noise_error=found.noise_error,
        uncorrected_fidelity=1 - found.uncorrected,
        ion_pulses=as_tones(found.pulses, posterior.model.terms.scope.lines.hardware, device, state.start.labels),
        warnings=[*_warnings(posterior), *[SIMULATED] * origin.simulated],
    )


def _matrix(gate: Gate | Complexes | Session, dimension: int) -> Complexes:
    if not isinstance(gate, Session):
        return gate.matrix(dimension) if isinstance(gate, Gate) else gate
    if (unitary := gate.result.unitary) is None:
        raise InputError(f"{gate.path} has no fitted M to serve as the gate. Name a gate, or a matrix's file.")
    return unitary


def _compiler(session: Session, posterior: Posterior) -> Compiler:
    """For the lines that the fit knows. Those that no circuit used may have any error."""
    terms = posterior.model.terms
    for term in terms.on(0):
        if failure := term.failure(posterior.solution.known):
            raise InputError(f"No gate can be compiled for the bench of {session.path}. {failure}")
    lines, declared = terms.scope.lines, Origin.of(session).couplings(session.dimension)
    costs = zip(lines.pairs, lines.lengths.tolist(), strict=True)
    try:
        return Compiler(session.dimension, {pair if pair in declared else pair[::-1]: cost for pair, cost in costs})
    except InputError:
        raise InputError(
            f"The circuits of {session.path} played pulses on {', '.join(lines.names) or 'no line'}, and a gate needs "
            "fitted lines that reach every level. Use a session whose circuits play such lines."
        ) from None


def _warnings(posterior: Posterior) -> Iterator[str]:
    if len(posterior.model.terms.scope.benches) > 1:
        yield "The session has several devices. These pulses are for the first."
    if not posterior.solution.passes or posterior.widening > 1:
        yield (
            "The model does not describe every shot, so the pulses may do worse than stated. "
            "`jqa show` gives the run's warnings."
        )
