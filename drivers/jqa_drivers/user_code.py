"""Classes and functions in the user's own files, named as `my_bench.py:MyBench` or as `module:Class`.

Naming a class and loading it are separate steps, so that a configuration or a session can be read without running code.
"""

import re
import sys
import traceback
import zlib
from functools import partial
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, ValidationInfo

from jqa_core.config.schema import absolute_path
from jqa_core.errors import InputError
from jqa_core.files.text import MIB, read_text, shortened

MAX_SOURCE_BYTES = 4 * MIB


class Source(NamedTuple):
    file: Path
    text: str


_sources: dict[str, Source] = {}
"""The code that was last loaded under each file's or module's name."""
_modules: dict[Source, ModuleType] = {}


def names_a_class(name: str) -> bool:
    """Whether `name` refers to a class of the user's. The name of an installed driver is a single word."""
    return ":" in name or _is_file(name)


def anchored(
    reference: str, info: ValidationInfo, *, wanted: str = "a class, as my_bench.py:MyBench or module:Class"
) -> str:
    place, _, name = (part.strip() for part in reference.rpartition(":"))
    if not name.isidentifier() or not (_is_file(place) or all(map(str.isidentifier, place.split(".")))):
        raise ValueError(f"must name {wanted}, not {shortened(reference)}.")
    file = absolute_path(place if _is_file(place) else f"{place}.py", info)
    return f"{file if _is_file(place) or file.is_file() else place}:{name}"


ClassReference = Annotated[str, AfterValidator(anchored)]
"""A key that names a class. Its file is made absolute from the configuration's folder, and is not imported."""
FunctionReference = Annotated[str, AfterValidator(partial(anchored, wanted="a function, as my_file.py:my_function"))]


def load_class(reference: str) -> type:
    """Run the file, or import the module, and give its class. Call this only where the bench is about to be used."""
    place, _, name = reference.rpartition(":")
    module = _load(place)
    if not isinstance(found := getattr(module, name, None), type):
        classes = [key for key, value in vars(module).items() if _is_class_of(module, value)]
        raise InputError(f"{place} has no class {name}. Its classes are: {', '.join(classes) or 'none'}.")
    return found


def call_function(reference: str, *arguments: object) -> Any:
    """Run the file, or import the module, and give what its function returns."""
    place, _, name = reference.rpartition(":")
    if not callable(function := getattr(_load(place), name, None)):
        raise InputError(f"{place} has no function {name}.")
    try:
        return function(*arguments)
    except (Exception, SystemExit) as error:
        raise InputError(f"{reference} failed ({describe(error)}).") from error


def classes_in(keys: object, key: str = "") -> list[str]:
    """The user's own classes that these nested keys name."""
    if isinstance(keys, dict | list):
        inner = keys.items() if isinstance(keys, dict) else ((key, value) for value in keys)
        return list(dict.fromkeys(found for name, value in inner for found in classes_in(value, name)))
    place = keys.rpartition(":")[0] if isinstance(keys, str) and key != "notes" else ""
    return [str(keys)] if place and (key == "driver" or _is_file(place) or place in _sources) else []


def sources_in(keys: object) -> list[Source]:
    """The files of those classes, each with the text that it had when it was last loaded."""
    places = dict.fromkeys(reference.rpartition(":")[0] for reference in classes_in(keys))
    return [_sources[place] for place in places if place in _sources]


def describe(error: BaseException) -> str:
    """An error's kind and words, and the line of the user's own code that it came from."""
    if isinstance(error, SyntaxError) and error.filename:
        return f"{type(error).__name__}: {error.msg}{_line(error.filename, error.lineno, error.text)}"
    folders = {source.file.parent for source in _sources.values()}
    own = [frame for frame in traceback.extract_tb(error.__traceback__) if Path(frame.filename).parent in folders]
    words = f"{type(error).__name__}: {error}".removesuffix(": ")
    return words.rstrip(".") + _line(own[-1].filename, own[-1].lineno, own[-1].line) if own else words


def _line(file: str, number: int | None, code: str | None) -> str:
    return f", in {Path(file).name}, line {number}" + (f": `{code.strip()}`" if code else "")


def _is_file(place: str) -> bool:
    return place.lower().endswith(".py")


def _is_class_of(module: ModuleType, value: object) -> bool:
    return isinstance(value, type) and value.__module__ == module.__name__


def _load(place: str) -> ModuleType:
    source = Source(Path(place).absolute(), read_text(Path(place), MAX_SOURCE_BYTES)) if _is_file(place) else None
    try:
        return _run(place, source) if source else _import(place)
    except (Exception, SystemExit) as error:
        raise InputError(f"{place} could not be loaded ({describe(error)}).") from error


def _run(place: str, source: Source) -> ModuleType:
    """Run the file, once for each version of its text. It may open instruments, so it must not run needlessly."""
    _sources[place] = source
    if source not in _modules:
        # The name is the file's own, made unique: a user's serial.py must not take the place of the library.
        stem = re.sub(r"\W", "_", source.file.stem)
        module = ModuleType(f"{stem}_{zlib.crc32(bytes(source.file)):08x}")
        module.__file__ = str(source.file)
        sys.modules[module.__name__] = module
        if str(source.file.parent) not in sys.path:
            sys.path.append(str(source.file.parent))  # so that it can import the files beside it
        exec(compile(source.text, module.__file__, "exec", dont_inherit=True), vars(module))
        _modules[source] = module
    return _modules[source]


def _import(place: str) -> ModuleType:
    module = import_module(place)
    if place not in _sources and _is_file(file := getattr(module, "__file__", None) or ""):
        _sources[place] = Source(Path(file), read_text(Path(file), MAX_SOURCE_BYTES))
    return module
