"""A name for the code that decides. A journal holds it, and only a controller of that name can check the journal.

It covers the slot loop, what that is fed from a journal, and all that they call or read. Comments, docstrings,
annotations, layout and error messages are left out.
"""

import ast
import hashlib
import inspect
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from crmac.control.program import Program
from crmac.control.slot_loop import run_slots
from crmac.control.state import RECORDS
from crmac.model.channel import Channel
from crmac.model.hearing import Hearing
from crmac.model.records import new_table

# Releases whose journals do not name them.
EARLIER_RELEASES = {"f6f387a057422e5b": "0.1.0, at commit 450c20e"}
# Methods are called through an object, so they cannot be found by following names.
_ROOTS = (run_slots, Program.__post_init__, Hearing.likelihood, Channel.acks_ahead)
_LEFT_OUT = ("annotation", "returns", "decorator_list", "type_comment", "type_params", "kind", "ctx")


@cache
def controller_name() -> str:
    found: dict[Any, str] = {kind: str(new_table(kind, 0).dtype) for kind in RECORDS.values()}  # type: ignore[attr-defined]
    for root in _ROOTS:
        _follow(root, found)
    return hashlib.sha256("\n".join(sorted(found.values())).encode()).hexdigest()[:16]


def _follow(value: Any, found: dict[Any, str]) -> str:
    """Add a function of ours to `found`, with those that it names. Of a constant, return the value."""
    function = inspect.unwrap(getattr(value, "py_func", value)) if callable(value) else value
    if isinstance(function, FunctionType) and function.__module__.startswith("crmac.") and function not in found:
        found[function], tree = "", _definitions(function.__code__.co_filename)[function.__qualname__]
        found[function] = " ".join(_words(tree, function, found))
    return repr(value) if isinstance(value, int | float) else ""


def _words(node: Any, function: FunctionType, found: dict[Any, str]) -> Iterator[str]:
    """The syntax tree, spelled alike by every version of Python."""
    if isinstance(node, list):
        for each in node:
            yield from _words(each, function, found)
    elif not isinstance(node, ast.AST):
        yield from [] if node is None else [repr(node)]
    elif not (isinstance(node, ast.Raise) or (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant))):
        yield f"{type(node).__name__}{_follow(_global(node, function), found)}("
        for field, child in ast.iter_fields(node):
            yield from [] if field in _LEFT_OUT else _words(child, function, found)
        yield ")"


def _global(node: ast.AST, function: FunctionType) -> Any:
    """What a name, or a name in a module, stands for."""
    if isinstance(node, ast.Attribute) and isinstance(module := _global(node.value, function), ModuleType):
        return getattr(module, node.attr, None)
    return function.__globals__.get(node.id) if isinstance(node, ast.Name) else None


@cache
def _definitions(file: str) -> dict[str, ast.AST]:
    """The file's functions and methods, by their qualified names."""
    found: dict[str, ast.AST] = {}
    for node in ast.parse(Path(file).read_text(encoding="utf-8")).body:
        if isinstance(node, ast.ClassDef):
            found |= {f"{node.name}.{each.name}": each for each in node.body if isinstance(each, ast.FunctionDef)}
        elif isinstance(node, ast.FunctionDef):
            found[node.name] = node
    return found
