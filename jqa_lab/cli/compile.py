"""`jqa compile`"""

from pathlib import Path
from typing import Annotated

import typer

from jqa_lab.cli import terminal
from jqa_lab.cli.arguments import AsJson, NearestUnitary, SessionFile, one_session

_GATE = (
    "The gate to make. Give a name (shift, clock, fourier or identity), a matrix file, a session for its M, or keys "
    "such as '{hamiltonian: h.csv, time: 0.5}'."
)
_OUTPUT = "Also write the pulses: to FILE.yaml as an ion driver's unknown.pulses, or to FILE.qasm as DITQASM."


def compile_(
    session: SessionFile,
    gate: Annotated[str, typer.Option("--gate", metavar="GATE", help=_GATE)],
    nearest_unitary: NearestUnitary = False,
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help=_OUTPUT)] = None,
    as_json: AsJson = False,
) -> None:
    """Find the pulses that make a gate on a session's bench.

    They are corrected for the errors that the fit found in that bench. This takes no shots.
    """
    from jqa_lab.cli.printout import print_sheet
    from jqa_lab.running.comparing import named_gate
    from jqa_lab.running.compiling import compile_for
    from jqa_sessions.destination import refuse_to_overwrite

    if output:
        refuse_to_overwrite(output)
    compiled = compile_for(one_session(session), named_gate(gate, nearest_unitary=nearest_unitary, key="gate"))
    if output:
        compiled.save(output)
    if as_json:
        terminal.out.say_json({**compiled.to_json(), "session": str(session.absolute())})
    else:
        print_sheet(compiled.sheet())
        if output:
            terminal.out.say(f"Wrote {output}")
