"""A pyGSTi file and its gates file, put together as `Counts`."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np

from jqa_core.counts import Counted, Counts
from jqa_core.errors import InputError
from jqa_core.exchange.folding import Folder
from jqa_core.exchange.places import located
from jqa_core.exchange.pygsti.gates_file import GatesFile, GatesKeys, listed, read_gates_file, template
from jqa_core.exchange.pygsti.notation import IDLE_LAYER
from jqa_core.exchange.pygsti.outcomes import guessed_levels, levels_of, placed
from jqa_core.exchange.pygsti.rows import Row, Table, parse_table
from jqa_core.exchange.pygsti.stamps import pool_size, pooled
from jqa_core.operations import M, Named, Op, Repeat, leaves


def parse_pygsti(text: str, name: str, gates_path: Path | None) -> Counts:
    """The counts in a text, which messages call `name`."""
    gates = None if gates_path is None else read_gates_file(gates_path)
    table = parse_table(text, name, gates.keys.dataset if gates else None)
    rows = [row for row in table.rows if any(row.counts)]
    if not rows:
        raise InputError(f"{name} holds no counts. A line of pyGSTi's text is a circuit and counts, as in Gx 0:9 1:7.")
    if gates is None:
        raise InputError(_asking_for_gates(name, table))
    keys = gates.keys
    _check_dataset(name, table, gates)
    left_out = [f"Circuits with no counts: {empty:,}."] if (empty := len(table.rows) - len(rows)) else []
    meanings = gates.meanings(_gates_in(rows))
    if M not in meanings.values():
        raise InputError(f"{gates.name}: unknown: {name} has no {keys.unknown}. Choose from {listed(_gates_in(rows))}.")
    rows = _with_named_gates(rows, meanings, gates.name, left_out)
    rows = _on_the_qubits_of_m(rows, meanings, left_out)
    with located(f"{name}, read with {gates.name}"):
        seen = {label for row in rows for label, count in zip(row.outcomes, row.counts, strict=True) if count}
        levels = levels_of(sorted(seen), keys.outcomes, keys.dimension)
    circuits = list(_counted(rows, meanings, levels, keys))
    return Counts(keys.dimension, circuits, left_out, gates.expected, keys.labels)


def _gates_in(rows: Iterable[Row]) -> list[str]:
    """The labels of the gates, in the order of their first use."""
    used = (leaf for row in rows for leaf, _ in leaves(row.circuit.ops))
    return list(dict.fromkeys(leaf.name for leaf in used if isinstance(leaf, Named)))


def _asking_for_gates(name: str, table: Table) -> str:
    gates = _gates_in(table.rows)
    outcomes = guessed_levels({label for row in table.rows for label in row.outcomes})
    dataset = f"\ndataset: {table.datasets[0]}  # one of {listed(table.datasets)}" if len(table.datasets) > 1 else ""
    return (
        f"{name} is a pyGSTi file, with the gates {listed(gates)} and the outcomes {listed(outcomes)}. Say what they "
        "mean in a YAML file, and name that with --gates. You can start from this:\n\n"
        f"{template([gate for gate in gates if gate != IDLE_LAYER], outcomes)}{dataset}"
    )


def _check_dataset(name: str, table: Table, gates: GatesFile) -> None:
    wanted, names = gates.keys.dataset, [dataset for dataset in table.datasets if dataset]
    if wanted is None and len(table.datasets) > 1:
        raise InputError(f"{name} holds the datasets {listed(names)}. Choose one with `dataset` in {gates.name}.")
    if wanted is not None and wanted not in names:
        raise InputError(f"{gates.name}: dataset: {name} has no dataset {wanted}. It names {listed(names)}.")


def _with_named_gates(rows: list[Row], meanings: Mapping[str, Named], gates: str, left_out: list[str]) -> list[Row]:
    kept = [row for row in rows if all(label in meanings for label in _gates_in([row]))]
    unnamed = listed(label for label in _gates_in(rows) if label not in meanings)
    if not any(meanings[label] == M for label in _gates_in(kept)):
        raise InputError(
            f"{gates}: every circuit with the unknown gate also has one of {unnamed}. Add them to `gates`."
        )
    if len(kept) < len(rows):
        left_out.append(
            f"Circuits with a gate that the gates file does not name ({unnamed}): {len(rows) - len(kept):,}."
        )
    return kept


def _on_the_qubits_of_m(rows: list[Row], meanings: Mapping[str, Named], left_out: list[str]) -> list[Row]:
    """An outcome means another thing where other qubits were measured, or the same ones in another order."""
    with_m = (row for row in rows if row.circuit.qubits and any(meanings[label] == M for label in _gates_in([row])))
    commonest = Counter(row.circuit.qubits for row in with_m).most_common(1)
    if not commonest:
        return rows
    [(qubits, _)] = commonest
    kept = [row for row in rows if row.circuit.qubits in ("", qubits)]
    if len(kept) < len(rows):
        left_out.append(f"Circuits on other qubits than ({qubits}): {len(rows) - len(kept):,}.")
    return kept


def _counted(
    rows: list[Row], meanings: Mapping[str, Named], levels: Mapping[str, int], keys: GatesKeys
) -> Iterator[Counted]:
    folder, width = Folder(), keys.dimension + 2
    size = pool_size([len(set(row.times)) for row in rows])
    # pyGSTi stamps everything with 0 where it was given no times.
    is_timed = len({time for row in rows for time in row.times}) > 1
    for row in rows:
        ops = folder.folded(_translated(row.circuit.ops, meanings, folder))
        places, read = placed(row.outcomes, levels, keys.dimension)
        if is_timed and row.times:
            pools = pooled(np.array(row.times), places, np.array(row.counts), size, width)
            for number, (time, counts) in enumerate(pools, start=1):
                yield Counted(f"line-{row.line}.{number}", keys.start, ops, read, counts, time)
        else:
            counts = np.zeros(width)
            np.add.at(counts, places, row.counts)
            yield Counted(f"line-{row.line}", keys.start, ops, read, counts)


def _translated(ops: tuple[Op, ...], meanings: Mapping[str, Named], folder: Folder) -> Iterator[Op]:
    for op in ops:
        if isinstance(op, Repeat):
            yield from folder.power(_translated(op.ops, meanings, folder), op.count)
        else:
            yield folder.shared(meanings[op.name] if isinstance(op, Named) else op)
