"""The keys of the mock."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from jqa_core.arrays import MAX_DIMENSION, MAX_REPEATS_SETTING
from jqa_core.config.schema import Section
from jqa_core.gates import Gate
from jqa_drivers.couplings import Graph
from jqa_drivers.mock.presets import preset_keys

Probability = Annotated[float, Field(ge=0, le=1)]

LAB_TIME_KEYS = ("seconds_per_shot", "seconds_per_window", "seconds_per_setting")


class Noise(Section):
    """Each key overrides the preset. Without a preset, a key left out means no such noise."""

    misread: Probability | list[list[Probability]] | None = None
    """The chance that a level is read as some other, or a whole confusion matrix (row = true level)."""
    loss: Probability | list[Probability] | None = None
    """The chance that a shot is lost: one number for all levels, or one for each level."""
    pulse_error: Probability | None = None
    """The chance that a pulse leaves the qudit fully mixed."""
    over_rotation: Annotated[float, Field(gt=-1, le=1)] | None = None
    """The fraction by which every angle is too large."""
    depolarizing: Probability | None = None
    """The chance that one use of M leaves the qudit fully mixed."""
    drift_rad_per_million_shots: NonNegativeFloat | None = None
    """How fast M turns away from where it began, in a fixed random direction."""
    gain_error: Probability | None = None
    """The rms fraction by which a line is too strong or too weak. It is drawn once for each line."""
    light_shift_rad: NonNegativeFloat | None = None
    """The rms phase that a π pulse gives a level. It is drawn once for each line and level."""
    frequency_error_hz: NonNegativeFloat | None = None
    """The rms error of a level's frequency relative to level 0. It is drawn once for each level."""
    laser_hz: NonNegativeFloat | None = None
    """The rms of the laser's frequency from shot to shot. It moves all other levels against level 0."""
    field_microgauss: NonNegativeFloat | None = None
    """The rms of the magnetic field from shot to shot."""
    field_walk_microgauss: NonNegativeFloat | None = None
    """How far the field wanders in an hour of lab time, as a random walk. The `barium` lab saw 360."""
    mains_microgauss: NonNegativeFloat | None = None
    """The amplitude of a 60 Hz ripple of the field. Every shot starts at the same phase of it."""
    rise_time_us: NonNegativeFloat | None = None
    """How much of each pulse's length passes before the light is on. Short pulses suffer most."""
    crosstalk: Probability | None = None
    """The fraction of each pulse's angle by which it turns the next line at the same time."""
    leakage: Probability | None = None
    """The chance that a π pulse drops its two levels out of the qudit."""
    leaked_read_as: Literal["lost"] | NonNegativeInt | None = None
    """The level that a shot is read as if it has leaked, in a pulse or in M, or `lost`. Left out, the last level."""
    constant_shift_rad: NonNegativeFloat | None = None
    """The rms phase that a pulse gives a level, whatever its angle. It is drawn once for each line and level."""
    square_shift_rad: NonNegativeFloat | None = None
    """The rms phase that a π pulse gives a level, going as the angle's square. It is drawn like the other shifts."""
    level_noise_hz: float | list[float] | None = None
    """One detuning that is drawn for each shot: its rms on all levels above 0, or on each of them."""
    relaxation_us: NonNegativeFloat | list[PositiveFloat] | None = None
    """T₁ during pulses: level j decays to j - 1 at the rate j/T₁. Or the lifetime of each level above 0. 0 is none."""
    dephasing_us: NonNegativeFloat | None = None
    """The time in which neighbouring levels dephase during pulses, by the jump operator n√(2/T). 0 is none."""
    unknown_relaxation: Probability | list[Probability] | None = None
    """The chance that a use of M ends with a decay to the level below: for all levels above 0, or for each of them."""
    unknown_dephasing: Probability | list[Probability] | None = None
    """The chance that a use of M ends with a level losing its phase: for all levels, or for each."""
    unknown_leakage: Probability | list[Probability] | None = None
    """The chance that a use of M ends with a level dropping out of the qudit: for all levels, or for each."""
    strength_noise: Probability | None = None
    """The rms fraction by which the strength of all pulses changes from shot to shot."""
    compression: Probability | None = None
    """The fraction of a π pulse's angle that a nonlinear amplifier loses. The lost angle goes as the angle cubed."""
    memory_rad: float | None = None
    """The error of a pulse's phase just after a π pulse. It goes as that pulse's angle, and does not outlast M."""
    thermal_population: Probability | None = None
    """The chance that a shot begins one level too high, or one too low if the last level was asked for."""
    jump_rad: NonNegativeFloat | None = None
    """A fault: M turns at once by this rms angle, in a random direction."""
    gain_jump: Annotated[float, Field(gt=-1, le=1)] | None = None
    """A fault: all lines become stronger by this fraction."""
    dead_line: tuple[NonNegativeInt, NonNegativeInt] | None = None
    """A fault: pulses between these two levels turn nothing."""
    stuck_readout: NonNegativeInt | None = None
    """A fault: every shot is read as this level."""
    fault_after_shots: NonNegativeInt | None = None
    """How many shots are taken before the faults begin. Left out, they are there from the start."""


class MockSettings(Section):
    dimension: Annotated[int, Field(ge=2, le=MAX_DIMENSION)] | None = None
    """The number of levels. May be left out where a file fixes it."""
    unknown: Gate = Gate(haar=0)
    """The hidden M."""
    unknown_as_pulses: bool | None = None
    """Whether M is played as the bench's own pulses, with their errors and noise. Only `transmon` does so unasked."""
    dead_time: float = 0.0
    """With `unknown.hamiltonian`, M evolves for this much longer than the `unknown.time` that the mock declares."""
    seed: NonNegativeInt | None = None
    """Seeds the shot noise. Left out, every run differs."""
    bench_seed: NonNegativeInt | None = None
    """Seeds the errors that are drawn once. Left out, it is `seed`, or 0 without one."""
    seconds_per_shot: NonNegativeFloat | None = None
    """The lab time of a shot that reads one level, without its pulses."""
    seconds_per_window: NonNegativeFloat | None = None
    """What each further level read adds to a shot. Where that costs time, only the levels asked for are read."""
    seconds_per_setting: NonNegativeFloat | None = None
    """The lab time to change from one circuit to the next."""
    seconds_per_job: NonNegativeFloat | None = None
    """The fixed lab time of each batch of circuits: compiling, uploading and queueing."""
    wait: bool | None = None
    """Whether the mock really waits for the lab time. By default it waits for times given here, but not a preset's."""
    preset: Literal["ion", "mesh", "barium", "shielded", "transmon"] | None = None
    """A simple ion, a photonic mesh, a barium ion with a real lab's noise, an ion on a very good bench, a transmon."""
    couplings: Graph | None = None
    """The pairs with a direct drive. All of them, unless the preset says otherwise."""
    max_repeats: Annotated[PositiveInt, Field(le=MAX_REPEATS_SETTING)] | None = None
    """How often M may be applied in one shot. Once, unless the preset says otherwise."""
    can_interleave: bool | None = None
    """Whether pulses may be played between two uses of M. They may, except on the `mesh` preset."""
    pi_time_us: PositiveFloat | list[PositiveFloat] | None = None
    """How long a π pulse lasts: one time for all lines, or one for the lines up to each of levels 1 to d - 1."""
    pulse_time_us: PositiveFloat | None = None
    """How long every pulse lasts, whatever its angle. It takes the place of `pi_time_us`."""
    field_mhz_per_gauss: list[float] | None = None
    """Each level's shift with the magnetic field."""
    noise: Noise = Noise()
    """Errors of readout, of pulses and of M itself."""

    @model_validator(mode="after")
    def _one_length(self) -> Self:
        if self.pi_time_us is not None and self.pulse_time_us is not None:
            raise ValueError("pi_time_us and pulse_time_us both say how long a pulse lasts. Give only one of them.")
        return self

    @model_validator(mode="after")
    def _dead_time_needs_a_time(self) -> Self:
        if self.dead_time and self.unknown.time is None:
            raise ValueError("dead_time goes with unknown.hamiltonian and unknown.time. Give those, or remove it.")
        return self

    @property
    def played(self) -> Gate:
        """The hidden M, with the dead time."""
        time = self.unknown.time
        return self.unknown if time is None else self.unknown.model_copy(update={"time": time + self.dead_time})

    def resolved(self, dimension: int) -> dict[str, Any]:
        """The bench's keys, with those of `noise` among them: as given, or else from the preset, or else ideal."""
        ideal = {
            "couplings": "full",
            "max_repeats": 1,
            "can_interleave": True,
            "unknown_as_pulses": False,
            "pi_time_us": None,
            "pulse_time_us": None,
            "field_mhz_per_gauss": None,
        } | dict.fromkeys(LAB_TIME_KEYS, 0.0)
        given = {key: getattr(self, key) for key in ideal} | dict(self.noise)
        return (
            ideal
            | dict.fromkeys(Noise.model_fields, 0.0)
            | {"leaked_read_as": dimension - 1, "stuck_readout": None}
            | preset_keys(self.preset, dimension)
            | ({} if self.pi_time_us is None else {"pulse_time_us": None})
            | {key: value for key, value in given.items() if value is not None}
        )
