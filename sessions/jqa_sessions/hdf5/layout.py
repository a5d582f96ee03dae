"""The session format: which tables a file has, and their columns. docs/session-format.md describes it for readers."""

from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from jqa_core import records

FORMAT_VERSION = 3
LIBVER = ("v110", "v110")

OUTCOME = "shots/outcome"
RAW = "shots/raw"
POWERS = "shots/powers"
COUNTS = "shots/counts"
CIRCUITS = "circuits/table"
PULSES = "circuits/pulses"
VALUES = "circuits/values"
CALIBRATIONS = "circuits/calibrations"
OPS = "circuits/ops"
GATES = "circuits/gates"
GATE_PULSES = "circuits/gate_pulses"
ROUND_CIRCUITS = "rounds/circuits"
ROUND_PULSES = "rounds/pulses"
COMMITS = "commits"
PROVENANCE = "provenance"
RESULT = "result"

RECORD_TABLES: dict[type[records.Record], str] = {
    records.Start: "run/starts",
    records.Sweep: "run/sweeps",
    records.Step: "run/steps",
    records.Skip: "run/skips",
    records.Turn: "run/turns",
    records.Tau: "run/tau",
    records.Magnitudes: "run/magnitudes",
    records.Spectrum: "run/spectra",
    records.Drift: "run/drift",
    records.Notice: "run/notices",
    records.Stop: "run/stops",
    records.Fit: "run/fits",
    records.Comparison: "run/comparisons",
    records.Prior: "run/priors",
    records.Gaps: "run/gaps",
    records.Round: "run/rounds",
}

NO_COUNTS = -1
"""The `first_count` of a circuit whose single shots, or powers, are stored."""
GATE_NAME_BYTES = 256
NAME = "S64"
PULSE = np.dtype([("p", "i1"), ("q", "i1"), ("axis_phase", "<f8"), ("angle", "<f8")])
FINDING = np.dtype(
    [("device", "<i2"), ("kind", "S32"), ("subject", NAME), ("value", "<f8"), ("error", "<f8"), ("unit", "S16")]
)
NOISE = np.dtype([(name, "S128" if name == "subject" else FINDING[name]) for name in FINDING.names or ()])
"""The subject of a part of M's noise may list several kinds."""


class Part(NamedTuple):
    """A field whose length varies. Its entries are rows of a table of its own, and its record's row says which."""

    table: str
    dtype: np.dtype[Any]


PARTS: dict[type[records.Record], dict[str, Part]] = {
    records.Start: {"labels": Part("run/labels", np.dtype(NAME))},
    records.Comparison: {"terms": Part("fit/terms", FINDING), "noise": Part("fit/budget", NOISE)},
    records.Prior: {
        "names": Part("prior/names", np.dtype(NAME)),
        "values": Part("prior/values", np.dtype("<f8")),
        "covariance": Part("prior/covariance", np.dtype("<f8")),
    },
    records.Fit: {
        "findings": Part("fit/findings", FINDING),
        "checks": Part("fit/checks", np.dtype([("subject", "S128"), ("chi2", "<f8"), ("dof", "<f8"), ("passed", "?")])),
        "track": Part("fit/track", np.dtype([(name, "<f8") for name in ("shots", "level", "shift", "error")])),
        "names": Part("fit/names", np.dtype(NAME)),
        "values": Part("fit/values", np.dtype("<f8")),
        "covariance": Part("fit/covariance", np.dtype("<f8")),
        "noise": Part("fit/noise", NOISE),
    },
}

FORMAT_1_TABLES = (
    OUTCOME, RAW, PULSES, VALUES, CIRCUITS, "run/starts", "run/sweeps", "run/steps", "run/skips", "run/turns",
    "run/tau", "run/magnitudes", "run/spectra", "run/drift", "run/notices", "run/stops",
)  # fmt: skip
"""Every session has these. Any other table is optional: where it is absent, it counts as empty."""

ADDED_COLUMNS: dict[int, dict[str, object]] = {
    2: {
        "estimator": records.RELEASED_ESTIMATOR,
        **dict.fromkeys(("pulses_between", "first_power", "power_rows", "first_calibration", "calibration_count"), 0),
        **dict.fromkeys(("labels_first", "labels_count"), 0),
    },
    3: {
        **dict.fromkeys(("infidelity", "infidelity_error", "escapes", "escape_errors", "floor", "floor_error"), np.nan),
        **dict.fromkeys(("noise_first", "noise_count", "first_shot"), 0),
        "noise_model": "",
        "counts_floor": False,
        **dict.fromkeys(("counted_shots", "first_op", "op_count"), 0),
        "first_count": NO_COUNTS,
        "is_timed": True,
    },
}
"""The columns that each format added to the tables of the one before, and what each is for an older row."""
FORMAT_3_WIDENED = {
    **dict.fromkeys(("run/fits", "run/comparisons"), frozenset(ADDED_COLUMNS[3])),
    CIRCUITS: frozenset(ADDED_COLUMNS[3]) - {"first_shot"},
}
"""The tables that format 3 added columns to. That of the circuits has always had a `first_shot`."""

UNITS = {
    "time": "s since 1970-01-01 UTC",
    "angle": "rad",
    "angle_error": "rad",
    "axis_phase": "rad",
    "phases": "rad",
    "phase_errors": "rad",
    "eigenphases": "rad",
    "eigenphase_errors": "rad",
    "eigenphase_deviations": "rad",
}


class Provenance(NamedTuple):
    """One entry of the configuration, the instruments' identities or the package versions."""

    segment: int
    """0 for the first start, and one more for each resume."""
    key: str
    kind: str
    value: str


@cache
def tables(d: int, version: int = FORMAT_VERSION) -> Mapping[str, np.dtype[Any]]:
    """Every table that grows during a run, with its row type."""
    if version == 1:
        return {name: _without(tables(d, 2)[name], ADDED_COLUMNS[2]) for name in FORMAT_1_TABLES}
    if version == 2:
        return {**tables(d), **{name: _without(tables(d)[name], added) for name, added in FORMAT_3_WIDENED.items()}}
    stamp = [("serial", "<i8"), ("time", "<f8"), ("shots", "<i8")]
    sweep, group, first_group = ("sweep", "<i4"), ("group", "<i8"), ("first_group", "<i8")
    pair = [("p", "i1"), ("q", "i1")]
    frame = ("frame", "<c16", (d, d))

    def reals(*names: str) -> list[tuple[str, str]]:
        return [(name, "<f8") for name in names]

    columns: dict[type[records.Record], list[Any]] = {
        records.Start: [
            ("strategy", "S16"),
            *reals("target_tau"),
            frame,
            ("expected", "<c16", (d, d)),
            *reals("evolution_time", "forecast_shots"),
        ],
        records.Sweep: [sweep, *reals("goal", "eta", "forecast_shots")],
        records.Step: [
            sweep,
            group,
            *pair,
            ("axis", "S1"),
            ("costs", "<f8", (3,)),
            ("cost_errors", "<f8", (3,)),
            *reals("angle", "gain", "doubt", "tau"),
        ],
        records.Skip: [sweep, *pair, ("reason", "S16")],
        records.Turn: [
            sweep,
            ("reason", "S16"),
            first_group,
            group,
            ("levels", "?", (d,)),
            ("estimate", "<c16", (d, d)),
            frame,
            *reals("tau"),
        ],
        records.Tau: [
            sweep,
            group,
            frame,
            *reals("tau", "tau_error", "tau_bound"),
            ("residuals", "<f8", (d,)),
            *reals("background", "contrast", "kept"),
        ],
        records.Magnitudes: [group, ("values", "<f8", (d, d)), ("errors", "<f8", (d, d))],
        records.Spectrum: [
            ("method", "S16"),
            first_group,
            group,
            ("phases", "<f8", (d,)),
            ("errors", "<f8", (d,)),
            ("clusters", "i1", (d,)),
            ("repeats", "<i4"),
            *reals("chi2"),
            ("dof", "<i4"),
        ],
        records.Drift: [first_group, group, *reals("angle", "angle_error"), ("significant", "?"), ("afresh", "?")],
        records.Notice: [("text", "S1024")],
        records.Stop: [("status", "S16"), ("message", "S1024")],
        records.Prior: [
            ("pi_times_us", "<f8", (d, d)),
            ("field_mhz_per_gauss", "<f8", (d,)),
            frame,
            ("phases", "<f8", (d,)),
            ("is_resumed", "?"),
        ],
        records.Gaps: reals("gap_us", "spacing_us"),
        records.Round: [("number", "<i4"), ("tag", "S16"), ("requests_first", "<i8"), ("requests_count", "<i8")],
        records.Fit: [
            sweep,
            ("unitary", "<c16", (d, d)),
            frame,
            ("phases", "<f8", (d,)),
            ("phase_errors", "<f8", (d,)),
            ("clusters", "i1", (d,)),
            ("vector_errors", "<f8", (d,)),
            ("entries", "<f8", (d, d)),
            *reals("tau", "tau_error", "tau_bound", "decay", "decay_error", "widening", "forecast_shots"),
            *reals("infidelity", "infidelity_error", "floor", "floor_error"),
            ("counts_floor", "?"),
            ("noise_model", "S16"),
            ("escapes", "<f8", (d,)),
            ("escape_errors", "<f8", (d,)),
            ("first_shot", "<i8"),
        ],
        records.Comparison: [
            *reals("fidelity", "fidelity_error", "process_fidelity", "process_fidelity_error"),
            ("error_generator", "<c16", (d, d)),
            ("generator_errors", "<c16", (d, d)),
            ("eigenphase_deviations", "<f8", (d,)),
            ("free_phases", "?"),
        ],
    }
    for kind, own in columns.items():
        own += [(f"{name}_{end}", "<i8") for name in PARTS.get(kind, ()) for end in ("first", "count")]
        if issubclass(kind, records.Estimate | records.Fit):
            own.append(("estimator", "S32"))
    circuit = [
        ("purpose", "S16"),
        group,
        ("device", "<i2"),
        ("prepared", "i1"),
        ("setting", "<f8"),
        ("start", "i1"),
        ("repeats", "<i4"),
        ("shots_asked", "<i8"),
        ("first_shot", "<i8"),
        ("shot_count", "<i8"),
        ("first_pulse", "<i8"),
        ("pulses_before", "<i4"),
        ("pulses_after", "<i4"),
        ("first_raw", "<i8"),
        ("raw_rows", "<i8"),
        ("raw_columns", "<i4"),
        ("first_value", "<i8"),
        ("value_count", "<i4"),
        ("crc32", "<u4"),
        ("pulses_between", "<i4"),
        ("first_power", "<i8"),
        ("power_rows", "<i8"),
        ("first_calibration", "<i8"),
        ("calibration_count", "<i4"),
        ("first_count", "<i8"),
        ("counted_shots", "<i8"),
        ("first_op", "<i8"),
        ("op_count", "<i4"),
        ("is_timed", "?"),
        ("watched", "i1", (d,)),
        ("counts", "<f8", (d + 2,)),
    ]
    asked = "purpose group prepared setting start repeats shots_asked first_pulse pulses_before pulses_after"
    requested = [column for column in circuit if column[0] in (*asked.split(), "pulses_between", "watched")]
    return {
        OUTCOME: np.dtype("i1"),
        RAW: np.dtype("<i4"),
        PULSES: PULSE,
        VALUES: np.dtype([("role", "S10"), ("name", "S32"), ("value", "<f8")]),
        CIRCUITS: np.dtype(stamp + circuit),
        **{RECORD_TABLES[kind]: np.dtype(stamp + own) for kind, own in columns.items()},
        POWERS: np.dtype("<f8"),
        CALIBRATIONS: np.dtype([("name", NAME), ("value", "<f8")]),
        COUNTS: np.dtype("<f8"),
        OPS: np.dtype([("gate", "<i4"), ("length", "<i4"), ("count", "<i8")]),
        GATES: np.dtype(
            [("name", f"S{GATE_NAME_BYTES}"), ("is_named", "?"), ("first_pulse", "<i8"), ("pulse_count", "<i4")]
        ),
        GATE_PULSES: PULSE,
        ROUND_CIRCUITS: np.dtype(requested),
        ROUND_PULSES: PULSE,
        **dict(part for parts in PARTS.values() for part in parts.values()),
    }


def commit_type(names: Iterable[str]) -> np.dtype[Any]:
    """A commit holds each table's length and running CRC-32. Rows beyond the last commit do not count."""
    entry = [("rows", "<i8"), ("crc32", "<u4")]
    return np.dtype([(name.replace("/", "_"), entry) for name in names])


def committed_tables(commit: np.dtype[Any]) -> list[str]:
    """The tables that a row of /commits covers. The name of a table's group never contains an underscore."""
    return [name.replace("_", "/", 1) for name in commit.names or ()]


def _without(dtype: np.dtype[Any], columns: Iterable[str]) -> np.dtype[Any]:
    return np.dtype([(name, dtype[name]) for name in dtype.names if name not in columns]) if dtype.names else dtype
