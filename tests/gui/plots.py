"""Reading the τ plot back from what is drawn."""

import numpy as np


def plotted(view):
    """(x, τ) of the running curve, and (x, τ, error) of the measured points.

    The curve passes through the measured points, and leaves out any τ ≤ 0. A point drawn as an upper limit gives the τ
    and error of its tooltip.
    """
    x, heights = view.curve.getData()
    rows = []
    for number, spot in enumerate(view.points.points()):
        tau, measurement = 10 ** spot.pos().y(), spot.data()
        drawn = tau, tau * np.expm1(view.bars.opts["top"][number] * np.log(10))
        rows.append(
            (spot.pos().x(), *(drawn if measurement.point.tau > 0 else (measurement.point.tau, measurement.error)))
        )
    return (x, 10.0**heights), tuple(np.array(rows).reshape(-1, 3).T)
