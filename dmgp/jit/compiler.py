"""Having numba compile a kernel. Only a run that misses the cache gets here."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from dmgp.jit.elf import flatten
from dmgp.jit.loader import Compiled, ObjectFile
from dmgp.jit.signatures import Layout
from dmgp.jit.toolchain import llvm, numba, types

_COMMON = {"error_model": "numpy", "no_cfunc_wrapper": True}
_ENVIRONMENT = "_ZN08NumbaEnv"  # How the names of numba's pointers to environments start.


def compile_kernel(
    function: Callable[..., Any], parameters: tuple[Layout, ...], allocates: bool
) -> bytes:
    """What `loader.load` takes."""
    signature = tuple(map(numba_type, parameters))
    dispatcher = numba.njit(function, nogil=True, _nrt=allocates, **_COMMON)
    with _tuned_for_graphs():
        dispatcher.compile(signature)
        result = dispatcher.overloads[signature]
        file, entry = result.library._get_compiled_object(), result.fndesc.llvm_cpython_wrapper_name
    module = result.library._final_module
    symbols = [*module.functions, *module.global_variables]
    outside = [s.name for s in symbols if s.is_declaration and not s.name.startswith("llvm.")]
    code = flatten(file, entry) or ObjectFile(file, entry, outside)

    constants = {result.fndesc.env_name: result.environment.consts}
    for name in (symbol.name for symbol in symbols):
        if name.startswith(_ENVIRONMENT) and (isinstance(code, ObjectFile) or name in code.symbols):
            environment = numba.core.environment.lookup_environment(name)
            constants[name] = environment.consts if environment else []
    return numba.core.serialize.dumps(Compiled(code, constants))


@contextmanager
def _tuned_for_graphs() -> Iterator[None]:
    """On x86, LLVM unrolls loops of unknown length, and turns conditional moves into branches.

    A row is short and its data is random, so both only add branches that cannot be predicted.
    The options are the whole process's, so they are switched on again for the caller's own code.
    """

    def switch(state: str) -> None:
        for option in ("unroll-runtime", "x86-cmov-converter"):
            if llvm.get_process_triple().startswith("x86"):
                llvm.set_option("dmgp", f"-{option}={state}")

    with numba.core.compiler_lock.global_compiler_lock:
        switch("false")
        try:
            yield
        finally:
            switch("true")


def make_step(function: Callable[..., Any], options: dict[str, bool] | None) -> Any:
    """numba's object for a function that kernels call. Without options, it is an intrinsic."""
    if options is None:
        return numba.extending.intrinsic(function)
    dispatcher = numba.njit(function, no_cpython_wrapper=True, **_COMMON, **options)
    compile_exactly = dispatcher.compile
    # numba would compile the function again for every width of integer and every constant.
    dispatcher.compile = lambda arguments: compile_exactly(tuple(map(_widened, arguments)))
    return dispatcher


def type_of_step(step: Any) -> Any:
    context = numba.core.registry.cpu_target.typing_context
    context.refresh()  # It learns of a new intrinsic only now.
    return context.resolve_value_type(step)


def numba_type(layout: Layout) -> Any:
    if layout.kind is np.ndarray:
        return types.Array(numba.from_dtype(layout.element), layout.dimensions, "C")
    if issubclass(layout.kind, tuple):
        return types.BaseTuple.from_types(list(map(numba_type, layout.fields)), layout.kind)
    return {int: types.int64, float: types.float64, bool: types.boolean}[layout.kind]


def _widened(argument: Any) -> Any:
    argument = types.unliteral(argument)
    is_narrow = isinstance(argument, types.Integer) and argument.bitwidth < 64
    return types.int64 if is_narrow else argument
