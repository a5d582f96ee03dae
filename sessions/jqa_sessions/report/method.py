"""A paragraph on the method, from what a session really did, and how to cite it."""

from jqa_sessions.export.contents import Contents
from jqa_sessions.progress import STAGES
from jqa_sessions.session import Session

PAPER = "Aikaterini Mandilara, “Let the Qudit Do the Jacobi: A Structured Quantum Algorithm for Spectral Decomposition”"
_SWEEPS = "sweeps of the Jacobi Qudit Algorithm, which turn "
_STRATEGIES = {
    "cyclic": _SWEEPS + "each pair of vectors in order",
    "maximal": _SWEEPS + "the pair of vectors with the largest entry of M first",
    "threshold": _SWEEPS + "pairs of vectors and skip those that are settled",
    "block": "sweeps that estimate a block of M at a time, and turn its vectors together",
    "amplified": "stages, each with the circuits that the fit so far expected to be the most informative",
}
_NOISE = {"full": "any relaxation or dephasing", "small": "depolarizing, leakage and slow noise"}


def method(session: Session) -> dict[str, str]:
    """The `paragraph`, and the `citation`."""
    contents = Contents(session)
    versions = dict.fromkeys(part.get("versions", {}).get("jqa-lab", "") for part in contents.origin.segments)
    program = f"jqa-lab {' and '.join(filter(None, versions))}".strip()
    said = [*_data(contents, program), *_analysis(contents), *_ending(contents)]
    citation = (
        f"Name the program and its version, {program}. It builds on the Jacobi Qudit Algorithm of {PAPER}. "
        "The fit of the bench and the strategy “amplified” are jqa-lab's own, and are not in that paper."
    )
    return {"paragraph": " ".join(said), "citation": citation}


def _data(contents: Contents, program: str) -> list[str]:
    session, origin, state = contents.session, contents.origin, contents.state
    stages = session.stages()
    amount = f"{state.shots:,} shots in {sum(stage.circuits for stage in stages.values()):,} circuits"
    subject = f"an operation M on {session.dimension} levels"
    if origin.source:
        said = [f"Counts of {subject} were read from {origin.source} and analysed with {program}. They hold {amount}."]
    else:
        said = [f"With {program}, {amount} were taken of {subject}."]
        pivotings = dict.fromkeys(part.get("algorithm", {}).get("pivoting") for part in origin.segments)
        if state.sweep is not None and (ways := [_STRATEGIES[name] for name in pivotings if name in _STRATEGIES]):
            said.append(f"The run went in {', and after a resume in '.join(ways)}.")
        if purposes := dict.fromkeys(STAGES[name] for name in stages if name in STAGES):
            said.append(f"Circuits were played for {'; '.join(purposes)}.")
    pieces = contents.tables()["circuits"].pieces()
    if most := max((int(piece["repeats"].max(initial=0)) for piece in pieces), default=0):
        said.append(f"A shot used M {'at most once' if most == 1 else f'up to {most:,} times'}.")
    if any(part.get("algorithm", {}).get("shots") == "exact" for part in origin.segments):
        said.append("Exact probabilities took the place of counts.")
    if any(part.get("algorithm", {}).get("start_from") for part in origin.segments):
        said.append("The run started from the result of an earlier session.")
    return said + ["The device was simulated."] * origin.simulated


def _analysis(contents: Contents) -> list[str]:
    result = contents.result
    if result.tau is None:
        return ["No eigenvectors were measured."]
    if (bench := result.bench) is None:
        said = ["No model of the bench was fitted. τ was counted directly, and the bench's background was subtracted."]
        if (spectrum := contents.state.measured_spectrum) is not None:
            source = "the fringes of pairs of eigenvectors" if spectrum.method == "fringes" else "a block of all levels"
            said.append(f"The eigenphases come from {source}.")
        return said
    shots = f"the shots from number {bench['first_shot']:,} on" if "first_shot" in bench else "the shots"
    said = [f"M and the errors of the bench were fitted together to {shots}."]
    if allowed := _NOISE.get(result.noise_model or ""):
        said.append(f"The model of M allowed for {allowed}.")
    said.append("The eigenvectors and eigenphases are those of the fitted M, and the errors come from its covariance.")
    if checks := bench["checks"]:
        said.append(f"The model passed {sum(check['passed'] for check in checks)} of {len(checks)} tests of its fit.")
    if round(bench["widening"], 2) > 1:
        said.append(f"Every error was widened by a factor of {bench['widening']:.2f}, for what it left unexplained.")
    return said


def _ending(contents: Contents) -> list[str]:
    result, start = contents.result, contents.state.start
    if result.tau is None or start is None:
        return []
    said = "was" if result.status == "converged" else "was not"
    goal = f"The goal, which includes τ below {start.target_tau:g} at 95 % confidence, {said} met."
    return ["τ is the sum of the squared magnitudes off M's diagonal, in the basis that was found.", goal]
