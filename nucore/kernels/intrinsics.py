"""Machine operations that numba does not offer, in portable LLVM. Only kernels can call them."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.cpython.unsafe import numbers

from nucore.kernels.jit import inline

_BYTE, _INT, _LONG = ir.IntType(8), ir.IntType(32), ir.IntType(64)

trailing_zeros: Callable[[int], int] = numbers.trailing_zeros
leading_zeros: Callable[[int], int] = numbers.leading_zeros
#: To 64 bits. In a kernel, `int` keeps a narrow type narrow.
widen = cast(Callable[[Any], int], np.int64)


def _intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    return cast(Callable[..., Any], extending.intrinsic(prefer_literal=True)(definition))


def _element(builder: Any, base: Any, index: Any, as_type: Any) -> Any:
    return builder.bitcast(builder.gep(base, [index]), as_type.as_pointer())


def _load_ints(builder: Any, base: Any) -> Any:
    return builder.load(builder.bitcast(base, ir.VectorType(_INT, 16).as_pointer()), align=4)


def _splat(builder: Any, value: Any, lanes: int) -> Any:
    vector = builder.insert_element(ir.VectorType(value.type, lanes)(ir.Undefined), value, _INT(0))
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INT, lanes)(None))


def _bit_mask(builder: Any, flags: Any) -> Any:
    bits = builder.bitcast(flags, ir.IntType(flags.type.count))
    return builder.zext(bits, _LONG) if flags.type.count < 64 else bits


@_intrinsic
def pointer(typing: Any, source: Any, dtype: Any) -> Any:
    """View an address, a pointer, a contiguous array or bytes as a pointer to `dtype`."""
    result = types.CPointer(dtype.instance_type)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        target, value = context.get_value_type(result), arguments[0]
        if isinstance(source, types.Integer):
            return builder.inttoptr(value, target)
        if isinstance(source, types.Buffer):
            value = context.make_array(source)(context, builder, value).data
        return builder.bitcast(value, target)

    return result(source, dtype), generate


@_intrinsic
def advance(typing: Any, base: Any, index: Any) -> Any:
    """Return the pointer to `base[index]`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.gep(arguments[0], [arguments[1]])

    return base(base, types.int64), generate


@_intrinsic
def address_of(typing: Any, base: Any, index: Any) -> Any:
    """Return the address of `base[index]` as an integer."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ptrtoint(builder.gep(arguments[0], [arguments[1]]), _LONG)

    return types.int64(base, types.int64), generate


@_intrinsic
def stack(typing: Any, count: Any, dtype: Any) -> Any:
    """Reserve a constant number of uninitialised elements until the calling function returns.

    That function is then never inlined, so that no compiler setting can make two reservations share memory.
    """
    if not isinstance(count, types.IntegerLiteral):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.function.attributes.discard("alwaysinline")
        builder.function.attributes.add("noinline")
        with builder.goto_entry_block():
            space = builder.alloca(context.get_data_type(dtype.instance_type), count.literal_value)
        space.align = 64
        return space

    return types.CPointer(dtype.instance_type)(count, dtype), generate


@_intrinsic
def prefetch(typing: Any, base: Any, index: Any) -> Any:
    """Start to load the cache line of `base[index]`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _element(builder, arguments[0], arguments[1], _BYTE)
        function_type = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
        builder.call(function, [address, _INT(0), _INT(3), _INT(1)])
        return context.get_dummy_value()

    return types.void(base, types.int64), generate


@_intrinsic
def opaque(typing: Any, value: Any) -> Any:
    """Return an integer as it is, but hide from the compiler how it came about.

    The compiler turns arithmetic on a truth value back into a branch, which is slow if it is unpredictable.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.asm(ir.FunctionType(_LONG, [_LONG]), "", "=r,0", arguments, side_effect=False)

    return types.int64(types.int64), generate


@_intrinsic
def load_long(typing: Any, base: Any, index: Any) -> Any:
    """Read the eight bytes at `base[index]`, aligned or not."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_element(builder, arguments[0], arguments[1], _LONG), align=1)

    return types.int64(base, types.int64), generate


@_intrinsic
def equal_ints(typing: Any, base: Any, value: Any) -> Any:
    """Return a mask whose bit i tells whether the 32-bit `base[i]` equals `value`, for i below 16."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        ints = _load_ints(builder, arguments[0])
        wanted = _splat(builder, builder.trunc(arguments[1], _INT), 16)
        return _bit_mask(builder, builder.icmp_unsigned("==", ints, wanted))

    return types.int64(base, types.int64), generate


@_intrinsic
def equal_runs(typing: Any, left: Any, right: Any) -> Any:
    """Return a mask whose bit i tells whether the 32-bit `left[i]` equals `right[i]`, for i below 16."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _bit_mask(
            builder, builder.icmp_unsigned("==", *(_load_ints(builder, base) for base in arguments))
        )

    return types.int64(left, right), generate


@_intrinsic
def unequal_bytes(typing: Any, left: Any, right: Any) -> Any:
    """Return a mask whose bit i tells whether the byte `left[i]` differs from `right[i]`, for i below 64."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        runs = (_element(builder, base, _LONG(0), ir.VectorType(_BYTE, 64)) for base in arguments)
        return _bit_mask(builder, builder.icmp_unsigned("!=", *(builder.load(run, align=1) for run in runs)))

    return types.int64(left, right), generate


@_intrinsic
def bytes_between(typing: Any, base: Any, index: Any, low: Any, high: Any) -> Any:
    """Return a mask whose bit i tells whether low <= `base[index + i]` <= high, for i below 64."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = builder.load(_element(builder, arguments[0], arguments[1], ir.VectorType(_BYTE, 64)), align=1)
        first, last = (_splat(builder, builder.trunc(bound, _BYTE), 64) for bound in arguments[2:])
        inside = builder.icmp_unsigned("<=", builder.sub(data, first), builder.sub(last, first))
        return _bit_mask(builder, inside)

    return types.int64(base, types.int64, types.int64, types.int64), generate


@_intrinsic
def float_from_bits(typing: Any, bits: Any) -> Any:
    """Read the low 32 bits of an integer as a float32."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(builder.trunc(arguments[0], _INT), ir.FloatType())

    return types.float32(types.int64), generate


@_intrinsic
def bits_of_float(typing: Any, value: Any) -> Any:
    """Read a float32 as a signed integer."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.sext(builder.bitcast(arguments[0], _INT), _LONG)

    return types.int64(types.float32), generate


@inline
def scramble(key: int) -> int:
    """Hash 64 bits to 32. Model files depend on it: it places every n-gram."""
    mixed = np.uint64(key) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    return widen(mixed >> np.uint64(32))


@_intrinsic
def below_lowest_bit(typing: Any, mask: Any) -> Any:
    """Return the bits below the lowest set one: all, if none is set. numba's `- 1` may not overflow."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.and_(builder.sub(arguments[0], _LONG(1)), builder.not_(arguments[0]))

    return types.int64(types.int64), generate


@_intrinsic
def without_lowest_bit(typing: Any, mask: Any) -> Any:
    """Clear the lowest set bit."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.and_(builder.sub(arguments[0], _LONG(1)), arguments[0])

    return types.int64(types.int64), generate
