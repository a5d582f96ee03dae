"""`jqa demo`"""

from pathlib import Path
from typing import Annotated

import typer

from jqa_lab.cli.arguments import AsJson, NewSession
from jqa_lab.cli.kinds import KINDS, known_kind


def demo(
    kind: Annotated[str, typer.Argument(metavar="KIND", help=f"What to simulate: {', '.join(KINDS)}.")] = "mock",
    unitary: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Hide this matrix in it, instead of a random one.")
    ] = None,
    nearest_unitary: Annotated[
        bool, typer.Option("--nearest-unitary", help="Take the unitary nearest to that matrix, however far it is.")
    ] = False,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Seeds the random matrix and the shot noise.")] = 1,
    output: NewSession = None,
    as_json: AsJson = False,
) -> None:
    """Do a whole run on a simulated bench, with nothing to set up."""
    from jqa_lab.cli.diagonalization import diagonalize_and_print
    from jqa_lab.configuration import Configuration

    if nearest_unitary and unitary is None:
        raise typer.BadParameter("--nearest-unitary goes with --unitary FILE.")
    bench = KINDS[known_kind(kind)]
    notes = f"This is a simulation of {bench.simulation}, seed {seed}. No hardware is involved."
    unknown = {"file": unitary, "nearest_unitary": nearest_unitary} if unitary else None
    with bench.demo(unknown, seed) as keys:
        configuration = Configuration.from_mapping({**keys, "notes": notes})
        raise typer.Exit(diagonalize_and_print(configuration, output, as_json=as_json, is_demo=True))
