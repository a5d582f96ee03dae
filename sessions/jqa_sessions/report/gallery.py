"""The figures that a session, a series or a calibration can give, by name."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from jqa_core.errors import InputError
from jqa_core.records import Fit, Tau
from jqa_drivers.calibration_file import Calibration
from jqa_sessions import figures, noise
from jqa_sessions.export.picture import write_picture
from jqa_sessions.progress import is_calibration
from jqa_sessions.report.calibration import filed_with
from jqa_sessions.report.scan_figure import scan_figure
from jqa_sessions.result import result_of
from jqa_sessions.series import Series
from jqa_sessions.session import Session

Gallery = Mapping[str, Callable[[], Figure | None]]
"""The first is the default. Each gives None if what it shows was not measured."""


def of_session(session: Session) -> Gallery:
    if is_calibration(state := session.state()):
        if (filed := filed_with(session)) is None:
            raise InputError(
                f"{session.path} is the log of a calibration, and no file with its fits was found. "
                "If that .json file has moved, name it instead."
            )
        return of_calibration(filed)
    result = result_of(state)
    measurements = [record for record in session.records(circuits=False) if isinstance(record, Tau | Fit)]
    target = state.start.target_tau if state.start else 0.0
    # Imported counts were fitted at once, so they have no curve.
    tau = partial(figures.tau_curve, [] if state.is_imported else measurements, target, result.noise_floor)
    causes = [(noise.cause(part, result.labels), part["value"], part["error"]) for part in result.noise or ()]
    return {
        "tau": partial(tau, against=("shots",)),
        "sweeps": partial(tau, against=("sweeps",)),
        "eigenphases": partial(figures.eigenphase_circle, result.eigenphases, result.eigenphase_errors),
        "eigenvectors": partial(figures.eigenvector_maps, result.eigenvectors, result.labels),
        "residual": partial(figures.residual_map, state.magnitudes, state.magnitude_errors),
        "generator": lambda: figures.generator_maps(result.comparison) if result.comparison else None,
        "noise": partial(figures.noise_causes, causes),
        "track": lambda: figures.wandering(state.fit.track) if state.fit else None,
    }


def of_series(series: Series) -> Gallery:
    return {quantity: partial(series.plot, quantity) for quantity in series.quantities}


def of_calibration(calibration: Calibration) -> Gallery:
    return {str(number): partial(scan_figure, fit) for number, fit in enumerate(calibration.fits, start=1)}


def write_figure(gallery: Gallery, name: str | None, path: Path) -> None:
    """Write the figure of this name to a new file. Without a name, write the first that has anything to show."""

    def draw() -> Figure:
        for each in gallery if name is None else gallery.keys() & {name.lower()}:
            if (figure := gallery[each]()) is not None:
                return figure
        if others := [other for other in gallery if gallery[other]() is not None]:
            raise InputError(f"There is no figure '{name}' of these data. Choose one of {', '.join(others)}.")
        raise InputError("Nothing was measured, so there is nothing to plot.")

    write_picture(draw, path)
