"""A photonic chip. It plays no pulses, so its errors are those of its heaters, couplers and waveguides.

The driver sends its calibration with every reading. The fit starts from that chip, and from the errors that the
calibration gave it.
"""

import math
import zlib
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np

from jqa_core.arrays import Complexes, Integers, Reals
from jqa_core.circuit import Values, unitary_of
from jqa_core.errors import InputError
from jqa_core.operations import Op, Train
from jqa_core.records import Finding
from jqa_drivers.photonic.chip import Chip, named_values
from jqa_drivers.photonic.layout import Element, Layout
from jqa_drivers.photonic.optics import Optics
from jqa_lab.model.bench import Bench, Playing, Scope
from jqa_lab.model.hardware import Lines
from jqa_lab.model.nodes import Conditions
from jqa_lab.model.parameters import Parameters, Slopes
from jqa_lab.model.rows import Row
from jqa_lab.model.term import Back, Known, Term

if TYPE_CHECKING:
    from jqa_lab.model.batch import Batch

DRIFTS = {"heater_phase": (0.1, 1, "rad"), "heater_gain": (0.02, 100, "%"), "arm_loss": (0.03, 100, "%")}
"""A chip drifts, settles and loses light in ways that its calibration does not see. Each has a usual size, and a scale
and unit to report it in. What the run sees of some heaters stands for those that it cannot tell from M."""
LEAST_DRIFT = 0.02
"""As a share of the usual."""
LEAST_WIDTH = 3e-4
"""No part of a chip is taken to be known better than this, whatever error its calibration claims."""
PORT_LOSS = 0.02
"""A calibration finds the loss of the two ports of a mode together, and cannot tell how they share it."""
DARK_SHARE = 2e-4
"""The share of all the light by which a detector's offset or dark rate may be wrong."""
LEAST_BACKGROUND = 3e-4
"""Keeps an output that is nearly dark from outweighing all others."""
REMEMBERED_SETTINGS = 20_000


class Mesh(Bench):
    is_light = True
    remedy = "The chip is not known well enough, or has drifted since its calibration: run `jqa calibrate`."

    def __init__(self, calibration: Values, modes: int) -> None:
        self.values, self.layout = dict(calibration), Layout(modes)
        self.chip = Chip.of(self.layout, self.values)
        self.name = f"{zlib.crc32(repr(calibration).encode()):08x}"
        self.scatter = 4 * self.values.get("amplitude_misfit", 0.0) ** 2
        dark = self.chip.dark_hz / self.chip.efficiency / self.values.get("count_rate_hz", math.inf)
        self.background: Reals = np.maximum(dark, LEAST_BACKGROUND)
        """By mode, as a share of the light. The driver subtracts dark counts, but their noise stays. So the fit puts
        them back, in the counts and in its prediction alike."""
        self._setting = lru_cache(REMEMBERED_SETTINGS)(self._phases)

    def terms(self, parameters: Parameters, scope: Scope, device: int) -> list[Term]:
        return [ChipErrors(parameters, self, device)]

    def playing(
        self, trains: Sequence[Train], rows: Sequence[Row], lines: Lines, terms: Sequence[Term], *, is_last: bool
    ) -> Playing:
        errors = next(term for term in terms if isinstance(term, ChipErrors))
        phases = np.array([self._setting(row.start, row.ops[0], row.ops[-1], row.asked or row.read) for row in rows])
        return partial(_Half, errors, phases, is_last)

    def worth(self, counts: Reals) -> Reals:
        """However many photons a setting has, it tells no more than the chip can repeat."""
        counts, modes = counts.copy(), self.layout.modes
        counts[:, :modes] += counts[:, :modes].sum(axis=1, keepdims=True) * self.background
        return np.asarray(counts / (1 + self.scatter * counts.sum(axis=1, keepdims=True)))

    def _phases(self, start: int, before: Op, after: Op, read: tuple[int, ...]) -> Reals:
        """Those that the driver aims its heaters at."""
        if not (isinstance(before, Train) and isinstance(after, Train)):
            raise InputError("A circuit with a mesh's calibration must be pulses, one use of M at most, and pulses.")
        d = self.layout.modes
        return self.chip.phases_for(unitary_of(before.pulses, d)[:, start], unitary_of(after.pulses, d), read)


class ChipErrors(Term):
    def __init__(self, parameters: Parameters, mesh: Mesh, device: int) -> None:
        self.device, self.mesh, layout, chip = device, mesh, mesh.layout, mesh.chip

        def errors(field: str, array: Reals) -> Reals:
            return np.array([mesh.values.get(f"error.{name}", 0.0) for name in named_values(layout, field, array)])

        modes = list(map(str, range(layout.modes)))
        arms = [f"{coupler}.{arm}" for coupler in layout.couplers for arm in ("upper", "lower")]
        calibrated: dict[str, tuple[Sequence[str], Reals | float]] = {
            "heater_phase": (layout.heaters, errors("offset_rad", chip.offset_rad)),
            "heater_gain": (layout.heaters, errors("pi_power_mw", chip.pi_power_mw) / chip.pi_power_mw),
            "splitting": (layout.couplers, errors("coupler_error_rad", chip.coupler_error_rad)),
            "arm_loss": (arms, 0.0),
            "port_loss": ([f"{side}.{j}" for side in ("in", "out") for j in modes], PORT_LOSS),
            "responsivity": (modes, errors("efficiency", chip.transmission)),
            "dark": (modes, DARK_SHARE),
        }
        self.blocks = {
            # What a run has learnt about the chip does not carry over to another calibration, which has another name.
            kind: parameters.add(
                kind,
                [f"{subject},{mesh.name}" for subject in subjects],
                device,
                fixed=np.fmax(widths, LEAST_WIDTH),
                usual=DRIFTS[kind][0] if kind in DRIFTS else 0.0,
                least=LEAST_DRIFT,
            )
            for kind, (subjects, widths) in calibrated.items()
        }

        def ports(place: int) -> list[Element]:
            return [Element("port", len(arms) + place * layout.modes + mode, mode) for mode in range(layout.modes)]

        self.paths = (
            [*_with_losses(layout.state_path), *ports(0)],
            [*ports(1), *_with_losses(layout.basis_path), *ports(2)],
        )

    def observe(self, values: Reals, batch: "Batch", populations: Reals) -> tuple[Reals, Back]:
        block, background = self.blocks["dark"], self.mesh.background
        dark = values[block.columns] + background / (1 + background.sum())
        total = populations.sum(axis=1, keepdims=True)
        shares = populations / total

        def back(pulls: Reals, slopes: Slopes) -> Reals:
            pulls = pulls @ batch.outcomes.T
            pulls -= pulls @ shares[..., None]
            slopes.add(block, pulls.T)
            return np.asarray(pulls * (1 - dark.sum()) / total[:, None])

        return (shares * (1 - dark.sum()) + dark) @ batch.outcomes, back

    def findings(self, known: Known) -> Iterator[Finding]:
        """The rms by which the chip's parts are seen to differ from their calibration."""
        for kind, (_, scale, unit) in DRIFTS.items():
            own = self.blocks[kind].columns
            changes = known.values[own] + 1e-12  # so that they have a direction
            length, per_part = float(np.linalg.norm(changes)), scale / math.sqrt(len(changes))
            error = math.sqrt(changes @ known.covariance[own, own] @ changes) / length
            yield Finding(self.device or 0, kind, "", per_part * length, per_part * error, unit)


class _Half:
    """The mesh that makes a state from the source's light, or the one that turns it into the basis that is read."""

    def __init__(self, errors: ChipErrors, phases: Reals, is_last: bool, conditions: Conditions) -> None:
        self._blocks, self._is_last, chip, layout = errors.blocks, is_last, errors.mesh.chip, errors.mesh.layout
        own, d = {kind: conditions.of(block) for kind, block in errors.blocks.items()}, layout.modes
        # The state mesh's φ heaters define the phase of each mode. So a change of one is a change of the port beyond M.
        self._defining, shifts = np.arange(layout.state.stop)[1::2], own["heater_phase"].copy()
        self._ports = np.exp(1j * is_last * np.append(shifts[self._defining], 0))[:, None]
        shifts[self._defining] = 0
        self._heating = (phases - chip.offset_rad) % math.tau - math.pi
        transmission = np.exp(-np.concatenate([own["arm_loss"], own["port_loss"], -own["responsivity"]]))
        transmission[-3 * d : -2 * d] *= chip.transmission
        heated = (phases + shifts + own["heater_gain"] * self._heating).T
        self._optics = Optics(errors.paths[is_last], heated, chip.coupler_error_rad + own["splitting"], transmission)
        self._light = chip.source(len(phases))

    def forward(self, states: Complexes) -> Complexes:
        if self._is_last:
            self._light = self._ports * states[0]
        return self._optics.output(self._light)[None]

    def backward(
        self, bras: Complexes, nodes: Integers, factors: Mapping[str | None, Reals], slopes: Slopes
    ) -> Complexes:
        d = len(self._light)
        before, by_element = self._optics.backward(self._light, bras[:, 0].transpose(2, 0, 1))
        heater, coupler, port = (by_element[kind].real.T.copy() for kind in ("heater", "coupler", "port"))
        gain = heater * self._heating.T[:, None]
        heater[self._defining] = self._is_last * (1j * before.T * self._light[:, None]).real[:-1]
        own = [heater, gain, coupler, -port[: -3 * d], -port[-3 * d : -d], port[-d:]]
        for block, each in zip(self._blocks.values(), own, strict=False):
            slopes.add(block, each)
        return np.asarray((before.transpose(1, 2, 0) * self._ports)[:, None])


@lru_cache(8)
def mesh_of(calibration: Values, modes: int) -> Mesh | None:
    """None if these are the values of another kind of bench."""
    return Mesh(calibration, modes) if ("mesh_modes", modes) in calibration else None


def _with_losses(path: list[Element]) -> list[Element]:
    """Both arms lose light after each coupler."""
    lossy = []
    for element in path:
        lossy.append(element)
        if element.kind == "coupler":
            lossy += [Element("port", 2 * element.number + arm, element.mode + arm) for arm in (0, 1)]
    return lossy
