"""Making a session of counts that were taken elsewhere. They are stored first, so a fit that fails loses none."""

import hashlib
import math
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from jqa_core.arrays import MOST_FITTED_LEVELS
from jqa_core.circuit import Readings
from jqa_core.config.schema import validate
from jqa_core.config.yaml_file import MAX_YAML_BYTES
from jqa_core.counts import Counts
from jqa_core.errors import InputError
from jqa_core.exchange import read_counts
from jqa_core.files.text import read_start, read_text, shortened
from jqa_core.operations import leaves
from jqa_core.plan import Plan
from jqa_core.records import Record, Start, Stop
from jqa_lab.algorithm.background import in_background
from jqa_lab.algorithm.tuning import USUAL_TAU
from jqa_lab.inference.segments import opening_records, posterior_of, segments_of
from jqa_lab.model.hardware import Hardware
from jqa_lab.running.analysing import conclusion
from jqa_lab.running.imported_circuits import acquisitions_of, uses_of_m
from jqa_lab.running.run import RunHooks, first_frame, provenance_of
from jqa_lab.running.scheduler import Scheduler
from jqa_lab.running.signals import abort_on_signals
from jqa_lab.settings import AlgorithmSettings
from jqa_sessions.destination import refuse_to_overwrite
from jqa_sessions.hdf5.disk import require_space
from jqa_sessions.hdf5.recorder import Recorder
from jqa_sessions.origin import IMPORTED, Origin
from jqa_sessions.result import Result
from jqa_sessions.state import RunState

BYTES_A_CIRCUIT = 1000
"""Ample for its rows in the session. Its pulses take no more room there than in the file."""
MOST_SHOTS = 2**62
"""A session counts its shots in 64 bits."""


def import_counts(file: Path, gates: Path | None, path: Path, hooks: RunHooks, target_tau: object = None) -> Result:
    """Import into a new session. Once that exists, a fault ends in a status rather than an exception."""
    refuse_to_overwrite(path)
    target = USUAL_TAU if target_tau is None else target_tau
    settings = validate(AlgorithmSettings, {"target_tau": target, "tau_of": "unitary_part"})
    counts = _read(file, gates)
    _require_fit_for_use(counts, file)
    start, provenance = _start(counts, settings), _provenance(counts, file, gates, settings)
    require_space(path, BYTES_A_CIRCUIT * len(counts.circuits) + file.stat().st_size)
    with Recorder(path) as recorder:
        scheduler = Scheduler([], recorder, RunState(counts.dimension), hooks.control, hooks.displays)
        records: list[Record] = [start]
        with abort_on_signals(hooks.control):  # Ctrl-C waits for the fit, or it would leave only part of the counts
            recorder.begin(start, provenance)
            scheduler.show(start)
            for record, readings in _contents(counts):
                records.append(replace(record, time=time.time()))
                recorder.write(records[-1], readings)
                scheduler.show(records[-1])
        return scheduler.run(_fitting(start, records, Origin([provenance])))


def _fitting(start: Start, records: list[Record], origin: Origin) -> Plan[Stop]:
    def conclude() -> tuple[list[Record], Stop]:
        posterior = posterior_of(segments_of(records))
        assert posterior is not None
        return conclusion(posterior, start, origin)

    findings, stop = yield from in_background(conclude)
    for record in findings:  # noqa: UP028 (a list cannot take the replies)
        yield record
    return stop


def _read(file: Path, gates: Path | None) -> Counts:
    try:
        return read_counts(file, gates)
    except InputError:
        if read_start(file, 12).replace(b"\r", b"").startswith(b'{\n "status"'):
            raise InputError(
                f"{file} is an exported result, which holds no pulses. Export the session with `--table counts`."
            ) from None
        raise


def _require_fit_for_use(counts: Counts, file: Path) -> None:
    if counts.dimension > MOST_FITTED_LEVELS:
        raise InputError(
            f"{file} has {counts.dimension} levels, and the fit takes at most {MOST_FITTED_LEVELS}. "
            "Import the circuits of a smaller set of levels."
        )
    table = np.array([circuit.counts for circuit in counts.circuits])
    if table.sum() > MOST_SHOTS:
        raise InputError(f"{file} has more than {MOST_SHOTS:.0e} shots in all. Give the counts as they were taken.")
    if table.sum(axis=1).round().max() <= 1 and (table % 1).any():
        raise InputError(f"{file} holds probabilities, which do not tell their errors. Multiply them by their shots.")
    if unread := next((circuit for circuit in counts.circuits if not circuit.read), None):
        raise InputError(f"{file}, circuit {shortened(unread.id)}: read names no level. List those that were read.")
    if not any(seen.request.circuit.repeats and seen.kept for seen, _ in acquisitions_of(counts)):
        if any(uses_of_m(circuit.ops) for circuit in counts.circuits):
            raise InputError(
                f"{file}: every shot that used M was lost, so there is nothing to fit. Check the outcomes."
            )
        advice = 'Write "M" where the unknown operation is played, or name its gate under `unknown` in the gates file.'
        raise InputError(" ".join([f"{file} has no circuit that uses M.", advice, *counts.left_out]))


def _start(counts: Counts, settings: AlgorithmSettings) -> Start:
    frame = first_frame(settings, counts.expected, counts.dimension)
    expected = np.full_like(frame, np.nan) if counts.expected is None else counts.expected
    evolution_time = counts.evolution_time or math.nan
    return Start(IMPORTED, settings.target_tau, frame, expected, evolution_time, 0.0, counts.labels, time=time.time())


def _contents(counts: Counts) -> Iterator[tuple[Record, Readings | None]]:
    times = {(min(pair), max(pair)): pi_time for pair, pi_time in counts.pi_times_us.items()}
    hardware = Hardware(
        counts.dimension, times, counts.field_mhz_per_gauss, counts.pulse_gap_us, counts.pulse_spacing_us
    )
    yield from ((record, None) for record in opening_records(hardware, None))
    yield from acquisitions_of(counts)


def _provenance(counts: Counts, file: Path, gates: Path | None, settings: AlgorithmSettings) -> dict[str, Any]:
    with file.open("rb") as stream:
        source = {"file": file.name, "sha256": hashlib.file_digest(stream, "sha256").hexdigest()}
    if gates is not None:
        source |= {"gates_file": gates.name, "gates": read_text(gates, MAX_YAML_BYTES)}
    device = {
        "couplings": _couplings(counts),
        "knows_level_phases": counts.knows_level_phases,
        "identity": {"simulated": counts.is_simulated},
    }
    return provenance_of([], [], "") | {
        "source": source | {"left_out": counts.left_out},
        "devices": [device] * len({circuit.device for circuit in counts.circuits}),
        "algorithm": settings.model_dump(mode="json", exclude_unset=True),
    }


def _couplings(counts: Counts) -> str:
    """The lines that were played. If they do not join every level, the bench has others, which are not known."""
    played = np.zeros((counts.dimension,) * 2, bool)
    for op in {op for circuit in counts.circuits for op, _ in leaves(circuit.ops)}:
        for p, q, *_ in op.pulses:
            played[min(p, q), max(p, q)] = True
    is_joined = connected_components(played, directed=False)[0] == 1
    return " ".join(f"{p}-{q}" for p, q in np.argwhere(played)) if is_joined else "all"
