"""The kinds of bench that `jqa demo`, `init` and `emulate` know, and their variants."""

from collections.abc import Collection, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

if TYPE_CHECKING:
    from jqa_drivers.emulators.emulation import Emulation


@dataclass(frozen=True)
class Kind:
    template: str
    """The starter configuration, in jqa_lab/templates."""
    companions: Mapping[str, str] = field(default_factory=dict)
    """Further templates that `jqa init` writes beside the configuration, and their names there. One that lies in
    another package is written as package/file."""
    simulation: str | None = None
    """What stands in for the hardware. None if this kind has only a starter file."""
    dimension: int = 4
    """Of the demo's random M."""
    emulator: str | None = None
    """Its module in `jqa_drivers.emulators`."""
    device: Mapping[str, Any] = field(default_factory=dict)
    """The demo's `device:` without M and the seed, if the driver simulates the bench itself."""
    algorithm: Mapping[str, Any] = field(default_factory=dict)
    """Keys that suit the simulated bench."""
    variants: Mapping[str, Mapping[str, Mapping[str, Any]]] = field(default_factory=dict)
    """For each option and each of its values, the fields that differ in that variant."""
    chosen: Mapping[str, str] = field(default_factory=dict)
    """The options that were given. The emulator receives them as keywords."""

    def starter(self, template: str) -> str:
        """The text of the configuration, or of a companion."""
        from importlib.resources import files

        from jqa_lab.cli.ion_starter import with_species

        package, _, name = template.rpartition("/")
        text = (files(package) if package else files("jqa_lab") / "templates").joinpath(name).read_text("utf-8")
        return with_species(text, self.chosen["ion"]) if "ion" in self.chosen else text

    def emulate(
        self, unitary: Path | None, nearest_unitary: bool, seed: int, *, lossy: bool = False
    ) -> AbstractContextManager["Emulation"]:
        from jqa_core.config.schema import validate
        from jqa_core.files.matrix import read_matrix
        from jqa_core.gates import Gate

        keys = unknown_keys(unitary, nearest_unitary or lossy, seed)
        unknown = validate(Gate, keys).matrix(None if unitary else self.dimension)
        if lossy and unitary:
            unknown = read_matrix(unitary).values  # the lines above have shown it to be square, and not singular
        module = import_module(f"jqa_drivers.emulators.{self.emulator}")
        return cast(AbstractContextManager["Emulation"], module.emulate(unknown, seed, **self.chosen))


_REAL_GATE = {"tau_of": "unitary_part"}
"""Every demo judges τ as the starter files do."""
_AMPLIFIED = _REAL_GATE | {"pivoting": "amplified", "target_tau": 0.01}
_ION = _AMPLIFIED | {"phase_error_rad": 0.012, "max_shots": 1_000_000}
_SPECIES = {"barium": "137Ba+", "calcium": "40Ca+", "ytterbium": "171Yb+"}


def _ion_variants(behind: str) -> dict[str, dict[str, dict[str, Any]]]:
    return {"ion": {name: {"simulation": f"a {ion} ion {behind}", "dimension": 4} for name, ion in _SPECIES.items()}}


KINDS = {
    "mock": Kind("mock.yaml", simulation="a qudit with shot noise", device={"driver": "mock"}, algorithm=_REAL_GATE),
    "driver": Kind("driver.yaml", {"my_bench.py.txt": "my_bench.py"}),
    "files": Kind("files.yaml"),
    "ion": Kind(
        "ion.yaml",
        simulation="an ion behind a waveform generator and a counter",
        dimension=3,
        emulator="keysight",
        variants=_ion_variants("behind a waveform generator and a counter"),
        algorithm=_ION,
    ),
    "artiq": Kind(
        "artiq.yaml",
        {"artiq_experiment.py.txt": "jqa_experiment.py"},
        simulation="an ion behind an ARTIQ master",
        dimension=3,
        emulator="artiq",
        variants=_ion_variants("behind an ARTIQ master"),
        algorithm=_ION,
    ),
    "photonic": Kind(
        "photonic.yaml",
        simulation="a photonic chip behind heater drivers and photon counters",
        emulator="photonic",
        algorithm=_REAL_GATE | {"target_tau": 0.01},
        variants={
            "detectors": {
                "counters": {},
                "meters": {
                    "template": "photonic_meters.yaml",
                    "simulation": "a photonic chip behind heater drivers and power meters",
                },
            }
        },
    ),
    "perceval": Kind(
        "perceval.yaml",
        simulation="one photon in a lossy interferometer, by Perceval",
        dimension=3,
        device={"driver": "perceval", "max_repeats": 8, "noise": {"transmittance": 0.6, "g2": 0.01}},
        algorithm=_AMPLIFIED,
    ),
    "qibolab": Kind(
        "qibolab.yaml",
        {"jqa_drivers.emulators/transmon.py": "transmon.py"},
        simulation="a transmon that plays M as pulses, by Qibolab's emulator",
        dimension=3,
        device={"driver": "qibolab", "platform": "jqa_drivers.emulators.transmon:create", "max_repeats": 4},
        algorithm=_AMPLIFIED,
    ),
}
SIMULATED = [name for name, kind in KINDS.items() if kind.simulation]
EMULATED = [name for name, kind in KINDS.items() if kind.emulator]


def _option(name: str, meaning: str) -> Any:
    values = dict.fromkeys(value for kind in KINDS.values() for value in kind.variants.get(name, ()))
    return typer.Option(f"--{name}", metavar="NAME", help=f"{meaning}: {', '.join(values)}.")


IonOption = Annotated[str | None, _option("ion", "The species, for the kinds ion and artiq")]
DetectorsOption = Annotated[str | None, _option("detectors", "What detects the light, for the kind photonic")]


def choose_kind(typed: str, among: Collection[str] = KINDS, **options: str | None) -> Kind:
    """The kind that was meant, in the variant that the options ask for."""
    from jqa_core.errors import InputError

    if typed.lower() not in among:
        raise InputError(f"There is no kind of bench '{typed}' for this command. Choose from: {', '.join(among)}.")
    kind = KINDS[typed.lower()]
    for option, value in options.items():
        if value is None:
            continue
        if option not in kind.variants:
            takers = " or ".join(name for name, other in KINDS.items() if option in other.variants)
            raise InputError(f"--{option} works only with the kind {takers}, not with {typed.lower()}.")
        if value.lower() not in (variants := kind.variants[option]):
            raise InputError(f"There is no --{option} '{value}'. Choose from: {', '.join(variants)}.")
        kind = replace(kind, chosen={**kind.chosen, option: value.lower()}, **variants[value.lower()])
    return kind


def check_lossy(lossy: bool, kind: Kind, unitary: Path | None, nearest_unitary: bool) -> None:
    from jqa_core.errors import InputError

    if lossy and (kind.emulator != "photonic" or unitary is None or nearest_unitary):
        raise InputError(
            "--lossy needs the kind photonic and --unitary FILE, and cannot be used with --nearest-unitary."
        )


def unknown_keys(unitary: Path | None, nearest_unitary: bool, seed: int) -> dict[str, Any]:
    from jqa_core.errors import InputError

    if nearest_unitary and unitary is None:
        raise InputError("--nearest-unitary needs a matrix. Name its file with --unitary FILE.")
    return {"file": unitary, "nearest_unitary": nearest_unitary} if unitary else {"haar": seed}
