"""Vectors of eight words, as a vector type for kernels.

A column is often only one to six vectors long, and LLVM's loop vectoriser leaves loops that short
to its scalar tail. An explicit vector type does not, and LLVM lowers it to whatever the processor
has: AVX-512, AVX2, NEON or plain words. Vectors support ``^``, ``|``, ``&``, ``+`` and ``-``.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from qiskit_rsd.pauli.bits import Words

LANES = 8
_WORD = ir.IntType(64)
_VECTOR = ir.VectorType(_WORD, LANES)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="rsd_vector")


_vector = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, front_end_type: Any) -> None:
        super().__init__(manager, front_end_type, _VECTOR)


def whole_vectors(bits: int) -> int:
    """Count the words of the fewest vectors that hold ``bits`` bits."""
    return LANES * -(-bits // (64 * LANES))


def aligned_zeros(rows: int, words: int) -> Words:
    """Allocate a matrix whose vectors do not straddle cache lines."""
    spare = np.zeros(rows * words + LANES, dtype=np.uint64)
    first = -(spare.ctypes.data // 8) % LANES
    return spare[first : first + rows * words].reshape(rows, words)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    matrix = context.make_array(signature.args[0])(context, builder, args[0])
    offset = builder.add(builder.mul(args[1], builder.extract_value(matrix.shape, 1)), args[2])
    return builder.bitcast(builder.gep(matrix.data, [offset]), _VECTOR.as_pointer())


def _is_word_matrix(matrix: Any) -> bool:
    return (matrix.dtype, matrix.ndim, matrix.layout) == (types.uint64, 2, "C")


def _call(builder: Any, name: str, result: Any, vector: Any) -> Any:
    function = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(result, [_VECTOR]), f"llvm.{name}.v{LANES}i64"
    )
    return builder.call(function, [vector])


def _load(_: Any, matrix: Any, row: Any, word: Any) -> Any:
    """Read ``matrix[row, word : word + 8]``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    if not _is_word_matrix(matrix):
        return None
    return _vector(matrix, types.int64, types.int64), generate


def _store(_: Any, matrix: Any, row: Any, word: Any, vector: Any) -> Any:
    """Write ``matrix[row, word : word + 8]``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[3], _address(context, builder, signature, args), align=8)
        return context.get_dummy_value()

    if not _is_word_matrix(matrix):
        return None
    return types.none(matrix, types.int64, types.int64, _vector), generate


def _zero_vector(_: Any) -> Any:
    """Make a vector of zeros."""
    return _vector(), lambda *_: ir.Constant(_VECTOR, [0] * LANES)


def _popcounts(_: Any, vector: Any) -> Any:
    """Count the set bits of each word."""
    return _vector(_vector), lambda _, builder, __, args: _call(builder, "ctpop", _VECTOR, args[0])


def _scale(_: Any, vector: Any, factors: Any) -> Any:
    """Multiply the low 32 bits of the words, which is one instruction on every vector unit."""

    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        low = ir.Constant(_VECTOR, [0xFFFFFFFF] * LANES)
        return builder.mul(builder.and_(args[0], low), builder.and_(args[1], low))

    return _vector(_vector, _vector), generate


def _total(_: Any, vector: Any) -> Any:
    """Add up the words."""

    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return _call(builder, "vector.reduce.add", _WORD, args[0])

    return types.int64(_vector), generate


load: Callable[..., Any] = intrinsic(_load)
store: Callable[..., None] = intrinsic(_store)
zero_vector: Callable[..., Any] = intrinsic(_zero_vector)
popcounts: Callable[..., Any] = intrinsic(_popcounts)
scale: Callable[..., Any] = intrinsic(_scale)
total: Callable[..., int] = intrinsic(_total)


def define_operators(kind: types.Type, names: tuple[str, ...]) -> None:
    """Give a vector type operators, by the names that ``operator`` and LLVM's builder share."""
    for name in names:
        _define(kind, getattr(operator, name), name)
        _define(kind, getattr(operator, f"i{name.rstrip('_')}"), name)


def _define(kind: types.Type, symbol: Callable[..., Any], instruction: str) -> None:
    @type_callable(symbol)
    def infer(_: Any) -> Any:
        return lambda left, right: kind if left == right == kind else None

    @lower_builtin(symbol, kind, kind)
    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*args)


define_operators(_vector, ("xor", "or_", "and_", "add", "sub"))
