"""`jqa resume`"""

from pathlib import Path
from typing import Annotated

import typer

from jqa_lab.cli import terminal
from jqa_lab.cli.arguments import AsJson, SessionOrSeries


def resume(
    session: SessionOrSeries,
    target_tau: Annotated[str | None, typer.Option(metavar="TAU", help="A new target for tau.")] = None,
    max_shots: Annotated[
        str | None, typer.Option(metavar="N", help="A new limit on shots, counting those already taken.")
    ] = None,
    max_sweeps: Annotated[
        str | None, typer.Option(metavar="N", help="A new limit on sweeps, counting those already made.")
    ] = None,
    tau_of: Annotated[
        str | None, typer.Option(metavar="PART", help="Take tau of the whole of M (whole), or of its unitary_part.")
    ] = None,
    infidelity_error: Annotated[
        str | None, typer.Option(metavar="ERROR", help="Go on until the error of M's infidelity is below this.")
    ] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Use this configuration, not the one stored in the session.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Continue a run, a series or a tuning that has stopped.

    The new shots go into the same session. A run that has converged goes on only if you give it a tighter goal.
    A run that is waiting reads the lab's answer, and goes on.
    """
    from jqa_core.config.scalars import parse_scalar
    from jqa_lab.cli.diagonalization import attend_and_print
    from jqa_lab.configuration import load_configuration
    from jqa_lab.running import resuming
    from jqa_sessions.series import Manifest, is_series
    from jqa_sessions.session import Session
    from jqa_sessions.tune import Logbook, is_tuning

    bench = load_configuration(config) if config else None
    typed = {"target_tau": target_tau, "max_shots": max_shots, "max_sweeps": max_sweeps}
    typed |= {"tau_of": tau_of, "infidelity_error": infidelity_error}
    flags = {key: parse_scalar(text) for key, text in typed.items() if text is not None}
    if is_tuning(session):
        from jqa_lab.cli.tuning import attend_and_print_tuning
        from jqa_lab.running.tune import resume_tuning

        _name_the_code(bench.recorded() if bench else Logbook.read(session).configuration)
        raise typer.Exit(
            attend_and_print_tuning(
                lambda hooks, watch: resume_tuning(session, flags, hooks, bench, watch), as_json=as_json
            )
        )
    changes = (resuming.changes_in(bench) if bench else {}) | flags
    if is_series(session):
        from jqa_lab.cli.series import attend_and_print_series
        from jqa_lab.running.series import resume_series

        _name_the_code(bench.recorded() if bench else Manifest.read(session).configuration)
        raise typer.Exit(
            attend_and_print_series(
                lambda hooks, watch: resume_series(session, changes, hooks, bench, watch), as_json=as_json
            )
        )
    opened = Session(session)
    provenance = opened.provenance()
    _name_the_code(bench.recorded() if bench else provenance.get("configuration"))
    raise typer.Exit(
        attend_and_print(
            lambda hooks: resuming.resume(session, changes, hooks, bench),
            session,
            provenance.get("notes", ""),
            as_json=as_json,
            past=opened.state(),
        )
    )


def _name_the_code(configuration: object) -> None:
    from jqa_drivers.user_code import classes_in

    for reference in classes_in(configuration):
        terminal.err.say(f"Loading the driver {reference} from its file, with any changes that you have made.")
