"""Reading our JSON."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ValidationError

from jqa_core.arrays import Complexes
from jqa_core.config.problems import explain
from jqa_core.counts import Counted, Counts
from jqa_core.errors import InputError
from jqa_core.exchange.folding import Folder
from jqa_core.exchange.json_schema import CircuitKeys, FileKeys
from jqa_core.exchange.limits import check_nesting, check_uses
from jqa_core.exchange.places import located
from jqa_core.exchange.pulses import pulse_from
from jqa_core.files.text import shortened
from jqa_core.operations import M, Named, Op, Train

Keys = TypeVar("Keys", bound=BaseModel)

UNITARY_WITHIN = 1e-3


def parse_json(text: str, name: str) -> Counts:
    """The counts in a text, which messages call `name`."""
    data = _loaded(text, name)
    with located(name):
        keys = _validated(FileKeys, data)
        _check_levels(keys)
        expected = _expected(keys)
        operations = _Operations(keys.dimension, keys.gates)
    circuits = []
    for number, entry in enumerate(keys.circuits):
        has_id = isinstance(entry, dict) and "id" in entry
        with located(f"{name}, circuit {shortened(entry['id']) if has_id else f'number {number + 1}'}"):
            circuits.append(_counted(entry, f"c{number}", operations))
    played = [circuit for circuit in circuits if circuit.counts.any()]
    if not played:
        raise InputError(f"{name} holds no counts. Give each circuit the counts that it gave.")
    empty = len(circuits) - len(played)
    return Counts(
        keys.dimension,
        played,
        left_out=keys.left_out + ([f"Circuits with no counts: {empty:,}."] if empty else []),
        expected=expected,
        labels=keys.labels,
        pi_times_us={(p, q): time for p, q, time in keys.pi_times_us},
        field_mhz_per_gauss=keys.field_mhz_per_gauss,
        pulse_gap_us=keys.pulse_gap_us,
        pulse_spacing_us=keys.pulse_spacing_us,
        evolution_time=keys.evolution_time,
        knows_level_phases=keys.knows_level_phases,
        is_simulated=keys.is_simulated,
    )


class _Operations:
    """Reads the `ops` of one file's circuits."""

    def __init__(self, dimension: int, gates: Mapping[str, list[Any]]) -> None:
        if M.name in gates:
            raise InputError("gates: M is the unknown operation, and cannot be defined. Give this gate another name.")
        self.dimension = dimension
        self._folder = Folder()
        self._gates = {M.name: self._folder.shared(M)}
        for name, pulses in gates.items():
            with located(f"gates.{name}"):
                self._gates[name] = self._folder.shared(Named(name, tuple(pulse_from(p, dimension) for p in pulses)))

    def read(self, written: list[Any]) -> tuple[Op, ...]:
        ops = self._folder.folded(self._each(written, 0))
        check_uses(ops)
        return ops

    def _each(self, written: list[Any], depth: int) -> Iterator[Op]:
        check_nesting(depth)
        for are_pulses, items in groupby(written, lambda item: isinstance(item, list)):
            if are_pulses:
                yield Train(tuple(pulse_from(item, self.dimension) for item in items))
            else:
                for item in items:
                    yield from self._gate_or_repeat(item, depth)

    def _gate_or_repeat(self, item: object, depth: int) -> tuple[Op, ...]:
        match item:
            case str() if item in self._gates:
                return (self._gates[item],)
            case str():
                raise InputError(f'the gate {shortened(item)} is not defined. Write "M", or define it under "gates".')
            case {"repeat": count, "ops": list(body), **rest} if type(count) is int and count >= 0 and not rest:
                return self._folder.power(self._each(body, depth + 1), count)
        raise InputError(
            f'{shortened(item)} is not an operation. Write [p, q, axis, angle], "M", the name of a gate, or '
            '{"repeat": n, "ops": [...]} with a whole number n.'
        )


def _counted(entry: object, default_id: str, operations: _Operations) -> Counted:
    if isinstance(entry, dict) and "shots" in entry and "counts" not in entry:
        raise InputError('it has "shots" but no "counts", like a round that is yet to be played. Add its counts.')
    keys, d = _validated(CircuitKeys, entry), operations.dimension
    if len(keys.counts) != d:
        raise InputError(f"counts has {len(keys.counts)} numbers. Give one for each of the {d} levels.")
    if (highest := max([keys.start, *(keys.read or ())])) >= d:
        raise InputError(f"start or read names level {highest}. The levels are 0 to {d - 1}.")
    read, other = _what_was_read(keys)
    return Counted(
        default_id if keys.id is None else keys.id,
        keys.start,
        operations.read(keys.ops),
        read,
        np.array([*keys.counts, other, keys.lost], dtype=float),
        keys.time,
        keys.device,
        tuple(keys.calibration.items()),
    )


def _what_was_read(keys: CircuitKeys) -> tuple[tuple[int, ...], float]:
    """The levels that were told apart, and the shots in the rest. `read` may be only what a round had asked for."""
    levels = tuple(range(len(keys.counts)))
    read = levels if keys.read is None else tuple(sorted(set(keys.read)))
    if keys.other is not None:
        return read, keys.other
    if read == levels or any(keys.counts[level] for level in levels if level not in read):
        return levels, 0.0
    return read, max((keys.shots or 0.0) - sum(keys.counts) - keys.lost, 0.0)


def _check_levels(keys: FileKeys) -> None:
    d = keys.dimension
    for key, values in (("labels", keys.labels), ("field_mhz_per_gauss", keys.field_mhz_per_gauss)):
        if len(values) not in (0, d):
            raise InputError(f"{key} has {len(values)} entries. Give one for each of the {d} levels.")
    if any(p == q or max(p, q) >= d for p, q, _ in keys.pi_times_us):
        raise InputError(f"pi_times_us: each entry must begin with two different levels from 0 to {d - 1}.")


def _expected(keys: FileKeys) -> Complexes | None:
    if keys.expected is None:
        return None
    d = keys.dimension
    if [len(row) for row in keys.expected] != [d] * d:
        raise InputError(f"expected must have {d} rows of {d} entries, each [real, imaginary].")
    matrix = np.array(keys.expected, dtype=float).view(complex)[..., 0]
    if np.abs(matrix).max() > 2 or np.abs(matrix.conj().T @ matrix - np.eye(d)).max() > UNITARY_WITHIN:
        raise InputError(f"expected is not unitary to within {UNITARY_WITHIN:g}. Check its entries, or leave it out.")
    return matrix


def _validated(model: type[Keys], data: object) -> Keys:
    if not isinstance(data, dict):
        raise InputError(f'{shortened(data)} must be keys and values in braces, as in {{"key": value}}.')
    try:
        return model.model_validate(data)
    except ValidationError as error:
        reasons = explain(error.errors(include_url=False)[:5], model, data)
        raise InputError(" ".join(f"{'.'.join(map(str, key))}: {why}" for key, why in reasons.items())) from None


def _loaded(text: str, name: str) -> object:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}, column {error.colno}: this is not valid JSON ({error.msg}). "
            "Check the commas, quotes and brackets, and that the file is complete."
        ) from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{name} has far too many nested brackets, or digits in a number. Is it damaged?") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        circuit = f" in circuit {shortened(found['id'])}" if "id" in found else ""
        raise InputError(f"the key {shortened(key)} is repeated{circuit}. Keep one of them.")
    return found
