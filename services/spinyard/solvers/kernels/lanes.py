"""Vectors of LANES integers for kernels. LLVM maps them to whatever vector unit the machine has."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic, models, register_model

LANES = 32


class Lanes(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"Lanes({element})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, _vector(lanes.element))


def _vector(element: Any) -> Any:
    return ir.VectorType(ir.IntType(element.bitwidth), LANES)


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _vector(array_type.dtype).as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The LANES entries of a flat array from an index on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, *arguments), align=1)

    return Lanes(array.dtype)(array, types.int64), generate


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, array, *arguments[:2]), align=1)

    return types.void(array, types.int64, Lanes(array.dtype)), generate


@intrinsic
def repeat(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        empty = ir.Constant(_vector(value), ir.Undefined)
        first = builder.insert_element(empty, arguments[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, empty, ir.Constant(_vector(types.int32), None))

    return Lanes(value)(value), generate


@intrinsic
def widen(_: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.sext(arguments[0], _vector(types.int64))

    return Lanes(types.int64)(lanes), generate


@intrinsic
def any_set(_: Any, mask: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        signs = builder.icmp_signed("<", arguments[0], ir.Constant(arguments[0].type, None))
        return builder.icmp_unsigned("!=", builder.bitcast(signs, ir.IntType(LANES)), ir.IntType(LANES)(0))

    return types.boolean(mask), generate


def _binary(emit: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def operation(_: Any, first: Any, second: Any) -> Any:
        return first(first, first), lambda context, builder, signature, arguments: emit(builder, *arguments)

    return operation


# Sums wrap around. A mask has all bits set in the lanes where it holds, and none in the others.
add = _binary(lambda builder, first, second: builder.add(first, second))
subtract = _binary(lambda builder, first, second: builder.sub(first, second))
both = _binary(lambda builder, first, second: builder.and_(first, second))
differing = _binary(lambda builder, first, second: builder.xor(first, second))
greater = _binary(
    lambda builder, first, second: builder.sext(builder.icmp_signed(">", first, second), first.type)
)
