"""An ARTIQ bench: a master whose one experiment plays the submitted tones, through a DDS and a mixer, on an ion."""

import json
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import PurePath
from typing import Any

import numpy as np

from jqa_core.arrays import Complexes
from jqa_drivers.emulators.artiq_lanes import Lanes
from jqa_drivers.emulators.artiq_master import DatasetDB, scheduling
from jqa_drivers.emulators.emulation import Emulation, Faults
from jqa_drivers.emulators.ion import Detection, Drive, EmulatedIon, Event, Trigger
from jqa_drivers.emulators.loopback import HOST, serving
from jqa_drivers.emulators.pc_rpc import RpcServer

DESCRIPTION = "jqa-lab's emulator of an ARTIQ master"
SYSCLK_HZ = 1e9
RETUNE_NS = 4000
UPDATE_S = 1248e-9
"""The delay from the moment for which `set_mu` computes a tone's phase until IO_UPDATE starts the tone."""
EVENT_NS, TONE_EVENTS, QUEUE_EVENTS = 810, 18, 128
"""The time that the slowest core device needs to queue an RTIO event, the events per tone, and those per lane."""
REACH_HZ = 1e6
"""A tone that is further than this from a line does not drive it."""
KEPT_RUNS = 8
JOB_SECONDS = 0.3
"""About what a full run takes here, where nothing is compiled and shots are quicker than on an ion."""
GATE_CLOSES_NS, MAINS_LEAD_NS = 125_000, 200_000
"""From an edge of the mains until its gate closes, and until cooling begins."""
_GATES: dict[str, Callable[[float, float], Event]] = {"window": Detection, "slot": Trigger}


class RTIOUnderflow(Exception):
    """An event came too late to be played."""


@contextmanager
def emulate(unknown: Complexes, seed: int, ion: str | None = None) -> Iterator[Emulation]:
    faults = Faults("delay", "drop", "miss_gate", "lose_ion", "lock_up")
    trapped, datasets = EmulatedIon(unknown, seed, faults, ion), DatasetDB()
    oscillator_mhz = trapped.species.oscillator_mhz(0.4 * SYSCLK_HZ / 1e6)
    trapped.oscillator_hz = 1e6 * oscillator_mhz
    with scheduling(Experiment(trapped, 1e6 * oscillator_mhz, datasets, faults).run) as scheduler:
        server = RpcServer({"schedule": scheduler, "dataset_db": datasets}, DESCRIPTION, faults, legacy=False)
        with serving(server.talk) as port:
            link = {"driver": "artiq", "host": HOST, "port": port, "timeout_s": 3.0, "seconds_per_job": JOB_SECONDS}
            mixer = {"local_oscillator_mhz": oscillator_mhz}
            yield Emulation(link | mixer | trapped.nominal, faults, {"reload": trapped.reload})


class Experiment:
    """What jqa_experiment.py does on a core device, from a run's arguments alone, with an upper-sideband mixer."""

    def __init__(self, ion: EmulatedIon, oscillator_hz: float, datasets: DatasetDB, faults: Faults) -> None:
        self._ion, self._oscillator_hz, self._datasets, self._faults = ion, oscillator_hz, datasets, faults

    def run(self, rid: int, expid: dict[str, Any], is_terminating: Callable[[], bool]) -> None:
        if PurePath(expid["file"]).name != "jqa_experiment.py" or expid["class_name"] != "JqaBatch":
            raise FileNotFoundError(expid["file"])
        arguments = expid["arguments"]
        if arguments.keys() != {"ticket", "batch"} or not isinstance(expid["log_level"], int):
            raise AttributeError("Supplied argument(s) not queried in experiment")
        try:
            report = self._play(json.loads(arguments["batch"]), is_terminating)
        except Exception as error:
            report = {"error": f"{type(error).__name__}: {error}"}
        self._datasets.set(f"jqa.counts.{rid}", {"ticket": arguments["ticket"], **report})
        runs = [*self._datasets.data.get("jqa.runs", []), [rid, arguments["ticket"]]]
        for old, _ in runs[:-KEPT_RUNS]:
            self._datasets.data.pop(f"jqa.counts.{old}", None)
        self._datasets.set("jqa.runs", runs[-KEPT_RUNS:])

    def _play(self, batch: dict[str, Any], is_terminating: Callable[[], bool]) -> dict[str, object]:
        if batch["version"] not in ((2, 3) if "mains_ns" in batch else (1,)) or batch["cooling_ns"] <= 0:
            raise ValueError("not a batch of version 1 to 3")
        counts: list[int] = []
        is_locked_up = False
        for program in batch["programs"]:
            if is_terminating():
                return {"terminated": True}
            if self._faults.strikes("miss_gate"):
                raise RTIOUnderflow("the counter's gate came too late")
            # A locked channel gives no RF and no error, until the next run initializes it.
            is_locked_up |= self._faults.strikes("lock_up")
            _keep_pace(program["events"], batch["cooling_ns"])
            if _dropped_events(program["events"], batch):
                raise RuntimeError("the core device lost events: sequence error(s) reported during kernel execution")
            events = [it for it in self._events(program["events"]) if not (is_locked_up and isinstance(it, Drive))]
            photons = self._ion.shots(events, program["shots"], batch["cooling_ns"] / 1e9, "mains_ns" in batch)
            counts += photons.ravel().tolist()
        return {"counts": counts, "checks_rtio": True}

    def _events(self, rows: Sequence[Sequence[Any]]) -> Iterator[Event]:
        free_ns = 0
        for kind, start_ns, length_ns, *tone in rows:
            if start_ns - RETUNE_NS * (kind == "tone") < free_ns or length_ns <= 0:
                raise ValueError(f"the {kind} at {start_ns} ns is empty, or too close to the event before it")
            free_ns = start_ns + length_ns
            if kind == "tone":
                yield self._drive(start_ns / 1e9, length_ns / 1e9, *tone)
            else:
                yield _GATES[kind](start_ns / 1e9, length_ns / 1e9)

    def _drive(self, start_s: float, length_s: float, dds_hz: float, turns: float, amplitude: float) -> Drive:
        if not 0 < dds_hz <= 0.4 * SYSCLK_HZ or not 0 <= amplitude <= 1:
            raise ValueError(f"the AD9910 cannot play {dds_hz} Hz at amplitude {amplitude}")
        # The chip's words have 32, 16 and 14 bits.
        dds_hz = round(dds_hz / SYSCLK_HZ * 2**32) * SYSCLK_HZ / 2**32
        turns, amplitude = round(turns * 2**16) / 2**16, round(amplitude * 0x3FFF) / 0x3FFF
        detunings = self._oscillator_hz + dds_hz - self._ion.frequencies_hz
        near = np.abs(detunings) < REACH_HZ
        steps = math.ceil(length_s / self._ion.slice_s)
        step_s = length_s / steps
        # Of the late start, only the part that differs from the line's own shows: M's apparatus has the rest too.
        middles = start_s + step_s * (np.arange(steps) + 0.5) - UPDATE_S
        means = np.exp(2j * np.pi * (np.outer(middles, detunings) + turns)) * np.sinc(detunings * step_s)
        return Drive(start_s, step_s, amplitude * near * means)


def _dropped_events(rows: Sequence[Sequence[Any]], batch: dict[str, Any]) -> int:
    """In a shot that follows the edge at once. Version 2 leaves the gate of the mains open for a whole period."""
    lanes, origin_ns = Lanes(), MAINS_LEAD_NS + batch["cooling_ns"]
    if "mains_ns" in batch:
        lanes.submit(0, batch["mains_ns"] if batch["version"] == 2 else GATE_CLOSES_NS)
    lanes.submit(MAINS_LEAD_NS, origin_ns)
    for kind, start_ns, length_ns, *_ in rows:
        start, end = origin_ns + start_ns, origin_ns + start_ns + length_ns
        if kind == "tone":
            # IO_UPDATE falls in the cycle in which the last write over SPI begins.
            update_ends = start - RETUNE_NS + round(UPDATE_S * 1e9) + 8
            lanes.submit(start - RETUNE_NS, update_ends, update_ends)
        # A window switches the light and the counter together.
        lanes.submit(*((start, start, end, end) if kind == "window" else (start, end)))
    return lanes.dropped


def _keep_pace(rows: Sequence[Sequence[Any]], cooling_ns: int) -> None:
    """The processor queues one tone after another, and waits while the queue is full."""
    dues = [start_ns - RETUNE_NS for kind, start_ns, *_ in rows if kind == "tone"]
    now, depth = -cooling_ns, QUEUE_EVENTS // TONE_EVENTS
    for number, due in enumerate(dues):
        now = max(now, dues[number - depth] if number >= depth else now) + TONE_EVENTS * EVENT_NS
        if now > due:
            raise RTIOUnderflow(f"tone {number} came {now - due} ns too late")
