"""Sixteen 16-bit integers as one value for kernels: a lane for each of sixteen rotations.

LLVM lowers the type to whatever vector unit the processor has. Lanes support ``^``, ``|``, ``&``,
``+``, ``-`` and ``*``. A *mask* has -1 in the lanes that it marks and 0 in the others. Arrays are
one-dimensional and contiguous, and are indexed by *group*: sixteen integers, or sixteen bits.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from qiskit_rsd.pauli.vectors import define_operators

GROUP = 16
GROUPS_PER_WORD = 64 // GROUP
_SHORT = ir.IntType(16)
_VECTOR = ir.VectorType(_SHORT, GROUP)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="rsd_lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, front_end_type: Any) -> None:
        super().__init__(manager, front_end_type, _VECTOR)


def _address(context: Any, builder: Any, signature: Any, args: Any, unit: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.gep(builder.bitcast(data, unit.as_pointer()), [args[1]])


def _splat(builder: Any, short: Any) -> Any:
    first = builder.insert_element(ir.Constant(_VECTOR, None), short, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), GROUP)(None))


def _reduce(builder: Any, name: str, vector: Any) -> Any:
    lane = vector.type.element
    function = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(lane, [vector.type]), f"llvm.vector.reduce.{name}.v16{lane}"
    )
    return builder.sext(builder.call(function, [vector]), ir.IntType(64))


def _load(_: Any, shorts: Any, group: Any) -> Any:
    """Read a group of integers."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args, _VECTOR), align=2)

    return _lanes(types.int16[::1], types.int64), generate


def _store(_: Any, shorts: Any, group: Any, lanes: Any) -> Any:
    """Write a group of integers."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args, _VECTOR), align=2)
        return context.get_dummy_value()

    return types.none(types.int16[::1], types.int64, _lanes), generate


def _load_mask(_: Any, words: Any, group: Any) -> Any:
    """Read a group of bits as a mask."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = _splat(builder, builder.load(_address(context, builder, signature, args, _SHORT)))
        own = _VECTOR([1 << lane for lane in range(GROUP)])
        return builder.sext(builder.icmp_signed("==", builder.and_(bits, own), own), _VECTOR)

    return _lanes(types.uint64[::1], types.int64), generate


def _store_mask(_: Any, words: Any, group: Any, mask: Any) -> Any:
    """Write a mask as a group of bits."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.icmp_signed("<", args[2], _VECTOR(None)), _SHORT)
        builder.store(bits, _address(context, builder, signature, args, _SHORT))
        return context.get_dummy_value()

    return types.none(types.uint64[::1], types.int64, _lanes), generate


def _filled(_: Any, value: Any) -> Any:
    """Put one integer in every lane."""
    return _lanes(types.int16), lambda _, builder, __, args: _splat(builder, args[0])


def _equal(_: Any, left: Any, right: Any) -> Any:
    """Mark the lanes that are equal."""

    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.sext(builder.icmp_signed("==", *args), _VECTOR)

    return _lanes(_lanes, _lanes), generate


def _where(_: Any, mask: Any, marked: Any, other: Any) -> Any:
    """Choose for each lane, as ``numpy.where`` does."""

    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.select(builder.icmp_signed("<", args[0], _VECTOR(None)), *args[1:])

    return _lanes(_lanes, _lanes, _lanes), generate


def _minimum(_: Any, left: Any, right: Any) -> Any:
    """Take the lesser in each lane."""

    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.select(builder.icmp_signed("<", *args), *args)

    return _lanes(_lanes, _lanes), generate


def _least(_: Any, lanes: Any) -> Any:
    """Give the least lane."""
    return types.int64(_lanes), lambda _, builder, __, args: _reduce(builder, "smin", args[0])


def _total(_: Any, lanes: Any) -> Any:
    """Add up the lanes, without overflow."""

    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return _reduce(builder, "add", builder.sext(args[0], ir.VectorType(ir.IntType(32), GROUP)))

    return types.int64(_lanes), generate


def _copy(_: Any, source: Any, target: Any) -> Any:
    """Copy a contiguous array of any shape to one like it, as C's ``memcpy`` does."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        old, new = (context.make_array(source)(context, builder, array) for array in args)
        cgutils.raw_memcpy(builder, new.data, old.data, old.nitems, old.itemsize)
        return context.get_dummy_value()

    return (types.none(source, source), generate) if source.layout == "C" else None


def _shift(_: Any, values: Any) -> Any:
    """Move each entry of an array one place on. The last is lost."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array, one = context.make_array(values)(context, builder, args[0]), ir.IntType(64)(1)
        second, count = builder.gep(array.data, [one]), builder.sub(array.nitems, one)
        cgutils.raw_memmove(builder, second, array.data, count, array.itemsize)
        return context.get_dummy_value()

    return (types.none(values), generate) if values.layout == "C" else None


shift: Callable[..., None] = intrinsic(_shift)
copy: Callable[..., None] = intrinsic(_copy)
load: Callable[..., Any] = intrinsic(_load)
store: Callable[..., None] = intrinsic(_store)
load_mask: Callable[..., Any] = intrinsic(_load_mask)
store_mask: Callable[..., None] = intrinsic(_store_mask)
filled: Callable[..., Any] = intrinsic(_filled)
equal: Callable[..., Any] = intrinsic(_equal)
where: Callable[..., Any] = intrinsic(_where)
minimum: Callable[..., Any] = intrinsic(_minimum)
least: Callable[..., int] = intrinsic(_least)
total: Callable[..., int] = intrinsic(_total)

define_operators(_lanes, ("xor", "or_", "and_", "add", "sub", "mul"))
