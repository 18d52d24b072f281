"""Decorators that compile functions with numba.

A kernel is called from Python and has exactly one signature, read from its annotations. So it can
be compiled before the run, and called without numba's search for a matching one.
"""

import inspect
from collections.abc import Callable, Iterable
from functools import cache, cached_property
from typing import Annotated, Any, TypeVar, cast, get_args, get_origin, get_type_hints

import numba
import numpy as np
from numba import types
from numba.core.caching import NullCache

from dmgp.jit.cache import KernelFile
from dmgp.jit.fingerprint import fingerprint

Function = TypeVar("Function", bound=Callable[..., Any])

# Checking arguments costs more than many kernels do. Tests and bounds-checked runs switch it on.
CHECK_ARGUMENTS = bool(numba.config.BOUNDSCHECK)

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}
_COMMON = {"error_model": "numpy", "no_cfunc_wrapper": True}
_registry: list["Kernel"] = []


class Kernel:
    """A compiled function that releases the interpreter lock."""

    def __init__(self, function: Callable[..., Any], allocates: bool) -> None:
        self.function = function
        self.module = function.__module__
        self._options = {"nogil": True, "_nrt": allocates, **_COMMON}
        self._compiled: Callable[..., Any] | None = None
        _registry.append(self)

    def __call__(self, *arguments: Any) -> Any:
        return (self._compiled or self.load())(*arguments)

    @property
    def is_loaded(self) -> bool:
        return self._compiled is not None

    def file(self) -> KernelFile:
        """Where the kernel is stored, as it stands in memory now."""
        key = fingerprint(self.function, self._signature, self._options, _widened)
        return KernelFile(f"{self.module}.{self.function.__name__}-{key}")

    def load(self, file: KernelFile | None = None) -> Callable[..., Any]:
        """Read the kernel from its file, or else compile and store it."""
        if self._compiled is None:
            dispatcher = numba.njit(self.function, **self._options)
            dispatcher._cache = file or self.file()
            unchecked = dispatcher.compile(self._signature)
            dispatcher.disable_compile()
            dispatcher._cache = NullCache()  # Frees the file's bytes.
            self._dispatcher = dispatcher  # Owns the machine code.
            self._compiled = dispatcher if CHECK_ARGUMENTS else unchecked
        return self._compiled

    @cached_property
    def _signature(self) -> tuple[Any, ...]:
        hints = get_type_hints(self.function, include_extras=True)
        names = inspect.signature(self.function).parameters
        return tuple(_numba_type(hints[name]) for name in names)


def kernel(function: Function) -> Function:
    """A kernel that works in arrays it is given, and so pays for no reference counting."""
    return cast(Function, Kernel(function, allocates=False))


def allocating_kernel(function: Function) -> Function:
    """A kernel that may create arrays."""
    return cast(Function, Kernel(function, allocates=True))


def inline(function: Function) -> Function:
    """A small step of a kernel. It creates no array and returns none."""
    return _callee(function, _nrt=False, forceinline=True)


def routine(function: Function) -> Function:
    """A step of a kernel that is too large to copy into each caller. Otherwise like `inline`."""
    return _callee(function, _nrt=False)


def allocating_routine(function: Function) -> Function:
    """A step of an allocating kernel that may create and return arrays."""
    return _callee(function, _nrt=True)


def kernels_in(packages: Iterable[str]) -> list[Kernel]:
    """The imported kernels in these modules or packages."""
    prefixes = tuple(f"{package}." for package in packages)
    return [each for each in _registry if f"{each.module}.".startswith(prefixes)]


def _callee(function: Function, **options: bool) -> Function:
    dispatcher = numba.njit(function, no_cpython_wrapper=True, **_COMMON, **options)
    compile_exactly = dispatcher.compile
    # numba would compile the function again for every width of integer and every constant.
    dispatcher.compile = lambda arguments: compile_exactly(tuple(map(_widened, arguments)))
    return cast(Function, dispatcher)


def _widened(argument: Any) -> Any:
    argument = types.unliteral(argument)
    is_narrow = isinstance(argument, types.Integer) and argument.bitwidth < 64
    return types.int64 if is_narrow else argument


@cache
def _numba_type(annotation: Any) -> Any:
    if get_origin(annotation) is Annotated:
        _, element, dimensions = get_args(annotation)
        return types.Array(numba.from_dtype(np.dtype(element)), dimensions, "C")
    if annotation in _SCALARS:
        return _SCALARS[annotation]
    if get_origin(annotation) is tuple:
        return types.BaseTuple.from_types([_numba_type(each) for each in get_args(annotation)])
    fields = get_type_hints(annotation, include_extras=True).values()
    return types.BaseTuple.from_types([_numba_type(field) for field in fields], annotation)
