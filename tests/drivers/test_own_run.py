"""A driver with its own `run` needs none of the four methods."""

from pathlib import Path

import pytest

from jqa_drivers import DeviceError, InputError, QuditDevice, Readings, check_driver
from jqa_lab import diagonalize
from jqa_lab.cli import main
from tests.qudits import PlainQudit, true_tau


class Plain:
    dimension = 3

    def __init__(self, stretch: float = 1.0):
        self.qudit, self.stretch = PlainQudit(), stretch

    def run(self, circuits):
        for circuit in circuits:
            self.qudit.prepare(circuit.start)
            for step in (*circuit.before, *[None] * circuit.repeats, *circuit.after):
                if step is None:
                    self.qudit.apply_unknown()
                else:
                    self.qudit.rotate(step[:2], step[2], self.stretch * step[3])
            yield Readings(self.qudit.measure_B(circuit.shots))


class LeftOut(QuditDevice):
    dimension, __init__, run = 3, Plain.__init__, Plain.run


class SetToNone(LeftOut):
    prepare = rotate = apply_unknown = measure_B = None


each_kind = pytest.mark.parametrize("kind", [Plain, LeftOut, SetToNone])


@each_kind
def test_it_finds_the_eigenvectors(kind):
    result = diagonalize(device := kind(), "run.h5", target_tau=0.05, bench_model="none")
    assert result.status == "converged"
    assert true_tau(device.qudit.unknown, result.eigenvectors) < 0.05


@each_kind
def test_it_passes_the_check(kind, capsys):
    Path("own.py").write_text(f"from tests.drivers.test_own_run import {kind.__name__} as Own\n")
    Path("own.yaml").write_text("device: {driver: own.py:Own}\n")
    with pytest.raises(SystemExit) as ending:
        main(["check", "own.yaml"])
    assert (ending.value.code, "no fault was found" in capsys.readouterr().out) == (0, True)


@each_kind
def test_its_mistakes_are_named(kind):
    with pytest.raises(DeviceError, match="angle is doubled"):
        check_driver(kind(stretch=2))


@pytest.mark.parametrize(("returned", "words"), [([], "gave none"), ([Readings([0, 0])], "only 2 of")])
def test_missing_shots_are_named(returned, words):
    class Short(LeftOut):
        def run(self, circuits):
            return returned

    with pytest.raises(DeviceError, match=words):
        check_driver(Short())


def test_without_a_run_that_takes_circuits_the_four_methods_are_needed():
    class Neither(QuditDevice):
        dimension = 3
        prepare = rotate = apply_unknown = measure_B = None

    class Instrument(QuditDevice):
        dimension = 3

        def run(self):
            raise AssertionError("This would start the instrument.")

    for kind in (Neither, Instrument):
        with pytest.raises(InputError, match="lacks apply_unknown, measure_B, prepare, rotate"):
            check_driver(kind())


def test_a_mixin_with_a_run_hides_no_method_of_the_driver():
    class Logging(QuditDevice):
        def run(self, circuits):
            yield from super().run(circuits)

    class Logged(Logging, PlainQudit):
        pass

    result = diagonalize(device := Logged(), "run.h5", target_tau=0.05, bench_model="none")
    assert (result.status, result.shots) == ("converged", sum(map(len, device.returned)))
