"""Where a session's shots came from: the provenance of every segment, read as a whole."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jqa_core.circuit import Pair
from jqa_sessions.hdf5.layout import Provenance
from jqa_sessions.hdf5.provenance import flatten, unflatten
from jqa_sessions.hdf5.storage import reading
from jqa_sessions.session import Session
from jqa_sessions.state import IMPORTED as IMPORTED

SIMULATED = "Simulated: shots in this session came from a simulated device, not from hardware."
STAMP = "time_stamp"
"""The meter that keeps the time which a file gave for a circuit."""


@dataclass(frozen=True)
class Origin:
    segments: list[dict[str, Any]]
    """The provenance of the first start, then of each resume."""

    @classmethod
    def of(cls, session: Session) -> "Origin":
        with reading(session.path) as stored:
            rows = stored.provenance()
        count = 1 + max((row.segment for row in rows), default=0)
        return cls([unflatten(row for row in rows if row.segment == segment) for segment in range(count)])

    @property
    def notes(self) -> str:
        """The operator's notes, each once."""
        return "\n\n".join(dict.fromkeys(str(part["notes"]) for part in self.segments if part.get("notes")))

    @property
    def source(self) -> str:
        """The name of the file that the counts were imported from. Empty if they were taken by a run."""
        return str(self.segments[0].get("source", {}).get("file", ""))

    @property
    def left_out(self) -> list[str]:
        """A sentence for each kind of thing in that file which could not be used."""
        return list(self.segments[0].get("source", {}).get("left_out", ()))

    @property
    def simulated(self) -> bool:
        """Whether any device is known to have been a simulation."""
        return any(_is_simulated(device) for part in self.segments for device in part.get("devices", ()))

    @property
    def knows_level_phases(self) -> bool:
        """Whether every device knows its levels' phases.

        Sessions of format 1 do not record this. Of the drivers that wrote them, only the photonic mesh did not.
        """
        return all(
            device.get("knows_level_phases", not device.get("class", "").endswith(".PhotonicMesh"))
            for part in self.segments
            for device in part.get("devices", ())
        )

    def entries(self) -> list[Provenance]:
        """Every single value, under its dotted key."""
        rows = (row for segment, part in enumerate(self.segments) for row in flatten(part, segment))
        return [row for row in rows if row.kind not in ("mapping", "list")]

    def couplings(self, dimension: int) -> list[Pair]:
        """The lines of the first device, as last recorded."""
        devices = self.segments[-1].get("devices") or [{}]
        if (lines := devices[0].get("couplings", "all")) == "all":
            return [(p, q) for q in range(dimension) for p in range(q)]
        return [(int(p), int(q)) for p, q in re.findall(r"(\d+)-(\d+)", lines)]


def any_simulated(sessions: Iterable[Path | None]) -> bool:
    return any(Origin.of(Session(path)).simulated for path in sessions if path)


def _is_simulated(device: dict[str, Any]) -> bool:
    identity = device.get("identity", {})
    return (
        device.get("class", "").startswith("jqa_drivers.mock.")
        or identity.get("simulated") is True
        # A real driver does not know that it talks to an emulator, but records the name that each instrument gives.
        or any(re.search("emulat(or|ed)", row.value, re.IGNORECASE) for row in flatten(identity, 0))
    )
