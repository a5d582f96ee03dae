"""The pulses that make a gate on a fitted bench: what is said of them, and the files that hold them."""

import math
from dataclasses import dataclass
from os import PathLike
from typing import Any

from jqa_core.circuit import Pulse
from jqa_core.config.yaml_file import dump_yaml
from jqa_core.errors import InputError
from jqa_core.files.text import from_home
from jqa_sessions.destination import new_file
from jqa_sessions.display import Printable, Sheet, Table
from jqa_sessions.export.ditqasm import program, rotations
from jqa_sessions.rounding import with_error

NUMBERS = ("fidelity", "process_fidelity", "noise")
"""Each of these has an error."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CompiledGate(Printable):
    dimension: int
    pulses: tuple[Pulse, ...]
    """In the order of time."""
    fidelity: float
    """The |tr G†U|²/d² to expect, for the unitary U that the bench makes of the pulses."""
    fidelity_error: float
    noise: float
    """1 − the process fidelity of the pulses to U."""
    noise_error: float
    uncorrected_fidelity: float
    """What pulses that were compiled for a perfect bench would typically reach."""
    ion_pulses: list[dict[str, Any]] | None
    """The ion drivers' `unknown.pulses`. None if the lines' π times are unknown."""
    warnings: list[str]

    @property
    def process_fidelity(self) -> float:
        return self.fidelity * (1 - self.noise)

    @property
    def process_fidelity_error(self) -> float:
        return math.hypot(self.fidelity_error, self.noise_error)

    @property
    def ditqasm(self) -> str:
        remarks = ["These pulses are corrected for one bench, and differ from the gate on a perfect one."]
        return program(self.dimension, remarks, rotations(self.pulses))

    def to_json(self) -> dict[str, Any]:
        names = [name + ending for name in NUMBERS for ending in ("", "_error")]
        names += ["uncorrected_fidelity", "ion_pulses", "ditqasm", "warnings"]
        return {"pulses": list(map(list, self.pulses))} | {name: getattr(self, name) for name in names}

    def save(self, file: str | PathLike[str]) -> None:
        """Write a new file: `unknown.pulses` for an ion driver as .yaml, or DITQASM as .qasm."""
        path = from_home(file)
        if path.suffix.lower() in (".qasm", ".ditqasm"):
            text = self.ditqasm
        elif path.suffix.lower() not in (".yaml", ".yml"):
            raise InputError(f"The name {path} must end in .yaml, for an ion driver, or in .qasm, for DITQASM.")
        elif self.ion_pulses is None:
            raise InputError(f"Cannot write {path}: the driver gave no π times to work out durations. Write .qasm.")
        elif not self.pulses:
            raise InputError(f"Cannot write {path}: this gate needs no pulse, and an ion driver takes no empty list.")
        else:
            text = dump_yaml({"unknown": {"pulses": self.ion_pulses}})
        with new_file(path) as scratch:
            scratch.write_text(text, encoding="utf-8")

    def sheet(self) -> Sheet:
        count = len(self.pulses)
        figures = {
            "Fidelity to expect": with_error(self.fidelity, self.fidelity_error),
            "Without the correction": f"about 1 − {1 - self.uncorrected_fidelity:.2g}",
            "The pulses' noise costs": with_error(self.noise, self.noise_error),
            "With that noise counted": with_error(self.process_fidelity, self.process_fidelity_error),
        }
        rows = [
            [str(number), str(p), str(q), f"{axis:z.5f}", f"{angle:z.5f}"]
            for number, (p, q, axis, angle) in enumerate(self.pulses, 1)
        ]
        footnote = "Each is rotate((p, q), axis, angle), in the order of time. A π pulse has the angle π/2."
        table = Table(["Pulse", "p", "q", "Axis (rad)", "Angle (rad)"], rows, [footnote])
        headline = f"{count} pulse{' makes' if count == 1 else 's make'} this gate on the bench as it was fitted."
        if not count:
            return Sheet("This gate needs no pulse.", {}, [], self.warnings, {})
        return Sheet(headline, figures, [table], self.warnings, {})
