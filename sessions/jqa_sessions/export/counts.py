"""A session's circuits, pulses and counts, in the JSON that `jqa import` reads."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from jqa_core.circuit import UNWATCHED, Values
from jqa_core.counts import Counted, Counts
from jqa_core.errors import InputError
from jqa_core.exchange import counts_json
from jqa_core.records import EXACT_SHOTS, SURVEY, Acquisition, Gaps, Prior
from jqa_sessions.export.contents import Contents
from jqa_sessions.origin import STAMP
from jqa_sessions.progress import is_calibration

SHOTS_FOR_EXACT = 1e9
"""A run with `shots: exact` has probabilities, which are written as the counts of this many shots."""


def write_counts(contents: Contents, path: Path) -> None:
    session, start, origin = contents.session, contents.state.start, contents.origin
    assert start is not None
    if is_calibration(contents.state):
        raise InputError(f"{session.path} is the log of a calibration. Export its counts with `--table circuits`.")
    if not (circuits := list(_counted(session.circuits()))):
        raise InputError(f"{session.path} has no counts yet, so there is nothing to write.")
    counts = Counts(
        session.dimension,
        circuits,
        left_out=origin.left_out,
        expected=start.expected if np.isfinite(start.expected).all() else None,
        labels=start.labels,
        evolution_time=start.evolution_time if start.evolution_time > 0 else None,
        knows_level_phases=origin.knows_level_phases,
        is_simulated=origin.simulated,
        **_declared(contents),
    )
    path.write_text(counts_json(counts), encoding="ascii")


def _counted(acquisitions: Iterable[Acquisition]) -> Iterator[Counted]:
    """Each id has the circuit's number in the session. A calibration is written where it comes into force."""
    in_force: dict[int, Values] = {}
    clock = -math.inf
    for number, seen in enumerate(acquisitions):
        circuit, is_exact = seen.request.circuit, seen.total > EXACT_SHOTS / 2
        # Taking off the dark counts can leave fewer than none.
        counts = np.maximum(seen.counts, 0) * (SHOTS_FOR_EXACT / EXACT_SHOTS if is_exact else 1)
        if _is_probe(seen) or not counts.any():
            continue
        clock = max(clock, seen.time)  # a computer's clock may be set back
        time = dict(seen.meters).get(STAMP, clock if seen.is_timed else None)
        news = () if seen.calibration == in_force.get(seen.device) else seen.calibration
        in_force[seen.device] = seen.calibration
        known = tuple((name, value) for name, value in news if math.isfinite(value))
        yield Counted(
            f"c{number}", circuit.start, seen.request.operations, circuit.read, counts, time, seen.device, known
        )


def _is_probe(seen: Acquisition) -> bool:
    """Whether it only found out which levels the driver can read. No fit uses those."""
    asks_for_all = len(seen.request.circuit.read) == len(seen.counts[:UNWATCHED])
    return seen.request.purpose == SURVEY or bool(asks_for_all and seen.counts[UNWATCHED])


def _declared(contents: Contents) -> dict[str, Any]:
    """What the driver last declared about its lines, as fields of `Counts`."""
    declared: dict[str, Any] = {}
    for record in contents.session.records(circuits=False):
        if isinstance(record, Prior):
            times, shifts = record.pi_times_us, record.field_mhz_per_gauss
            declared = {
                "pi_times_us": {(p, q): float(times[p, q]) for p, q in np.argwhere(np.triu(times)).tolist()},
                "field_mhz_per_gauss": tuple(shifts.tolist()) if np.isfinite(shifts).all() else (),
            }
        elif isinstance(record, Gaps):
            declared |= {"pulse_gap_us": record.gap_us, "pulse_spacing_us": record.spacing_us}
    return declared
