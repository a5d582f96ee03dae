"""How well the photonic bench is calibrated, judged against the emulated chip's hidden matrices.

Run `python -m benchmarks.mesh`. The driver, the calibration and the log are the real ones. Only the sockets are left
out, since every setting would wait for a bin of real time.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import product
from operator import itemgetter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple
from unittest.mock import patch
from uuid import uuid4

import numpy as np
from scipy.linalg import polar, schur
from scipy.optimize import linear_sum_assignment, minimize

from benchmarks.trials import random_unitary, rms
from jqa_core.arrays import Complexes, Integers, Reals
from jqa_core.unitaries import off_diagonal, wrap
from jqa_drivers.emulators.chip import EmulatedChip
from jqa_drivers.emulators.thorlabs import LASER_NM, Photodiode
from jqa_drivers.instruments.thorlabs import SAMPLE_SECONDS
from jqa_drivers.photonic.driver import PhotonicMesh
from jqa_lab.cli.kinds import KINDS
from jqa_lab.configuration import Configuration
from jqa_lab.running.calibrating import Outcome, calibrate
from jqa_lab.running.run import RunHooks, start
from jqa_sessions.result import Result

TRIALS = ((4, 20, 1.0), (4, 10, 3.0), (8, 2, 1.0))
"""Modes, chips, and the scale of the flaws that the calibration does not model."""
WAIT_SECONDS = 600
"""From the calibration to the run, which lets the chip drift."""
PERIOD_MS = 10
SETTING_MS = 10
"""From a change of the currents until light is taken, as on the emulated bench."""


class Wired:
    """An emulated chip, in the place of the heaters' driver, the detectors and the operator. It keeps its own time."""

    def __init__(self, unknown: Complexes, seed: int, detectors: str = "counters", flaws: float = 1.0) -> None:
        self.seconds, self.settings_sent, self._has_meters = 0.0, 0, detectors == "meters"
        self.chip = EmulatedChip(unknown, seed, flaws, lambda: self.seconds)
        self._meters = _Meters(self, seed)
        self._site = f"{uuid4().hex[:8]}.invalid"  # benches that share an address share a lock

    @contextmanager
    def plugged_in(self) -> Iterator[None]:
        with (
            patch("jqa_drivers.photonic.driver.Qontrol", lambda *_: self),
            patch("jqa_drivers.photonic.detection.SingleQuantum", lambda _: self),
            patch("jqa_drivers.photonic.detection.ThorlabsMeters", lambda _: self._meters),
            patch("jqa_drivers.photonic.operator_requests.ask", lambda _, action: self.do(action)),
        ):
            yield

    def keys(self, folder: Path | None) -> dict[str, Any]:
        """Of `device:`. The addresses are never used."""
        addresses = [f"TCPIP::meters.{self._site}::{n + 1}::SOCKET" for n in range(self.chip.modes)]
        meters = {"meters": {"addresses": addresses, "wavelength_nm": LASER_NM}}
        counters = {"detectors": {"host": f"detectors.{self._site}", "period_ms": PERIOD_MS, "latency_ms": 2}}
        return {
            "heaters": {"address": f"TCPIP::heaters.{self._site}::1::SOCKET"},
            **(meters if self._has_meters else counters),
            "operator": {"port": 1},
            "settle_ms": 0,
            "calibrations": folder,
            **self.chip.nominal,
        }

    def configuration(self, folder: Path, **changes: Any) -> Configuration:
        device = {"driver": "photonic", **self.keys(folder), **changes}
        algorithm = {**KINDS["photonic"].algorithm, "tau_of": "whole"}
        return Configuration.from_mapping({"device": device, "algorithm": algorithm})

    def do(self, action: str) -> None:
        if action in ("block", "unblock"):
            self.chip.blocked = action == "block"
        else:
            self.chip.slot = "reference" if action == "reference" else "unknown"

    def set_currents(self, currents_ma: Mapping[int, float]) -> None:
        self.settings_sent += 1
        self.chip.set_currents({channel: round(current, 3) for channel, current in currents_ma.items()})
        self.seconds += SETTING_MS / 1e3

    def voltages(self, channels: Iterable[int]) -> dict[int, float]:
        return {channel: round(float(self.chip.voltages()[channel]), 4) for channel in channels}

    def bins(self, settled_at: float) -> Iterator[Integers]:
        while True:
            self.seconds += PERIOD_MS / 1e3
            yield self.chip.counts(PERIOD_MS / 1e3)

    def zero(self) -> None:
        self.chip.currents_ma[:] = 0

    def identity(self) -> str:
        return "an emulated chip"

    def check(self) -> None:
        pass

    def close(self) -> None:
        pass


class _Meters:
    """The emulated meters' photodiodes, read as the client reads them."""

    seconds_per_reading = SAMPLE_SECONDS

    def __init__(self, bench: Wired, seed: int) -> None:
        self._bench = bench
        self._photodiodes = [Photodiode(rng) for rng in np.random.default_rng([seed, 2]).spawn(bench.chip.modes)]

    def readings(self) -> Iterator[Reals]:
        while True:
            self._bench.seconds += self.seconds_per_reading
            ranges, light = [diode.range for diode in self._photodiodes], self._bench.chip.powers_w()
            powers = np.array([diode.read(power) for diode, power in zip(self._photodiodes, light, strict=True)])
            if ranges == [diode.range for diode in self._photodiodes]:
                yield powers

    def zero(self) -> None:
        """Left undone, so that the calibration has the whole offsets to find."""

    def identity(self) -> str:
        return "emulated photodiodes"

    def close(self) -> None:
        pass


def calibrated(bench: Wired, folder: Path, **changes: Any) -> Outcome:
    with bench.plugged_in():
        return calibrate(bench.configuration(folder, **changes), folder / "log.h5", RunHooks())


def diagonalized(bench: Wired, folder: Path, name: str = "run.h5", **changes: Any) -> Result:
    configuration = bench.configuration(folder, **changes)
    with bench.plugged_in():
        return start(configuration, configuration.algorithm, folder / name, RunHooks())


def fidelities(bench: Wired, folder: Path | None, trials: int = 100) -> tuple[float, float]:
    """Of the basis mesh on random unitaries, Tr(|U|ᵀ|V|)/d; and of the whole chip on random states, |<want|have>|².

    The second counts every phase but one for each detector, which no measurement could show.
    """
    d, truth = bench.chip.modes, bench.chip
    with bench.plugged_in():
        device = PhotonicMesh(**bench.keys(folder))
    model, channels = device.chip, device.settings.wiring.channels

    def matrices(state: Complexes, basis: Complexes) -> tuple[Complexes, Complexes]:
        currents = model.currents_for(model.powers_for(model.phases_for(state, basis, range(d))))
        bench.set_currents(dict(zip(channels, currents.tolist(), strict=True)))
        before, after = truth.transfer_matrices()
        return before[:, 0] / np.linalg.norm(before[:, 0]), after / np.linalg.norm(after) * np.sqrt(d)

    amplitude, whole = [], []
    for trial in range(trials):
        basis = random_unitary(d, trial)
        amplitude.append(float((np.abs(basis) * np.abs(matrices(basis[0], basis)[1])).sum()) / d)
        # The chip's matrix, from the states of a second basis. Each is made with a phase of its own, which is dropped.
        states = random_unitary(d, trials + trial)
        made = np.column_stack([after @ before for before, after in (matrices(state, basis) for state in states.T)])
        overlaps = (basis @ states).conj() * made / np.linalg.norm(made, axis=0)
        outputs = np.exp(-1j * np.angle(np.linalg.svd(overlaps)[0][:, 0]))
        whole.append(float(np.mean(np.abs(outputs @ overlaps) ** 2)))
    return float(np.mean(amplitude)), float(np.mean(whole))


class Verdict(NamedTuple):
    """A result against scipy's eigensystem of the hidden M, or of its unitary part."""

    misses: Reals
    """Of the eigenphases but the first, which defines their zero."""
    pulls: Reals
    least_fidelity: float
    """The least amplitude fidelity of an eigenvector."""
    tau: float
    """The true one, with the best phase for each mode."""


def judged(unknown: Complexes, result: Result) -> Verdict:
    assert result.eigenvectors is not None
    assert result.eigenphases is not None
    assert result.eigenphase_errors is not None
    unitary, frame = polar(unknown)[0], result.eigenvectors
    triangle, vectors = schur(unitary, output="complex")
    overlaps, matches = np.abs(frame).T @ np.abs(vectors), []
    for first in triangle.diagonal():
        misses = wrap(result.eigenphases[:, None] - np.angle(triangle.diagonal() / first))
        costs = misses**2 - 0.1 * overlaps
        chosen = linear_sum_assignment(costs)
        matches.append((costs[chosen].sum(), wrap(misses[chosen] - misses[chosen][0])[1:], chosen))
    _, misses, chosen = min(matches, key=itemgetter(0))

    def tau(phases: Reals) -> float:
        turned = np.exp(1j * phases)[:, None] * frame
        return off_diagonal(turned.conj().T @ unitary @ turned)

    start = np.angle(np.linalg.svd(vectors[:, chosen[1]] * frame.conj())[0][:, 0])
    least = min(
        minimize(tau, phases).fun for phases in (start, *np.random.default_rng(0).uniform(0, 7, (3, len(frame))))
    )
    return Verdict(misses, misses / result.eigenphase_errors[1:], float(overlaps[chosen].min()), least)


def measure(modes: int, seed: int, detectors: str, flaws: float = 1.0) -> dict[str, float]:
    unknown = random_unitary(modes, seed)
    bench = Wired(unknown, seed, detectors, flaws)
    with TemporaryDirectory() as name:
        outcome = calibrated(bench, folder := Path(name))
        if outcome.result.status != "converged":
            raise RuntimeError(outcome.result.message)
        figures: dict[str, float] = {"settings": bench.settings_sent}
        bench.seconds += WAIT_SECONDS
        result = diagonalized(bench, folder)
        figures["run_settings"] = bench.settings_sent - figures["settings"]
        figures["amplitude_fidelity"], figures["fidelity_with_phases"] = fidelities(bench, folder, 40)
    verdict, converged = judged(unknown, result), result.status == "converged"
    return figures | {
        "uncalibrated": fidelities(bench, None, 10)[0],
        "phase_error_rad": rms(verdict.misses),
        "eigenvector_fidelity": verdict.least_fidelity,
        "pull": rms(verdict.pulls),
        "converged": converged,
        "wrongly_converged": converged and verdict.tau > KINDS["photonic"].algorithm["target_tau"],
    }


def main() -> None:
    for (modes, chips, flaws), detectors in product(TRIALS, ("counters", "meters")):
        found = [measure(modes, seed, detectors, flaws) for seed in range(100, 100 + chips)]
        print(f"{modes} modes, {chips} chips, {detectors}, flaws × {flaws:g}: least, median, most, mean, rms")
        for name in found[0]:
            each = np.array([row[name] for row in found], float)
            figures = *np.quantile(each, [0, 0.5, 1]), each.mean(), rms(each)
            print(f"  {name:22}", *(f"{x:9.5g}" for x in figures), flush=True)


if __name__ == "__main__":
    main()
