"""A Qibolab platform with one three-level transmon, on Qibolab's emulator. No hardware is involved.

Times are in ns, and frequencies in Hz. The emulator integrates every period of the carrier, so short pulses and a low
frequency keep it quick. If you change the transmon or a pulse's shape, calibrate its amplitude and beta again.
"""

from qibolab import (
    AcquisitionChannel,
    AcquisitionConfig,
    ConfigKinds,
    Drag,
    IqChannel,
    Parameters,
    Platform,
    Pulse,
    Qubit,
    Readout,
    Rectangular,
)
from qibolab.instruments.emulator import DriveEmulatorConfig, EmulatorController, HamiltonianConfig

ConfigKinds.extend([DriveEmulatorConfig, HamiltonianConfig])

FREQUENCY, ANHARMONICITY = 3e9, -300e6
T1 = {"0-1": 20_000, "1-2": 10_000}
T2 = {"0-1": 15_000, "1-2": 8_000}


def pi_pulse(amplitude: float, beta: float) -> Pulse:
    return Pulse(duration=20, amplitude=amplitude, envelope=Drag(rel_sigma=0.15, beta=beta))


def create() -> Platform:
    qubit = Qubit.default(0, ["drive", "acquisition"], drive_extra={(1, 2): "0/drive12"})
    transmon = {"frequency": FREQUENCY, "anharmonicity": ANHARMONICITY, "t1": T1, "t2": T2}
    configs = {
        "hamiltonian": HamiltonianConfig(transmon_levels=3, qubits={0: transmon}),
        "0/drive": DriveEmulatorConfig(frequency=FREQUENCY, rabi_frequency=200e6),
        "0/drive12": DriveEmulatorConfig(frequency=FREQUENCY + ANHARMONICITY, rabi_frequency=200e6),
        "0/acquisition": AcquisitionConfig(delay=0, smearing=0),
    }
    natives = {
        "RX": [("0/drive", pi_pulse(0.3339, 0.236))],
        "RX12": [("0/drive12", pi_pulse(0.2357, -0.056))],
        "MZ": [("0/acquisition", Readout.from_probe(Pulse(duration=4, amplitude=0.1, envelope=Rectangular())))],
    }
    channels = {"0/drive": IqChannel(), "0/drive12": IqChannel(), "0/acquisition": AcquisitionChannel()}
    return Platform(
        name="emulated transmon",
        parameters=Parameters(configs=configs, native_gates={"single_qubit": {0: natives}}),
        instruments={"emulator": EmulatorController(address="", channels=channels)},
        qubits={0: qubit},
    )
