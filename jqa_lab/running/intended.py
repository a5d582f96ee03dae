"""The pulses that M is meant to be: as they are given to a comparison, or as a session's configuration has them."""

import os
from os import PathLike

import numpy as np

from jqa_core.circuit import Pulse
from jqa_core.config.yaml_file import parse_yaml, read_yaml
from jqa_core.errors import InputError
from jqa_core.exchange.pulses import pulse_from
from jqa_core.files.text import from_home
from jqa_lab.inference.segments import segments_of
from jqa_lab.running.ion_pulses import from_tones, is_ion
from jqa_sessions.session import Session

MOST_PULSES = 200
"""The search for faults grows as the cube of their number."""


def given_pulses(given: object, dimension: int) -> tuple[Pulse, ...]:
    """From a list, the same as text, or a YAML or JSON file with the key `pulses`."""
    if isinstance(given, str) and given.lstrip().startswith("["):
        given = parse_yaml(f"pulses: {given}", "pulses").data["pulses"]
    elif isinstance(given, str | PathLike):
        if not os.path.exists(file := from_home(given)):  # noqa: PTH110 (which, unlike Path's, takes any text)
            raise InputError(f"pulses: there is no file {given}. Name one, or write '[[p, q, axis, angle], ...]'.")
        given = read_yaml(file).data.get("pulses")
    given = _plain(given)
    if not isinstance(given, list):
        raise InputError("pulses must be a list of [p, q, axis, angle]. A file holds that list under the key `pulses`.")
    if not 1 <= len(given) <= MOST_PULSES:
        raise InputError(f"pulses must list 1 to {MOST_PULSES} pulses, not {len(given)}.")
    try:
        return tuple(pulse_from(each, dimension) for each in given)
    except InputError as error:
        raise InputError(f"pulses: {error}") from None


def _plain(given: object, depth: int = 2) -> object:
    """Lists of plain numbers, in place of tuples and arrays."""
    given = given.tolist() if isinstance(given, np.ndarray | np.generic) else given
    return [_plain(each, depth - 1) for each in given] if depth and isinstance(given, list | tuple) else given


def recorded_pulses(session: Session) -> tuple[Pulse, ...] | None:
    """Those under `algorithm.pulses`, or else an ion's own. It raises `InputError` for some that cannot be used."""
    provenance = session.provenance()
    if listed := provenance.get("algorithm", {}).get("pulses"):
        return given_pulses(listed, session.dimension)
    device, configuration = (provenance.get("devices") or [{}])[0], provenance.get("configuration") or {}
    keys = configuration.get("device") or (configuration.get("devices") or [{}])[0]
    if not is_ion(device) or not (tones := keys.get("unknown", {}).get("pulses")):
        return None
    declared = [segment for segment in segments_of(session.records(circuits=False)) if segment.prior]
    if not declared or (pulses := from_tones(tones, declared[-1].hardware, device)) is None:
        raise InputError(
            "unknown.pulses has a detuning, an amplitude or a wait, or the run did not record the line's π time. "
            "Give the pulses that are meant with --pulses."
        )
    return given_pulses(pulses, session.dimension)
