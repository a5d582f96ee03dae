"""`jqa demo`"""

from typing import Annotated

import typer

from jqa_lab.cli.arguments import AsJson, HiddenUnitary, Lossy, NearestUnitary, NewSession, Seed
from jqa_lab.cli.exits import Exit
from jqa_lab.cli.kinds import SIMULATED, DetectorsOption, IonOption, check_lossy, choose_kind, unknown_keys


def demo(
    kind: Annotated[str, typer.Argument(metavar="KIND", help=f"What to simulate: {', '.join(SIMULATED)}.")] = "mock",
    ion: IonOption = None,
    detectors: DetectorsOption = None,
    unitary: HiddenUnitary = None,
    nearest_unitary: NearestUnitary = False,
    lossy: Lossy = False,
    seed: Seed = 1,
    no_calibration: Annotated[
        bool, typer.Option("--no-calibration", help="Skip the calibration, to see how much it matters.")
    ] = False,
    output: NewSession = None,
    as_json: AsJson = False,
) -> None:
    """Diagonalize a unitary on a simulated bench.

    There is nothing to set up. An ion or a photonic chip is calibrated first.
    """
    from jqa_lab.cli.diagonalization import diagonalize_and_print
    from jqa_lab.configuration import Configuration
    from jqa_lab.running.run import default_path
    from jqa_sessions.destination import refuse_to_overwrite

    bench = choose_kind(kind, SIMULATED, ion=ion, detectors=detectors)
    check_lossy(lossy, bench, unitary, nearest_unitary)
    path = output or default_path("demo")
    refuse_to_overwrite(path)
    notes = f"This is a simulation of {bench.simulation}, seed {seed}. No hardware is involved."
    if bench.emulator is None:
        hidden = {
            "dimension": None if unitary else bench.dimension,
            "unknown": unknown_keys(unitary, nearest_unitary, seed),
        }
        device = {**bench.device, "seed": seed, **hidden}
        configuration = Configuration.from_mapping({"device": device, "algorithm": bench.algorithm, "notes": notes})
        is_instant = device["driver"] == "mock"
        raise typer.Exit(diagonalize_and_print(configuration, path, as_json=as_json, in_slow_motion=is_instant))

    from jqa_lab.cli import calibration

    with bench.emulate(unitary, nearest_unitary, seed, lossy=lossy) as emulation:
        folder = path.absolute().with_name(f"{path.stem}-calibration")
        device = emulation.device | {"calibrations": None if no_calibration else folder}
        configuration = Configuration.from_mapping({"device": device, "algorithm": bench.algorithm, "notes": notes})
        if not no_calibration:
            outcome = calibration.attend(configuration, default_path("log", folder))
            if outcome.result.status != "converged":
                raise typer.Exit(calibration.print_outcome(outcome, as_json=as_json) or Exit.FAILED)
        raise typer.Exit(diagonalize_and_print(configuration, path, as_json=as_json))
