"""A configuration as a tuning sees it: what it must hold, where its knobs stand, and the settings of each point."""

import math
from dataclasses import replace
from typing import Any

from jqa_core.config.schema import validate
from jqa_core.config.yaml_file import dump_yaml
from jqa_core.errors import InputError
from jqa_core.files.text import shortened
from jqa_drivers.files import FileExchange
from jqa_lab.configuration import Configuration, TuneSettings
from jqa_lab.settings import AlgorithmSettings
from jqa_sessions.tune import TuneResult, Visit

OVERSHOOT = 2
"""A run goes on until every part of its goal is surely met, and so ends with about so many times less variance."""


def tunable(configuration: Configuration) -> tuple[Configuration, TuneSettings]:
    """The configuration with its drivers loaded. Whatever would stop the tuning later is refused now."""
    tune, algorithm = configuration.tune, configuration.algorithm
    if tune is None:
        raise InputError(
            "tune: is missing. Name the keys to turn, as in `tune: {infidelity: 2e-4, knobs: {device.angle: [0, 1]}}`."
        )
    if algorithm.expected is None:
        raise InputError("algorithm.expected is missing. Name the gate to tune toward, as in {gate: fourier}.")
    if algorithm.bench_model == "none" or algorithm.shots == "exact":
        raise InputError("tune: needs the fit's errors. Leave out `bench_model: none` and `shots: exact`.")
    bench = configuration.loaded()
    if any(entry.kind and issubclass(entry.kind, FileExchange) for entry in bench.devices):
        raise InputError(
            "tune: the driver 'files' cannot be tuned, since its rounds do not say how to set the knobs. "
            "Make a run for each setting, and read its errors with `jqa compare`."
        )
    for key, (least, most) in tune.knobs.items():
        _value_of(bench, key)
        # The last of these shows whether the key takes only whole numbers.
        for value in (least, most, least + (most - least) / math.pi):
            bench.with_values({key: value}).loaded()
    return bench, tune


def starting_values(bench: Configuration, tune: TuneSettings) -> dict[str, float]:
    values = {key: _value_of(bench, key) for key in tune.knobs}
    for key, (least, most) in tune.knobs.items():
        if not least <= values[key] <= most:
            raise InputError(
                f"tune.knobs: {key} starts at {values[key]:g}, outside its range of {least:g} to {most:g}."
            )
    return values


def point_keys(algorithm: AlgorithmSettings, visit: Visit, dimension: int | None) -> dict[str, Any]:
    """The keys of `algorithm:` that spread the visit's variance evenly. The first point does not know the dimension."""
    d = dimension or 3
    each = OVERSHOOT * visit.variance / (d * d - 1)
    goals = {
        "target_tau": each * d * d,
        "phase_error_rad": math.sqrt(2 * each),
        "tau_of": "unitary_part",
        "vector_error": None,
        "infidelity_error": None,
    }
    return {"pivoting": "amplified"} | algorithm.model_dump(exclude_unset=True) | goals


def with_algorithm(configuration: Configuration, changes: dict[str, Any]) -> Configuration:
    given = configuration.algorithm.model_dump(exclude_unset=True)
    return replace(configuration, algorithm=validate(AlgorithmSettings, given | changes))


def tuned_copy(bench: Configuration, tuning: TuneResult) -> str:
    """Its paths are absolute, so it runs from anywhere."""
    standing = "are confirmed to meet" if tuning.status == "converged" else "are NOT confirmed to meet"
    keys = {name: value for name, value in bench.with_values(tuning.values).recorded().items() if value}
    return f"# Written by `jqa tune`. These values {standing} the aim.\n{dump_yaml(keys)}"


def _value_of(bench: Configuration, key: str) -> float:
    """As the configuration gives it, or else as the driver's default."""
    devices = [entry.settings.model_dump(by_alias=True, warnings=False) for entry in bench.devices]
    first, *rest = key.split(".")
    nodes: list[Any] = devices if first == "device" else [devices]
    for part in rest:
        inner = [dict(enumerate(node)) if isinstance(node, list | tuple) else node for node in nodes]
        named = [{str(name): item for name, item in node.items()} if isinstance(node, dict) else {} for node in inner]
        if any(part not in node for node in named):
            known = f" There it has {', '.join(named[0])}." if named[0] else ""
            raise InputError(f"tune.knobs: the device has no key {key}, since it lacks '{part}'.{known}")
        nodes = [node[part] for node in named]
    value = nodes[0]
    if isinstance(value, bool) or not isinstance(value, int | float):
        found = "has no value" if value is None else f"is {shortened(value)}"
        raise InputError(f"tune.knobs: {key} {found}. Give it a number to start from.")
    if any(node != value for node in nodes):
        raise InputError(f"tune.knobs: {key} differs between the devices, but a knob sets all of them alike.")
    return float(value)
