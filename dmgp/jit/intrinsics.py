"""Casts, and processor instructions that numba does not offer."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from dmgp.jit.kernels import inline, intrinsic
from dmgp.jit.toolchain import cgutils, ir, types

_MANTISSA_BITS = 52

# Casts for use in kernels. An unsigned index spares numba's test for a negative one.
signed = cast(Callable[[Any], int], np.int64)
unsigned = cast(Callable[[Any], int], np.uint64)


@intrinsic
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Start loading the index-th element, in memory order. Any index is harmless."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        position = context.cast(builder, arguments[1], index, types.intp)
        address = builder.bitcast(builder.gep(data, [position]), cgutils.voidptr_t)
        word = ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        for_reading, into_all_caches, as_data = word(0), word(3), word(1)
        builder.call(function, [address, for_reading, into_all_caches, as_data])
        return context.get_dummy_value()

    return types.void(array, index), generate


@intrinsic
def count_ones(typing_context: Any, number: Any) -> Any:
    """The number of set bits in a 64-bit integer."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.int64), generate


@intrinsic
def lowest_one(typing_context: Any, number: Any) -> Any:
    """The place of the lowest set bit in a 64-bit integer."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.int64), generate


@inline
def without_lowest_one(bits: int) -> int:
    return bits & (bits - 1)


@intrinsic
def bit_length(typing_context: Any, number: Any) -> Any:
    """As `int.bit_length`, for a non-negative 64-bit integer."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.sub(ir.IntType(64)(64), builder.ctlz(arguments[0], ir.IntType(1)(0)))

    return types.int64(types.int64), generate


@intrinsic
def float_bits(typing_context: Any, number: Any) -> Any:
    """A double's bits as an integer. They grow with the number if it is not negative."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], ir.IntType(64))

    return types.int64(types.float64), generate


@intrinsic
def single_bits(typing_context: Any, number: Any) -> Any:
    """`float_bits` in 32 bits."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], ir.IntType(32))

    return types.int32(types.float32), generate


@intrinsic
def single_of(typing_context: Any, bits: Any) -> Any:
    """The reverse of `single_bits`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], ir.FloatType())

    return types.float32(types.int32), generate


@inline
def log_ratio(number: float, unit: float, bits_per_octave: int) -> int:
    """About log2(number / unit) · 2^bits_per_octave: a float's bits are nearly its logarithm."""
    return (float_bits(number) - float_bits(unit)) >> _MANTISSA_BITS - bits_per_octave


def in_every_lane(builder: Any, number: Any, lanes: int) -> Any:
    """Emit a vector that holds the number this many times."""
    word = ir.IntType(32)
    vector = builder.insert_element(ir.VectorType(number.type, lanes)(None), number, word(0))
    return builder.shuffle_vector(vector, vector, ir.VectorType(word, lanes)(None))


@intrinsic
def bytes_within(typing_context: Any, array: Any, start: Any, low: Any, span: Any) -> Any:
    """A bit for each of the 64 bytes from `start` on: set if it is from `low` to `low + span`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.IntType(8), 64)

        def spread(number: Any) -> Any:
            return in_every_lane(builder, builder.trunc(number, ir.IntType(8)), 64)

        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())
        above_low = builder.sub(builder.load(address, align=1), spread(arguments[2]))
        within = builder.icmp_unsigned("<=", above_low, spread(arguments[3]))
        return builder.bitcast(within, ir.IntType(64))

    return types.int64(array, types.int64, types.int64, types.int64), generate
