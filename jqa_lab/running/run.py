"""Starting a run: from devices and settings to a session on disk."""

import math
import platform
import time
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, field
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import numpy as np
from scipy.linalg import schur

from jqa_core.arrays import MOST_FITTED_LEVELS, Complexes
from jqa_core.errors import DeviceError, InputError
from jqa_core.plan import Plan, measure
from jqa_core.records import Notice, Start, Stop
from jqa_core.traits import Traits
from jqa_drivers.device import QuditDevice
from jqa_drivers.inspection import traits_of
from jqa_drivers.user_code import describe, sources_in
from jqa_lab.algorithm.context import Context
from jqa_lab.algorithm.forecast import forecast
from jqa_lab.algorithm.method import diagonalizing
from jqa_lab.algorithm.tuning import is_fitted
from jqa_lab.configuration import Configuration
from jqa_lab.inference.prior import Guess
from jqa_lab.inference.segments import Segment, guess_from_fit, guess_from_gate, on_the_bench_of
from jqa_lab.running.analysing import fit_of
from jqa_lab.running.comparing import comparing
from jqa_lab.running.control import Control
from jqa_lab.running.notifying import notifying
from jqa_lab.running.rounds import exchange_of
from jqa_lab.running.scheduler import Display, Scheduler
from jqa_lab.settings import AlgorithmSettings
from jqa_sessions.destination import refuse_to_overwrite, unused_path
from jqa_sessions.hdf5.disk import disk_warning, require_space
from jqa_sessions.hdf5.recorder import Recorder
from jqa_sessions.result import Result
from jqa_sessions.session import Session
from jqa_sessions.state import RunState

PACKAGES = ("jqa-lab", "numpy", "scipy", "h5py", "pyvisa", "pyvisa-py")


@dataclass(frozen=True)
class RunHooks:
    """Who may steer a run, and who watches it."""

    control: Control = field(default_factory=Control)
    displays: Sequence[Display] = ()

    def showing(self, displays: Sequence[Display]) -> "RunHooks":
        return RunHooks(self.control, [*self.displays, *displays])


def default_path(kind: str = "run", folder: Path = Path("runs"), suffix: str = ".h5") -> Path:
    return unused_path(folder, f"{kind}-{time.strftime('%Y%m%d-%H%M%S')}", suffix)


def start(
    bench: Sequence[QuditDevice] | Configuration,
    settings: AlgorithmSettings,
    path: Path,
    hooks: RunHooks,
    notes: str = "",
    expected: Complexes | None = None,
    *,
    neighbour: Path | None = None,
) -> Result:
    """Diagonalize into a new session. Once the file exists, a fault ends in a status rather than an exception.

    The session `neighbour` takes the place of `start_from`. If it has another dimension, the run starts afresh.
    """
    refuse_to_overwrite(path)  # before any instrument is touched
    bench = loaded(bench)
    with notifying(bench, path, hooks.control) as notifiers, opened(bench) as devices:
        hooks = hooks.showing(notifiers)
        traits = usable_traits(devices, settings, expected)
        if neighbour is not None:
            is_alike = Session(neighbour).dimension == traits.dimension
            settings = settings.model_copy(update={"start_from": neighbour if is_alike else None})
        if exchange := exchange_of(devices):
            exchange.require_unused()
        state = RunState(traits.dimension)
        if settings.expected is not None:
            expected = settings.expected.matrix(traits.dimension)
        state.frame = first_frame(settings, expected, traits.dimension)
        # Where the levels' phases are unknown, the gate says nothing of where M's eigenvectors lie.
        hint = expected if all(device.knows_level_phases for device in devices) else None
        guess = _guess(settings, hint, state.frame) if is_fitted(settings, traits.dimension) else None
        require_space(path, _space_needed(traits, settings, state))
        provenance = provenance_of(devices, bench, notes)
        with Recorder(path) as recorder:
            return diagonalize_into(recorder, state, devices, settings, expected, provenance, hooks, guess=guess)


def diagonalize_into(
    recorder: Recorder,
    state: RunState,
    devices: Sequence[QuditDevice],
    settings: AlgorithmSettings,
    expected: Complexes | None,
    provenance: dict[str, object],
    hooks: RunHooks,
    *,
    past: Sequence[Segment] = (),
    guess: Guess | None = None,
    cautions: Sequence[str] = (),
) -> Result:
    """Play the algorithm from wherever `state` stands."""
    traits = usable_traits(devices, settings, expected)
    opening = Start(
        settings.on(traits).pivoting,
        settings.target_tau,
        state.frame,
        np.full_like(state.frame, np.nan) if expected is None else expected,
        next((t for t in (settings.evolution_time, devices[0].evolution_time) if t is not None), math.nan),
        state.shots + forecast(traits, settings, state).shots,
        traits.labels,
        time=time.time(),
        shots=state.shots,
    )
    hooks.control.mark_pauses_of(recorder.path)
    scheduler = Scheduler(devices, recorder, state, hooks.control, hooks.displays, settings.max_shots)
    provenance = provenance | {"algorithm": settings.model_dump(mode="json")}

    def after_any_pending_round(past: Sequence[Segment]) -> Plan[Stop]:
        if state.pending and traits.answers_later:
            answers = yield from measure(list(state.pending))
            past = [*past, Segment(state.frame, acquisitions=answers, expected=expected, is_waiting=True)]
        elif state.pending:
            yield Notice("The last round was not answered. It is given up, since the session has another driver now.")
        return (yield from diagonalizing(Context(traits, settings, state), past, guess))

    plan = after_any_pending_round(past)
    if expected is not None:
        plan = comparing(plan, expected, free_phases=not all(device.knows_level_phases for device in devices))
    return play_segment(scheduler, recorder, opening, provenance, plan, [*cautions, *cautions_of(devices)])


def play_segment(
    scheduler: Scheduler,
    recorder: Recorder,
    opening: Start,
    provenance: Mapping[str, object],
    plan: Plan[Stop],
    cautions: Sequence[str] = (),
) -> Result:
    """Open a segment of a session, and play any plan into it."""

    def with_warnings() -> Plan[Stop]:
        for warning in filter(None, [disk_warning(recorder.path), *cautions]):
            yield Notice(warning)
        return (yield from plan)

    recorder.begin(opening, provenance)
    scheduler.show(opening)
    return scheduler.run(with_warnings())


def cautions_of(devices: Sequence[QuditDevice]) -> list[str]:
    lists = [[given] if isinstance(given := device.cautions(), str) else given or [] for device in devices]
    return list(dict.fromkeys(str(caution) for cautions in lists for caution in cautions))


def loaded(bench: Sequence[QuditDevice] | Configuration) -> Sequence[QuditDevice] | Configuration:
    if not isinstance(bench, Configuration):
        return bench
    if bench.series:
        raise InputError("series: this configuration describes several runs. Use `jqa run`, or `jqa_lab.series`.")
    return bench.loaded()


def opened(bench: Sequence[QuditDevice] | Configuration) -> AbstractContextManager[Sequence[QuditDevice]]:
    """Devices that a configuration makes are closed afterwards. Those of a script are left to it."""
    return bench.open_devices() if isinstance(bench, Configuration) else nullcontext(bench)


def usable_traits(
    devices: Sequence[QuditDevice], settings: AlgorithmSettings, expected: Complexes | None = None
) -> Traits:
    traits = traits_of(devices)
    if (settings.block_size or 0) > traits.dimension:
        raise InputError(f"algorithm.block_size is {settings.block_size}, but there are {traits.dimension} levels.")
    if settings.needs_fit and traits.dimension > MOST_FITTED_LEVELS:
        raise InputError(
            f"{settings.needs_fit} needs the fit, which takes at most {MOST_FITTED_LEVELS} levels, not "
            f"{traits.dimension}. Leave that out, or use `pivoting: block`."
        )
    if traits.answers_later and not is_fitted(settings, traits.dimension):
        key = "shots: exact" if settings.shots == "exact" else "bench_model: none"
        raise InputError(
            f"algorithm.{key} cannot be used with the driver 'files', which fits real counts. Leave it out."
        )
    for device in devices:
        if settings.shots == "exact" and not hasattr(device, "probabilities"):
            raise InputError(f"algorithm.shots: exact needs the mock. {type(device).__name__} can only take shots.")
        is_compared = settings.expected or expected is not None
        if is_compared and not device.knows_level_phases and not is_fitted(settings, traits.dimension):
            raise InputError(
                f"algorithm.expected: {type(device).__name__} knows M only up to one phase a level, and finding the "
                "best phases needs `bench_model: fitted`. Use that, or remove the key and use `jqa compare` later."
            )
    return traits


def first_frame(settings: AlgorithmSettings, expected: Complexes | None, dimension: int) -> Complexes:
    if expected is not None and len(expected) != dimension:
        raise InputError(f"expected is {len(expected)}×{len(expected)}, but the device has {dimension} levels.")
    if settings.start_from is not None:
        frame = Session(settings.start_from).result.eigenvectors
        if frame is None or len(frame) != dimension:
            found = "no eigenvectors yet" if frame is None else f"dimension {len(frame)}, not {dimension}"
            raise InputError(f"algorithm.start_from: {settings.start_from} has {found}.")
        return frame
    if expected is not None:
        return np.asarray(schur(expected, output="complex")[1], dtype=complex)
    return np.eye(dimension, dtype=complex)


def _guess(settings: AlgorithmSettings, expected: Complexes | None, frame: Complexes) -> Guess | None:
    gate = None if expected is None else guess_from_gate(expected, frame, settings.target_tau)
    if settings.start_from is None:
        return gate
    fit = fit_of(Session(settings.start_from))
    return guess_from_fit(fit) if gate is None else on_the_bench_of(fit, gate)


def _space_needed(traits: Traits, settings: AlgorithmSettings, state: RunState) -> float:
    """Bytes, before compression: one a shot, and each circuit's row and pulses."""
    cost = forecast(traits, settings, state)
    return 1e6 + (0 if settings.shots == "exact" else cost.shots) + cost.circuits * (200 + 45 * traits.dimension)


def provenance_of(
    devices: Sequence[QuditDevice], bench: Sequence[QuditDevice] | Configuration, notes: str
) -> dict[str, object]:
    versions = {"python": platform.python_version(), "system": platform.platform()}
    for package in PACKAGES:
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    configuration = bench.recorded() if isinstance(bench, Configuration) else None
    described = [_described(device) for device in devices]
    files = [{"file": str(source.file), "text": source.text} for source in sources_in(configuration)]
    provenance = {"notes": notes, "configuration": configuration, "devices": described, "versions": versions}
    return provenance | ({"driver_files": files} if files else {})


def _described(device: QuditDevice) -> dict[str, object]:
    try:
        identity = dict(device.identity())
    except DeviceError:
        raise
    except Exception as error:
        raise DeviceError(f"{type(device).__name__} could not say what it is ({describe(error)}).") from error
    pairs = None if device.couplings is None else sorted(map(tuple, device.couplings))
    return {
        "class": f"{type(device).__module__}.{type(device).__qualname__}",
        "couplings": "all" if pairs is None else " ".join(f"{p}-{q}" for p, q in pairs),
        "max_repeats": device.max_repeats,
        "knows_level_phases": bool(device.knows_level_phases),
        "identity": identity,
    }
