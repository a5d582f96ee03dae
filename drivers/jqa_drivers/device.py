"""The interface between jqa-lab and a bench."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from jqa_core.arrays import Integers, Reals
from jqa_core.circuit import Circuit, Pair, Pulse, Readings

FOUR_METHODS = ("prepare", "rotate", "apply_unknown", "measure_B")


class _Waived:
    """Stands for an abstract method that a class may go without. It is None, unless another base class supplies it."""

    def __init__(self, owner: type, name: str) -> None:
        self._owner: Any = owner
        self._name = name

    def __get__(self, instance: object, kind: type) -> object:
        inherited = getattr(super(self._owner, kind if instance is None else instance), self._name)
        return None if getattr(inherited, "__isabstractmethod__", False) else inherited


class QuditDevice(ABC):
    """One qudit with an unknown unitary M on it.

    `dimension` and the four abstract methods make a complete driver. Everything else has a default.
    A driver with its own `run` needs none of the four. A run calls its device from one thread.
    """

    dimension: int
    couplings: frozenset[Pair] | None = None
    """The pairs with a direct drive, in either order. None means all pairs."""
    max_repeats: int = 1
    """How often M may be applied in one shot."""
    can_omit_unknown: bool = True
    """False where M is always in the path, so that no reference circuit can be measured."""
    can_interleave: bool = False
    """True where pulses may be played between two uses of M. Only then is `Circuit.between` ever filled."""
    reads_powers: bool = False
    """True where a shot is one reading of a power meter on each level. `measure_B` then returns shots by levels."""
    knows_level_phases: bool = True
    """False if each level has an unknown phase relative to the lab's basis. M is then known only up to those."""
    evolution_time: float | None = None
    """t, where M = exp(-iHt) and the driver knows it. The result then has energies."""
    field_mhz_per_gauss: Sequence[float] | None = None
    """Each level's shift with the magnetic field, if it is known."""
    pulse_gap_us: float = 0.0
    """The wait after each pulse, during which the levels go on gathering phase. It counts only with `pi_time_us`."""
    pulse_spacing_us: float = 0.0
    """The least time from the start of one pulse to the start of the next. It lengthens the wait after a short one."""
    labels: Sequence[str] | None = None
    """The lab's own name for each level. Results, plots and exports show them."""

    seconds_per_shot: float = 0.0
    """Lab time of a shot that reads one level."""
    seconds_per_window: float = 0.0
    """What each further level read adds to a shot."""
    seconds_per_setting: float = 0.0
    """Lab time to change from one circuit to the next."""
    seconds_per_job: float = 0.0
    """The fixed time of each call of `run`: compiling, uploading and queueing."""
    max_batch: int = 1
    """The most circuits that `run` is given at once."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for name in FOUR_METHODS if cls.run is not QuditDevice.run else ():
            if getattr(cls, name) is getattr(QuditDevice, name):
                setattr(cls, name, _Waived(cls, name))

    @abstractmethod
    def prepare(self, j: int) -> None:
        """Begin a sequence in level j."""

    @abstractmethod
    def rotate(self, pair: Pair, gen: str | float, phi: float) -> None:
        """Append exp(+i phi g) on pair = (p, q).

        `gen` is "R" for g = |p><q| + |q><p|, "I" for g = -i|p><q| + i|q><p|, or α for cos α · R + sin α · I.
        """

    @abstractmethod
    def apply_unknown(self) -> None:
        """Append M."""

    @abstractmethod
    def measure_B(self, shots: int) -> Integers | Reals:
        """Run the sequence. Return one outcome per shot: the level read, -1 if lost, -2 if in a level not watched.

        A driver that `reads_powers` returns one row per shot instead, with the power in each level.
        """

    def run(self, circuits: Sequence[Circuit]) -> Iterable[Readings]:
        """Measure a batch, in order. Yield each circuit's readings as soon as they exist, so that none is lost."""
        for circuit in circuits:
            load(self, circuit)
            measured: Any = self.measure_B(circuit.shots)
            yield Readings(powers=measured) if self.reads_powers else Readings(measured)

    def line_cost(self, pair: Pair) -> float:
        """The cost of a pulse on this coupled pair, in any unit, such as its π time. Cheap lines are preferred."""
        return 1.0

    def pi_time_us(self, pair: Pair) -> float | None:
        """How long a π pulse on this coupled pair lasts, if it is known."""
        return None

    def identity(self) -> Mapping[str, object]:
        """What the session should say about the bench: instruments, serial numbers, the calibration in use."""
        return {}

    def cautions(self) -> list[str]:
        """What `jqa check` and the result should warn of, such as a stale calibration."""
        return []

    def safe_state(self) -> None:  # noqa: B027
        """Turn outputs off. Called at every ending; the device must be usable again afterwards."""

    def close(self) -> None:  # noqa: B027
        """Disconnect from the instruments. It is called only on devices that jqa-lab made from a configuration."""


def lacked_methods(driver: object) -> list[str]:
    """Those of the four methods that a device, or a class of devices, does not have."""
    return sorted(name for name in FOUR_METHODS if not callable(getattr(driver, name, None)))


def load(device: QuditDevice, circuit: Circuit) -> None:
    """Send a circuit to a device as calls of `prepare`, `rotate` and `apply_unknown`."""
    device.prepare(circuit.start)
    _rotate(device, circuit.before)
    for use in range(circuit.repeats):
        if use:
            _rotate(device, circuit.between)
        device.apply_unknown()
    _rotate(device, circuit.after)


def _rotate(device: QuditDevice, pulses: Iterable[Pulse]) -> None:
    for p, q, axis, angle in pulses:
        device.rotate((p, q), axis, angle)
