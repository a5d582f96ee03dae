"""The classes in a user's driver file, and their keys. The file is only read: it is not run until the bench is used."""

import ast
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic.fields import FieldInfo

from jqa_core.errors import InputError
from jqa_core.files.text import read_text
from jqa_drivers.user_code import MAX_SOURCE_BYTES

KINDS = {kind.__name__: kind for kind in (bool, int, float, str, Path)}


def classes_in(file: Path) -> dict[str, ast.ClassDef]:
    try:
        module = ast.parse(read_text(file, MAX_SOURCE_BYTES))
    except (InputError, SyntaxError, ValueError, RecursionError):  # Check will say what is wrong, and where
        return {}
    return {node.name: node for node in module.body if isinstance(node, ast.ClassDef)}


def keys_of_class(reference: str, folder: Path) -> dict[str, FieldInfo]:
    """Those of `my_bench.py:MyBench`, as far as its own file shows them."""
    place, _, name = (part.strip() for part in reference.rpartition(":"))
    classes = classes_in(folder / Path(place if place.lower().endswith(".py") else f"{place}.py").expanduser())
    lineage = list(_lineage(name, classes))
    for node in (node for each in lineage for node in each.body):
        match node:
            case ast.ClassDef(name="Settings"):
                return _attributes([node])
            case ast.Assign(targets=[ast.Name(id="Settings")], value=ast.Name(id=declared)):
                return _attributes(list(_lineage(declared, classes)))
    for node in (node for each in lineage for node in each.body):
        if isinstance(node, ast.FunctionDef) and node.name == "__init__":
            return _arguments(node.args)
    return _attributes([each for each in lineage if "dataclass" in " ".join(map(ast.unparse, each.decorator_list))])


def _lineage(name: str, classes: dict[str, ast.ClassDef]) -> Iterator[ast.ClassDef]:
    """The class, and then its bases that are in the same file."""
    if name in classes:
        yield classes[name]
        others = {other: node for other, node in classes.items() if other != name}
        for base in classes[name].bases:
            yield from _lineage(ast.unparse(base), others)


def _arguments(given: ast.arguments) -> dict[str, FieldInfo]:
    defaults = [*[None] * (len(given.args) - len(given.defaults)), *given.defaults]
    pairs = [*zip(given.args, defaults, strict=False), *zip(given.kwonlyargs, given.kw_defaults, strict=True)]
    return {argument.arg: _key(argument.annotation, default) for argument, default in pairs if argument.arg != "self"}


def _attributes(lineage: list[ast.ClassDef]) -> dict[str, FieldInfo]:
    nodes = (node for each in reversed(lineage) for node in each.body if isinstance(node, ast.AnnAssign))
    return {ast.unparse(node.target): _key(node.annotation, node.value) for node in nodes}


def _key(annotation: ast.expr | None, default: ast.expr | None) -> FieldInfo:
    kind: Any = KINDS.get(ast.unparse(annotation).removesuffix(" | None"), Any) if annotation else Any
    if default is None:
        return FieldInfo(annotation=kind)
    try:
        return FieldInfo(annotation=kind, default=ast.literal_eval(default))
    except (ValueError, TypeError):  # only running the file would tell its value
        return FieldInfo(annotation=kind, default=None)
