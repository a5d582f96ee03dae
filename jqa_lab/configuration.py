"""A configuration: which devices to use, and how to run the algorithm on them.

Reading a configuration does not run any of the user's code. Only `loaded` and `open_devices` do that.
"""

import logging
import math
import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

from pydantic import ConfigDict, Field, JsonValue, PositiveInt, ValidationInfo, field_validator, model_validator

from jqa_core.config.schema import FilePath, Section, SettingsError, validate
from jqa_core.config.yaml_file import Document, Keys, parse_yaml, read_yaml
from jqa_core.errors import InputError
from jqa_core.files.text import from_home, shortened
from jqa_drivers.device import QuditDevice
from jqa_drivers.registry import build_device, find_driver, load_driver, settings_model
from jqa_drivers.user_code import anchored, describe, names_a_class
from jqa_lab.settings import AlgorithmSettings

S = TypeVar("S", bound=Section)

MAX_POINTS = 1000
MAX_KNOBS = 100

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class DeviceEntry:
    """One `device:` section."""

    driver: str
    """The name of an installed driver, in lower case, or FILE:CLASS with an absolute path for the user's own."""
    settings: Section
    """The other keys, in that driver's own model. Until the user's class is loaded, they are as they were typed."""
    kind: type[QuditDevice] | None = None
    """The driver's class. For the user's own driver, it is None until the class is loaded."""

    def resolved(self) -> dict[str, Any]:
        # Only the keys that were given: a constructor's defaults may be any objects, and cannot be stored.
        return {"driver": self.driver, **self.settings.model_dump(mode="json", by_alias=True, exclude_unset=True)}

    @contextmanager
    def open(self) -> Iterator[QuditDevice]:
        device = build_device(self.kind or load_driver(self.driver), self.settings)
        try:
            yield device
        finally:
            try:
                device.close()
            except Exception as error:  # must not hide the run's result, or the error that ended it
                _log.warning("The driver '%s' could not close (%s).", self.driver, describe(error))


class SeriesSettings(Section):
    """The keys of `series:`."""

    key: str
    """The key of the device to vary, such as device.unknown.time."""
    values: Annotated[list[JsonValue], Field(min_length=1, max_length=MAX_POINTS)]
    """The values to give that key. One run is made for each value, in this order."""

    @field_validator("key")
    @classmethod
    def _belongs_to_the_device(cls, key: str) -> str:
        return _key_of_the_device(key)


class TuneSettings(Section):
    """The keys of `tune:`."""

    infidelity: Annotated[float, Field(ge=1e-9, lt=1)] = 1e-3
    """The aim for 1 − F, where F is the fidelity of M's unitary part to the expected gate."""
    knobs: Annotated[dict[str, tuple[float, float]], Field(min_length=1, max_length=MAX_KNOBS)]
    """The keys of the device to turn, each with its range, as in {device.angle: [least, most]}."""
    max_steps: PositiveInt = 20
    """The most steps and confirmations. Probes are not counted."""

    @field_validator("knobs", mode="before")
    @classmethod
    def _have_two_ends(cls, knobs: object) -> object:
        for key, ends in knobs.items() if isinstance(knobs, Mapping) else ():
            if not isinstance(ends, list | tuple) or len(ends) != 2:
                raise ValueError(f"{shortened(key)} needs a range, as in {{device.angle: [least, most]}}.")
        return knobs

    @field_validator("knobs")
    @classmethod
    def _are_ranges_of_the_device(cls, knobs: dict[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
        for key, (least, most) in knobs.items():
            _key_of_the_device(key)
            if not 0 < most - least < math.inf:
                raise ValueError(f"the range of {key} must go from a number to a larger one, not {least} to {most}.")
        return knobs


def _key_of_the_device(key: str) -> str:
    first, *rest = key.split(".")
    if first not in ("device", "devices") or not rest or not all(rest):
        raise ValueError(f"must be a key of the device, such as device.unknown.time, not {shortened(key)}.")
    return key


@dataclass(frozen=True)
class Configuration:
    """Keys and values that have been checked. No file or instrument that they name is opened until the devices are."""

    devices: tuple[DeviceEntry, ...]
    algorithm: AlgorithmSettings
    notes: str = ""
    series: SeriesSettings | None = None
    notify: tuple[str, ...] = ()
    """A program and its arguments, to run when a run ends or needs the operator."""
    folder: Path = field(default_factory=Path.cwd, compare=False)
    """The folder in which relative paths begin."""
    _document: Document | None = field(default=None, compare=False, repr=False)
    tune: TuneSettings | None = None
    """Only a tuning reads this. A run takes the knobs as they stand."""

    @staticmethod
    def from_mapping(data: Mapping[str, Any], folder: Path | None = None) -> "Configuration":
        """Read the keys that a file would hold. Paths are relative to `folder`, or else to the working directory."""
        return _Reader(Document(dict(data), ""), folder).configuration()

    def resolved(self) -> dict[str, Any]:
        """Plain values and absolute paths, from which `from_mapping` gives this configuration back."""
        entries = [entry.resolved() for entry in self.devices]
        keys: dict[str, Any] = {"device": entries[0]} if len(entries) == 1 else {"devices": entries}
        # A tuning has defaults of its own, so it must know which keys were left out.
        keys |= {
            "algorithm": self.algorithm.model_dump(mode="json", exclude_unset=bool(self.tune)),
            "notes": self.notes,
        }
        if self.tune:
            keys["tune"] = self.tune.model_dump(mode="json")
        if self.series:
            keys["series"] = self.series.model_dump(mode="json")
        if self.notify:
            keys["notify"] = list(self.notify)
        if self.series or self.notify or any(names_a_class(entry.driver) for entry in self.devices):
            keys["folder"] = str(self.folder)  # these may hold paths that cannot be told from other text
        return keys

    def recorded(self) -> dict[str, Any]:
        """The keys that a session keeps. `notify` is left out: it may hold a password, and must never be replayed."""
        return {key: value for key, value in self.resolved().items() if key != "notify"}

    @staticmethod
    def from_record(data: Mapping[str, Any]) -> "Configuration":
        """The inverse of `recorded`. If someone has added `notify` to the record, it is ignored."""
        return Configuration.from_mapping({key: value for key, value in data.items() if key != "notify"})

    def loaded(self) -> "Configuration":
        """Import the user's own classes, and check their keys. Call this only where the bench is about to be used."""
        if all(entry.kind for entry in self.devices):
            return self
        return replace(self, devices=_Reader(self._source(), self.folder, load=True).configuration().devices)

    def at(self, value: object) -> "Configuration":
        """The configuration of one point of this series, with its key set to `value`."""
        assert self.series
        source = self._source()
        name = f"{source.name or 'The series'}, at the value {shortened(value)}"
        single = replace(source, data=source.data | {"series": None}, name=name)
        document = _changed(single, self.series.key, Document({"value": value}, ""))
        devices = _Reader(document, self.folder).configuration().devices
        return replace(self, devices=devices, series=None, _document=document)

    def with_values(self, values: Mapping[str, float]) -> "Configuration":
        """This configuration with these keys of the device changed."""
        document = self._source()
        setting = ", ".join(f"{key} = {value:g}" for key, value in values.items())
        for key, value in values.items():
            document = _changed(document, key, Document({"value": value}, ""))
        named = replace(document, name=f"{document.name or 'The configuration'}, with {setting}")
        return replace(self, devices=_Reader(named, self.folder).configuration().devices, _document=named)

    @contextmanager
    def open_devices(self) -> Iterator[list[QuditDevice]]:
        """Build the devices. Each one that was built is closed afterwards, whatever happens."""
        with ExitStack() as opened:
            yield [opened.enter_context(entry.open()) for entry in self.loaded().devices]

    def _source(self) -> Document:
        return self._document or Document(self.resolved(), "")


def load_configuration(
    path: str | PathLike[str],
    overrides: Sequence[str] = (),
    series: Mapping[str, Any] | None = None,
    tune: Mapping[str, Any] | None = None,
) -> Configuration:
    """Read a YAML file, or raise an `InputError` that lists its problems with their lines.

    Each of `overrides` is KEY=VALUE, and counts as if it stood in the file. So do the keys of `series` and `tune`.
    """
    file = from_home(path)
    document = read_yaml(file)
    for section, keys in {"series": series, "tune": tune}.items():
        for key, value in (keys or {}).items():
            document = _changed(document, f"{section}.{key}", Document({"value": value}, ""))
    for override in overrides:
        key, equals, text = (part.strip() for part in override.partition("="))
        if not equals or not all(key.split(".")):
            raise InputError(f"--set takes KEY=VALUE, such as algorithm.target_tau=1e-3, not {shortened(override)}.")
        key = f"algorithm.{key}" if key.split(".")[0] in AlgorithmSettings.model_fields else key
        # Notes are free text, where a colon or a # means nothing.
        typed = Document({"value": text}, "") if key == "notes" else parse_yaml(f"value: {text}", f"--set {key}")
        document = replace(_changed(document, key, typed), name=f"{file} with --set")
    return _Reader(document, file.absolute().parent).configuration()


def _changed(document: Document, key: str, typed: Document) -> Document:
    """Where there are several devices, a key of `device` stands for that of each."""
    first, *rest = key.split(".")
    if first != "device" or not isinstance(several := document.data.get("devices"), list):
        return document.with_value([first, *rest], typed)
    for index in range(len(several)):
        document = document.with_value(["devices", str(index), *rest], typed)
    return document


class _OpenSection(Section):
    model_config = ConfigDict(extra="allow")


class _NamesDriver(_OpenSection):
    """A device section, before its driver says what the other keys are."""

    driver: str

    @field_validator("driver")
    @classmethod
    def _is_installed_or_a_class(cls, name: str, info: ValidationInfo) -> str:
        if names_a_class(name):
            return anchored(name, info)
        find_driver(name)
        return name.lower()


class _NamesFolder(_OpenSection):
    folder: FilePath | None = None


class _Outline(Section):
    device: _NamesDriver | None = None
    devices: Annotated[list[_NamesDriver], Field(min_length=1)] | None = None
    algorithm: AlgorithmSettings = AlgorithmSettings()
    notes: str | None = None
    series: SeriesSettings | None = None
    tune: TuneSettings | None = None
    notify: list[str] | None = None
    folder: FilePath | None = None

    @field_validator("notify", mode="before")
    @classmethod
    def _split_into_words(cls, command: object) -> object:
        if not isinstance(command, str):
            return command
        words = shlex.shlex(command, posix=True)
        words.whitespace_split, words.commenters, words.escape = True, "", ""  # a backslash is part of a Windows path
        return list(words)

    @model_validator(mode="after")
    def _names_its_devices_once(self) -> Self:
        if self.device is None and self.devices is None:
            raise ValueError("device: is missing or empty. Add it, with a driver; `jqa init mock` writes an example.")
        if self.device is not None and self.devices is not None:
            raise ValueError("give device or devices, not both.")
        if self.series and self.tune:
            raise ValueError("give series or tune, not both.")
        return self


class _Reader:
    """Reads on past a faulty section, so that the user is told all of a file's problems at once."""

    def __init__(self, document: Document, folder: Path | None, *, load: bool = False) -> None:
        self._document, self._load = document, load
        self._refusals: list[SettingsError] = []
        named = validate(_NamesFolder, {"folder": document.data.get("folder")}, document=document, folder=folder)
        self._folder = named.folder or folder or Path.cwd()
        if named.folder:  # a relative one must not be followed twice when the document is read again
            self._document = replace(document, data=document.data | {"folder": named.folder})

    def configuration(self) -> Configuration:
        outline = self._section(_Outline, self._document.data, ())
        if outline and outline.series:  # the device's own section need not give the key that is varied
            first = Document({"value": outline.series.values[0]}, "")
            self._document = _changed(self._document, outline.series.key, first)
        entries = tuple(self._entries())
        if outline is None or self._refusals:
            refusals = sorted(self._refusals, key=self._first_line)
            problems = {key: reason for refusal in refusals for key, reason in refusal.problems.items()}
            raise SettingsError("\n".join(map(str, refusals)), problems)
        notes, notify = outline.notes or "", tuple(outline.notify or ())
        return Configuration(
            entries, outline.algorithm, notes, outline.series, notify, self._folder, self._document, outline.tune
        )

    def _entries(self) -> Iterator[DeviceEntry]:
        data = self._document.data
        sections: dict[Keys, Any] = {("device",): data.get("device")}
        if isinstance(several := data.get("devices"), list | tuple):
            sections |= {("devices", index): section for index, section in enumerate(several)}
        for at, section in sections.items():
            try:
                driver = validate(_NamesDriver, section, folder=self._folder).driver
            except SettingsError:
                continue  # the outline has said why
            kind = load_driver(driver) if self._load or not names_a_class(driver) else None
            keys = {key: value for key, value in section.items() if key != "driver"}
            if (settings := self._section(settings_model(kind) if kind else _OpenSection, keys, at)) is not None:
                yield DeviceEntry(driver, settings, kind)

    def _section(self, model: type[S], data: Mapping[str, Any], at: Keys) -> S | None:
        try:
            return validate(model, data, document=self._document, at=at, folder=self._folder)
        except SettingsError as refusal:
            self._refusals.append(refusal)
            return None

    def _first_line(self, refusal: SettingsError) -> int:
        return self._document.line_of(next(iter(refusal.problems)).split(".")) or 0
