"""A lab that knows of a run only what its files say, and plays them on the mock."""

import json
from pathlib import Path

import numpy as np


def answer_to(circuits: Path, mock, shots=lambda asked: asked) -> str:
    asked = json.loads(circuits.read_bytes())
    d = asked["dimension"]
    lines = [",".join(["id", *map(str, range(d)), "other", "lost"])]
    for circuit in asked["circuits"]:
        mock.prepare(circuit["start"])
        for op in circuit["ops"]:
            mock.apply_unknown() if op == "M" else mock.rotate((op[0], op[1]), op[2], op[3])
        counts = np.bincount(mock.measure_B(shots(circuit["shots"])) % (d + 2), minlength=d + 2)
        lines.append(",".join([circuit["id"], *map(str, counts)]))
    return "\n".join(lines) + "\n"


def answer(circuits: Path, mock, shots=lambda asked: asked) -> int:
    """Returns the shots taken."""
    text = answer_to(circuits, mock, shots)
    circuits.with_suffix(".csv").write_text(text)
    return sum(int(cell) for line in text.splitlines()[1:] for cell in line.split(",")[1:])
