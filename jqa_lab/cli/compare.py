"""`jqa compare`"""

from typing import Annotated

import typer

from jqa_lab.cli import terminal
from jqa_lab.cli.arguments import AsJson, ExpectedGate, NearestUnitary, SessionFile, one_session

_PULSES = (
    "The pulses that M is meant to be, to explain its error by: '[[p, q, axis, angle], ...]', or a YAML or JSON file "
    "with the key `pulses`. The default is those in the run's configuration."
)


def compare(
    session: SessionFile,
    expected: ExpectedGate = None,
    pulses: Annotated[str | None, typer.Option("--pulses", metavar="PULSES", help=_PULSES)] = None,
    nearest_unitary: NearestUnitary = False,
    as_json: AsJson = False,
) -> None:
    """Compare a session's M with the gate that it should be.

    This prints the fidelity and the largest errors of the gate. It takes no shots.
    """
    from jqa_lab.cli.printout import print_sheet
    from jqa_lab.running.comparing import compare_session, named_gate

    gate = None if expected is None else named_gate(expected, nearest_unitary=nearest_unitary)
    comparison = compare_session(one_session(session), gate, pulses)
    if as_json:
        terminal.out.say_json({**comparison.to_json(), "session": str(session.absolute())})
    else:
        print_sheet(comparison.sheet())
