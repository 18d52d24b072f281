"""A digest of all that numba would compile into a function.

It is taken from the objects in memory: the bytecode, and every callee, constant and tuple class
that the bytecode names, however indirectly. So it describes what was imported, whatever has become
of the files since, and a change elsewhere in a module leaves it alone.
"""

import dis
import hashlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher
from numba.core.extending import _Intrinsic
from numba.core.types.containers import BaseTuple

# These are not followed. Their versions are in the name of the cache's folder.
_LIBRARIES = {"numba", "llvmlite", "numpy", *sys.stdlib_module_names}
_SPELLED_ONCE = (FunctionType, type, Dispatcher)
_LOAD_GLOBAL = dis.opmap["LOAD_GLOBAL"]

# By id: a value, which is kept so that its id stays taken, its spelling, and its parts.
_known: ContextVar[dict[int, tuple[Any, str, list[Any]]]] = ContextVar("known")


@contextmanager
def sharing_work() -> Iterator[None]:
    """Take each value apart only once for all fingerprints in the block, which changes none."""
    token = _known.set({})
    try:
        yield
    finally:
        _known.reset(token)


def fingerprint(*values: Any) -> str:
    words, waiting, known = [], list(values), _known.get({})
    seen: dict[int, int] = {}  # A later mention of a function or class is only its number.
    while waiting:
        value = waiting.pop()
        if id(value) in seen:
            words.append(f"#{seen[id(value)]}")
            continue
        if callable(value) and isinstance(value, _SPELLED_ONCE):
            seen[id(value)] = len(seen)
        if id(value) not in known:
            label, parts = _take_apart(value)
            known[id(value)] = value, f"{label}/{len(parts)}", parts
        _, word, parts = known[id(value)]
        words.append(word)
        waiting += parts
    return hashlib.sha256("\0".join(words).encode()).hexdigest()[:16]


def _take_apart(value: Any) -> tuple[str, list[Any]]:
    """A label for the value itself, and the other values that it is made of."""
    match value:
        case None | int() | float() | str():
            return repr(value), []
        case Dispatcher():
            return repr(sorted(value.targetoptions.items())), [value.py_func]
        case _Intrinsic():
            return "intrinsic", [value._defn]
        case FunctionType() | type() if _is_library(value.__module__):
            return _name(value), []
        case FunctionType():
            enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
            name = f"{_name(value)} {_read_code(value.__code__)[0]}"
            return name, [value.__defaults__, value.__kwdefaults__, enclosed, *_globals_of(value)]
        case type() if issubclass(value, tuple):  # numba compiles none of a named tuple's methods.
            fields = [vars(value).get(name) for name in ("_fields", "_field_defaults")]
            return _name(value), fields
        case BaseTuple():
            return "fields", [getattr(value, "instance_class", None), *value]
        case ModuleType():
            return value.__name__, []
        case np.ndarray():
            return f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}", []
        case tuple() | list():
            return _name(type(value)) + repr(getattr(value, "_fields", "")), list(value)
        case dict():
            return "dict", list(value.items())
    if " at 0x" in (label := repr(value)) or isinstance(value, type):
        raise TypeError(f"a kernel uses {label}, which has no fingerprint")
    return label, []


def _globals_of(function: FunctionType) -> Iterator[Any]:
    """The global values that the function reads, those of the form `module.name` included."""
    _, global_names, all_names = _read_code(function.__code__)
    for name in global_names:
        yield (value := function.__globals__.get(name))
        if isinstance(value, ModuleType) and not _is_library(value.__name__):
            yield from (vars(value).get(attribute) for attribute in all_names)


@cache
def _read_code(code: CodeType) -> tuple[str, list[str], list[str]]:
    """A digest of the code, the globals that it reads, and those with its attributes' names.

    Nested functions count. File names and line numbers do not.
    """
    global_names, all_names, constants = set(_global_names(code)), set(code.co_names), []
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            constant, inner_globals, inner_names = _read_code(constant)
            global_names.update(inner_globals)
            all_names.update(inner_names)
        # A set's order differs from process to process.
        constants.append(sorted(map(repr, constant)) if type(constant) is frozenset else constant)
    names = (code.co_names, code.co_varnames, code.co_freevars, code.co_argcount)
    text = repr((code.co_code, code.co_exceptiontable, names, constants))
    return hashlib.sha256(text.encode()).hexdigest(), sorted(global_names), sorted(all_names)


def _global_names(code: CodeType) -> Iterator[str]:
    # `dis.get_instructions` is too slow for the start of every run.
    high_bits = 0
    for operation, argument in zip(code.co_code[::2], code.co_code[1::2], strict=True):
        if operation == _LOAD_GLOBAL:
            yield code.co_names[(high_bits | argument) >> 1]  # The lowest bit is a flag.
        high_bits = (high_bits | argument) << 8 if operation == dis.EXTENDED_ARG else 0


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES


def _name(value: Any) -> str:
    return f"{value.__module__}.{value.__qualname__}"
