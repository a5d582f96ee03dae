"""The records that a run emits. Live views, the session file and replay all consume these.

A frame is a d×d unitary whose column j is the present guess at eigenvector j; the paper's U_K is its adjoint.
Circuits measured for one estimate share a `group` number, and the record of that estimate names it.
"""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from jqa_core.arrays import Complexes, Flags, Integers, Reals
from jqa_core.circuit import LOST, Circuit, Values
from jqa_core.operations import Op, ops_of

Status: TypeAlias = Literal["converged", "noise_floor", "budget", "aborted", "failed", "unfinished", "waiting"]

EXACT_SHOTS = 1e24
"""With `shots: exact`, probabilities are kept as the counts of this many shots, so every estimator works unchanged."""
SEEN = 3.5
"""A noise or a finding counts as seen when it is this many errors from none at all."""
RELEASED_SEEN = 3.0
"""Took the place of `SEEN` for a fit that gives no infidelity. Its result must go on saying what it said."""
FIELD = -1
"""Stands for the magnetic field, in place of a level, in the track of a fit."""
SURVEY = "survey"
"""The purpose of the circuits that find out which levels a driver can read. The fit leaves them out."""
SET_ASIDE = "set aside"
"""The purpose of a circuit whose shots came with a faulty correction. They are stored, and its counts are zero."""
ESTIMATOR = "jacobi-2"
"""Names today's estimators of the paper's method. One that gives other values needs a new name, or `--verify` would
reject the sessions that the old one made."""
FIT_ESTIMATOR = "bench-fit-2"
"""Names today's fit of M and the bench. A step that it made is checked through the fit after it."""
RELEASED_ESTIMATOR = "jacobi-1"
"""Made every estimate in a session of format 1."""


@dataclass(frozen=True, slots=True)
class Request:
    """A circuit, and what its plan means by it."""

    circuit: Circuit
    purpose: str
    group: int
    prepared: int = 0
    """The frame vector that is prepared."""
    watched: tuple[int, ...] = ()
    """The frame vector that each level of `circuit.read` stands for."""
    setting: float = 0.0
    """The probe angle of a search, the analysis phase of a fringe, or the point of a scan."""
    needs_raw: bool = False
    """Whether the plan is handed the detector counts. They are logged either way."""
    ops: tuple[Op, ...] = ()
    """Of an imported circuit that has not the plain shape. `circuit` then has no pulses, and counts the uses of M."""

    @property
    def operations(self) -> tuple[Op, ...]:
        return self.ops or ops_of(self.circuit)


@dataclass(frozen=True, eq=False, kw_only=True, slots=True)
class Record:
    """The scheduler fills these two fields in."""

    time: float = 0.0
    """Seconds since 1970, UTC."""
    shots: int = 0
    """Shots in the session so far."""


@dataclass(frozen=True, eq=False, kw_only=True, slots=True)
class Estimate(Record):
    """A record whose numbers were worked out from shots."""

    estimator: str = ESTIMATOR


@dataclass(frozen=True, eq=False, slots=True)
class Acquisition(Record):
    """One circuit, measured."""

    request: Request
    device: int
    taken: int
    """Shots returned. They are the last `taken` of the session's first `shots`."""
    counts: Reals
    """Indexed by outcome, so that the last two entries are -2 and -1. Corrected as the driver asked.

    Where powers were read, these are each level's share of the light, times the weight that the meters' noise allows.
    """
    meters: Values = ()
    raw: Integers | None = None
    power: Reals | None = None
    """Where powers were read: each level's mean, corrected as the driver asked."""
    scatter: Reals | None = None
    """Where powers were read: the variance of each level's share of the light from shot to shot. NaN for one shot."""
    calibration: Values = ()
    """The calibration that was in force, if the driver says."""
    is_timed: bool = True
    """Whether its place in the session tells when it was played. It does not for counts that came without a time."""

    @property
    def total(self) -> float:
        return float(self.counts.sum())

    @property
    def kept(self) -> float:
        return float(self.counts[:LOST].sum())


@dataclass(frozen=True, eq=False, slots=True)
class Start(Record):
    """A run begins, or is resumed."""

    strategy: str
    """The pivoting, or `calibration`."""
    target_tau: float
    frame: Complexes
    expected: Complexes
    """The gate that the experimenter expects; NaN if none."""
    evolution_time: float
    """t in M = exp(-iHt); NaN if unknown."""
    forecast_shots: float
    labels: tuple[str, ...] = ()
    """The lab's own name for each level. Empty if the driver gives none."""


@dataclass(frozen=True, eq=False, slots=True)
class Round(Record):
    """Circuits go out to a lab that answers later. Their acquisitions follow in this order, one for each."""

    number: int
    """From 1."""
    tag: str
    """Drawn at random, so that the answer to another session's round cannot pass for this one's."""
    requests: tuple[Request, ...]

    @property
    def circuits(self) -> dict[str, Circuit]:
        """By their ids, which no spreadsheet takes for a number or a date."""
        return {f"r{self.number}-{self.tag}-{n:04}": request.circuit for n, request in enumerate(self.requests, 1)}


@dataclass(frozen=True, eq=False, slots=True)
class Sweep(Record):
    """A sweep begins."""

    sweep: int
    goal: float
    """The τ that this sweep's shot noise is meant to leave."""
    eta: float
    """Entries of smaller magnitude count as negligible."""
    forecast_shots: float


@dataclass(frozen=True, eq=False, slots=True)
class Step(Estimate):
    """One search, and the rotation that it chose."""

    sweep: int
    group: int
    p: int
    q: int
    axis: str
    costs: Reals
    """τ_pq at the probe angles 0, +π/8 and -π/8."""
    cost_errors: Reals
    angle: float
    """Zero where the curve was flat within its error."""
    gain: float
    """The fall in τ_pq, by the fitted curve."""
    doubt: float
    """How much of τ_pq the shot noise of this search is expected to leave."""
    tau: float
    """The running estimate of τ. Not a measurement."""


@dataclass(frozen=True, eq=False, slots=True)
class Skip(Record):
    """A pair is passed over, for its `magnitude` or because its `angles` have stayed near zero."""

    sweep: int
    p: int
    q: int
    reason: str


@dataclass(frozen=True, eq=False, slots=True)
class Turn(Estimate):
    """Several levels turn at once: a `block` pivot, or a random turn out of a `stall`."""

    sweep: int
    reason: str
    first_group: int
    """The estimate rests on the block circuits from this group to `group`."""
    group: int
    levels: Flags
    estimate: Complexes
    """The estimated block of M in the lab's basis, up to a phase; NaN for a stall."""
    frame: Complexes
    tau: float
    """The running estimate of τ. Not a measurement."""


@dataclass(frozen=True, eq=False, slots=True)
class Tau(Estimate):
    """τ, measured in `frame` at the end of a sweep. Sweep 0 is the frame that the run began with."""

    sweep: int
    group: int
    frame: Complexes
    tau: float
    """Corrected by the reference circuits, so noise can take it below zero."""
    tau_error: float
    tau_bound: float
    """τ is below this at better than 95 % confidence."""
    residuals: Reals
    """Each column's share of τ."""
    background: float
    """What a perfectly diagonal M would have read, uncorrected."""
    contrast: float
    kept: float
    """The fraction of shots that were not lost."""


@dataclass(frozen=True, eq=False, slots=True)
class Magnitudes(Estimate):
    """|M_ij|² in the present frame; NaN in the columns that were not measured."""

    group: int
    values: Reals
    errors: Reals


@dataclass(frozen=True, eq=False, slots=True)
class Spectrum(Estimate):
    method: str
    """`fringes` of pairs of eigenvectors, or the fit of a full `block`."""
    first_group: int
    group: int
    phases: Reals
    errors: Reals
    clusters: Integers
    """Eigenphases that are equal within error carry the same number."""
    repeats: int
    chi2: float
    """The misfit of closed loops of pairs, on `dof` degrees of freedom."""
    dof: int


@dataclass(frozen=True, eq=False, slots=True)
class Drift(Estimate):
    """The witness circuits of `group`, compared with the same circuits in `first_group`."""

    first_group: int
    group: int
    angle: float
    """The rms angle by which M's output states have moved."""
    angle_error: float
    significant: bool
    afresh: bool
    """From here on, earlier estimates of M are not used, and `group` is the one to compare with."""


class Finding(NamedTuple):
    """One thing that the fit has found out about the bench."""

    device: int
    kind: str
    """Such as `gain`, `detuning`, `laser_noise` or `misread`. docs/bench-model.md lists them."""
    subject: str
    """The line (as "3-0") or the level that it concerns, or empty."""
    value: float
    error: float
    unit: str


class Check(NamedTuple):
    """How well the model describes one family of circuits, or one stretch of the run."""

    subject: str
    chi2: float
    dof: float
    passed: bool


@dataclass(frozen=True, eq=False, slots=True)
class Prior(Record):
    """What the fits of one segment know before its first shot: what the driver declares, and perhaps a guess at M."""

    pi_times_us: Reals
    """Level by level. Zero where there is no line, or the time is unknown."""
    field_mhz_per_gauss: Reals
    """NaN if unknown."""
    frame: Complexes
    phases: Reals
    names: tuple[str, ...]
    """As in a `Fit`. Empty if there is no guess."""
    values: Reals
    covariance: Reals
    is_resumed: bool
    """Whether the guess is the fit of this session's earlier segments."""


@dataclass(frozen=True, eq=False, slots=True)
class Gaps(Record):
    """The waits between pulses, for the fits of one segment. It follows the `Prior` if the driver declares any."""

    gap_us: float
    """The wait after each pulse."""
    spacing_us: float
    """The least time from the start of one pulse to the start of the next."""


@dataclass(frozen=True, eq=False, slots=True)
class Fit(Record):
    """One fit of M and the bench to every circuit so far. The run goes on in its `frame`."""

    estimator: str
    sweep: int
    unitary: Complexes
    """The fitted M, up to a phase."""
    frame: Complexes
    """Its eigenvectors."""
    phases: Reals
    """Its eigenphases, less that of column 0."""
    phase_errors: Reals
    clusters: Integers
    """Eigenphases that are equal within error carry the same number."""
    vector_errors: Reals
    """For each column, the root of the expected 1 − |⟨found|true⟩|²."""
    entries: Reals
    """The expected |M_ij|² in `frame`."""
    tau: float
    """The expected τ of the true M in `frame`. It includes what M's noise adds if `counts_floor` says so.

    A fit that has no `floor` includes it where M is seen to decohere.
    """
    tau_error: float
    tau_bound: float
    """τ is below this at better than 95 % confidence."""
    decay: float
    """The chance that one use of M leaves the qudit fully mixed. It puts a floor of (d − 1) · decay under τ."""
    decay_error: float
    widening: float
    """The factor by which every error was widened, because the model did not describe the shots. 1 if it did."""
    findings: tuple[Finding, ...]
    checks: tuple[Check, ...]
    track: Reals
    """The wandering of the levels, if any was seen: rows of (shots, level, shift, its error). Level −1 stands for the
    magnetic field, in µG. The shift of any other level is in rad a π pulse."""
    names: tuple[str, ...]
    """Of all parameters. The first d² are those of H in M = frame · exp(i phases) · exp(iH) · frame†, row by row:
    H_pp on the diagonal, √2 Re H_pq above it, and √2 Im H_pq below it."""
    values: Reals
    covariance: Reals
    """Of all parameters. It is large, so only the last fit of a run has it; in the others it is empty."""
    forecast_shots: float = 0.0
    infidelity: float = math.nan
    """1 − the process fidelity of one use of M to its own unitary part, leakage included. NaN if it is not known.

    It is not clipped, so shot noise can take it below zero.
    """
    infidelity_error: float = math.nan
    noise: tuple[Finding, ...] = ()
    """The parts of `infidelity`, as fractions that sum to it. docs/session-format.md lists their kinds."""
    noise_model: str = ""
    """`full` allows any jumps, on density matrices. `small` allows depolarizing, leakage and slow noise."""
    escapes: Reals | None = None
    """For each eigenvector, the chance that one use of M takes the qudit out of it. None or NaN where unknown.

    Its inverse is that eigenvector's lifetime in uses.
    """
    escape_errors: Reals | None = None
    floor: float = math.nan
    """What M's noise adds to τ."""
    floor_error: float = math.nan
    counts_floor: bool = False
    """Whether `tau` includes the floor."""
    first_shot: int = 0
    """M or the bench jumped at about this shot, and the fit describes M from there on."""


@dataclass(frozen=True, eq=False, slots=True)
class Comparison(Estimate):
    """The fitted M, held against a gate G."""

    fidelity: float
    """|tr G†M|² / d², for the unitary part of M."""
    fidelity_error: float
    process_fidelity: float
    """The same, with M's decoherence counted."""
    process_fidelity_error: float
    error_generator: Complexes
    """The traceless H in M = exp(−iH) G."""
    generator_errors: Complexes
    """The standard errors of H's real parts, plus i times those of its imaginary parts."""
    terms: tuple[Finding, ...]
    """H as phases of levels and rotations of pairs, the most harmful first."""
    eigenphase_deviations: Reals
    """Each eigenphase less that of G's matching eigenvector."""
    free_phases: bool
    """Whether the bench leaves each level's phase unknown, so that those which fit G best were taken."""
    noise: tuple[Finding, ...] = ()
    """The parts of 1 − `process_fidelity`: the `coherent` one, and then the fit's own. Empty if the fit has none."""


_ADVICE = "Advice: "


@dataclass(frozen=True, eq=False, slots=True)
class Notice(Record):
    """A warning for the experimenter, or else advice, which casts no doubt on the result."""

    text: str

    @classmethod
    def advising(cls, text: str) -> "Notice":
        return cls(_ADVICE + text)

    @property
    def is_warning(self) -> bool:
        return not self.text.startswith(_ADVICE)


@dataclass(frozen=True, eq=False, slots=True)
class Stop(Record):
    status: Status
    message: str
