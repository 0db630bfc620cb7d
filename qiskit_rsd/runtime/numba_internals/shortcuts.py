"""Quicker ways to type and to write the operations of which kernels mostly consist."""

import operator
from typing import Any, ClassVar

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin
from numba.np.arrayobj import fix_integer_index


def _index_types(index: Any) -> tuple[Any, ...]:
    return tuple(index) if isinstance(index, types.Tuple | types.UniTuple) else (index,)


def _is_one_item(array: Any, index: Any, *value: Any) -> bool:
    return (
        isinstance(array, types.Array)
        and (array.layout, array.aligned, array.ndim) == ("C", True, len(_index_types(index)))
        and isinstance(array.dtype, types.Number | types.Boolean)
        and all(isinstance(each, types.Integer) for each in _index_types(index))
    )


@lower_builtin(_is_one_item, types.VarArg(types.Any))
def _access_item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Read or write an item. Numba first copies the array's header, which triples the code."""
    (array, index, *value), model = signature.args, context.data_model_manager[signature.args[0]]
    shape = cgutils.unpack_tuple(builder, model.get(builder, args[0], "shape"))
    given = (
        cgutils.unpack_tuple(builder, args[1]) if isinstance(index, types.BaseTuple) else args[1:2]
    )
    axes = zip(_index_types(index), given, shape, strict=True)
    indices = [fix_integer_index(context, builder, *axis) for axis in axes]
    data, checks = model.get(builder, args[0], "data"), context.enable_boundscheck
    item = cgutils.get_item_pointer2(context, builder, data, shape, (), "C", indices, False, checks)
    if not value:
        return context.unpack_value(builder, array.dtype, item)
    stored = context.cast(builder, args[2], value[0], array.dtype)
    return context.pack_value(builder, array.dtype, stored, item)


def _chooser(prefers: Any) -> Any:
    @intrinsic
    def choose(typing_context: Any, first: Any, second: Any) -> Any:
        kind = typing_context.unify_types(first, second)

        def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
            compare = context.get_function(prefers, types.boolean(kind, kind))
            return builder.select(compare(builder, args[::-1]), args[1], args[0])

        return kind(kind, kind), generate

    return choose


# Numba compiles a whole function for each use of these with new types. Ours take two arguments.
_BUILTINS = {id(min): _chooser(operator.lt), id(max): _chooser(operator.gt)}


class _Operator(types.Function):
    """Typed once. Numba types each use up to four more times while it writes the code."""

    _signatures: ClassVar[dict[Any, Any]] = {}

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        if (key := (self, *args, *dict(kws).items())) not in self._signatures:
            self._signatures[key] = super().get_call_type(context, args, kws)
        return self._signatures[key]

    def get_impl_key(self, sig: Any) -> Any:
        key = super().get_impl_key(sig)
        indexes = key in (operator.getitem, operator.setitem)
        return _is_one_item if indexes and _is_one_item(*sig.args) else key


class RememberingTypes:
    """A typing context that resolves each call once. Numba tries all its overloads every time."""

    _signatures: ClassVar[dict[Any, Any]] = {}

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, func: Any, args: Any, kws: Any) -> Any:
        if (key := (func, *args, *dict(kws).items())) not in self._signatures:
            self._signatures[key] = self._context.resolve_function_type(func, args, kws)
        return self._signatures[key]

    def resolve_setitem(self, *args: Any) -> Any:
        return self.resolve_function_type(operator.setitem, args, {})

    def resolve_value_type(self, value: Any) -> Any:
        found = self._context.resolve_value_type(_BUILTINS.get(id(value), value))
        is_operator = getattr(value, "__module__", None) == operator.add.__module__
        return _Operator(found.templates) if is_operator else found
