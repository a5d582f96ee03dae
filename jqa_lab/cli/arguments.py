"""Arguments that several commands take."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from jqa_sessions.session import Session

ConfigFile = Annotated[Path, typer.Argument(metavar="CONFIG", help="A configuration file. `jqa init` writes one.")]
SessionFile = Annotated[Path, typer.Argument(metavar="SESSION", help="A session file.")]
SessionOrSeries = Annotated[
    Path, typer.Argument(metavar="SESSION", help="A session, or the folder of a series or tuning.")
]
NewSession = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="SESSION", help="The session file to create. By default it goes in runs/."),
]
HiddenUnitary = Annotated[
    Path | None, typer.Option("--unitary", metavar="FILE", help="Use the matrix in this file as M, not a random one.")
]
NearestUnitary = Annotated[
    bool, typer.Option("--nearest-unitary", help="If the matrix in the file is not unitary, use the nearest unitary.")
]
Lossy = Annotated[bool, typer.Option("--lossy", help="For photonic: use the matrix as it is, even if it loses light.")]
Seed = Annotated[int, typer.Option("--seed", min=0, metavar="N", help="The same seed gives the same simulation.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key for this command only, as in device.seed=2."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the answer as one JSON object, for a script to read.")]
_GATE = (
    "The gate that M should be. Give a name (shift, clock, fourier or identity), a matrix file, another session, or "
    "keys such as '{hamiltonian: h.csv, time: 0.5}'. The default is the gate under `expected:` in the run's "
    "configuration."
)
ExpectedGate = Annotated[str | None, typer.Option("--expected", metavar="GATE", help=_GATE)]


def one_session(path: Path) -> "Session":
    """Open a session for a command that cannot take a whole series."""
    from jqa_core.errors import InputError
    from jqa_sessions.series import is_series, session_file
    from jqa_sessions.session import Session
    from jqa_sessions.tune import is_tuning

    if is_series(path) or is_tuning(path):
        kind = "series" if is_series(path) else "tuning"
        raise InputError(
            f"{path} is a {kind}, and this command takes one session. Name a point, such as {session_file(path, 0)}."
        )
    return Session(path)
